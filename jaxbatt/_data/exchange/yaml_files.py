"""YAML files, read as the same plain tree that JSON gives."""

import itertools
import json
import os
from collections.abc import Iterator
from typing import Any

from .files import FilePath, read_bytes, without_repeats, write_text

_MAX_BYTES = 5_000_000  # YAML is parsed far more slowly than JSON.
_MAX_VALUES = 500_000  # Aliases of aliases let a small file stand for more than any memory holds.


def is_yaml(path: object) -> bool:
    """Whether the name is that of a YAML file."""
    return isinstance(path, str | os.PathLike) and os.fsdecode(path).lower().endswith((".yaml", ".yml"))


def read_yaml(path: FilePath, limit: int, *, errors: str = "strict") -> Any:
    """The content of a YAML file, in dicts, lists, None and text.

    Numbers stay text as well, since YAML's own rules take 1e-5 for a word and 010 for eight.
    """
    import yaml

    content = read_bytes(path, min(limit, _MAX_BYTES))
    try:
        text = content.decode(json.detect_encoding(content), errors).rstrip("\x1a")
        if (root := yaml.compose(text, yaml.SafeLoader)) is not None:
            return _plain(root, itertools.count())
        cause = "it is empty"
    except RecursionError:
        cause = "it is nested too deeply"
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        cause = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
    raise ValueError(f"{path} is damaged, or is not YAML: {cause}.")


def write_yaml(document: Any, path: FilePath, limit: int) -> None:
    """Write YAML in ASCII, whole or not at all."""
    import yaml

    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=110)
    write_text(text, path, min(limit, _MAX_BYTES))


def _plain(node: Any, count: Iterator[int]) -> Any:
    if next(count) > _MAX_VALUES:
        raise ValueError(f"it stands for more than {_MAX_VALUES:,} values")
    if node.id == "scalar":
        return None if node.tag.endswith(":null") else node.value
    if node.id == "sequence":
        return [_plain(each, count) for each in node.value]
    if any(key.id != "scalar" for key, _ in node.value):
        raise ValueError(f"a name in the section at line {node.start_mark.line + 1} is not text")
    entries = without_repeats([(key.value, _plain(value, count)) for key, value in node.value])
    shared = entries.pop("<<", [])  # YAML's way to take over the entries of other sections.
    for section in shared if isinstance(shared, list) else [shared]:
        if not isinstance(section, dict):
            raise ValueError(f"'<<' at line {node.start_mark.line + 1} must name a section")
        entries = section | entries
    return entries
