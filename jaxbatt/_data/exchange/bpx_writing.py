"""From a cell to a BPX file."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from ..._checks import is_traced, real_array
from ..._parameters.cell import Cell, Electrode, Separator
from ..._parameters.fields import check_all
from ..._parameters.paths import lookup, replace
from ..._parameters.properties import depends_on_temperature
from . import bpx_names as names
from .bpx_balance import balanced, disagreement, rest_voltages
from .bpx_functions import Domain, entry, nearest_arrhenius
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
}
_ENERGIES = {"diffusivity": "diffusion_activation_energy", "conductivity": "conduction_activation_energy"}


def write_bpx(cell: Any, path: FilePath, *, title: str | None = None, soc: float | None = None) -> None:
    """Write a `Cell`, or a model's, as a Battery Parameter eXchange 1.x file that PyBaMM reads.

    Double layers, series resistance and inductance and the thermodynamic factor go into the section
    "User-defined". A function that BPX cannot express becomes a fine table. What BPX lacks is refused by
    name: films, size distributions, carbon black, chemical potentials, lithium metal, and rate constants,
    transference numbers and thermodynamic factors that vary. To keep a cell exactly, use `save`.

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
    extras = {name: float(lookup(cell, field)[0]) for name, field in names.USER_DEFINED.items()}
    # Between these voltages PyBaMM's SOC spans the cell's capacity, counted from full.
    voltages = rest_voltages(balanced(cell, 1.0))
    ends = zip(names.REST_VOLTAGES, voltages[[0, -1]].tolist(), strict=True)
    extras |= {name: volts for name, volts in ends if np.isfinite(volts)}
    notes += filter(None, [disagreement(cell, voltages)])
    conditions = write_conditions(cell)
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
            "Negative electrode": _electrode(cell, "negative", notes),
            "Positive electrode": _electrode(cell, "positive", notes),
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
    lacking = {}
    for side in ("negative", "positive"):
        electrode = getattr(cell, side)
        # Optional physics is on wherever its field has left its default.
        for field in dataclasses.fields(Electrode):
            if field.default is not dataclasses.MISSING and field.name not in names.ELECTRODE.values():
                value = getattr(electrode, field.name)
                neutral = 0.5 if field.name == "concentration_exponent" else field.default
                feature = _FEATURES.get(field.name, "this")
                lacking[f"{feature} ({side}.{field.name})"] = value is not None and bool(value != neutral)
        lacking[f"a varying {side}.rate_constant"] = callable(electrode.rate_constant)
        for name in ("ocp", "entropic_coefficient"):
            lacking[f"a {side}.{name} that holds T"] = depends_on_temperature(getattr(electrode, name))
    for name in ("transference_number", "thermodynamic_factor"):
        lacking[f"a varying electrolyte.{name}"] = callable(getattr(cell.electrolyte, name))
    if found := [feature for feature, present in lacking.items() if present]:
        raise ValueError(
            f"BPX cannot hold {' or '.join(found)}. Use jaxbatt.replace to put None or a number there, "
            "or keep the whole cell with jaxbatt.save."
        )


def _pores(layer: Electrode | Separator) -> dict[str, float]:
    porosity = min(float(layer.porosity), names.OPEN_POROSITY)
    return {"Porosity": porosity, names.EFFICIENCY: porosity ** float(layer.bruggeman)}


def _electrode(cell: Cell, side: str, notes: list[str]) -> dict[str, Any]:
    electrode = getattr(cell, side)
    low, high = sorted([float(electrode.stoichiometry_empty), float(electrode.stoichiometry_full)])
    domain = Domain(1.0, (low, high), float(cell.reference_temperature))
    factor = names.rate_factor(electrode.max_concentration, cell.electrolyte.concentration)
    return {
        **_entries(electrode, side, names.ELECTRODE, domain, notes),
        **_pores(electrode),
        names.SURFACE: float(electrode.surface_area),
        names.RATE: float(electrode.rate_constant) / factor,
        **dict(zip(names.WINDOW, (low, high), strict=True)),
    }


def _entries(
    part: Any, title: str, table: dict[str, str], domain: Domain, notes: list[str]
) -> dict[str, Any]:
    """The fields of `part` as numbers, expressions and tables."""
    values = {field: entry(getattr(part, field), f"{title}.{field}", domain) for field in table.values()}
    for field, energy in _ENERGIES.items():
        if depends_on_temperature(function := getattr(part, field)):
            extra, quality = nearest_arrhenius(function, domain)
            values[energy] += extra
            notes.append(
                f"BPX knows only Arrhenius's law, so {title}.{field} is exact only at "
                f"{domain.temperature:g} K: {quality}."
            )
    return {name: values[field] for name, field in table.items()}
