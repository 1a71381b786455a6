"""BioLogic's binary .mpr files, and the text that EC-Lab and BT-Lab export.

The binary file holds only what was measured. The export adds columns that follow from it, and so does the
reader here, so that both give the same result. The layout is as galvani and yadg describe it.
"""

import io
import itertools
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...columns.request import Request
from ...columns.table import Table
from ..libraries import Refusal, optional_package, other_library
from ..text.lines import Lines
from .declaration import Instrument

_KIND = "a BioLogic .mpr file"
_EXPORT = "Export it as text in EC-Lab (Experiment > Export as Text)"
_FIRST_ROW = {2: 405, 3: 406}  # The byte at which the rows begin, for each version of the data module.
_FIRST_ROW_SINCE_11_50 = 1007
_MISSPELT = {"<Ecv>/V": "<Ece>/V"}  # This is galvani's name for column 441.


def _without_settings(lines: Lines) -> Iterator[str]:
    """The settings above the table are laid out in columns too, with words such as Time, Ewe and I."""
    start = next((i for i, line in enumerate(lines) if "time/s" in line or "freq/Hz" in line), 0)
    return itertools.chain([""] * start, lines.between(start, len(lines)))


def _mpr_tables(data: bytes, origin: str, request: Request) -> list[Table]:
    galvani = optional_package("galvani.BioLogic", origin, _KIND, "biologic", _EXPORT)
    with other_library(origin, _KIND, f"{_EXPORT}."):
        file = io.BytesIO(data)
        file.seek(len(galvani.MPR_MAGIC))
        modules = galvani.read_VMP_modules(file, read_module_data=False)
        module = next(module for module in modules if module["shortname"].strip() == b"VMP data")
        content = memoryview(data)[int(module["offset"]) :][: int(module["length"])]
        count, codes, rows = _parts(content, int(module["version"]))
        if not count:
            raise Refusal(f"{origin} holds no points.")
        if len(content) < module["length"] or len(rows) % count:
            raise ValueError("it is damaged or cut short")
        fields = _fields(codes, galvani)
        size = len(rows) // count
        places = _places(fields, size).items()
        columns = {name: np.ndarray(count, kind, rows, offset, (size,)) for name, (kind, offset) in places}
    _derive(columns)
    if None in fields and not request.accepts(list(columns)):
        optional_package("yadg", origin, f"{_KIND} that galvani cannot read", "biologic", _EXPORT)
        raise ValueError(f"{origin} is {_KIND} with columns that are not known. {_EXPORT}.")
    return [Table(origin, list(columns), list(columns.values()))] if columns else []


def _parts(module: memoryview, version: int) -> tuple[int, list[int], memoryview]:
    """The number of rows of a data module, the codes of its columns, and the bytes of its rows."""
    count, width = struct.unpack_from("<IB", module)
    if version in _FIRST_ROW:
        return count, np.frombuffer(module, "<u2", width, 5).tolist(), module[_FIRST_ROW[version] :]
    if version != 0:
        raise ValueError(f"its data have the unknown version {version}")
    if module[5]:
        return count, list(module[5 : 5 + width]), module[100:]
    # Since EC-Lab 11.50 the number of columns takes two bytes, as each code does.
    return count, np.frombuffer(module, "<u2", width, 6).tolist(), module[_FIRST_ROW_SINCE_11_50:]


def _fields(codes: list[int], galvani: Any) -> list[tuple[str, str] | None]:
    """The name and type of each field of a row, or None for one that no library knows."""
    first_flag = next((code for code in codes if code in galvani.VMPdata_colID_flag_map), None)
    return [
        ("flags", "u1")
        if code == first_flag
        else galvani.VMPdata_colID_dtype_map.get(code) or _from_yadg(code)
        for code in codes
        if code == first_flag or code not in galvani.VMPdata_colID_flag_map  # All flags share one byte.
    ]


def _from_yadg(code: int) -> tuple[str, str] | None:
    try:
        from yadg.extractors.eclab.mpr_columns import data_columns
    except ImportError:
        return None
    # yadg knows a column by the low byte of its code.
    if (known := data_columns.get(code) or data_columns.get(code % 256)) is None:
        return None
    kind, name, unit = known
    return name + (f"/{unit}".replace("Ω", "Ohm").replace("·", ".") if unit else ""), kind


def _places(fields: list[tuple[str, str] | None], size: int) -> dict[str, tuple[str, int]]:
    """The type and offset of each field before the first unknown one, or after the last."""
    unknown = [i for i, field in enumerate(fields) if field is None]
    sizes = [np.dtype(field[1]).itemsize if field else 0 for field in fields]
    if not len(unknown) <= size - sum(sizes) <= 8 * len(unknown):
        raise ValueError(f"its rows have {size} bytes, which its columns do not account for")
    places: dict[str, tuple[str, int]] = {}
    for i, field in enumerate(fields):
        if field and not (unknown and unknown[0] < i < unknown[-1]):
            offset = size - sum(sizes[i:]) if unknown and i > unknown[-1] else sum(sizes[:i])
            places.setdefault(_MISSPELT.get(field[0], field[0]), (field[1], offset))
    return places


def _derive(columns: dict[str, np.ndarray]) -> None:
    """Add the cell's voltage, the current and the cycle number, as the export computes them."""

    def first(*names: str) -> Any:
        return next((columns[name] for name in names if name in columns), None)

    working, counter = first("Ewe/V", "<Ewe>/V"), first("Ece/V", "<Ece>/V")
    time, charge = first("time/s"), first("dq/mA.h", "dQ/mA.h")
    with np.errstate(all="ignore"):
        if working is not None and counter is not None:
            columns.setdefault("Ewe-Ece/V", working - counter)
        if first("I/mA", "<I>/mA") is None and time is not None:
            if charge is not None:
                columns["<I>/mA"] = _mean_current(time, charge, first("control/V/mA"), first("flags"))
            elif working is not None and "flags" in columns and (columns["flags"] & 3 == 3).all():
                columns["<I>/mA"] = np.zeros(len(time))  # The mode 3 is an open circuit.
    if "half cycle" in columns:
        columns.setdefault("cycle number", columns["half cycle"] // 2)


def _mean_current(time: np.ndarray, charge: np.ndarray, control: Any, flags: Any) -> np.ndarray:
    """Milliamperes from the mA h that passed since the row before."""
    interval = np.diff(time, prepend=time[0])
    current = np.where(interval > 0, 3600 * charge / interval, 0.0)
    if control is not None and flags is not None:
        # A row with no interval before it has the current that was asked for, in mode 1.
        current = np.where((interval <= 0) & (flags & 3 == 1), control, current)
    return current


INSTRUMENT = Instrument(
    files={rb"BIO-LOGIC MODULAR FILE": _mpr_tables}, texts={"(EC|BT)-Lab ASCII FILE": _without_settings}
)
