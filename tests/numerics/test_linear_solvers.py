"""A user's model under each kind of lineax solver, against the closed form of diffusion into a slab."""

import re

import jax
import jax.numpy as jnp
import lineax
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._numerics.linear_solvers import factorise

FREQUENCY = np.geomspace(1e-2, 1, 4)


class Slab(jb.AbstractStateModel):
    """Equal capacitors joined by equal resistors. The current enters the first."""

    resistance: float
    size: int = 12

    def rest_state(self, soc, temperature):
        return jnp.zeros(self.size)

    def mass(self):
        return 1 / self.size

    def rates(self, state, current, temperature):
        flow = -jnp.diff(state) * self.size / self.resistance
        return jnp.concatenate([current[None], flow]) - jnp.append(flow, 0.0)

    def voltage(self, state, current, temperature):
        return state[0]


class Banded(Slab):
    linear_solver = lineax.Tridiagonal()


class Iterative(Slab):
    linear_solver = lineax.GMRES(rtol=1e-11, atol=1e-11)


class Stabilised(Slab):
    linear_solver = lineax.BiCGStab(rtol=1e-11, atol=1e-11)


def chain(resistance, size=12):
    """The impedance as a continued fraction."""
    admittance = shunt = 2j * np.pi * FREQUENCY / size
    for _ in range(size - 1):
        admittance = shunt + 1 / (resistance / size + 1 / admittance)
    return 1 / admittance


@pytest.mark.parametrize("kind", [Slab, Banded, Stabilised, pytest.param(Iterative, marks=pytest.mark.slow)])
def test_the_impedance_and_its_gradient_are_exact_with_each_solver(kind):
    def total(resistance):
        z = jb.impedance(kind(resistance), FREQUENCY)
        return z.real.sum(), z

    slope, z = jax.grad(total, has_aux=True)(2.0)
    np.testing.assert_allclose(z, chain(2.0), rtol=1e-9)
    np.testing.assert_allclose(slope, (chain(2 + 1e-5) - chain(2 - 1e-5)).real.sum() / 2e-5, rtol=1e-7)


@pytest.mark.parametrize("kind", [Banded, pytest.param(Iterative, marks=pytest.mark.exhaustive)])
def test_a_run_reaches_the_steady_profile(kind):
    """Under a constant current the surface ends up R (n − 1) (2n − 1) / 6n² above the mean."""
    run = jb.simulate(kind(2.0), [0.0, 10.0], 1.0, tolerance=1e-7)
    np.testing.assert_allclose(run.voltage[-1], 10 + 2 * 11 * 23 / (6 * 144), rtol=1e-6)


@pytest.mark.exhaustive
@pytest.mark.parametrize("kind", [Slab, Banded, Iterative])
def test_a_run_has_both_kinds_of_derivative(kind):
    def end(resistance):
        return jb.simulate(kind(resistance), [0.0, 10.0], 1.0, tolerance=1e-7).voltage[-1]

    for derivative in (jax.grad, jax.jacfwd):
        np.testing.assert_allclose(derivative(end)(2.0), 11 * 23 / (6 * 144), rtol=1e-5)


@pytest.mark.parametrize("kind", [Stabilised, Iterative])
def test_a_right_side_of_zeros_gives_zeros(kind):
    model, zeros = kind(2.0), jnp.zeros(12)

    def solve(b):
        return factorise(lambda x: model.rates(x, zeros[0], 300.0), 1 / 12, zeros, 1j, kind.linear_solver)(b)

    np.testing.assert_array_equal(jax.jit(solve)(zeros), 0)


def test_a_tridiagonal_model_forms_no_square_matrix_and_calls_no_host():
    slope = jax.jit(jax.grad(lambda r: jb.impedance(Banded(r, 2000), FREQUENCY).real.sum()))
    text = slope.trace(2.0).lower(lowering_platforms=("cuda",)).as_text()
    assert "2000x2000" not in text and not re.search("callback|lapack", text)


@pytest.mark.parametrize("kind", [Slab, Banded, Stabilised])
def test_each_solver_can_be_traced_inside_shard_map(kind):
    def slope(resistance):
        return jax.grad(lambda r: jb.impedance(kind(r[0]), FREQUENCY).real.sum())(resistance)

    each = jax.sharding.PartitionSpec("cells")
    mapped = jax.shard_map(
        slope,
        mesh=jax.make_mesh((1,), ("cells",), (jax.sharding.AxisType.Auto,)),
        in_specs=each,
        out_specs=each,
    )
    assert jax.eval_shape(mapped, np.ones(1)).shape == (1,)


@pytest.mark.parametrize("reach", [2, 3, 11])
def test_a_jacobian_that_is_not_tridiagonal_is_refused(reach):
    class Leaky(Banded):
        def rates(self, state, current, temperature):
            return super().rates(state, current, temperature).at[0].add(1e-3 * state[reach])

    with pytest.raises(FloatingPointError, match="linear_solver, Tridiagonal"):
        jb.impedance(Leaky(2.0), FREQUENCY)


def test_what_is_no_solver_is_refused():
    class Named(Slab):
        linear_solver = "tridiagonal"

    with pytest.raises(TypeError, match="solver of lineax"):
        jb.impedance(Named(2.0), FREQUENCY)


def test_the_frequencies_of_a_large_dense_model_are_solved_in_turn(monkeypatch):
    for module in ("linearised", "batching"):
        monkeypatch.setattr(f"jaxbatt._numerics.{module}.chunk_bytes", lambda: 20_000)
    model, s = Slab(2.0, 20), 2j * np.pi * jnp.asarray(FREQUENCY)
    spectrum = jax.jit(lambda s: model.impedance(s, 0.5, 300.0))
    assert "c128[4,20,20]" not in str(spectrum.trace(s).jaxpr)
    np.testing.assert_allclose(spectrum(s), chain(2.0, 20), rtol=1e-10)
