"""One table for a record that a source spreads over several, or holds beside summaries of it."""

import dataclasses
import re

import numpy as np

from ..columns.cells import joined
from ..columns.request import Request
from ..columns.table import Table, warn

# Cyclers add sheets with one row for each cycle or step, and with the plan of the test.
_STATISTICS = re.compile(r"statis.*|.*summary.*", re.I)
_ASIDE = re.compile(r"(global_)?info|test|unit|log|idle|(cycle|step)s?(_[\d_]+)?", re.I)
_SENSORS = re.compile(r"(aux|detail)[_ ]?temp.*", re.I)


def one_record(tables: list[Table], request: Request) -> Table:
    """The record among a source's tables, with a temperature that stands on sheets of its own."""
    record = _joined(tables)
    if request.sheet is None and _STATISTICS.fullmatch(record.sheet or ""):
        warn(f"{record.origin} was read, though its name is that of a summary. No other sheet has a record.")
    sheets = [table for table in record.beside if _SENSORS.fullmatch(table.sheet or "")]
    found = [request.candidates(table.headings, "temperature")[:1] for table in sheets]
    if not sheets or not all(found) or "temperature" in request.chosen or request.headings is not None:
        return record
    if request.candidates(record.headings, "temperature"):
        return record
    column = joined(table.columns[i] for table, (i,) in zip(sheets, found, strict=True))
    if len(column) != record.size:
        warn(f"{sheets[0].origin} was not read, as it lacks one temperature for each row of the record.")
        return record
    headings = [*record.headings, sheets[0].headings[found[0][0]]]
    return dataclasses.replace(record, headings=headings, columns=[*record.columns, column])


def _joined(tables: list[Table]) -> Table:
    """A record that goes on under repeated headings, or on further sheets, as one table."""
    tables = [table for table in tables if not _STATISTICS.fullmatch(table.sheet or "")] or tables
    if plain := [table.headings for table in tables if not _ASIDE.fullmatch(table.sheet or "")]:
        tables = [table for table in tables if table.headings in plain]
    first = tables[0]
    if len(tables) == 1:
        return first
    if first.lines is None or any(table.headings != first.headings for table in tables):
        if first.sheet or first.part:
            remedy = f"Choose one by its name or position, as in sheet={first.sheet or first.part!r}."
        else:
            remedy = "Load the one that you want, and pass its arrays."
        origins = [table.origin for table in tables[:5]]
        raise ValueError(f"There are {len(tables)} different time series: {origins}. {remedy}")
    return dataclasses.replace(
        first,
        origin=first.origin if first.sheet == tables[-1].sheet else f"{first.origin} and those after it",
        columns=[joined(parts) for parts in zip(*(table.columns for table in tables), strict=True)],
        lines=np.concatenate([table.lines for table in tables]),
        ragged=np.concatenate([table.ragged for table in tables]),
        unfinished=tables[-1].unfinished,
    )
