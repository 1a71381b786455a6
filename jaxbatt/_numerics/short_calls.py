"""Compilation of a function of a model that takes only microseconds, so that the cost of a call counts.

XLA's runtime for CPUs shares the operations of a program among its threads. A few spectra are a hundred
small operations, and waking the threads takes longer than all of them. So they become a single kernel.
"""

import functools
import os
import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import equinox as eqx
import jax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core
from jaxtyping import Array

from .._checks import default_float
from .compile import WIDE_VECTORS, jit
from .sharding import mesh_of

R = TypeVar("R")

# What is known to compile inside a kernel, for any numbers and for real ones. LAPACK and BLAS do not.
_FOR_ANY = frozenset(
    """add add_any broadcast_in_dim complex concatenate convert_element_type copy custom_jvp_call div imag
    integer_pow jit mul neg real reshape scan select_n slice split squeeze stack stop_gradient sub transpose
    unstack""".split()  # noqa: SIM905
)
_FOR_REAL = _FOR_ANY | frozenset(
    """abs and bitcast_convert_type eq exp expm1 ge gt iota is_finite le log log1p logistic lt max min ne not
    one_minus_square or pow reduce shift_right_arithmetic sign sqrt square tanh""".split()  # noqa: SIM905
)
_MOST_EQUATIONS = 7_000
"""The time to compile a kernel grows faster than its size."""
_MOST_NUMBERS = 4096
"""A result of this size gains from the threads, and XLA hands a sum of this length to a library."""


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
    if not all(map(_can_pack, arrays)) or not mesh_of(arrays).empty or os.getenv("JAXBATT_KERNELS") == "0":
        return function(numbers)
    traced = jax.jit(function, inline=True)
    if not _fits_a_kernel(traced.trace(numbers).jaxpr):
        return traced(numbers)

    # XLA aborts on a kernel that ignores an argument. So there is only one, and a result that the barrier
    # keeps alive uses it.
    @jax.jit
    def kernel(packed: Array) -> tuple[Array, R]:
        parts = jax.lax.split(packed, [x.size for x in arrays])
        given = [part.reshape(x.shape) for part, x in zip(parts, arrays, strict=True)]
        return packed[:1], traced(jax.tree.unflatten(structure, given))

    used, result = kernel(jax.lax.concatenate([x.ravel() for x in arrays], 0))
    marked = set_xla_metadata(used, xla_cpu_small_call="true", inlineable="false")
    return jax.lax.optimization_barrier((marked, result))[1]


def _can_pack(x: Any) -> bool:
    return isinstance(x, jax.core.Tracer) and x.dtype == default_float() and not x.weak_type and x.size > 0


def _fits_a_kernel(program: core.ClosedJaxpr) -> bool:
    def is_plain(equation: Any) -> bool:
        name, operands = equation.primitive.name, [x.aval for x in equation.invars]
        if name in ("reduce_and", "reduce_sum"):
            return operands[0].size < _MOST_NUMBERS
        return name in _FOR_ANY or (name in _FOR_REAL and all(x.dtype.kind != "c" for x in operands))

    equations = list(_equations(program.jaxpr))
    is_short = len(equations) <= _MOST_EQUATIONS and all(x.size < _MOST_NUMBERS for x in program.out_avals)
    return is_short and all(map(is_plain, equations))


def _equations(jaxpr: core.Jaxpr) -> Iterator[core.JaxprEqn]:
    for equation in jaxpr.eqns:
        yield equation
        for inner in core.jaxprs_in_params(equation.params):
            yield from _equations(inner)
