"""The verb `fit_many`."""

import dataclasses
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import jax
import numpy as np

from .._models.contract import AbstractModel
from .._numerics.progress import progress_bar
from .._parameters.paths import Parameters
from .objective.adapters import ADAPTERS
from .objective.study import make_study
from .objective.weights import Weights
from .results.result import FitResult
from .search.methods.lanes import AbstractMethod
from .search.schedule import Work, complete_all
from .search.starts import Starts
from .search.strategy import INTERRUPTED, Search, begin_all
from .unknowns import Data, Fixed, FreePaths, Tied

_FAILURES = TypeError, ValueError, RuntimeError, ArithmeticError
_TOGETHER = 256  # Searches that run on the host side by side: enough to make Python's share of a step small.


def fit_many(
    model: AbstractModel | FitResult,
    datasets: Iterable[Data],
    free: FreePaths | None = None,
    weights: str | Weights = "modulus",
    method: AbstractMethod | None = None,
    starts: Starts | None = None,
    seed: int = 0,
    *,
    tied: Tied | None = None,
    fixed: Fixed | None = None,
    progress: bool | None = None,
) -> list[FitResult]:
    """One independent `fit` for each data set, with their starts batched over all devices.

    Each result is the one that `fit` gives for that data set with the same arguments. Data sets of about
    the same size share one compilation. Under `jax.distributed`, every process passes the same arguments and
    gets all the results.

    A data set that cannot be fitted spoils no other. It gets a warning, and a result whose `converged` is
    False, whose values are NaN, whose `model` is None, and whose `search["outcome"]` gives the cause.
    After Ctrl-C the unfinished fits are marked in the same way.

    Args:
        model: as in `fit`.
        datasets: a list, each of whose items is what `fit` takes as `data`.
        free: this and the other arguments are those of `fit`, and hold for every data set. For cells that
            are alike, `starts=[one_result, 4]` saves most of the search.

    Example:
        >>> class Resistor(jb.AbstractClosedFormModel):
        ...     resistance: float
        ...
        ...     def impedance(self, s, soc, temperature):
        ...         return self.resistance
        >>> cells = [jb.Spectrum([1.0, 10.0], [ohms, ohms]) for ohms in (0.02, 0.03)]
        >>> results = jb.fit_many(Resistor(1.0), cells, {"resistance": (0, 1)})
        >>> [round(result.parameters["resistance"], 6) for result in results]
        [0.02, 0.03]
    """
    if not isinstance(datasets, Iterable) or isinstance(datasets, str | Mapping):
        raise TypeError(f"datasets must be a list with the data of each fit, got {type(datasets).__name__}.")
    datasets = list(datasets)
    results: dict[int, FitResult] = {}
    errors: dict[int, Exception] = {}

    def finish(position: int, search: Search) -> Work[None]:
        try:
            results[position] = yield from search.run()
        except _FAILURES as error:
            errors[position] = error
        bar.update()

    def works() -> Iterator[Work[None]]:
        waiting: dict[int, Search] = {}
        for position, data in enumerate(datasets):
            try:
                study = make_study("fit_many", model, data, free, weights, tied, fixed, in_classes=True)
                waiting[position] = Search(study, method, starts, seed)
            except _FAILURES as error:
                errors[position] = error
                bar.update()
            gathering = position not in waiting or waiting[position].host is not None
            if not gathering or len(waiting) == _TOGETHER or position == len(datasets) - 1:
                begin_all(waiting.values())
                yield from map(finish, waiting, waiting.values())
                waiting = {}

    with progress_bar(progress, total=len(datasets), desc="Fitting", unit="fit") as bar:
        try:
            complete_all(works())
        except KeyboardInterrupt:
            if not results or jax.process_count() > 1:
                raise
            warnings.warn(f"Interrupted after {len(results)} of {len(datasets)} fits.", stacklevel=2)
    if errors and not results:
        raise errors[min(errors)]  # Most likely an argument that all the fits share is wrong.
    if errors:
        warnings.warn(
            f"{len(errors)} of {len(datasets)} fits failed, at positions {sorted(errors)!s:.100}, and their "
            f"values are NaN. The first: {errors[min(errors)]}",
            stacklevel=2,
        )
    return [
        results.get(position) or _unfitted(results[min(results)], data, errors.get(position))
        for position, data in enumerate(datasets)
    ]


def _unfitted(other: FitResult, data: Any, error: Exception | None) -> FitResult:
    """A result with the names and shapes of another, so that it fits into the same table, but no values."""

    def blank(values: Parameters) -> Parameters:
        return Parameters({path: value * np.nan for path, value in values.items()}, values.units)

    kept = tuple(m for m in (data if isinstance(data, list | tuple) else [data]) if type(m) in ADAPTERS)
    outcome = INTERRUPTED if error is None else f"failed: {str(error).rstrip('.')}"
    idle = {"starts": 0, "failed": 0, "iterations": 0, "seconds": 0.0}
    return dataclasses.replace(
        other,
        model=None,
        data=kept,
        predictions=tuple(np.full(len(measurement), np.nan) for measurement in kept),
        parameters=blank(other.parameters),
        standard_errors=blank(other.standard_errors),
        correlations=other.correlations * np.nan,
        at_bounds=(),
        held=(),
        swapped=None,
        inflation=blank(other.parameters),
        seen_covariance=None,
        null_directions=(),
        undetermined=other.names,
        combinations=(),
        alternatives=(),
        cost=np.nan,
        noise={},
        degrees_of_freedom=0,
        converged=False,
        groups={},
        temperatures=(),
        second_harmonics=(),
        fixed=blank(other.fixed),
        search=other.search | idle | {"outcome": outcome},
    )
