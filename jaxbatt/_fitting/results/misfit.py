"""The smooth part of the residuals, which a model's misfit leaves and which more points do not average out.

Along each curve (a part of a spectrum over log frequency, a record over time) the error is white noise plus a
stationary random function, independent of that along any other curve. The fit absorbs part of it, so the
residuals understate it. The restricted likelihood (REML) allows for that.
A few curves do not pin down its shape, length and size, so the candidates are averaged.

A real misfit is often far from stationary, and lies mostly in the tails of a few spectra. Several
measurements can show that. The errors then follow an envelope, and lean on a jackknife over the measurements.
Or they may show one and the same misfit, which then counts only once.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .modes import ResidualCurve, candidate_lengths, in_modes

# The logarithm of the smooth variance over the white one. The likelihood is interpolated between the coarse.
_COARSE, _FINE = np.linspace(-4.5, 7.5, 11), np.linspace(-3.3, 7.5, 37)
# A misfit is this much likelier than none, before the residuals are seen. That trades the width of the
# intervals for white noise against how often they hold for a faint misfit.
_ODDS = 3.0
# This share of the residuals' variance counts as added white noise. Without it, the faintest ripples of clean
# data would choose the candidate, whereas the errors depend on the large waves.
_FLOOR = 0.02
# An envelope follows the residuals over this share of the abscissa. It is tried if it varies by this factor,
# and kept if it raises the logarithm of the likelihood by this much.
_WINDOW, _UNEVEN, _CONVINCING = 0.06, 2.5, 40.0
# What an envelope's profile and each of its levels may gain by chance: about twice the mean for nine spectra.
_BY_PROFILE, _BY_LEVEL = 10.0, 1 / 3
_REPEATED = 0.5  # Measurements whose smooth residuals correlate by more than this share one misfit.
_SEVERAL = 3  # The fewest measurements that can tell an envelope from the waves of a stationary function.
_FEWEST = 12  # Residuals beyond those that the parameters absorb. Fewer show nothing of their correlation.
_ROUNDING = 1e-5  # Residuals below this, in units of the assumed noise, are what the optimiser left.
_MOST_COLUMNS = 100  # With more parameters, a sample of the measurements serves to choose the candidates.


class Misfit(NamedTuple):
    """The covariance of the errors along some curves."""

    curves: Sequence[ResidualCurve]
    envelope: np.ndarray
    """The factor on the error in each row."""
    white: float
    variances: np.ndarray
    """Of the smooth part, for each candidate."""
    lengths: np.ndarray
    uneven: bool

    def smooth_covariance(self, columns: np.ndarray, curves: Sequence[ResidualCurve]) -> np.ndarray:
        """That of `errors @ columns`, as far as the smooth part along these curves causes it."""
        total = np.zeros(columns.shape[1] ** 2)
        for chosen, products, powers, _ in in_modes(curves, self.lengths, self.envelope[:, None] * columns):
            total += ((self.variances[chosen, None] * powers)[:, None] @ products).sum(axis=(0, 1))
        return total.reshape(columns.shape[1], -1)


def covariance(jacobian: np.ndarray, residuals: np.ndarray, abscissae: Sequence[np.ndarray]) -> np.ndarray:
    """The covariance of a least-squares estimate whose residuals lie along curves, one after the other.

    `abscissae` has one array for each curve. Any rows beyond them are penalties, of unit variance. A
    parameter that takes part in a direction without effect has an infinite variance.
    """
    ends = np.cumsum([0, *map(len, abscissae)])
    curves = [
        ResidualCurve(np.arange(ends[i], ends[i + 1]), np.asarray(x), i) for i, x in enumerate(abscissae)
    ]
    norms = np.linalg.norm(jacobian, axis=0)
    norms = np.where(norms > 0, norms, 1.0)
    left, singular, right = np.linalg.svd(jacobian / norms[None], full_matrices=False)
    seen = singular > 1e-9 * singular[0]
    left, right, variance = left[:, seen], right[seen], np.ones(len(residuals))
    variance[: ends[-1]] = np.sum(residuals[: ends[-1]] ** 2) / max(
        ends[-1] - np.sum(left[: ends[-1]] ** 2), 0.5
    )
    spread = left.T @ (variance[:, None] * left)
    spread += excess(left, residuals, variance, np.ones(len(residuals)), curves, stated=False)
    response = right.T / np.outer(norms, singular[seen])
    total, unseen = response @ spread @ response.T, np.flatnonzero(np.sum(right**2, axis=0) < 1 - 1e-9)
    total[unseen, unseen] = np.inf
    return total


def excess(
    basis: np.ndarray,
    residuals: np.ndarray,
    variance: np.ndarray,
    emphasis: np.ndarray,
    curves: Sequence[ResidualCurve],
    stated: bool,
    discount: np.ndarray | float = 1.0,
) -> np.ndarray:
    """What correlation along these curves adds to the covariance of `errors @ basis`. It may be zero.

    Args:
        basis: orthonormal columns that span the changes of the residuals which the parameters can make.
        residuals: at the minimum, with all their weights.
        variance: of each of them, if they were independent.
        emphasis: the factor on each one's square that is not owed to its noise.
        curves: those that share one kind of noise.
        stated: whether `variance` is known to be that of the white noise.
        discount: the factor by which a robust loss has scaled each row of the Jacobian.
    """
    stress = np.sqrt(np.where(emphasis > 0, emphasis, 1.0))
    curves = [curve for curve in curves if len(curve.rows) > 1 and np.ptp(curve.abscissa) > 0]
    if not _repeat_one_misfit(sources := _by_source(curves), residuals):
        return _excess(basis, residuals, variance, stress, curves, stated, discount)
    # The mean of the measurements has one misfit, and their differences have another. This reflection puts
    # the mean in the place of the first.
    rows, both = np.array([_rows(own) for own in sources]), np.column_stack([basis, residuals])
    normal = np.eye(len(rows))[0] + len(rows) ** -0.5
    both[rows] -= 2 / (normal @ normal) * np.multiply.outer(normal, np.tensordot(normal, both[rows], 1))
    mean, differences = (
        _excess(both[:, :-1], both[:, -1], variance, stress, part, stated, 1.0)
        for part in (curves[: len(sources[0])], curves[len(sources[0]) :])
    )
    return mean + differences


def _repeat_one_misfit(sources: Sequence[Sequence[ResidualCurve]], residuals: np.ndarray) -> bool:
    """Whether measurements at the same points have nearly the same smooth residuals, as replicates do."""
    if len({tuple(len(curve.rows) for curve in own) for own in sources}) != 1 or len(sources) < 2:
        return False
    places = np.array([np.concatenate([curve.abscissa for curve in own]) for own in sources])
    if np.ptp(places, axis=0).max() > np.ptp(places) / places.shape[1]:
        return False
    # The products of neighbours leave out the white noise.
    values = residuals[np.array([_rows(own) for own in sources])]
    within, total = np.sum(values[:, 1:] * values[:, :-1]), values.sum(axis=0)
    across = (total[1:] @ total[:-1] - within) / (len(sources) - 1)
    return bool(within > 3 * np.sum(values**2) / np.sqrt(values.size) and across > _REPEATED * within)


def _excess(
    basis: np.ndarray,
    residuals: np.ndarray,
    variance: np.ndarray,
    stress: np.ndarray,
    curves: Sequence[ResidualCurve],
    stated: bool,
    discount: np.ndarray | float,
) -> np.ndarray:
    """`excess` for curves that are independent of each other."""
    if (misfit := _estimate(basis, stress * discount, residuals / stress, curves, stated)) is None:
        return np.zeros((basis.shape[1],) * 2)
    misfit = misfit._replace(envelope=misfit.envelope * stress)
    rows, white = _rows(curves), variance.copy()
    if not stated:
        white[rows] = misfit.white * misfit.envelope[rows] ** 2
    spread = basis.T @ (white[:, None] * basis) + misfit.smooth_covariance(basis, curves)
    if misfit.uneven and misfit.variances.any():
        spread = _with_jackknife(spread, basis, residuals, white, misfit)
    return spread - basis.T @ (variance[:, None] * basis)


def _rows(curves: Sequence[ResidualCurve]) -> np.ndarray:
    return np.concatenate([curve.rows for curve in curves])


def _by_source(curves: Sequence[ResidualCurve]) -> list[list[ResidualCurve]]:
    return [list(own) for _, own in itertools.groupby(curves, lambda curve: curve.source)]


def _estimate(
    basis: np.ndarray,
    factors: np.ndarray,
    residuals: np.ndarray,
    curves: Sequence[ResidualCurve],
    stated: bool,
) -> Misfit | None:
    """The misfit along these curves, or None if their residuals speak for even white noise.

    The rows of the basis lose their `factors`. Else the notch at an outlier would let it pass for smooth.
    """
    if not curves:
        return None
    sources = _by_source(curves)
    sample = [curve for own in sources[:: 1 + basis.shape[1] // _MOST_COLUMNS] for curve in own]
    rows, lengths = _rows(sample), candidate_lengths(curves)
    # A direction counts as absorbed unless other data, or a prior, all but holds it.
    left, singular, _ = np.linalg.svd(basis[rows], full_matrices=False)
    left = np.linalg.qr(left[:, singular > 0.05 * singular[0]] / factors[rows, None])[0]
    spare, rest = len(rows) - left.shape[1], residuals[rows] - left @ (residuals[rows] @ left)
    if spare < _FEWEST or rest @ rest < spare * _ROUNDING**2:
        return None
    # Residuals far beyond a stated sigma, as an outlier leaves, need more evidence to count as smooth.
    odds = _ODDS / max(rest @ rest / spare / 2, 1.0) ** 2 if stated else _ODDS

    def under(envelope: np.ndarray, uneven: bool) -> tuple[float, Misfit]:
        columns = np.zeros((len(residuals), left.shape[1] + 1))
        columns[rows], triangle = np.linalg.qr(np.column_stack([left, rest]) / envelope[rows, None])
        sizes = np.abs(np.diag(triangle))
        evidence, white, variances = _average(sample, lengths, columns, spare, odds)
        evidence -= np.log(envelope[rows]).sum() + np.log(sizes[:-1]).sum() + spare * np.log(sizes[-1])
        return evidence, Misfit(
            curves, envelope * sizes[-1] / np.sqrt(spare), white, variances, lengths, uneven
        )

    evidence, even = under(envelope := np.ones(len(residuals)), False)
    if len(sources) >= _SEVERAL:
        envelope[_rows(curves)] = sizes = _envelope(curves, residuals[_rows(curves)])
        if sizes.max() > _UNEVEN * sizes.min():
            better, uneven = under(envelope, True)
            if better - evidence > max(_CONVINCING, _gain_by_chance(sample, residuals)):
                return uneven
    return even if even.variances.any() else None


def _average(
    curves: Sequence[ResidualCurve], lengths: np.ndarray, columns: np.ndarray, spare: int, odds: float
) -> tuple[float, float, np.ndarray]:
    """The log likelihood beside that of white noise, the white variance, and each candidate's smooth one.

    `columns` are orthonormal: those that the fit absorbs, and last the residuals, whose variance is the unit.
    The pivots of their weighted products give the determinant and the sum of squares at once.
    """
    width, shape = columns.shape[1], (len(lengths), len(_COARSE))
    weighted, volume, passed = np.zeros((*shape, width**2)), np.zeros(shape), np.zeros(shape)
    seen, lumps = np.zeros((2, len(lengths), 1))
    for chosen, products, powers, counts in in_modes(curves, lengths, columns):
        precision = 1 / (1 + np.exp(_COARSE)[None, :, None] * powers[:, None])
        weighted[chosen] += precision @ products
        volume[chosen] -= np.log(precision) @ counts
        passed[chosen] += precision @ counts / (spare + width - 1)
        visible = powers * (counts[None] - products[..., : -1 : width + 1].sum(axis=2))
        seen[chosen, 0] += visible.sum(axis=1) / spare
        lumps[chosen, 0] += visible**2 @ (1 / counts) / spare**2
    pivots = np.diagonal(np.linalg.cholesky(weighted.reshape(*shape, width, width)), axis1=2, axis2=3) ** 2
    square = np.log((pivots[..., -1] + _FLOOR * passed) / (1 + _FLOOR)) @ _interpolation()
    likelihood = -((volume + np.log(pivots[..., :-1]).sum(axis=2)) @ _interpolation() + spare * square) / 2
    weights = np.exp(likelihood - likelihood.max()) / likelihood.size
    # Residuals that look whiter than not get exactly the errors of white noise, and the change is gradual.
    evidence = max(np.log(odds * weights.sum()) + likelihood.max(), 0.0)
    share = -np.expm1(-evidence)
    weights *= share / weights.sum()

    # The likelihood would let a huge misfit hide in the parameters. So the smooth part is only as large as
    # it must be to leave its share of the residuals. That size is known to ν = seen² / lumps degrees of
    # freedom, and the factor 1 + 4/ν widens an interval about as Student's distribution would.
    seen = np.maximum(seen, 1e-6)
    ratio = np.exp(_FINE)[None] * seen
    smooth = np.minimum(ratio / (1 + ratio) * (1 + _FLOOR), 1.0) / seen * (1 + 4 * lumps / seen**2)
    white = np.maximum(np.exp(square) * (1 + _FLOOR) - _FLOOR, 0.0)
    return evidence, np.sum(weights * white) + 1 - share, np.sum(weights * smooth, axis=1)


@functools.cache
def _interpolation() -> np.ndarray:
    """The matrix that takes values at the coarse ratios to the fine ones, by a cubic through the nearest."""
    first = np.clip(np.searchsorted(_COARSE, _FINE) - 2, 0, len(_COARSE) - 4)
    matrix = np.zeros((len(_COARSE), len(_FINE)))
    for column, start in enumerate(first):
        powers = np.vander(_COARSE[start : start + 4] - _FINE[column], increasing=True)
        matrix[start : start + 4, column] = np.linalg.inv(powers)[0]
    return matrix


def _envelope(curves: Sequence[ResidualCurve], residuals: np.ndarray) -> np.ndarray:
    """The local size of the residuals: a profile along the abscissa for all curves, and a level for each."""
    abscissa, squares = np.concatenate([curve.abscissa for curve in curves]), residuals**2
    place, knots = (abscissa - abscissa.min()) / np.ptp(abscissa), np.linspace(0, 1, 33)
    nearest = np.round(place * (len(knots) - 1)).astype(int)
    window = np.exp(-((np.subtract.outer(knots, knots) / _WINDOW) ** 2) / 2)
    total, count = (window @ np.bincount(nearest, weights) for weights in (squares, None))
    profile = np.exp(np.interp(place, knots, np.log(total / count + 1e-4 * squares.mean())))
    owner = np.repeat(np.arange(len(curves)), [len(curve.rows) for curve in curves])
    # One curve says little of its own level, so that is drawn towards the level of all.
    levels = np.bincount(owner, squares / profile) / np.bincount(owner)
    return np.sqrt(profile * (levels + levels.mean() / 2)[owner])


def _gain_by_chance(curves: Sequence[ResidualCurve], residuals: np.ndarray) -> float:
    """The most that an envelope gains in log likelihood by following the waves of a stationary function.

    Its profile and its levels each gain a little by chance. The floor of white noise then counts that once
    for every point of a wave, and a wave has as many points as the squares of the autocorrelation add up to.
    """
    size = 2 * max(len(curve.rows) for curve in curves)
    ordered = (residuals[curve.rows[np.argsort(curve.abscissa, kind="stable")]] for curve in curves)
    power: Any = sum(np.abs(np.fft.fft(each, size)) ** 2 for each in ordered)
    return (_BY_PROFILE + _BY_LEVEL * len(curves)) * np.mean(power**2) / np.mean(power) ** 2


def _with_jackknife(
    spread: np.ndarray, basis: np.ndarray, residuals: np.ndarray, white: np.ndarray, misfit: Misfit
) -> np.ndarray:
    """`spread`, corrected by how far leaving out each measurement moves the fit beyond what it foresees.

    What one measurement alone determines cannot be checked in this way, and stays as it is.
    """
    sources, surprise = _by_source(misfit.curves), np.zeros_like(spread)
    for curves in sources:
        rows = _rows(curves)
        # In these coordinates the measurement's leverage is diagonal.
        left, singular, right = np.linalg.svd(basis[rows], full_matrices=False)
        columns, leverage = np.zeros((len(residuals), len(singular))), singular**2
        columns[rows] = own = left * singular[None]
        mine = own.T @ (white[rows, None] * own) + misfit.smooth_covariance(columns, curves)
        pull = residuals[rows] @ own
        foreseen = mine * (1 - np.add.outer(leverage, leverage))
        foreseen += right @ spread @ right.T * np.outer(leverage, leverage)
        move = right.T * (np.where(leverage < 0.999, 1.0, 0.0) / np.maximum(1 - leverage, 0.02))[None]
        surprise += move @ (np.outer(pull, pull) - foreseen) @ move.T
    trust = (len(sources) - 1) / (len(sources) + 1.5) * min(2 * misfit.variances.sum(), 1.0)
    # No combination of the parameters may lose more than the share of its variance that is trusted.
    variances, axes = np.linalg.eigh(spread)
    root = np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))
    changes, directions = np.linalg.eigh(axes.T @ surprise @ axes / np.outer(root, root))
    factor = (axes * root[None]) @ directions
    return (factor * (1 + trust * np.maximum(changes, -1.0))[None]) @ factor.T
