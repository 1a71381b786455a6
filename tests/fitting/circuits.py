"""Small models with known answers. The tests share them and their shapes, and so their compilations."""

import jax.numpy as jnp
import numpy as np

import jaxbatt as jb

FREQUENCY = np.logspace(-1, 3, 24)


class Arc(jb.AbstractClosedFormModel):
    series: float = 0.01
    resistance: float = 0.02
    capacitance: float = 1.5
    lead: float = 0.0
    floor: float = -10.0
    """The model fails where `series` lies below this."""

    def impedance(self, s, soc, temperature):
        series = self.series + self.lead + 0 * (self.series - self.floor) ** 0.5
        return series + self.resistance / (1 + s * self.resistance * self.capacitance)


ARC_BOUNDS = {"series": (0, 0.1), "resistance": (1e-3, 1), "capacitance": (0.01, 100)}
WRONG = Arc(0.09, 0.5, 50.0)


class Table(jb.AbstractClosedFormModel):
    """A resistance that varies with the state of charge. It is linear in its values."""

    curve: jb.Curve

    def impedance(self, s, soc, temperature):
        return self.curve(soc)


class Thevenin(jb.AbstractStateModel):
    series: float = 0.01
    resistance: float = 0.02
    capacitance: float = 500.0
    slope: float = 0.8
    offset: float = 3.3

    def rest_state(self, soc, temperature):
        return {"soc": soc, "polarisation": 0.0}

    def mass(self):
        return {"soc": 3600.0, "polarisation": self.capacitance}

    def rates(self, state, current, temperature):
        return {"soc": current, "polarisation": current - state["polarisation"] / self.resistance}

    def voltage(self, state, current, temperature):
        return self.offset + self.slope * state["soc"] + state["polarisation"] + self.series * current


class Fragile(jb.AbstractClosedFormModel):
    """It is NaN below 1, and has an infinite slope there."""

    value: float = 0.5

    def impedance(self, s, soc, temperature):
        return 1 + jnp.sqrt(self.value - 1)


def arc_spectra(model=Arc(), **options):  # noqa: B008
    return jb.synthetic_spectra(model, FREQUENCY, **options)


def flat(value, soc=None, **options):
    """The spectrum of a resistor."""
    return jb.Spectrum(FREQUENCY, np.full(len(FREQUENCY), value), soc, **options)
