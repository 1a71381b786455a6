"""The parts of a `Cell` from a PyBaMM parameter set."""

import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pybamm

from ..._parameters.cell import Cell, Electrode, Electrolyte, LithiumMetal, Separator
from ..._parameters.properties import Property
from . import materials
from .source import Source

_DOUBLE_LAYER = 0.2  # F/m², as in most of PyBaMM's sets
_FOIL = "Exchange-current density for lithium metal electrode [A.m-2]"
_LIMITS = {
    "Open-circuit voltage at 0% SOC [V]": "Lower voltage cut-off [V]",
    "Open-circuit voltage at 100% SOC [V]": "Upper voltage cut-off [V]",
}
# Patterns of names. Without the first kind a cell would be another one; the second needs an option in PyBaMM.
_REFUSED = {
    "hysteresis of diffusion or kinetics": r"\b(de)?lithiation (diffusivity|exchange-current)",
    "multi-species, multi-reaction (MSMR) electrodes": r"host site",
}
_LEFT_OUT = {
    "SEI growth": r"\bSEI\b",
    "lithium plating": r"plating|stripping|plated|Dead lithium",
    "particle mechanics": r"crack|Young's|Poisson's|volume change",
    "loss of active material": r"\bLAM\b",
    "size distributions": r"particle-size distribution",
    "asymmetric kinetics": r"Butler-Volmer transfer coefficient|reorganization energy",
}


def convert(given: "pybamm.ParameterValues | Mapping[str, Any] | str") -> tuple[Cell, list[str]]:
    """The cell, and notes on what was assumed or left out."""
    values = _parameter_values(given)
    for feature, pattern in _REFUSED.items():
        if found := _matching(values, pattern):
            raise ValueError(f"jaxbatt has no {feature}, and the set has {found}.")
    # PyBaMM warns of the tables' ends, which the probes pass on purpose.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        source = Source(values)
        cell = _cell(source)
    for feature, pattern in _LEFT_OUT.items():
        if found := _matching(values, pattern):
            source.notes.append(f"{feature} is left out, as in PyBaMM's default DFN ({found})")
    if source.number(name := "Number of cells connected in series to make a battery", 1.0) != 1:
        source.notes.append(f"{name!r} is left out: this is one of the cells")
    return cell, source.notes


def _parameter_values(given: Any) -> pybamm.ParameterValues:
    """A copy, which may be changed."""
    if isinstance(given, pybamm.ParameterValues):
        return given.copy()
    if isinstance(given, str) and given not in pybamm.parameter_sets:
        raise ValueError(f"PyBaMM has no set {given!r:.80}. It has {', '.join(pybamm.parameter_sets)}.")
    if not isinstance(given, str | Mapping):
        raise TypeError(
            "from_pybamm takes pybamm.ParameterValues, a dict of them or the name of a set, "
            f"got {type(given).__name__}."
        )
    return pybamm.ParameterValues(given if isinstance(given, str) else dict(given))


def _matching(values: pybamm.ParameterValues, pattern: str) -> str:
    """The first name that fits the pattern and the number of others, or an empty string."""
    found = [name for name in values.keys() if re.search(pattern, name)]  # noqa: SIM118
    return "" if not found else repr(found[0]) + (f" and {len(found) - 1} more" if found[1:] else "")


