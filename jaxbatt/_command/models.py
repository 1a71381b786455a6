"""From the name of a cell, or its file, and what the user knows of it, to a model."""

import argparse
import re
from pathlib import Path
from typing import Any

import jaxbatt as jb

from .._models.contract import AbstractModel
from .._report import Origin
from . import files, options

CHEMISTRIES = {"nmc": "chen2020", "nca": "chen2020", "lfp": "prada2013", "lco": "marquis2019"}
_BUILT_IN = [name for name in jb.cells.__all__ if not name.startswith("from_")]
_MODELS = {"grouped": jb.GroupedSPMe.from_cell, "spm": jb.SPM, "spme": jb.SPMe, "dfn": jb.DFN}
CHOICES = (
    f"a chemistry ({', '.join(CHEMISTRIES)}), a built-in cell ({', '.join(_BUILT_IN)}), a BPX file or a "
    "fit.json"
)


def describe(group: Any, default: str) -> None:
    group.add_argument("--model", choices=_MODELS, help=f"the equations for that cell (default: {default})")
    group.add_argument("--capacity", type=options.ampere_hours, metavar="AH", help="as 3 or 45mAh")
    group.add_argument(
        "--voltage-limits",
        nargs=2,
        type=options.volts,
        metavar=("LOW", "HIGH"),
        help="when empty and when full",
    )
    for side in "negative", "positive":
        group.add_argument(
            f"--{side}-ocp",
            type=Path,
            metavar="FILE",
            help="the electrode's open-circuit potential against its stoichiometry",
        )


def built_in(cell: str) -> str | None:
    """The name of the built-in cell that is meant, if one is."""
    name = CHEMISTRIES.get(cell.lower(), cell.lower())
    return name if name in _BUILT_IN else None


def build(cell: str, given: argparse.Namespace, origin: Origin, default: str) -> Any:
    """The model, with what the flags say of the user's cell put in."""
    found = getattr(jb.cells, name)() if (name := built_in(cell)) else _load(cell, origin)
    if isinstance(found, jb.Cell):
        is_half = isinstance(found.negative, jb.LithiumMetal) and not given.model
        model = jb.HalfCell(found) if is_half else _MODELS[given.model or default](found)
    elif given.model:
        raise ValueError(f"{cell} holds a {type(found).__name__} already, so leave out --model.")
    else:
        model = found
    prefix, inner = _innermost(model)
    changes: dict[str, Any] = {}
    for side in "negative", "positive":
        if path := getattr(given, f"{side}_ocp"):
            changes[f"{side}.ocp"] = _potential(files.remember(origin, path))
    if given.voltage_limits:
        changes["min_voltage"], changes["max_voltage"] = sorted(given.voltage_limits)
    if given.capacity and isinstance(inner, jb.Cell):
        changes["area"] = inner.area * given.capacity / inner.capacity_ah
    elif given.capacity:
        changes["capacity_ah"] = given.capacity
    return jb.replace(model, {prefix + path: value for path, value in changes.items()}) if changes else model


def capacity_of(model: Any) -> float | None:
    """In A h, if the model has one."""
    capacity = getattr(_innermost(model)[1], "capacity_ah", None)
    return None if capacity is None else float(capacity)


def _innermost(model: Any) -> tuple[str, Any]:
    """What holds the capacity and the voltage limits, and the prefix of its paths."""
    prefix = ""
    while name := next((name for name in ("model", "cell") if hasattr(model, name)), None):
        prefix, model = f"{prefix}{name}.", getattr(model, name)
    return prefix, model


def _potential(path: Path) -> jb.Curve:
    try:
        curve = jb.read_ocp(path)
    except ValueError as error:
        raise ValueError(
            f"{first_sentence(error)} An OCP table has two columns: stoichiometry, from 0 to 1, and volts."
        ) from None
    if curve.y[-1] > curve.y[0]:
        raise ValueError(
            f"The potential in {path} rises along its first column, but an electrode's falls as it takes up "
            "lithium. If that column is the cell's state of charge, write 1 minus it."
        )
    return jb.smooth_ocp(curve)


def first_sentence(error: Exception) -> str:
    """A reader's cause without its remedy, as the flags for the format serve only the main files."""
    return re.split(r"(?<=\.) (?=[A-Z])", str(error))[0]


def _load(cell: str, origin: Origin) -> Any:
    path = Path(cell).expanduser()
    path = path / "fit.json" if path.is_dir() else path
    if not path.exists():
        raise ValueError(f"There is no cell or file {str(path)!r}. Give {CHOICES}.")
    files.remember(origin, path)
    if path.suffix.lower() in (".yaml", ".yml"):
        return jb.read_bpx(path)
    try:
        found = jb.load(path)
    except ValueError as error:
        if "BPX" not in str(error).removeprefix(str(path)):
            raise
        return jb.read_bpx(path)
    if isinstance(found, list):
        raise ValueError(f"{path} holds {len(found)} results, not one model. Fit one spectrum, with --only.")
    found = found.model if isinstance(found, jb.FitResult) else found
    if not isinstance(found, jb.Cell | AbstractModel):
        raise ValueError(
            f"{path} holds a {type(found).__name__}, which is neither a cell, a model nor a fit."
        )
    return found
