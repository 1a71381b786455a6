"""Coordinates in which a stationary random function along a curve has independent components.

The candidates for such a function are two shapes at each of several lengths. The modes of a short curve are
the eigenvectors of a candidate's correlation matrix, which are cached. Those of a long one are cosines over
its samples, pooled in bands, so the work is O(N log N) however long the correlation is.
"""

import collections
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

# A rough shape and a smooth one: the correlation at a distance, and the power at an angular frequency, both
# in units of the length.
_SHAPES = (
    (lambda d: np.exp(-d), lambda w: 2 / (1 + w**2)),
    (lambda d: np.exp(-(d**2) / 2), lambda w: (2 * np.pi) ** 0.5 * np.exp(-(w**2) / 2)),
)
# The lengths fall by this factor, from this share of the longest curve to the spacing of the points.
_LENGTH_STEP, _LONGEST = 1.6, 0.45
_SHORT = 128  # The most points of a curve whose eigenvectors are computed.
_BAND = 1.15  # The ends of a band of cosines differ by this factor.
_ENTRIES_IN_A_CHUNK = 2**20


class ResidualCurve(NamedTuple):
    """Rows of the residuals that lie along one line, such as the real parts of a spectrum."""

    rows: np.ndarray
    abscissa: np.ndarray
    source: int
    """The measurement that it belongs to."""


class Modes(NamedTuple):
    """Some columns in the modes of some candidates."""

    candidates: slice
    products: np.ndarray
    """Of each pair of columns within each mode, of shape (candidates or 1, modes, columns²)."""
    powers: np.ndarray
    """The variance in each mode, for a unit variance at each point, of shape (candidates, modes)."""
    counts: np.ndarray
    """How many independent components each mode stands for."""


def candidate_lengths(curves: Sequence[ResidualCurve]) -> np.ndarray:
    """The length of each candidate, in the unit of the abscissae."""
    spans = np.array([np.ptp(curve.abscissa) for curve in curves])
    spacing = np.min(spans / [len(curve.rows) - 1 for curve in curves])
    steps = max(int(np.log(_LONGEST * spans.max() / spacing) / np.log(_LENGTH_STEP) + 0.3), 0)
    return np.tile(_LONGEST * spans.max() / _LENGTH_STEP ** np.arange(steps + 1), len(_SHAPES))


def in_modes(curves: Sequence[ResidualCurve], lengths: np.ndarray, columns: np.ndarray) -> Iterator[Modes]:
    """The columns along these curves, in pieces that are to be summed. Curves that are alike share one."""
    alike = collections.defaultdict(list)
    for rows, abscissa, _ in curves:
        order, spacing = np.argsort(abscissa, kind="stable"), np.ptp(abscissa) / (len(rows) - 1)
        # Rounding lets the sweeps of an instrument share their modes, though their frequencies jitter.
        places = np.round(2 * (abscissa[order] - abscissa.min()) / spacing) / 2 if len(rows) <= _SHORT else []
        relative = np.round(np.log(lengths / spacing) * 16) / 16
        alike[len(rows), np.asarray(places).tobytes(), relative.tobytes()].append(rows[order])
    width = columns.shape[1]
    for (points, places, relative), members in alike.items():
        values = columns[np.transpose(members)]
        if not places:
            yield _in_cosines(values, np.exp(np.frombuffer(relative)))
            continue
        vectors, powers = _eigenvectors(places, relative)
        size = max(_ENTRIES_IN_A_CHUNK // (points * width * max(width, len(members))), 1)
        for chosen in (slice(first, first + size) for first in range(0, len(lengths), size)):
            turned = vectors[chosen].reshape(-1, points) @ values.reshape(points, -1)
            turned = turned.reshape(-1, len(members), width)
            products = (turned.swapaxes(1, 2).copy() @ turned).reshape(-1, points, width**2)
            yield Modes(chosen, products, powers[chosen], np.full(points, float(len(members))))


@functools.lru_cache(32)
def _eigenvectors(places: bytes, log_lengths: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Those of each candidate's correlation matrix, in rows, and their eigenvalues."""
    distance = np.abs(np.subtract.outer(np.frombuffer(places), np.frombuffer(places)))
    lengths = np.exp(np.frombuffer(log_lengths)).reshape(len(_SHAPES), -1)
    matrices = [
        shape(distance / each) for (shape, _), own in zip(_SHAPES, lengths, strict=True) for each in own
    ]
    powers, vectors = np.linalg.eigh(matrices)
    return np.ascontiguousarray(vectors.swapaxes(1, 2)), np.maximum(powers, 0.0)


def _in_cosines(values: np.ndarray, lengths: np.ndarray) -> Modes:
    """For values of shape (points, curves, columns), and lengths in samples."""
    from scipy.fft import dct

    points, curves, width = values.shape
    ends = np.unique(np.geomspace(1, points, int(np.log(points) / np.log(_BAND))).round().astype(int))
    bands = [band.reshape(-1, width) for band in np.split(dct(values, norm="ortho", axis=0), ends[:-1])]
    sizes = np.diff(ends, prepend=0)
    frequency = np.pi * (ends - (sizes + 1) / 2) / points
    by_shape = zip(_SHAPES, lengths.reshape(len(_SHAPES), -1), strict=True)
    powers = np.array([each * power(each * frequency) for (_, power), own in by_shape for each in own])
    return Modes(
        slice(None), np.array([[(band.T @ band).ravel() for band in bands]]), powers, 1.0 * curves * sizes
    )
