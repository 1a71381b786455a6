"""Compilation of functions whose arguments are modules."""

import functools
import os
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from .sharding import on_any_mesh

P = ParamSpec("P")
R = TypeVar("R")

_NUMBERS = (jax.Array, np.ndarray, np.generic, float, complex)


def jit(function: Callable[P, R]) -> Callable[P, R]:
    """`jax.jit` that traces arrays and floats, and treats every other leaf as static.

    It differs from `eqx.filter_jit` in tracing Python floats, so that a user's model that holds them
    does not recompile, and in walking the arguments once, which matters for calls under a millisecond.
    The function must return arrays.
    """

    def flat(structure: Any, static: tuple[tuple[int, Any], ...], numbers: Sequence[Any]) -> R:
        return on_any_mesh(functools.partial(rebuilt, structure, static), numbers)

    def rebuilt(structure: Any, static: tuple[tuple[int, Any], ...], numbers: Sequence[Any]) -> R:
        leaves = list(numbers)
        for index, leaf in static:
            leaves[index] = leaf
        args, kwargs = jax.tree.unflatten(structure, leaves)
        return function(*args, **kwargs)

    flat.__name__ = function.__name__
    compiled = jax.jit(flat, static_argnums=(0, 1))

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        leaves, structure = jax.tree.flatten((args, kwargs))
        static = []
        for index, leaf in enumerate(leaves):
            if isinstance(leaf, float):
                leaves[index] = np.asarray(leaf)  # A weak type would compile apart from an array.
            elif isinstance(leaf, np.ndarray):
                leaves[index] = leaf.view()  # JAX remembers the precision in which it first saw an array.
            elif not isinstance(leaf, _NUMBERS):
                static.append((index, leaf))
                leaves[index] = None
        return compiled(structure, tuple(static), leaves)

    return call


def use_compilation_cache(folder: str | os.PathLike[str] = "~/.cache/jaxbatt/compiled") -> None:
    """Keep compiled programs in `folder`, so that later runs and other processes load them at once.

    Call it before the first computation. It switches on JAX's persistent cache for the whole process, with no
    least compile time, which would leave out the quick compilations of `impedance`. Whoever can write to
    the folder can make you run their code, so keep it private.

    Example:
        >>> jb.use_compilation_cache()  # doctest: +SKIP
    """
    from jax.experimental.compilation_cache import compilation_cache

    jax.config.update("jax_compilation_cache_dir", os.path.expanduser(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    compilation_cache.reset_cache()  # JAX decides at its first compilation whether it has a cache.
