"""The integral of a sharply varying function between many pairs of points of the unit interval."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

_KNOTS = 256  # They follow a peak as narrow as 0.02 to about 1 %, and its area far more closely.


def integral(function: Callable[[Array], Array], start: Array, stop: Array) -> Array:
    """The integral from each `start` to its `stop` of a positive function of the interval from 0 to 1.

    A quadrature rule can step over a narrow peak, and its result can then fall as the limits move apart. So
    distant limits take the difference of a tabulated antiderivative, which always rises. Close limits take
    the midpoint rule, which makes the derivative at equal limits the function's own value exactly.
    """
    span = stop - start
    near = function((start + stop) / 2) * span
    antiderivative = _antiderivative(function)
    distance = jnp.minimum((span * (_KNOTS / 2)) ** 2, 1)
    weight = distance**2 * (3 - 2 * distance)
    return near + weight * (antiderivative(stop) - antiderivative(start) - near)


def _antiderivative(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """That of straight lines through the function's values, continued level beyond the outermost knots."""
    # The knots avoid 0 and 1, at which many fitted formulas are singular. A formula that is undefined over
    # part of the interval must still serve in the rest. Masking its values would leave NaN in the gradient,
    # so those knots are first moved to one at which it is defined.
    knots = jnp.asarray((np.arange(_KNOTS) + 0.5) / _KNOTS)
    defined = jnp.isfinite(jax.lax.stop_gradient(function(knots)))
    values = jnp.where(defined, function(jnp.where(defined, knots, knots[jnp.argmax(defined)])), 0.0)
    areas = jnp.cumsum(values) - values / 2
    table = jnp.stack([areas, values, jnp.diff(values, append=values[-1:]) / 2], axis=-1) / _KNOTS

    def at(x: Array) -> Array:
        position = x * _KNOTS - 0.5
        knot = jnp.clip(position.astype(jnp.int32), 0, _KNOTS - 1)
        row, beyond = (
            table.at[knot].get(mode="promise_in_bounds", wrap_negative_indices=False),
            position - knot,
        )
        return row[..., 0] + beyond * (row[..., 1] + jnp.maximum(beyond, 0) * row[..., 2])

    return at
