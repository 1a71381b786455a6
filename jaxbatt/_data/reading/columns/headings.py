"""What a column's heading says: the quantity, its unit and its sign."""

import functools
import itertools
import re
from typing import NamedTuple

from .units import find_unit, plain

DIMENSIONS = {
    "frequency": "frequency",
    "z_real": "impedance",
    "z_imag": "impedance",
    "modulus": "impedance",
    "phase": "phase",
    "impedance": "impedance",
    "sigma_real": "impedance",
    "sigma_imag": "impedance",
    "time": "time",
    "current": "current",
    "voltage": "voltage",
    "sigma_voltage": "voltage",
    "soc": "fraction",
    "temperature": "temperature",
    "ambient_temperature": "temperature",
    "cycle": "count",
    "step": "count",
    "stoichiometry": "fraction",
    "ocp": "voltage",
}


def _joined(*parts: str) -> str:
    """Every name made of one word from each part, where "_" stands for no word."""
    words = itertools.product(*(part.split() for part in parts))
    return " ".join("".join(name).replace("_", "") for name in words)


def _part_of_z(words: str) -> str:
    return " ".join(
        [
            _joined("z zs impedance", words, "_ part"),
            _joined(words, "_ part", "_ z ofz impedance ofimpedance"),
        ]
    )


ANGULAR = ("angularfrequency", "angularfreq", "omega", "ω", "w")
_REAL = _part_of_z("re real") + " z' z'a zs' zr zprime realteil " + _joined("impedance real", "z'")
_REAL += " impedance' impedancer"
_IMAGINARY = _part_of_z("im img imag imaginary") + " z'' z''b zs'' zi zj zdoubleprime imaginärteil "
_IMAGINARY += _joined("impedance imag imaginary", "z''") + " impedance'' impedancei"
_AMBIENT = _joined("ambient chamber", "temperature temp t") + " tamb tambient"
_SOC = "soc stateofcharge"
_VOLTAGE = "voltage volts volt potential spannung v u e"

# Headings without case, spaces or punctuation. Of several columns for a quantity, the earliest group wins.
_NAMES = {
    "frequency": [
        "frequency frequencies freq f frequenz fréquence actfreq",
        "appliedfrequency setfreq hz",
        " ".join(ANGULAR),
    ],
    "z_real": [_REAL, "resistance"],
    "z_imag": [_IMAGINARY, "reactance"],
    "modulus": [_part_of_z("mod modulus mag magnitude abs") + " |z| impedance|z| betrag", "z impedance"],
    "phase": [_part_of_z("phase phz phaseangle phaseshift angle arg phi") + " φ theta θ"],
    "impedance": ["z impedance zcomplex complexz compleximpedance"],
    "sigma_real": ["sigmareal"],
    "sigma_imag": ["sigmaimag"],
    "time": [
        _joined("test total prog program elapsed run", "time") + " timeelapsed progrzeit programmdauer",
        "time t zeit seconds",
        "test",  # Maccor's "Test (Sec)"
        "timestamp datetime dateandtime absolutetime systemtime realtime dpttime clocktime",
        "date steptime relativetime",
    ],
    "current": [
        _joined("_ cell battery applied measured we1", "current") + " currentmeasured amps cur curr strom i"
    ],
    "voltage": [
        _joined("cell battery terminal measured", "voltage") + " ecell vcell ucell voltagemeasured",
        _VOLTAGE + " eweece we1potential",
        "ewe",
    ],
    "sigma_voltage": ["sigmavoltage"],
    "soc": [_SOC, "initialsoc"],
    "temperature": [
        "temperature temp temperatur température",
        _joined("cell battery surface", "temperature temp") + " tcell temperaturemeasured t",
        _AMBIENT,
        _joined("_ aux", "temperature temp", "_ 1") + " t1",
    ],
    "ambient_temperature": [_AMBIENT],
    "cycle": [_joined("cycle", "_ no number index id count")],
    "step": [_joined("step", "_ no index id"), "stepnumber stepcount"],
    "stoichiometry": ["stoichiometry stoich sto lithiation degreeoflithiation theta θ x", _SOC, "y"],
    "ocp": ["ocp ocv opencircuitpotential opencircuitvoltage equilibriumpotential", _VOLTAGE + " ewe", "y"],
}
_RANKS = {
    quantity: {name: rank for rank, group in reversed(list(enumerate(groups))) for name in group.split()}
    for quantity, groups in _NAMES.items()
}
_SIGNED = ("z_real", "z_imag", "phase", "current")
_MINUS_WORD = re.compile(r"^(minus|negative|neg)|(negative|neg)$")
_MINUS_SIGN = re.compile(r"^[\s#'=]*-|[(\[]\s*-|\s-\S")
_UNIT_FOLLOWS = re.compile(r"[\s)\]}>]*([(\[{/,]|in\s)")
_LIKE_A_UNIT = re.compile(r"[\s)>]*(/|[(\[](?!z)[^()\[\]]*[)\]]$)|[\W_]*[mkuμ]?(ohm|ω)", re.I)
_VERSUS_LITHIUM = re.compile(r"[\s_]vs[\s._]+Li[+⁺]?([/_]Li[+⁺]?)?(?![a-z])", re.I)
_LONGEST = 100  # characters of a heading
_DOUBTFUL, _UNKNOWN_UNIT = 50, 100  # These ranks put a doubtful match behind every sure one.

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
        if rank is None:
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
        if _UNIT_FOLLOWS.match(rest) and (telling or bare in ("re", "im")) and not rest.startswith("(Y"):
            return Heading(bare, rest, sign, rank + _UNKNOWN_UNIT)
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
    return any((heading := match(text, quantity)) and heading.unit for quantity in DIMENSIONS)


def is_unit_row(cells: list[str]) -> bool:
    return any(find_unit(cell, d) for cell in cells if not cell.isdigit() for d in set(DIMENSIONS.values()))


def with_units(headings: list[str], cells: list[str]) -> list[str]:
    """The headings, each with the unit from the cell below it."""
    units = [cell[1:-1] if re.fullmatch(r"[(\[].*[)\]]", cell) else cell for cell in cells]
    return [
        f"{text} [{unit}]" if unit.strip("#- ") and not has_unit(text) else text
        for text, unit in itertools.zip_longest(headings, units, fillvalue="")
    ]
