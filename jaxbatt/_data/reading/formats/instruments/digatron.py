"""The exports of Digatron's cyclers and of their EIS meter."""

import dataclasses
import re

import numpy as np

from ...columns.cells import cells_like, is_text
from ...columns.table import Table
from .declaration import Instrument, names_of


def _mend(table: Table) -> Table:
    """The row of units gives the name of the channel for some columns, in place of their unit."""
    names = [re.sub(r" \[(EIS|Chamber\w*|[CT]\d+|\w*Temp\w*)\]$", "", heading) for heading in table.headings]
    return dataclasses.replace(table, headings=names)


def _mend_spectrum(table: Table) -> Table:
    """The EIS meter gives milliohms and degrees."""
    names, keys = _mend(table).headings, names_of(table.headings)
    columns = list(table.columns)
    if "status" in keys and "actfreq" in keys and is_text(status := columns[keys.index("status")]):
        # Outside an EIS step the meter's channels keep their last values.
        frequency = columns[keys.index("actfreq")] = columns[keys.index("actfreq")].copy()
        stale = np.append(False, frequency[1:] == frequency[:-1]) & ~cells_like(
            status, re.compile("(?i)^EIS$")
        )
        frequency[stale] = "0" if is_text(frequency) else 0
    for i, key in enumerate(keys):
        if re.fullmatch(r"(zreal|zimg|betrag|phase)\d*", key) and "[" not in names[i]:
            names[i] += " [deg]" if key.startswith("phase") else " [mohm]"
        elif names[i] in ("ActFreq", "SetFreq"):
            names[i] += " [Hz]"
    return dataclasses.replace(table, headings=names, columns=columns)


INSTRUMENT = Instrument(
    tables={frozenset({"zreal1", "zimg1", frequency}): _mend_spectrum for frequency in ("actfreq", "setfreq")}
    | {frozenset({time}): _mend for time in ("progtime", "progrzeit", "programmdauer")}
)