def _cell(source: Source) -> Cell:
    area = source.number("Electrode height [m]") * source.number("Electrode width [m]")
    area *= source.number("Number of electrodes connected in parallel to make a cell", 1.0)
    resistance = source.number("Contact resistance [Ohm]", 0.0)
    half = _FOIL in source and not any(name.endswith("Negative particle radius [m]") for name in source.names)
    fields = {side: _electrode(source, side) for side in ["Positive"] + ["Negative"] * (not half)}
    active = {side: materials.read(source, side) for side in fields}
    windows = _windows(source, half)
    electrodes: dict[str, Any] = {}
    for side, (empty, full) in windows.items():
        fields[side] |= materials.assembled(source, side, active[side], empty, full)
        electrodes[side] = Electrode(**fields[side], stoichiometry_empty=empty, stoichiometry_full=full)
    if half:
        electrodes["Negative"] = _foil(source)
        conductivity, _ = source.arrhenius_number(source.law("Negative electrode conductivity [S.m-1]"))
        resistance += source.number("Negative electrode thickness [m]") / (conductivity * area)
    return Cell(
        electrodes["Negative"],
        Separator(**_layer(source, "Separator")),
        electrodes["Positive"],
        _electrolyte(source),
        area,
        series_resistance=resistance,
        min_voltage=source.number("Lower voltage cut-off [V]"),
        max_voltage=source.number("Upper voltage cut-off [V]"),
        reference_temperature=source.reference,
        nominal_capacity_ah=source.optional("Nominal cell capacity [A.h]"),
        initial_soc=_initial_soc(source, *windows["Positive"]),
        initial_temperature=source.optional("Initial temperature [K]"),
        ambient_temperature=source.optional("Ambient temperature [K]"),
        **_thermal(source),
    )


def _layer(source: Source, name: str) -> dict[str, float]:
    porosity = source.number(f"{name} porosity")
    return {
        "thickness": source.number(f"{name} thickness [m]"),
        "porosity": porosity,
        "bruggeman": _bruggeman(source, name, "electrolyte", porosity),
    }


def _bruggeman(source: Source, layer: str, phase: str, fraction: float) -> float:
    """The exponent, also for a set that has a tortuosity factor in its place."""
    exponent, tortuosity = f"{layer} Bruggeman coefficient ({phase})", f"{layer} tortuosity factor ({phase})"
    if exponent not in source and tortuosity in source and 0 < fraction < 1:
        return 1 - math.log(source.number(tortuosity)) / math.log(fraction)
    if tortuosity in source:
        source.notes.append(
            f"{tortuosity!r} gives way to the Bruggeman coefficient, as in PyBaMM's default DFN"
        )
    return source.number(exponent)


def _double_layer(source: Source, side: str) -> float:
    if (name := f"{side} electrode double-layer capacity [F.m-2]") not in source:
        source.notes.append(f"{name!r} is missing, so {_DOUBLE_LAYER} stands in for it")
    return source.number(name, _DOUBLE_LAYER)


def _electrode(source: Source, side: str) -> dict[str, Any]:
    """The fields that belong to no material."""
    name = f"{side} electrode"
    fields = _layer(source, name)
    conductivity, conduction = source.arrhenius_number(source.law(f"{name} conductivity [S.m-1]"))
    solid = 1 - fields["porosity"]
    return fields | {
        "conductivity": conductivity * solid ** _bruggeman(source, name, "electrode", solid),
        "conduction_activation_energy": conduction,
        "double_layer_capacitance": _double_layer(source, side),
    }


def _foil(source: Source) -> LithiumMetal:
    metal = pybamm.Scalar(1 / source.number("Lithium metal partial molar volume [m3.mol-1]"))
    law, exponent = source.kinetics(_FOIL, lambda _: (metal,))
    current_density, energy = source.arrhenius_number(law)
    return LithiumMetal(
        current_density, _double_layer(source, "Negative"), energy, concentration_exponent=exponent
    )


def _electrolyte(source: Source) -> Electrolyte:
    def converted(name: str, arrhenius: bool = False) -> tuple[Property, float]:
        return source.law(name, salt=True).converted(source.notes, arrhenius=arrhenius)

    diffusivity, diffusion = converted("Electrolyte diffusivity [m2.s-1]", arrhenius=True)
    conductivity, conduction = converted("Electrolyte conductivity [S.m-1]", arrhenius=True)
    transference, factor = converted("Cation transference number")[0], converted("Thermodynamic factor")[0]
    return Electrolyte(source.salt, diffusivity, conductivity, transference, factor, diffusion, conduction)


