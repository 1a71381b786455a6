"""Mapping a function over broadcast arguments, in chunks that stay in the processor's cache."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp

from .memory import chunk_bytes, peak_bytes
from .sharding import mesh_of


def preferred_lanes() -> int:
    """How many independent problems to solve side by side: a cacheful on a CPU, enough to fill a GPU."""
    return 4096 if jax.default_backend() == "cpu" else 2**20


def map_points(
    function: Callable[..., Any],
    arguments: Mapping[str, tuple[Any, Any]],
    lanes_each: int,
    budgeted: bool = True,
) -> Any:
    """`function` at every point of the arguments' broadcast batch shape.

    Each argument is a pytree and the number of trailing axes that belong to one point (one number for all
    leaves, or a matching pytree). An argument without batch axes is not mapped, so what depends on it alone
    is computed once.
    """
    trees = [tree for tree, _ in arguments.values()]
    leaves, structure = jax.tree.flatten(trees)
    batches = []
    for name, (tree, rank) in arguments.items():
        own = jax.tree.leaves(tree)
        ranks = [rank] * len(own) if isinstance(rank, int) else jax.tree.leaves(rank)
        for leaf, axes in zip(own, ranks, strict=True):
            batches.append((name, jnp.shape(leaf)[: jnp.ndim(leaf) - axes]))
    try:
        shape = jnp.broadcast_shapes(*(batch for _, batch in batches))
    except ValueError:
        shapes = " and ".join(f"{name} of shape {batch}" for name, batch in dict(batches).items() if batch)
        raise ValueError(
            f"Cannot broadcast {shapes}. For every combination, add an axis: soc[:, None]."
        ) from None
    if not shape:
        return function(*trees)

    count = math.prod(shape)
    mapped = {
        index: jnp.broadcast_to(leaf, shape + leaf.shape[len(batch) :]).reshape(
            count, *leaf.shape[len(batch) :]
        )
        for index, (leaf, (_, batch)) in enumerate(zip(leaves, batches, strict=True))
        if batch
    }

    def one(point: dict[int, Any]) -> Any:
        return function(*jax.tree.unflatten(structure, [point.get(i, leaf) for i, leaf in enumerate(leaves)]))

    result = map_chunks(one, mapped, max(preferred_lanes() // max(lanes_each, 1), 1), budgeted)
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), result)


def map_chunks(function: Callable[[Any], Any], batch: Any, size: int, budgeted: bool = True) -> Any:
    """`vmap` in equal chunks of at most `size`, or of fewer where that many would exceed `chunk_bytes`.

    The last is padded, so that the function compiles once. A caller that counts the bytes itself saves some
    tracing with `budgeted=False`.
    """
    count = len(jax.tree.leaves(batch)[0])
    # On a mesh, each chunk takes members from every device's share, so that a sharded batch stays so.
    mesh = mesh_of(batch)
    shares = math.gcd(count, math.prod(mesh.shape[name] for name in mesh.auto_axes))
    share = count // shares
    solve: Any = jax.vmap(function)
    if budgeted:
        solve = jax.jit(solve, inline=True)  # What is traced to be measured is then not traced again.
    while True:
        chunks = max(-(-share // max(size // shares, 1)), 1)
        each = -(-share // chunks)
        size = each * shares
        if each <= 1 or not budgeted:
            break
        chunk = jax.tree.map(lambda leaf, size=size: leaf[:size], batch)
        excess = peak_bytes(solve.trace(chunk).jaxpr) / chunk_bytes()
        if excess <= 1:
            break
        size = int(size / excess)
    if chunks == 1:
        return solve(batch)

    def split(leaf: Any) -> Any:
        rest = leaf.shape[1:]
        padding = [(0, 0), (0, chunks * each - share)] + [(0, 0)] * len(rest)
        padded = jnp.pad(leaf.reshape(shares, share, *rest), padding, mode="edge")
        return padded.reshape(shares, chunks, each, *rest).swapaxes(0, 1).reshape(chunks, size, *rest)

    def join(leaf: Any) -> Any:
        rest = leaf.shape[2:]
        ordered = leaf.reshape(chunks, shares, each, *rest).swapaxes(0, 1)
        return ordered.reshape(shares, chunks * each, *rest)[:, :share].reshape(count, *rest)

    return jax.tree.map(join, jax.lax.map(solve, jax.tree.map(split, batch)))
