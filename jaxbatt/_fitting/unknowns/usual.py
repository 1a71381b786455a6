"""The parameters and bounds that a user leaves to the model's guide."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..._data.measurements import Spectrum
from ..._models.contract import AbstractModel, Observations
from ..._parameters.paths import lookup
from .free import FreePaths, Numbers, as_free
from .groups import Measurement

Gaps: TypeAlias = dict[str, tuple[Numbers | None, Numbers | None]]
"""Bounds of which one or both are left to the data, by path."""


def observe(data: Sequence[Measurement]) -> Observations | None:
    """What a guide is told of the data, or None if there is no spectrum in it."""
    spectra = [each for each in data if isinstance(each, Spectrum)]
    if not spectra:
        return None
    frequency = np.concatenate([each.frequency for each in spectra])
    order = np.argsort(frequency, kind="stable")
    return Observations(frequency[order], np.concatenate([each.impedance for each in spectra])[order])


def completed(
    model: AbstractModel, data: Sequence[Measurement], free: FreePaths | None, taken: Collection[str]
) -> tuple[FreePaths, Gaps]:
    """The argument `free` with all its bounds, and what it lacked. None means the usual paths not `taken`."""
    if free is not None and not isinstance(free, Mapping):
        return free, {}  # The layout refuses it.
    choices = {path: as_free(path, given) for path, given in (free or {}).items()}
    if free is not None and all(each.low is not None and each.high is not None for each in choices.values()):
        return choices, {}
    guide, seen, name = model._guide(), observe(data), type(model).__name__
    if guide is not None and seen is None:
        raise ValueError(
            f"The bounds of a {name} come from a spectrum, and the data has none. Pass them in free."
        )
    bounds = guide.bounds(seen) if guide and seen else {}
    if free is None:
        if not (usual := guide.usual(seen) if guide and seen else []):
            raise TypeError(
                f"This {name} has no usual parameters to fit. Pass free, a mapping from each path to its "
                "bounds (low, high). jaxbatt.parameters(model) lists the paths."
            )
        choices = {path: as_free(path, None) for path in usual if path not in taken}
    gaps = {}
    for path, choice in choices.items():
        if choice.low is None or choice.high is None:
            gaps[path] = choice.low, choice.high
            low, high = bounds.get(path, (np.nan, np.nan))
            if np.isnan(low):
                lookup(model, path)
                raise TypeError(
                    f"This {name} cannot tell the bounds of {path} from the data. Pass (low, high)."
                )
            # The guide's ranges span many decades, which a scale that begins at zero would not resolve.
            if choice.low is None or (low > 0 and np.all(np.equal(choice.low, 0))):
                choice = dataclasses.replace(choice, low=low)
            choices[path] = dataclasses.replace(choice, high=high) if choice.high is None else choice
    return choices, gaps
