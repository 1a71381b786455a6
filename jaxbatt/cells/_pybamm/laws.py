"""One of PyBaMM's functions as a number, a `Formula` or a `Curve`, with an activation energy."""

import contextlib
import dataclasses
from collections.abc import Callable

import numpy as np
import pybamm

from ..._parameters.constants import GAS_CONSTANT
from ..._parameters.curve import Curve
from ..._parameters.formula import Formula
from ..._parameters.properties import Property
from .expressions import T, X, formula_text, table_points

_TEMPERATURES = (253.15, 273.15, 318.15, 333.15)  # K, at which a law's form is tested
_EDGE = 1e-6  # A law with a pole at stoichiometry 0 or 1 keeps the value that it has this far from it.
_LEAST_SALT = 10.0  # mol/m³; below it PyBaMM holds the electrolyte's properties constant.
_SAMPLES = 2001


@dataclasses.dataclass(frozen=True)
class Law:
    """A parameter as a function of x and the temperature, which gives a processed PyBaMM expression."""

    name: str
    expression: Callable[[pybamm.Symbol, pybamm.Symbol], pybamm.Symbol]
    reference: float
    """The set's reference temperature."""
    salt: float | None = None
    """For a law of the electrolyte, its concentration at rest. Otherwise x is a stoichiometry."""

    @property
    def grid(self) -> np.ndarray:
        """Values of x over all that a cell may reach."""
        return np.linspace(0, 1 if self.salt is None else 4 * self.salt, _SAMPLES)[1:-1]

    def at(self, x: np.ndarray, temperature: float | None = None) -> np.ndarray:
        """The values, at the reference temperature unless another is given."""
        symbol = self.expression(pybamm.Vector(x), pybamm.Scalar(temperature or self.reference))
        return np.broadcast_to(np.ravel(symbol.evaluate()), x.shape)

    def activation_energy(self) -> float | None:
        """In J/mol, if one Arrhenius factor gives the whole dependence on temperature."""
        cool = self.at(self.grid)
        known = np.isfinite(cool) & (cool != 0)
        ratios = np.array([self.at(self.grid[known], each) / cool[known] for each in _TEMPERATURES])
        steps = (1 / self.reference - 1 / np.array(_TEMPERATURES))[:, None] / GAS_CONSTANT
        if not known.any():
            return 0.0
        energy = np.sum(steps * np.log(ratios)) / np.sum(steps**2) / known.sum()
        return round(float(energy), 6) + 0.0 if agree(ratios, np.exp(energy * steps)) else None

    def converted(self, notes: list[str], *, arrhenius: bool = False) -> tuple[Property, float]:
        """The property and its activation energy, which is zero unless `arrhenius` allows one."""
        energy = self.activation_energy()
        if energy is None or (energy and not arrhenius):
            if (formula := self._formula(T)) is None:
                raise ValueError(
                    f"{self.name!r} depends on the temperature by another law than Arrhenius's, and holds a "
                    "table or a function that a Formula lacks. Give it as a formula, or at one temperature."
                )
            return formula, 0.0
        values, middle = self.at(self.grid), self.at(np.array([self.salt or 0.5]))[0]
        if agree(values, middle):
            return float(f"{middle:.15g}"), energy
        return self._formula(pybamm.Scalar(self.reference)) or self._curve(notes), energy

    def _formula(self, temperature: pybamm.Symbol) -> Formula | None:
        x = X
        if self.salt is not None:
            x = x if np.isfinite(self.at(np.zeros(1))).all() else pybamm.maximum(x, _LEAST_SALT)
        else:
            finite = np.isfinite(self.at(np.array([-0.01, 0.0, 1.0, 1.01])))
            x = x if finite[:2].all() else pybamm.maximum(x, _EDGE)
            x = x if finite[2:].all() else pybamm.minimum(x, 1 - _EDGE)
        if (text := formula_text(self.expression(x, temperature))) is not None:
            with contextlib.suppress(ValueError):  # It is too long or too deep for a Formula.
                return Formula(text)
        return None

    def _curve(self, notes: list[str]) -> Curve:
        """The law's own table if a `Curve` through its rows is the same function, and else a fine one."""
        x = table_points(self.expression(X, pybamm.Scalar(self.reference)))
        if self.salt is None:
            x = np.unique(np.where(np.isfinite(self.at(x)), x, np.clip(x, _EDGE, 1 - _EDGE))) if len(x) else x
        if len(x) > 1 and np.isfinite(y := self.at(x)).all():
            between = x[:-1] + 0.3 * np.diff(x)
            for log in (False, True) if (y > 0).all() else (False,):
                for method in ("linear", "cubic", "monotone"):
                    curve = Curve(x, y, method=method, log=log)
                    if agree(np.asarray(curve(between)), self.at(between), 1e-6):
                        return curve
        if len(x) > 1:  # A table's rows are closest where it bends most.
            steps = max(4, _SAMPLES // len(x))
            inside = np.interp(np.arange(steps * (len(x) - 1) + 1) / steps, np.arange(len(x)), x)
            grid, gap = self.grid, self.grid[0] / 2
            x = np.concatenate([grid[grid < x[0] - gap], inside, grid[grid > x[-1] + gap]])
        else:
            x = self.grid
        x = x[np.isfinite(self.at(x))]
        notes.append(f"{self.name!r} is sampled at {len(x)} points, as no Formula or Curve equals it")
        return Curve(x, self.at(x), method="monotone")


def agree(values: np.ndarray, others: np.ndarray | float, tolerance: float = 1e-9) -> bool:
    """Whether all values equal the others, but for rounding."""
    return bool(np.all(np.abs(values - others) <= tolerance * np.abs(others)))
