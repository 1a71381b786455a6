"""The units that files use, and their sizes in ours."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np


class Unit(NamedTuple):
    times: float = 1.0
    over: float = 1.0  # Dividing by 1000 rounds once, where multiplying by 0.001 would round twice.
    plus: float = 0.0
    guessed: bool = False  # True where the spelling does not tell milli from mega.

    def convert(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            result = values * self.times
            result /= self.over
            result += self.plus
            return result


def _spelt(unit: Unit, spellings: str) -> dict[str, Unit]:
    return dict.fromkeys(spellings.split(), unit)


def _prefixed(spellings: str) -> dict[str, Unit]:
    prefixes = {"": Unit()} | _spelt(Unit(over=1e3), "m milli") | _spelt(Unit(1e3), "k kilo")
    prefixes |= _spelt(Unit(over=1e6), "u μ micro") | _spelt(Unit(1e6), "mega") | _spelt(Unit(over=1e9), "n")
    return {prefix + name: unit for prefix, unit in prefixes.items() for name in spellings.split()}


# A code page that lacks the ohm sign saves it as "?", "O" or the replacement character.
_UNITS = {
    "impedance": _prefixed("ohm ohms ω omega o ? \ufffd"),
    "second harmonic": _prefixed("ohm/a ohms/a ω/a ohmpera ohmspera ohma-1 ωa-1 v/a2 vpera2")
    | _spelt(Unit(1e3), "ohm/ma ohms/ma ω/ma ohmperma"),
    "frequency": _prefixed("hz hertz") | _spelt(Unit(over=2 * math.pi), "rad/s rads rads-1 rad/sec radpers"),
    "phase": _spelt(Unit(math.pi, 180), "deg degs degree degrees ° ? \ufffd")
    | _spelt(Unit(), "rad radian radians")
    | _spelt(Unit(over=1e3), "mrad"),
    "current": _prefixed("a amp amps ampere amperes"),
    "voltage": _prefixed("v volt volts"),
    "time": _spelt(Unit(), "s sec secs second seconds")
    | _spelt(Unit(over=1e3), "ms msec millisecond milliseconds")
    | _spelt(Unit(over=1e6), "us μs")
    | _spelt(Unit(60), "min mins mn minute minutes")
    | _spelt(Unit(3600), "h hr hrs hour hours decimalhours")
    | _spelt(Unit(86400), "d day days"),
    "temperature": _spelt(Unit(), "k °k kelvin")
    | _spelt(
        Unit(plus=273.15),
        "c °c oc degc ? ?? \ufffd \ufffd\ufffd ¡æ degreec degreesc celsius °celsius ?c \ufffdc",
    )
    | _spelt(Unit(5, 9, 459.67 * 5 / 9), "f °f degf fahrenheit"),
    "charge": {
        name: unit._replace(times=3600 * unit.times) for name, unit in _prefixed("ah ahr ahrs").items()
    }
    | _spelt(Unit(), "c as coulomb"),
    "count": _spelt(Unit(), "1"),
    "fraction": _spelt(Unit(), "1 fraction frac pu 0-1") | _spelt(Unit(over=100), "% pct percent percentage"),
}
EXAMPLES = {
    "impedance": "mohm",
    "second harmonic": "mohm/A",
    "frequency": "kHz",
    "phase": "deg",
    "current": "mA",
    "voltage": "mV",
    "time": "h",
    "temperature": "degC",
    "fraction": "%",
    "count": "1",
    "charge": "mAh",
}
CLOCK_FORMAT = re.compile(r"\b[dhms]+(in)?(:[dhms]+(in)?)+(\.[a-z0]+)?", re.I)
_SECONDS_FORMAT = re.compile(r"s+\.[xf0]+\W*$", re.I)

_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐", "-")
    | dict.fromkeys("′’‘´`", "'")
    | dict.fromkeys("º˚", "°")
    | dict.fromkeys('"”“″', "''")
    | dict.fromkeys("\ufeff\u200b", "")
)


def plain(text: str) -> str:
    """`text` with one spelling for each of the signs that have several: minus, prime, ohm, micro, degree."""
    return (
        unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).replace("Â", "").replace("Î©", "Ω").strip()
    )


def find_unit(text: str, dimension: str) -> Unit | None:
    """The unit that `text` spells, with or without brackets, if it is one of this dimension."""
    text = re.sub(r"^[\s)\]}>_,:.#-]*(in[\s_]+)?[\s/(\[{]*(in\s+)?", "", plain(text), flags=re.I)
    if dimension == "voltage":
        text = re.sub(r"[\s_]vs[\s._].*", "", text, flags=re.I)
    if dimension == "temperature":
        text = re.sub(r"(?<=[)\]])_?\d+$", "", text)  # The sensor's number may follow the unit.
    if dimension == "time" and (CLOCK_FORMAT.search(text) or _SECONDS_FORMAT.match(text)):
        return Unit()
    text = re.sub(r"[\s_.·^()\[\]{}]", "", text)
    unit = _UNITS[dimension].get(text.lower())
    if unit and unit.over == 1e3 and dimension in ("impedance", "frequency") and text[0] == "M":
        if text[1:] in ("Ω", "Ohm", "Ohms", "Hz"):
            return Unit(1e6)
        return unit._replace(guessed=not text.lower().startswith("milli"))
    return unit
