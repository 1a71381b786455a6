"""A fit's result in words."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._data.measurements import RestVoltage, Spectrum
from .._parameters.roles import potentials
from .blocks import observed
from .groups import Measurement
from .weights import DEFAULT_NOISE, Weights

if TYPE_CHECKING:
    from .result import FitResult

COARSE_MESH = 0.005
_MOST_ROWS, _MOST_DIRECTIONS = 24, 3


def summarise(result: "FitResult") -> str:
    """The text of `FitResult.summary`."""
    search, columns = result.search, result.to_columns()
    if np.isnan(result.cost):
        return f"The fit has no values, as it {search['outcome']}."
    failed = f", of which {search['failed']} failed" if search["failed"] else ""
    head = (
        f"{type(result.model).__name__}: {count(len(result.names), 'free number')} fitted to "
        f"{count(len(result.data), 'measurement')}, {search['outcome']}.\n"
        f"{search['method']} from {count(search['starts'], 'start')}{failed}: "
        f"{count(search['iterations'], 'iteration')} in {search['seconds']:.1f} s."
    )
    return "\n\n".join(
        filter(None, [head, value_table(columns), _quality(result), bullets(list(_cautions(result)))])
    )


def count(number: int, noun: str) -> str:
    """A number with its noun."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def table(rows: Sequence[Sequence[str]], alignment: str) -> str:
    """Columns of text, each aligned by `<` or `>`."""
    widths = [max(len(row[column]) for row in rows) for column in range(len(alignment))]
    cells = [
        [f"{cell:{side}{width}}" for cell, side, width in zip(row, alignment, widths, strict=True)]
        for row in rows
    ]
    return "\n".join("  ".join(row).rstrip() for row in cells)


def bullets(sentences: Sequence[str]) -> str:
    """A list, wrapped to the width of a terminal."""
    options: Any = {"initial_indent": "- ", "subsequent_indent": "  ", "break_long_words": False}
    return "\n".join(
        textwrap.fill(sentence, 100, break_on_hyphens=False, **options) for sentence in sentences
    )


def value_table(columns: dict[str, Any]) -> str:
    """One row for each free number, from the columns of a result."""
    rows = [("parameter", "value", "std. error", "relative", "unit", "")]
    for cells in zip(*columns.values(), strict=True):
        row = dict(zip(columns, cells, strict=True))
        value, error = row["value"], row["standard_error"]
        notes = [] if row["determined"] else ["undetermined"]
        if row.get("at_bound"):
            low, high = row["lower_bound"], row["upper_bound"]
            gaps = {"at lower bound": value - low, "at upper bound": high - value}
            near = [
                note
                for note, gap in gaps.items()
                if gap <= 1e-5 * min(high - low, abs(value) + (high - low) * (low <= 0))
            ]
            notes.append(near[0] if near else "held by the order")
        relative = f"{_rounded(100 * error / abs(value))} %" if value and np.isfinite(error) else ""
        rows.append(
            (row["parameter"], f"{value:.6g}", _rounded(error), relative, row["unit"], ", ".join(notes))
        )
    return table(rows, "<>>><<")


def _rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):g}"


def captions(data: Sequence[Measurement]) -> list[str]:
    """A few words for each measurement that tell it from the others."""
    facts = [
        {
            "": type(m).__name__,
            "soc": None if isinstance(m, RestVoltage) or m.soc is None else f"SOC {m.soc:.4g}",
            "temperature": f"{m.temperature:g} K",
            **{f"label {name}": f"{name}={value}" for name, value in m.labels.items()},
        }
        for m in data
    ]
    differ = {
        key for one in facts for key in one if one[key] != facts[0].get(key) or one[key] != facts[-1].get(key)
    }
    texts = [" ".join(one[key] or "" for key in one if key in differ).strip() or one[""] for one in facts]
    return [textwrap.shorten(text or "", 60, placeholder=" ...") for text in texts]


def _quality(result: "FitResult") -> str:
    spectra, voltages = iter(result.errors), iter(result.voltage_errors)
    rows = [("measurement", "error")]
    for measurement, caption in zip(result.data, captions(result.data), strict=True):
        spectrum = isinstance(measurement, Spectrum)
        rows.append(
            (caption, f"{100 * next(spectra):.3g} %" if spectrum else f"{1e3 * next(voltages):.3g} mV RMS")
        )
    if len(rows) > _MOST_ROWS + 1:
        rows[_MOST_ROWS:] = [(f"and {len(rows) - _MOST_ROWS} more", "")]
    lines = [
        table(rows, "<>"),
        f"Cost {result.cost:.6g} with {result.degrees_of_freedom} degrees of freedom.",
    ]
    if len(result.errors):
        lines.append(
            f"Spectra: mean error {100 * result.errors.mean():.3g} %, "
            f"worst {100 * result.errors.max():.3g} %, sum of squares {result.sum_of_squares:.4g} Ω²."
        )
    if result.mesh_error:
        lines.append(f"Mesh error {100 * result.mesh_error:.2g} %.")
    return "\n".join(lines)


