"""One temperature for the whole cell, against the first law, closed forms, differences and PyBaMM."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import jaxbatt as jb
from benchmarks.thermal import against_pybamm, closed_cycle

AMBIENT, MESH = 288.0, jb.Mesh(3, 2, 3, 4)
CELL = jb.replace(
    jb.cells.chen2020(),
    {
        "negative.ocp": jb.Formula("0.3 - 0.2 * x * x"),
        "positive.ocp": jb.Formula("4.4 - x"),
        "negative.entropic_coefficient": jb.Formula("2e-4 * (1 - 2 * x)"),
        "positive.entropic_coefficient": -1e-4,
        "negative.film": jb.Film(5e-3, 0.02, 1e4),
        "positive.sizes": jb.LogNormalSizes(0.3, 2),
        "series_resistance": 0.004,
    },
)
HALF = jb.replace(CELL, {"negative": jb.LithiumMetal(10.0, 0.1)})


def enthalpy(model, state):
    """Of the particles, from the integral of U − T dU/dT in closed form, and the capacitors' energy."""
    cell, reference = model.equations(jnp.asarray(AMBIENT)), CELL.reference_temperature
    integrals = (
        lambda x: 0.3 * x - 0.2 * x**3 / 3 - reference * 2e-4 * (x - x * x),
        lambda x: 4.4 * x - x * x / 2 + reference * 1e-4 * x,
    )
    total = 0.0
    for interface, share, own, integral in zip(
        cell.interfaces, cell.shares(), state, integrals, strict=False
    ):
        total += jnp.sum(share * interface.capacitance * own.potential**2) / 2
        if own.inner_potential is not None:
            total += jnp.sum(share * interface.area * 0.2 * own.inner_potential**2) / 2
        if interface.particles is not None:
            total -= (
                interface.particles.capacity * share @ interface.particles.average(integral(own.particles))
            )
    return total


@pytest.mark.parametrize(
    "model",
    [
        jb.DFN(CELL, MESH),
        pytest.param(jb.SPMe(CELL, jb.Mesh(3, 2, 3, 4, graded=False)), marks=pytest.mark.slow),
        pytest.param(jb.HalfCell(HALF, jb.Mesh(1, 1, 3, 4)), marks=pytest.mark.slow),
    ],
    ids=lambda model: type(model).__name__,
)
def test_in_any_state_the_power_less_the_heat_is_the_rise_in_enthalpy(model):
    @jax.jit
    def balance(seed):
        x, unravel = ravel_pytree(model.rest_state(jnp.asarray(0.4), jnp.asarray(AMBIENT)))
        noise = jax.random.uniform(jax.random.key(seed), (len(x) + 1,), minval=-1)
        point = unravel(x + 0.02 * noise[1:]), 10 * noise[0], jnp.asarray(AMBIENT)
        speed = jax.tree.map(lambda f, m: jnp.where(m == 0, 0, f / m), model.rates(*point), model.mass())
        rise = jax.jvp(lambda state: enthalpy(model, state), point[:1], (speed,))[1]
        return point[1] * model.voltage(*point) - rise, model.heat(*point)

    for seed in range(20):
        lost, heat = jax.device_get(balance(seed))
        assert sum(heat.values()) == pytest.approx(lost, rel=1e-9)
        assert heat["reaction"] > 0
        assert heat["hysteresis"] == 0


@pytest.mark.slow
def test_the_bordered_solve_equals_the_dense_linearisation():
    model, shift = jb.Thermal(jb.SPM(CELL, MESH), 0.01, 0.05), 0.3 + 2j

    @jax.jit
    def both():
        x, unravel = ravel_pytree(model.rest_state(jnp.asarray(0.4), jnp.asarray(AMBIENT)))
        noise, load = np.random.default_rng(0).uniform(-1, 1, (2, len(x)))
        state, inputs = unravel(x + 0.02 * noise), (jnp.asarray(4.0), jnp.asarray(AMBIENT))
        b = jax.tree.map(lambda leaf: leaf + 0j, unravel(load))
        dense = jb.AbstractStateModel.factorise(model, state, *inputs, shift)
        return [ravel_pytree(solve(b))[0] for solve in (model.factorise(state, *inputs, shift), dense)]

    np.testing.assert_allclose(*both(), rtol=1e-9)


