"""The fits of Hallemans et al. (2025), section 6, with all 18 grouped parameters."""

import dataclasses

import numpy as np
import pytest

import jaxbatt as jb
from benchmarks import fitting_checks as checks
from benchmarks.fitting_checks import BOUNDS, ELECTROLYTE, FREQUENCY, SOC, blind, relative_errors, table_3


def fit_spectra(truth, seed=0, noise=0.0):
    return jb.fit(blind(truth), jb.synthetic_spectra(truth, FREQUENCY, SOC, noise=noise), BOUNDS, seed=seed)


def sensitivities(model, noise):
    """θ dZ/dθ over the noise, by central differences, with a column for each free parameter."""
    z, values, columns = np.asarray(jb.impedance(model, FREQUENCY, SOC)), jb.parameters(model), []
    for path in BOUNDS:
        moved = (jb.replace(model, {path: float(values[path]) * (1 + step)}) for step in (1e-5, -1e-5))
        up, down = (np.asarray(jb.impedance(each, FREQUENCY, SOC)) for each in moved)
        columns.append(((up - down) / (2e-5 * noise * np.abs(z))).ravel().view(float))
    return np.transpose(columns)


def assert_errors_follow_from(jacobian, report):
    relative = [report.standard_errors[path] / report.parameters[path] for path in BOUNDS]
    np.testing.assert_allclose(relative, np.linalg.norm(np.linalg.pinv(jacobian), axis=1), rtol=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_all_parameters_are_recovered_without_noise(seed):
    truth = checks.other_truth(seed) if seed else table_3()
    result = fit_spectra(truth, seed)
    assert max(relative_errors(result, truth).values()) < 1e-6
    assert result.converged
    assert result.undetermined == ()


def test_with_noise_exactly_the_electrolyte_is_undetermined():
    result = fit_spectra(table_3(), noise=1e-3)
    assert set(result.undetermined) == ELECTROLYTE
    assert len(ELECTROLYTE) == 7
    assert result.noise["spectra"] == pytest.approx(1e-3, rel=0.1)
    assert_errors_follow_from(sensitivities(result.model, result.noise["spectra"]), result)
    for path, error in relative_errors(result, table_3()).items():
        assert path in ELECTROLYTE or error < 4 * result.standard_errors[path] / result.parameters[path]
    assert "too coarse" not in result.summary()
    coarse = dataclasses.replace(result.model, mesh=jb.Mesh(particle=8, graded=False))
    z = np.asarray(jb.impedance(coarse, FREQUENCY, SOC))
    on_coarse = dataclasses.replace(result, model=coarse, predictions=tuple(z))
    assert on_coarse.mesh_error == pytest.approx(float(jb.mesh_error(coarse, FREQUENCY, SOC).max()))
    assert "too coarse" in on_coarse.summary()


@pytest.mark.slow
def test_a_plan_foresees_the_errors():
    report = jb.identifiability(
        table_3(), jb.synthetic_spectra(table_3(), FREQUENCY, SOC), BOUNDS, noise=1e-3
    )
    assert report.rank == 18
    assert set(report.undetermined) == ELECTROLYTE
    assert_errors_follow_from(jacobian := sensitivities(table_3(), 1e-3), report)
    np.testing.assert_allclose(report.singular_values, np.linalg.svd(jacobian, compute_uv=False), rtol=0.02)


@pytest.mark.exhaustive
@pytest.mark.optimised
def test_many_other_truths():
    for seed in range(3, 36):
        truth = checks.other_truth(seed)
        assert max(relative_errors(fit_spectra(truth, seed), truth).values()) < 1e-3


@pytest.mark.slow
@pytest.mark.optimised
def test_intervals_hold_the_truth_in_200_noisy_repeats():
    held, _ = checks.noisy_repeats(200, starts=4)
    assert all(0.9 <= held[path] <= 0.99 for path in set(BOUNDS) - ELECTROLYTE)


@pytest.mark.slow
def test_the_measured_spectra_fit_at_least_as_well_as_in_the_paper(data_dir, monkeypatch):
    monkeypatch.setenv("JAXBATT_DATA", str(data_dir))
    assert checks.fit_measured().sum_of_squares <= 1.493e-3


@pytest.mark.optimised
@pytest.mark.parametrize(
    "with_spectra",
    [pytest.param(False, marks=pytest.mark.exhaustive), pytest.param(True, marks=pytest.mark.slow)],
)
def test_the_voltage_record_of_section_6_2(with_spectra):
    truth = table_3()
    data = [
        checks.voltage_record(truth),
        *(jb.synthetic_spectra(truth, FREQUENCY, SOC) if with_spectra else []),
    ]
    free = {path: pair for path, pair in BOUNDS.items() if with_spectra or "stoichiometry" not in path}
    result = jb.fit(blind(truth, free), data, free)
    assert result.voltage_errors[0] < 1e-6
    assert max(relative_errors(result, truth).values()) < 1e-3
