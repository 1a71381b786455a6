"""The outcome of a cross-validation."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._data.labels import labels_and_history
from ..._data.measurements import Spectrum
from ..._text import printable
from ..objective.adapters import SpectrumAdapter
from . import summary

_OVERFITTED = 2.0  # A left-out error of so many times the fitted one is worth a word.


def _per_cent(error: float | None) -> str:
    return "" if error is None or np.isnan(error) else f"{100 * error:.2f} %"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """How well a fit predicts spectra that it has not seen. `cross_validate` makes it, and it can be saved.

    Every array has one entry for each spectrum, in the order of the fit's `errors`.
    """

    by: str
    """What the spectra of one fold have in common."""
    spectra: tuple[Spectrum, ...]
    predictions: tuple[np.ndarray, ...]
    """The complex ohms of each spectrum, from the fit that left its group out."""
    fitted_errors: np.ndarray
    """The errors of the full fit."""
    interpolation_errors: np.ndarray
    """The errors with no model: of a straight line between the nearest kept spectra on either side. NaN for a
    spectrum that lacks a neighbour on one side."""
    folds: np.ndarray
    """The number of the fold that left each spectrum out."""
    converged: np.ndarray
    """Whether the fit of that fold converged."""
    fresh: bool
    """Whether each fold was searched afresh, and not started from the full fit."""
    uninformed: tuple[str, ...] = ()
    """The free numbers of which some fold had no knowledge. It took the middle of their bounds."""
    trials: tuple[dict[str, Any], ...] = ()
    """From `auto_fit`, the last trial of each `"part"`: its `"verdict"`, and the mean errors `"fitted"` and
    `"left_out"` on a sample of the points, in which an extrapolated spectrum counts a quarter. The second is
    None if the part was not worth its folds, and both are for one that came in with the next."""
    stopped: str = ""
    """Why `auto_fit` stopped."""
    assumed: tuple[str, ...] = ()
    """What `auto_fit` had to assume, in sentences."""

    @property
    def errors(self) -> np.ndarray:
        """The mean of |ΔZ| / |Z| for each spectrum while its group was left out, as a fraction."""
        pairs = zip(self.spectra, self.predictions, strict=True)
        return np.array([SpectrumAdapter(spectrum).error(z) for spectrum, z in pairs])

    def to_columns(self) -> dict[str, Any]:
        """A table with one row for each spectrum, as columns of equal length."""
        labels = [labels_and_history(spectrum) for spectrum in self.spectra]
        names = dict.fromkeys(name for own in labels for name in own)
        return {name: [own.get(name) for own in labels] for name in names} | {
            "soc": np.array([spectrum.soc for spectrum in self.spectra], float),
            "temperature_k": np.array([spectrum.temperature for spectrum in self.spectra]),
            "fold": self.folds,
            "fitted_error": self.fitted_errors,
            "left_out_error": self.errors,
            "interpolation_error": self.interpolation_errors,
        }

    def summary(self) -> str:
        """The errors fitted, left out and interpolated, and what follows from them."""
        start = "searched afresh" if self.fresh else "started from the full fit"
        head = f"Cross-validation by {self.by}: {summary.count(len(set(self.folds)), 'fold')}, each {start}."
        columns = np.array([self.fitted_errors, self.errors, self.interpolation_errors])
        inner = np.isfinite(self.interpolation_errors)
        rows = [*zip(summary.captions(self.spectra), columns.T, strict=True), ("mean", columns.mean(axis=1))]
        if inner.any() and not inner.all():
            rows.append(("mean between neighbours", columns[:, inner].mean(axis=1)))
        cells = [(name, *map(_per_cent, row)) for name, row in rows]
        table = summary.table([("spectrum", "fitted", "left out", "interpolated"), *cells], "<>>>")
        findings = summary.bullets([*self._findings(), *self.assumed])
        return printable("\n\n".join(filter(None, [*self._story(), head, table, findings])))

    def _story(self) -> Iterator[str]:
        """What was tried, with the parts that were not kept last."""
        rows = [
            (each["part"], _per_cent(each["fitted"]), _per_cent(each["left_out"]), each["verdict"])
            for each in sorted(self.trials, key=lambda each: each["verdict"] != "kept")
        ]
        if rows:
            yield summary.table([("tried", "fitted", "left out", ""), *rows], "<>><")
        if self.stopped:
            yield f"The search for parts stopped because {self.stopped}."

    def _findings(self) -> Iterator[str]:
        errors, inner = self.errors, np.isfinite(self.interpolation_errors)
        if inner.any():
            model, plain = 100 * errors[inner].mean(), 100 * self.interpolation_errors[inner].mean()
            verdict = "beats" if model < plain else "does not beat"
            yield f"The model {verdict} plain interpolation: {model:.2f} % against {plain:.2f} %."
        if errors.mean() > max(_OVERFITTED * self.fitted_errors.mean(), 1e-4):
            yield (
                f"Left out, the spectra are missed by {100 * errors.mean():.2f} %, and fitted by "
                f"{100 * self.fitted_errors.mean():.2f} %. Free fewer numbers, or measure more closely."
            )
        if self.uninformed:
            yield (
                f"Only the spectra of one fold inform {', '.join(self.uninformed):.200}, so that fold took "
                "the middle of the bounds."
            )
        if stopped := len(set(self.folds[~self.converged])):
            yield f"{summary.count(stopped, 'fold')} did not converge."

    def __repr__(self) -> str:
        return (
            f"CrossValidation(by {self.by}, {len(set(self.folds))} folds, {100 * self.errors.mean():.3g} % "
            f"left out, {100 * self.fitted_errors.mean():.3g} % fitted; see summary())"
        )
