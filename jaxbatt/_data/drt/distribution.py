"""The most probable distribution of relaxation times, and how smooth the data says that it is.

    Z(s) = R + s L + 1/(s C) + ∫ γ(τ) / (1 + s τ) d ln τ

is linear in R, L, 1/C and the values of γ on a grid. The unknowns here are the logarithms u of all these, so
none can be negative, and the cost is

    Σ (weighted residual)² / σ²  +  λ ∫ (d² ln γ / d(ln τ)²)² d ln τ.

The flanks of a depressed arc and the tail of a diffusion are power laws, which this penalty leaves free. So
it can hold them smooth without flattening the peaks. A penalty on γ itself must choose between ripples on the
flanks and blunt peaks.

The noise σ and the weight λ are those that make the data most probable, by the evidence approximation of
MacKay (1992, doi:10.1162/neco.1992.4.3.415).
"""

from typing import NamedTuple

import numpy as np

from .batch import QUIETEST, Batch, add_to_diagonal, take

STEP = np.log(10) / 10
"""The spacing of the grid in ln τ. Its points are the same for all spectra, wherever their ranges overlap."""
SERIES = 4
"""The unknowns before those of γ: R, L, a resistance that shunts a second inductance, and 1/C."""

_BEYOND = 5, 6  # The steps by which the grid passes the shortest and the longest measured 1/ω.
_LOSS = 0.5  # The time constant of the shunted inductance, times the highest ω.
_WEIGHTS = 1e-3, 1e3  # The range of λ.
_ANCHOR = 1e-3  # The weight of (u − its first guess)², which holds an unknown that the data does not see.
_UNSEEN = 0.04, 0.05  # The resistance to expect beyond each end of the measured range, over |Z| at that end.
_LENGTHS = np.array([1.0, 0.5, 0.2, 0.05])  # The fractions of a Newton step that are tried.
_ROUNDS, _STEPS_IN_A_ROUND = 40, 3


class Distributions(NamedTuple):
    """One row for each spectrum of a batch, in the batch's unit of impedance."""

    log_times: np.ndarray
    """The grid of ln τ, of which the first `length` points belong to the spectrum."""
    length: np.ndarray
    values: np.ndarray
    """γ, for a unit of ln τ."""
    spread: np.ndarray
    """The standard deviation of ln γ."""
    resistance: np.ndarray
    inductance: np.ndarray
    elastance: np.ndarray
    """1/C."""
    impedance: np.ndarray
    noise: np.ndarray
    regularisation: np.ndarray


def solve(batch: Batch, regularisation: float | None) -> Distributions:
    """The distribution of each spectrum. Without a `regularisation`, each gets the λ that suits it."""
    fastest, slowest = -np.log(batch.omega.max(axis=1)), -np.log(batch.omega.min(axis=1))
    first = np.round(fastest / STEP).astype(int) - _BEYOND[0]
    count = np.round(slowest / STEP).astype(int) + _BEYOND[1] + 1 - first
    log_times = STEP * (first[:, None] + np.arange(count.max()))
    used = np.arange(SERIES + count.max()) < SERIES + count[:, None]
    basis = _basis(batch.omega, log_times) * used[..., None]
    problem = _Problem.of(batch, basis, log_times, used)

    u, spread = problem.guess.copy(), np.zeros(used.shape)
    noise, weight = np.full(len(u), 0.02), np.full(len(u), regularisation or 1.0)
    active, part = np.arange(len(u)), problem
    for _ in range(_ROUNDS):
        point = u[active]
        for _ in range(_STEPS_IN_A_ROUND):
            point, gain = part.step(point, noise[active], weight[active])
        u[active] = point
        new_noise, new_weight, spread[active] = part.evidence(point, noise[active], weight[active])
        if regularisation is not None:
            new_weight = weight[active]
        change = np.abs(np.log(new_noise / noise[active])) + np.abs(np.log(new_weight / weight[active])) / 2
        noise[active], weight[active] = new_noise, new_weight
        going = (change > 0.03) | (gain > 0.03)
        if not going.any():
            break
        if not going.all():
            active, part = active[going], take(part, going)

    amounts = np.exp(u) * used
    # An element that the data cannot tell from none is left out, but only if that does not change the fit.
    effect = amounts * np.linalg.norm(problem.design, axis=2) / noise[:, None]
    amounts[:, :SERIES] *= (spread < 1)[:, :SERIES] | (effect > 0.5)[:, :SERIES]
    resistance, inductive, shunt, capacitive = amounts[:, :SERIES].T
    return Distributions(
        log_times,
        count,
        amounts[:, SERIES:],
        spread[:, SERIES:],
        resistance,
        (inductive + _LOSS * shunt) * np.exp(fastest),
        capacitive * np.exp(-slowest),
        np.einsum("bn,bnm->bm", amounts, basis),
        noise,
        weight,
    )


