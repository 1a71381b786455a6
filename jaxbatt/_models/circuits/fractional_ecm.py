"""The full circuit of Rodríguez-Iturriaga et al. (2023): figure 3a. Equation numbers are that paper's."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple, cast

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._parameters.cell import Cell, declared_physics, full_cell_requirement
from ..._parameters.constants import thermal_voltage
from ..._parameters.fields import Requirement, part
from ..contract import Laplace, lossy_inductor
from ..guides.cells import CellGuide
from ..mesh import Mesh
from ..physics.electrolyte import DEPLETED, Layer
from ..physics.interface import Interface
from ..physics.kinetics import overpotential_at
from ..physics.particles import Particles
from ..spme import ElectrolyteEquations, SPMe
from .chains import AbstractCircuit, Chain, Chains, DoubleLayer, Elements
from .zarc import branches_requirement

SOLID_EXPONENT, SOLID_TIME = 0.82, 0.0207  # α and β of equation 9
ELECTROLYTE_TIME = 0.3983  # β of equation 28, whose α is taken as 1
_SLACK = 1e-6  # of stoichiometry, which lets a run start from exactly 0 or 1
# The optional fields of an `Electrode` that the circuit represents.
_PHYSICS = (
    "diffusion_activation_energy reaction_activation_energy conduction_activation_energy "
    "entropic_coefficient carbon chemical_potential concentration_exponent ocp_gradient_exponent "
    "stoichiometry_exponent vacancy_exponent"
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
        cell: with one material and one particle size in each electrode, symmetric kinetics and ideal
            double layers, and without films, hysteresis or parts of your own.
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
        layers = self._physics(self.cell.reference_temperature).electrolyte.layers
        resistances = jnp.stack([layer.diffusion_resistance(jnp.ones(())) for layer in layers])
        times = resistances * jnp.stack([layer.capacity for layer in layers])  # Equation 18
        return ValidityRatios(*(each[1] / each[::2].min() for each in (times, resistances)))

    def rest_state(self, soc: Scalar, temperature: Scalar) -> Chains:
        return tuple(map(self._at_rest, self._physics(temperature).stoichiometries(soc)[::-1]))

    def electrode_voltages(
        self, state: Chains, current: Scalar, temperature: Scalar
    ) -> tuple[Scalar, Scalar]:
        """The terms of equation 41, split in the middle of the separator."""
        stack, one = self._physics(temperature).electrolyte, jnp.ones(())
        half_separator = stack.layers[1].resistance(one) / 2
        positive, negative = (
            interface.material.ocp(chain.surface)
            + _overpotential(interface, chain, sign * chain.reacting(current))
            + stack.diffusion_voltage(one) * chain.electrolyte  # Equation 2b
            + sign * current * ((layer.resistance(one) + interface.solid_resistance) / 3 + half_separator)
            for interface, layer, sign, chain in self._sides(state, temperature)
        )
        return negative, positive

    def voltage(self, state: Chains, current: Scalar, temperature: Scalar) -> Scalar:
        negative, positive = self.electrode_voltages(state, current, temperature)
        return positive - negative + self.cell.series_resistance * current

    def inductance(self) -> Scalar:
        return self.cell.series_inductance

    def inductive_impedance(self, s: Laplace) -> Laplace:
        return lossy_inductor(s, self.cell.series_inductance, self.cell.inductance_exponent)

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
        physics, one = self._physics(temperature), jnp.ones(())
        salt = state[0].electrolyte - state[1].electrolyte
        # Beside the separator the concentration is that at rest, and only half the separator's drop remains.
        drop = (physics.electrolyte.layers[1].resistance(one) + physics.negative.solid_resistance) / 2
        variables = {
            "negative_voltage": negative,
            "positive_voltage": positive,
            "electrolyte_overpotential": physics.electrolyte.diffusion_voltage(one) * salt,
            "anode_potential": negative + current * drop,
        }
        sides, rest = self._sides(state, temperature), self.cell.electrolyte.concentration
        for name, (interface, _, sign, chain) in zip(self.chain_names, sides, strict=True):
            variables |= {
                f"{name}_stoichiometry": chain.mean,
                f"{name}_surface_stoichiometry": chain.surface,
                f"{name}_electrolyte_concentration": rest * (1 + chain.electrolyte),
                f"{name}_overpotential": _overpotential(interface, chain, sign * chain.reacting(current)),
            }
        return variables

    def _guide(self) -> CellGuide:
        return CellGuide(self, "lumped")

    def _physics(self, temperature: Scalar) -> ElectrolyteEquations:
        """The SPMe from which the elements follow. The circuit makes no use of its mesh."""
        return SPMe(self.cell, Mesh(1, 1, 1, 2, graded=False)).equations(temperature)

    def _sides(self, state: Chains, temperature: Scalar) -> list[tuple[Interface, Layer, int, Chain]]:
        """For each chain: its electrode, its electrolyte, the sign of its oxidation on charge, its state."""
        physics = self._physics(temperature)
        layers = physics.electrolyte.layers
        return [(physics.positive, layers[2], 1, state[0]), (physics.negative, layers[0], -1, state[1])]

    def _elements(self, state: Chains, temperature: Scalar) -> tuple[Elements, ...]:
        diffusing = 1 - self._physics(temperature).electrolyte.transference_number(jnp.ones(()))

        def one(interface: Interface, layer: Layer, sign: int, chain: Chain) -> Elements:
            particles = cast(Particles, interface.particles)
            capacity, time = -sign * particles.capacity, 1 / particles.diffusion_rate(chain.mean)
            resistance = layer.diffusion_resistance(jnp.ones(()))
            return Elements(
                capacity=capacity,
                diffusion_gain=time / (15 * capacity),  # K/5 of equation 9
                diffusion_time=SOLID_TIME * time,
                diffusion_exponent=SOLID_EXPONENT,
                electrolyte_gain=sign * diffusing * resistance / 3,  # Equation 28
                electrolyte_time=ELECTROLYTE_TIME * resistance * layer.capacity,
            )

        return tuple(one(*side) for side in self._sides(state, temperature))

    def _arcs(self, state: Chains, current: Scalar, temperature: Scalar) -> tuple[DoubleLayer, ...]:
        """The charge-transfer resistance is the slope of the overpotential."""
        return tuple(
            DoubleLayer(jax.grad(_overpotential, 2)(interface, chain, current) * interface.capacitance)
            for interface, _, _, chain in self._sides(state, temperature)
        )


def _overpotential(interface: Interface, chain: Chain, current: Scalar) -> Scalar:
    """Equation 35, with the exchange current of equation 33 to first order in the salt."""
    exponent = 0.5 if interface.concentration_exponent is None else interface.concentration_exponent
    exchange = interface.material.exchange_current(chain.surface) * (1 + exponent * chain.electrolyte)
    return overpotential_at(current / exchange, thermal_voltage(interface.temperature))
