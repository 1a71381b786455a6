"""Plots against time."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._data.measurements import TimeSeries
from .._fitting import FitResult, Weights
from .._fitting.objective.adapters import TimeSeriesAdapter
from .._models.contract import AbstractStateModel
from .._response.time import Solution
from ._axes import AxesLike, label_axis, label_in, panels
from ._inputs import Measured, fitted, of_kind
from ._key import GREY, Key

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIMES = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}


class _Run(NamedTuple):
    """A record, and what a model makes of it."""

    record: TimeSeries
    time: Any = None
    voltage: Any = None


def voltage(
    data: Measured | Solution | Sequence[Solution],
    model: AbstractStateModel | Solution | Sequence[Solution] | None = None,
    *,
    by: str | None = None,
    ax: AxesLike = None,
) -> "Figure":
    """Voltage and current against time, and between them measured − model if there are both.

    Args:
        data: a `TimeSeries`, a `Solution`, a list of either, or a `FitResult` with time series.
        model: a `Solution` for each series, or a model to simulate under the measured current without its
            voltage limits. A solution at other times is interpolated, and shown and compared where both
            exist.
        by: what the colours of several series show: `"soc"`, `"temperature"` or the name of a label.
        ax: three matplotlib axes to draw on, or two if there is nothing to compare.

    Example:
        >>> figure = jb.plot.voltage(jb.TimeSeries([0, 10, 20], [0, -5, -5], [4.0, 3.9, 3.88]))
        >>> [ax.get_ylabel() for ax in figure.axes]
        ['Voltage (V)', 'Current (A)']
    """
    runs = _runs(data, model)
    errors = {
        i: _error(run)
        for i, run in enumerate(runs)
        if not any(v is None for v in (run.voltage, run.record.voltage))
    }
    heights = [2.2, 1.2, 1.0] if errors else [2.2, 1.0]
    figure, axes = panels(ax, len(heights), size=(8.0, 1.4 * sum(heights)), heights=heights)
    span = max(np.ptp(run.record.time) for run in runs)
    best = "h" if span >= 7200 else "min" if span >= 600 else "s" if span >= 0.5 else "ms"
    for each in axes[-1:] if ax is None else axes:
        second = label_in(each.xaxis, "Time", _TIMES, best)
    axes[0].set_ylabel("Voltage (V)")
    ampere = label_axis(axes[-1].yaxis, "Current", "A", [run.record.current for run in runs])
    key = Key([run.record for run in runs], by, axes[0])
    single = len(runs) == 1
    for index, (record, time, volts) in enumerate(runs):
        style: dict[str, Any] = key.line(index) | {"linewidth": 0.9}
        if record.voltage is not None:
            broad: dict[str, Any] = {
                "color": "0.55" if single else style["color"],
                "alpha": 1 if single else 0.4,
            }
            look = style if volts is None else broad | {"linewidth": 2.2}
            axes[0].plot(record.time / second, record.voltage, **look, label=_name("measured", index, errors))
        if volts is not None:
            shown = _covering(time, record.time[0], record.time[-1])
            axes[0].plot(time[shown] / second, volts[shown], **style, label=_name("model", index, errors))
        axes[-1].plot(record.time / second, record.current / ampere, **style)
    if errors:
        misses = np.concatenate([miss for _, miss in errors.values()])
        volt = label_axis(axes[1].yaxis, "Residual", "V", [misses])
        for index, (time, miss) in errors.items():
            style = key.line(index) | {"linewidth": 0.7}
            axes[1].plot(time / second, miss / volt, **style)
        axes[1].axhline(0, color=GREY, linewidth=0.6)
        summary = f"{_volts(np.sqrt(np.mean(misses**2)))} RMS, {_volts(np.abs(misses).max())} at most"
        if len(misses) < (samples := sum(len(runs[index].record) for index in errors)):
            summary += f", over {len(misses)} of {samples} samples"
        axes[1].set_title(f"measured − model: {summary}", loc="right", fontsize="small")
    if not single:
        key.explain(axes, points=False, lines=True)
    elif errors:
        axes[0].legend(fontsize="small", loc="upper left" if _rises(runs[0].voltage) else "upper right")
    return figure


def _covering(time: np.ndarray, first: float, last: float) -> slice:
    """The samples from `first` to `last`, and one more at an end that falls between two."""
    start, stop = np.searchsorted(time, first), np.searchsorted(time, last, "right")
    return slice(max(start - (first not in time), 0), stop + (last not in time))


def _volts(value: float) -> str:
    return f"{1e3 * value:.3g} mV" if value < 0.999 else f"{value:.3g} V"


def _name(name: str, index: int, errors: dict[int, Any]) -> str | None:
    return name if index == min(errors, default=None) else None


def _rises(volts: np.ndarray) -> bool:
    """Which corner is free. matplotlib's own search for one is slow on a long record."""
    return bool(volts[-1] > volts[0])


