"""Sharing a batch of independent problems among all devices, on one host or on several."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .compile import jit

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


def start(function: Callable[[Any, Any], Any], shared: Any, batch: Any) -> Callable[[], Any]:
    """Begin `function(shared, part)` on each device, for its own part of the first axis of `batch`.

    `function` must be the same object from call to call, or it compiles again. Every leaf of its result
    has the part's length first. Every process passes the same arguments.

    Returns:
        A function that waits for the whole result, and gives it to every process as NumPy arrays.
    """
    count, devices = len(jax.tree.leaves(batch)[0]), jax.device_count()
    if devices == 1:
        result = _on_one(function, shared, batch)
    else:
        batch = _place(pad(batch, -(-count // devices) * devices), PartitionSpec(_AXIS))
        result = _on_all(function, replicate(shared), batch)

    def wait() -> Any:
        if jax.process_count() > 1:
            from jax.experimental import multihost_utils

            return jax.tree.map(
                lambda leaf: leaf[:count], multihost_utils.process_allgather(result, tiled=True)
            )
        return jax.tree.map(lambda leaf: np.asarray(leaf)[:count], result)

    return wait


def pad(batch: Any, length: int) -> Any:
    """A batch on the host, lengthened with copies of its last member."""

    def one(leaf: Any) -> np.ndarray:
        return np.pad(leaf, [(0, length - len(leaf))] + [(0, 0)] * (np.ndim(leaf) - 1), mode="edge")

    return jax.tree.map(one, batch)


@jit
def _on_one(function: Callable[[Any, Any], Any], shared: Any, batch: Any) -> Any:
    return function(shared, batch)


@jit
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
