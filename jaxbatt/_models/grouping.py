"""From the parameters of a `Cell` to the amperes, volts and seconds in which the equations are written."""

from collections.abc import Callable, Iterator
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from .._numerics.grids import Slab
from .._parameters.cell import Cell, Electrode, full_cell_requirement
from .._parameters.constants import FARADAY, arrhenius
from .._parameters.fields import Requirement
from .._parameters.parts import AbstractPart
from .._parameters.properties import ChemicalDiffusivity, Property, evaluate
from .equations import AbstractPhysicsModel
from .mesh import Mesh, layer_grid, shells
from .physics.cell import CellState
from .physics.electrolyte import Layer, Stack, diffusion_voltage
from .physics.interface import Interface
from .physics.kinetics import site_factor
from .physics.particles import Particles
from .physics.parts import Capacitor, FilmedSurface


class AbstractCellModel(AbstractPhysicsModel):
    """A model whose parameters are a `Cell`."""

    cell: eqx.AbstractVar[Cell]
    mesh: eqx.AbstractVar[Mesh]

    def requirements(self) -> Iterator[Requirement]:
        yield full_cell_requirement(self)

    def _electrodes(self, temperature: Scalar) -> tuple[Interface, Interface]:
        cell, rest = self.cell, (self.mesh, temperature)
        return interface(cell, cell.negative, *rest), interface(cell, cell.positive, *rest)

    def _layers(self, temperature: Scalar, electrode_grid: Callable[[Mesh, int], Slab]) -> list[Layer]:
        cell, mesh = self.cell, self.mesh
        return [
            layer(cell, cell.negative, electrode_grid(mesh, mesh.negative), temperature),
            layer(cell, cell.separator, layer_grid(mesh, mesh.separator), temperature),
            layer(cell, cell.positive, electrode_grid(mesh, mesh.positive), temperature),
        ]

    def inductance(self) -> Scalar:
        return self.cell.series_inductance

    def voltage_limits(self) -> tuple[Scalar, Scalar]:
        return self.cell.min_voltage, self.cell.max_voltage

    def variables(self, state: CellState, current: Scalar, temperature: Scalar) -> dict[str, Array]:
        variables = super().variables(state, current, temperature)
        if state.electrolyte is not None:
            relative = variables["relative_electrolyte_concentration"]
            variables["electrolyte_concentration"] = self.cell.electrolyte.concentration * relative
        return variables


def intercalation(
    electrode: Any,
    mesh: Mesh,
    temperature: Scalar,
    reference: Scalar,
    *,
    capacity: Scalar,
    diffusion_rate: Callable[[Array], Array],
    exchange_current: Callable[[Array], Array],
    double_layer: Scalar,
    surface: Scalar | float = 1.0,
    inert_capacitance: Scalar | None = None,
    solid_resistance: Scalar | float = 0.0,
) -> Interface:
    """An electrode with its sizes, parts and temperature dependence, physical or grouped.

    The keyword arguments hold at the reference temperature, for particles of the nominal radius. The double
    layer and the other parts are given for a unit of their `surface`.
    """
    radii, volumes = (jnp.ones(1), jnp.ones(1)) if electrode.sizes is None else electrode.sizes.bins()
    diffusion = arrhenius(electrode.diffusion_activation_energy, temperature, reference)
    kinetics = arrhenius(electrode.reaction_activation_energy, temperature, reference)
    varying = jnp.ndim(diffusion_rate(jnp.full(1, 0.5))) > 0  # A constant property gives a scalar.
    particles = Particles(
        shells(mesh, varying), capacity, lambda x: diffusion * diffusion_rate(x), radii, volumes, varying
    )
    area = surface * jnp.sum(particles.areas)
    parts: list[AbstractPart] = [Capacitor(double_layer)]
    if (film := electrode.film) is not None:
        resistance = film.resistance / arrhenius(film.activation_energy, temperature, reference)
        parts = [FilmedSurface(resistance, film.capacitance, double_layer)]
    if inert_capacitance is not None:
        parts.insert(0, Capacitor(inert_capacitance / area))

    def ocp(x: Array) -> Array:
        slope = evaluate(electrode.entropic_coefficient, x, temperature)
        return evaluate(electrode.ocp, x, temperature) + (temperature - reference) * slope

    def exchange(x: Array) -> Array:
        return kinetics * exchange_current(x) * site_factor(x)

    window = electrode.stoichiometry_empty, electrode.stoichiometry_full
    exponent, every = electrode.concentration_exponent, (*parts, *electrode.parts)
    return Interface(particles, ocp, exchange, exponent, temperature, area, every, window, solid_resistance)


