"""Which spectra are left out together, and what their neighbours alone say of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._data.labels import labels_and_history
from ..._data.measurements import Spectrum
from ..unknowns.groups import group

SAME = {"soc": 0.004, "temperature": 1.0}
"""Conditions that differ by no more than this are one and the same, measured twice."""
_FEWEST_FOR_A_TREND = 3


def levels(values: Sequence[float] | np.ndarray, tolerance: float) -> np.ndarray:
    """For each value the rank of its cluster. A cluster reaches `tolerance` above its lowest value."""
    lowest: list[float] = []
    for value in np.unique(values):
        if not lowest or value > lowest[-1] + tolerance:
            lowest.append(value)
    return np.searchsorted(lowest, values, side="right") - 1


def make_folds(spectra: Sequence[Spectrum], by: str) -> np.ndarray:
    """The number of each spectrum's fold."""
    if not isinstance(by, str):
        raise TypeError(
            f"by must be 'soc', 'temperature', 'spectrum' or the name of a label, got {by!r:.80}."
        )
    if not spectra:
        raise ValueError("Cross-validation leaves out spectra, and this data has none.")
    known = [
        {"spectrum", "temperature", *labels_and_history(s)} | ({"soc"} if s.soc is not None else set())
        for s in spectra
    ]
    if lacking := [spectrum for spectrum, names in zip(spectra, known, strict=True) if by not in names]:
        raise ValueError(
            f"Cannot leave spectra out by {by!r}, as {lacking[0]!r} has none. Give each spectrum one, or "
            f"choose by= from {sorted(set.intersection(*known))}."
        )
    if by in SAME:
        folds = levels([getattr(spectrum, by) for spectrum in spectra], SAME[by])
    else:
        folds = group(spectra, (by,), "the folds", {})[1]
    if (count := folds.max() + 1) < (fewest := _FEWEST_FOR_A_TREND if by in SAME else 2):
        raise ValueError(
            f"Too few groups: cross-validation by {by!r} needs at least {fewest}, so that the others can "
            f"predict the one that is left out, but the spectra form {count}. Measure more, or choose "
            "another by=."
        )
    return folds


def interpolation_errors(spectra: Sequence[Spectrum], folds: np.ndarray, by: str) -> np.ndarray:
    """The error of each spectrum when it is interpolated between those of the other folds, or NaN.

    The line runs along `by` if that is a number, and else along the SOC. It joins spectra at the same other
    conditions, and among those the ones that share the most labels with the spectrum, `reached_by` too.
    """
    conditions = {
        "soc": np.array([-1.0 if spectrum.soc is None else spectrum.soc for spectrum in spectra]),
        "temperature": np.array([spectrum.temperature for spectrum in spectra]),
    }
    labels = [labels_and_history(spectrum) for spectrum in spectra]
    if by not in SAME and all(isinstance(own.get(by), int | float) for own in labels):
        along = np.array([own[by] for own in labels], float)
    else:
        along = conditions.pop(by if by in SAME else "soc")
    errors = np.full(len(spectra), np.nan)
    for position, spectrum in enumerate(spectra):
        alike = folds != folds[position]
        for name, values in conditions.items():
            alike &= np.abs(values - values[position]) <= SAME[name]
        shared = np.array([_in_common(own, labels[position], by) for own in labels])
        gaps, ends = along - along[position], []
        for side in (alike & (gaps <= 0), alike & (gaps >= 0)):
            side = side & (shared == shared[side].max(initial=0))
            ends.append(np.flatnonzero(side & (np.abs(gaps) == np.abs(gaps[side]).min(initial=np.inf))))
        if all(map(len, ends)):
            below, above = (
                np.mean([_resampled(spectra[at], spectrum) for at in end.tolist()], axis=0) for end in ends
            )
            low, high = (gaps[end[0]] for end in ends)
            line = below + (above - below) * (-low / (high - low) if high > low else 0.0)
            if (covered := np.isfinite(line)).any():
                errors[position] = np.mean(np.abs(line[covered] / spectrum.impedance[covered] - 1))
    return errors


def _in_common(one: dict[str, Any], other: dict[str, Any], apart_from: str) -> int:
    return sum(np.array_equal(one[name], other[name]) for name in (one.keys() & other.keys()) - {apart_from})


def _resampled(source: Spectrum, like: Spectrum) -> np.ndarray:
    """One spectrum at the frequencies of another. It is NaN more than 2 % beyond its own."""
    order = np.argsort(source.frequency)
    own, wanted = np.log(source.frequency[order]), np.log(like.frequency)
    within = (wanted >= own[0] - 0.02) & (wanted <= own[-1] + 0.02)
    return np.where(within, np.interp(wanted, own, source.impedance[order]), np.nan)
