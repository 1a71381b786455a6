"""Spectra for very many parameter sets."""

import math
import os
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike

from .._checks import ROOM_TEMPERATURE, check_frequency, check_soc, check_temperature, is_traced
from .._models.contract import AbstractModel
from .._numerics.batching import preferred_lanes
from .._parameters.fields import check_all
from .._parameters.paths import replace
from .impedance import check_model, checked_spectra
from .sets import check_columns, map_sets, report_failures

# A chunk that stays in a CPU's cache takes about as long as a call does. This many hide that cost.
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
    on_devices: bool | None = None,
) -> np.ndarray | jax.Array:
    """`impedance` for N parameter sets, in chunks of bounded memory that are shared among all devices.

    A set that is out of range, or gives a value that is not finite, has its whole row filled with NaN, and
    a warning names it. Under `jax.distributed` every process makes the same call.

    Args:
        model: any model. It gives the parameters that are not swept.
        values: maps each path to its N values, on the first axis. The i-th set takes the i-th of each.
        frequency: in hertz.
        soc: from 0 to 1, the same for every set.
        temperature: in kelvin. It broadcasts with `soc`.
        out: a `.npy` file to stream the result to. The same call resumes a sweep that was killed.
        chunk_size: how many sets a device solves side by side. The default suits the backend, and keeps
            a chunk within 256 MiB on a CPU and 2 GiB on a GPU.
        progress: whether to show a progress bar. By default there is one on a terminal.
        on_devices: whether to leave the result on the devices, as a JAX array that is sharded along N. It
            takes one call, which shows no progress. This is the default if the values are sharded.

    Returns:
        A complex NumPy array in ohms, with N first and then the shape that `impedance` gives. With `out` it
        is mapped from that file. Under `jit` or `grad` it is a JAX array, which is sharded like the values.

    Example:
        >>> radii = np.linspace(2e-6, 8e-6, 1000)
        >>> model = jb.SPM(jb.cells.chen2020())
        >>> jb.sweep(model, {"cell.positive.radius": radii}, np.logspace(-3, 3, 60), soc=0.5).shape
        (1000, 60)
    """
    check_model(model)
    columns = check_columns(model, values)
    soc = None if soc is None else check_soc(soc)
    point = check_frequency(frequency), soc, check_temperature(temperature)
    if not is_traced((model, point, columns)):
        check_all(model)
    z, failed = map_sets(
        _row,
        (model, point),
        columns,
        name="sweep",
        preferred=max(preferred_lanes() // max(math.prod(_shape(*point)), 1), 1),
        chunks_in_a_call=_CHUNKS_IN_A_CALL if jax.default_backend() == "cpu" else 1,
        chunk_size=chunk_size,
        out=out,
        progress=progress,
        on_devices=on_devices,
    )
    report_failures(model, columns, failed, "its impedance is not finite.")
    return z


def _shape(frequency: Any, soc: Any, temperature: Any) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(np.shape(soc), np.shape(temperature)) + frequency.shape
    except ValueError:
        raise ValueError(
            f"Cannot broadcast soc of shape {np.shape(soc)} and temperature of shape {np.shape(temperature)}."
        ) from None


def _row(shared: tuple[AbstractModel, tuple[Any, ...]], changes: dict[str, Any]) -> tuple[Array, Array]:
    model, (frequency, soc, temperature) = shared
    z, healthy = checked_spectra(replace(model, changes), frequency, soc, temperature, None, None, False)
    return jnp.where(healthy, z, complex(math.nan, math.nan)), healthy
