"""Spectra for very many parameter sets."""

import math
import os
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    ROOM_TEMPERATURE,
    check_count,
    check_frequency,
    check_soc,
    check_temperature,
    default_float,
    is_traced,
)
from .._models.contract import AbstractModel
from .._numerics import devices
from .._numerics.batching import map_chunks, preferred_lanes
from .._numerics.progress import progress_bar
from .._parameters.fields import check_all
from .._parameters.paths import lookup, replace
from .impedance import check_model, checked_spectra
from .sweep_store import DiskStore, MemoryStore

# This is enough work to hide the cost of a call, and little enough to bound the memory.
_CHUNKS_IN_A_CALL = 16


def sweep(
    model: AbstractModel,
    values: Mapping[str, ArrayLike],
    frequency: ArrayLike,
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    out: str | os.PathLike[str] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
) -> np.ndarray | jax.Array:
    """`impedance` for N parameter sets, in chunks of bounded memory that are shared among all devices.

    A set that is out of range, or gives a value that is not finite, has its whole row filled with NaN, and
    a warning names it. Under `jax.distributed` every process makes the same call and gets the whole result.

    Args:
        model: any model. It gives the parameters that are not swept.
        values: maps each path to its N values, on the first axis. The i-th set takes the i-th of each.
        frequency: in hertz.
        soc: from 0 to 1, the same for every set.
        temperature: in kelvin. It broadcasts with `soc`.
        out: a `.npy` file to stream the result to. The same call resumes a sweep that was killed.
        chunk_size: how many sets a device solves side by side. The default suits the backend.
        progress: whether to show a progress bar. By default there is one on a terminal.

    Returns:
        A complex NumPy array in ohms, with N first and then the shape that `impedance` gives. With `out` it
        is mapped from that file. Under `jit` or `grad` it is a JAX array, computed on one device.

    Example:
        >>> radii = np.linspace(2e-6, 8e-6, 1000)
        >>> model = jb.SPM(jb.cells.chen2020())
        >>> jb.sweep(model, {"cell.positive.radius": radii}, np.logspace(-3, 3, 60), soc=0.5).shape
        (1000, 60)
    """
    check_model(model)
    columns = _columns(model, values)
    count = len(next(iter(columns.values())))
    soc = None if soc is None else check_soc(soc)
    point = check_frequency(frequency), soc, check_temperature(temperature)
    shape = _shape(*point)
    if chunk_size is None:
        chunk_size = max(preferred_lanes() // max(math.prod(shape), 1), 1)
    chunk_size = check_count("chunk_size", chunk_size)
    shared = model, point, chunk_size
    if is_traced((shared, columns)):
        if out is not None:
            raise ValueError("A sweep under jit, vmap or grad cannot write to a file. Drop out=.")
        return _rows(shared, columns)
    check_all(model)

    dtype = np.result_type(default_float(), np.complex64)
    whole, inputs = (count, *shape), (model, point, columns)
    store = MemoryStore(whole, dtype) if out is None else DiskStore(out, whole, dtype, inputs)
    # The rows of a call are a power of four, so that most values of N compile nothing new.
    enough = 4 ** math.ceil(math.log(max(count / jax.device_count(), 1), 4))
    step = min(_CHUNKS_IN_A_CALL * chunk_size, enough) * jax.device_count()
    shared = devices.replicate(shared)

    def launch(first: int) -> Any:
        part = {path: column[first : first + step] for path, column in columns.items()}
        return devices.start(_rows, shared, devices.pad(part, step)) if first < count else None

    with store, progress_bar(progress, total=count, initial=store.done, unit="set", desc="sweep") as bar:
        running = launch(store.done)
        for first in range(store.done, count, step):
            finished, running = running, launch(first + step)  # The devices work while the host stores.
            rows = finished()[: count - first]
            store.append(rows)
            bar.update(len(rows))
    _report(model, columns, store.failed)
    return store.result()


def _columns(model: AbstractModel, values: Mapping[str, ArrayLike]) -> dict[str, Any]:
    if hasattr(values, "items") and not isinstance(values, Mapping):
        values = dict(values.items())  # A data frame has items, but is not a mapping.
    if not isinstance(values, Mapping) or not values:
        raise ValueError(f"values must map at least one path to its values, got {values!r:.80}.")
    columns = {}
    for path, given in values.items():
        present, _ = lookup(model, path)
        column = jnp.asarray(given) if is_traced(given) else np.asarray(given)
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


def _shape(frequency: Any, soc: Any, temperature: Any) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(np.shape(soc), np.shape(temperature)) + frequency.shape
    except ValueError:
        raise ValueError(
            f"Cannot broadcast soc of shape {np.shape(soc)} and temperature of shape {np.shape(temperature)}."
        ) from None


def _rows(shared: tuple[AbstractModel, tuple[Any, ...], int], columns: dict[str, Any]) -> jax.Array:
    model, (frequency, soc, temperature), chunk_size = shared

    def one(changes: dict[str, Any]) -> jax.Array:
        z, healthy = checked_spectra(replace(model, changes), frequency, soc, temperature, None, None, False)
        return jnp.where(healthy, z, complex(math.nan, math.nan))

    return map_chunks(one, columns, chunk_size)


def _report(model: AbstractModel, columns: dict[str, np.ndarray], failed: list[int]) -> None:
    if not failed:
        return
    try:
        replace(model, {path: column[failed[0]] for path, column in columns.items()})
        cause = "its impedance is not finite."
    except ValueError as error:
        cause = str(error)
    rows = ", ".join(map(str, failed[:10])) + (", ..." if len(failed) > 10 else "")
    warnings.warn(
        f"{len(failed)} of the parameter sets failed, and their rows are NaN: {rows}. "
        f"In row {failed[0]}, {cause}",
        RuntimeWarning,
        stacklevel=3,
    )