class Resistor(jb.AbstractStateModel):
    resistance: float

    def rest_state(self, soc, temperature):
        return {"charge": 0.0}

    def mass(self):
        return {"charge": 1.0}

    def rates(self, state, current, temperature):
        return {"charge": current}

    def voltage(self, state, current, temperature):
        return self.resistance * current

    def heat(self, state, current, temperature):
        return {"ohmic": self.resistance * current**2}


def test_a_resistor_warms_as_its_closed_form_says():
    time, model = np.linspace(0, 600, 13), jb.Thermal(Resistor(0.5), heat_capacity=20.0, cooling=0.1)
    run = jb.simulate(model, time, 2.0, temperature=AMBIENT, variables=True, tolerance=1e-7)
    np.testing.assert_allclose(run.variables["temperature"], AMBIENT - 20 * np.expm1(-time / 200), atol=1e-3)
    assert set(run.variables) == {"temperature", "heat", "ohmic_heat"}


@pytest.mark.slow
def test_over_a_closed_cycle_the_heat_given_off_is_the_work():
    heat, work = closed_cycle(jb.Thermal(jb.SPM(CELL), 70.0, 0.2))
    assert heat == pytest.approx(work, rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_2c_discharge_against_pybamm():
    pytest.importorskip("pybamm")
    kelvin, volts, rise = against_pybamm("DFN", "constant")
    assert kelvin < 0.2
    assert volts < 2e-3
    assert rise > 20


@pytest.mark.slow
def test_gradients_agree_with_differences():
    model = jb.Thermal(
        jb.SPM(jb.replace(CELL, {"negative.film": None, "positive.sizes": None}), MESH), 70.0, 0.2
    )
    paths = (
        "heat_capacity",
        "cooling",
        "model.cell.positive.entropic_coefficient",
        "model.cell.negative.radius",
    )
    start, time = (
        np.array([jb.parameters(model)[path] for path in paths] + [AMBIENT]),
        np.linspace(0, 900, 10),
    )

    def end(factors):
        *values, ambient = factors * start
        changed = jb.replace(model, dict(zip(paths, values, strict=True)))
        run = jb.simulate(changed, time, -10.0, 0.9, ambient, variables="temperature", tolerance=1e-9)
        return run.variables["temperature"][-1] + 100 * run.voltage[-1]

    both = jax.jit(jax.value_and_grad(end))
    up, down = (np.array([both(1 + h * row)[0] for row in np.eye(5)]) for h in (1e-4, -1e-4))
    np.testing.assert_allclose(both(np.ones(5))[1], (up - down) / 2e-4, rtol=1e-4)


def test_it_takes_the_cells_thermal_data_and_is_saved(tmp_path):
    model = jb.Thermal(jb.SPMe(jb.replace(CELL, {"heat_capacity": 60.0, "cooling": 0.1})), cooling=0.0)
    jb.save(model, tmp_path / "warm.json")
    again = jb.load(tmp_path / "warm.json")
    assert (again.heat_capacity, again.cooling) == (60, 0)
    assert [path for path in jb.parameters(again) if "cooling" in path] == ["cooling"]
    assert again.refined().model.mesh == jb.Mesh().refined()


def test_bad_arguments_are_named():
    model = jb.SPM(CELL)
    with pytest.raises(
        ValueError, match=r"heat_capacity must be positive and finite, got -70\. Pass it in J/K"
    ):
        jb.Thermal(model, heat_capacity=-70.0, cooling=0.1)
    with pytest.raises(ValueError, match="cooling must be zero or positive"):
        jb.Thermal(model, heat_capacity=70.0, cooling=-0.1)
    with pytest.raises(TypeError, match="Pass cooling=, in W/K"):
        jb.Thermal(model, heat_capacity=70.0)
    for other in (CELL, jb.FractionalECM(jb.cells.marquis2019()), jb.Thermal(model, 70.0, 0.1)):
        with pytest.raises(TypeError, match="a model that knows its heat"):
            jb.Thermal(other, 70.0, 0.1)
