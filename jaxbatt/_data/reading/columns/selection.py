"""The wanted quantities of a table, in the rows that hold them."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .cells import is_missing, is_text, parse_label, parse_numbers
from .headings import DIMENSIONS, describe, match
from .quantities import Converter
from .request import Request
from .rows import MAY_HAVE_GAPS, usable_rows
from .table import Table, warn
from .units import Unit, find_unit

_GARBLED = re.compile(r"[\xa1-\xff]{3}|\ufffd")  # Other scripts look so in a Western code page.
_NAMES_A_QUANTITY = re.compile(
    r"hz\b|ohm|Ω|freq|phase|real|imag|rad\b|\bm[av]\b|[(\[/]\s*(h|min|ms|%)|current", re.I
)
# Units in a title that are about the columns: not those of a number, as in "from 10 kHz".
_SCALED_UNIT = {
    dimension: re.compile(rf"(?<![\w])(?<!\d )(?:{units})(?!\w)")
    for dimension, units in {
        "impedance": r"(?:m|k|milli|kilo)-?(?:[Oo]hms?|[Ω\u2126])",
        "frequency": "kHz|mHz|rad/s",
        "current": "mA|milliamps?|milliamperes?",
    }.items()
}


@dataclasses.dataclass
class Selection:
    table: Table
    rows: np.ndarray  # the rows of the table that are kept
    values: dict[str, np.ndarray]  # each quantity in those rows, in our units
    columns: dict[str, int]  # where each came from
    others: dict[str, np.ndarray]  # the remaining columns by heading, in those rows
    mark: str  # the decimal mark
    from_first: bool  # whether times count from an origin of no interest
    converter: Converter

    def place(self, index: int) -> str:
        return self.table.place(self.rows[index])

    def extra(self, quantity: str) -> np.ndarray | None:
        """A quantity that adds to a measurement, with NaN in its gaps. None if no column gives it."""
        request, table = self.converter.request, self.table
        found = request.find(table.headings, [quantity]).get(quantity)
        if not found:
            if (name := request.chosen.get(quantity)) is not None:
                raise ValueError(f"{table.origin} has no column {name!r}. It has {table.headings!r:.1000}.")
            return None
        try:
            values = self.converter.convert(quantity, found[0])[self.rows]
        except ValueError:
            if quantity in request.chosen:
                raise
            return None
        return values if np.isfinite(values).any() else None

    def labels(self, indices: Any) -> dict[str, Any]:
        """The other columns that are constant in these rows."""
        labels = {}
        for heading, column in self.others.items():
            cells = column[indices]
            if cells[0] == cells[-1] and (cells == cells[0]).all():
                cell = cells[0] if is_text(cells) or cells.dtype.kind in "Mm" else cells[0].item()
                if (label := parse_label(cell, self.mark)) is not None:
                    labels[heading] = label
                if isinstance(label, str) and _GARBLED.search(label):
                    warn(
                        f"{self.table.origin}: the label {label!r:.60} looks garbled. Give the file's "
                        "encoding=."
                    )
        return labels


def select(
    table: Table, request: Request, guess: Callable[[list[np.ndarray]], tuple[str, ...] | None]
) -> Selection:
    """`guess` names columns that have no headings, if their numbers leave no doubt."""
    converter = Converter(table, request)
    _name_columns(table, request, guess, converter)
    found = request.find(table.headings)
    layout = request.layout(found)
    if layout is None:
        raise ValueError(_what_is_missing(table, request, found))
    wanted = [*layout, *(quantity for quantity in request.optional if quantity in found)]
    columns = {quantity: found[quantity][0] for quantity in wanted}
    values = {quantity: _one_of(found[quantity], quantity, converter) for quantity in wanted}
    for quantity in wanted[len(layout) :]:
        if not np.isfinite(values[quantity]).any() and is_missing(table.columns[columns[quantity]]).all():
            del values[quantity]
    _check_implied_units(table, request, columns)
    rows = usable_rows(table, request, values, columns)
    used = {column for quantity in wanted for column in found[quantity]}
    others: dict[str, np.ndarray] = {}
    everything = len(rows) == len(table.columns[0])
    for i, (heading, cells) in enumerate(zip(table.headings, table.columns, strict=True)):
        if i not in used and heading:
            others.setdefault(
                str(parse_label(heading)) if heading[0] == "'" else heading,
                cells if everything else cells[rows],
            )
    kept = {quantity: column[rows] for quantity, column in values.items()}
    return Selection(
        table, rows, kept, columns, others, converter.table_mark or ".", converter.from_first, converter
    )


def _name_columns(table: Table, request: Request, guess: Callable, converter: Converter) -> None:
    if request.headings is not None:
        if len(request.headings) != len(table.columns):
            raise ValueError(
                f"{table.origin} has {len(table.columns)} columns, but columns= names "
                f"{len(request.headings)}. Name them all, with None for those to leave out, or pass "
                f"columns={request.example()}."
            )
        # A new name that gives no unit keeps the unit and the sign of the old one.
        table.headings = [
            _renamed(old, new, request) for old, new in zip(table.headings, request.headings, strict=True)
        ]
    elif not any(table.headings) and all(name is None for name in request.chosen.values()):
        if len(table.columns) > 3 or _NAMES_A_QUANTITY.search(table.preamble):
            return
        mark = converter.table_mark or "."
        numbers = [c if c.dtype.kind == "c" else parse_numbers(c, mark)[0] for c in table.columns]
        table.headings = list(guess(numbers) or table.headings)


def _renamed(old: str, new: str, request: Request) -> str:
    for quantity in request.quantities:
        if (heading := match(new, quantity)) and not heading.unit:
            before = describe(old, quantity)
            sign = "-" if before.sign < 0 < heading.sign else ""
            return f"{sign}{new} ({before.unit.strip(' _/,()[]')})" if before.unit else sign + new
    return new


def _what_is_missing(table: Table, request: Request, found: dict[str, list[int]]) -> str:
    above = re.split("[\t;,]", table.preamble.strip().rpartition("\n")[2])
    if not any(table.headings) and (named := request.find(above)):
        lacks = " or ".join(quantity for quantity in request.layouts[0] if quantity not in named)
        cause = f"{len(above)} headings, none of them for {lacks}," if lacks else f"{len(above)} headings"
        return (
            f"{table.origin} holds no usable {request.what}: it has {cause} above {len(table.columns)} "
            "columns. Export it again, or name every column, in order, with columns=[...]."
        )
    if not any(table.headings) and not request.chosen:
        return (
            f"{table.origin} has {len(table.columns)} columns without headings, and what they hold is in "
            f"doubt. Name them in order, with any units, as in columns={list(request.layouts[0])}."
        )
    nearest = max(request.layouts, key=lambda layout: sum(quantity in found for quantity in layout))
    missing = [f"{name!r}" for q, name in request.chosen.items() if name is not None and q not in found]
    missing = missing or [f"for {quantity}" for quantity in nearest if quantity not in found]
    missing = missing or [f"for {quantity}" for quantity in request.quantities if quantity not in found][:1]
    return (
        f"{table.origin} holds no {request.what}: it has no column {' or '.join(missing)}. Its columns are "
        f"{table.headings!r:.1000}. If they go by other names, pass columns={request.example()}."
    )


def _one_of(columns: list[int], quantity: str, converter: Converter) -> np.ndarray:
    """The first of the columns that match equally well, provided that the others agree with it."""
    values = converter.convert(quantity, columns[0])
    for column in columns[1:]:
        slack = 3.0 if quantity == "temperature" else 0.0  # Two sensors may differ by so many kelvin.
        if not np.allclose(converter.convert(quantity, column), values, 1e-4, slack, equal_nan=True):
            names = {i: converter.table.headings[i] for i in columns[:10]}
            raise ValueError(
                f"{converter.table.origin} has several columns that could be {quantity}, and they differ: "
                f'{names}. Choose one by its name or number, as in columns={{"{quantity}": {columns[0]}}}.'
            )
    return values


def _check_implied_units(table: Table, request: Request, columns: dict[str, int]) -> None:
    """A column without a unit is taken to be SI, unless its neighbour or the title says otherwise."""
    for dimension, pattern in _SCALED_UNIT.items():
        parts = [
            q
            for q in columns
            if DIMENSIONS[q] == dimension and q not in MAY_HAVE_GAPS and not request.unit(q)
        ]
        units = [describe(table.headings[columns[quantity]], quantity).unit for quantity in parts]
        if all(units):
            continue
        scaled = [u for u in units if u and find_unit(u, dimension) != Unit()]
        mention = pattern.search(table.preamble)
        if hint := scaled[0].strip(" _/()[]") if scaled else mention and mention[0]:
            raise ValueError(
                f"{table.origin}, {table.name(columns[parts[units.index('')]])} gives no unit, but the file "
                f'mentions {hint!r}. Give the unit with units={{"{dimension}": ...}}.'
            )
