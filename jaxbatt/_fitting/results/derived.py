"""The linearised errors of quantities that follow from the free numbers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# The step of a difference is this share of the standard error, but within these shares of the value's size.
_STEP, _SHORTEST, _LONGEST = 0.01, 1e-6, 1e-4
# A quantity sees a direction without effect unless its changes along it cancel to this share.
_CANCELLED = 1e-3


class Estimate(NamedTuple):
    """A derived quantity. For a complex one, the error holds those of the real and the imaginary part."""

    value: float | complex | np.ndarray
    standard_error: float | complex | np.ndarray


def linearise(
    function: Callable[[np.ndarray], ArrayLike], columns: Mapping[str, np.ndarray], moving: Iterable[int]
) -> tuple[np.ndarray, np.ndarray]:
    """A function of the free numbers, and its slopes on the last axis, by differences within the bounds.

    Differences serve any function, also one that JAX cannot trace, and compile nothing new.
    """
    values, low, high = (columns[name] for name in ("value", "lower_bound", "upper_bound"))
    size = np.where(values == 0, np.minimum(columns["standard_error"], high - low), np.abs(values))
    size = np.where(low < 0, np.maximum(size, 1e-3 * (high - low)), size)
    steps = np.clip(_STEP * columns["standard_error"], _SHORTEST * size, _LONGEST * size)
    centre = 1.0 * np.asarray(function(values))
    slopes, positions = np.zeros((*centre.shape, len(values)), centre.dtype), np.arange(len(values))
    for index in moving:
        ends = [values[index] + side * steps[index] for side in (-1, 1)]
        ends = [end if low[index] < end < high[index] else values[index] for end in ends]
        below, above = (1.0 * np.asarray(function(np.where(positions == index, end, values))) for end in ends)
        with np.errstate(all="ignore"):
            slopes[..., index] = np.where(above == below, 0.0, (above - below) / (ends[1] - ends[0]))
    return centre, slopes


def propagate(slopes: np.ndarray, covariance: np.ndarray, unseen: Sequence[np.ndarray]) -> np.ndarray:
    """The standard errors. One is infinite if its quantity changes along a direction that is `unseen`."""
    if np.iscomplexobj(slopes):
        errors = np.array(propagate(slopes.real, covariance, unseen), complex)
        errors.imag = propagate(slopes.imag, covariance, unseen)
        return errors
    with np.errstate(all="ignore"):
        variance = np.einsum("...i,ij,...j->...", slopes, covariance, slopes)
        known = np.isfinite(variance)
        for direction in unseen:
            known &= np.abs(slopes @ direction) <= _CANCELLED * (np.abs(slopes) @ np.abs(direction))
    return np.where(known, np.sqrt(np.abs(variance)), np.inf)
