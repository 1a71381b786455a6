"""The built-in models under a cycler. All runs of one model share a compilation."""

import jax
import numpy as np
import pytest

import jaxbatt as jb

CELL = jb.cells.chen2020()
BARE = jb.replace(CELL, {f"{side}.double_layer_capacitance": 0.0 for side in ("negative", "positive")})
KINDS = [jb.SPM, *(pytest.param(kind, marks=pytest.mark.slow) for kind in (jb.SPMe, jb.DFN))]
SEEDS = 20
SAMPLES = 21

rest_state = jax.jit(lambda model, soc, temperature: model.rest_state(soc, temperature))
margins = jax.jit(lambda model, state: model.margins(state))


def run(model, steps, soc=None, temperature=298.15, state=None):
    state = rest_state(model, soc, temperature) if state is None else state
    solution = jb.run_protocol(model, steps, None, temperature, state=state, samples=SAMPLES, variables=True)
    return jax.tree.map(np.asarray, solution)


def sized(cell, size):
    return jb.replace(cell, {"area": float(cell.area) * size})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("amperes", "hold"), [(5.0, 4.18), (2.5, 4.19), (5.0, 4.05)])
def test_a_hold_below_the_last_voltage_charges_as_it_does_without_double_layers(kind, amperes, hold):
    steps = [jb.ConstantCurrent(amperes, until_voltage=4.2), jb.ConstantVoltage(hold, until_current=0.05)]
    steps.append(jb.Rest(36000))
    solution, bare = (run(kind(cell), steps, 0.3) for cell in (CELL, BARE))
    assert solution.status.completed
    np.testing.assert_allclose(solution.voltage[solution.step == 1], hold, atol=1e-5)
    assert solution.charge[-1] == pytest.approx(bare.charge[-1], abs=3.6)
    assert solution.voltage[-1] == pytest.approx(hold, abs=0.01)
    soc = 0.3 + solution.charge[-1] / 3600 / float(CELL.capacity_ah)
    assert solution.voltage[-1] == pytest.approx(float(jb.open_circuit_voltage(kind(CELL), soc)), abs=2e-4)


@pytest.mark.slow
def test_the_dfn_charges_by_cc_cv():
    steps = [jb.ConstantCurrent(5.0, until_voltage=4.2), jb.ConstantVoltage(4.2, until_current=0.01)]
    model = jb.DFN(CELL)
    solution = run(model, [*steps, jb.Rest(7200)], 0.0)
    assert solution.status.completed
    np.testing.assert_allclose(solution.voltage[solution.step == 1], 4.2, atol=1e-5)
    soc = solution.charge[-1] / 3600 / CELL.capacity_ah
    assert 0.998 < soc < 1
    assert solution.voltage[-1] == pytest.approx(float(jb.open_circuit_voltage(model, soc)), abs=1e-4)


@pytest.mark.parametrize("size", [1.0, 1e-6])
@pytest.mark.parametrize("resistance", [0.0, 1e-6])
def test_a_hold_from_rest_draws_what_the_reaction_can_carry(size, resistance):
    cell = jb.replace(sized(CELL, size), {"series_resistance": resistance / size})
    solution = run(jb.SPM(cell), jb.ConstantVoltage(4.2, until_current=0.05 * size), 0.5)
    assert solution.status.completed
    # PyBaMM 26.12, which has no double layers here, starts at 267 A and takes 2.563 A h.
    assert solution.current[0] / size == pytest.approx(267, rel=0.2)
    assert solution.charge[-1] / size / 3600 == pytest.approx(2.563, rel=1e-3)


def random_step(random, size):
    """A step at up to 4C, with any end conditions that are sure to come."""
    amperes, sign = 5 * size * 10 ** random.uniform(-1.5, 0.6), random.choice([-1, 1])
    ends = {
        "duration": 10 ** random.uniform(-2, 4),
        "until_charge": 18000 * size * 10 ** random.uniform(-4, 0),
    }
    ends = {name: value for name, value in ends.items() if random.random() < 0.4}
    cutoff = random.choice([4.2, random.uniform(3.7, 4.2)] if sign > 0 else [2.5, random.uniform(2.5, 3.7)])
    match random.integers(4):
        case 0:
            return jb.ConstantCurrent(
                sign * amperes, until_voltage=cutoff if random.random() < 0.9 else 3.3 + sign, **ends
            )
        case 1:
            return jb.ConstantPower(3.7 * sign * amperes, until_voltage=cutoff, **ends)
        case 2:
            return jb.ConstantVoltage(random.uniform(3.3, 4.2), until_current=amperes / 30, **ends)
    return jb.Rest(10 ** random.uniform(-2, 5), until_voltage=random.choice([None, random.uniform(3, 4.2)]))


