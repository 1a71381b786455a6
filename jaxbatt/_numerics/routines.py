"""Functions that JAX treats as one operation, and whose code is chosen once the platform is known.

A time step is thousands of operations on a few hundred numbers. XLA's runtime for CPUs launches each as a
kernel of its own, which takes longer than the arithmetic. A `Routine` can ask for one kernel in their place.
Under `vmap` a CPU then takes the members in turn, each with its own steps and in its own cache, while a GPU
takes them side by side.

Since JAX sees a single operation, `vmap` and `grad` do not trace what is inside again.
"""

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

R = TypeVar("R")
Flat = Callable[..., Sequence[Array]]
"""A function from arrays to a list of arrays."""

# What XLA can put into one kernel. Anything else, such as LAPACK or a product of matrices, needs its runtime.
_PLAIN = frozenset(
    """abs add add_any and asinh atan atan2 broadcast_in_dim cbrt ceil clamp closed_call concatenate cond
    convert_element_type copy cos cosh custom_jvp_call custom_linear_solve custom_vmap_call div dynamic_slice
    dynamic_update_slice empty empty2 eq erf exp exp2 expm1 floor gather ge gt integer_pow iota is_finite jit
    le log log1p logistic lt max min mul ne neg not or pad pow reduce_and reduce_max reduce_min reduce_or
    reduce_sum rem reshape rev round routine rsqrt scan select_n sign sin sinh slice split sqrt square squeeze
    eq_to le_to lt_to stack stop_gradient sub tanh tile transpose unstack while xor""".split()  # noqa: SIM905
)
_MOST_EQUATIONS, _MOST_IN_A_DERIVATIVE = 13_000, 7_000
"""The time to compile a kernel grows faster than its size: the gradient of a DFN would take minutes."""
_LONGEST_SUM = 4096
"""XLA hands a reduction of this many numbers to a library, which a kernel cannot call."""


@dataclasses.dataclass(frozen=True, eq=False)
class Routine:
    """A function of arrays. None of its callables may close over a traced value."""

    function: Flat
    results: Sequence[Any]
    """The types of its results."""
    on_gpu: Flat | None = None
    """The same function for every platform but the CPU, if it is better written in another way there."""
    smooth: Flat | None = None
    """The same function in a form that JAX can differentiate, if `function` is not one."""
    linear: int = 0
    """In how many of its last arguments it is linear."""
    transposed: Flat | None = None
    """From the other arguments and then the results' cotangents, the cotangents of those last ones."""
    is_loop: bool = False
    """Whether it is a long loop of small operations, which a CPU runs as one kernel."""

    def __call__(self, *arrays: Any) -> Sequence[Array]:
        return _routine.bind(*map(jnp.asarray, arrays), routine=self, batches=())

    def __repr__(self) -> str:
        return "loop" if self.is_loop else "routine"


def as_loop(function: Callable[[], R]) -> R:
    """`function()` as a routine that is a loop. It may close over traced values."""
    closed, shapes = jax.make_jaxpr(function, return_shape=True)()

    def loop(*arrays: Array) -> Sequence[Array]:
        return core.jaxpr_as_fun(core.ClosedJaxpr(closed.jaxpr, arrays))()

    results = (
        loop(*closed.consts)
        if closed.effects
        else Routine(loop, closed.out_avals, is_loop=True)(*closed.consts)
    )
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def by_platform(
    on_cpu: Callable[..., R],
    on_gpu: Callable[..., R],
    fixed: Any,
    linear: Any = None,
    transposed: Callable[[Any, R], Any] | None = None,
) -> R:
    """A function of pytrees that is written in two ways. Neither may close over traced values.

    If `linear` is given, it is a second argument in which the function is linear, and
    `transposed(fixed, cotangents)` is the transpose.
    """
    arguments = (fixed,) if linear is None else (fixed, linear)
    arrays, structure = jax.tree.flatten(arguments)
    closed, shapes = jax.make_jaxpr(on_cpu, return_shape=True)(*arguments)
    back = jax.tree.structure((fixed, shapes))
    routine = Routine(
        core.jaxpr_as_fun(closed),
        closed.out_avals,
        on_gpu=flat(on_gpu, structure),
        linear=len(jax.tree.leaves(linear)),
        transposed=transposed and flat(transposed, back),
    )
    return jax.tree.unflatten(jax.tree.structure(shapes), routine(*arrays))


