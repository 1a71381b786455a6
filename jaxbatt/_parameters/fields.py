"""Fields that carry a unit and a valid range, and the checks that follow from them."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._checks import default_float, first, is_traced


class Range(NamedTuple):
    """The values that a quantity may take. `closed` says whether the ends are included."""

    low: float
    high: float
    closed: tuple[bool, bool]
    wording: str

    def holds(self, value: Any) -> Any:
        above = value >= self.low if self.closed[0] else value > self.low
        below = value <= self.high if self.closed[1] else value < self.high
        return above & below


ANY = Range(-math.inf, math.inf, (False, False), "finite")
POSITIVE = Range(0.0, math.inf, (False, False), "positive and finite")
NON_NEGATIVE = Range(0.0, math.inf, (True, False), "zero or positive, and finite")
FRACTION = Range(0.0, 1.0, (True, True), "between 0 and 1 (a fraction, not per cent)")
POSITIVE_FRACTION = Range(0.0, 1.0, (False, True), "above 0 and at most 1 (a fraction, not per cent)")


class Spec(NamedTuple):
    """What a field declares about itself."""

    unit: str
    range: Range
    is_property: bool = False
    """Whether a function may stand in place of the number."""
    ndim: int = 0


class Function(eqx.Module):
    """A plain Python function in a model. It holds no parameters, so it is static."""

    function: Callable[..., Array] = eqx.field(static=True)

    def __call__(self, x: Array, *temperature: Array) -> Array:
        return self.function(x, *temperature)


def as_number(value: Any) -> Any:
    """Numbers as an array of the default precision. Anything else is left for `check` to name."""
    if isinstance(value, eqx.Module):
        return value
    if is_traced(value):
        return jnp.asarray(value, dtype=default_float())
    try:
        array = np.asarray(value)
    except ValueError:
        return value
    if array.dtype.kind not in "fiu":
        return value
    check_size(array)
    with jax.ensure_compile_time_eval():
        return jax.device_put(array.astype(default_float()))


def check_size(numbers: np.ndarray) -> None:
    """Refuse a finite number that the default precision would make infinite."""
    if (large := np.isfinite(numbers) & (np.abs(numbers) > np.float64(np.finfo(default_float()).max))).any():
        raise ValueError(
            f"{first(numbers, large)} is too large for {np.dtype(default_float())}. Check its unit, or first "
            'run jax.config.update("jax_enable_x64", True).'
        )


def _as_property(value: Any) -> Any:
    if not callable(value):
        return as_number(value)
    return value if isinstance(value, eqx.Module) else Function(value)


def _field(metadata: dict[str, Any], *, mirror: str = "", role: str = "", **field: Any) -> Any:
    """A declared field. roles.py says what `mirror` and `role` mean."""
    return eqx.field(metadata={**metadata, "mirror": mirror, "role": role}, **field)


def quantity(unit: str = "", valid: Range = ANY, *, ndim: int = 0, **field: Any) -> Any:
    """A field that holds a number (or an array with `ndim` axes) in `unit`."""
    return _field(
        {"spec": Spec(unit, valid, False, ndim), "convert": as_number}, converter=as_number, **field
    )


def material_property(unit: str, valid: Range = ANY, **field: Any) -> Any:
    """A field that holds a number, or a function of x and perhaps of the temperature, in `unit`."""
    return _field({"spec": Spec(unit, valid, True), "convert": _as_property}, converter=_as_property, **field)


def part(*kinds: type, **field: Any) -> Any:
    """A field that holds an instance of one of `kinds`, or None if that is its default."""
    optional = (type(None),) if field.get("default", dataclasses.MISSING) is None else ()
    return _field({"kinds": kinds + optional}, **field)


def several(name: str, kind: type) -> Any:
    """A field of this name that holds any number of instances of `kind`."""

    def convert(value: object) -> tuple[Any, ...]:
        items = tuple(value) if isinstance(value, list | tuple) else (value,)
        if not all(isinstance(item, kind) for item in items):
            raise TypeError(
                f"{name} must be a list of instances of jaxbatt.{kind.__name__}, got {value!r:.80}."
            )
        return items

    return eqx.field(default=(), converter=convert, metadata={"convert": convert, "role": ""})


def metadata_of(node: Any) -> dict[str, Mapping[str, Any]]:
    """What each field of a module declares. Any other node has no fields."""
    return {f.name: f.metadata for f in dataclasses.fields(node)} if isinstance(node, eqx.Module) else {}


class Requirement(NamedTuple):
    """A condition between fields, and a message to be formatted with `values` if it fails."""

    holds: Any
    message: str
    values: tuple[Any, ...] = ()


class AbstractChecked(eqx.Module):
    """A module whose declared fields are checked when it is built or changed."""

    def requirements(self) -> Iterator[Requirement]:
        """Conditions that span several fields."""
        yield from ()

    def __check_init__(self) -> None:
        check(self)


def check(module: eqx.Module, prefix: str | None = None) -> None:
    """Raise for the first field of `module` that is wrong. Traced numbers have only their shape checked."""
    prefix = f"{type(module).__name__}." if prefix is None else prefix
    for field in dataclasses.fields(module):
        name, value = prefix + field.name, getattr(module, field.name)
        if value is None and field.default is None:
            continue
        if "spec" in field.metadata:
            _check_number(name, value, field.metadata["spec"])
        elif not isinstance(value, kinds := field.metadata.get("kinds", object)):
            wanted = " or ".join("None" if kind is type(None) else kind.__name__ for kind in kinds)
            raise TypeError(f"{name} must be of type {wanted}, got {value!r:.80}.")
    if isinstance(module, AbstractChecked) and type(module).requirements is not AbstractChecked.requirements:
        for holds, message, values in _on_host(module).requirements():
            if not is_traced(holds) and not np.all(holds):
                raise ValueError(message.format(*values))


def _on_host(module: Any) -> Any:
    """The module with NumPy for its concrete arrays, so that comparing them compiles nothing."""
    return jax.tree.map(lambda x: np.asarray(x) if eqx.is_array(x) and not is_traced(x) else x, module)


def _check_number(name: str, value: Any, spec: Spec) -> None:
    if spec.is_property and callable(value):
        if getattr(value, "tabulates_values", False):  # A table can be checked; a formula cannot.
            _check_range(f"{name}.y", value.y, spec)
        return
    if not (eqx.is_array(value) or isinstance(value, float)) or np.iscomplexobj(value):
        wanted = "a number, a Curve or a function" if spec.is_property else "a real number"
        raise TypeError(f"{name} must be {wanted}, got {value!r:.80}.")
    if np.ndim(value) != spec.ndim:
        wanted = "a single number" if spec.ndim == 0 else f"an array with {spec.ndim} axis"
        raise ValueError(
            f"{name} must be {wanted}, got shape {np.shape(value)}. "
            "For many parameter sets, use jaxbatt.sweep or jax.vmap."
        )
    _check_range(name, value, spec)


def _check_range(name: str, value: Any, spec: Spec) -> None:
    if not is_traced(value) and not (holds := spec.range.holds(array := np.asarray(value))).all():
        unit = f" Pass it in {spec.unit}." if spec.unit else ""
        raise ValueError(f"{name} must be {spec.range.wording}, got {first(array, ~holds)}.{unit}")


def modules(tree: Any, prefix: str = "") -> Iterator[tuple[str, eqx.Module]]:
    """Every module inside `tree`, after its path and a dot."""
    if isinstance(tree, eqx.Module):
        yield prefix, tree
    for name, child in children(tree):
        yield from modules(child, f"{prefix}{name}.")


def children(node: Any) -> list[tuple[str, Any]]:
    """The named parts of a module or a container."""
    if isinstance(node, eqx.Module):
        return [(field.name, getattr(node, field.name)) for field in dataclasses.fields(node)]
    if isinstance(node, dict):
        return [(str(key), value) for key, value in node.items()]
    if isinstance(node, tuple | list):
        return list(zip(getattr(node, "_fields", map(str, range(len(node)))), node, strict=True))
    return []


def check_all(tree: Any) -> None:
    """`check` for every module inside `tree`, with full paths in the messages."""
    for prefix, module in modules(tree):
        check(module, prefix)


def is_valid(tree: Any) -> Array:
    """Whether every declared quantity in `tree` is in range: the traceable twin of `check_all`."""
    valid = jnp.asarray(True)
    for prefix, module in modules(tree):
        for field in dataclasses.fields(module):
            spec, value = field.metadata.get("spec"), getattr(module, field.name)
            if spec is None or value is None:
                continue
            _check_number(prefix + field.name, value, spec)
            value = value.y if getattr(value, "tabulates_values", False) else value
            if not callable(value):
                valid &= _all(spec.range.holds(value))
        if isinstance(module, AbstractChecked):
            for requirement in module.requirements():
                valid &= _all(requirement.holds)
    return valid


def _all(holds: Any) -> Any:
    return jnp.all(holds) if np.ndim(holds) else holds
