"""Differential evolution (Storn and Price 1997, doi:10.1023/A:1008202821328)."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...._numerics.batching import map_chunks, preferred_lanes
from ...objective.problem import Problem
from .lanes import CONVERGED, RUNNING, AbstractMethod, Lane, new_lane
from .levenberg_marquardt import LevenbergMarquardt

SMALLEST_POPULATION = 5
_ELITE = 0.2  # The share of the population that others are drawn towards.


class DifferentialEvolution(AbstractMethod):
    """A population that evolves without gradients, evaluated as one batch, and then a polish of its best.

    `starts` in `fit` is the size of the population: by default ten for each free number, from 30 to 150.

    Args:
        iterations: the most generations.
        crossover: the chance that a coordinate of a child comes from the mutant and not from its parent.
        tolerance: evolution ends once the better half's costs lie within this share of the best.
        polish: the gradient method that finishes the work, or None for none.

    Example:
        >>> method = jb.DifferentialEvolution(iterations=500, polish=jb.LBFGSB())
    """

    iterations: int = 300
    crossover: float = 0.9
    tolerance: float = 1e-3
    polish: AbstractMethod | None = LevenbergMarquardt()

    def __check_init__(self) -> None:
        if not 0 < self.crossover <= 1:
            raise ValueError(f"crossover is a chance above 0 and at most 1, got {self.crossover}.")
        if not isinstance(self.polish, AbstractMethod | None) or isinstance(self.polish, type(self)):
            raise TypeError(
                f"polish must be a gradient method such as jaxbatt.LBFGSB() or None, got {self.polish!r:.80}."
            )

    def patience(self) -> int:
        return self.iterations

    def start(self, problem: Problem, x: Any) -> Lane:
        """One lane holds the whole population `x`, of shape (members, n), which also seeds its chances."""
        seed = (x.sum() * 1e9 % 2**31).astype(int)
        return new_lane(x[0], (x, np.full(len(x), np.inf), seed))

    def step(self, problem: Problem, lane: Lane) -> tuple[Lane, None]:
        population, costs, seed = lane.memory
        key = jax.random.fold_in(jax.random.key(seed), lane.steps)
        children = jnp.where(lane.steps == 0, population, self._children(population, costs, key))
        reached = map_chunks(problem.cost, children, max(2 * preferred_lanes() // len(problem.observed), 1))
        better = reached <= costs
        population, costs = jnp.where(better[:, None], children, population), jnp.minimum(reached, costs)
        best = jnp.argmin(costs)
        settled = jnp.median(costs) - costs[best] <= self.tolerance * costs[best] + 1e-20
        status = jnp.where(settled, CONVERGED, RUNNING)
        return Lane(population[best], costs[best], status, lane.steps, (population, costs, seed)), None

    def _children(self, population: Any, costs: Any, key: Any) -> Any:
        """Each member moves some way towards one of the elite and along the difference of two others."""
        members, size = population.shape
        chance = jax.random.uniform(key, (members, size + 6))
        elite, greed, one, other, scale, surely = chance[:, size:].T

        def pick(share: Any, count: int) -> Any:
            return (share * count).astype(int)

        leader = jnp.argsort(costs)[pick(elite, max(int(_ELITE * members), 2))]
        first = pick(one, members)
        second = (first + 1 + pick(other, members - 1)) % members
        pull = greed[:, None] * (population[leader] - population) + population[first] - population[second]
        mutant = population + (0.5 + 0.5 * scale[:, None]) * pull
        bound = jnp.clip(mutant, 0, 1)
        mutant = jnp.where(mutant == bound, mutant, (population + bound) / 2)
        crossed = (chance[:, :size] < self.crossover) | jax.nn.one_hot(pick(surely, size), size, dtype=bool)
        return jnp.where(crossed, mutant, population)
