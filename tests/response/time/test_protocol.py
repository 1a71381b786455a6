import jax
import numpy as np
import pytest

import jaxbatt as jb

CHARGE = [
    jb.ConstantCurrent(1.0, until_voltage=3.9),
    jb.ConstantVoltage(3.9, until_current=0.05),
    jb.Rest(100),
]


def ends(values):
    return np.asarray(values)[100::101]


def test_cc_cv_follows_the_closed_form(circuit):
    solution = jb.run_protocol(circuit(capacitance=0.0), CHARGE, soc=0.5, tolerance=1e-6)
    assert solution.status.completed
    tau = 0.03 * 3600
    np.testing.assert_allclose(ends(solution.time), np.cumsum([1332, tau * np.log(20), 100]), rtol=1e-5)
    holding = np.asarray(solution.step) == 1
    np.testing.assert_allclose(solution.voltage[holding], 3.9, atol=1e-8)
    np.testing.assert_allclose(
        solution.current[holding], np.exp((1332 - solution.time[holding]) / tau), rtol=1e-4
    )
    assert solution.charge[-1] == pytest.approx(1332 + 0.95 * tau, rel=1e-6)
    assert solution.charge[-1] == pytest.approx(3600 * (float(solution.final_state["soc"]) - 0.5), rel=1e-10)


@pytest.mark.parametrize("series", [0.0, 0.01])
def test_a_step_in_voltage_charges_the_capacitances_with_or_without_resistance(circuit, series):
    steps = [jb.Rest(1), jb.ConstantVoltage(3.6, 5000), jb.Rest(1)]
    solution = jb.run_protocol(circuit(series=series), steps, soc=0.5)
    assert solution.status.completed
    np.testing.assert_allclose(solution.voltage[102:], 3.6, atol=1e-6)
    assert solution.charge[-1] == pytest.approx(360, rel=1e-5)
    if series:
        assert solution.current[101] == pytest.approx(0.1 / series, rel=1e-4)


def test_a_hold_without_resistance_shows_the_current_after_the_impulse(circuit):
    solution = jb.run_protocol(circuit(series=0.0), jb.ConstantVoltage(3.6, 100), soc=0.5)
    # The impulse divides the step between the two capacitances. Then the resistor drains the smaller one.
    share = 3600 / (3600 + 500)
    current = 0.1 * share**2 / 0.02 * np.exp(-solution.time / (0.02 * 4100))
    np.testing.assert_allclose(solution.current, current, rtol=2e-3)
    assert solution.charge[0] == pytest.approx(0.1 * share * 500, rel=1e-3)


@pytest.mark.parametrize("capacitance", [0.05, 500.0, 2e4])
def test_a_current_that_passes_through_zero_does_not_end_a_hold(circuit, capacitance):
    steps = [jb.ConstantCurrent(5.0, 200), jb.ConstantVoltage(3.8, until_current=0.001)]
    solution = jb.run_protocol(circuit(capacitance=capacitance, series=1e-3), steps, soc=0.5)
    assert solution.status.completed
    assert solution.current[-1] == pytest.approx(0.001)
    assert solution.final_state["soc"] == pytest.approx(0.8, abs=2e-4)


def test_a_voltage_left_over_from_the_step_before_ends_nothing(circuit):
    steps = [jb.ConstantCurrent(5.0, until_voltage=3.9), jb.ConstantCurrent(1.0, until_voltage=3.83)]
    fast, slow = (jb.run_protocol(circuit(capacitance=c), steps, soc=0.5) for c in (1.0, 500.0))
    assert fast.charge[-1] == pytest.approx(0.3 * 3600, rel=1e-4)
    # A polarisation that lasts for seconds is one that a cycler would see.
    assert slow.time[-1] == slow.time[100]


def test_a_cell_beyond_its_limit_may_rest_until_a_voltage(circuit):
    state = {"soc": 0.95, "polarisation": 0.04}
    status = jb.run_protocol(circuit(), jb.Rest(until_voltage=3.96), state=state, samples=11).status
    assert (status.reason, status.time) == ("completed", pytest.approx(10 * np.log(4), abs=0.1))


@pytest.mark.parametrize(("voltage", "reason"), [(3.95, "upper"), (3700.0, "upper"), (0.0, "lower")])
def test_a_hold_outside_the_limits_is_refused_and_named(circuit, voltage, reason):
    solution = jb.run_protocol(circuit(), [jb.Rest(10), jb.ConstantVoltage(voltage, 10)], soc=0.5)
    assert (solution.status.reason, solution.status.time) == (f"{reason} voltage limit", 10)
    assert "warning from 10 s: A hold asked for a voltage outside the cell's range" in str(solution.status)
    np.testing.assert_array_equal(solution.current, 0)
    status = jb.run_protocol(circuit(), jb.ConstantVoltage(42.0, 10), soc=0.5, limits=False).status
    assert "outside the cell's range" in str(status)


