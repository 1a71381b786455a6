"""The verb `fit`."""

import warnings

import jax

from .._models.contract import AbstractModel
from .._numerics.progress import progress_bar
from .objective.study import make_study
from .objective.weights import Weights
from .results.result import FitResult
from .search.methods.lanes import AbstractMethod
from .search.schedule import complete
from .search.starts import Starts
from .search.strategy import INTERRUPTED, Search, begin_all
from .unknowns import Data, Fixed, FreePaths, Tied


def fit(
    model: AbstractModel | FitResult,
    data: Data,
    free: FreePaths | None = None,
    weights: str | Weights = "modulus",
    method: AbstractMethod | None = None,
    starts: Starts | None = None,
    seed: int = 0,
    *,
    tied: Tied | None = None,
    fixed: Fixed | None = None,
    progress: bool | None = None,
) -> FitResult:
    """Fit a model to any mix of spectra, time series and rest voltages, all at once.

    Many starts within the bounds race for the global minimum, on all devices. A second fit of about
    the same size compiles nothing. Ctrl-C ends the search, with the best point so far and a warning.

    Args:
        model: any model. Or the `FitResult` of an earlier stage, whose values hold unless they are free
            again, each measurement taking those of its own labels.
        data: a measurement or a list of them, of any lengths.
        free: maps each path to fit to its bounds `(low, high)`, or to a `Free`. With None in place of a
            path's bounds, a built-in model takes them from the data. Leave `free` out to fit all that the
            data can inform, and that is not fixed or tied.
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
    study = make_study("fit", model, data, free, weights, tied, fixed, in_classes=True)
    search = Search(study, method, starts, seed)
    begin_all([search])
    try:
        with progress_bar(progress, desc="Fitting", unit=" iterations") as bar:
            return complete(search.run(), bar)
    except KeyboardInterrupt:
        # A result takes one more call on all devices, in which other processes would not join.
        if search.found() is None or jax.process_count() > 1:
            raise
    warnings.warn("The fit was interrupted. Its result is the best point so far.", stacklevel=2)
    return complete(search.result(INTERRUPTED))
