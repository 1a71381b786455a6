"""Keeping JAX's sharding out of the types inside a compiled core.

JAX records in the type of each value how it lies on a mesh: the explicit axes that it is split along, and
under `shard_map` the axes along which it varies. Every loop and every derivative rule must then agree on
those types, in this package, in a user's model and in the libraries below both. The members of a batch never
communicate here, so the types are taken off where a core is entered, and put back on its result.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.sharding import AbstractMesh, AxisType, NamedSharding, PartitionSpec

R = TypeVar("R")


def on_any_mesh(function: Callable[[Sequence[Any]], R], numbers: Sequence[Any]) -> R:
    """`function(numbers)` for traced arrays on any kind of mesh, or on none. None among them is passed on."""
    mesh = mesh_of(numbers)
    if mesh.explicit_axes:
        return _automatically(lambda numbers: _as_if_alike(function, numbers), numbers, mesh)
    return _as_if_alike(function, numbers) if mesh.manual_axes else function(numbers)


def mesh_of(tree: Any) -> AbstractMesh:
    """The mesh that is set, or else that of the first array which has one. It may be empty."""
    meshes = [jax.sharding.get_abstract_mesh(), *(jax.typeof(x).sharding.mesh for x in jax.tree.leaves(tree))]
    return next((mesh for mesh in meshes if not mesh.empty), meshes[0])  # type: ignore[return-value]


def is_sharded(value: Any) -> bool:
    """Whether `value` is a concrete array that is split among devices."""
    concrete = isinstance(value, jax.Array) and not isinstance(value, jax.core.Tracer)
    return concrete and not value.is_fully_replicated


def checked_in_place(check: Callable[[Any], Any], value: Any) -> Any:
    """`check(value)`, except that a sharded array stays on its devices. Each process checks what it holds."""
    if not is_sharded(value):
        return check(value)
    for part in [value] if value.is_fully_addressable else [s.data for s in value.addressable_shards]:
        check(part)
    return value.astype(float)


def _automatically(function: Callable[[Sequence[Any]], R], numbers: Sequence[Any], mesh: AbstractMesh) -> R:
    """Leave the explicit axes to the compiler. A result is split along an axis as long as one that was."""
    split = {
        length: names
        for kind in map(jax.typeof, jax.tree.leaves(numbers))
        for length, names in zip(kind.shape, kind.sharding.spec, strict=False)
        if names is not None
    }

    def layout(leaf: Any) -> NamedSharding:
        axis = next((axis for axis, length in enumerate(leaf.shape) if length in split), None)
        names = () if axis is None else (*[None] * axis, split[leaf.shape[axis]])
        return NamedSharding(mesh, PartitionSpec(*names))

    with jax.sharding.use_abstract_mesh(
        mesh.update_axis_types(dict.fromkeys(mesh.explicit_axes, AxisType.Auto))
    ):
        result = function(jax.reshard(numbers, PartitionSpec()))
    with jax.sharding.use_abstract_mesh(mesh):
        return jax.reshard(result, jax.tree.map(layout, result))


def _as_if_alike(function: Callable[[Sequence[Any]], R], numbers: Sequence[Any]) -> R:
    """Inside `shard_map`, run `function` as if its arguments were the same on every device."""
    axes = frozenset().union(*map(_varying, jax.tree.leaves(numbers)))
    if not axes:
        return function(numbers)

    def enter(leaf: Any) -> Any:
        # JAX's own cast comes first, since its transpose sums the gradient of what the devices share.
        return _retype.bind(jax.lax.pcast(leaf, tuple(sorted(axes - _varying(leaf))), to="varying"), axes=())

    result = function(jax.tree.map(enter, numbers))
    return jax.tree.map(lambda leaf: _retype.bind(leaf, axes=tuple(sorted(axes))), result)


def _varying(value: Any) -> frozenset[str]:
    kind = value.aval if ad.is_undefined_primal(value) else jax.typeof(value)
    return kind.manual_axis_type.varying


# The identity, which changes only the axes along which its result is said to vary. Unlike `jax.lax.pcast` it
# can also remove them, and its transpose communicates nothing.
_retype = Primitive("retype")
_retype.def_impl(lambda value, axes: value)
_retype.def_abstract_eval(
    lambda kind, axes: kind.update(manual_axis_type=jax.sharding.ManualAxisType(varying=frozenset(axes)))
)
ad.deflinear2(_retype, lambda slope, value, axes: [_retype.bind(slope, axes=tuple(sorted(_varying(value))))])
batching.defvectorized(_retype)
mlir.register_lowering(_retype, lambda context, value, axes: [value])