def random_run(kind, seed, size):
    random = np.random.default_rng(seed)
    model = kind(sized(CELL if random.random() < 0.75 else BARE, size))
    steps = [random_step(random, size) for _ in range(random.integers(2, 9))]
    start = random.uniform(0, 1), random.uniform(273, 318)
    return model, steps, start, run(model, steps, *start)


def check_step(step, time, current, voltage, charge):
    """Assert that a step's rows keep its setpoint and pass no end, and say whether the last row is an end."""
    seconds, passed = time - time[0], abs(charge - charge[0])
    if isinstance(step, jb.ConstantVoltage):
        np.testing.assert_allclose(voltage, step.voltage, atol=1e-3)
    elif isinstance(step, jb.ConstantPower):
        np.testing.assert_allclose(current * voltage, step.power, rtol=1e-3)
    else:
        np.testing.assert_allclose(current, getattr(step, "current", 0.0), rtol=1e-12)

    left = [] if step.duration is None else [1 - seconds / step.duration]
    if getattr(step, "until_charge", None):
        left.append(1 - passed / step.until_charge)
    if getattr(step, "until_voltage", None):
        direction = np.sign(current[0] or step.until_voltage - voltage[0])
        left.append(direction * (step.until_voltage - voltage))
    for each in left:
        assert (each[seconds > 1] > -1e-3).all()
    if getattr(step, "until_current", None):
        left.append(abs(current) / step.until_current - 1)
    return min(each[-1] for each in left) < 1e-5


def check_conservation(solution, capacity):
    amounts = solution.variables
    for side, sign in ("negative", 1), ("positive", -1):
        stored = sign * (amounts[f"{side}_lithium"] - amounts[f"{side}_double_layer_charge"])
        np.testing.assert_allclose(
            stored - solution.charge, (stored - solution.charge)[0], rtol=0, atol=1e-9 * capacity
        )
    lithium = amounts["negative_lithium"] + amounts["positive_lithium"]
    # An electrolyte that is taken to stay at rest lends what the double layers' charges lack.
    layers = amounts["negative_double_layer_charge"] + amounts["positive_double_layer_charge"]
    lithium += amounts.get("electrolyte_lithium", -layers)
    np.testing.assert_allclose(lithium, lithium[0], rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_random_protocols_end_truly_conserve_and_scale(kind):
    # From 0.6 nA h to 1,300 A h. A power of two scales every number without rounding.
    for seed, exponent in enumerate(np.linspace(-33, 8, SEEDS).round()):
        size = 2.0**exponent
        model, steps, start, solution = random_run(kind, seed, size)
        status, case = solution.status, (seed, steps, str(solution.status))
        assert not status.failed, case
        check_conservation(solution, 18000 * size)

        columns = solution.time, solution.current, solution.voltage, solution.charge
        rows = np.stack(columns)[:, solution.reached].reshape(4, -1, SAMPLES)
        for index, step in enumerate(steps[: rows.shape[1]]):
            time, current, voltage, charge = rows[:, index]
            # The first row of a hold comes after its impulse, whose charge counts too.
            charge[0] = rows[3, index - 1, -1] if index else 0.0
            stops = index == rows.shape[1] - 1 and not status.completed
            assert check_step(step, time, current, voltage, charge) != stops, (index, case)
            if getattr(step, "until_current", None) and abs(current[-1]) <= 1.001 * step.until_current:
                state = run(model, steps[: index + 1], *start).final_state
                more = run(model, jb.ConstantVoltage(step.voltage, 2.0), None, start[1], state)
                assert abs(more.current[-1]) < 1.05 * step.until_current, (index, case)

        if "voltage limit" in status.reason:
            side = 1 if "upper" in status.reason else -1
            assert side * (solution.voltage[-1] - 3.35) > 0.85 - 1e-6 and side * solution.current[-1] > 0, (
                case
            )
        elif not status.completed:
            assert np.min(margins(model, solution.final_state)[status.reason]) < 1e-6, case

        usual = random_run(kind, seed, 1.0)[-1]
        assert status.reason == usual.status.reason, case
        np.testing.assert_allclose(solution.time, usual.time, rtol=1e-9)
        np.testing.assert_allclose(solution.voltage, usual.voltage, rtol=1e-9)
        np.testing.assert_allclose(solution.current / size, usual.current, rtol=1e-9)
