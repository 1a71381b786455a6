"""The fit of a surface film over states of charge and ages, after Rasu, Zhang, Jung, Siegel and Song."""

import dataclasses
import time
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ..._data.measurements import Spectrum
from ..._fitting.fit import fit
from ..._fitting.objective.adapters import adapt
from ..._fitting.objective.study import Study, make_study
from ..._fitting.objective.weights import Weights
from ..._fitting.results.assembly import make_result
from ..._fitting.results.result import FitResult
from ..._fitting.search.methods.evolution import DifferentialEvolution
from ..._fitting.search.methods.lanes import AbstractMethod
from ..._fitting.search.methods.levenberg_marquardt import LevenbergMarquardt
from ..._fitting.search.race import Descents, linearise_at
from ..._fitting.search.schedule import complete
from ..._fitting.search.strategy import INTERRUPTED
from ..._fitting.unknowns.free import Free
from ..._fitting.unknowns.groups import describe, group
from ..._models.closed_forms.sei import SEIModel
from ..._numerics.progress import progress_bar
from ..._parameters.paths import lookup, replace
from .guesses import default_bounds, guesses, has_lossy_tail

_BY_SOC = ("conductivity", "cpe_coefficient", "cpe_exponent")
_NEVER_FALLING = ("thickness", "series_resistance")
_STARTS = 16
_WINDOW = (10.0, 1e4)  # Hz

Stage = tuple[list[int], FitResult]
"""The positions of some spectra in the data, and their fit."""


