"""Where a number that depends on the state falls through zero, at the end of a step or within it."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Scalar

from .system import FINEST, MARGIN_TOLERANCE, Move


class Bracket(NamedTuple):
    """The search for the fraction of an interval at which a margin vanishes."""

    tries: Array
    """Zero while there is no search."""
    low: Array
    high: Array
    fraction: Array
    """The last point tried, or outside a search the start of the step."""
    margin: Array
    """The smallest margin there."""
    guess: Array
    gain: Array
    """The derivative of the fraction by the margin, once the zero is found."""

    @classmethod
    def idle(cls, fraction: Scalar, margin: Scalar) -> "Bracket":
        """No search, at the start of a step."""
        zero = jnp.zeros(())
        return cls(jnp.zeros((), jnp.int32), zero, zero, fraction, margin, zero, zero)

    def narrowed(self, move: Move, margin: Scalar) -> tuple["Bracket", Array]:
        """One turn of the secant method with bisection as its safeguard, and whether the zero is found."""
        low = jnp.where(margin > 0, move.stop, jnp.where(self.tries > 0, self.low, move.start))
        high = jnp.where(margin > 0, self.high, move.stop)
        gain = (move.stop - self.fraction) / (margin - self.margin)
        secant = move.stop - gain * margin
        trusted = (secant > low) & (secant < high) & ((self.tries < 10) | (self.tries % 2 == 0))
        guess = jnp.where(trusted, secant, (low + high) / 2)
        vanishes, tight = jnp.abs(margin) <= MARGIN_TOLERANCE, high - low < FINEST * high
        collapsed = (margin < 0) & (tight | (self.tries > 120))
        gain = jnp.where(vanishes & jnp.isfinite(gain), gain, 0.0)
        bracket = Bracket(self.tries + 1, low, high, move.stop, margin, jnp.where(tight, high, guess), gain)
        return bracket, vanishes | collapsed


def dips(start: Array, middle: Array, end: Array, depth: Scalar) -> Array:
    """Whether a margin that holds at both ends of a step falls more than `depth` below zero between them.

    The error control lets a step pass over the top of a parabola, since it follows one exactly. So each
    margin is judged by the parabola through its three values.
    """
    curvature = 2 * (start + end - 2 * middle)
    slope = end - start - curvature
    turns = (slope < 0) & (-slope < 2 * curvature)
    holds = jnp.minimum(start, end) >= -MARGIN_TOLERANCE
    return (holds & turns & (slope**2 > 4 * curvature * (start + depth))).any()


class Watch(NamedTuple):
    """Numbers whose first fall to zero is noted, and stops nothing."""

    time: Scalar
    values: Array
    """At that time."""
    first: Array
    """When each fell to zero, or infinity."""

    def after(self, time: Scalar, values: Array) -> "Watch":
        """The watch at the end of a step, within which the numbers are taken to be linear."""
        share = self.values / (self.values - values)
        moment = self.time + (time - self.time) * jnp.where(jnp.isfinite(share), share, 1.0)
        return Watch(time, values, jnp.where((values <= 0) & jnp.isinf(self.first), moment, self.first))
