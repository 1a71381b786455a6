"""Classes of sizes, so that arrays of about one length share a compiled program."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from .._checks import is_traced

_CUTS_WORTH_A_PROGRAM = 512
"""So many cuts on the host take about as long as the compilation of one on the device."""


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


class Padding:
    """The lengths to which some vectors are padded (0 leaves one alone), and the shape that a result keeps.

    A new size compiles nothing. One that has come hundreds of times is cut by a program of its own.
    """

    def __init__(self, lengths: Sequence[int], kept: Sequence[int]) -> None:
        self._lengths, self._index, self._cuts = lengths, tuple(map(slice, kept)), 0
        self._cut_on_device = jax.jit(functools.partial(cut, index=self._index))

    def add(self, arrays: Sequence[Any]) -> list[Any]:
        return [lengthened(x, n) if n else x for x, n in zip(arrays, self._lengths, strict=True)]

    def remove(self, tree: Any) -> Any:
        self._cuts += 1
        return self._cut_on_device(tree) if self._cuts > _CUTS_WORTH_A_PROGRAM else cut(tree, self._index)
