"""One adapter for each kind of measurement. The rest of a fit sees only what they have in common.

A fit treats every measurement as real numbers of shape (parts, points): a spectrum has a real and an
imaginary part, and a record has its voltage. To fit a new kind, write its adapter and add it to `ADAPTERS`.
"""

import abc
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._checks import first
from ..._data.measurements import RestVoltage, Spectrum, TimeSeries
from ..._models.contract import AbstractModel, AbstractStateModel
from ..._parameters.properties import prepare
from ..._response.impedance import at_rest
from ..._response.time.simulation import follow
from ..unknowns.groups import Data, Measurement
from .weights import Weights

DEFAULT_NOISE = {"spectra": 0.01, "time_series": 1e-3, "rest_voltages": 1e-3}
"""The noise of a measurement without a sigma: a share of the modulus for spectra, and volts otherwise."""


@dataclasses.dataclass(frozen=True)
class AbstractAdapter(abc.ABC):
    """A measurement as a fit sees it. The methods that are not abstract serve for a voltage."""

    measurement: Any
    kind: ClassVar[str]
    """Its name in `FitResult.noise`."""
    vectors: ClassVar[tuple[str, ...]]
    """The measurement's fields that `predict` takes with one entry for each point."""
    scalars: ClassVar[tuple[str, ...]] = ("soc", "temperature")
    """Those that it takes as one number."""
    shown: ClassVar[tuple[float, str]] = 1e3, "mV RMS"
    """The factor and the unit with which a summary shows the misfit."""
    costly: ClassVar[bool] = False
    """Whether a prediction takes about a hundred times as long as that of a spectrum."""
    scouts: ClassVar[bool] = False
    """Whether this kind tells enough for a search to begin without the costly ones."""

    @staticmethod
    @abc.abstractmethod
    def predict(model: Any, **inputs: Array) -> Float[Array, "parts points"]:
        """The model's prediction. It is traceable, and NaN where the model fails."""

    def for_fit(self, model: AbstractModel, weights: Weights) -> Measurement:
        """The part of the measurement that counts, once it is known that this model can predict it."""
        return self.measurement

    @property
    def measured(self) -> np.ndarray:
        """The values that were measured, as the user holds them."""
        return self.measurement.voltage

    def parts(self, values: np.ndarray) -> np.ndarray:
        """Measured or predicted values in the shape (parts, points)."""
        return np.reshape(values, (1, -1))

    def joined(self, parts: np.ndarray) -> np.ndarray:
        """The inverse of `parts`. Any further axes are kept."""
        return parts[0]

    def neighbours(self) -> np.ndarray:
        """The indices of the points in the order in which they lie next to each other."""
        return np.arange(len(self.measurement))

    def emphasis(self, weights: Weights) -> np.ndarray:
        """The factor on each squared residual, of shape (parts, points)."""
        return np.ones((1, len(self.measurement)))

    def sigma(self, level: float, typical: float | None) -> np.ndarray:
        """The noise of each point, of shape (parts, points). Without a stated sigma it is `level`."""
        stated = self.measurement.sigma
        return np.broadcast_to(level if stated is None else stated, (1, len(self.measurement)))

    def error(self, prediction: np.ndarray) -> float:
        """The misfit in one number: here the root mean square in volts."""
        return np.sqrt(np.mean((prediction - self.measured) ** 2))

    def error_text(self, prediction: np.ndarray) -> str:
        return f"{self.shown[0] * self.error(prediction):.3g} {self.shown[1]}"


class SpectrumAdapter(AbstractAdapter):
    kind, vectors, shown, scouts = "spectra", ("frequency",), (100, "%"), True

    @staticmethod
    def predict(model: Any, **inputs: Array) -> Float[Array, "2 points"]:
        z = at_rest(model, **inputs)
        return jnp.stack([z.real, z.imag])

    def for_fit(self, model: AbstractModel, weights: Weights) -> Spectrum:
        return self.measurement.between(*weights.window)

    @property
    def measured(self) -> np.ndarray:
        return self.measurement.impedance

    def parts(self, values: np.ndarray) -> np.ndarray:
        return np.stack([values.real, values.imag])

    def joined(self, parts: np.ndarray) -> np.ndarray:
        return parts[0] + 1j * parts[1]

    def neighbours(self) -> np.ndarray:
        return np.argsort(self.measurement.frequency)

    def emphasis(self, weights: Weights) -> np.ndarray:
        frequency, factor = self.measurement.frequency, np.ones(len(self.measurement))
        for low, high, more in weights.bands:
            factor[(frequency >= low) & (frequency <= high)] *= more
        return np.outer([weights.real, weights.imaginary], factor)

    def sigma(self, level: float, typical: float | None) -> np.ndarray:
        """`level` is a share of the `typical` modulus, or of each point's own if that is None."""
        modulus, sigma = np.abs(self.measured), self.measurement.sigma
        if (wrong := modulus == 0).any():
            raise ValueError(
                f"{self.measurement!r} has an impedance of {first(modulus, wrong)}, which has no relative "
                "error. Remove that point."
            )
        sigma = np.broadcast_to(level * (typical or modulus) if sigma is None else sigma, modulus.shape)
        return self.parts(sigma) if np.iscomplexobj(sigma) else np.stack([sigma, sigma])

    def error(self, prediction: np.ndarray) -> float:
        """The mean of |ΔZ| / |Z|."""
        return np.mean(np.abs(prediction / self.measured - 1))


class RestVoltageAdapter(AbstractAdapter):
    kind, vectors, scalars = "rest_voltages", ("soc",), ("temperature",)

    @staticmethod
    def predict(model: Any, **inputs: Array) -> Float[Array, "1 points"]:
        voltage = jax.vmap(prepare(model).open_circuit_voltage, (0, None))
        return voltage(inputs["soc"], inputs["temperature"])[None]


class TimeSeriesAdapter(AbstractAdapter):
    kind, vectors, costly = "time_series", ("time", "current"), True

    @staticmethod
    def predict(model: Any, **inputs: Any) -> Float[Array, "1 points"]:
        voltage, completed = follow(model, **inputs)
        return (voltage + jnp.where(completed, 0.0, jnp.nan))[None]

    def for_fit(self, model: AbstractModel, weights: Weights) -> TimeSeries:
        if self.measured is None:
            raise ValueError(f"{self.measurement!r} has no voltage to fit. Give it one, or leave it out.")
        if not isinstance(model, AbstractStateModel):
            raise TypeError(
                f"{type(model).__name__} is a closed form without states, so it cannot follow a time series. "
                "Leave the time series out."
            )
        return self.measurement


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


def sigmas(adapters: Sequence[AbstractAdapter], scale: str, noise: Mapping[str, float]) -> list[np.ndarray]:
    """The noise of each measurement's points, for the `scale` of the weights and the noise of each kind."""
    squares = [np.abs(each.measured) ** 2 for each in adapters if each.kind == "spectra"]
    typical = np.sqrt(np.concatenate(squares).mean()) if squares and scale == "unit" else None
    return [each.sigma(noise[each.kind], typical) for each in adapters]
