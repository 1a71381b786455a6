"""A study as tasks for the host, and their answers as values of its free parameters.

The host fits numbers that all spectra share, within bounds. That is the whole of most fits. For any other
study, such as one with ties, priors or values for each spectrum, it finds the starts of the general search.
"""

import collections
import dataclasses
import time
from collections.abc import Sequence

import numpy as np

from ...._models.contract import AbstractGuide, HostForm
from ...._numerics.threads import one_blas_thread
from ...._parameters.paths import parameters
from ...objective.problem import Linearisation
from ...objective.study import Study
from ...unknowns.usual import observe
from ..symmetry import in_order
from .descent import Lanes, Targets, coordinates, values_at
from .heats import CHALLENGES, TOLERANCE, Entrants, race

_PADDING = 8  # Lengths are rounded up to a multiple of this, so that similar spectra are raced together.
_SPARE_POINTS = 14  # A sample for ranking starts has this many more points than the model has numbers.
_MOST_DONORS = 5
_TINY = 1e-100  # Stands for zero, whose logarithm has no slope.


@dataclasses.dataclass
class _Task:
    """One set of values to be found for some of a study's spectra."""

    targets: Targets
    sample: Targets
    entrants: Entrants
    floor: np.ndarray
    """The true lower bounds, of which a logarithm cannot reach those that are zero."""
    ceiling: np.ndarray
    finalists: Lanes = dataclasses.field(init=False)

    def values(self) -> np.ndarray:
        """Those of the finalists."""
        x = self.finalists.x
        values = np.clip(values_at(self.targets.form, x), self.floor, self.ceiling)
        return np.where(x <= self.targets.low, self.floor, values)


