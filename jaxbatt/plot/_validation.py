"""The plot of a cross-validation."""

from typing import TYPE_CHECKING

import numpy as np

from .._fitting import CrossValidation, FitResult
from ._axes import AxesLike, panels
from ._conditions import conditions_of, is_numeric, title_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def cross_validation(validation: CrossValidation | FitResult, *, ax: AxesLike = None) -> "Figure":
    """The error of each spectrum when it is fitted, left out, and interpolated between its neighbours.

    Lines join the means of the folds. Pass what `cross_validate` or `auto_fit` returned.

    Example:
        >>> spectra = [jb.Spectrum([1.0, 10.0], [r, r], soc) for soc, r in [(0, 9), (0.5, 10), (1, 9)]]
        >>> figure = jb.plot.cross_validation(jb.cross_validate(jb.fit(jb.Circuit("R0"), spectra)))
    """
    found = validation.validation if isinstance(validation, FitResult) else validation
    if not isinstance(found, CrossValidation):
        raise TypeError(f"Pass what jaxbatt.cross_validate(result) returns, got {validation!r:.80}.")
    figure, (axes,) = panels(ax)
    values = conditions_of(found.spectra).get(found.by, list(range(len(found.spectra))))
    if is_numeric(values):
        x = np.array(values, float)
    else:
        x, (ticks, first) = found.folds, np.unique(found.folds, return_index=True)
        axes.set_xticks(ticks, [str(values[at]) for at in first], parse_math=False)
    curves = {
        "fitted": (found.fitted_errors, "o", ":"),
        "left out": (found.errors, "s", "-"),
        "interpolated, with no model": (found.interpolation_errors, "^", "--"),
    }
    for label, (errors, marker, dashes) in curves.items():
        if (known := np.isfinite(errors)).any():
            (points,) = axes.plot(x[known], 100 * errors[known], marker, label=label)
            members = [known & (found.folds == fold) for fold in np.unique(found.folds[known])]
            means = sorted((x[each].mean(), 100 * errors[each].mean()) for each in members)
            axes.plot(*np.transpose(means), linestyle=dashes, color=points.get_color())
    axes.set_xlabel(title_of(found.by), parse_math=False)
    axes.set_ylabel("Mean of |ΔZ| / |Z| (%)")
    axes.set_ylim(bottom=0)
    axes.legend()
    return figure
