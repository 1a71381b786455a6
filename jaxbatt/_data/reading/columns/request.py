"""What a reader looks for, and what its caller has said about the source."""

import codecs
import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

from .headings import OWN_HEADINGS, UNKNOWN_UNIT, match, squash
from .names import DIMENSIONS
from .table import Table
from .units import EXAMPLES, Unit, find_unit

Columns = Mapping[str, str | int | None] | Sequence[str | None] | None
Units = Mapping[str, str | float] | None

HISTORY = "reached_by"  # It holds words as well as numbers, so it is read like a label.
_OWN = 40  # Beside "temperature_k", our own headings go so far up in rank, above every sure match.


@dataclasses.dataclass
class Request:
    what: str  # "spectrum", "time series" or "curve"
    layouts: tuple[tuple[str, ...], ...]  # each is a set of quantities that is enough, the best first
    ordered: tuple[tuple[str, ...], ...]  # The quantities of columns without headings, for each number.
    optional: tuple[str, ...]
    columns: Columns = None
    units: Units = None
    sign: int | None = None  # of the current or of Im Z
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
    extras: tuple[str, ...] = ()  # These are read only on demand, and their faults never refuse a row.

    def __post_init__(self) -> None:
        self.quantities = list(dict.fromkeys(q for group in (*self.layouts, self.optional) for q in group))
        self.chosen = dict(self.columns) if isinstance(self.columns, Mapping) else {}
        self.headings = None
        if isinstance(self.columns, Sequence) and not isinstance(self.columns, str):
            self.headings = ["" if heading is None else str(heading) for heading in self.columns]
        elif not isinstance(self.columns, Mapping | None):
            raise TypeError(f"columns must look like {self.example()}, got {self.columns!r:.80}.")
        if not isinstance(self.units, Mapping | None):
            raise TypeError(f'units must look like {{"current": "mA"}}, got {self.units!r:.80}.')
        numeric = [*self.quantities, *self.extras]
        named = numeric if self.what == "curve" else [*numeric, HISTORY]
        for argument, keys, known in ("columns", self.chosen, named), ("units", self.units or {}, numeric):
            if unknown := [key for key in keys if key not in known]:
                raise ValueError(f"{argument} has the key {unknown[0]!r}. Its keys can be {known}.")
        self._history = self.chosen.pop(HISTORY, HISTORY)
        self._units = {key: _unit(key, unit) for key, unit in (self.units or {}).items()}
        if self.sign not in (None, 1, -1):
            raise ValueError(f"A sign must be 1 or -1, got {self.sign!r}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", got {self.decimal!r}.')
        try:
            codecs.lookup(self.encoding or "ascii")
        except LookupError:
            raise ValueError(f'encoding must be one such as "cp1252", got {self.encoding!r}.') from None

    def unit(self, quantity: str) -> Unit | None:
        """The unit that the caller gave. Those of "impedance" and "z2" hold for all their parts."""
        whole = {"impedance": "impedance", "second harmonic": "z2"}.get(DIMENSIONS[quantity], quantity)
        shared = self._units.get(whole)
        return self._units.get(quantity, shared)

    def find(self, headings: Sequence[str]) -> dict[str, list[int]]:
        """For each quantity that is there, the columns that match it best."""
        found = {q: _named(headings, name) for q, name in self.chosen.items() if name is not None}
        taken = {column for q in found if q in self.quantities for column in found[q]}
        for quantity in (q for q in self.quantities if q not in self.chosen):
            ranks = {i: rank for i, rank in _ranks(headings, quantity).items() if i not in taken}
            best = min(ranks.values(), default=0)
            found[quantity] = [i for i, rank in ranks.items() if rank == best]
            if quantity != "modulus":  # a column "Z" is the modulus beside a phase, and complex without
                taken.update(found[quantity])
        return {quantity: columns for quantity, columns in found.items() if columns}

    def candidates(self, headings: Sequence[str], quantity: str) -> list[int]:
        """The column that the caller chose, or else all whose name and unit suit, the best first."""
        if quantity in self.chosen:
            return [] if self.chosen[quantity] is None else _named(headings, self.chosen[quantity])
        ranks = _ranks(headings, quantity)
        usable = [i for i in ranks if ranks[i] < UNKNOWN_UNIT or self.unit(quantity)]
        return sorted(usable, key=ranks.__getitem__)

    def history(self, table: Table) -> int | None:
        """The column that says how each state was reached."""
        found = [] if self._history is None else _named(table.headings, self._history)
        if not found and self._history not in (None, HISTORY):
            raise ValueError(
                f"{table.origin} has no column {self._history!r:.80} for {HISTORY}. Its headings are "
                f"{table.headings!r:.300}."
            )
        return found[0] if found else None

    def layout(self, found: Mapping[str, list[int]]) -> tuple[str, ...] | None:
        """The layout to read: the first complete one among those that use most of the chosen columns."""
        chosen = {quantity for quantity, name in self.chosen.items() if name is not None}
        most = max(len(chosen.intersection(layout)) for layout in self.layouts)
        for layout in self.layouts:
            if len(chosen.intersection(layout)) == most and found.keys() >= chosen.union(layout):
                return layout
        return None

    def accepts(self, headings: Sequence[str]) -> bool:
        """Whether these words are the headings of the table that is wanted."""
        found = self.find(headings)
        layout = self.layout(found) or ()
        return any(not isinstance(self.chosen.get(q), numbers.Integral) for q in layout)

    def example(self) -> str:
        return "{" + ", ".join(f'"{quantity}": ...' for quantity in self.layouts[0]) + "}"


def _ranks(headings: Sequence[str], quantity: str) -> dict[int, int]:
    """The rank of each column that could hold the quantity. The lowest is the best."""
    ranks = {i: heading.rank for i, text in enumerate(headings) if (heading := match(text, quantity))}
    if "temperature_k" in headings:
        return {i: rank - _OWN * (headings[i] in OWN_HEADINGS) for i, rank in ranks.items()}
    if quantity == "z_imag" and ranks and "vmag" in (text.lower() for text in headings):
        # Beside the magnitude of the voltage, "IMag" is that of the current.
        return {i: rank for i, rank in ranks.items() if headings[i].lower() != "imag"}
    return ranks


def _named(headings: Sequence[str], name: Any) -> list[int]:
    if isinstance(name, numbers.Integral):
        return [int(name) % len(headings)] if -len(headings) <= int(name) < len(headings) else []
    name = str(name).strip()
    # A unit from the row below has been added to the heading, and the caller may leave it out.
    return (
        [i for i, text in enumerate(headings) if text == name]
        or [i for i, text in enumerate(headings) if text.startswith(name + " [")]
        or [i for i, text in enumerate(headings) if text and squash(text) == squash(name)]
    )


def _unit(quantity: str, given: Any) -> Unit:
    dimension = DIMENSIONS[quantity]
    if isinstance(given, numbers.Real) and 0 < float(given) < math.inf:
        return Unit(float(given))
    if isinstance(given, str) and (unit := find_unit(given, dimension)) and not unit.guessed:
        return unit
    raise ValueError(
        f"units has {given!r} for {quantity}. Give a unit such as {EXAMPLES[dimension]!r}, "
        "or the positive number to multiply by."
    )
