"""The distribution of relaxation times against closed forms, and on measured spectra."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxbatt as jb

FREQUENCY = np.logspace(4, -2, 61)
PAIRS = {
    "usual": [(0.01, 1e-3, 0.85), (0.02, 0.1, 0.8)],
    "near": [(0.01, 1e-3, 0.9), (0.015, 1e-2, 0.9)],
    "broad and sharp": [(0.008, 3e-4, 0.7), (0.02, 3e-2, 0.95)],
    "large and small": [(0.02, 1e-3, 0.9), (0.008, 0.3, 0.8)],
    "ideal": [(0.01, 1.1e-3, 1.0), (0.01, 0.09, 1.0)],
}
"""The resistance, time constant and exponent of two ZARCs."""


def exact(arcs, frequency=FREQUENCY, tail=(2000, 1.0)):
    s = 2j * np.pi * frequency
    return 0.015 + 2e-7 * s + 1 / (tail[0] * s ** tail[1]) + sum(r / (1 + (s * t) ** n) for r, t, n in arcs)


def noisy(arcs=PAIRS["usual"], seed=0, frequency=FREQUENCY, **tail):
    z = exact(arcs, frequency, **tail)
    noise = np.random.default_rng(seed).normal(0, 0.002, (len(z), 2)) @ [1, 1j]
    return jb.Spectrum(frequency, z + np.abs(z) * noise, soc=0.5, labels={"seed": seed})


def closed_form(arcs, times):
    """The distribution of ZARCs, after Cole and Cole."""
    return sum(
        r / (2 * np.pi) * np.sin(n * np.pi) / (np.cosh(n * np.log(times / t)) + np.cos(n * np.pi))
        for r, t, n in arcs
    )


def table(result):
    return np.array([(peak.resistance, peak.time_constant) for peak in result.peaks])


@pytest.fixture(scope="module")
def usual():
    return jb.drt([noisy(seed=seed) for seed in range(40)])


@pytest.mark.parametrize("seeds", [8, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", PAIRS)
def test_two_zarcs_give_their_peaks_and_no_false_one(name, seeds):
    truth = np.array(PAIRS[name])[:, :2]
    for result in jb.drt([noisy(PAIRS[name], seed) for seed in range(seeds)]):
        found = table(result)
        real = found[found[:, 0] > 0.03 * truth[:, 0].sum()]
        np.testing.assert_allclose(real, truth, rtol=0.1)


def test_the_distribution_and_the_series_elements_match_the_closed_form(usual):
    for result in usual:
        truth = closed_form(PAIRS["usual"], result.time_constants)
        assert np.linalg.norm((result.distribution - truth)[result.measured]) < 0.15 * np.linalg.norm(truth)
        assert result.polarisation == pytest.approx(0.03, rel=0.05)
        assert np.abs(result.impedance / exact(PAIRS["usual"]) - 1).max() < 0.006
    series = [(each.series_resistance, each.series_inductance, each.series_capacitance) for each in usual]
    np.testing.assert_allclose(np.mean(series, axis=0), (0.015, 2e-7, 2000), rtol=0.02)
    assert (np.std(series, axis=0) < 0.02 * np.mean(series, axis=0)).all()
    assert np.mean([result.noise for result in usual]) == pytest.approx(0.002, rel=0.05)


def test_the_bands_and_the_errors_are_as_wide_as_the_scatter(usual):
    truth = closed_form(PAIRS["usual"], usual[0].time_constants)
    inside = np.array([(result.lower <= truth) & (truth <= result.upper) for result in usual])
    large = truth > 0.05 * truth.max()
    assert inside[:, large].mean() > 0.9
    assert np.median(((usual[0].upper - usual[0].lower) / truth)[large]) < 0.5
    errors = [
        [(peak.resistance_error, peak.time_constant_error) for peak in result.peaks] for result in usual
    ]
    scores = (np.array([table(result) for result in usual]) - np.array(PAIRS["usual"])[:, :2]) / errors
    assert 0.75 < np.sqrt(np.mean(scores**2)) < 1.3


@pytest.mark.parametrize("tail", [(300, 0.5), (50, 0.85)])
def test_a_diffusion_tail_is_no_peak(tail):
    for result in jb.drt([noisy(seed=seed, tail=tail) for seed in range(8)]):
        np.testing.assert_allclose(table(result), np.array(PAIRS["usual"])[:, :2], rtol=0.1)
        assert result.background["CPE0"] == pytest.approx(tail, rel=0.1)


def test_a_list_gives_what_each_spectrum_gives_alone_at_any_scale_and_in_any_order():
    generator = np.random.default_rng(0)
    ranges = [
        (generator.uniform(3, 5), generator.uniform(-3, -1), generator.integers(25, 90)) for _ in range(8)
    ]
    spectra = [noisy(seed=seed, frequency=np.logspace(*each)) for seed, each in enumerate(ranges)]
    for index, (spectrum, result) in enumerate(zip(spectra, jb.drt(iter(spectra)), strict=True)):
        scale, order = [1e-4, 1e8][index % 2], generator.permutation(len(spectrum))
        other = jb.drt(jb.Spectrum(spectrum.frequency[order], scale * spectrum.impedance[order]))
        assert result.spectrum is spectrum
        np.testing.assert_allclose(other.distribution / scale, result.distribution, rtol=1e-6)
        np.testing.assert_allclose(other.impedance / scale, result.impedance[order], rtol=1e-8)
        np.testing.assert_allclose(table(other) / [scale, 1], table(result), rtol=1e-6)
    assert jb.drt([]) == []


@pytest.mark.parametrize(
    "formula",
    [
        lambda s: 0.02 + 0 * s,
        lambda s: 1 / s,
        lambda s: 1e-6 * s,
        lambda s: 0.02 + 1e-6 * s + 1 / s,
        lambda s: 0.02 + 0.01 / np.sqrt(s),
    ],
    ids=["R", "C", "L", "RLC", "Warburg"],
)
def test_a_spectrum_without_arcs_has_no_peaks(formula):
    z = formula(2j * np.pi * FREQUENCY)
    result = jb.drt(jb.Spectrum(FREQUENCY, z))
    assert result.peaks == ()
    assert "No peaks" in result.summary()
    np.testing.assert_allclose(result.impedance, z, rtol=2e-3)


def test_sigma_discounts_a_bad_point():
    spectrum, sigma = noisy(), 0.002 * np.abs(exact(PAIRS["usual"]))
    z = spectrum.impedance.copy()
    z[30], sigma[30] = 1.5 * z[30], 1.0
    np.testing.assert_allclose(
        table(jb.drt(jb.Spectrum(FREQUENCY, z, sigma=sigma))), table(jb.drt(spectrum)), 0.01
    )


def test_more_regularisation_gives_a_smoother_distribution():
    sharp, smooth = (jb.drt(noisy(), regularisation=weight) for weight in (0.1, 100))
    assert (sharp.regularisation, smooth.regularisation) == (0.1, 100)
    assert smooth.distribution.max() < 0.9 * sharp.distribution.max()
    assert smooth.noise > sharp.noise


def test_the_circuit_has_the_spectrum(usual):
    assert usual[0].circuit().text == "L0-R0-p(R1,CPE1)-p(R2,CPE2)-C0"
    s = 2j * np.pi * FREQUENCY
    z = (2e-7 * s) ** 0.85 + 0.015 + 0.02 / (1 + (0.01 * s) ** 0.8) + 1 / (300 * s**0.5) + 1 / (5000 * s)
    circuit = jb.drt(jb.Spectrum(FREQUENCY, z)).circuit()
    assert circuit.text == "La0-R0-p(R1,CPE1)-CPE0-C0"
    np.testing.assert_allclose(jb.impedance(circuit, FREQUENCY), z, rtol=1e-3)


@pytest.mark.slow
def test_a_models_reactions_are_the_peaks_of_its_spectrum():
    """In the SPM each reaction is an ideal arc, whose capacitance is that of its electrode's double layer."""
    cell = jb.cells.chen2020()
    (spectrum,) = jb.synthetic_spectra(jb.SPM(cell), np.logspace(4, -3, 71), soc=0.5)
    layers = [
        float(side.double_layer_capacitance * side.surface_area * side.thickness * cell.area)
        for side in (cell.positive, cell.negative)
    ]
    fast = jb.drt(spectrum).peaks[:2]
    assert [peak.capacitance for peak in fast] == pytest.approx(layers, rel=0.03)


