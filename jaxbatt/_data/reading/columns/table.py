"""The table that every format is turned into, and the warnings about one."""

import dataclasses
import inspect
import warnings
from pathlib import Path
from typing import Any

import numpy as np

TEXT = np.dtypes.StringDType()

SPECTRUM_INDEX = "spectrum_index"  # The heading of a column that says which rows make one spectrum.


@dataclasses.dataclass
class Table:
    """Columns of cells as the source holds them: text or numbers, in the source's own units."""

    origin: str  # names the source in messages
    headings: list[str]  # all empty if the source names no column
    columns: list[np.ndarray]  # Text is held as `TEXT`, or packed as bytes where that is smaller.
    lines: np.ndarray | None = None  # each row's line in a file
    ragged: np.ndarray | None = None  # rows with more or fewer cells than the others
    preamble: str = ""  # the text above the rows, other than the headings
    unfinished: bool = False  # no line end follows the last row
    sheet: str | None = None
    remarks: list[int] = dataclasses.field(default_factory=list)  # lines of text among the rows
    part: str | None = None  # The table's name, in a file that holds several but has no sheets.
    hints: dict[str, int] = dataclasses.field(default_factory=dict)  # The columns that the format knows.
    doubtful: tuple[str, ...] = ()  # What the format leaves open: the unit of "time", the columns' "order".
    beside: list["Table"] = dataclasses.field(default_factory=list)  # Sheets that lack what is wanted.
    kept: np.ndarray | None = None  # Each row's place in the source, once some were left out.

    @property
    def size(self) -> int:
        return len(self.columns[0])

    def keep(self, rows: np.ndarray) -> None:
        """Leave out the rows where the mask is false, one column at a time to spare memory."""
        if not rows.all():
            self.columns = list(self.columns)
            for i in range(len(self.columns)):
                self.columns[i] = self.columns[i][rows]
            self.ragged = None
            self.kept = np.flatnonzero(rows) if self.lines is None else None
            self.lines = None if self.lines is None else self.lines[rows]

    def place(self, row: int) -> str:
        if self.lines is not None:
            return f"{self.origin}, line {self.lines[row]}"
        return f"{self.origin}, row {row if self.kept is None else self.kept[row]}"

    def name(self, column: int) -> str:
        return f"column {self.headings[column] or column!r}"


def warn(message: str) -> None:
    """Warn at the line of the caller's code that started the reading."""
    frame: Any = inspect.currentframe()
    level = 1
    while frame.f_back and Path(__file__).parents[1] in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