def flat(function: Callable[..., Any], structure: Any) -> Flat:
    """`function` as one of the leaves of its arguments, which have this structure, to those of its result."""
    return lambda *arrays: jax.tree.leaves(function(*jax.tree.unflatten(structure, arrays)))


Batches = tuple[tuple[int | None, ...], ...]
"""For each `vmap`, the innermost first: 0 for the arguments that it maps, and None for the others."""

_routine = core.Primitive("routine")
_routine.multiple_results = True


@_routine.def_impl
def _run(*arrays: Array, **parameters: Any) -> Sequence[Array]:
    with jax.disable_jit(False):
        return jax.jit(functools.partial(_routine.bind, **parameters))(*arrays)


@_routine.def_abstract_eval
def _types(*types: Any, routine: Routine, batches: Batches) -> Sequence[Any]:
    if not batches:
        return routine.results
    axes = batches[-1]
    size = next(each.shape[0] for each, axis in zip(types, axes, strict=True) if axis == 0)
    inner = [x if axis is None else core.mapped_aval(size, 0, x) for x, axis in zip(types, axes, strict=True)]
    return [core.unmapped_aval(size, 0, x) for x in _types(*inner, routine=routine, batches=batches[:-1])]


def _mapped(function: Flat, batches: Batches) -> Flat:
    return functools.reduce(jax.vmap, batches, function)


def _batch(arrays: Sequence[Array], axes: Any, *, routine: Routine, batches: Batches) -> tuple[Any, Any]:
    arrays = [x if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in zip(arrays, axes, strict=True)]
    batches = (*batches, tuple(None if axis is None else 0 for axis in axes))
    if any(jax.typeof(x).sharding.mesh.explicit_axes for x in arrays):
        # JAX works out how the results are sharded from the operations inside.
        results = _mapped(routine.smooth or routine.on_gpu or routine.function, batches)(*arrays)
    else:
        results = _routine.bind(*arrays, routine=routine, batches=batches)
    return results, [0] * len(results)


def _differentiate(arrays: Any, tangents: Any, *, routine: Routine, batches: Batches) -> tuple[Any, Any]:
    moving = [index for index, tangent in enumerate(tangents) if type(tangent) is not ad.Zero]
    if moving[0] >= len(arrays) - routine.linear:
        fixed, changes = arrays[: -routine.linear], map(ad.instantiate_zeros, tangents[-routine.linear :])
        call = functools.partial(_routine.bind, routine=routine, batches=batches)
        return call(*arrays), call(*fixed, *changes)

    def function(*values: Array) -> list[Array]:
        given = dict(zip(moving, values, strict=True))
        smooth = _mapped(routine.smooth or routine.function, batches)
        return list(smooth(*(given.get(index, x) for index, x in enumerate(arrays))))

    results, changes = jax.jvp(function, [arrays[i] for i in moving], [tangents[i] for i in moving])
    return results, [
        change if jnp.issubdtype(x.dtype, jnp.inexact) else ad.Zero(jax.typeof(x).to_tangent_aval())
        for x, change in zip(results, changes, strict=True)
    ]


def _transpose(cotangents: Any, *arrays: Any, routine: Routine, batches: Batches) -> list[Any]:
    count = len(arrays) - routine.linear

    def add_level(function: Any, axes: tuple[int | None, ...]) -> Flat:
        def summed(*values: Array) -> list[Array]:
            each = jax.vmap(function, (*axes[:count], *[0] * len(cotangents)))(*values)
            return [x.sum(axis=0) if axis is None else x for x, axis in zip(each, axes[count:], strict=True)]

        return summed

    transposed: Any = functools.reduce(add_level, batches, routine.transposed)
    results = transposed(*arrays[:count], *map(ad.instantiate_zeros, cotangents))
    wanted = map(ad.is_undefined_primal, arrays[count:])
    return [None] * count + [x if is_wanted else None for x, is_wanted in zip(results, wanted, strict=True)]


