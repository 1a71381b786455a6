"""From a cell to a BPX file."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from ..._checks import is_traced, real_array
from ..._parameters.cell import Cell, Electrode, Separator
from ..._parameters.fields import check_all
from ..._parameters.materials import Material, materials
from ..._parameters.ocp import CorrectedOCP
from ..._parameters.paths import lookup, replace
from ..._parameters.properties import depends_on_temperature, evaluate
from . import bpx_names as names
from .bpx_balance import at_rest, balanced, disagreement, rest_voltages
from .bpx_forms import PROPERTIES, form_entries
from .bpx_functions import Domain, entry, nearest_arrhenius, scaled
from .bpx_state import write_conditions
from .files import FilePath, write_json
from .yaml_files import is_yaml, write_yaml

_VERSION = "1.1.1"
_FEATURES = {
    "film": "a surface film",
    "sizes": "a particle size distribution",
    "carbon": "carbon black",
    "chemical_potential": "a chemical potential",
    "parts": "parts of your own",
    "concentration_exponent": "another power of the salt than 1/2",
    "conduction_activation_energy": "an activation energy of the solid's conductivity",
    "stoichiometry_exponent": "another power of x than 1/2",
    "vacancy_exponent": "another power of 1 − x than 1/2",
    "transfer_coefficient": "asymmetric kinetics",
    "ocp_gradient_exponent": "diffusion down the OCP's gradient",
    "double_layer_exponent": "a non-ideal double layer",
}
# The values with which these optional fields change nothing.
_NEUTRAL = {
    **dict.fromkeys([*names.EXPONENTS, "transfer_coefficient"], 0.5),
    "ocp_gradient_exponent": 0.0,
    "double_layer_exponent": 1.0,
}
_NUMBERS = "transference_number", "thermodynamic_factor"  # BPX holds no function for these.
_HELD = (*names.MATERIAL.values(), "hysteresis", "blend", "double_layer_time")


def write_bpx(cell: Any, path: FilePath, *, title: str | None = None, soc: float | None = None) -> None:
    """Write a `Cell`, or a model's, as a Battery Parameter eXchange 1.x file that PyBaMM reads.

    Blends and hysteresis are written. Double layers, series resistance and inductance and the thermodynamic
    factor go into the section "User-defined". A function that BPX cannot express becomes a fine table. What
    BPX lacks is refused by name, such as films, size distributions, asymmetric kinetics and lithium metal.
    To keep a cell exactly, use `save`.

    Args:
        cell: the cell, or a model that has one.
        path: the file. It is JSON, or YAML if its name ends in .yaml or .yml.
        title: for the file's header.
        soc: the file's initial state of charge, at which PyBaMM then starts in this cell's very state. If the
            electrodes' windows hold different charges, as after a fit, the larger is narrowed about it.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     jb.write_bpx(jb.cells.chen2020(), pathlib.Path(folder, "cell.json"), title="LG M50")
        ...     print(f"{jb.read_bpx(pathlib.Path(folder, 'cell.json')).capacity_ah:.3f}")
        5.153
    """
    given, cell = cell, getattr(cell, "cell", cell)
    if not isinstance(cell, Cell):
        raise TypeError(
            f"write_bpx takes a Cell and then a path, got {type(given).__name__}. Of a fit, pass "
            "result.model.cell. A model in grouped parameters has no Cell: keep it with jaxbatt.save."
        )
    if is_traced(cell):
        raise TypeError("The cell is being traced by JAX. Write it outside jit, grad and vmap.")
    check_all(cell)
    _refuse_what_bpx_lacks(cell)
    if soc is not None:
        if np.ndim(soc) or not 0 <= real_array("soc", soc) <= 1:
            raise ValueError(f"soc must be one number between 0 and 1, got {soc}. For 50 %, pass 0.5.")
        cell = replace(balanced(cell, float(soc)), {"initial_soc": soc})
    notes: list[str] = []
    (write_yaml if is_yaml(path) else write_json)(_document(cell, title, notes), path, names.MAX_BYTES)
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)


def _document(cell: Cell, title: str | None, notes: list[str]) -> dict[str, Any]:
    kelvin, concentration = float(cell.reference_temperature), float(cell.electrolyte.concentration)
    salt = Domain(6 * concentration, (concentration, concentration), kelvin)
    extras: dict[str, Any] = {}
    for name, field in PROPERTIES.items():
        extras |= form_entries(name, value := getattr(cell.electrolyte, field))
        if field in _NUMBERS:
            cell = replace(cell, {f"electrolyte.{field}": evaluate(value, concentration, kelvin)})
            if callable(value):
                notes.append(f"Programs without About:Energy's functions get electrolyte.{field} at rest.")
    given = {name: lookup(cell, field)[0] for name, field in names.USER_DEFINED.items()}
    extras |= {name: float(value) for name, value in given.items() if value is not None}
    # Between these voltages PyBaMM's SOC spans the cell's capacity, counted from full.
    voltages = rest_voltages(balanced(cell, 1.0))
    ends = zip(names.REST_VOLTAGES, voltages[[0, -1]].tolist(), strict=True)
    extras |= {name: volts for name, volts in ends if np.isfinite(volts)}
    notes += filter(None, [disagreement(cell, voltages)])
    conditions = write_conditions(cell)
    electrodes = {
        f"{side.capitalize()} electrode": _electrode(
            cell, side, extras, conditions["Initial conditions"], notes
        )
        for side in ("negative", "positive")
    }
    header = {"BPX": _VERSION, "Title": title, **conditions["Header"], "Model": "DFN"}
    return {
        "Header": {name: str(value) for name, value in header.items() if value is not None},
        "Parameterisation": {
            "Cell": {
                names.AREA: float(cell.area),
                names.PAIRS: 1,
                **{name: float(getattr(cell, field)) for name, field in names.CELL.items()},
                **conditions["Cell"],
            },
            "Electrolyte": _entries(cell.electrolyte, "electrolyte", names.ELECTROLYTE, salt, notes),
            **electrodes,
            "Separator": {"Thickness [m]": float(cell.separator.thickness), **_pores(cell.separator)},
            "User-defined": extras | conditions["User-defined"],
        },
        "State": {
            "Initial conditions": conditions["Initial conditions"] | {names.CONCENTRATION: concentration},
            "Thermal environment": conditions["Thermal environment"],
        },
    }


def _refuse_what_bpx_lacks(cell: Cell) -> None:
    if not isinstance(cell.negative, Electrode):
        raise ValueError("BPX cannot hold a lithium metal electrode. Keep a half cell with jaxbatt.save.")
    lacking: dict[str, bool] = {}
    for side in ("negative", "positive"):
        electrode = getattr(cell, side)
        for index, (_, material) in enumerate(materials(electrode)):
            lacking |= _lacking(material, _path(side, index), _has_multipliers(electrode))
    for name, field in PROPERTIES.items():
        value = getattr(cell.electrolyte, field)
        lacking[f"a varying electrolyte.{field}"] = (
            field in _NUMBERS and callable(value) and not form_entries(name, value)
        )
    if found := [feature for feature, present in lacking.items() if present]:
        raise ValueError(
            f"BPX cannot hold {' or '.join(found)}. Use jaxbatt.replace to put None or a number there, "
            "or keep the whole cell with jaxbatt.save."
        )


def _lacking(material: Electrode | Material, path: str, multiplier: bool) -> dict[str, bool]:
    """For each feature that BPX lacks, whether the material has it."""
    lacking = {}
    # Optional physics is on wherever its field has left its default.
    for field in dataclasses.fields(material):
        if (
            field.default is not dataclasses.MISSING
            and field.name not in _HELD + names.EXPONENTS * multiplier
        ):
            value, neutral = getattr(material, field.name), _NEUTRAL.get(field.name, field.default)
            feature = _FEATURES.get(field.name, "this")
            lacking[f"{feature} ({path}.{field.name})"] = value is not None and bool(value != neutral)
    lacking[f"a varying {path}.rate_constant"] = callable(material.rate_constant) and not multiplier
    functions = ["ocp", "entropic_coefficient", "rate_constant"]
    if (loop := material.hysteresis) is not None:
        functions += [f"hysteresis.{name}" for name in ("gap", "lithiation", "delithiation")]
        lacking |= {
            f"a varying {path}.hysteresis.{n}": callable(getattr(loop, n)) for n in ("decay", "state")
        }
    for name in functions:
        lacking[f"a {path}.{name} that holds T"] = depends_on_temperature(lookup(material, name)[0])
    return lacking


def _has_multipliers(electrode: Electrode) -> bool:
    """Whether the exchange currents hold no powers, so that each is a function of stoichiometry alone."""
    powers = [getattr(each, name) for _, each in materials(electrode) for name in names.EXPONENTS[:2]]
    return all(power is not None and power == 0 for power in (*powers, electrode.concentration_exponent))


def _path(side: str, index: int) -> str:
    return f"{side}.blend.{index - 1}" if index else side


def _pores(layer: Electrode | Separator) -> dict[str, float]:
    porosity = min(float(layer.porosity), names.OPEN_POROSITY)
    return {"Porosity": porosity, names.EFFICIENCY: porosity ** float(layer.bruggeman)}


def _electrode(
    cell: Cell, side: str, extras: dict[str, Any], initial: dict[str, Any], notes: list[str]
) -> dict[str, Any]:
    """The electrode's section. It adds to the user-defined `extras` and to the `initial` conditions."""
    electrode, title = getattr(cell, side), f"{side.capitalize()} electrode"
    window = np.sort([float(electrode.stoichiometry_empty), float(electrode.stoichiometry_full)])
    windows = np.clip(at_rest(cell, electrode, window)[0].T, 0, 1) if electrode.blend else [window]
    particles, states = {}, {}
    for index, (fraction, material) in enumerate(materials(electrode)):
        name, path, (low, high) = names.phase(index), _path(side, index), sorted(map(float, windows[index]))
        domain = Domain(1.0, (low, high), float(cell.reference_temperature))
        rate = float(evaluate(material.rate_constant, 0.5))
        if _has_multipliers(electrode):
            multiplier = entry(scaled(material.rate_constant, 1 / rate), f"{path}.rate_constant", domain)
            extras[f"{name}: " * bool(electrode.blend) + f"{title} {names.MULTIPLIER}"] = multiplier
            rate /= 2
        particles[name] = {
            **_entries(material, path, names.MATERIAL, domain, notes),
            names.SURFACE: float(3 * electrode.active_fraction * fraction / material.radius),
            names.RATE: rate / names.rate_factor(material.max_concentration, cell.electrolyte.concentration),
            **dict(zip(names.WINDOW, (low, high), strict=True)),
            **_branches(material, path, domain),
        }
        states[name] = 0.0 if material.hysteresis is None else float(material.hysteresis.state)
    if any(names.DECAY in particle for particle in particles.values()):
        initial[names.HYSTERESIS_STATE + title] = states if electrode.blend else states[names.phase(0)]
    layer = {name: float(getattr(electrode, field)) for name, field in names.ELECTRODE_LAYER.items()}
    return (
        layer
        | _pores(electrode)
        | ({"Particle": particles} if electrode.blend else particles[names.phase(0)])
    )


