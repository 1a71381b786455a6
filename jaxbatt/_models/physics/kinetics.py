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


def butler_volmer(exchange_current: Array, overpotential: Array, site: Site, alpha: Array | None) -> Array:
    """The current of the reaction, which is positive when lithium leaves the solid."""
    anodic, cathodic = directions(overpotential, site.thermal_voltage, alpha)
    return exchange_current * (site.anodic * anodic - site.cathodic * cathodic)


def overpotential_at(relative_current: Array, thermal_voltage: Scalar) -> Array:
    """The inverse of `butler_volmer` for symmetric kinetics, at a current over the exchange current."""
    return 2 * thermal_voltage * jnp.arcsinh(relative_current / 2)


def directions(overpotential: Array, thermal_voltage: Scalar, alpha: Array | None) -> tuple[Array, Array]:
    """The factors by which an overpotential speeds the anodic and the cathodic direction.

    `alpha` is the anodic transfer coefficient. None is 1/2, which needs only one exponential.
    """
    if alpha is not None:
        scaled = overpotential / thermal_voltage
        return jnp.exp(alpha * scaled), jnp.exp((alpha - 1) * scaled)
    growth = jnp.exp(overpotential * (0.5 / thermal_voltage))
    return growth, 1 / growth


def salt_factor(concentration: Array, exponent: Scalar | None) -> Array:
    """The dependence of the exchange current on the salt's concentration, relative to that at rest."""
    return jnp.exp((0.5 if exponent is None else exponent) * log_concentration(concentration))


def site_factor(stoichiometry: Array, filled: Scalar | None, vacant: Scalar | None) -> Array:
    """The dependence of an intercalation's exchange current on stoichiometry.

    It is (2x)^filled (2 − 2x)^vacant / 2. None is 1/2, and for both that gives √(x (1 − x)).

    As a surface fills, the overpotential grows with the logarithm of the room that is left, and a voltage
    limit can lie at a room of 1e-13. So the factor fades exponentially just beyond 0 and 1, which gives the
    same rise in voltage over a distance that a time step can resolve.
    """
    if filled is None and vacant is None:
        return jnp.exp(soft.log(stoichiometry * (1 - stoichiometry), _WIDTH) / 2)
    terms = (filled, stoichiometry), (vacant, 1 - stoichiometry)
    first, second = ((0.5 if power is None else power) * soft.log(2 * x, 2 * _WIDTH) for power, x in terms)
    return jnp.exp(first + second) / 2


def reacting_margin(room: Array) -> Scalar:
    """A number that is positive while particles with this much `room` at their surface can react.

    Where only some particles are full, they stop reacting and the others take over. A voltage limit
    comes before this margin.
    """
    return soft.least(jnp.stack([_FADED - soft.least(-room), soft.least(room) + _OVERSHOOT]))
