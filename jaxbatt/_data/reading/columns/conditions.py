"""One state of charge, temperature or history for a measurement, from a column of them."""

import re
from typing import Any

import numpy as np

from ...._checks import ROOM_TEMPERATURE, check_soc, check_temperature
from .request import HISTORY, Request
from .selection import Selection
from .table import warn

_LIKE_TEMPERATURE = re.compile(r"(?<![a-z])temp(?!l|o|ts?\b)|(?-i:[a-z]Temp)|°C|degC", re.I)
_STATED_TEMPERATURE = re.compile(r"\btemp\w*[^\n\d-]{0,12}(-?\d+)", re.I)
_WAYS = {stem + end: stem + "e" for stem in ("charg", "discharg") for end in ("e", "ed", "ing")}


def condition(selection: Selection, name: str, indices: Any, check: bool = True) -> float | None:
    """The mean of "soc" or "temperature" over these rows, or None if they have none."""
    values = selection.values[name][indices] if name in selection.values else np.empty(0)
    if (gaps := np.isnan(values)).any():
        values = values[~gaps]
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
    with np.errstate(all="ignore"):
        return float(values[0] if np.ptp(values) == 0 else values.mean())


def split_history(labels: dict[str, Any]) -> dict[str, Any]:
    """The arguments `labels` and `reached_by` of a measurement, from the labels that its file gives it."""
    if (given := labels.get(HISTORY)) is None:
        return {"labels": labels}
    history = _WAYS.get(given.strip().lower()) if isinstance(given, str) else given
    if isinstance(history, str) or (isinstance(history, int | float) and abs(history) <= 1):
        return {"labels": {k: v for k, v in labels.items() if k != HISTORY}, HISTORY: history}
    warn(
        f'{HISTORY} is {given!r:.60}, but must be "charge", "discharge" or a number from -1 to 1. It is kept '
        "as a label, which a model with hysteresis does not heed."
    )
    return {"labels": labels}


def temperatures(selection: Selection, name: str, values: np.ndarray) -> np.ndarray:
    """A temperature for each sample. A sensor is often logged less often, so its gaps are interpolated."""
    time, known = selection.values["time"], np.isfinite(values)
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
    best = None
    for _, values in selection.extras(name):
        if not (known := np.isfinite(values)).all():
            values = values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]
        if max(values.max(), -values.min()) < 2**31 and ((whole := values.astype(np.int32)) == values).all():
            # A number that changes in every row may count the rows of a step, so another column goes first.
            if (whole[1:] == whole[:-1]).any():
                return whole
            best = whole if best is None else best
    return best


def assume_temperature(selection: Selection, request: Request) -> float:
    """Room temperature, with a warning if the source seems to give another that was not understood."""
    table = selection.table
    headings = [heading for heading in selection.others if _LIKE_TEMPERATURE.search(heading)]
    stated = _STATED_TEMPERATURE.search(table.preamble)
    assumed = f"{table.origin}: the temperature was taken to be {ROOM_TEMPERATURE} K"
    if "temperature" in request.chosen:
        return ROOM_TEMPERATURE
    if selection.unplugged:
        column = selection.unplugged[0]
        warn(
            f"{assumed}, since {table.name(column)} reads like a sensor that is not plugged in: zero "
            "throughout, or out of all range. Give the cell's temperature in kelvin with temperature=."
        )
    elif headings:
        warn(f'{assumed}. If {headings[0]!r} gives it, pass columns={{"temperature": {headings[0]!r}}}.')
    elif stated and min(abs(float(stated[1]) - room) for room in (25, ROOM_TEMPERATURE)) > 3:
        warn(f"{assumed}, but the title says {stated[0]!r}. Give it in kelvin with temperature=.")
    return ROOM_TEMPERATURE
