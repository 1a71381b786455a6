"""The verb `auto_fit`."""

import dataclasses
import sys
import time
import warnings
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from ..._data.measurements import RestVoltage, Spectrum, TimeSeries
from ..._fitting import FitResult, Free, LevenbergMarquardt, Weights, cross_validate, fit
from ..._fitting.analysis.folds import SAME, levels, make_folds
from ..._fitting.objective.adapters import adapt
from ..._fitting.objective.study import make_study
from ..._fitting.search.strategy import INTERRUPTED
from ..._fitting.unknowns import Data, Fixed, Measurement, Tied
from ..._fitting.unknowns.fixed import tie
from ..._fitting.unknowns.groups import ASSUMED_LIMITS
from ..._fitting.unknowns.usual import observe, usual_arguments
from ..._models.contract import AbstractModel
from ..._models.guides.cells import AbstractElectrodeGuide, places_windows
from ..._numerics.progress import progress_bar
from ..._parameters.paths import replace
from ..._response.impedance import open_circuit_voltage
from .assumptions import assumptions
from .bench import Bench
from .parts import CORRECTION, WINDOWS, extended, guides, on_offer, without
from .selection import NOISE, Selection, Tell, is_noise

# The error that is reported is a mean of moduli, and this loss comes closer to it than squares do.
_WEIGHTS = Weights(loss="soft_l1", threshold=1.0)
_METHOD = LevenbergMarquardt(iterations=600)  # Under that loss the last digits come slowly.
_POINTS = 20, 600, 40  # While parts are tried: at least so many of a spectrum, about so many in all, at most.
_SMALL_MISFIT, _MOST_DOUBT = 0.007, 4  # The doubt is the plain model's error over the first.
_MOST_FOLDS, _FEW_FOLDS, _MANY_SPECTRA = 9, 5, 18  # The trials take few folds if each one costs much.
_LIMIT_SIGMA = 1e-4  # V
_INTERRUPTED = "it was interrupted"
_FINISHING = "Interrupted. Finishing the best model so far; Ctrl-C again gives it up."


def auto_fit(
    model: AbstractModel | FitResult,
    data: Data,
    *,
    by: str | None = None,
    weights: str | Weights | None = None,
    seed: int = 0,
    tied: Tied | None = None,
    fixed: Fixed | None = None,
    progress: bool | None = None,
) -> FitResult:
    """Fit a model, and add to it whatever physics predicts left-out spectra better.

    It begins with the usual `fit`, and tries films, particle sizes, hysteresis, non-ideal double layers,
    trends in the state of charge and the other parts of a real electrode, one at a time. `summary()` says
    what was tried, why it stopped and what is assumed. `validation` holds that evidence, and `recipe` the
    arguments of `fit` with which to go on by hand. Ctrl-C ends the trials with the best model so far.

    Args:
        model: a built-in model with the capacity of your cell, and its potentials if you have them.
        data: at least three spectra with their states of charge, and any rest voltages and time series.
        by: what is left out, as in `cross_validate`. By default each SOC, or else each temperature.
        weights: as in `fit`. By default the loss is `"soft_l1"`, and rest voltages count up to four times.
        seed: the same seed gives the same result.
        tied: as in `fit`.
        fixed: as in `fit`. No part is tried that would change a path that is tied or fixed.
        progress: whether to show the trials. By default they are shown on a terminal and in a notebook.

    Example:
        >>> result = jb.auto_fit(jb.GroupedSPMe.from_cell(cell), [*spectra, rest_voltages])  # doctest: +SKIP
        >>> again = jb.fit(**result.recipe)  # doctest: +SKIP
    """
    began, given = time.perf_counter(), [each.measurement for each in adapt(data)]
    by = _grouping([each for each in given if isinstance(each, Spectrum)], by)
    if per_measurement := [path for path, value in dict(fixed or {}).items() if np.ndim(value)]:
        raise ValueError(
            f"auto_fit takes one number or a label for each fixed path, but {per_measurement[0]} has "
            "several. Set an array with jaxbatt.replace, or give each measurement a label with its value."
        )
    common = _Common(_WEIGHTS if weights is None else weights, dict(tied or {}), dict(fixed or {}), seed)
    quick = [each for each in given if not isinstance(each, TimeSeries)]
    # A notebook is no terminal, but nobody should wait there for minutes without a word.
    shown = True if progress is None and "ipykernel" in sys.modules else progress
    with progress_bar(shown, bar_format="{desc} [{elapsed}]") as bar:

        def tell(words: str, lasting: bool = False) -> None:
            if lasting and not bar.disable:
                bar.write(words, file=bar.fp)
            bar.set_description_str(words)

        tell("Fitting the plain model")
        result = common.fit(model, quick)
        doubt = float(np.clip(result.errors.mean() / _SMALL_MISFIT, 1, _MOST_DOUBT).round())
        common = common._replace(doubt=doubt)
        if weights is None:
            common = common._replace(weights=dataclasses.replace(_WEIGHTS, rest_voltages=doubt))
        choice = _choose(result, by, common, tell)
        try:
            result = _validated(result, choice, by, common, tell)
        except KeyboardInterrupt:
            if choice.stopped == _INTERRUPTED or jax.process_count() > 1:
                raise
            tell(_FINISHING, True)
            result = _validated(result, choice, by, common, tell)
        validation = result.validation
        if len(quick) < len(given):
            tell("Fitting the time series too")
            try:
                result = common.fit(result.model, given + choice.limits, choice.held, starts=1)
            except (KeyboardInterrupt, RuntimeError) as error:
                reason = str(error) or "It was interrupted."
                warnings.warn(
                    f"auto_fit did not fit the time series, but only the rest. {reason}", stacklevel=2
                )
    if choice.stopped == _INTERRUPTED:
        warnings.warn("auto_fit was interrupted. Its result is the best model so far.", stacklevel=2)
    assert validation is not None
    assumed = tuple(assumptions(result, choice.parts))
    validation = dataclasses.replace(
        validation, trials=choice.trials, stopped=choice.stopped, assumed=assumed
    )
    search = result.search | {"seconds": time.perf_counter() - began}
    return dataclasses.replace(result, search=search, validation=validation)


