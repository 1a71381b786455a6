"""The files that a command line names, and the conditions that their names hold."""

import hashlib
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from .._data.reading.formats.patterns import NUMBER, Field
from .._data.reading.formats.sources import Single, expand, natural_order
from .._report import Origin

_LITTER = "thumbs.db", "desktop.ini"
_SHARE, _PER_CENT = r"(\d+(?:[.,p]\d+)?)", r"[ _]?(%|pct|percent)"
_SOC_FIRST = rf"(?<![a-z])soc{{}}{_SHARE}(?:{_PER_CENT}|(?![a-z\d°]|[.,]\d|-\d+%))"
_SOC_LAST = rf"(?<![a-z\d.,]){_SHARE}(?:{_PER_CENT})?{{}}soc(?![a-z])"
# The ways to write a condition in a name, which find a number and a unit. The closest bond goes first.
_WAYS: dict[str, list[tuple[str, ...]]] = {
    "soc": [(_SOC_FIRST.format(gap), _SOC_LAST.format(gap)) for gap in ("=?", "[ _-]")],
    # A bare C may be a rate, and in cell-10degC the dash may be a minus or not.
    "temperature": [(rf"(?:(?<![a-z\d.,+−-])|(?<=(?<![a-z])t))({NUMBER})[ _]?(deg_?C|°C)(?![a-z])",)],
}


def find(arguments: Sequence[str], out: Path, besides: Collection[Path] = ()) -> list[Single]:
    """The files in the order given. Those of a folder or a pattern are in the order of their numbers.

    `besides` are files that the command reads for another purpose, and that a folder may hold too.
    """
    found: dict[str, Single] = {}
    for argument in arguments:
        if not argument.strip():
            raise ValueError("The name of a file is empty.")
        if (folder := Path(os.path.expanduser(argument))).is_dir():
            if out.exists() and folder.samefile(out):
                raise ValueError(f"The results would lie among the data in {folder}. Choose another --out.")
            paths = sorted(filter(_is_data, folder.iterdir()), key=natural_order)
            if not paths:
                deeper = folder / "**" / "*"
                raise FileNotFoundError(
                    f'The folder {folder} holds no files. For those in its folders, give "{deeper}".'
                )
            members = [Single(path, {}) for path in paths]
        else:
            members = expand(argument)
        for member in members:
            found.setdefault(os.path.realpath(member.content), member)
    others = set(map(os.path.realpath, besides))
    return [member for path, member in found.items() if path not in others] or list(found.values())


def _is_data(path: Path) -> bool:
    """Not a folder, and not what an operating system or an open spreadsheet leaves about."""
    return not (path.is_dir() or path.name.startswith((".", "~$")) or path.name.lower() in _LITTER)


def short_names(paths: Sequence[Path]) -> list[str]:
    """Their names, with as many folders as it takes to tell them apart."""
    parts = [Path(os.path.abspath(path)).parts for path in paths]
    depth = next(
        n for n in range(1, 2 + max(map(len, parts))) if len({p[-n:] for p in parts}) == len(set(parts))
    )
    return ["/".join(each[-depth:]) for each in parts]


def stated_in_names(paths: Sequence[Path], condition: str) -> dict[Path, Field]:
    """The "soc" or the "temperature" of each file whose name leaves no doubt of it.

    >>> names = map(Path, ["a_soc50.mpt", "cell3_20SOC_25degC.csv", "SOC_0p5.z", "3_SOC_50.txt"])
    >>> [field.text for field in stated_in_names(list(names), "soc").values()]
    ['50', '20', '0p5']
    """
    found: dict[Path, tuple[str, str]] = {}
    for path in paths:
        for ways in _WAYS[condition]:
            if readings := [reading for way in ways for reading in re.findall(way, path.name, re.I)]:
                found |= {path: readings[0]} if len(readings) == 1 else {}
                break
    peers = tuple({text for text, _ in found.values()})
    if len(peers) > 1 and all(text.isdigit() and not unit for text, unit in found.values()):
        numbers = sorted(map(int, peers))
        if numbers[-1] - numbers[0] < len(numbers):
            return {}  # soc1, soc2 and soc3 only number the files.
    return {path: Field(text, unit, peers, path) for path, (text, unit) in found.items()}


def remember(origin: Origin, path: Path) -> Path:
    """Enter a file among the inputs of the report."""
    if not (path := path.expanduser()).is_file():
        kind = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise FileNotFoundError(f"{path} {kind}. The working folder is {Path.cwd()}.")
    with path.open("rb") as file:
        origin.files[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return path
