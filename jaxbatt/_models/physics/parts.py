"""The built-in parts of an electrode's surface. All values are for a unit of that surface."""

from jaxtyping import Scalar

from ..._parameters.parts import AbstractPart, PartState, Site


class Capacitor(AbstractPart):
    """A surface that stores charge and does not react: a double layer, or carbon black."""

    value: Scalar

    def capacitance(self) -> Scalar:
        return self.value


class FilmedSurface(AbstractPart):
    """A resistive film, and the double layer that it covers.

    potential ─┬─ film's capacitance
               └─ film's resistance ─ inner potential ─┬─ double layer
                                                       └─ what lies beneath
    """

    resistance: Scalar
    film_capacitance: Scalar
    double_layer: Scalar

    def rest_state(self, site: Site) -> PartState:
        return {"inner_potential": site.potential}

    def mass(self) -> PartState:
        return {"inner_potential": self.double_layer}

    def inward(self, state: PartState, site: Site) -> Site:
        return site._replace(potential=state["inner_potential"])

    def current(self, state: PartState, site: Site, beneath: Scalar) -> Scalar:
        return (site.potential - state["inner_potential"]) / self.resistance

    def rates(self, state: PartState, site: Site, beneath: Scalar, current: Scalar) -> PartState:
        return {"inner_potential": current - beneath}

    def capacitance(self) -> Scalar:
        return self.film_capacitance

    def charge(self, state: PartState) -> Scalar:
        return self.double_layer * state["inner_potential"]

    def heat(self, state: PartState, site: Site, beneath: Scalar, current: Scalar) -> dict[str, Scalar]:
        return {"ohmic": self.resistance * current**2}
