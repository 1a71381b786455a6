"""Measurements and results as tables, in memory and in files."""

import csv
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .._atomic import draft_of, target_of
from .._parameters.curve import Curve
from .measurements import RestVoltage, Spectrum, TimeSeries
from .reading.columns.cells import needs_apostrophe, protect
from .reading.columns.table import SPECTRUM_INDEX
from .reading.formats.sources import DataFrame

if TYPE_CHECKING:
    import pandas as pd

_MAX_SHEET_ROWS = 1_048_575  # Excel's limit, less the headings
_CHUNK = 50_000  # So many rows are turned into text at a time.


class HasColumns(Protocol):
    """A result that can lay itself out as named columns."""

    def to_columns(self) -> Mapping[str, Any]: ...


Tabular = Spectrum | TimeSeries | RestVoltage | Curve | HasColumns | Mapping[str, Any] | DataFrame


def to_table(obj: Tabular | Sequence[Tabular]) -> "pd.DataFrame":
    """A pandas data frame with one row for each point, and the units in the headings.

    `obj` is a `Spectrum`, `TimeSeries` or `RestVoltage`, a result such as a `FitResult` or a `Solution`
    (anything with a method `to_columns()`), a `Curve`, a mapping of columns, or a list of one kind of
    these. Labels become columns. Im Z has its true sign, and charging is positive. In a list of
    fits, each has the state of charge, the temperature and the labels that its measurements share.

    >>> table = jb.to_table(jb.Spectrum([10, 1], [0.02 - 0.003j, 0.03 - 0.004j], soc=0.5))
    >>> list(table.columns)
    ['spectrum_index', 'soc', 'temperature_k', 'frequency_hz', 'z_real_ohm', 'z_imag_ohm']
    """
    import pandas as pd

    if isinstance(obj, pd.DataFrame):
        return obj
    members: list[Any] = list(obj) if isinstance(obj, list | tuple) else [obj]
    kinds = sorted({type(member).__name__ for member in members})
    if len(kinds) != 1:
        raise ValueError(
            f"A table is made of one kind of thing, got {kinds or 'an empty list'}. Make one for each."
        )
    parts = [_columns(member) for member in members]
    if isinstance(obj, list | tuple):
        for part, member in zip(parts, members, strict=True):
            part |= {f"label_{k}" if k in part else k: v for k, v in _conditions(member).items()}
    if isinstance(members[0], Spectrum) or len(parts) > 1:
        index = SPECTRUM_INDEX if isinstance(members[0], Spectrum) else "record_index"
        parts = [{index: i} | part for i, part in enumerate(parts)]
    frames = [pd.DataFrame(part, index=None if any(map(np.ndim, part.values())) else [0]) for part in parts]
    # A label that some members lack would turn from whole numbers into floats.
    everywhere = set.intersection(*map(set, parts))
    frames = [
        f.astype({name: object for name in f if name not in everywhere and f[name].dtype.kind != "f"})
        for f in frames
    ]
    return pd.concat(frames, ignore_index=True)


def write_table(obj: Tabular | Sequence[Tabular], path: str | os.PathLike) -> None:
    """Write `to_table(obj)` to a .csv, .tsv or .xlsx file, with every digit.

    Text that a spreadsheet would run as a formula stays text; in a CSV file an apostrophe precedes it.
    An existing file is replaced only once the new one is complete.

    >>> import pathlib, tempfile
    >>> spectrum = jb.Spectrum([10, 1], [0.02 - 0.003j, 0.03 - 0.004j], soc=0.5, labels={"cell": "=A1"})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     jb.write_table(spectrum, pathlib.Path(folder, "eis.csv"))
    ...     jb.read_spectra(pathlib.Path(folder, "eis.csv")) == [spectrum]
    True
    """
    path = target_of(path)
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".tsv", ".xlsx"):
        raise ValueError(f"The file's name must end in .csv, .tsv or .xlsx, got {path.name!r}.")
    table = to_table(obj)
    if suffix == ".xlsx" and len(table) > _MAX_SHEET_ROWS:
        raise ValueError(
            f"A sheet holds {_MAX_SHEET_ROWS:,} rows, but there are {len(table):,}. Write a .csv file."
        )
    # An empty label needs its apostrophe to be read back. An empty unit in a result is just an empty cell.
    keep_empty = isinstance(obj[0] if isinstance(obj, list | tuple) else obj, Spectrum | TimeSeries)
    with draft_of(path) as draft:
        if suffix == ".xlsx":
            _write_workbook(table, draft)
        else:
            with draft.open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, delimiter="," if suffix == ".csv" else "\t")
                writer.writerows([_as_csv(value, keep_empty) for value in row] for row in _rows(table))


def _as_csv(value: Any, keep_empty: bool) -> Any:
    return protect(value) if isinstance(value, str) and (value or keep_empty) else value


