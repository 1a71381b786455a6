"""One state of charge or temperature for a measurement, from a column of them."""

import re
from typing import Any

import numpy as np

from ...._checks import ROOM_TEMPERATURE, check_soc, check_temperature
from .request import Request
from .selection import Selection
from .table import warn

_LIKE_TEMPERATURE = re.compile(r"(?<![a-z])temp(?!l|o)|°C|degC", re.I)
_STATED_TEMPERATURE = re.compile(r"\btemp\w*[^\n\d-]{0,12}(-?\d+)", re.I)


def condition(selection: Selection, name: str, indices: Any, check: bool = True) -> float | None:
    """The mean of "soc" or "temperature" over these rows, or None if they have none."""
    values = selection.values[name][indices] if name in selection.values else np.empty(0)
    values = values[~np.isnan(values)]
    if not values.size:
        return None
    if check:
        try:
            (check_soc if name == "soc" else check_temperature)(values)
        except ValueError:
            unit = " K" if name == "temperature" else ""
            raise ValueError(
                f"{selection.table.origin}, {selection.table.name(selection.columns[name])} gives a {name} "
                f"from {values.min():g} to {values.max():g}{unit}, which cannot be. Give its unit with "
                f'units={{"{name}": ...}}, or the right value with {name}=.'
            ) from None
    return float(values[0] if np.ptp(values) == 0 else values.mean())


def temperatures(selection: Selection, name: str, values: np.ndarray, time: np.ndarray) -> np.ndarray:
    """A temperature for each sample. A sensor is often logged less often, so its gaps are interpolated."""
    known = np.isfinite(values)
    if not known.all():
        values = np.where(known, values, np.interp(time, time[known], values[known]))
    try:
        return np.asarray(check_temperature(values))
    except ValueError:
        raise ValueError(
            f"{selection.table.origin} gives a {name} from {values.min():g} to {values.max():g} K, which "
            f'cannot be. Give its unit with units={{"{name}": ...}}, or ignore it with '
            f'columns={{"{name}": None}}.'
        ) from None


def numbering(selection: Selection, name: str) -> np.ndarray | None:
    """The "cycle" or "step" number of each row. One that is written only where it changes holds on."""
    values = selection.extra(name)
    if values is None:
        return None
    known = np.isfinite(values)
    if not known.all():
        values = values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]
    return values.astype(np.int32) if np.abs(values).max() < 2**31 and not (values % 1).any() else None


def assume_temperature(selection: Selection, request: Request) -> float:
    """Room temperature, with a warning if the source seems to give another that was not understood."""
    table = selection.table
    headings = [heading for heading in selection.others if _LIKE_TEMPERATURE.search(heading)]
    stated = _STATED_TEMPERATURE.search(table.preamble)
    assumed = f"{table.origin}: the temperature was taken to be {ROOM_TEMPERATURE} K"
    if "temperature" in request.chosen:
        return ROOM_TEMPERATURE
    if headings:
        warn(f'{assumed}. If {headings[0]!r} gives it, pass columns={{"temperature": {headings[0]!r}}}.')
    elif stated and min(abs(float(stated[1]) - room) for room in (25, ROOM_TEMPERATURE)) > 3:
        warn(f"{assumed}, but the title says {stated[0]!r}. Give it in kelvin with temperature=.")
    return ROOM_TEMPERATURE
