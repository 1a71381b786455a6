"""Reading records of current and voltage."""

import dataclasses
import re
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..measurements import TimeSeries
from .columns.cells import is_text
from .columns.clock import EPOCH
from .columns.conditions import assume_temperature, condition, numbering, temperatures
from .columns.headings import OWN_HEADINGS, squash
from .columns.request import Columns, Request, Units
from .columns.selection import Selection, select
from .columns.table import Table, warn
from .formats.sources import Source, load_tables, only_source

_ORDERED = (("time", "current"), ("time", "current", "voltage"))
_OPTIONAL = ("voltage", "soc", "temperature", "sigma_voltage")
_EXTRAS = ("ambient_temperature", "cycle", "step")
_MODE_HEADINGS = ("state", "status", "md", "mode", "steptype", "stepname", "stepmode", "command")
_DISCHARGING = re.compile(r"^d$|dchg?\b|dischg|discharg", re.I)


def read_timeseries(
    path: Source,
    soc: float | None = None,
    temperature: ArrayLike | Literal["column"] | None = None,
    *,
    columns: Columns = None,
    units: Units = None,
    current_sign: int | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
) -> TimeSeries:
    """Read time, current and (if it is there) voltage, as seconds, amperes and volts. Charging is positive.

    Clock times and dates become seconds from the first row. Other constant columns become labels.

    Args:
        path: a path, an open file, a data frame, a mapping of columns, a tuple (time, current, voltage), or
            an array with those columns.
        soc: the state of charge at the start, from 0 to 1. By default the first value of a column, if any.
        temperature: kelvin. By default the mean of a column, or else 298.15. "column" keeps that column,
            with one value for each sample, and likewise that of the ambient temperature.
        columns: as in `read_spectra`, with the keys time, current, voltage, soc, temperature,
            ambient_temperature, cycle, step and sigma_voltage.
        units: as in `read_spectra`: {"current": "mA", "time": "h"}.
        current_sign: 1 if charging is positive in the file, and -1 if discharging is, as in PyBaMM.
        sheet, decimal, encoding, skip_bad_rows: as in `read_spectra`.

    >>> table = {"Time": ["10:00:00", "10:00:30"], "I/mA": [0, -500], "U/V": [4.1, 4.08]}
    >>> series = jb.read_timeseries(table, soc=0.9)
    >>> series.time.tolist(), series.current.tolist()
    ([0.0, 30.0], [0.0, -0.5])
    """
    options = columns, units, current_sign, sheet, decimal, encoding, skip_bad_rows
    request = Request("time series", _ORDERED[:1], _OPTIONAL, *options, _EXTRAS)
    tables = load_tables(only_source(path, "read_timeseries"), request, _ORDERED)
    selection = select(_join_tables(tables), request, _guess_columns)
    values, origin = selection.values, selection.table.origin
    time, current, voltage = values["time"], values["current"], values.get("voltage")
    is_own = selection.table.headings[selection.columns["time"]] in OWN_HEADINGS
    if selection.from_first or (time[0] > EPOCH and not is_own):
        time = np.round(time - time[0], 9 if time[0] < EPOCH else 6)
    if (backwards := np.diff(time) < 0).any():
        row = int(backwards.argmax()) + 1
        raise ValueError(
            f"{selection.place(row)}: the time falls from {time[row - 1]:.12g} s to {time[row]:.12g} s. If "
            'it restarts at each step, choose the total time with columns={"time": ...}. If the file '
            "holds several "
            "records, read one at a time" + (", with sheet=." if selection.table.sheet else ".")
        )
    current = _signed_by_mode(current, selection) if current_sign is None else current
    if current_sign is None and (evidence := _looks_flipped(time, current, voltage)):
        warn(
            f"{origin}: {evidence}, so the sign of the current looks flipped. Pass current_sign=-1 if "
            "discharging is positive in the file, or current_sign=1 if charging is."
        )
    unread = [h for h in selection.others if re.search(r"volt|potential|[(\[/_]m?v[)\]]?$", h, re.I)]
    if unread and "voltage" not in {*selection.columns, *request.chosen}:
        warn(
            f'{origin}: no voltage was read. If {unread[0]!r} is one, pass columns={{"voltage": '
            f"{unread[0]!r}}}."
        )
    if soc is None:
        soc = condition(selection, "soc", slice(1))
    kelvin, ambient = _temperatures(selection, request, temperature, time)
    sigma = values.get("sigma_voltage")
    sigma = sigma[0] if sigma is not None and (sigma == sigma[0]).all() else sigma
    labels = {k: v for k, v in selection.labels(slice(None)).items() if not (is_own and k in OWN_HEADINGS)}
    cycle, step = numbering(selection, "cycle"), numbering(selection, "step")
    return TimeSeries(time, current, voltage, soc, kelvin, labels, sigma, ambient, cycle, step)


