"""The habits of particular instruments, where their files are more than a table under a title.

The exports of Arbin, Landt, PEC, ZPlot, NOVA, CH Instruments, Parstat and PowerSuite, and the Battery Data
Format, need nothing here: their headings say all that there is to know.
"""

import importlib
import pkgutil
import re

from ...columns.table import Table
from ..text.lines import Lines
from .declaration import Instrument, names_of

_MAKERS = [module.name for module in pkgutil.iter_modules(__path__) if module.name != "declaration"]
INSTRUMENTS: list[Instrument] = [importlib.import_module(f".{name}", __name__).INSTRUMENT for name in _MAKERS]
_TEXTS = {title: keep for maker in INSTRUMENTS for title, keep in maker.texts.items()}
_TABLES = {names: mend for maker in INSTRUMENTS for names, mend in maker.tables.items()}


def only_tables(lines: Lines) -> Lines:
    """The lines with all that is not part of a table emptied, so that each keeps its number."""
    top = "\n".join(line[:2000] for line in lines.between(0, 10))
    return next((Lines(keep(lines)) for title, keep in _TEXTS.items() if re.search(title, top, re.M)), lines)


def has_habits(headings: list[str]) -> bool:
    """Whether these are the headings of an instrument whose tables need mending."""
    return any(names.issubset(names_of(headings)) for names in _TABLES)


def mended(table: Table) -> Table:
    """The table with what its instrument leaves unsaid written into it."""
    present = set(names_of(table.headings))
    return next((mend(table) for names, mend in _TABLES.items() if names <= present), table)
