"""Points of the unit box from which to descend."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._checks import check_count
from ..._models.contract import AbstractModel
from ..._parameters.roles import mirrors
from ..objective.study import Study
from ..results.result import FitResult
from ..unknowns.free import Numbers
from ..unknowns.layout import Layout

Start: TypeAlias = int | Mapping[str, Numbers] | AbstractModel | FitResult
Starts: TypeAlias = Start | Sequence[Start]


def read_starts(study: Study, starts: Any, default: int) -> tuple[list[np.ndarray], int]:
    """The points that the argument `starts` gives, and how many more it asks to have drawn."""
    coordinates = study.layout.coordinates
    starts = default if starts is None else starts
    if isinstance(starts, int | float | np.number):
        check_count("starts", starts)
        guide = study.problem.model._guide()
        # Where some data is left out, the model's values are those of a fit that has seen it.
        if study.left_out or (guide is not None and guide.is_placeholder() and not study.earlier):
            return [], int(starts)
        return [coordinates.point_of(study.present())], int(starts) - 1
    points, drawn = [], 0
    for start in starts if isinstance(starts, list | tuple) else [starts]:
        if isinstance(start, Mapping):
            values = study.layout.flat({**study.layout.by_path(study.present()), **start})
        elif isinstance(start, AbstractModel | FitResult):
            values = study.present(start)
        elif isinstance(start, int | np.integer):
            drawn += int(start)
            continue
        else:
            raise TypeError(
                "starts must be a count, a model, a FitResult, a mapping from path to value, "
                f"or a list of these, got {start!r:.80}."
            )
        # A mapping answers for the paths that it names. An earlier result may well have had other bounds.
        paths = start if isinstance(start, Mapping) else () if isinstance(start, FitResult) else None
        if moved := outside(study.layout, values, paths):
            warnings.warn(f"A start was moved into its bounds: {moved}.", stacklevel=4)
        points.append(coordinates.point_of(values))
    check_count("The number of starts", len(points) + drawn if drawn >= 0 else drawn)
    return points, drawn


def outside(layout: Layout, values: np.ndarray, paths: Collection[str] | None = None) -> str:
    """The values of these paths, by default of all, that lie outside their bounds, in words."""
    box = layout.coordinates
    low = np.where(layout.from_zero(), 0.0, box.low)
    wrong = ~np.isclose(values, np.clip(values, low, box.high), rtol=1e-9, atol=0)
    chosen = [
        i for e in layout.entries if paths is None or e.path in paths for i in e.indices.flat if wrong[i]
    ]
    words = [
        f"{layout.names[i]} = {values[i]:.4g} is not from {low[i]:.4g} to {box.high[i]:.4g}" for i in chosen
    ]
    return ", ".join(words[:4]) + ", ..." * (len(words) > 4)


def draw(study: Study, count: int, random: np.random.Generator) -> list[np.ndarray]:
    """A Latin hypercube, with the guesses of the model's guide wherever they lie within the bounds.

    The groups of a parameter start alike, as they are likely to end.
    """
    layout, box, size = study.layout, study.layout.coordinates, len(study.layout.names)
    strata = random.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    shares = (strata + random.random((count, size))) / max(count, 1)
    guide, seen = study.problem.model._guide(), study.seen
    guesses = guide.starts(seen, count, random) if guide and seen else {}
    likely = guide.likely(seen) if guide and seen and study.from_data else {}
    for entry in layout.entries:
        if entry.path in likely and entry.path in study.from_data:
            first = entry.indices[0].ravel()
            low, high = box.shares(np.array(likely[entry.path])[:, None])[:, first]
            within = low + (high - low) * shares[:, first[:1]]
            shares[:, first] = np.where(high > low, within, shares[:, first])
        if entry.path in guesses:
            guessed = box.shares(guesses[entry.path][:, None])[:, first := entry.indices[0]]
            shares[:, first] = np.where((guessed > 0) & (guessed < 1), guessed, shares[:, first])
        shares[:, entry.indices] = shares[:, entry.indices[:1]]
    for pair in box.pairs:  # Half of the points would otherwise start with the two values equal.
        values = box.at_shares(shares)
        values[:, pair] = np.sort(values[:, pair], axis=1)
        shares[:, pair] = box.shares(values)[:, pair]
    for chain in layout.chains:
        shares[:, chain] = np.sort(shares[:, chain], axis=1)
    return [layout.coordinates.point(row) for row in shares]


def exchanged(model: AbstractModel, layout: Layout, x: np.ndarray) -> list[np.ndarray]:
    """`x` with the values that mirror each other exchanged: all of them, then each pair alone.

    Two electrodes have much the same equations, so that is where a false minimum's twin lies. Values whose
    bounds do not overlap stay.
    """
    coordinates, images = layout.coordinates, mirrors(model)
    position = {name: index for index, name in enumerate(layout.names)}
    values = coordinates.host_values(x)
    by_path = []
    for entry in layout.entries:
        pairs = []
        for index in entry.indices.flat:
            path, *element_and_group = layout.names[index].partition("[")
            pair = [index, position.get("".join([images.get(path, path), *element_and_group]), -1)]
            if pair[1] > index and coordinates.low[pair].max() < coordinates.high[pair].min():
                pairs.append(pair)
        if pairs:
            by_path.append(np.array(pairs))
    points = []
    for chosen in [np.vstack(by_path), *by_path] if len(by_path) > 1 else by_path:
        swapped = values.copy()
        swapped[chosen] = values[chosen[:, ::-1]]
        points.append(coordinates.point_of(swapped))
    return points


def borrowed(layout: Layout, x: np.ndarray, count: int, random: np.random.Generator) -> list[np.ndarray]:
    """`x` with all groups given the values of one measurement, for `count` measurements.

    That frees a group that is stuck in a false minimum which its neighbours have avoided.
    """
    own = [entry for entry in layout.entries if len(entry.keys) > 1]
    points = []
    for donor in random.permutation(len(own[0].members))[:count] if own else ():
        shares = layout.coordinates.shares(layout.coordinates.host_values(x))
        for entry in own:
            shares[entry.indices] = shares[entry.indices[entry.members[donor]]]
        points.append(layout.coordinates.point(shares))
    return points


def shaken(x: np.ndarray, looseness: np.ndarray, count: int, random: np.random.Generator) -> list[np.ndarray]:
    """`x` with some coordinates drawn afresh: in turn those that the data holds loosely, and the others.

    Each kind has false minima of its own, in flat valleys and in the wiggles of an open-circuit potential.
    """
    rank = np.argsort(np.argsort(looseness)) / max(len(x) - 1, 1)
    chances = np.clip(2 * rank - 0.5, 0.1, 1.0), np.where(rank < 0.6, 0.6, 0.2)
    return [np.where(random.random(len(x)) < chances[k % 2], random.random(len(x)), x) for k in range(count)]
