"""Maccor's text exports."""

import dataclasses
import itertools
import re

from ...columns.cells import is_text, sample_of
from ...columns.table import Table
from .declaration import Instrument, names_of


def _mend(table: Table) -> Table:
    """A bare "TestTime" is in seconds or minutes. An auxiliary input has its unit in the next column."""
    headings, names = list(table.headings), names_of(table.headings)
    for i, (name, following) in enumerate(itertools.pairwise(names)):
        is_input = re.fullmatch(r"aux\d+", name) and following == "units" and is_text(table.columns[i + 1])
        if is_input and set(sample_of(table.columns[i + 1], 20)) == {"C"}:
            headings[i] = f"Aux temperature {name[3:]} [°C]"
    return dataclasses.replace(table, headings=headings, doubtful=("time",))


INSTRUMENT = Instrument(
    tables={frozenset({"rec", other}): _mend for other in ("es", "cyclec", "cyc", "dpttime")}
)
