"""One adapter for each kind of measurement. The rest of a fit sees only what they have in common.

A fit treats every measurement as real numbers of shape (parts, points): a spectrum has a real and an
imaginary part, and a record has its voltage and may have a temperature.
To fit a new kind, write its adapter and add it to `ADAPTERS`.
"""

import abc
import dataclasses
import functools
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._checks import ROOM_TEMPERATURE, first
from ..._data.measurements import RestVoltage, Spectrum, TimeSeries
from ..._models.contract import AbstractModel, AbstractStateModel, as_state, has_second_harmonic
from ..._numerics.compile import jit
from ..._parameters.hysteresis import direction_of
from ..._parameters.properties import prepare
from ..._response.impedance import at_rest
from ..._response.time.holds import follow_holds
from ..._response.time.simulation import simulate
from ..unknowns.groups import Data
from .holds import Holds, find_holds
from .weights import Weights

DEFAULT_NOISE = {"spectra": 0.01, "time_series": 1e-3, "rest_voltages": 1e-3, "second_harmonics": 0.05}
"""The noise of a measurement without a sigma: a share of the size of Z or Z₂, and volts otherwise."""


@dataclasses.dataclass(frozen=True)
class AbstractAdapter(abc.ABC):
    """A measurement as a fit sees it. The methods that are not abstract serve for a voltage."""

    measurement: Any
    kind: ClassVar[str]
    """Its name in `FitResult.noise`."""
    shown: ClassVar[tuple[float, str]] = 1e3, "mV RMS"
    """The factor and the unit with which a summary shows the misfit."""
    costly: ClassVar[bool] = False
    """Whether a prediction takes about a hundred times as long as that of a spectrum."""
    scouts: ClassVar[bool] = False
    """Whether this kind tells enough for a search to begin without the costly ones."""

    @abc.abstractmethod
    def inputs(self) -> dict[str, Any]:
        """The keyword arguments of `predict`. Each is one number, or an array with one for each point."""

    @classmethod
    @abc.abstractmethod
    def predict(cls, model: Any, **inputs: Array) -> Float[Array, "parts points"]:
        """The model's prediction. It is traceable, and NaN where the model fails."""

    def conditions(self) -> dict[str, Any]:
        """The keyword arguments of `respond`: the inputs, and how the state was reached if that is known."""
        direction = direction_of(self.measurement.reached_by)
        return self.inputs() | ({} if direction is None else {"reached_by": direction})

    @classmethod
    def respond(cls, model: Any, reached_by: Array | None = None, **inputs: Array) -> Array:
        """`predict`, for the model in the state that the measurement's history leaves."""
        return cls.predict(model.reached_by(reached_by), **inputs)

    def for_fit(self, model: AbstractModel, weights: Weights) -> "AbstractAdapter":
        """The adapter for what counts of the measurement, once it is known that this model can predict it."""
        return self

    @property
    def measured(self) -> np.ndarray:
        """The values that were measured, as the user holds them."""
        return self.measurement.voltage

    def observed(self) -> np.ndarray:
        """All that is fitted, of shape (parts, points)."""
        return self.parts(self.measured)

    def parts(self, values: np.ndarray) -> np.ndarray:
        """Measured or predicted values in the shape (parts, points)."""
        return np.reshape(values, (1, -1))

    def joined(self, parts: np.ndarray) -> np.ndarray:
        """The inverse of `parts`. Any further axes are kept."""
        return parts[0]

    def temperature(self, parts: np.ndarray) -> np.ndarray | None:
        """The cell's own temperature in a prediction, if it holds one."""
        return None

    def second_harmonic(self, parts: np.ndarray) -> np.ndarray | None:
        """Z₂ in a prediction, if it holds one."""
        return None

    def unknown_noise(self) -> np.ndarray:
        """For each part, the name under which its noise is estimated, or "" if its sigma is stated."""
        return np.array([self.kind if self.measurement.sigma is None else ""])

    @abc.abstractmethod
    def abscissa(self) -> np.ndarray:
        """The place of each point on the line along which a model's misfit is smooth."""

    def emphasis(self, weights: Weights) -> np.ndarray:
        """The factor on each squared residual, of shape (parts, points)."""
        return np.ones((1, len(self.measurement)))

    def sigma(self, noise: Mapping[str, float], typical: float | None) -> np.ndarray:
        """The noise of each point, of shape (parts, points). A stated sigma overrides that of the kind."""
        stated = self.measurement.sigma
        return np.broadcast_to(noise[self.kind] if stated is None else stated, (1, len(self.measurement)))

    def error(self, prediction: np.ndarray) -> float:
        """The misfit in one number: here the root mean square in volts."""
        return np.sqrt(np.mean((prediction - self.measured) ** 2))

    def error_text(self, prediction: np.ndarray) -> str:
        return f"{self.shown[0] * self.error(prediction):.3g} {self.shown[1]}"


