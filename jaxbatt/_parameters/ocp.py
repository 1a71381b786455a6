"""Measured open-circuit potentials made fit for a model: smoothed, and corrected by a fit."""

import warnings
from typing import Any, Self

import numpy as np
from jaxtyping import Array, ArrayLike

from .._checks import check_count, real_array
from .curve import Curve
from .fields import material_property
from .properties import AbstractProperty, Property, evaluate

_MOST_KNOTS = 200
_SHIFT = 1e-4  # of the range of x: the sideways miss that is allowed where the table is steep
_REVERSAL = 5e-3  # V; a table that runs against its trend by more than this and its noise earns a warning


class CorrectedOCP(AbstractProperty):
    """An open-circuit potential plus a small smooth correction, both in volts.

    A table from a half cell often misses a full cell's rest voltages by some millivolts. Free
    `correction.y` in a fit to rest voltages and spectra together: the voltages set its values and the
    spectra its slope. Keep its bounds tight, because nothing else keeps the sum monotone.

    Example:
        >>> cell = jb.cells.chen2020()
        >>> ocp = jb.CorrectedOCP.between(cell.positive.ocp, 0.26, 0.85, knots=4)
        >>> jb.parameters(jb.replace(cell, {"positive.ocp": ocp}))["positive.ocp.correction.y"].tolist()
        [0.0, 0.0, 0.0, 0.0]
    """

    base: Property = material_property("V", role="potential")
    correction: Property = material_property("V")

    @classmethod
    def between(cls, base: Property, low: float, high: float, *, knots: int = 5) -> Self:
        """`base` with a correction of zero at `knots` evenly spaced stoichiometries from `low` to `high`.

        Span the stoichiometries that the data reaches: beyond them the correction is a straight line.
        The two ends may come in either order.
        """
        ends = np.sort(real_array("low and high", [low, high]))
        if ends.shape != (2,) or not 0 <= ends[0] < ends[1] <= 1:
            raise ValueError(
                f"low and high must be two different stoichiometries from 0 to 1, got {low} and {high}."
            )
        check_count("knots", knots, 2)
        return cls(base, Curve(np.linspace(ends[0], ends[1], knots), np.zeros(knots)))

    def __call__(self, x: ArrayLike, temperature: ArrayLike | None = None) -> Array:
        return evaluate(self.base, x, temperature) + evaluate(self.correction, x, temperature)


def smooth_ocp(curve: Curve | tuple[Any, Any], *, tolerance: float = 2e-4) -> Curve:
    """A compact cubic spline through a noisy table of potentials, with a smooth slope of one sign.

    The impedance depends on the slope of an open-circuit potential, and a curve through every point of a
    measured table has a slope that is mostly noise. This one gets knots only where the table departs from
    it by more than the tolerance and than the table's own noise explains.

    Args:
        curve: a `Curve` in volts, or a pair of arrays `(x, volts)` in any order, in which x may repeat.
            It may rise or fall.
        tolerance: in volts. Features smaller than this are smoothed away. Where the table is steep, a
            sideways miss of 0.01 % of the range of x is allowed as well.

    Example:
        >>> x = np.linspace(0, 1, 2000)
        >>> noisy = 4.2 - 0.8 * x + np.random.default_rng(0).normal(0, 1e-3, 2000)
        >>> print(f"{jax.grad(jb.smooth_ocp(jb.Curve(x, noisy)))(0.5):.2f}")
        -0.80
    """
    from scipy.optimize import isotonic_regression

    if np.ndim(tolerance) or not real_array("tolerance", tolerance) > 0:
        raise ValueError(f"tolerance must be a positive number of volts, such as 2e-4, got {tolerance!r}.")
    x, volts, repeats = tidy_table(curve)
    sign = np.sign(np.cov(x, volts)[0, 1])
    noise = table_noise(x, volts)
    rising = isotonic_regression(sign * volts, weights=repeats).x
    if rising[-1] - rising[0] <= 1e-9:
        raise ValueError("The table neither rises nor falls. For a constant potential, pass the number.")
    if (against := np.abs(sign * volts - rising)).max() > max(_REVERSAL, tolerance) + 6 * noise:
        warnings.warn(
            f"The table runs against its trend by {against.max():.3g} V near x = {x[against.argmax()]:.4g}, "
            "which a monotone curve cannot follow. Keep one direction of the sweep, and drop any rests.",
            stacklevel=2,
        )
    span = x[-1] - x[0]
    unit = (x - x[0]) / span
    spline = _refined(unit, rising, repeats, float(tolerance), noise)
    # A Curve has no break at its second and its last but one point, so these points give the same spline.
    knots = np.unique(spline.t)
    points = np.union1d(knots, [(2 * knots[0] + knots[1]) / 3, (knots[-2] + 2 * knots[-1]) / 3])
    return Curve(x[0] + span * points, sign * spline(points))


