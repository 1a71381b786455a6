"""Fitting models to measurements, and judging what the measurements determine."""

from .analysis.density import LogDensity, log_density
from .analysis.identifiability import Identifiability, identifiability
from .analysis.profiles import Profiles, profile_likelihood
from .analysis.surface import CostSurface, cost_surface
from .fit import fit
from .free import Free
from .many import fit_many
from .methods.evolution import DifferentialEvolution
from .methods.lbfgsb import LBFGSB
from .methods.levenberg_marquardt import LevenbergMarquardt
from .methods.optax import Optax
from .result import FitResult
from .sei_procedure import fit_sei
from .synthetic import synthetic_spectra
from .weights import Weights

__all__ = [
    "LBFGSB",
    "CostSurface",
    "DifferentialEvolution",
    "FitResult",
    "Free",
    "Identifiability",
    "LevenbergMarquardt",
    "LogDensity",
    "Optax",
    "Profiles",
    "Weights",
    "cost_surface",
    "fit",
    "fit_many",
    "fit_sei",
    "identifiability",
    "log_density",
    "profile_likelihood",
    "synthetic_spectra",
]
