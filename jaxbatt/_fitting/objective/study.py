"""A model, data and free parameters, checked and turned into a `Problem`."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._checks import require_float64
from ..._models.contract import AbstractModel, Observations, needs_soc
from ..._numerics.padding import size_class
from ..._parameters.fields import check_all
from ..._response.impedance import check_model
from ..unknowns import Data, FreePaths, Measurement
from ..unknowns.fixed import AbstractStage, Fixed, Known, Tied, inherited_values, known_values, ordered_ties
from ..unknowns.layout import Entry, Layout, check_apart, make_layout, number_at
from ..unknowns.penalties import make_penalties
from ..unknowns.usual import Gaps, completed, observe, usual_arguments
from .adapters import DEFAULT_NOISE, AbstractAdapter, adapt, sigmas
from .blocks import make_blocks, padded
from .problem import Problem, Slots
from .weights import Weights


@dataclasses.dataclass(frozen=True)
class Study:
    """A problem, with what the host needs to read its arrays."""

    problem: Problem
    layout: Layout
    data: tuple[Measurement, ...]
    adapters: list[AbstractAdapter]
    weights: Weights
    noise: dict[str, float]
    """The noise that the weights assume for each kind of measurement without a sigma."""
    earlier: AbstractStage | None
    """The stage that this one continues."""
    known: dict[str, Known]
    """The values that are fixed or inherited, by path."""
    emphasis: np.ndarray
    """The factor on each point's squared residual. It is zero for padding."""
    sources: np.ndarray
    """The position in the data of each point's measurement, or -1 in a row of padding."""
    kinds: np.ndarray
    """The name under which each point's noise is estimated, or "" if its sigma is stated."""
    from_data: Gaps
    """The bounds as the user gave them, for each path of which the model's guide completed them."""
    left_out: frozenset[int]
    """The positions of the measurements that are predicted, but have no say in weights, bounds or starts."""

    @property
    def seen(self) -> Observations | None:
        """What a guide may know of the data."""
        guide = self.problem.model._guide()
        kept = [each for position, each in enumerate(self.data) if position not in self.left_out]
        return observe(kept, guide is not None and guide.takes_records)

    def parts(self, flat: np.ndarray) -> Iterator[tuple[AbstractAdapter, np.ndarray]]:
        """Each adapter with its predictions or their slopes, of shape (parts, points, ...), unpadded."""
        for position, each in enumerate(self.adapters):
            parts = np.split(flat[self.sources == position], len(each.observed()))
            yield each, np.stack(parts)[:, : len(each.measurement)]

    def split(self, flat: np.ndarray) -> list[np.ndarray]:
        """Predictions or their slopes for each measurement: complex ohms for a spectrum, otherwise volts."""
        return [each.joined(parts) for each, parts in self.parts(flat)]

    def present(self, source: AbstractModel | AbstractStage | None = None) -> np.ndarray:
        """The values that a model or an earlier result gives the free parameters."""
        own = source is None
        source = (self.earlier or self.problem.model) if source is None else source
        model = self.problem.model if own else source.model if isinstance(source, AbstractStage) else source
        values = self.layout.flat({e.path: number_at(model, e.path)[0] for e in self.layout.entries})
        for entry in self.layout.entries:
            if isinstance(source, AbstractStage) and entry.path in source.groups:
                for measurement, group in zip(self.data, entry.members, strict=True):
                    value = source._value_for(entry.path, measurement, required=False)
                    if group >= 0 and value is not None:
                        values[entry.indices[group]] = value
            if own and entry.path in self.from_data:  # The model's values owe nothing to the guide's bounds.
                box, at = self.layout.coordinates, entry.indices
                values[at] = np.clip(values[at], box.low[at], box.high[at])
        return values


