"""From a BPX file to a cell."""

import difflib
import math
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._checks import ROOM_TEMPERATURE, default_float, real_array
from ..._parameters.cell import Cell, Electrode, Electrolyte, Separator
from ..._parameters.curve import Curve
from ..._parameters.formula import Formula
from ..._parameters.paths import replace
from . import bpx_names as names
from .files import FilePath, read_json

_DOUBLE_LAYER = 0.2  # F/m²
_CONCENTRATION = 1000.0  # mol/m³
_OLD_CONCENTRATION = "Initial concentration [mol.m-3]"
_TEMPERATURES = ("Ambient temperature [K]", "Initial temperature [K]")
_THERMAL = (
    *("External surface area [m2]", "Volume [m3]", "Density [kg.m-3]"),
    *("Specific heat capacity [J.K-1.kg-1]", "Thermal conductivity [W.m-1.K-1]"),
)
_HYSTERESIS = re.compile("lithiation|hysteresis", re.IGNORECASE)
# Transport so fast that it costs no voltage, which is what a single-particle model assumes.
_IDEAL_CONDUCTIVITY, _IDEAL_DIFFUSIVITY = 1e4, 1e-6


def read_bpx(path: FilePath, *, double_layer_capacitance: Any = None) -> Cell:
    """The cell in a Battery Parameter eXchange file of version 0.x or 1.x.

    Expressions become `Formula`s and are never executed. Tables become linear `Curve`s. Thermal properties
    and validation data are passed over. Blended electrodes, hysteresis and degradation are refused.

    Args:
        path: the JSON file.
        double_layer_capacitance: in F/m² of particle surface, one number or `(negative, positive)`. BPX has
            none. The default is what `write_bpx` left in the file, or else 0.2, a placeholder to be fitted.

    Example:
        >>> cell = jb.read_bpx("nmc_pouch_cell_BPX.json", double_layer_capacitance=0.1)  # doctest: +SKIP
        >>> z = jb.impedance(jb.DFN(cell), [0.1, 10.0], soc=0.5)  # doctest: +SKIP
    """
    changes = {}
    if double_layer_capacitance is not None:
        layers = real_array("double_layer_capacitance", double_layer_capacitance)
        if layers.shape not in ((), (2,)):
            raise ValueError("double_layer_capacitance must be one number or (negative, positive), in F/m².")
        paths = "negative.double_layer_capacitance", "positive.double_layer_capacitance"
        changes = dict(zip(paths, np.broadcast_to(layers, 2), strict=True))
    document = read_json(path, names.MAX_BYTES, errors="replace")  # Only titles hold more than ASCII.
    if isinstance(document, dict) and document.get("format") == "jaxbatt":
        raise ValueError(f"{path} is not BPX, but was written by jaxbatt.save. Use jaxbatt.load.")
    notes: list[str] = []
    try:
        cell = _cell(_Section("the BPX file", document), notes)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from None
    formulas = [each.ocp for each in (cell.negative, cell.positive) if isinstance(each.ocp, Formula)]
    if default_float() == np.float32 and any((np.abs(each.coefficients) > 1e3).any() for each in formulas):
        notes.append(
            "An OCP has terms of over 1000 V that cancel, which float32 cannot resolve. Before reading, run "
            'jax.config.update("jax_enable_x64", True).'
        )
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return replace(cell, changes)


