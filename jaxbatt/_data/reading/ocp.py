"""Reading open-circuit potentials."""

import numpy as np

from ..._parameters.curve import Curve
from .columns.headings import match
from .columns.request import Columns, Request, Units
from .columns.selection import select
from .columns.table import warn
from .formats.limits import within_memory
from .formats.sources import Source, load_tables, only_source

_LAYOUT = ("stoichiometry", "ocp")
_MARGIN = 0.1  # A table may extend so far beyond the stoichiometries 0 and 1.


@within_memory
def read_ocp(
    path: Source,
    *,
    columns: Columns = None,
    units: Units = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
) -> Curve:
    """Read an open-circuit potential in volts against stoichiometry, as a spline through every point.

    The rows may come in any order. A column of SOC may stand for the stoichiometry, as in a whole cell's
    curve; an electrode's potential must fall as x rises. Pass a measured table through `smooth_ocp` before
    a model gets it: impedance follows the slope, which in a raw table is mostly noise.

    Args:
        path: a path, an open file, a data frame, a mapping of columns, a tuple (stoichiometry, ocp), or an
            array with those columns.
        columns, units: as in `read_spectra`, with the keys stoichiometry and ocp.
        sheet, decimal, encoding, skip_bad_rows: as in `read_spectra`.

    >>> curve = jb.read_ocp({"x": [1, 0.6, 0.3, 0], "U (mV)": [3500, 3800, 4100, 4300]})
    >>> round(float(curve(0.3)), 3)
    4.1
    """
    options = columns, units, None, sheet, decimal, encoding, skip_bad_rows
    request = Request("curve", (_LAYOUT,), (_LAYOUT,), (), *options)
    tables = load_tables(only_source(path, "read_ocp").content, request)
    if len(tables) > 1:
        raise ValueError(
            f"There are {len(tables)} curves: {[table.origin for table in tables[:5]]}. "
            + (
                "Choose one with sheet=."
                if tables[0].sheet or tables[0].part
                else "Put the one that you want in a file of its own."
            )
        )
    selection = select(tables[0], request, _guess_columns)
    origin, (x, y) = selection.table.origin, (selection.values[quantity] for quantity in _LAYOUT)
    if (outside := np.abs(x - 0.5) > 0.5 + _MARGIN).any():
        raise ValueError(
            f"{selection.place(int(outside.argmax()))}: the stoichiometry is {x[outside][0]:g}, but must lie "
            'between 0 and 1. Give its unit, or the number to multiply it by, with units={"stoichiometry": '
            "...}."
        )
    distinct, codes, counts = np.unique(x, return_inverse=True, return_counts=True)
    mean = np.bincount(codes, y) / counts
    scatter = np.abs(y - mean[codes]).max()
    turns = np.count_nonzero(np.diff(np.sign(np.diff(x))[np.diff(x) != 0]))
    # Sorted, two branches give a zigzag. A few rows out of place give none.
    if 0 < turns <= len(x) // 5 and (scatter > 1e-12 or _zigzags(mean)):
        raise ValueError(
            f"{origin} passes over the same stoichiometries more than once, as a charge and a discharge do. "
            "A curve has one value at each: keep one branch, or their mean."
        )
    if len(distinct) < 2:
        raise ValueError(f"{origin} has only one stoichiometry, and a curve needs at least two.")
    if scatter > 1e-12:
        warn(
            f"{origin} repeats stoichiometries, with potentials up to {scatter:.2g} V from their mean, which "
            "is used."
        )
    heading = match(selection.table.headings[selection.columns["stoichiometry"]], "stoichiometry")
    if heading and heading.name not in ("soc", "stateofcharge") and mean[-1] > mean[0]:
        warn(
            f"{origin}: the potential rises with the stoichiometry, but an electrode's falls as it takes up "
            "lithium. If the column is a state of charge, an electrode needs 1 minus it."
        )
    return Curve(distinct, mean)


def _zigzags(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(np.count_nonzero(steps[1:] * steps[:-1] < 0) > 0.1 * len(steps))


def _guess_columns(columns: list[np.ndarray]) -> tuple[str, ...] | None:
    """Stoichiometry and potential, if the first lies between 0 and 1."""
    x = columns[0][np.isfinite(columns[0])].real
    return _LAYOUT if len(columns) == 2 and x.size and np.abs(x - 0.5).max() <= 0.5 + _MARGIN else None
