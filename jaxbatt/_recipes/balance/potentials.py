"""An electrode's potential against its mean stoichiometry, tabulated in NumPy so that nothing compiles."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike

from ..._parameters.curve import Curve
from ..._parameters.ocp import smooth_ocp, table_noise, tidy_table
from ..._parameters.properties import depends_on_temperature, evaluate

Material: TypeAlias = Callable[..., Array] | tuple[ArrayLike, ArrayLike] | np.ndarray
OCP: TypeAlias = Material | Sequence[Material]

_STEPS = 4000
_MEASURED = 200  # A table with more points than this may be raw.
_CLEAN, _TOLERANCE = 1e-6, 5e-4  # V. With more noise than the first, it is smoothed to within the second.
_MEANS = 500
_EDGE = 1e-6  # A formula need not be defined at 0 and 1.
# An uneven electrode consists of parts whose stoichiometries lie so many deviations from the mean.
_PLACES = np.linspace(-2.5, 2.5, 15)
_SHARES = np.exp(-(_PLACES**2) / 2) / np.exp(-(_PLACES**2) / 2).sum()


class Slopes(NamedTuple):
    """A potential in volts, and its derivatives."""

    volts: np.ndarray
    by_stoichiometry: np.ndarray
    by_variance: np.ndarray
    by_blend: np.ndarray


@dataclasses.dataclass(frozen=True)
class Potential:
    """One material, or two that share their potential."""

    grid: np.ndarray
    """Evenly spaced stoichiometries. A fit stays within them."""
    volts: np.ndarray
    """Of one material, on the grid. Of a blend, falling potentials."""
    contents: np.ndarray | None = None
    """For a blend, the stoichiometry of each material at those potentials."""

    def table(self, blend: float) -> tuple[np.ndarray, np.ndarray]:
        """The potential on the grid, and by how much the second material is fuller than the first."""
        if self.contents is None:
            return self.volts, np.zeros_like(self.volts)
        first, second = self.contents
        mean = (1 - blend) * first + blend * second
        return np.interp(self.grid, mean, self.volts), np.interp(self.grid, mean, second - first)

    def spaced(self, count: int, blend: float) -> np.ndarray:
        """Up to `count` points of the grid, which lie closer where the potential is steep."""
        length = _length(self.grid, self.table(blend)[0])
        chosen = np.searchsorted(length, np.linspace(0, length[-1], count)).clip(0, _STEPS)
        return self.grid[np.unique(chosen)]

    def __call__(self, x: np.ndarray, variance: float = 0.0, blend: float = 0.0) -> Slopes:
        """The mean over parts whose stoichiometries scatter about `x`.

        They have this `variance` when the electrode is half full, and meet when it is empty or full.
        """
        volts, lead = self.table(blend)
        low, span = self.grid[0], self.grid[-1] - self.grid[0]
        unit, deviation = (x - low) / span, np.sqrt(variance)
        places, shares = (_PLACES[:, None], _SHARES) if variance else (np.zeros((1, 1)), np.ones(1))
        reach = 4 * places * unit * (1 - unit)
        position = (unit + deviation * reach) * _STEPS
        cell = position.astype(int).clip(0, _STEPS - 1)
        left = volts[cell]
        rise = volts[cell + 1] - left
        slope = rise * (_STEPS / span)
        return Slopes(
            shares @ (left + (position - cell) * rise),
            shares @ (slope * (1 + 4 * deviation * places * (1 - 2 * unit))),
            shares @ (slope * reach) * (span / (2 * deviation or 1.0)),
            -shares @ (slope * lead[cell]),
        )


def tabulate(name: str, ocp: OCP, temperature: float) -> Potential:
    """The argument `name`, checked."""
    listed = isinstance(ocp, list | tuple) and all(callable(each) or np.ndim(each) == 2 for each in ocp)
    materials = [_material(name, each, temperature) for each in (ocp if listed else [ocp])]  # type: ignore[union-attr, arg-type]
    if len(materials) == 1:
        return materials[0]
    if len(materials) != 2:
        raise ValueError(
            f"{name} is one potential, or a list of two for a blend, got {len(materials)}. "
            "Merge materials whose proportion is fixed."
        )
    # Each material's stoichiometry is a function of the potential only where that falls strictly.
    falling = [np.minimum.accumulate(each.volts) - 1e-9 * each.grid for each in materials]
    levels = np.union1d(*falling)[::-1]
    contents = np.array(
        [np.interp(-levels, -u, each.grid) for u, each in zip(falling, materials, strict=True)]
    )
    return Potential(np.linspace(contents[:, 0].max(), contents[:, -1].min(), _STEPS + 1), levels, contents)


def _material(name: str, ocp: Material, temperature: float) -> Potential:
    from scipy.interpolate import CubicSpline

    if getattr(ocp, "shape", ())[1:] == (2,):  # An array or a data frame with two columns.
        ocp = tuple(np.asarray(ocp).T)
    if not (callable(ocp) or (isinstance(ocp, list | tuple | np.ndarray) and len(ocp) == 2)):
        raise TypeError(
            f"{name} must be a Curve, a function of stoichiometry such as cell.negative.ocp, a pair of "
            f"arrays (x, volts), a table with those two columns, or a list of two of these for a blend, "
            f"got {ocp!r:.80}."
        )
    if not callable(ocp) or (isinstance(ocp, Curve) and len(ocp.x) > _MEASURED):
        ocp = _cleaned(ocp)
    ends = np.asarray(ocp.x)[[0, -1]] if isinstance(ocp, Curve) else np.array([_EDGE, 1 - _EDGE])
    if ends[0] < -0.05 or ends[1] > 1.05:
        raise ValueError(
            f"The x of {name} runs from {ends[0]:g} to {ends[1]:g}, but must be a stoichiometry from 0 to 1. "
            "Divide it by the electrode's whole capacity."
        )
    grid = np.linspace(max(ends[0], 0.0), min(ends[1], 1.0), _STEPS + 1)
    if isinstance(ocp, Curve) and ocp.method == "cubic" and not ocp.log:
        volts = CubicSpline(np.asarray(ocp.x), np.asarray(ocp.y))(grid)
    else:
        volts = _sampled(ocp, grid, temperature)
    if (wrong := ~np.isfinite(volts)).any():
        raise ValueError(
            f"{name} is not finite at a stoichiometry of {grid[wrong][0]:.4g}. Pass it as a table."
        )
    if np.ptp(volts) == 0:
        raise ValueError(f"{name} is constant, so no curve can tell that electrode's capacity.")
    # A potential falls as the electrode takes up lithium, so a table that rises counts the lithium removed.
    return Potential(1 - grid[::-1], volts[::-1]) if volts[-1] > volts[0] else Potential(grid, volts)


def _sampled(ocp: Callable[..., Array], grid: np.ndarray, temperature: float) -> np.ndarray:
    try:
        return np.broadcast_to(evaluate(ocp, grid, temperature), grid.shape)
    except jax.errors.JAXTypeError:  # It is written in NumPy or SciPy, which is enough here.
        kelvin = [temperature] if depends_on_temperature(ocp) else []
        return np.array([ocp(x, *kelvin) for x in grid], dtype=float).reshape(grid.shape)


def _cleaned(table: Material) -> Curve:
    """A table as a curve whose slope is not noise."""
    x, volts, _ = tidy_table(table if callable(table) else tuple(table))
    if len(x) > _MEASURED:
        ordered = np.sort(volts)[:: 1 if np.cov(x, volts)[0, 1] > 0 else -1]
        if (ordered == volts).all() and table_noise(x, volts) < _CLEAN:
            return Curve(x, volts)
        # In order, a table that doubles back is a function. Means along it then leave far less to smooth.
        length = _length(x / np.ptp(x), ordered)
        group = np.unique(np.ceil(length / length[-1] * _MEANS) + (x == x[-1]), return_inverse=True)[1]
        x, volts = (np.bincount(group, each) / np.bincount(group) for each in (x, ordered))
    return smooth_ocp((x, volts), tolerance=_TOLERANCE)


def _length(x: np.ndarray, volts: np.ndarray) -> np.ndarray:
    """The distance along a potential's curve, in which 1 V counts as much as 0.3 of the stoichiometry."""
    return np.append(0.0, np.cumsum(np.hypot(np.diff(x), 0.3 * np.diff(volts.clip(-1, 6)))))
