"""The voltage of a cell under a small current, with its derivatives by hand.

As the place u in a curve runs from 0 to 1, each electrode's stoichiometry x runs through its window, and

    V = U₊(x₊) − U₋(x₋) + (I / Ī) (η + η₋ k(x₋) + η₊ k(x₊)),        k(x) = 1 / (2 √(x (1 − x))) − 1.

η is the overpotential at the curve's usual current Ī when both electrodes are half full. It may have either
sign, because tables hold the overpotential and the hysteresis of their own measurement. k is the growth of a
charge-transfer resistance towards an empty or a full electrode.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from .curves import Points, SlowCurve
from .potentials import Potential

# The unknowns of one curve. Each row holds the positions of the negative and of the positive electrode's.
LOW, HIGH, KINETIC, VARIANCE, BLEND = np.arange(10).reshape(5, 2)
OFFSET, UNKNOWNS = 10, 11
SIGNS = -1.0, 1.0

_ROUNDING = 1e-3  # This keeps k finite at the ends.
_WIDEST = 0.1  # The greatest deviation of the stoichiometry, with which the parts keep their order.
_LARGEST = 0.3  # V of overpotential
_SLOPE_STEP = 0.02  # dV/dQ is the difference over this share of a curve.
_SLOPE_RANGE = 0.05, 0.95  # Outside, the steep ends would outweigh every peak.


class Shares(NamedTuple):
    """The parts of a modelled voltage, and its derivatives by the unknowns."""

    negative: np.ndarray
    positive: np.ndarray
    voltage: np.ndarray
    jacobian: np.ndarray


@dataclasses.dataclass(frozen=True)
class Balance:
    """Two electrodes, and what a fit of them allows for."""

    electrodes: tuple[Potential, Potential]
    overpotential: bool
    uneven: bool
    dvdq_weight: float

    def bounds(self) -> np.ndarray:
        """The lower and the upper bound of each unknown. They are equal where it is not free."""
        bounds = np.zeros((2, UNKNOWNS))
        for side, electrode in enumerate(self.electrodes):
            bounds[:, LOW[side]] = bounds[:, HIGH[side]] = electrode.grid[[0, -1]]
            bounds[1, BLEND[side]] = electrode.contents is not None
        if self.overpotential:
            bounds[0, OFFSET], bounds[1, [OFFSET, *KINETIC]] = -_LARGEST, _LARGEST
        if self.uneven:
            bounds[:, VARIANCE] = [[1e-8], [_WIDEST**2]]
        return bounds

    def predict(self, values: np.ndarray, points: Points) -> Shares:
        place, drive = points.place, points.drive
        jacobian, potentials = np.empty((len(place), UNKNOWNS)), []
        voltage, jacobian[:, OFFSET] = values[OFFSET] * drive, drive
        for side, (sign, electrode) in enumerate(zip(SIGNS, self.electrodes, strict=True)):
            x = stoichiometry(values, side, place).clip(*electrode.grid[[0, -1]])
            own = electrode(x, values[VARIANCE[side]], values[BLEND[side]])
            sites, kinetic = x * (1 - x) + _ROUNDING, values[KINETIC[side]]
            growth = np.sqrt((0.25 + _ROUNDING) / sites)
            by_x = sign * own.by_stoichiometry + kinetic * drive * growth * (x - 0.5) / sites
            jacobian[:, LOW[side]], jacobian[:, HIGH[side]] = by_x * (1 - place), by_x * place
            jacobian[:, KINETIC[side]] = drive * (growth - 1)
            jacobian[:, VARIANCE[side]] = sign * own.by_variance
            jacobian[:, BLEND[side]] = sign * own.by_blend
            voltage = voltage + sign * own.volts + kinetic * drive * (growth - 1)
            potentials.append(own.volts)
        return Shares(potentials[0], potentials[1], voltage, jacobian)

    def weighed(self, points: Points, columns: np.ndarray) -> np.ndarray:
        """The rows of a fit, for columns of voltages: the voltages themselves, and then any slopes."""
        if not self.dvdq_weight:
            return columns
        place = points.place
        lag = max(round(_SLOPE_STEP * (len(place) - 1) / np.abs(np.diff(place)).sum()), 1)
        inside = (place > _SLOPE_RANGE[0]) & (place < _SLOPE_RANGE[1])
        step = np.abs(place[lag:] - place[:-lag])
        same_way = points.drive[lag:] * points.drive[:-lag] > 0
        first = np.flatnonzero(inside[lag:] & inside[:-lag] & same_way & (step > _SLOPE_STEP / 4))
        # With a weight of 1, a wave in the misfit that is a third of the curve long counts twice.
        factor = np.sqrt(self.dvdq_weight) / (6 * np.pi * step[first, None])
        return np.vstack([columns, factor * (columns[first + lag] - columns[first])])


def stoichiometry(values: np.ndarray, side: int, place: np.ndarray) -> np.ndarray:
    return values[LOW[side]] + place * (values[HIGH[side]] - values[LOW[side]])


def inventory(values: np.ndarray, curve: SlowCurve) -> tuple[np.ndarray, np.ndarray]:
    """The lithium and the two capacities in A h, and the derivatives of their logarithms by the unknowns."""
    widths = values[HIGH] - values[LOW]
    capacities = curve.span_ah / np.abs(widths)
    held = capacities * values[LOW]
    slopes = np.zeros((3, UNKNOWNS))
    slopes[[1, 2], LOW], slopes[[1, 2], HIGH] = 1 / widths, -1 / widths
    slopes[0] = held @ slopes[1:] / held.sum()
    slopes[0, LOW] += capacities / held.sum()
    return np.array([held.sum(), *capacities]), slopes
