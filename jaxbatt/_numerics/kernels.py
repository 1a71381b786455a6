"""Many small operations as one kernel.

XLA's runtime for CPUs launches each operation as a kernel of its own, and on a few hundred numbers that
takes longer than the arithmetic. It compiles a very small loop into one kernel, and marks it so. We set the
same mark on larger programs.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core
from jaxtyping import Array

R = TypeVar("R")

BY_ELEMENT = frozenset(
    """abs add add_any and asinh atan atan2 cbrt ceil clamp convert_element_type cos cosh div eq eq_to erf exp
    exp2 expm1 floor ge gt integer_pow is_finite le le_to log log1p log2 logistic lt lt_to max min mul ne neg
    not one_minus_square or pow rem round rsqrt select_n shift_right_arithmetic sign sin sinh sqrt square sub
    tanh xor""".split()  # noqa: SIM905
)
# What is known to compile inside a kernel, for any numbers and for real ones. LAPACK and BLAS do not.
_FOR_ANY = frozenset(
    """add add_any broadcast_in_dim complex concatenate convert_element_type copy custom_jvp_call div imag
    integer_pow jit mul neg real reshape scan select_n slice split squeeze stack stop_gradient sub transpose
    unstack""".split()  # noqa: SIM905
)
_FOR_REAL = BY_ELEMENT | frozenset(
    """bitcast_convert_type closed_call cond custom_linear_solve custom_vmap_call dynamic_slice
    dynamic_update_slice empty empty2 eval_jaxpr gather iota pad reduce reduce_and reduce_max reduce_min
    reduce_or reduce_sum remat2 rev routine tile while""".split()  # noqa: SIM905
)
LONGEST_SUM = 4096
"""XLA hands a reduction of this many numbers to a library, which a kernel cannot call."""


def fits_a_kernel(jaxpr: core.Jaxpr, most: float = math.inf) -> bool:
    """Whether a program has only plain operations, and at most so many. Compiling outgrows their number."""
    equations = list(_equations(jaxpr))
    return (
        os.environ.get("JAXBATT_KERNELS") != "0" and len(equations) <= most and all(map(_is_plain, equations))
    )


def as_one_kernel(function: Callable[..., R], arrays: Sequence[Array]) -> R:
    """`function(*arrays)`, for a function that fits a kernel and arrays of real numbers."""

    @jax.jit
    def kernel(packed: Array) -> tuple[Array, R]:
        parts = jax.lax.split(packed, [x.size for x in arrays])
        given = [part.reshape(x.shape).astype(x.dtype) for part, x in zip(parts, arrays, strict=True)]
        return packed[:1], function(*given)  # XLA would share a lone result among threads, and then fail.

    # XLA aborts on a kernel that ignores an argument, as it does one that it knows to be constant. So there
    # is a single argument. One barrier hides its value, and another keeps alive a result that uses it.
    flat = jax.lax.optimization_barrier([x.ravel().astype(float) for x in arrays])
    used, result = kernel(jax.lax.concatenate(flat, 0))
    marked = set_xla_metadata(used, xla_cpu_small_call="true", inlineable="false")
    return jax.lax.optimization_barrier((marked, result))[1]


def _equations(jaxpr: core.Jaxpr) -> Iterator[core.JaxprEqn]:
    pending, seen = [jaxpr], set()
    while pending:
        for equation in pending.pop().eqns:
            yield equation
            is_solve = equation.primitive.name == "custom_linear_solve"  # Its matrix is only for derivatives.
            held = [equation.params["jaxprs"].solve] if is_solve else list(equation.params.values())
            for inner in jax.tree.leaves(held):
                inner = getattr(inner, "jaxpr", inner)
                if isinstance(inner, core.Jaxpr) and id(inner) not in seen:
                    seen.add(id(inner))
                    pending.append(inner)


def _is_plain(equation: Any) -> bool:
    name, types = equation.primitive.name, [x.aval for x in equation.invars]
    kinds = {getattr(getattr(x, "dtype", None), "kind", None) for x in types}
    if not kinds <= set("biuf"):
        return kinds <= set("biufc") and (name in _FOR_ANY or (name == "reduce_sum" and _is_short(types)))
    if name == "routine":
        return not equation.params["routine"].is_loop
    if name in ("scatter", "scatter-add"):  # With a single index it is the update of a slice.
        return math.prod(types[1].shape[:-1]) == 1
    return (name in _FOR_ANY or name in _FOR_REAL) and (not name.startswith("reduce_") or _is_short(types))


def _is_short(types: Sequence[Any]) -> bool:
    return types[0].size < LONGEST_SUM
