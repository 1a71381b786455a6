"""From whatever the caller points at to tables."""

import glob
import os
import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatch
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol

from numpy.typing import ArrayLike

from ..columns.request import Request
from ..columns.table import Table
from .arrays import memory_table
from .binary import binary_tables
from .instruments import mended, only_tables
from .limits import content_of
from .patterns import Field, has_fields, matching_files
from .text.decoding import lines_of
from .text.delimited import text_tables


class DataFrame(Protocol):
    """A table with named columns, such as those of pandas and polars."""

    @property
    def columns(self) -> Iterable[Any]: ...


Source = str | os.PathLike | IO | DataFrame | Mapping[str, ArrayLike] | tuple[ArrayLike, ...] | ArrayLike


class Single(NamedTuple):
    """One file, open file or table in memory."""

    content: Any
    fields: dict[str, Field]  # These are the parts of its name that a pattern has named.


def expand(source: Any) -> list[Single]:
    """The single sources in one: a list's members, or a pattern's files in the order of their numbers."""
    if isinstance(source, Single):
        return [source]
    if hasattr(source, "__next__") and not hasattr(source, "read"):
        source = list(source)
        if all(isinstance(member, os.PathLike | str) for member in source):
            source.sort(key=natural_order)  # Path.glob gives them in no order.
    if isinstance(source, list | tuple) and not source:
        raise ValueError("The list of sources is empty. If it comes from a pattern, that matched no file.")
    if isinstance(source, list | tuple) and all(map(_is_source, source)):
        return [single for member in source for single in expand(member)]
    if not isinstance(source, str | os.PathLike):
        return [Single(source, {})]
    path = Path(os.path.expanduser(source))
    if path.is_dir():
        raise IsADirectoryError(
            f"{path} is a folder. Name its files with a pattern, such as '{path / '*.csv'}'."
        )
    if path.exists():
        return [Single(path, {})]
    if matches := [Path(match) for match in glob.glob(str(path), recursive=True) if os.path.isfile(match)]:
        return [Single(match, {}) for match in sorted(matches, key=natural_order)]
    if has_fields(path) and (named := matching_files(path)):
        return [Single(match, named[match]) for match in sorted(named, key=natural_order)]
    raise FileNotFoundError(
        f"No file matches '{path}'.{_case_hint(path)} The working folder is {Path.cwd()}."
    )


def _case_hint(path: Path) -> str:
    neighbours = sorted(glob.glob(os.path.join(glob.escape(str(path.parent)), "*")))
    near = (name for name in map(os.path.basename, neighbours) if fnmatch(name.lower(), path.name.lower()))
    return f" Upper and lower case differ: there is {name!r}." if (name := next(near, None)) else ""


def _is_source(member: Any) -> bool:
    return isinstance(member, str | os.PathLike) or hasattr(member, "columns") or hasattr(member, "read")


def natural_order(path: Any) -> list[Any]:
    """Sorts eis_2 before eis_10, and soc_0.25 before soc_0.5."""
    parts = re.split(r"(\d+(?:\.\d+)?)", os.fspath(path))
    return [[float(part) if i % 2 else part.lower() for i, part in enumerate(parts)], parts]


def only_source(source: Any, reader: str) -> Single:
    sources = expand(source)
    if len(sources) > 1:
        raise ValueError(f"{reader} reads one file, but got {len(sources)}. Call it once for each.")
    return sources[0]


def load_tables(source: Any, request: Request) -> list[Table]:
    """The tables of one source that have what is wanted, or else one that lacks it, to say what it has."""
    if isinstance(source, Path):
        if not source.is_file():
            raise ValueError(f"{source} is not a regular file.")
        with source.open("rb") as file:
            tables = _file_tables(file, str(source), request)
    elif hasattr(source, "read"):
        tables = _file_tables(source, str(getattr(source, "name", "the file")), request)
    else:
        tables = [memory_table(source, request.ordered)]
    tables = [mended(table) for table in tables]
    wanted = [table for table in tables if request.accepts(table.headings)]
    if request.sheet is not None and tables[0].part is not None:
        return _chosen_parts(wanted or tables, request.sheet)
    others = [table for table in tables if table.sheet and not request.accepts(table.headings)]
    for table in wanted:
        table.beside = others
    return wanted or [max(tables, key=lambda table: table.size)]


def _chosen_parts(tables: list[Table], chosen: str | int) -> list[Table]:
    if found := [table for i, table in enumerate(tables) if chosen in (i, table.part)]:
        return found
    raise ValueError(
        f"There is no table {chosen!r} beside {tables[0].origin}. sheet= takes a position from 0 to "
        f"{len(tables) - 1}, or one of {[table.part for table in tables]!r:.300}."
    )


def _file_tables(file: IO, origin: str, request: Request) -> list[Table]:
    content = content_of(file, origin)
    tables = binary_tables(content, origin, request) if isinstance(content, bytes) else None
    if tables is None:
        lines = lines_of(content, origin, request.encoding)
        del content
        lines = only_tables(lines)
        tables = text_tables(lines, origin, request)
    if not tables:
        raise ValueError(
            f"{origin} holds no {request.what}: it has no table of numbers with two columns or more."
        )
    return tables