class _Common(NamedTuple):
    """The arguments that all fits share."""

    weights: str | Weights
    tied: Tied
    fixed: Fixed
    seed: int
    doubt: float = 1.0
    """The factor by which the priors are narrowed. A fit counts every point as independent, but a misfit is
    much the same at neighbouring points. So the larger it is, the more the spectra would outvote a prior."""

    def usual(
        self, model: AbstractModel, data: Sequence[Measurement], held: Sequence[str] = ()
    ) -> tuple[AbstractModel, dict[str, Free], Tied]:
        """The model, the free paths and the ties of the usual fit, less the paths that are `held`."""
        model, free, ties = usual_arguments(model, data, [*held, *self.tied, *self.fixed])
        for path, each in free.items():
            if each.prior is not None:
                centre, width = each.prior
                free[path] = dataclasses.replace(each, prior=(centre, np.divide(width, self.doubt).tolist()))
        return model, free, {**ties, **self.tied}

    def fit(
        self,
        model: AbstractModel | FitResult,
        data: list[Measurement],
        held: Sequence[str] = (),
        starts: int | None = None,
    ) -> FitResult:
        """That fit. With one start it only refines the model."""
        free, tied = None, self.tied
        if starts and isinstance(model, AbstractModel):
            model, free, tied = self.usual(model, data, held)
        settings = self.weights, _METHOD if starts else None, starts, self.seed
        return fit(model, data, free, *settings, tied=tied, fixed=self.fixed, progress=False)


class _Choice(NamedTuple):
    """The outcome of the trials."""

    model: AbstractModel
    stopped: str
    trials: tuple[dict[str, Any], ...] = ()
    parts: Collection[str] = ()
    limits: list[Measurement] = []  # noqa: RUF012
    """The rest voltages that hold the model on its voltage limits, if a part could move it off them."""
    held: Sequence[str] = ()
    """The windows, if those rest voltages are not to free them."""


def _validated(plain: FitResult, choice: _Choice, by: str, common: _Common, tell: Tell) -> FitResult:
    """The fit of the chosen model to all the points of the plain fit, with its cross-validation."""
    result = plain
    if choice.parts:
        tell("Fitting the chosen model to all points", False)
        result = common.fit(choice.model, [*plain.data, *choice.limits], choice.held, starts=1)
    tell("Cross-validating it", False)
    validation = cross_validate(result, by, tied=result.settings["tied"] | common.tied, progress=False)
    return dataclasses.replace(result, validation=validation)


