"""Plots of measurements, models and fits.

Each function returns a matplotlib `Figure`: show it with `matplotlib.pyplot.show()`, or write it with its
`savefig`. Pass `ax=` to draw on axes of your own. No global style is changed.
"""

from ._spectra import bode, kramers_kronig, nyquist, residuals
from ._time import voltage

__all__ = ["bode", "kramers_kronig", "nyquist", "residuals", "voltage"]
