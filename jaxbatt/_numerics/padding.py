"""Classes of sizes, so that arrays of about one length share a compiled program."""

from typing import Any

import jax
import numpy as np

from .._checks import is_traced


def size_class(count: int, least: int = 1) -> int:
    """The length to which `count` entries are padded, where padding costs as much as true entries.

    The classes are 1, 3, 6, 12, 16, 24, 32, 48, 64 and so on. Above 1,024 they are an eighth apart at most.
    """
    count = max(count, least)
    if count <= 12:
        return next(size for size in (1, 3, 6, 12) if size >= count)
    unit = 2 ** ((count - 1).bit_length() - (2 if count <= 1024 else 4))
    return -(-count // unit) * unit


def wide_class(count: int, least: int) -> int:
    """The length for entries whose padding costs next to nothing: `least` times a power of two."""
    return least * 2 ** ((count - 1) // least).bit_length()


def lengthened(array: np.ndarray, length: int) -> np.ndarray:
    """A vector with copies of its last entry appended."""
    result = np.empty(length, array.dtype)
    result[: len(array)], result[len(array) :] = array, array[-1]
    return result


def cut(tree: Any, index: Any) -> Any:
    """`leaf[index]` for every array. On a device that would compile for each new length."""
    if is_traced(tree):
        return jax.tree.map(lambda leaf: leaf[index], tree)
    return jax.device_put(jax.tree.map(lambda leaf: np.asarray(leaf)[index], tree))
