"""A measured impedance spectrum."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import (
    ROOM_TEMPERATURE,
    check_frequency,
    check_soc,
    check_temperature,
)
from ..._parameters.hysteresis import History
from .base import AbstractMeasurement, extent, soc_text, window
from .checks import (
    check_length,
    check_second_harmonic,
    check_sigma,
    complex_array,
    one_number,
)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False)
class Spectrum(AbstractMeasurement):
    """An impedance spectrum at one state of charge and temperature.

    Args:
        frequency: hertz, shape (n,), in any order.
        impedance: complex ohms, shape (n,). A capacitive point has a negative imaginary part.
        soc: state of charge from 0 to 1, or None if it is unknown.
        temperature: kelvin.
        labels: anything else that tells this spectrum from others, by name.
        sigma: standard deviation of the noise in ohms, a scalar or shape (n,). A real one holds for the
            real and the imaginary part alike; a complex one gives each part its own.
        second_harmonic: Z₂ in complex Ω/A, as `jaxbatt.second_harmonic` defines it, shape (n,). NaN marks a
            frequency at which it was not measured, or is not to be fitted.
        second_harmonic_sigma: standard deviation of the noise of each of its parts in Ω/A, a scalar or
            shape (n,).
        reached_by: how the state of rest was reached, for a model with hysteresis: "charge", "discharge" or a
            number from 1 to −1. None takes the model's own state.

    >>> spectrum = jb.Spectrum([1000, 10, 0.1], [0.014, 0.02 - 0.003j, 0.03 - 0.004j], soc=0.5)
    >>> spectrum.between(0.1, 100)
    Spectrum(2 points, 0.1 to 10 Hz, soc=0.5, temperature=298.15)
    """

    frequency: np.ndarray
    impedance: np.ndarray
    soc: float | None
    temperature: float
    labels: Mapping[str, Any]
    sigma: np.ndarray | None
    second_harmonic: np.ndarray | None = None
    second_harmonic_sigma: np.ndarray | None = None
    reached_by: str | float | None = None

    def __init__(
        self,
        frequency: ArrayLike,
        impedance: ArrayLike,
        soc: ArrayLike | None = None,
        temperature: ArrayLike = ROOM_TEMPERATURE,
        labels: Mapping[str, Any] | None = None,
        sigma: ArrayLike | None = None,
        second_harmonic: ArrayLike | None = None,
        second_harmonic_sigma: ArrayLike | None = None,
        reached_by: History = None,
    ) -> None:
        frequency = check_frequency(frequency)
        if frequency.ndim != 1 or frequency.size == 0:
            raise ValueError(
                f"frequency must be a 1-D array with at least one entry, got shape {frequency.shape}. "
                "Make one Spectrum for each sweep."
            )
        impedance = complex_array("impedance", impedance)
        check_length("frequency", frequency, "impedance", impedance)
        self._store(
            labels,
            reached_by,
            temperature=one_number("temperature", check_temperature(temperature)),
            frequency=frequency,
            impedance=impedance,
            soc=None if soc is None else one_number("soc", check_soc(soc)),
            sigma=check_sigma(sigma, "impedance", impedance),
            **check_second_harmonic(second_harmonic, second_harmonic_sigma, frequency),
        )

    def between(self, low: float = 0.0, high: float = np.inf) -> Self:
        """The points from `low` to `high` hertz, both included."""
        return self._points(window(self.frequency, low, high, "Hz"))

    def _points(self, keep: np.ndarray) -> Self:
        """The spectrum of the points that a mask or indices choose."""
        return dataclasses.replace(self, **self._parts(keep))

    def __len__(self) -> int:
        return self.frequency.size

    def __repr__(self) -> str:
        harmonic = [] if self.second_harmonic is None else ["with second harmonic"]
        return self._describe(extent(self.frequency, "Hz"), *harmonic, soc_text(self.soc))