class HostSearch:
    """The part of one search that runs on the host. Build it, pass it to `run_all`, and read its answers."""

    def __init__(
        self,
        study: Study,
        guide: AbstractGuide,
        form: HostForm,
        given: Sequence[np.ndarray],
        drawn: int,
        seed: int,
    ) -> None:
        self.study, self.guide, self.form = study, guide, form
        self.columns = [form.paths.index(entry.path) for entry in study.layout.entries]
        spectra = [position for position, each in enumerate(study.adapters) if each.kind == "spectra"]
        self.spectra = [position for position in spectra if position not in study.left_out]
        self.apart = any(entry.free.per for entry in study.layout.entries)
        self.apart |= any(np.ptp(known.values) for known in study.known.values())
        self.record = {"starts": 0, "failed": 0, "iterations": 0}
        self.seconds = 0.0  # Its share of the time that was spent on all searches together.
        starts = [study.layout.coordinates.host_values(x) for x in given]
        batches = [[position] for position in self.spectra] if self.apart else [self.spectra]
        self.tasks = [self._task(members, starts, drawn, np.random.default_rng(seed)) for members in batches]

    @staticmethod
    def suits(study: Study, form: HostForm) -> bool:
        """Whether there is a spectrum, and no value that is searched by its logarithm can be negative."""
        lowest = dict(parameters(study.problem.model)) | {p: k.values.min() for p, k in study.known.items()}
        lowest |= {
            entry.path: study.layout.coordinates.low[entry.indices[0]] for entry in study.layout.entries
        }
        positive = all(
            linear or lowest[path] >= 0 for path, linear in zip(form.paths, form.linear, strict=True)
        )
        return positive and any(each.kind == "spectra" for each in study.adapters)

    def is_whole(self) -> bool:
        """Whether the one task is the study itself, so that its answer is final."""
        study = self.study
        extras = study.problem.ties, study.problem.penalties.targets, study.layout.coordinates.pairs
        spectra_alone = len(self.spectra) + len(study.left_out) == len(study.data)
        return not self.apart and spectra_alone and not any(map(len, extras))

    def converged(self) -> bool:
        return all(task.finalists.gain[0] <= TOLERANCE for task in self.tasks)

    def minima(self) -> list[tuple[np.ndarray, float]]:
        """The values of the free parameters at each finalist of the first task, and its cost, best first."""
        values, costs = self.tasks[0].values()[:, self.columns], self.tasks[0].finalists.cost
        return [(row, float(cost)) for row, cost in zip(values, costs, strict=True) if np.isfinite(cost)]

    def starts(self) -> list[np.ndarray]:
        """Values of the free parameters from which the general search should descend."""
        if not self.apart:
            return [in_order(self.study, self.guide, values) for values, _ in self.minima()]
        entries = self.study.layout.entries
        best = np.array([self._in_order(task.values()[0]) for task in self.tasks])[:, self.columns]
        medians = np.empty(len(self.study.layout.names))
        for entry, column in zip(entries, best.T, strict=True):
            for group, index in enumerate(entry.indices):
                own = column[entry.members[self.spectra] == group]
                medians[index] = np.median(own if len(own) else column)
        # One spectrum's values for all serve where the others have found a minimum of another kind.
        donors = best[np.unique(np.linspace(0, len(best) - 1, _MOST_DONORS).astype(int))]
        return [medians, *np.repeat(donors, [entry.indices.size for entry in entries], axis=1)]

    def linearise(self, values: np.ndarray) -> Linearisation:
        """That of the whole study, as `Problem.linearise` gives it."""
        everything = self._known(0)
        everything[self.columns] = values
        everything = np.where(self.form.linear, everything, np.maximum(everything, _TINY))
        divisor = np.where(self.form.linear, 1.0, everything)[self.columns]
        predictions, slopes = [], []
        for block in self.study.problem.blocks:
            omega = 2 * np.pi * np.atleast_2d(block.vectors["frequency"])
            z, by_log = self.form.linearise(np.tile(everything, (len(block.members), 1)), omega)
            by_value = by_log[:, self.columns].swapaxes(1, 2) / divisor
            predictions.append(np.stack([z.real, z.imag], axis=1).ravel())
            slopes.append(np.stack([by_value.real, by_value.imag], axis=1).reshape(-1, len(values)))
        return Linearisation(np.concatenate(predictions), np.vstack(slopes))

    def _in_order(self, values: np.ndarray) -> np.ndarray:
        """All of the model's values, with the parts that are wholly free in their conventional order."""
        named = dict(zip(self.form.paths, values, strict=True))
        free = {self.form.paths[column] for column in self.columns} | set(dict(self.study.problem.ties))
        sources = self.guide.relabelling(named, lambda a, b: {a, b} <= free or named[a] == named[b])
        return np.array([named[sources.get(path, path)] for path in self.form.paths])

    def _known(self, position: int) -> np.ndarray:
        """All of the model's values for one measurement, before any is fitted."""
        own = {path: known.values[position] for path, known in self.study.known.items()}
        values = dict(parameters(self.study.problem.model)) | own
        return np.array([values[path] for path in self.form.paths], dtype=float)

    def _task(
        self, members: list[int], starts: list[np.ndarray], drawn: int, random: np.random.Generator
    ) -> _Task:
        study, form, layout = self.study, self.form, self.study.layout
        seen = observe([study.data[position] for position in members])
        assert seen is not None
        usual = self.guide.bounds(seen)
        indices = [entry.indices[max(entry.members[members[0]], 0)] for entry in layout.entries]

        known, box = self._known(members[0]), layout.coordinates
        floor, ceiling, given = known.copy(), known.copy(), np.tile(known, (len(starts), 1))
        floor[self.columns], ceiling[self.columns] = box.low[indices], box.high[indices]
        given[:, self.columns] = np.reshape(starts, (len(starts), len(layout.names)))[:, indices]
        for path, _ in study.problem.ties:  # They are free here, and the general search will tie them.
            floor[form.paths.index(path)], ceiling[form.paths.index(path)] = np.nan_to_num(usual[path], nan=1)
        negligible = np.fmin([usual[path][0] for path in form.paths], 1e-6 * ceiling)
        low = np.where(form.linear | (floor > 0), floor, negligible)

        challengers = drawn // 4 if (parts := self.guide.parts()) else 0
        guesses = self.guide.starts(seen, drawn + CHALLENGES * challengers, random)
        low, high, given = (coordinates(form, values) for values in (low, ceiling, given))
        points = coordinates(form, np.column_stack([guesses[path] for path in form.paths]))
        # Where the guide has no guess, or the user's bounds exclude it, any value within them may be right.
        anywhere = low + random.random(points.shape) * (high - low)
        points = np.where((low <= points) & (points <= high), points, anywhere)
        masks = np.array([[path in part for path in form.paths] for part in parts or [[]]])
        spares = np.where(masks[np.arange(len(points) - drawn) % len(masks)], points[drawn:], np.nan)
        entrants = Entrants(
            np.vstack([given, points[:drawn]]), spares.reshape(CHALLENGES, challengers, len(low))
        )
        return _Task(*self._targets(members, low, high), entrants, floor, ceiling)

    def _targets(self, members: list[int], low: np.ndarray, high: np.ndarray) -> tuple[Targets, Targets]:
        """All points of these spectra that have a weight, and an even sample of them."""
        study, weights = self.study, self.study.split(self.study.problem.weight)
        spectra = {position: study.adapters[position].measurement for position in members}
        frequency, observed, weight = np.hstack(
            [(m.frequency, m.impedance, weights[p]) for p, m in spectra.items()]
        )
        rows = np.argsort(frequency.real, kind="stable")
        rows = rows[weight[rows] != 0] if weight.any() else rows
        length = -(-len(rows) // _PADDING) * _PADDING

        def targets(rows: np.ndarray, length: int) -> Targets:
            padded = rows[np.minimum(np.arange(length), len(rows) - 1)]
            kept = np.where(np.arange(length) < len(rows), weight[padded], 0.0).view(float)
            points = 2 * np.pi * frequency[None, padded].real, observed[None, padded], kept[None]
            loss = study.weights.loss, study.weights.threshold
            return Targets(self.form, *points, low[None], high[None], *loss)

        few = min(length, len(low) + _SPARE_POINTS)
        sample = rows[np.linspace(0, len(rows) - 1, min(few, len(rows))).round().astype(int)]
        return targets(rows, length), targets(sample, few)


@one_blas_thread()
def run_all(searches: Sequence[HostSearch]) -> None:
    """Answer the tasks of searches that share a model and weights, those of one length together."""
    alike = collections.defaultdict(list)
    for search in searches:
        for task in search.tasks:
            alike[task.targets.observed.shape].append((search, task))
    for pairs in alike.values():
        tasks, began = [task for _, task in pairs], time.perf_counter()
        targets, sample = _stacked([t.targets for t in tasks]), _stacked([t.sample for t in tasks])
        finalists, tally = race(targets, sample, [task.entrants for task in tasks])
        seconds = (time.perf_counter() - began) / len(tasks)
        for (search, task), lanes, counts in zip(pairs, finalists, np.transpose(tally), strict=True):
            task.finalists = lanes
            search.seconds += seconds
            for name, number in zip(list(search.record), counts, strict=True):
                search.record[name] += int(number)


def _stacked(rows: list[Targets]) -> Targets:
    names = "omega", "observed", "weight", "low", "high"
    arrays = {name: np.vstack([getattr(row, name) for row in rows]) for name in names}
    if (arrays["omega"] == arrays["omega"][0]).all():  # What depends on it alone is then computed once.
        arrays["omega"] = arrays["omega"][:1]
    return rows[0]._replace(**arrays)  # type: ignore[arg-type]
