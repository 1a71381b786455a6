"""The linear Kramers-Kronig check of Boukamp (1995, doi:10.1149/1.2044210)."""

import dataclasses
import warnings
from collections.abc import Iterable
from typing import overload

import numpy as np

from .._checks import real_array
from .measurements import Spectrum
from .screening import spectra_to_analyse

_DENSEST = 5.0  # elements a decade: enough to follow an ideal arc; more would hide drift
_REACH = 3.0  # the factor by which the time constants reach beyond the measured range
_SIGNIFICANT = 5.0  # standard deviations
_NOISIEST = 0.1  # of |Z|; residuals beyond this are suspect whatever the noise


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class KramersKronigResult:
    """What `kramers_kronig` found. Its arrays are in the order of the spectrum's points."""

    spectrum: Spectrum
    impedance: np.ndarray
    """The nearest spectrum that obeys the relations, in ohms."""
    residuals: np.ndarray
    """(measured − nearest) / |measured|: complex fractions."""
    suspect: np.ndarray
    """Whether each point misses by more than the tolerance and than the noise explains."""
    noise: float
    """The typical standard deviation of the real and of the imaginary part, as a fraction of |Z|."""
    elements: int
    """The number of RC elements."""
    tolerance: float
    """The tolerance that was applied, which is wider than asked for if the spectrum has few points."""

    @property
    def passed(self) -> bool:
        """Whether no point is suspect."""
        return not self.suspect.any()

    def __repr__(self) -> str:
        size, frequency = np.abs(self.residuals), self.spectrum.frequency
        figures = (
            f"largest residual {100 * size.max():.2f} % at {frequency[size.argmax()]:.3g} Hz, "
            f"noise {100 * self.noise:.2f} %"
        )
        if self.passed:
            return f"Kramers-Kronig passed: {figures}"
        low, high = frequency[self.suspect].min(), frequency[self.suspect].max()
        where = f"at {low:.3g}" if low == high else f"from {low:.3g} to {high:.3g}"
        return f"Kramers-Kronig FAILED: {self.suspect.sum()} of {size.size} points, {where} Hz; {figures}"


@overload
def kramers_kronig(
    spectrum: Spectrum, *, tolerance: float = ..., elements: int | None = ...
) -> KramersKronigResult: ...
@overload
def kramers_kronig(
    spectrum: Iterable[Spectrum], *, tolerance: float = ..., elements: int | None = ...
) -> list[KramersKronigResult]: ...
def kramers_kronig(
    spectrum: Spectrum | Iterable[Spectrum], *, tolerance: float = 0.005, elements: int | None = None
) -> KramersKronigResult | list[KramersKronigResult]:
    """Check that a spectrum could come from a linear system that did not change during the sweep.

    A chain of RC elements with a resistance, an inductance and a capacitance in series obeys the
    Kramers-Kronig relations and can follow any spectrum that does. What it cannot follow, no model can.

    Args:
        spectrum: one spectrum, or a list of them, which gives a list of results.
        tolerance: the residual, as a fraction of |Z|, below which no point is suspect. The chain absorbs
            most of a drift: a change of 10 % during the sweep leaves residuals of about 1 %.
        elements: the number of RC elements. The default is the best by the Bayesian information criterion,
            up to five a decade.

    Example:
        >>> frequency = np.logspace(3, -2, 51)
        >>> z = 0.01 + 0.02 / (1 + 0.3j * frequency)
        >>> jb.kramers_kronig(jb.Spectrum(frequency, z)).passed
        True
        >>> jb.kramers_kronig(jb.Spectrum(frequency, z * np.linspace(1, 1.1, 51))).passed
        False
    """
    if np.ndim(tolerance) or not 0 <= real_array("tolerance", tolerance) < _NOISIEST:
        raise ValueError(
            f"tolerance is a fraction of |Z| below {_NOISIEST}, got {tolerance!r}. For 1 %, pass 0.01."
        )
    results = []
    for each in spectra_to_analyse("kramers_kronig", spectrum):
        results.append(_check(each, float(tolerance), elements))
    return results[0] if isinstance(spectrum, Spectrum) else results


