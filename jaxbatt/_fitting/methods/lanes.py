"""What every optimiser offers, and the running of many independent descents."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.batching import preferred_lanes
from ..._numerics.compile import jit
from ..problem import Linearisation, Problem
from ..threads import one_blas_thread

RUNNING, CONVERGED, BLOCKED, FAILED = range(4)
"""A lane is blocked if the model fails wherever the cost would fall, and has failed if it never had a cost."""


class Lane(NamedTuple):
    """One descent: its best point so far, and whatever its method remembers."""

    x: Any
    cost: Any
    status: Any
    steps: Any
    memory: Any


class AbstractMethod(eqx.Module):
    """An optimiser. `start` and `step` are pure functions of one lane, so they can be mapped and exported."""

    iterations: eqx.AbstractVar[int]
    linearises: ClassVar[bool] = False
    """Whether `step` returns the linearisation at the point that it left."""

    def __check_init__(self) -> None:
        check_count("iterations", self.iterations)

    @abc.abstractmethod
    def start(self, problem: Problem, x: Any) -> Lane:
        """A lane at the point `x` of the unit box."""

    @abc.abstractmethod
    def step(self, problem: Problem, lane: Lane) -> tuple[Lane, Linearisation | None]:
        """The lane one iteration on. Its cost never rises, and a failure sets its status."""

    @abc.abstractmethod
    def patience(self) -> int:
        """About how many iterations show whether a start is promising."""


def check_count(name: str, value: Any, least: int = 1) -> None:
    """Refuse what is not a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r:.80}.")


def new_lane(x: Any, memory: Any) -> Lane:
    """A lane that has not been evaluated yet."""
    return Lane(x, np.array(np.inf), np.array(RUNNING), np.array(0), memory)


def descend(
    method: AbstractMethod, problem: Problem, lane: Lane, until: Any
) -> tuple[Lane, Linearisation | None]:
    """Step one lane until it stops or has taken `until` steps. Also returns the last linearisation."""

    problem = problem.prepared()

    def going(carry: tuple[Lane, Any]) -> Any:
        return (carry[0].status == RUNNING) & (carry[0].steps < until)

    def step(carry: tuple[Lane, Any]) -> tuple[Lane, Any]:
        lane, linearisation = method.step(problem, carry[0])
        return lane._replace(steps=lane.steps + 1), linearisation

    points = len(problem.observed)
    blank = Linearisation(jnp.zeros(points), jnp.zeros((points, problem.size))) if method.linearises else None
    return jax.lax.while_loop(going, step, (lane, blank))


_descend = jit(descend)


@jit
def _descend_together(method: AbstractMethod, common: Problem, own: Problem, lanes: Lane, until: Any) -> Any:
    return jax.vmap(lambda own, lane: descend(method, eqx.combine(own, common), lane, until))(own, lanes)


def preferred_width(problem: Problem) -> int:
    """How many lanes to step side by side. On a CPU one fills the cache, and no lane waits for another."""
    if jax.default_backend() == "cpu":
        return 1
    return int(np.clip(preferred_lanes() // len(problem.observed) // 4, 1, 64))


@one_blas_thread()
def advance(
    method: AbstractMethod, problems: Sequence[Problem], lanes: Sequence[Lane], until: int, width: int
) -> list[tuple[Lane, Any]]:
    """`descend` for at most `width` lanes, each with its own problem of the same shapes. Results are NumPy."""
    method = dataclasses.replace(method, iterations=1)  # The limit is `until`, so it need not be compiled in.
    if width == 1:
        return [jax.device_get(_descend(method, problems[0], lanes[0], np.array(until)))]
    count = len(lanes)
    problems, lanes = ([*items, *[items[-1]] * (width - count)] for items in (problems, lanes))
    differs = jax.tree.map(lambda first, *rest: any(leaf is not first for leaf in rest), *problems)
    own = jax.tree.map(lambda *leaves: np.stack(leaves), *(eqx.filter(p, differs) for p in problems))
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *lanes)
    common = eqx.filter(problems[0], differs, inverse=True)
    result = jax.device_get(_descend_together(method, common, own, stacked, np.array(until)))
    return [jax.tree.map(lambda leaf, index=index: leaf[index], result) for index in range(count)]
