"""Reading and changing the numbers of a model by dotted path."""

import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._checks import is_traced
from .._text import printable
from .fields import ANY, AbstractChecked, Spec, as_number, check, children, metadata_of

T = TypeVar("T")
ELEMENT = re.compile(r"(.+)\[(-?\d+)\]")


@jax.tree_util.register_pytree_node_class
class Parameters(dict[str, Array]):
    """A mapping from dotted path to value that prints as a table with units."""

    def __init__(self, values: Any = (), units: Mapping[str, str] | None = None) -> None:
        super().__init__(values)
        self.units = dict(units or {})

    def __repr__(self) -> str:
        rows = [("parameter", "value", "unit")]
        rows += [(path, _describe(value), self.units.get(path, "")) for path, value in self.items()]
        left, middle = (max(len(row[column]) for row in rows) for column in (0, 1))
        lines = (f"{path:<{left}}  {value:>{middle}}  {unit}".rstrip() for path, value, unit in rows)
        return printable("\n".join(lines))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def tree_flatten(self) -> tuple[list[Array], tuple[tuple[str, str], ...]]:
        return list(self.values()), tuple((path, self.units.get(path, "")) for path in self)

    @classmethod
    def tree_unflatten(cls, units: tuple[tuple[str, str], ...], values: list[Array]) -> "Parameters":
        return cls(zip(dict(units), values, strict=True), dict(units))


def _describe(value: Any) -> str:
    if is_traced(value):
        return "traced"
    return f"{float(value):.6g}" if np.ndim(value) == 0 else f"{np.size(value)} values"


def _is_number(value: Any) -> bool:
    return isinstance(value, float) or eqx.is_inexact_array(value)


def _parts(node: Any) -> tuple[dict[str, Any], dict[str, Mapping[str, Any]]]:
    """The parts of a node by name, and what is declared of each.

    A module whose numbers are not known until it is built keeps them in one field, as `Parameters`. That
    field declares `named_numbers`, a function from the module to their specs. They count as its own parts.
    """
    parts, fields = dict(children(node)), metadata_of(node)
    for name in [name for name, declared in fields.items() if "named_numbers" in declared]:
        parts |= parts.pop(name)
        fields |= {
            key: {"spec": spec, "within": name} for key, spec in fields[name]["named_numbers"](node).items()
        }
    return parts, fields


def _walk(
    node: Any, prefix: str = "", outer: Spec | None = None, towards: str | None = None
) -> Iterator[tuple[str, Any, Spec]]:
    """Every part of `node` that is not static, with its path and what its field declares.

    With `towards`, only those on the way to that path.
    """
    parts, fields = _parts(node)
    for name, child in parts.items():
        declared = fields.get(name, {})
        if declared.get("static") or not (towards is None or towards.startswith(prefix + name)):
            continue
        spec = declared.get("spec", Spec("", ANY))
        tabulated = name == "y" and getattr(node, "tabulates_values", False)
        if outer is not None and (tabulated or declared.get("role") == "value"):
            spec = spec._replace(unit=outer.unit, range=outer.range)
        yield prefix + name, child, spec
        if not isinstance(child, float):
            yield from _walk(child, f"{prefix}{name}.", spec, towards)


def parameters(model: Any) -> Parameters:
    """Every number of a model or a cell, by dotted attribute path. It prints as a table with units.

    Example:
        >>> values = jb.parameters(jb.DFN(jb.cells.chen2020()))
        >>> float(values["cell.negative.radius"]), values.units["cell.negative.radius"]
        (5.86e-06, 'm')
    """
    numbers = [entry for entry in _walk(model) if _is_number(entry[1])]
    units = {path: spec.unit for path, _, spec in numbers}
    return Parameters({path: value for path, value, _ in numbers}, units)


def lookup(model: Any, path: str) -> tuple[Any, Spec]:
    """The part of `model` at `path`, which may end in an index as in `"ocp.y[3]"`, and its unit and range."""
    _check_path(path)
    element = ELEMENT.fullmatch(path)
    name = element[1] if element else path
    for candidate, value, spec in _walk(model, towards=name):
        if candidate == name:
            if element is None:
                return value, spec
            _check_index(name, value, int(element[2]))
            return (value if is_traced(value) else np.asarray(value))[int(element[2])], spec
    raise _unknown(model, name)


