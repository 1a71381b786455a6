"""Mapping a function over very many parameter sets: chunks, devices, progress and failed rows."""

import functools
import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike

from .._checks import check_count, default_float, is_traced
from .._models.contract import AbstractModel
from .._numerics import devices
from .._numerics.batching import map_chunks
from .._numerics.compile import jit
from .._numerics.memory import chunk_bytes, room_for, size_in_bytes
from .._numerics.progress import progress_bar
from .._numerics.sharding import is_sharded
from .._numerics.threads import ahead
from .._parameters.paths import lookup, replace
from .sweep_store import DiskStore, MemoryStore

One = Callable[[Any, dict[str, Array]], tuple[Any, Array]]
"""`one(shared, changes)` gives the row of one set, which is any tree of arrays, and whether it is sound."""


class Plan(NamedTuple):
    """How a device works through its sets."""

    size: int
    """The sets in a chunk, which are solved side by side."""
    chunks: int
    """The most chunks in a call. After each call the host stores the rows and shows its progress."""

    def shares(self, remaining: int, device_count: int) -> np.ndarray:
        """How many of the remaining sets each device takes in the next call. They differ by one at most."""
        whole, rest = divmod(min(remaining, device_count * self.chunks * self.size), device_count)
        return whole + (np.arange(device_count) < rest)


