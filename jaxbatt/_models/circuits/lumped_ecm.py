"""The simplified circuit of Rodríguez-Iturriaga et al. (2023): figure 3b and equation 44."""

from collections.abc import Iterator
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._checks import ROOM_TEMPERATURE
from ..._parameters.cell import KELVIN, NON_IDEAL, limits_requirement
from ..._parameters.constants import SECONDS_PER_HOUR, arrhenius, thermal_voltage
from ..._parameters.fields import NON_NEGATIVE, POSITIVE, Requirement, material_property, quantity
from ..._parameters.properties import Number, OptionalNumber, Property, evaluate
from ..contract import Laplace, lossy_inductor
from ..guides.reduced import LumpedGuide
from ..physics.kinetics import overpotential_at
from .chains import AbstractCircuit, Chains, DoubleLayer, Elements
from .zarc import BRANCHED_EXPONENT, EXPONENT, branches_requirement

_OVERRUN = 0.1  # of the capacity. No real cell has exactly the capacity of its open-circuit curve.


class LumpedECM(AbstractCircuit):
    """A circuit for a whole cell, from its open-circuit voltage and a fit to its impedance.

    It needs nothing of the electrodes. After equation 44 of Rodríguez-Iturriaga et al. (2023), with the
    integrator and an inductance added:

        Z = R₀ + s L + R_ct/(1 + (τ_ct s)^α_ct) + R_e/(1 + τ_e s) + ocv′(soc) [1/(Q s) + K/(1 + (τ_d s)^α_d)].

    In time it has `branches` + 2 states. The open-circuit voltage is read at the particles' surface, and
    the charge transfer is instantaneous and follows Butler-Volmer. Each resistance, time and gain may be a
    function of the state of charge. The defaults are orders of magnitude for a cell of a few ampere hours.

    Example:
        >>> model = jb.LumpedECM(jb.Curve([0.0, 0.5, 1.0], [3.2, 3.7, 4.2]), 2.9, series_resistance=0.02)
        >>> print(f"{jb.impedance(model, 1e5, soc=0.5).real:.3f}")
        0.020
    """

    ocv: Property = material_property("V", role="potential")
    """The open-circuit voltage against the state of charge."""
    capacity_ah: Number = quantity("A h", POSITIVE)
    series_resistance: Property = material_property("Ω", NON_NEGATIVE, default=0.02)
    charge_transfer_resistance: Property = material_property("Ω", NON_NEGATIVE, default=0.01)
    """At small currents."""
    charge_transfer_time: Property = material_property("s", POSITIVE, default=5e-3)
    charge_transfer_exponent: Number = quantity("", EXPONENT, default=0.8)
    electrolyte_resistance: Property = material_property("Ω", NON_NEGATIVE, default=5e-3)
    electrolyte_time: Property = material_property("s", POSITIVE, default=10.0)
    diffusion_gain: Property = material_property("1/A", NON_NEGATIVE, default=0.03)
    """K: how far the surface's state of charge leads the mean, for each ampere of steady current."""
    diffusion_time: Property = material_property("s", POSITIVE, default=100.0)
    """The ZARC's time constant, which for a sphere is 0.0207 radius²/diffusivity."""
    diffusion_exponent: Number = quantity("", BRANCHED_EXPONENT, default=0.82)
    series_inductance: Number = quantity("H", NON_NEGATIVE, default=0.0)
    min_voltage: OptionalNumber = quantity("V", default=None)
    max_voltage: OptionalNumber = quantity("V", default=None)
    resistance_activation_energy: Number = quantity("J/mol", default=0.0)
    """Like the other energies, positive if the resistance falls as the cell warms."""
    reaction_activation_energy: Number = quantity("J/mol", default=0.0)
    electrolyte_activation_energy: Number = quantity("J/mol", default=0.0)
    diffusion_activation_energy: Number = quantity("J/mol", default=0.0)
    entropic_coefficient: Property = material_property("V/K", default=0.0)
    """The slope of the open-circuit voltage with temperature."""
    reference_temperature: Number = quantity("K", KELVIN, default=ROOM_TEMPERATURE)
    branches: int = eqx.field(default=7, static=True, kw_only=True)
    """The RC branches that stand for the diffusion ZARC in time: 7, 5 or 3."""
    inductance_exponent: OptionalNumber = quantity("", NON_IDEAL, default=None)
    """As for a `Cell`: below 1 the inductance has losses."""

    chain_names: ClassVar[tuple[str, ...]] = ("cell",)

    def requirements(self) -> Iterator[Requirement]:
        yield branches_requirement(self.branches)
        if self.min_voltage is not None and self.max_voltage is not None:
            yield limits_requirement(self)

    def rest_state(self, soc: Scalar, temperature: Scalar) -> Chains:
        return (self._at_rest(soc),)

    def voltage(self, state: Chains, current: Scalar, temperature: Scalar) -> Scalar:
        (chain,) = state
        warming = temperature - self.reference_temperature
        entropic = warming * evaluate(self.entropic_coefficient, chain.surface, temperature)
        ocv = evaluate(self.ocv, chain.surface, temperature) + entropic
        faster = self._faster(self.resistance_activation_energy, temperature)
        series = evaluate(self.series_resistance, chain.mean, temperature) / faster
        return ocv + chain.electrolyte + self._overpotential(state, current, temperature) + series * current

    def inductance(self) -> Scalar:
        return self.series_inductance

    def inductive_impedance(self, s: Laplace) -> Laplace:
        return lossy_inductor(s, self.series_inductance, self.inductance_exponent)

    def voltage_limits(self) -> tuple[Scalar | float, Scalar | float]:
        low, high = self.min_voltage, self.max_voltage
        return -jnp.inf if low is None else low, jnp.inf if high is None else high

    def margins(self, state: Chains) -> dict[str, Scalar]:
        soc = state[0].mean
        return {
            f"the cell is empty: its state of charge fell to {-_OVERRUN:g}": soc + _OVERRUN,
            f"the cell is full: its state of charge rose to {1 + _OVERRUN:g}": 1 + _OVERRUN - soc,
        }

    def variables(self, state: Chains, current: Scalar, temperature: Scalar) -> dict[str, Array]:
        (chain,) = state
        return {
            "soc": chain.mean,
            "surface_soc": chain.surface,
            "overpotential": self._overpotential(state, current, temperature),
            "electrolyte_overpotential": chain.electrolyte,
        }

    def _guide(self) -> LumpedGuide:
        return LumpedGuide(self)

    def _faster(self, activation_energy: Scalar, temperature: Scalar) -> Scalar:
        return arrhenius(activation_energy, temperature, self.reference_temperature)

    def _relative_current(self, state: Chains, current: Scalar, temperature: Scalar) -> Scalar:
        """The current over the exchange current, which is RT/(F R_ct). Equation 42 calls twice that I₀."""
        (chain,) = state
        resistance = evaluate(self.charge_transfer_resistance, chain.mean, temperature)
        resistance = resistance / self._faster(self.reaction_activation_energy, temperature)
        return chain.reacting(current) * resistance / thermal_voltage(temperature)

    def _overpotential(self, state: Chains, current: Scalar, temperature: Scalar) -> Scalar:
        relative = self._relative_current(state, current, temperature)
        return overpotential_at(relative, thermal_voltage(temperature))

    def _elements(self, state: Chains, temperature: Scalar) -> tuple[Elements, ...]:
        soc = state[0].mean
        solid = self._faster(self.diffusion_activation_energy, temperature)
        liquid = self._faster(self.electrolyte_activation_energy, temperature)
        elements = Elements(
            capacity=self.capacity_ah * SECONDS_PER_HOUR,
            diffusion_gain=evaluate(self.diffusion_gain, soc, temperature) / solid,
            diffusion_time=evaluate(self.diffusion_time, soc, temperature) / solid,
            diffusion_exponent=self.diffusion_exponent,
            electrolyte_gain=evaluate(self.electrolyte_resistance, soc, temperature) / liquid,
            electrolyte_time=evaluate(self.electrolyte_time, soc, temperature) / liquid,
        )
        return (elements,)

    def _arcs(self, state: Chains, current: Scalar, temperature: Scalar) -> tuple[DoubleLayer, ...]:
        # The constant-phase element stays as it is while heat and current lower the resistance beside it.
        lower = self._faster(self.reaction_activation_energy, temperature)
        lower *= jnp.sqrt(1 + self._relative_current(state, current, temperature) ** 2 / 4)
        time = evaluate(self.charge_transfer_time, state[0].mean, temperature)
        return (DoubleLayer(time**self.charge_transfer_exponent / lower, self.charge_transfer_exponent),)
