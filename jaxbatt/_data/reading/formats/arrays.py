"""Tables from what is already in memory: data frames, mappings and arrays."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..columns.cells import NUMBER, as_cells, cell_at
from ..columns.headings import is_unit_row, match, with_units
from ..columns.table import SPECTRUM_INDEX, Table
from .limits import check_cells


def memory_table(source: Any, ordered: tuple[tuple[str, ...], ...]) -> Table:
    """`ordered` names the arrays of a tuple, for each length that one may have."""
    if hasattr(source, "columns"):
        if hasattr(source, "iloc"):
            named = any(name is not None and name not in source.columns for name in source.index.names)
            source = source.reset_index() if named else source
            columns = [as_cells(source.iloc[:, i]) for i in range(source.shape[1])]
        else:
            columns = [as_cells(source[name]) for name in source.columns]
        names = [_heading(name) for name in source.columns]
        # pandas numbers a heading that repeats, which would hide that there are two.
        names = [stem if (stem := re.sub(r"\.\d+$", "", name)) in names else name for name in names]
        return _table("the data frame", names, columns)
    if isinstance(source, tuple | list) and source and all(isinstance(row, Mapping) for row in source):
        source = {name: [row.get(name) for row in source] for name in source[0]}
    if isinstance(source, Mapping):
        return broadcast_table("the mapping", {str(name): np.asarray(v) for name, v in source.items()})
    if isinstance(source, tuple) or (isinstance(source, list) and all(hasattr(v, "shape") for v in source)):
        order = next((order for order in ordered if len(order) == len(source)), None)
        if order is None:
            forms = " or ".join(f"({', '.join(order)})" for order in ordered)
            raise ValueError(f"A tuple of arrays must be {forms}, got {len(source)} arrays.")
        return broadcast_table("the arrays", dict(zip(order, map(np.asarray, source), strict=True)))
    array = np.asarray(source)
    if array.dtype.names:
        return _table(
            "the array", list(array.dtype.names), [as_cells(array[n].ravel()) for n in array.dtype.names]
        )
    if array.ndim != 2:
        raise TypeError(
            "The source must be a path, a list of paths, a data frame, a mapping or tuple of arrays, or a "
            f"2-D array with one row for each point, got {source!r:.80}."
        )
    return matrix_table("the array", array)


def _heading(name: Any) -> str:
    if isinstance(name, tuple):  # A heading of two levels is a name above a unit.
        return f"{name[0]} [{name[-1]}]" if name[-1] and "Unnamed" not in str(name[-1]) else str(name[0])
    return name.strip() if isinstance(name, str) else ""


def _table(origin: str, headings: list[str], columns: list[np.ndarray]) -> Table:
    if not columns or not len(columns[0]):
        raise ValueError(f"There are no rows in {origin}.")
    first = [str(cell_at(cells, 0)) if cells[0] == cells[0] else "" for cells in columns]
    if len(columns[0]) > 1 and not any(map(NUMBER.fullmatch, first)) and is_unit_row(first):
        return Table(origin, with_units(headings, first), [cells[1:] for cells in columns])
    return Table(origin, headings, columns)


def matrix_table(origin: str, matrix: np.ndarray) -> Table:
    if matrix.shape[1] > max(matrix.shape[0], 1000):
        raise ValueError(f"{origin} has shape {matrix.shape}. Transpose it, so that each row is one point.")
    return _table(origin, [""] * matrix.shape[1], [as_cells(column) for column in matrix.T])


def broadcast_table(origin: str, variables: Mapping[str, np.ndarray]) -> Table:
    """One row for each entry of the largest array. A matrix holds a spectrum in each row or column."""
    arrays = {name: np.atleast_1d(array.squeeze()) for name, array in variables.items()}
    shapes: list[tuple[int, ...]] = [(0,), *(array.shape for array in arrays.values())]
    shape = max(shapes, key=lambda s: (len(s), s))
    check_cells(origin, int(np.prod(shape)) * len(arrays))
    frequency = next((name for name in arrays if match(name, "frequency")), None)
    axis = _axis(origin, variables, frequency, shape) if len(shape) == 2 and frequency else 0
    columns = []
    for name, array in arrays.items():
        if len(shape) == 2 and array.ndim == 1 and array.size > 1:
            is_other = shape[0] == shape[1] and name != frequency
            array = np.expand_dims(array, axis if is_other else 1 - _axis(origin, variables, name, shape))
        if len(shape) > 2 or (
            array.size != 1 and any(n not in (1, m) for n, m in zip(array.shape, shape, strict=True))
        ):
            raise ValueError(
                f"In {origin}, {name!r} has shape {array.shape}, which does not go with {shape}."
            )
        columns.append(as_cells(np.moveaxis(np.broadcast_to(array, shape), axis, -1).ravel()))
    if len(shape) == 2 and frequency:
        index = np.repeat(np.arange(shape[1 - axis]), shape[axis])
        return _table(origin, [*arrays, SPECTRUM_INDEX], [*columns, index])
    return _table(origin, list(arrays), columns)


def _axis(origin: str, variables: Mapping[str, np.ndarray], name: str, shape: tuple[int, ...]) -> int:
    """The axis of a matrix along which this variable changes."""
    array = variables[name]
    if array.shape == shape:  # Each spectrum has its own frequencies, which span decades along a sweep.
        return int(np.ptp(array[0].real) > np.ptp(array[:, 0].real))
    if shape[0] != shape[1]:
        return int(array.size == shape[1])
    if array.shape == (shape[0], 1):
        return 0
    if array.ndim == 1 or any(other.shape == (shape[0], 1) for other in variables.values()):
        return 1  # `jaxbatt.impedance` returns frequency along the last axis.
    raise ValueError(
        f"In {origin}, {name!r} could run along either side of a square matrix. Store it as a column, "
        "with one spectrum in each column of the matrix."
    )
