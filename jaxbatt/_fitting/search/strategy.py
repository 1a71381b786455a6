"""The search for the global minimum: many starts race, and the winner is challenged."""

import dataclasses
import time
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._checks import check_count
from ..._models.contract import AbstractModel
from ..._numerics.threads import one_blas_thread
from ..objective.problem import Linearisation, Problem
from ..objective.study import Study
from ..results.assembly import make_result
from ..results.result import FitResult
from .host.tasks import HostSearch, run_all
from .methods.evolution import SMALLEST_POPULATION, DifferentialEvolution
from .methods.lanes import BLOCKED, CONVERGED, FAILED, AbstractMethod
from .methods.levenberg_marquardt import LevenbergMarquardt
from .race import Descents
from .scales import finer_knees, with_knees
from .schedule import Job, Work
from .scrutiny import finished, hidden, twin_of
from .starts import Starts, borrowed, draw, exchanged, outside, read_starts, shaken
from .symmetry import in_order

INTERRUPTED = "was interrupted"
_OUTCOMES = {CONVERGED: "converged", BLOCKED: "stopped next to values at which the model fails"}
_EXHAUSTED = "stopped at the limit of its iterations"
_SHORT = "stopped short of a minimum"
_FINALISTS = 3
_MOST_CHALLENGES = 16
_MOST_REDRAWS = 6
# A cost below this is rounding error.
_EXACT = 1e-16
# Data is clean if its cost for each point is below this: a misfit of 0.03 %, at the default noise.
_CLEAN = 1e-3
# A start whose cost is this many times the best one is not worth taking to the costly data.
_HOPELESS = 10
# So many starts serve where time series, which cost a hundred times as much as spectra, must be searched.
_FEW_STARTS = 8
# A sample that a run does not reach counts as this many times its noise: by default, as a volt.
_SHORTFALL = 1e3
# All searches share one default method, so that their lanes can share compiled calls.
_DEFAULT_METHOD = LevenbergMarquardt()


def begin_all(searches: Iterable["Search"]) -> None:
    """Do the part of these searches that runs on the host, if they have one, for all of them together."""
    if hosts := [search.host for search in searches if search.host is not None]:
        run_all(hosts)


