"""How long a step may be: its error, the error of the samples that it strides over, and the next size."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..linearised import Tree
from .system import Grid

LONG = 1e30
"""The seconds of a step that nothing but the samples limits."""


def step_error(y: Tree, y_error: Tree, signal_error: Scalar) -> Scalar:
    """The largest of the signal's error and the root mean square error of each part of the state."""
    squares = signal_error**2
    for value, error in zip(jax.tree.leaves(y), jax.tree.leaves(y_error), strict=True):
        if value.size:
            squares = jnp.maximum(squares, jnp.mean(error**2 / (1 + value**2)))
    return jnp.sqrt(squares)


def next_step(proposed: Scalar, taken: Scalar, error: Scalar, lands: Array) -> Scalar:
    """The next step size, on a ladder of ratio √2.

    The ladder keeps the steps the same under a small change of the system, so that the derivative along
    fixed steps is the derivative of what is computed.
    """
    growth = jnp.clip(-0.2 - jnp.log2(error) / 3, -3.5, jnp.where(error <= 1, 2.5, -0.5))
    step = jnp.exp2(jnp.round(2 * (jnp.log2(taken) + growth)) / 2)
    # A step that a sample cut short says nothing against a longer one.
    return jnp.where(lands & (growth >= 2.5) & (proposed < LONG), jnp.maximum(step, proposed), step)


def blind_steps(tolerance: Scalar) -> Scalar:
    """How many equal steps follow a transient that the error control cannot see, whatever its time constant.

    One step of RODAS3 misses a decaying exponential by up to 13 % of its height, and three by 0.3 %. From
    there the error falls with the cube of their number.
    """
    return jnp.clip(jnp.round(3 * jnp.cbrt(1e-4 / tolerance)), 3, 16)


def runs_straight(grid: Grid) -> Array:
    """For each inner sample, whether every control passes it without a bend or a jump, beyond rounding."""
    time, lengths = grid.time, jnp.diff(grid.time)
    straight = (time[2:] > time[1:-1]) & (time[1:-1] > time[:-2])
    for control in jax.tree.leaves(grid.control):
        changes = jnp.diff(control)
        bend = changes[1:] * lengths[:-1] - changes[:-1] * lengths[1:]
        rounding = jnp.abs(control[1:-1]) * (lengths[1:] + lengths[:-1])
        rounding += jnp.abs(time[1:-1]) * (jnp.abs(changes[1:]) + jnp.abs(changes[:-1]))
        straight &= jnp.abs(bend) <= 1e-15 * rounding
    return straight


def next_bends(grid: Grid) -> Array:
    """For each sample, the first later one at which a control bends or jumps."""
    last = len(grid.time) - 1
    index = jnp.where(runs_straight(grid), last, jnp.arange(1, last, dtype=jnp.int32))
    return jax.lax.cummin(jnp.append(index, jnp.full(2, last, jnp.int32)), reverse=True)


class History(NamedTuple):
    """The last three samples that were landed on, oldest first, since the control last bent."""

    known: Array
    times: tuple[Array, ...]
    signals: tuple[Array, ...]
    reach: Array
    """The seconds over which the signal can be interpolated."""

    def roughness(self, time: Scalar, signal: Scalar) -> Scalar:
        """How far, in mid-step, the cubic through these and a new sample lies from the last parabola."""
        times, differences = (*self.times, time), (*self.signals, signal)
        for order in (1, 2, 3):
            differences = tuple(
                (differences[i + 1] - differences[i]) / (times[i + order] - times[i])
                for i in range(4 - order)
            )
        half = (time - times[2]) / 2
        return jnp.where(
            self.known >= 3, jnp.abs(differences[0]) * half**2 * (time - half - times[1]), jnp.inf
        )

    def extended(self, time: Scalar, signal: Scalar, roughness: Scalar, bends: Array) -> "History":
        """The history after a new sample, whose roughness is given relative to the tolerance."""
        count = jnp.where(bends, 1, self.known + 1)
        growth = jnp.clip(jnp.round(-0.8 - jnp.log2(roughness) * (2 / 3)) / 2, -2, 1.5)
        reach = jnp.where(count > 3, (time - self.times[2]) * jnp.exp2(growth), 0.0)
        return History(count, (*self.times[1:], time), (*self.signals[1:], signal), reach)
