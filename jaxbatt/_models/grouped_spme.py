"""The single-particle model with electrolyte, in the grouped parameters that measurements can determine."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Scalar

from .._checks import ROOM_TEMPERATURE
from .._parameters.cell import (
    KELVIN,
    NON_IDEAL,
    TRANSFERENCE,
    Cell,
    Electrode,
    cell_requirements,
    declared_physics,
    window_capacity,
)
from .._parameters.constants import FARADAY, GAS_CONSTANT, SECONDS_PER_HOUR, arrhenius
from .._parameters.fields import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    POSITIVE_FRACTION,
    AbstractChecked,
    Requirement,
    material_property,
    part,
    quantity,
    several,
)
from .._parameters.hysteresis import Hysteresis
from .._parameters.materials import SHARE, Material, materials
from .._parameters.parts import AbstractPart
from .._parameters.properties import Number, OptionalNumber, Property, evaluate, reciprocal
from .._parameters.sizes import AbstractSizes
from . import grouping
from .contract import Laplace, lossy_inductor
from .equations import AbstractPhysicsModel
from .guides.cells import GroupedGuide
from .mesh import Mesh, layer_grid
from .physics.electrolyte import Layer, Stack, diffusion_voltage
from .physics.interface import Interface
from .spme import ElectrolyteEquations, SPMe

# The fields that grouping copies from any material and from an `Electrode`, and the optional ones that it
# folds into its groups.
_OF_MATERIAL = (
    "ocp diffusion_activation_energy reaction_activation_energy entropic_coefficient sizes hysteresis "
    "ocp_gradient_exponent stoichiometry_exponent vacancy_exponent transfer_coefficient"
)
_KEPT = (
    "stoichiometry_empty stoichiometry_full concentration_exponent double_layer_exponent double_layer_time"
)
_REGROUPED = "film carbon chemical_potential conduction_activation_energy blend"


class GroupedFilm(AbstractChecked):
    """A `Film`, given for the whole electrode.

    Example:
        >>> model = jb.GroupedSPMe.from_cell(jb.cells.chen2020())
        >>> model = jb.replace(model, {"negative.film": jb.GroupedFilm(resistance=2e-3, capacitance=0.1)})
    """

    resistance: Number = quantity("Ω", POSITIVE)
    capacitance: Number = quantity("F", NON_NEGATIVE)
    activation_energy: Number = quantity("J/mol", default=0.0)
    """Positive if the resistance falls as the cell warms."""


class GroupedMaterial(AbstractChecked):
    """A `Material`, for the `blend` of a `GroupedElectrode`, whose fields it shares.

    Example:
        >>> silicon = jb.GroupedMaterial(0.15, jb.Formula("0.55 - 0.5 * x"), 100.0, 6e4)
        >>> model = jb.replace(jb.GroupedSPMe.from_cell(jb.cells.chen2020()), {"negative.blend": [silicon]})
    """

    fraction: Number = quantity("", SHARE)
    """Its share of the electrode's capacity."""
    ocp: Property = material_property("V", role="potential")
    diffusion_time: Property = material_property("s", POSITIVE)
    charge_transfer_time: Property = material_property("s", POSITIVE)
    diffusion_activation_energy: Number = quantity("J/mol", default=0.0)
    reaction_activation_energy: Number = quantity("J/mol", default=0.0)
    entropic_coefficient: Property = material_property("V/K", default=0.0)
    sizes: AbstractSizes | None = part(AbstractSizes, default=None)
    hysteresis: Hysteresis | None = part(Hysteresis, default=None)
    ocp_gradient_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    stoichiometry_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    vacancy_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    transfer_coefficient: OptionalNumber = quantity("", SHARE, default=None)


