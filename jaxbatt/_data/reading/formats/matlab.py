"""Tables from MATLAB files."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..columns.request import Request
from ..columns.table import Table
from . import limits
from .arrays import broadcast_table, matrix_table
from .hdf5 import Variables
from .instruments import has_habits
from .libraries import optional_package, other_library

# Codes from MathWorks' "MAT-File Format": of data types, and then of array classes.
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_MATRIX, _COMPRESSED = 14, 15
_CONTAINERS, _SPARSE, _OPAQUE = (1, 2, 3, 16), 5, 17
_COMPLEX_FLAG = 0x800


def matlab_tables(data: bytes, origin: str, request: Request) -> list[Table]:
    import scipy.io

    remedy = "Save it again with save(name, '-v7'), or export the data as CSV."
    with other_library(origin, "a MATLAB file", remedy):
        _check_elements(memoryview(data)[128:], "<" if data[126:128] == b"IM" else ">", limits.MAX_BYTES)
        content = scipy.io.loadmat(io.BytesIO(data))
        scopes = list(_scopes({k: v for k, v in content.items() if not k.startswith("__")}, origin))
    return _tables(scopes, origin, request)


def hdf5_tables(data: bytes, origin: str, request: Request) -> list[Table]:
    """From version 7.3, a MATLAB file is an HDF5 file."""
    kind, remedy = "a MATLAB 7.3 file", "Save it again with save(name, '-v7')"
    h5py = optional_package("h5py", origin, kind, other=remedy)
    with other_library(origin, kind, f"{remedy}."), h5py.File(io.BytesIO(data), "r") as file:
        scopes = list(_scopes(Variables(file, origin).members(file), origin))
    return _tables(scopes, origin, request)


def _tables(scopes: list[tuple[str, dict[str, np.ndarray]]], origin: str, request: Request) -> list[Table]:
    tables = []
    for place, variables in scopes:
        # Each shape makes a table, of the variables that can be spread over it.
        for shape in sorted({v.squeeze().shape for v in variables.values()}, key=len, reverse=True):
            sizes = [shape, (), *((n,) for n in shape)]
            group = {name: v for name, v in variables.items() if v.squeeze().shape in sizes}
            found = request.find(list(group))
            needed = [list(group)[found[quantity][0]] for quantity in request.layout(found) or ()]
            if (shape and has_habits(list(group))) or any(group[n].squeeze().shape == shape for n in needed):
                table = broadcast_table(place, group)
                table.part = place.removeprefix(origin).replace(", ", ".").lstrip(".") or "the top level"
                tables.append(table)
    if tables:
        # Single numbers make a table of one row, but beside vectors they are settings.
        return [table for table in tables if table.size > 1] or tables
    large = [(place, v) for place, variables in scopes for v in variables.values() if v.size > 1]
    if len(large) == 1 and large[0][1].ndim == 2 and min(large[0][1].shape) > 1:
        return [matrix_table(*large[0])]
    names = list(dict.fromkeys(name for _, variables in scopes for name in variables))
    raise ValueError(
        f"{origin} holds no {request.what}: its variables are {names[:40]}. Name vectors of one length with "
        f"columns={request.example()}."
    )


def _scopes(content: dict[str, Any], place: str) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    """The arrays at the top of a file, and those of each struct within."""
    variables = {}
    for name, value in content.items():
        if not isinstance(value, np.ndarray) or value.size == 0:
            continue
        if value.dtype.names:
            for i, record in enumerate(value.ravel(order="F"), 1):
                fields = {field: record[field] for field in value.dtype.names}
                yield from _scopes(fields, f"{place}, {name}({i})" if value.size > 1 else f"{place}, {name}")
        elif value.dtype.kind != "O":
            variables[name] = value
        elif all(np.size(item) == 1 and np.asarray(item).dtype.kind == "U" for item in value.flat):
            variables[name] = np.array([item.item() for item in value.flat])
        else:
            yield from _scopes({f"{name}{{{i}}}": item for i, item in enumerate(value.flat, 1)}, place)
    yield place, variables


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each data element."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        start = at + 8
        if kind >> 16:  # A short element keeps its size and content within the tag.
            kind, size, start = kind & 0xFFFF, kind >> 16, at + 4
        if start + size > len(data) or kind not in {*_PLAIN_TYPES, _MATRIX, _COMPRESSED}:
            raise ValueError("it is damaged or cut short")
        yield kind, data[start : start + size]
        at = start + size + (0 if kind == _COMPRESSED else -(start - at + size) % 8)


def _check_elements(data: memoryview, order: str, allowance: int) -> None:
    """SciPy trusts the types and sizes in a file, and damaged ones can crash the interpreter."""
    for kind, content in _elements(data, order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, allowance + 1)
            if (allowance := allowance - len(unpacked)) < 0:
                raise ValueError(f"it unpacks to more than the limit of {limits.MAX_BYTES:,} bytes")
            _check_elements(memoryview(unpacked), order, allowance)
        elif kind == _MATRIX and content:
            _check_matrix(content, order)
            _check_elements(content, order, allowance)


def _check_matrix(content: memoryview, order: str) -> None:
    parts = list(_elements(content, order))
    (flags,) = struct.unpack_from(order + "I", parts[0][1])
    if (array_class := flags & 0xFF) == _OPAQUE:
        return
    size = math.prod(np.frombuffer(parts[1][1], order + "u4").tolist())
    sound = len(parts[0][1]) == 8 and (array_class == _SPARSE or size <= len(content))
    if array_class not in _CONTAINERS:
        count = (6 if array_class == _SPARSE else 4) + bool(flags & _COMPLEX_FLAG)
        sound = sound and len(parts) == count and all(kind in _PLAIN_TYPES for kind, _ in parts)
    if not sound:
        raise ValueError("it is damaged")
