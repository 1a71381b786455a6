"""Where a sweep puts its rows: in memory, or in a file from which it can resume."""

import contextlib
import io
import json
import os
import time
from pathlib import Path
from typing import Any, BinaryIO, Self

import jax
import numpy as np

from .._atomic import draft_of
from .fingerprint import fingerprint

_FORMAT = 1
_SECONDS_BETWEEN_RECORDS = 1.0  # A sweep that is killed loses at most this much work.


class _Store(contextlib.nullcontext):
    """Rows that arrive in order. It counts how many have, and which of them are NaN."""

    def __init__(self) -> None:
        super().__init__()
        self.done = 0
        self.failed: list[int] = []

    def _count(self, rows: np.ndarray) -> None:
        first_values = rows.reshape(len(rows), rows[0].size)[:, :1]
        self.failed += (self.done + np.flatnonzero(np.isnan(first_values))).tolist()
        self.done += len(rows)


class MemoryStore(_Store):
    """An array on the host."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__()
        self._array = np.empty(shape, dtype)

    def append(self, rows: np.ndarray) -> None:
        self._array[self.done : self.done + len(rows)] = rows
        self._count(rows)

    def result(self) -> np.ndarray:
        return self._array


class DiskStore(_Store):
    """A `.npy` file, and beside it a JSON record of which sweep it belongs to and how far that got.

    The rows reach the disk before the record that counts them. Until the last one does, the file is shorter
    than its header says, so NumPy refuses to load an unfinished sweep. Only the first process writes.
    """

    def __init__(
        self, path: str | os.PathLike[str], shape: tuple[int, ...], dtype: np.dtype, inputs: Any
    ) -> None:
        super().__init__()
        self._path = Path(path).expanduser()
        self._record = self._path.with_name(self._path.name + ".json")
        self._shape, self._dtype, self._fingerprint = shape, dtype, fingerprint(inputs)
        self._file: BinaryIO | None = None
        self._recorded_at = time.monotonic()
        if self._path.exists():
            self._resume()
        _wait_for_all("sweep read")

    def _resume(self) -> None:
        try:
            record = json.loads(self._record.read_text())
            same = record["format"] == _FORMAT and record["inputs"] == self._fingerprint
            done, failed = int(record["done"]), [int(row) for row in record["failed"]]
        except (OSError, ValueError, KeyError, TypeError):
            raise FileExistsError(
                f"{self._path} exists, but {self._record.name} beside it, the record of its sweep, is "
                "missing or damaged. Choose another file, or delete this one to start again."
            ) from None
        if not same:
            raise FileExistsError(
                f"{self._path} holds a sweep with another model, other values or other operating points. "
                "Choose another file, or delete this one to start again."
            )
        # A file that has been cut short since the record was written is started again.
        if self._path.stat().st_size >= self._offset(done):
            self.done, self.failed = done, failed

    def _header(self) -> bytes:
        header = {"descr": self._dtype.str, "fortran_order": False, "shape": self._shape}
        np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
        return buffer.getvalue()

    def _offset(self, row: int) -> int:
        return len(self._header()) + row * int(np.prod(self._shape[1:])) * self._dtype.itemsize

    def __enter__(self) -> Self:
        if jax.process_index() == 0 and not 0 < self.done == self._shape[0]:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._save_record()
            self._file = self._path.open("r+b" if self.done else "wb")
            self._file.write(self._header())
            self._file.truncate(self._file.seek(self._offset(self.done)))
        return self

    def append(self, rows: np.ndarray) -> None:
        if self._file is not None:
            self._file.write(np.ascontiguousarray(rows).data)
        self._count(rows)
        if self._file is not None and time.monotonic() - self._recorded_at > _SECONDS_BETWEEN_RECORDS:
            self._save_record()

    def _save_record(self) -> None:
        if self._file is not None:
            self._file.flush()
            os.fsync(self._file.fileno())
        record = {"format": _FORMAT, "inputs": self._fingerprint, "done": self.done, "failed": self.failed}
        with draft_of(self._record) as draft:
            draft.write_text(json.dumps(record))
        self._recorded_at = time.monotonic()

    def __exit__(self, *error: object) -> None:
        if self._file is not None:
            with self._file:
                self._save_record()

    def result(self) -> np.ndarray:
        _wait_for_all("sweep written")
        return np.load(self._path, mmap_mode="r")


def _wait_for_all(name: str) -> None:
    if jax.process_count() > 1:
        from jax.experimental import multihost_utils

        multihost_utils.sync_global_devices(name)
