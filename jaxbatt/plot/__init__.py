"""Plots of measurements, models and fits.

Each function returns a matplotlib `Figure`: show it with `matplotlib.pyplot.show()`, or write it with its
`savefig`. Pass `ax=` to draw on axes of your own. No global style is changed.
"""

from ._balance import balance, degradation_modes
from ._drt import drt, drt_map
from ._harmonics import second_harmonic
from ._identifiability import (
    correlations,
    cost_surface,
    directions,
    effects,
    profiles,
    sensitivities,
    variations,
)
from ._nyquist import nyquist
from ._spectra import bode, kramers_kronig, residuals
from ._time import voltage
from ._validation import cross_validation

__all__ = [
    "balance",
    "bode",
    "correlations",
    "cost_surface",
    "cross_validation",
    "degradation_modes",
    "directions",
    "drt",
    "drt_map",
    "effects",
    "kramers_kronig",
    "nyquist",
    "profiles",
    "residuals",
    "second_harmonic",
    "sensitivities",
    "variations",
    "voltage",
]