def _runs(data: object, model: object) -> list[_Run]:
    if isinstance(data, FitResult):
        return [_Run(record, record.time, volts) for record, volts in fitted(data, TimeSeries, model)]
    if model is None and (solutions := _solutions(data)):
        return [_Run(TimeSeries(time, current), time, volts) for time, current, volts in solutions]
    records = of_kind(data, TimeSeries)
    if model is None:
        return [_Run(record) for record in records]
    if isinstance(model, AbstractStateModel):
        if any(record.soc is None for record in records):
            raise ValueError(
                "To be simulated, a series needs its first SOC. Pass soc= when you read or build it."
            )
        return [_simulated(record, model) for record in records]
    if len(solutions := _solutions(model)) != len(records):
        raise ValueError(
            f"model must be a model that can be simulated, such as result.model, or one Solution for each "
            f"of the {len(records)} series, got {type(model).__name__}."
        )
    return [_Run(record, time, volts) for record, (time, _, volts) in zip(records, solutions, strict=True)]


def _simulated(record: TimeSeries, model: AbstractStateModel) -> _Run:
    """The run that a fit would make, in which a model with its own temperature gets the ambient one."""
    # A fit takes only records with a voltage, though its prediction does not depend on that.
    adapter = TimeSeriesAdapter(dataclasses.replace(record, voltage=np.zeros(len(record))))
    chosen = adapter.for_fit(model, Weights())
    volts = np.asarray(chosen.respond(model, **chosen.conditions())[0])
    if not (reached := np.isfinite(volts)).any():
        raise ValueError(f"The model cannot start on {record!r}. jaxbatt.simulate tells why.")
    return _Run(record, record.time[reached], volts[reached])


def _solutions(data: object) -> list[tuple[np.ndarray, ...]]:
    """The time, current and voltage of each run in a solution, a batch or a list. Anything else has none."""
    members: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
    if not all(isinstance(each, Solution) for each in members):
        return []
    columns = [np.broadcast_arrays(each.time, each.current, each.voltage) for each in members]
    return [
        run for arrays in columns for run in zip(*(a.reshape(-1, a.shape[-1]) for a in arrays), strict=True)
    ]


def _error(run: _Run) -> tuple[np.ndarray, np.ndarray]:
    record, time, volts = run
    assert record.voltage is not None
    inside = (record.time >= time[0]) & (record.time <= time[-1])
    if not inside.any():
        raise ValueError(
            f"The solution runs from {time[0]:g} to {time[-1]:g} s and the measurement from "
            f"{record.time[0]:g} to {record.time[-1]:g} s. Simulate at the measured times."
        )
    modelled = np.interp(record.time, time, volts)
    if len(time) == len(record):  # Interpolation cannot tell the two sides of a jump apart.
        modelled = np.where(time == record.time, volts, modelled)
    return record.time[inside], (record.voltage - modelled)[inside]
