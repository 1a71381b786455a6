"""The folder that --out names. Nothing that lies in it is ever lost."""

import itertools
import os
from collections.abc import Sequence
from pathlib import Path

from .._report import Origin
from .._report.words import listed
from .console import say


def prepare(folder: Path, names: Sequence[str], origin: Origin) -> None:
    """Make the folder for these files before any long work, unless one of them would replace an input."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"--out names a folder, but {folder} is a file.")
    for path in (folder / name for name in names):
        if path.exists() and any(path.samefile(read) for read in origin.files):
            raise ValueError(f"{path} is an input, and would be replaced. Choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"Nothing can be written to {folder}. Choose another --out.")


def make_room(folder: Path, names: Sequence[str]) -> list[Path]:
    """The paths to write to. Whatever has one of these names moves into a new folder `earlier-N`."""
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        places = (folder / f"earlier-{number}" for number in itertools.count(1))
        earlier = next(place for place in places if not os.path.lexists(place))
        earlier.mkdir()
        for name in taken:
            (folder / name).rename(earlier / name)
        say(f"Moved the earlier {listed(taken)} to {earlier}.")
    return [folder / name for name in names]


def announce(folder: Path, names: Sequence[str]) -> None:
    """Say what was written. The first of the files is the one to open."""
    say(f"\nOpen {folder / names[0]}." + f" Beside it: {listed(names[1:])}." * (len(names) > 1))
