"""The outcome of `fit_balance`."""

import dataclasses
from typing import Any

import numpy as np

from ..._data.measurements import TimeSeries
from ..._fitting.results import summary
from ..._fitting.results.uncertainty import quantile
from ..._models.aged import Aged, cell_of
from ..._models.contract import AbstractStateModel
from ..._parameters.curve import Curve
from ..._parameters.paths import replace
from ..._text import printable

AMOUNTS = "lithium_ah", "negative_capacity_ah", "positive_capacity_ah"
LOSSES = "lithium_loss", "negative_loss", "positive_loss"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BalanceResult:
    """What `fit_balance` found. It is plain data, and each array has the check-ups on its first axis."""

    lithium_ah: np.ndarray
    """The lithium in both electrodes together, counted from a stoichiometry of 0."""
    negative_capacity_ah: np.ndarray
    """The charge between its stoichiometries 0 and 1."""
    positive_capacity_ah: np.ndarray
    """Likewise."""
    standard_errors: dict[str, np.ndarray]
    """Of those three and of the three losses, by name. They allow for correlated residuals and include the
    `ocp_errors`."""
    ocp_errors: dict[str, np.ndarray]
    """How far each depends on the choice of OCP: the change that smooth errors in the tables would cause if
    they were as large as the first curve's misfit, or the distance to an alternative if that is larger."""
    negative_window: np.ndarray
    """Its stoichiometry at the emptiest and at the fullest point of each curve."""
    positive_window: np.ndarray
    """Likewise."""
    overpotential: np.ndarray
    """In volts, at the curve's usual current and half-full electrodes. It includes any offset of the OCPs."""
    unevenness: np.ndarray
    """The standard deviation of the stoichiometry within the negative and the positive electrode."""
    blend: np.ndarray
    """The second material's share of the capacity of the negative and of the positive electrode."""
    negative_ocps: tuple[Curve, ...]
    """The electrode's potential as it was fitted, with its blend and its unevenness."""
    positive_ocps: tuple[Curve, ...]
    """Likewise."""
    curves: tuple[TimeSeries, ...]
    predictions: tuple[np.ndarray, ...]
    """The fitted volts at each sample of each curve."""
    voltage_errors: np.ndarray
    """The root mean square error in volts, over the charge that passed."""
    cautions: tuple[str, ...]
    """Every reason to distrust the result."""

    @property
    def lithium_loss(self) -> np.ndarray:
        """The loss of lithium inventory, as a fraction of the first check-up's."""
        return 1 - self.lithium_ah / self.lithium_ah[0]

    @property
    def negative_loss(self) -> np.ndarray:
        """The loss of the negative electrode's active material, as a fraction."""
        return 1 - self.negative_capacity_ah / self.negative_capacity_ah[0]

    @property
    def positive_loss(self) -> np.ndarray:
        """The loss of the positive electrode's active material, as a fraction."""
        return 1 - self.positive_capacity_ah / self.positive_capacity_ah[0]

    def confidence_intervals(self, level: float = 0.95) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """`(low, high)` for the three amounts and the three losses, by name."""
        halves = {name: quantile(level) * errors for name, errors in self.standard_errors.items()}
        return {
            name: (getattr(self, name) - half, getattr(self, name) + half) for name, half in halves.items()
        }

    def aged(self, model: AbstractStateModel, checkup: int = 0) -> Aged:
        """`model` with the lithium, the capacities and the fitted OCPs of a check-up, counted from 0.

        Its windows follow from the model's voltage limits, so a fit to spectra need not free them. An
        electrode that has a `blend` of its own keeps its OCPs.
        """
        checkup, (prefix, cell) = self._position(checkup), cell_of(model)
        fitted = {"negative": self.negative_ocps[checkup], "positive": self.positive_ocps[checkup]}
        ocps = {f"{prefix}{side}.ocp": ocp for side, ocp in fitted.items() if not getattr(cell, side).blend}
        first = {name: getattr(self, name)[0] for name in AMOUNTS}
        return Aged(replace(model, ocps), *(getattr(self, name)[checkup] for name in LOSSES), **first)

    def to_columns(self) -> dict[str, Any]:
        """A table with one row for each check-up, and the labels that all curves have."""
        shared = [name for name in self.curves[0].labels if all(name in each.labels for each in self.curves)]
        columns: dict[str, Any] = {"curve": np.arange(len(self.curves))}
        columns |= {name: [each.labels[name] for each in self.curves] for name in shared}
        for name, errors in self.standard_errors.items():
            columns |= {name: getattr(self, name), f"{name}_error": errors}
            columns[f"{name}_ocp_error"] = self.ocp_errors[name]
        for index, side in enumerate(("negative", "positive")):
            columns[f"{side}_unevenness"] = self.unevenness[:, index]
            columns[f"{side}_blend"] = self.blend[:, index]
        return columns | {"overpotential_v": self.overpotential, "voltage_error_v": self.voltage_errors}

    def summary(self) -> str:
        """The losses with their errors, the quality of each fit, and every reason to distrust them."""
        first = ", ".join(
            f"{words} {getattr(self, name)[0]:.4g} ± {self.standard_errors[name][0]:.2g} A h"
            for words, name in zip(("lithium", "negative", "positive"), AMOUNTS, strict=True)
        )
        sides = zip(("negative", "positive"), self.blend.T, strict=True)
        blends = {f"{side} blend": shares for side, shares in sides if shares.any()}
        rows = [("curve", "lithium", "negative", "positive", *blends, "mV RMS")]
        for index, error in enumerate(self.voltage_errors):
            lithium, negative, positive = (
                f"{100 * getattr(self, name)[index]:.2f} ± {100 * self.standard_errors[name][index]:.2f} "
                f"({100 * self.ocp_errors[name][index]:.2f})"
                for name in LOSSES
            )
            shares = (f"{100 * each[index]:.1f} %" for each in blends.values())
            rows.append((str(index), lithium, negative, positive, *shares, f"{1e3 * error:.2f}"))
        head = (
            f"First check-up: {first}.\n"
            "Losses in % ± one standard error. In brackets, the part of it that depends on the choice of OCP."
        )
        parts = head, summary.table(rows, ">" * len(rows[0])), summary.bullets(self.cautions)
        return printable("\n\n".join(filter(None, parts)))

    def _position(self, checkup: int) -> int:
        count = len(self.curves)
        if not isinstance(checkup, int | np.integer) or not -count <= checkup < count:
            raise ValueError(f"checkup must be a whole number from 0 to {count - 1}, got {checkup!r:.80}.")
        return int(checkup % count)

    def __repr__(self) -> str:
        last = ", ".join(f"{name}={getattr(self, name)[-1]:.3f}" for name in LOSSES)
        return f"BalanceResult({summary.count(len(self.curves), 'curve')}, last {last}; see summary())"
