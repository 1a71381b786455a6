"""JSON files: read strictly, and written whole or not at all."""

import collections
import json
import os
from pathlib import Path
from typing import Any, TypeAlias

from ..._atomic import draft_of, target_of

FilePath: TypeAlias = str | os.PathLike


def read_bytes(path: FilePath, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    path = _path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file in it.")
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. The working folder is {Path.cwd()}.")
    _check_size(path, path.stat().st_size, limit)
    return path.read_bytes()


def read_json(path: FilePath, limit: int, *, errors: str = "strict") -> Any:
    """The content of a JSON file of at most `limit` bytes, in UTF-8, UTF-16 or UTF-32."""
    content = read_bytes(path, limit)
    try:
        text = content.decode(json.detect_encoding(content), errors)
        return json.loads(text.lstrip("\ufeff").rstrip("\x1a"), object_pairs_hook=without_repeats)
    except UnicodeDecodeError as error:
        cause = f"byte {error.start} is not {error.encoding} text. If it was edited, save it as UTF-8"
    except json.JSONDecodeError as error:
        cause = f"{error.msg} (line {error.lineno}, column {error.colno})" if text.strip() else "it is empty"
    except RecursionError:
        cause = "it is nested too deeply"
    except ValueError as error:
        cause = str(error)
    raise ValueError(f"{path} is damaged, or is not JSON: {cause}.")


def write_json(document: Any, path: FilePath, limit: int) -> None:
    """Write standard JSON in ASCII."""
    write_text(_text(document, "\n") + "\n", path, limit)


def write_text(text: str, path: FilePath, limit: int) -> None:
    """Write ASCII text. An existing file is replaced only once the new one is on the disk."""
    path = target_of(_path(path))
    content = text.encode("ascii")
    _check_size(path, len(content), limit)
    with draft_of(path) as draft:
        draft.write_bytes(content)


def _path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must be the name of a file, got {type(path).__name__}. "
            "When writing, the object comes first and the path second."
        )
    return Path(path).expanduser()


def _check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(f"{path} takes {size / 1e6:,.0f} MB, and the limit is {limit / 1e6:,.0f} MB.")


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """The pairs as a dict, if no name comes twice."""
    if len(entries := dict(pairs)) < len(pairs):
        ((name, _),) = collections.Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"{name!r:.80} is given twice in one section. Keep one")
    return entries


def _text(value: Any, margin: str) -> str:
    """Indented JSON, with a list of plain values on one line."""
    inner = margin + "  "
    if isinstance(value, dict) and value:
        entries = [f"{inner}{json.dumps(name)}: {_text(each, inner)}" for name, each in value.items()]
        return "{" + ",".join(entries) + margin + "}"
    if isinstance(value, list) and {dict, list} & set(map(type, value)):
        return "[" + ",".join(inner + _text(each, inner) for each in value) + margin + "]"
    return json.dumps(value, allow_nan=False)
