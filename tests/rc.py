"""The smallest model with a state."""

import jaxbatt as jb


class RC(jb.AbstractStateModel):
    """A resistor and a capacitor in parallel. With no capacitance, its equation is algebraic."""

    resistance: float
    capacitance: float

    def rest_state(self, soc, temperature):
        return {"polarisation": 0.0}

    def mass(self):
        return {"polarisation": self.capacitance}

    def rates(self, state, current, temperature):
        return {"polarisation": current - state["polarisation"] / self.resistance}

    def voltage(self, state, current, temperature):
        return state["polarisation"]
