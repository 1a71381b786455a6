"""The sentences of a summary: how good a fit is, and every reason to distrust it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._data.measurements import RestVoltage, Spectrum
from ..._parameters.paths import Parameters, lookup, parameters
from ..._parameters.roles import potentials
from ..._text import band
from ..objective.adapters import DEFAULT_NOISE, adapt, sigmas
from ..unknowns.groups import Measurement, is_measured
from .summary import bound_met, count, misfit_band, rounded

_MOST_DIRECTIONS, _MOST_NAMES = 3, 6
_FEW_RESIDUALS = 24  # So few may not have shown the errors their correlation.
_COARSE_MESH = 0.005


def _listed(words: Sequence[str]) -> str:
    return ", ".join(words[:_MOST_NAMES]) + ", ..." * (len(words) > _MOST_NAMES)


def mean_and_worst(errors: np.ndarray) -> str:
    """Some relative errors in words. Any that are NaN do not count."""
    return f"mean error {100 * np.nanmean(errors):.3g} %, worst {100 * np.nanmax(errors):.3g} %"


def bound_cautions(
    model: Any, values: Parameters, columns: dict[str, Any], held: Sequence[str]
) -> Iterator[str]:
    """Sentences for the values on a bound, and for those that are `held` by an order."""
    paths = [path for path, value in values.items() for _ in range(np.size(value))]
    bounded, pulled = columns["at_bound"] & ~np.isin(columns["parameter"], held), []
    for index in np.flatnonzero(bounded & columns["determined"]):
        value, low, high = (columns[name][index] for name in ("value", "lower_bound", "upper_bound"))
        # A bound at the largest value that the parameter can have cannot be widened.
        if bound_met(value, low, high) and value < lookup(model, paths[index])[1].range.high:
            pulled.append(columns["parameter"][index])
    if bounded.any():
        advice = f" The data pulls {_listed(pulled)} further: widen the bounds, or ask what the model lacks."
        yield f"On a bound: {count(bounded.sum(), 'value')}.{advice if pulled else ''}"
    if held:
        yield f"Held by an order: {_listed(held)}."


def swap_sentence(twin: dict[str, Any], alternatives: Sequence[dict[str, Any]]) -> Iterator[str]:
    """How the fit ends with its electrodes swapped, unless that is one of the alternatives."""
    if not twin["differs"]:
        yield f"With the electrodes swapped, it ends within its errors, at a cost of {twin['cost']:.6g}."
    elif all(other["differs"] != twin["differs"] for other in alternatives):
        yield f"With the electrodes swapped, the fit is worse, at a cost of {twin['cost']:.6g}."


def minimum_caution(other: dict[str, Any], twin: dict[str, Any] | None) -> str:
    """A sentence for another minimum, which may be the `twin` with the electrodes swapped."""
    how = " with the electrodes swapped" if twin and other["differs"] == twin["differs"] else ""
    changes = _listed([f"{name} = {value:.4g}" for name, value in other["differs"].items()])
    return f"Another minimum fits nearly as well{how}, at a cost of {other['cost']:.6g}: {changes}."


def guide_cautions(model: Any, data: Sequence[Measurement]) -> list[str]:
    """What the model's guide has to say of its fitted values."""
    rested = [soc for m in data if isinstance(m, RestVoltage) and is_measured(m) for soc in np.ravel(m.soc)]
    return [] if (guide := model._guide()) is None else guide.cautions(parameters(model), rested)


def mesh_cautions(error: float) -> Iterator[str]:
    """A sentence if this relative error of the mesh is too large."""
    if error > _COARSE_MESH:
        yield (
            f"The mesh is too coarse for these values: it changes the spectra by up to {100 * error:.2g} %. "
            "Fit result.model.refined() instead."
        )


def undetermined_cautions(combinations: Sequence[str]) -> list[str]:
    """A sentence for each of the first few undetermined directions."""
    sentences = [f"Undetermined: {combination}." for combination in combinations]
    more = [f"`combinations` has {len(sentences) - _MOST_DIRECTIONS} more of these."]
    return sentences[:_MOST_DIRECTIONS] + more if len(sentences) > _MOST_DIRECTIONS + 1 else sentences


