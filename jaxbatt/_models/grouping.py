"""From the parameters of a `Cell` to the amperes, volts and seconds in which the equations are written."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from .._numerics.grids import Slab
from .._parameters.cell import Cell, Electrode
from .._parameters.constants import FARADAY, arrhenius, thermal_voltage
from .._parameters.properties import ChemicalDiffusivity, Property, evaluate
from .electrolyte import Layer, Stack
from .equations import AbstractPhysicsModel, CellState
from .interface import Interface, site_factor
from .mesh import Mesh, shells
from .particles import Particles


class AbstractCellModel(AbstractPhysicsModel):
    """A model whose parameters are a `Cell`."""

    cell: eqx.AbstractVar[Cell]

    def inductance(self) -> Scalar:
        return self.cell.series_inductance

    def voltage_limits(self) -> tuple[Scalar, Scalar]:
        return self.cell.min_voltage, self.cell.max_voltage

    def variables(self, state: CellState, current: Scalar, temperature: Scalar) -> dict[str, Array]:
        variables = super().variables(state, current, temperature)
        if state.electrolyte is not None:
            variables["electrolyte_concentration"] = self.cell.electrolyte.concentration * state.electrolyte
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
    film_area: Scalar | float = 1.0,
    inert_capacitance: Scalar | float = 0.0,
) -> Interface:
    """An electrode with its sizes, film and temperature dependence, physical or grouped.

    The keyword arguments hold at the reference temperature, for particles of the nominal radius.
    """
    radii, volumes = (jnp.ones(1), jnp.ones(1)) if electrode.sizes is None else electrode.sizes.bins()
    diffusion = arrhenius(electrode.diffusion_activation_energy, temperature, reference)
    kinetics = arrhenius(electrode.reaction_activation_energy, temperature, reference)
    particles = Particles(shells(mesh), capacity, lambda x: diffusion * diffusion_rate(x), radii, volumes)
    area = jnp.sum(particles.areas)
    outer, film = area * double_layer, None
    if electrode.film is not None:
        warming = arrhenius(electrode.film.activation_energy, temperature, reference)
        film = electrode.film.resistance / (area * film_area * warming), outer
        outer = electrode.film.capacitance * area * film_area

    return Interface(
        particles,
        lambda x: ocp(electrode, x, temperature - reference),
        lambda x: kinetics * exchange_current(x) * site_factor(x),
        thermal_voltage(temperature),
        outer + inert_capacitance,
        film,
    )


def ocp(electrode: Any, stoichiometry: Array, warming: Scalar) -> Array:
    """An electrode's open-circuit potential, `warming` kelvin above the reference temperature."""
    slope = evaluate(electrode.entropic_coefficient, stoichiometry)
    return evaluate(electrode.ocp, stoichiometry) + warming * slope


def interface(cell: Cell, electrode: Electrode, mesh: Mesh, temperature: Scalar) -> Interface:
    """One of the cell's porous electrodes."""
    volume = cell.area * electrode.thickness
    surface = electrode.surface_area * volume
    concentrations = electrode.max_concentration * jnp.sqrt(cell.electrolyte.concentration)
    carbon = electrode.carbon
    return intercalation(
        electrode,
        mesh,
        temperature,
        cell.reference_temperature,
        capacity=electrode.areal_capacity * cell.area,
        diffusion_rate=lambda x: evaluate(diffusivity(electrode), x) / electrode.radius**2,
        exchange_current=lambda x: surface * concentrations * evaluate(electrode.rate_constant, x),
        double_layer=surface * electrode.double_layer_capacitance,
        film_area=surface,
        inert_capacitance=0.0
        if carbon is None
        else volume * carbon.surface_area * carbon.double_layer_capacitance,
    )


def diffusivity(electrode: Electrode) -> Property:
    """The diffusivity for Fick's law, also if the electrode has a chemical potential."""
    if electrode.chemical_potential is None:
        return electrode.diffusivity
    return ChemicalDiffusivity(electrode.diffusivity, electrode.chemical_potential)


def window(electrode: Any) -> tuple[Scalar, Scalar]:
    return electrode.stoichiometry_empty, electrode.stoichiometry_full


def layer(
    cell: Cell, region: Any, grid: Slab, temperature: Scalar, salt_diffusivity: Property = None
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
        lambda c: diffusion / evaluate(salt_diffusivity, rest * c),
        lambda c: conduction / evaluate(electrolyte.conductivity, rest * c),
    )


def stack(cell: Cell, layers: list[Layer], temperature: Scalar) -> Stack:
    electrolyte = cell.electrolyte

    def transference_number(c: Array) -> Array:
        return evaluate(electrolyte.transference_number, electrolyte.concentration * c)

    def diffusion_voltage(c: Array) -> Array:
        factor = evaluate(electrolyte.thermodynamic_factor, electrolyte.concentration * c)
        return 2 * thermal_voltage(temperature) * (1 - transference_number(c)) * factor

    return Stack(layers, transference_number, diffusion_voltage)


def solid_resistance(cell: Cell, electrode: Electrode) -> Scalar:
    return electrode.thickness / (electrode.conductivity * cell.area)


def ohmic_resistances(cell: Cell, layers: list[Layer]) -> tuple[Scalar, Scalar]:
    """Of the electrolyte and of the solids. Of an electrode that reacts evenly, a third counts."""
    negative, separator, positive = (layer.resistance(jnp.ones(())) for layer in layers)
    solid = solid_resistance(cell, cell.negative) + solid_resistance(cell, cell.positive)
    return (negative + positive) / 3 + separator, solid / 3
