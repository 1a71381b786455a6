"""The zero of a rising function of one number, with derivatives."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Scalar

_HALVINGS = 53
"""As many as a float64 has binary digits."""


def unit_root(excess: Callable[[Scalar], Scalar], clamped: bool = False) -> Scalar:
    """The zero between 0 and 1, or else the nearer end. Its derivatives are those of the implicit function.

    With `clamped`, an end that is no zero has no derivatives.
    """
    root = jax.lax.custom_root(excess, jnp.zeros(()), _bisect, _divide)
    if not clamped:
        return root
    near = 4 * jnp.finfo(root.dtype).eps
    return jnp.where((root < near) | (root > 1 - near), jax.lax.stop_gradient(root), root)


def _divide(linear: Callable[[Scalar], Scalar], change: Scalar) -> Scalar:
    return change / linear(jnp.ones(()))


def _bisect(excess: Callable[[Scalar], Scalar], low: Scalar) -> Scalar:
    def halve(low: Scalar, width: Scalar) -> tuple[Scalar, None]:
        return jnp.where(excess(low + width) <= 0, low + width, low), None

    return jax.lax.scan(halve, low, jnp.asarray(0.5 ** np.arange(1, _HALVINGS + 1), low.dtype))[0]
