"""Algebra on matrices so small that a call to BLAS or LAPACK would cost more than the work.

Written element by element, it also fuses with its neighbours, and under `vmap` runs across the batch.
"""

import functools
import operator

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .modal import reciprocal


def product(a: Array | np.ndarray, b: Array | np.ndarray) -> Array:
    """The sum over the last axis of `a` and the first of `b`."""
    left = a.reshape(a.shape[:-1] + (1,) * (b.ndim - 1) + a.shape[-1:])
    right = b.reshape(b.shape[:1] + (1,) * (a.ndim - 1) + b.shape[1:])
    return functools.reduce(operator.add, (left[..., index] * right[index] for index in range(len(b))))


def inverse(matrix: Array) -> Array:
    """Gauss-Jordan elimination without pivoting, so no leading block may be singular."""
    size = len(matrix)
    table = jnp.concatenate([matrix, jnp.eye(size, dtype=matrix.dtype)], axis=1)
    for index in range(size):
        row = table[index : index + 1] * reciprocal(table[index, index])
        table = jnp.where(np.arange(size)[:, None] == index, row, table - table[:, index : index + 1] * row)
    return table[:, size:]