def _windows(source: Source, half: bool) -> dict[str, tuple[float, float]]:
    """Each electrode's stoichiometries when the cell is empty and full, from PyBaMM's own balance."""
    source.values.update(
        {name: source.number(limit) for name, limit in _LIMITS.items() if name not in source}
    )
    blended = any(materials.phases(source, side)[1:] for side in ("Negative", "Positive"))
    if half and blended:
        raise ValueError(
            "A half cell's set with 'Secondary: Positive particle radius [m]' cannot be converted."
        )
    try:
        if blended:
            return _blended_windows(source)
        if half:
            ends = pybamm.lithium_ion.electrode_soh_half_cell.get_min_max_stoichiometries(source.values)
            return {"Positive": (float(ends["x_0"]), float(ends["x_100"]))}
        x_0, x_100, y_100, y_0 = map(float, pybamm.lithium_ion.get_min_max_stoichiometries(source.values))
    except (KeyError, ValueError, pybamm.SolverError) as error:
        raise ValueError(
            f"PyBaMM finds no stoichiometry limits from {' and '.join(map(repr, _LIMITS))} and the "
            f"electrodes' initial concentrations: {error}"
        ) from error
    return {"Negative": (x_0, x_100), "Positive": (y_0, y_100)}


def _blended_windows(source: Source) -> dict[str, tuple[float, float]]:
    """With hysteresis, PyBaMM's cell is full after a charge and empty after a discharge."""
    phases = {side: materials.phases(source, side) for side in ("Negative", "Positive")}
    laws = [
        tuple("one-state hysteresis" if materials.has_loop(source, side, each) else "single" for each in own)
        for side, own in phases.items()
    ]
    options = {
        "particle phases": tuple(str(len(own)) for own in phases.values()),
        "open-circuit potential": tuple(own if own[1:] else own[0] for own in laws),
    }
    found = pybamm.lithium_ion.get_initial_stoichiometries_composite(
        1.0, source.values, options=pybamm.BatteryModelOptions(options)
    )

    def mean(side: str, soc: int) -> float:
        names = [f"{'x' if side == 'Negative' else 'y'}_{soc}_{i + 1}" for i in range(len(phases[side]))]
        return materials.mean_stoichiometry(source, side, [float(found[name]) for name in names])

    return {side: (mean(side, 0), mean(side, 100)) for side in phases}


def _initial_soc(source: Source, empty: float, full: float) -> float | None:
    name, each = "Initial concentration in positive electrode [mol.m-3]", []
    for phase in materials.phases(source, "Positive"):
        if (concentration := source.optional(phase + name)) is None:
            return None
        each.append(concentration / materials.max_concentration(source, "Positive", phase))
    soc = (materials.mean_stoichiometry(source, "Positive", each) - empty) / (full - empty)
    if not -1e-6 < soc < 1 + 1e-6:
        source.notes.append(f"{name!r} lies at SOC {soc:.4f}, so initial_soc is the nearest end")
    return min(max(soc, 0.0), 1.0)


def _thermal(source: Source) -> dict[str, Any]:
    """What PyBaMM's lumped thermal model would use, as far as the set has it."""
    volume, area = source.optional("Cell volume [m3]"), source.optional("Cell cooling surface area [m2]")
    transfer = source.optional("Total heat transfer coefficient [W.m-2.K-1]")
    return {
        "volume": volume,
        "cooling_area": area,
        "cooling": None if area is None or transfer is None else area * transfer,
        "heat_capacity": volume and (specific := _specific_heat(source)) and volume * specific,
    }


def _specific_heat(source: Source) -> float | None:
    """In J/(K m³), at the reference temperature."""
    try:
        cool, warm = (
            float(source.values.evaluate(pybamm.thermal_parameters.rho_c_p_eff(pybamm.Scalar(kelvin))))
            for kelvin in (source.reference, source.reference + 10)
        )
    except KeyError:
        return source.optional("Cell heat capacity [J.K-1.m-3]")
    if not math.isclose(cool, warm):
        source.notes.append(f"each 'specific heat capacity [J.kg-1.K-1]' is taken at {source.reference:g} K")
    return cool
