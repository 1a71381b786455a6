"""From whatever a plot is given to pairs of what was measured and what a model says."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import ROOM_TEMPERATURE
from .._data.measurements import RestVoltage, Spectrum, TimeSeries
from .._fitting import FitResult
from .._models.contract import AbstractModel
from .._response.impedance import impedance

Measured = Spectrum | TimeSeries | Iterable[Spectrum | TimeSeries | RestVoltage] | FitResult
"""Measurements to draw. Those that a plot cannot show are passed over."""
ModelledSpectra = AbstractModel | Spectrum | Sequence[Spectrum]
"""A model, or the spectra that one gave."""

_FREQUENCY = np.logspace(-3, 4, 141)  # Hz, for a model without data


class Pair(NamedTuple):
    """A spectrum drawn as points and one drawn as a line. Either may be missing."""

    measured: Any
    modelled: Any

    @property
    def either(self) -> Spectrum:
        return self.modelled if self.measured is None else self.measured


def of_kind(data: object, kind: type) -> list[Any]:
    """The measurements of one kind in a single one or a list. Those of the other kinds are passed over."""
    if isinstance(data, AbstractModel):
        raise TypeError(f"The {kind.__name__} comes first and the model second, got the model first.")
    members = list(data) if isinstance(data, Iterable) else [data]
    if not all(isinstance(each, Spectrum | TimeSeries | RestVoltage) for each in members):
        raise TypeError(
            f"Expected a {kind.__name__}, a list of them or a FitResult, got {data!r:.80}. "
            f"Wrap arrays in jaxbatt.{kind.__name__}."
        )
    if not (chosen := [each for each in members if isinstance(each, kind)]):
        raise ValueError(f"There is no {kind.__name__} to plot among these {len(members)} measurements.")
    return chosen


def fitted(result: FitResult, kind: type, model: object) -> list[tuple[Any, np.ndarray]]:
    """A fit's measurements of one kind, each with its prediction."""
    if model is not None:
        raise ValueError(
            "A FitResult brings its own model. To compare another, pass result.data and that model."
        )
    of_kind(result.data, kind)
    return [pair for pair in zip(result.data, result.predictions, strict=True) if isinstance(pair[0], kind)]


def spectrum_pairs(
    data: Measured | AbstractModel,
    model: ModelledSpectra | None,
    frequency: ArrayLike | None = None,
    soc: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
) -> list[Pair]:
    """The spectra to draw, with their points in the order of frequency."""
    if isinstance(data, AbstractModel) and model is None:
        pairs = [Pair(None, each) for each in _computed(data, frequency, soc, temperature)]
    elif not (frequency is None and soc is None and temperature is None):
        raise ValueError("frequency, soc and temperature are for a model alone. Spectra bring their own.")
    elif isinstance(data, FitResult):
        pairs = [Pair(each, _with(each, z)) for each, z in fitted(data, Spectrum, model)]
    else:
        spectra = of_kind(data, Spectrum)
        pairs = [Pair(*pair) for pair in zip(spectra, _lines(spectra, model), strict=True)]
    return [Pair(*(None if each is None else _in_order(each) for each in pair)) for pair in pairs]


def _lines(spectra: list[Spectrum], model: ModelledSpectra | None) -> list[Any]:
    if model is None:
        return [None] * len(spectra)
    if isinstance(model, AbstractModel):
        longest = max(map(len, spectra))  # One length compiles once.
        return [
            _with(
                s,
                np.asarray(
                    impedance(
                        model, np.resize(s.frequency, longest), s.soc, s.temperature, reached_by=s.reached_by
                    )
                )[: len(s)],
            )
            for s in spectra
        ]
    if not isinstance(model, Spectrum | list | tuple):
        raise TypeError(
            f"model must be a model, such as result.model, or spectra, got {type(model).__name__}."
        )
    if len(lines := of_kind(model, Spectrum)) != len(spectra):
        raise ValueError(f"Pass one modelled spectrum for each of the {len(spectra)}, got {len(lines)}.")
    return lines


def _computed(model: AbstractModel, frequency: Any, soc: Any, temperature: Any) -> list[Spectrum]:
    frequency = _FREQUENCY if frequency is None else np.ravel(frequency)
    temperature = ROOM_TEMPERATURE if temperature is None else temperature
    z = np.asarray(impedance(model, frequency, soc, temperature)).reshape(-1, len(frequency))
    return [
        Spectrum(frequency, row, *point) for row, point in zip(z, np.broadcast(soc, temperature), strict=True)
    ]


def _with(spectrum: Spectrum, z: Any) -> Spectrum:
    return dataclasses.replace(spectrum, impedance=z, sigma=None)


def _in_order(spectrum: Spectrum) -> Spectrum:
    return spectrum._points(np.argsort(spectrum.frequency, kind="stable"))