def replace(model: T, changes: Mapping[str, Any]) -> T:
    """A copy of a model or a cell with the values at some paths changed.

    A path may name a number, one element of an array (`"positive.ocp.y[3]"`) or a whole part, so that a
    number can become a `Curve`. It can be traced, and a change of numbers alone never recompiles.

    Example:
        >>> model = jb.replace(jb.SPM(jb.cells.chen2020()), {"cell.positive.radius": 4e-6})
        >>> float(model.cell.positive.radius)
        4e-06
    """
    if not isinstance(changes, Mapping):
        raise TypeError(f"Pass the changes as a mapping from path to value, got {changes!r:.80}.")
    for path in changes:
        _check_path(path)
    return _replace(model, dict(changes), "", model)


def _replace(node: Any, changes: dict[str, Any], prefix: str, root: Any) -> Any:
    parts, fields = _parts(node)
    deeper: dict[str, dict[str, Any]] = {}
    elements = []
    for path, value in changes.items():
        head, dot, rest = path.partition(".")
        element = None if dot else ELEMENT.fullmatch(head)
        name = element[1] if element else head
        if name not in parts:
            raise _unknown(root, prefix + path)
        if dot:
            deeper.setdefault(name, {})[rest] = value
        elif element:
            elements.append((name, int(element[2]), value))
        else:
            parts[name] = _converted(prefix + name, parts[name], value, fields.get(name, {}))
    for name, index, value in elements:
        _check_index(prefix + name, parts[name], index)
        parts[name] = jnp.asarray(parts[name]).at[index].set(value)
    for name, inner in deeper.items():
        parts[name] = _replace(parts[name], inner, f"{prefix}{name}.", root)
    for name, declared in fields.items():
        if "within" in declared:
            numbers = parts.setdefault(declared["within"], Parameters())
            numbers[name], numbers.units[name] = parts.pop(name), declared["spec"].unit
    return _rebuild(node, parts, prefix)


def _converted(path: str, old: Any, new: Any, declared: Mapping[str, Any]) -> Any:
    if "convert" in declared:
        return declared["convert"](new)
    if "within" in declared:
        return named_number(path, new)
    if declared.get("static") or callable(new) or not (_is_number(old) or type(old) is int):
        return new
    if type(old) is int and type(new) is int:
        return new
    number = as_number(new)
    if not eqx.is_array(number):
        raise TypeError(f"{path} must be a real number, got {new!r:.80}.")
    if not is_traced(number) and np.isnan(number).any():
        raise ValueError(f"{path} must be a number, got NaN.")
    return number


def named_number(path: str, value: Any) -> Any:
    """A value for a field of `named_numbers`. It stays on the host, so that building a model is quick."""
    if is_traced(value):
        return as_number(value)
    if np.asarray(value).dtype.kind not in "fiu":
        raise TypeError(f"{path} must be a real number, got {value!r:.80}.")
    return np.asarray(value, dtype=np.float64)[()]


def _rebuild(node: Any, parts: dict[str, Any], prefix: str) -> Any:
    if isinstance(node, eqx.Module):
        copy = object.__new__(type(node))  # A module's own __init__ need not take its fields.
        for name, value in parts.items():
            object.__setattr__(copy, name, value)
        if isinstance(copy, AbstractChecked):
            check(copy, prefix)
        return copy
    if isinstance(node, dict):
        return dict(zip(node, parts.values(), strict=True))
    if isinstance(node, tuple | list):
        return getattr(type(node), "_make", type(node))(parts.values())
    return node


def _check_path(path: Any) -> None:
    if not isinstance(path, str):
        raise TypeError(f"A parameter path is a string such as 'cell.negative.radius', got {path!r:.80}.")


def _check_index(path: str, array: Any, index: int) -> None:
    if not eqx.is_array(array) or array.ndim == 0:
        raise ValueError(f"{path} is not an array, so it takes no index. Drop the [{index}].")
    if not -len(array) <= index < len(array):
        raise ValueError(f"{path} has {len(array)} elements, so it has no index {index}.")


class UnknownPathError(KeyError, ValueError):
    """A path that names nothing in a model."""

    def __str__(self) -> str:
        return str(self.args[0])


def _unknown(model: Any, path: str) -> UnknownPathError:
    known = [name for name, _, _ in _walk(model)]
    near = [name for name in known if name.endswith(f".{path}") or path.endswith(f".{name}")]
    near += [name for name in difflib.get_close_matches(path, known, n=3, cutoff=0.6) if name not in near]
    hint = f"Did you mean {' or '.join(map(repr, near))}? " if near else ""
    return UnknownPathError(
        f"{type(model).__name__} has no parameter {path!r}. {hint}jaxbatt.parameters(model) lists them all."
    )
