"""From whatever the caller points at to tables."""

import glob
import os
import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatch
from pathlib import Path
from typing import IO, Any, Protocol

from numpy.typing import ArrayLike

from ..columns.request import Request
from ..columns.table import MAX_BYTES, Table, check_size
from .arrays import memory_table
from .binary import binary_tables
from .decoding import decode, split_lines
from .delimited import text_tables
from .instruments import mended, only_tables


class DataFrame(Protocol):
    """A table with named columns, such as those of pandas and polars."""

    @property
    def columns(self) -> Iterable[Any]: ...


Source = str | os.PathLike | IO | DataFrame | Mapping[str, ArrayLike] | tuple[ArrayLike, ...] | ArrayLike


def expand(source: Any) -> list[Any]:
    """The single sources in one: a list's members, or a pattern's files in the order of their numbers."""
    if hasattr(source, "__next__") and not hasattr(source, "read"):
        source = list(source)
        if all(isinstance(member, os.PathLike | str) for member in source):
            source.sort(key=_natural)  # Path.glob gives them in no order.
    if isinstance(source, list | tuple) and not source:
        raise ValueError("The list of sources is empty. If it comes from a pattern, that matched no file.")
    if isinstance(source, list | tuple) and all(map(_is_source, source)):
        return [single for member in source for single in expand(member)]
    if not isinstance(source, str | os.PathLike):
        return [source]
    path = Path(os.path.expanduser(source))
    if path.is_dir():
        raise IsADirectoryError(
            f"{path} is a folder. Name its files with a pattern, such as '{path / '*.csv'}'."
        )
    if path.exists():
        return [path]
    if matches := [Path(match) for match in glob.glob(str(path), recursive=True) if os.path.isfile(match)]:
        return sorted(matches, key=_natural)
    raise FileNotFoundError(
        f"No file matches '{path}'.{_case_hint(path)} The working folder is {Path.cwd()}."
    )


def _case_hint(path: Path) -> str:
    neighbours = sorted(glob.glob(os.path.join(glob.escape(str(path.parent)), "*")))
    near = (name for name in map(os.path.basename, neighbours) if fnmatch(name.lower(), path.name.lower()))
    return f" Upper and lower case differ: there is {name!r}." if (name := next(near, None)) else ""


def _is_source(member: Any) -> bool:
    return isinstance(member, str | os.PathLike) or hasattr(member, "columns") or hasattr(member, "read")


def _natural(path: Any) -> list[Any]:
    """Sorts eis_2 before eis_10, and soc_0.25 before soc_0.5."""
    parts = re.split(r"(\d+(?:\.\d+)?)", os.fspath(path))
    return [[float(part) if i % 2 else part.lower() for i, part in enumerate(parts)], parts]


def only_source(source: Any, reader: str) -> Any:
    sources = expand(source)
    if len(sources) > 1:
        raise ValueError(f"{reader} reads one file, but got {len(sources)}. Call it once for each.")
    return sources[0]


def load_tables(source: Any, request: Request, ordered: tuple[tuple[str, ...], ...]) -> list[Table]:
    """The tables of one source that have what is wanted, or else one that lacks it, to say what it has."""
    if isinstance(source, Path) or hasattr(source, "read"):
        tables = _file_tables(source, request)
    else:
        tables = [memory_table(source, ordered)]
    tables = [mended(table) for table in tables]
    wanted = [table for table in tables if request.accepts(table.headings)]
    return wanted or [max(tables, key=lambda table: len(table.columns[0]))]


def _file_tables(source: Any, request: Request) -> list[Table]:
    content: bytes | str
    if isinstance(source, Path):
        origin = str(source)
        if not source.is_file():
            raise ValueError(f"{origin} is not a regular file.")
        check_size(origin, source.stat().st_size, MAX_BYTES, "bytes")
        content = source.read_bytes()
    else:
        origin, content = str(getattr(source, "name", "the file")), source.read()
        check_size(origin, len(content), MAX_BYTES, "bytes")
    tables = binary_tables(content, origin, request) if isinstance(content, bytes) else None
    if tables is None:
        if isinstance(content, bytes):
            content = decode(content, origin, request.encoding)
        if not content or content.isspace():
            raise ValueError(f"{origin} is empty.")
        lines = only_tables(split_lines(content, origin))
        del content
        tables = text_tables(lines, origin, request)
    if not tables:
        raise ValueError(f"{origin} holds no {request.what}: it has no table of numbers.")
    return tables
