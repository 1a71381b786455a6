"""A cell in physical parameters."""

import dataclasses
import warnings
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Scalar

from .._checks import COLDEST, HOTTEST, ROOM_TEMPERATURE
from .constants import FARADAY, SECONDS_PER_HOUR
from .fields import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    POSITIVE_FRACTION,
    AbstractChecked,
    Range,
    Requirement,
    material_property,
    part,
    quantity,
    several,
)
from .hysteresis import Hysteresis
from .materials import SHARE, Material, material_requirements, materials
from .parts import AbstractPart
from .properties import Number, OptionalNumber, Property, Stored
from .sizes import AbstractSizes

KELVIN = Range(COLDEST, HOTTEST, (True, True), f"in kelvin, between {COLDEST:g} and {HOTTEST:g}")
TRANSFERENCE = Range(-1.0, 1.0, (True, True), "between -1 and 1")
NON_IDEAL = Range(0.3, 1.0, (True, True), "between 0.3 and 1 (the ideal element)")


class Film(AbstractChecked):
    """A resistive film on the particles, with a capacitance that gives it its own arc.

    The capacitance lies in parallel with the film's resistance and the interface beneath it. Both values
    are for a unit of particle surface.

    Example:
        >>> film = jb.Film(resistance=5e-3, capacitance=0.02)
        >>> cell = jb.replace(jb.cells.chen2020(), {"negative.film": film})
    """

    resistance: Number = quantity("Ω m²", POSITIVE)
    capacitance: Number = quantity("F/m²", NON_NEGATIVE)
    activation_energy: Number = quantity("J/mol", default=0.0)
    """Positive if the resistance falls as the cell warms."""


class CarbonBlack(AbstractChecked):
    """A conductive additive: it does not react, but its surface has a double layer.

    Example:
        >>> carbon = jb.CarbonBlack(surface_area=5e6, double_layer_capacitance=0.06)
        >>> cell = jb.replace(jb.cells.chen2020(), {"positive.carbon": carbon})
    """

    surface_area: Number = quantity("1/m", NON_NEGATIVE)
    """In a unit of the electrode's volume."""
    double_layer_capacitance: Number = quantity("F/m²", NON_NEGATIVE)


