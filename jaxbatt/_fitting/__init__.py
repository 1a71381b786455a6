"""Fitting models to measurements, and judging what the measurements determine.

The folders are the stages of a fit, and each imports only from those before it:
`unknowns`, `objective`, `results`, `search`, and then the verbs `fit` and `fit_many`, and `analysis`.
"""

# ruff: noqa: F401  The package imports these names from here, and lists them.
import sys

from .analysis.density import LogDensity, log_density
from .analysis.design import Design, design_experiment
from .analysis.identifiability import Identifiability, identifiability
from .analysis.profiles import Profiles, profile_likelihood
from .analysis.surface import CostSurface, cost_surface
from .analysis.synthetic import synthetic_spectra
from .analysis.validation import cross_validate
from .fit import fit
from .many import fit_many
from .objective.weights import Weights
from .results.result import FitResult
from .results.validation import CrossValidation
from .search.methods.evolution import DifferentialEvolution
from .search.methods.lbfgsb import LBFGSB
from .search.methods.levenberg_marquardt import LevenbergMarquardt
from .search.methods.optax import Optax
from .unknowns.free import Free

# A pickle names the module of its class. Those of version 0.1.0 name these modules without their folder.
sys.modules[f"{__name__}.methods"] = sys.modules[f"{__name__}.search.methods"]
for _kind in FitResult, Free, Weights, DifferentialEvolution, LBFGSB, LevenbergMarquardt, Optax:
    sys.modules[f"{__name__}.{_kind.__module__.split('.', 3)[3]}"] = sys.modules[_kind.__module__]