def test_a_result_is_saved_whole_and_makes_a_table(usual, tmp_path):
    jb.save(usual[:2], tmp_path / "drt.json")
    loaded = jb.load(tmp_path / "drt.json")[1]
    for field in dataclasses.fields(loaded):
        assert np.all(getattr(loaded, field.name) == getattr(usual[1], field.name)), field.name
    assert loaded.summary() == usual[1].summary()
    frame = jb.to_table(usual[:2])
    np.testing.assert_array_equal(frame[frame["seed"] == 1]["distribution_ohm"], usual[1].distribution)


def test_what_no_distribution_can_follow_is_said(usual):
    with pytest.warns(UserWarning, match="Check that Im Z is negative"):
        jb.drt(jb.Spectrum(FREQUENCY, noisy().impedance.conj()))
    with_loop = jb.drt(noisy([*PAIRS["usual"], (-0.005, 3.0, 1.0)]))
    assert (with_loop.distribution >= 0).all()
    assert "not noise" in with_loop.summary()
    assert not any("not noise" in result.summary() for result in usual)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jb.drt(exact([])), "Wrap arrays"),
        (lambda: jb.drt(jb.SEIModel()), "synthetic_spectra"),
        (lambda: jb.drt([noisy(), noisy().between(1, 3)]), "number 1 of the list: drt needs at least 8"),
        (lambda: jb.drt(noisy(frequency=np.linspace(1, 5, 20))), "from 1 to 20 decades"),
        (lambda: jb.drt(jb.Spectrum(FREQUENCY, exact([]) * (FREQUENCY < 1e4))), "is 0 at 10000 Hz"),
        (lambda: jb.drt(noisy(), regularisation=0), "one number from"),
        (lambda: jb.drt(noisy(), regularisation="auto"), "must be a real number"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No distribution")
def test_any_spectrum_gives_finite_numbers():
    generator, spectra = np.random.default_rng(0), []
    for _ in range(100):
        frequency = 10 ** (
            generator.uniform(-8, 4) + generator.uniform(1, 12) * np.linspace(0, 1, generator.integers(8, 80))
        )
        arcs = [
            (10 ** generator.uniform(-3, 3), 1 / generator.choice(frequency), generator.uniform(0.3, 1))
            for _ in range(generator.integers(5))
        ]
        z = exact(arcs, frequency)
        noise = generator.choice([0, 1e-3, 0.03, 3]) * generator.normal(size=(len(z), 2)) @ [1, 1j]
        spectra.append(jb.Spectrum(frequency, z * (1 + noise)))
    for result in jb.drt(spectra):
        assert np.isfinite([result.lower, result.upper]).all() and np.isfinite(result.impedance).all()
        assert (
            (result.lower >= 0)
            & (result.lower <= result.distribution)
            & (result.distribution <= result.upper)
        ).all()
        assert np.isfinite([dataclasses.astuple(peak) for peak in result.peaks]).all()
        assert np.isfinite(list(result.circuit().values.values())).all()


@pytest.mark.slow
def test_the_main_peak_of_a_measured_coin_cell_slows_as_it_ages(data_dir):
    rows = pd.read_csv(data_dir / "lco_coin_ageing_eis" / "eis.csv").query("cell == 2 and cycle % 20 == 1")
    sweeps = [sweep for _, sweep in rows.groupby("cycle")]
    results = jb.drt([jb.Spectrum(s.frequency_hz, s.z_real_ohm + 1j * s.z_imag_ohm) for s in sweeps])
    assert max(result.noise for result in results) < 0.005
    times = [max(p.time_constant for p in result.peaks if p.time_constant < 0.1) for result in results]
    assert len(times) > 5 and np.corrcoef(times, range(len(times)))[0, 1] > 0.9
