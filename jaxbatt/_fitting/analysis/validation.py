"""The verb `cross_validate`."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..._data.measurements import Spectrum
from ..._numerics.progress import progress_bar
from ..objective.study import Study, make_study
from ..results.result import FitResult
from ..results.validation import CrossValidation
from ..search.schedule import Work, complete_all
from ..search.strategy import Search, begin_all
from ..unknowns import Tied
from .arguments import fixed_again, read_study
from .folds import interpolation_errors, make_folds


def cross_validate(
    result: FitResult,
    by: str = "soc",
    *,
    fresh: bool = False,
    seed: int = 0,
    tied: Tied | None = None,
    progress: bool | None = None,
) -> CrossValidation:
    """Fit again without each group of spectra in turn, and predict the spectra that were left out.

    A fold is the same fit with no weight on one group, so all folds are batched in the program that the fit
    has compiled. Rest voltages and time series stay in every fold.

    Args:
        result: a fit, which may have been loaded from a file.
        by: `"soc"`, `"temperature"`, `"spectrum"` or the name of a label. The first two need three groups.
        fresh: by default each fold descends from the values of the full fit, which is quick, but lets the
            left-out spectra choose among several minima. With True each fold is a whole search, whose starts,
            weights and bounds from the data owe nothing to them.
        seed: of those searches.
        tied: as in `fit`. It is needed only for ties by a function, which a result does not keep.
        progress: whether to show a progress bar. By default there is one on a terminal.

    Example:
        >>> spectra = [jb.Spectrum([1.0, 10.0], [r, r], soc) for soc, r in [(0, 9), (0.5, 10), (1, 9)]]
        >>> validation = jb.cross_validate(jb.fit(jb.Circuit("R0"), spectra))
        >>> print(f"{validation.errors[1]:.3f}")
        0.100
    """
    if not isinstance(result, FitResult):
        raise TypeError(f"cross_validate takes the result of jaxbatt.fit, got {type(result).__name__}.")
    if result.model is None:
        raise ValueError(f"This fit has no values to validate, as it {result.search['outcome']}.")
    positions = np.flatnonzero([isinstance(each, Spectrum) for each in result.data])
    spectra = tuple(each for each in result.data if isinstance(each, Spectrum))
    folds = make_folds(spectra, by)
    whole = read_study("cross_validate", result, None, None, None, None, tied, None)
    free = {entry.path: entry.free for entry in whole.layout.entries}
    if fresh:
        for path, (low, high) in result.settings.get("from_data", {}).items():
            free[path] = dataclasses.replace(free[path], low=low, high=high)
    ties = dict(whole.problem.ties)
    fixed = {path: value for path, value in fixed_again(result).items() if path not in ties}
    arguments, searches = (whole.data, free, whole.weights, ties, fixed), []
    for fold in range(folds.max() + 1):
        left_out = positions[folds == fold].tolist()
        _check_predictable(whole, left_out, by)
        study = make_study("cross_validate", result, *arguments, left_out=left_out, in_classes=True)
        searches.append(Search(study, None, None if fresh else [result], seed))

    def finish(search: Search) -> Work[_Fold]:
        outcome = yield from _refit(search)
        bar.update()
        return outcome

    with progress_bar(progress, total=len(searches), desc="Cross-validating", unit="fold") as bar:
        begin_all(searches)
        outcomes = complete_all(map(finish, searches))
    uninformed = np.any([each.uninformed for each in outcomes], axis=0)
    return CrossValidation(
        by=by,
        spectra=spectra,
        predictions=tuple(outcomes[fold].predictions[at] for at, fold in zip(positions, folds, strict=True)),
        fitted_errors=result.errors,
        interpolation_errors=interpolation_errors(spectra, folds, by),
        folds=folds,
        converged=np.array([outcomes[fold].converged for fold in folds]),
        fresh=bool(fresh),
        uninformed=tuple(name for name, flag in zip(whole.layout.names, uninformed, strict=True) if flag),
    )


class _Fold(NamedTuple):
    predictions: list[np.ndarray]
    converged: bool
    uninformed: np.ndarray


def _refit(search: Search) -> Work[_Fold]:
    """One fold. A number that only its left-out spectra feel must not keep the value that they gave it."""
    study = search.study
    x, converged = yield from search.minimum()
    linearisation = yield from search.linearise(x)
    jacobian = study.problem.weigh(study.layout.coordinates.host_values(x), *linearisation, xp=np)[1]
    felt = linearisation.slopes[np.isin(study.sources, list(study.left_out))].any(axis=0)
    if (uninformed := felt & ~jacobian.any(axis=0)).any():
        linearisation = yield from search.linearise(np.where(uninformed, 0.5, x))
    return _Fold(study.split(linearisation.prediction), converged, uninformed)


def _check_predictable(study: Study, left_out: list[int], by: str) -> None:
    """Refuse a parameter that has a value of its own for left-out spectra, which nothing else holds."""
    for entry in study.layout.entries:
        choice = entry.free
        held = choice.smoothness or choice.prior is not None or choice.log_prior is not None
        if not held and set(entry.members[left_out]) - set(np.delete(entry.members, left_out)):
            raise ValueError(
                f"{entry.path} has a value for each {' and '.join(choice.per)}, so nothing predicts it for "
                f"the spectra that are left out by {by!r}. Share it, make it a Curve, give its Free a "
                "smoothness, or choose another by=."
            )
