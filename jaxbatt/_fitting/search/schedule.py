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
from ..._numerics.memory import copies_that_fit
from ..._numerics.threads import one_blas_thread
from ..objective.problem import Problem
from .methods.lanes import RUNNING, AbstractMethod, Lane, descend

T = TypeVar("T")
# Compiled code cannot be interrupted or report progress, so each call is kept to about this length.
_SECONDS_IN_A_CALL = 0.3
_CALLS_IN_FLIGHT = 4
_WIDEST = 128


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
    return complete_all([work], bar)[0]


def complete_all(works: Iterable[Work[T]], bar: Any = None) -> list[T]:
    """The values of works that run side by side, a bounded number at a time.

    An error is raised inside the works that met it.
    """
    waiting, active = iter(works), {}
    values: dict[Work[T], Any] = {}
    runners: dict[Hashable, _Runner] = {}
    crowd = (64 if side_by_side() else 8) * jax.device_count()

    def resume(work: Work[T], error: Exception | None = None) -> None:
        try:
            active[work] = next(work) if error is None else work.throw(error)
        except StopIteration as end:
            values[work] = end.value
            active.pop(work, None)

    while True:
        while len(active) < crowd and (work := next(waiting, None)) is not None:
            values[work] = None  # This keeps its place in the order.
            resume(work)
        if not active:
            return list(values.values())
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
        self.function = _together if side_by_side() else _in_turn
        # The width is the number of lanes that a device has in a call. Taken in turn, an idle one costs no
        # time, and the memory of their Jacobians sets their number. Side by side, `_widen` does.
        self.width = 1
        if not side_by_side() and not any(block.adapter.costly for block in problem.blocks):
            self.width = int(np.clip(2**18 // (len(problem.observed) * problem.size), 1, 8))
        # The stride is the number of steps in one call. One process adapts it to its clock. Several must all
        # make the same calls, so they keep it fixed.
        self.stride = 1 if jax.process_count() == 1 else method.patience()

    @one_blas_thread()
    def run(self, requests: Sequence[Request]) -> None:
        pairs = [(job, request) for request in requests for job in request.jobs]
        if side_by_side() and pairs:
            self._widen([job for job, _ in pairs])
        slots = self.width * jax.device_count()
        while pairs := [(j, r) for j, r in pairs if j.lane.status == RUNNING and j.lane.steps < r.until]:
            chunks = (pairs[first : first + slots] for first in range(0, len(pairs), slots))
            while group := list(itertools.islice(chunks, _CALLS_IN_FLIGHT if self.stride > 1 else 1)):
                began = time.perf_counter()
                steps = sum(finish() for finish in [self._launch(chunk) for chunk in group])
                if jax.process_count() == 1:
                    self.stride = max(int(_SECONDS_IN_A_CALL * steps / (time.perf_counter() - began)), 1)

    def _widen(self, jobs: list[Job]) -> None:
        """Make room for a quarter of these lanes, within the budget of bytes.

        A race halves its lanes in each round, and a call steps all its lanes for as long as one needs to.
        Room for all would mostly stand idle, and a width for each round would compile for each.
        """
        each = max(len(jobs) // jax.device_count(), 1)
        wanted = min(2 ** int(np.log2(max(each // 4, min(each, 4)))), _WIDEST)
        if wanted > self.width:
            method, model = self.owners
            one = *self._stacked(jobs[:1]), np.ones(1, int)
            fitting = copies_that_fit(_in_turn, (dataclasses.replace(method, iterations=1), model), one)
            self.width = min(wanted, fitting)

    def _stacked(self, jobs: list[Job]) -> tuple[Problem, Lane]:
        """The problems of these jobs, without their model, and their lanes, on a first axis."""
        problems = {id(job.problem): job.problem for job in jobs}
        leaves = {key: jax.tree.leaves(dataclasses.replace(p, model=None)) for key, p in problems.items()}
        rows = zip(*(leaves[id(job.problem)] for job in jobs), strict=True)
        stacked = jax.tree.unflatten(self.structure, [np.array(column) for column in rows])
        return stacked, jax.tree.map(lambda *rows: np.array(rows), *(job.lane for job in jobs))

    def _launch(self, chunk: list[tuple[Job, Request]]) -> Callable[[], int]:
        """Start one call. The function that it returns stores the lanes, and gives the most steps of any."""
        count = jax.device_count()
        # The jobs are dealt out to the devices like cards. The places that are left take no step.
        places = [index % count * self.width + index // count for index in range(len(chunk))]
        jobs, until = [chunk[-1][0]] * (count * self.width), np.zeros(count * self.width, int)
        for place, (job, request) in zip(places, chunk, strict=True):
            jobs[place], until[place] = job, min(request.until, job.lane.steps + self.stride)
        problems, lanes = self._stacked(jobs)
        result, linearisations = devices.start(
            self.function, self.shared, (problems, lanes, until), loops=True
        )

        def finish() -> int:
            stepped = devices.gather(result)
            for place, (job, request) in zip(places, chunk, strict=True):
                job.lane = jax.tree.map(lambda leaf, place=place: leaf[place].copy(), stepped)
                # The Jacobians are most of the result, so only one that is wanted leaves its device.
                job.linearisation = devices.fetch(linearisations, place) if request.linearise else None
            steps = stepped.steps - lanes.steps
            if self.bar is not None:
                self.bar.update(int(steps.sum()))
            return int(steps.max())

        return finish


def _one_lane(shared: Any, part: Any) -> Callable[[Any], Any]:
    method, model = shared
    model = dataclasses.replace(part[0], model=model).prepared().model
    return lambda one: descend(method, dataclasses.replace(one[0], model=model), *one[1:])


def _in_turn(shared: Any, part: Any) -> Any:
    return jax.lax.map(_one_lane(shared, part), part)


def _together(shared: Any, part: Any) -> Any:
    return jax.vmap(_one_lane(shared, part))(part)