def _conditions(result: object) -> dict[str, Any]:
    """What the measurements of a result have in common. If there are spectra, they speak for the rest."""
    data = getattr(result, "data", None)
    data = (
        [m for m in data if isinstance(m, Spectrum | TimeSeries | RestVoltage)]
        if isinstance(data, tuple)
        else []
    )
    facts: list[Any] = [
        {"soc": m.soc, "temperature_k": m.temperature, "reached_by": m.reached_by} | _plain_labels(m)
        for m in [m for m in data if isinstance(m, Spectrum)] or data
    ]
    return {
        name: value
        for name, value in (facts[0] if facts else {}).items()
        if value is not None
        and not np.ndim(value)
        and all(np.array_equal(each.get(name), value) for each in facts)
    }


def _plain_labels(measurement: Spectrum | TimeSeries | RestVoltage) -> dict[str, Any]:
    return {
        k: v if isinstance(v, str | int | float | None) else str(v) for k, v in measurement.labels.items()
    }


def _columns(obj: Any) -> dict[str, Any]:
    columns: dict[str, Any]
    if isinstance(obj, Spectrum):
        columns = {"soc": np.nan if obj.soc is None else obj.soc, "temperature_k": obj.temperature}
        columns |= {
            "frequency_hz": obj.frequency,
            "z_real_ohm": obj.impedance.real,
            "z_imag_ohm": obj.impedance.imag,
        }
        if obj.sigma is not None:
            columns["sigma_real_ohm"] = obj.sigma.real
            columns["sigma_imag_ohm"] = obj.sigma.imag if np.iscomplexobj(obj.sigma) else None
        if (z2 := obj.second_harmonic) is not None:
            columns |= {"z2_real_ohm_per_a": z2.real, "z2_imag_ohm_per_a": z2.imag}
            columns["sigma_z2_ohm_per_a"] = obj.second_harmonic_sigma
    elif isinstance(obj, TimeSeries):
        columns = {"time_s": obj.time, "current_a": obj.current, "voltage_v": obj.voltage}
        columns |= {"sigma_voltage_v": obj.sigma, "initial_soc": obj.soc, "temperature_k": obj.temperature}
        extras = {
            "ambient_temperature_k": obj.ambient_temperature,
            "cycle_no": obj.cycle,
            "step_no": obj.step,
        }
        # A reader keeps a constant column as a label too, and one column serves for both.
        columns |= {k: v for k, v in extras.items() if v is not None and np.any(v != obj.labels.get(k))}
    elif isinstance(obj, RestVoltage):
        columns = {
            "soc": obj.soc,
            "ocv_v": obj.voltage,
            "sigma_voltage_v": obj.sigma,
            "temperature_k": obj.temperature,
        }
    elif isinstance(obj, Curve):
        return {"x": np.asarray(obj.x), "y": np.asarray(obj.y)}
    elif isinstance(obj, Mapping) or hasattr(obj, "to_columns"):
        given = obj if isinstance(obj, Mapping) else obj.to_columns()
        return {str(name): np.asarray(v) if hasattr(v, "shape") else v for name, v in given.items()}
    else:
        raise TypeError(
            f"A table is made from measurements, a result, a Curve or a mapping of columns, got "
            f"{type(obj).__name__}. For the values of a model or a cell, use jaxbatt.save."
        )
    if obj.reached_by is not None:
        columns["reached_by"] = obj.reached_by
    if clashes := [name for name in obj.labels if name in columns or name == SPECTRUM_INDEX]:
        raise ValueError(f"The label {clashes[0]!r} has the name of a column of the table. Rename it.")
    return {
        name: v[()] if isinstance(v, np.ndarray) else v
        for name, v in (columns | _plain_labels(obj)).items()
        if v is not None
    }


def _rows(table: "pd.DataFrame") -> Iterator[list[Any]]:
    """The headings and then the rows, as plain Python values, with None for a gap."""
    yield [str(name) for name in table.columns]
    for start in range(0, len(table), _CHUNK):
        chunk = table.iloc[start : start + _CHUNK]
        yield from chunk.astype(object).where(chunk.notna(), None).to_numpy().tolist()


def _write_workbook(table: "pd.DataFrame", path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook()
    sheet = book.active

    def cell(value: Any) -> Any:
        if isinstance(value, int | None):
            return value
        # openpyxl would round a float to 16 digits, and take text that starts with "=" for a formula.
        is_number = isinstance(value, float) and math.isfinite(value)
        result = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", str(value)))
        result.data_type = "n" if is_number else "s"
        if not is_number and needs_apostrophe(result.value):
            result.quotePrefix = True
        return result

    for row in _rows(table):
        sheet.append([cell(value) for value in row])
    book.save(path)
