"""A cell's rating, thermal properties and initial state, from BPX and back."""

import math
from typing import Any

from ..._parameters.cell import Cell
from . import bpx_names as names
from .bpx_section import Section, finite_number

_SPECIFIC_HEAT = "Specific heat capacity [J.K-1.kg-1]"
_TRANSFER = "Heat transfer coefficient [W.m-2.K-1]"
_USUAL_SPECIFIC_HEAT = 1000.0  # J/(kg K), to split a heat capacity for a cell without a density
# Entries that are a field of ours as they stand, by the section that holds them in BPX 1.
_PLAIN = {
    "Cell": {
        "Nominal cell capacity [A.h]": "nominal_capacity_ah",
        "External surface area [m2]": "cooling_area",
        "Volume [m3]": "volume",
        "Density [kg.m-3]": "density",
    },
    "User-defined": {"Thermal conductivity [W.m-1.K-1]": "thermal_conductivity"},
    "Initial conditions": {
        "Initial state-of-charge": "initial_soc",
        names.INITIAL_TEMPERATURE: "initial_temperature",
    },
    "Thermal environment": {names.AMBIENT: "ambient_temperature"},
}
_FIELDS = {name: field for table in _PLAIN.values() for name, field in table.items()}
_HYSTERESIS_STATES = [f"{names.HYSTERESIS_STATE}{side} electrode" for side in ("Negative", "Positive")]
_STATE_SECTIONS = ("Initial conditions", "Thermal environment")
_STAND_INS = "Written by jaxbatt. These entries only stand in for values that the cell lacks: "
_ALL_STAND_INS = "Written by jaxbatt, which is isothermal"  # How release 0.1.0 marks its files.

CELL_ENTRIES = (
    *_PLAIN["Cell"],
    *_PLAIN["User-defined"],
    _SPECIFIC_HEAT,
    names.AMBIENT,
    names.INITIAL_TEMPERATURE,
)
"""What the section "Cell" may hold of all this, in some version of BPX."""


def state_of(file: Section) -> Section:
    """The entries of all parts of the section "State" together."""
    state = file.section("State", optional=True)
    state.allow(_STATE_SECTIONS, ["Degradation"])
    for name, value in state.section("Degradation", optional=True).entries.items():
        if any(finite_number(each) != 0 for each in (value.values() if isinstance(value, dict) else [value])):
            raise ValueError(
                f"jaxbatt does not apply degradation, and 'Degradation' has {name!r:.80}. Remove that "
                "section, and change the stoichiometry limits and active fractions instead."
            )
    entries: dict[str, Any] = {}
    for title in _STATE_SECTIONS:
        part = state.section(title, optional=True)
        part.allow(
            *map(_PLAIN.__getitem__, _STATE_SECTIONS), [names.CONCENTRATION, _TRANSFER], _HYSTERESIS_STATES
        )
        entries |= part.entries
    return Section("'State'", entries)


def read_conditions(
    cell: Cell, header: Section, whole: Section, state: Section, own: Section, notes: list[str]
) -> dict[str, float]:
    """The fields that the file gives beside `cell`. What `write_bpx` made up is left out again."""
    given = {}
    for name in filter(own.__contains__, CELL_ENTRIES):
        if (number := finite_number(own.get(name))) is None:
            notes.append(f"The user-defined {name!r} is not used, as it is not one number.")
        else:
            given[name] = number
    for section in whole, state:
        given |= {
            name: section.number(name) for name in (*_FIELDS, _SPECIFIC_HEAT, _TRANSFER) if name in section
        }
    fields = {field: given[name] for name, field in _FIELDS.items() if name in given}
    for field, factors in [
        ("heat_capacity", (_SPECIFIC_HEAT, "Density [kg.m-3]", "Volume [m3]")),
        ("cooling", (_TRANSFER, "External surface area [m2]")),
    ]:
        if not (missing := [name for name in factors if name not in given]):
            fields[field] = math.prod(given[name] for name in factors)
        elif factors[0] in given:
            notes.append(f"{factors[0]!r} is not used: without {missing[0]!r} it gives no {field}.")
    description = str(header.get("Description", ""))
    made_up = _stand_ins(cell, fields.get("heat_capacity"), fields.get("volume"))
    for name, field in _FIELDS.items():
        marked = description.startswith(_ALL_STAND_INS) or name in description.partition(_STAND_INS)[2]
        if (
            marked
            and field in fields
            and math.isclose(fields[field], made_up.get(field, math.nan), rel_tol=1e-6)
        ):
            del fields[field]
    return fields


def write_conditions(cell: Cell) -> dict[str, dict[str, Any]]:
    """The entries for each section, with a stand-in for whatever PyBaMM needs and the cell lacks."""
    known = {field: float(value) for field in _FIELDS.values() if (value := getattr(cell, field)) is not None}
    heat_capacity = None if cell.heat_capacity is None else float(cell.heat_capacity)
    values = _stand_ins(cell, heat_capacity, known.get("volume")) | known
    sections: dict[str, dict[str, Any]] = {
        title: {name: values[field] for name, field in table.items() if field in values}
        for title, table in _PLAIN.items()
    }
    if heat_capacity is not None:
        sections["Cell"][_SPECIFIC_HEAT] = heat_capacity / (values["density"] * values["volume"])
    if cell.cooling is not None:
        sections["Thermal environment"][_TRANSFER] = float(cell.cooling) / values["cooling_area"]
    made_up = [name for name, field in _FIELDS.items() if field in values and field not in known]
    sections["Header"] = {
        "Description": _STAND_INS + ", ".join(made_up) if made_up else "Written by jaxbatt."
    }
    return sections


def _stand_ins(cell: Cell, heat_capacity: float | None, volume: float | None) -> dict[str, float]:
    """The values for one flat pair of electrodes, at the reference temperature."""
    layers = cell.negative, cell.separator, cell.positive
    area, kelvin = float(cell.area), float(cell.reference_temperature)
    values = {
        "nominal_capacity_ah": float(cell.capacity_ah),
        "cooling_area": 2 * area,
        "volume": area * sum(float(getattr(layer, "thickness", 0.0)) for layer in layers),
        "initial_temperature": kelvin,
        "ambient_temperature": kelvin,
    }
    if heat_capacity is not None:
        values["density"] = heat_capacity / (_USUAL_SPECIFIC_HEAT * (volume or values["volume"]))
    return values