def fit_sei(
    model: SEIModel,
    data: Spectrum | Iterable[Spectrum],
    *,
    age: str | None = None,
    order: Sequence[Hashable] | None = None,
    cell: str | Sequence[str] = (),
    joint: bool = False,
    bounds: Mapping[str, tuple[float, float] | None] | None = None,
    weights: Literal["modulus", "unit"] | Weights | None = None,
    method: AbstractMethod | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> FitResult:
    """Fit an `SEIModel` to the spectra of cells at several states of charge and ages.

    Each cell has one thickness, diffusivity, series resistance and inductance at each age, and its
    thickness and resistance never fall as it ages. The conductivity and the constant-phase element differ
    by state of charge too. All are first fitted at the highest state of charge, and then only those three at
    each of the others. The inductance has losses, and its `inductance_exponent` is fitted too, if the model
    has one or if Re Z rises towards the highest frequency.

    The result covers all spectra. It lists thickness, conductivity and diffusivity as undetermined, since
    no spectrum tells them apart; hold one of them to get the other two.

    Args:
        model: gives the `surface_area`, and the values that are held.
        data: spectra, one for each cell, age and state of charge.
        age: the label that holds a spectrum's age, if there are several ages.
        order: that label's values from young to old, if they are not numbers.
        cell: the label, or labels, that tell cells apart. Cells share nothing. `"temperature"` may be one.
        joint: fit all states of charge of a cell in one step, so that all of them inform the shared values.
        bounds: maps a path to `(low, high)` in place of the default, which follows the size of the data.
            None holds the model's value, as for an inductance that is known.
        weights: by default the plain squares from 10 Hz to 10 kHz, doubled for the imaginary part and times
            ten in the highest half decade.
        method: by default `DifferentialEvolution()`, or `LevenbergMarquardt()` for the joint fit.
        seed: the same seed gives the same result.
        progress: whether to show a progress bar. By default there is one on a terminal.

    Example:
        >>> truth = jb.SEIModel(series_resistance=0.015, series_inductance=1e-7)
        >>> spectra = jb.synthetic_spectra(truth, np.logspace(1, 4, 31), soc=[0.2, 0.8], noise=1e-3)
        >>> result = jb.fit_sei(jb.SEIModel(), spectra, joint=True)
        >>> print(f"{result.model.series_resistance:.3f} Ω", "thickness" in result.undetermined)
        0.015 Ω True
    """
    began = time.perf_counter()
    data = _checked(model, data, age, order)
    weights = _poster_weights(data) if weights is None else weights
    weights = weights if isinstance(weights, Weights) else Weights(weights)
    data = [spectrum.between(*weights.window) for spectrum in data]
    cells, ages = (cell,) if isinstance(cell, str) else tuple(cell), () if age is None else (age,)
    socs = () if all(spectrum.soc is None for spectrum in data) else ("soc",)
    given = dict(bounds or {})
    unless_held = has_lossy_tail(data) and given.get("series_inductance", ()) is not None
    lossy = given["inductance_exponent"] is not None if "inductance_exponent" in given else unless_held
    if lossy and model.inductance_exponent is None:
        model = replace(model, {"inductance_exponent": 1.0})
    limits = {**default_bounds(model, data), **given}
    for path in limits:
        lookup(model, path)

    def free(per: tuple[str, ...]) -> dict[str, Free]:
        return {
            path: Free(
                *_pair(path, pair),
                per=(*per, *ages, *(socs if path in _BY_SOC else ())),
                increasing=age if age and path in _NEVER_FALLING else False,
                order=order if path in _NEVER_FALLING else None,
            )
            for path, pair in limits.items()
            if pair is not None
        }

    _check_distinct(data, (*cells, *ages, *socs))
    study = make_study("fit_sei", model, data, free(cells), weights, None, None, in_classes=True)
    if method is None:
        method = LevenbergMarquardt() if joint else DifferentialEvolution()
    by_soc = {path: limits[path] for path in _BY_SOC if limits[path] is not None}
    stages: list[Stage] = []
    with progress_bar(progress, desc="Fitting", unit=" iterations") as bar:

        def run(start: SEIModel, positions: list[int], free: Mapping[str, Any]) -> FitResult:
            result = _fit(start, [data[position] for position in positions], free, weights, method, seed)
            if result.search["outcome"] == INTERRUPTED:
                raise KeyboardInterrupt  # `fit` returns its best point, but the later stages have none.
            stages.append((positions, result))
            bar.set_postfix_str(f"{sum(len(done) for done, _ in stages)} of {len(data)} spectra")
            bar.update(result.search["iterations"])
            return result

        for positions in _partition(data, range(len(data)), cells):
            series = _partition(data, positions, ages)
            highest = [max(one, key=lambda position: data[position].soc or 0.0) for one in series]
            first = run(model, positions if joint else highest, free(()))
            if joint or not by_soc:
                continue
            for one, top, start in zip(series, highest, first.models, strict=True):
                for position in one:
                    if position != top:
                        run(start, [position], by_soc)
    return _combined(study, stages, type(method).__name__, began)


def _fit(
    model: SEIModel,
    spectra: list[Spectrum],
    free: Mapping[str, Any],
    weights: Weights,
    method: Any,
    seed: int,
) -> FitResult:
    """One stage, from starts near the spectra and a few that are spread over the bounds."""
    evolves = isinstance(method, DifferentialEvolution)
    near = guesses(model, spectra, free, 12 * len(free) if evolves else _STARTS, seed)
    result = fit(model, spectra, free, weights, method, [*near, len(near) // 4], seed, progress=False)
    interrupted = result.search["outcome"] == INTERRUPTED
    if interrupted or not evolves or method.polish is None or free.keys() <= set(_BY_SOC):
        return result
    # A population can settle on a wrong diffusion time, so its winner must also beat polished guesses.
    starts: list[Any] = [result, *near[:_STARTS], _STARTS // 4]
    polished = fit(model, spectra, free, weights, method.polish, starts, seed, progress=False)
    return dataclasses.replace(polished, search=_total([result, polished], polished.search))


def _total(results: Sequence[FitResult], search: Mapping[str, Any]) -> dict[str, Any]:
    """The record of a search, with the work of all these fits."""
    counts = "starts", "failed", "iterations"
    return {**search, **{name: sum(result.search[name] for result in results) for name in counts}}


def _checked(model: Any, data: Any, age: str | None, order: Any) -> list[Spectrum]:
    if not isinstance(model, SEIModel):
        raise TypeError(
            f"fit_sei needs an SEIModel first and then the spectra, got {type(model).__name__}. "
            "For any other model, use jaxbatt.fit."
        )
    if order is not None and age is None:
        raise ValueError("order needs the label that it orders. Pass age='name'.")
    spectra = [each.measurement for each in adapt(data)]
    if others := [each for each in spectra if not isinstance(each, Spectrum)]:
        raise TypeError(f"An SEIModel has only an impedance, so it cannot fit {others[0]!r}. Leave it out.")
    if not spectra:
        raise ValueError("data is empty. Pass at least one spectrum.")
    return spectra


def _pair(path: str, pair: Any) -> tuple[float, float]:
    if not isinstance(pair, tuple | list | np.ndarray) or np.shape(pair) != (2,):
        raise TypeError(
            f"The bounds of {path} must be (low, high), or None to hold the model's value, got {pair!r:.80}."
        )
    return pair[0], pair[1]


def _check_distinct(data: Sequence[Spectrum], names: tuple[str, ...]) -> None:
    """Two spectra in one place mean that a label was forgotten, and would be averaged without a word."""
    for first, *others in _partition(data, range(len(data)), names):
        if others:
            one, other = ({**data[k].labels, "temperature": data[k].temperature} for k in (first, others[0]))
            differing = [name for name in one | other if repr(one.get(name)) != repr(other.get(name))]
            where = describe(group([data[first]], names, "The film", {})[0][0])
            remedy = f"They differ in {differing}: name" if differing else "Label them, and name"
            raise ValueError(
                f"Spectra {first} and {others[0]} are of the same cell, age and state of charge {where}. "
                f"{remedy} the label in cell= or age=."
            )


def _partition(data: Sequence[Spectrum], positions: Sequence[int], names: tuple[str, ...]) -> list[list[int]]:
    """The positions, in groups of the same labels."""
    keys, members = group([data[position] for position in positions], names, "The film", {})
    return [np.asarray(positions)[members == index].tolist() for index in range(len(keys))]


def _poster_weights(data: Sequence[Spectrum]) -> Weights:
    highest = max(spectrum.between(*_WINDOW).frequency.max() for spectrum in data)
    return Weights("unit", imaginary=2, bands=[(float(highest) / 10**0.5, _WINDOW[1], 10)], window=_WINDOW)


def _combined(study: Study, stages: Sequence[Stage], method: str, began: float) -> FitResult:
    """One result for the values of all stages.

    Its uncertainty is that of the whole structure. A later stage alone would call a conductivity
    determined, when that rests on a thickness which is not.
    """
    layout = study.layout
    values = study.present()
    for positions, result in stages:
        for entry in layout.entries:
            for position, model in zip(positions, result.models, strict=True):
                values[entry.indices[entry.members[position]]] = lookup(model, entry.path)[0]
    x = layout.coordinates.point_of(values)
    if len(stages) == 1:  # That stage was the whole study, and has compiled it.
        linearisation = complete(Descents(LevenbergMarquardt(), study.problem).linearise(x))
    else:
        linearisation = linearise_at(study.problem, layout.coordinates.host_values(x))
    results = [result for _, result in stages]
    worst = min(results, key=lambda result: result.converged)
    search = _total(results, {**worst.search, "method": method, "seconds": time.perf_counter() - began})
    return make_result(study, x, linearisation, [], search)
