"""Neware's binary .nda and .ndax files, and the export that nests records in steps and steps in cycles."""

import functools
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...columns.cells import as_cells
from ...columns.request import Request
from ...columns.table import Table, optional_package, other_library
from ..limits import check_archive
from ..text.lines import Lines
from ..text.splitting import split, trimmed
from .declaration import Instrument, names_of

_KIND = "a Neware file"
_EXPORT = "Export it as CSV or .xlsx in BTSDA"
_NESTED = r"^[^\W\d][^\n]*\n([,;\t])[^\W\d][^\n]*\n\1\1[^\W\d]"  # Each row of headings is indented further.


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
    yield from [""] * (start + 2)
    yield separator.join(["Cycle", "Step", "Step Type", lines[start + 2][2:]])
    cycle, step, indent = "", ["", ""], 2 * separator
    for line in lines.between(start + 3, len(lines)):
        if line.startswith(indent):
            yield separator.join([cycle, *step, line[2:]]) if line.strip(separator + " ") else ""
            continue
        cells = trimmed(split(line, separator))
        if not any(cell.isdigit() for cell in cells[:2]):
            yield line  # It is neither a cycle nor a step, so the reader must judge it.
            continue
        if cells[0]:
            # The row of a cycle goes on with the row of its first step.
            cycle, cells = cells[0], ["", *cells[len(cycle_names) :]]
        if len(cells) > 1:
            step = [cells[1], "".join(cells[i] for i in kinds[:1] if i < len(cells))]
        yield ""


INSTRUMENT = Instrument(
    files={
        rb"NEWARE.{0,40}\0": functools.partial(_binary_tables, ".nda"),
        rb"PK\x03\x04.*data\.ndc": functools.partial(_binary_tables, ".ndax"),
    },
    texts={_NESTED: _flattened},
)
