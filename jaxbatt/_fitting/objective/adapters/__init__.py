"""One adapter for each kind of measurement. The rest of a fit sees only what they have in common.

A fit treats every measurement as real numbers of shape (parts, points): a spectrum has a real and an
imaginary part, and a record has its voltage and may have a temperature.
To fit a new kind, write its adapter and add it to `ADAPTERS`.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from ...._data.measurements import RestVoltage, Spectrum, TimeSeries
from ...unknowns.groups import Data
from .base import AbstractAdapter
from .spectra import SpectrumAdapter
from .voltages import RestVoltageAdapter, TimeSeriesAdapter

DEFAULT_NOISE = {"spectra": 0.01, "time_series": 1e-3, "rest_voltages": 1e-3, "second_harmonics": 0.05}
"""The noise of a measurement without a sigma: a share of the size of Z or Z₂, and volts otherwise."""

ADAPTERS: dict[type, type[AbstractAdapter]] = {
    Spectrum: SpectrumAdapter,
    RestVoltage: RestVoltageAdapter,
    TimeSeries: TimeSeriesAdapter,
}


def adapt(data: Data) -> list[AbstractAdapter]:
    """An adapter for each measurement of the argument `data`, which may be one or several."""
    several = isinstance(data, Iterable) and not isinstance(data, str | np.ndarray | jax.Array)
    items: list[Any] = list(data) if several else [data]  # type: ignore[arg-type]
    for item in items:
        if isinstance(item, list | tuple):
            raise TypeError(
                "data must be a flat list of measurements, but it holds another list. Unpack that, as in "
                "[*spectra, rest_voltages], or use jaxbatt.fit_many for a fit of each."
            )
        if type(item) not in ADAPTERS:
            raise TypeError(
                "data must be a flat list of Spectrum, TimeSeries and RestVoltage objects, "
                f"got {type(item).__name__}. Read a file with jaxbatt.read_spectra, "
                "or wrap arrays as in jaxbatt.Spectrum(frequency, impedance, soc=0.5)."
            )
    return [ADAPTERS[type(item)](item) for item in items]


def sigmas(
    adapters: Sequence[AbstractAdapter],
    scale: str,
    noise: Mapping[str, float],
    left_out: Collection[int] = (),
) -> list[np.ndarray]:
    """The noise of each measurement's points, for the `scale` of the weights and the noise of each kind."""
    kept = [each for position, each in enumerate(adapters) if position not in left_out]
    squares = [np.abs(each.measured) ** 2 for each in kept if each.kind == "spectra"]
    typical = np.sqrt(np.concatenate(squares).mean()) if squares and scale == "unit" else None
    return [each.sigma(noise, typical) for each in adapters]
