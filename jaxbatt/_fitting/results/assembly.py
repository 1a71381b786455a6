"""Turning the lanes of a finished search into a `FitResult`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._models.contract import Proportion
from ..._parameters.paths import Parameters, replace
from ..objective.problem import Linearisation
from ..objective.study import Study
from ..unknowns.fixed import Known, tie
from ..unknowns.groups import group
from ..unknowns.layout import Layout, number_at
from .result import FitResult
from .uncertainty import Information, analyse

_ON_BOUND = 1e-7  # A value this close to an end of its unit interval lies on the bound.
_MOST_ALTERNATIVES = 3
Minimum = tuple[np.ndarray, float]
"""The values at which a start has converged, and their cost."""


def make_result(
    study: Study,
    x: np.ndarray,
    linearisation: Linearisation,
    others: Sequence[Minimum],
    search: dict[str, Any],
    twin: Minimum | None = None,
) -> FitResult:
    """The result for the best point `x`. `others` are the other minima, best first.

    `twin` is the minimum that a descent reached with the electrodes exchanged.
    """
    layout = study.layout
    values = layout.coordinates.host_values(x)
    information = analyse(study, values, linearisation, True, study.weights.correlated)
    residuals, jacobian = study.problem.weigh(values, *linearisation, xp=np)
    cost = float(np.sum(residuals**2))
    model, fixed, groups = _settled(study, values)
    shares = layout.coordinates.shares(values)
    on_bound = np.minimum(x, 1 - shares) <= _ON_BOUND
    held = on_bound & _held_by_order(study.layout, shares, residuals, jacobian)
    predictions = zip(study.adapters, study.split(linearisation.prediction), strict=True)
    return FitResult(
        model=model,
        data=study.data,
        predictions=tuple(values.reshape(each.measured.shape) for each, values in predictions),
        at_bounds=tuple(name for name, flag in zip(layout.names, on_bound, strict=True) if flag),
        held=tuple(name for name, flag in zip(layout.names, held, strict=True) if flag),
        alternatives=_alternatives(study, values, cost, information, [twin, *others] if twin else others),
        swapped=twin and _compared(layout, values, information, twin),
        cost=cost,
        converged=search["outcome"] == "converged",
        groups=groups,
        fixed=fixed,
        settings={
            "free": {entry.path: _plain(vars(entry.free)) for entry in layout.entries},
            "weights": _plain(dataclasses.asdict(study.weights)),
            "tied": {
                path: source if isinstance(source, str | Proportion) else None
                for path, source in study.problem.ties
            },
            "from_data": _plain(study.from_data),
        },
        search=search | ({"knees": dict(layout.knees)} if layout.knees else {}),
        temperatures=tuple(each.temperature(parts) for each, parts in study.parts(linearisation.prediction)),
        second_harmonics=tuple(
            a.second_harmonic(parts) for a, parts in study.parts(linearisation.prediction)
        ),
        **information.fields_of(FitResult),
    )


def _held_by_order(
    layout: Layout, shares: np.ndarray, residuals: np.ndarray, jacobian: np.ndarray
) -> np.ndarray:
    """Which values have an order, and are not on a bound of their own that the data pulls them beyond."""
    box, ordered = layout.coordinates, np.zeros(len(shares), bool)
    ordered[[index for indices in (*layout.chains, *box.pairs) for index in indices]] = True
    # The first of a pair ends where the second does, which may be short of its own bound.
    own_end = box.stop >= np.arcsinh(box.high / box.knee)
    slope = residuals @ np.nan_to_num(jacobian, posinf=0, neginf=0)
    pulled = ((shares <= _ON_BOUND) & (slope >= 0)) | ((shares >= 1 - _ON_BOUND) & own_end & (slope <= 0))
    return ordered & ~pulled


def _plain(value: Any) -> Any:
    """Nested dicts and tuples of Python's own numbers."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_plain, value)) if isinstance(value, list | tuple | range) else value


def _settled(study: Study, values: np.ndarray) -> tuple[Any, Parameters, dict[str, Any]]:
    """The first measurement's model, the values that were not free, and the groups of all that differ."""
    entries, ties = study.layout.entries, study.problem.ties
    given = {e.path: Known(tuple(e.free.per), values[e.indices[np.maximum(e.members, 0)]]) for e in entries}
    given |= study.known

    def model_of(position: int, **changes: Any) -> Any:
        own = {path: known.values[position] for path, known in given.items()}
        return tie(replace(study.problem.model, own | changes), ties)

    model, columns = model_of(0), dict(study.known)
    if ties:
        # A tied value differs by the names of whatever moves it.
        probes = [
            (known.per, model_of(0, **{path: other}))
            for path, known in given.items()
            for other in np.unique(known.values, axis=0)
            if not np.array_equal(other, known.values[0])
        ]
        models = [model_of(position) for position in range(len(study.data))] if probes else [model]
        for path, _ in ties:
            column = np.array([number_at(each, path)[0] for each in models])
            moving = [per for per, probe in probes if (number_at(probe, path)[0] != column[0]).any()]
            columns[path] = Known(tuple(dict.fromkeys(name for per in moving for name in per)), column)

    fixed, groups = {}, {entry.path: entry.keys for entry in entries if entry.free.per}
    for path, (per, column) in columns.items():
        fixed[path] = column[0] if column[0].ndim else float(column[0])
        if per:
            groups[path], members = group(study.data, per, path, {})
            fixed[path] = column[[members.tolist().index(index) for index in range(len(groups[path]))]]
    return model, Parameters(fixed, {path: number_at(model, path)[1].unit for path in fixed}), groups


def _alternatives(
    study: Study, values: np.ndarray, cost: float, information: Information, others: Sequence[Minimum]
) -> tuple[dict[str, Any], ...]:
    """Minima within a tenth of the cost, or within the noise, that the standard errors do not cover."""
    layout = study.layout
    stated = any(measurement.sigma is not None for measurement in study.data)
    variance = max([(level / study.noise[kind]) ** 2 for kind, level in information.noise.items()] + [stated])
    variance *= np.median(layout.flat(information.inflation)) ** 2
    reach, seen, found = _reach(layout, values, information), [values], []
    for other, its_cost in others:
        close = its_cost <= 1.1 * cost + 10 * max(variance, 1e-16)
        if close and all((np.abs(other - known) > reach).any() for known in seen):
            seen.append(other)
            found.append(_compared(layout, values, information, (other, its_cost)))
    return tuple(sorted(found[:_MOST_ALTERNATIVES], key=lambda each: each["cost"]))


def _reach(layout: Layout, values: np.ndarray, information: Information) -> np.ndarray:
    """How far from each value another minimum must lie to be one that the standard errors do not cover."""
    reach = np.maximum(3 * information.errors, 1e-3 * layout.coordinates.scale(values))
    return np.where(np.isin(layout.names, information.undetermined), np.inf, reach)


def _compared(layout: Layout, values: np.ndarray, information: Information, other: Minimum) -> dict[str, Any]:
    distance = np.abs(other[0] - values) / _reach(layout, values, information)
    differs = {layout.names[i]: float(other[0][i]) for i in np.argsort(-distance) if distance[i] > 1}
    return {"cost": other[1], "parameters": layout.by_path(other[0]), "differs": differs}
