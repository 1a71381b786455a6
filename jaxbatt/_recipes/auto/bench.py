"""One compiled problem in which any choice of parts is fitted and cross-validated.

The model holds every part. One that is not chosen has its numbers pinned where it changes nothing, and a fold
is a set of weights, so all choices and folds are lanes of the same program.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._fitting.objective.problem import Problem
from ..._fitting.objective.study import Study
from ..._fitting.search.methods.levenberg_marquardt import LevenbergMarquardt
from ..._fitting.search.race import Descents
from ..._fitting.search.schedule import Work, complete_all
from ..._fitting.search.starts import draw, exchanged
from ..._fitting.unknowns.layout import number_at
from .parts import Part

# Choices need only be ranked here. The last fit converges in full.
_METHOD = LevenbergMarquardt(iterations=40, tolerance=1e-4)
_FOLD_STEPS = 20


class Fit(NamedTuple):
    """The best values that were found for a choice of parts."""

    chosen: frozenset[str]
    values: np.ndarray
    cost: float


class Bench:
    """A study whose model holds all the `parts`, and the fold of each of its spectra, which come first."""

    def __init__(self, study: Study, parts: Sequence[Part], folds: np.ndarray, seed: int) -> None:
        self.study, self.folds, self.random = study, folds, np.random.default_rng(seed)
        layout = study.layout
        self.box = layout.coordinates
        self.neutral = layout.flat(
            {e.path: number_at(study.problem.model, e.path)[0] for e in layout.entries}
        )
        claims = sorted(
            ((start, part.name) for part in parts for start in part.numbers), key=lambda c: -len(c[0])
        )
        self.owners = np.array(
            [next((o for start, o in claims if n.startswith(start)), "") for n in layout.names]
        )
        """The part to which each number belongs, or "" for those of the plain model."""
        self.points = np.count_nonzero(study.emphasis)
        self._draws: list[np.ndarray] = []

    def drawn(self, count: int) -> list[np.ndarray]:
        """Likely values for all the numbers."""
        if len(self._draws) < count:
            self._draws += map(self.box.host_values, draw(self.study, count + 500, self.random))
        return [self._draws.pop() for _ in range(count)]

    def twin(self, values: np.ndarray) -> np.ndarray:
        """These values with the plain ones of the two electrodes exchanged."""
        points = exchanged(self.study.problem.model, self.study.layout, self.box.point_of(values))
        return np.where(self.owners == "", self.box.host_values(points[0]), values) if points else values

    def shaken(self, values: np.ndarray, count: int) -> list[np.ndarray]:
        """These values with a quarter or a half of them drawn afresh."""
        pairs = zip(self.drawn(count), itertools.cycle([0.25, 0.5]))
        return [np.where(self.random.random(len(new)) < share, new, values) for new, share in pairs]

    def fit(self, chosen: frozenset[str], starts: Sequence[np.ndarray], finalists: int = 1) -> Work[Fit]:
        """The best of the descents from these values. Its cost is infinite if the model fails at all."""
        race = Descents(_METHOD, problem := self._problem(chosen))
        yield from race.race(race.add([problem.coordinates.point_of(start) for start in starts]), finalists)
        if (best := race.best()) is None:
            return Fit(chosen, starts[0], np.inf)
        return Fit(chosen, problem.coordinates.host_values(best.x), float(best.cost))

    def predictions(self, fit: Fit, fold: int | None = None) -> Work[list[np.ndarray]]:
        """Those of the spectra, by the fit itself or once it has been repeated without a fold."""
        problem = self._problem(fit.chosen)
        x = problem.coordinates.point_of(fit.values)
        if fold is not None:
            left_out = np.isin(self.study.sources, np.flatnonzero(self.folds == fold))
            descent = Descents(_METHOD, dataclasses.replace(problem, weight=problem.weight * ~left_out))
            yield from descent.run(descent.add([x]), _FOLD_STEPS)
            x = descent.jobs[0].lane.x
        linearisation = yield from Descents(_METHOD, problem).linearise(x)
        return self.study.split(linearisation.prediction)[: len(self.folds)]

    def misses(self, fit: Fit, left_out: bool) -> list[np.ndarray]:
        """ΔZ / |Z| at each point of each spectrum, either as it is fitted or while its fold is left out."""
        by_fold = complete_all(
            self.predictions(fit, f) for f in (range(self.folds.max() + 1) if left_out else [None])
        )
        measured = [each.measured for each in self.study.adapters]
        return [
            (by_fold[fold * left_out][at] - measured[at]) / abs(measured[at])
            for at, fold in enumerate(self.folds)
        ]

    def _problem(self, chosen: frozenset[str]) -> Problem:
        box, free = self.box, np.isin(self.owners, ["", *chosen])
        w = np.arcsinh(self.neutral / box.knee)
        pins = {"low": self.neutral, "high": self.neutral, "start": w, "stop": w}
        pinned = box._replace(**{name: np.where(free, getattr(box, name), pin) for name, pin in pins.items()})
        return dataclasses.replace(self.study.problem, coordinates=pinned)
