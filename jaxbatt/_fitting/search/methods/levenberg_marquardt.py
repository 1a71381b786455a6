"""Bounded Levenberg-Marquardt with geodesic acceleration (Transtrum and Sethna 2012, arXiv:1201.5885)."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...objective.problem import Linearisation, Problem
from .lanes import BLOCKED, CONVERGED, FAILED, RUNNING, AbstractMethod, Lane, new_lane

# The damping is in units of the cost, so no step is longer than 1 / (2 √damping) of the box.
_FIRST_DAMPING = 1.0
_CORRECTIONS = 2
_SHORTEST = 1e-13
_MOST_TRIALS = 60
_MOST_BOUNDS = 8  # How many bounds one step may run into and carry on along.


class LevenbergMarquardt(AbstractMethod):
    """The default method: Levenberg-Marquardt within the bounds, with steps that bend along curved valleys.

    Args:
        iterations: the most Jacobians that one start may use.
        tolerance: a start has converged once an iteration lowers its cost by less than this share.

    Example:
        >>> method = jb.LevenbergMarquardt(iterations=500)
    """

    iterations: int = 200
    tolerance: float = 1e-9
    linearises: ClassVar[bool] = True

    def patience(self) -> int:
        return 4

    def start(self, problem: Problem, x: Any) -> Lane:
        return new_lane(x, (np.array(_FIRST_DAMPING), x))

    def step(self, problem: Problem, lane: Lane) -> tuple[Lane, Linearisation]:
        x, (damping, previous) = lane.x, lane.memory
        values = problem.coordinates.values(x)
        linearisation = problem.linearise(values)
        residuals, jacobian = problem.weigh(values, *linearisation)
        jacobian = jacobian @ jax.jacfwd(problem.coordinates.values)(x)
        cost = residuals @ residuals
        sound = jnp.isfinite(cost + jnp.sum(jacobian))
        exact = cost <= _SHORTEST**2 * jnp.sum((problem.weight * problem.observed) ** 2)

        found = _search(problem, x, residuals, jacobian, damping, self.tolerance, sound & ~exact)
        gain = cost - found.cost
        settled = exact | (gain <= self.tolerance * cost) | (jnp.max(jnp.abs(found.x - x)) <= _SHORTEST)
        status = jnp.where(settled, jnp.where(found.blocked, BLOCKED, CONVERGED), RUNNING)

        # A derivative may be infinite on a bound. The way on is then from just inside.
        retreat = jnp.where(lane.steps > 0, x + 1e-3 * (previous - x), jnp.clip(x, 1e-6, 1 - 1e-6))
        lost = jnp.where(jnp.isfinite(cost) & jnp.any(retreat != x), RUNNING, FAILED)
        return Lane(
            jnp.where(sound, found.x, retreat),
            jnp.where(sound, found.cost, jnp.where(lost == FAILED, jnp.inf, cost)),
            jnp.where(sound, status, lost),
            lane.steps,
            (found.damping, jnp.where(sound, x, retreat)),
        ), linearisation


class _Trials(NamedTuple):
    x: Array
    cost: Array
    damping: Array
    bend: Array
    """How far the last trial's residuals lay from their linear prediction."""
    corrections: Array
    expected: Array
    """The gain that the linear model promised at this damping."""
    blocked: Array
    made: Array
    going: Array


def _search(
    problem: Problem,
    x: Array,
    residuals: Array,
    jacobian: Array,
    damping: Array,
    tolerance: float,
    wanted: Array,
) -> _Trials:
    """The best point found with this Jacobian, which costs as much as many trials.

    The first trial at a damping is the plain step. Solving again with the bend that it met added to the
    residuals is geodesic acceleration, with the step itself as the finite difference. If that brings no
    gain, the damping rises. One loop does all this, so the model is compiled only once here.
    """
    cost = residuals @ residuals
    factor = jnp.linalg.qr(jacobian, mode="r")  # The normal equations would lose the weak directions.

    def trial(last: _Trials) -> _Trials:
        point = _bounded_step(factor, (residuals + last.bend) @ jacobian, last.damping * cost, x)
        change = jacobian @ (point - x)
        reached = problem.residuals(point)
        new_cost = reached @ reached
        finite = jnp.isfinite(new_cost)
        expected = jnp.where(last.corrections == 0, -change @ (2 * residuals + change), last.expected)
        improved = new_cost < last.cost
        best = jnp.where(improved, new_cost, last.cost)
        ratio = (cost - best) / expected

        negligible = (expected <= tolerance * cost) | (jnp.max(jnp.abs(point - x)) <= _SHORTEST)
        helps = (last.corrections == 0) | improved
        correct = finite & helps & (last.corrections < _CORRECTIONS) & (ratio < 0.95) & ~negligible
        accept = ~correct & (best < cost)
        adapted = jnp.where(ratio > 0.75, 0.2, jnp.where(ratio > 0.25, 1.0, 3.0))
        return _Trials(
            jnp.where(improved, point, last.x),
            best,
            jnp.maximum(last.damping * jnp.where(correct, 1.0, jnp.where(accept, adapted, 6.0)), 1e-12),
            jnp.where(correct, reached - residuals - change, 0.0),
            jnp.where(correct, last.corrections + 1, 0),
            expected,
            last.blocked | ~finite,
            last.made + 1,
            ~accept & ~negligible & (last.made < _MOST_TRIALS),
        )

    zero, no = jnp.zeros((), int), jnp.zeros((), bool)
    first = _Trials(x, cost, damping, jnp.zeros_like(residuals), zero, cost, no, zero, wanted)
    return jax.lax.while_loop(lambda trials: trials.going, trial, first)


def _bounded_step(
    factor: Float[Array, "m n"], gradient: Float[Array, " n"], damping: Array, x: Float[Array, " n"]
) -> Float[Array, " n"]:
    """The point x + d of the box that minimises |factor d|² + 2 gradient·d + damping |d|².

    An active set: walk towards the minimum in the free coordinates, and hold each that meets its bound.
    """

    def walk(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        point, held, left = state
        slope = gradient + (factor @ (point - x)) @ factor + damping * (point - x)
        stacked = jnp.vstack([jnp.where(held[None], 0.0, factor), jnp.sqrt(damping) * jnp.eye(len(x))])
        damped = jnp.linalg.qr(stacked, mode="r")
        move = jax.scipy.linalg.cho_solve((damped, False), jnp.where(held, 0.0, -slope))
        move = jnp.where(held, 0.0, move)
        bound = jnp.where(move > 0, 1.0, 0.0)
        reach = jnp.where(move != 0, (bound - point) / move, jnp.inf)
        length = jnp.minimum(reach.min(), 1.0)
        met = reach <= length
        point = jnp.where(met, bound, jnp.clip(point + length * move, 0, 1))
        return point, held | met, jnp.where(length < 1, left - (length > 0), 0)

    held = ((x <= 0) & (gradient > 0)) | ((x >= 1) & (gradient < 0))
    return jax.lax.while_loop(lambda state: state[2] > 0, walk, (x, held, jnp.asarray(_MOST_BOUNDS)))[0]
