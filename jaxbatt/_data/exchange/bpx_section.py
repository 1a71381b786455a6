"""A section of a BPX file, and the numbers, expressions and tables in it."""

import difflib
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._parameters.curve import Curve
from ..._parameters.formula import Formula


class Section:
    """A JSON object, whose entries are read with errors that name them. One that is null is absent."""

    def __init__(self, title: str, entries: Any) -> None:
        if not isinstance(entries, dict):
            raise ValueError(f"Expected a JSON object for {title}, got {entries!r:.80}.")
        self.title = title
        self.entries = {name: value for name, value in entries.items() if value is not None}

    def __contains__(self, name: str) -> bool:
        return name in self.entries

    def get(self, name: str, default: Any = None) -> Any:
        if name not in self and default is None:
            raise ValueError(f"{name!r} is missing from {self.title}.")
        return self.entries.get(name, default)

    def section(self, name: str, *, optional: bool = False) -> "Section":
        return Section(repr(name), self.get(name, {} if optional else None))

    def allow(self, *known: Iterable[str]) -> None:
        """Refuse any other entry: it is misspelt, or physics that would be lost."""
        allowed = [name for group in known for name in group]
        for name in self.entries:
            if name not in allowed:
                near = difflib.get_close_matches(name[:200], allowed, n=1, cutoff=0.7)
                remedy = f"Did you mean {near[0]!r}?" if near else "Remove it to read the rest."
                raise ValueError(f"{self.title} has {name!r:.80}, which jaxbatt does not know. {remedy}")

    def number(self, name: str, default: float | None = None, *, above: float = -math.inf) -> float:
        if (number := finite_number(value := self.get(name, default))) is None or number <= above:
            wanted = "a finite number" if above < 0 else "a positive number"
            raise ValueError(f"{name!r} in {self.title} must be {wanted}, got {value!r:.80}.")
        return number

    def function(self, name: str) -> Any:
        """A number, an expression or a table."""
        try:
            if (number := finite_number(value := self.get(name))) is not None:
                return number
            if isinstance(value, str):
                if (formula := Formula(value)).uses_temperature:
                    raise ValueError("An expression in BPX may hold x, but not T. Use an activation energy.")
                return formula
            if not isinstance(value, dict) or set(value) != {"x", "y"}:
                raise ValueError(
                    f"Expected a number, an expression or a table of x and y, got {value!r:.80}."
                )
            x, y = (_column(axis, value[axis]) for axis in "xy")
            if len(x) != len(y):
                raise ValueError(f"x and y must be lists of one length, got {len(x)} and {len(y)} numbers.")
            if name.startswith(("Conductivity", "Diffusivity")):  # Ours are positive, even without salt.
                y = np.where(y == 0, 1e-12 * y.max(initial=0), y)
            return Curve(np.sort(x), y[np.argsort(x)], method="linear")
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name!r} in {self.title}: {error}") from None

    def fields(self, table: dict[str, str], functions: tuple[str, ...] = ()) -> dict[str, Any]:
        """The entries that are fields of ours as they stand."""
        return {
            field: self.function(name) if field in functions else self.number(name)
            for name, field in table.items()
            if name in self or not field.endswith(("energy", "coefficient", "temperature"))
        }

    def build(self, kind: type, **fields: Any) -> Any:
        try:
            return kind(**fields)
        except ValueError as error:
            raise ValueError(f"In {self.title}: {error}") from None


def finite_number(value: Any) -> float | None:
    try:
        return number if type(value) is not bool and math.isfinite(number := float(value)) else None
    except (TypeError, ValueError, OverflowError):
        return None


def _column(axis: str, values: Any) -> np.ndarray:
    if not isinstance(values, list):
        raise ValueError(f"{axis} must be a list of numbers, got {values!r:.80}.")
    if None in (numbers := list(map(finite_number, values))):
        row = numbers.index(None)
        raise ValueError(f"{axis} must hold finite numbers, got {values[row]!r:.80} at index {row}.")
    return np.array(numbers, dtype=float)
