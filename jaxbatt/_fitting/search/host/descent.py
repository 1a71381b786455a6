"""Levenberg-Marquardt in NumPy, for thousands of small descents side by side.

A circuit's step costs some microseconds, and compiling the general method costs seconds. So a model that has
a `HostForm` is fitted here. Positive values are searched by their logarithms, so no scale is special.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from ...._models.contract import HostForm
from ...objective.weights import discounted

_ENTRIES_IN_A_CHUNK = 2**17  # Of the Jacobians. More would leave the processor's cache.
_LINEAR_SCALE = 5.0  # A change of 0.2 in an exponent counts as much as a factor of e in another value.
_FIRST_DAMPING = 0.05  # In units of the cost. No step is longer than 1 / (2 √damping).
_LONGEST_STEP = 3.0
_STIFFENING = 30.0  # Of the damping, for a step back to the floor of a valley.
_SLOW = 0.1  # Of the cost. A lane whose step promises less is following a valley.
_EXACT = 1e-26  # Of the cost of predicting zero: what rounding leaves.


class Targets(NamedTuple):
    """Several fits of one model to equally many points. Each array has a row for each fit."""

    form: HostForm
    omega: np.ndarray
    observed: np.ndarray
    weight: np.ndarray
    """For the real and the imaginary part of each point in turn."""
    low: np.ndarray
    """The bounds of the coordinates. Those of a value that is not free are equal."""
    high: np.ndarray
    loss: str
    threshold: float


def coordinates(form: HostForm, values: np.ndarray) -> np.ndarray:
    """Where the search sees these values."""
    with np.errstate(divide="ignore"):
        return np.where(form.linear, _LINEAR_SCALE * values, np.log(np.maximum(values, 1e-150)))


def values_at(form: HostForm, x: np.ndarray) -> np.ndarray:
    """The inverse of `coordinates`."""
    return np.where(form.linear, x / _LINEAR_SCALE, np.exp(np.where(form.linear, 0.0, x)))


@dataclasses.dataclass
class Lanes:
    """Descents, with a row for each."""

    owner: np.ndarray
    """The row of each lane's fit in the targets."""
    x: np.ndarray
    cost: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray
    damping: np.ndarray
    gain: np.ndarray
    """The share of the cost that the last step gained or promised, whichever is larger."""
    steps: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Lanes":
        return Lanes(*(array[rows] for array in vars(self).values()))

    def __add__(self, other: "Lanes") -> "Lanes":
        return Lanes(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def improve(self, rows: np.ndarray, trials: "Lanes") -> None:
        """Move each of these rows to its trial, if that has a lower cost."""
        better = trials.cost < self.cost[rows]
        for name in ("x", "cost", "gradient", "curvature"):
            getattr(self, name)[rows[better]] = getattr(trials, name)[better]


def enter(targets: Targets, owner: np.ndarray, x: np.ndarray) -> Lanes:
    """Lanes at these points, or at the nearest within the bounds. One that fails has an infinite cost."""
    x = np.clip(x, targets.low[owner], targets.high[owner])
    cost, gradient, curvature = _evaluate(targets, owner, x)
    gain = np.where(np.isfinite(cost), np.inf, 0.0)
    return Lanes(
        owner, x, cost, gradient, curvature, np.full(len(x), _FIRST_DAMPING), gain, np.ones(len(x), int)
    )


def descend(targets: Targets, lanes: Lanes, rows: np.ndarray, steps: int, tolerance: float) -> None:
    """Advance these rows by at most so many steps, or until one gains less than `tolerance` of the cost."""
    exact = _EXACT * np.sum((targets.weight * targets.observed.view(float)) ** 2, axis=1)
    for _ in range(steps):
        if not len(rows := rows[lanes.gain[rows] > tolerance]):
            return
        cost = lanes.cost[rows]
        with np.errstate(all="ignore"):
            trial, promised = _try(targets, lanes[rows])
            # A step along a curved valley ends up its side. A short second step leads back to the floor.
            short = np.isfinite(trial.cost) & (cost - trial.cost < 0.75 * promised)
            if len(astray := np.flatnonzero(short & (promised < _SLOW * cost))):
                side = trial[astray]
                side.damping *= _STIFFENING
                trial.improve(astray, _try(targets, side)[0])
            ratio, gain = (cost - trial.cost) / promised, np.maximum(cost - trial.cost, promised) / cost
        lanes.improve(rows, trial)
        # Where a step promises little only because it is heavily damped, the descent is not over.
        easing = (ratio > 0.75) & (lanes.damping[rows] > 1e-3)
        lanes.gain[rows] = np.where(
            lanes.cost[rows] <= exact[trial.owner], 0.0, np.where(easing, np.inf, gain)
        )
        factor = np.select([ratio > 0.75, ratio > 0.25, ratio > 0], [0.2, 1.0, 2.0], 6.0)
        lanes.damping[rows] = np.maximum(lanes.damping[rows] * factor, 1e-12)
        lanes.steps[rows] += 1


def _try(targets: Targets, lanes: Lanes) -> tuple[Lanes, np.ndarray]:
    """Step this copy of some lanes, for better or worse. Also returns the fall in cost that was promised."""
    x, promised = _step(targets, lanes)
    lanes.x, (lanes.cost, lanes.gradient, lanes.curvature) = x, _evaluate(targets, lanes.owner, x)
    return lanes, promised


def _evaluate(
    targets: Targets, owner: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cost |r|², with Jᵀr and JᵀJ."""
    form, count = targets.form, x.shape[1]
    cost, gradient, curvature = np.empty(len(x)), np.empty(x.shape), np.empty((*x.shape, count))
    size = max(_ENTRIES_IN_A_CHUNK // (count * targets.weight.shape[1]), 1)
    with np.errstate(all="ignore"):
        for chunk in (slice(first, first + size) for first in range(0, len(x), size)):
            mine = owner[chunk]
            omega = targets.omega[mine] if len(targets.omega) > 1 else targets.omega
            z, slopes = form.linearise(values_at(form, x[chunk]), omega)
            weight = targets.weight[mine]
            residuals = np.ascontiguousarray(z - targets.observed[mine]).view(float) * weight
            residuals, factor = discounted(residuals, targets.loss, targets.threshold, np)
            jacobian = slopes.view(float)
            jacobian *= (weight * factor)[:, None]
            cost[chunk] = np.einsum("lp,lp->l", residuals, residuals)
            gradient[chunk] = (jacobian @ residuals[..., None])[..., 0]
            curvature[chunk] = jacobian @ jacobian.swapaxes(1, 2)
        scale = np.where(form.linear, 1 / _LINEAR_SCALE, 1.0)
        gradient *= scale
        curvature *= np.outer(scale, scale)
        sound = np.isfinite(cost + np.einsum("lii->l", curvature))
    return np.where(sound, cost, np.inf), gradient, curvature


def _step(targets: Targets, lanes: Lanes) -> tuple[np.ndarray, np.ndarray]:
    """The next point of each lane, and the fall in cost that the linear model promises there."""
    x, gradient, curvature = lanes.x, lanes.gradient, lanes.curvature
    low, high = targets.low[lanes.owner], targets.high[lanes.owner]

    # For a power (c s)^α the step is taken in α ln(c ω) and α. In ln c and α the valley would be curved, and
    # the more so the further the impedance is from 1 Ω.
    top = np.log(targets.omega.max(axis=1))[lanes.owner if len(targets.omega) > 1 else 0]
    bent = []
    for base, exponent in targets.form.powers:
        inside = (low[:, base] < x[:, base]) & (x[:, base] < high[:, base]) & (x[:, exponent] > 0)
        stretch = np.where(inside, _LINEAR_SCALE / x[:, exponent], 1.0)
        shear = np.where(inside, -(x[:, base] + top) / x[:, exponent], 0.0)
        for array in (gradient[..., None], curvature, curvature.swapaxes(1, 2)):
            array[:, exponent] += shear[:, None] * array[:, base]
            array[:, base] *= stretch[:, None]
        bent.append((base, exponent, inside))

    held = ((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0)) | (low == high)
    move = _damped(lanes, held, np.zeros_like(x))
    # A coordinate that would cross its bound stops on it, and the others make the best of that.
    stopped = np.clip(x + move, low, high) - x
    crossing = (x + move < low) | (x + move > high)
    for base, _, inside in bent:
        crossing[:, base] &= ~inside
    if (rows := np.flatnonzero(crossing.any(axis=1))).size:
        move[rows] = _damped(lanes[rows], (held | crossing)[rows], np.where(crossing, stopped, 0.0)[rows])
    promised = -np.einsum("li,li->l", move, 2 * gradient + (curvature @ move[..., None])[..., 0])

    new = np.where(crossing, np.where(stopped > 0, high, np.where(stopped < 0, low, x)), x + move)
    new = np.clip(new, low, high)
    for base, exponent, inside in bent:
        size = x[:, exponent] * (x[:, base] + top) + _LINEAR_SCALE * move[:, base]
        new[:, base] = np.where(inside, size / new[:, exponent] - top, new[:, base])
    return np.clip(new, low, high), np.abs(promised)


def _damped(lanes: Lanes, held: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The damped Gauss-Newton step, in which the `held` coordinates move by what is `given`."""
    free, diagonal = ~held, np.arange(held.shape[1])
    right = np.where(free, -lanes.gradient - (lanes.curvature @ given[..., None])[..., 0], given)
    matrix = lanes.curvature * (free[:, :, None] & free[:, None, :])
    # The share of the diagonal keeps the matrix regular where two values have the very same effect.
    damped = matrix[:, diagonal, diagonal] * (1 + 1e-14) + (lanes.damping * lanes.cost)[:, None] + 1e-300
    matrix[:, diagonal, diagonal] = np.where(free, damped, 1.0)
    move = np.linalg.solve(matrix, right[..., None])[..., 0]
    return move * np.minimum(_LONGEST_STEP / np.abs(move).max(axis=1, keepdims=True), 1.0)
