"""The adapters of rest voltages and of records in time."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...._checks import ROOM_TEMPERATURE
from ...._models.contract import AbstractModel, AbstractStateModel, as_state
from ...._numerics.compile import jit
from ...._parameters.properties import prepare
from ...._response.time.holds import follow_holds
from ...._response.time.simulation import simulate
from ..holds import Holds, find_holds
from ..weights import Weights
from .base import AbstractAdapter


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
