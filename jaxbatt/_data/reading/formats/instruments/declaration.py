"""What a maker's file in this package may declare."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from ...columns.headings import squash
from ...columns.request import Request
from ...columns.table import Table
from ..text.lines import Lines

# It takes a file's content and its name for messages.
Reader = Callable[[bytes, str, Request], list[Table]]


class Instrument(NamedTuple):
    """How the files of one maker are known, and what must be done about them. Each part is optional."""

    files: Mapping[bytes, Reader] = {}
    """For each format of its own, a regular expression that the content starts with, and the reader."""

    texts: Mapping[str, Callable[[Lines], Iterable[str]]] = {}
    """For each layout of text, a regular expression that is found in the first lines, and a function that
    gives the lines as a plain table. It empties lines in place of dropping them, to keep their numbers."""

    tables: Mapping[frozenset[str], Callable[[Table], Table]] = {}
    """For each kind of table, the names that are all among its headings, without case, punctuation or
    anything in square brackets, and a function that adds to the table what the instrument leaves unsaid."""


def names_of(headings: list[str]) -> list[str]:
    """The headings as `Instrument.tables` spells them."""
    return [squash(heading.partition("[")[0]) for heading in headings]
