import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb

TIME = np.linspace(0, 3600, 61)


def run(model, time, current, soc=None, **options):
    """One set of static arguments, so that the tests share a compilation."""
    return jb.simulate(model, time, current, soc, variables=True, states=True, **options)


@pytest.mark.parametrize("capacitance", [0.0, 0.1, 500.0])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-7])
def test_rough_records_follow_the_closed_form(circuit, rough_record, capacitance, tolerance):
    model = circuit(capacitance=capacitance)
    for seed in range(20):
        time, current = rough_record(seed)
        solution = run(model, time, current, 0.5, tolerance=tolerance)
        assert solution.status.completed
        assert np.abs(solution.voltage - model.exact(time, current, 0.5)).max() < 5 * tolerance
        np.testing.assert_array_equal(solution.time, time)
        np.testing.assert_array_equal(solution.current, current)
        np.testing.assert_allclose(3600 * (solution.variables["soc"] - 0.5), solution.charge, atol=1e-8)


def test_a_record_of_temperature_is_followed_between_and_across_samples(circuit, rough_record):
    # In this circuit a change of temperature acts on the RC pair as a current would.
    model, pair = circuit(warming=1e-3), circuit(series=0.0, capacity=np.inf)
    rough, wave = rough_record(4)
    pulse = np.where(np.arange(61) == 40, 1.0, 0.0)
    for time, change in (rough, 20 * (wave - wave[0])), (TIME / 60, 20 * pulse):
        current = np.full(61, -0.1)
        expected = model.exact(time, current, 0.5) + 0.01 + pair.exact(time, change / 20, 0.0) - 3
        np.testing.assert_allclose(
            run(model, time, current, 0.5, temperature=308.15 + change).voltage, expected, atol=3e-4
        )


def test_time_may_be_a_clock_reading(circuit):
    time, current = 1.7e9 + np.arange(61) / 8, np.cos(np.arange(61))
    expected = circuit().exact(time, current, 0.5)
    np.testing.assert_allclose(run(circuit(), time, current, 0.5).voltage, expected, atol=1e-5)


def test_a_nonlinear_algebraic_state_follows_jumps(interface, rough_record):
    time, current = rough_record(1)
    solution = jb.simulate(interface(exchange=1e-4), time, current, soc=0.5)
    soc = 0.5 + solution.charge / 3600
    expected = 3 + soc + 0.3 * soc**2 + 0.05 * np.arcsinh(current / 2e-4)
    np.testing.assert_allclose(solution.voltage, expected, atol=1e-4)


def test_steps_stride_over_straight_current_but_never_over_a_pulse(circuit):
    time, current = np.linspace(0, 2000, 20001), np.zeros(20001)
    current[:5000], current[5000:9000], current[15000] = -1.0, np.linspace(-1, 0.5, 4000), 5.0
    solution = jb.simulate(circuit(), time, current, soc=0.5)
    np.testing.assert_allclose(solution.voltage, circuit().exact(time, current, 0.5), atol=2e-4)
    assert solution.status.steps < 200


def test_one_sample_is_a_run(circuit):
    assert jb.simulate(circuit(), [0], -1.0, soc=0.5).voltage == pytest.approx([3.49])


@pytest.mark.parametrize(
    ("current", "limits", "reason", "when", "voltage"),
    [
        (-1.0, True, "lower voltage limit", 1332, 3.1),
        (1.0, True, "upper voltage limit", 1332, 3.9),
        (-1.0, (3.3, None), "lower voltage limit", 612, 3.3),
        (-1.0, False, "empty", 1800, 2.97),
        (1.0, False, "full", 1800, 4.03),
    ],
)
def test_a_stop_says_which_and_when(circuit, current, limits, reason, when, voltage):
    solution = run(circuit(), TIME + 5, current, 0.5, limits=limits)
    status, reached = solution.status, np.asarray(solution.reached)
    assert (status.reason, status.completed, status.failed) == (reason, False, False)
    assert status.time == pytest.approx(when + 5, abs=0.01)
    assert reason in str(status)
    expected = circuit().exact(TIME, np.full(61, current), 0.5)
    np.testing.assert_allclose(solution.voltage[reached], expected[reached], atol=2e-4)
    np.testing.assert_allclose(solution.voltage[~reached], voltage, atol=1e-6)
    np.testing.assert_array_equal(solution.time[~reached], status.time)
    assert solution.final_state["soc"] == pytest.approx(0.5 + current * when / 3600, abs=1e-5)


def test_no_step_passes_over_a_limit(circuit):
    # Under one ramp the voltage is a parabola, which a single step follows without any error.
    time = np.minimum(np.arange(61), 1) * 3600.0
    solution = run(circuit(capacitance=0.0), time, np.where(time > 0, -1.5, 1.0), 0.71)
    hours = np.roots([-1.25, 1 - 2.5 * 0.03, 3.74 - 3.9]).min()
    assert (solution.status.reason, solution.status.time) == (
        "upper voltage limit",
        pytest.approx(3600 * hours, abs=0.01),
    )