class SpectrumAdapter(AbstractAdapter):
    kind, shown, scouts = "spectra", (100, "%"), True

    def inputs(self) -> dict[str, Any]:
        return {name: getattr(self.measurement, name) for name in ("frequency", "soc", "temperature")}

    @classmethod
    def predict(cls, model: Any, **inputs: Array) -> Float[Array, "2 points"]:
        z = at_rest(model, **inputs, second=False)
        return jnp.stack([z.real, z.imag])

    def for_fit(self, model: AbstractModel, weights: Weights) -> AbstractAdapter:
        spectrum = self.measurement.between(*weights.window)
        nonlinear = spectrum.second_harmonic is not None and has_second_harmonic(model)
        return (HarmonicAdapter if nonlinear else SpectrumAdapter)(spectrum)

    @property
    def measured(self) -> np.ndarray:
        return self.measurement.impedance

    def parts(self, values: np.ndarray) -> np.ndarray:
        return np.stack([values.real, values.imag])

    def joined(self, parts: np.ndarray) -> np.ndarray:
        return parts[0] + 1j * parts[1]

    def abscissa(self) -> np.ndarray:
        return np.log(self.measurement.frequency)

    def emphasis(self, weights: Weights) -> np.ndarray:
        frequency, factor = self.measurement.frequency, np.ones(len(self.measurement))
        for low, high, more in weights.bands:
            factor[(frequency >= low) & (frequency <= high)] *= more
        return np.outer([weights.real, weights.imaginary], factor)

    def sigma(self, noise: Mapping[str, float], typical: float | None) -> np.ndarray:
        """The noise is a share of the `typical` modulus, or of each point's own if that is None."""
        modulus, sigma = np.abs(self.measured), self.measurement.sigma
        if (wrong := modulus == 0).any():
            raise ValueError(
                f"{self.measurement!r} has an impedance of {first(modulus, wrong)}, which has no relative "
                "error. Remove that point."
            )
        sigma = noise[self.kind] * (typical or modulus) if sigma is None else sigma
        sigma = np.broadcast_to(sigma, modulus.shape)
        return self.parts(sigma) if np.iscomplexobj(sigma) else np.stack([sigma, sigma])

    def error(self, prediction: np.ndarray) -> float:
        """The mean of |ΔZ| / |Z|."""
        return np.mean(np.abs(prediction / self.measured - 1))


class HarmonicAdapter(SpectrumAdapter):
    """A spectrum with a second harmonic, whose real and imaginary part are fitted as two more parts."""

    @classmethod
    def predict(cls, model: Any, **inputs: Any) -> Float[Array, "4 points"]:
        z2 = at_rest(model, **inputs, second=True)
        return jnp.concatenate([super().predict(model, **inputs), jnp.stack([z2.real, z2.imag])])

    def observed(self) -> np.ndarray:
        return np.vstack([super().observed(), np.nan_to_num(self.parts(self.measurement.second_harmonic))])

    def second_harmonic(self, parts: np.ndarray) -> np.ndarray:
        return self.joined(parts[2:])

    def unknown_noise(self) -> np.ndarray:
        stated = self.measurement.second_harmonic_sigma is not None
        return np.repeat([*super().unknown_noise(), "" if stated else "second_harmonics"], 2)

    def emphasis(self, weights: Weights) -> np.ndarray:
        first = super().emphasis(weights)
        return np.vstack([first, np.where(np.isnan(self.measurement.second_harmonic), 0.0, first)])

    def sigma(self, noise: Mapping[str, float], typical: float | None) -> np.ndarray:
        """Z₂ spans decades and passes through zero, so its size is its modulus with the median as a floor."""
        modulus, sigma = np.abs(self.measurement.second_harmonic), self.measurement.second_harmonic_sigma
        if sigma is None:
            if not (modulus > 0).any():
                raise ValueError(
                    f"The second harmonic of {self.measurement!r} is zero throughout, which gives its noise "
                    "no scale. Give it a second_harmonic_sigma, or leave it out."
                )
            size = np.hypot(np.nan_to_num(modulus), np.median(modulus[modulus > 0]))
            sigma = noise["second_harmonics"] * size
        return np.vstack([super().sigma(noise, typical), np.broadcast_to(sigma, (2, len(modulus)))])


class RestVoltageAdapter(AbstractAdapter):
    kind = "rest_voltages"

    def inputs(self) -> dict[str, Any]:
        return {"soc": np.ravel(self.measurement.soc), "temperature": self.measurement.temperature}

    def abscissa(self) -> np.ndarray:
        return np.ravel(self.measurement.soc)

    def emphasis(self, weights: Weights) -> np.ndarray:
        return weights.rest_voltages * super().emphasis(weights)

    @classmethod
    def predict(cls, model: Any, **inputs: Array) -> Float[Array, "1 points"]:
        voltage = jax.vmap(prepare(model).open_circuit_voltage, (0, None))
        return voltage(inputs["soc"], inputs["temperature"])[None]


