"""One column of a table as a physical quantity: in our units, with our sign."""

import functools

import numpy as np

from .cells import decimal_mark, is_text, parse_complex, parse_numbers, unpacked
from .clock import EPOCH, are_serial_dates, parse_times
from .headings import describe, squash
from .names import ANGULAR, CLOCK, DIMENSIONS, STEP_TIME, UNIT_NAMES
from .request import Request
from .table import Table, warn
from .units import CLOCK_FORMAT, EXAMPLES, Unit, find_unit, plain

_SIGNED_BY_CALLER = ("z_imag", "z2_imag", "phase", "current")
_COMPLEX = ("impedance", "z2")


class Converter:
    """Converts the columns of one table. A cell that holds no number becomes NaN."""

    def __init__(self, table: Table, request: Request) -> None:
        self.table, self.request = table, request
        self.clocks: set[int] = set()  # These columns were written as clocks or dates, so they have no unit.
        self.assumed: set[int] = set()  # These columns state no unit, and were given the likeliest.

    @functools.cached_property
    def table_mark(self) -> str | None:
        return self.request.decimal or decimal_mark(
            column[:: 1 + len(column) // 50] for column in self.table.columns
        )

    def convert(self, quantity: str, column: int, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        table, cells = self.table, self.table.columns[column][rows]
        heading = describe(table.headings[column], quantity)
        where = f"{table.origin}, {table.name(column)}"
        if DIMENSIONS[quantity] == "time":
            dates = [
                c[rows] for h, c in zip(table.headings, table.columns, strict=True) if squash(h) == "date"
            ]
            spelt = str((self.request.units or {}).get(quantity, heading.unit))
            is_step = heading.name in STEP_TIME
            seconds = parse_times(cells, spelt, dates[0] if dates and not is_step else None, where)
            if seconds is not None:
                self.clocks.add(column)
                return seconds
        if cells.dtype.kind in "Mm":
            raise ValueError(f"{where} holds times, not {quantity}. Choose another with columns=.")
        suffixes: dict[str, list[int]] = {}
        if quantity in _COMPLEX:
            values = parse_complex(cells)
        else:
            values, suffixes = parse_numbers(cells, self._mark(cells, where))
        bare = np.isfinite(values)
        for suffix, places in suffixes.items():
            own = find_unit(suffix, DIMENSIONS[quantity]) if suffix[0] not in "?\ufffdOo.,-" else None
            values[places], bare[places] = own.convert(values[places]) if own else np.nan, False
        if bare.all():
            unit = self.request.unit(quantity) or self._unit(quantity, column, values, where)
            values = unit.convert(values)
        elif bare.any():
            unit = self.request.unit(quantity) or self._unit(quantity, column, values[bare], where)
            values[bare] = unit.convert(values[bare])
        if quantity in _COMPLEX:
            return values.conj() if self.request.sign == -1 else values
        sign = self.request.sign if self.request.sign and quantity in _SIGNED_BY_CALLER else heading.sign
        return values if sign == 1 else 0.0 - values

    def _mark(self, cells: np.ndarray, where: str) -> str:
        if not is_text(cells):
            return "."
        if mark := self.request.decimal or decimal_mark([cells]) or self.table_mark:
            return mark
        commas = unpacked(cells[np.strings.find(cells, b"," if cells.dtype.kind == "S" else ",") >= 0][:100])
        if (doubtful := commas[~np.isnan(parse_numbers(commas, ",")[0])]).size:
            raise ValueError(
                f"{where}: the comma in {doubtful[0]!r} could mark decimals or thousands. "
                'Pass decimal="," or decimal=".".'
            )
        return "."

    def _unit(self, quantity: str, column: int, values: np.ndarray, where: str) -> Unit:
        dimension = DIMENSIONS[quantity]
        text = self.table.headings[column]
        heading = describe(text, quantity)
        key = "impedance" if dimension == "impedance" else quantity
        remedy = f'Give its unit, as in units={{"{key}": "{EXAMPLES[dimension]}"}}'
        # Plain numbers under the heading of a clock, such as "h:min:s", have no stated unit.
        if (stated := heading.unit or UNIT_NAMES.get(heading.name)) and not CLOCK_FORMAT.search(stated):
            unit = find_unit(stated, dimension)
            if unit is None:
                raise ValueError(
                    f"{where}: {heading.unit.strip(' /)(][')!r} is not a unit of {dimension} that is known. "
                    f"{remedy}, or there the number to multiply by."
                )
            if unit.times == 1e6 and plain(text).isupper() and len(heading.name) > 3:
                unit = Unit(over=1e3, guessed=True)
            if unit.guessed:
                warn(f"{where}: the M of the unit was taken for milli, not mega. {remedy}, to settle it.")
            if dimension == "fraction" and unit.over == 100 and 0 < values.max() <= 1:
                warn(
                    f"{where} is in per cent but never above 1. If it holds fractions, pass units={{{key!r}: "
                    "1}."
                )
            return unit
        self.assumed.add(column)
        spelt = _implied_unit(dimension, heading.name, values)
        if spelt is None:
            if dimension == "time":
                remedy = 'Pass units={"time": "d"} for serial dates, or units={"time": "ms"} for milliseconds'
            raise ValueError(
                f"{where} gives no unit, and its values, {values.min():g} to {values.max():g}, leave it in "
                f"doubt. {remedy}."
            )
        return find_unit(spelt, dimension) or Unit()


def _implied_unit(dimension: str, name: str, values: np.ndarray) -> str | None:
    """The unit of a column that states none: "" for ours, and None where the values could be in several."""
    with np.errstate(over="ignore"):
        sizes = np.abs(values)
        largest, usual = sizes.max(), np.median(sizes, overwrite_input=True)
    if dimension == "frequency":
        return "rad/s" if name in ANGULAR else ""
    if dimension == "phase":
        return "deg" if largest > np.pi else None
    if dimension == "temperature":
        return "K" if usual > 150 else "degC"
    if dimension == "fraction":
        return "" if largest <= 1.1 else "%" if largest >= 2 else None
    if dimension == "current":
        return "" if largest < 1000 else None
    if dimension == "voltage":
        return "" if usual < 100 else None
    if dimension == "time":  # It might count milliseconds since 1970, or a spreadsheet's days since 1900.
        is_date = name == "date" or name in CLOCK
        return None if usual > 100 * EPOCH or (is_date and are_serial_dates(values)) else ""
    return None if dimension == "charge" else ""
