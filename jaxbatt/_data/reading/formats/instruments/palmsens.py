"""PalmSens' .pssession files, which are JSON."""

import dataclasses
import json
import re
from typing import Any

import numpy as np

from ...columns.request import Request
from ...columns.table import Table
from ..libraries import other_library
from .declaration import Instrument

_KIND = "a PalmSens session"
# The heading for each "ArrayType". Im Z is stored with its sign turned.
_SPECTRUM = {5: "f/Hz", 7: "Z'/Ohm", 8: "-Z''/Ohm"}
_RECORD = {0: "time/s", 1: "potential/V", 2: "current/uA"}
_UNITS = {0: "Time", 1: "Volt", 2: "MicroAmpere"}


def _tables(data: bytes, origin: str, request: Request) -> list[Table]:
    with other_library(origin, _KIND, "Export it as CSV in PSTrace."):
        text = data.decode("utf-16" if data.startswith(b"\xff\xfe") else "utf-8").strip("\ufeff\0")
        tables = []
        for number, measurement in enumerate(json.loads(text)["Measurements"]):
            # A scan over potential or time holds one spectrum for each of its points.
            scan = measurement.get("EISDataList") or []
            for whole in scan if len(scan) > 1 or "DataSet" not in measurement else [measurement]:
                arrays = {array["ArrayType"]: array for array in reversed(whole["DataSet"]["Values"])}
                if table := _table(f"{origin}, measurement {number}", arrays):
                    tables.append(dataclasses.replace(table, part=f"measurement {number}"))
    return tables


def _table(origin: str, arrays: dict[int, Any]) -> Table | None:
    wanted = _SPECTRUM if _SPECTRUM.keys() <= arrays.keys() else _RECORD
    columns = {}
    for kind in (kind for kind in wanted if kind in arrays):
        if kind in _UNITS and (unit := arrays[kind]["Unit"]["Type"].rpartition(".")[2]) != _UNITS[kind]:
            raise ValueError(f"its {wanted[kind]} has the unit {unit}")
        columns[wanted[kind]] = np.array([float(point["V"]) for point in arrays[kind]["DataValues"]])
    if len(sizes := set(map(len, columns.values()))) > 1:
        raise ValueError("its arrays differ in length")
    return Table(origin, list(columns), list(columns.values())) if any(sizes) else None


_START = '{"Type":"PalmSens.DataFiles.SessionFile"'
INSTRUMENT = Instrument(
    files={b".{0,3}" + re.escape(_START.encode(encoding)): _tables for encoding in ("utf-16-le", "utf-8")}
)
