"""Elements as RC networks, which is how they run in time."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

_MODES = 24  # They follow diffusion to 0.1 % up to ωτ = 30,000.
_STEP = np.log(10) / 2  # Between the time constants of a constant-phase element, for an error below 0.1 %.
_TIMES = np.logspace(-8, 8, 33)  # s


class Relaxations(NamedTuple):
    """Z = resistance + Σ elastance / (s + rate). Each term is a capacitor with a leak, the slowest last."""

    resistance: Any
    elastances: Any
    """One over each capacitance, in 1/F."""
    rates: Any
    """One over each time constant, in 1/s."""


def resistor(resistance: Any) -> Relaxations:
    return Relaxations(resistance, jnp.zeros(0), jnp.zeros(0))


def capacitor(capacitance: Any) -> Relaxations:
    return Relaxations(0.0, jnp.ones(1) / capacitance, jnp.zeros(1))


def arc(resistance: Any, time: Any) -> Relaxations:
    return Relaxations(0.0, jnp.ones(1) * resistance / time, jnp.ones(1) / time)


def constant_phase(q: Any, exponent: Any) -> Relaxations:
    """The trapezoidal rule for s^−α = (sin πα / π) ∫ τ^α / (1 + sτ) d ln τ.

    The terms beyond the grid are geometric series. The fast ones add up to a resistor and the slow ones to a
    capacitor, which are all that is left for α = 0 and for α = 1.
    """

    def beyond(power: Any) -> Any:
        """(sin πp / π) h Σ exp(−p k h) over k ≥ 1, in a form that holds at p = 0."""
        x = power * _STEP
        safe = jnp.where(x < 1e-6, 1.0, x)
        return jnp.sinc(power) * jnp.where(x < 1e-6, 1 - x / 2, safe / jnp.expm1(safe))

    inner = jnp.sin(np.pi * exponent) / np.pi * _STEP * _TIMES ** (exponent - 1)
    slow = beyond(1 - exponent) * _TIMES[-1] ** (exponent - 1)
    fast = beyond(exponent) * _TIMES[0] ** exponent
    return Relaxations(fast / q, jnp.append(inner, slow) / q, np.append(1 / _TIMES, 0.0))


def warburg(coefficient: Any) -> Relaxations:
    resistance, elastances, rates = constant_phase(2**-0.5, 0.5)
    return Relaxations(coefficient * resistance, coefficient * elastances, rates)


@functools.cache
def _lambert(first: int) -> tuple[np.ndarray, np.ndarray]:
    """Weights and poles with Σ weight / (y + pole) ≈ 1 / (first + y / (first + 2 + y / (first + 4 + …))).

    The truncated fraction is the corner of the inverse of a tridiagonal matrix, so its eigenvalues, which
    come in pairs ±, give the poles (Golub and Welsch 1969).
    """
    odd = first + 2.0 * np.arange(2 * _MODES)
    beside = np.diag(1 / np.sqrt(odd[:-1] * odd[1:]), 1)
    nodes, vectors = np.linalg.eigh(beside + beside.T)
    poles = nodes[_MODES:] ** -2
    return 2 * vectors[0, _MODES:] ** 2 * poles / first, poles


def short_warburg(resistance: Any, time: Any) -> Relaxations:
    """tanh(x) / x = 1 / (1 + x² / (3 + …))."""
    weights, poles = _lambert(1)
    return Relaxations(0.0, resistance * weights / time, poles / time)


def open_warburg(resistance: Any, time: Any) -> Relaxations:
    """coth(x) / x = 1 / x² + 1 / (3 + x² / (5 + …))."""
    weights, poles = _lambert(3)
    return Relaxations(0.0, resistance * np.append(weights, 1.0) / time, np.append(poles, 0.0) / time)


def gerischer(resistance: Any, time: Any) -> Relaxations:
    """A constant-phase element with α = ½, at 1 + sτ in place of s."""
    fast, elastances, rates = constant_phase(1.0, 0.5)
    return Relaxations(resistance * fast, resistance * elastances / time, (1 + rates) / time)


def finite_gerischer(resistance: Any, time: Any, thickness: Any) -> Relaxations:
    """An open Warburg element in which every mode also decays at the rate of the reaction."""
    _, elastances, rates = open_warburg(resistance * thickness, thickness**2 * time)
    return Relaxations(0.0, elastances, rates + 1 / time)
