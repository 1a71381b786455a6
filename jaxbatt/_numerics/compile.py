"""Compilation of functions whose arguments are modules."""

import functools
import operator
import os
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
from jax.extend import core

from .sharding import on_any_mesh
from .waiting import begin_wait

P = ParamSpec("P")
R = TypeVar("R")

_NUMBERS = (jax.Array, np.generic, complex)
_concrete: set[type] = set()
"""The types of `_NUMBERS` met so far. To ask of each leaf whether it is a tracer is slow."""
WIDE_VECTORS = {"xla_cpu_prefer_vector_width": 512}
# These take a third off the compilation of a DFN, and nothing off its speed. Later releases lack the last.
_LOOP_OPTIONS: dict[str, Any] = {"xla_backend_optimization_level": 2, **WIDE_VECTORS}
if jax.__version__.startswith("0.10."):
    _LOOP_OPTIONS["xla_cpu_use_fusion_emitters"] = False


def _is_untransformed() -> bool:
    """Whether no transformation of the caller's is at work. It may reach us only through a closure."""
    with core.take_current_trace() as trace:
        return type(trace).__name__ == "EvalTrace"


def is_staging() -> bool:
    """Whether the caller's own `jit`, `scan` or the like is tracing, and will compile what is called."""
    return not _is_untransformed() and isinstance(jax.lax.iota(np.int32, 1), jax.core.Tracer)


def jit_of_loop(function: Callable[P, R]) -> Callable[P, R]:
    """`jit` for a run in time or a descent. Called directly on a CPU, it has options for one long kernel."""
    return jit(function, _LOOP_OPTIONS)


def jit(
    function: Callable[P, R], options: dict[str, Any] | None = None, run: Callable[..., R] = operator.call
) -> Callable[P, R]:
    """`jax.jit` that traces arrays and floats, and treats every other leaf as static.

    It differs from `eqx.filter_jit` in tracing Python floats, so that a user's model that holds them
    does not recompile, and in walking the arguments once, which matters for calls under a millisecond.
    The function must return arrays. `options` are XLA's for a CPU, which a user's `XLA_FLAGS` override.
    They apply to a direct call, as does `run(core, numbers)`, which can arrange the whole program anew.
    """

    def flat(structure: Any, static: tuple[tuple[int, Any], ...], numbers: Sequence[Any]) -> R:
        begin_wait()
        return on_any_mesh(functools.partial(rebuilt, structure, static), numbers)

    def direct(structure: Any, static: tuple[tuple[int, Any], ...], numbers: Sequence[Any]) -> R:
        return run(functools.partial(flat, structure, static), numbers)

    def rebuilt(structure: Any, static: tuple[tuple[int, Any], ...], numbers: Sequence[Any]) -> R:
        leaves = list(numbers)
        for index, leaf in static:
            leaves[index] = leaf
        args, kwargs = jax.tree.unflatten(structure, leaves)
        return function(*args, **kwargs)

    flat.__name__ = direct.__name__ = function.__name__
    compiled = jax.jit(flat, static_argnums=(0, 1))
    options = {
        name: value for name, value in (options or {}).items() if name not in os.getenv("XLA_FLAGS", "")
    }
    tuned = jax.jit(direct, static_argnums=(0, 1), compiler_options=options)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        leaves, structure = jax.tree.flatten((args, kwargs))
        static, is_direct = [], bool(options) and jax.default_backend() == "cpu" and _is_untransformed()
        is_traced = False
        for index, leaf in enumerate(leaves):
            if type(leaf) in _concrete:
                continue
            if isinstance(leaf, float):
                leaves[index] = np.asarray(leaf)  # A weak type would compile apart from an array.
            elif isinstance(leaf, np.ndarray):
                leaves[index] = leaf.view()  # JAX remembers the precision in which it first saw an array.
            elif isinstance(leaf, jax.core.Tracer):
                is_traced, is_direct = True, False
            elif isinstance(leaf, _NUMBERS):
                _concrete.add(type(leaf))
            else:
                static.append((index, leaf))
                leaves[index] = None
        if is_traced:
            begin_wait()  # A derivative compiles anew, though the function is not traced again.
        return (tuned if is_direct else compiled)(structure, tuple(static), leaves)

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
