"""The limits on a source's size, and getting a file's content within them and the computer's memory."""

import contextlib
import functools
import gzip
import io
import os
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, ParamSpec, TypeVar

from .libraries import Refusal, other_library

MAX_BYTES = 2_000_000_000  # of a file, and of what a workbook unpacks to
MAX_CELLS = 200_000_000
MAX_LINE = 100_000  # characters
PIECE = 1 << 18  # So many bytes or characters are read or decoded at a time.
_LEAST_MEMORY = 2  # No file is read in less memory than so many times its size.
_SMALLER = "Export only the columns or the cycles that you need, or split the file."
_P = ParamSpec("_P")
_T = TypeVar("_T")


class OutOfMemory(MemoryError, ValueError):
    """A file within the limit on size that this computer cannot hold."""


def within_memory(reader: Callable[_P, _T]) -> Callable[_P, _T]:
    """The reader, with an error that names its source in place of a bare `MemoryError`."""

    @functools.wraps(reader)
    def guarded(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        try:
            return reader(*args, **kwargs)
        except OutOfMemory:
            raise
        except MemoryError:
            pass  # Leaving the handler frees what the reader held.
        source = next(iter([*args, *kwargs.values()]))
        name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "The source")
        raise OutOfMemory(f"{name} does not fit in this computer's memory. {_SMALLER}")

    return guarded


def _check_size(origin: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise ValueError(
            f"{origin} holds {size:,} {unit}, and the limit is {limit:,}. Export only the part that you need."
        )


def check_cells(origin: str, count: int) -> None:
    _check_size(origin, count, MAX_CELLS, "cells")


def check_bytes(origin: str, size: int, unit: str = "bytes") -> None:
    """Refuse content of this size if it is past the limit, or if the system would end the process for it."""
    _check_size(origin, size, MAX_BYTES, unit)
    if size > PIECE and _LEAST_MEMORY * size > (memory := _memory()):
        raise OutOfMemory(
            f"{origin} holds {size:,} {unit}, and does not fit in this computer's memory of {memory:,.0f} "
            f"bytes. {_SMALLER}"
        )


def _memory() -> float:
    """The bytes that this process could have at most, as far as the system tells."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ValueError, OSError):  # A container may have less than its computer.
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)


def content_of(file: IO, origin: str) -> bytes | list[str]:
    """The rest of an open file: its bytes, unpacked if need be, or the pieces of its text."""
    check_bytes(origin, size := _bytes_left(file))
    if isinstance(file.read(0), str):
        return list(_pieces(file, origin))
    data = b"".join(_pieces(file, origin, size))
    if not data.startswith(b"\x1f\x8b"):
        return data
    with other_library(origin, "a gzip file", "Unpack it first."), gzip.open(io.BytesIO(data)) as archive:
        return b"".join(_pieces(archive, origin))


def _bytes_left(file: Any) -> int:
    """What a file says that it still holds, or 0 if it is a stream that cannot tell."""
    try:
        start = file.tell()
        end = file.seek(0, os.SEEK_END)
        file.seek(start)
        return end - start if end < 2**63 else 0
    except (AttributeError, OSError, ValueError, TypeError, EOFError):
        return 0


def _pieces(file: Any, origin: str, expected: int = 0) -> Iterator[Any]:
    size = 0
    while piece := file.read(max(expected - size, PIECE)):
        if (size := size + len(piece)) > MAX_BYTES:
            raise Refusal(f"{origin} holds more bytes than the limit of {MAX_BYTES:,}. {_SMALLER}")
        yield piece


def check_archive(data: bytes, origin: str, kind: str, remedy: str) -> None:
    """Refuse a zip archive that unpacks to too much."""
    with other_library(origin, kind, remedy), zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_bytes(origin, unpacked, "bytes once unpacked")