def tidy_table(curve: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct x in order, the mean value at each, and how often each occurs."""
    if isinstance(curve, Curve):
        curve = curve.x, curve.y
    if not isinstance(curve, tuple | list) or len(curve) != 2:
        raise TypeError(f"smooth_ocp takes a Curve or a pair of arrays (x, volts), got {curve!r:.80}.")
    x, volts = np.asarray(real_array("x", curve[0])), np.asarray(real_array("volts", curve[1]))
    if x.ndim != 1 or x.shape != volts.shape or np.unique(x).size < 2:
        raise ValueError(
            "smooth_ocp needs two 1-D arrays of one length with at least two different x, "
            f"got shapes {x.shape} and {volts.shape}."
        )
    x, group, repeats = np.unique(x, return_inverse=True, return_counts=True)
    return x, np.bincount(group, volts) / repeats, repeats


def table_noise(x: np.ndarray, y: np.ndarray) -> float:
    """The standard deviation of y about a cubic through its neighbours. A short table cannot show it."""
    if len(x) < 40:
        return 0.0
    xs, ys = (np.lib.stride_tricks.sliding_window_view(values, 5) for values in (x, y))
    gaps = (xs[:, :, None] - xs[:, None, :]) / np.ptp(xs, axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(5)).prod(axis=2)  # Those of the fourth divided difference.
    departures = (weights * ys).sum(axis=1) / np.linalg.norm(weights, axis=1)
    return float(np.quantile(np.abs(departures), 0.6827))


def _refined(x: np.ndarray, y: np.ndarray, repeats: np.ndarray, tolerance: float, noise: float) -> Any:
    """A rising spline on 0 to 1, whose intervals are halved until it follows the rising y."""
    floor = np.hypot(noise, tolerance / 4)
    steepness = (np.interp(x + 5 * _SHIFT, x, y) - np.interp(x - 5 * _SHIFT, x, y)) / (10 * _SHIFT)
    allowed = np.hypot(tolerance, _SHIFT * steepness)
    weights = np.sqrt(repeats) / np.hypot(floor, _SHIFT * steepness / 4)
    knots, spline = np.array([0.0, 1.0]), None
    while True:
        spline = _rising_spline(x, y, weights, knots, spline)
        # Means over thirds of an interval show a misfit that single noisy points would hide.
        thirds = np.minimum(3 * np.interp(x, knots, np.arange(len(knots))), 3 * len(knots) - 4).astype(int)
        used, group = np.unique(thirds, return_inverse=True)
        count = np.bincount(group)
        miss = spline(x) - y
        mean, square = np.bincount(group, miss) / count, np.bincount(group, miss**2) / count
        misfit = np.maximum(np.abs(mean), np.sqrt(square) - 2 * noise)
        excess = misfit / np.maximum(np.bincount(group, allowed) / count, 2.5 * noise / np.sqrt(count))
        excess[np.diff(knots)[used // 3] < _SHIFT] = 0
        if excess.max() <= 1:
            return spline
        if len(knots) >= _MOST_KNOTS:
            warnings.warn(
                f"{len(knots)} knots do not follow the table to {tolerance:g} V. Pass a larger tolerance.",
                stacklevel=3,
            )
            return spline
        knots = _halved(knots, used[excess > max(1, excess.max() / 2)] // 3)


def _halved(knots: np.ndarray, split: np.ndarray) -> np.ndarray:
    """The knots with some intervals halved, and then any that is over twice as wide as a neighbour.

    A narrow interval beside a wide one would make up for the wide one's misfit with a spike in the slope.
    """
    while len(split):
        knots = np.union1d(knots, (knots[split] + knots[split + 1]) / 2)
        widths = np.pad(np.diff(knots), 1, mode="edge")
        split = np.flatnonzero(widths[1:-1] > 2 * np.minimum(widths[:-2], widths[2:]))
    return knots


def _rising_spline(x: np.ndarray, y: np.ndarray, weights: np.ndarray, knots: np.ndarray, start: Any) -> Any:
    """The weighted least-squares cubic spline whose slope has positive B-spline coefficients.

    The unknowns are the first value and the logarithms of those coefficients. A penalty on the differences
    of the logarithms keeps the slope away from zero and settles it where there are few points.
    """
    from scipy.interpolate import BSpline
    from scipy.optimize import least_squares

    t = np.pad(knots, 3, mode="edge")
    widths, centres = (t[4:-1] - t[1:-4]) / 3, (t[2:-3] + t[3:-2]) / 2
    size = len(widths)
    to_coefficients = np.tril(np.ones((size + 1, size + 1))) * np.append(1.0, widths)
    basis = BSpline.design_matrix(x, t, 3).multiply(weights[:, None]).tocsr()
    # The normal equations of B-splines are well conditioned, and their size is not that of the table.
    values, vectors = np.linalg.eigh((basis.T @ basis).toarray())
    seen = values > 1e-12 * values[-1]
    root, vectors = np.sqrt(values[seen]), vectors[:, seen].T
    design, target = root[:, None] * vectors @ to_coefficients, vectors @ (basis.T @ (weights * y)) / root
    penalty = np.diff(np.eye(size + 1)[1:], axis=0)

    def linear(p: np.ndarray) -> np.ndarray:
        return np.append(p[0], np.exp(np.minimum(p[1:], 50)))

    slopes = np.full(size, y[-1] - y[0]) if start is None else start(centres, nu=1)
    best = least_squares(
        lambda p: np.append(design @ linear(p) - target, penalty @ p),
        np.append(y[0], np.log(np.maximum(slopes, 1e-12))),
        lambda p: np.vstack([design * np.append(1.0, linear(p)[1:]), penalty]),
        method="lm" if seen.sum() >= 2 else "trf",
        ftol=1e-6,
        x_scale=1.0,
        max_nfev=200,
    )
    return BSpline(t, to_coefficients @ linear(best.x), 3)
