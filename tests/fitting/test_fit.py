import dataclasses
import pickle

import jax
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._fitting.search.race import Descents
from jaxbatt._numerics import devices
from tests.fitting.circuits import (
    ARC_BOUNDS,
    FREQUENCY,
    WRONG,
    Arc,
    Fragile,
    Table,
    Thevenin,
    arc_spectra,
    flat,
)


@pytest.mark.parametrize("seed", range(6))
def test_recovers_any_truth_from_a_wrong_model(seed):
    random = np.random.default_rng(seed)
    truth = Arc(random.uniform(0, 0.1), 10 ** random.uniform(-2.5, -0.5), 10 ** random.uniform(-1, 1))
    result = jb.fit(WRONG, arc_spectra(truth), ARC_BOUNDS, seed=seed)
    assert result.converged
    assert result.parameters == pytest.approx({path: getattr(truth, path) for path in ARC_BOUNDS}, rel=1e-8)
    assert result.at_bounds == result.undetermined == result.alternatives == ()


def test_result_agrees_with_its_own_model():
    spectra = arc_spectra(noise=0.01)
    result = jb.fit(WRONG, spectra, ARC_BOUNDS)
    z, measured = np.asarray(jb.impedance(result.model, FREQUENCY)), spectra[0].impedance
    np.testing.assert_allclose(result.predictions[0], z, rtol=1e-12)
    assert result.errors == pytest.approx([np.mean(abs(z - measured) / abs(measured))])
    assert result.sum_of_squares == pytest.approx(np.sum(abs(z - measured) ** 2))
    assert result.cost == pytest.approx(np.sum(abs((z - measured) / (0.01 * measured)) ** 2))
    assert result.degrees_of_freedom == 2 * len(FREQUENCY) - 3
    assert result.mesh_error == 0
    assert {len(column) for column in result.to_columns().values()} == {3}
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.cost = 0


def test_the_seed_fixes_the_result():
    one, other = (jb.fit(WRONG, arc_spectra(noise=0.01), ARC_BOUNDS, seed=3) for _ in range(2))
    assert one.parameters == other.parameters
    assert one.search["iterations"] == other.search["iterations"]


def test_new_values_bounds_data_and_settings_compile_nothing(caplog):
    first = jb.fit(WRONG, arc_spectra(), ARC_BOUNDS)
    spectra = [jb.Spectrum(2 * FREQUENCY, arc_spectra(noise=0.01)[0].impedance, 0.3, 280.0, sigma=1e-4)]
    bounds = {"series": (-1, 1), "resistance": (0, 2), "capacitance": (0.5, 20)}
    with jax.log_compiles():
        jb.fit(first.model, spectra, bounds, "unit", jb.LevenbergMarquardt(77, 1e-6), starts=5, seed=9)
        jb.profile_likelihood(first)
    assert "ompil" not in caplog.text


@pytest.mark.parametrize(
    ("value", "bounds"), [(-0.004, (-0.1, -1e-5)), (-0.004, (-1, 3)), (-0.004, (-1, 0)), (2e-7, (0, 1e3))]
)
def test_bounds_of_any_sign(value, bounds):
    result = jb.fit(WRONG, arc_spectra(Arc(series=value)), ARC_BOUNDS | {"series": bounds})
    assert result.parameters["series"] == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(("truth", "bound", "side"), [(-0.001, 0.0, "lower"), (0.11, 0.1, "upper")])
def test_a_value_beyond_its_bound_lands_exactly_on_it(truth, bound, side):
    from scipy.optimize import least_squares

    (spectrum,) = arc_spectra(Arc(series=truth))
    result = jb.fit(WRONG, [spectrum], ARC_BOUNDS)
    assert result.parameters["series"] == bound
    assert result.at_bounds == ("series",)
    assert f"at {side} bound" in result.summary()

    def residuals(values):
        z = Arc(bound, *values).impedance(2j * np.pi * FREQUENCY, None, None)
        return ((z - spectrum.impedance) / abs(spectrum.impedance)).view(float)

    best = least_squares(residuals, [0.02, 1.5], xtol=1e-14, ftol=1e-14, gtol=1e-14).x
    assert [result.model.resistance, result.model.capacitance] == pytest.approx(best, rel=1e-4)


