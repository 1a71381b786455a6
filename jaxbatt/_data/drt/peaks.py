"""From a distribution to its peaks, and to the circuit that has them.

Peaks overlap, so the area between two valleys is not the resistance of the process between them. Instead each
hump or shoulder of ln γ proposes one depressed arc, and those arcs are fitted to the spectrum together, each
near its hump. Any that the spectrum can do without is then dropped, so a ripple does not become a peak.

Every element of that circuit has the form  a / (δ + (s τ)ⁿ).  An arc has δ = 1. The others have δ = 0, and
their exponent makes them a resistance (0), an inductance (−1), a capacitance (1) or a diffusion tail.
"""

from typing import NamedTuple

import numpy as np

from .batch import QUIETEST, Batch, add_to_diagonal, take
from .distribution import STEP, Distributions

RESISTOR, INDUCTOR, CAPACITOR, TAIL, FIRST_ARC = range(5)
"""The places of the elements in a circuit."""
SIZE, LOG_TIME, EXPONENT = range(3)
"""The places of a, ln τ and n in an element."""

_REACH = 1.2  # How far in ln τ an arc may move from its hump.
_STRAY = 0.35  # The standard deviation of its prior about the hump, in ln τ.
_USUAL = 0.8, 0.15  # The mean and the standard deviation of the prior of its exponent.
_FLATTEST = 0.35  # The least exponent of an arc.
_BENT = 0.02  # The least downward curvature of ln γ that counts as a hump. The flattest arc has 0.08.
_BEYOND = 0.7  # How far in ln τ a hump may lie past the longest measured 1/ω, and not be part of the tail.
_NEAR_THE_END = 4.0  # Within this much of that end in ln τ, an arc is always put on trial.
_CERTAIN = 8.0  # An element that is this many standard errors large is kept without a trial.
_ITERATIONS = 100


class Circuits(NamedTuple):
    """One circuit for each spectrum, in the batch's unit of impedance. An absent element has the size 0."""

    values: np.ndarray
    """Shape (spectra, elements, 3)."""
    errors: np.ndarray
    """Their standard errors."""
    misfit: np.ndarray
    """The sum of the squared weighted residuals, with the priors."""


class _Limits(NamedTuple):
    """What is known of each value before the fit, in the shape of the values."""

    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    stiffness: np.ndarray
    """The weight of (value − centre)² in the misfit."""


def find(batch: Batch, found: Distributions) -> Circuits:
    """The smallest circuit of the distribution's humps that fits each spectrum as well as all of them do."""
    start, limits = _proposals(batch, found)
    best = _fit(batch, start, limits)
    tried = np.zeros(start.shape[:2], bool)
    tried[:, RESISTOR] = True
    equations, is_arc = batch.equations(), np.arange(start.shape[1]) >= FIRST_ARC
    # A slow arc and a capacitance together can pass for a diffusion tail, however certain the arc looks.
    slow = is_arc & (start[..., LOG_TIME] > start[:, [TAIL], LOG_TIME] - _NEAR_THE_END)
    while True:
        sizes = best.values[..., SIZE]
        certainty = np.minimum(sizes / (best.errors[..., SIZE] + 1e-300), _CERTAIN)
        doubtful = ~tried & (sizes > 0) & (slow | (certainty < _CERTAIN))
        if not (rows := np.flatnonzero(doubtful.any(axis=1))).size:
            return best
        # Arcs are tried before the other elements, so that where either would do, it is the arc that goes.
        weakest = np.where(doubtful, certainty + 2 * _CERTAIN * ~is_arc, np.inf)[rows].argmin(axis=1)
        fewer, narrower = best.values[rows], take(limits, rows)
        fewer[np.arange(len(rows)), weakest, SIZE] = narrower.high[np.arange(len(rows)), weakest, SIZE] = 0
        trial = _fit(take(batch, rows), fewer, narrower)
        # Schwarz's criterion asks each of an element's three numbers to lower χ² by ln(equations).
        variance = _variance(best.misfit[rows], equations[rows], sizes[rows])
        spare = trial.misfit - best.misfit[rows] < 3 * np.log(equations[rows]) * variance
        tried[rows, weakest] = True
        for kept, new in zip((*best, limits.high), (*trial, narrower.high), strict=True):
            kept[rows[spare]] = new[spare]


