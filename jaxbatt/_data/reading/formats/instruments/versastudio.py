"""VersaStudio's .par files."""

import re
from collections.abc import Iterator

from ..text.lines import Lines
from .declaration import Instrument


def _segments(lines: Lines) -> Iterator[str]:
    """A table is the part of a <Segment> from its line "Definition=", which ends in a spare 0."""
    inside = False
    for line in lines:
        if line.startswith("Definition="):
            line, inside = re.sub(r",\s*0\s*$", "", line.removeprefix("Definition=")), True
        inside = inside and not line.startswith("<")
        yield line if inside else ""


INSTRUMENT = Instrument(texts={"<Application>": _segments})