def _lower_side_by_side(context: Any, *arrays: Any, routine: Routine, batches: Batches) -> Any:
    return mlir.lower_fun(_mapped(routine.on_gpu or routine.function, batches))(context, *arrays)


def _lower_for_cpu(context: Any, *arrays: Any, routine: Routine, batches: Batches) -> Any:
    is_shared = getattr(context.module_context.axis_context, "num_devices", 1) > 1
    if not routine.is_loop or is_shared:  # XLA can share a batch among devices only if it is side by side.
        return mlir.lower_fun(_mapped(routine.function, batches))(context, *arrays)
    function = routine.function
    for axes in batches:
        # The columns of a Jacobian take the same steps, and share most of the work.
        together = all(axis is None for axis in axes[: len(axes) - routine.linear])
        function = (jax.vmap if together else _in_turn)(function, axes)
    most = _MOST_IN_A_DERIVATIVE if routine.linear else _MOST_EQUATIONS
    return mlir.lower_fun(functools.partial(_as_one_kernel, function, most))(context, *arrays)


def _in_turn(function: Flat, axes: tuple[int | None, ...]) -> Flat:
    def each(*arrays: Array) -> Sequence[Array]:
        def one(own: dict[int, Array]) -> Sequence[Array]:
            return function(*(own.get(index, x) for index, x in enumerate(arrays)))

        return jax.lax.map(one, {index: x for index, x in enumerate(arrays) if axes[index] == 0})

    return each


def _as_one_kernel(function: Flat, most: int, *arrays: Array) -> Sequence[Array]:
    """XLA compiles a loop of a few operations into one kernel, and marks it so. This sets the same mark."""
    closed = jax.make_jaxpr(function)(*arrays)
    inner = core.jaxpr_as_fun(closed)
    is_real = all(x.dtype.kind in "fiub" for x in arrays)
    equations = list(_equations(closed.jaxpr))
    is_plain = is_real and len(equations) <= most and all(map(_fits_a_kernel, equations))
    if not is_plain or os.environ.get("JAXBATT_KERNELS") == "0":
        return inner(*arrays)

    @jax.jit
    def kernel(packed: Array) -> Sequence[Array]:
        parts = jax.lax.split(packed, [x.size for x in arrays])
        given = [part.reshape(x.shape).astype(x.dtype) for part, x in zip(parts, arrays, strict=True)]
        return [packed[:1], *inner(*given)]  # XLA would share a lone result among threads, and then fail.

    # XLA cannot compile a kernel that ignores an argument, as it does one that it knows to be constant. So
    # there is a single argument, whose value the barrier hides.
    flat = jax.lax.optimization_barrier([x.ravel().astype(float) for x in arrays])
    _, first, *others = kernel(jax.lax.concatenate(flat, 0))
    return [set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false"), *others]


def _equations(jaxpr: core.Jaxpr) -> Iterator[core.JaxprEqn]:
    pending, seen = [jaxpr], set()
    while pending:
        for equation in pending.pop().eqns:
            yield equation
            for inner in jax.tree.leaves(list(equation.params.values())):
                inner = getattr(inner, "jaxpr", inner)
                if isinstance(inner, core.Jaxpr) and id(inner) not in seen:
                    seen.add(id(inner))
                    pending.append(inner)


def _fits_a_kernel(equation: core.JaxprEqn) -> bool:
    name = equation.primitive.name
    if name == "routine" and equation.params["routine"].is_loop:
        return False
    if name.startswith("reduce_") and equation.invars[0].aval.size >= _LONGEST_SUM:  # type: ignore[attr-defined]
        return False
    if name in ("scatter", "scatter-add"):  # With a single index it is the update of a slice.
        return math.prod(equation.invars[1].aval.shape[:-1]) == 1  # type: ignore[attr-defined]
    return name in _PLAIN


batching.primitive_batchers[_routine] = _batch
ad.primitive_jvps[_routine] = _differentiate
ad.primitive_transposes[_routine] = _transpose
mlir.register_lowering(_routine, _lower_side_by_side)
mlir.register_lowering(_routine, _lower_for_cpu, platform="cpu")
