"""The posterior density of a fit, for samplers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from ..._numerics.compile import jit
from ..objective.problem import Problem
from ..objective.study import Study
from ..objective.weights import Weights
from ..results.result import FitResult
from ..results.uncertainty import analyse
from ..search.race import linearise_at
from ..unknowns import Data, Fixed, FreePaths, Numbers, Tied
from .arguments import ModelOrResult, read_study, shows_misfit

# A bound lies at an infinite position, so a start on one moves inwards by this share of the range.
_INSIDE = 1e-4


class _Tempering(NamedTuple):
    """How correlation loosens the data's hold: an adjustment of the likelihood's curvature.

    Along the changes that the parameters can make, the residuals count by their own covariance, so that the
    curvature at the minimum is that of the standard errors. The rest count by its mean.
    """

    basis: np.ndarray
    growth: np.ndarray
    """The factor on the variance along each column of the basis."""

    def cost(self, residuals: Array) -> Scalar:
        data, penalties = residuals[: len(self.basis)], residuals[len(self.basis) :]
        along = data @ self.basis
        across = (data @ data - along @ along) / jnp.maximum(self.growth.mean(), 1.0)
        cost = jnp.sum(along**2 / self.growth) + across + penalties @ penalties
        return jnp.where(jnp.isfinite(cost), cost, jnp.inf)


def _tempering(study: Study) -> _Tempering | None:
    """That for the misfit at the model's own values, if there is one."""
    information = analyse(study, values := study.present(), linearise_at(study.problem, values), False, True)
    if not information.added.any():
        return None
    points = len(study.emphasis)
    data, penalties = information.basis[:points], information.basis[points:]
    left, singular, right = np.linalg.svd(data, full_matrices=False)
    seen = singular > 1e-4
    own = right[seen] / singular[seen, None]
    variances, axes = np.linalg.eigh(own @ (information.white - penalties.T @ penalties) @ own.T)
    whiten = (axes / np.sqrt(variances)[None]) @ axes.T @ own
    added, directions = np.linalg.eigh(whiten @ information.added @ whiten.T)
    return _Tempering(left[:, seen] @ directions, np.maximum(1 + added, 1e-6))


class LogDensity:
    """A pure function from an unbounded vector to the log posterior, up to a constant.

    `log_density` makes it. Every vector keeps the bounds and any order.

    Attributes:
        names: the free numbers, in the order of the vector.
        start: the vector of the model's own values.
    """

    def __init__(self, study: Study, correlated: bool = False) -> None:
        self._tempering = _tempering(study) if correlated else None
        self._layout, self._problem = study.layout, study.problem
        self.names = study.layout.names
        self._logarithmic = np.zeros(len(self.names), bool)
        for entry in study.layout.entries:
            free = entry.free
            low, high = (np.sign(np.asarray(bound, dtype=float)) for bound in (free.low, free.high))
            one_sign = (low == high) & (free.prior is None)
            self._logarithmic[entry.indices] = one_sign | (free.log_prior is not None)
        self.start = self.position(study.layout.by_path(study.present()))

    def __call__(self, position: Float[Array, " n"]) -> Scalar:
        if jnp.shape(position) != (len(self.names),):
            raise ValueError(
                f"The position must have shape ({len(self.names)},), got {jnp.shape(position)}. "
                "For several, use jax.vmap."
            )
        return _log_density(self._problem, self._logarithmic, self._tempering, position)

    def parameters(self, position: Float[Array, "*draws n"]) -> dict[str, Array]:
        """The value of each free path at a position, or at many, whose axes come first."""
        x = jax.nn.sigmoid(jnp.reshape(position, (-1, len(self.names))))
        values = jax.vmap(self._problem.coordinates.values)(x).reshape(jnp.shape(position))
        return {e.path: values[..., e.indices if e.free.per else e.indices[0]] for e in self._layout.entries}

    def position(self, values: Mapping[str, Numbers]) -> np.ndarray:
        """The inverse of `parameters`, for one set of values."""
        x = np.clip(self._layout.coordinates.point_of(self._layout.flat(values)), _INSIDE, 1 - _INSIDE)
        return np.log(x / (1 - x))


@jit
def _log_density(
    problem: Problem, logarithmic: np.ndarray, tempering: _Tempering | None, position: Array
) -> Scalar:
    x, coordinates = jax.nn.sigmoid(position), problem.coordinates
    values = coordinates.values(x)
    # The map from the position to the values is triangular, so its determinant is that of its diagonal.
    slopes = jnp.hypot(values, coordinates.knee) * coordinates.room(x)
    slopes /= jnp.where(logarithmic, jnp.abs(values), 1.0)
    volume = jnp.log(slopes) + jax.nn.log_sigmoid(position) + jax.nn.log_sigmoid(-position)
    problem = problem.prepared()
    if tempering is None:
        return volume.sum() - problem.cost_of(values) / 2
    return volume.sum() - tempering.cost(problem.weigh(values, problem.predict(values))[0]) / 2


def log_density(
    model: ModelOrResult,
    data: Data | None = None,
    free: FreePaths | Sequence[str] | None = None,
    weights: str | Weights | None = None,
    *,
    noise: float | None = None,
    tied: Tied | None = None,
    fixed: Fixed | None = None,
) -> LogDensity:
    """The log posterior as a pure function for a sampler, for the arguments of `identifiability`.

    The noise is normal and known. For a result whose residuals correlate, the likelihood is widened as its
    standard errors are. Within its bounds a number has the prior of its `Free`. Without one, the prior is
    flat in its logarithm, or in the number itself if the bounds include zero.

    Example:
        >>> class Resistor(jb.AbstractClosedFormModel):
        ...     resistance: float
        ...
        ...     def impedance(self, s, soc, temperature):
        ...         return self.resistance
        >>> density = jb.log_density(Resistor(0.5), jb.Spectrum([1.0], [0.6]), {"resistance": (0, 1)})
        >>> value, gradient = jax.value_and_grad(density)(density.start)
        >>> print(f"{density.parameters(density.start)['resistance']:.2f}", bool(gradient[0] > 0))
        0.50 True
    """
    study = read_study("log_density", model, data, free, weights, noise, tied, fixed)
    grown = isinstance(model, FitResult) and (data is not None or model._inflated())
    return LogDensity(study, grown and shows_misfit(model, noise, study))
