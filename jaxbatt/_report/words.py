"""Numbers, lists and spectra in words."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from .._data.measurements import Spectrum
from ..plot._conditions import conditions_of, describe, telling

T = TypeVar("T")
MOST_DRAWN, MOST_PANELS = 48, 16


def per_cent(fraction: float) -> str:
    """To two digits."""
    if not np.isfinite(fraction):
        return ""
    return f"{float(f'{100 * fraction:.2g}'):g} %" if fraction >= 1e-5 else "< 0.001 %"


def number(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):g}" if np.isfinite(value) else "∞" if value > 0 else ""


def with_error(value: float, error: float) -> str:
    """A value to the digits that its error warrants, and that error to two."""
    if not (np.isfinite(value) and 0 < error < abs(value)):
        return number(value) + (f" ± {number(error, 2)}" if error > 0 else "")
    digits = min(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2, 6)
    shown, doubt = _with_zeros(value, digits), _with_zeros(error, 2)
    if "e-" in doubt and "e" not in shown and digits < 6:
        doubt = f"{error:.{1 - int(doubt.partition('e')[2])}f}"
    return f"{shown} ± {doubt}"


def _with_zeros(value: float, digits: int) -> str:
    """With the zeros at its end that are significant."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:g}" if 10 ** (digits - 1) <= abs(rounded) < 1e6 else f"{rounded:#.{digits}g}"


def listed(words: Sequence[str], most: int = 6, comma: str = ", ") -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    shown = [*words[:most], f"{len(words) - most} more"] if len(words) > most + 1 else list(words)
    return " and ".join(filter(None, [comma.join(shown[:-1]), *shown[-1:]]))


def spectra_count(count: int) -> str:
    return "1 spectrum" if count == 1 else f"{count} spectra"


def names_of(spectra: Sequence[Spectrum]) -> list[str]:
    """For each spectrum, its file and its conditions, as far as they tell it from the others."""
    conditions = conditions_of(spectra)
    files = conditions.pop("file", [None] * len(spectra))
    own_files = len(set(files)) == len(files)
    shown = [name for name in telling(conditions) if name in ("soc", "temperature") or not own_files]
    names = []
    for index, file in enumerate(files):
        facts = ", ".join(describe(name, conditions[name][index]) for name in shown)
        if file is not None and (own_files or len(set(files)) > 1):
            facts = f"{file} ({facts})" if facts else str(file)
        names.append(facts)
    if len(set(names)) < len(names) or not all(names):
        return [f"spectrum {index}" + f", {name}" * bool(name) for index, name in enumerate(names, 1)]
    return names


def drawn(things: Sequence[T]) -> tuple[list[T], str]:
    """As many as a plot can show, evenly spread, and what its caption must say of that."""
    if len(things) <= MOST_DRAWN:
        return list(things), ""
    chosen = np.linspace(0, len(things) - 1, MOST_DRAWN).round().astype(int)
    return [things[index] for index in chosen], f" {MOST_DRAWN} of the {len(things)} spectra are drawn."
