"""Fitting models to measurements, and judging what the measurements determine."""

from .fit import fit
from .free import Free
from .methods.evolution import DifferentialEvolution
from .methods.lbfgsb import LBFGSB
from .methods.levenberg_marquardt import LevenbergMarquardt
from .methods.optax import Optax
from .result import FitResult
from .synthetic import synthetic_spectra
from .weights import Weights

__all__ = [
    "LBFGSB",
    "DifferentialEvolution",
    "FitResult",
    "Free",
    "LevenbergMarquardt",
    "Optax",
    "Weights",
    "fit",
    "synthetic_spectra",
]
