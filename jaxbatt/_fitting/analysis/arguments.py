"""The arguments that the analyses share with `fit`, which a `FitResult` can supply."""

from typing import Any, TypeAlias

import numpy as np

from ..._models.contract import AbstractModel
from ..._response.impedance import check_model
from ..objective.study import Study, make_study
from ..results.result import FitResult
from ..unknowns import Fixed, Free
from ..unknowns.layout import number_at

ModelOrResult: TypeAlias = AbstractModel | FitResult


def read_study(
    what: str,
    model: Any,
    data: Any,
    free: Any,
    weights: Any,
    noise: float | None,
    tied: Any,
    fixed: Any,
    in_classes: bool = False,
) -> Study:
    """The study for the verb `what`. An argument that is None comes from `model`, if that is a result."""
    levels: dict[str, float] = {}
    if isinstance(model, FitResult):
        recipe = model.recipe
        if free is None and tied is None and fixed is None:
            fixed = fixed_again(model)
        data = recipe["data"] if data is None else data
        weights = recipe["weights"] if weights is None else weights
        free = recipe["free"] if free is None else free
        levels = dict(model.noise)
        if tied is None:
            tied = {path: source for path, source in recipe["tied"].items() if path not in free}
            if lost := [path for path in tied if tied[path] is None]:
                raise ValueError(
                    f"{lost[0]} was tied by a function, which a result does not keep. Pass tied= again."
                )
    else:
        check_model(model)
        if data is None or free is None:
            raise TypeError(
                f"{what} needs data and free, or the result of a fit in place of the model. "
                "For an experiment that is only planned, make the data with jaxbatt.synthetic_spectra."
            )
    if noise is not None:
        if not 0 < noise < 1:
            raise ValueError(f"noise is a share of |Z| between 0 and 1, got {noise}. For 1 %, pass 0.01.")
        levels["spectra"] = float(noise)
    free = [free] if isinstance(free, str) else free
    if isinstance(free, list | tuple):
        free = {path: _around(model.model if isinstance(model, FitResult) else model, path) for path in free}
    weights = "modulus" if weights is None else weights
    return make_study(what, model, data, free, weights, tied, fixed, levels, in_classes=in_classes)


def fixed_again(result: FitResult) -> Fixed:
    """The values that a fit fixed for all its data. Passed again, they let its compiled code serve."""
    others = {*result.groups, *result.settings["tied"]}
    return {path: value for path, value in result.fixed.items() if path not in others}


def shows_misfit(model: ModelOrResult, noise: float | None, study: Study) -> bool:
    """Whether the residuals are those of a fit, and the analysis is to allow for their correlation."""
    return isinstance(model, FitResult) and noise is None and study.weights.correlated


def _around(model: Any, path: str) -> Free:
    """Bounds from a tenth of the value to ten times it, as far as the parameter allows."""
    value, spec = number_at(model, path)
    if (value == 0).any():
        raise ValueError(
            f"{path} is zero, which gives it no scale. Pass free as a mapping from path to bounds."
        )
    low, high = np.sort([value / 10, value * 10], axis=0).clip(spec.range.low, spec.range.high)
    return Free(low, high)
