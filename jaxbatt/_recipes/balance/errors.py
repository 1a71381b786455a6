"""How far a balance can be trusted: the scatter that its misfit allows, and its dependence on the OCPs."""

from typing import NamedTuple

import numpy as np

from ..._fitting.results.misfit import covariance
from .curves import SlowCurve
from .model import SIGNS, Balance, inventory, stoichiometry
from .search import Minimum

# An error in a table is a smooth random function of stoichiometry: a sum of bumps of this width.
_WIDTH = 0.05
_CENTRES = np.arange(-2, 23) * _WIDTH
_RIVAL = 0.3  # Another minimum fits about as well if it is worse by at most this share of the smooth misfit.


class Spread(NamedTuple):
    """The errors of the logarithms of one curve's lithium and two capacities."""

    variances: np.ndarray
    by_ocp: np.ndarray
    """Their response to each bump in the two OCPs. Independent unit amplitudes give an error of 1 V RMS."""
    misfit: float
    """The smooth part of the residuals, in volts RMS."""


def spread(balance: Balance, curve: SlowCurve, minima: list[Minimum]) -> Spread:
    """The linearised errors at the best minimum, widened to reach any other that fits about as well."""
    values, points = minima[0].values, curve.means
    shares, (low, high) = balance.predict(values, points), balance.bounds()
    free, (amounts, slopes) = low < high, inventory(values, curve)
    residuals, jacobian, slopes = shares.voltage - points.voltage, shares.jacobian[:, free], slopes[:, free]
    noise = max(np.sqrt(np.sum(residuals**2) / (len(residuals) - free.sum())), 1e-9)
    # The bounds count as a weak prior, so that an unknown without effect has a large but finite error.
    prior = np.diag(noise / (high - low)[free])

    def response(rows: np.ndarray, changes: np.ndarray) -> np.ndarray:
        return slopes @ np.linalg.solve(rows.T @ rows + prior**2, rows.T @ changes)

    rows, misses = np.vstack([jacobian, prior]) / noise, np.pad(residuals / noise, (0, len(prior)))
    variances = np.diag(slopes @ covariance(rows, misses, [curve.mean(curve.passed)]) @ slopes.T)
    if balance.dvdq_weight:  # Those are the errors of a fit to the voltage alone, which lies this far away.
        inside = (values > low)[free] & (values < high)[free]
        variances = variances + response(jacobian * inside, residuals) ** 2

    # White noise does not correlate between neighbours, so what does is the smooth part of the residuals.
    smooth = np.mean(residuals[1:] * residuals[:-1])
    smooth *= smooth > 3 * noise**2 / np.sqrt(len(residuals))
    for cost, other in minima[1:]:
        if cost - minima[0].cost < 6 * noise**2 + _RIVAL * smooth * len(residuals):
            variances = np.maximum(variances, np.log(inventory(other, curve)[0] / amounts) ** 2)
    bumps = [sign * _bumps(stoichiometry(values, side, points.place)) for side, sign in enumerate(SIGNS)]
    by_ocp = response(balance.weighed(points, jacobian), balance.weighed(points, np.hstack(bumps)))
    return Spread(variances, by_ocp, float(np.sqrt(abs(smooth))))


def _bumps(x: np.ndarray) -> np.ndarray:
    bumps = np.exp(-((np.subtract.outer(x, _CENTRES) / _WIDTH) ** 2) / 2)
    return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)
