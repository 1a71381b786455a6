"""Neware's binary .nda and .ndax files, and the export that nests records in steps and steps in cycles."""

import functools
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...columns.cells import NUMBER, as_cells
from ...columns.request import Request
from ...columns.table import Table
from ..libraries import optional_package, other_library
from ..limits import check_archive
from ..text.lines import Lines
from ..text.splitting import split, trimmed
from .declaration import Instrument, names_of

_KIND = "a Neware file"
_EXPORT = "Export it as CSV or .xlsx in BTSDA"
# Each of the three rows of headings starts with one more empty cell than the last.
_NESTED = r'^"?[^\W\d][^\n]*\n(?:"")?([,;\t])[ "]*[^\W\d][^\n]*\n(?:[ "]*\1){2}[ "]*[^\W\d]'


def _binary_tables(suffix: str, data: bytes, origin: str, request: Request) -> list[Table]:
    fastnda = optional_package("fastnda", origin, _KIND, other=_EXPORT)
    if suffix == ".ndax":
        check_archive(data, origin, _KIND, f"{_EXPORT}.")
    # The library reads only from a path, and takes the format from its ending.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "record").with_suffix(suffix)
        path.write_bytes(data)
        with other_library(origin, _KIND, f"{_EXPORT}."):
            frame = fastnda.read(path)
            columns = [as_cells(frame[name].to_numpy()) for name in frame.columns]
    if not frame.height:
        raise ValueError(f"{origin} is {_KIND} that holds no points.")
    # Auxiliary inputs are named like "aux1_temperature_degC".
    headings = [re.sub(r"^aux-?(\d*)_temperature_", r"aux_temperature_\1_", name) for name in frame.columns]
    return [Table(origin, headings, columns)]


def _flattened(lines: Lines) -> Iterator[str]:
    """Each record, with its cycle, its step and the step's type in place of its two empty cells."""
    top = "\n".join(line[:2000] for line in lines.between(0, 10))
    found: Any = re.search(_NESTED, top, re.M)
    start, separator = top.count("\n", 0, found.start()), found[1]
    cycle_names, step_names = (trimmed(split(lines[start + i], separator)) for i in range(2))
    kinds = [i for i, name in enumerate(names_of(step_names)) if name in ("steptype", "stepname", "status")]
    indent = re.compile(f'(?: *(?:"")?{separator}){{2}}')
    yield from [""] * (start + 2)
    yield separator.join(["Cycle", "Step", "Step Type", indent.sub("", lines[start + 2], count=1)])
    cycle, step = "", ["", ""]
    for line in lines.between(start + 3, len(lines)):
        if empty := indent.match(line):
            yield separator.join([cycle, *step, line[empty.end() :]]) if line.strip(separator + ' "') else ""
            continue
        cells = trimmed(split(line, separator))
        if not any(map(NUMBER.fullmatch, cells[:2])):
            yield line  # It is neither a cycle nor a step, so the reader must judge it.
            continue
        if cells[0]:
            # The row of a cycle goes on with the row of its first step.
            cycle, cells = cells[0], ["", *cells[len(cycle_names) :]]
        if len(cells) > 1:
            kind = "".join(cells[i] for i in kinds[:1] if i < len(cells))
            step = [cells[1], re.sub(f'["{separator}]', " ", kind)]
        yield ""


INSTRUMENT = Instrument(
    files={
        rb"NEWARE.{0,40}\0": functools.partial(_binary_tables, ".nda"),
        rb"PK\x03\x04.*data\.ndc": functools.partial(_binary_tables, ".ndax"),
    },
    texts={_NESTED: _flattened},
)
