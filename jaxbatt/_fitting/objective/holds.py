"""Finding the steps of constant voltage in a record.

In such a step the current falls along a curve, often from a spike. Straight lines between its samples pass
too much charge, and a model that follows them stays wrong to the end of the record. So a fit imposes the
voltage there, as the cycler did.
"""

from typing import NamedTuple

import numpy as np

from ..._data.measurements import TimeSeries
from ..unknowns.usual import USUAL_DROP

_FEWEST_SAMPLES = 3
# A cycler holds a voltage to within this many volts, unless the record's noise is larger.
_STEADY = 1e-3
# A change in the current counts if it is more than this share of the record's largest current.
_NOTABLE = 0.05


class Holds(NamedTuple):
    """The arguments of `follow_holds` that describe a record's holds."""

    holding: np.ndarray
    """1 for the samples of a hold, and 0 for the others."""
    level: np.ndarray
    """The voltage of the nearest hold."""
    resistance: float
    """The record's own, in ohms, as its jumps in current show it."""


def find_holds(record: TimeSeries) -> Holds | None:
    """The stretches in which the voltage stands still while the current changes, if there are any."""
    current, voltage = record.current, np.asarray(record.voltage)
    largest = np.abs(current).max()
    if len(record) < _FEWEST_SAMPLES or np.ptp(current) == 0:
        return None
    # Fourth differences remove the trend. For white noise the lowest quarter of them stay below 2.7 σ.
    noise = np.quantile(np.abs(np.diff(voltage, 4)), 0.25) / 2.7 if len(record) > 20 else 0.0
    band = _STEADY + 4 * noise
    rise, change = np.diff(voltage), np.diff(current)
    jumps = (np.abs(change) > _NOTABLE * largest) & (np.abs(rise) > 2 * band) & (rise * change > 0)
    resistance = float(np.median(rise[jumps] / change[jumps]) if jumps.any() else USUAL_DROP / largest)

    flowing = np.abs(current) > 1e-4 * largest
    joined = flowing[1:] & flowing[:-1] & (np.abs(rise) <= 2 * band)
    level = np.full(len(record), np.nan)
    for first, last in np.flatnonzero(np.diff(np.r_[False, joined, False])).reshape(-1, 2):
        # Such a stretch may begin with the constant current that leads to the hold, so it is read backwards.
        rows = np.arange(first, last + 1)
        strays = rows[np.abs(voltage[rows] - np.median(voltage[rows[-5:]])) > band]
        rows = rows[rows > strays.max(initial=-1)]
        size = np.abs(current[rows])
        rows = rows[np.flatnonzero(size >= 0.99 * size.max(initial=0)).max(initial=0) :]
        if len(rows) >= _FEWEST_SAMPLES and np.ptp(current[rows]) > max(
            _NOTABLE * largest, 3 * band / resistance
        ):
            level[rows] = np.median(voltage[rows])
    held = np.flatnonzero(np.isfinite(level))
    if not held.size:
        return None
    nearest = held[np.interp(np.arange(len(record)), held, np.arange(len(held))).round().astype(int)]
    return Holds(np.isfinite(level).astype(float), level[nearest], resistance)
