"""A slow record as voltage against charge."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from ..._data.measurements import TimeSeries
from ..._parameters.constants import SECONDS_PER_HOUR

_POINTS = 600
_FEWEST = 20
_FLOWING = 0.5  # Samples below this share of the usual current are rests, or the tail of a hold.


class Points(NamedTuple):
    """Samples of a curve."""

    place: np.ndarray
    """The charge in the cell, from 0 at the curve's least to 1 at its most."""
    drive: np.ndarray
    """The current over its usual size."""
    voltage: np.ndarray

    def thinned(self, count: int) -> "Points":
        return Points(*(each[:: max(len(each) // count, 1)] for each in self))


@dataclasses.dataclass(frozen=True)
class SlowCurve:
    """What a balance needs of one check-up."""

    samples: Points
    """All samples of the record."""
    weights: np.ndarray
    """The charge that each stands for, so that the rate of logging does not matter. A rest has none."""
    groups: np.ndarray
    """For each sample with a weight, the step of charge that it falls into. The steps are equal."""
    passed: np.ndarray
    """The charge that has passed in either direction at each sample, over `span_ah`."""
    span_ah: float
    current: float
    """Its usual size, in amperes."""

    @functools.cached_property
    def means(self) -> Points:
        """One point for each step of charge. The model is fitted to these."""
        return Points(*map(self.mean, self.samples))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean over each step of charge, of a value for each sample."""
        used = self.weights > 0
        return np.bincount(self.groups, (self.weights * values)[used]) / np.bincount(
            self.groups, self.weights[used]
        )


def slow_curve(record: TimeSeries, name: str) -> SlowCurve:
    """The record, checked. `name` tells it from the others in a message."""
    if record.voltage is None:
        raise ValueError(f"{name} has no voltage.")
    current, seconds = record.current, np.diff(record.time)
    steps = seconds * (current[1:] + current[:-1]) / (2 * SECONDS_PER_HOUR)
    charge, passed = np.append(0.0, np.cumsum(steps)), np.append(0.0, np.cumsum(np.abs(steps)))
    weights = np.abs(current) * (np.append(seconds, 0.0) + np.append(0.0, seconds))
    if not passed[-1]:
        raise ValueError(f"{name} passes no charge. Pass a slow charge or discharge, with its current.")
    order = np.argsort(np.abs(current))
    usual = np.abs(current)[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]
    used = (np.abs(current) >= _FLOWING * usual) & (weights > 0)
    bins = np.minimum(passed[used] / passed[-1] * _POINTS, _POINTS - 1).astype(int)
    group = np.unique(bins, return_inverse=True)[1]
    if group.max() + 1 < _FEWEST:
        raise ValueError(
            f"{name} is too short to determine the modes: it has {group.max() + 1} samples under current, "
            f"and needs at least {_FEWEST}."
        )
    span = np.ptp(charge[used])
    samples = Points((charge - charge[used].min()) / span, current / usual, record.voltage)
    curve = SlowCurve(samples, weights * used, group, passed / span, float(span), float(usual))
    if np.cov(curve.means.place, curve.means.voltage)[0, 1] < 0:
        raise ValueError(
            f"The voltage of {name} falls as it is charged. Charging current is positive: flip the sign."
        )
    return curve