def _choose(plain: FitResult, by: str, common: _Common, tell: Tell) -> _Choice:
    """Try the parts that the model of a plain fit lacks."""
    fitted = [(s, z) for s, z in zip(plain.data, plain.predictions, strict=True) if isinstance(s, Spectrum)]
    spectra, limits = [spectrum for spectrum, _ in fitted], _limits(plain.model, plain.data)
    sample = [*_thinned(spectra), *(each for each in plain.data if not isinstance(each, Spectrum))]
    seen = observe(sample)
    assert seen is not None
    offer = on_offer(plain.model, seen, _states_of_charge(spectra), [*common.tied, *common.fixed])
    if plain.search["outcome"] == INTERRUPTED:
        return _Choice(plain.model, _INTERRUPTED)
    if is_noise([((z - s.impedance) / np.abs(s.impedance))[np.argsort(s.frequency)] for s, z in fitted]):
        return _Choice(plain.model, NOISE)
    if not offer:
        return _Choice(plain.model, f"there is no part that this {type(plain.model).__name__} could take")
    selection = None
    try:
        whole, parts = extended(plain.model, offer)
        whole, free, tied = common.usual(whole, sample + limits)
        study = make_study("auto_fit", whole, sample + limits, free, common.weights, tied, common.fixed)
        folds = make_folds(spectra, by)
        outer = np.isin(folds, [0, folds.max()]) & (by in SAME)
        folds = folds % (_MOST_FOLDS if len(spectra) <= _MANY_SPECTRA else _FEW_FOLDS)
        selection = Selection(Bench(study, parts, folds, common.seed), parts, outer, tell)
        stopped = selection.run()
    except KeyboardInterrupt:
        if jax.process_count() > 1:  # The other processes would not join in the last fit.
            raise
        stopped = _INTERRUPTED
        tell(_FINISHING, True)
    if selection is None:
        return _Choice(plain.model, stopped)
    chosen, values, _ = selection.fit
    whole = tie(replace(study.problem.model, study.layout.by_path(values)), study.problem.ties)
    rejected = [part for part in parts if part.name not in chosen]
    limits = limits if chosen & {WINDOWS, CORRECTION} else []
    held = [path for part in rejected if limits and part.name == WINDOWS for path in part.numbers]
    return _Choice(without(whole, rejected), stopped, tuple(selection.trials.values()), chosen, limits, held)


def _grouping(spectra: Sequence[Spectrum], by: str | None) -> str:
    """What the folds go by, once it is known that there are enough of them."""
    if len(spectra) < 3:
        raise ValueError(
            "auto_fit judges a model by spectra that it leaves out, so it needs at least three, at different "
            f"states of charge or temperatures, but got {len(spectra)}. Measure more, or use "
            "jaxbatt.fit(model, data), which adds no parts. A jaxbatt.Circuit suits a single spectrum."
        )
    if by is None:
        if unknown := [spectrum for spectrum in spectra if spectrum.soc is None]:
            raise ValueError(
                f"auto_fit needs the state of charge of each spectrum, but {unknown[0]!r} has none. Pass "
                "soc=, from 0 to 1, when you read or build it. jaxbatt.soc_at finds it from a rest voltage."
            )
        groups = {
            name: levels([getattr(spectrum, name) for spectrum in spectra], SAME[name]) for name in SAME
        }
        if len(set(zip(*groups.values(), strict=True))) < 3:
            raise ValueError(
                "auto_fit needs spectra at three or more states of charge or temperatures, but these repeat "
                "one or two. Check their soc and temperature, or use jaxbatt.fit(model, data)."
            )
        by = next((name for name, members in groups.items() if members.max() >= 2), "spectrum")
    make_folds(spectra, by)
    return by


def _states_of_charge(spectra: Sequence[Spectrum]) -> np.ndarray:
    soc = np.sort([spectrum.soc or 0.0 for spectrum in spectra])
    return soc[np.unique(levels(soc, SAME["soc"]), return_index=True)[1]]


def _limits(model: AbstractModel, data: Sequence[Measurement]) -> list[Measurement]:
    """If no rest voltages place the windows, the two that hold them on the voltage limits."""
    seen = observe(data)
    for _, guide in guides(model._guide()):
        if (
            seen
            and isinstance(guide, AbstractElectrodeGuide)
            and not (guide.is_half_cell or places_windows(seen))
        ):
            ends = np.array([0.0, 1.0])
            volts = open_circuit_voltage(model, ends, guide.reference)
            return [RestVoltage(ends, volts, guide.reference, labels=ASSUMED_LIMITS, sigma=_LIMIT_SIGMA)]
    return []


def _thinned(spectra: Sequence[Spectrum]) -> Iterator[Spectrum]:
    """The spectra with few enough points to try many parts, by rising frequency."""
    fewest, total, most = _POINTS
    for spectrum in spectra:
        count = min(len(spectrum), np.clip(total // len(spectra), fewest, most))
        yield spectrum._points(
            np.argsort(spectrum.frequency)[np.linspace(0, len(spectrum) - 1, count).round().astype(int)]
        )
