"""Sensitivities and errors at the model's own values."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._parameters.paths import Parameters
from ..._text import printable
from ..objective.weights import Weights
from ..results.findings import undetermined_cautions
from ..results.summary import bullets, count, value_columns, value_table
from ..results.uncertainty import analyse, sizes
from ..search.race import linearise_at
from ..unknowns import Data, Fixed, FreePaths, Measurement, Tied
from .arguments import ModelOrResult, read_study, shows_misfit


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Identifiability:
    """What some measurements can determine. `identifiability` makes it.

    Its `names`, `parameters`, `standard_errors`, `correlations`, `undetermined` and `combinations` mean what
    those of a `FitResult` do.
    """

    data: tuple[Measurement, ...]
    names: tuple[str, ...]
    parameters: Parameters
    standard_errors: Parameters
    correlations: np.ndarray
    undetermined: tuple[str, ...]
    combinations: tuple[str, ...]
    sensitivities: dict[str, tuple[np.ndarray, ...]]
    """For each name and each measurement, θ dZ/dθ in complex ohms, or θ dV/dθ in volts, at every point.
    For a value close to zero, a share of its bounds stands in for the factor θ."""
    rank: int
    """How many combinations of the free numbers noise-free data would determine."""
    null_directions: tuple[dict[str, float], ...]
    """Changes, in the parameters' own units, that to first order leave all the data as it is."""
    singular_values: np.ndarray
    """Of the sensitivities in units of the noise, largest first. One over each is the relative standard
    error along its row of `directions`."""
    directions: np.ndarray
    """Unit vectors of relative changes, one a row, with columns in the order of `names`."""

    @property
    def effects(self) -> dict[str, np.ndarray]:
        """For each name, the root mean square of its sensitivity in each measurement, in ohms or volts."""
        return {
            name: np.array([np.sqrt(np.mean(np.abs(points) ** 2)) for points in each])
            for name, each in self.sensitivities.items()
        }

    def to_columns(self) -> dict[str, Any]:
        """A table with one row for each free number, as columns of equal length."""
        columns = value_columns(self.names, self.parameters, self.standard_errors)
        return columns | {"determined": ~np.isin(self.names, self.undetermined)}

    def summary(self) -> str:
        """The errors to expect, and the directions that stay undetermined."""
        head = (
            f"{count(len(self.names), 'free number')} and {count(len(self.data), 'measurement')}: "
            f"rank {self.rank}, {len(self.undetermined)} undetermined."
        )
        cautions = bullets(undetermined_cautions(self.combinations))
        return printable("\n\n".join(filter(None, [head, value_table(self.to_columns()), cautions])))

    def __repr__(self) -> str:
        return f"Identifiability(rank {self.rank} of {len(self.names)}, undetermined={self.undetermined})"


def identifiability(
    model: ModelOrResult,
    data: Data | None = None,
    free: FreePaths | Sequence[str] | None = None,
    weights: str | Weights | None = None,
    *,
    noise: float | None = None,
    tied: Tied | None = None,
    fixed: Fixed | None = None,
) -> Identifiability:
    """What `fit` could determine from this data if the model's values were the true ones. It fits nothing.

    Args:
        model: any model. Or a `FitResult`, which supplies every argument that is left out.
        data: measurements. For an experiment that is only planned, use `synthetic_spectra`.
        free: as in `fit`, or just a list of paths.
        weights: as in `fit`.
        noise: of the spectra that have no sigma, as a share of |Z|. The default is 0.01, or a result's own,
            with the correlation that its residuals show.
        tied: as in `fit`.
        fixed: as in `fit`.

    Example:
        >>> model = jb.SPM(jb.cells.chen2020())
        >>> plan = jb.synthetic_spectra(model, np.logspace(-3, 3, 60), soc=[0.2, 0.5, 0.8])
        >>> paths = ["cell.positive.thickness", "cell.positive.active_fraction", "cell.negative.radius"]
        >>> jb.identifiability(model, plan, paths, noise=0.001).combinations
        ('only cell.positive.thickness * cell.positive.active_fraction is determined',)
    """
    study = read_study("identifiability", model, data, free, weights, noise, tied, fixed)
    layout, values = study.layout, study.present()
    linearisation = linearise_at(study.problem, values)
    if not np.isfinite(linearisation.prediction).all():
        raise FloatingPointError(
            f"{type(study.problem.model).__name__} fails on this data at its own values. "
            "Check it with jaxbatt.impedance or jaxbatt.simulate."
        )
    information = analyse(study, values, linearisation, False, shows_misfit(model, noise, study))
    slopes = study.split(linearisation.slopes * sizes(layout, values))
    sensitivities = {name: tuple(each[:, i] for each in slopes) for i, name in enumerate(layout.names)}
    return Identifiability(study.data, sensitivities=sensitivities, **information.fields_of(Identifiability))
