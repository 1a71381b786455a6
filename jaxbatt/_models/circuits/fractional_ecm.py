"""The full circuit of Rodríguez-Iturriaga et al. (2023): figure 3a. Equation numbers are that paper's."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._parameters.cell import Cell, Electrode, Separator, declared_physics, full_cell_requirement
from ..._parameters.constants import FARADAY, arrhenius, thermal_voltage
from ..._parameters.fields import Requirement, part
from ..._parameters.properties import evaluate
from .. import grouping
from ..mesh import Mesh
from ..physics.electrolyte import DEPLETED
from ..physics.interface import Interface
from .chains import AbstractCircuit, Arc, Chain, Chains, Elements
from .zarc import branches_requirement

SOLID_EXPONENT, SOLID_TIME = 0.82, 0.0207  # α and β of equation 9
ELECTROLYTE_TIME = 0.3983  # β of equation 28, whose α is taken as 1
_SLACK = 1e-6  # of stoichiometry, which lets a run start from exactly 0 or 1
# The optional fields of an `Electrode` that the circuit represents.
_PHYSICS = (
    "diffusion_activation_energy reaction_activation_energy conduction_activation_energy "
    "entropic_coefficient carbon chemical_potential concentration_exponent"
)


class ValidityRatios(NamedTuple):
    """The ratios of equation 45, each for the electrode where it is larger. Both should be far below 1."""

    time: Scalar
    """The separator's diffusion time over the electrode's."""
    resistance: Scalar
    """The separator's resistance to diffusion over the electrode's."""


class FractionalECM(AbstractCircuit):
    """The SPMe reduced to a circuit of 18 states, whose elements all follow from `cell`.

    After Rodríguez-Iturriaga et al. (2023, Journal of Energy Storage). In each electrode, an integrator and
    a ZARC stand for the particle and an RC pair for the electrolyte. The charge transfer follows
    Butler-Volmer. In the frequency domain the ZARCs are exact and each reaction has its double layer in
    parallel; in time a ZARC is `branches` RC branches and the reaction is instantaneous.

    The electrolyte's properties are taken at the rest concentration, and a particle's diffusivity at its
    mean stoichiometry. `validity_ratios` tells whether the separator is thin enough for the reduction.

    Args:
        cell: without films, distributions of particle size or parts of your own.
        branches: 7, 5 or 3, which give 18, 14 or 10 states.

    Example:
        >>> model = jb.FractionalECM(jb.cells.marquis2019())
        >>> jb.impedance(model, np.logspace(-3, 3, 60), soc=[0.2, 0.5, 0.8]).shape
        (3, 60)
    """

    cell: Cell = part(Cell)
    branches: int = eqx.field(default=7, static=True, kw_only=True)

    chain_names: ClassVar[tuple[str, ...]] = ("positive", "negative")

    def requirements(self) -> Iterator[Requirement]:
        yield full_cell_requirement(self)
        yield branches_requirement(self.branches)
        for name in self.chain_names:
            yield from declared_physics("FractionalECM", getattr(self.cell, name), name, _PHYSICS)

    def validity_ratios(self) -> ValidityRatios:
        """The `time` and `resistance` ratios of separator to electrode, which should be far below 1.

        Example:
            >>> ratios = jb.FractionalECM(jb.cells.marquis2019()).validity_ratios()
            >>> print(f"{ratios.time:.3f} {ratios.resistance:.3f}")
            0.034 0.041
        """
        separator, electrodes = self.cell.separator, (self.cell.positive, self.cell.negative)
        return ValidityRatios(
            time=_crossing(separator) / jnp.minimum(*map(_crossing, electrodes)),
            resistance=_path(separator) / jnp.minimum(*map(_path, electrodes)),
        )

    def rest_state(self, soc: Scalar, temperature: Scalar) -> Chains:
        return tuple(
            self._at_rest(e.stoichiometry_empty + soc * (e.stoichiometry_full - e.stoichiometry_empty))
            for e, _ in self._electrodes()
        )

    def electrode_voltages(
        self, state: Chains, current: Scalar, temperature: Scalar
    ) -> tuple[Scalar, Scalar]:
        """The terms of equation 41, split in the middle of the separator."""
        cell, conductivity, slope = (
            self.cell,
            self._conductivity(temperature),
            self._diffusion_voltage(temperature),
        )

        def one(electrode: Electrode, sign: int, chain: Chain) -> Scalar:
            liquid = (_path(electrode) / 3 + _path(cell.separator) / 2) / conductivity
            solid = grouping.solid_resistance(cell, electrode, temperature) / 3
            return (
                self._interface(electrode, temperature).ocp(chain.surface)
                + self._overpotential(electrode, sign, chain, current, temperature)
                + slope * chain.electrolyte
                + sign * current * (liquid / cell.area + solid)
            )

        positive, negative = (
            one(*side, chain) for side, chain in zip(self._electrodes(), state, strict=True)
        )
        return negative, positive

    def voltage(self, state: Chains, current: Scalar, temperature: Scalar) -> Scalar:
        negative, positive = self.electrode_voltages(state, current, temperature)
        return positive - negative + self.cell.series_resistance * current

    def inductance(self) -> Scalar:
        return self.cell.series_inductance

    def voltage_limits(self) -> tuple[Scalar, Scalar]:
        return self.cell.min_voltage, self.cell.max_voltage

    def margins(self, state: Chains) -> dict[str, Scalar]:
        margins = {"the electrolyte is depleted": 1 + jnp.minimum(*(c.electrolyte for c in state)) - DEPLETED}
        for name, chain in zip(self.chain_names, state, strict=True):
            margins[f"the {name} particles are empty"] = chain.surface + _SLACK
            margins[f"the {name} particles are full"] = 1 - chain.surface + _SLACK
        return margins

    def variables(self, state: Chains, current: Scalar, temperature: Scalar) -> dict[str, Array]:
        negative, positive = self.electrode_voltages(state, current, temperature)
        salt = state[0].electrolyte - state[1].electrolyte
        variables = {
            "negative_voltage": negative,
            "positive_voltage": positive,
            "electrolyte_overpotential": self._diffusion_voltage(temperature) * salt,
        }
        for name, (electrode, sign), chain in zip(self.chain_names, self._electrodes(), state, strict=True):
            variables |= {
                f"{name}_stoichiometry": chain.mean,
                f"{name}_surface_stoichiometry": chain.surface,
                f"{name}_electrolyte_concentration": self.cell.electrolyte.concentration
                * (1 + chain.electrolyte),
                f"{name}_overpotential": self._overpotential(electrode, sign, chain, current, temperature),
            }
        # Beside the separator the concentration is that at rest, and only half the separator's drop remains.
        drop = _path(self.cell.separator) / (2 * self._conductivity(temperature))
        drop = (
            drop / self.cell.area + grouping.solid_resistance(self.cell, self.cell.negative, temperature) / 2
        )
        return variables | {"anode_potential": negative + current * drop}

    def _electrodes(self) -> tuple[tuple[Electrode, int], ...]:
        """Each electrode, with the sign of its oxidation current on charge."""
        return (self.cell.positive, 1), (self.cell.negative, -1)

    def _faster(self, activation_energy: Scalar, temperature: Scalar) -> Scalar:
        return arrhenius(activation_energy, temperature, self.cell.reference_temperature)

    def _conductivity(self, temperature: Scalar) -> Scalar:
        electrolyte = self.cell.electrolyte
        faster = self._faster(electrolyte.conduction_activation_energy, temperature)
        return evaluate(electrolyte.conductivity, electrolyte.concentration, temperature) * faster

    def _diffusion_voltage(self, temperature: Scalar) -> Scalar:
        """The factor of equation 2b, for the relative concentration."""
        return grouping.stack(self.cell, [], temperature).diffusion_voltage(jnp.ones(()))

    def _interface(self, electrode: Electrode, temperature: Scalar) -> Interface:
        """The electrode as the physics models see it. The circuit makes no use of its mesh."""
        return grouping.interface(self.cell, electrode, Mesh(particle=2, graded=False), temperature)

    def _reaction_scale(self, electrode: Electrode, chain: Chain, temperature: Scalar) -> Scalar:
        """I₀ of equation 35, twice the exchange current, from equation 33, to first order in the salt."""
        exponent = 0.5 if electrode.concentration_exponent is None else electrode.concentration_exponent
        exchange = self._interface(electrode, temperature).exchange_current(chain.surface)
        return 2 * exchange * (1 + exponent * chain.electrolyte)

    def _overpotential(
        self, electrode: Electrode, sign: int, chain: Chain, current: Scalar, temperature: Scalar
    ) -> Scalar:
        relative = sign * chain.reacting(current) / self._reaction_scale(electrode, chain, temperature)
        return 2 * thermal_voltage(temperature) * jnp.arcsinh(relative)

    def _elements(self, state: Chains, temperature: Scalar) -> tuple[Elements, ...]:
        electrolyte, area = self.cell.electrolyte, self.cell.area
        rest = electrolyte.concentration
        salt_diffusivity = evaluate(electrolyte.diffusivity, rest, temperature)
        salt_diffusivity *= self._faster(electrolyte.diffusion_activation_energy, temperature)
        transference = evaluate(electrolyte.transference_number, rest, temperature)
        salt_charge = FARADAY * area * rest / (1 - transference)  # A s/m

        def one(electrode: Electrode, sign: int, chain: Chain) -> Elements:
            capacity = -sign * electrode.areal_capacity * area
            diffusivity = evaluate(grouping.diffusivity(electrode), chain.mean, temperature)
            diffusivity *= self._faster(electrode.diffusion_activation_energy, temperature)
            time = (electrode.radius / jnp.sqrt(diffusivity)) ** 2  # D⁻² would overflow a float32 gradient.
            return Elements(
                capacity=capacity,
                diffusion_gain=time / (15 * capacity),  # K/5 of equation 9
                diffusion_time=SOLID_TIME * time,
                diffusion_exponent=SOLID_EXPONENT,
                electrolyte_gain=sign
                * _path(electrode)
                / (3 * salt_diffusivity * salt_charge),  # Equation 28
                electrolyte_time=ELECTROLYTE_TIME * _crossing(electrode) / salt_diffusivity,
            )

        return tuple(one(*side, chain) for side, chain in zip(self._electrodes(), state, strict=True))

    def _arcs(self, state: Chains, current: Scalar, temperature: Scalar) -> tuple[Arc, ...]:
        def one(electrode: Electrode, chain: Chain) -> Arc:
            scale = self._reaction_scale(electrode, chain, temperature)
            resistance = 2 * thermal_voltage(temperature) / (scale * jnp.sqrt(1 + (current / scale) ** 2))
            return Arc(resistance * self._interface(electrode, temperature).capacitance)

        return tuple(
            one(electrode, chain) for (electrode, _), chain in zip(self._electrodes(), state, strict=True)
        )


def _path(layer: Electrode | Separator) -> Scalar:
    """The thickness of free electrolyte that resists as the layer's pores do."""
    return layer.thickness / layer.porosity**layer.bruggeman


def _crossing(layer: Electrode | Separator) -> Scalar:
    """The layer's diffusion time (equation 18) times the free diffusivity, in m²."""
    return _path(layer) * layer.porosity * layer.thickness