def _proposals(batch: Batch, found: Distributions) -> tuple[np.ndarray, _Limits]:
    """The values to start from, of shape (spectra, elements, 3), and their limits."""
    fastest, slowest = -np.log(batch.omega.max(axis=1)), -np.log(batch.omega.min(axis=1))
    humps = [
        _humps(times[:count], values[:count], last)
        for times, values, count, last in zip(
            found.log_times, found.values, found.length, slowest, strict=True
        )
    ]
    table = np.zeros((3, len(humps), FIRST_ARC + max(map(len, humps)), 3))
    start, low, high = table
    table[:, :, INDUCTOR, LOG_TIME] = fastest
    table[:, :, [CAPACITOR, TAIL], LOG_TIME] = slowest[:, None]
    table[:, :, :FIRST_ARC, EXPONENT] = np.array([[0, -1, 1, 0.5], [0, -1, 1, 0.3], [0, -0.7, 1, 0.95]])[
        :, None
    ]
    high[:, :FIRST_ARC, SIZE] = np.inf
    start[:, RESISTOR, SIZE] = found.resistance
    start[:, INDUCTOR, SIZE] = found.inductance * np.exp(-fastest)
    start[:, CAPACITOR, SIZE] = found.elastance * np.exp(slowest)
    start[:, TAIL, SIZE] = 0.3 * STEP * (found.values * (found.log_times > slowest[:, None])).sum(axis=1)
    for row, arcs in enumerate(humps):
        for place, (size, time, exponent) in enumerate(arcs, FIRST_ARC):
            start[row, place] = size, time, exponent
            low[row, place] = 0, time - _REACH, _FLATTEST
            high[row, place] = np.inf, time + _REACH, 1
    # The priors decide only where arcs overlap so much that the spectrum does not.
    centre, stiffness = start.copy(), np.zeros_like(start)
    centre[:, FIRST_ARC:, EXPONENT] = np.minimum(_USUAL[0], high[:, FIRST_ARC:, EXPONENT])
    stiffness[:, FIRST_ARC:, LOG_TIME:] = (found.noise[:, None, None] / [_STRAY, _USUAL[1]]) ** 2
    return start, _Limits(low, high, centre, stiffness)


