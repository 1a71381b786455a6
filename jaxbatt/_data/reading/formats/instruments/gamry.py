"""Gamry's .DTA files."""

import itertools
import re
from collections.abc import Iterator

from ..text.lines import Lines
from .declaration import Instrument

_NAMES = {"T": "Time", "Im": "Current", "Vf": "Voltage"}  # "Im" is the measured current.
_TABLE = re.compile(r"(\w+)\tTABLE\b")
_ENTRY = re.compile(r"[A-Z]\w*\t[A-Z]{4,}\b")
# The temperature is logged even when no sensor is attached, and then has one of these values in °C.
_NO_SENSOR = re.compile(r"0([.,]0*(E\S*)?)?|(-[1-9]\d\d+|[2-9]\d\d|\d{4,})([.,]\d*)?")


def _main_tables(lines: Lines) -> Iterator[str]:
    """A table is a line "NAME TABLE" and the indented lines below it: names, units and rows."""
    tags = {i: match[1] for i, line in enumerate(lines) if (match := _TABLE.match(line))}
    # The rest before a run and the waveforms of its last point have tables too.
    main = next((main for main in ("ZCURVE", "CURVE") if any(t.startswith(main) for t in tags.values())), "")
    done = 0
    for start in (i + 1 for i, tag in tags.items() if tag.startswith(main) and i >= done):
        yield from [""] * (start - done)
        end = next((i for i in range(start, len(lines)) if _ENTRY.match(lines[i]) or i in tags), len(lines))
        yield from _plain_table(lines, start, end)
        done = end
    yield from [""] * (len(lines) - done) if tags else lines


def _plain_table(lines: Lines, start: int, end: int) -> Iterator[str]:
    def rows() -> Iterator[list[str]]:
        for line in lines.between(start, end):
            cells = line.strip().split("\t")
            yield cells if len(cells) == len(names) > 1 else line.split()

    names = next((line.split() for line in lines.between(start, end) if line.strip()), [])
    unused = len(names) + 1
    if "Temp" in names:
        column = names.index("Temp")
        readings = (
            "".join(cells[column : column + 1]) for cells in itertools.islice(filter(None, rows()), 2, None)
        )
        unused = column if all(_NO_SENSOR.fullmatch(cell) or not cell for cell in readings) else unused
    for cells in rows():
        cells = [_NAMES.get(name, name) for name in names] if cells == names else cells
        yield "\t".join(cells[:unused] + cells[unused + 1 :] if unused < len(names) else cells)


INSTRUMENT = Instrument(texts={r"^EXPLAIN\s*$": _main_tables})
