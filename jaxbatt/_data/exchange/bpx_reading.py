"""From a BPX file to a cell."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import ROOM_TEMPERATURE, default_float, real_array
from ..._parameters.cell import Cell, Electrode, Electrolyte, Separator
from ..._parameters.formula import Formula
from ..._parameters.paths import replace
from . import bpx_names as names
from .bpx_forms import read_forms
from .bpx_materials import read_materials, refuse_unplaced
from .bpx_section import Section
from .bpx_state import CELL_ENTRIES, read_conditions, state_of
from .files import FilePath, read_json
from .yaml_files import is_yaml, read_yaml

_DOUBLE_LAYER = 0.2  # F/m²
_CONCENTRATION = 1000.0  # mol/m³
_OLD_CONCENTRATION = "Initial concentration [mol.m-3]"
_ELECTRODES = ("Negative electrode", "Positive electrode")
# Transport so fast that it costs no voltage, which is what a single-particle model assumes.
_IDEAL_CONDUCTIVITY, _IDEAL_DIFFUSIVITY = 1e4, 1e-6


def read_bpx(
    path: FilePath,
    *,
    double_layer_capacitance: float | Sequence[float] | None = None,
    base: Cell | None = None,
) -> Cell:
    """The cell in a Battery Parameter eXchange file of version 0.x or 1.x.

    Expressions become `Formula`s and are never executed. Tables become linear `Curve`s. Thermal properties
    and the initial state are kept, and validation data are passed over. Blends and hysteresis are read, and
    degradation is refused.

    Args:
        path: the file, in JSON or, if its name ends in .yaml or .yml, in YAML.
        double_layer_capacitance: in F/m² of particle surface, one number or `(negative, positive)`. BPX has
            none. The default is what `write_bpx` left in the file, or else 0.2, a placeholder to be fitted.
        base: the cell that gives whatever a "Partial" or "SPM" file leaves out.

    Example:
        >>> cell = jb.read_bpx("nmc_pouch_cell_BPX.json", double_layer_capacitance=0.1)  # doctest: +SKIP
        >>> z = jb.impedance(jb.DFN(cell), [0.1, 10.0], soc=0.5)  # doctest: +SKIP
    """
    if not isinstance(base, Cell | None):
        raise TypeError(f"base must be a Cell, got {type(base).__name__}. Of a model, pass model.cell.")
    changes = {}
    if double_layer_capacitance is not None:
        layers = real_array("double_layer_capacitance", double_layer_capacitance)
        if layers.shape not in ((), (2,)):
            raise ValueError("double_layer_capacitance must be one number or (negative, positive), in F/m².")
        paths = "negative.double_layer_capacitance", "positive.double_layer_capacitance"
        changes = dict(zip(paths, np.broadcast_to(layers, 2), strict=True))
    read = read_yaml if is_yaml(path) else read_json
    document = read(path, names.MAX_BYTES, errors="replace")  # Only titles hold more than ASCII.
    if isinstance(document, dict) and document.get("format") == "jaxbatt":
        raise ValueError(f"{path} is not BPX, but was written by jaxbatt.save. Use jaxbatt.load.")
    notes: list[str] = []
    try:
        cell = _cell(Section("the BPX file", document), base, notes)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from None
    ocps = [getattr(electrode, "ocp", None) for electrode in (cell.negative, cell.positive)]
    formulas = [ocp for ocp in ocps if isinstance(ocp, Formula)]
    if default_float() == np.float32 and any((np.abs(each.coefficients) > 1e3).any() for each in formulas):
        notes.append(
            "An OCP has terms of over 1000 V that cancel, which float32 cannot resolve. Before reading, run "
            'jax.config.update("jax_enable_x64", True).'
        )
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return replace(cell, changes)


def _cell(file: Section, base: Cell | None, notes: list[str]) -> Cell:
    header = file.section("Header")
    if not re.fullmatch(r"[01](\.\d+){0,2}", str(version := header.get("BPX")).strip()):
        raise ValueError(f"The BPX version is {version!r:.40}, and jaxbatt reads 0.x and 1.x.")
    file.allow(["Header", "Parameterisation", "State", "Validation"])
    parts, kind = file.section("Parameterisation"), header.get("Model", "")
    parts.allow(["Cell", "Electrolyte", *_ELECTRODES, "Separator", "User-defined"])
    partial = kind == "Partial" or (kind == "SPM" and "Electrolyte" not in parts)
    base = base if partial else None
    missing = [name for name in ("Cell", *_ELECTRODES) if name not in parts]
    if missing and kind == "Partial" and base is None:
        raise ValueError(
            f"This partial file has no {' or '.join(map(repr, missing))}. Pass a cell to take the rest from, "
            "as in base=jaxbatt.cells.chen2020()."
        )
    state, own = state_of(file), parts.section("User-defined", optional=True)
    whole = parts.section("Cell", optional=base is not None)
    concentration = _concentration(parts, state, base, partial, notes)
    fields = _transport(parts, read_forms(own), concentration, base, partial, notes)
    for side, name in zip(("negative", "positive"), _ELECTRODES, strict=True):
        if name in parts or base is None:
            # An electrode needs its pores wherever the file has an electrolyte to put in them.
            layer = {} if "Electrolyte" in parts else _layer_in_place(getattr(base, side, None))
            section = parts.section(name)
            materials = read_materials(section, side, own, state, concentration, notes)
            fields[side] = _electrode(section, materials, layer)
    extras = _extras(own, notes)
    if "Cell" in parts:
        fields |= _whole(whole, state, notes)
    if base is None:
        cell = Cell(**fields)
    else:
        cell = replace(base, fields)
        if not math.isclose(cell.reference_temperature, base.reference_temperature, rel_tol=1e-6):
            notes.append(
                f"What is taken from base holds at {base.reference_temperature:g} K, but is now read as "
                f"holding at the file's reference temperature of {cell.reference_temperature:g} K."
            )
    return replace(cell, extras | read_conditions(cell, header, whole, state, own, notes))


def _whole(whole: Section, state: Section, notes: list[str]) -> dict[str, Any]:
    """The fields in the section "Cell" that the models use."""
    whole.allow(names.CELL, CELL_ENTRIES, [names.AREA, names.PAIRS])
    fields = whole.fields(names.CELL)
    if "reference_temperature" not in fields:
        temperatures = names.AMBIENT, names.INITIAL_TEMPERATURE
        given = [each.number(name) for name in temperatures for each in (state, whole) if name in each]
        fields["reference_temperature"] = kelvin = (*given, ROOM_TEMPERATURE)[0]
        notes.append(f"The file has no 'Reference temperature [K]', so it is taken as {kelvin:g}.")
    return fields | {"area": whole.number(names.AREA, above=0) * whole.number(names.PAIRS, above=0)}


def _concentration(
    parts: Section, state: Section, base: Cell | None, partial: bool, notes: list[str]
) -> float:
    salt = parts.section("Electrolyte", optional=True)
    usual = _CONCENTRATION if base is None else float(base.electrolyte.concentration)
    given = names.CONCENTRATION in state or _OLD_CONCENTRATION in salt
    if not given and ("Electrolyte" in parts or not partial):
        notes.append(f"The file has no {names.CONCENTRATION!r}, so it is taken as {usual:g}.")
    return state.number(names.CONCENTRATION, salt.number(_OLD_CONCENTRATION, usual, above=0), above=0)


def _transport(
    parts: Section,
    forms: dict[str, Any],
    concentration: float,
    base: Cell | None,
    partial: bool,
    notes: list[str],
) -> dict[str, Any]:
    """The electrolyte and the separator. `forms` replace properties, with their activation energies."""
    forms |= {energy: 0.0 for field, energy in names.ENERGIES.items() if field in forms}
    if "Electrolyte" in parts or not partial:
        salt = parts.section("Electrolyte")
        salt.allow(names.ELECTROLYTE, [_OLD_CONCENTRATION])
        properties = salt.fields(names.ELECTROLYTE, ("diffusivity", "conductivity"))
        electrolyte = salt.build(Electrolyte, concentration=concentration, **properties | forms)
    elif base is None:
        electrolyte = Electrolyte(concentration, _IDEAL_DIFFUSIVITY, _IDEAL_CONDUCTIVITY, 0.5)
    else:
        electrolyte = replace(base.electrolyte, {"concentration": concentration})
    if "Separator" in parts or not partial:
        layer = parts.section("Separator")
        layer.allow(names.LAYER, [names.EFFICIENCY])
        separator = layer.build(Separator, **layer.fields(names.LAYER) | _pores(layer))
    else:
        separator = Separator(20e-6, 0.5) if base is None else base.separator
    if base is None and (missing := [name for name in ("Electrolyte", "Separator") if name not in parts]):
        notes.append(
            f"The file has no {' or '.join(map(repr, missing))}. What is missing gets placeholders for "
            "transport without loss: use jaxbatt.SPM, or pass a cell as base= to take it from."
        )
    return {"electrolyte": replace(electrolyte, forms), "separator": separator}


def _layer_in_place(electrode: Any) -> dict[str, float]:
    """The entries that a single-particle electrode lacks: those of `electrode`, or else ideal ones."""
    porosity, exponent, conductivity = 0.3, 1.5, _IDEAL_CONDUCTIVITY
    if isinstance(electrode, Electrode):
        porosity, exponent = float(electrode.porosity), float(electrode.bruggeman)
        conductivity = float(electrode.conductivity)
    return {"Porosity": porosity, names.EFFICIENCY: porosity**exponent, "Conductivity [S.m-1]": conductivity}


def _extras(section: Section, notes: list[str]) -> dict[str, Any]:
    """The fields among the user-defined entries that no part of the cell has taken."""
    refuse_unplaced(section)
    known = (*names.USER_DEFINED, *names.REST_VOLTAGES, *CELL_ENTRIES, "description")
    if unused := [name for name in section.entries if name not in known]:
        notes.append(f"These user-defined entries are not used: {', '.join(map(repr, unused)):.500}.")
    return {path: section.function(name) for name, path in names.USER_DEFINED.items() if name in section}


def _electrode(section: Section, materials: dict[str, Any], layer: dict[str, float]) -> Electrode:
    """`layer` has entries that stand in where the section lacks them."""
    section.entries = layer | section.entries
    fields = section.fields(names.ELECTRODE_LAYER) | _pores(section)
    return section.build(Electrode, double_layer_capacitance=_DOUBLE_LAYER, **fields, **materials)


def _pores(layer: Section) -> dict[str, float]:
    """The layer's porosity, and the exponent that turns it into the transport efficiency."""
    porosity, efficiency = layer.number("Porosity"), layer.number(names.EFFICIENCY)
    if porosity == efficiency == 1:
        return {"porosity": 1.0, "bruggeman": 1.0}
    if not (0 < porosity < 1 and 0 < efficiency <= 1):
        raise ValueError(
            f"'Porosity' and {names.EFFICIENCY!r} in {layer.title} must be fractions between 0 and 1, "
            f"got {porosity:g} and {efficiency:g}."
        )
    exponent = math.log(efficiency) / math.log(porosity)
    if porosity == names.OPEN_POROSITY:
        return {"porosity": 1.0, "bruggeman": round(exponent, 6)}
    return {"porosity": porosity, "bruggeman": exponent}