def undetermined_cautions(combinations: Sequence[str]) -> list[str]:
    """A sentence for each of the first few undetermined directions."""
    sentences = [f"Undetermined: {combination}." for combination in combinations]
    if len(sentences) > _MOST_DIRECTIONS + 1:
        sentences[_MOST_DIRECTIONS:] = [
            f"`combinations` has {len(sentences) - _MOST_DIRECTIONS} more of these."
        ]
    return sentences


def _cautions(result: "FitResult") -> Iterator[str]:
    if not result.converged:
        yield f"The fit {result.search['outcome']}, so the values may not be the best ones."
    if result.at_bounds:
        pulled = [name for name in result.at_bounds if name not in result.undetermined]
        names = ", ".join(pulled[:6]) + ", ..." * (len(pulled) > 6)
        advice = f" The data pulls {names} further: widen the bounds, or ask what the model lacks."
        yield f"On a bound: {count(len(result.at_bounds), 'value')}.{advice if pulled else ''}"
    yield from undetermined_cautions(result.combinations)
    for other in result.alternatives:
        changes = ", ".join(f"{name} = {value:.4g}" for name, value in list(other["differs"].items())[:6])
        more = ", ..." if len(other["differs"]) > 6 else ""
        yield f"Another minimum fits nearly as well, at a cost of {other['cost']:.6g}: {changes}{more}."
    yield from _noise_cautions(result)
    for path in _noisy_tables(result.model) if len(result.errors) else ():
        yield (
            f"{path} is a noisy table, and the impedance depends on its slope, so the values and their "
            "errors may be far off. Pass it through jaxbatt.smooth_ocp and fit again."
        )
    if result.mesh_error > COARSE_MESH:
        yield (
            f"The mesh is too coarse for these values: it changes the spectra by up to "
            f"{100 * result.mesh_error:.2g} %. Fit result.model.refined() instead."
        )


def _noisy_tables(model: Any) -> Iterator[str]:
    """The long tables of a potential that go up and down."""
    for path, curve in potentials(model).items():
        if np.size(values := getattr(curve, "y", ())) > 50:
            steps = np.diff(np.asarray(values))
            if min(np.mean(steps > 0), np.mean(steps < 0)) > 0.02:
                yield path


def _noise_cautions(result: "FitResult") -> Iterator[str]:
    """Where the residuals contradict what the standard errors assume of them."""
    sigmas = Weights(result.settings["weights"]["scale"]).sigmas(result.data, DEFAULT_NOISE)
    scaled, stated = [], []
    for measurement, prediction, sigma in zip(result.data, result.predictions, sigmas, strict=True):
        predicted = (
            np.stack([prediction.real, prediction.imag]) if np.iscomplexobj(prediction) else prediction
        )
        residuals = (predicted - observed(measurement)) / sigma
        stated += [residuals.ravel()] * (measurement.sigma is not None)
        scaled.append(
            residuals[:, np.argsort(measurement.frequency)]
            if isinstance(measurement, Spectrum)
            else residuals
        )
    if result.noise and result.degrees_of_freedom < 1:
        yield "There are too few points to estimate the noise, so the errors assume 1 % of |Z| and 1 mV."
    if stated and (excess := np.sqrt(np.mean(np.concatenate(stated) ** 2))) > 1.2 + 3 / np.sqrt(
        sum(map(len, stated))
    ):
        yield f"The misfit is {excess:.2g} times the stated sigma, so the standard errors are too small."
    total, points = sum(np.sum(r**2) for r in scaled), sum(r.size for r in scaled)
    neighbours = sum(np.sum(r[:, 1:] * r[:, :-1]) for r in scaled)
    if total > 1e-10 * points and neighbours > max(0.5, 3 / np.sqrt(points)) * total:
        yield (
            f"The misfit is systematic (neighbouring residuals correlate by {neighbours / total:.2f}). "
            "The standard errors assume independent noise, so they are too small."
        )
