"""From a cell to a BPX file."""

import re
from typing import Any

import jax.numpy as jnp
import numpy as np

from ..._checks import is_traced, require_float64
from ..._parameters.cell import Cell, Electrode, Separator
from ..._parameters.curve import Curve
from ..._parameters.fields import check_all
from ..._parameters.formula import Formula
from ..._parameters.paths import lookup
from ..._parameters.properties import evaluate
from . import bpx_names as names
from .files import FilePath, write_json

_VERSION = "1.1.1"
_FUNCTIONS = {"exp", "tanh", "cosh"}  # All that BPX's own reader knows.
_LACKING = {
    "film": "a surface film",
    "sizes": "a particle size distribution",
    "carbon": "carbon black",
    "chemical_potential": "a chemical potential",
}
_SAMPLES = 2**17
_SLOPE_STEP = 0.004  # The relative change of an OCP's slope from one row of its table to the next.
_DESCRIPTION = (
    "Written by jaxbatt, which is isothermal: the volume and the external surface area are those of one flat "
    "pair of electrodes, and stand in for the cell's."
)


def write_bpx(cell: Any, path: FilePath, *, title: str | None = None) -> None:
    """Write a `Cell`, or a model's, as a Battery Parameter eXchange 1.x file that PyBaMM reads.

    Double layers, series resistance and inductance and the thermodynamic factor go into the section
    "User-defined". A function that BPX cannot express becomes a fine table. What BPX lacks is refused by
    name: films, size distributions, carbon black, chemical potentials, lithium metal, and rate constants,
    transference numbers and thermodynamic factors that vary. To keep a cell exactly, use `save`.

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
    area, kelvin = float(cell.area), float(cell.reference_temperature)
    concentration = float(cell.electrolyte.concentration)
    thickness = float(cell.negative.thickness + cell.separator.thickness + cell.positive.thickness)
    extras = {name: float(lookup(cell, field)[0]) for name, field in names.USER_DEFINED.items()}
    # With these, PyBaMM's state of charge spans the same window as ours.
    for name, end in zip(names.REST_VOLTAGES, ("stoichiometry_empty", "stoichiometry_full"), strict=True):
        low, high = (evaluate(each.ocp, getattr(each, end)) for each in (cell.negative, cell.positive))
        if np.isfinite(high - low):
            extras[name] = float(high - low)
    header = {"BPX": _VERSION, "Title": title, "Description": _DESCRIPTION, "Model": "DFN"}
    document = {
        "Header": {name: str(value) for name, value in header.items() if value is not None},
        "Parameterisation": {
            "Cell": {
                names.AREA: area,
                names.PAIRS: 1,
                "Nominal cell capacity [A.h]": float(cell.capacity_ah),
                **_entries(cell, "", names.CELL),
                "External surface area [m2]": 2 * area,
                "Volume [m3]": area * thickness,
            },
            "Electrolyte": _entries(
                cell.electrolyte, "electrolyte", names.ELECTROLYTE, 6 * concentration, (concentration,) * 2
            ),
            "Negative electrode": _electrode(cell.negative, "negative", concentration),
            "Positive electrode": _electrode(cell.positive, "positive", concentration),
            "Separator": _entries(cell.separator, "separator", names.LAYER) | _efficiency(cell.separator),
            "User-defined": extras,
        },
        "State": {
            "Initial conditions": {"Initial temperature [K]": kelvin, names.CONCENTRATION: concentration},
            "Thermal environment": {"Ambient temperature [K]": kelvin},
        },
    }
    write_json(document, path, names.MAX_BYTES)


def _refuse_what_bpx_lacks(cell: Cell) -> None:
    if not isinstance(cell.negative, Electrode):
        raise ValueError("BPX cannot hold a lithium metal electrode. Keep a half cell with jaxbatt.save.")
    lacking = {}
    for side in ("negative", "positive"):
        electrode = getattr(cell, side)
        for name, feature in _LACKING.items():
            lacking[f"{feature} ({side}.{name})"] = getattr(electrode, name) is not None
        lacking[f"a varying {side}.rate_constant"] = callable(electrode.rate_constant)
    for name in ("transference_number", "thermodynamic_factor"):
        lacking[f"a varying electrolyte.{name}"] = callable(getattr(cell.electrolyte, name))
    if found := [feature for feature, present in lacking.items() if present]:
        raise ValueError(
            f"BPX cannot hold {' or '.join(found)}. Use jaxbatt.replace to put None or a number there, "
            "or keep the whole cell with jaxbatt.save."
        )


def _efficiency(layer: Electrode | Separator) -> dict[str, float]:
    return {names.EFFICIENCY: float(layer.porosity) ** float(layer.bruggeman)}


def _electrode(electrode: Electrode, side: str, concentration: float) -> dict[str, Any]:
    low, high = sorted([float(electrode.stoichiometry_empty), float(electrode.stoichiometry_full)])
    factor = names.rate_factor(electrode.max_concentration, concentration)
    return {
        **_entries(electrode, side, names.ELECTRODE, 1.0, (low, high)),
        **_efficiency(electrode),
        names.SURFACE: float(electrode.surface_area),
        names.RATE: float(electrode.rate_constant) / factor,
        **dict(zip(names.WINDOW, (low, high), strict=True)),
    }


def _entries(
    part: Any, title: str, table: dict[str, str], top: float = 1.0, used: tuple[float, float] = (0.0, 1.0)
) -> dict[str, Any]:
    """The fields of `part` as numbers, expressions and tables. Its functions take 0 to `top`."""
    entries: dict[str, Any] = {}
    for name, field in table.items():
        value = getattr(part, field)
        if not callable(value):
            entries[name] = float(value)
        elif isinstance(value, Formula) and set(re.findall(r"(\w+)\(", value.template)) <= _FUNCTIONS:
            entries[name] = str(value)
        elif isinstance(value, Curve) and value.method == "linear" and not value.log:
            entries[name] = {"x": value.x.tolist(), "y": value.y.tolist()}
        else:
            entries[name] = _tabulated(value, f"{title}.{field}", top, used)
    return entries


def _tabulated(function: Any, path: str, top: float, used: tuple[float, float]) -> dict[str, list[float]]:
    """A table whose straight lines follow a function, and for an OCP its slope, as far as it is valid."""
    require_float64(f"Writing {path} as a table")
    x = top * np.sin(np.linspace(0, np.pi / 2, _SAMPLES)) ** 2
    y = np.broadcast_to(evaluate(function, jnp.asarray(x)), x.shape)
    positive = path.endswith(("diffusivity", "conductivity"))
    invalid = np.flatnonzero(~np.isfinite(y) | (positive & (y <= 0)))
    centre, near = np.searchsorted(x, np.mean(used)), 1e-6 * top
    needed = (invalid == centre) | ((x[invalid] > used[0] + near) & (x[invalid] < used[1] - near))
    if needed.any():
        at = invalid[needed][0]
        raise ValueError(f"{path} is {y[at]:g} at {x[at]:g}, where the cell needs it. Mend it first.")
    valid = slice(
        invalid[invalid < centre].max(initial=-1) + 1, invalid[invalid > centre].min(initial=len(x))
    )
    x, y = x[valid], y[valid]
    # Rows are spaced evenly in the logarithm of the slope, except where that is nearly zero.
    slope = np.diff(y) / np.diff(x)
    level = np.arcsinh(slope / (1e-3 * np.ptp(y) / top + 1e-300))
    step = _SLOPE_STEP if path.endswith("ocp") else 10 * _SLOPE_STEP
    progress = np.cumsum(np.abs(np.diff(level, prepend=level[0])) / step + 200 * np.diff(x) / top)
    rows = np.append(np.unique(progress.astype(int), return_index=True)[1], len(x) - 1)
    return {"x": x[rows].tolist(), "y": y[rows].tolist()}
