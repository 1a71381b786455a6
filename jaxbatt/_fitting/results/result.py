"""The outcome of a fit."""

import dataclasses
import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._data.measurements import Spectrum
from ..._parameters.paths import Parameters
from ..._response.impedance import impedance
from ..._response.mesh_error import finest
from ..._text import printable
from ..objective.adapters import adapt
from ..objective.weights import Weights
from ..unknowns.free import Free, shortest
from ..unknowns.groups import Key, Measurement
from . import findings, summary
from .derived import AbstractDeriving
from .summary import count
from .uncertainty import quantile
from .validation import CrossValidation


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FitResult(AbstractDeriving):
    """What `fit` found, and how far it can be trusted. It is plain data, which can be saved and pickled.

    Example:
        >>> spectra = [jb.Spectrum([1.0, 10.0], [0.021, 0.019])]
        >>> class Resistor(jb.AbstractClosedFormModel):
        ...     resistance: float
        ...
        ...     def impedance(self, s, soc, temperature):
        ...         return self.resistance
        >>> result = jb.fit(Resistor(1.0), spectra, free={"resistance": (0, 1)}, weights="unit")
        >>> print(f"{result.parameters['resistance']:.4f} ± {result.standard_errors['resistance']:.4f}")
        0.0200 ± 0.0006
    """

    model: Any
    """The model with the fitted values. Where they differ between measurements it has the first one's."""
    data: tuple[Measurement, ...]
    """The measurements, without any points outside the window of the weights."""
    predictions: tuple[np.ndarray, ...]
    """For each measurement, the model's complex ohms or its volts."""
    parameters: Parameters
    """The fitted value of each free path. One with `per` has its `groups` on the first axis."""
    standard_errors: Parameters
    """In the parameters' own units and shapes. Infinite where the data says nothing. They allow for
    residuals that correlate, unless the weights say otherwise."""
    correlations: np.ndarray
    """Between the free numbers, in the order of `names`."""
    names: tuple[str, ...]
    """Each free number: its path, then any index and group, as in `ocp.y[3]` or `thickness[cell=A]`."""
    at_bounds: tuple[str, ...]
    """The names of the values that lie on a bound, or that an order holds level with their neighbour."""
    undetermined: tuple[str, ...]
    """The names of the values whose standard error is more than half their size."""
    combinations: tuple[str, ...]
    """The directions that the data does not determine, in words."""
    alternatives: tuple[dict[str, Any], ...]
    """Other minima that fit nearly as well, each with its `"cost"`, `"parameters"` and what `"differs"`."""
    cost: float
    """The weighted sum of squares in units of the assumed noise (χ²), with any priors."""
    noise: dict[str, float]
    """The noise that the residuals show, for each kind of measurement that has no sigma: a share of the
    modulus for `"spectra"`, volts for `"time_series"` and `"rest_voltages"`, and kelvin for
    `"temperatures"`."""
    degrees_of_freedom: int
    converged: bool
    groups: dict[str, tuple[Key, ...]]
    """For each path that differs between measurements, what each of its values belongs to."""
    fixed: Parameters
    """The values that were tied, fixed or inherited from an earlier stage, shaped as `parameters` are."""
    settings: dict[str, Any]
    """The arguments `"free"`, `"weights"` and `"tied"` as plain data. A tie by a function is None.
    `"from_data"` has the bounds as they were given, for each path of which one was left to the data."""
    search: dict[str, Any]
    """The `"method"`, `"starts"`, how many `"failed"`, `"iterations"`, `"seconds"` and `"outcome"`."""
    temperatures: tuple[np.ndarray | None, ...] = ()
    """For each record with a measured or an ambient temperature, that of a model which has its own, in
    kelvin. None for any other measurement."""
    validation: CrossValidation | None = None
    """From `auto_fit`: how well left-out spectra are predicted, and what was tried."""
    second_harmonics: tuple[np.ndarray | None, ...] = ()
    """For each spectrum whose second harmonic was fitted, the model's, in Ω/A. None for any other."""
    inflation: Parameters | None = None
    """The factor by which the correlation of the residuals has changed each standard error."""
    held: tuple[str, ...] = ()
    """Those of `at_bounds` that an order holds, and not a bound of their own."""
    null_directions: tuple[dict[str, float], ...] = ()
    """Changes, in the parameters' own units, that to first order leave all the data as it is."""
    seen_covariance: np.ndarray | None = None
    """That of the free numbers, ordered as `names`, but for the infinite part along `null_directions`."""
    swapped: dict[str, Any] | None = None
    """The minimum that is reached from the values with the electrodes exchanged, whatever its cost, in the
    form of `alternatives`. None if nothing can be exchanged, or if only given starts were refined."""

    @property
    def errors(self) -> np.ndarray:
        """The mean of |ΔZ| / |Z| for each spectrum, as a fraction."""
        return np.array([each.error(z) for each, z in self._pairs(spectra=True)])

    @property
    def polarisation_errors(self) -> np.ndarray:
        """As `errors`, but relative to |Z − R₀|, so that a large series resistance does not flatter the fit.

        R₀ is the spectrum's least real part. A spectrum that has nothing else gives NaN.
        """
        return np.array([summary.polarisation_error(a.measured, z) for a, z in self._pairs(spectra=True)])

    @property
    def voltage_errors(self) -> np.ndarray:
        """The root mean square error in volts of each measurement that is not a spectrum."""
        return np.array([each.error(volts) for each, volts in self._pairs(spectra=False)])

    @property
    def temperature_errors(self) -> np.ndarray:
        """The root mean square error in kelvin of each measured temperature that the model predicts."""
        return np.array(list(self._temperature_errors().values()))

    @property
    def second_harmonic_errors(self) -> np.ndarray:
        """The root mean square of |ΔZ₂| over that of |Z₂|, for each second harmonic that was fitted."""
        pairs = zip(self.second_harmonics, self.data, strict=False)
        both = [
            (z2, np.asarray(m.second_harmonic))
            for z2, m in pairs
            if z2 is not None and isinstance(m, Spectrum)
        ]
        return np.sqrt([np.nansum(np.abs(a - b) ** 2) / (np.nansum(np.abs(b) ** 2) or 1.0) for a, b in both])

    def _temperature_errors(self) -> dict[int, float]:
        return {
            position: float(np.sqrt(np.mean((kelvin - self.data[position].temperature) ** 2)))
            for position, kelvin in enumerate(self.temperatures)
            if kelvin is not None and np.ndim(self.data[position].temperature)
        }

    @property
    def sum_of_squares(self) -> float:
        """The plain sum of |ΔZ|² over all spectra, in Ω², whatever the weights were."""
        return float(sum(np.sum(np.abs(z - each.measured) ** 2) for each, z in self._pairs(spectra=True)))

    @property
    def recipe(self) -> dict[str, Any]:
        """Arguments with which `jaxbatt.fit(**recipe)` fits the same again, to be changed as you like.

        They are the fitted `"model"`, `"data"`, `"free"`, `"weights"` and `"tied"`. A tie by a function of
        your own is None, and must be put in again.
        """
        return {
            "model": self if self.groups else self.model,
            "data": list(self.data),
            "free": {path: shortest(Free(**choice)) for path, choice in self.settings["free"].items()},
            "weights": Weights(**self.settings["weights"]),
            "tied": dict(self.settings["tied"]),
        }

    @functools.cached_property
    def models(self) -> tuple[Any, ...]:
        """Each measurement's own model, in the order of `data`."""
        return tuple(self.model_for(measurement) for measurement in self.data)

    @functools.cached_property
    def mesh_error(self) -> float:
        """The largest relative error of a fitted spectrum that is due to the mesh. First use compiles."""
        rows = zip(self.models, self.data, self.predictions, strict=True)
        spectra = [(model, each, z) for model, each, z in rows if isinstance(each, Spectrum)]
        finer = {key: finest(model) for key, model in {id(model): model for model, _, _ in spectra}.items()}
        longest = max((len(each) for _, each, _ in spectra), default=0)  # One length compiles once.
        errors = [0.0]
        for model, each, z in spectra:
            if (fine := finer[id(model)]) is not None:
                point = np.resize(each.frequency, longest), each.soc, each.temperature
                exact = np.asarray(impedance(fine, *point, reached_by=each.reached_by))[: len(z)]
                errors.append(np.abs(z / exact - 1).max())
        return float(max(errors))

    def confidence_intervals(self, level: float = 0.95) -> dict[str, tuple[Any, Any]]:
        """`(low, high)` for each free path, in its own unit and shape.

        They ignore the bounds. Those of a parameter with a positive lower bound are symmetric in its
        logarithm, so they stay positive.
        """
        estimated = self.noise and self.degrees_of_freedom > 0
        reach = quantile(level, self.degrees_of_freedom if estimated else np.inf)
        intervals = {}
        for path in self.parameters:
            value, half = np.asarray(self.parameters[path]), reach * np.asarray(self.standard_errors[path])
            positive = np.asarray(self.settings["free"][path]["low"]) > 0
            with np.errstate(all="ignore"):
                factor = np.exp(half / value)
                low = np.where(positive, value / factor, value - half)
                intervals[path] = low[()], np.where(positive, value * factor, value + half)[()]
        return intervals

    def to_columns(self, *, derived: bool = False) -> dict[str, Any]:
        """A table with one row for each free number, as columns of equal length.

        With `derived`, it has one for each quantity that the model derives from them, with its error.
        For a `Circuit` those are the time constant and the effective capacitance of each arc.
        """
        if derived:
            rows, names = self._derived(), ("parameter", "value", "unit", "standard_error", "determined")
            return {name: [row[index] for row in rows] for index, name in enumerate(names)}
        intervals, free = self.confidence_intervals(), self.settings["free"]

        def column(part: Any) -> np.ndarray:
            return np.hstack(
                [np.broadcast_to(part(p), np.shape(v)).ravel() for p, v in self.parameters.items()]
            )

        return summary.value_columns(self.names, self.parameters, self.standard_errors) | {
            "low_95": column(lambda path: intervals[path][0]),
            "high_95": column(lambda path: intervals[path][1]),
            "lower_bound": column(lambda path: free[path]["low"]),
            "upper_bound": column(lambda path: free[path]["high"]),
            "at_bound": np.isin(self.names, self.at_bounds),
            "determined": ~np.isin(self.names, self.undetermined),
        }

    def summary(self) -> str:
        """The values with their errors, the quality of the fit, and every reason to distrust it."""
        search = self.search
        if np.isnan(self.cost):
            return f"The fit has no values, as it {search['outcome']}."
        failed = f", of which {search['failed']} failed" if search["failed"] else ""
        head = (
            f"{type(self.model).__name__}: {count(len(self.names), 'free number')} fitted to "
            f"{count(len(self.data), 'measurement')}, {search['outcome']}.\n"
            f"{search['method']} from {count(search['starts'], 'start')}{failed}: "
            f"{count(search['iterations'], 'iteration')} in {search['seconds']:.1f} s."
        )
        if "finished_from" in search:
            head += f"\nIt stalled at a cost of {search['finished_from']:.6g}; LevenbergMarquardt went on."
        values = summary.value_table(self.to_columns(), held=self.held)
        cautions = summary.bullets(list(self._cautions()))
        columns = self.to_columns(derived=True)
        derived = summary.value_table(columns, "derived") if columns["value"] else ""
        evidence = self.validation.summary() if self.validation else ""
        sections = head, values, derived, "\n".join(self._quality()), cautions, evidence
        return printable("\n\n".join(filter(None, sections)))

    def report(self, path: str | os.PathLike = "report.html") -> Path:
        """Write one HTML file that needs no network, and return its path.

        It opens with a verdict: how well the model predicts, which values can be quoted, and what to measure
        or change next. Then come the plots, the values with their errors, and the call that reproduces it.
        A notebook shows the verdict and the values of any result that ends a cell.

        Example:
            >>> import pathlib, tempfile
            >>> result = jb.fit(jb.Circuit("R0"), jb.Spectrum([1.0, 10.0], [0.0201, 0.0199]))
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     "A good fit" in result.report(pathlib.Path(folder, "fit.html")).read_text("utf-8")
            True
        """
        from ..._report import Origin, write_report

        if self.model is None:
            raise ValueError(f"There is nothing to report, as the fit {self.search['outcome']}.")
        return write_report([self], path, Origin())

    def _repr_html_(self) -> str:
        from ..._report import short_form

        return short_form(self)

    def _inflated(self) -> bool:
        """Whether the correlation of the residuals has changed any standard error."""
        return any(np.any(factor != 1) for factor in (self.inflation or {}).values())

    def _quality(self) -> Iterator[str]:
        yield summary.error_table(self.data, self.predictions, self._temperature_errors())
        yield f"Cost {self.cost:.6g} with {self.degrees_of_freedom} degrees of freedom."
        if len(errors := self.errors):
            yield f"Spectra: {findings.mean_and_worst(errors)}, sum of squares {self.sum_of_squares:.4g} Ω²."
            if np.isfinite(own := self.polarisation_errors).any():
                yield f"Relative to |Z − R₀|: {findings.mean_and_worst(own)}."
            yield from findings.band_sentence([(a.measurement, z) for a, z in self._pairs(spectra=True)])
        if len(errors := self.second_harmonic_errors):
            yield f"Second harmonics: {findings.mean_and_worst(errors)}."
        finite = np.isfinite(summary.flat(self.standard_errors))
        if self.inflation is not None and self._inflated() and finite.any():
            yield findings.inflation_sentence(summary.flat(self.inflation)[finite])
        if self.swapped is not None:
            yield from findings.swap_sentence(self.swapped, self.alternatives)
        if self.mesh_error:
            yield f"Mesh error {100 * self.mesh_error:.2g} %."

    def _cautions(self) -> Iterator[str]:
        if not self.converged:
            yield f"The fit {self.search['outcome']}, so the values may not be the best ones."
        yield from findings.bound_cautions(self.model, self.parameters, self.to_columns(), self.held)
        yield from findings.undetermined_cautions(self.combinations)
        if "moved" in self.search:
            yield f"The only start was moved into its bounds: {self.search['moved']}."
        yield from (findings.minimum_caution(other, self.swapped) for other in self.alternatives)
        yield from findings.guide_cautions(self.model, self.data)
        if self.noise and self.degrees_of_freedom < 1:
            yield "There are too few points to estimate the noise, so the errors assume 1 % of |Z| and 1 mV."
        scale = self.settings["weights"]["scale"]
        yield from findings.noise_cautions(self.data, self.predictions, scale, self._inflated())
        yield from findings.table_cautions(self.model) if len(self.errors) else ()
        yield from findings.mesh_cautions(self.mesh_error)

    def __repr__(self) -> str:
        return (
            f"FitResult({type(self.model).__name__}, {len(self.names)} free numbers, {len(self.data)} "
            f"measurements, cost={self.cost:.6g}, converged={self.converged}; see summary())"
        )

    def _pairs(self, spectra: bool) -> list[tuple[Any, np.ndarray]]:
        """The adapter and the prediction of each spectrum, or of each other measurement."""
        pairs = zip(adapt(self.data), self.predictions, strict=True)
        return [(each, prediction) for each, prediction in pairs if (each.kind == "spectra") == spectra]
