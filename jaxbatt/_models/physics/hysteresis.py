"""The state h of a potential's hysteresis, which is −1 after lithiation and 1 after delithiation."""

from collections.abc import Callable
from typing import NamedTuple

import jax
from jaxtyping import Array

_STILL = 1e-9  # In stoichiometry for each second. A slower particle takes 30 years to fill.


class Loop(NamedTuple):
    """Functions of stoichiometry."""

    half_gap: Callable[[Array], Array]
    """What h = 1 adds to the potential, in volts."""
    decay: Callable[[Array], Array]
    state: Callable[[Array], Array]
    """h at rest."""
    equilibrium: Callable[[Array], Array]
    """The potential from which the enthalpy follows. A departure from it is lost as heat."""


def drift(state: Array, delithiation: Array, decay: Array) -> Array:
    """dh/dt = γ (r − |r| h) / 2, after Axén et al. (2022, doi:10.1016/j.est.2022.103985).

    |r| has no first harmonic about rest, so its slope there must be zero. Its corner is rounded off flat,
    so that the rounding error of a vanishing reaction cannot choose one of its sides.
    """
    scaled = delithiation / _STILL
    sign = (scaled * jax.lax.rsqrt(1 + scaled**2)) ** 3
    return decay * delithiation * (1 - sign * state) / 2
