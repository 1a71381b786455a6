"""Where a sweep puts its rows: in memory, or in a file from which it can resume."""

import abc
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
from .._numerics import devices
from .fingerprint import fingerprint

_FORMAT = 1
_SECONDS_BETWEEN_RECORDS = 1.0  # A sweep that is killed loses at most this much work.


class _Store(contextlib.nullcontext):
    """The rows of one call after another. It counts how many have arrived, and which of them failed."""

    def __init__(self) -> None:
        super().__init__()
        self.done = 0
        self.failed: list[int] = []

    def append(self, rows: Any, healthy: jax.Array, shares: np.ndarray) -> None:
        """Take a result of `devices.start` that has one line of rows for each device.

        The first `shares[d]` rows of line d count, and follow those of the line before.
        """
        firsts = self.done + np.cumsum(shares) - shares
        self._keep(rows, firsts, shares)
        # No process passes this point before all have kept their rows.
        for first, share, line in zip(firsts, shares, devices.gather(healthy), strict=True):
            self.failed += (first + np.flatnonzero(~line[:share])).tolist()
        self.done += int(shares.sum())

    @abc.abstractmethod
    def _keep(self, rows: Any, firsts: np.ndarray, shares: np.ndarray) -> None:
        """Store the rows of each line from its first row on."""


class MemoryStore(_Store):
    """Arrays on the host of every process, for `count` rows. `blank` is the same tree with no rows."""

    def __init__(self, count: int, blank: Any) -> None:
        super().__init__()
        self._arrays = jax.tree.map(lambda leaf: np.empty((count, *leaf.shape[1:]), leaf.dtype), blank)

    def _keep(self, rows: Any, firsts: np.ndarray, shares: np.ndarray) -> None:
        for array, lines in zip(*map(jax.tree.leaves, (self._arrays, devices.gather(rows))), strict=True):
            for first, share, line in zip(firsts, shares, lines, strict=True):
                array[first : first + share] = line[:share]

    def result(self) -> Any:
        return self._arrays


class DiskStore(_Store):
    """A `.npy` file, and beside it a JSON record of which sweep it belongs to and how far that got.

    The rows reach the disk before the record that counts them. Until the last one does, the file is shorter
    than its header says, so NumPy refuses to load an unfinished sweep. Each process writes the rows that
    it computed, and the first keeps the record.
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
        devices.wait_for_all("sweep read")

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
        if 0 < self.done == self._shape[0]:
            return self
        if jax.process_index() == 0:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._save_record()
            with self._path.open("r+b" if self.done else "wb") as file:
                file.write(self._header())
                file.truncate(self._offset(self.done))
        devices.wait_for_all("sweep created")
        # With several writers, each write goes straight to the disk. One process can then vouch for the rows
        # of another, and no host's cache holds a stale copy of its neighbour's bytes.
        through = os.O_DSYNC if jax.process_count() > 1 else 0
        self._file = open(self._path, "r+b", opener=lambda path, flags: os.open(path, flags | through))
        return self

    def _keep(self, rows: jax.Array, firsts: np.ndarray, shares: np.ndarray) -> None:
        lines = {line: part[0][: shares[line]] for line, part in devices.own_parts(rows).items()}
        # The last rows give the file its full length, so they wait until all others are in it.
        last = int(np.flatnonzero(shares)[-1]) if self.done + shares.sum() == self._shape[0] else None
        for line in sorted(lines.keys() - {last}):
            self._write(firsts[line], lines[line])
        if last is not None:
            devices.wait_for_all("sweep ending")
            if last in lines:
                self._write(firsts[last], lines[last])

    def _write(self, first: int, rows: np.ndarray) -> None:
        assert self._file is not None
        self._file.seek(self._offset(first))
        self._file.write(np.ascontiguousarray(rows).data)
        self._file.flush()

    def append(self, rows: Any, healthy: jax.Array, shares: np.ndarray) -> None:
        super().append(rows, healthy, shares)
        if time.monotonic() - self._recorded_at > _SECONDS_BETWEEN_RECORDS:
            self._save_record()

    def _save_record(self) -> None:
        if jax.process_index() > 0:
            return
        if self._file is not None:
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
        devices.wait_for_all("sweep written")
        return np.load(self._path, mmap_mode="r")
