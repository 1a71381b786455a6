"""The verb `fit`."""

import time
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from .methods.lanes import BLOCKED, CONVERGED, check_count
from .methods.levenberg_marquardt import LevenbergMarquardt
from .report import make_result
from .result import FitResult
from .search import Search
from .study import make_study
from .weights import Weights


def fit(
    model: Any,
    data: Any,
    free: Mapping[str, Any],
    weights: str | Weights = "modulus",
    method: Any = None,
    starts: Any = None,
    seed: int = 0,
    *,
    tied: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> FitResult:
    """Fit a model to any mix of spectra, time series and rest voltages, all at once.

    Many starts within the bounds race for the global minimum. A second fit of the same shapes compiles
    nothing. Ctrl-C ends the search and returns the best point so far, with a warning.

    Args:
        model: any model. Or the `FitResult` of an earlier stage, whose values hold unless they are free
            again, each measurement taking those of its own labels.
        data: a measurement or a list of them, of any lengths.
        free: maps each path to fit to its bounds `(low, high)`, or to a `Free`.
        weights: `"modulus"` for relative errors, `"unit"` for the plain sum of squares, or a `Weights`.
        method: `LevenbergMarquardt()` by default, or `DifferentialEvolution`, `LBFGSB` or `Optax`.
        starts: how many starts to race. The first is the model's own values, and the others are spread
            over the bounds, so `starts=1` only refines the model. Or your own starts: a mapping from path to
            value, a model, a `FitResult`, or a list of these, in which a number adds that many spread ones.
        seed: the same seed gives the same result.
        tied: maps a path to the path that it copies, or to a function that gives its value from the model.
        fixed: maps a path to a known value, to one for each measurement, or to the label that holds it.
        progress: whether to show a progress bar. By default there is one on a terminal.

    Example:
        >>> class Arc(jb.AbstractClosedFormModel):
        ...     resistance: float
        ...     capacitance: float
        ...
        ...     def impedance(self, s, soc, temperature):
        ...         return self.resistance / (1 + s * self.resistance * self.capacitance)
        >>> spectra = jb.synthetic_spectra(Arc(0.02, 3.0), np.logspace(-1, 2, 20))
        >>> result = jb.fit(Arc(1.0, 1.0), spectra, free={"resistance": (0, 1), "capacitance": (0.1, 100)})
        >>> print(f"{result.model.resistance:.5f} Ω, {result.model.capacitance:.4f} F")
        0.02000 Ω, 3.0000 F
    """
    began = time.perf_counter()
    check_count("seed", seed, least=0)
    method = LevenbergMarquardt() if method is None else method
    study = make_study("fit", model, data, free, weights, tied, fixed)
    search = Search(study, method, starts, np.random.default_rng(seed))
    interrupted = False
    try:
        search.run(progress)
    except KeyboardInterrupt:
        if search.found() is None:
            raise
        interrupted = True
        warnings.warn("The fit was interrupted. Its result is the best point so far.", stacklevel=2)
    best, linearisation, others = search.outcome()
    outcome = {CONVERGED: "converged", BLOCKED: "stopped next to values at which the model fails"}.get(
        int(best.status), "stopped at the limit of its iterations"
    )
    statistics = {
        "method": type(method).__name__,
        **search.counts(),
        "seconds": time.perf_counter() - began,
        "outcome": "was interrupted" if interrupted else outcome,
    }
    return make_result(study, best.x, linearisation, others, statistics)
