import jax
import numpy as np
import pytest

import jaxbatt as jb

CELL = jb.cells.marquis2019()
LUMPED = jb.LumpedECM(jb.Formula("3.2 + 0.6 * x + 0.4 * x**2"), 0.9, min_voltage=3.0)
# A current that is held for 5 s at a time, and so has each inner time twice.
HELD = np.random.default_rng(0).uniform(-2.0, 1.0, 40)
TIME, CURRENT = np.repeat(5.0 * np.arange(41), 2)[1:-1], np.repeat(HELD, 2)
MODELS = pytest.mark.parametrize("model", [jb.FractionalECM(CELL), LUMPED], ids=["fractional", "lumped"])


def run(model, current=CURRENT, time=TIME, soc=0.7, limits=True):
    return jb.simulate(model, time, current, soc, 305.0, variables=True, tolerance=1e-8, limits=limits)


@MODELS
def test_the_discrete_circuit_follows_a_simulation(model):
    system = model.discretise(5.0, soc=0.7, temperature=305.0)
    states = [np.asarray(system.initial_state)]
    for current in HELD:
        states.append(np.asarray(system.A) @ states[-1] + np.asarray(system.B) * current)
    voltage = jax.jit(jax.vmap(system.voltage))(np.array(states[1:]), HELD)
    np.testing.assert_allclose(voltage, run(model).voltage[1::2], atol=2e-7, rtol=0)


def test_variables_conserve_charge_and_add_up_to_the_voltage():
    solution = run(jb.FractionalECM(CELL))
    v = solution.variables
    for name, sign in ("negative", 1), ("positive", -1):
        moved = (v[f"{name}_stoichiometry"] - v[f"{name}_stoichiometry"][0]) * getattr(
            CELL, name
        ).areal_capacity
        np.testing.assert_allclose(sign * moved * CELL.area, solution.charge, atol=1e-8)
    np.testing.assert_allclose(v["positive_voltage"] - v["negative_voltage"], solution.voltage)

    solution = run(LUMPED)
    v = solution.variables
    np.testing.assert_allclose(v["soc"], 0.7 + solution.charge / (0.9 * 3600))
    parts = (
        LUMPED.ocv(v["surface_soc"]) + v["overpotential"] + v["electrolyte_overpotential"] + 0.02 * CURRENT
    )
    np.testing.assert_allclose(parts, solution.voltage)


def test_the_fractional_circuit_stops_at_its_voltage_limit():
    solution = run(jb.FractionalECM(CELL), np.full(80, -0.68), 40 * TIME)
    assert not solution.status.completed
    assert float(solution.voltage[-1]) == pytest.approx(3.105, abs=1e-4)


def test_the_lumped_circuit_stops_when_it_is_overfilled():
    solution = run(LUMPED, np.full(80, 0.9), 40 * TIME, soc=1.0)
    assert "full" in solution.status.reason
    assert float(solution.status.time) == pytest.approx(360, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("current", "soc", "reason"),
    [
        (0.68, 1.0, "negative particles are full"),
        (-0.68, 0.0, "positive particles are full"),
        (-20.0, 0.9, "depleted"),
    ],
)
def test_the_fractional_circuit_stops_where_its_equations_end(current, soc, reason):
    solution = run(jb.FractionalECM(CELL), np.full(80, current), 40 * TIME, soc, limits=False)
    assert reason in solution.status.reason
    assert np.isfinite(solution.voltage).all()


@pytest.mark.slow
def test_gradients_pass_through_a_simulation():
    @jax.jit
    @jax.value_and_grad
    def mean_voltage(values):
        return jb.simulate(jb.replace(LUMPED, values), TIME, CURRENT, 0.7, tolerance=1e-9).voltage.mean()

    point = {
        "diffusion_exponent": 0.7,
        "diffusion_time": 80.0,
        "charge_transfer_resistance": 0.03,
        "capacity_ah": 0.9,
    }
    slopes = mean_voltage(point)[1]
    for name, value in point.items():
        up, down = (mean_voltage(point | {name: value * (1 + h)})[0] for h in (1e-3, -1e-3))
        np.testing.assert_allclose(slopes[name], (up - down) / (2e-3 * value), rtol=1e-4)
