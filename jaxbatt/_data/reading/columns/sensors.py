"""Which of a table's temperature sensors to believe.

Instruments log their sensors whether or not one is plugged in. A loose input reads zero throughout, or a
number that no cell could have.
"""

import numpy as np

from ...._checks import HOTTEST
from .headings import match
from .quantities import Converter
from .table import warn

_ZEROS = (0.0, 273.15, 459.67 * 5 / 9)  # These are 0 K, 0 °C and 0 °F, in kelvin.
_AGREEMENT = 3.0  # Two sensors on one cell may differ by so many kelvin.


def is_unplugged(kelvin: np.ndarray, is_log: bool = True) -> bool:
    """Whether a column measured nothing. Outside an instrument's log, 0 °C is a condition that was noted."""
    known = kelvin[np.isfinite(kelvin)]
    if not known.size:
        return False
    low, high = known.min(), known.max()
    return bool(high <= 0 or low > HOTTEST or (is_log and low == high and low in _ZEROS))


def thermometer(converter: Converter, taken: set[int]) -> tuple[list[int], np.ndarray | None, list[int]]:
    """The best columns of temperature, the kelvin of the first, and the unplugged ones ahead of them."""
    table, request = converter.table, converter.request
    candidates = [i for i in request.candidates(table.headings, "temperature") if i not in taken]
    if not candidates:
        return [], None, []
    if "temperature" in request.chosen:
        return candidates[:1], converter.convert("temperature", candidates[0]), []
    is_log = bool(request.candidates(table.headings, "time")) or "time" in request.quantities
    unplugged: list[int] = []
    for place, column in enumerate(candidates):
        kelvin = converter.convert("temperature", column)
        if table.headings[column] != "temperature_k" and is_unplugged(kelvin, is_log):
            unplugged.append(column)
        elif np.isfinite(kelvin).any():
            rank = _rank(table.headings[column])
            equals = [i for i in candidates[place + 1 :] if _rank(table.headings[i]) == rank]
            if "temperature_k" in table.headings:  # Beside our own heading, the others are labels.
                equals = []
            _compare(converter, column, kelvin, equals)
            return [column, *equals], kelvin, unplugged
    return [], None, unplugged


def _rank(heading: str) -> int | None:
    return found.rank if (found := match(heading, "temperature")) else None


def _compare(converter: Converter, column: int, kelvin: np.ndarray, equals: list[int]) -> None:
    table = converter.table
    for other in equals:
        reading = converter.convert("temperature", other)
        with np.errstate(all="ignore"):
            differs = (np.abs(reading - kelvin) > _AGREEMENT).any()
        if differs and not is_unplugged(reading):
            warn(
                f"{table.origin}: {table.name(column)} gives the temperature, but {table.name(other)} "
                f'differs by over {_AGREEMENT:g} K. Choose one, as in columns={{"temperature": {other}}}.'
            )
            return
