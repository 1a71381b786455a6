"""The sign of a record's current."""

import re

import numpy as np

from ..columns.cells import cells_like, is_text
from ..columns.headings import squash
from ..columns.selection import Selection

_MODE = re.compile(
    "(step)?(state|status|mode)|md|step(type|name)|command|instructionname|zustand|(工步)?(状态|类型)"
)
_DISCHARGING = re.compile(r"^d($|[_ ])|dchg?\b|dischg|discharg|^ela$|放电", re.I)
_MOST_VOTES = 10_000  # So many steps in the current are enough to judge its sign.
_BRIEF = 60.0  # Within so many seconds the voltage answers the current, and nothing else has happened.


def modes_of(selection: Selection) -> list[np.ndarray]:
    """The columns that name what the cycler was doing, such as "CC DChg"."""
    return [
        cells
        for heading, cells in selection.others.items()
        if _MODE.fullmatch(squash(heading)) and is_text(cells)
    ]


def signed_by_mode(current: np.ndarray, selection: Selection) -> np.ndarray:
    """Some cyclers log the size of the current, and its direction in a column of modes."""
    if current.min() < -0.02 * current.max():  # A current that is hardly below zero is noise at rest.
        return current
    for cells in modes_of(selection):
        if (discharging := cells_like(cells, _DISCHARGING)).any():
            is_signed = current[discharging].sum() < 0
            return current if is_signed else np.where(discharging, 0.0 - current, current)
    return current


def looks_flipped(time: np.ndarray, current: np.ndarray, voltage: np.ndarray | None) -> str | None:
    """The evidence that discharging is positive in this record, if there is any."""
    if len(time) < 2 or not current.any() or (voltage is not None and voltage.max() < 0):
        return None
    if voltage is None:
        reversals = np.count_nonzero(np.diff(np.sign(current[current != 0])))
        charges = np.trapezoid(current, time) > 0.3 * np.trapezoid(np.abs(current), time)
        return (
            "this looks like a drive cycle, yet it charges the cell" if reversals >= 10 and charges else None
        )
    steps = np.diff(current)
    np.abs(steps, out=steps)
    if steps.max() > 0.1 * max(current.max(), -current.min()) or current.min() < 0 < current.max():
        large = np.flatnonzero(steps > 0.2 * steps.max())
        large = large[:: 1 + len(large) // _MOST_VOTES]
        large = large[~_across_gaps(time, large)]
        votes = (current[large + 1] - current[large]) * (voltage[large + 1] - voltage[large])
        return (
            "the voltage falls when the current rises" if votes.sum() < -0.5 * np.abs(votes).sum() else None
        )
    rise = voltage[-1] - voltage[0]
    return "the voltage moves against the current" if rise * np.sign(current.mean()) < -0.01 else None


def _across_gaps(time: np.ndarray, intervals: np.ndarray) -> np.ndarray:
    """Which of these intervals are gaps in the log, in which the cell may have been charged unseen."""
    length = time[intervals + 1] - time[intervals]
    before = time[intervals] - time[np.maximum(intervals - 1, 0)]
    after = time[np.minimum(intervals + 2, len(time) - 1)] - time[intervals + 1]
    briefest = length.min() if length.size else 0.0
    return (length > _BRIEF) & (
        (length > 3 * np.maximum(before, after)) | (length > 100 * max(briefest, 1.0))
    )