def _basis(omega: np.ndarray, log_times: np.ndarray) -> np.ndarray:
    """The impedance of a unit of each unknown, shape (spectra, unknowns, points)."""
    s = 1j * omega
    fast, slow = s / omega.max(axis=1, keepdims=True), s / omega.min(axis=1, keepdims=True)
    # Eddy currents make the real part of a wound cell rise at the highest frequencies. Without an element
    # for that, the misfit would be taken for noise, and would blur the whole distribution.
    shunted = _LOSS * fast / (1 + _LOSS * fast)
    series = np.stack([np.ones_like(s), fast, shunted, 1 / slow], axis=1)
    return np.concatenate([series, STEP / (1 + np.exp(log_times)[..., None] * s[:, None])], axis=1)


def _guess(batch: Batch, log_times: np.ndarray) -> np.ndarray:
    """The logarithms to start from. −Im Z at ω = 1/τ is a blurred picture of π γ(τ) / 2."""
    z, (top, bottom) = batch.impedance, batch.ends()
    height = np.log(np.maximum(-z.imag, 0.02 * np.abs(z)) / 2)
    distance = np.abs(log_times[..., None] + np.log(batch.omega)[:, None])
    nearness = np.exp(-2 * distance) * (batch.weights[:, None, : z.shape[1]] > 0)
    blurred = np.einsum("bnm,bm->bn", nearness, height) / np.maximum(nearness.sum(axis=2), 1e-300)
    series = np.stack([0.8 * np.abs(z).min(axis=1), 0.1 * top, 0.02 * top, 0.1 * bottom], axis=1)
    return np.concatenate([np.log(series), blurred], axis=1)


def _price(batch: Batch, log_times: np.ndarray) -> np.ndarray:
    """What a unit of each unknown adds to the cost.

    Beyond the fast end of the measured range a relaxation looks like the series resistance, and beyond the
    slow end like the capacitance. An exponential prior on γ there settles the tie in favour of those two.
    """
    top, bottom = batch.ends()
    faster = log_times + np.log(batch.omega.max(axis=1, keepdims=True)) < 0
    slower = log_times + np.log(batch.omega.min(axis=1, keepdims=True)) > 0
    price = STEP * (faster / (_UNSEEN[0] * top[:, None]) + slower / (_UNSEEN[1] * bottom[:, None]))
    return np.pad(price, ((0, 0), (SERIES, 0)))


