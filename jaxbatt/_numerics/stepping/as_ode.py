"""A system as the ordinary differential equation that a solver of diffrax expects.

Its variable is the position among the samples: k + x lies a fraction x of the way from sample k to the next.
A jump of the control is then an interval like any other, in which no time passes. The state is one vector.

This module imports diffrax, which takes a second, so import it where it is first needed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optimistix
from jaxtyping import Array, Scalar

from ..linearised import Tree, flatten, full_mass
from ..rosenbrock import ImplicitTerm
from .system import JUMP_TIME, AbstractSystem, held

_MOST_ITERATIONS = 200  # Far from its root, Newton's method gains only 50 mV an iteration on a reaction.


def locate(position: Scalar, samples: int) -> tuple[Array, Scalar]:
    """The sample at which the interval of a position begins, and the fraction of that interval."""
    sample = jnp.clip(jnp.floor(position), 0, samples - 2).astype(int)
    return sample, position - sample


class Equations(eqx.Module):
    """dy/dt = rates / mass. Where the mass is zero, y keeps a guess from which `complete` finds a value."""

    system: AbstractSystem
    control: Tree
    mass: Array
    unflatten: Callable[[Array], Tree] = eqx.field(static=True)
    algebraic: bool | None = eqx.field(static=True)
    """Whether any mass is zero, or None if that is known only when the program runs."""

    @classmethod
    def of(cls, system: AbstractSystem, y: Tree, control: Tree, algebraic: bool | None) -> "Equations":
        return cls(system, control, flatten(full_mass(system.mass(y), y))[0], flatten(y)[1], algebraic)

    def control_at(self, position: Scalar) -> Tree:
        sample, fraction = locate(position, len(jax.tree.leaves(self.control)[0]))
        return jax.tree.map(lambda x: (1 - fraction) * x[sample] + fraction * x[sample + 1], self.control)

    def point(self, position: Scalar, y: Array) -> tuple[Tree, Tree]:
        """The system's state and its control."""
        control = self.control_at(position)
        return self.unflatten(self.complete(y, control)), control

    def slope(self, position: Scalar, y: Array) -> Array:
        rates = flatten(self.system.rates(*self.point(position, y)))[0]
        return jnp.where(self.mass == 0, 0.0, rates / jnp.where(self.mass == 0, 1.0, self.mass))

    def factorise(self, position: Scalar, y: Array, shift: Scalar) -> Callable[[Array], Array]:
        """A function that solves `(shift - d slope/dy) x = b` with the system's own factorisation."""
        fixed, position, y, shift = held((self, position, y, shift))
        solve = fixed.system.factorise(*fixed.point(position, y), shift)
        return lambda b: jnp.where(
            fixed.mass == 0, b / shift, flatten(solve(self.unflatten(fixed.mass * b)))[0]
        )

    def complete(self, y: Array, control: Tree) -> Array:
        """`y` with values that satisfy its algebraic equations, or NaN if Newton's method finds none."""
        if self.algebraic is None:
            return jax.lax.cond((self.mass == 0).any(), lambda: self._solved(y, control), lambda: y)
        return self._solved(y, control) if self.algebraic else y

    def _solved(self, y: Array, control: Tree) -> Array:
        free = self.mass == 0
        system, guess, fixed = held((self.system, y, control))

        def residual(system: AbstractSystem, y: Array, control: Tree, z: Array) -> Array:
            return jnp.where(free, flatten(system.rates(self.unflatten(z), control))[0], z - y)

        def inverse(z: Array) -> Callable[[Array], Array]:
            # In a step this short, only the algebraic unknowns move.
            solve = system.factorise(self.unflatten(z), fixed, jnp.asarray(1 / JUMP_TIME))
            return lambda b: jnp.where(free, -flatten(solve(self.unflatten(jnp.where(free, b, 0.0))))[0], b)

        def iterate(carry: tuple[Array, Scalar, Array]) -> tuple[Array, Scalar, Array]:
            z, _, count = carry
            change = inverse(z)(residual(system, guess, fixed, z))
            return z - change, jnp.max(jnp.abs(change) / (1 + jnp.abs(z))), count + 1

        first: Any = guess, jnp.inf, 0
        root, change, _ = jax.lax.while_loop(
            lambda carry: (carry[1] > 1e-9) & (carry[2] < _MOST_ITERATIONS), iterate, first
        )
        root = jnp.where(change <= 1e-9, root, jnp.nan)

        def tangent_solve(matrix: Callable[[Array], Array], b: Array) -> Array:
            solve = inverse(root)
            return jax.lax.custom_linear_solve(
                matrix, b, lambda _, b: solve(b), lambda _, b: jax.linear_transpose(solve, root)(b)[0]
            )

        # The unknown is zero in the other entries, so that the two blocks of its equations are apart.
        found = jax.lax.custom_root(
            lambda z: jnp.where(free, residual(self.system, y, control, jnp.where(free, z, y)), z),
            root,
            lambda *_: jnp.where(free, root, 0.0),
            tangent_solve,
        )
        return jnp.where(free, found, y)


