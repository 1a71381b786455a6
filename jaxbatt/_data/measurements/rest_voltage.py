"""Measured voltages at rest."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import (
    ROOM_TEMPERATURE,
    check_soc,
    check_temperature,
    real_array,
)
from ..._parameters.hysteresis import History
from .base import AbstractMeasurement, extent
from .checks import (
    check_length,
    check_sigma,
    one_number,
    refuse_millivolts,
)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False)
class RestVoltage(AbstractMeasurement):
    """The voltage of a cell at rest, at one state of charge or several.

    Args:
        soc: state of charge from 0 to 1, a scalar or shape (n,).
        voltage: volts, of the same shape.
        temperature: kelvin.
        labels: anything else that tells these voltages from others, by name.
        sigma: standard deviation of the noise in volts, a scalar or of the same shape.
        reached_by: how all these states were reached, as for a `Spectrum`.

    >>> jb.RestVoltage([0.2, 0.5, 0.8], [3.50, 3.73, 4.04])
    RestVoltage(3 points, 3.5 to 4.04 V, temperature=298.15)
    """

    soc: np.ndarray
    voltage: np.ndarray
    temperature: float
    labels: Mapping[str, Any]
    sigma: np.ndarray | None
    reached_by: str | float | None = None

    def __init__(
        self,
        soc: ArrayLike,
        voltage: ArrayLike,
        temperature: ArrayLike = ROOM_TEMPERATURE,
        labels: Mapping[str, Any] | None = None,
        sigma: ArrayLike | None = None,
        reached_by: History = None,
    ) -> None:
        soc, voltage = check_soc(soc), real_array("voltage", voltage)
        if soc.ndim > 1 or soc.size == 0:
            raise ValueError(f"soc must be a number or a 1-D array of them, got shape {soc.shape}.")
        check_length("soc", soc, "voltage", voltage)
        refuse_millivolts(voltage)
        kelvin = one_number("temperature", check_temperature(temperature))
        self._store(
            labels,
            reached_by,
            temperature=kelvin,
            soc=soc,
            voltage=voltage,
            sigma=check_sigma(sigma, "soc", soc),
        )

    def __len__(self) -> int:
        return self.soc.size

    def __repr__(self) -> str:
        return self._describe(extent(self.voltage, "V"))