class Search:
    """One search. It can be interrupted, and then still has its best point."""

    def __init__(self, study: Study, method: AbstractMethod | None, starts: Starts | None, seed: int) -> None:
        check_count("seed", seed, least=0)
        self.guide, chosen = study.problem.model._guide(), method is not None
        form = self.guide.host_form() if self.guide else None
        form = form if form and HostSearch.suits(study, form) else None
        method = _DEFAULT_METHOD if method is None else method
        if not isinstance(method, AbstractMethod):
            raise TypeError(
                "method must be jaxbatt.LevenbergMarquardt(), DifferentialEvolution(), LBFGSB() or "
                f"Optax(optimiser), got {method!r:.80}."
            )
        self.study, self.method, self.random = study, method, np.random.default_rng(seed)
        costly = any(each.costly for each in study.adapters)
        self.evolves = isinstance(method, DifferentialEvolution)
        self.scouts = costly and any(each.scouts for each in study.adapters) and not self.evolves
        if self.evolves:
            default = np.clip(10 * study.problem.size, 30, 150)
        elif form:
            default = form.effort
        elif costly and not self.scouts:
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
        self.rescue_steps = 0
        self.twin: Job | None = None
        self.notes: dict[str, Any] = {}
        if not self.drawn and not isinstance(starts, Mapping | list | tuple | AbstractModel):
            first = study.present(starts if isinstance(starts, FitResult) else None)
            self.notes |= {"moved": moved} if (moved := outside(study.layout, first)) else {}
        self.began = time.perf_counter()
        self.host = (
            HostSearch(study, self.guide, form, self.given, self.drawn, seed) if self.guide and form else None
        )
        self.ends_on_host = self.host is not None and self.host.is_whole() and not chosen
        if not (self.ends_on_host or self.drawn):
            self.host = None  # Only the user's own starts are wanted.

    def run(self) -> Work[FitResult]:
        """Search to the end, once `begin_all` has done the part of the host."""
        if self.host is not None and self.ends_on_host:
            return self._host_result(self.host)
        yield from self._descend()
        if (stage := self._settled()) is not None and not stage.method.linearises:
            last, short = yield from finished(stage, _DEFAULT_METHOD, self.study.emphasis)
            if isinstance(stage.method, DifferentialEvolution):  # The user wants no polish.
                return (yield from self.result(_SHORT if short else None))
            self.stages.append(last)
            self.notes |= {"finished_from": float(stage.ranked(most=1)[0].lane.cost)} if short else {}
        yield from self._resolve()
        stage, has_spectra = self.found(), any(each.scouts for each in self.study.adapters)
        if stage and stage.problem is self.study.problem and self.drawn and has_spectra:
            self.twin = yield from twin_of(self.study, stage)
        return (yield from self.result())

    def minimum(self) -> Work[tuple[np.ndarray, bool]]:
        """As `run`, but only the best point of the box, and whether its descent has converged."""
        if self.host is not None and self.ends_on_host:
            for values, _ in self.host.minima():
                return self.study.layout.coordinates.point_of(values), self.host.converged()
        else:
            yield from self._descend()
            if (stage := self.found()) is not None and (best := stage.best()) is not None:
                return best.x, int(best.status) == CONVERGED
        raise self._failure()

    def linearise(self, x: np.ndarray) -> Work[Linearisation]:
        """The predictions and their slopes at a point of the box, with the code that the search uses."""
        if self.host is not None and self.ends_on_host:
            return self.host.linearise(self.study.layout.coordinates.host_values(x))
        return (yield from Descents(self.method, self.study.problem).linearise(x))

    def _descend(self) -> Work[None]:
        if self.host is not None:
            self.given += map(self.study.layout.coordinates.point_of, self.host.starts())
            if not self.evolves:
                # The general search goes by the cost alone, so it would leave a preferred minimum.
                self.drawn = 0 if self.host.form.preferred else min(self.drawn, _FEW_STARTS)
        if self.evolves:
            yield from self._evolve(self.method)
        elif self.scouts and self.drawn:
            yield from self._scout()
        else:
            yield from self._everywhere(self.study.problem)
        if (stage := self.found()) is not None:
            # A lane that left the race for having joined another may still lie lowest, by rounding.
            yield from stage.run(stage.ranked(most=1))

    def _settled(self) -> Descents | None:
        """The last stage, if it has all the data and its best lane has converged."""
        stage = self.found()
        if stage is None or stage.problem is not self.study.problem:
            return None
        return stage if stage.ranked(most=1)[0].lane.status == CONVERGED else None

    def _resolve(self) -> Work[None]:
        """Search again on finer scales, for as long as a lower bound of zero hides a value."""
        for _ in range(3 if self.study.layout.from_zero().any() else 0):
            if (stage := self._settled()) is None:
                return
            knees, values = yield from hidden(self.study, stage, self.random if self.drawn else None)
            if not knees:
                return
            # The lanes so far are in other coordinates.
            self.rescue_steps += sum(int(job.lane.steps) for each in self.stages for job in each.jobs)
            self.study, effort = with_knees(self.study, knees), min(self.drawn, 16)
            self.stages = [again := Descents(stage.method, self.study.problem)]
            points = [self.study.layout.coordinates.point_of(values), *draw(self.study, effort, self.random)]
            yield from again.race(again.add(points), _FINALISTS)
            yield from self._challenge(again, effort)

    def found(self) -> Descents | None:
        """The latest stage in which a start has a cost."""
        return next((stage for stage in reversed(self.stages) if stage.best() is not None), None)

    def result(self, outcome: str | None = None) -> Work[FitResult]:
        """The result for the best point so far."""
        if (stage := self.found()) is not None:
            best, *others = (job.lane for job in stage.ranked(most=20))
            box, x = self.study.layout.coordinates, best.x
            values = box.host_values(x)
            if not np.array_equal(ordered := in_order(self.study, self.guide, values), values):
                x = box.point_of(ordered)
            linearisation = yield from Descents(stage.method, self.study.problem).linearise(x)
            if np.isfinite(linearisation.prediction).all():
                lanes = [job.lane for each in self.stages for job in each.jobs]
                record = {
                    "method": type(self.method).__name__,
                    "starts": len(self.given) + self.drawn if self.evolves else len(lanes),
                    "failed": sum(int(lane.status == FAILED) for lane in lanes),
                    "iterations": self.rescue_steps + sum(int(lane.steps) for lane in lanes),
                    "seconds": time.perf_counter() - self.began,
                    "outcome": outcome or _OUTCOMES.get(int(best.status), _EXHAUSTED),
                    **self.notes,
                }
                # The costs of a stage that only scouted are not those of the whole problem.
                others = others if stage.problem is self.study.problem else []
                minima = [
                    (in_order(self.study, self.guide, box.host_values(lane.x)), float(lane.cost))
                    for lane in others
                    if lane.status == CONVERGED
                ]
                swapped = (
                    (box.host_values(twin.lane.x), float(twin.lane.cost)) if (twin := self.twin) else None
                )
                return make_result(self.study, x, linearisation, minima, record, swapped)
        raise self._failure()

    def _host_result(self, host: HostSearch) -> FitResult:
        minima = [(in_order(self.study, self.guide, values), cost) for values, cost in host.minima()]
        if not minima:
            raise self._failure()
        values, linearisation = minima[0][0], host.linearise(minima[0][0])
        study = with_knees(self.study, finer_knees(self.study, linearisation))
        record = {"method": type(self.method).__name__, **host.record, "seconds": host.seconds, **self.notes}
        record["outcome"] = _OUTCOMES[CONVERGED] if host.converged() else _EXHAUSTED
        return make_result(
            study, study.layout.coordinates.point_of(values), linearisation, minima[1:], record
        )

    def _failure(self) -> RuntimeError:
        return RuntimeError(
            f"{type(self.study.problem.model).__name__} failed at every start: it was invalid, was not "
            "finite, or could not follow a time series to its end. Check it with jaxbatt.impedance or "
            "jaxbatt.simulate, and narrow the bounds to values at which it works."
        )

    def _stage(self, method: AbstractMethod, problem: Problem) -> Descents:
        self.stages.append(Descents(method, problem))
        return self.stages[-1]

    def _enter(self, problem: Problem, given: list[np.ndarray], count: int) -> Work[Descents]:
        """One step from the given points and `count` drawn ones. One that fails is drawn again."""
        stage = self._stage(self.method, problem)
        own = stage.add(given)
        for _ in range(_MOST_REDRAWS):
            new = stage.add(draw(self.study, count, self.random))
            yield from stage.run(stage.jobs, 1)
            if not (count := sum(int(job.lane.status == FAILED) for job in new)):
                break
        if problem.blocks[-1].adapter.costly:
            stuck = [
                job for job in (stage.jobs if stage.best() is None else own) if job.lane.status == FAILED
            ]
            yield from self._rescue(stage, [job.lane.x for job in stuck[:_FINALISTS]])
        return stage

    def _rescue(self, stage: Descents, points: list[np.ndarray]) -> Work[None]:
        """Enter starts that cannot follow a record to its end, once they fit the part that they can.

        A record that runs from one voltage limit to the other leaves little room: with a little less capacity
        or a slower diffusion than the cell has, a particle runs full or empty.
        """
        lenient = Descents(self.method, dataclasses.replace(stage.problem, shortfall=_SHORTFALL))
        yield from lenient.run(lenient.add(points), 4 * self.method.patience())
        self.rescue_steps += sum(int(job.lane.steps) for job in lenient.jobs)
        yield from stage.run(stage.add([job.lane.x for job in lenient.ranked()]), 1)

    def _everywhere(self, problem: Problem) -> Work[Descents]:
        stage = yield from self._enter(problem, self.given, self.drawn)
        yield from stage.race(list(stage.jobs), _FINALISTS)
        yield from self._challenge(stage, self.drawn)
        return stage

    def _challenge(self, stage: Descents, effort: int) -> Work[None]:
        """Restart around the best point, for as long as that finds a better one."""
        layout, count, wins = self.study.layout, -(-effort // 4), 0
        for _ in range(_MOST_CHALLENGES if effort else 0):
            if (best := stage.best()) is None:
                return
            points = [] if wins else exchanged(stage.problem.model, layout, best.x)
            points += borrowed(layout, best.x, count // 2, self.random)
            points += shaken(best.x, (yield from self._looseness(stage, best.x)), count, self.random)
            yield from stage.race(new := stage.add(points), _FINALISTS if effort > _FEW_STARTS else 1)
            lowest = min(best.cost, *(job.lane.cost for job in new))
            wins = wins + 1 if lowest > 0.999 * best.cost else 0
            # The best point must survive some challenges in a row. One will do where there are few starts,
            # as for a small or costly problem. Clean data needs more: it shows minima that noise would merge.
            clean = lowest < _CLEAN * len(stage.problem.observed)
            if wins >= (1 if effort <= 16 else 8 if clean else 2) or lowest < _EXACT:
                return

    def _scout(self) -> Work[None]:
        """Search without the time series, which are costly, and take the best points to all the data."""
        scout = yield from self._everywhere(self.study.problem.without_costly_blocks())
        points = [job.lane.x for job in scout.ranked(most=_FINALISTS)]
        unseen = (yield from self._looseness(scout, points[0])) > 1e6 if points else False
        if np.any(unseen):  # What the spectra say nothing about is still to be searched.
            fresh = draw(self.study, _FEW_STARTS // 2, self.random)
            points += [np.where(unseen, point, points[0]) for point in fresh]
        stage = yield from self._enter(self.study.problem, self.given + points, 0)
        if stage.best() is None:
            stage = yield from self._enter(self.study.problem, [], _FEW_STARTS)
        jobs = stage.ranked()
        hopeful = [job for job in jobs if np.any(unseen) or job.lane.cost <= _HOPELESS * jobs[0].lane.cost]
        yield from stage.race(hopeful, 1)

    def _evolve(self, method: Any) -> Work[None]:
        evolution = self._stage(method, self.study.problem)
        (job,) = evolution.add([np.array(self.given + draw(self.study, self.drawn, self.random))])
        yield from evolution.run([job])
        if method.polish is not None and evolution.best() is not None:
            population, costs, _ = job.lane.memory
            polish = self._stage(method.polish, self.study.problem)
            yield from polish.race(polish.add(population[np.argsort(costs)[: 2 * _FINALISTS]]), _FINALISTS)
            yield from self._challenge(polish, min(self.drawn, 16))

    def _looseness(self, stage: Descents, x: np.ndarray) -> Work[np.ndarray]:
        """Each coordinate's variance, as a share of its range."""
        coordinates = self.study.layout.coordinates
        values = coordinates.host_values(x)
        jacobian = stage.problem.weigh(values, *(yield from stage.linearise(x)), xp=np)[1]
        jacobian = np.nan_to_num(jacobian, posinf=0, neginf=0) * coordinates.slopes(values)
        damped = np.vstack([jacobian, 1e-4 * np.eye(len(x))])
        with one_blas_thread():
            _, singular, directions = np.linalg.svd(damped, full_matrices=False)
        return np.sum((directions.T / singular) ** 2, axis=1)