class _Section:
    """A JSON object, whose entries are read with errors that name them. One that is null is absent."""

    def __init__(self, title: str, entries: Any) -> None:
        if not isinstance(entries, dict):
            raise ValueError(f"Expected a JSON object for {title}, got {entries!r:.80}.")
        self.title = title
        self.entries = {name: value for name, value in entries.items() if value is not None}

    def __contains__(self, name: str) -> bool:
        return name in self.entries

    def get(self, name: str, default: Any = None) -> Any:
        if name not in self and default is None:
            raise ValueError(f"{name!r} is missing from {self.title}.")
        return self.entries.get(name, default)

    def section(self, name: str, *, optional: bool = False) -> "_Section":
        return _Section(repr(name), self.get(name, {} if optional else None))

    def allow(self, *known: Iterable[str]) -> None:
        """Refuse any other entry: it is misspelt, or physics that would be lost."""
        allowed = [name for group in known for name in group]
        for name in self.entries:
            if name not in allowed:
                near = difflib.get_close_matches(name[:200], allowed, n=1, cutoff=0.7)
                remedy = f"Did you mean {near[0]!r}?" if near else "Remove it to read the rest."
                raise ValueError(f"{self.title} has {name!r:.80}, which jaxbatt does not know. {remedy}")

    def number(self, name: str, default: float | None = None, *, above: float = -math.inf) -> float:
        if (number := _number(value := self.get(name, default))) is None or number <= above:
            wanted = "a finite number" if above < 0 else "a positive number"
            raise ValueError(f"{name!r} in {self.title} must be {wanted}, got {value!r:.80}.")
        return number

    def function(self, name: str) -> Any:
        """A number, an expression or a table."""
        try:
            if (number := _number(value := self.get(name))) is not None:
                return number
            if isinstance(value, str):
                return Formula(value)
            if not isinstance(value, dict) or set(value) != {"x", "y"}:
                raise ValueError(
                    f"Expected a number, an expression or a table of x and y, got {value!r:.80}."
                )
            x, y = (_column(axis, value[axis]) for axis in "xy")
            if len(x) != len(y):
                raise ValueError(f"x and y must be lists of one length, got {len(x)} and {len(y)} numbers.")
            if name.startswith(("Conductivity", "Diffusivity")):  # Ours are positive, even without salt.
                y = np.where(y == 0, 1e-12 * y.max(initial=0), y)
            return Curve(np.sort(x), y[np.argsort(x)], method="linear")
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name!r} in {self.title}: {error}") from None

    def fields(self, table: dict[str, str], functions: tuple[str, ...] = ()) -> dict[str, Any]:
        """The entries that are fields of ours as they stand."""
        return {
            field: self.function(name) if field in functions else self.number(name)
            for name, field in table.items()
            if name in self or not field.endswith(("energy", "coefficient", "temperature"))
        }

    def build(self, kind: type, **fields: Any) -> Any:
        try:
            return kind(**fields)
        except ValueError as error:
            raise ValueError(f"In {self.title}: {error}") from None


def _number(value: Any) -> float | None:
    try:
        return number if type(value) is not bool and math.isfinite(number := float(value)) else None
    except (TypeError, ValueError, OverflowError):
        return None


def _column(axis: str, values: Any) -> np.ndarray:
    if not isinstance(values, list):
        raise ValueError(f"{axis} must be a list of numbers, got {values!r:.80}.")
    if None in (numbers := list(map(_number, values))):
        row = numbers.index(None)
        raise ValueError(f"{axis} must hold finite numbers, got {values[row]!r:.80} at index {row}.")
    return np.array(numbers, dtype=float)


def _cell(file: _Section, notes: list[str]) -> Cell:
    version = file.section("Header").get("BPX")
    if not re.fullmatch(r"[01](\.\d+){0,2}", str(version).strip()):
        raise ValueError(f"The BPX version is {version!r:.40}, and jaxbatt reads 0.x and 1.x.")
    file.allow(["Header", "Parameterisation", "State", "Validation"])
    parts = file.section("Parameterisation")
    parts.allow(
        ["Cell", "Electrolyte", "Negative electrode", "Positive electrode", "Separator", "User-defined"]
    )
    state, extras = _state(file), _extras(parts.section("User-defined", optional=True), notes)
    whole = parts.section("Cell")
    whole.allow(names.CELL, _TEMPERATURES, _THERMAL, [names.AREA, names.PAIRS, "Nominal cell capacity [A.h]"])
    salt = parts.section("Electrolyte", optional=True)
    concentration = state.number(
        names.CONCENTRATION, salt.number(_OLD_CONCENTRATION, _CONCENTRATION), above=0
    )
    single_particle = file.section("Header").get("Model", "") == "SPM" and "Electrolyte" not in parts
    if single_particle:
        notes.append(
            "This SPM file has no electrolyte, separator, porosities or conductivities. They get "
            "placeholders for transport without loss: use jaxbatt.SPM, or replace them for another model."
        )
        electrolyte = Electrolyte(concentration, _IDEAL_DIFFUSIVITY, _IDEAL_CONDUCTIVITY, 0.5)
        separator = Separator(20e-6, 0.5)
    else:
        salt, layer = parts.section("Electrolyte"), parts.section("Separator")
        salt.allow(names.ELECTROLYTE, [_OLD_CONCENTRATION])
        layer.allow(names.LAYER, [names.EFFICIENCY])
        properties = salt.fields(names.ELECTROLYTE, ("diffusivity", "conductivity"))
        electrolyte = salt.build(Electrolyte, concentration=concentration, **properties)
        separator = layer.build(Separator, bruggeman=_bruggeman(layer), **layer.fields(names.LAYER))
        if names.CONCENTRATION not in state and _OLD_CONCENTRATION not in salt:
            notes.append(f"The file has no {names.CONCENTRATION!r}, so it is taken as {_CONCENTRATION:g}.")
    negative, positive = (
        _electrode(parts, side, concentration, single_particle) for side in ("Negative", "Positive")
    )
    fields = whole.fields(names.CELL)
    if "reference_temperature" not in fields:
        given = [each.number(name) for name in _TEMPERATURES for each in (state, whole) if name in each]
        fields["reference_temperature"] = kelvin = (*given, ROOM_TEMPERATURE)[0]
        notes.append(f"The file has no 'Reference temperature [K]', so it is taken as {kelvin:g}.")
    area = whole.number(names.AREA, above=0) * whole.number(names.PAIRS, above=0)
    return replace(Cell(negative, separator, positive, electrolyte, area, **fields), extras)


