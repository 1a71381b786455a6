"""Any optax optimiser, kept within the bounds."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ...objective.problem import Problem
from .lanes import BLOCKED, CONVERGED, FAILED, RUNNING, AbstractMethod, Lane, new_lane

if TYPE_CHECKING:  # Importing optax takes time, so only a fit that uses it does so.
    from optax import GradientTransformation

_IDLE_STEPS = 200
_MOST_RETREATS = 30


class Optax(AbstractMethod):
    """An optax optimiser. After each step the point is moved back into the bounds, and the best one is kept.

    The optimiser sees each range scaled to run from 0 to 1, and the cost divided by that of the start. So a
    learning rate of 0.01 moves Adam by about a hundredth of each range.

    Args:
        optimiser: such as `optax.adam(0.02)`. Reuse the object, and a second fit compiles nothing.
        iterations: the most steps that one start may take.
        tolerance: a start has converged once 200 steps have not lowered its cost by this share.

    Example:
        >>> import optax
        >>> method = jb.Optax(optax.adam(optax.cosine_decay_schedule(0.05, 2000)), iterations=2000)
    """

    optimiser: "GradientTransformation" = eqx.field(static=True)  # type: ignore[misc]  # `iterations` is abstract in the base.
    iterations: int = 3000
    tolerance: float = 1e-6

    def __check_init__(self) -> None:
        if not (hasattr(self.optimiser, "init") and hasattr(self.optimiser, "update")):
            raise TypeError(f"Pass an optax optimiser such as optax.adam(0.02), got {self.optimiser!r:.80}.")

    def patience(self) -> int:
        return max(self.iterations // 30, 1)

    def start(self, problem: Problem, x: Any) -> Lane:
        state = jax.tree.map(
            lambda leaf: jnp.asarray(leaf, jnp.result_type(leaf)), _plain(self.optimiser.init(x))
        )
        return new_lane(x, (x, state, np.array(np.inf), np.array(np.inf), np.array(0), np.array(0)))

    def step(self, problem: Problem, lane: Lane) -> tuple[Lane, None]:
        import optax

        x, state, first, mark, idle, retreats = lane.memory
        cost, gradient = jax.value_and_grad(problem.cost)(x)
        sound = jnp.isfinite(cost + gradient.sum())
        first = jnp.where(lane.steps == 0, cost + 1e-300, first)
        update, new = optax.with_extra_args_support(self.optimiser).update(
            gradient / first,
            _typed(state, jax.eval_shape(self.optimiser.init, x)),
            x,
            value=cost / first,
            grad=gradient / first,
            value_fn=lambda x: problem.cost(jnp.clip(x, 0, 1)) / first,
        )
        state = jax.tree.map(
            lambda new, old: jnp.where(sound, new, old).astype(old.dtype), _plain(new), state
        )
        better = cost < lane.cost
        best, lowest = jnp.where(better, x, lane.x), jnp.where(better, cost, lane.cost)
        gained = cost < (1 - self.tolerance) * mark
        mark, idle = jnp.where(gained, cost, mark), jnp.where(gained, 0, idle + 1)
        retreats = jnp.where(sound, 0, retreats + 1)
        x = jnp.where(sound, jnp.clip(x + update, 0, 1), (x + best) / 2)
        settled = (idle >= _IDLE_STEPS) | (lowest < 1e-20)
        ends = [jnp.isinf(lowest), retreats > _MOST_RETREATS, settled]
        status = jnp.select(ends, [FAILED, BLOCKED, CONVERGED], RUNNING)
        return Lane(best, lowest, status, lane.steps, (x, state, first, mark, idle, retreats)), None


def _is_key(leaf: Any) -> bool:
    return hasattr(leaf, "dtype") and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _plain(state: Any) -> Any:
    """A state with its random keys as integers. Lanes wait in NumPy, which cannot hold a key."""
    return jax.tree.map(lambda leaf: jax.random.key_data(leaf) if _is_key(leaf) else leaf, state)


def _typed(state: Any, like: Any) -> Any:
    """The inverse of `_plain`."""

    def restore(leaf: Any, form: Any) -> Any:
        if not _is_key(form):
            return leaf
        return jax.random.wrap_key_data(leaf, dtype=form.dtype)

    return jax.tree.map(restore, state, like)
