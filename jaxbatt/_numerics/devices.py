"""Sharing a batch of independent problems among all devices, on one host or on several."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .compile import jit, jit_of_loop

_AXIS = "batch"


@functools.cache
def _mesh() -> Mesh:
    return Mesh(np.array(jax.devices()), (_AXIS,))


def _place(tree: Any, spec: PartitionSpec) -> Any:
    sharding = NamedSharding(_mesh(), spec)

    def place(leaf: Any) -> Any:
        if not (eqx.is_array(leaf) or isinstance(leaf, float)) or getattr(leaf, "sharding", None) == sharding:
            return leaf
        host = np.asarray(leaf)
        return jax.make_array_from_callback(host.shape, sharding, lambda index: host[index])

    return jax.tree.map(place, tree)


def replicate(tree: Any) -> Any:
    """`tree` on every device. Do this once for arguments that many calls of `start` share."""
    return tree if jax.device_count() == 1 else _place(tree, PartitionSpec())


def start(function: Callable[[Any, Any], Any], shared: Any, batch: Any, loops: bool = False) -> Any:
    """Begin `function(shared, part)` on each device, for its own equal part of the first axis of `batch`.

    `function` must be the same object from call to call, or it compiles again. Every leaf of its result
    has the part's length first. Every process passes the same arguments. `loops` asks for `jit_of_loop`.

    Returns:
        The result, at once. It stays on the devices until `gather` or `own_parts` waits for it.
    """
    with _outside_any_mesh():
        if jax.device_count() == 1:
            return _compiled(_on_one, loops)(function, shared, batch)
        return _compiled(_on_all, loops)(function, replicate(shared), _place(batch, PartitionSpec(_AXIS)))


def gather(result: Any) -> Any:
    """The whole of a result of `start`, or of any branch of it, as NumPy arrays on every process."""
    if jax.process_count() == 1:
        return jax.tree.map(np.asarray, result)
    from jax.experimental import multihost_utils

    with _outside_any_mesh():
        return multihost_utils.process_allgather(result, tiled=True)


def fetch(result: Any, index: int) -> Any:
    """One row of a result of `start`, in NumPy on every process. The others stay on the devices."""
    if jax.process_count() == 1 and jax.default_backend() == "cpu":  # The host reads it in place.
        return jax.tree.map(lambda leaf: leaf[index].copy(), gather(result))
    with _outside_any_mesh():
        return jax.tree.map(np.array, _row(result, np.asarray(index)))


def leave(result: Any, count: int, like: Any = None) -> Any:
    """The first `count` rows of a result of `start`, still on the devices.

    They are split like the first axis of the array `like`, or else along the mesh that is set, or else among
    all devices. JAX splits only evenly, so if that is not possible each device gets all rows.
    """
    if isinstance(getattr(like, "sharding", None), NamedSharding):
        layout = NamedSharding(like.sharding.mesh, PartitionSpec(*like.sharding.spec[:1]))
    else:
        mesh = _mesh() if jax.sharding.get_mesh().empty else jax.sharding.get_mesh()
        layout = NamedSharding(mesh, PartitionSpec(None if count % mesh.size else mesh.axis_names))
    with _outside_any_mesh():
        rows = jax.tree.map(lambda leaf: leaf if len(leaf) == count else leaf[:count], result)
        return rows if jax.device_count() == 1 else jax.device_put(rows, layout)


def own_parts(result: Any) -> dict[int, Any]:
    """The parts of a result of `start` that this process computed, in NumPy, by where each begins."""
    leaves, structure = jax.tree.flatten(result)
    return {
        shards[0].index[0].start or 0: jax.tree.unflatten(structure, [np.asarray(s.data) for s in shards])
        for shards in zip(*(leaf.addressable_shards for leaf in leaves), strict=True)
    }


def wait_for_all(name: str) -> None:
    """Return once every process has come here."""
    if jax.process_count() > 1:
        from jax.experimental import multihost_utils

        with _outside_any_mesh():
            multihost_utils.sync_global_devices(name)


def _outside_any_mesh() -> contextlib.AbstractContextManager[None]:
    """JAX refuses to use one mesh while the caller has set another."""
    return contextlib.nullcontext() if jax.sharding.get_abstract_mesh().empty else jax.set_mesh(None)


@jit
def _row(result: Any, index: Any) -> Any:
    row = jax.tree.map(lambda leaf: leaf[index], result)
    return jax.lax.with_sharding_constraint(row, NamedSharding(_mesh(), PartitionSpec()))


@functools.cache
def _compiled(program: Callable[..., Any], loops: bool) -> Callable[..., Any]:
    return jit_of_loop(program) if loops else jit(program)


def _on_one(function: Callable[[Any, Any], Any], shared: Any, batch: Any) -> Any:
    return function(shared, batch)


def _on_all(function: Callable[[Any, Any], Any], shared: Any, batch: Any) -> Any:
    arrays, rest = eqx.partition(shared, eqx.is_array)
    # The parts never communicate, so each device may loop for as long as its own part needs.
    return jax.shard_map(
        lambda arrays, part: function(eqx.combine(arrays, rest), part),
        mesh=_mesh(),
        in_specs=(PartitionSpec(), PartitionSpec(_AXIS)),
        out_specs=PartitionSpec(_AXIS),
        check_vma=False,
    )(arrays, batch)
