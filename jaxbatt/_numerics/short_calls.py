"""Compilation of a function of a model that takes only microseconds, so that the cost of a call counts.

XLA's runtime for CPUs shares the operations of a program among its threads. A few spectra are a hundred
small operations, and waking the threads takes longer than all of them. So they become a single kernel.
"""

import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax

from .._checks import default_float
from .compile import WIDE_VECTORS, jit
from .kernels import as_one_kernel, fits_a_kernel
from .sharding import mesh_of

R = TypeVar("R")

_MOST_EQUATIONS = 7_000
_MOST_NUMBERS = 4096
"""A result of this size gains from the threads."""


def jit_of_short_call(function: Callable[..., R]) -> Callable[..., R]:
    """`jit` for a function whose first argument is a model, and which may be over in a moment."""
    plain, short = jit(function, WIDE_VECTORS), jit(function, WIDE_VECTORS, _as_one_kernel)

    @functools.wraps(function)
    def call(model: Any, *others: Any) -> R:
        if (flat := _known.get(id(model))) is None:
            flat = _Flattened(model)
            if not _is_built_in(flat.structure):
                return plain(model, *others)
            _known[id(model)] = flat
            weakref.finalize(model, _known.pop, id(model), None)
        return short(flat, *others)

    return call


@jax.tree_util.register_pytree_node_class
class _Flattened:
    """A tree that has been taken apart already. Inside `jit` it arrives as the tree itself."""

    def __init__(self, tree: Any) -> None:
        self.leaves, self.structure = jax.tree.flatten(tree)

    def tree_flatten(self) -> tuple[Any, Any]:
        return self.leaves, self.structure

    tree_unflatten = staticmethod(jax.tree.unflatten)


_known: dict[int, _Flattened] = {}
"""By the identity of each living model. It holds the leaves themselves, so a change within one is seen."""


@functools.lru_cache(256)
def _is_built_in(structure: Any) -> bool:
    """Whether it is all our own modules. A list, a dictionary or a user's `__init__` can exchange a leaf."""
    if structure.node_data() is None:
        return True
    kind, _ = structure.node_data()
    is_ours = issubclass(kind, eqx.Module) and kind.__module__.startswith("jaxbatt.")
    return (is_ours or kind in (tuple, type(None))) and all(map(_is_built_in, structure.children()))


def _as_one_kernel(function: Callable[[Any], R], numbers: Any) -> R:
    """`function(numbers)`, as one kernel if it is short and plain enough."""
    arrays, structure = jax.tree.flatten(numbers)
    if not all(map(_can_pack, arrays)) or not mesh_of(arrays).empty:
        return function(numbers)
    traced = jax.jit(function, inline=True)
    program = traced.trace(numbers).jaxpr
    if all(x.size < _MOST_NUMBERS for x in program.out_avals) and fits_a_kernel(
        program.jaxpr, _MOST_EQUATIONS
    ):
        return as_one_kernel(lambda *given: traced(jax.tree.unflatten(structure, given)), arrays)
    return traced(numbers)


def _can_pack(x: Any) -> bool:
    return isinstance(x, jax.core.Tracer) and x.dtype == default_float() and not x.weak_type and x.size > 0