def table_cautions(model: Any) -> Iterator[str]:
    """A sentence for each long table of a potential that goes up and down."""
    for path, curve in potentials(model).items():
        steps = np.diff(np.ravel(getattr(curve, "y", ())))
        if len(steps) >= 50 and min(np.mean(steps > 0), np.mean(steps < 0)) > 0.02:
            yield (
                f"{path} is a noisy table, and the impedance depends on its slope, so the values and their "
                "errors may be far off. Pass it through jaxbatt.smooth_ocp and fit again."
            )


def band_sentence(pairs: Sequence[tuple[Spectrum, np.ndarray]]) -> Iterator[str]:
    """Where the predictions miss their spectra, if they do."""
    frequency = np.concatenate([spectrum.frequency for spectrum, _ in pairs])
    misfit = np.concatenate([np.abs(z / spectrum.impedance - 1) for spectrum, z in pairs])
    if misfit.max() > 1e-6 and np.ptp(frequency) > 0:
        low, high = misfit_band(frequency, misfit)
        inside = (low <= frequency) & (frequency <= high)
        if not inside.all():
            yield (
                f"Half of the squared misfit lies {band(low, high)}: mean error "
                f"{100 * misfit[inside].mean():.3g} % there, {100 * misfit[~inside].mean():.3g} % elsewhere."
            )


def inflation_sentence(factors: np.ndarray) -> str:
    """By what the correlation of the residuals has changed the finite standard errors."""
    low, middle, high = np.quantile(factors, [0, 0.5, 1])
    ends = f" (from {rounded(low, 3)} to {rounded(high, 3)})" if high > 1.05 * low else ""
    change = f"{'grew' if middle > 1 else 'changed'} by a factor of {rounded(middle, 3)}"
    return f"Allowing for correlated residuals, the standard errors {change}{ends}."


def noise_cautions(
    data: Sequence[Measurement], predictions: Sequence[np.ndarray], scale: str, allowed: bool
) -> Iterator[str]:
    """A sentence for each way in which the residuals are more than noise, `allowed` for or not."""
    adapters, scaled = adapt(data), []
    for each, prediction, sigma in zip(
        adapters, predictions, sigmas(adapters, scale, DEFAULT_NOISE), strict=True
    ):
        order = np.argsort(each.abscissa(), kind="stable")
        scaled.append((each.parts(prediction - each.measured) / sigma)[:, order])
    stated = [
        (each.kind, r) for each, r in zip(adapters, scaled, strict=True) if each.measurement.sigma is not None
    ]
    for kind in dict(stated):
        yield from _sigma_caution(kind, [r for own, r in stated if own == kind], allowed)
    total, points = sum(np.sum(r**2) for r in scaled), sum(r.size for r in scaled)
    neighbours = sum(np.sum(r[:, 1:] * r[:, :-1]) for r in scaled)
    if total > 1e-10 * points and neighbours > max(0.5, 3 / np.sqrt(points)) * total:
        yield f"The misfit is systematic (neighbouring residuals correlate by {neighbours / total:.2f}). " + (
            "The model lacks something, and may be wrong in a way that no residual shows."
            if allowed
            else "The standard errors assume independent noise, so they are too small."
        )


def _sigma_caution(kind: str, scaled: Sequence[np.ndarray], allowed: bool) -> Iterator[str]:
    """A sentence if these residuals, in units of their stated sigma, are larger than it explains."""
    points = sum(r.size for r in scaled)
    size, limit = np.sqrt(sum(np.sum(r**2) for r in scaled) / points), 1.2 + 3 / np.sqrt(points)
    # Differences between neighbours show the white part, for which the errors trust the sigma. They hold a
    # little of a smooth misfit too, so they matter only if they are much of the whole.
    steps = np.concatenate([np.diff(r) / np.sqrt(2) if r.shape[1] > 1 else r for r in scaled], axis=None)
    scatter = np.sqrt(np.mean(steps**2))
    smooth = allowed and points > _FEW_RESIDUALS and scatter < max(limit, size / np.sqrt(2))
    if size > limit:
        yield f"The misfit of the {kind.replace('_', ' ')} is {rounded(size)} times the stated sigma" + (
            ". It is mostly smooth, and the standard errors allow for that."
            if smooth
            else ", so the standard errors are too small. Without a sigma, the noise is estimated."
        )
