"""Mapping a function over broadcast arguments, in chunks that stay in the processor's cache."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp

from .memory import chunk_bytes, peak_bytes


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
    solve: Any = jax.vmap(function)
    if budgeted:
        solve = jax.jit(solve, inline=True)  # What is traced to be measured is then not traced again.
    while True:
        chunks = max(-(-count // size), 1)
        size = -(-count // chunks)
        if size <= 1 or not budgeted:
            break
        chunk = jax.tree.map(lambda leaf, size=size: leaf[:size], batch)
        excess = peak_bytes(solve.trace(chunk).jaxpr) / chunk_bytes()
        if excess <= 1:
            break
        size = max(int(size / excess), 1)
    if chunks == 1:
        return solve(batch)

    def split(leaf: Any) -> Any:
        padding = [(0, chunks * size - count)] + [(0, 0)] * (leaf.ndim - 1)
        return jnp.pad(leaf, padding, mode="edge").reshape(chunks, size, *leaf.shape[1:])

    result = jax.lax.map(solve, jax.tree.map(split, batch))
    return jax.tree.map(lambda leaf: leaf.reshape(chunks * size, *leaf.shape[2:])[:count], result)
