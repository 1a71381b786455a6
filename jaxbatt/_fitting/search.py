"""The search for the global minimum: many starts race, and the winner is challenged."""

from typing import Any

import jax
import numpy as np

from .._data.measurements import Spectrum, TimeSeries
from .descents import Descents, progress_bar
from .methods.evolution import SMALLEST_POPULATION, DifferentialEvolution
from .methods.lanes import FAILED, AbstractMethod, Lane
from .problem import Linearisation, Problem
from .starts import borrowed, draw, exchanged, read_starts, shaken
from .study import Study
from .threads import one_blas_thread

_FINALISTS = 3
_MOST_CHALLENGES = 16
_MOST_REDRAWS = 6
_EXACT = 1e-16  # A cost that only rounding leaves.
_CLEAN = 1e-3  # The cost of a point that misses by 0.03 %, at the default noise.
_HOPELESS = 10  # Times the best cost.
_FEW_STARTS = 8  # For time series, which cost a hundred times as much as spectra.


class Search:
    """One search. It can be interrupted, and then still has its best point."""

    def __init__(self, study: Study, method: Any, starts: Any, random: np.random.Generator) -> None:
        if not isinstance(method, AbstractMethod):
            raise TypeError(
                "method must be jaxbatt.LevenbergMarquardt(), DifferentialEvolution(), LBFGSB() or "
                f"Optax(optimiser), got {method!r:.80}."
            )
        self.study, self.method, self.random = study, method, random
        kinds = set(map(type, study.data))
        self.evolves = isinstance(method, DifferentialEvolution)
        self.scouts = {Spectrum, TimeSeries} <= kinds and not self.evolves
        if self.evolves:
            default = np.clip(10 * study.problem.size, 30, 150)
        elif TimeSeries in kinds and not self.scouts:
            default = _FEW_STARTS
        else:
            default = np.clip(4 * sum(entry.present.size for entry in study.layout.entries), 16, 64)
        self.given, self.drawn = read_starts(study, starts, int(default))
        if self.evolves and len(self.given) + self.drawn < SMALLEST_POPULATION:
            raise ValueError(
                f"Differential evolution needs a population of at least {SMALLEST_POPULATION}, got "
                f"{len(self.given) + self.drawn} starts. Add more, as in starts=[guess, 40]."
            )
        self.stages: list[Descents] = []

    def run(self, progress: bool | None) -> None:
        """Search to the end."""
        with progress_bar(progress, "Fitting") as self.bar:
            if self.evolves:
                self._evolve(self.method)
            elif self.scouts and self.drawn:
                self._scout()
            else:
                self._everywhere(self.study.problem)

    def found(self) -> Descents | None:
        """The latest stage in which a start has a cost."""
        return next((stage for stage in reversed(self.stages) if stage.ranked()), None)

    def outcome(self) -> tuple[Lane, Linearisation, list[Lane]]:
        """The best lane, its linearisation, and the other distinct lanes, best first."""
        stage = self.found()
        if stage is not None:
            best, *others = (stage.lanes[index] for index in stage.ranked())
            whole = len(stage.problem.observed) == len(self.study.problem.observed)
            linearisation = (stage if whole else Descents(stage.method, self.study.problem)).linearise(best.x)
            if np.isfinite(linearisation.prediction).all():
                return best, linearisation, others if whole else []
        raise RuntimeError(
            f"{type(self.study.problem.model).__name__} failed at every start: it was invalid, was not "
            "finite, or could not follow a time series to its end. Check it with jaxbatt.impedance or "
            "jaxbatt.simulate, and narrow the bounds to values at which it works."
        )

    def counts(self) -> dict[str, int]:
        """How much work was done."""
        lanes = [lane for stage in self.stages for lane in stage.lanes]
        return {
            "starts": len(self.given) + self.drawn if self.evolves else len(lanes),
            "failed": sum(int(lane.status == FAILED) for lane in lanes),
            "iterations": sum(int(lane.steps) for lane in lanes),
        }

    def _stage(self, method: AbstractMethod, problem: Problem) -> Descents:
        self.stages.append(Descents(method, problem, self.bar))
        return self.stages[-1]

    def _enter(self, problem: Problem, given: list[np.ndarray], count: int) -> Descents:
        """One step from the given points and `count` drawn ones. One that fails is drawn again."""
        stage = self._stage(self.method, problem)
        stage.run(stage.add(given), 1)
        for _ in range(_MOST_REDRAWS):
            stage.run(new := stage.add(draw(self.study.layout, count, self.random)), 1)
            count = sum(int(stage.lanes[index].status == FAILED) for index in new)
        return stage

    def _everywhere(self, problem: Problem) -> Descents:
        stage = self._enter(problem, self.given, self.drawn)
        stage.race(range(len(stage.lanes)), _FINALISTS)
        self._challenge(stage, self.drawn)
        return stage

    def _challenge(self, stage: Descents, effort: int) -> None:
        """Restart around the best point, for as long as that finds a better one."""
        layout, count, wins = self.study.layout, -(-effort // 4), 0
        for _ in range(_MOST_CHALLENGES if effort and stage.ranked() else 0):
            best = stage.best()
            points = exchanged(layout, best.x) + borrowed(layout, best.x, count // 2, self.random)
            points += shaken(best.x, self._looseness(stage, best.x), count, self.random)
            stage.race(stage.add(points), _FINALISTS if effort > _FEW_STARTS else 1)
            wins = wins + 1 if stage.best().cost > 0.999 * best.cost else 0
            # Few starts mean a small or a costly problem. Clean data tells apart minima that noise would merge.
            clean = stage.best().cost < _CLEAN * len(stage.problem.observed)
            if wins >= (1 if effort <= 16 else 8 if clean else 2) or stage.best().cost < _EXACT:
                break

    def _scout(self) -> None:
        """Search without the time series, which are costly, and take the best points to all the data."""
        scout = self._everywhere(self.study.problem.without_records())
        points = [scout.lanes[index].x for index in scout.ranked()[:_FINALISTS]]
        unseen = self._looseness(scout, points[0]) > 1e6 if points else False
        if np.any(unseen):  # What the spectra say nothing about is still to be searched.
            fresh = draw(self.study.layout, _FEW_STARTS // 2, self.random)
            points += [np.where(unseen, point, points[0]) for point in fresh]
        stage = self._enter(self.study.problem, self.given + points, 0)
        if not stage.ranked():
            stage = self._enter(self.study.problem, [], _FEW_STARTS)
        hopeless = np.inf if np.any(unseen) else _HOPELESS * stage.best().cost
        stage.race([index for index in stage.ranked() if stage.lanes[index].cost <= hopeless], 1)

    def _evolve(self, method: Any) -> None:
        evolution = self._stage(method, self.study.problem)
        evolution.run(
            evolution.add([np.array(self.given + draw(self.study.layout, self.drawn, self.random))])
        )
        if method.polish is not None and evolution.ranked():
            population, costs, _ = evolution.lanes[0].memory
            polish = self._stage(method.polish, self.study.problem)
            polish.race(polish.add(population[np.argsort(costs)[: 2 * _FINALISTS]]), _FINALISTS)
            self._challenge(polish, min(self.drawn, 16))

    @one_blas_thread()
    def _looseness(self, stage: Descents, x: np.ndarray) -> np.ndarray:
        """Each coordinate's variance, as a share of its range."""
        coordinates = self.study.layout.coordinates
        values = coordinates.host_values(x)
        jacobian = jax.device_get(stage.problem).weigh(values, *stage.linearise(x), xp=np)[1]
        jacobian = np.nan_to_num(jacobian, posinf=0, neginf=0) * coordinates.slopes(values)
        _, singular, directions = np.linalg.svd(
            np.vstack([jacobian, 1e-4 * np.eye(len(x))]), full_matrices=False
        )
        return np.sum((directions.T / singular) ** 2, axis=1)
