"""What a model declares about its fields, so that the general layers need not know their names.

A field's metadata may hold two keys, which `quantity`, `material_property` and `part` take as arguments:

- `"mirror"` names the sibling field that plays the same part on the other side of the cell. Exchanging their
  values gives much the same impedance, so a fit looks there for the twin of its minimum.
- `"role"` is `"potential"` for an open-circuit curve, on whose slope the impedance depends, and `"window"`
  for a limit whose order belongs to its own side, so that it is never exchanged. `"value"` marks the
  field of a property that has the unit and the range of the property itself.

A field of a user's class that has neither key is judged by its name.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from .fields import children, metadata_of

_OTHER = {"negative": "positive", "positive": "negative"}


def mirrors(model: Any) -> dict[str, str]:
    """For each path that has a counterpart on the other side of the cell, the path of that counterpart."""
    pairs = {path: image for path, image, _, _ in _walk(model) if image not in (path, None)}
    return pairs | {image: path for path, image in pairs.items()}


def potentials(model: Any) -> dict[str, Any]:
    """The open-circuit curves of a model, by path."""
    return {path: value for path, _, role, value in _walk(model) if role == "potential"}


def _walk(node: Any, prefix: str = "", mirrored: str | None = "") -> Iterator[tuple[str, Any, str, Any]]:
    """The path, the mirror image of that path, the role and the value of every part of `node`."""
    fields = metadata_of(node)
    for name, child in children(node):
        declared = fields.get(name, {})
        declared = declared if {"mirror", "role"} & set(declared) else _by_name(name)
        role = declared.get("role", "")
        image = None if mirrored is None or role == "window" else mirrored + (declared.get("mirror") or name)
        yield prefix + name, image, role, child
        yield from _walk(child, f"{prefix}{name}.", image and f"{image}.")


def _by_name(name: str) -> Mapping[str, str]:
    role = "potential" if name in ("ocp", "ocv") else "window" if "stoichiometry" in name else ""
    return {"role": role, "mirror": re.sub("negative|positive", lambda word: _OTHER[word[0]], name)}
