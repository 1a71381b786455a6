"""The habits of particular instruments, where their files are more than a table under a title.

ZPlot, Autolab, CH Instruments, Parstat and PowerSuite exports need nothing here: their headings
say all that there is to know.
"""

import dataclasses
import itertools
import re

import numpy as np

from ..columns.cells import is_text
from ..columns.headings import squash
from ..columns.table import Table

# In a Gamry file "Im" is the measured current and "T" is the time.
_GAMRY_NAMES = {"T": "Time", "Im": "Current", "Vf": "Voltage"}
_GAMRY_ENTRY = re.compile(r"[A-Z]\w*\t[A-Z]{4,}\b")
_NO_SENSOR = re.compile(r"0|-[1-9]\d\d+([.,]\d*)?|[2-9]\d\d([.,]\d*)?|\d{4,}([.,]\d*)?")  # °C


def only_tables(lines: list[str]) -> list[str]:
    """The lines with all that is not part of a table emptied, so that each keeps its number."""
    top = "\n".join(lines[:10])
    return next((keep(lines) for title, keep in _TITLES.items() if re.search(title, top, re.M)), lines)


def has_habits(headings: list[str]) -> bool:
    """Whether these are the headings of an instrument whose tables need mending."""
    return any(recognises(headings) for recognises in _HABITS)


def mended(table: Table) -> Table:
    """The table with what its instrument leaves unsaid written into it."""
    return next((mend(table) for recognises, mend in _HABITS.items() if recognises(table.headings)), table)


def _biologic(lines: list[str]) -> list[str]:
    """The settings above the table are laid out in columns too, with words such as Time, Ewe and I."""
    start = next((i for i, line in enumerate(lines) if "time/s" in line or "freq/Hz" in line), 0)
    return [""] * start + lines[start:]


def _gamry(lines: list[str]) -> list[str]:
    """A table is a line "NAME TABLE" and the indented lines below it: names, units and rows."""
    kept = [""] * len(lines)
    tags = {i: line.split()[0] for i, line in enumerate(lines) if re.match(r"\w+\tTABLE\b", line)}
    # The rest before a run and the waveforms of its last point have tables too.
    main = next((main for main in ("ZCURVE", "CURVE") if any(t.startswith(main) for t in tags.values())), "")
    for start in (i for i, tag in tags.items() if tag.startswith(main)):
        body = itertools.takewhile(lambda i: not _GAMRY_ENTRY.match(lines[i]), range(start + 1, len(lines)))
        if not (filled := [i for i in body if lines[i].strip()]):
            continue
        names = [_GAMRY_NAMES.get(name, name) for name in lines[filled[0]].split()]
        for i in filled[1:]:
            cells = lines[i].strip().split("\t")
            kept[i] = "\t".join(cells if len(cells) == len(names) else lines[i].split())
        if "Temp" in names and len(filled) > 2:  # It is logged even when no sensor is attached.
            column = names.index("Temp")
            if _NO_SENSOR.fullmatch("".join(kept[filled[2]].split("\t")[column : column + 1])):
                names[column] = "Unattached sensor"
        kept[filled[0]] = "\t".join(names)
    return kept if tags else lines


def _versastudio(lines: list[str]) -> list[str]:
    """A table is the part of a <Segment> from its line "Definition=", which ends in a spare 0."""
    kept, inside = [], False
    for line in lines:
        if line.startswith("Definition="):
            line, inside = re.sub(r",\s*0\s*$", "", line.removeprefix("Definition=")), True
        inside = inside and not line.startswith("<")
        kept.append(line if inside else "")
    return kept


def _is_digatron(headings: list[str]) -> bool:
    names = {squash(heading.partition("[")[0]) for heading in headings}
    return {"zreal1", "zimg1"} <= names and bool({"actfreq", "setfreq"} & names)


def _digatron(table: Table) -> Table:
    """Digatron's EIS meter gives milliohms and degrees, and in place of a unit the name of the channel."""
    names = [re.sub(r" \[(EIS|Chamber\w*|C\d+)\]$", "", heading) for heading in table.headings]
    keys = [squash(name.partition("[")[0]) for name in names]
    columns = list(table.columns)
    if "status" in keys and "actfreq" in keys and is_text(status := columns[keys.index("status")]):
        # Outside an EIS step the meter's channels keep their last values.
        frequency = columns[keys.index("actfreq")] = columns[keys.index("actfreq")].copy()
        stale = np.append(False, frequency[1:] == frequency[:-1]) & (np.strings.upper(status) != "EIS")
        frequency[stale] = "0" if is_text(frequency) else 0
    for i, key in enumerate(keys):
        if re.fullmatch(r"(zreal|zimg|betrag|phase)\d*", key) and "[" not in names[i]:
            names[i] += " [deg]" if key.startswith("phase") else " [mohm]"
        elif names[i] in ("ActFreq", "SetFreq"):
            names[i] += " [Hz]"
    return dataclasses.replace(table, headings=names, columns=columns)


# An instrument is known by a title in the first lines of its files, or by the headings of its tables.
_TITLES = {r"^EXPLAIN\s*$": _gamry, "<Application>": _versastudio, "(EC|BT)-Lab ASCII FILE": _biologic}
_HABITS = {_is_digatron: _digatron}
