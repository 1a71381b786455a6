"""What a file's name says, by a pattern such as "Cell{cell}_{temperature}degC_{soc:%}SOC.xls"."""

import glob
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...._checks import COLDEST, check_soc, check_temperature
from ..columns.cells import parse_label
from ..columns.names import DIMENSIONS
from ..columns.request import Request
from ..columns.table import warn
from ..columns.units import Unit, find_unit

_FIELD = re.compile(r"\{([^\W\d]\w*)(?::([^{}/]+))?\}")
_WILDCARDS = {"**/": "(?:.*/)?", "*": "[^/]*?", "?": "[^/]"}
# Names shun the minus and the point, so -2.5 may be written as m2p5.
NUMBER = r"(?:[-+−mnMN]|minus|neg)?\d+(?:[.,p]\d+)?"
_CHECKS: dict[str, Callable] = {"soc": check_soc, "temperature": check_temperature}
_UNIT_IN_NAME = re.compile(r"[ _]?(%|(?i:pct|percent|deg_?[CF]|celsius|kelvin)|°[CF]|[CK](?![a-z]))")


class Field(NamedTuple):
    """A named part of one file's name."""

    text: str
    unit: str  # It is empty if the pattern states none.
    peers: tuple[str, ...]  # The same part of every name that the pattern matched.
    path: Path


def has_fields(pattern: Path) -> bool:
    return _FIELD.search(pattern.as_posix()) is not None


def matching_files(pattern: Path) -> dict[Path, dict[str, Field]]:
    """The files whose paths fit the pattern, each with its named parts."""
    text = pattern.as_posix()
    expression, units = _expression(text)
    wide = re.sub(r"\**(?:\0\**)+", "*", _FIELD.sub("\0", text.replace("[", "[[]")))
    paths = [Path(path) for path in glob.glob(wide, recursive=True) if os.path.isfile(path)]
    found = {path: match for path in paths if (match := expression.fullmatch(path.as_posix()))}
    if misfits := [path for path in paths if path not in found]:
        warn(f"{misfits[0]} was left out, with {len(misfits) - 1} more, as its name does not fit {text!r}.")
    peers = {name: tuple({match[name] for match in found.values()}) for name in units}
    return {
        path: {name: Field(match[name], unit, peers[name], path) for name, unit in units.items()}
        for path, match in found.items()
    }


def _expression(pattern: str) -> tuple[re.Pattern, dict[str, str]]:
    """The pattern as a regular expression, and the unit that it states for each field."""
    parts = _FIELD.split(pattern)
    expression, units = _literal(parts[0]), {}
    for written, unit, after in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        name = written.lower() if written.lower() in _CHECKS else written
        if unit and not (name in _CHECKS and find_unit(unit, DIMENSIONS[name])):
            raise ValueError(
                f"The pattern gives {name} the unit {unit!r}. Only two parts take one: {{soc:%}} or "
                "{soc:fraction}, and {temperature:degC}, {temperature:degF} or {temperature:K}."
            )
        if name in units:
            expression += f"(?P={name})"
        else:
            expression += f"(?P<{name}>{NUMBER if name in _CHECKS else '[^/]+?'})"
            spelt = _UNIT_IN_NAME.match(after) if name in _CHECKS else None
            units[name] = unit or (spelt[1] if spelt and find_unit(spelt[1], DIMENSIONS[name]) else "")
        expression += _literal(after)
    return re.compile(expression, re.I if os.name == "nt" else 0), units


def _literal(text: str) -> str:
    return "".join(_WILDCARDS.get(part) or re.escape(part) for part in re.split(r"(\*\*/|\*|\?)", text))


def stated(fields: dict[str, Field], request: Request) -> dict[str, Any]:
    """The "soc" and the "temperature" in our units, and any other part as a label."""
    return {
        name: _condition(name, field, request) if name in _CHECKS else _label(field)
        for name, field in fields.items()
    }


def _label(field: Field) -> Any:
    """A number if every name has one here, so that cell 02 and cell 15 are labels of one kind."""
    if all(re.fullmatch(r"[0-9]{1,18}", text) for text in field.peers):
        return int(field.text)
    is_number = all(isinstance(parse_label(text), int | float) for text in field.peers)
    return parse_label(field.text) if is_number else field.text


def _number(text: str) -> float:
    digits = re.sub(r"^\D+", "", text)
    return float(re.sub("[,pP]", ".", digits)) * (1 if text.lstrip("+") == digits else -1)


def _condition(name: str, field: Field, request: Request) -> float:
    unit = (
        find_unit(field.unit, DIMENSIONS[name]) if field.unit else request.unit(name) or _evident(name, field)
    )
    ways = "{soc:%} or {soc:fraction}" if name == "soc" else "{temperature:degC} or {temperature:K}"
    if unit is None:
        raise ValueError(f"{field.path}: the {name} {field.text} in its name has no unit. Write {ways}.")
    try:
        return float(_CHECKS[name](unit.convert(np.array([_number(field.text)])))[0])
    except ValueError:
        raise ValueError(
            f"{field.path}: the {name} cannot be {field.text} {field.unit}. State its unit, as in {ways}."
        ) from None


def _evident(name: str, field: Field) -> Unit | None:
    """The unit of a part that states none, where the names of all the files leave only one."""
    numbers = np.array([_number(text) for text in field.peers])
    if name == "temperature":
        return Unit() if numbers.min() >= COLDEST else None
    if numbers.max() >= 2:
        return Unit(over=100)
    return Unit() if numbers.max() == 0 or (numbers.max() <= 1 and (numbers % 1).any()) else None
