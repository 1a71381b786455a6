"""What every optimiser offers: a pure step of one descent, which is called a lane."""

import abc
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ...._checks import check_count
from ...objective.problem import Linearisation, Problem

RUNNING, CONVERGED, BLOCKED, FAILED = range(4)
"""A lane is blocked if the model fails wherever the cost would fall. One without a cost has failed."""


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
    tolerance: eqx.AbstractVar[float]
    linearises: ClassVar[bool] = False
    """Whether `step` returns the linearisation at the point that it left."""

    def __check_init__(self) -> None:
        check_count("iterations", self.iterations)
        if not isinstance(self.tolerance, float | int) or not 0 <= self.tolerance < 1:
            raise ValueError(
                f"tolerance must be from 0 to below 1, such as 1e-9, got {self.tolerance!r:.80}."
            )

    @abc.abstractmethod
    def start(self, problem: Problem, x: Any) -> Lane:
        """A lane at the point `x` of the unit box."""

    @abc.abstractmethod
    def step(self, problem: Problem, lane: Lane) -> tuple[Lane, Linearisation | None]:
        """The lane one iteration on. Its cost never rises, and a failure sets its status."""

    @abc.abstractmethod
    def patience(self) -> int:
        """About how many iterations show whether a start is promising."""


def new_lane(x: Any, memory: Any) -> Lane:
    """A lane that has not been evaluated yet."""
    return Lane(x, np.array(np.inf), np.array(RUNNING), np.array(0), memory)


def descend(
    method: AbstractMethod, problem: Problem, lane: Lane, until: Any
) -> tuple[Lane, Linearisation | None]:
    """Step one lane until it stops or has taken `until` steps. Also returns the last linearisation."""

    def going(carry: tuple[Lane, Any]) -> Any:
        return (carry[0].status == RUNNING) & (carry[0].steps < until)

    def step(carry: tuple[Lane, Any]) -> tuple[Lane, Any]:
        lane, linearisation = method.step(problem, carry[0])
        return lane._replace(status=lane.status.astype(int), steps=lane.steps + 1), linearisation

    points = len(problem.observed)
    blank = Linearisation(jnp.zeros(points), jnp.zeros((points, problem.size))) if method.linearises else None
    return jax.lax.while_loop(going, step, (lane, blank))
