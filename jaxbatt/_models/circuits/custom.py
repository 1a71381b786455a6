"""Kinds of element that users add."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._checks import real_array
from ..._parameters.fields import ANY, NON_NEGATIVE, Spec
from .elements import KINDS, Kind

# The powers of ohms and of seconds in each unit from which a size can be told.
_DIMENSIONS = {
    "Ω": (1, 0),
    "Ohm": (1, 0),
    "ohm": (1, 0),
    "s": (0, 1),
    "sec": (0, 1),
    "F": (-1, 1),
    "H": (1, 1),
}


@dataclasses.dataclass(frozen=True)
class Element:
    """A kind of element of your own, for the argument `elements` of a `Circuit`. It has no form in time.

    Args:
        name: the letters that stand for it in the text.
        impedance: a function of `s` = 2πj × frequency and then of each parameter, which gives complex ohms.
            Write it with `jax.numpy`.
        units: the unit of each parameter.
        bounds: for each parameter, the `(low, high)` of a fit that is given none. One in "Ω", "s", "F" or "H"
            may have None, and then takes them from the data. Only a negative `low` allows negative values.

    Example:
        >>> def davidson_cole(s, resistance, time, exponent):
        ...     return resistance / (1 + s * time) ** exponent
        >>> kind = jb.Element("DC", davidson_cole, ["Ω", "s", ""], bounds=[None, None, (0, 1)])
        >>> circuit = jb.Circuit("R0-DC1", [1.0, 2.0, 1.0, 1.0], elements=[kind])
        >>> print(f"{jb.impedance(circuit, 1 / (2 * np.pi)):.2f}")
        2.00-1.00j
    """

    name: str
    impedance: Callable[..., Array]
    units: Sequence[str]
    bounds: Sequence[tuple[float, float] | None] | None = None

    def __post_init__(self) -> None:
        name, units = self.name, self.units
        if not (isinstance(name, str) and name.isascii() and name.isalpha()):
            raise ValueError(f"The name of an element must be letters alone, such as 'DC', got {name!r:.80}.")
        if name in KINDS or name.islower():
            raise ValueError(f"The name {name!r} is taken or has no capital letter. Choose another.")
        if not callable(self.impedance):
            raise TypeError(f"The impedance of {name} must be a function, got {self.impedance!r:.80}.")
        if not isinstance(units, list | tuple) or not units or not all(isinstance(u, str) for u in units):
            raise TypeError(f"{name} needs a unit for each parameter, as in ['Ω', 's'], got {units!r:.80}.")
        bounds = [None] * len(units) if self.bounds is None else list(self.bounds)
        if len(bounds) != len(units):
            raise ValueError(f"{name} has {len(units)} units but {len(bounds)} bounds. Give one of each.")
        object.__setattr__(self, "units", tuple(units))
        object.__setattr__(
            self, "bounds", tuple(pair if pair is None else _pair(name, pair) for pair in bounds)
        )


def _pair(name: str, given: Any) -> tuple[float, float]:
    pair = real_array(f"A bound of {name}", given)
    if pair.shape != (2,) or pair[0] >= pair[1]:
        raise ValueError(f"Each bound of {name} must be (low, high) or None, got {given!r:.80}.")
    return float(pair[0]), float(pair[1])


def as_kind(element: Element) -> Kind:
    """What a circuit needs to know of the element, once its function is seen to work."""
    units, bounds = element.units, tuple(element.bounds or ())

    def impedance(s: Any, *values: Any) -> Array:
        return jnp.broadcast_to(element.impedance(s, *values), s.shape).astype(s.dtype)

    try:
        jax.eval_shape(lambda: impedance(1j * jnp.ones(3), *jnp.ones(len(units))))
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"The impedance of {element.name} must be a function of s and {len(units)} parameters, written "
            f"with jax.numpy, that gives a value for each s. It failed with: {str(error).splitlines()[0]}"
        ) from error

    def typical(r: Any, w: Any, exponent: Any) -> list[Any]:
        values = []
        for unit, pair in zip(units, bounds, strict=True):
            if unit in _DIMENSIONS:
                values.append(r ** _DIMENSIONS[unit][0] / w ** _DIMENSIONS[unit][1])
            elif pair is None:
                values.append(math.nan)
            else:  # The last digits of a random exponent serve to spread the value over its bounds.
                share, (low, high) = (exponent * 97 * (len(values) + 1) + 0.5) % 1, pair
                values.append(low * (high / low) ** share if low > 0 else low + (high - low) * share)
        return [v if pair is None else np.clip(v, *pair) for v, pair in zip(values, bounds, strict=True)]

    signed = [pair is not None and pair[0] < 0 for pair in bounds]
    specs = tuple(Spec(unit, ANY if sign else NON_NEGATIVE) for unit, sign in zip(units, signed, strict=True))
    time = next((index for index, unit in enumerate(units) if _DIMENSIONS.get(unit) == (0, 1)), None)
    return Kind(specs, impedance, typical, time=time, bounds=bounds)
