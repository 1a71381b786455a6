"""Measurements of one kind as rectangular arrays, with the model's prediction of one row."""

import abc
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._data.measurements import RestVoltage, Spectrum, TimeSeries
from .._models.contract import AbstractModel, AbstractStateModel, needs_soc
from .._parameters.properties import prepare
from .._response.impedance import at_rest
from .._response.time.simulation import follow
from .groups import Measurement


class AbstractBlock(eqx.Module):
    """One row for each measurement. Short rows repeat their last point, which then has no weight."""

    members: Any
    """The position of each row's measurement in the data."""
    vectors: dict[str, Any]
    """Inputs with one entry for each point. One that all rows share has no row axis, which saves work."""
    scalars: dict[str, Any]
    """Inputs with one entry for each row, or one for all."""

    @property
    def width(self) -> int:
        return next(iter(self.vectors.values())).shape[-1]

    @abc.abstractmethod
    def predict(self, model: Any, **inputs: Array) -> Float[Array, "parts width"]:
        """The prediction of one row."""


class Spectra(AbstractBlock):
    def predict(self, model: Any, **inputs: Array) -> Float[Array, "2 width"]:
        z = at_rest(model, **inputs)
        return jnp.stack([z.real, z.imag])


class RestVoltages(AbstractBlock):
    def predict(self, model: Any, **inputs: Array) -> Float[Array, "1 width"]:
        return jax.vmap(prepare(model).open_circuit_voltage, (0, None))(inputs["soc"], inputs["temperature"])[
            None
        ]


class Records(AbstractBlock):
    def predict(self, model: Any, **inputs: Array) -> Float[Array, "1 width"]:
        voltage, completed = follow(
            model, inputs["time"], inputs["current"], inputs["soc"], inputs["temperature"]
        )
        return (voltage + jnp.where(completed, 0.0, jnp.nan))[None]


def observed(measurement: Measurement) -> np.ndarray:
    """What was measured, of shape (parts, points)."""
    if isinstance(measurement, Spectrum):
        return np.stack([measurement.impedance.real, measurement.impedance.imag])
    return np.reshape(np.asarray(measurement.voltage), (1, -1))


def padded(rows: Sequence[np.ndarray], mode: Any = "edge") -> np.ndarray:
    """Arrays stacked once their last axes have the same length."""
    width = max(row.shape[-1] for row in rows)
    return np.stack([np.pad(r, [(0, 0)] * (r.ndim - 1) + [(0, width - r.shape[-1])], mode) for r in rows])


def make_blocks(model: AbstractModel, data: Sequence[Measurement]) -> tuple[AbstractBlock, ...]:
    """The data in blocks, once it is checked against the model."""
    _check_against(model, data)
    blocks = []
    for kind, block, vectors, scalars in (
        (Spectrum, Spectra, ["frequency"], ["soc", "temperature"]),
        (RestVoltage, RestVoltages, ["soc"], ["temperature"]),
        (TimeSeries, Records, ["time", "current"], ["soc", "temperature"]),
    ):
        members = [position for position, measurement in enumerate(data) if isinstance(measurement, kind)]
        for similar in _by_length(members, [len(measurement) for measurement in data]):
            rows = [data[position] for position in similar]
            blocks.append(
                block(
                    np.array(similar),
                    {name: _common(padded([np.ravel(getattr(m, name)) for m in rows])) for name in vectors},
                    {name: _scalars(name, rows) for name in scalars},
                )
            )
    return tuple(blocks)


def _by_length(members: list[int], lengths: list[int]) -> list[list[int]]:
    """Each block costs a compilation, so rows are split only where padding would waste much more."""
    if not members:
        return []
    longest = max(lengths[member] for member in members)
    short = [member for member in members if 4 * lengths[member] < longest]
    if len(short) * longest < 5000:
        return [members]
    return [[member for member in members if member not in short], *_by_length(short, lengths)]


def _common(rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows[0]) if (rows == rows[:1]).all() else rows


def _scalars(name: str, rows: Sequence[Measurement]) -> np.ndarray:
    values = np.array([0.5 if (value := getattr(row, name)) is None else value for row in rows])
    return values if name == "soc" and len(rows) > 1 else _common(values)


def _check_against(model: AbstractModel, data: Sequence[Measurement]) -> None:
    for record in data:
        if isinstance(record, TimeSeries) and record.voltage is None:
            raise ValueError(f"{record!r} has no voltage to fit. Give it one, or leave it out.")
        if isinstance(record, TimeSeries) and not isinstance(model, AbstractStateModel):
            raise TypeError(
                f"{type(model).__name__} is a closed form without states, so it cannot follow a time series. "
                "Leave the time series out."
            )
    unknown = [measurement for measurement in data if measurement.soc is None]
    if unknown and needs_soc(model):
        raise ValueError(
            f"{type(model).__name__} depends on the state of charge, but {unknown[0]!r} has none. "
            "Pass soc= when you read or build it."
        )
