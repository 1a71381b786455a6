"""One running time for a record, from a column that may start again, pass midnight or stand still."""

import numpy as np

from ..columns.clock import DAY, EPOCH, holds_dates
from ..columns.headings import OWN_HEADINGS, describe
from ..columns.names import CLOCK, STEP_TIME, TOTAL_TIME
from ..columns.selection import Selection
from ..columns.table import warn
from .wall_clock import clock_seconds, tick_of

_HOUR = 3600.0


def running_time(selection: Selection, new_step: np.ndarray | None) -> np.ndarray:
    """Seconds that never fall. `new_step` marks the intervals in which a step begins, if the table tells."""
    table, column, time = selection.table, selection.columns["time"], selection.values["time"]
    name = describe(table.headings[column], "time").name
    is_clock = column in selection.converter.clocks
    from_first = is_clock or (time[0] > EPOCH and table.headings[column] not in OWN_HEADINGS)
    falls = time[1:] < time[:-1]
    if len(time) > 1 and time.min() == time.max():
        time, from_first = _in_place_of_a_standstill(selection), True
    elif name in STEP_TIME or falls.any():
        is_date = holds_dates(table.columns[column]) or time[0] > EPOCH
        clock = None if is_date else clock_seconds(selection)
        can_wrap = is_clock and not is_date and name not in STEP_TIME
        if can_wrap and clock is None and _passes_midnight(time, falls, new_step):
            time = time + DAY * np.cumsum(np.r_[False, falls])
        elif not is_date and name not in (*TOTAL_TIME, *CLOCK):
            # Under a name such as "Time", only the file's steps or its clock can show that it is a step's.
            if name in STEP_TIME or clock or (new_step is not None and new_step[falls].all()):
                time = _joined_steps(time, falls, new_step, clock and clock[1])
                from_first = from_first or clock is not None
        elif can_wrap and clock:
            # A spreadsheet shows a long duration without its days, which the clock can restore.
            days = np.round((np.diff(clock[1]) - np.diff(time)) / DAY)
            time = time + DAY * np.cumsum(np.r_[0, np.where(falls, np.nan_to_num(days), 0)])
    if from_first:
        time = np.round(time - time[0], 9 if time[0] < EPOCH else 6)
    if (falls := time[1:] < time[:-1]).any():
        raise ValueError(_why_it_falls(selection, time, int(falls.argmax()) + 1))
    return time


def _in_place_of_a_standstill(selection: Selection) -> np.ndarray:
    table = selection.table
    still = f"{table.origin}, {table.name(selection.columns['time'])} never moves"
    clock = None if "time" in selection.converter.request.chosen else clock_seconds(selection)
    if clock is None or not np.isfinite(clock[1]).all() or not np.ptp(clock[1]):
        raise ValueError(
            f"{still}, so it is not the time. Choose another from {table.headings!r:.600} with "
            'columns={"time": ...}.'
        )
    warn(f"{still}, so the time was taken from {table.name(clock[0])}.")
    return clock[1]


def _passes_midnight(time: np.ndarray, falls: np.ndarray, new_step: np.ndarray | None) -> bool:
    """Whether each fall of a clock is the end of a day, and not the end of a step that took most of one."""
    steps = np.diff(time)
    if time.max() >= DAY or (steps[falls] > -0.75 * DAY).any():
        return False
    longest = steps[~falls].max(initial=0)
    if time[0] > max(_HOUR, 2 * longest) and (new_step is None or time[1:][falls].any()):
        return True  # No step's time starts so late, so this is the time of day.
    in_stride = (steps[falls] + DAY <= 1.5 * longest).all() and (steps[falls] + DAY > 0).all()
    return bool(in_stride and (new_step is None or not new_step[falls].all()))


def _joined_steps(
    time: np.ndarray, falls: np.ndarray, new_step: np.ndarray | None, clock: np.ndarray | None
) -> np.ndarray:
    """Each step begins where the last one ended, or later if the clock shows a pause."""
    advance = np.diff(time)
    # A step's first sample may be later than the last one of a brief step before it.
    restarts = falls | new_step if new_step is not None and (falls.any() or clock is not None) else falls
    jumps = np.where(restarts, time[:-1], 0.0)
    if clock is not None:
        passed = np.diff(clock)
        jumps[~falls & (np.abs(passed - advance) < np.abs(passed - time[1:]))] = 0.0
        pause, slack = passed - advance - jumps, 1.5 * tick_of(clock)
        # A clock that gains just an hour has gone over to summer time.
        is_pause = (pause > slack) & (np.abs(pause - _HOUR) > slack)
        jumps[is_pause] += pause[is_pause]
    return np.round(time + np.cumsum(np.r_[0.0, jumps]), 9) if jumps.any() else time


def _why_it_falls(selection: Selection, time: np.ndarray, row: int) -> str:
    table = selection.table
    clock = clock_seconds(selection)
    if clock and (np.diff(clock[1]) >= 0).all():
        other = f'The clock runs on, and columns={{"time": {table.headings[clock[0]]!r}}} reads that.'
    else:
        other = (
            'If it starts again at each step, choose the total time with columns={"time": ...}, or name the '
            'steps\' numbers with columns={"step": ...}.'
        )
    return (
        f"{selection.place(row)}: the time falls from {time[row - 1]:.12g} s to {time[row]:.12g} s. {other} "
        "If the file holds several records, read one at a time" + (", with sheet=." if table.sheet else ".")
    )