def _check(spectrum: Spectrum, tolerance: float, elements: int | None) -> KramersKronigResult:
    order = np.argsort(spectrum.frequency, kind="stable")
    s, z = 2j * np.pi * spectrum.frequency[order], spectrum.impedance[order]
    most = 3 * np.unique(s).size // 2 - 3  # A quarter of the equations stay free to disagree.
    decades = np.log10(_REACH**2 * s[-1].imag / s[0].imag)
    enough = int(_DENSEST * decades) + 1
    if elements is not None and not (isinstance(elements, int | np.integer) and 1 <= elements <= most):
        raise ValueError(f"elements must be a whole number from 1 to {most} here, got {elements!r}.")
    sigma = None if spectrum.sigma is None else np.broadcast_to(spectrum.sigma, z.shape)[order]
    scale = np.abs(z) if sigma is None else sigma
    if not np.iscomplexobj(scale):
        scale = scale * (1 + 1j)
    counts = range(min(most, int(decades) + 1), min(most, enough) + 1) if elements is None else [elements]
    fits = {int(count): _nearest(s, z, scale, count) for count in counts}
    count = min(fits, key=lambda count: _criterion(_split(z - fits[count]) / _split(scale), count))
    residuals = (z - fits[count]) / np.abs(z)

    noise = _noise(residuals) if sigma is None else np.abs(scale) / np.abs(z) / np.sqrt(2)
    if elements is None and most < enough and (coarseness := 1.5 * _coarseness(s, most)) > tolerance:
        tolerance = coarseness
        warnings.warn(
            f"With so few frequencies, only residuals above {100 * tolerance:.2g} % can be told from a valid "
            "spectrum. Measure at least four points a decade.",
            stacklevel=3,
        )
    suspect = np.abs(residuals) > max(_NOISIEST, tolerance)
    for width in (1, 3, 7):  # A run of points shows a misfit that is smaller than the noise of one.
        total, size = (np.convolve(v, np.ones(width), "same") for v in (residuals, np.ones(len(z))))
        variance = np.convolve(noise**2, np.ones(width), "same")
        suspect |= np.abs(total) > np.maximum(tolerance * size, _SIGNIFICANT * np.sqrt(variance))
    back = np.argsort(order)
    return KramersKronigResult(
        spectrum, fits[count][back], residuals[back], suspect[back], float(np.median(noise)), count, tolerance
    )


def _split(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.real, values.imag])


def _nearest(s: np.ndarray, z: np.ndarray, scale: np.ndarray, count: int) -> np.ndarray:
    """The least-squares fit of a chain whose time constants are evenly spaced in their logarithm."""
    times = np.geomspace(1 / (_REACH * s[-1].imag), _REACH / s[0].imag, count)
    basis = np.column_stack([np.ones_like(s), s, 1 / s, 1 / (1 + np.outer(s, times))])
    design = _split(basis) / _split(scale)[:, None]
    norms = np.linalg.norm(design, axis=0)
    return basis @ (np.linalg.lstsq(design / norms, _split(z) / _split(scale), rcond=1e-10)[0] / norms)


def _criterion(residuals: np.ndarray, count: int) -> float:
    """Schwarz's criterion, corrected for a small number of equations."""
    size, unknowns = residuals.size, count + 3
    return np.log(np.mean(residuals**2) + 1e-30) + unknowns * np.log(size) / (size - unknowns - 2)


def _noise(residuals: np.ndarray) -> np.ndarray:
    """The standard deviation at each point, from the second differences near it or overall, if larger."""
    rough = np.abs(np.diff(residuals, 2)) / np.sqrt(6 * 2 * np.log(2))  # Scaled by Rayleigh's median.
    near = np.lib.stride_tricks.sliding_window_view(rough, min(15, rough.size))
    centres = np.clip(np.arange(residuals.size) - 8, 0, len(near) - 1)
    return np.maximum(np.median(rough), np.median(near, axis=1)[centres])


def _coarseness(s: np.ndarray, count: int) -> float:
    """How far a chain of few elements misses ideal arcs, which is no fault of the data."""
    arcs = 1 / (1 + np.outer(1 / np.geomspace(s[0].imag, s[-1].imag, 4 * count), s))
    return max(float(np.abs(_nearest(s, z, np.abs(z) * (1 + 1j), count) / z - 1).max()) for z in arcs)