def make_study(
    what: str,
    model: Any,
    data: Data,
    free: FreePaths | None,
    weights: Any,
    tied: Tied | None,
    fixed: Fixed | None,
    noise: Mapping[str, float] = DEFAULT_NOISE,
    left_out: Collection[int] = (),
    in_classes: bool = False,
) -> Study:
    """The study for the arguments of the verb `what`. `in_classes` pads its arrays to a class of sizes."""
    require_float64(what)
    earlier = model if isinstance(model, AbstractStage) else None
    model = earlier.model if earlier else model
    check_model(model)
    check_all(model)
    weights = weights if isinstance(weights, Weights) else Weights(weights)
    adapters = [each.for_fit(model, weights) for each in adapt(data)]
    data = tuple(each.measurement for each in adapters)
    if not data:
        raise ValueError("data is empty. Pass at least one measurement.")
    known = known_values(model, data, {} if fixed is None else fixed)
    ties = ordered_ties(model, {} if tied is None else tied)
    kept = [each for position, each in enumerate(data) if position not in left_out]
    if free is None:
        model, free, usual_ties = usual_arguments(model, kept, [*known, *dict(ties)])
        ties = ordered_ties(model, usual_ties | dict(ties))
    free, from_data = completed(model, kept, free)
    layout = make_layout(model, data, free).with_knees(earlier.search.get("knees", {}) if earlier else {})
    check_apart(model, taken := [*free, *known, *dict(ties)])
    known = inherited_values(earlier, data, taken) | known
    guide = model._guide()
    if guide and (unset := [path for path in guide.placeholders() if path not in {*taken, *known}]):
        raise ValueError(
            f"No value was given for {', '.join(unset)}, which the fit would not change. Add each to free, "
            "with None for bounds from the data, or to fixed, or give the circuit its values."
        )
    # A model with a form for the host depends on no operating point, which saves tracing it for every fit.
    on_host = guide is not None and guide.host_form() is not None
    if (unknown := [m for m in data if m.soc is None]) and not on_host and needs_soc(model):
        raise ValueError(
            f"{type(model).__name__} depends on the state of charge, but {unknown[0]!r} has none. "
            "Pass soc= when you read or build it."
        )
    in_classes &= not on_host
    blocks = tuple(make_blocks(adapters, in_classes))
    filled = np.minimum(np.arange(size_class(len(data)) if in_classes else len(data)), len(data) - 1)

    def flat(arrays: Sequence[np.ndarray], mode: str) -> np.ndarray:
        return np.concatenate([padded([arrays[m] for m in b.members], b.width, mode).ravel() for b in blocks])

    repeats = [np.repeat(np.diff(b.members, prepend=-1) == 0, b.parts * b.width) for b in blocks]
    is_filler = np.concatenate(repeats)
    measured = [each.observed() for each in adapters]
    emphasis = flat(
        [each.emphasis(weights) * (at not in left_out) for at, each in enumerate(adapters)], "constant"
    )
    emphasis[is_filler] = 0
    if not emphasis.any():
        raise ValueError("The weights leave no point to fit. Give some band a positive factor.")
    noise = {**DEFAULT_NOISE, "temperatures": weights.temperature_noise, **noise}
    shared = [entry for entry in layout.entries if not entry.free.per]
    own = [entry for entry in layout.entries if entry.free.per]
    problem = Problem(
        model,
        blocks,
        flat(measured, "edge"),
        np.sqrt(emphasis) / flat(sigmas(adapters, weights.scale, noise, left_out), "edge"),
        layout.coordinates,
        make_penalties(model, layout),
        float(weights.threshold),
        np.array([index for entry in shared for index in entry.indices.flat], int),
        _own_positions(own, len(data))[filled],
        {path: values[filled] for path, (_, values) in known.items()},
        _slots(shared),
        _slots(own),
        ties,
        weights.loss,
    )
    sources = flat([np.full(values.shape, position) for position, values in enumerate(measured)], "edge")
    sources[is_filler] = -1
    names = [
        np.broadcast_to(a.unknown_noise()[:, None], m.shape) for a, m in zip(adapters, measured, strict=True)
    ]
    kinds = flat(names, "edge")
    return Study(
        problem,
        layout,
        data,
        adapters,
        weights,
        noise,
        earlier,
        known,
        emphasis,
        sources,
        kinds,
        from_data,
        frozenset(left_out),
    )


def _slots(entries: Sequence[Entry]) -> Slots:
    return tuple((entry.path, entry.present.shape) for entry in entries)


def _own_positions(entries: Sequence[Entry], count: int) -> np.ndarray:
    rows = [entry.indices.reshape(len(entry.keys), -1)[np.maximum(entry.members, 0)] for entry in entries]
    return np.hstack([np.empty((count, 0), int), *rows])
