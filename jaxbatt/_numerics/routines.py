"""Functions that JAX treats as one operation, and whose code is chosen once the platform is known.

A time step is thousands of operations on a few hundred numbers. For a CPU, a `Routine` that is a loop of them
is simplified and becomes one kernel. Under `vmap` a CPU then takes the members in turn, each with its own
steps and in its own cache, while a GPU takes them side by side.

Since JAX sees a single operation, `vmap` and `grad` do not trace what is inside again.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.extend import core
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

from .kernels import as_one_kernel, fits_a_kernel
from .simplify import simplified

R = TypeVar("R")
Flat = Callable[..., Sequence[Array]]
"""A function from arrays to a list of arrays."""

_MOST_EQUATIONS = 16_000
"""Of a kernel, which then takes minutes to compile. The gradient of a DFN by every parameter has half."""
_JOINS_LOOPS_ITSELF = jax.__version_info__ >= (0, 12)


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

    def traced(self, types: Sequence[Any], batches: "Batches") -> Any:
        """Its program for a CPU."""
        return jax.make_jaxpr(_mapped(self.function, batches))(*types)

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
    return mlir.lower_fun(functools.partial(_compact, function))(context, *arrays)


def _in_turn(function: Flat, axes: tuple[int | None, ...]) -> Flat:
    def each(*arrays: Array) -> Sequence[Array]:
        def one(own: dict[int, Array]) -> Sequence[Array]:
            return function(*(own.get(index, x) for index, x in enumerate(arrays)))

        return jax.lax.map(one, {index: x for index, x in enumerate(arrays) if axes[index] == 0})

    return each


def _compact(function: Flat, *arrays: Array) -> Sequence[Array]:
    """A loop without its repeated work, and as one kernel if it fits."""
    # JAX 0.12 keeps a `custom_root` whole until it lowers it, and `lojax` is the program after that.
    traced = jax.jit(function).trace(*arrays)
    expanded = core.jaxpr_as_fun(getattr(traced, "lojax", traced).jaxpr)
    closed = jax.make_jaxpr(lambda *xs: simplified(lambda: expanded(*xs), final=True))(*arrays)
    is_real = all(x.dtype.kind in "biuf" for x in arrays)
    if is_real and not _JOINS_LOOPS_ITSELF and fits_a_kernel(closed.jaxpr, _MOST_EQUATIONS):
        return as_one_kernel(core.jaxpr_as_fun(closed), arrays)
    return core.jaxpr_as_fun(closed)(*arrays)


batching.primitive_batchers[_routine] = _batch
ad.primitive_jvps[_routine] = _differentiate
ad.primitive_transposes[_routine] = _transpose
mlir.register_lowering(_routine, _lower_side_by_side)
mlir.register_lowering(_routine, _lower_for_cpu, platform="cpu")
