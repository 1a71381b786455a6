"""Ivium's .idf and .ids files: lines of settings, with a block of numbers for each measurement."""

import codecs
import re

from ...columns.cells import packed
from ...columns.request import Request
from ...columns.table import Table
from .declaration import Instrument

_BLOCK = re.compile(r"^primary_data\s+(\d{1,2})\s+(\d{1,9})[ \t]*$", re.M)
_SIGNATURE = rb"(?:\xef\xbb\xbf|.{0,1000000}?[\r\n])?primary_data\s+\d+\s+\d+\s"
_IMPEDANCE = ["Z'/Ohm", "Z''/Ohm", "f/Hz"]


def _tables(data: bytes, origin: str, request: Request) -> list[Table]:
    """A block states its numbers of columns and of rows, but not what the columns hold. The method tells."""
    text = re.sub("\r+\n?", "\n", data.removeprefix(codecs.BOM_UTF8).decode("latin-1")).replace("\0", "")
    tables: list[Table] = []
    parts = _BLOCK.split(text)
    for above, width, count, below in zip(parts[::3], parts[1::3], parts[2::3], parts[3::3], strict=False):
        rows = [line.split() for line in below.lstrip("\n").split("\n", int(count))[: int(count)]]
        place = f"{origin}, measurement {len(tables)}"
        if len(rows) < int(count) or any(len(row) != int(width) for row in rows):
            raise ValueError(
                f"{place} is an Ivium block that lacks some of its {count} rows. Export it as text."
            )
        methods = re.findall(r"^Method=(.*)", above, re.M) or ["Impedance"]
        is_spectrum = methods[-1].strip() == "Impedance" and int(width) == len(_IMPEDANCE)
        if rows and int(width):
            headings = list(_IMPEDANCE) if is_spectrum else [""] * int(width)
            columns = [packed(list(cells)) for cells in zip(*rows, strict=True)]
            # The order of other methods' columns is not ours, so it must never be guessed.
            tables.append(
                Table(place, headings, columns, part=f"measurement {len(tables)}", doubtful=("order",))
            )
    return tables


INSTRUMENT = Instrument(files={_SIGNATURE: _tables})
