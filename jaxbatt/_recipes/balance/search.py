"""The best balance for each curve: all pairs of windows on a grid, and then descents from the best."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .curves import Points, SlowCurve
from .model import BLEND, HIGH, LOW, OFFSET, SIGNS, UNKNOWNS, VARIANCE, Balance
from .potentials import Potential

_ENDS = 36  # The ends of a window are tried at so many stoichiometries.
_SCREENED, _COARSE = 40, 100  # Points of a curve for the grid, and for the first descents.
_STARTS = 6
_USUAL_BLEND = 0.15
_NARROWEST = 1e-3


class Minimum(NamedTuple):
    cost: float
    """The sum of the squared rows, in V²."""
    values: np.ndarray


def search(balance: Balance, curves: Sequence[SlowCurve]) -> list[list[Minimum]]:
    """For each curve the minima that were found, best first. Each also starts from its neighbours' best."""
    found: list[list[Minimum]] = []
    for curve in curves:
        starts = _grid_starts(balance, curve.means.thinned(_SCREENED))
        starts += [earlier[0].values for earlier in found[-1:]]
        found.append(_ranked([descend(balance, curve.means.thinned(_COARSE), each, 1e-3) for each in starts]))
    for index in reversed(range(len(curves))):
        means = curves[index].means
        for later in found[index + 1 : index + 2]:
            other = descend(balance, means.thinned(_COARSE), later[0].values, 1e-3)
            found[index] = _ranked([*found[index], other])
        close = [each for each in found[index] if each.cost < 2 * found[index][0].cost]
        found[index] = _ranked([descend(balance, means, each.values) for each in close[:3]])
    return found


def _ranked(minima: list[Minimum]) -> list[Minimum]:
    """The distinct ones, best first."""
    kept: list[Minimum] = []
    for each in sorted(minima, key=lambda minimum: minimum.cost):
        if all(np.abs(each.values - other.values)[[*LOW, *HIGH]].max() > 0.005 for other in kept):
            kept.append(each)
    return kept


def descend(balance: Balance, points: Points, start: np.ndarray, tolerance: float = 1e-6) -> Minimum:
    """Levenberg and Marquardt's descent, in which an unknown that presses on its bound is held there."""
    low, high = balance.bounds()

    def linearise(values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        shares = balance.predict(values, points)
        rows = balance.weighed(points, np.column_stack([shares.voltage - points.voltage, shares.jacobian]))
        products = rows.T @ rows
        # Charging fills the negative electrode and empties the positive one.
        sound = ((values[LOW] - values[HIGH]) * SIGNS).min() > _NARROWEST
        return products[0, 0] if sound else np.inf, products[0, 1:], products[1:, 1:]

    values, damping = start.clip(low, high), 1e-3
    cost, gradient, curvature = linearise(values)
    for _ in range(100):
        free = (low < high) & np.where(gradient > 0, values > low, values < high)
        matrix = curvature + np.diag(damping * np.diag(curvature) + 1e-14)
        step = np.zeros(UNKNOWNS)
        for _ in range(UNKNOWNS):
            step[free] = -np.linalg.solve(matrix[free][:, free], (gradient + matrix @ (step * ~free))[free])
            trial = (values + step).clip(low, high)
            if not (stopped := free & (trial != values + step)).any():
                break
            step, free = trial - values, free & ~stopped
        if (new := linearise(trial))[0] < cost:
            settled = cost - new[0] < tolerance * cost and damping < 1e-3
            values, (cost, gradient, curvature), damping = trial, new, max(damping / 10, 1e-12)
        else:
            settled, damping = damping > 1e2, max(damping * 10, 1e-7)
        if settled:
            break
    return Minimum(cost, values)


def _grid_starts(balance: Balance, points: Points) -> list[np.ndarray]:
    """The best pairs of windows that differ clearly. One product of matrices gives the cost of all pairs."""
    # A grid cannot hit the steep parts of a curve, so those count less.
    steepness = np.abs(np.gradient(points.voltage))
    weights = 1 / np.hypot(steepness, 2 * np.median(steepness) + 1e-9)
    weights /= np.linalg.norm(weights)
    (negative, below), (positive, above) = (
        _windows(electrode, sign, points.place)
        for electrode, sign in zip(balance.electrodes, SIGNS, strict=True)
    )
    wanted, offered = (below + points.voltage) * weights, above * weights
    if balance.overpotential:  # An offset costs a hundredth of any other miss of its size.
        along = points.drive * weights / np.linalg.norm(points.drive * weights)
        wanted, offered = (each - 0.9 * np.outer(each @ along, along) for each in (wanted, offered))
    cost = np.sum(offered**2, axis=1) - 2 * wanted @ offered.T
    partner = cost.argmin(axis=1)
    ends = np.hstack([negative, positive[partner]])[np.argsort(cost.min(axis=1) + np.sum(wanted**2, axis=1))]
    starts: list[np.ndarray] = []
    while len(ends) and len(starts) < _STARTS:
        values = np.zeros(UNKNOWNS)
        values[[LOW[0], HIGH[0], LOW[1], HIGH[1]]] = ends[0]
        values[VARIANCE], values[BLEND], values[OFFSET] = 0.02**2, _USUAL_BLEND, 0.0
        starts.append(values)
        ends = ends[np.abs(ends - ends[0])[:, :2].max(axis=1) > 0.08]
    return starts


def _windows(electrode: Potential, sign: float, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Windows whose ends are spread evenly along the electrode's curve, and its potentials in each."""
    volts, ends = electrode.table(_USUAL_BLEND)[0], electrode.spaced(_ENDS, _USUAL_BLEND)
    windows = ends[np.column_stack(np.triu_indices(len(ends), 1))]
    windows = windows[np.diff(windows)[:, 0] > 0.02][:, :: -int(sign)]
    return windows, np.interp(windows[:, :1] + np.diff(windows) * place, electrode.grid, volts)
