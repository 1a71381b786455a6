"""Running the lanes of one search or of many, in batches over all devices.

A search is a generator. It yields a `Request` whenever it needs lanes stepped, and carries on once they are.
So it is written as if it were alone, while the lanes of many searches fill the same compiled calls.
"""

import collections
import dataclasses
import itertools
import time
from collections.abc import Callable, Generator, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import numpy as np

from ..._numerics import devices
from ..._numerics.threads import one_blas_thread
from ..objective.problem import Problem
from .methods.lanes import RUNNING, AbstractMethod, Lane, descend

T = TypeVar("T")
# Compiled code cannot be interrupted or report progress, so each call is kept to about this length.
_SECONDS_IN_A_CALL = 0.3
_CALLS_IN_FLIGHT = 4


@dataclasses.dataclass
class Job:
    """A lane and its problem. The lane is replaced as it advances, so an interruption loses nothing."""

    problem: Problem
    lane: Lane
    linearisation: Any = None
    """The linearisation at the point that the last step left, if the request asked for it."""


class Request(NamedTuple):
    """Jobs of one shape, to be stepped until each has stopped or has taken `until` steps in all."""

    method: AbstractMethod
    jobs: Sequence[Job]
    until: int
    linearise: bool = False


Work: TypeAlias = Generator[Request, None, T]


def complete(work: Work[T], bar: Any = None) -> T:
    """The value of one work. `bar` counts its steps."""
    values: list[T] = []

    def keep() -> Work[None]:
        values.append((yield from work))

    complete_all([keep()], bar)
    return values[0]


def complete_all(works: Iterable[Work[None]], bar: Any = None) -> None:
    """Run works side by side, a bounded number at a time. An error is raised inside the works that met it."""
    waiting, active = iter(works), {}
    runners: dict[Hashable, _Runner] = {}
    crowd = (64 if side_by_side() else 8) * jax.device_count()

    def resume(work: Work[None], error: Exception | None = None) -> None:
        try:
            active[work] = next(work) if error is None else work.throw(error)
        except StopIteration:
            active.pop(work, None)

    while True:
        while len(active) < crowd and (work := next(waiting, None)) is not None:
            resume(work)
        if not active:
            return
        alike = collections.defaultdict(list)
        for work, request in active.items():
            alike[_signature(request)].append(work)
        for signature, members in alike.items():
            requests, failure = [active[work] for work in members], None
            if signature not in runners:
                runners[signature] = _Runner(requests[0].method, requests[0].jobs[0].problem, bar)
            try:
                runners[signature].run(requests)
            except Exception as error:
                failure = error
            for work in members:
                resume(work, failure)


def side_by_side() -> bool:
    """Whether a device steps its lanes together. On a CPU one lane fills the cache, and none need wait."""
    return jax.default_backend() != "cpu"


def _signature(request: Request) -> Hashable:
    problem = request.jobs[0].problem
    leaves, structure = jax.tree.flatten(dataclasses.replace(problem, model=None))
    return id(request.method), id(problem.model), structure, tuple(map(np.shape, leaves))


class _Runner:
    """The compiled calls for one method, one model and one shape of problem."""

    def __init__(self, method: AbstractMethod, problem: Problem, bar: Any) -> None:
        # A runner is found again by the ids of its method and its model. Python may give the id of an object
        # that has died to a new one, so the runner keeps both alive.
        self.owners, self.bar = (method, problem.model), bar
        # The limit of iterations is an argument, so that another one compiles nothing.
        self.shared = devices.replicate((dataclasses.replace(method, iterations=1), problem.model))
        self.structure = jax.tree.structure(dataclasses.replace(problem, model=None))
        # The number of lanes in a call is set by the memory that their Jacobians take.
        entries = len(problem.observed) * problem.size
        if side_by_side():
            self.function, slots = _together, np.clip(2**23 // entries, 1, 128)
        else:
            slow = any(block.adapter.costly for block in problem.blocks)
            self.function, slots = _in_turn, 1 if slow else np.clip(2**18 // entries, 1, 8)
        self.slots = int(slots) * jax.device_count()
        # The stride is the number of steps in one call. One process adapts it to its clock. Several must all
        # make the same calls, so they keep it fixed.
        self.stride = 1 if jax.process_count() == 1 else method.patience()

    @one_blas_thread()
    def run(self, requests: Sequence[Request]) -> None:
        pairs = [(job, request) for request in requests for job in request.jobs]
        while pairs := [(j, r) for j, r in pairs if j.lane.status == RUNNING and j.lane.steps < r.until]:
            chunks = (pairs[first : first + self.slots] for first in range(0, len(pairs), self.slots))
            while group := list(itertools.islice(chunks, _CALLS_IN_FLIGHT if self.stride > 1 else 1)):
                began = time.perf_counter()
                steps = sum(finish() for finish in [self._launch(chunk) for chunk in group])
                if jax.process_count() == 1:
                    self.stride = max(int(_SECONDS_IN_A_CALL * steps / (time.perf_counter() - began)), 1)

    def _launch(self, chunk: list[tuple[Job, Request]]) -> Callable[[], int]:
        """Start one call. The function that it returns stores the lanes, and gives the most steps of any."""
        jobs = [job for job, _ in chunk]
        padded = jobs + jobs[-1:] * (self.slots - len(jobs))
        until = np.zeros(self.slots, int)
        until[: len(jobs)] = [min(request.until, job.lane.steps + self.stride) for job, request in chunk]
        problems = {id(job.problem): job.problem for job in jobs}
        leaves = {key: jax.tree.leaves(dataclasses.replace(p, model=None)) for key, p in problems.items()}
        rows = zip(*(leaves[id(job.problem)] for job in padded), strict=True)
        stacked = jax.tree.unflatten(self.structure, [np.array(column) for column in rows])
        lanes = jax.tree.map(lambda *rows: np.array(rows), *(job.lane for job in padded))
        result = devices.start(self.function, self.shared, (stacked, lanes, until))

        def finish() -> int:
            stepped = devices.gather(result[0])
            # The Jacobians are most of the result, so they stay on the devices unless they are wanted.
            wanted = any(request.linearise for _, request in chunk)
            linearisations = devices.gather(result[1]) if wanted else None
            for index, (job, request) in enumerate(chunk):
                job.lane = _row(stepped, index)
                job.linearisation = _row(linearisations, index) if request.linearise else None
            steps = stepped.steps - lanes.steps
            if self.bar is not None:
                self.bar.update(int(steps.sum()))
            return int(steps.max())

        return finish


def _row(tree: Any, index: int) -> Any:
    return jax.tree.map(lambda leaf: leaf[index].copy(), tree)


def _one_lane(shared: Any, part: Any) -> Callable[[Any], Any]:
    method, model = shared
    model = dataclasses.replace(part[0], model=model).prepared().model
    return lambda one: descend(method, dataclasses.replace(one[0], model=model), *one[1:])


def _in_turn(shared: Any, part: Any) -> Any:
    return jax.lax.map(_one_lane(shared, part), part)


def _together(shared: Any, part: Any) -> Any:
    return jax.vmap(_one_lane(shared, part))(part)
