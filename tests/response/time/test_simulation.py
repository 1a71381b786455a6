import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._response.time.simulation import follow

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

    core = jax.jit(lambda kelvin: follow(model, time, current, 0.5, kelvin, variables=("soc",)))
    (voltage, soc), completed = core(308.15 + change)
    np.testing.assert_allclose(voltage, expected, atol=3e-4)
    np.testing.assert_allclose(soc, 0.5 - 0.1 * time / 3600, atol=1e-12)
    assert completed and not core(35 + change)[1]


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
    for member in 0, 1:
        alone = run(circuit(), TIME, currents[member], 0.5)
        np.testing.assert_allclose(batch.voltage[member], alone.voltage, atol=1e-9)
    with pytest.raises(ValueError, match="takes one run"):
        batch.to_columns()


def test_the_core_for_fits_is_finite_and_flags_failure(circuit):
    core = jax.jit(lambda current, soc: follow(circuit(), TIME, jnp.full(61, current), soc, 298.15))
    for current, soc, completes in [(-0.45, 0.5, True), (-1.0, 0.5, False), (-0.1, np.nan, False)]:
        voltage, completed = core(current, soc)
        assert np.isfinite(voltage).all()
        assert completed == completes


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
