"""Errors that allow for correlated residuals, derived quantities, and what the summary admits."""

import dataclasses

import jax
import numpy as np
import pytest

import jaxbatt as jb
from benchmarks import intervals
from jaxbatt._fitting.results.misfit import covariance
from tests.fitting.circuits import ARC_BOUNDS, FREQUENCY, Arc, arc_spectra

RESISTOR = jb.Circuit("R0")


def wavy(seed=0, smooth=1.0):
    return intervals.disturbed(arc_spectra()[0], np.random.default_rng(seed), 0.1 * smooth, smooth, 0.5)


@pytest.mark.parametrize("case", [(1, 0, 1), (0, 1, 0.5), (0.3, 1, 1)])
def test_the_intervals_of_a_circuit_hold_the_truth(case):
    held, plain, factors = intervals.coverage(*intervals.one_circuit(), case, 60)
    assert 0.88 <= held.mean() <= 0.99
    assert plain.mean() < 0.65 if case[1] else factors.mean() < 1.3


@pytest.mark.parametrize(("points", "curves"), [(60, 40), (20_000, 1)])
def test_the_error_of_a_mean_has_its_closed_form(points, curves):
    random, length = np.random.default_rng(0), points / 20 if curves > 1 else 30
    values = np.concatenate([intervals.error(random, points, 2.0, 1.0, length) for _ in range(curves)])
    lags = np.arange(1 - points, points)
    exact = (4 + np.sum((1 - abs(lags) / points) * np.exp(-((lags / length) ** 2) / 2))) / len(values)
    found = covariance(np.ones((len(values), 1)), values - values.mean(), [np.arange(points)] * curves)
    assert np.sqrt(found[0, 0]) == pytest.approx(np.sqrt(exact), rel=0.25)
    assert exact > 2 * values.var() / len(values)


def test_a_misfit_in_the_tails_is_charged_to_the_values_that_the_tails_determine():
    """Each curve has a level in its quiet half, and one in its loud half."""
    random, x = np.random.default_rng(0), np.arange(60.0)
    size, jacobian = np.exp(x / 12), np.tile(np.column_stack([x < 20, x >= 40]), (12, 1)).astype(float)
    response, misses, errors = np.linalg.pinv(jacobian), [], []
    for _ in range(40):
        values = np.concatenate([size * intervals.error(random, 60, 0.1, 1.0, 5) for _ in range(12)])
        misses.append(response @ values)
        errors.append(np.sqrt(np.diag(covariance(jacobian, values - jacobian @ misses[-1], [x] * 12))))
    np.testing.assert_allclose(np.mean(errors, axis=0), np.std(misses, axis=0), rtol=0.3)


def test_long_waves_are_not_taken_for_an_uneven_misfit():
    """Otherwise a value that rests on a few points gets a small error whenever those happen to be quiet."""
    random, x = np.random.default_rng(0), np.arange(60.0)
    jacobian, ratios = np.tile(np.column_stack([x < 3, x > 56]), (18, 1)).astype(float), []
    for _ in range(12):
        values = np.concatenate([intervals.error(random, 60, 0.0, 1.0, 15) for _ in range(18)])
        found = covariance(jacobian, values - jacobian @ np.linalg.pinv(jacobian) @ values, [x] * 18)
        ratios.append(found[0, 0] / found[1, 1])
    np.testing.assert_allclose(ratios, 1, rtol=0.01)


def test_a_misfit_that_replicates_share_counts_once():
    circuit, misfit, random = jb.Circuit("R0-p(R1,C1)"), wavy(), np.random.default_rng(0)
    replicates = [intervals.disturbed(misfit, random, 0.1, 0, 1) for _ in range(6)]
    alone, together = jb.fit(circuit, misfit), jb.fit(circuit, replicates)
    assert together.standard_errors == pytest.approx(dict(alone.standard_errors), rel=0.15)