def _state(file: _Section) -> _Section:
    """The entries of all parts of the section "State" together."""
    state = file.section("State", optional=True)
    ageing = state.section("Degradation", optional=True)
    for name, value in ageing.entries.items():
        if any(_number(each) != 0 for each in (value.values() if isinstance(value, dict) else [value])):
            raise ValueError(
                f"jaxbatt does not apply degradation, and 'Degradation' has {name!r:.80}. Remove that "
                "section, and change the stoichiometry limits and active fractions instead."
            )
    return _Section(
        "'State'", {k: v for part in state.entries for k, v in state.section(part).entries.items()}
    )


def _extras(section: _Section, notes: list[str]) -> dict[str, Any]:
    _refuse_hysteresis(section)
    known = (*names.USER_DEFINED, *names.REST_VOLTAGES, *_THERMAL, "description")
    if unused := [name for name in section.entries if name not in known]:
        notes.append(f"These user-defined entries are not used: {', '.join(map(repr, unused)):.500}.")
    return {path: section.function(name) for name, path in names.USER_DEFINED.items() if name in section}


def _refuse_hysteresis(section: _Section) -> None:
    if found := [name for name in section.entries if _HYSTERESIS.search(name)]:
        raise ValueError(
            f"jaxbatt has no OCP hysteresis, and {section.title} has {', '.join(map(repr, found)):.300}. "
            "Remove that, and give one branch or their mean as 'OCP [V]'."
        )


def _electrode(parts: _Section, side: str, concentration: float, single_particle: bool) -> Electrode:
    section = parts.section(f"{side} electrode")
    if "Particle" in section:
        materials = section.section("Particle")
        if len(materials.entries) != 1:
            raise ValueError(
                f"jaxbatt has no blended electrodes, and {section.title} is a blend of "
                f"{', '.join(map(repr, materials.entries)):.300}. Give it one material."
            )
        del section.entries["Particle"]
        section.entries |= materials.section(*materials.entries).entries
    _refuse_hysteresis(section)
    section.allow(names.ELECTRODE, names.WINDOW, [names.EFFICIENCY, names.SURFACE, names.RATE])
    if single_particle:
        ideal = {"Porosity": 0.3, names.EFFICIENCY: 0.3**1.5, "Conductivity [S.m-1]": _IDEAL_CONDUCTIVITY}
        section.entries = ideal | section.entries
    fields = section.fields(names.ELECTRODE, ("diffusivity", "ocp", "entropic_coefficient"))
    low, high = map(section.number, names.WINDOW)
    if not 0 <= low < high <= 1:
        raise ValueError(
            f"The minimum and maximum stoichiometry in {section.title} must rise within 0 to 1, "
            f"got {low:g} and {high:g}."
        )
    capacity = section.number("Maximum concentration [mol.m-3]", above=0)
    return section.build(
        Electrode,
        active_fraction=section.number(names.SURFACE, above=0) * fields["radius"] / 3,
        bruggeman=_bruggeman(section),
        rate_constant=section.number(names.RATE, above=0) * names.rate_factor(capacity, concentration),
        double_layer_capacitance=_DOUBLE_LAYER,
        stoichiometry_empty=low if side == "Negative" else high,
        stoichiometry_full=high if side == "Negative" else low,
        **fields,
    )


def _bruggeman(layer: _Section) -> float:
    """The exponent that turns the layer's porosity into its transport efficiency."""
    porosity, efficiency = layer.number("Porosity"), layer.number(names.EFFICIENCY)
    if porosity == efficiency == 1:
        return 1.0
    if not (0 < porosity < 1 and 0 < efficiency <= 1):
        raise ValueError(
            f"'Porosity' and {names.EFFICIENCY!r} in {layer.title} must be fractions between 0 and 1, "
            f"got {porosity:g} and {efficiency:g}."
        )
    return math.log(efficiency) / math.log(porosity)