def _humps(log_times: np.ndarray, values: np.ndarray, slowest: float) -> list[tuple[float, float, float]]:
    """The size, ln τ and exponent of an arc for each place where ln γ is most bent downwards."""
    bend = -np.diff(np.log(values + 1e-300), 2) / STEP**2
    padded = np.pad(bend, 1)
    tops = 1 + np.flatnonzero((bend > _BENT) & (bend > padded[:-2]) & (bend >= padded[2:]))
    # An arc whose top lies above the highest frequency shows only as a slope at the fast end.
    if values[3] > values[6] and not (tops < 10).any():
        tops = np.insert(tops, 0, 3)
    edges = [0, *((tops[1:] + tops[:-1] + 1) // 2), len(values)]
    arcs = []
    for top, left, right in zip(tops, edges, edges[1:], strict=False):
        size = STEP * values[max(left, top - 10) : min(right, top + 10)].sum()
        if log_times[top] < slowest + _BEYOND and size > 1e-4 * STEP * values[log_times < slowest].sum():
            # The top of an arc's distribution is a tan(n π / 2) / 2π.
            exponent = 2 / np.pi * np.arctan(2 * np.pi * values[top] / size)
            arcs.append((size, log_times[top], np.clip(exponent, 0.5, 0.95)))
    return arcs


def _linearised(batch: Batch, values: np.ndarray, limits: _Limits) -> tuple[np.ndarray, ...]:
    """The misfit, half its gradient, and half its Gauss-Newton Hessian."""
    size, log_time, exponent = np.moveaxis(values, 2, 0)[..., None]
    logarithm = np.log(batch.omega)[:, None] + log_time
    power = np.exp(exponent * logarithm) * np.exp(0.5j * np.pi * exponent)
    shape = 1 / ((np.arange(values.shape[1]) >= FIRST_ARC)[:, None] + power)
    residuals = batch.weighted(((size * shape).sum(axis=1) - batch.impedance)[:, None])
    inner = -size * shape * shape * power
    slopes = np.stack([shape, inner * exponent, inner * (logarithm + 0.5j * np.pi)], axis=2)
    jacobian = batch.weighted(slopes.reshape(len(values), -1, batch.omega.shape[1]))
    offset, stiffness = (each.reshape(len(values), -1) for each in (values - limits.centre, limits.stiffness))
    return (
        np.square(residuals).sum(axis=(1, 2)) + (stiffness * offset**2).sum(axis=1),
        (jacobian @ residuals.mT)[..., 0] + stiffness * offset,
        add_to_diagonal(jacobian @ jacobian.mT, stiffness),
    )


def _fit(batch: Batch, start: np.ndarray, limits: _Limits) -> Circuits:
    """Levenberg-Marquardt within bounds. A spectrum drops out of the batch when it has converged."""
    values, equations = start.copy(), batch.equations()
    x, low, high = (each.reshape(len(start), -1) for each in (values, limits.low, limits.high))
    misfit, slope, hessian = _linearised(batch, values, limits)
    damping, rows = np.full(len(x), 1e-3), np.arange(len(x))
    for _ in range(_ITERATIONS):
        held = np.where(slope[rows] > 0, x[rows] <= low[rows], x[rows] >= high[rows])
        matrix, unit = _balanced(hessian[rows], ~held, damping[rows, None])
        step = unit * np.linalg.solve(matrix, -(unit * slope[rows])[..., None])[..., 0]
        trial = np.clip(x[rows] + step, low[rows], high[rows])
        new = _linearised(take(batch, rows), trial.reshape(len(rows), -1, 3), take(limits, rows))
        gain = misfit[rows] - new[0]
        for kept, each in zip((x, misfit, slope, hessian), (trial, *new), strict=True):
            kept[rows[gain > 0]] = each[gain > 0]
        damping[rows] = np.maximum(damping[rows] * np.where(gain > 0, 0.2, 8), 1e-9)
        # A gain of a fiftieth of the variance moves the values by a small part of their errors.
        rows = rows[np.abs(gain) > 0.02 * _variance(misfit[rows], equations[rows], values[rows, :, SIZE])]
        if not rows.size:
            break
    present = np.repeat(values[..., SIZE] > 0, 3, axis=1)
    matrix, unit = _balanced(hessian, present & (low < high), np.array(1e-12))
    variances = np.abs(np.einsum("bii->bi", np.linalg.inv(matrix))) * unit**2
    errors = np.sqrt(variances * _variance(misfit, equations, values[..., SIZE])[:, None])
    return Circuits(values, errors.reshape(values.shape), misfit)


def _balanced(hessian: np.ndarray, free: np.ndarray, damping: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The damped Hessian in units that make its diagonal 1, and those units, which are 0 for what is held."""
    diagonal = np.einsum("bii->bi", hessian)
    unit = (free & (diagonal > 1e-200)) / np.sqrt(diagonal + 1e-200)
    return add_to_diagonal(hessian * unit[:, :, None] * unit[:, None, :], damping + (unit == 0)), unit


def _variance(misfit: np.ndarray, equations: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """That of a weighted residual. What the circuit cannot follow counts as noise."""
    freedom = np.maximum(equations - 3 * np.count_nonzero(sizes, axis=1), equations // 4)
    return np.maximum(misfit / freedom, QUIETEST**2)
