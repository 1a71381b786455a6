"""Small models with known solutions."""

import jax.numpy as jnp
import pytest

import jaxbatt as jb


class Circuit(jb.AbstractStateModel):
    """A linear open-circuit voltage, a resistor and one RC pair, whose capacitance may be zero."""

    series: float = 0.01
    resistance: float = 0.02
    capacitance: float = 500.0
    capacity: float = 3600.0
    coil: float = 0.0

    def rest_state(self, soc, temperature):
        return {"soc": soc, "polarisation": 0.0}

    def mass(self):
        return {"soc": self.capacity, "polarisation": self.capacitance}

    def rates(self, state, current, temperature):
        return {"soc": current, "polarisation": current - state["polarisation"] / self.resistance}

    def voltage(self, state, current, temperature):
        return 3.0 + state["soc"] + state["polarisation"] + self.series * current

    def inductance(self):
        return self.coil

    def voltage_limits(self):
        return 3.1, 3.9

    def margins(self, state):
        return {"empty": state["soc"], "full": 1 - state["soc"]}

    def variables(self, state, current, temperature):
        return {"soc": state["soc"], "drops": jnp.stack([state["polarisation"], self.series * current])}


class Interface(jb.AbstractStateModel):
    """Butler-Volmer kinetics beside a capacitance, on a curved open-circuit voltage."""

    exchange: float = 0.5
    capacitance: float = 0.0
    curvature: float = 0.3

    def rest_state(self, soc, temperature):
        return soc, 0.0

    def mass(self):
        return 3600.0, self.capacitance

    def rates(self, state, current, temperature):
        return current, current - 2 * self.exchange * jnp.sinh(state[1] / 0.05)

    def voltage(self, state, current, temperature):
        return 3.0 + state[0] + self.curvature * state[0] ** 2 + state[1]


@pytest.fixture
def circuit():
    return Circuit


@pytest.fixture
def interface():
    return Interface
