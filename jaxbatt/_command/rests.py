"""The voltages at which the cell rested, from the command line or from a table."""

import argparse
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._data import RestVoltage, Spectrum
from .._data.reading.columns.conditions import split_history
from .._data.reading.columns.request import HISTORY, Request
from .._data.reading.columns.selection import select
from .._data.reading.formats.sources import load_tables
from .._fitting.analysis.folds import SAME, levels
from .._report import Origin
from . import files, options
from .models import first_sentence
from .spectra import has_value

_LAYOUT = "soc", "ocp"


def paths_or_volts(texts: Sequence[str]) -> list[Path] | list[float]:
    try:
        return [options.volts(text) for text in options.items(texts)]
    except argparse.ArgumentTypeError:
        if len(texts) > 1:
            raise
        return [Path(texts[0]).expanduser()]


def gather(given: argparse.Namespace, spectra: Sequence[Spectrum], origin: Origin) -> list[RestVoltage]:
    """One measurement for each temperature, and for each way in which the states were reached."""
    if not given.rest_voltages:
        return []
    soc, kelvin = np.array([each.soc for each in spectra]), np.array([each.temperature for each in spectra])
    histories: list[Any] = [each.reached_by for each in spectra]
    if isinstance(path := given.rest_voltages[0], Path):
        if len(given.rest_voltages) > 1:
            raise ValueError("--rest-voltages takes one table.")
        columns = _table(files.remember(origin, path), given.only, dict(given.column).get(HISTORY))
        soc, volts = columns["soc"], columns["ocp"]
        kelvin = columns.get("temperature", np.full(len(soc), np.median(kelvin)))
        shared = histories[0] if len(set(histories)) == 1 else None
        histories = [each or shared for each in columns["reached_by"]]
    elif len(volts := np.array(given.rest_voltages)) != len(spectra):
        raise ValueError(
            f"--rest-voltages has {len(volts)} values for {len(spectra)} spectra. Give one for each, or a "
            "table with the columns SOC and voltage."
        )
    histories = [given.reached_by or history for history in histories]
    groups = list(zip(levels(kelvin, SAME["temperature"]), histories, strict=True))
    members = {group: np.array([each == group for each in groups]) for group in groups}
    return [
        RestVoltage(soc[at], volts[at], kelvin[at].mean(), reached_by=history)
        for (_, history), at in members.items()
    ]


def _table(path: Path, only: Sequence[tuple[str, str]], history: str | None) -> dict[str, np.ndarray]:
    """Its columns. --only and the heading for `reached_by` hold where it has a column of that name."""
    request = Request("table of rest voltages", (_LAYOUT,), (_LAYOUT,), ("temperature",))
    try:
        table, *more = load_tables(path, request)
        if more:
            raise ValueError(f"{path} holds {1 + len(more)} tables of rest voltages.")
        if history in table.headings:
            request = dataclasses.replace(request, columns={HISTORY: history})
        found = select(table, request, lambda columns: _LAYOUT if len(columns) == 2 else None)
    except ValueError as error:
        raise ValueError(
            f"{first_sentence(error)} Give one table with the columns SOC and voltage."
        ) from None
    for name, column in found.values.items():
        if (gaps := np.isnan(column)).any():
            raise ValueError(f"{found.place(int(gaps.argmax()))} has no {name}. Mend the row, or remove it.")
    rows = [split_history(found.labels([row])) for row in range(len(found.values["soc"]))]
    columns = found.values | {"reached_by": np.array([row.get("reached_by") for row in rows], object)}
    kept = np.ones(len(rows), bool)
    for name in dict(only):
        cells = list(columns[name]) if name in columns else [row["labels"].get(name) for row in rows]
        if any(cell is not None for cell in cells):
            kept &= [any(has_value(cell, name, v) for key, v in only if key == name) for cell in cells]
    if not kept.any():
        raise ValueError(f"--only leaves none of the rest voltages in {path}.")
    return {name: column[kept] for name, column in columns.items()}
