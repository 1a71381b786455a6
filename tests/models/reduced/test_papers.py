"""The published figures, by the same code that prints them."""

import numpy as np
import pytest

import jaxbatt as jb
from benchmarks import paper_checks
from examples import panasonic_circuit
from jaxbatt._models.circuits import zarc


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "rms", "largest"), [(2, 1.46, 15.4), (1, 0.95, 6.24), (0.5, 0.40, 2.35), (0.2, 0.13, 0.77)]
)
def test_voltage_errors_are_within_table_3(rate, rms, largest):
    pytest.importorskip("pybamm")
    segments = paper_checks.discharge(rate)
    errors = paper_checks.circuit_errors(segments, paper_checks.pybamm_spme(segments))
    assert errors["voltage"][0] <= rms and errors["voltage"][1] <= largest
    # The abstract's limits for the internal states, in per cent, mol/m³ and mV.
    for row, limit in (
        ("surface_stoichiometry", 0.28),
        ("electrolyte_concentration", 6),
        ("overpotential", 0.32),
    ):
        assert errors[f"negative_{row}"][0] <= limit and errors[f"positive_{row}"][0] <= limit


def test_refitted_zarcs_are_near_the_published_ones():
    # The paper does not give its weights. The modulus is the one that gives its equation 28.
    np.testing.assert_allclose(paper_checks.refit_zarc(28, 1), [0.9936, 0.3983], atol=2e-4)
    np.testing.assert_allclose(paper_checks.refit_zarc(9, 1), [0.82, 0.0207], rtol=0.1)


@pytest.mark.parametrize("count", [3, 5])
def test_the_short_ladders_are_as_good_as_a_fresh_fit(count):
    cubics, x = paper_checks.derive_branches(count), 1j * np.logspace(-9, 0, 181)
    for alpha in 0.35, 0.6, 0.82, 0.95:
        logarithms = np.array([np.polyval(cubic, alpha) for cubic in cubics]).reshape(2, -1)
        shares, times = (1 - alpha) * np.exp(logarithms[0]), np.exp(logarithms[1] / alpha)
        fresh = np.r_[shares, 1 - 2 * shares.sum(), shares[::-1]], np.r_[times, 1, 1 / times[::-1]]
        ours, theirs = (
            np.linalg.norm((share / (1 + x[:, None] * time)).sum(axis=1) - 1 / (1 + x**alpha))
            for share, time in (map(np.asarray, zarc.rc_branches(count, alpha)), fresh)
        )
        assert ours <= 1.01 * theirs


@pytest.mark.slow
def test_a_second_operating_point_turns_the_valleys_of_an_asymmetric_cell_only():
    (first, second), (one, _, both) = paper_checks.valley("a")
    assert first == pytest.approx(1, abs=0.1) and one > 5  # A long valley, along which τ_c is nearly ∝ τ_d.
    assert second == pytest.approx(first, rel=1e-9) and both == pytest.approx(one, rel=1e-9)
    for panel in "bcd":
        (first, second), (one, _, both) = paper_checks.valley(panel)
        assert one > 5 and abs(second / first - 1) > 0.2 and both < one


@pytest.mark.slow
def test_a_second_operating_point_tells_the_electrodes_apart():
    truth, frequency = jb.ElectrolyteModel(**paper_checks.ASYMMETRIC), paper_checks.FREQUENCY
    mirrored = jb.replace(truth, {"negative_capacity": 568.5, "positive_capacity": 379.0})
    np.testing.assert_allclose(jb.impedance(mirrored, frequency), jb.impedance(truth, frequency), rtol=1e-12)
    points = paper_checks.OPERATING_POINTS
    models = [jb.replace(truth, {path: values[k] for path, values in points.items()}) for k in range(2)]
    spectra = [jb.Spectrum(frequency, jb.impedance(model, frequency)) for model in models]
    result = jb.fit(mirrored, spectra, dict.fromkeys(paper_checks.ASYMMETRIC, (50, 5000)), fixed=points)
    for path, value in paper_checks.ASYMMETRIC.items():
        np.testing.assert_allclose(result.parameters[path], value, rtol=1e-6)
    assert not result.undetermined and not result.alternatives


@pytest.mark.slow
def test_one_spectrum_predicts_a_measured_drive_cycle(data_dir):
    folder = data_dir / "panasonic_18650pf"
    _, result = next(panasonic_circuit.fits(*panasonic_circuit.read_cell(folder)))
    assert result.errors.mean() < 0.01 and not result.undetermined
    whole, upper = panasonic_circuit.drive_cycle_errors(
        result.model, jb.read_timeseries(folder / "hwfet_25c.csv")
    )
    # The paper has 36 mV on its own cell. Constant elements meet that until the cell is nearly empty. For the
    # whole record the limit is only a guard against getting worse than docs/models/circuits.md says.
    assert upper <= 0.024 and whole <= 0.054