def _temperatures(selection: Selection, request: Request, given: Any, time: np.ndarray) -> tuple[Any, Any]:
    """The temperature of the cell, and that of its surroundings or None."""
    ambient: Any = selection.extra("ambient_temperature")
    if ambient is not None:
        ambient = temperatures(selection, "ambient_temperature", ambient, time)
        ambient = (
            ambient[0] if np.ptp(ambient) == 0 else ambient if isinstance(given, str) else ambient.mean()
        )
    if given is None:
        return condition(selection, "temperature", slice(None)) or assume_temperature(
            selection, request
        ), ambient
    if not isinstance(given, str):
        return given, ambient
    if given != "column":
        raise ValueError(f'temperature must be in kelvin, or "column", got {given!r:.80}.')
    if condition(selection, "temperature", slice(None)) is None:
        raise ValueError(
            f"{selection.table.origin} has no temperature among {selection.table.headings!r:.1000}. "
            'Name it with columns={"temperature": ...}.'
        )
    return temperatures(selection, "temperature", selection.values["temperature"], time), ambient


def _join_tables(tables: list[Table]) -> Table:
    """A record that goes on under repeated headings, or on further sheets, as one table."""
    first = tables[0]
    if len(tables) == 1:
        return first
    if first.lines is None or any(table.headings != first.headings for table in tables):
        raise ValueError(
            f"There are {len(tables)} different time series: {[table.origin for table in tables[:5]]}. "
            + (
                "Choose one with sheet=."
                if first.sheet
                else "Load the one that you want, and pass its arrays."
            )
        )
    return dataclasses.replace(
        first,
        origin=first.origin if first.sheet == tables[-1].sheet else f"{first.origin} and those after it",
        columns=[np.concatenate(parts) for parts in zip(*(table.columns for table in tables), strict=True)],
        lines=np.concatenate([table.lines for table in tables]),
        ragged=np.concatenate([table.ragged for table in tables]),
        unfinished=tables[-1].unfinished,
    )


def _signed_by_mode(current: np.ndarray, selection: Selection) -> np.ndarray:
    """Maccor and Neware cyclers may log the size of the current, and its direction in a column of modes."""
    if current.min() < 0:
        return current
    for heading, cells in selection.others.items():
        if squash(heading) in _MODE_HEADINGS and is_text(cells):
            modes = cells.tolist()
            if discharging := {mode for mode in set(modes) if _DISCHARGING.search(mode)}:
                return np.where([mode in discharging for mode in modes], 0.0 - current, current)
    return current


def _looks_flipped(time: np.ndarray, current: np.ndarray, voltage: np.ndarray | None) -> str | None:
    if len(time) < 2 or not current.any():
        return None
    if voltage is None:
        reversals = np.count_nonzero(np.diff(np.sign(current[current != 0])))
        charges = np.trapezoid(current, time) > 0.3 * np.trapezoid(np.abs(current), time)
        return (
            "this looks like a drive cycle, yet it charges the cell" if reversals >= 10 and charges else None
        )
    steps, response = np.diff(current), np.diff(voltage)
    if np.abs(steps).max() > 0.1 * np.abs(current).max() or current.min() < 0 < current.max():
        large = np.abs(steps) > 0.2 * np.abs(steps).max()
        votes = steps[large] * response[large]
        return (
            "the voltage falls when the current rises" if votes.sum() < -0.5 * np.abs(votes).sum() else None
        )
    rise = voltage[-1] - voltage[0]
    return "the voltage moves against the current" if rise * np.sign(current.mean()) < -0.01 else None


def _guess_columns(columns: list[np.ndarray]) -> tuple[str, ...] | None:
    """Time, current and voltage, if the first only rises and no other order would do as well."""
    time, *rest = (column[np.isfinite(column)].real for column in columns)
    if not rest or not all(map(len, [time, *rest])) or (np.diff(time) < 0).any():
        return None
    like_voltage = [
        column.min() > 0 and np.ptp(column) < 0.6 * column.max() and np.ptp(column) > 0 for column in rest
    ]
    if like_voltage == [False]:
        return _ORDERED[0]
    return _ORDERED[1] if like_voltage == [False, True] else None