class GroupedElectrode(AbstractChecked):
    """An electrode of `GroupedSPMe`. L is the thickness of the electrodes and the separator together.

    Example:
        >>> print(f"{jb.GroupedSPMe.from_cell(jb.cells.chen2020()).positive.diffusion_time:.0f} s")
        6812 s
    """

    ocp: Property = material_property("V", role="potential")
    diffusion_time: Property = material_property("s", POSITIVE)
    """R²/D: a number or a function of stoichiometry."""
    electrolyte_time: Number = quantity("s", POSITIVE)
    """ε_separator L² / (ε^bruggeman D_e)."""
    charge_transfer_time: Property = material_property("s", POSITIVE)
    """F R / (m √c_e): a number or a function of stoichiometry."""
    capacitance: Number = quantity("F", NON_NEGATIVE)
    """Of the double layer."""
    relative_porosity: Number = quantity("", POSITIVE)
    """Over the separator's."""
    relative_thickness: Number = quantity("", POSITIVE_FRACTION)
    """Over L."""
    stoichiometry_empty: Number = quantity("", FRACTION, role="window")
    stoichiometry_full: Number = quantity("", FRACTION, role="window")
    relative_capacity: Number = quantity("", POSITIVE, default=1.0)
    """The charge between its stoichiometry limits, over the cell's capacity. It is 1 in a balanced cell."""
    diffusion_activation_energy: Number = quantity("J/mol", default=0.0)
    reaction_activation_energy: Number = quantity("J/mol", default=0.0)
    entropic_coefficient: Property = material_property("V/K", default=0.0)
    sizes: AbstractSizes | None = part(AbstractSizes, default=None)
    film: GroupedFilm | None = part(GroupedFilm, default=None)
    concentration_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    """The power of the salt's concentration, relative to rest, in the exchange current. None means 1/2."""
    parts: tuple[AbstractPart, ...] = several("parts", AbstractPart)
    """Physics of your own on the particles' surface, written for the whole electrode."""
    hysteresis: Hysteresis | None = part(Hysteresis, default=None)
    """This and the fields below are those of an `Electrode`."""
    ocp_gradient_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    stoichiometry_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    vacancy_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    transfer_coefficient: OptionalNumber = quantity("", SHARE, default=None)
    double_layer_exponent: OptionalNumber = quantity("", NON_IDEAL, default=None)
    double_layer_time: OptionalNumber = quantity("s", POSITIVE, default=None)
    blend: tuple[GroupedMaterial, ...] = several("blend", GroupedMaterial)


