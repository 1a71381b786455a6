"""The classes that a saved file may name, and how an instance is put together from its fields."""

import dataclasses
import sys
import types
import typing
from collections.abc import Iterator
from typing import Any

import equinox as eqx

from ..._parameters.fields import AbstractChecked, Function

_PACKAGE = __name__.partition(".")[0]


def catalogue() -> dict[str, type]:
    """jaxbatt's exported records, those they hold, and its models' parts, by their name in files.

    That name is the bare name of the class, so a class may move but neither it nor a field may be renamed.
    A field that is added needs a default.
    """
    parts = [kind for kind in _descendants(AbstractChecked) if is_ours(kind)]
    exported = [kind for kind in vars(sys.modules[_PACKAGE]).values() if isinstance(kind, type)]
    kinds = [Function, *parts, *filter(dataclasses.is_dataclass, exported)]
    for kind in kinds:  # The list grows as it is read, so records inside records are found at any depth.
        held = [each for field in dataclasses.fields(kind) for each in _classes(field.type)]
        kinds += [
            each for each in held if dataclasses.is_dataclass(each) and is_ours(each) and each not in kinds
        ]
    return {kind.__name__: kind for kind in kinds if not kind.__name__.startswith(("_", "Abstract"))}


def is_ours(kind: type) -> bool:
    """Whether jaxbatt defines the class."""
    return kind.__module__.partition(".")[0] == _PACKAGE


def _classes(annotation: Any) -> Iterator[type]:
    """The classes that an annotation such as `tuple[Peak, ...] | None` names."""
    if isinstance(annotation, type):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _classes(argument)


def _descendants(kind: Any) -> Iterator[type]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)


def assemble(kind: type, values: dict[str, Any]) -> Any:
    """An instance of a dataclass, checked as when it is built. Fields that are left out get their default."""
    fields = {field.name: field for field in dataclasses.fields(kind)}
    if unknown := [name for name in values if name not in fields]:
        remedy = " If a newer jaxbatt wrote the file, upgrade." if is_ours(kind) else ""
        raise ValueError(f"{kind.__name__} has no field {unknown[0]!r:.80}.{remedy}")
    if is_ours(kind) and not issubclass(kind, eqx.Module):
        _check_types(kind, values)
        return kind(**values)
    instance: Any = object.__new__(kind)  # A module's own __init__ need not take its fields.
    for name, field in fields.items():
        value = values[name] if name in values else _default(kind, field)
        # A user's converter ran before the value was saved, and need not bear running twice.
        if (convert := field.metadata.get("converter")) and (is_ours(kind) or name not in values):
            value = convert(value)
        object.__setattr__(instance, name, value)
    if is_ours(kind):
        _check_types(kind, vars(instance))
    for ancestor in kind.__mro__:
        if check := vars(ancestor).get("__check_init__"):
            check(instance)
    return instance


def _default(kind: type, field: dataclasses.Field) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    if field.default is dataclasses.MISSING:
        raise ValueError(f"{kind.__name__} lacks its field {field.name!r}.")
    return field.default


def _check_types(kind: type, values: dict[str, Any]) -> None:
    for field in dataclasses.fields(kind):
        if field.name in values and not _suits(values[field.name], field.type):
            raise TypeError(f"{kind.__name__}.{field.name} cannot be {values[field.name]!r:.80}.")


def _suits(value: Any, annotation: Any) -> bool:
    """Whether a value is of the class that an annotation names. One that names no plain class admits all."""
    origin = typing.get_origin(annotation) or annotation
    if origin in (types.UnionType, typing.Union):
        return any(_suits(value, each) for each in typing.get_args(annotation))
    if origin is float:
        return isinstance(value, int | float) or eqx.is_array(value)
    return origin is Any or not isinstance(origin, type) or isinstance(value, origin)
