"""Where each free number of a fit sits in one flat vector."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._parameters.paths import ELEMENT, Parameters, lookup
from .coordinates import Coordinates, make_coordinates
from .free import Free, as_free, checked_bounds
from .groups import Key, Measurement, describe, group, lines
from .orders import ordered_pairs


class Entry(NamedTuple):
    """One path of `free`."""

    path: str
    free: Free
    unit: str
    present: np.ndarray
    """The model's own value."""
    keys: tuple[Key, ...]
    """The groups. A shared parameter has one, which is empty."""
    members: np.ndarray
    """The group of each measurement, or -1 if it has none and takes the first group's value."""
    indices: np.ndarray
    """Positions in the flat vector, of shape (groups, *present.shape)."""


@dataclasses.dataclass(frozen=True)
class Layout:
    """The free parameters of a fit, on the host."""

    entries: tuple[Entry, ...]
    names: tuple[str, ...]
    units: tuple[str, ...]
    chains: tuple[list[int], ...]
    """Positions whose values never fall."""
    coordinates: Coordinates
    knees: Mapping[str, float] = dataclasses.field(default_factory=dict)
    """For the paths with a lower bound of zero whose scale was made logarithmic further down, how far."""

    def from_zero(self) -> np.ndarray:
        """Which numbers were given a lower bound of zero."""
        return self.flat({e.path: np.asarray(e.free.low) == 0 for e in self.entries}).astype(bool)

    def with_knees(self, knees: Mapping[str, float]) -> "Layout":
        """The layout in which these paths, if their lower bound is zero, are resolved down to their knees."""
        if not knees:
            return self
        wanted = self.flat({e.path: knees.get(e.path, np.finfo(float).max) for e in self.entries})
        knee = np.where(self.from_zero(), np.minimum(wanted, self.coordinates.knee), self.coordinates.knee)
        return dataclasses.replace(
            self, coordinates=self.coordinates.with_knee(knee), knees={**self.knees, **knees}
        )

    def by_path(self, vector: np.ndarray) -> Parameters:
        """A flat vector as a float or an array for each path, with the groups on the first axis."""
        parts = {e.path: vector[e.indices if e.free.per else e.indices[0]] for e in self.entries}
        values = {path: float(part) if np.ndim(part) == 0 else part for path, part in parts.items()}
        return Parameters(values, {entry.path: entry.unit for entry in self.entries})

    def flat(self, values: Mapping[str, Any]) -> np.ndarray:
        """The inverse of `by_path`. A path that is left out has the model's own value."""
        paths = [entry.path for entry in self.entries]
        if unknown := [path for path in values if path not in paths]:
            raise ValueError(f"{unknown[0]!r} is not free. The free paths are {paths}.")
        vector = np.empty(len(self.names))
        for entry in self.entries:
            value = np.asarray(values.get(entry.path, entry.present), dtype=float)
            suits = value.shape in ((), entry.present.shape, entry.indices.shape)
            if not (suits and np.isfinite(value).all()):
                shape = entry.indices.shape if entry.free.per else entry.present.shape
                raise ValueError(f"{entry.path} needs finite values of shape {shape}, got {value!r:.80}.")
            vector[entry.indices] = value
        return vector

    def index(self, name: str) -> int:
        """The position of one number."""
        if name not in self.names:
            raise ValueError(f"{name!r} is not one free number. Choose from {list(self.names)}.")
        return self.names.index(name)


def make_layout(model: Any, data: Sequence[Measurement], free: Mapping[str, Any]) -> Layout:
    """The layout of `free`, once its paths and bounds are checked against the model and the data."""
    if not isinstance(free, Mapping) or not free:
        raise (TypeError if free else ValueError)(
            "free must map at least one path to its bounds, as in {'series_resistance': (0, 0.05)}, "
            f"got {free!r:.80}. jaxbatt.parameters(model) lists the paths."
        )
    names: list[str] = []
    entries, units, chains, bounds = [], [], [], []
    for path, given in free.items():
        present, spec = number_at(model, path)
        choice = as_free(path, given)
        low, high = checked_bounds(path, choice, present.shape, spec)
        order = {choice.along: choice.order} if isinstance(choice.along, str) else {}
        keys, members = group(data, choice.per, path, order)
        indices = len(names) + np.arange(len(keys) * present.size).reshape(len(keys), *present.shape)
        entries.append(entry := Entry(path, choice, spec.unit, present, keys, members, indices))
        names += element_names(path, present.shape, keys)
        units += [spec.unit] * indices.size
        chains += _chains(entry, low, high)
        from_zero = (np.asarray(choice.low, dtype=float) == 0) & (low > 0)
        bounds.append([np.broadcast_to(part, indices.shape).ravel() for part in (low, high, from_zero)])
    low, high, positive = (np.concatenate(parts) for parts in zip(*bounds, strict=True))
    coordinates = make_coordinates(low, high, positive, chains, ordered_pairs(entries, names, low, high))
    return Layout(tuple(entries), tuple(names), tuple(units), tuple(chains), coordinates)


def element_names(path: str, shape: tuple[int, ...], keys: Sequence[Key]) -> list[str]:
    """The name of each number of a path, as in `ocp.y[3]` or `thickness[cell=A]`."""
    elements = [str(list(index)) if index else "" for index in np.ndindex(shape)]
    return [path + element + describe(key) for key in keys for element in elements]


def number_at(model: Any, path: str) -> tuple[np.ndarray, Any]:
    """The number or array at `path`, and its unit and range."""
    value, spec = lookup(model, path)
    if isinstance(value, bool) or not (isinstance(value, int | float) or hasattr(value, "dtype")):
        if hasattr(value, "y"):
            remedy = f"To fit its values, name '{path}.y'."
        else:
            remedy = "Name a number inside it, or first put a number in its place with jaxbatt.replace."
        raise TypeError(f"{path} is of type {type(value).__name__}, not a number. {remedy}")
    return np.asarray(value, dtype=float), spec


def check_apart(model: Any, paths: Sequence[str]) -> None:
    """Refuse two paths that name the same number."""
    seen: dict[str, dict[int | None, str]] = {}
    for path in paths:
        element = ELEMENT.fullmatch(path)
        array = element[1] if element else path
        index = int(element[2]) % len(lookup(model, array)[0]) if element else None
        others = seen.setdefault(array, {})
        if clash := [other for at, other in others.items() if None in (at, index) or at == index]:
            twice = (
                f"{path} is named twice" if path in clash else f"{clash[0]} and {path} are the same number"
            )
            raise ValueError(f"{twice}. Name it only once in free, tied and fixed.")
        others[index] = path


def _chains(entry: Entry, low: np.ndarray, high: np.ndarray) -> list[list[int]]:
    along = entry.free.along
    if not along:
        return []
    if isinstance(along, str):
        rows = entry.indices.reshape(len(entry.keys), -1)
        chains = [column for line in lines(entry.keys, along) for column in rows[line].T]
    elif entry.present.ndim != 1:
        raise ValueError(
            f"{entry.path} is not a 1-D array, so name the label to order it along, as in increasing='age'."
        )
    elif np.ptp(low) or np.ptp(high):
        raise ValueError(f"The elements of {entry.path} are ordered, so give them all the same bounds.")
    else:
        chains = list(entry.indices)
    return [chain.tolist()[:: 1 if entry.free.increasing else -1] for chain in chains]
