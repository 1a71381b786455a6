"""Which rows of a table hold a measurement, and what is wrong with those that do not."""

import re

import numpy as np

from .cells import cell_at, is_missing, is_text, unpacked
from .request import Request
from .table import Table, warn

MAY_HAVE_GAPS = ("soc", "temperature", "sigma_real", "sigma_imag", "sigma_voltage")
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.I)


class NoRows(ValueError):
    """A table has the right columns, but was logged while something else was measured."""


def usable_rows(
    table: Table, request: Request, values: dict[str, np.ndarray], columns: dict[str, int]
) -> np.ndarray:
    """A mask of rows. Those without a measurement and an unfinished end go, and others must be sound."""
    faults = _Faults(table, values, columns)
    idle = faults.all_blank(faults.measured)
    if "frequency" in values:
        idle |= values["frequency"] == 0
    idle &= ~faults.ragged
    idle[-1] |= _ends_in_summary(table)
    bad = (np.any(list(faults.wrong.values()), axis=0) | faults.ragged) & ~idle
    good = ~bad & ~idle
    if not good.any():
        if not bad.any():
            raise NoRows(f"{table.origin} holds no {request.what}: no row has a measurement in it.")
        raise ValueError(
            f"{faults.describe(int(bad.argmax()))}, and no row is sound. Check that the column is the right "
            "one, or choose another with columns=."
        )
    last = len(good) - 1 - int(good[::-1].argmax())
    tail = last + 1 + np.flatnonzero(bad[last + 1 :])
    bad[tail] = False
    # A row at the end without any number is a footer, and no fault.
    tail = tail[~np.all([faults.wrong[quantity][tail] for quantity in faults.measured], axis=0)]
    is_cut = len(tail) == 1 and (faults.ragged[tail[0]] or (table.unfinished and tail[0] == len(bad) - 1))
    is_aborted = tail.size and (is_cut or faults.all_blank(faults.measured[1:])[tail].all())
    bad[tail] = not is_aborted
    if bad.any() and not request.skip_bad_rows:
        count = f" ({bad.sum()} rows are faulty)" if bad.sum() > 1 else ""
        raise ValueError(f"{faults.describe(int(bad.argmax()))}{count}. Mend it, or pass skip_bad_rows=True.")
    if is_aborted:
        warn(f"{faults.describe(tail[0])}. The run seems cut short, so the points before it were kept.")
    elif (
        table.unfinished
        and is_text(table.columns[-1])
        and last == len(bad) - 1
        and len(table.columns) - 1 in columns.values()
    ):
        _check_last_cell(table)
    remarks = [line for line in table.remarks if table.lines is not None and line < table.lines[last]]
    if remarks and not request.skip_bad_rows:
        warn(f"{table.origin}, line {remarks[0]} is text among the rows, and was passed over.")
    return good


class _Faults:
    def __init__(self, table: Table, values: dict[str, np.ndarray], columns: dict[str, int]) -> None:
        self.table, self.columns = table, columns
        self.measured = [quantity for quantity in values if quantity not in MAY_HAVE_GAPS]
        self.ragged = np.zeros(len(table.columns[0]), dtype=bool) if table.ragged is None else table.ragged
        self.wrong, self.blank = {}, {}
        for quantity, numbers in values.items():
            wrong = ~np.isfinite(numbers)
            self.blank[quantity] = blank = wrong.copy()
            blank[wrong] = is_missing(table.columns[columns[quantity]][wrong])
            self.wrong[quantity] = wrong & ~blank if quantity in MAY_HAVE_GAPS else wrong

    def all_blank(self, quantities: list[str]) -> np.ndarray:
        return np.logical_and.reduce([self.blank[quantity] for quantity in quantities])

    def describe(self, row: int) -> str:
        table = self.table
        if self.ragged[row]:
            return f"{table.place(row)} does not have one cell for each of the {len(table.columns)} columns"
        quantity = next(quantity for quantity, wrong in self.wrong.items() if wrong[row])
        cell = str(cell_at(table.columns[self.columns[quantity]], row))
        kind = {"impedance": "complex number", "time": "time"}.get(quantity, "finite number")
        content = f"holds {cell!r:.60}, not a {kind}" if cell else "is empty"
        return f"{table.place(row)}: {table.name(self.columns[quantity])} {content}"


def _ends_in_summary(table: Table) -> bool:
    """Whether the last row is a spreadsheet's total, and not one of several with such a label."""
    return any(
        is_text(cells)
        and len(cells) > 1
        and _SUMMARY.fullmatch(cell_at(cells, -1))
        and cells[-2] != cells[-1]
        for cells in table.columns
    )


def _check_last_cell(table: Table) -> None:
    """A file that is cut within its last number still ends in a number, but in a shorter one."""
    cells = table.columns[-1]
    *before, last = [len(re.sub(r"^[-+]?\d*", "", cell)) for cell in unpacked(cells[-20:]).tolist()]
    if len(before) >= 3 and last < min(before) - (0 if len(set(before)) == 1 else 2):
        warn(
            f"{table.place(len(cells) - 1)}: the file stops at {cell_at(cells, -1)!r}, which is shorter "
            "than the numbers above it. If the file was cut there, remove that line."
        )
