"""A model, data and free parameters, checked and turned into a `Problem`."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from .._checks import require_float64
from .._data.measurements import Spectrum
from .._parameters.fields import check_all
from .._response.impedance import check_model
from .blocks import make_blocks, observed, padded
from .fixed import Known, inherited_values, known_values, ordered_ties
from .groups import Measurement
from .layout import Entry, Layout, check_apart, make_layout, number_at
from .penalties import make_penalties
from .problem import Problem, Slots
from .result import FitResult
from .weights import DEFAULT_NOISE, KINDS, Weights


@dataclasses.dataclass(frozen=True)
class Study:
    """A problem, with what the host needs to read its arrays."""

    problem: Problem
    layout: Layout
    data: tuple[Measurement, ...]
    weights: Weights
    noise: dict[str, float]
    """The noise that the weights assume for each kind of measurement without a sigma."""
    earlier: FitResult | None
    """The stage that this one continues."""
    known: dict[str, Known]
    emphasis: np.ndarray
    sources: np.ndarray
    """The position in the data of each point's measurement."""

    def split(self, flat: np.ndarray) -> list[np.ndarray]:
        """Predictions or their slopes for each measurement: complex for a spectrum, and without padding."""
        arrays = []
        for position, measurement in enumerate(self.data):
            mine = flat[self.sources == position]
            if isinstance(measurement, Spectrum):
                mine = mine[: len(mine) // 2] + 1j * mine[len(mine) // 2 :]
            arrays.append(mine[: len(measurement)])
        return arrays

    def present(self, source: Any = None) -> np.ndarray:
        """The values that a model or an earlier result gives the free parameters."""
        source = (self.earlier or self.problem.model) if source is None else source
        model = source.model if isinstance(source, FitResult) else source
        values = self.layout.flat(
            {entry.path: number_at(model, entry.path)[0] for entry in self.layout.entries}
        )
        for entry in self.layout.entries:
            if isinstance(source, FitResult) and entry.path in source.groups:
                for measurement, group in zip(self.data, entry.members, strict=True):
                    value = source._value_for(entry.path, measurement, required=False)
                    if group >= 0 and value is not None:
                        values[entry.indices[group]] = value
        return values


def make_study(
    what: str,
    model: Any,
    data: Any,
    free: Mapping[str, Any],
    weights: Any,
    tied: Mapping[str, Any] | None,
    fixed: Mapping[str, Any] | None,
    noise: Mapping[str, float] = DEFAULT_NOISE,
) -> Study:
    """The study for the arguments of the verb `what`."""
    require_float64(what)
    earlier = model if isinstance(model, FitResult) else None
    model = earlier.model if earlier else model
    check_model(model)
    check_all(model)
    weights = weights if isinstance(weights, Weights) else Weights(weights)
    data = tuple(m.between(*weights.window) if isinstance(m, Spectrum) else m for m in measurements(data))
    layout = make_layout(model, data, free)
    known = known_values(model, data, {} if fixed is None else fixed)
    ties = ordered_ties(model, {} if tied is None else tied)
    check_apart(model, taken := [*free, *known, *dict(ties)])
    known = inherited_values(earlier, data, taken) | known
    blocks = make_blocks(model, data)

    def flat(arrays: Sequence[np.ndarray], mode: str) -> np.ndarray:
        return np.concatenate([padded([arrays[m] for m in block.members], mode).ravel() for block in blocks])

    measured = [observed(measurement) for measurement in data]
    emphasis = flat([weights.emphasis(measurement) for measurement in data], "constant")
    if not emphasis.any():
        raise ValueError("The weights leave no point to fit. Give some band a positive factor.")
    noise = {**DEFAULT_NOISE, **noise}
    shared = [entry for entry in layout.entries if not entry.free.per]
    own = [entry for entry in layout.entries if entry.free.per]
    problem = Problem(
        model,
        blocks,
        flat(measured, "edge"),
        np.sqrt(emphasis) / flat(weights.sigmas(data, noise), "edge"),
        layout.coordinates,
        make_penalties(model, layout),
        float(weights.threshold),
        np.array([index for entry in shared for index in entry.indices.flat], int),
        _own_positions(own, len(data)),
        {path: values for path, (_, values) in known.items()},
        _slots(shared),
        _slots(own),
        ties,
        weights.loss,
    )
    sources = flat([np.full(values.shape, position) for position, values in enumerate(measured)], "edge")
    return Study(problem, layout, data, weights, noise, earlier, known, emphasis, sources)


def measurements(data: Any) -> list[Measurement]:
    """One measurement or several, as a list."""
    items = (
        list(data)
        if isinstance(data, Iterable) and not isinstance(data, str | np.ndarray | jax.Array)
        else [data]
    )
    for item in items:
        if isinstance(item, list | tuple):
            raise TypeError(
                "data must be a flat list of measurements, but it holds another list. Unpack that, as in "
                "[*spectra, rest_voltages], or use jaxbatt.fit_many for a fit of each."
            )
        if type(item) not in KINDS:
            raise TypeError(
                "data must be a flat list of Spectrum, TimeSeries and RestVoltage objects, "
                f"got {type(item).__name__}. Read a file with jaxbatt.read_spectra, "
                "or wrap arrays as in jaxbatt.Spectrum(frequency, impedance, soc=0.5)."
            )
    if not items:
        raise ValueError("data is empty. Pass at least one measurement.")
    return items


def _slots(entries: Sequence[Entry]) -> Slots:
    return tuple((entry.path, entry.present.shape) for entry in entries)


def _own_positions(entries: Sequence[Entry], count: int) -> np.ndarray:
    rows = [entry.indices.reshape(len(entry.keys), -1)[np.maximum(entry.members, 0)] for entry in entries]
    return np.hstack([np.empty((count, 0), int), *rows])
