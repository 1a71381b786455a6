"""L-BFGS-B, from jaxopt."""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...objective.problem import Problem
from .lanes import CONVERGED, FAILED, RUNNING, AbstractMethod, Lane, new_lane

_FLOOR = 1e-20  # Keeps the logarithm of an exact fit's cost finite.
_WALL = 1e3  # Stands for the logarithm of the cost where the model fails, so that a line search turns back.


class LBFGSB(AbstractMethod):
    """The limited-memory quasi-Newton method with bounds (Byrd et al. 1995, doi:10.1137/0916069).

    It needs only gradients, so it suits very many free numbers. With fewer, `LevenbergMarquardt` is faster
    and more accurate.

    Args:
        iterations: the most that one start may use.
        tolerance: a start has converged once a few iterations in a row each lower its cost by less than
            this share.

    Example:
        >>> method = jb.LBFGSB(iterations=2000)
    """

    iterations: int = 1000
    tolerance: float = 1e-9

    def patience(self) -> int:
        return 25

    def start(self, problem: Problem, x: Any) -> Lane:
        # The solver's first state holds a gradient, so it is filled in by the first step.
        solver = _solver(lambda x: (x[0], x))
        state = jax.eval_shape(solver.init_state, x, _box(x))
        return new_lane(x, (jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), state), np.array(0)))

    def step(self, problem: Problem, lane: Lane) -> tuple[Lane, None]:
        @jax.jit
        def objective(x: Any) -> tuple[Any, Any]:
            x = jnp.clip(x, 0, 1)
            value, gradient = jax.value_and_grad(lambda x: jnp.log(problem.cost(x) + _FLOOR))(x)
            sound = jnp.isfinite(value + gradient.sum())
            return jnp.where(sound, value, _WALL), jnp.where(sound, gradient, 0.0)

        solver, (state, idle), box = _solver(objective), lane.memory, _box(lane.x)

        def like_state(new: Any) -> Any:
            return jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), new, state)

        # An iteration without gain may come from a stale curvature, so the next one starts afresh.
        fresh = (lane.steps == 0) | (idle > 0)
        state = jax.lax.cond(fresh, lambda: like_state(solver.init_state(lane.x, box)), lambda: state)
        x, new = solver.update(lane.x, state, box)
        better = (new.value < state.value) & jnp.isfinite(x).all()
        idle = jnp.where(better & (state.value - new.value > self.tolerance), 0, idle + 1)
        value = jnp.where(better, new.value, state.value)
        settled = (idle >= 3) | (value < np.log(2 * _FLOOR))
        status = jnp.select([value >= _WALL, settled], [FAILED, CONVERGED], RUNNING)
        x = jnp.where(better, jnp.clip(x, 0, 1), lane.x)
        return Lane(x, jnp.exp(value), status, lane.steps, (like_state(new), idle)), None


def _box(x: Any) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros(x.shape), np.ones(x.shape)


def _solver(objective: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # jaxopt announces its retirement on import.
        import jaxopt

    return jaxopt.LBFGSB(
        objective, value_and_grad=True, linesearch="zoom", implicit_diff=False, verbose=False
    )