def test_the_errors_depend_on_no_unit_and_on_no_order_of_the_points():
    spectrum, order = wavy(), np.random.default_rng(0).permutation(len(FREQUENCY))
    other = jb.Spectrum(1e3 * FREQUENCY[order], 1e4 * spectrum.impedance[order])
    first, second = (jb.fit(jb.Circuit("R0-p(R1,C1)"), each) for each in (spectrum, other))
    assert second.inflation == pytest.approx(dict(first.inflation), rel=1e-3)


def test_the_old_assumption_is_an_option_and_the_summary_gives_the_factor(tmp_path):
    result = jb.fit(Arc(), wavy(), ARC_BOUNDS, starts=1)
    plain = jb.fit(Arc(), wavy(), ARC_BOUNDS, jb.Weights(correlated=False), starts=1)
    assert plain.parameters == result.parameters
    assert set(plain.inflation.values()) == {1.0}
    for path, factor in result.inflation.items():
        assert factor > 1.5
        assert result.standard_errors[path] == pytest.approx(factor * plain.standard_errors[path])
    assert f"grew by a factor of {np.median(list(result.inflation.values())):.3g}" in result.summary()
    assert ("too small" in result.summary(), "too small" in plain.summary()) == (False, True)
    jb.save(result, tmp_path / "fit.json")
    assert jb.load(tmp_path / "fit.json", template=Arc()).summary() == result.summary()
    with pytest.raises(TypeError, match="True or False"):
        jb.Weights(correlated="no")


def test_a_stated_sigma_is_the_white_noise_and_the_misfit_adds_to_it():
    spectrum = wavy()
    stated = dataclasses.replace(spectrum, sigma=1e-3 * abs(spectrum.impedance))
    first, second = (jb.fit(jb.Circuit("R0-p(R1,C1)"), each) for each in (spectrum, stated))
    assert second.standard_errors == pytest.approx(dict(first.standard_errors), rel=0.05)


@pytest.mark.parametrize(("white", "smooth"), [(0, 3), (0.3, 3), (1, 1), (1, 0)])
@pytest.mark.parametrize("correlated", [True, False])
def test_the_errors_are_called_too_small_only_if_a_small_sigma_makes_them_so(white, smooth, correlated):
    circuit = jb.Circuit("R0-p(R1,C1)")
    spectrum = intervals.disturbed(arc_spectra()[0], np.random.default_rng(0), white, smooth, 0.5)
    stated = dataclasses.replace(spectrum, sigma=1e-4 * abs(spectrum.impedance))
    right, result = (
        jb.fit(circuit, spectrum),
        jb.fit(circuit, stated, weights=jb.Weights(correlated=correlated)),
    )
    share = np.median([result.standard_errors[path] / right.standard_errors[path] for path in right.names])
    text = " ".join(result.summary().split())
    assert "times the stated sigma" in text
    assert share < 0.95 if "too small" in text else share > 0.8


def test_profiles_the_density_and_the_report_follow():
    result = jb.fit(Arc(), wavy(smooth=0.1), ARC_BOUNDS, starts=1)
    assert jb.identifiability(result).standard_errors == pytest.approx(dict(result.standard_errors))
    for path, (low, high) in jb.profile_likelihood(result).confidence_intervals().items():
        assert high - low == pytest.approx(2 * 1.96 * result.standard_errors[path], rel=0.01)
    density, values = jb.log_density(result), np.array(list(result.parameters.values()))
    steps = np.linalg.cholesky(result.seen_covariance).T
    for step in steps:  # Each is one standard deviation long.
        ends = (
            density.position(dict(zip(result.names, values + side * step, strict=True))) for side in (-1, 1)
        )
        assert 2 * density(density.start) - sum(map(density, ends)) == pytest.approx(1, rel=0.02)
    assert np.isfinite(jax.grad(density)(density.start)).all()