class Electrode(AbstractChecked):
    """A porous electrode. Its material properties are numbers or functions of stoichiometry.

    Example:
        >>> positive = jb.cells.chen2020().positive
        >>> float(jb.replace(positive, {"radius": 4e-6}).radius)
        4e-06
    """

    thickness: Number = quantity("m", POSITIVE)
    porosity: Number = quantity("", POSITIVE_FRACTION)
    active_fraction: Number = quantity("", POSITIVE_FRACTION)
    """The share of the electrode's volume that is active material."""
    bruggeman: Number = quantity("", NON_NEGATIVE)
    """Transport in the pores is `porosity**bruggeman` times that in free electrolyte."""
    conductivity: Number = quantity("S/m", POSITIVE)
    """The effective electronic conductivity: no porosity correction is applied to it."""
    radius: Number = quantity("m", POSITIVE)
    diffusivity: Property = material_property("m²/s", POSITIVE)
    max_concentration: Number = quantity("mol/m³", POSITIVE)
    rate_constant: Property = material_property("A m^2.5/mol^1.5", POSITIVE)
    """m in the exchange current density m √(c_e c (c_max − c))."""
    double_layer_capacitance: Number = quantity("F/m²", NON_NEGATIVE)
    ocp: Property = material_property("V", role="potential")
    """The open-circuit potential against lithium, at the cell's reference temperature."""
    stoichiometry_empty: Number = quantity("", FRACTION, role="window")
    """At 0 % state of charge of the cell."""
    stoichiometry_full: Number = quantity("", FRACTION, role="window")
    """At 100 % state of charge of the cell."""
    diffusion_activation_energy: Number = quantity("J/mol", default=0.0)
    reaction_activation_energy: Number = quantity("J/mol", default=0.0)
    entropic_coefficient: Property = material_property("V/K", default=0.0)
    """The slope of the open-circuit potential with temperature."""
    sizes: AbstractSizes | None = part(AbstractSizes, default=None)
    film: Film | None = part(Film, default=None)
    carbon: CarbonBlack | None = part(CarbonBlack, default=None)
    chemical_potential: Property | None = material_property("", default=None)
    """μ/RT as a function of stoichiometry x. Lithium then follows its gradient, with the flux
    −D c ∇(μ/RT); `log(x)` gives Fick's law again."""
    concentration_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    """The power of the salt's concentration, relative to rest, in the exchange current. None means 1/2."""
    conduction_activation_energy: Number = quantity("J/mol", default=0.0)
    parts: tuple[AbstractPart, ...] = several("parts", AbstractPart)
    """Physics of your own on the particles' surface."""
    hysteresis: Hysteresis | None = part(Hysteresis, default=None)
    ocp_gradient_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    """The power of the thermodynamic factor x (1 − x) (−dU/dx) F/RT by which the diffusivity is multiplied.
    With 1, lithium diffuses down the gradient of the `ocp`. None is Fick's law."""
    stoichiometry_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    """The power of x in the exchange current, whose value at x = 1/2 stays the same. None means 1/2."""
    vacancy_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    """Likewise the power of 1 − x."""
    transfer_coefficient: OptionalNumber = quantity("", SHARE, default=None)
    """Of the anodic direction of the reaction. The cathodic one has the rest. None means 1/2."""
    double_layer_exponent: OptionalNumber = quantity("", NON_IDEAL, default=None)
    """n in the double layer's impedance (1 + sτ)^(1−n) / (sC). None is an ideal capacitor."""
    double_layer_time: OptionalNumber = quantity("s", POSITIVE, default=None)
    """τ in that impedance: slower than this, the layer is a true capacitor. None means 1 s."""
    blend: tuple[Material, ...] = several("blend", Material)
    """Further active materials beside the electrode's own."""

    def requirements(self) -> Iterator[Requirement]:
        yield Requirement(
            self.chemical_potential is None or callable(self.chemical_potential),
            "chemical_potential must be a function of stoichiometry or None: a constant has no gradient.",
        )
        yield Requirement(
            self.chemical_potential is None or self.ocp_gradient_exponent is None,
            "chemical_potential and ocp_gradient_exponent both say what drives diffusion. Set only one.",
        )

    @property
    def surface_area(self) -> Scalar:
        """The surface of particles of the nominal radius in a unit of the electrode's volume, in 1/m."""
        return 3 * self.active_fraction * sum(fraction / each.radius for fraction, each in materials(self))

    @property
    def areal_capacity(self) -> Scalar:
        """The charge between stoichiometries 0 and 1, in A s/m²."""
        concentration = sum(fraction * each.max_concentration for fraction, each in materials(self))
        return FARADAY * concentration * self.active_fraction * self.thickness


class Separator(AbstractChecked):
    """A porous layer that holds electrolyte and does not react.

    Example:
        >>> separator = jb.Separator(thickness=12e-6, porosity=0.47, bruggeman=1.5)
    """

    thickness: Number = quantity("m", POSITIVE)
    porosity: Number = quantity("", POSITIVE_FRACTION)
    bruggeman: Number = quantity("", NON_NEGATIVE, default=1.5)


class PorousSEI(AbstractChecked):
    """A porous solid-electrolyte interphase on lithium metal, through which the salt diffuses slowly.

    Example:
        >>> sei = jb.PorousSEI(thickness=20e-9, porosity=0.02, diffusivity=1.6e-13)
    """

    thickness: Number = quantity("m", POSITIVE)
    porosity: Number = quantity("", POSITIVE_FRACTION)
    diffusivity: Property = material_property("m²/s", POSITIVE)
    """Of the salt in the pores, in place of the electrolyte's. Its conductivity is the electrolyte's."""
    bruggeman: Number = quantity("", NON_NEGATIVE, default=1.5)


