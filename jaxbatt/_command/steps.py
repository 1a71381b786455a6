"""The steps of a cycler, written as a line of text."""

import argparse
import re
from collections.abc import Callable

import jaxbatt as jb

from .._response.time.steps import AbstractStep
from .options import positive

_AMOUNT = r"C/[\d.]+|[\d.]+(?:e[-+]?\d+)?\s*[a-z]+"
_CLAUSE = re.compile(rf"\s*(?:or\s+)?(for|until)?\s*({_AMOUNT})\s*", re.I)
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_UNITS = {
    "duration": _SECONDS | {f"{name}s": size for name, size in _SECONDS.items() if len(name) > 2},
    "voltage": {"V": 1, "mV": 1e-3},
    "current": {"A": 1, "mA": 1e-3},
    "power": {"W": 1, "mW": 1e-3, "kW": 1e3},
    "charge": {"Ah": 3600, "mAh": 3.6},
}
_STEPS: dict[str, Callable[..., AbstractStep]] = {
    "current": jb.ConstantCurrent,
    "power": jb.ConstantPower,
    "voltage": jb.ConstantVoltage,
}
_FORMS = '"discharge 1C until 2.5V", "charge 10W for 5min", "hold 4.2V until C/20" or "rest 1h"'


def parse(text: str, capacity_ah: float | None) -> AbstractStep:
    """A verb, its setting unless it is "rest", and the conditions that end it.

    >>> parse("Discharge at C/2 for 10 minutes or until 3 V", capacity_ah=5)
    ConstantCurrent(current=-2.5, duration=600.0, until_voltage=3.0)
    """
    refusal = ValueError(f"The step {text!r} is not understood. Write it like {_FORMS}.")
    whole = re.fullmatch(r"\s*(charge|discharge|hold|rest)(?:\s+at)?\s+(.*)", text, re.I)
    if not whole or _CLAUSE.sub("", whole[2]):
        raise refusal
    try:
        amounts = [_amount(amount, capacity_ah) for _, amount in _CLAUSE.findall(whole[2])]
    except argparse.ArgumentTypeError:
        raise refusal from None
    verb, words = whole[1].lower(), [word for word, _ in _CLAUSE.findall(whole[2])]
    if verb != "rest" and (not words or words[0]):
        raise refusal
    kind, setting = ("", 0.0) if verb == "rest" else amounts.pop(0)
    if not amounts:
        raise ValueError(f"The step {text!r} would never end. Write it like {_FORMS}.")
    ends = {name if name == "duration" else f"until_{name}": value for name, value in amounts}
    if len(ends) < len(amounts) or (verb == "hold") != (kind == "voltage"):
        raise refusal
    try:
        if verb == "rest":
            return jb.Rest(**ends)
        return _STEPS[kind](-setting if verb == "discharge" else setting, **ends)
    except (KeyError, TypeError):
        raise refusal from None


def _amount(text: str, capacity_ah: float | None) -> tuple[str, float]:
    """Its kind, which the unit tells, and its size in SI units."""
    if text.startswith("C/") or text.endswith("C"):
        if capacity_ah is None:
            raise ValueError(f"This model has no capacity, so give {text} in amperes.")
        rate = 1 / positive({"": 1}, "")(text[2:]) if text.startswith("C/") else positive({"C": 1}, "")(text)
        return "current", rate * capacity_ah
    kind = next(
        (kind for kind, units in _UNITS.items() if re.sub(r"^.*[\d.]\s*", "", text) in units), "duration"
    )
    return kind, positive(_UNITS[kind], "")(text)