def test_spectra_of_different_lengths_and_frequencies():
    grids = [FREQUENCY, np.array([7.0]), np.logspace(2, -2, 9)]
    spectra = [jb.synthetic_spectra(Arc(), grid)[0] for grid in grids]
    result = jb.fit(WRONG, iter(spectra), ARC_BOUNDS)
    for spectrum, prediction in zip(spectra, result.predictions, strict=True):
        np.testing.assert_allclose(prediction, spectrum.impedance, rtol=1e-9)
    assert result.degrees_of_freedom == 2 * 34 - 3


def test_an_array_and_one_of_its_elements():
    x, y = np.linspace(0, 1, 5), np.array([3.0, 2.0, 1.5, 1.8, 2.5])
    spectra = [flat(value, soc) for soc, value in zip(x, y, strict=True)]
    model = Table(jb.Curve(x, np.ones(5), method="linear"))
    whole = jb.fit(model, spectra, {"curve.y": (0.1, [9, 9, 9, 1.7, 9])})
    np.testing.assert_allclose(whole.parameters["curve.y"], [3, 2, 1.5, 1.7, 2.5], rtol=1e-6)
    assert whole.at_bounds == ("curve.y[3]",)
    one = jb.fit(whole.model, spectra, {"curve.y[3]": (0.1, 9)})
    np.testing.assert_allclose(one.model.curve.y, y, rtol=1e-6)


def test_starts_that_fail_spoil_no_others():
    result = jb.fit(Fragile(), [flat(1.5)], {"value": (0, 1.5)})
    assert result.parameters["value"] == pytest.approx(1.25)
    assert result.converged
    assert result.search["failed"] > 0


def test_a_minimum_on_a_bound_with_an_infinite_slope_is_approached():
    result = jb.fit(Fragile(), [flat(0.9)], {"value": (1, 2)})
    assert result.parameters["value"] == pytest.approx(1, abs=1e-6)


def test_a_fit_that_stops_where_the_model_fails_says_so():
    result = jb.fit(Fragile(), [flat(0.9)], {"value": (0, 2)})
    assert result.parameters["value"] == pytest.approx(1, abs=1e-6)
    assert not result.converged
    assert "model fails" in result.summary()


def test_failure_at_every_start_is_an_error():
    with pytest.raises(RuntimeError, match="failed at every start"):
        jb.fit(Fragile(), [flat(1.5)], {"value": (0, 0.9)})


def test_the_limit_of_iterations_is_reported():
    result = jb.fit(WRONG, arc_spectra(), ARC_BOUNDS, method=jb.LevenbergMarquardt(1), starts=1)
    assert not result.converged
    assert "limit of its iterations" in result.summary()


def test_own_starts():
    spectra, one_step = arc_spectra(), jb.LevenbergMarquardt(1)
    exact = jb.fit(WRONG, spectra, ARC_BOUNDS)
    for starts in (Arc(), exact, exact.parameters, [WRONG, dict(exact.parameters), 2]):
        assert jb.fit(WRONG, spectra, ARC_BOUNDS, method=one_step, starts=starts).cost < 1e-15
    assert jb.fit(Arc(), spectra, ARC_BOUNDS, starts=1).search["starts"] == 1


@pytest.mark.parametrize("calls", [0, 3])
def test_ctrl_c_keeps_the_best_point(monkeypatch, calls):
    start, made = devices.start, []

    def interrupted(*arguments, loops):
        made.append(None)
        if len(made) == calls + 1:
            raise KeyboardInterrupt
        return start(*arguments, loops)

    monkeypatch.setattr(devices, "start", interrupted)
    if not calls:
        with pytest.raises(KeyboardInterrupt):
            jb.fit(WRONG, arc_spectra(), ARC_BOUNDS)
        return
    with pytest.warns(UserWarning, match="interrupted"):
        result = jb.fit(WRONG, arc_spectra(), ARC_BOUNDS)
    assert not result.converged
    np.testing.assert_allclose(result.predictions[0], jb.impedance(result.model, FREQUENCY))


