"""A simplified program gives the numbers and the derivatives of the original, with less work."""

import collections

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxbatt as jb
from jaxbatt._numerics import kernels
from jaxbatt._numerics.simplify import simplified

SIZES = 1, 2, 3, 6, 9


def random_operation(rng, x, other):
    """Of an array with three axes, to another such array."""
    axis, fitted = int(rng.integers(3)), jnp.resize(other, x.shape)
    size = x.shape[axis]
    start = int(rng.integers(size))
    stop, line = int(rng.integers(start, size)) + 1, np.ones(3, int)
    line[axis] = size
    pads, index = [(0, 0)] * 3, (other.ravel()[0] > 0).astype(int)
    pads[axis] = tuple(rng.integers(3, size=2))

    def running(carry, row):
        carry = jnp.sin(carry) + row * jnp.cos(other.ravel()[0])
        return carry, carry * row

    def halved(carry):
        return carry[0] + 1, carry[1] / 2 + jnp.cos(fitted)

    choices = [
        lambda: x * fitted + jnp.tanh(x) ** 2,
        lambda: x / (2 + jnp.sin(other.sum())) - fitted,
        lambda: x * rng.choice([0.0, 1.0, 0.3], line) + rng.choice([0.0, 1.0], x.shape),
        lambda: jnp.where(np.arange(size).reshape(line) < start, x, jax.nn.softplus(fitted)),
        lambda: lax.slice_in_dim(x, start, stop, axis=axis),
        lambda: lax.slice_in_dim(x, 0, size, 2, axis=axis),
        lambda: jnp.concatenate([x, 0 * x[:0].sum() + fitted][:: rng.choice([1, -1])], axis),
        lambda: jnp.pad(x, pads) + jnp.pad(fitted, [pad[::-1] for pad in pads], constant_values=0.5),
        lambda: x.transpose(rng.permutation(3)),
        lambda: x.reshape(x.shape[::-1]),
        lambda: jnp.broadcast_to(x.max(axis, keepdims=True), x.shape) + x.sum((0, 2), keepdims=True) / 9,
        lambda: jnp.stack(jnp.unstack(x, axis=axis)[::-1], int(rng.integers(3))),
        lambda: lax.dynamic_slice_in_dim(x, index, 1, axis=axis),
        lambda: x.at[-1].set(fitted[0]),
        lambda: lax.scan(running, fitted[0], x, reverse=bool(rng.integers(2)))[1],
        lambda: lax.map(jnp.sin, x),
        lambda: lax.cond(index > 0, lambda: x * fitted, lambda: jnp.ones_like(x)),
        lambda: lax.while_loop(lambda carry: carry[0] < 3, halved, (index, x))[1],
    ]
    return choices[rng.integers(len(choices))]()


def random_program(seed):
    def program(*arrays):
        rng, values = np.random.default_rng(seed), list(arrays)
        for _ in range(12):
            x, other = values[-int(rng.integers(1, 3))], values[rng.integers(len(values))]
            values.append(random_operation(rng, x, lax.slice(other, (0, 0, 0), (1, 1, other.shape[2]))))
        return values[-4:]

    rng = np.random.default_rng(seed)
    return program, [rng.normal(size=rng.choice(SIZES, 3)) for _ in range(2)]


@pytest.mark.parametrize("seed", range(24))
def test_a_random_program_keeps_its_values(seed):
    program, arrays = random_program(seed)

    @jax.jit
    def both(*arrays):
        return program(*arrays), simplified(lambda: program(*arrays), final=seed % 4 > 0)

    for old, new in zip(*both(*arrays), strict=True):
        np.testing.assert_allclose(new, old, rtol=1e-12, atol=1e-12, strict=True)


def test_rules_for_derivatives_are_kept_unless_the_program_is_final():
    steep = jax.custom_jvp(jnp.sin)
    steep.defjvps(lambda change, *_: 10 * change)

    def slope(x):
        return jax.grad(lambda x: simplified(lambda: steep(x) + 3 * x * lax.stop_gradient(x)))(x)

    assert jax.jit(slope)(2.0) == 16


def operations(jaxpr):
    return collections.Counter(equation.primitive.name for equation in kernels._equations(jaxpr))


def test_repeats_are_merged_and_what_does_not_change_leaves_the_loop():
    def program(rate, x):
        def turn(_, x):
            return jnp.tanh(x[:, None])[:, 0] * jnp.exp(rate) + jnp.tanh(x[None])[0] + 0 * jnp.log(x)

        return simplified(lambda: lax.fori_loop(0, 9, turn, x), final=True)

    jaxpr = jax.make_jaxpr(program)(0.5, np.ones(8)).jaxpr
    (loop,) = (equation for equation in jaxpr.eqns if equation.primitive.name == "while")
    inside = operations(loop.params["body_jaxpr"].jaxpr)
    assert (inside["tanh"], inside["exp"], inside["log"], operations(jaxpr)["exp"]) == (1, 0, 0, 1)


