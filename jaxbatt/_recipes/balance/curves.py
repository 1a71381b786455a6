"""A slow record as voltage against charge."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from ..._data.measurements import TimeSeries
from ..._parameters.constants import SECONDS_PER_HOUR

_POINTS = 600
_FEWEST = 20
_SLOWEST = 0.25  # The usual current is the greatest of those that pass the slowest quarter of the charge.
_FLOWING = 0.5, 2.5  # Multiples of it. Below are rests, and above is the faster step that led to the curve.
_HELD = 0.003  # V. A hold begins this close to its last voltage.
_LEVEL = 5e-4  # V. Its two halves differ by less.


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
    """The charge that each stands for, so that the rate of logging does not matter. One left out has none."""
    groups: np.ndarray
    """For each sample with a weight, the step of charge that it falls into. The steps are equal."""
    passed: np.ndarray
    """The charge that those samples have passed in either direction, over `span_ah`."""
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
    charge, size = np.append(0.0, np.cumsum(steps)), np.abs(current)
    if not steps.any():
        raise ValueError(f"{name} passes no charge. Pass a slow charge or discharge, with its current.")
    weights = size * (np.append(seconds, 0.0) + np.append(0.0, seconds))
    weights *= ~_holds(np.sign(current), weights, record.voltage)
    order = np.argsort(size)
    usual = size[order[np.searchsorted(np.cumsum(weights[order]), _SLOWEST * weights.sum())]]
    used = (size >= _FLOWING[0] * usual) & (size <= _FLOWING[1] * usual) & (weights > 0)
    passed = np.append(0.0, np.cumsum(np.abs(steps) * (used[1:] | used[:-1])))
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


def _holds(direction: np.ndarray, weights: np.ndarray, voltage: np.ndarray) -> np.ndarray:
    """Which samples end a charge or a discharge at a constant voltage.

    Those are a hold, or the samples of a simulation after its cut-off. The voltage meets them at a corner:
    its last millivolts take far more charge than as many before them. Unlike a plateau, it then stays level.
    """
    held = np.zeros(len(voltage), bool)
    for run in np.split(np.arange(len(voltage)), np.flatnonzero(np.diff(direction)) + 1):
        if len(run) < _FEWEST or not direction[run[0]]:
            continue
        short = direction[run[0]] * (np.median(voltage[run[-5:]]) - voltage[run])
        near, there = (np.argmax(short < each) for each in (3 * _HELD, _HELD))
        if near and weights[run[there + 2 :]].sum() > 3 * weights[run[near:there]].sum():
            early, late = map(np.median, np.array_split(short[there:], 2))
            held[run[there:]] = abs(early - late) < _LEVEL
    return held