def map_sets(
    one: One,
    shared: Any,
    columns: dict[str, Any],
    *,
    name: str,
    preferred: int,
    chunks_in_a_call: int = 1,
    chunk_size: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    on_devices: bool | None = None,
    threads: int = 1,
) -> tuple[Any, list[int]]:
    """The rows of all sets, stacked on a first axis, and the numbers of those that are not sound.

    Args:
        one: a function of a module, since another object would compile again.
        shared: a tuple of what all sets have in common. With `columns`, it identifies the file `out`.
        columns: from `check_columns`.
        name: the verb, for its messages.
        preferred: how many sets a device had best solve side by side, if the budget of bytes allows.
        chunks_in_a_call: more than one if a chunk is so quick that the cost of a call would show.
        chunk_size: the user's choice, which overrides `preferred` and the budget.
        out: a file for the rows, if they are a single array.
        progress: whether to show a progress bar.
        on_devices: whether the rows stay on the devices. By default they do if a column is sharded.
        threads: how many calls a device takes at once. One call of a loop keeps only one core of a CPU busy.

    Returns:
        NumPy arrays, or JAX arrays if they stay on the devices. So they do under a transformation, where no
        failures are listed.
    """
    count = len(next(iter(columns.values())))
    example = {path: np.zeros(column.shape[1:], column.dtype) for path, column in columns.items()}
    blank, fitting = _measure(one, shared, example)
    size = min(preferred, fitting.shape[1]) if chunk_size is None else check_count("chunk_size", chunk_size)
    if is_traced((fitting, shared, columns)):
        if out is not None:
            raise ValueError(f"A {name} under jit, vmap or grad cannot write to a file. Drop out=.")
        return _in_one_call((one, shared, size), columns)[0], []

    sharded = next(filter(is_sharded, columns.values()), None)
    columns = {path: _on_host(column) for path, column in columns.items()}
    if on_devices and out is not None:
        raise ValueError(
            f"A {name} either writes to a file or stays on the devices. Drop out= or on_devices=."
        )
    if on_devices or (on_devices is None and sharded is not None and out is None):
        if count == 0:
            return blank, []
        rows = np.minimum(np.arange(count + -count % jax.device_count()), count - 1)
        batch = {path: column[rows] for path, column in columns.items()}
        result, healthy = devices.start(_in_one_call, (one, shared, size), batch)
        failed = np.flatnonzero(~devices.gather(healthy)[:count]).tolist()
        return devices.leave(result, count, sharded), failed

    plan = make_plan(count, jax.device_count(), size, chunks_in_a_call, blank)
    store: MemoryStore | DiskStore
    if out is None:
        store = MemoryStore(count, blank)
    else:
        store = DiskStore(out, (count, *blank.shape[1:]), blank.dtype, (*shared, columns))
    on_each = one, devices.replicate(shared)

    def calls(first: int) -> Iterator[tuple[int, np.ndarray]]:
        while first < count:
            yield first, (shares := plan.shares(count - first, jax.device_count()))
            first += int(shares.sum())

    def launch(first: int, shares: np.ndarray) -> tuple[Any, Array, np.ndarray]:
        # A device's last chunk is filled up with the sets that follow, and the chunks after it are skipped.
        rows = (first + np.cumsum(shares) - shares)[:, None] + np.arange(plan.chunks * plan.size)
        rows = np.minimum(rows, count - 1).reshape(len(shares), plan.chunks, plan.size)
        batch = {path: column[rows] for path, column in columns.items()}, -(-shares // plan.size)
        lines, healthy = devices.start(_chunks, on_each, batch)
        return lines, healthy, shares

    with store, progress_bar(progress, total=count, initial=store.done, unit="set", desc=name) as bar:
        for finished in ahead(launch, calls(store.done), threads):  # The devices work while the host stores.
            store.append(*finished)
            bar.update(int(finished[2].sum()))
    return store.result(), store.failed


def make_plan(count: int, device_count: int, size: int, chunks: int, blank: Any) -> Plan:
    """The plan for `count` sets in chunks of at most `size`. It is the same for most values of `count`."""
    size = min(size, 4 ** math.ceil(math.log(max(count / device_count, 1), 4)))
    rows = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((size, *leaf.shape[1:]), leaf.dtype), blank)
    return Plan(size, max(min(chunks, chunk_bytes() // max(size_in_bytes(rows), 1)), 1))


@jit
def _measure(one: One, shared: Any, example: dict[str, Any]) -> tuple[Any, Array]:
    """A result with no rows, and an empty array whose second axis counts the sets that fit into a chunk.

    Both answers are shapes, so JAX remembers them for each kind of argument and computes nothing.
    """
    program, (row, _) = jax.make_jaxpr(functools.partial(one, shared), return_shape=True)(example)
    fitting = room_for(program)
    return jax.tree.map(lambda leaf: jnp.zeros((0, *leaf.shape), leaf.dtype), row), jnp.zeros((0, fitting))


@jit
def _in_one_call(shared: tuple[One, Any, int], columns: dict[str, Array]) -> Any:
    one, common, size = shared
    return map_chunks(functools.partial(one, common), columns, size, budgeted=False)


def _on_host(column: Any) -> np.ndarray:
    return (
        devices.gather(column)
        if is_sharded(column) and not column.is_fully_addressable
        else np.asarray(column)
    )


def _chunks(shared: tuple[One, Any], part: tuple[dict[str, Array], Array]) -> Any:
    """One device's line of rows, of which it computes only the chunks that are needed."""
    one, common = shared
    solve = jax.vmap(functools.partial(one, common))
    columns, needed = jax.tree.map(lambda leaf: leaf[0], part)
    chunks = len(next(iter(columns.values())))

    def chunk(index: Any) -> Any:
        return solve({path: column[index] for path, column in columns.items()})

    if chunks == 1:
        return jax.tree.map(lambda leaf: leaf[None], chunk(0))
    traced = jax.jit(chunk, inline=True)
    rows = jax.lax.fori_loop(
        0,
        needed,
        lambda index, rows: jax.tree.map(lambda old, new: old.at[index].set(new), rows, traced(index)),
        jax.tree.map(lambda leaf: jnp.zeros((chunks, *leaf.shape), leaf.dtype), traced.eval_shape(needed)),
    )
    return jax.tree.map(lambda leaf: leaf.reshape(1, chunks * leaf.shape[1], *leaf.shape[2:]), rows)


def check_columns(model: AbstractModel, values: Mapping[str, ArrayLike]) -> dict[str, Any]:
    """The N values of each path, as arrays of one length."""
    if hasattr(values, "items") and not isinstance(values, Mapping):
        values = dict(values.items())  # A data frame has items, but is not a mapping.
    if not isinstance(values, Mapping) or not values:
        raise ValueError(f"values must map at least one path to its values, got {values!r:.80}.")
    columns = {}
    for path, given in values.items():
        present, _ = lookup(model, path)
        column = jnp.asarray(given) if is_traced(given) or is_sharded(given) else np.asarray(given)
        if column.dtype.kind not in "fiu":
            raise TypeError(f"The values of {path} must be real numbers, got {given!r:.80}.")
        wanted = () if callable(present) else np.shape(present)
        if column.ndim == 0 or column.shape[1:] != wanted:
            raise ValueError(f"The values of {path} must have shape {('N', *wanted)}, got {column.shape}.")
        columns[path] = column.astype(default_float(), copy=False)
    lengths = {path: len(column) for path, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(
            f"Every path needs the same number of values, got {lengths}. "
            "For every combination, flatten the arrays of numpy.meshgrid."
        )
    return columns


def report_failures(model: AbstractModel, columns: dict[str, Any], failed: list[int], cause: str) -> None:
    """Warn the verb's caller of the failed rows. `cause` is that of the first, if its values are in range."""
    if not failed:
        return
    try:
        replace(model, {path: _on_host(column)[failed[0]] for path, column in columns.items()})
    except ValueError as error:
        cause = str(error)
    rows = ", ".join(map(str, failed[:10])) + (", ..." if len(failed) > 10 else "")
    warnings.warn(
        f"{len(failed)} of the parameter sets failed, and their rows are NaN: {rows}. "
        f"In row {failed[0]}, {cause}",
        RuntimeWarning,
        stacklevel=3,
    )
