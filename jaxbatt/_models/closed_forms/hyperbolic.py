"""The hyperbolic functions of diffusion in a slab, free of overflow and of cancellation."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array
from numpy.polynomial import Polynomial


class Hyperbolic(NamedTuple):
    """Functions of q = √(τ s), each with its value at q = 0. All vanish as q grows."""

    coth_excess: Array
    """(q coth q − 1)/q², from 1/3."""
    half_tanh: Array
    """tanh(q/2)/q, from 1/2."""
    over_sinh: Array
    """q/sinh q, from 1."""
    sinh_deficit: Array
    """(1 − q/sinh q)/q², from 1/6."""


def _lambert(levels: int) -> list[list[float]]:
    """The continued fraction 1/(3 + z/(5 + ...)) as the coefficients of two polynomials, highest first."""
    numerator, denominator = Polynomial([0.0]), Polynomial([1.0])
    for odd in range(2 * levels + 1, 1, -2):
        numerator, denominator = denominator / odd, denominator + Polynomial([0, 1]) * numerator / odd
    return [numerator.coef[::-1].tolist(), denominator.coef[::-1].tolist()]


_NUMERATOR, _DENOMINATOR = _lambert(6)  # Exact in float64 while |z| < 1/4.


def _horner(coefficients: list[float], z: Array) -> Array:
    value = jnp.full_like(z, coefficients[0])
    for coefficient in coefficients[1:]:
        value = value * z + coefficient
    return value


def slab(q: Array) -> Hyperbolic:
    """The functions at each element of `q`, whose real part must not be negative."""
    small = q.real**2 + q.imag**2 < 1
    # Each branch gets a harmless argument where the other holds, or it would spoil the gradient.
    z, q = jnp.where(small, q, 0) ** 2, jnp.where(small, 1, q)

    # For small q, all follow from the excess at q/2 by the doubling formulas.
    excess = 0.25 * _horner(_NUMERATOR, 0.25 * z) / _horner(_DENOMINATOR, 0.25 * z)
    tanh = 0.5 / (1 + z * excess)
    deficit = 0.5 * tanh - excess
    near = Hyperbolic(excess + 0.5 * tanh, tanh, 1 - z * deficit, deficit)

    decay, inverse = jnp.exp(-q), 1 / q
    scale = 1 / (1 - decay**2)
    ratio = 2 * q * decay * scale
    far = Hyperbolic(
        ((1 + decay**2) * scale - inverse) * inverse,
        (1 - decay) ** 2 * scale * inverse,
        ratio,
        (1 - ratio) * inverse**2,
    )
    return Hyperbolic(*(jnp.where(small, *pair) for pair in zip(near, far, strict=True)))
