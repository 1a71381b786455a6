"""Putting the interchangeable parts of a fitted model into their conventional order."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ..._models.contract import AbstractGuide
from ..._parameters.paths import parameters
from ..objective.study import Study
from ..unknowns.free import Free


def in_order(study: Study, guide: AbstractGuide | None, values: np.ndarray) -> np.ndarray:
    """The values of the free parameters, relabelled as the guide asks, as far as the fit cannot tell.

    Parts are interchangeable only if the fit treats them alike. So one with a fixed value, a prior or an
    order of its own keeps its name, and so do two whose values lie outside each other's bounds.
    """
    ties = dict(study.problem.ties)
    if guide is None or any(map(callable, ties.values())):
        return values
    entries = {entry.path: entry for entry in study.layout.entries}
    count, box = len(study.data), study.layout.coordinates
    places = {path: entry.indices[np.maximum(entry.members, 0)] for path, entry in entries.items()}
    columns = {p: np.full(count, v) for p, v in parameters(study.problem.model).items() if np.ndim(v) == 0}
    columns |= {path: known.values for path, known in study.known.items()}
    columns |= {path: values[indices] for path, indices in places.items()}
    roots: dict[str, str] = {}
    for path, source in ties.items():
        roots[path] = roots.get(str(source), str(source))
        if roots[path] in columns:
            columns[path] = columns[roots[path]]
    others = {path: {entry.free.below, entry.free.above} - {None} for path, entry in entries.items()}
    pinned = {*roots, *roots.values()}.union(*({path, *paths} for path, paths in others.items() if paths))

    def alike(a: str, b: str) -> bool:
        if {a, b} & pinned:
            return roots.get(a, a) == roots.get(b, b)
        if a not in entries or b not in entries:
            return a not in entries and b not in entries and np.array_equal(columns[a], columns[b])
        within = all(
            ((box.low[places[to]] <= columns[own]) & (columns[own] <= box.high[places[to]])).all()
            for to, own in ((a, b), (b, a))
        )
        return within and _terms(entries[a].free) == _terms(entries[b].free)

    def moved(sources: list[Mapping[str, str]]) -> np.ndarray | None:
        """The values after each measurement's relabelling, or None if those contradict each other."""
        origins = np.arange(len(values))
        for path in {path for each in sources for path in each if path in entries and path not in pinned}:
            wanted = np.array([places[each.get(path, path)][row] for row, each in enumerate(sources)])
            origins[places[path]] = wanted
            if (origins[places[path]] != wanted).any():
                return None
        new = values[origins]
        return new if ((box.low <= new) & (new <= box.high)).all() else None

    # Each spectrum is ordered on its own, unless that would break what ties the spectra together.
    choices = [entry.free for entry in entries.values()]
    if any(free.per for free in choices) and not any(free.along or free.smoothness for free in choices):
        rows = ({path: column[row] for path, column in columns.items()} for row in range(count))
        if (new := moved([guide.relabelling(row, alike) for row in rows])) is not None:
            return new
    typical = {path: np.sort(column, axis=0)[count // 2] for path, column in columns.items()}
    new = moved([guide.relabelling(typical, alike)] * count)
    return values if new is None else new


def _terms(free: Free) -> str:
    """All that a `Free` says besides its bounds."""
    return repr([getattr(free, field.name) for field in dataclasses.fields(free)[2:]])
