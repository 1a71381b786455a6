"""The steep ends that PyBaMM adds to every open-circuit potential, to keep a particle between 0 and 1."""

from typing import Literal

_HEIGHT, _STEEPNESS, _OFFSET = 205.0568621937484, 6910.192179565431, 0.00077
REACH = 0.002
"""The distance in stoichiometry from an end beyond which its wall is below 1 µV."""


def wall(end: Literal[0, 1]) -> str:
    """A signed term for a `Formula`, in volts: 1 V at stoichiometry `end`, and 1 mV at 0.001 from it."""
    sign, depth = ("+", f"{-_OFFSET} - x") if end == 0 else ("-", f"x - {1 + _OFFSET}")
    z = f"{_STEEPNESS} * ({depth})"
    # This is log(1 + exp(z)), in a form that cannot overflow.
    return f" {sign} {_HEIGHT} * (max({z}, 0) + log(1 + exp(-abs({z}))))"
