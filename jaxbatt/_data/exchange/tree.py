"""Nested objects to JSON nodes and back.

A JSON object with the key "@type" is an instance of the class or the kind of value so named, and any other is
a dict. Nothing that a file names is imported or called: jaxbatt's classes come from its catalogue, and all
other code from the same place in a template.
"""

import contextlib
import dataclasses
import enum
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from ..._parameters.fields import children
from ..._parameters.paths import Parameters
from .catalogue import assemble, catalogue, is_ours
from .values import PLAIN, TAGS, TYPE, decode_plain, encode_plain

_NAME = "@name"


class PlacedError(ValueError):
    """An error whose message says where in the tree it arose."""


@contextlib.contextmanager
def _at(path: str) -> Iterator[None]:
    try:
        yield
    except PlacedError:
        raise
    except KeyError as error:
        raise PlacedError(f"At {path or 'the top'}: the entry {error} is missing.") from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise PlacedError(f"At {path or 'the top'}: {error}") from None


def _join(path: str, name: Any) -> str:
    return f"{path}.{name}" if path else str(name)


def _name(thing: Any) -> str:
    return name if isinstance(name := getattr(thing, "__name__", None), str) else type(thing).__name__


def _is_record(value: Any) -> bool:
    return dataclasses.is_dataclass(value) and not isinstance(value, type)


class Encoder:
    """Turns an object into nodes that JSON can hold."""

    def __init__(self) -> None:
        self.names = {kind: name for name, kind in catalogue().items()}

    def encode(self, value: Any, path: str = "", custom: bool = False) -> Any:
        """`custom` says that the value is part of a user's class, so that loading has a template for it."""
        with _at(path):
            if isinstance(value, jax.core.Tracer):
                raise TypeError("It is being traced by JAX. Save outside jit, grad and vmap.")
            if isinstance(value, PLAIN) and not isinstance(value, enum.Enum):
                return encode_plain(value)
            if _is_record(value):
                return self._record(value, path)
            if isinstance(value, Mapping):
                return self._mapping(value, path, custom)
            if type(value) in (list, tuple):
                items = [self.encode(each, _join(path, i), custom) for i, each in enumerate(value)]
                return items if type(value) is list else {TYPE: "tuple", "items": items}
            if is_ours(type(value)) or not (custom or callable(value)):
                raise TypeError(f"A value of type {type(value).__name__} cannot be saved.")
            node: dict[str, Any] = {TYPE: "code", _NAME: _name(value)}
            if not jax.tree_util.all_leaves([value]):
                node["leaves"] = self.encode(jax.tree.leaves(value), path, True)
            return node

    def _record(self, value: Any, path: str) -> dict[str, Any]:
        kind = type(value)
        if is_ours(kind) and kind not in self.names:
            raise TypeError(f"A {kind.__name__} is internal to jaxbatt, and cannot be saved.")
        node = {TYPE: self.names[kind]} if is_ours(kind) else {TYPE: "custom", _NAME: kind.__name__}
        for field in dataclasses.fields(value):
            part = getattr(value, field.name)
            if is_ours(kind) and "spec" in field.metadata and _is_finite_array(part):
                node[field.name] = part.tolist()  # The field's converter makes it an array again.
            else:
                node[field.name] = self.encode(part, _join(path, field.name), not is_ours(kind))
        return node

    def _mapping(self, value: Mapping[Any, Any], path: str, custom: bool) -> dict[str, Any]:
        if isinstance(value, Parameters):
            return {
                TYPE: "Parameters",
                "values": self._mapping(dict(value), path, custom),
                "units": value.units,
            }
        entries = {key: self.encode(each, _join(path, key), custom) for key, each in value.items()}
        if all(type(key) is str and key != TYPE for key in entries):
            return entries
        return {TYPE: "dict", "keys": self.encode(list(entries), path), "values": list(entries.values())}


def _is_finite_array(value: Any) -> bool:
    return (
        isinstance(value, jax.Array)
        and not isinstance(value, jax.core.Tracer)
        and bool(np.isfinite(value).all())
    )


class Decoder:
    """Turns nodes into an object."""

    def __init__(self) -> None:
        self.kinds = catalogue()

    def decode(self, node: Any, template: Any, path: str = "") -> Any:
        """`template` is the object at the same place in the caller's template, if there is one."""
        with _at(path):
            if isinstance(node, list):
                return self._parts(enumerate(node), template, path)
            if not isinstance(node, dict):
                return node
            if TYPE not in node:
                return dict(zip(node, self._parts(node.items(), template, path), strict=True))
            match tag := node[TYPE]:
                case "tuple":
                    return tuple(self._parts(enumerate(_list(node["items"])), template, path))
                case "dict":
                    keys = self.decode(_list(node["keys"]), None, path)
                    values = self._parts(zip(keys, _list(node["values"]), strict=True), template, path)
                    return dict(zip(keys, values, strict=True))
                case "Parameters":
                    return Parameters(self.decode(node["values"], None, path), node["units"])
                case "code":
                    return self._code(node, template, path)
                case "custom":
                    _require(node[_NAME], template, _is_record(template) and type(template).__name__)
                    return self._record(type(template), node, template, path)
                case str() if tag in TAGS:
                    return decode_plain(node)
                case str() if tag in self.kinds:
                    return self._record(self.kinds[tag], node, template, path)
            raise ValueError(f"The type {tag!r:.80} is unknown. If a newer jaxbatt wrote the file, upgrade.")

    def _parts(self, nodes: Any, template: Any, path: str) -> list[Any]:
        if _is_record(template):
            template = {field.name: getattr(template, field.name) for field in dataclasses.fields(template)}
        known = dict(children(dict(template) if isinstance(template, Mapping) else template))
        return [self.decode(node, known.get(str(name)), _join(path, name)) for name, node in nodes]

    def _record(self, kind: type, node: dict[str, Any], template: Any, path: str) -> Any:
        nodes = {name: part for name, part in node.items() if name not in (TYPE, _NAME)}
        if is_ours(kind) and type(template) is not kind and template is not None:
            template = {"model": template, "cell": template}  # A result's model, or a model's cell, will do.
        return assemble(kind, dict(zip(nodes, self._parts(nodes.items(), template, path), strict=True)))

    def _code(self, node: dict[str, Any], template: Any, path: str) -> Any:
        _require(node[_NAME], template, _name(template))
        if "leaves" not in node:
            return template
        leaves, structure = jax.tree.flatten(template)
        return jax.tree.unflatten(structure, self.decode(_list(node["leaves"]), leaves, path))


def _list(node: Any) -> list[Any]:
    if not isinstance(node, list):
        raise TypeError(f"Expected a list, got {node!r:.80}.")
    return node


def _require(name: Any, template: Any, found: Any) -> None:
    """Refuse a template that does not hold the user's class or function that was saved at this place."""
    if template is None or found != name:
        has = "" if template is None else f" The template has {_name(template)!r} there."
        raise ValueError(
            f"{name!r:.80} is your own code, which a file does not hold.{has} "
            "Pass template=, an object built like the one that was saved."
        )
