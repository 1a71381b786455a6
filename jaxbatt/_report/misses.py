"""How a fit misses its data."""

from collections.abc import Sequence

import numpy as np

from .._data.measurements import Spectrum
from .._fitting import FitResult
from .._fitting.results.summary import misfit_band
from .._fitting.unknowns.groups import is_measured
from .._recipes.auto.selection import is_noise

GOOD, POOR = 0.02, 0.05
"""Mean relative errors of a spectrum: up to the first a model is good, and beyond the second it is poor."""
GOOD_VOLTS, POOR_VOLTS = 0.015, 0.05
"""The same for the root mean square error of a voltage."""
CLOSE_AT_REST = 0.005
"""Rest voltages that are missed by more volts than this do not vouch for the electrodes' windows."""


def grade_of(error: float, good: float, poor: float) -> str:
    return "good" if error <= good else "fair" if error <= poor else "poor"


def misses_its_data(result: FitResult) -> bool:
    errors = result.errors
    return bool(errors.mean() > POOR if len(errors) else result.voltage_errors.mean() > POOR_VOLTS)


def voltage_misses(results: Sequence[FitResult], kind: type) -> list[float]:
    """The root mean square error in volts of each measurement of a kind."""
    others = [each for result in results for each in result.data if not isinstance(each, Spectrum)]
    volts = np.concatenate([result.voltage_errors for result in results])
    return [v for each, v in zip(others, volts, strict=True) if isinstance(each, kind) and is_measured(each)]


def spectra_of(results: Sequence[FitResult]) -> list[tuple[Spectrum, np.ndarray]]:
    """Each spectrum with its prediction."""
    pairs = (pair for result in results for pair in zip(result.data, result.predictions, strict=True))
    return [(measurement, z) for measurement, z in pairs if isinstance(measurement, Spectrum)]


def is_white(pairs: Sequence[tuple[Spectrum, np.ndarray]]) -> bool:
    """Whether what the model leaves looks like noise."""
    return is_noise([((z - s.impedance) / np.abs(s.impedance))[np.argsort(s.frequency)] for s, z in pairs])


def worst_band(pairs: Sequence[tuple[Spectrum, np.ndarray]]) -> tuple[float, float]:
    frequency = np.concatenate([spectrum.frequency for spectrum, _ in pairs])
    return misfit_band(frequency, np.concatenate([np.abs(z / s.impedance - 1) for s, z in pairs]))
