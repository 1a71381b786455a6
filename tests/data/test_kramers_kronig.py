import collections

import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt import kramers_kronig

FREQUENCY = np.logspace(3, -3, 61)
S = 2j * np.pi * FREQUENCY
ELAPSED = np.cumsum(1 + 3 / FREQUENCY) / np.sum(1 + 3 / FREQUENCY)  # Three periods and a second a point.


def battery(growth=0.0):
    root = np.sqrt(500 * S)
    arcs = 1 / (100 / (1 + growth) + 0.5 * S) + 1 / (200 / (1 + growth) + 10 * S**0.8)
    return 0.015 + 1e-7 * S + arcs + 0.02 * (1 + growth) / (root * np.tanh(root))


def noise(seed):
    return np.random.default_rng(seed).normal(size=(61, 2)) @ [1, 1j]


def check(impedance, **options):
    return kramers_kronig(jb.Spectrum(FREQUENCY, impedance), **options)


VALID = {
    "battery": battery(),
    "ideal arc": 1 / (1 + 0.013 * S),
    "arc below the range": 0.01 + 1 / (1 + 1000 * S),
    "Warburg": 0.01 + S**-0.5,
    "inductive loop": battery() + 0.003 * S / (1 + S),
    "resistor": np.full(61, 2.0),
}


@pytest.mark.parametrize("unit", [1.0, 1e9])
@pytest.mark.parametrize("name", VALID)
def test_valid_spectra_leave_almost_no_residual(name, unit):
    result = check(unit * VALID[name])
    assert result.passed
    assert np.abs(result.residuals).max() < 5e-4
    assert "passed" in str(result)


@pytest.mark.parametrize("level", [0.001, 0.005, 0.02])
def test_noise_passes_and_is_measured(level):
    results = [check(battery() * (1 + level * noise(seed))) for seed in range(20)]
    assert all(result.passed for result in results)
    assert np.mean([result.noise for result in results]) == pytest.approx(level, rel=0.15)


@pytest.mark.parametrize("level", [0.0, 0.002])
@pytest.mark.parametrize("drifted", [battery(0.2 * ELAPSED), battery() * np.linspace(1, 1.1, 61)])
def test_drift_during_the_sweep_is_flagged(drifted, level):
    result = check(drifted * (1 + level * noise(0)))
    assert not result.passed
    assert "FAILED" in str(result)


def test_a_flipped_sign_and_pure_noise_are_flagged():
    assert not check(battery().conj()).passed
    assert not check(noise(0)).passed


def test_an_outlier_is_found_in_any_order_of_the_points():
    z = battery() * np.where(np.arange(61) == 20, 1.03, 1)
    order = np.random.default_rng(0).permutation(61)
    result = kramers_kronig(jb.Spectrum(FREQUENCY[order], z[order]))
    assert result.suspect[order == 20].all()
    assert order[np.abs(result.residuals).argmax()] == 20
    np.testing.assert_allclose(result.impedance + result.residuals * np.abs(z[order]), z[order])


@pytest.mark.parametrize("seed", range(6))
def test_a_glitch_is_named_and_dropped_and_graded_by_its_size(seed):
    random = np.random.default_rng(seed)
    at, turn = random.integers(2, 45), np.exp(2j * np.pi * random.random())
    for size, grade in ((0.013, "fair"), (0.08, "poor")):
        result = check(battery() * (1 + 5e-4 * noise(seed) + size * turn * (np.arange(61) == at)))
        assert (result.grade, result.passed) == (grade, grade == "fair")
        assert result.bands == ((FREQUENCY[at], FREQUENCY[at]),)
        assert "drifted" not in str(result)
        assert (len(result.cleaned()), kramers_kronig(result.cleaned()).grade) == (60, "good")


def test_a_drift_and_a_glitch_are_two_bands(tmp_path):
    result = check(battery(0.3 * ELAPSED) * np.where(FREQUENCY == 100, 1.03, 1))
    (lowest, end), glitch = result.bands
    assert (result.grade, lowest, glitch) == ("poor", 0.001, (100, 100))
    assert end < 0.01
    assert "and at 100 Hz" in str(result)
    assert "drifted" in str(result)
    assert kramers_kronig(result.cleaned()).grade == "good"
    jb.save(result, tmp_path / "check.json")
    assert str(jb.load(tmp_path / "check.json")) == str(result)


def test_an_invalid_spectrum_cannot_be_cleaned():
    with pytest.warns(UserWarning, match="does not make"):
        check(battery() * np.linspace(1, 1.1, 61)).cleaned()
    with pytest.raises(ValueError, match="Every point"):
        check(battery().conj()).cleaned()


def test_a_stated_sigma_is_the_noise():
    z = battery() * (1 + 0.01 * noise(1))
    honest, hopeful = (jb.Spectrum(FREQUENCY, z, sigma=level * np.abs(z)) for level in (0.01, 0.001))
    assert [result.passed for result in kramers_kronig([honest, hopeful])] == [True, False]


def test_the_number_of_elements_can_be_fixed():
    result = check(battery(), elements=3)
    assert (result.elements, result.passed) == (3, False)


def test_a_sparse_spectrum_is_not_blamed_for_the_coarse_chain():
    with pytest.warns(UserWarning, match="four points a decade"):
        assert kramers_kronig(jb.Spectrum(FREQUENCY[::5], VALID["ideal arc"][::5])).passed


def test_measured_spectra(data_dir):
    """Run with -s to see the figures."""
    checks = {}
    for name in ("lg_m50lt", "nmc_fresh_aged", "panasonic_18650pf"):
        checks[name] = kramers_kronig(jb.read_spectra(data_dir / name / "eis.csv"))
        for kelvin in sorted({check.spectrum.temperature for check in checks[name]}):
            group = [check for check in checks[name] if check.spectrum.temperature == kelvin]
            worst = max(group, key=lambda check: np.abs(check.residuals).max())
            print(f"\n{name}, {kelvin:g} K: {dict(collections.Counter(c.grade for c in group))}", end="")
            print(f"; SOC {worst.spectrum.soc}: {worst}", end="")
    assert all(check.passed for check in checks["lg_m50lt"] if check.spectrum.soc > 0.1)
    distorted = [
        c for c in checks["panasonic_18650pf"] if c.spectrum.soc == 1 and c.spectrum.temperature < 274
    ]
    assert [check.passed for check in distorted] == [False] * 3


def test_the_spectra_of_a_physical_model_pass():
    z = jb.impedance(jb.SPM(jb.cells.chen2020()), FREQUENCY, soc=np.linspace(0.05, 0.95, 7))
    assert max(np.abs(check(row).residuals).max() for row in z) < 5e-4


@pytest.mark.parametrize(
    ("spectrum", "options", "message"),
    [
        (jb.Spectrum(FREQUENCY[:5], battery()[:5]), {}, "at least 8"),
        (jb.Spectrum(FREQUENCY, 0 * S), {}, "impedance is 0"),
        (jb.Spectrum(FREQUENCY, battery()), {"tolerance": 1}, "For 1 %"),
        (jb.Spectrum(FREQUENCY, battery()), {"elements": 200}, "from 1 to 88"),
        (battery(), {}, "Wrap arrays"),
    ],
)
def test_bad_arguments_are_refused(spectrum, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        kramers_kronig(spectrum, **options)
