"""The parser, and the kinds of value that several verbs take."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .._checks import COLDEST, HOTTEST
from . import console

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*)", re.I)


class Parser(argparse.ArgumentParser):
    """Its errors take one line, and it takes -10C for a value and not for a flag."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.formatter_class = argparse.RawDescriptionHelpFormatter
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        console.complain(f"error: {message.rstrip('.')}. See {self.prog} --help.")
        raise SystemExit(2)


def quantity(text: str, units: dict[str, float], example: str) -> float:
    """A number times the size of its unit. The key "" stands for none."""
    found = _QUANTITY.fullmatch(text.strip())
    if not found or found[2] not in units or not math.isfinite(float(found[1])):
        raise argparse.ArgumentTypeError(f"expected a value such as {example}, got {text!r}")
    return float(found[1]) * units[found[2]]


def positive(units: dict[str, float], example: str) -> Callable[[str], float]:
    def convert(text: str) -> float:
        if (value := quantity(text, units, example)) <= 0:
            raise argparse.ArgumentTypeError(f"expected a value above zero, such as {example}, got {text!r}")
        return value

    return convert


hertz = positive({"": 1, "Hz": 1, "mHz": 1e-3, "kHz": 1e3, "MHz": 1e6}, "0.01, 10mHz or 5kHz")
volts = positive({"": 1, "V": 1, "mV": 1e-3}, "4.2")
ampere_hours = positive({"": 1, "Ah": 1, "mAh": 1e-3}, "3, 3Ah or 45mAh")


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0, got {text!r}")
    return int(text)


def items(texts: Sequence[str]) -> list[str]:
    """Values that spaces or commas part. A comma that looks decimal is refused."""
    for text in texts:
        if re.fullmatch(r"-?\d+,\d+[^\d,.]*", text) and (len(texts) > 1 or text.startswith("0,")):
            raise argparse.ArgumentTypeError(
                f"write {text!r} with a decimal point, or with a space between two values"
            )
    if not (found := [item for text in texts for item in re.split(r"[,;]", text) if item.strip()]):
        raise argparse.ArgumentTypeError("expected at least one value")
    return found


def states_of_charge(texts: Sequence[str]) -> list[float]:
    """As in a file, bare numbers are per cent if any is 2 or more, or has the sign."""
    given = items(texts)
    numbers = [quantity(text, {"": 1, "%": 1}, "0.5 or 50% (the files come before --soc)") for text in given]
    bare = [number for number, text in zip(numbers, given, strict=True) if "%" not in text]
    in_per_cent = max(numbers) >= 2 or len(bare) < len(numbers)
    if in_per_cent and any(0 < number < 1 for number in bare):
        raise argparse.ArgumentTypeError("give all as fractions, or all in per cent")
    fractions = [number / 100 if in_per_cent else number for number in numbers]
    if wrong := [text for text, value in zip(given, fractions, strict=True) if not 0 <= value <= 1]:
        raise argparse.ArgumentTypeError(
            f"a state of charge lies from 0 to 1, or from 0% to 100%, got {wrong[0]}"
        )
    return fractions


def temperatures(texts: Sequence[str]) -> list[float]:
    """In kelvin. As in a file, a bare number is in °C unless no cell could be so hot."""
    kelvin = []
    for text in items(texts):
        value = quantity(text, dict.fromkeys(["", "K", "C", "degC", "°C"], 1), "25C or 298.15K")
        is_kelvin = text.endswith("K") or (value >= COLDEST and not text.endswith("C"))
        kelvin.append(value if is_kelvin else value + 273.15)
        if not COLDEST <= kelvin[-1] <= HOTTEST:
            raise argparse.ArgumentTypeError(
                f"a temperature lies from {COLDEST:g}K to {HOTTEST:g}K, got {text}"
            )
    return kelvin


def all_of(convert: Callable[[Sequence[str]], Any]) -> dict[str, Any]:
    """The settings of a flag whose values are converted together, as each tells the unit of the others."""

    class Convert(argparse.Action):
        def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
            try:
                setattr(namespace, self.dest, (getattr(namespace, self.dest) or []) + convert(values))
            except argparse.ArgumentTypeError as error:
                raise argparse.ArgumentError(self, str(error)) from None

    return {"nargs": "+", "action": Convert}


def assignment(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not (name and value):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    return name, value


def assignments(metavar: str) -> dict[str, Any]:
    """The settings of a flag that may be repeated."""
    return {"type": assignment, "action": "append", "default": [], "metavar": metavar}


def number_or_text(text: str, kind: type = float) -> Any:
    try:
        return kind(text)
    except ValueError:
        return None if text.lower() == "none" else text


def describe_format(parser: argparse.ArgumentParser, sign: str, meaning: str, example: str) -> None:
    """The flags that settle what a file leaves in doubt."""
    group = parser.add_argument_group("if a file leaves something in doubt, the message names one of these")
    group.add_argument(
        "--column",
        **assignments("KEY=HEADING"),
        help="where a quantity is: a heading, a position from 0, or none",
    )
    group.add_argument("--headings", metavar="A,B,C", help="the headings of all columns, in order")
    group.add_argument(
        "--unit", **assignments("KEY=UNIT"), help=f"as in {example}, or a number to multiply by"
    )
    group.add_argument(sign, dest="sign", type=int, choices=(1, -1), help=meaning)
    group.add_argument("--sheet", help="the name of a workbook's sheet, or its position from 0")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    group.add_argument("--encoding", help="as in cp1251")
    group.add_argument("--skip-bad-rows", action="store_true", help="leave out rows with garbled numbers")


def format_of(given: argparse.Namespace) -> dict[str, Any]:
    """Those flags as the arguments of a reader, but for the sign."""
    if given.headings and given.column:
        raise ValueError("Give either --headings or --column, but not both.")
    headings = given.headings and [number_or_text(each.strip(), int) for each in given.headings.split(",")]
    return {
        "columns": headings or {key: number_or_text(heading, int) for key, heading in given.column},
        "units": {key: number_or_text(unit) for key, unit in given.unit},
        "sheet": given.sheet and number_or_text(given.sheet, int),
        "decimal": given.decimal,
        "encoding": given.encoding,
        "skip_bad_rows": given.skip_bad_rows,
    }
