"""Spectra of different lengths as arrays of one shape, so that NumPy solves them side by side."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np

from ..measurements import Spectrum

_Arrays = TypeVar("_Arrays", bound=tuple[np.ndarray, ...])

QUIETEST = 3e-4
"""The least noise that is assumed, as a fraction of |Z|. It lets a model's exact spectrum be treated too."""


class Batch(NamedTuple):
    """One row for each spectrum. A short row repeats its points, and the repeats have no weight."""

    omega: np.ndarray
    """Angular frequencies in rad/s, shape (spectra, points)."""
    impedance: np.ndarray
    """In units of `scale`, so that nothing depends on the size of the cell."""
    weights: np.ndarray
    """Of the real parts and then the imaginary ones. A weighted residual is typically a fraction of |Z|."""
    scale: np.ndarray
    """The median of |Z| in ohms, shape (spectra,)."""

    @classmethod
    def of(cls, spectra: Sequence[Spectrum]) -> Self:
        length = max(map(len, spectra))
        scale = np.array([np.median(np.abs(each.impedance)) for each in spectra])
        weights = np.zeros((len(spectra), 2, length))
        for row, each, size in zip(weights, spectra, scale, strict=True):
            row[:, : len(each)] = size / _noise_shape(each)
        omega = 2 * np.pi * np.array([np.resize(each.frequency, length) for each in spectra])
        impedance = np.array([np.resize(each.impedance, length) for each in spectra]) / scale[:, None]
        return cls(omega, impedance, weights.reshape(len(spectra), -1), scale)

    def weighted(self, values: np.ndarray) -> np.ndarray:
        """Complex values of shape (spectra, any, points) as weighted real ones, (spectra, any, 2 points)."""
        return np.concatenate([values.real, values.imag], axis=-1) * self.weights[:, None]

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """|Z| at the highest and at the lowest frequency."""
        modulus, rows = np.abs(self.impedance), np.arange(len(self.omega))
        return modulus[rows, self.omega.argmax(axis=1)], modulus[rows, self.omega.argmin(axis=1)]

    def equations(self) -> np.ndarray:
        """How many real numbers each spectrum has."""
        return np.count_nonzero(self.weights, axis=1)


def _noise_shape(spectrum: Spectrum) -> np.ndarray:
    """How the noise of the real and the imaginary part varies from point to point, at the size of |Z|."""
    modulus = np.abs(spectrum.impedance)
    if spectrum.sigma is None:
        return np.array([modulus, modulus])
    sigma = np.broadcast_to(spectrum.sigma, modulus.shape)
    parts = np.array([sigma.real, sigma.imag if np.iscomplexobj(sigma) else sigma])
    return parts / np.median(parts / modulus)


def take(arrays: _Arrays, rows: np.ndarray) -> _Arrays:
    """A named tuple of arrays, cut down to the rows of some spectra."""
    return type(arrays)(*(each[rows] for each in arrays))


def add_to_diagonal(matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Add a row of `values` to the diagonal of each matrix, in place."""
    np.einsum("bii->bi", matrices)[...] += values
    return matrices
