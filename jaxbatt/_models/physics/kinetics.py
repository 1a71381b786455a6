"""The rate of the reaction that moves lithium between the electrolyte and a solid."""

import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._parameters.parts import Site

_LEAST_SITE_FRACTION = 1e-6  # Keeps the exchange current and its slope finite in an empty or a full particle.
_OVERSHOOT = 1e-3  # Only overpotentials of volts drive a particle this far beyond empty or full.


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
    return jnp.sqrt(concentration) if exponent is None else concentration**exponent


def site_factor(stoichiometry: Array) -> Array:
    """√(x (1 − x)), the dependence of an intercalation's exchange current on stoichiometry."""
    sites = stoichiometry * (1 - stoichiometry)
    return jnp.sqrt((sites + jnp.sqrt(sites**2 + _LEAST_SITE_FRACTION**2)) / 2)  # It fades beyond 0 and 1.


def reacting_margin(room: Array) -> Scalar:
    """A number that is positive while particles with this much `room` at their surface can react.

    Where only some particles are full, they stop reacting and the others take over. The slack lets a run
    start from exactly 0 or 1.
    """
    return jnp.minimum(room.max() + _LEAST_SITE_FRACTION, room.min() + _OVERSHOOT)