class LithiumMetal(AbstractChecked):
    """A flat lithium foil, the negative electrode of a half cell.

    Example:
        >>> foil = jb.LithiumMetal(exchange_current_density=10.0, double_layer_capacitance=0.1)
        >>> model = jb.HalfCell(jb.replace(jb.cells.chen2020(), {"negative": foil}))
    """

    exchange_current_density: Number = quantity("A/m²", POSITIVE)
    """At the electrolyte's rest concentration."""
    double_layer_capacitance: Number = quantity("F/m²", NON_NEGATIVE)
    reaction_activation_energy: Number = quantity("J/mol", default=0.0)
    sei: PorousSEI | None = part(PorousSEI, default=None)
    concentration_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    """This and the fields below are those of an `Electrode`."""
    transfer_coefficient: OptionalNumber = quantity("", SHARE, default=None)
    double_layer_exponent: OptionalNumber = quantity("", NON_IDEAL, default=None)
    double_layer_time: OptionalNumber = quantity("s", POSITIVE, default=None)


class Electrolyte(AbstractChecked):
    """A binary electrolyte. Its properties are numbers or functions of concentration in mol/m³.

    Example:
        >>> electrolyte = jb.Electrolyte(1000.0, diffusivity=2e-10, conductivity=1.0, transference_number=0.3)
    """

    concentration: Number = quantity("mol/m³", POSITIVE)
    """At rest."""
    diffusivity: Property = material_property("m²/s", POSITIVE)
    conductivity: Property = material_property("S/m", POSITIVE)
    transference_number: Property = material_property("", TRANSFERENCE)
    thermodynamic_factor: Property = material_property("", POSITIVE, default=1.0)
    """1 + d ln f / d ln c."""
    diffusion_activation_energy: Number = quantity("J/mol", default=0.0)
    conduction_activation_energy: Number = quantity("J/mol", default=0.0)


def cell_requirements(cell: Any) -> Iterator[Requirement]:
    """What holds for any cell with two electrodes, physical or grouped."""
    _warn_about_ocps(cell)
    for name in ("positive",) if isinstance(cell.negative, LithiumMetal) else ("negative", "positive"):
        yield _window_requirement(getattr(cell, name), name)
        yield from material_requirements(getattr(cell, name), name, cell.reference_temperature)
    yield limits_requirement(cell)


def _window_requirement(electrode: Any, name: str) -> Requirement:
    """Charging fills the negative electrode and empties the positive one."""
    empty, full = electrode.stoichiometry_empty, electrode.stoichiometry_full
    holds, side = (full > empty, "above") if name == "negative" else (full < empty, "below")
    message = (
        f"{name}.stoichiometry_full must lie {side} {name}.stoichiometry_empty, got {{:g}} and {{:g}}. "
        "They are the stoichiometries when the cell is full and when it is empty."
    )
    return Requirement(holds, message, (full, empty))


def _warn_about_ocps(cell: Any) -> None:
    """Warn of tables that were taken against state of charge, or given to the wrong electrode."""
    means = {}
    for name in ("negative", "positive"):
        ocp = getattr(getattr(cell, name), "ocp", None)
        volts = getattr(getattr(ocp, "base", ocp), "y", None)
        if not isinstance(volts, np.ndarray):  # A formula, or traced.
            continue
        means[name] = volts.mean()
        if volts[-1] > volts[0] + 2e-3:  # More than the noise on a plateau.
            warnings.warn(
                f"{name}.ocp rises from {volts[0]:.3g} to {volts[-1]:.3g} V, but a potential falls as an "
                "electrode takes up lithium. Its x must be stoichiometry, not state of charge: try 1 - x.",
                stacklevel=2,
            )
    if len(means) == 2 and means["negative"] > means["positive"] + 0.5:
        warnings.warn("negative.ocp lies above positive.ocp. Are the two tables swapped?", stacklevel=2)


def limits_requirement(cell: Any) -> Requirement:
    """The voltage limits are in order."""
    low, high = cell.min_voltage, cell.max_voltage
    return Requirement(low < high, "min_voltage must lie below max_voltage, got {:g} and {:g}.", (low, high))


