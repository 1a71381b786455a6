"""Basytec's result files."""

import dataclasses
import re
from collections.abc import Iterator

from ...columns.table import Table
from ..text.lines import Lines
from .declaration import Instrument, names_of

_STAMP = re.compile(r"(?<!\S)(\d+[./-]\d+[./-]\d+) (\d+:\d+\S*)(?: ([AP]M)\b)?")


def _quote_stamps(lines: Lines) -> Iterator[str]:
    """Where spaces part the columns, the one column "DateTime" has a space within its cells."""
    has_stamps = False
    for line in lines:
        if line.startswith("~"):
            has_stamps = "DateTime" in line.split(" ")
        yield _STAMP.sub(r'"\g<0>"', line) if has_stamps and not line.startswith("~") else line


def _mend(table: Table) -> Table:
    """A step is known by its line in the test plan."""
    return dataclasses.replace(table, hints={"step": names_of(table.headings).index("line")})


INSTRUMENT = Instrument(
    texts={r"(?i)^~.*Basytec": _quote_stamps}, tables={frozenset({"line", "command"}): _mend}
)
