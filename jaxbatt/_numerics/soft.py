"""Stand-ins for functions whose value or derivative would fail where a time step can carry them."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

_TAIL = -30.0  # Below this, log(1 + exp(z)) equals exp(z) to 1e-13.


def positive(x: Array, width: float) -> Array:
    """`x` itself, to rounding, from 35 widths above zero. Below zero it falls by a factor e in each width."""
    return width * jax.nn.softplus(x / width)


def ramp(x: Array, width: float) -> Array:
    """`max(x, 0)`, rounded within `width` of its corner so that it has two continuous derivatives."""
    t = jnp.where(x > -width, x / width + 1, 0.0)
    return jnp.where(x < width, width / 16 * t**3 * (4 - t), x)


def log(x: Array, width: float) -> Array:
    """The logarithm of `positive(x, width)`. Below zero it goes on as a straight line, and stays finite."""
    in_tail = x < _TAIL * width
    return jnp.where(in_tail, math.log(width) + x / width, jnp.log(positive(jnp.where(in_tail, 0, x), width)))


@jax.custom_jvp
def least(x: Array) -> Scalar:
    """The smallest entry of an array.

    JAX's own derivative looks for the entry that equals the result. XLA may compute that entry twice with
    different rounding. Then none does, and the derivative is NaN.
    """
    return x.min()


@least.defjvp
def _least_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Scalar, Scalar]:
    value = least(*primals)
    is_least = primals[0] <= value + 1e-13 * (1 + jnp.abs(value))
    return value, jnp.where(is_least, tangents[0], 0).sum() / jnp.maximum(is_least.sum(), 1)