class TimeSeriesAdapter(AbstractAdapter):
    """The model is taken to be at the record's temperature, which may vary from sample to sample."""

    kind, costly = "time_series", True
    variables: ClassVar[tuple[str, ...]] = ()
    """The model's variables that are predicted besides the voltage."""

    def inputs(self) -> dict[str, Any]:
        own = {name: getattr(self.measurement, name) for name in ("time", "current", "soc", "temperature")}
        return own | (self.holds._asdict() if self.holds else {})

    def abscissa(self) -> np.ndarray:
        return self.measurement.time

    @functools.cached_property
    def holds(self) -> Holds | None:
        return find_holds(self.measurement)

    def emphasis(self, weights: Weights) -> np.ndarray:
        """The first sample of a hold has no weight: its current depends on how fast the cycler switched."""
        begins = np.diff(self.holds.holding, prepend=0) > 0 if self.holds else False
        return np.where(begins, 0.0, np.ones((1, len(self.measurement))))

    @classmethod
    def predict(cls, model: Any, **inputs: Any) -> Float[Array, "parts points"]:
        if "holding" in inputs:
            values, reached = follow_holds(model, **inputs, variables=cls.variables)
        else:
            run = simulate(model, **inputs, limits=False, variables=cls.variables or False)
            values, reached = jnp.stack([run.voltage, *run.variables.values()]), run.reached
        return jnp.where(reached[None], values, jnp.nan)

    def for_fit(self, model: AbstractModel, weights: Weights) -> AbstractAdapter:
        record = self.measurement
        if record.voltage is None:
            raise ValueError(f"{record!r} has no voltage to fit. Give it one, or leave it out.")
        if not isinstance(model, AbstractStateModel):
            raise TypeError(
                f"{type(model).__name__} is a closed form without states, so it cannot follow a time series. "
                "Leave the time series out."
            )
        if np.ndim(record.temperature) or record.ambient_temperature is not None:
            own = jax.eval_shape(lambda: _variables_at_rest(model)).get("temperature")
            if own is not None and own.shape == ():
                return ThermalSeriesAdapter(record)
        return self


class ThermalSeriesAdapter(TimeSeriesAdapter):
    """A record for a model with a temperature of its own, which is fitted as a second part.

    The model starts at the record's first temperature, and is then in the record's surroundings. If those
    are not known, the cell is taken to have rested in them until its first sample.
    """

    variables = ("temperature",)

    def inputs(self) -> dict[str, Any]:
        first, ambient = np.ravel(self.measurement.temperature)[0], self.measurement.ambient_temperature
        ambient = first if ambient is None else ambient
        start = {} if np.ravel(ambient)[0] == first else {"first_temperature": first}
        return super().inputs() | {"temperature": ambient} | start

    @classmethod
    def predict(cls, model: Any, **inputs: Any) -> Float[Array, "2 points"]:
        if (first := inputs.pop("first_temperature", None)) is None:
            return super().predict(model, **inputs)
        # A run starts at rest at its first temperature, so a copy of the first sample with that goes first.
        inputs["temperature"] = jnp.broadcast_to(inputs["temperature"], inputs["time"].shape)
        inputs = jax.tree.map(lambda x: jnp.pad(x, (1, 0), "edge") if jnp.ndim(x) else x, inputs)
        inputs["temperature"] = inputs["temperature"].at[0].set(first)
        return super().predict(model, **inputs)[:, 1:]

    def observed(self) -> np.ndarray:
        return np.stack(np.broadcast_arrays(self.measured, self.measurement.temperature))

    def temperature(self, parts: np.ndarray) -> np.ndarray:
        return parts[1]

    def unknown_noise(self) -> np.ndarray:
        return np.append(super().unknown_noise(), "temperatures")

    def emphasis(self, weights: Weights) -> np.ndarray:
        counts = np.ndim(self.measurement.temperature) and np.isfinite(weights.temperature_noise)
        return np.vstack([super().emphasis(weights), np.full(len(self.measurement), float(counts))])

    def sigma(self, noise: Mapping[str, float], typical: float | None) -> np.ndarray:
        return np.vstack(
            [super().sigma(noise, typical), np.full(len(self.measurement), noise["temperatures"])]
        )


@jit
def _variables_at_rest(model: AbstractStateModel) -> dict[str, Array]:
    kelvin = jnp.asarray(ROOM_TEMPERATURE)
    return as_state(
        model.variables(as_state(model.rest_state(jnp.asarray(0.5), kelvin)), jnp.zeros(()), kelvin)
    )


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
