"""Small models with known solutions."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb


class Circuit(jb.AbstractStateModel):
    """A linear open-circuit voltage, a resistor and one RC pair, whose capacitance may be zero."""

    series: float = 0.01
    resistance: float = 0.02
    capacitance: float = 500.0
    capacity: float = 3600.0
    coil: float = 0.0
    warming: float = 0.0
    """The rise of the polarisation's resting value with temperature, in V/K."""

    def rest_state(self, soc, temperature):
        return {"soc": soc, "polarisation": self.warming * (temperature - 298.15)}

    def mass(self):
        return {"soc": self.capacity, "polarisation": self.capacitance}

    def rates(self, state, current, temperature):
        excess = state["polarisation"] - self.warming * (temperature - 298.15)
        return {"soc": current, "polarisation": current - excess / self.resistance}

    def voltage(self, state, current, temperature):
        return 3.0 + state["soc"] + state["polarisation"] + self.series * current

    def inductance(self):
        return self.coil

    def voltage_limits(self):
        return 3.1, 3.9

    def margins(self, state):
        return {"empty": state["soc"], "full": 1 - state["soc"]}

    def validity(self, state, current, temperature):
        return {"Nearly empty.": state["soc"] - 0.2, "Too fast.": 1 - abs(current) / 20}

    def variables(self, state, current, temperature):
        return {"soc": state["soc"], "drops": jnp.stack([state["polarisation"], self.series * current])}

    def exact(self, time, current, soc):
        """The voltage under a current that is linear between samples."""
        tau, polarisation, voltage = self.resistance * self.capacitance, 0.0, []
        for step, before, after in zip(np.diff(time, prepend=time[0]), [0, *current], current, strict=False):
            soc += step * (before + after) / 2 / self.capacity
            if tau == 0:
                polarisation = self.resistance * after
            elif step > 0:
                ramp = (after - before) * (1 + tau / step * np.expm1(-step / tau))
                polarisation -= (self.resistance * before - polarisation) * np.expm1(-step / tau)
                polarisation += self.resistance * ramp
            voltage.append(3.0 + soc + polarisation + self.series * after)
        return np.array(voltage)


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


@pytest.fixture
def rough_record():
    """61 samples by seed: spacings from 1 ms to 5 min, repeated times, and stretches of constant current."""

    def make(seed):
        random = np.random.default_rng(seed)
        spacing = 10 ** random.uniform(-3, 2.5, 61) * (random.random(61) > 0.15)
        level = np.maximum.accumulate(np.arange(61) * (random.random(61) > 0.6))
        return np.cumsum(spacing), random.uniform(-1, 1, 61)[level]

    return make
