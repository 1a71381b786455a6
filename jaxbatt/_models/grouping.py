"""From the parameters of a `Cell` to the amperes, volts and seconds in which the equations are written."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from .._numerics.grids import Slab, Sphere
from .._parameters.cell import Cell, Electrode, full_cell_requirement
from .._parameters.constants import FARADAY, arrhenius, thermal_voltage
from .._parameters.fields import Requirement
from .._parameters.materials import Material, materials
from .._parameters.parts import AbstractPart
from .._parameters.properties import ChemicalDiffusivity, Property, evaluate
from .._parameters.sizes import Bins
from .contract import Laplace, lossy_inductor
from .equations import AbstractPhysicsModel
from .guides.cells import CellGuide
from .mesh import Mesh, layer_grid, shells
from .physics.cell import CellState
from .physics.double_layer import Lagging, split
from .physics.electrolyte import Layer, Stack, diffusion_voltage
from .physics.hysteresis import Loop
from .physics.interface import Interface
from .physics.kinetics import site_factor
from .physics.materials import ActiveMaterial, blend
from .physics.particles import Particles, thermodynamic_factor, varies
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

    def _guide(self) -> CellGuide:
        return CellGuide(self)

    def inductance(self) -> Scalar:
        return self.cell.series_inductance

    def inductive_impedance(self, s: Laplace) -> Laplace:
        return lossy_inductor(s, self.cell.series_inductance, self.cell.inductance_exponent)

    def voltage_limits(self) -> tuple[Scalar, Scalar]:
        return self.cell.min_voltage, self.cell.max_voltage

    def variables(self, state: CellState, current: Scalar, temperature: Scalar) -> dict[str, Array]:
        variables = super().variables(state, current, temperature)
        if state.electrolyte is not None:
            relative = variables["relative_electrolyte_concentration"]
            variables["electrolyte_concentration"] = self.cell.electrolyte.concentration * relative
        return variables


class Pure(NamedTuple):
    """An electrode of one material alone, at the reference temperature and with its nominal radius."""

    capacity: Scalar
    surface: Scalar | float
    """The double layer and the other parts are given for a unit of this."""
    diffusion_rate: Callable[[Array], Array]
    exchange_current: Callable[[Array], Array]


def intercalation(
    electrode: Any,
    mesh: Mesh,
    temperature: Scalar,
    reference: Scalar,
    *,
    pure: Callable[[Any], Pure],
    double_layer: Scalar,
    inert_capacitance: Scalar | None = None,
    solid_resistance: Scalar | float = 0.0,
) -> Interface:
    """An electrode with its materials, parts and temperature dependence, physical or grouped.

    `pure` gives the rates of each material: the electrode itself, and those of its blend.
    """
    fractions, given = zip(*materials(electrode), strict=True)
    rates = [pure(each) for each in given]
    fronts = any(
        each.ocp_gradient_exponent is not None or varies(own.diffusion_rate)
        for each, own in zip(given, rates, strict=True)
    )
    members = [
        _material(each, own, shells(mesh, fronts), fronts, temperature, reference)
        for each, own in zip(given, rates, strict=True)
    ]
    area = sum(
        fraction * own.surface * size_factor(each)
        for fraction, own, each in zip(fractions, rates, given, strict=True)
    )
    double_layer, lagging = prompt_and_lagging(electrode, double_layer)
    parts: list[AbstractPart] = [Capacitor(double_layer)]
    if (film := electrode.film) is not None:
        resistance = film.resistance / arrhenius(film.activation_energy, temperature, reference)
        parts = [FilmedSurface(resistance, film.capacitance, double_layer)]
    if inert_capacitance is not None:
        parts.insert(0, Capacitor(inert_capacitance / area))
    return Interface(
        blend(members, fractions) if electrode.blend else members[0],
        electrode.concentration_exponent,
        temperature,
        jnp.asarray(area),
        (*parts, *electrode.parts),
        (electrode.stoichiometry_empty, electrode.stoichiometry_full),
        solid_resistance,
        lagging,
    )


def prompt_and_lagging(electrode: Any, capacitance: Scalar) -> tuple[Scalar, Lagging | None]:
    """What follows at once of an electrode's double layer, and the rest, which an ideal one lacks."""
    if electrode.double_layer_exponent is None:
        return capacitance, None
    time = jnp.ones(()) if electrode.double_layer_time is None else electrode.double_layer_time
    return split(capacitance, electrode.double_layer_exponent, time)


