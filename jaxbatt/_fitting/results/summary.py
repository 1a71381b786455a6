"""The tables and figures of which summaries are made."""

import textwrap
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ..._data.labels import labels_and_history
from ..._parameters.paths import Parameters
from ..objective.adapters import adapt
from ..unknowns.groups import Measurement, nominal_temperature

_MOST_ROWS = 24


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


def flat(values: Parameters) -> np.ndarray:
    """The numbers of all paths in one vector."""
    return np.hstack([np.ravel(value) for value in values.values()])


def value_columns(names: Sequence[str], values: Parameters, errors: Parameters) -> dict[str, Any]:
    """The columns that every table of free numbers begins with."""
    return {
        "parameter": list(names),
        "value": flat(values),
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
        relative = f"{rounded(100 * error / abs(value))} %" if value and np.isfinite(error) else ""
        rows.append(
            (row["parameter"], f"{value:.6g}", rounded(error), relative, row["unit"], ", ".join(notes))
        )
    return table(rows, "<>>><<")


def bound_met(value: float, low: float, high: float) -> str | None:
    """Which of its bounds a value lies on, in words, if any."""
    gaps = {"at lower bound": value - low, "at upper bound": high - value}
    close = 1e-5 * min(high - low, abs(value) + (high - low) * (low <= 0))
    return next((note for note, gap in gaps.items() if gap <= close), None)


def rounded(number: float, digits: int = 2) -> str:
    """A number with so many significant digits."""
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
