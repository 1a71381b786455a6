"""The cost over a grid of two parameters."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._checks import check_count
from ..._numerics.batching import map_chunks, preferred_lanes
from ..._numerics.compile import jit
from ..objective.problem import Problem
from ..objective.weights import Weights
from ..unknowns import Data, Fixed, FreePaths, Tied
from .arguments import ModelOrResult, read_study


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CostSurface:
    """The cost over two free numbers, with the others at the model's values. `cost_surface` makes it."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    values: tuple[np.ndarray, ...]
    """The grid of each of the two, from bound to bound."""
    cost: np.ndarray
    """χ², with one row for each value of the first number. It is infinite where the model fails."""
    centre: tuple[float, ...]
    """The model's own two values."""

    def __repr__(self) -> str:
        return (
            f"CostSurface({' by '.join(self.names)}, shape {self.cost.shape}, lowest {self.cost.min():.6g})"
        )


def cost_surface(
    model: ModelOrResult,
    data: Data | None = None,
    free: FreePaths | Sequence[str] | None = None,
    weights: str | Weights | None = None,
    *,
    names: Sequence[str] | None = None,
    points: int = 61,
    noise: float | None = None,
    tied: Tied | None = None,
    fixed: Fixed | None = None,
) -> CostSurface:
    """The cost of a fit on a grid of `points` by `points` values of two free numbers, as one batch.

    A valley shows a combination that the data does not determine. `names` picks the two numbers if more are
    free. The other arguments are those of `identifiability`.

    Example:
        >>> class Series(jb.AbstractClosedFormModel):
        ...     first: float
        ...     second: float
        ...
        ...     def impedance(self, s, soc, temperature):
        ...         return self.first + self.second
        >>> plan = jb.synthetic_spectra(Series(1.0, 2.0), [1.0])
        >>> surface = jb.cost_surface(Series(1.0, 2.0), plan, {"first": (1, 2), "second": (1, 2)}, points=2)
        >>> surface.cost.round().tolist()
        [[1111.0, 0.0], [0.0, 1111.0]]
    """
    check_count("points", points, least=2)
    study = read_study("cost_surface", model, data, free, weights, noise, tied, fixed)
    layout = study.layout
    names = layout.names if names is None else tuple(names)
    if len(names) != 2 or names[0] == names[1]:
        raise ValueError(
            f"A surface spans two numbers, got {list(names)}. Pick them with names=(first, second)."
        )
    indices = [layout.index(name) for name in names]
    first, second = layout.coordinates.at_shares(np.linspace(0, 1, points)[:, None]).T[indices]
    present = study.present()
    grid = np.tile(present, (points, points, 1))
    grid[..., indices[0]], grid[..., indices[1]] = first[:, None], second[None]
    cost = np.asarray(_costs(study.problem, grid.reshape(points**2, -1))).reshape(points, points)
    units = tuple(layout.units[index] for index in indices)
    return CostSurface(names, units, (first, second), cost, tuple(present[indices].tolist()))


@jit
def _costs(problem: Problem, values: Any) -> Array:
    problem = problem.prepared()
    size = max(2 * preferred_lanes() // len(problem.observed), 1)
    return map_chunks(problem.cost_of, jnp.asarray(values), size)