def interface(cell: Cell, electrode: Electrode, mesh: Mesh, temperature: Scalar) -> Interface:
    """One of the cell's porous electrodes."""
    surface, carbon = surfaces(cell, electrode)
    concentrations = electrode.max_concentration * jnp.sqrt(cell.electrolyte.concentration)
    conduction = arrhenius(electrode.conduction_activation_energy, temperature, cell.reference_temperature)
    return intercalation(
        electrode,
        mesh,
        temperature,
        cell.reference_temperature,
        capacity=electrode.areal_capacity * cell.area,
        diffusion_rate=lambda x: evaluate(diffusivity(electrode), x, temperature) / electrode.radius**2,
        exchange_current=lambda x: (
            surface * concentrations * evaluate(electrode.rate_constant, x, temperature)
        ),
        double_layer=electrode.double_layer_capacitance,
        surface=surface,
        inert_capacitance=carbon,
        solid_resistance=electrode.thickness / (conduction * electrode.conductivity * cell.area),
    )


def surfaces(cell: Cell, electrode: Electrode) -> tuple[Scalar, Scalar | None]:
    """The surface of all particles at the nominal radius in m², and the carbon black's capacitance in F."""
    volume, carbon = cell.area * electrode.thickness, electrode.carbon
    capacitance = None if carbon is None else volume * carbon.surface_area * carbon.double_layer_capacitance
    return electrode.surface_area * volume, capacitance


def diffusivity(electrode: Electrode) -> Property:
    """The diffusivity for Fick's law, also if the electrode has a chemical potential."""
    if electrode.chemical_potential is None:
        return electrode.diffusivity
    return ChemicalDiffusivity(electrode.diffusivity, electrode.chemical_potential)


def layer(
    cell: Cell, region: Any, grid: Slab, temperature: Scalar, salt_diffusivity: Property | None = None
) -> Layer:
    """The electrolyte in an electrode, the separator or an SEI, which may have its own diffusivity."""
    electrolyte, reference = cell.electrolyte, cell.reference_temperature
    salt_diffusivity = electrolyte.diffusivity if salt_diffusivity is None else salt_diffusivity
    rest = electrolyte.concentration
    length = region.thickness / (cell.area * region.porosity**region.bruggeman)  # effective length over area
    diffusion = length / (
        FARADAY * rest * arrhenius(electrolyte.diffusion_activation_energy, temperature, reference)
    )
    conduction = length / arrhenius(electrolyte.conduction_activation_energy, temperature, reference)
    return Layer(
        grid,
        FARADAY * rest * region.porosity * region.thickness * cell.area,
        lambda c: diffusion / evaluate(salt_diffusivity, rest * c, temperature),
        lambda c: conduction / evaluate(electrolyte.conductivity, rest * c, temperature),
    )


def stack(cell: Cell, layers: list[Layer], temperature: Scalar) -> Stack:
    electrolyte = cell.electrolyte

    def transference_number(c: Array) -> Array:
        return evaluate(electrolyte.transference_number, electrolyte.concentration * c, temperature)

    def beta(c: Array) -> Array:
        factor = evaluate(electrolyte.thermodynamic_factor, electrolyte.concentration * c, temperature)
        return diffusion_voltage(temperature, transference_number(c), factor)

    return Stack(layers, transference_number, beta)
