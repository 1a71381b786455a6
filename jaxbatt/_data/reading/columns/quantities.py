"""One column of a table as a physical quantity: in our units, with our sign."""

import functools

import numpy as np

from .cells import decimal_mark, is_text, parse_complex, parse_numbers
from .clock import EPOCH, parse_times
from .headings import ANGULAR, DIMENSIONS, describe, squash
from .request import Request
from .table import Table, warn
from .units import EXAMPLES, Unit, find_unit, plain

_SIGNED_BY_CALLER = ("z_imag", "phase", "current")


class Converter:
    """Converts the columns of one table. A cell that holds no number becomes NaN."""

    def __init__(self, table: Table, request: Request) -> None:
        self.table, self.request = table, request
        self.from_first = False  # whether times count from an origin of no interest

    @functools.cached_property
    def table_mark(self) -> str | None:
        return self.request.decimal or decimal_mark(
            column[:: 1 + len(column) // 50] for column in self.table.columns
        )

    def convert(self, quantity: str, column: int) -> np.ndarray:
        table, cells = self.table, self.table.columns[column]
        heading = describe(table.headings[column], quantity)
        where = f"{table.origin}, {table.name(column)}"
        if quantity == "time":
            dates = next(
                (c for h, c in zip(table.headings, table.columns, strict=True) if squash(h) == "date"), None
            )
            spelt = str((self.request.units or {}).get("time", heading.unit))
            if (seconds := parse_times(cells, spelt, dates, where)) is not None:
                self.from_first = True
                return seconds
        if cells.dtype.kind in "Mm":
            raise ValueError(f"{where} holds times, not {quantity}. Choose another with columns=.")
        suffixes: dict[str, list[int]] = {}
        if quantity == "impedance":
            values = parse_complex(cells)
        else:
            values, suffixes = parse_numbers(cells, self._mark(cells, where))
        bare = np.ones(len(values), dtype=bool)
        for suffix, rows in suffixes.items():
            own = find_unit(suffix, DIMENSIONS[quantity]) if suffix[0] not in "?\ufffdOo.,-" else None
            values[rows], bare[rows] = own.convert(values[rows]) if own else np.nan, False
        if (finite := values[bare & np.isfinite(values)]).size:
            unit = self.request.unit(quantity) or self._unit(quantity, column, finite, where)
            values[bare] = unit.convert(values[bare])
        if quantity == "impedance":
            return values.conj() if self.request.sign == -1 else values
        sign = self.request.sign if self.request.sign and quantity in _SIGNED_BY_CALLER else heading.sign
        return values if sign == 1 else 0.0 - values

    def _mark(self, cells: np.ndarray, where: str) -> str:
        if not is_text(cells):
            return "."
        if mark := self.request.decimal or decimal_mark([cells]) or self.table_mark:
            return mark
        commas = cells[np.strings.find(cells, ",") >= 0][:100]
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
        if heading.unit:
            unit = find_unit(heading.unit, dimension)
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
    largest, usual = np.abs(values).max(), np.median(np.abs(values))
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
        is_date = "date" in name or name == "timestamp"
        return None if usual > 100 * EPOCH or (is_date and 30_000 < values.min() <= largest < 70_000) else ""
    return ""
