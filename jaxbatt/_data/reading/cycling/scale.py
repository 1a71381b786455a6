"""The units of time and current, checked against the other columns of a cycler's log.

A clock and a step's time say how many seconds passed while the time column advanced by one. The counted
charge says the same of the product of time and current. Each is a median over many intervals, so that pauses,
summer time and counters that start again have no say.
"""

import math

import numpy as np

from ..columns.clock import DAY, holds_dates
from ..columns.selection import Selection
from ..columns.table import warn
from .wall_clock import clock_seconds, tick_of

_FACTORS = (1.0, 1e-6, 1e-3, 1 / 3600, 1 / 60, 60.0, 1e3, 3600.0, DAY)  # These lie between units of time.
_TIME_ONLY = {60.0: "min", 3600.0: "h", DAY: "d"}  # No two units of current differ by these.
_NEAR = math.log(1.25)  # A ratio so close to a factor is taken for it.
_WINDOWS, _WINDOW = 20, 200  # A long log is judged by so many stretches of so many rows.
_TICKS = 10  # A clock measures an interval well enough once it has ticked so often.


def settle_units(selection: Selection) -> None:
    """Scale the time and the current of the selection, where the rest of its table shows their units."""
    table, converter, column = selection.table, selection.converter, selection.columns["time"]
    rows = _stretches(table.size)
    is_open = False  # It is true while the time's unit is only assumed.
    is_given = converter.request.unit("time") is not None
    if not is_given and column not in converter.clocks:
        is_open = column in converter.assumed
        if evidence := _by_clock(selection) or _by_step_time(selection, rows):
            is_open = not _settle_by_time(selection, *evidence, is_open=is_open) and is_open
    elif not is_given and not holds_dates(table.columns[column]):
        _check_clock_form(selection)
    if evidence := _by_charge(selection, rows):
        _settle_by_charge(selection, *evidence, time_is_open=is_open)
    elif is_open and "time" in table.doubtful and np.ptp(selection.values["time"]) > 0:
        raise ValueError(
            f"{_where(selection)} gives no unit. This cycler writes seconds or minutes, and nothing in the "
            'file tells which. Pass units={"time": "s"} or units={"time": "min"}.'
        )


def _where(selection: Selection) -> str:
    return f"{selection.table.origin}, {selection.table.name(selection.columns['time'])}"


def _check_clock_form(selection: Selection) -> None:
    """A time such as 1:30 has no unit to scale, but may be hours and minutes that were read as less."""
    if (evidence := _by_clock(selection)) and not 0.5 < evidence[1] < 2:
        warn(
            f"{_where(selection)} was taken as it stands, but {selection.table.name(evidence[0])} runs "
            f'{evidence[1]:.3g} times as fast. State its form, as in units={{"time": "hh:mm"}}, or choose '
            "another with columns=."
        )


def _settle_by_time(selection: Selection, witness: int, ratio: float, is_open: bool) -> bool:
    """Scale the time if the ratio is that of two units, and say whether it is."""
    table, factor, where = selection.table, _factor(ratio), _where(selection)
    says = f"{ratio:.3g} s pass on {table.name(witness)} for each second read from it"
    if factor is None:
        if is_open and not 0.1 < ratio < 10 and "time" in table.doubtful:
            raise ValueError(f'{where} gives no unit, and {says}. Give it, as in units={{"time": "min"}}.')
        if not 0.5 < ratio < 2:
            warn(f'{where} was taken as it stands, but {says}. Settle its unit, as in units={{"time": "s"}}.')
        return False
    if factor != 1 and not is_open:
        warn(
            f"{where} belies its unit: {says}, so it was multiplied by {factor:.4g}. "
            'To overrule that, give its unit with units={"time": ...}.'
        )
    selection.values["time"] *= factor
    return True


def _settle_by_charge(selection: Selection, witness: int, ratio: float, time_is_open: bool) -> None:
    table, converter, factor = selection.table, selection.converter, _factor(ratio)
    current_is_open = selection.columns["current"] in converter.assumed
    says = f"{table.origin}: {table.name(witness)} counts {ratio:.3g} times what time and current give"
    remedy = 'Give their units, as in units={"time": "s", "current": "mA"}.'
    if time_is_open and (factor in _TIME_ONLY or (factor == 1e-3 and not current_is_open)):
        selection.values["time"] *= factor
    elif current_is_open and not time_is_open and factor in (1e-3, 1e-6):
        selection.values["current"] /= round(1 / factor)
    elif 0.5 < ratio < 2:
        return
    elif time_is_open and (factor is not None or "time" in table.doubtful):
        raise ValueError(f"{says}, so their units are in doubt. {remedy}")
    elif not (converter.request.unit("time") and converter.request.unit("current")):
        warn(f"{says}, so one of the three has another unit than it seems to. {remedy}")