def _material(
    given: Any, pure: Pure, grid: Sphere, fronts: bool, temperature: Scalar, reference: Scalar
) -> ActiveMaterial:
    diffusion = arrhenius(given.diffusion_activation_energy, temperature, reference)
    kinetics = arrhenius(given.reaction_activation_energy, temperature, reference)

    def at(prop: Property) -> Callable[[Array], Array]:
        return lambda x: evaluate(prop, x, temperature)

    def warmed(potential: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda x: potential(x) + (temperature - reference) * at(given.entropic_coefficient)(x)

    ocp = equilibrium = warmed(at(given.ocp))
    loop = None
    if (own := given.hysteresis) is not None:
        loop = Loop(lambda x: own.width(x, temperature) / 2, at(own.decay), at(own.state), equilibrium)
        if own.gap is None:
            ocp = warmed(lambda x: (at(own.lithiation)(x) + at(own.delithiation)(x)) / 2)

    def diffusion_rate(x: Array) -> Array:
        rate = diffusion * pure.diffusion_rate(x)
        if given.ocp_gradient_exponent is None:
            return rate
        factor = thermodynamic_factor(equilibrium, x, thermal_voltage(temperature))
        return rate * factor**given.ocp_gradient_exponent

    def exchange(x: Array) -> Array:
        factor = site_factor(x, given.stoichiometry_exponent, given.vacancy_exponent)
        return kinetics * pure.exchange_current(x) * factor

    particles = Particles(grid, pure.capacity, diffusion_rate, *_bins(given), fronts)
    return ActiveMaterial(particles, ocp, exchange, given.transfer_coefficient, loop)


def _bins(material: Any) -> Bins:
    return (jnp.ones(1), jnp.ones(1)) if material.sizes is None else material.sizes.bins()


def size_factor(material: Any) -> Scalar:
    """The surface of a material's particles, relative to that which they have at the nominal radius."""
    radii, volumes = _bins(material)
    return jnp.sum(volumes / radii)


def interface(cell: Cell, electrode: Electrode, mesh: Mesh, temperature: Scalar) -> Interface:
    """One of the cell's porous electrodes."""
    conduction = arrhenius(electrode.conduction_activation_energy, temperature, cell.reference_temperature)
    volume = active_volume(cell, electrode)

    def pure(material: Electrode | Material) -> Pure:
        surface = 3 * volume / material.radius
        scale = surface * material.max_concentration * jnp.sqrt(cell.electrolyte.concentration)
        return Pure(
            FARADAY * material.max_concentration * volume,
            surface,
            lambda x: evaluate(diffusivity(material), x, temperature) / material.radius**2,
            lambda x: scale * evaluate(material.rate_constant, x, temperature),
        )

    return intercalation(
        electrode,
        mesh,
        temperature,
        cell.reference_temperature,
        pure=pure,
        double_layer=electrode.double_layer_capacitance,
        inert_capacitance=carbon_capacitance(cell, electrode),
        solid_resistance=electrode.thickness / (conduction * electrode.conductivity * cell.area),
    )


def active_volume(cell: Cell, electrode: Electrode) -> Scalar:
    """Of all the electrode's particles, in m³."""
    return electrode.active_fraction * electrode.thickness * cell.area


def carbon_capacitance(cell: Cell, electrode: Electrode) -> Scalar | None:
    """Of the electrode's carbon black, in farads."""
    volume, carbon = cell.area * electrode.thickness, electrode.carbon
    return None if carbon is None else volume * carbon.surface_area * carbon.double_layer_capacitance


def diffusivity(material: Electrode | Material) -> Property:
    """The diffusivity for Fick's law, also if the electrode has a chemical potential."""
    if isinstance(material, Material) or material.chemical_potential is None:
        return material.diffusivity
    return ChemicalDiffusivity(material.diffusivity, material.chemical_potential)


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