class Cell(AbstractChecked):
    """Two electrodes, a separator and an electrolyte. In a half cell the negative one is `LithiumMetal`.

    Example:
        >>> print(f"{jb.cells.chen2020().capacity_ah:.3f}")
        5.153
    """

    negative: Stored[Electrode | LithiumMetal, Any] = part(Electrode, LithiumMetal, mirror="positive")
    separator: Separator = part(Separator)
    positive: Electrode = part(Electrode)
    electrolyte: Electrolyte = part(Electrolyte)
    area: Number = quantity("m²", POSITIVE)
    """Of all electrode pairs together."""
    series_resistance: Number = quantity("Ω", NON_NEGATIVE, default=0.0)
    """Of the contacts. The models add the resistance of the electrodes and the electrolyte."""
    series_inductance: Number = quantity("H", NON_NEGATIVE, default=0.0)
    min_voltage: Number = quantity("V", default=2.5)
    max_voltage: Number = quantity("V", default=4.2)
    reference_temperature: Number = quantity("K", KELVIN, default=ROOM_TEMPERATURE)
    """The temperature at which the properties are given."""
    heat_capacity: OptionalNumber = quantity("J/K", POSITIVE, default=None)
    """Of the whole cell. `Thermal` takes it and `cooling` as its defaults."""
    cooling: OptionalNumber = quantity("W/K", NON_NEGATIVE, default=None)
    """The heat that the cell loses for each kelvin above its surroundings."""
    nominal_capacity_ah: OptionalNumber = quantity("A h", POSITIVE, default=None)
    """The maker's rating. No model uses this or the next seven fields: they keep what a file says."""
    volume: OptionalNumber = quantity("m³", POSITIVE, default=None)
    density: OptionalNumber = quantity("kg/m³", POSITIVE, default=None)
    thermal_conductivity: OptionalNumber = quantity("W/(m K)", POSITIVE, default=None)
    cooling_area: OptionalNumber = quantity("m²", POSITIVE, default=None)
    initial_soc: OptionalNumber = quantity("", FRACTION, default=None)
    initial_temperature: OptionalNumber = quantity("K", KELVIN, default=None)
    ambient_temperature: OptionalNumber = quantity("K", KELVIN, default=None)
    inductance_exponent: OptionalNumber = quantity("", NON_IDEAL, default=None)
    """a in the impedance L ω₁ (s/ω₁)^a of an inductance with losses, where ω₁ is 2π × 1 kHz. None means 1."""

    def requirements(self) -> Iterator[Requirement]:
        yield from cell_requirements(self)

    @property
    def capacity_ah(self) -> Scalar:
        """The charge between empty and full, in A h. If the electrodes differ, that of the smaller."""
        smaller = window_capacity(self.positive)
        if isinstance(self.negative, Electrode):
            smaller = jnp.minimum(window_capacity(self.negative), smaller)
        return smaller * self.area / SECONDS_PER_HOUR


def window_capacity(electrode: Electrode) -> Scalar:
    """The charge between an electrode's stoichiometry limits, in A s/m²."""
    return electrode.areal_capacity * jnp.abs(electrode.stoichiometry_full - electrode.stoichiometry_empty)


def declared_physics(reduced: str, electrode: Electrode, name: str, known: str) -> Iterator[Requirement]:
    """A reduced model represents the optional fields that it names in `known`, and refuses all others."""
    for field in dataclasses.fields(electrode):
        if field.default is not dataclasses.MISSING and field.name not in known.split():
            yield Requirement(
                getattr(electrode, field.name) == field.default,
                f"{reduced} cannot represent cell.{name}.{field.name}. Use SPMe or DFN, or remove it with "
                f"jaxbatt.replace(cell, {{{{'{name}.{field.name}': {field.default}}}}}).",
            )


def full_cell_requirement(model: Any) -> Requirement:
    """The model's cell has two porous electrodes."""
    return Requirement(
        isinstance(model.cell.negative, Electrode),
        f"{type(model).__name__} needs two porous electrodes, but this cell's negative is lithium metal. "
        "Use jaxbatt.HalfCell.",
    )
