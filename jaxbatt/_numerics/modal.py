"""Sums over the modes of a uniform chain, and a derivative rule for whole transfer functions.

Where a chain's coefficients are the same in every cell, its modes are those of the unit grid, and solving it
is one sum over them. That takes the same O(N) work as a sweep, but in one kernel instead of N steps.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from .grids import Modes

# A CPU works on many lanes at once only if the sum is short enough to unroll, so longer ones go in blocks.
_MOST_MODES = 24
# After JAX 0.10, XLA fuses nothing into a CPU kernel that has 96 operands. Each term of so wide a reduction
# would get a kernel of its own, and repeat all the work that the terms share.
_MOST_TERMS = 10_000 if jax.__version__.startswith("0.10.") else 64


def _reciprocal_parts(real: Array, imag: Array) -> tuple[Array, Array]:
    if real.dtype == jnp.float64:
        scale = 1 / (real * real + imag * imag)
        return real * scale, -imag * scale
    shrink = jax.lax.stop_gradient(1 / (jnp.abs(real) + jnp.abs(imag)))  # Squares overflow float32.
    real, imag = real * shrink, imag * shrink
    scale = shrink / (real * real + imag * imag)
    return real * scale, -imag * scale


@jax.custom_jvp
def reciprocal(z: Array) -> Array:
    """1/z, without the branches of complex division."""
    return jax.lax.complex(*_reciprocal_parts(z.real, z.imag)) if jnp.iscomplexobj(z) else 1 / z


@reciprocal.defjvp
def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = reciprocal(primals[0])
    return value, -(value * value) * tangents[0]


def _moments(modes: Modes, coefficients: tuple[Array, ...], power: int, count: int) -> tuple[Array, ...]:
    """Σ weight rate^j / P(rate)^power for j below `count`, where P is monic with these lower coefficients."""
    coefficients = tuple(jnp.broadcast_arrays(*coefficients))
    lanes, dtype = (1,) * coefficients[0].ndim, coefficients[0].real.dtype

    def over(rates: Any, weights: Any) -> list[Array]:
        rates = rates.reshape(-1, *lanes)
        real, imag = rates + coefficients[0].real[None], coefficients[0].imag[None]
        for coefficient in coefficients[1:]:
            real, imag = real * rates + coefficient.real[None], imag * rates + coefficient.imag[None]
        real, imag = _reciprocal_parts(real, jnp.broadcast_to(imag, real.shape))
        if power == 2:
            real, imag = real * real - imag * imag, 2 * real * imag
        return _sum_together(
            [weight.reshape(rates.shape) * part for weight in weights for part in (real, imag)]
        )

    table = np.stack([modes.rates, *(modes.weights * modes.rates**j for j in range(count))]).astype(dtype)
    if len(modes.rates) <= _MOST_MODES or jax.default_backend() != "cpu":
        sums = over(table[0], table[1:])
    else:
        size = 4 if count == 1 else 2
        blocks = -(-len(modes.rates) // size)
        table = np.pad(table, [(0, 0), (0, blocks * size - len(modes.rates))])
        table[0, len(modes.rates) :] = 1  # The padding has no weight.

        def add(sums: list[Array], block: Array) -> tuple[list[Array], None]:
            return [a + b for a, b in zip(sums, over(block[0], block[1:]), strict=True)], None

        zeros = [jnp.zeros(coefficients[0].shape, dtype)] * (2 * count)
        sums, _ = jax.lax.scan(add, zeros, jnp.asarray(table.reshape(-1, blocks, size).swapaxes(0, 1)))
    return tuple(map(jax.lax.complex, sums[::2], sums[1::2]))


@jax.custom_jvp
def _sum_together(terms: list[Array]) -> list[Array]:
    """The sum over the first axis of each term.

    XLA makes one kernel of a reduction with many results. Apart, each would repeat the work that they share.
    """
    zeros = [np.zeros((), term.dtype) for term in terms]
    return jax.lax.reduce(terms, zeros, lambda a, b: [x + y for x, y in zip(a, b, strict=True)], (0,))


# JAX's own rule for such a reduction fails if one of the terms has no derivative.
_sum_together.defjvp(lambda terms, slopes: (_sum_together(*terms), [x.sum(axis=0) for x in slopes[0]]))


def mode_sums(modes: Modes, *coefficients: Array) -> tuple[Array, ...]:
    """Σ weight / (rate + a) for one coefficient `a`; for two, Σ weight (1, rate) / (rate² + a rate + b)."""
    degree = len(coefficients)

    @jax.custom_jvp
    def sums(*coefficients: Array) -> tuple[Array, ...]:
        return _moments(modes, coefficients, 1, degree)

    @sums.defjvp
    def sums_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
        squares = _moments(modes, primals, 2, 2 * degree - 1)
        return sums(*primals), tuple(
            -sum(squares[j + degree - 1 - k] * tangent for k, tangent in enumerate(tangents))
            for j in range(degree)
        )

    return sums(*jnp.broadcast_arrays(*coefficients))


def transfer_function(function: Callable[[Array, Any], Array], s: Array, coefficients: Any) -> Array:
    """`function(s, coefficients)`, with derivatives that cost one adjoint pass however many are taken.

    `function` must be analytic and treat each element of the vector `s` alone. It receives each real
    coefficient with a last axis added, which broadcasts against `s`. The rule gives every frequency its own
    copy of the coefficients, so that one reverse pass finds all partial derivatives at all frequencies. A
    tangent is then a small matrix product.
    """
    leaves, structure = jax.tree.flatten(coefficients)
    return _transfer(
        lambda s, *leaves: function(s, jax.tree.unflatten(structure, leaves)), s, *map(jnp.asarray, leaves)
    )


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _transfer(function: Callable[..., Array], s: Array, *coefficients: Array) -> Array:
    return function(s, *(coefficient[..., None] for coefficient in coefficients))


@functools.partial(_transfer.defjvp, symbolic_zeros=True)
def _transfer_jvp(function: Callable[..., Array], primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    s = primals[0]
    arguments = [s, *(coefficient[..., None] for coefficient in primals[1:])]
    varied = [index for index, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]

    def of_varied(copies: dict[int, Array]) -> Array:
        return function(*(copies.get(index, argument) for index, argument in enumerate(arguments)))

    copies = {
        i: jnp.broadcast_to(arguments[i], arguments[i].shape[:-1] + s.shape).astype(s.dtype) for i in varied
    }
    value, pull_back = jax.vjp(of_varied, copies)
    (partials,) = pull_back(jnp.ones_like(value))
    change = partials.pop(0) * tangents[0] if 0 in varied else jnp.zeros_like(value)
    rows = [row for partial in partials.values() for row in partial.reshape(-1, len(s))]
    first = np.array([[1], [0]], s.real.dtype)  # A sum over one entry would be simplified away.
    terms = [first * part[None] for z in (value, *rows) for part in (z.real, z.imag)]
    groups = (terms[start : start + _MOST_TERMS] for start in range(0, len(terms), _MOST_TERMS))
    parts = [part for group in groups for part in _sum_together(group)]
    value = jax.lax.complex(*parts[:2])
    if partials:
        vector = jnp.hstack([jnp.ravel(tangents[index]) for index in partials])
        product = jnp.dot(vector, jnp.stack(parts[2:]).reshape(len(rows), -1), precision="highest")
        change += jax.lax.complex(product[: len(s)], product[len(s) :])
    return value, change