class GroupedSPMe(AbstractPhysicsModel):
    """`SPMe` in the grouped parameters of Hallemans et al. (2025, doi:10.1149/1945-7111/add41b), table 2.

    Current and voltage cannot tell apart the physical parameters within a group, so this is the form to
    fit. Build it with `GroupedSPMe.from_cell(cell)` and `replace`, or from its fields. Its electrolyte has
    constant properties.

    Example:
        >>> model = jb.GroupedSPMe.from_cell(jb.cells.chen2020())
        >>> print(f"{model.electrolyte_capacity:.1f} A s")
        804.8 A s
    """

    negative: GroupedElectrode = part(GroupedElectrode, mirror="positive")
    positive: GroupedElectrode = part(GroupedElectrode)
    capacity_ah: Number = quantity("A h", POSITIVE)
    electrolyte_capacity: Number = quantity("A s", POSITIVE)
    """F ε_separator c_e L A."""
    separator_electrolyte_time: Number = quantity("s", POSITIVE)
    transference_number: Number = quantity("", TRANSFERENCE)
    series_resistance: Property = material_property("Ω", NON_NEGATIVE)
    """Of the contacts, the electrolyte and the solids together: a number or a function of SOC."""
    series_inductance: Number = quantity("H", NON_NEGATIVE, default=0.0)
    thermodynamic_factor: Number = quantity("", POSITIVE, default=1.0)
    electrolyte_activation_energy: Number = quantity("J/mol", default=0.0)
    """Of the salt's diffusion."""
    resistance_activation_energy: Number = quantity("J/mol", default=0.0)
    """Positive if the series resistance falls as the cell warms."""
    min_voltage: Number = quantity("V", default=2.5)
    max_voltage: Number = quantity("V", default=4.2)
    reference_temperature: Number = quantity("K", KELVIN, default=ROOM_TEMPERATURE)
    mesh: Mesh = part(Mesh, default=Mesh(), static=True)
    even_potential: bool = part(bool, default=False, static=True, kw_only=True)
    """As for `SPMe`."""
    inductance_exponent: OptionalNumber = quantity("", NON_IDEAL, default=None)
    """As for a `Cell`."""

    @classmethod
    def from_cell(cls, cell: Cell, mesh: Mesh | None = None) -> "GroupedSPMe":
        """Group a cell's parameters, with the electrolyte's properties taken at its rest concentration.

        The series resistance gets the one activation energy that matches the slope of the contacts, the
        solids and the electrolyte together at the reference temperature.
        """
        physical = SPMe(cell, Mesh() if mesh is None else mesh)
        electrolyte, separator = cell.electrolyte, cell.separator
        rest, reference = electrolyte.concentration, cell.reference_temperature
        thickness = cell.negative.thickness + separator.thickness + cell.positive.thickness
        crossing = separator.porosity * thickness**2 / evaluate(electrolyte.diffusivity, rest, reference)
        resistance, slope = jax.jvp(
            lambda kelvin: physical.equations(kelvin).series_resistance, (reference,), (reference**2,)
        )
        return cls(
            negative=_grouped(cell, "negative", thickness, crossing),
            positive=_grouped(cell, "positive", thickness, crossing),
            capacity_ah=cell.capacity_ah,
            electrolyte_capacity=FARADAY * separator.porosity * rest * thickness * cell.area,
            separator_electrolyte_time=crossing / separator.porosity**separator.bruggeman,
            transference_number=evaluate(electrolyte.transference_number, rest, reference),
            series_resistance=resistance,
            series_inductance=cell.series_inductance,
            thermodynamic_factor=evaluate(electrolyte.thermodynamic_factor, rest, reference),
            electrolyte_activation_energy=electrolyte.diffusion_activation_energy,
            resistance_activation_energy=-GAS_CONSTANT * slope / resistance,
            min_voltage=cell.min_voltage,
            max_voltage=cell.max_voltage,
            reference_temperature=cell.reference_temperature,
            mesh=physical.mesh,
            inductance_exponent=cell.inductance_exponent,
        )

    def requirements(self) -> Iterator[Requirement]:
        yield from cell_requirements(self)
        thicknesses = self.negative.relative_thickness, self.positive.relative_thickness
        yield Requirement(
            sum(thicknesses) < 1,
            "The electrodes' relative_thickness must add up to less than 1, to leave room for the "
            "separator, got {:g} and {:g}.",
            thicknesses,
        )

    def inductance(self) -> Scalar:
        return self.series_inductance

    def inductive_impedance(self, s: Laplace) -> Laplace:
        return lossy_inductor(s, self.series_inductance, self.inductance_exponent)

    def voltage_limits(self) -> tuple[Scalar, Scalar]:
        return self.min_voltage, self.max_voltage

    def _guide(self) -> GroupedGuide:
        return GroupedGuide(self)

    def _interface(self, electrode: GroupedElectrode, temperature: Scalar) -> Interface:
        window = jnp.abs(electrode.stoichiometry_full - electrode.stoichiometry_empty)
        capacity = SECONDS_PER_HOUR * self.capacity_ah * electrode.relative_capacity / window  # equation 11

        def pure(material: GroupedElectrode | GroupedMaterial) -> grouping.Pure:
            return grouping.Pure(
                capacity,
                1.0,
                lambda x: 1 / evaluate(material.diffusion_time, x, temperature),
                lambda x: 3 * capacity / evaluate(material.charge_transfer_time, x, temperature),
            )

        conditions = self.mesh, temperature, self.reference_temperature
        return grouping.intercalation(electrode, *conditions, pure=pure, double_layer=electrode.capacitance)

    def equations(self, temperature: Scalar) -> ElectrolyteEquations:
        negative, positive, mesh = self.negative, self.positive, self.mesh
        warming = arrhenius(self.electrolyte_activation_energy, temperature, self.reference_temperature)

        def layer(count: int, thickness: Scalar, porosity: Scalar | float, time: Scalar) -> Layer:
            resistance = thickness * time / (self.electrolyte_capacity * warming)
            capacity = self.electrolyte_capacity * porosity * thickness
            return Layer(layer_grid(mesh, count), capacity, lambda c: resistance, lambda c: jnp.zeros(()))

        first, last = (
            layer(count, side.relative_thickness, side.relative_porosity, side.electrolyte_time)
            for count, side in ((mesh.negative, negative), (mesh.positive, positive))
        )
        between = 1 - negative.relative_thickness - positive.relative_thickness
        layers = [first, layer(mesh.separator, between, 1.0, self.separator_electrolyte_time), last]
        beta = diffusion_voltage(temperature, self.transference_number, self.thermodynamic_factor)
        conduction = arrhenius(self.resistance_activation_energy, temperature, self.reference_temperature)

        def ohms(soc: Scalar | float = 0.0) -> Scalar:
            return evaluate(self.series_resistance, soc, temperature) / conduction

        return ElectrolyteEquations(
            negative=self._interface(negative, temperature),
            positive=self._interface(positive, temperature),
            electrolyte=Stack(layers, lambda c: self.transference_number, lambda c: beta),
            series_resistance=ohms if callable(self.series_resistance) else ohms(),
            even_potential=self.even_potential,
        )


