"""Runs in time for very many parameter sets."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array
from numpy.typing import ArrayLike

from ..._checks import ROOM_TEMPERATURE, is_traced
from ..._models.contract import AbstractStateModel, State
from ..._parameters.fields import check_all
from ..._parameters.hysteresis import History
from ..._parameters.paths import replace
from ..sets import check_columns, map_sets, report_failures
from .arguments import TOLERANCE, VoltageLimits
from .simulation import checked_run, follow_record
from .solution import FAILURES, Solution, first_rows

# A CPU takes the runs of a chunk in turn, so a chunk need only hide the cost of a call.
_RUNS_ON_A_CPU, _RUNS_ON_A_GPU = 4, 4096


def simulate_many(
    model: AbstractStateModel,
    values: Mapping[str, ArrayLike],
    time: ArrayLike,
    current: ArrayLike | None = None,
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    power: ArrayLike | None = None,
    state: State | None = None,
    limits: VoltageLimits = True,
    variables: bool | Sequence[str] = False,
    states: bool = False,
    tolerance: float = TOLERANCE,
    max_steps: int | None = None,
    reached_by: History = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    on_devices: bool | None = None,
) -> Solution:
    """`simulate` for N parameter sets, in chunks of bounded memory that all devices and cores share.

    Each run has its own steps and its own status, and one that stops at a limit is sound. A set that is out
    of range, or whose run fails, has its rows filled with NaN, and a warning names it.

    Args:
        model: any model with states. It gives the parameters that are not varied.
        values: maps each path to its N values, on the first axis. The i-th set takes the i-th of each.
        time, current, soc, temperature, power, state: as for `simulate`, and the same for every set.
        limits, variables, states, tolerance, max_steps, reached_by: as for `simulate`.
        chunk_size, progress, on_devices: as for `sweep`.

    Returns:
        A solution of NumPy arrays with N first. Under `jit` or `grad`, or on the devices, they are JAX's.

    Example:
        >>> model, radii = jb.SPM(jb.cells.chen2020()), np.linspace(3e-6, 8e-6, 10)
        >>> runs = jb.simulate_many(model, {"cell.positive.radius": radii}, np.arange(61), -5.0, soc=0.8)
        >>> runs.voltage.shape
        (10, 61)
        >>> print(runs.status)
        10 × completed
    """
    run = time, current, soc, temperature, power, state, limits, variables, states, tolerance, max_steps
    model, arguments, samples = checked_run("simulate_many", model, *run, reached_by)
    columns = check_columns(model, values)
    if not is_traced((model, arguments, columns)):
        check_all(model)
    on_cpu = jax.default_backend() == "cpu"
    solution, failed = map_sets(
        _row,
        (model, arguments),
        columns,
        name="simulate_many",
        preferred=_RUNS_ON_A_CPU if on_cpu else _RUNS_ON_A_GPU,
        chunk_size=chunk_size,
        progress=progress,
        on_devices=on_devices,
        threads=max(_cores() // jax.device_count(), 1) if on_cpu and jax.process_count() == 1 else 1,
    )
    if failed:
        reason = str(solution.status.reason[failed[0]])
        report_failures(model, columns, failed, f"the run failed: {reason}. {FAILURES.get(reason, '')}")
    return first_rows(solution, samples, batched=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _row(shared: tuple[AbstractStateModel, Any], changes: dict[str, Any]) -> tuple[Solution, Array]:
    model, arguments = shared
    solution = follow_record(replace(model, changes), *arguments)
    sound = ~solution.status.failed
    blanked = jax.tree.map(lambda x: jnp.where(sound, x, jnp.nan) if eqx.is_inexact_array(x) else x, solution)
    return dataclasses.replace(blanked, status=solution.status, reached=solution.reached & sound), sound