class _Problem(NamedTuple):
    """The cost of each spectrum as a function of its logarithms u, shape (spectra, unknowns)."""

    design: np.ndarray
    """The weighted basis, shape (spectra, unknowns, equations)."""
    target: np.ndarray
    gram: np.ndarray
    roughness: np.ndarray
    """The matrix P for which uᵀ P u is the integral in the penalty."""
    price: np.ndarray
    guess: np.ndarray
    used: np.ndarray
    equations: np.ndarray

    @classmethod
    def of(cls, batch: Batch, basis: np.ndarray, log_times: np.ndarray, used: np.ndarray) -> "_Problem":
        design, target = batch.weighted(basis), batch.weighted(batch.impedance[:, None])[:, 0]
        second = np.diff(np.eye(used.shape[1])[SERIES:], 2, axis=0) * used[:, SERIES + 2 :, None]
        roughness = second.mT @ second / STEP**3
        price, guess = _price(batch, log_times) * used, _guess(batch, log_times)
        return cls(design, target, design @ design.mT, roughness, price, guess, used, batch.equations())

    def cost(self, u: np.ndarray, noise: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """For several points of each spectrum: `u` has the shape (spectra, points, unknowns)."""
        amounts = np.exp(u)
        misfit = np.square(amounts @ self.design - self.target[:, None]).sum(axis=2) / noise[:, None] ** 2
        penalty = (weight[:, None, None] * (u @ self.roughness) * u + self.price[:, None] * amounts).sum(
            axis=2
        )
        return misfit + penalty + _ANCHOR * np.square(u - self.guess[:, None]).sum(axis=2)

    def curvatures(self, u: np.ndarray, noise: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, ...]:
        """Half the Gauss-Newton Hessian of the misfit, and that of the whole cost."""
        scaled = np.exp(u) / noise[:, None]
        data = self.gram * scaled[:, :, None] * scaled[:, None, :]
        return data, add_to_diagonal(data + weight[:, None, None] * self.roughness, np.array(_ANCHOR))

    def step(self, u: np.ndarray, noise: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A better point, and by how much it lowers the cost."""
        amounts = np.exp(u)
        residuals = amounts[:, None] @ self.design - self.target[:, None]
        pull = amounts * ((residuals @ self.design.mT)[:, 0] / noise[:, None] ** 2 + self.price / 2)
        slope = pull + weight[:, None] * (u[:, None] @ self.roughness)[:, 0] + _ANCHOR * (u - self.guess)
        # The exponential adds `pull` to the Hessian's diagonal. Its positive part keeps the matrix definite.
        hessian = add_to_diagonal(self.curvatures(u, noise, weight)[1], np.maximum(pull, 0))
        steps = -np.linalg.solve(hessian, slope[..., None]).mT * _LENGTHS[:, None]
        # The misfit is quadratic in the amounts and the penalty in their logarithms, so the step is tried
        # along a straight line in each. The first turns into a line in u where it would halve an amount.
        in_amounts = np.log1p(np.maximum(steps, -0.5)) + 2 * np.minimum(steps + 0.5, 0)
        moves = np.concatenate([np.zeros_like(u[:, None]), in_amounts, np.minimum(steps, 10)], axis=1)
        costs = self.cost(u[:, None] + moves, noise, weight)
        return u + moves[np.arange(len(u)), costs.argmin(axis=1)], costs[:, 0] - costs.min(axis=1)

    def evidence(self, u: np.ndarray, noise: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, ...]:
        """MacKay's next estimates of σ and λ, and the standard deviation of each unknown."""
        data, hessian = self.curvatures(u, noise, weight)
        covariance = np.linalg.inv(hessian)
        determined = np.einsum("bij,bij->b", covariance, data)
        misfit = np.square((np.exp(u)[:, None] @ self.design)[:, 0] - self.target).sum(axis=1)
        new_noise = np.sqrt(misfit / np.maximum(self.equations - determined, 1))
        # Of the bends of ln γ, these many are set by the data and not by the penalty.
        bends = (
            self.used.sum(axis=1) - SERIES - 2 - weight * np.einsum("bij,bij->b", covariance, self.roughness)
        )
        bending = ((u[:, None] @ self.roughness)[:, 0] * u).sum(axis=1)
        new_weight = np.clip(np.maximum(bends, 0.1) / np.maximum(bending, 1e-9), weight / 10, weight * 10)
        spread = np.sqrt(np.abs(np.einsum("bii->bi", covariance)))
        return np.maximum(new_noise, QUIETEST), np.clip(new_weight, *_WEIGHTS), spread
