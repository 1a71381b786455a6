"""Novonix's CSV files."""

import itertools
from collections.abc import Iterator

from ..text.lines import Lines
from .declaration import Instrument


def _data_section(lines: Lines) -> Iterator[str]:
    """A summary and the protocol precede the table, and the protocol may be one very long line."""
    start = next((i + 1 for i, line in enumerate(lines) if line.lstrip('"').startswith("[Data]")), 0)
    return itertools.chain([""] * start, lines.between(start, len(lines)))


INSTRUMENT = Instrument(texts={r'^"?\[Summary\]': _data_section})
