"""`simulate` through `diffrax.diffeqsolve`, against closed forms and against the package's own stepping."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._numerics.rosenbrock import Rodas3
from tests.rc import RC

exhaustive = pytest.mark.exhaustive
# Uneven samples, and a jump to a rest.
TIME, CURRENT = np.array([0.0, 0.3, 2.0, 2.0, 2.5, 5.0]), np.array([1.0, 1.0, 1.0, 0.0, 0.0, 0.0])


class Thevenin(RC):
    """The pair in series with a source and a resistor."""

    def voltage(self, state, current, temperature):
        return 3.0 + state["polarisation"] + 0.1 * current

    def validity(self, state, current, temperature):
        return {"It is polarised.": 1.0 - state["polarisation"]}


def exact(resistance, capacitance=0.5):
    tau = resistance * capacitance
    charged = -resistance * jnp.expm1(-np.minimum(TIME, 2) / tau)
    return 3.0 + charged * jnp.exp(-np.maximum(TIME - 2, 0) / tau) + 0.1 * CURRENT


def run(model, solver, **options):
    return jb.simulate(model, TIME, CURRENT, solver=solver, **{"tolerance": 1e-6} | options)


@pytest.mark.parametrize(
    "solver",
    [
        diffrax.Tsit5(),
        pytest.param(diffrax.Kvaerno5(), marks=pytest.mark.slow),
        *(
            pytest.param(solver, marks=exhaustive)
            for solver in (Rodas3(), diffrax.KenCarp4(), diffrax.ImplicitEuler(), diffrax.Euler())
        ),
    ],
    ids=lambda solver: type(solver).__name__,
)
def test_any_solver_follows_a_pulse_and_stops_at_a_limit(solver):
    model, within = Thevenin(2.0, 0.5), 1e-5 if solver.order(None) > 1 else 2e-3
    whole = run(model, solver)
    np.testing.assert_allclose(whole.voltage, exact(2.0), atol=within)
    np.testing.assert_allclose(whole.charge, np.minimum(TIME, 2))
    assert (
        whole.status.completed and whole.reached.all() and whole.status.warnings == {"It is polarised.": 2.0}
    )

    stopped = run(model, solver, limits=(None, 4.1))
    assert stopped.status.reason == "upper voltage limit" and stopped.reached.sum() == 2
    np.testing.assert_allclose(stopped.time[2:], np.log(2), atol=within)
    np.testing.assert_allclose(stopped.voltage[2:], 4.1, atol=1e-6)
    np.testing.assert_allclose(stopped.final_state["polarisation"], 1.0, atol=1e-6)

    at_once = run(model, solver, limits=(None, 3.05))
    assert at_once.status.reason == "upper voltage limit" and not at_once.reached.any()
    np.testing.assert_allclose(at_once.voltage, 3.1)


def test_a_jump_past_a_limit_stops_with_the_new_current():
    current = [0.0, 0.0, 0.0, -20.0, -20.0, -20.0]
    stopped = jb.simulate(Thevenin(2.0, 0.5), TIME, current, limits=(2.0, None), solver=diffrax.Tsit5())
    assert stopped.status.reason == "lower voltage limit" and stopped.status.time == 2.0
    np.testing.assert_allclose(stopped.voltage, [3, 3, 3, 1, 1, 1], atol=1e-9)


@pytest.mark.parametrize(
    ("solver", "adjoint", "derivative"),
    [
        pytest.param(diffrax.Tsit5(), None, jax.jacrev, marks=pytest.mark.slow),
        pytest.param(diffrax.Tsit5(), diffrax.ForwardMode(), jax.jacfwd, marks=exhaustive),
        pytest.param(diffrax.Tsit5(), diffrax.BacksolveAdjoint(), jax.jacrev, marks=exhaustive),
        pytest.param(diffrax.Bosh3(), diffrax.DirectAdjoint(), jax.jacrev, marks=exhaustive),
        pytest.param(diffrax.Kvaerno3(), None, jax.jacrev, marks=exhaustive),
        pytest.param(Rodas3(), None, jax.jacrev, marks=exhaustive),
    ],
    ids=["default", "forward", "backsolve", "direct", "implicit", "rosenbrock"],
)
def test_any_adjoint_gives_the_slopes_of_the_voltage_and_of_a_stop(solver, adjoint, derivative):
    @jax.jit
    @derivative
    def slopes(resistance, limit):
        solution = run(
            Thevenin(resistance, 0.5), solver, adjoint=adjoint, limits=(None, limit), max_steps=4096
        )
        return solution.voltage.sum() + solution.status.time

    def stop(resistance):
        return exact(resistance)[:2].sum() - resistance * 0.5 * jnp.log1p(-1 / resistance)

    np.testing.assert_allclose(slopes(2.0, 9.0), jax.grad(lambda r: exact(r).sum())(2.0), rtol=1e-4)
    np.testing.assert_allclose(slopes(2.0, 4.1), jax.grad(stop)(2.0), rtol=1e-4)


@exhaustive
def test_a_batch_may_mix_algebraic_invalid_and_ordinary_members():
    def one(capacitance):
        def total(resistance):
            solution = run(Thevenin(resistance, capacitance), diffrax.Tsit5())
            return solution.voltage.sum(), solution

        return jax.grad(total, has_aux=True)(2.0)

    slopes, runs = jax.vmap(one)(jnp.array([0.5, 0.0, np.nan]))
    np.testing.assert_allclose(runs.voltage[:2], [exact(2.0), 3 + 2.1 * CURRENT], atol=1e-5)
    np.testing.assert_allclose(slopes[:2], [jax.grad(lambda r: exact(r).sum())(2.0), 3.0], rtol=1e-4)
    assert runs.status.failed.tolist() == [False, False, True]


@pytest.mark.slow
def test_a_set_power_is_met():
    solution = jb.simulate(Thevenin(2.0, 0.5), [0.0, 30.0], power=-0.9, solver=diffrax.Tsit5())
    np.testing.assert_allclose(solution.power, -0.9, rtol=1e-9)
    np.testing.assert_allclose(solution.current[-1], np.roots([2.1, 3, 0.9]).max(), rtol=1e-3)


@exhaustive
def test_kvaerno5_agrees_with_the_own_stepping_on_a_cell():
    cell = jb.cells.chen2020()
    time, current = np.arange(60.0), np.random.default_rng(0).uniform(-10, 5, 60)
    own, other = (
        jb.simulate(jb.SPMe(cell), time, current, 0.7, tolerance=1e-5, solver=s)
        for s in (None, diffrax.Kvaerno5())
    )
    np.testing.assert_allclose(other.voltage, own.voltage, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "Kvaerno5"}, "solver must be one of diffrax"),
        ({"solver": diffrax.Tsit5}, "solver must be one of diffrax"),
        ({"adjoint": diffrax.ForwardMode()}, "belongs to a solver"),
        ({"solver": diffrax.Tsit5(), "adjoint": "forward"}, "adjoint must be one of diffrax"),
    ],
)
def test_bad_choices_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jb.simulate(Thevenin(2.0, 0.5), TIME, CURRENT, **options)
