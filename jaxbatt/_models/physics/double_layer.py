"""A non-ideal double layer that conserves charge:  Z = (1 + sτ)^(1−n) / (sC), after Plett and Trimboli.

It is a constant-phase element above 1/τ and a true capacitor below. With m = 1 − n,

    (1 + sτ)^−m = (sin πm / π) ∫ u^−m / (1 + u + sτ) du,

so the capacitance is shared among RC branches with the times τ / (1 + u). The trapezoidal rule in log u gives
their shares. Spectra and runs use the same branches, which follow the formula to 0.2 % up to ωτ = 10⁷.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from ..._numerics.modal import reciprocal

Branches = Float[Array, "branches sites"]

_STEP = 1.3
_NODES = np.exp(_STEP * np.arange(-4, 16))  # u
RATES = 1 + _NODES[:, None]
"""Of the branches, in units of 1/τ."""


class Lagging(NamedTuple):
    """The part of a double layer that charges through resistances, for a unit of surface.

    The state of a branch is the potential of its capacitor. Like the rest of the layer it takes no lithium.
    """

    capacitances: Float[Array, "branches 1"]
    time: Scalar

    @property
    def times(self) -> Float[Array, "branches 1"]:
        return self.time / RATES

    def currents(self, potential: Float[Array, " sites"], branches: Branches) -> Branches:
        return self.capacitances / self.times * (potential[None] - branches)

    def capacitance(self, shift: Array) -> Array:
        """What the branches amount to at each of a vector of Laplace variables."""
        return jnp.sum(self.capacitances * RATES * reciprocal(RATES + (shift * self.time)[None]), axis=0)


def split(capacitance: Scalar, exponent: Scalar, time: Scalar) -> tuple[Scalar, Lagging]:
    """The part of the capacitance that follows at once, and the branches."""

    def beyond(power: Scalar) -> Scalar:
        """(sin πp / π) h Σ exp(−p k h) over k ≥ 1, in a form that holds at p = 0."""
        x = power * _STEP
        safe = jnp.where(x < 1e-6, 1.0, x)
        return jnp.sinc(power) * jnp.where(x < 1e-6, 1 - x / 2, safe / jnp.expm1(safe))

    # The terms outside the grid are geometric series. The slow ones join the slowest branch.
    shares = jnp.sin(np.pi * (1 - exponent)) / np.pi * _STEP * _NODES**exponent / (1 + _NODES)
    shares = shares.at[0].add(beyond(exponent) * _NODES[0] ** exponent)
    prompt = beyond(1 - exponent) * _NODES[-1] ** (exponent - 1)
    scale = capacitance / (prompt + shares.sum())
    return scale * prompt, Lagging(scale * shares[:, None], time)
