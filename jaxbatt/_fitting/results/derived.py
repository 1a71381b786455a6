"""The quantities that a model derives from its parameters, with their errors."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._parameters.paths import Parameters

_STEP = 1e-6  # Of a value, for a central difference.
_UNDETERMINED = 0.5  # Two standard errors then span the whole value.


def derived_rows(
    derive: Callable[[Mapping[str, Any]], Parameters],
    values: Mapping[str, Any],
    moving: Mapping[int, Sequence[str]],
    errors: np.ndarray,
    correlations: np.ndarray,
) -> list[tuple[str, float, str, float, bool]]:
    """The name, value, unit and linearised standard error of each quantity, and whether it is determined.

    `moving` gives, for the index of each free number in `errors`, the paths that take its value.
    """
    quantities, indices = derive(values), list(moving)
    slopes = np.zeros((len(quantities), len(indices)))
    with np.errstate(all="ignore"):
        for column, paths in enumerate(moving.values()):
            step = _STEP * (abs(values[paths[0]]) or errors[indices[column]])
            sides = [derive({**values, **{path: values[path] + d for path in paths}}) for d in (step, -step)]
            above, below = (np.array(list(side.values()), dtype=float) for side in sides)
            slopes[:, column] = np.where(above == below, 0.0, (above - below) / (2 * step))
        spreads = np.where(slopes == 0, 0.0, slopes * errors[indices])
        variances = np.einsum("qi,ij,qj->q", spreads, correlations[np.ix_(indices, indices)], spreads)
    # An infinite error of a parameter, or a value without a slope, leaves the quantity unknown.
    own = np.where(np.isfinite(variances), np.sqrt(np.abs(variances)), np.inf)
    return [
        (name, float(value), quantities.units[name], float(error), bool(error <= _UNDETERMINED * abs(value)))
        for (name, value), error in zip(quantities.items(), own, strict=True)
    ]
