"""The map from the unit box, in which the optimisers work, to the values of the free parameters."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

# The share of the largest bound below which a scale that includes zero turns from logarithmic to linear.
_KNEE_FROM_ZERO, _KNEE_STRADDLING, _KNEE_POSITIVE = 0.05, 1.0, 1e-4


class Coordinates(NamedTuple):
    """`value = knee * sinh(w)`, with w running evenly between the bounds.

    That is logarithmic well above the knee and linear below it, so one formula serves bounds of any sign
    and changing them never recompiles. A value that is ordered after another covers only the part of its
    range that the other leaves, so every point of the box keeps the order.
    """

    low: Any
    high: Any
    knee: Any
    start: Any
    """The w at which the coordinate is 0. It is 1 at `stop`."""
    stop: Any
    before: Any
    """For each value the indices of those ordered before it, in order, padded with their number."""
    pairs: Any
    """Rows (i, j) for two values of any bounds, of which i never exceeds j. Rows that limit i come first."""

    def values(self, x: Float[Array, " n"]) -> Float[Array, " n"]:
        """The values at the point `x` of the box. Rounding never takes them beyond the bounds."""
        value = self.knee * jnp.sinh(self.start + self._shares_at(x, jnp) * (self.stop - self.start))
        return value + jax.lax.stop_gradient(jnp.clip(value, self.low, self.high) - value)

    def host_values(self, x: np.ndarray) -> np.ndarray:
        """`values` in NumPy."""
        values = self.at_shares(self._shares_at(np.asarray(x), np))
        for i, j in self.pairs:  # On their two scales, equal values may differ by rounding.
            values[j] = min(max(values[i], values[j]), self.high[j])
        for i, j in self.pairs[::-1]:
            values[i] = min(values[i], values[j])
        return values

    def room(self, x: Any, xp: Any = jnp) -> Any:
        """The share of each range that the values ordered before it leave."""
        room = xp.prod(xp.append(1 - x, 1.0)[self.before], axis=1)
        for row in range(len(self.pairs)):
            left = 1 - self._taken(row, 1 - room * (1 - x), xp)
            room = xp.where((xp.arange(len(room)) == self.pairs[row, 1]) & (left < room), left, room)
        return room

    def _taken(self, row: int, shares: Any, xp: Any) -> Any:
        """Where the first value of a pair lies on the scale of the second."""
        knee, start, stop = (xp.asarray(part)[self.pairs[row]] for part in (self.knee, self.start, self.stop))
        value = knee[0] * xp.sinh(start[0] + shares[self.pairs[row, 0]] * (stop[0] - start[0]))
        return (xp.arcsinh(value / knee[1]) - start[1]) / xp.where(
            stop[1] == start[1], 1.0, stop[1] - start[1]
        )

    def _shares_at(self, x: Any, xp: Any) -> Any:
        return 1 - self.room(x, xp) * (1 - x) if self.before.shape[1] or len(self.pairs) else x

    def at_shares(self, shares: np.ndarray) -> np.ndarray:
        """The inverse of `shares`. A value on a bound equals that bound."""
        value = self.knee * np.sinh(self.start + shares * (self.stop - self.start))
        value = np.clip(value, self.low, self.high)
        for bound in (self.low, self.high):
            value = np.where(np.abs(value - bound) <= 1e-13 * np.abs(bound), bound, value)
        return value

    def shares(self, values: np.ndarray) -> np.ndarray:
        """How far along its scale each value lies, from 0 to 1, whatever its order."""
        span = np.where(self.stop == self.start, 1.0, self.stop - self.start)
        return np.clip((np.arcsinh(values / self.knee) - self.start) / span, 0, 1)

    def point(self, shares: np.ndarray) -> np.ndarray:
        """The point of the box with these shares. A value that is out of order joins the one before it."""
        taken = np.append(shares, 0.0)[self.before].max(axis=1, initial=0.0)
        for row, (_, j) in enumerate(self.pairs):
            taken[j] = max(taken[j], self._taken(row, np.maximum(shares, taken), np))
        return np.clip((shares - taken) / np.maximum(1 - taken, 1e-300), 0, 1)

    def point_of(self, values: np.ndarray) -> np.ndarray:
        """The point of the box with these values: the inverse of `host_values`."""
        return self.point(self.shares(values))

    def scale(self, values: np.ndarray) -> np.ndarray:
        """The change in each value that counts as large: the value itself, unless it is close to zero."""
        return np.hypot(values, self.knee)

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """How fast each value changes with its share."""
        return self.scale(values) * (self.stop - self.start)

    def pinned(self, index: int, value: float) -> "Coordinates":
        """The coordinates of the same shapes in which one value is fixed, and any order still holds."""
        start, stop, before = (np.array(part) for part in (self.start, self.stop, self.before))
        count = len(start)
        earlier = before[index][before[index] < count]
        later = (before == index).any(axis=1)
        w = np.arcsinh(value / self.knee[index])
        stop[earlier] = start[later] = start[index] = stop[index] = w
        before[later[:, None] & np.isin(before, [index, *earlier])] = count
        before[index] = count
        return self._replace(start=start, stop=stop, before=before).narrowed()

    def with_knee(self, knee: np.ndarray) -> "Coordinates":
        """The coordinates with lower knees. A lower bound that stands for zero falls with its knee."""
        low = self.low * (knee / self.knee)
        return self._replace(
            low=low, knee=knee, start=np.arcsinh(low / knee), stop=np.arcsinh(self.high / knee)
        ).narrowed()

    def narrowed(self) -> "Coordinates":
        """The coordinates in which the first of a pair ends where the second does, to leave it room."""
        start, stop = np.array(self.start), np.array(self.stop)
        for i, j in self.pairs[::-1]:
            stop[i] = min(stop[i], np.arcsinh(self.knee[j] * np.sinh(stop[j]) / self.knee[i]))
        return self._replace(start=np.minimum(start, stop), stop=stop)


def make_coordinates(
    low: np.ndarray, high: np.ndarray, positive: np.ndarray, chains: Sequence[Sequence[int]], pairs: Any = ()
) -> Coordinates:
    """Coordinates for these bounds, in which the values of each chain never fall.

    `positive` marks the values whose lower bound stands for a zero that they may not reach.
    """
    largest, smallest = np.maximum(np.abs(low), np.abs(high)), np.minimum(np.abs(low), np.abs(high))
    knee = np.select(
        [positive, smallest == 0, np.sign(low) != np.sign(high)],
        [_KNEE_POSITIVE * largest, _KNEE_FROM_ZERO * largest, _KNEE_STRADDLING * largest],
        1e-8 * smallest,
    )
    before = np.full((len(low), max(map(len, chains), default=1) - 1), len(low))
    for chain in chains:
        for depth, index in enumerate(chain):
            before[index, :depth] = chain[:depth]
    ends = np.arcsinh(low / knee), np.arcsinh(high / knee)
    return Coordinates(low, high, knee, *ends, before, np.array(pairs, int).reshape(-1, 2)).narrowed()