def _factor(ratio: float) -> float | None:
    return next((factor for factor in _FACTORS if abs(math.log(ratio / factor)) < _NEAR), None)


def _stretches(size: int) -> np.ndarray:
    if size <= _WINDOWS * _WINDOW:
        return np.arange(size)
    return (np.linspace(0, size - _WINDOW, _WINDOWS).astype(int)[:, None] + np.arange(_WINDOW)).ravel()


def _median(column: int, ratios: np.ndarray) -> tuple[int, float] | None:
    """The lower median, since a pause lengthens an interval and nothing shortens one."""
    ratios = np.sort(ratios[(ratios > 1e-30) & (ratios < 1e30)])
    return (column, float(ratios[(len(ratios) - 1) // 2])) if ratios.size else None


def _by_clock(selection: Selection) -> tuple[int, float] | None:
    rows = np.unique(np.linspace(0, selection.table.size - 1, 400).astype(int))
    if (found := clock_seconds(selection, rows)) is None:
        return None
    column, clock = found
    time = selection.values["time"]
    # An interval in which the time column starts again says nothing of its unit.
    restarts = np.searchsorted(np.flatnonzero(time[1:] < time[:-1]), rows)
    for tick in dict.fromkeys((tick_of(clock), 1.0)):  # Rows on full minutes look like a clock of minutes.
        ratios, start = [], 0
        for end in range(1, len(rows)):
            passed, counted = clock[end] - clock[start], time[rows[end]] - time[rows[start]]
            if restarts[end] != restarts[start] or not passed >= 0:
                start = end
            elif passed >= _TICKS * tick and counted > 0:
                ratios.append(passed / counted)
                start = end
        evidence = _median(column, np.array(ratios))
        # One tick of a clock of minutes can fall into the briefest interval, so that proves only a unit.
        if evidence and (tick == tick_of(clock) or (len(ratios) > 1 and np.ptp(ratios) < 0.01 * evidence[1])):
            return evidence
    # A record too brief for that can still show that its time is in seconds.
    span = clock[-1] - clock[0]
    return (column, 1.0) if span >= 2 and abs(span - (time[-1] - time[0])) <= 1 else None


def _by_step_time(selection: Selection, rows: np.ndarray) -> tuple[int, float] | None:
    for column, step_time in selection.extras("step_time", rows):
        if column != selection.columns["time"] and column not in selection.converter.assumed:
            passed, counted = np.diff(step_time), np.diff(selection.values["time"][rows])
            usable = (np.diff(rows) == 1) & (passed > 0) & (counted > 0)
            # If one column often stands still while the other moves, it has too few digits to tell.
            if usable.sum() >= max(2, 0.5 * ((counted > 0) | (passed > 0)).sum()):
                return _median(column, passed[usable] / counted[usable])
    return None


def _by_charge(selection: Selection, rows: np.ndarray) -> tuple[int, float] | None:
    """The counted charge over that of time and current, in the runs of rows where the current is steady."""
    time, current = selection.values["time"][rows], selection.values["current"][rows]
    steady = (
        (np.diff(rows) == 1) & (np.diff(time) >= 0) & (np.abs(np.diff(current)) < 0.05 * np.abs(current[1:]))
    )
    passed = np.abs(current[1:] + current[:-1]) / 2 * np.diff(time)
    for column, charge in selection.extras("charge", rows) if steady.any() else ():
        counted = np.abs(np.diff(charge))
        # A counter that falls by half has started again.
        usable = steady & (np.abs(charge[1:]) >= 0.5 * np.abs(charge[:-1]))
        runs = np.cumsum(~usable)[usable]
        length, ticks, moved, expected = (
            np.bincount(runs, weights[usable]) for weights in (usable, counted > 0, counted, passed)
        )
        # A counter with few digits stands still between its ticks, and a few of those measure nothing.
        telling = (ticks >= _TICKS) | ((ticks == length) & (ticks > 0))
        if evidence := _median(column, moved[telling] / expected[telling]):
            return evidence
    return None
