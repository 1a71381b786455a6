"""Values that are not fitted but still change: tied to others, known for each measurement, or inherited."""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._checks import real_array
from ..._parameters.paths import lookup, replace
from .free import Numbers
from .groups import Key, Measurement, key_of
from .layout import number_at

Tied: TypeAlias = Mapping[str, str | Callable[..., Numbers]]
Fixed: TypeAlias = Mapping[str, str | Numbers]
Ties: TypeAlias = tuple[tuple[str, str | Callable[..., Numbers]], ...]
"""The items of `Tied`, in the order in which they are applied."""


class AbstractStage(abc.ABC):
    """A finished fit, as far as a later one that continues it needs to know."""

    model: Any
    groups: dict[str, tuple[Key, ...]]
    search: dict[str, Any]

    @abc.abstractmethod
    def _value_for(self, path: str, measurement: Measurement, required: bool = True) -> Any:
        """The value of a path with groups that belongs to a measurement, or None if it may be missing."""


class Known(NamedTuple):
    """A value for each measurement, and the names that it differs by."""

    per: tuple[str, ...]
    values: np.ndarray


def known_values(model: Any, data: Sequence[Measurement], fixed: Fixed) -> dict[str, Known]:
    """The argument `fixed`, checked."""
    if not isinstance(fixed, Mapping):
        raise TypeError(f"fixed must map a path to its values or to the name of a label, got {fixed!r:.80}.")
    known = {}
    given: Any
    for path, given in fixed.items():
        present = number_at(model, path)[0]
        per = (given if isinstance(given, str) else "measurement",)
        if isinstance(given, str):
            keys = [key_of(measurement, position, per, path) for position, measurement in enumerate(data)]
            given = [present if key is None else key[per[0]] for key in keys]
        values = real_array(f"The fixed value of {path}", given)
        if values.shape not in (present.shape, shape := (len(data), *present.shape)):
            raise ValueError(
                f"The fixed value of {path} has shape {values.shape}, for {len(data)} measurements. "
                "Pass one value for all, or one for each."
            )
        known[path] = Known(per if values.shape == shape else (), np.broadcast_to(values, shape))
        for value in np.unique(known[path].values, axis=0):
            replace(model, {path: value})  # This raises an error if the value is out of range.
    return known


def inherited_values(
    earlier: AbstractStage | None, data: Sequence[Measurement], taken: list[str]
) -> dict[str, Known]:
    """Each measurement's values from an earlier stage, where they differ between measurements."""
    if earlier is None:
        return {}
    return {
        path: Known(tuple(keys[0]), np.array([earlier._value_for(path, measurement) for measurement in data]))
        for path, keys in earlier.groups.items()
        if path not in taken
    }


def ordered_ties(model: Any, tied: Tied) -> Ties:
    """The argument `tied`, checked and ordered so that a tie that copies another comes after it."""
    if not isinstance(tied, Mapping):
        raise TypeError(
            f"tied must map a path to another path or to a function of the model, got {tied!r:.80}."
        )
    for path, source in tied.items():
        shape = number_at(model, path)[0].shape
        if not (callable(source) or isinstance(source, str)):
            raise TypeError(
                f"{path} must be tied to another path or to a function of the model, got {source!r:.80}. "
                "Pass a known value in fixed=."
            )
        if isinstance(source, str) and (other := number_at(model, source)[0].shape) != shape:
            raise ValueError(f"{path} has shape {shape}, so it cannot be tied to {source} of shape {other}.")
    waiting, ordered = dict(tied), []
    while waiting:
        # A function may read any value, so copies go first. Functions then run in the order given.
        copies = [path for path, source in waiting.items() if not callable(source) and source not in waiting]
        ready = next(iter(copies + [path for path, source in waiting.items() if callable(source)]), None)
        if ready is None:
            raise ValueError(f"The ties of {list(waiting)} form a circle. Make one of them free.")
        ordered.append((ready, waiting.pop(ready)))
    return tuple(ordered)


def tie(model: Any, ties: Ties) -> Any:
    """The model with each tied value set, in turn."""
    for path, source in ties:
        model = replace(model, {path: source(model) if callable(source) else lookup(model, source)[0]})
    return model