@pytest.mark.parametrize("shape", [(), (2,)])
def test_a_loop_that_might_never_end_stays_behind_its_guard(shape):
    @jax.jit
    @jnp.vectorize
    def climbed(step):
        return lax.while_loop(lambda x: x < 10, lambda x: x + step, 0.0)

    def program(step):
        def guarded(is_safe):
            return lax.cond(is_safe, lambda: climbed(step).sum(), lambda: 0.0)

        def total():
            first = guarded(step.min() > 1)
            return lax.fori_loop(0, 9, lambda _, x: x + guarded(step.min() > 0), first)

        return simplified(total, final=True)

    def loops_outside_branches(jaxpr):
        bodies = [equation.params["body_jaxpr"] for equation in jaxpr.eqns if "body_jaxpr" in equation.params]
        return sum(1 + loops_outside_branches(body.jaxpr) for body in bodies)

    assert loops_outside_branches(jax.make_jaxpr(program)(np.zeros(shape)).jaxpr) == 1
    run = jax.jit(program)
    assert (run(np.zeros(shape)), run(np.full(shape, 3.0))) == (0, 120 * np.prod(shape))


UNUSUAL = {
    "signed zeros": lambda x: x / np.array([0.0, -0.0, 0.0]),
    "not finite": lambda x: (x + np.array([np.nan, np.inf, -np.inf]), jnp.maximum(x, np.nan)),
    "weak types": lambda x: (
        jnp.asarray(2.0) * np.float64(1),
        jnp.where(x > 0, 1.0, 2.0).astype(x.dtype),
        2.0,
    ),
    "no arrays": lambda x: (None, 3, True),
    "empty": lambda x: (x[:0], x[:0].sum(), jnp.pad(x[:0], 2), lax.map(jnp.sin, x[:0])),
    "integers": lambda x: (x.astype(int) // 2, x.astype("int8") * 100, (x > 0).sum(), (x > 0).all()),
    "complex": lambda x: ((1j * x + 2) / (x + 1j)).sum(),
}


@pytest.mark.parametrize("final", [False, True])
@pytest.mark.parametrize("name", UNUSUAL)
def test_unusual_values_and_types_are_kept(name, final):
    program, x = UNUSUAL[name], np.array([0.5, -1.0, 2.0])
    old, new = jax.jit(program)(x), jax.jit(lambda x: simplified(lambda: program(x), final=final))(x)
    assert jax.tree.map(jax.typeof, new) == jax.tree.map(jax.typeof, old)
    jax.tree.map(lambda new, old: np.testing.assert_allclose(new, old, rtol=1e-14), new, old)


def test_a_random_key_passes_through():
    key = jax.random.key(7)
    assert simplified(lambda: key) == key


def test_a_program_with_other_operations_is_left_as_it_is():
    def program(matrix, key):
        return jnp.linalg.solve(matrix, jax.random.normal(key, (2,)))

    given = np.array([[2.0, 1.0], [0.0, 4.0]]), jax.random.key(0)
    np.testing.assert_array_equal(simplified(lambda: program(*given), final=True), program(*given))


@pytest.mark.parametrize("kind", [jb.SPMe, jb.DFN])
def test_a_cells_run_and_its_gradient_each_fit_a_kernel(kind, monkeypatch):
    """A release of JAX can bring a new primitive, which would silently make them many times slower."""
    from jaxbatt._numerics import routines

    verdicts = []

    def noting(jaxpr, most):
        verdicts.append(kernels.fits_a_kernel(jaxpr, most))
        return verdicts[-1]

    monkeypatch.setattr(routines, "_JOINS_LOOPS_ITSELF", False)
    monkeypatch.setattr(routines, "fits_a_kernel", noting)
    slopes = jax.jit(jax.grad(lambda model: jb.simulate(model, np.arange(9.0), -1.0, soc=0.5).voltage.sum()))
    slopes.lower(kind(jb.cells.chen2020()))
    assert verdicts == [True, True]


def test_a_run_is_the_same_without_kernels(monkeypatch):
    def voltage():
        run = jax.jit(lambda soc: jb.simulate(jb.SPM(jb.cells.chen2020()), np.arange(9.0), -5.0, soc=soc))
        lowered = run.lower(0.5)
        return "xla_cpu_small_call" in lowered.as_text(), lowered.compile()(0.5).voltage

    with_kernel = voltage()[1]
    monkeypatch.setenv("JAXBATT_KERNELS", "0")
    jax.clear_caches()
    is_marked, without = voltage()
    assert not is_marked
    np.testing.assert_allclose(without, with_kernel, rtol=1e-12)
