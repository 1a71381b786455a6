"""Finding the values that a lower bound of zero hides.

Such a bound gives no scale, so the box runs linearly up to a share of the upper bound. A picofarad between
0 and 1 mF then lies in a sliver that no start hits and no step resolves.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ..objective.problem import Linearisation
from ..objective.study import Study

_HIDDEN = 1e-3  # Of the knee. A value whose natural size lies below this needs a finer scale.
_DEEPEST = 1e-16  # Of the upper bound: how far down an idle value is searched.
# The costs for each point of fits that miss by three and by ten times the assumed noise.
_BAD, _USELESS = 9.0, 100.0
_IDLE = 0.03  # A value is idle if doubling it changes the residuals by less than this share.


def with_knees(study: Study, knees: Mapping[str, float]) -> Study:
    """The study in which these paths have a logarithmic scale down to their knees."""
    layout = study.layout.with_knees(knees)
    return dataclasses.replace(
        study, layout=layout, problem=dataclasses.replace(study.problem, coordinates=layout.coordinates)
    )


def finer_knees(study: Study, linearisation: Linearisation) -> dict[str, float]:
    """A knee for each path that changes the whole prediction within a sliver of its range."""
    problem, layout = study.problem, study.layout
    effects = np.linalg.norm(problem.weight[:, None] * linearisation.slopes, axis=0)
    with np.errstate(all="ignore"):
        natural = np.linalg.norm(problem.weight * problem.observed) / effects
    hidden = layout.from_zero() & (natural > 0) & (natural < _HIDDEN * layout.coordinates.knee)
    return {
        e.path: float(0.05 * natural[e.indices][at].min())
        for e in layout.entries
        if (at := hidden[e.indices]).any()
    }


def deep_knees(study: Study, values: np.ndarray, linearisation: Linearisation) -> dict[str, float]:
    """The lowest knee for each path that may be needed far further down.

    In a bad fit those are the paths that do nothing, and in a useless one all whose bounds begin at zero.
    """
    layout, (residuals, jacobian) = study.layout, study.problem.weigh(values, *linearisation, xp=np)
    if (cost := residuals @ residuals / np.count_nonzero(study.emphasis)) < _BAD:
        return {}
    idle = np.linalg.norm(jacobian, axis=0) * np.abs(values) < _IDLE * np.linalg.norm(residuals)
    # On the bound the slope shows whether smaller values matter, and `finer_knees` judges that.
    idle = layout.from_zero() & ((idle & (values > layout.coordinates.low)) | (cost > _USELESS))
    high = layout.coordinates.high
    return {e.path: float(_DEEPEST * high[e.indices].max()) for e in layout.entries if idle[e.indices].all()}
