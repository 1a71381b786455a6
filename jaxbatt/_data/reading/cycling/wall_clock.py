"""The date and time of day that a cycler logs beside the time of its test."""

import numpy as np

from ..columns.cells import cell_at, is_text, parse_numbers
from ..columns.clock import DAY, EPOCH, are_serial_dates, holds_dates
from ..columns.headings import describe
from ..columns.selection import Selection


def clock_seconds(
    selection: Selection, rows: np.ndarray | slice = slice(None)
) -> tuple[int, np.ndarray] | None:
    """The column of a clock other than the time column, and its seconds from some origin in these rows."""
    for column in selection.converter.request.candidates(selection.table.headings, "clock")[:4]:
        seconds = None if column == selection.columns["time"] else _seconds(selection, column, rows)
        if seconds is not None and np.isfinite(seconds).mean() > 0.9:
            return column, seconds
    return None


def _seconds(selection: Selection, column: int, rows: np.ndarray | slice) -> np.ndarray | None:
    cells = selection.table.columns[column][rows]
    if holds_dates(cells) or (is_text(cells) and ":" in cell_at(cells, 0) and _has_days(selection)):
        try:
            seconds = selection.converter.convert("clock", column, rows)
        except ValueError:
            return None
        return seconds if (seconds[np.isfinite(seconds)] % DAY).any() else None  # Days alone are no clock.
    numbers = parse_numbers(cells, selection.converter.table_mark or ".")[0]
    if numbers.min() > EPOCH and numbers.max() < 3 * EPOCH:
        return numbers
    is_serial = are_serial_dates(numbers) and (numbers % 1).any()
    is_plain = describe(selection.table.headings[column], "clock").name == "time"  # It might count seconds.
    return numbers * DAY if is_serial and not is_plain else None


def _has_days(selection: Selection) -> bool:
    """Whether a column of dates makes a time of day into a clock."""
    return any(name.lower() == "date" and holds_dates(cells) for name, cells in selection.others.items())


def tick_of(clock: np.ndarray) -> float:
    """The seconds that a clock resolves: 60 if it shows only minutes, and else 1."""
    known = clock[np.isfinite(clock)]
    return 1.0 if ((known - known[:1] + 0.01) % 60 > 0.02).any() else 60.0
