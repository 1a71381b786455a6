"""The wanted quantities of a table, in the rows that hold them."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .advice import Guess, bare_numbers, what_is_missing
from .cells import cell_at, is_missing, is_text, parse_label
from .headings import describe, match
from .names import DIMENSIONS
from .quantities import Converter
from .request import HISTORY, Request
from .rows import MAY_HAVE_GAPS, usable_rows
from .sensors import thermometer
from .table import Table, warn
from .units import Unit, find_unit

# Read in a Western code page, other scripts become runs of accented letters, or of these rare signs.
_GARBLED = re.compile(r"[\xa1-\xff]{3}|[ƒ‚†‡ˆ‰‹Œ˜›].?[^\x00-\x7f]|[^\x00-\x7f].?[ƒ‚†‡ˆ‰‹˜]")
_MOST_CANDIDATES = 6  # No more columns than these are tried for one quantity.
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
    table: Table  # It holds only the rows that are kept.
    values: dict[str, np.ndarray]  # each quantity in those rows, in our units
    columns: dict[str, int]  # where each came from
    others: dict[str, np.ndarray]  # the remaining columns by heading
    converter: Converter
    unplugged: list[int]  # These columns are of temperature sensors that measured nothing.

    def place(self, index: int) -> str:
        return self.table.place(index)

    def extras(
        self, quantity: str, rows: np.ndarray | slice = slice(None)
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Each column of a quantity beside the measured ones, the best first, with NaN in its gaps."""
        request, table = self.converter.request, self.table
        found = request.candidates(table.headings, quantity)
        if quantity in table.hints and quantity not in request.chosen:
            found = [table.hints[quantity]]
        for column in found[:_MOST_CANDIDATES]:
            try:
                values = self.converter.convert(quantity, column, rows)
            except ValueError:
                if quantity in request.chosen:
                    raise
                continue
            if np.isfinite(values).any():
                yield column, values

    def labels(self, indices: Any) -> dict[str, Any]:
        """The other columns that are constant in these rows."""
        labels = {}
        for heading, column in self.others.items():
            cells = column[indices]
            if cells[0] == cells[-1] and (cells == cells[0]).all():
                cell = cell_at(cells, 0) if is_text(cells) or cells.dtype.kind in "Mm" else cells[0].item()
                if (label := parse_label(cell, self.converter.table_mark or ".")) is not None:
                    labels[heading] = label
                if isinstance(label, str) and _looks_garbled(label, self.converter.request):
                    warn(
                        f"{self.table.origin}: the label {label!r:.60} looks garbled. Give the file's "
                        "encoding=."
                    )
            elif heading == HISTORY and not is_missing(cells).all():
                warn(
                    f"{self.table.origin}: {HISTORY} changes within one measurement, so it is left out. It "
                    "says how the state of rest before that measurement was reached."
                )
        return labels


def _looks_garbled(label: str, request: Request) -> bool:
    return "\ufffd" in label or (request.encoding is None and _GARBLED.search(label) is not None)


def select(table: Table, request: Request, guess: Guess) -> Selection:
    """`guess` names columns that have no headings, if their numbers leave no doubt."""
    converter = Converter(table, request)
    _name_columns(table, request, guess, converter)
    found = request.find(table.headings)
    layout = request.layout(found)
    if layout is None:
        raise ValueError(what_is_missing(converter, found, guess))
    values = {quantity: _one_of(found[quantity], quantity, converter) for quantity in layout}
    unplugged: list[int] = []
    if "temperature" in found:
        taken = {column for quantity in found if quantity != "temperature" for column in found[quantity]}
        found["temperature"], reading, unplugged = thermometer(converter, taken)
        values |= {} if reading is None else {"temperature": reading}
    optional = [quantity for quantity in request.optional if found.get(quantity)]
    columns = {quantity: found[quantity][0] for quantity in [*layout, *optional]}
    for quantity in optional:
        if quantity not in values:
            values[quantity] = _one_of(found[quantity], quantity, converter)
        if not np.isfinite(values[quantity]).any() and is_missing(table.columns[columns[quantity]]).all():
            del values[quantity]
    _check_implied_units(table, request, columns)
    rows = usable_rows(table, request, values, columns)
    table.keep(rows)
    for quantity in values if table.size < len(rows) else ():
        values[quantity] = values[quantity][rows]
    used = {*unplugged[:1], *(column for quantity in columns for column in found[quantity])}
    history = request.history(table)
    others: dict[str, np.ndarray] = {} if history is None else {HISTORY: table.columns[history]}
    for i, (heading, cells) in enumerate(zip(table.headings, table.columns, strict=True)):
        if i not in used and i != history and heading not in ("", HISTORY):
            others.setdefault(str(parse_label(heading)) if heading[0] == "'" else heading, cells)
    return Selection(table, values, columns, others, converter, unplugged)


def _name_columns(table: Table, request: Request, guess: Guess, converter: Converter) -> None:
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
        if len(table.columns) > 3 or "order" in table.doubtful or _NAMES_A_QUANTITY.search(table.preamble):
            return
        with np.errstate(all="ignore"):
            names = guess(bare_numbers(converter))
        if names is not None and names in request.ordered:
            table.headings = list(names)


def _renamed(old: str, new: str, request: Request) -> str:
    for quantity in request.quantities:
        if (heading := match(new, quantity)) and not heading.unit:
            before = describe(old, quantity)
            sign = "-" if before.sign < 0 < heading.sign else ""
            return f"{sign}{new} ({before.unit.strip(' _/,()[]')})" if before.unit else sign + new
    return new


def _one_of(columns: list[int], quantity: str, converter: Converter) -> np.ndarray:
    """The first of the columns that match equally well, provided that the others agree with it."""
    if len(columns) > 1:  # A heading with nothing below it is no rival.
        columns.sort(key=lambda column: bool(is_missing(converter.table.columns[column]).all()))
    values = converter.convert(quantity, columns[0])
    for column in columns[1:]:
        with np.errstate(all="ignore"):
            agrees = np.allclose(converter.convert(quantity, column), values, 1e-4, 0.0, equal_nan=True)
        if not agrees and not is_missing(converter.table.columns[column]).all():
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