def test_progress_shows_only_on_a_terminal_or_on_request(capsys):
    jb.fit(WRONG, arc_spectra(), ARC_BOUNDS)
    assert capsys.readouterr() == ("", "")
    jb.fit(WRONG, arc_spectra(), ARC_BOUNDS, progress=True)
    assert "Fitting" in capsys.readouterr().err


def pulse(seconds, model=Thevenin()):  # noqa: B008
    """The exact response to 2 A from SOC 0.4."""
    polarisation = 2 * model.resistance * -np.expm1(-seconds / (model.resistance * model.capacitance))
    voltage = model.offset + model.slope * (0.4 + seconds / 1800) + 2 * model.series + polarisation
    return jb.TimeSeries(seconds, 2.0, voltage, soc=0.4)


def test_any_mix_of_measurements_in_any_order():
    soc = np.array([0.2, 0.6, 0.9])
    data = [
        pulse(np.linspace(0, 60, 31)),
        jb.RestVoltage(soc, 3.3 + 0.8 * soc),
        *jb.synthetic_spectra(Thevenin(), np.logspace(1, 3, 5), 0.5),
        jb.RestVoltage(0.5, 3.7, sigma=1e-4),
        pulse(np.linspace(0, 10, 11)),
    ]
    free = {
        "series": (0, 1),
        "resistance": (1e-3, 1),
        "capacitance": (10, 1e4),
        "slope": (0, 2),
        "offset": (3, 4),
    }
    result = jb.fit(Thevenin(0.5, 0.5, 20.0, 0.1, 3.9), data, free)
    assert result.parameters == pytest.approx({path: getattr(Thevenin(), path) for path in free}, rel=1e-3)
    assert [p.shape for p in result.predictions] == [(31,), (3,), (5,), (), (11,)]
    assert result.errors.shape == (1,)
    assert result.voltage_errors.shape == (4,)
    assert result.voltage_errors.max() < 1e-5
    assert set(result.noise) == {"spectra", "time_series", "rest_voltages"}
    assert "mV RMS" in result.summary()


def test_each_measurement_has_its_own_noise():
    data = [jb.RestVoltage(0.0, 3.0, sigma=1e-3), jb.RestVoltage(0.0, 3.5, sigma=2e-3)]
    result = jb.fit(Thevenin(), data, {"offset": (2, 4)})
    assert result.parameters["offset"] == pytest.approx(3.1)
    assert result.standard_errors["offset"] == pytest.approx(1e-3 / np.sqrt(1.25))
    assert "times the stated sigma" in result.summary()


def test_a_winner_that_left_the_race_early_is_still_run_to_its_end(monkeypatch):
    monkeypatch.setattr(Descents, "race", lambda self, jobs, finalists: self.run(jobs, 1))
    result = jb.fit(WRONG, arc_spectra(), ARC_BOUNDS)
    assert result.converged
    assert result.parameters["capacitance"] == pytest.approx(1.5)


@pytest.mark.slow
def test_lanes_side_by_side_reach_the_same_minimum_and_are_mostly_busy(monkeypatch):
    spectra, start, steps = arc_spectra(), devices.start, []

    def counted(function, shared, batch, loops):
        result = start(function, shared, batch, loops)
        steps.append(np.asarray(result[0].steps) - batch[1].steps)
        return result

    in_turn = jb.fit(WRONG, spectra, ARC_BOUNDS)
    monkeypatch.setattr("jaxbatt._fitting.search.schedule.side_by_side", lambda: True)
    monkeypatch.setattr(devices, "start", counted)
    together = jb.fit(WRONG, spectra, ARC_BOUNDS)
    np.testing.assert_allclose(*(list(each.parameters.values()) for each in (together, in_turn)), rtol=1e-7)
    assert 2 * np.sum(steps) >= sum(len(each) * each.max() for each in steps)
