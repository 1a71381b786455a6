"""What a piece of physics on the surface of an electrode must say about itself."""

from typing import NamedTuple, TypeAlias

import equinox as eqx
from jaxtyping import Scalar

from .constants import thermal_voltage

PartState: TypeAlias = dict[str, Scalar]


class Site(NamedTuple):
    """The conditions at one place of an electrode, as a part meets them."""

    potential: Scalar
    """The solid's potential less the electrolyte's, in volts against lithium."""
    concentration: Scalar
    """Of the salt, relative to that at rest."""
    stoichiometry: Scalar
    """At the particles' surface, averaged over their sizes."""
    temperature: Scalar
    anodic: Scalar
    """A factor on the anodic direction of the particles' reaction. It is 1 on a bare surface at rest."""
    cathodic: Scalar

    @property
    def thermal_voltage(self) -> Scalar:
        """RT/F, in volts."""
        return thermal_voltage(self.temperature)


class AbstractPart(eqx.Module):
    """Physics of your own on the particles' surface, for an electrode's `parts`.

    The parts lie in their order between the double layer and the particles' reaction. Define whatever differs
    from a bare surface, and for states `rest_state`, `mass` and `rates`. Spectra, simulations and gradients
    follow, and the work stays proportional to the mesh.

    Each method sees one place of the electrode, so all numbers are scalars. A `state` is a dict of them, and
    its names become variables of a simulation, as in `"positive_coverage"`. A `site` has a `potential` in
    volts against lithium, the salt's `concentration` relative to rest, the surface `stoichiometry`, the
    `temperature`, the `thermal_voltage`, and the factors `anodic` and `cathodic` on the two directions of the
    reaction. Currents are anodic when positive, and carry lithium. Like masses they are for a square metre of
    particle surface, or in a `GroupedSPMe` for the whole electrode.

    Example:
        >>> class Coating(jb.AbstractPart):
        ...     resistance: float  # Ω m²
        ...
        ...     def rest_state(self, site):
        ...         return {"potential_beneath": site.potential}
        ...
        ...     def mass(self):
        ...         return {"potential_beneath": 0.0}
        ...
        ...     def inward(self, state, site):
        ...         return site._replace(potential=state["potential_beneath"])
        ...
        ...     def current(self, state, site, beneath):
        ...         return (site.potential - state["potential_beneath"]) / self.resistance
        ...
        ...     def rates(self, state, site, beneath, current):
        ...         return {"potential_beneath": current - beneath}
        >>> cell = jb.replace(jb.cells.chen2020(), {"positive.parts": [Coating(0.03)]})
        >>> print(f"{1e3 * jb.impedance(jb.SPM(cell), 1.0, soc=0.5).real:.0f} mΩ")
        35 mΩ
    """

    def rest_state(self, site: Site) -> PartState:
        """The state in which the part's rates and its own current vanish. By default it has none."""
        return {}

    def mass(self) -> PartState:
        """For each state. A zero makes its equation algebraic, and the rate must then depend on the state."""
        return {}

    def rates(self, state: PartState, site: Site, beneath: Scalar, current: Scalar) -> PartState:
        """`mass * d(state)/dt`, given the currents `beneath` the part and outside it."""
        return {}

    def inward(self, state: PartState, site: Site) -> Site:
        """The site as the parts beneath this one and the reaction meet it. By default it is unchanged.

        The reaction heeds its `potential`, and feels the salt only through `anodic` and `cathodic`.
        """
        return site

    def current(self, state: PartState, site: Site, beneath: Scalar) -> Scalar:
        """The current outside the part, given that of everything `beneath` it. By default it is the same."""
        return beneath

    def capacitance(self) -> Scalar | float:
        """What the part adds to the capacitance between the solid and the electrolyte."""
        return 0.0

    def charge(self, state: PartState) -> Scalar | float:
        """The charge that its states hold, which counts towards the variable `double_layer_charge`."""
        return 0.0

    def heat(self, state: PartState, site: Site, beneath: Scalar, current: Scalar) -> dict[str, Scalar]:
        """Its heat by the sources that `Thermal` names. By default, its drop in potential × the current."""
        if type(self).current is not AbstractPart.current:
            raise TypeError(
                f"{type(self).__name__} has a current of its own, so Thermal cannot tell what it stores "
                "from what it loses. Give it a method heat(state, site, beneath, current)."
            )
        return {"ohmic": (site.potential - self.inward(state, site).potential) * current}
