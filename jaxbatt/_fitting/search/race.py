"""The lanes of one method on one problem, and the race between them."""

import dataclasses
from collections.abc import Sequence

import jax
import numpy as np

from ..._numerics.compile import jit
from ..objective.problem import Linearisation, Problem
from ..unknowns.coordinates import Coordinates
from .methods.lanes import AbstractMethod, Lane
from .schedule import Job, Request, Work

_SAME_POINT = 0.01  # Two lanes that are this close in every coordinate of the box have joined.


@dataclasses.dataclass
class Descents:
    """Descents from many points. The methods that step them are works, for `schedule` to run."""

    method: AbstractMethod
    problem: Problem
    jobs: list[Job] = dataclasses.field(default_factory=list)

    def add(self, points: Sequence[np.ndarray], coordinates: Coordinates | None = None) -> list[Job]:
        """New lanes at these points, optionally in other coordinates."""
        problem = dataclasses.replace(self.problem, coordinates=coordinates) if coordinates else self.problem
        new = [Job(problem, self.method.start(problem, point)) for point in points]
        self.jobs += new
        return new

    def run(self, jobs: Sequence[Job], until: int | None = None) -> Work[None]:
        """Step these lanes until each has stopped or taken `until` steps in all."""
        if jobs:
            yield Request(self.method, jobs, min(until or self.method.iterations, self.method.iterations))

    def race(self, jobs: Sequence[Job], finalists: int) -> Work[None]:
        """Give every lane a few steps, the better ones more, and the best all that they need."""
        until = self.method.patience()
        while len(jobs) > finalists:
            yield from self.run(jobs, until)
            jobs = self.ranked(jobs, max(len(jobs) // 2, finalists))
            until += self.method.patience()
        yield from self.run(jobs)

    def ranked(self, jobs: Sequence[Job] | None = None, most: int | None = None) -> list[Job]:
        """The lanes that have a cost, best first, without those that have joined a better one."""
        alive = [job for job in (self.jobs if jobs is None else jobs) if np.isfinite(job.lane.cost)]
        alive.sort(key=lambda job: job.lane.cost)
        points, kept = np.array([job.lane.x for job in alive]), np.zeros(len(alive), bool)
        for index, point in enumerate(points):
            if kept.sum() == most:
                break
            kept[index] = (np.abs(points[kept] - point).max(axis=1) > _SAME_POINT).all()
        return [job for job, keep in zip(alive, kept, strict=True) if keep]

    def best(self) -> Lane | None:
        """The lane with the lowest cost, or None if none has a cost."""
        alive = (job.lane for job in self.jobs if np.isfinite(job.lane.cost))
        return min(alive, key=lambda lane: lane.cost, default=None)

    def linearise(self, x: np.ndarray) -> Work[Linearisation]:
        """The predictions and their slopes at `x`, from the method's own compiled code if it has them."""
        if not self.method.linearises:
            return linearise_at(self.problem, self.problem.coordinates.host_values(x))
        job = Job(self.problem, self.method.start(self.problem, x))
        yield Request(self.method, [job], 1, linearise=True)
        return job.linearisation


_linearise = jit(Problem.linearise)


def linearise_at(problem: Problem, values: np.ndarray) -> Linearisation:
    """The predictions and their slopes in NumPy, for any values of the free parameters."""
    return jax.device_get(_linearise(problem, values))
