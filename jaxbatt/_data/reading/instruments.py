"""The habits of particular instruments, where their files are more than a table under a title.

BioLogic, ZPlot, Autolab, CH Instruments, Parstat and PowerSuite exports need nothing here: their headings
say all that there is to know.
"""

import dataclasses
import re

import numpy as np

from .cells import is_text
from .headings import squash
from .table import Table

# In a Gamry file "Im" is the measured current and "T" is the time.
_GAMRY_NAMES = {"T": "Time", "Im": "Current", "Vf": "Voltage"}
_NO_SENSOR = re.compile(r"-[1-9]\d\d+([.,]\d*)?|[2-9]\d\d([.,]\d*)?|\d{4,}([.,]\d*)?")  # °C


def only_tables(lines: list[str]) -> list[str]:
    """The lines with all that is not part of a table emptied, so that each keeps its number."""
    start = next((line.strip() for line in lines[:10] if line.strip()), "")
    if start.startswith("EXPLAIN") and any("\tTABLE" in line for line in lines):
        return _gamry(lines)
    if start.startswith("<Application>"):
        return _versastudio(lines)
    return lines


def _gamry(lines: list[str]) -> list[str]:
    """A table is a line "NAME TABLE" and the indented lines below it: names, units and rows."""
    kept = [""] * len(lines)
    starts = [i for i, line in enumerate(lines) if line.split("\t")[1:2] == ["TABLE"]]
    tags = {lines[i].split("\t")[0] for i in starts}
    # The rest before a run and the waveforms of its last point have tables too.
    main = (
        {tag for tag in tags if tag.startswith("ZCURVE")}
        or {tag for tag in tags if tag.startswith("CURVE")}
        or tags
    )
    for start in (i for i in starts if lines[i].split("\t")[0] in main):
        for i in range(start + 1, len(lines)):
            if lines[i][:1].isalpha():
                break
            cells = lines[i].strip().split("\t") if i <= start + 2 else lines[i].split()
            kept[i] = "\t".join([_GAMRY_NAMES.get(cell, cell) for cell in cells] if i == start + 1 else cells)
        names = kept[start + 1].split("\t") if start + 3 < len(lines) else []
        if "Temp" in names:  # logged even when no sensor is attached
            reading = kept[start + 3].split("\t")[names.index("Temp") :][:1]
            if not reading or _NO_SENSOR.fullmatch(reading[0]):
                kept[start + 1] = "\t".join("Unattached sensor" if name == "Temp" else name for name in names)
    return kept


def _versastudio(lines: list[str]) -> list[str]:
    """A table is the part of a <Segment> from its line "Definition=", which ends in a spare 0."""
    kept, inside = [], False
    for line in lines:
        if line.startswith("Definition="):
            line, inside = re.sub(r",\s*0\s*$", "", line.removeprefix("Definition=")), True
        inside = inside and not line.startswith("<")
        kept.append(line if inside else "")
    return kept


def is_digatron(headings: list[str]) -> bool:
    names = {squash(heading.removesuffix(" [EIS]")) for heading in headings}
    return {"zreal1", "zimg1"} <= names and bool({"actfreq", "setfreq"} & names)


def digatron(table: Table) -> Table:
    """Digatron's EIS meter gives milliohms and degrees, and in place of a unit the name of the channel."""
    units = {
        "zreal1": "Zreal [mohm]",
        "zimg1": "Zimg [mohm]",
        "betrag": "Betrag [mohm]",
        "phase": "Phase [deg]",
    }
    names = [re.sub(r" \[(EIS|Chamber\w*|C\d+)\]$", "", heading) for heading in table.headings]
    columns = list(table.columns)
    status = columns[names.index("Status")] if "Status" in names else None
    if status is not None and is_text(status) and (status == "EIS").any() and "ActFreq" in names:
        # Outside an EIS step the meter's channels keep their last values.
        frequency = columns[names.index("ActFreq")] = columns[names.index("ActFreq")].copy()
        frequency[np.flatnonzero((status != "EIS") & (status != ""))] = "0" if is_text(frequency) else 0
    return dataclasses.replace(table, headings=[units.get(squash(n), n) for n in names], columns=columns)
