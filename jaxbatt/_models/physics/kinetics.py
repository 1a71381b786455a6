"""The rate of the reaction that moves lithium between the electrolyte and a solid."""

import math

import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._numerics import soft
from ..._parameters.parts import Site
from .electrolyte import log_concentration

# Beyond empty or full, x (1 − x) fades by a factor e over each such width. At exactly 0 or 1 it is 5e-7.
_WIDTH = 5e-7 / math.log(2)
_FADED = 150 * _WIDTH  # The reaction goes on this far beyond only under an overpotential of about 4 V.
_OVERSHOOT = 1e-3  # No error of a time step carries a single site this far beyond empty or full.


def butler_volmer(exchange_current: Array, overpotential: Array, site: Site) -> Array:
    """The current of the reaction, which is positive when lithium leaves the solid."""
    anodic, cathodic = directions(overpotential, site.thermal_voltage)
    return exchange_current * (site.anodic * anodic - site.cathodic * cathodic)


def directions(overpotential: Array, thermal_voltage: Scalar) -> tuple[Array, Array]:
    """The factors by which an overpotential speeds the anodic and the cathodic direction."""
    growth = jnp.exp(overpotential * (0.5 / thermal_voltage))
    return growth, 1 / growth


def salt_factor(concentration: Array, exponent: Scalar | None) -> Array:
    """The dependence of the exchange current on the salt's concentration, relative to that at rest."""
    return jnp.exp((0.5 if exponent is None else exponent) * log_concentration(concentration))


def site_factor(stoichiometry: Array) -> Array:
    """√(x (1 − x)), the dependence of an intercalation's exchange current on stoichiometry.

    As a surface fills, the overpotential grows with the logarithm of the room that is left, and a voltage
    limit can lie at a room of 1e-13. So the factor fades exponentially just beyond 0 and 1, which gives the
    same rise in voltage over a distance that a time step can resolve.
    """
    return jnp.exp(soft.log(stoichiometry * (1 - stoichiometry), _WIDTH) / 2)


def reacting_margin(room: Array) -> Scalar:
    """A number that is positive while particles with this much `room` at their surface can react.

    Where only some particles are full, they stop reacting and the others take over. A voltage limit
    comes before this margin.
    """
    return jnp.minimum(room.max() + _FADED, room.min() + _OVERSHOOT)
