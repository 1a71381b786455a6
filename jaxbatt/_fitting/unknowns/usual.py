"""The parameters and bounds that a user leaves to the model's guide."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..._data.measurements import RestVoltage, Spectrum, TimeSeries
from ..._models.contract import AbstractModel, Observations, Proportion
from ..._parameters.hysteresis import direction_of
from ..._parameters.paths import lookup, replace
from .free import Free, FreePaths, Numbers, as_free
from .groups import Measurement, nominal_temperature

USUAL_DROP = 0.1
"""The volts that a record whose current never jumps is taken to drop at its largest current."""
Gaps: TypeAlias = dict[str, tuple[Numbers | None, Numbers | None]]
"""Bounds of which one or both are left to the data, by path."""


def observe(data: Sequence[Measurement], records: bool = False) -> Observations | None:
    """What a guide is told of the data, or None if it has no spectrum and no `records` may stand in."""
    series = [each for each in data if isinstance(each, TimeSeries)]
    spectra = [each for each in data if isinstance(each, Spectrum)]
    if not spectra and records:
        spectra = [sketch for sketch in map(_sketch, series) if sketch is not None]
    if not spectra:
        return None
    frequency = np.concatenate([each.frequency for each in spectra])
    order = np.argsort(frequency, kind="stable")
    rests = [each for each in data if isinstance(each, RestVoltage)]
    directions = np.array([direction_of(each.reached_by) or 0.0 for each in rests])
    return Observations(
        frequency[order],
        np.concatenate([each.impedance for each in spectra])[order],
        spectra,
        np.array([*map(nominal_temperature, spectra), *map(nominal_temperature, series)]),
        np.hstack([np.empty((2, 0)), *([np.ravel(each.soc), np.ravel(each.voltage)] for each in rests)]),
        bool((directions > 0).any() and (directions < 0).any()),
        any(np.ndim(each.temperature) for each in series),
    )


def _sketch(record: TimeSeries) -> Spectrum | None:
    """The resistance that a record shows as its current changes, over the band that it can tell of."""
    if record.voltage is None or not np.any(record.current) or not np.ptp(record.time):
        return None
    change, rise = np.diff(record.current), np.diff(record.voltage)
    ohms = change @ rise / (change @ change) if change.any() else 0.0
    ohms = ohms if ohms > 0 else USUAL_DROP / np.abs(record.current).max()
    band = np.array([1, len(record) / 2]) / np.ptp(record.time)
    return Spectrum(band, [2 * ohms, ohms], temperature=nominal_temperature(record))


def _observed(model: AbstractModel, data: Sequence[Measurement]) -> Observations | None:
    """As `observe`, for a model whose guide must give the bounds. None if it has no guide."""
    if (guide := model._guide()) is None:
        return None
    if (seen := observe(data, guide.takes_records)) is None:
        source = "a spectrum or a record under load" if guide.takes_records else "a spectrum"
        raise ValueError(
            f"The bounds of a {type(model).__name__} come from {source}, and the data has none. Pass them "
            "in free."
        )
    return seen


def usual_arguments(
    model: AbstractModel, data: Sequence[Measurement], taken: Collection[str]
) -> tuple[AbstractModel, dict[str, Free], dict[str, Proportion]]:
    """The model, the free paths and the ties of its usual fit to this data, less the paths `taken`."""
    seen, usual = _observed(model, data), None
    if seen and (guide := model._guide()):
        model = replace(model, changes) if (changes := guide.changes(seen, taken)) else model
        usual = (model._guide() or guide).usual(seen)
    if usual is None or not usual.paths:
        raise TypeError(
            f"This {type(model).__name__} has no usual parameters to fit. Pass free, a mapping from each "
            "path to its bounds (low, high). jaxbatt.parameters(model) lists the paths."
        )
    arrays = {path.partition("[")[0] for path in taken}
    free = {path: Free(prior=usual.priors.get(path)) for path in usual.paths if path not in arrays}
    return model, free, {path: tie for path, tie in usual.ties.items() if path not in taken}


def completed(model: AbstractModel, data: Sequence[Measurement], free: FreePaths) -> tuple[FreePaths, Gaps]:
    """The argument `free` with all its bounds, and what it lacked of them."""
    if not isinstance(free, Mapping):
        return free, {}  # The layout refuses it.
    choices = {path: as_free(path, given) for path, given in free.items()}
    gaps = {
        path: (each.low, each.high) for path, each in choices.items() if each.low is None or each.high is None
    }
    guide, seen = model._guide(), _observed(model, data) if gaps else None
    bounds = guide.bounds(seen) if guide and seen else {}
    for path in gaps:
        choice, (low, high) = choices[path], bounds.get(path.partition("[")[0], (np.nan, np.nan))
        if np.isnan(low):
            lookup(model, path)
            raise TypeError(
                f"This {type(model).__name__} cannot tell the bounds of {path} from the data. "
                "Pass (low, high)."
            )
        # The guide's ranges span many decades, which a scale that begins at zero would not resolve.
        if choice.low is None or (low > 0 and np.all(np.equal(choice.low, 0))):
            choice = dataclasses.replace(choice, low=low)
        choices[path] = dataclasses.replace(choice, high=high) if choice.high is None else choice
    return choices, gaps
