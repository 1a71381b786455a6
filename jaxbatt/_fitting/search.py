"""The search for the global minimum: many starts race, and the winner is challenged."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._data.measurements import TimeSeries
from .descents import Descents
from .methods.evolution import SMALLEST_POPULATION, DifferentialEvolution
from .methods.lanes import FAILED, AbstractMethod, Lane
from .problem import Linearisation
from .starts import borrowed, draw, exchanged, read_starts, shaken
from .study import Study

_FINALISTS = 3
_MOST_CHALLENGES = 4
_MOST_REDRAWS = 6


class Search:
    """One search. It can be interrupted, and then still has its best point."""

    def __init__(self, study: Study, method: Any, starts: Any, random: np.random.Generator) -> None:
        if not isinstance(method, AbstractMethod):
            raise TypeError(
                "method must be jaxbatt.LevenbergMarquardt(), DifferentialEvolution(), LBFGSB() or "
                f"Optax(optimiser), got {method!r:.80}."
            )
        self.study, self.random = study, random
        self.evolves = isinstance(method, DifferentialEvolution)
        self.given, self.drawn = read_starts(study, starts, _default_starts(study, self.evolves))
        if self.evolves and len(self.given) + self.drawn < SMALLEST_POPULATION:
            raise ValueError(
                f"Differential evolution needs a population of at least {SMALLEST_POPULATION}, got "
                f"{len(self.given) + self.drawn} starts. Add more, as in starts=[guess, 40]."
            )
        self.descents = Descents(method, study.problem)
        self.earlier: list[Descents] = []

    def run(self, progress: bool | None) -> None:
        """Search to the end."""
        with progress_bar(progress, "Fitting") as self.descents.bar:
            if self.evolves:
                self._evolve()
            else:
                self._race()
            if self.drawn and self.found() and not isinstance(self.descents.method, DifferentialEvolution):
                self._challenge()

    def found(self) -> bool:
        """Whether any start has a cost yet."""
        return any(np.isfinite(lane.cost) for lane in self.descents.lanes)

    def outcome(self) -> tuple[Lane, Linearisation, list[Lane]]:
        """The best lane, its linearisation, and the other distinct lanes, best first."""
        if not self.found():
            raise RuntimeError(
                f"{type(self.study.problem.model).__name__} failed at all {len(self.descents.lanes)} starts: "
                "it was invalid, was not finite, or could not follow a time series to its end. Check it with "
                "jaxbatt.impedance or jaxbatt.simulate, and narrow the bounds to values at which it works."
            )
        best, *others = (self.descents.lanes[index] for index in self.descents.ranked())
        return best, self.descents.linearise(best.x), others

    def counts(self) -> dict[str, int]:
        """How much work was done."""
        lanes = [lane for descents in [*self.earlier, self.descents] for lane in descents.lanes]
        return {
            "starts": len(self.given) + self.drawn if self.evolves else len(lanes),
            "failed": sum(int(lane.status == FAILED) for lane in lanes),
            "iterations": sum(int(lane.steps) for lane in lanes),
        }

    def _evolve(self) -> None:
        evolution: Any = self.descents
        evolution.run(
            evolution.add([np.array(self.given + draw(self.study.layout, self.drawn, self.random))])
        )
        if evolution.method.polish is not None and self.found():
            population, costs, _ = evolution.lanes[0].memory
            polish = Descents(evolution.method.polish, self.study.problem, evolution.bar)
            polish.run(polish.add(population[np.argsort(costs)[:_FINALISTS]]), 1)
            self.earlier, self.descents = [evolution], polish
            polish.race(polish.ranked(), _FINALISTS)

    def _race(self) -> None:
        descents, layout = self.descents, self.study.layout
        given = descents.add(self.given)
        descents.run(given, 1)
        drawn: list[int] = []
        for _ in range(_MOST_REDRAWS):
            new = descents.add(draw(layout, self.drawn - len(drawn), self.random))
            descents.run(new, 1)
            drawn += [index for index in new if descents.lanes[index].status != FAILED]
        descents.race(given + drawn, _FINALISTS)

    def _challenge(self) -> None:
        """Restart around the best point, for as long as that finds a better one."""
        descents, layout = self.descents, self.study.layout
        count = -(-min(self.drawn, 32) // 4) if self.evolves else -(-self.drawn // 4)
        for _ in range(_MOST_CHALLENGES):
            best = descents.best()
            points = exchanged(layout, best.x) + borrowed(layout, best.x, count // 2, self.random)
            points += shaken(best.x, self._looseness(best.x), count, self.random)
            descents.race(descents.add(points), _FINALISTS)
            if descents.best().cost > 0.99 * best.cost - 1e-15:
                break

    def _looseness(self, x: np.ndarray) -> np.ndarray:
        """Each coordinate's variance, as a share of its range."""
        coordinates = self.study.layout.coordinates
        values = coordinates.host_values(x)
        jacobian = self.study.problem.weigh(values, *self.descents.linearise(x), xp=np)[1]
        jacobian = (
            np.nan_to_num(jacobian, posinf=0, neginf=0)
            * coordinates.scale(values)
            * (coordinates.stop - coordinates.start)
        )
        information = jacobian.T @ jacobian
        return np.diag(np.linalg.inv(information + (1e-13 * information.max() + 1e-30) * np.eye(len(x))))


def _default_starts(study: Study, evolves: bool) -> int:
    if evolves:
        return int(np.clip(10 * study.problem.size, 30, 150))
    if any(isinstance(measurement, TimeSeries) for measurement in study.data):
        return 8
    return int(np.clip(4 * sum(entry.present.size for entry in study.layout.entries), 16, 32))


@contextlib.contextmanager
def progress_bar(progress: bool | None, title: str) -> Iterator[Any]:
    """A count of iterations on standard error, or None where none is wanted."""
    if not (getattr(sys.stderr, "isatty", bool)() if progress is None else progress):
        yield None
        return
    from tqdm import tqdm

    with tqdm(desc=title, unit=" iterations", leave=False, postfix="compiling") as bar:
        yield bar
