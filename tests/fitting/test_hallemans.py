"""The fits of Hallemans et al. (2025), section 6, with all 18 grouped parameters."""

import dataclasses

import pytest

import jaxbatt as jb
from benchmarks import fitting_checks as checks
from benchmarks.fitting_checks import BOUNDS, ELECTROLYTE, FREQUENCY, SOC, blind, relative_errors, table_3


def fit_spectra(truth, seed=0, noise=0.0):
    return jb.fit(blind(truth), jb.synthetic_spectra(truth, FREQUENCY, SOC, noise=noise), BOUNDS, seed=seed)


@pytest.mark.parametrize("seed", range(6))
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
    assert all(
        result.standard_errors[path] < 0.004 * result.parameters[path] for path in set(BOUNDS) - ELECTROLYTE
    )
    assert "too coarse" not in result.summary()
    coarse = dataclasses.replace(result.model, mesh=jb.Mesh(particle=8, graded=False))
    assert "too coarse" in dataclasses.replace(result, model=coarse).summary()


@pytest.mark.slow
def test_a_plan_foresees_the_errors():
    report = jb.identifiability(
        table_3(), jb.synthetic_spectra(table_3(), FREQUENCY, SOC), BOUNDS, noise=1e-3
    )
    assert report.rank == 18
    assert set(report.undetermined) == ELECTROLYTE
    assert all(1.8 < report.standard_errors[path] / report.parameters[path] < 8.5 for path in ELECTROLYTE)
    assert report.singular_values[-1] / report.singular_values[0] == pytest.approx(3e-6, rel=0.2)


@pytest.mark.slow
def test_many_other_truths():
    for seed in range(6, 36):
        truth = checks.other_truth(seed)
        assert max(relative_errors(fit_spectra(truth, seed), truth).values()) < 1e-3


@pytest.mark.slow
def test_intervals_hold_the_truth_in_200_noisy_repeats():
    held, _ = checks.noisy_repeats(200, starts=4)
    assert all(0.9 <= held[path] <= 0.99 for path in set(BOUNDS) - ELECTROLYTE)


@pytest.mark.slow
def test_the_measured_spectra_fit_at_least_as_well_as_in_the_paper(data_dir, monkeypatch):
    monkeypatch.setenv("JAXBATT_DATA", str(data_dir))
    assert checks.fit_measured().sum_of_squares <= 1.493e-3


@pytest.mark.slow
@pytest.mark.parametrize("with_spectra", [False, True])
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