def test_warnings_keep_their_first_time_and_ignore_what_never_happens(circuit):
    steps = 2 * [jb.Rest(100), jb.ConstantCurrent(-1.0, 1200), jb.ConstantCurrent(1.0, 1200)]
    status = jb.run_protocol(circuit(), steps, soc=0.5).status
    assert status.completed and status.warnings == {"Nearly empty.": pytest.approx(1180)}
    # Neither a hold's impulse nor the trial of its end, which passes 0.2, is part of the run.
    hold = jb.ConstantVoltage(3.1999, until_current=0.1)
    assert not jb.run_protocol(circuit(series=0.0), hold, soc=0.25).status.warned


def test_the_other_end_conditions(circuit):
    steps = [jb.ConstantCurrent(-2.0, 1000, until_charge=360), jb.Rest(until_voltage=3.39)]
    solution = jb.run_protocol(circuit(), [*steps, jb.ConstantVoltage(3.5, until_charge=100)], soc=0.5)
    np.testing.assert_allclose(ends(solution.time)[:2], [180, 180 + 10 * np.log(4)], atol=0.2)
    np.testing.assert_allclose(ends(solution.charge), [-360, -360, -260], rtol=1e-7)


def test_a_condition_that_already_holds_ends_its_step_at_once(circuit):
    solution = jb.run_protocol(circuit(), CHARGE, soc=0.895)
    assert solution.status.completed
    assert ends(solution.time)[0] == 0
    assert ends(solution.current)[1] == pytest.approx(0.05)


def test_repeats_stop_at_a_limit_and_a_run_continues(circuit):
    pulse = [jb.ConstantCurrent(-1.0, 360), jb.Rest(600)]
    solution = jb.run_protocol(circuit(), 4 * [pulse], state={"soc": 0.5, "polarisation": 0.0}, samples=11)
    assert solution.status.reason == "lower voltage limit"
    assert solution.status.time == pytest.approx(3 * 960 + 252, abs=1)
    np.testing.assert_allclose(solution.voltage[21:66:22], [3.4, 3.3, 3.2], atol=4e-4)
    np.testing.assert_allclose(solution.voltage[76:], 3.1, atol=1e-6)
    np.testing.assert_array_equal(solution.to_columns()["step"], np.arange(77) // 11)
    later = jb.run_protocol(circuit(), CHARGE, state=solution.final_state, samples=11)
    assert later.voltage[0] == pytest.approx(3.12)


def test_an_end_that_never_comes_is_a_failure(circuit):
    status = jb.run_protocol(circuit(), [jb.Rest(1), jb.Rest(until_voltage=3.8), jb.Rest(1)], soc=0.5).status
    assert (status.reason, status.failed) == ("end condition never met", True)


@pytest.mark.slow
def test_the_charging_time_has_a_gradient(circuit):
    def duration(x):
        steps = [jb.ConstantCurrent(x[0], until_voltage=3.9), jb.ConstantVoltage(3.9, until_current=0.05)]
        model = circuit(resistance=x[1], capacitance=0.0)
        return jb.run_protocol(model, steps, soc=0.5, samples=5, tolerance=1e-7).status.time

    def exact(x):
        resistance = 0.01 + x[1]
        return 3600 * (0.4 / x[0] - resistance + resistance * jax.numpy.log(x[0] / 0.05))

    x = np.array([1.0, 0.02])
    np.testing.assert_allclose(jax.jit(jax.grad(duration))(x), jax.grad(exact)(x), rtol=1e-4)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: jb.ConstantCurrent(1.0), ValueError, "never end. Give it duration or until_charge"),
        (lambda: jb.Rest(-1), ValueError, "duration must be positive"),
        (lambda: jb.ConstantVoltage(4.2, until_current=-0.05), ValueError, "either direction"),
        (lambda: jb.ConstantCurrent("1C", 10), TypeError, "current must be a real number"),
        (lambda: [], ValueError, "no steps"),
        (lambda: ["Rest for 1 hour"], TypeError, "list of ConstantCurrent"),
    ],
)
def test_bad_steps_are_named(circuit, make, error, message):
    with pytest.raises(error, match=message):
        jb.run_protocol(circuit(), make(), soc=0.5)
