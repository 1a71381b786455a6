"""What the integrator asks of a system, and one step of it."""

import abc
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..compile import jit
from ..linearised import Solver, Tree
from ..simplify import simplified
from .rodas import Stepped, retraced, rodas_step

JUMP_TIME = 1e-15
"""The seconds that a step across a jump lasts: algebraic unknowns follow it, and the others stand still."""
MARGIN_TOLERANCE = 1e-9
"""How near to zero a margin is brought, and how far below zero it may lie unnoticed."""
FINEST = 1e-14
"""The smallest relative difference between two moments that the integrator tells apart."""

RUNNING, COMPLETED, STOPPED, STALLED, EXHAUSTED, INVALID = range(6)


class AbstractSystem(eqx.Module):
    """The equations `mass * dy/dt = rates(y, control)` for a pytree `y` and a pytree of scalar controls."""

    tries_stops: ClassVar[bool] = False
    """Whether a stop must stand trial for as long as `patience` says."""

    @abc.abstractmethod
    def mass(self, y: Tree) -> Tree:
        """The diagonal of the mass matrix, with leaves that broadcast against those of `y`."""

    @abc.abstractmethod
    def rates(self, y: Tree, control: Tree) -> Tree:
        """The right-hand sides."""

    @abc.abstractmethod
    def factorise(self, y: Tree, control: Tree, shift: Scalar) -> Solver:
        """A function that solves `(shift * mass - d rates/dy) x = b`."""

    @abc.abstractmethod
    def signal(self, y: Tree, control: Tree) -> Scalar:
        """The output whose absolute error the tolerance bounds."""

    @abc.abstractmethod
    def margins(self, y: Tree, control: Tree) -> Array:
        """A vector. The run stops where the first of its entries falls through zero."""

    @abc.abstractmethod
    def outputs(self, y: Tree, control: Tree) -> Tree:
        """What is recorded at each sample."""

    def controlled(self, y: Tree) -> Tree:
        """The part of `y` whose error is controlled besides that of the signal."""
        return y

    def watched(self, y: Tree, control: Tree, elapsed: Scalar) -> Array:
        """A vector. The run notes when each entry first falls to zero, and goes on."""
        return jnp.zeros(0)

    def patience(self, margins: Array, since: Scalar) -> Scalar:
        """For how many seconds a stop must last to count, given the margins now and the time of the stop."""
        return jnp.zeros(())


class Move(NamedTuple):
    """A step over part of the way between two samples. Two samples at one time are a jump."""

    first: Tree
    """The control at the first sample."""
    last: Tree
    length: Array
    """The seconds between the samples."""
    start: Array
    """The fraction of the way at which the step starts."""
    stop: Array

    @property
    def is_jump(self) -> Array:
        return self.length <= 0

    def control(self, fraction: Array) -> Tree:
        def between(first: Array, last: Array) -> Array:
            return jnp.where(self.is_jump, last, last - (1 - fraction) * (last - first))

        return jax.tree.map(between, self.first, self.last)


class Grid(NamedTuple):
    """The samples. The first is a copy of the second, so that a run begins with a jump."""

    time: Array
    control: Tree

    def control_at(self, sample: Array | int) -> Tree:
        return jax.tree.map(lambda column: pick(column, sample), self.control)

    def elapsed(self, sample: Array, fraction: Array) -> Scalar:
        """The seconds from the start to a fraction of the way from a sample to the next."""
        here, following = (
            pick(self.time, sample),
            pick(self.time, jnp.minimum(sample + 1, len(self.time) - 1)),
        )
        return here - self.time[0] + fraction * (following - here)

    def move(self, origin: Array, target: Array, start: Array, stop: Array) -> Move:
        length = pick(self.time, target) - pick(self.time, origin)
        return Move(self.control_at(origin), self.control_at(target), length, start, stop)


class _Stretch(NamedTuple):
    """The equations over one step.

    Across a jump the control takes its new value at once, and the residual that this leaves in the algebraic
    equations is taken to zero in proportion to the way covered. Error control then damps what would be
    Newton's method, and a consistent start needs no solver of its own.
    """

    system: AbstractSystem
    y: Tree
    move: Move

    @property
    def seconds(self) -> Scalar:
        move = self.move
        return jnp.where(move.is_jump, JUMP_TIME, (move.stop - move.start) * move.length)

    def control(self, fraction: Scalar) -> Tree:
        before, after = self.move.control(self.move.start), self.move.control(self.move.stop)
        return jax.tree.map(lambda before, after: before + (after - before) * fraction, before, after)

    def rates(self, fraction: Scalar, y: Tree) -> Tree:
        return _rates(self.system, y, self.control(fraction))

    def left(self, fraction: Scalar) -> Scalar:
        """How much of a jump's residual remains."""
        move = self.move
        return jnp.where(move.is_jump, 1 - (move.stop - move.start) / (1 - move.start) * fraction, 0.0)

    def solver(self) -> Solver:
        return self.system.factorise(self.y, self.control(jnp.zeros(())), 2 / self.seconds)

    def step(self, solve: Solver) -> tuple[Stepped, Tree]:
        residual = self.rates(jnp.zeros(()), self.y)

        def rates(fraction: Scalar, y: Tree) -> Tree:
            left = self.left(fraction)
            return jax.tree.map(lambda f, r: f - left * r, self.rates(fraction, y), residual)

        return rodas_step(rates, self.system.mass(self.y), solve, self.y, self.seconds)


@jit
def advance(system: AbstractSystem, y: Tree, move: Move) -> Stepped:
    """One step, which must not be differentiated."""
    stretch = _Stretch(system, y, move)
    return stretch.step(stretch.solver())[0]


@jit
def advance_smoothly(system: AbstractSystem, y: Tree, move: Move) -> Tree:
    """The state after one step, with derivatives of any order."""
    moving, fixed = _Stretch(system, y, move), held(_Stretch(system, y, move))
    solve = fixed.solver()
    return retraced(moving.rates, moving.left, system.mass(y), solve, y, moving.seconds, fixed.step(solve)[1])


@jit
def _rates(system: AbstractSystem, y: Tree, control: Tree) -> Tree:
    return simplified(lambda: system.rates(y, control))


def held(tree: Tree) -> Tree:
    """`tree` without derivatives."""
    return jax.tree.map(lambda x: jax.lax.stop_gradient(x) if isinstance(x, jax.Array) else x, tree)


def pick(array: Array, index: Array | int) -> Array:
    """`array[index]` for indices that are known to be in range, which saves the arithmetic on them."""
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def put(buffers: Tree, row: Array | int, values: Tree) -> Tree:
    """The buffers with these values in one row, which must be in range. Within a loop it is in place."""

    def one(buffer: Array, value: Array) -> Array:
        return jax.lax.dynamic_update_index_in_dim(buffer, value, row, 0, allow_negative_indices=False)

    return jax.tree.map(one, buffers, values)


def select(condition: Array, new: Tree, old: Tree) -> Tree:
    """One of two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), new, old)


@jax.custom_batching.custom_vmap
def in_any_lane(flag: Array) -> Array:
    """`flag`, or under `vmap` whether it holds for any member. Of a count it is the largest.

    A loop or a branch on a batched condition selects between copies of all that it carries, which would make
    the cost of a step grow with the length of the record.
    """
    return flag


@in_any_lane.def_vmap
def _in_any_lane_batched(size: int, batched: Any, flag: Array) -> tuple[Array, bool]:
    return in_any_lane(flag.max()), False