@pytest.mark.parametrize("size", [1e-15, 1e3])
def test_a_limit_holds_for_a_cell_of_any_size(circuit, size):
    model = circuit(0.01 / size, 0.02 / size, 500 * size, 3600 * size)
    status = run(model, TIME, -size, 0.5).status
    assert (status.reason, status.time) == ("lower voltage limit", pytest.approx(1332, abs=0.01))


def test_leaving_the_model_s_range_is_reported_and_stops_nothing(circuit):
    sound, status = (run(circuit(), TIME + 5, current, 0.5).status for current in (-0.1, -0.35))
    assert (sound.warned, sound.warnings, str(sound)) == (False, {}, "completed at 3605 s")
    assert status.completed and status.warned
    assert status.warnings == {"Nearly empty.": pytest.approx(5 + 0.3 * 3600 / 0.35)}
    assert str(status) == "completed at 3605 s\nwarning from 3091 s: Nearly empty."
    pulse = np.where(np.arange(61) == 10, 30.0, 0.0)
    assert run(circuit(), TIME / 600, pulse, 0.5).status.warnings == {
        "Too fast.": pytest.approx(0.9 + 0.1 * 2 / 3)
    }


def test_a_status_is_saved_with_its_warnings_and_opens_without_them(circuit, tmp_path):
    solution, file = run(circuit(), TIME, -1.0, 0.5), tmp_path / "run.json"
    jb.save(solution, file)
    assert jb.load(file).status.warnings == solution.status.warnings != {}
    content = json.loads(file.read_text())
    for field in "warning_flags", "warning_times":
        del content["content"]["status"][field]
    file.write_text(json.dumps(content))
    status = jb.load(file).status
    assert (status.reason, status.failed, status.warned) == ("lower voltage limit", False, False)


def test_a_record_of_power_is_the_record_of_current_that_it_draws(circuit):
    time = TIME / 6
    power = -3 + 2 * np.sin(time / 100)
    solution = jb.simulate(circuit(), time, power=power, soc=0.5, tolerance=1e-7)
    np.testing.assert_allclose(solution.power, power, rtol=1e-7)
    # The closed form takes the current to be linear between samples, which is worth 10 µV here.
    np.testing.assert_allclose(solution.voltage, circuit().exact(time, solution.current, 0.5), atol=1e-5)
    assert solution.charge[-1] == pytest.approx(3600 * (float(solution.final_state["soc"]) - 0.5), rel=1e-10)


@pytest.mark.parametrize("capacitance", [0.0, 1e12])
def test_a_ramp_of_power_stops_at_the_greatest_that_the_cell_can_give(circuit, capacitance):
    model = circuit(capacity=1e12, capacitance=capacitance)
    greatest = 3.5**2 / 4 / (0.01 if capacitance else 0.03)
    solution = jb.simulate(model, TIME, power=-TIME, soc=0.5, limits=False)
    assert (solution.status.reason, solution.status.failed) == ("the cell cannot give this power", False)
    assert solution.status.time == pytest.approx(greatest, rel=1e-3)
    assert solution.status.steps < 1000
    assert "cannot give this power" in str(jb.simulate(model, TIME, power=-1e3, soc=0.5).status)
    assert "give or take this power" in str(jb.simulate(model, TIME, power=200.0, soc=0.5).status)


def test_columns_end_at_the_stop(circuit):
    columns = run(circuit(), TIME, -1.0, 0.5).to_columns()
    assert list(columns) == ["time_s", "current_a", "voltage_v", "charge_as", "drops[0]", "drops[1]", "soc"]
    assert {column.shape for column in columns.values()} == {(24,)}
    np.testing.assert_allclose(columns["time_s"][-2:], [1320, 1332], atol=0.01)


def test_a_cell_beyond_a_limit_may_rest_and_leave_it_but_go_no_further(circuit):
    assert run(circuit(), TIME, np.where(TIME > 600, -0.1, 0.0), 1.0).status.completed
    status = run(circuit(), TIME, np.where(TIME > 600, 0.1, 0.0), 0.95).status
    assert (status.reason, status.time) == ("upper voltage limit", pytest.approx(600, abs=1e-6))
    at_once = run(circuit(), TIME, 1.0, 0.95)
    assert (at_once.status.time, len(at_once.to_columns()["time_s"])) == (0, 1)


def test_a_run_continues_from_any_sample(circuit, rough_record):
    time, current = rough_record(2)
    for model in circuit(), circuit(capacitance=0.0):
        whole = run(model, time, current, 0.5, tolerance=1e-8)
        rest = jb.simulate(model, time[30:], current[30:], state=whole.state_at(30), tolerance=1e-8)
        np.testing.assert_allclose(rest.voltage, whole.voltage[30:], atol=1e-7)


