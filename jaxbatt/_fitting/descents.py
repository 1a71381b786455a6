"""Many descents at once: the host's loop around the compiled steps."""

import contextlib
import dataclasses
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from .._numerics.compile import jit
from .methods.lanes import RUNNING, AbstractMethod, Lane, advance, preferred_width
from .problem import Linearisation, Problem

_SECONDS_BETWEEN_CALLS = 0.3  # Compiled code cannot be interrupted or report progress.
_SAME_POINT = 0.01


@dataclasses.dataclass
class Descents:
    """Lanes of one method on problems of one shape. They stay valid if the work is interrupted."""

    method: AbstractMethod
    problem: Problem
    bar: Any = None
    lanes: list[Lane] = dataclasses.field(default_factory=list)
    problems: list[Problem] = dataclasses.field(default_factory=list)
    _stride: int = 1

    def __post_init__(self) -> None:
        self.problem = jax.tree.map(
            lambda x: jax.device_put(x) if isinstance(x, np.ndarray) else x, self.problem
        )

    def add(self, points: Sequence[np.ndarray], coordinates: Any = None) -> list[int]:
        """New lanes at these points, optionally in other coordinates, and their indices."""
        problem = (
            self.problem
            if coordinates is None
            else dataclasses.replace(self.problem, coordinates=coordinates)
        )
        self.problems += [problem] * len(points)
        self.lanes += [self.method.start(problem, point) for point in points]
        return list(range(len(self.lanes) - len(points), len(self.lanes)))

    def run(self, indices: Sequence[int], until: int | None = None) -> None:
        """Step these lanes until each has stopped or taken `until` steps in all."""
        until = min(until or self.method.iterations, self.method.iterations)
        width = preferred_width(self.problem)
        while going := [
            i for i in indices if self.lanes[i].status == RUNNING and self.lanes[i].steps < until
        ][:width]:
            taken = min(int(self.lanes[index].steps) for index in going)
            began = time.perf_counter()
            problems, lanes = [self.problems[i] for i in going], [self.lanes[i] for i in going]
            results = advance(self.method, problems, lanes, min(until, taken + self._stride), width)
            for index, (lane, _) in zip(going, results, strict=True):
                self.lanes[index] = lane
            steps = max(int(lane.steps) for lane, _ in results) - taken
            self._stride = max(int(_SECONDS_BETWEEN_CALLS * steps / (time.perf_counter() - began)), 1)
            if self.bar is not None:
                self.bar.set_postfix_str(f"cost {min(lane.cost for lane in self.lanes):.6g}", refresh=False)
                self.bar.update(
                    sum(int(self.lanes[i].steps - old.steps) for i, old in zip(going, lanes, strict=True))
                )

    def race(self, indices: Sequence[int], finalists: int) -> None:
        """Give every lane a few steps, the better ones more, and the best all that they need."""
        until = self.method.patience()
        while len(indices) > finalists:
            self.run(indices, until)
            indices = self.ranked(indices)[: max(len(indices) // 2, finalists)]
            until += self.method.patience()
        self.run(indices)

    def ranked(self, indices: Sequence[int] | None = None) -> list[int]:
        """The lanes that have a cost, best first, without those that have joined a better one."""
        indices = range(len(self.lanes)) if indices is None else indices
        kept: list[int] = []
        for index in sorted(indices, key=lambda index: self.lanes[index].cost):
            lane = self.lanes[index]
            if np.isfinite(lane.cost) and all(
                np.abs(lane.x - self.lanes[k].x).max() > _SAME_POINT for k in kept
            ):
                kept.append(index)
        return kept

    def best(self) -> Lane:
        """The lane with the lowest cost."""
        return min(self.lanes, key=lambda lane: lane.cost)

    def linearise(self, x: np.ndarray) -> Linearisation:
        """The predictions and their slopes at `x`, from the method's own compiled code if it has them."""
        if not self.method.linearises:
            return linearise_at(self.problem, jax.device_get(self.problem.coordinates).host_values(x))
        lane = self.method.start(self.problem, x)
        return advance(self.method, [self.problem], [lane], 1, preferred_width(self.problem))[0][1]


_linearise = jit(Problem.linearise)


def linearise_at(problem: Problem, values: np.ndarray) -> Linearisation:
    """The predictions and their slopes in NumPy, for any values of the free parameters."""
    return jax.device_get(_linearise(problem, values))


@contextlib.contextmanager
def progress_bar(progress: bool | None, title: str) -> Iterator[Any]:
    """A count of iterations on standard error, or None where none is wanted."""
    if not (getattr(sys.stderr, "isatty", bool)() if progress is None else progress):
        yield None
        return
    from tqdm import tqdm

    with tqdm(desc=title, unit=" iterations", leave=False, postfix="compiling") as bar:
        yield bar
