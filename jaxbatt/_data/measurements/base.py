"""What all kinds of measurement share."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._parameters.hysteresis import History, direction_of
from ..labels import Labels


class AbstractMeasurement:
    """Storage, comparison and copying, which are the same for every kind of measurement."""

    temperature: float | np.ndarray
    labels: Mapping[str, Any]
    reached_by: str | float | None

    def _store(self, labels: Any, reached_by: History, **values: Any) -> None:
        object.__setattr__(self, "labels", Labels(labels))
        direction = direction_of(reached_by)
        values["reached_by"] = str(reached_by) if isinstance(reached_by, str) else direction
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value = value.copy()
                value.flags.writeable = False
            elif not isinstance(value, float | str | None):
                raise TypeError(
                    f"{name} is being traced by JAX, but a {type(self).__name__} holds plain numbers. "
                    "Build it outside jit, grad and vmap."
                )
            object.__setattr__(self, name, value)

    def _fields(self, compared: bool = False) -> tuple[Any, ...]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return tuple(getattr(self, field.name) for field in fields if field.compare or not compared)

    def _parts(self, keep: np.ndarray) -> dict[str, Any]:
        """What a mask or indices choose, of every field that has one value for each point."""
        return {k: v[keep] for k, v in vars(self).items() if isinstance(v, np.ndarray) and v.ndim}

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # Pickling forgets that an array is read-only, so a copy goes through the constructor.
        return type(self), tuple(dict(v) if isinstance(v, Labels) else v for v in self._fields())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        return all(
            _same(a, b)
            for a, b in zip(self._fields(compared=True), other._fields(compared=True), strict=True)
        )

    def __hash__(self) -> int:
        return hash((type(self), self._fields()[0].shape, float(np.max(self.temperature))))

    def _describe(self, *parts: str) -> str:
        labels = [f"labels={self.labels!r:.120}"] if self.labels else []
        low, high = np.min(self.temperature), np.max(self.temperature)
        temperature = f"temperature={low:g}" + (f" to {high:g}" if np.ndim(self.temperature) else "")
        history = [] if self.reached_by is None else [f"reached_by={self.reached_by!r}"]
        return f"{type(self).__name__}({', '.join([*parts, temperature, *history, *labels])})"


def window(axis: np.ndarray, low: float, high: float, unit: str) -> np.ndarray:
    """A mask of the points from `low` to `high`, of which there must be some."""
    keep = (axis >= low) & (axis <= high)
    if not keep.any():
        remedy = "Give the lower limit first." if low > high else "Widen the window."
        raise ValueError(
            f"No point lies from {low:g} to {high:g} {unit}: there are {extent(axis, unit)}. {remedy}"
        )
    return keep


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return np.array_equal(a, b, equal_nan=True)
    return a == b if isinstance(a, Labels) else np.array_equal(a, b)


def extent(values: np.ndarray, unit: str) -> str:
    if values.size == 1:
        return f"1 point, {values.item():g} {unit}"
    return f"{values.size} points, {values.min():g} to {values.max():g} {unit}"


def soc_text(soc: float | None) -> str:
    return "soc=None" if soc is None else f"soc={soc:g}"