def test_a_derived_quantity_has_the_error_that_it_would_have_as_a_parameter():
    result = jb.fit(jb.Circuit("R0-p(R1,C1)"), wavy())
    other = jb.fit(jb.Circuit("R0-K1"), wavy())
    value, error = result.derived(lambda model: float(model.R1 * model.C1))
    assert (value, error) == pytest.approx(
        (other.parameters["K1_1"], other.standard_errors["K1_1"]), rel=1e-4
    )
    both = result.derived(lambda model: np.array([model.R0 + 1j * model.R1, 2.0]))
    errors = result.standard_errors
    np.testing.assert_allclose(both.standard_error, [errors["R0"] + 1j * errors["R1"], 0], rtol=1e-6)


def test_a_sum_is_determined_where_its_terms_are_not():
    result, alone = (jb.fit(jb.Circuit(text), wavy()) for text in ("R0-R2-p(R1,C1)", "R0-p(R1,C1)"))
    expected = alone.parameters["R0"], alone.standard_errors["R0"]
    assert result.derived(lambda model: model.R0 + model.R2) == pytest.approx(expected, rel=1e-4)
    assert result.derived(lambda model: model.R0 - model.R2).standard_error == np.inf


def test_the_difference_of_two_cells_and_what_is_tied():
    cells = [
        jb.Spectrum([1.0], [r], labels={"cell": name}, sigma=0.003) for name, r in (("A", 0.02), ("B", 0.05))
    ]
    tied = {"R1": lambda model: 3 * model.R0}
    result = jb.fit(
        jb.Circuit("R0-R1", [1, 1]), cells, {"R0": jb.Free(0, 1, per="cell")}, tied=tied, starts=1
    )

    def growth(a, b):
        return b.R0 + b.R1 - a.R0 - a.R1

    for of in (cells, (0, 1), ({"cell": "A"}, {"cell": "B"})):
        assert result.derived(growth, *of, tied=tied) == pytest.approx((0.03, 0.003 * np.sqrt(2)))
    assert result.derived(lambda model: model.R0) == pytest.approx((0.005, 0.003 / 4))
    for arguments, message in [
        ((growth, 0, 1), "Pass tied= again"),
        ((growth, 0, {"cell": "C"}), "none of the fit's 2 measurements"),
        ((lambda model: np.nan,), "not finite"),
        ((lambda model: model,), "must return a number"),
        (("R0",), "takes a function"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            result.derived(*arguments)


def test_a_large_series_resistance_does_not_flatter_the_summary():
    glitch = np.where((FREQUENCY > 4) & (FREQUENCY < 15), 0.002j, 0)
    spectra = [jb.Spectrum(FREQUENCY, arc_spectra(Arc(r))[0].impedance + glitch) for r in (0.05, 0.5)]
    small, large = (jb.fit(jb.Circuit("R0-p(R1,C1)"), each, weights="unit") for each in spectra)
    assert large.errors[0] < small.errors[0] / 7
    assert large.polarisation_errors == pytest.approx(small.polarisation_errors, rel=0.2)
    assert f"mean error {100 * large.polarisation_errors[0]:.3g} %" in large.summary()
    low, _, high = large.summary().split("misfit lies from ")[1].split()[:3]
    assert 4 < float(low) < float(high) < 15


@pytest.mark.slow
def test_the_intervals_of_a_record_hold_the_truth():
    held, plain, _ = intervals.coverage(*intervals.one_record(), (0.3, 1, 0.5), 50)
    assert plain.mean() < 0.5 < 0.88 <= held.mean() <= 0.99


@pytest.mark.slow
def test_the_errors_of_the_lg_m50lt_agree_with_a_jackknife(data_dir, monkeypatch):
    monkeypatch.setenv("JAXBATT_DATA", str(data_dir))
    ratios, factors = np.transpose(list(intervals.measured_ratios().values()))
    assert np.mean(np.abs(np.log2(ratios)) < 1) > 0.5
    independent = ratios / factors  # These fail the same test, and some are over ten times too small.
    assert np.mean(np.abs(np.log2(independent)) < 1) <= 0.5
    assert independent.min() < 0.1 and ratios.min() > 1 / 3
