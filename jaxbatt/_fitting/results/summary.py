"""The tables and sentences of which summaries are made."""

import textwrap
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from ..._data.labels import labels_and_history
from ..._data.measurements import Spectrum
from ..._parameters.paths import Parameters
from ..._parameters.roles import potentials
from ..._text import band
from ..objective.adapters import DEFAULT_NOISE, adapt, sigmas
from ..unknowns.groups import Measurement, nominal_temperature

_MOST_ROWS, _MOST_DIRECTIONS = 24, 3
_FEW_RESIDUALS = 24  # So few may not have shown the errors their correlation.


def count(number: int, noun: str) -> str:
    """A number with its noun."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def table(rows: Sequence[Sequence[str]], alignment: str) -> str:
    """Columns of text, each aligned by `<` or `>`."""
    widths = [max(len(row[column]) for row in rows) for column in range(len(alignment))]
    template = "  ".join(f"{{:{side}{width}}}" for side, width in zip(alignment, widths, strict=True))
    return "\n".join(template.format(*row).rstrip() for row in rows)


def bullets(sentences: Sequence[str]) -> str:
    """A list, wrapped to the width of a terminal."""
    options: Any = {"initial_indent": "- ", "subsequent_indent": "  ", "break_long_words": False}
    return "\n".join(textwrap.fill(each, 100, break_on_hyphens=False, **options) for each in sentences)


def value_columns(names: Sequence[str], values: Parameters, errors: Parameters) -> dict[str, Any]:
    """The columns that every table of free numbers begins with."""
    return {
        "parameter": list(names),
        "value": np.hstack([np.ravel(value) for value in values.values()]),
        "unit": [values.units.get(path, "") for path, value in values.items() for _ in range(np.size(value))],
        "standard_error": np.hstack([np.ravel(errors[path]) for path in values]),
    }


def value_table(columns: dict[str, Any], heading: str = "parameter", held: Collection[str] = ()) -> str:
    """One row for each free number, from the columns of a result. An order holds those that are `held`."""
    rows = [(heading, "value", "std. error", "relative", "unit", "")]
    for cells in zip(*columns.values(), strict=True):
        row = dict(zip(columns, cells, strict=True))
        value, error = row["value"], row["standard_error"]
        notes = [] if row["determined"] else ["undetermined"]
        if row.get("at_bound"):
            bound = bound_met(value, row["lower_bound"], row["upper_bound"])
            notes.append(bound if bound and row["parameter"] not in held else "held by the order")
        relative = f"{_rounded(100 * error / abs(value))} %" if value and np.isfinite(error) else ""
        rows.append(
            (row["parameter"], f"{value:.6g}", _rounded(error), relative, row["unit"], ", ".join(notes))
        )
    return table(rows, "<>>><<")


def bound_met(value: float, low: float, high: float) -> str | None:
    """Which of its bounds a value lies on, in words, if any."""
    gaps = {"at lower bound": value - low, "at upper bound": high - value}
    close = 1e-5 * min(high - low, abs(value) + (high - low) * (low <= 0))
    return next((note for note, gap in gaps.items() if gap <= close), None)


def _rounded(number: float, digits: int = 2) -> str:
    return f"{float(f'{number:.{digits}g}'):g}"


def captions(data: Sequence[Measurement]) -> list[str]:
    """A few words for each measurement that tell it from the others."""
    facts = [
        {
            "": type(m).__name__,
            "soc": f"SOC {m.soc:.4g}" if isinstance(m.soc, float) else None,
            "temperature": f"{nominal_temperature(m):g} K",
            **{f"label {name}": f"{name}={value}" for name, value in labels_and_history(m).items()},
        }
        for m in data
    ]
    differ = {key for one in facts for key in one if not one[key] == facts[0].get(key) == facts[-1].get(key)}
    texts = [" ".join(one[key] or "" for key in one if key in differ).strip() or one[""] for one in facts]
    return [textwrap.shorten(text or "", 60, placeholder=" ...") for text in texts]


def error_table(
    data: Sequence[Measurement], predictions: Sequence[np.ndarray], kelvin: dict[int, float]
) -> str:
    """One row for each measurement, with its misfit. `kelvin` has that of the temperature, by position."""
    errors = [each.error_text(prediction) for each, prediction in zip(adapt(data), predictions, strict=True)]
    for position, error in kelvin.items():
        errors[position] += f", {error:.2g} K RMS"
    rows = [("measurement", "error"), *zip(captions(data), errors, strict=True)]
    if len(rows) > _MOST_ROWS + 1:
        rows[_MOST_ROWS:] = [(f"and {len(rows) - _MOST_ROWS} more", "")]
    return table(rows, "<>")


def changes(minimum: dict[str, Any]) -> str:
    """The first few values in which another minimum differs."""
    words = [f"{name} = {value:.4g}" for name, value in minimum["differs"].items()]
    return ", ".join(words[:6]) + ", ..." * (len(words) > 6)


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


def polarisation_error(measured: np.ndarray, prediction: np.ndarray) -> float:
    """The mean of |ΔZ| / |Z| over that of |Z − R₀| / |Z|, with R₀ the least real part.

    The ratio at each point would be infinite where the spectrum crosses the real axis.
    """
    share = np.mean(np.abs(1 - max(measured.real.min(), 0.0) / measured))
    return np.mean(np.abs(prediction / measured - 1)) / share if share > 1e-9 else np.nan


def misfit_band(frequency: np.ndarray, misfit: np.ndarray) -> tuple[float, float]:
    """The narrowest band that holds half of the sum of the squares of `misfit`."""
    distinct, place = np.unique(frequency, return_inverse=True)
    total = np.append(0.0, np.cumsum(np.bincount(place, misfit**2)))
    last = np.searchsorted(total, total[:-1] + total[-1] / 2) - 1
    first = np.flatnonzero(last < len(distinct))
    best = first[np.argmin(distinct[last[first]] / distinct[first])]
    return float(distinct[best]), float(distinct[last[best]])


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
    ends = f" (from {_rounded(low, 3)} to {_rounded(high, 3)})" if high > 1.05 * low else ""
    change = f"{'grew' if middle > 1 else 'changed'} by a factor of {_rounded(middle, 3)}"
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
        yield f"The misfit of the {kind.replace('_', ' ')} is {_rounded(size)} times the stated sigma" + (
            ". It is mostly smooth, and the standard errors allow for that."
            if smooth
            else ", so the standard errors are too small. Without a sigma, the noise is estimated."
        )
