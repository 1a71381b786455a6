"""The variables of a MATLAB 7.3 file, in the form that `scipy.io.loadmat` gives those of an older one."""

from typing import Any

import numpy as np

from . import limits
from .libraries import Refusal

_OVERHEAD = 1000  # Each variable counts as so many bytes more, which ends a circle of references.


class Variables:
    """Reads from an open `h5py.File`, until the limit on size is reached."""

    def __init__(self, file: Any, origin: str) -> None:
        self.file, self.origin, self.allowance = file, origin, limits.MAX_BYTES

    def members(self, group: Any) -> dict[str, Any]:
        """The variables of the file or the fields of a struct. A link to elsewhere is not followed."""
        names = [name for name in group if type(group.get(name, getlink=True)).__name__ == "HardLink"]
        return {name: self._value(group[name]) for name in names if not name.startswith("#")}

    def _value(self, node: Any) -> np.ndarray | None:
        is_group = hasattr(node, "keys")
        self.allowance -= _OVERHEAD + (0 if is_group else node.size * node.dtype.itemsize)
        if self.allowance < 0:
            raise Refusal(f"{self.origin} unpacks to more than the limit of {limits.MAX_BYTES:,} bytes.")
        if any(node.attrs.get(mark) for mark in ("MATLAB_empty", "MATLAB_object_decode", "MATLAB_sparse")):
            return None
        if is_group:
            return self._struct(node)
        if node.external or node.is_virtual:
            return None
        array = np.atleast_2d(node[()]).T  # MATLAB stores an array column by column.
        if array.dtype.names == ("real", "imag"):
            return array["real"] + 1j * array["imag"]
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)) for row in array.tolist()])
        if array.dtype.kind == "O":  # A cell array holds references.
            cells = np.empty(array.shape, dtype=object)
            for index, reference in np.ndenumerate(array):
                cells[index] = self._value(self.file[reference])
            return cells
        return array if array.dtype.kind in "fiuc" else None

    def _struct(self, group: Any) -> np.ndarray | None:
        if not (fields := self.members(group)):
            return None
        # In an array of structs, each field is an array of references with no class of its own.
        is_array = all(
            "MATLAB_class" not in group[name].attrs and _holds_cells(fields[name]) for name in fields
        )
        shape = next(iter(fields.values())).shape if is_array else (1, 1)
        records = np.empty(shape, dtype=[(name, object) for name in fields])
        for name, value in fields.items():
            records[name][... if is_array else (0, 0)] = value
        return records


def _holds_cells(value: np.ndarray | None) -> bool:
    return value is not None and value.dtype.kind == "O"
