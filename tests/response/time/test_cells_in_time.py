"""The built-in models in time."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb
from benchmarks import time_domain

CELL = jb.cells.chen2020()
KINDS = [jb.SPM, pytest.param(jb.SPMe, marks=pytest.mark.slow), jb.DFN]
TIME = np.linspace(0, 3900, 131)


def run(model, time, current, soc, **options):
    return jb.simulate(model, time, current, soc, variables=True, states=True, **options)


def rms(error):
    return float(np.sqrt(np.mean(np.square(error))))


def pulse_after_a_rest():
    """A discharge, ten hours of rest, a 10 s pulse with 1 ms edges, and an hour of rest."""
    time = np.concatenate([np.arange(125.0), [124, 36000, 36000.001, 36010.001, 36010.002, 39600]])
    return time, np.concatenate([-5 + 4 * np.sin(np.arange(125)), [0, 0, -10, -10, 0, 0]])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("capacitance", [0.2, 0.0])
def test_lithium_salt_and_charge_are_conserved(kind, capacitance):
    change = {f"{side}.double_layer_capacitance": capacitance for side in ("negative", "positive")}
    time, current = pulse_after_a_rest()
    solution = run(kind(jb.replace(CELL, change)), time, current, 0.8)
    assert solution.status.completed
    amounts = {name: np.asarray(value) for name, value in solution.variables.items()}
    passed = np.array([np.trapezoid(current[: n + 1], time[: n + 1]) for n in range(len(time))])
    assert passed[-1] - passed[-5] == pytest.approx(-100.01)
    for side, sign in ("negative", 1), ("positive", -1):
        stored = amounts[f"{side}_lithium"] - amounts[f"{side}_double_layer_charge"]
        np.testing.assert_allclose(sign * (stored - stored[0]), passed, rtol=0, atol=1e-9 * abs(passed[-1]))
    if kind is not jb.SPM:
        total = amounts["negative_lithium"] + amounts["positive_lithium"] + amounts["electrolyte_lithium"]
        np.testing.assert_allclose(total, total[0], rtol=1e-9)
        salt = amounts["electrolyte_lithium"] + sum(
            amounts[f"{side}_double_layer_charge"] for side in ("negative", "positive")
        )
        np.testing.assert_allclose(salt, salt[0], rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_default_steps_are_near_converged_ones(kind):
    for time, current, soc in (*pulse_after_a_rest(), 0.8), (TIME * 0.9, -5.0, 1.0):
        default, fine = (run(kind(CELL), time, current, soc, tolerance=x).voltage for x in (1e-4, 1e-6))
        assert np.abs(default - fine).max() < 3e-4


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("limits", [True, False])
def test_abuse_ends_at_a_named_limit(kind, limits):
    for soc, current in (1.0, -5.0), (1.0, -10.0), (1.0, -50.0), (0.0, 10.0), (0.5, 500.0), (0.02, -1.0):
        solution = run(kind(CELL), TIME, current, soc, limits=limits)
        status = solution.status
        assert not status.failed and not status.completed, (soc, current, status)
        assert status.steps < 3000
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(solution))
        if limits and abs(current) <= 10:
            assert "voltage limit" in status.reason, (soc, current, status)
            assert solution.voltage[-1] == pytest.approx(2.5 if current < 0 else 4.2, abs=1e-6)


@pytest.mark.slow
def test_operando_impedance_along_a_run_matches_the_dense_solve():
    model, frequency, rows = jb.SPMe(CELL), np.array([1e-3, 1.0, 1e3]), np.array([0, 40, 100])
    solution = run(model, TIME, -5.0, 1.0)
    z = jb.impedance(model, frequency, state=solution.state_at(rows), current=solution.current[rows])

    @jax.jit
    def linearised(state):
        x, unflatten = jax.flatten_util.ravel_pytree(state)
        mass = jax.tree.map(lambda m, x: m * jnp.ones_like(x), model.mass(), state)

        def both(u):
            point = unflatten(u[:-1]), u[-1], 298.15
            return jnp.append(jax.flatten_util.ravel_pytree(model.rates(*point))[0], model.voltage(*point))

        return jax.flatten_util.ravel_pytree(mass)[0], jax.jacfwd(both)(jnp.append(x, -5.0))

    for row, values in zip(rows, z, strict=True):
        mass, j = map(np.asarray, linearised(solution.state_at(row)))
        matrices = [2j * np.pi * f * np.diag(mass) - j[:-1, :-1] for f in frequency]
        expected = [j[-1, :-1] @ np.linalg.solve(matrix, j[:-1, -1]) + j[-1, -1] for matrix in matrices]
        np.testing.assert_allclose(values, expected, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["SPM", "DFN"])
@pytest.mark.parametrize("case", ["US06", "UDDS", "1C", "2C"])
def test_default_settings_agree_with_converged_pybamm(kind, case, data_dir):
    pytest.importorskip("pybamm")
    record = time_domain.load(case, data_dir)
    solution = jb.simulate(getattr(jb, kind)(CELL), *record)
    reached = np.asarray(solution.reached)
    assert reached.all() or solution.status.reason == "lower voltage limit"
    reference = time_domain.pybamm_run(kind, record.first(reached.sum()), time_domain.CONVERGED)()
    error = rms(solution.voltage[reached] - reference)
    print(f"{kind} {case}: {1e3 * error:.3f} mV")
    assert error < (1e-3 if case.endswith("C") else 5e-4)


@pytest.mark.slow
def test_the_dfn_gradient_agrees_with_differences():
    model, (time, current) = jb.DFN(CELL), pulse_after_a_rest()
    paths = ["negative.radius", "negative.rate_constant", "negative.double_layer_capacitance"]
    paths += [
        "positive.diffusivity",
        "positive.thickness",
        "separator.porosity",
        "positive.stoichiometry_full",
    ]
    values = jb.parameters(CELL)

    def loss(x):
        changed = jb.replace(model, {f"cell.{path}": values[path] * x[k] for k, path in enumerate(paths)})
        return jnp.mean((jb.simulate(changed, time, current, 0.8 * x[-2], 298.15 * x[-1]).voltage - 3.9) ** 2)

    check_gradient(loss, len(paths) + 2)


def check_gradient(loss, size):
    x = np.ones(size)
    compiled = jax.jit(jax.grad(loss)).lower(x).compile()
    gradient, loss = compiled(x), jax.jit(loss)
    differences = np.array([(loss(x + h) - loss(x - h)) / 2e-6 for h in 1e-6 * np.eye(size)])
    print(f"gradient: {np.abs(gradient / differences - 1).max():.1e}")
    np.testing.assert_allclose(gradient, differences, rtol=1e-4)
    return compiled.memory_analysis()


@pytest.mark.exhaustive
@pytest.mark.optimised
def test_the_published_parameters_follow_the_measured_drive_cycle_with_a_lean_gradient(data_dir):
    model, record, measured = time_domain.lg_m50lt(data_dir)
    paths = ["positive.diffusion_time", "series_resistance"]
    values = jb.parameters(model)

    def loss(x):
        changed = jb.replace(model, {path: values[path] * x[k] for k, path in enumerate(paths)})
        return jnp.mean(
            (jb.simulate(changed, record.time, record.current, 0.8 * x[-1]).voltage - measured) ** 2
        )

    solution = jb.simulate(model, *record)
    assert solution.status.completed and len(measured) == 164_953
    error, memory = rms(solution.voltage - measured), check_gradient(loss, 3).temp_size_in_bytes
    print(f"{1e3 * error:.2f} mV, gradient in {memory / 1e6:.0f} MB")
    assert 4.2e-3 < error < 5.5e-3
    assert memory < 5e8