class Root(jb.AbstractStateModel):
    """Undefined below zero, with no margin to say so."""

    start: float = 1.0

    def rest_state(self, soc, temperature):
        return self.start

    def mass(self):
        return 1000.0

    def rates(self, state, current, temperature):
        return current

    def voltage(self, state, current, temperature):
        return 3 + jnp.sqrt(state)


def test_a_singularity_fails_cleanly():
    solution = jb.simulate(Root(), TIME, -1.0)
    assert (solution.status.reason, solution.status.failed) == ("solver stalled", True)
    assert solution.status.time == pytest.approx(1000)
    assert solution.status.steps < 2000
    np.testing.assert_allclose(solution.voltage, 3 + np.sqrt(np.abs(1 - solution.time / 1000)), atol=1e-4)
    with pytest.raises(FloatingPointError, match="not finite at the start"):
        jb.simulate(Root(-1.0), TIME, -1.0)


def test_the_step_budget_is_named(circuit):
    status = jb.simulate(circuit(), TIME, -0.1, soc=0.5, max_steps=5).status
    assert status.steps == 5
    assert "Raise max_steps" in str(status)


def test_one_bad_member_spoils_no_other(circuit):
    currents = np.array([-0.1, -1.0, np.nan, -0.1])
    times = np.stack([TIME, TIME, TIME, TIME[::-1]])
    batch = jax.jit(jax.vmap(lambda t, i: jb.simulate(circuit(), t, i, soc=0.5)))(times, currents)
    assert list(batch.status.reason) == ["completed", "lower voltage limit", "invalid input", "invalid input"]
    assert "2 × invalid input" in str(batch.status)
    assert "1 × warning: Nearly empty." in str(batch.status)
    np.testing.assert_allclose(batch.status.warnings["Nearly empty."], [np.inf, 1080, np.inf, np.inf])
    for member in 0, 1:
        alone = run(circuit(), TIME, currents[member], 0.5)
        np.testing.assert_allclose(batch.voltage[member], alone.voltage, atol=1e-9)
    with pytest.raises(ValueError, match="takes one run"):
        batch.to_columns()


def test_new_values_do_not_recompile(circuit, rough_record, caplog):
    run(circuit(), TIME, -1.0, 0.5)
    with jax.log_compiles():
        run(circuit(resistance=0.1), *rough_record(0), 1, temperature=300, limits=False, tolerance=1e-5)
    assert "Compiling" not in caplog.text


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"time": [0, 2, 1]}, ValueError, "backwards, got 1 s at index 2"),
        ({"current": [1, 2]}, ValueError, r"3 entries but current has shape \(2,\)"),
        ({"current": [1, np.nan, 1]}, ValueError, "current must be finite, got nan at index 1"),
        ({"power": -1.0}, TypeError, "either current, in amperes, or power"),
        ({"current": None}, TypeError, "either current, in amperes, or power"),
        ({"current": None, "power": [1, 2]}, ValueError, "power must be one number .* each of the 3 times"),
        ({"current": None, "power": [1, np.inf, 1]}, ValueError, "power must be finite"),
        ({"soc": 50}, ValueError, "pass 0.5"),
        ({"soc": None}, ValueError, "where to start"),
        ({"soc": [0.2, 0.5]}, ValueError, "jax.vmap"),
        ({"temperature": 25}, ValueError, "kelvin"),
        ({"temperature": [25, 26, 27]}, ValueError, "got 25 at index 0. For 25 °C, pass 298.15"),
        ({"temperature": [298, 299]}, ValueError, "one for each of the 3 times"),
        ({"state": {"soc": 0.5, "polarisation": 0.0}}, ValueError, "not both"),
        ({"soc": None, "state": {"soc": 0.5}}, ValueError, "does not belong"),
        (
            {"soc": None, "state": {"soc": np.ones(2), "polarisation": np.ones(2)}},
            ValueError,
            "several states",
        ),
        ({"limits": (4.2, 2.5)}, ValueError, "low < high"),
        ({"limits": 2.5}, TypeError, "two voltages"),
        ({"variables": ["drop"]}, ValueError, "Did you mean 'drops'"),
        ({"variables": 3}, TypeError, "list of names"),
        ({"tolerance": 0}, ValueError, "positive"),
        ({"max_steps": 0.5}, TypeError, "whole number"),
        ({"model": jb.cells.chen2020()}, TypeError, "Wrap a cell"),
    ],
)
def test_bad_arguments_are_named(circuit, change, error, message):
    with pytest.raises(error, match=message):
        jb.simulate(**{"model": circuit(), "time": [0, 1, 2], "current": -1.0, "soc": 0.5, **change})


def test_float32_is_refused_and_diffrax_is_imported_late():
    code = (
        "import sys, jaxbatt as jb; assert 'diffrax' not in sys.modules; "
        "jb.simulate(jb.SPM(jb.cells.chen2020()), [0, 1], 1.0, soc=0.5)"
    )
    environment = {**os.environ, "JAX_ENABLE_X64": "0", "PYTHONPATH": str(Path(jb.__file__).parents[1])}
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)
    assert "simulate needs float64" in result.stderr
