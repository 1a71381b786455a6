"""What a column's heading says: the quantity, its unit and its sign."""

import functools
import itertools
import re
from typing import NamedTuple

from .names import DIMENSIONS, NAMES, NEED_A_UNIT
from .units import find_unit, plain

_RANKS = {
    quantity: {name: rank for rank, group in reversed(list(enumerate(groups))) for name in group.split()}
    for quantity, groups in NAMES.items()
}
_SIGNED = ("z_real", "z_imag", "z2_real", "z2_imag", "phase", "current")
_MINUS_WORD = re.compile(r"^(minus|negative|neg)|(negative|neg)$")
_MINUS_SIGN = re.compile(r"^[\s#'=]*-|[(\[]\s*-|\s-\S")
_UNIT_FOLLOWS = re.compile(r"[\s)\]}>]*([(\[{/,]|in\s)")
# These follow a name without being its unit, as in "Re(Zce)/Ohm", "Phase(Y)" and "SOC/DOD".
_OTHER_QUANTITY = re.compile(r"\((Z\w|Y|[A-Z][a-z]{5,}\)/|[CM]\)/|M\)$|Permittivity)|/DOD")
_LIKE_A_UNIT = re.compile(r"[\s)>]*(/|[(\[](?!z)[^()\[\]]*[)\]]$)|[\W_]*[mkuμ]?(ohm|ω)", re.I)
_VERSUS_LITHIUM = re.compile(r"[\s_]vs[\s._]+Li[+⁺]?([/_]Li[+⁺]?)?(?![a-z])", re.I)
_UNIT_ROWS = set(DIMENSIONS.values()) - {"charge", "count"}  # A unit of these marks a row of units.
_LONGEST = 100  # characters of a heading
_DOUBTFUL, UNKNOWN_UNIT = 50, 100  # These ranks put a doubtful match behind every sure one.

# The headings that `to_table` writes. Beside them, a label such as "temperature" stays a label.
OWN_HEADINGS = {"soc", "initial_soc", "temperature_k", "frequency_hz", "z_real_ohm", "z_imag_ohm"}
OWN_HEADINGS |= {"time_s", "current_a", "voltage_v", "ambient_temperature_k", "cycle_no", "step_no"}


class Heading(NamedTuple):
    name: str  # without case, spaces or punctuation
    unit: str  # as written; empty if there is none
    sign: int
    rank: int  # the lowest is the best match


def squash(text: str) -> str:
    """`text` without case, spaces or punctuation. Primes and bars stay, as in Z'' and |I|."""
    return re.sub(r"[^\w'|]|_", "", plain(text).lower())


def _is_blank(text: str) -> bool:
    return not re.search(r"[^\s_()\[\]{}<>/,.:#*-]", text)


@functools.lru_cache(maxsize=4096)
def _splits(text: str) -> list[tuple[str, str, str]]:
    """Each way to cut a heading in two, as (name, its text, the rest), from the longest name down."""
    text = re.sub(r"^'(?=-)", "", plain(text)) if len(text) <= _LONGEST else ""
    splits, name = [], ""
    for end, letter in enumerate(text, 1):
        if letter.isalnum() or letter in "'|":
            name += letter.lower()
            splits.append((name, text[:end], text[end:]))
    return splits[::-1]


@functools.lru_cache(maxsize=16384)
def match(text: str, quantity: str) -> Heading | None:
    """The reading of a heading as this quantity, if it has one."""
    if DIMENSIONS[quantity] == "voltage" and len(text) <= _LONGEST:
        text = _VERSUS_LITHIUM.sub("", text)
    for name, written, rest in _splits(text):
        bare = _MINUS_WORD.sub("", name, count=1) if quantity in _SIGNED else name
        rank = _RANKS[quantity].get(bare)
        if rank is None and quantity in ("z_real", "z_imag") and re.search(r"\w\w\W?[^\W\d] ?\d+$", written):
            # A numbered channel, as in Zreal1, counts only where there is no plain one.
            rank = _DOUBTFUL if bare.rstrip("0123456789") in _RANKS[quantity] else None
        is_count = bare in NEED_A_UNIT and DIMENSIONS[quantity] == "time" and not find_unit(rest, "time")
        if rank is None or is_count or _OTHER_QUANTITY.match(rest):
            continue
        sign = -1 if bare != name or _MINUS_SIGN.search(written) else 1
        if sign < 0 and quantity not in _SIGNED:
            return None
        # A name as short as "t" or "i" means little unless the unit agrees.
        telling = len(bare) > 2 or "'" in bare
        if _is_blank(rest):
            if bare == "t" and "T" not in written and quantity == "temperature":
                return None
            return Heading(bare, "", sign, _DOUBTFUL if quantity == "time" and written == "T" else rank)
        if find_unit(rest, DIMENSIONS[quantity]) and (telling or not rest[0].isalnum()):
            return Heading(bare, rest, sign, rank)
        if _UNIT_FOLLOWS.match(rest) and (telling or bare in ("re", "im")):
            return Heading(bare, rest, sign, rank + UNKNOWN_UNIT)
    return None


def describe(text: str, quantity: str) -> Heading:
    """The unit and sign of a column that is known to hold this quantity, whatever its name."""
    if heading := match(text, quantity):
        return heading
    negative = _MINUS_SIGN.match(plain(text)) or re.match(r"(minus|neg(ative)?)[\W_]", plain(text), re.I)
    sign = -1 if negative and quantity in _SIGNED else 1
    rests = [rest for _, _, rest in _splits(text)[::-1] if not _is_blank(rest) and not rest[0].isalnum()]
    # What looks like a unit but is not one of ours must be refused, not passed over.
    units = [rest for rest in rests if find_unit(rest, DIMENSIONS[quantity]) or _LIKE_A_UNIT.match(rest)]
    if len(text) > 1 and find_unit(text, DIMENSIONS[quantity]):
        units.insert(0, text)
    return Heading("", units[0] if units else "", sign, 0)


def has_unit(text: str) -> bool:
    """Whether a heading names a quantity and gives a unit for it."""
    return any((heading := match(text, quantity)) and heading.unit for quantity in NAMES)


def is_unit_row(cells: list[str]) -> bool:
    return any(find_unit(cell, d) for cell in cells if not cell.isdigit() for d in _UNIT_ROWS)


def with_units(headings: list[str], cells: list[str]) -> list[str]:
    """The headings, each with the unit from the cell below it."""
    units = [cell[1:-1] if re.fullmatch(r"[(\[].*[)\]]", cell) else cell for cell in cells]
    return [
        f"{text} [{unit}]" if unit.strip("#- ") and not has_unit(text) else text
        for text, unit in itertools.zip_longest(headings, units, fillvalue="")
    ]