def _branches(material: Electrode | Material, path: str, domain: Domain) -> dict[str, Any]:
    if (loop := material.hysteresis) is None:
        return {}
    branches: list[Any] = [loop.lithiation, loop.delithiation]
    if callable(loop.gap):
        branches = [CorrectedOCP(material.ocp, scaled(loop.gap, half)) for half in (-0.5, 0.5)]
    elif loop.gap is not None:
        branches = [scaled(material.ocp, 1, half * float(loop.gap)) for half in (-0.5, 0.5)]
    entries = (entry(branch, f"a branch of {path}.ocp", domain) for branch in branches)
    return dict(zip(names.BRANCHES, entries, strict=True)) | {names.DECAY: entry(loop.decay, path, domain)}


def _entries(
    part: Any, title: str, table: dict[str, str], domain: Domain, notes: list[str]
) -> dict[str, Any]:
    """The fields of `part` as numbers, expressions and tables."""
    values = {field: entry(getattr(part, field), f"{title}.{field}", domain) for field in table.values()}
    for field, energy in names.ENERGIES.items():
        if field in values and depends_on_temperature(function := getattr(part, field)):
            extra, quality = nearest_arrhenius(function, domain)
            values[energy] += extra
            notes.append(
                f"BPX knows only Arrhenius's law, so {title}.{field} is exact only at "
                f"{domain.temperature:g} K: {quality}."
            )
    return {name: values[field] for name, field in table.items()}