class SampledTerm(ImplicitTerm):
    """The term for `Equations`, which are its `args`. A step must stay between two samples."""

    time: Array

    def __init__(self, time: Array) -> None:
        self.rates, self.mass, self.factorise, self.time = _slope, 1.0, _factorise, time

    def contr(self, t0: Any, t1: Any, **kwargs: Any) -> Any:
        sample, _ = locate((t0 + t1) / 2, len(self.time))
        return (t1 - t0) * jnp.maximum(self.time[sample + 1] - self.time[sample], JUMP_TIME)


def _slope(position: Scalar, y: Array, equations: Equations) -> Array:
    return equations.slope(position, y)


def _factorise(position: Scalar, y: Array, equations: Equations, shift: Scalar) -> Callable[[Array], Array]:
    return equations.factorise(position, y, shift)


class _Progress(NamedTuple):
    change: Scalar
    """The last change of the stage's state, in units of the tolerance."""
    before: Scalar


class StageSolver(optimistix.AbstractRootFinder):
    """Newton's method for a stage of an implicit Runge-Kutta method, with the system's own factorisation.

    diffrax would form a dense Jacobian. This changes how fast a stage is found, but not its equation.
    """

    rtol: Any
    atol: Any
    norm: Callable[[Array], Scalar] = optimistix.max_norm

    def init(self, fn: Any, y: Array, args: Any, options: Any, *unused: Any, **named: Any) -> _Progress:
        return _Progress(jnp.full((), jnp.inf, y.dtype), jnp.full((), jnp.inf, y.dtype))

    def step(self, fn: Any, y: Array, args: Any, options: Any, state: _Progress, tags: Any) -> Any:
        # diffrax passes these to a root finder. With eight, the unknown is the stage's slope. With seven it
        # is that times the step's length. The Jacobian is the same.
        _, diagonal, *_, position, known, equations, seconds = args
        length, (residual, aux) = diagonal * seconds, fn(y, args)
        weight = length if len(args) == 8 else diagonal
        stage = known + weight * y
        change = equations.factorise(position, stage, 1 / length)(residual / length)
        change = jnp.where(length == 0, residual, change)  # The first stage may be explicit.
        size = self.norm(weight * change / (self.atol + self.rtol * jnp.abs(stage)))
        return y - change, _Progress(size, state.change), aux

    def terminate(self, fn: Any, y: Array, args: Any, options: Any, state: _Progress, tags: Any) -> Any:
        converged = state.change < 0.01
        diverged = ~converged & ~(state.change <= state.before)
        results = optimistix.RESULTS
        return converged | diverged, results.where(diverged, results.nonlinear_divergence, results.successful)

    def postprocess(self, fn: Any, y: Array, aux: Any, *unused: Any, **named: Any) -> Any:
        return y, aux, {}
