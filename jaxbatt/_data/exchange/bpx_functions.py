"""Material properties as the numbers, expressions and tables of BPX."""

import re
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ..._checks import require_float64
from ..._parameters.constants import GAS_CONSTANT
from ..._parameters.curve import Curve
from ..._parameters.formula import Formula
from ..._parameters.properties import Property, evaluate

_FUNCTIONS = {"exp", "tanh", "cosh"}  # All that BPX's own reader knows.
_SAMPLES = 2**17
_SLOPE_STEP = 0.004  # The relative change of an OCP's slope from one row of its table to the next.
_COLD, _WARM = 253.15, 318.15  # K


class Domain(NamedTuple):
    """Where a part's properties are wanted."""

    top: float
    """They take x from 0 to this."""
    used: tuple[float, float]
    """The range of x at rest, in which they must be valid."""
    temperature: float


def entry(value: Property, path: str, domain: Domain) -> Any:
    """A property at the domain's temperature."""
    if not callable(value):
        return float(value)
    if isinstance(value, Formula) and set(re.findall(r"(\w+)\(", value.template)) <= _FUNCTIONS:
        return str(value).replace("T", repr(domain.temperature))
    if isinstance(value, Curve) and value.method == "linear" and not value.log:
        return {"x": value.x.tolist(), "y": value.y.tolist()}
    return _tabulated(value, path, domain)


def scaled(value: Any, factor: float, offset: float = 0.0) -> Property:
    """`factor * value + offset`, as a number, a formula or a linear table if `value` is one."""
    if isinstance(value, Formula):
        return Formula(
            (f"({value})" if factor == 1 else f"{factor!r} * ({value})") + f" + {offset!r}" * bool(offset)
        )
    if isinstance(value, Curve) and value.method == "linear" and not value.log:
        return Curve(value.x, factor * value.y + offset, method="linear")
    if callable(value):
        return lambda x, temperature: factor * evaluate(value, x, temperature) + offset
    return factor * float(value) + offset


def nearest_arrhenius(function: Property, domain: Domain) -> tuple[float, str]:
    """The activation energy that best stands for a function's dependence on temperature, and how well."""
    kelvin = np.linspace(_COLD, _WARM, 14)
    middle = np.full(kelvin.shape, np.mean(domain.used))
    logs = np.log(
        np.asarray(evaluate(function, middle, kelvin) / evaluate(function, middle, domain.temperature))
    )
    steps = (1 / domain.temperature - 1 / kelvin) / GAS_CONSTANT
    energy = float(steps @ logs / (steps @ steps))
    miss = np.abs(np.expm1(energy * steps - logs)).max()
    return energy, f"at x = {middle[0]:g} it is up to {100 * miss:.2g} % off from {_COLD:g} to {_WARM:g} K"


def _tabulated(function: Property, path: str, domain: Domain) -> dict[str, list[float]]:
    """A table whose straight lines follow a function, and for an OCP its slope, as far as it is valid."""
    require_float64(f"Writing {path} as a table")
    top, used, temperature = domain
    x = top * np.sin(np.linspace(0, np.pi / 2, _SAMPLES)) ** 2
    y = np.broadcast_to(evaluate(function, jnp.asarray(x), temperature), x.shape)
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