def _grouped(cell: Cell, name: str, thickness: Scalar, crossing: Scalar) -> GroupedElectrode:
    electrode: Electrode = getattr(cell, name)
    known = f"{_OF_MATERIAL} {_KEPT} {_REGROUPED}"
    for holds, message, _ in declared_physics("Grouping", electrode, name, known):
        if not holds:
            raise ValueError(message.format())
    # The grouped capacitances are scaled by the area of the particle sizes, weighted by capacity.
    each = [(fraction, own, grouping.size_factor(own)) for fraction, own in materials(electrode)]
    concentration = sum(fraction * own.max_concentration for fraction, own, _ in each)
    sizes = sum(fraction * own.max_concentration * factor for fraction, own, factor in each) / concentration
    surface = sum(fraction / own.radius * factor for fraction, own, factor in each)
    surface *= 3 * grouping.active_volume(cell, electrode) / sizes
    capacitance, film = surface * electrode.double_layer_capacitance, None
    outer: Any = None if electrode.film is None else surface * electrode.film.capacitance
    if (carbon := grouping.carbon_capacitance(cell, electrode)) is not None:
        if outer is None and electrode.double_layer_exponent is not None:
            raise ValueError(
                f"Grouping adds the ideal double layer of cell.{name}.carbon to that of the particles, which "
                "is not ideal here. Use SPMe or DFN, or remove the carbon or the double_layer_exponent."
            )
        carbon /= sizes
        capacitance, outer = (capacitance + carbon, None) if outer is None else (capacitance, outer + carbon)
    if electrode.film is not None:
        film = GroupedFilm(electrode.film.resistance / surface, outer, electrode.film.activation_energy)
    return GroupedElectrode(
        electrolyte_time=crossing / electrode.porosity**electrode.bruggeman,
        capacitance=capacitance,
        relative_porosity=electrode.porosity / cell.separator.porosity,
        relative_thickness=electrode.thickness / thickness,
        relative_capacity=window_capacity(electrode) * cell.area / (SECONDS_PER_HOUR * cell.capacity_ah),
        film=film,
        blend=tuple(
            GroupedMaterial(own.fraction * own.max_concentration / concentration, **_material(cell, own))
            for own in electrode.blend
        ),
        **_material(cell, electrode),
        **{field: getattr(electrode, field) for field in _KEPT.split()},
    )


def _material(cell: Cell, material: Electrode | Material) -> dict[str, Any]:
    kinetics = FARADAY * material.radius / jnp.sqrt(cell.electrolyte.concentration)
    return {
        "diffusion_time": reciprocal(material.radius**2, grouping.diffusivity(material)),
        "charge_transfer_time": reciprocal(kinetics, material.rate_constant),
        **{field: getattr(material, field) for field in _OF_MATERIAL.split()},
    }
