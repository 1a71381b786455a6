"""The linear Kramers-Kronig check of Boukamp (1995, doi:10.1149/1.2044210)."""

import dataclasses
import warnings
from collections.abc import Iterable
from typing import NamedTuple, overload

import numpy as np

from .._checks import real_array
from .._text import band
from .measurements import Spectrum
from .screening import FEWEST_POINTS, spectra_to_analyse

_DENSEST = 5.0  # elements a decade: enough to follow an ideal arc; more would hide drift
_REACH = 3.0  # the factor by which the time constants reach beyond the measured range
_SIGNIFICANT = 5.0  # standard deviations
_NOISIEST = 0.1  # of |Z|; residuals beyond this are suspect whatever the noise
_MOST_DROPPED = 1 / 3  # of the points; a spectrum that needs more is invalid
_FEW, _SMALL = 0.12, 0.02  # Glitches are at most this share of the points, and miss by at most this of |Z|.
_TAIL = 30.0  # A drift shows within this factor of the lowest frequency, where most of the time is spent.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class KramersKronigResult:
    """What `kramers_kronig` found. Its arrays are in the order of the spectrum's points."""

    spectrum: Spectrum
    impedance: np.ndarray
    """The nearest spectrum that obeys the relations, in ohms."""
    residuals: np.ndarray
    """(measured − nearest) / |measured|: complex fractions."""
    suspect: np.ndarray
    """Whether each point is one that must go for the rest to pass. In an invalid spectrum, whether it misses
    by more than the tolerance and than the noise explains."""
    noise: float
    """The typical standard deviation of the real and of the imaginary part, as a fraction of |Z|."""
    elements: int
    """The number of RC elements."""
    tolerance: float
    """The tolerance that was applied, which is wider than asked for if the spectrum has few points."""
    grade: str = ""
    """`"good"`: no point is suspect. `"fair"`: a few glitches of up to 2 %, which do a fit little harm.
    `"poor"`: valid only without its suspect points. `"invalid"`: dropping a third of them does not help."""

    def __post_init__(self) -> None:
        if not self.grade:  # The file of an earlier release has none.
            object.__setattr__(self, "grade", "poor" if self.suspect.any() else "good")

    @property
    def passed(self) -> bool:
        """Whether the grade is good or fair."""
        return self.grade in ("good", "fair")

    @property
    def bands(self) -> tuple[tuple[float, float], ...]:
        """The lowest and the highest frequency of each run of suspect points, in hertz, from low to high."""
        order = np.argsort(self.spectrum.frequency, kind="stable")
        frequency, at = self.spectrum.frequency[order], np.flatnonzero(self.suspect[order])
        runs = np.split(at, np.flatnonzero(np.diff(at) > 3) + 1) if len(at) else []
        return tuple((float(frequency[run[0]]), float(frequency[run[-1]])) for run in runs)

    def cleaned(self) -> Spectrum:
        """The spectrum without its suspect points. An invalid one stays invalid, and gets a warning."""
        if self.suspect.all():
            raise ValueError(f"Every point of {self.spectrum!r} is suspect. Check its signs and units.")
        if self.grade == "invalid":
            warnings.warn(f"Dropping points does not make {self.spectrum!r} valid.", stacklevel=2)
        return self.spectrum._points(~self.suspect)

    def __repr__(self) -> str:
        size, frequency, bands = np.abs(self.residuals), self.spectrum.frequency, self.bands
        verdict = f"Kramers-Kronig {'passed' if self.passed else 'FAILED'} ({self.grade})"
        figures = (
            f"largest residual {100 * size.max():.2f} % at {frequency[size.argmax()]:.3g} Hz, "
            f"noise {100 * self.noise:.2f} %"
        )
        if not bands:
            return f"{verdict}: {figures}"
        where = (
            " and ".join(band(*each) for each in bands) if len(bands) < 4 else band(bands[0][0], bands[-1][1])
        )
        if self.grade == "invalid":
            advice = (
                "Dropping points does not mend it: check the signs, the amplitude and the rest before it."
            )
        elif bands[0][0] == frequency.min() and not self.passed:
            advice = "The cell may have drifted during the slowest points. cleaned() drops them."
        else:
            advice = "cleaned() drops them."
        return f"{verdict}: {self.suspect.sum()} of {size.size} points, {where}; {figures}. {advice}"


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
        >>> check = jb.kramers_kronig(jb.Spectrum(frequency, z * np.where(frequency == 100, 1.01, 1)))
        >>> check.grade, check.bands, len(check.cleaned())
        ('fair', ((100.0, 100.0),), 50)
    """
    if np.ndim(tolerance) or not 0 <= real_array("tolerance", tolerance) < _NOISIEST:
        raise ValueError(
            f"tolerance is a fraction of |Z| below {_NOISIEST}, got {tolerance!r}. For 1 %, pass 0.01."
        )
    results = []  # A comprehension has a frame of its own before Python 3.12, which would misplace a warning.
    for each in spectra_to_analyse("kramers_kronig", spectrum):
        results.append(_check(each, float(tolerance), elements))
    return results[0] if isinstance(spectrum, Spectrum) else results


class _Points(NamedTuple):
    """A spectrum from low to high frequency. The scale holds those of the real and the imaginary part."""

    s: np.ndarray
    z: np.ndarray
    scale: np.ndarray
    stated: bool

    def only(self, kept: np.ndarray) -> "_Points":
        return _Points(self.s[kept], self.z[kept], self.scale[kept], self.stated)

    def decades(self) -> float:
        return np.log10(_REACH**2 * self.s[-1].imag / self.s[0].imag)

    def most(self) -> int:
        """The most elements that leave a quarter of the equations free to disagree."""
        return 3 * np.unique(self.s).size // 2 - 3

    def best_count(self) -> int:
        (s, z, scale, _), most, decades = self, self.most(), self.decades()
        counts = range(min(most, int(decades) + 1), min(most, int(_DENSEST * decades) + 1) + 1)
        return min(counts, key=lambda n: _criterion(_split(z - _nearest(s, z, scale, n)) / _split(scale), n))

    def judge(self, count: int, tolerance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals of a chain of so many elements, the noise, and which points miss by too much."""
        s, z, scale, stated = self
        residuals = (z - _nearest(s, z, scale, count)) / np.abs(z)
        noise = np.abs(scale) / np.abs(z) / np.sqrt(2) if stated else _noise(residuals)
        missing = np.abs(residuals) > max(_NOISIEST, tolerance)
        for width in (1, 3, 7):  # A run of points shows a misfit that is smaller than the noise of one.
            total, size = (np.convolve(v, np.ones(width), "same") for v in (residuals, np.ones(len(z))))
            variance = np.convolve(noise**2, np.ones(width), "same")
            missing |= np.abs(total) > np.maximum(tolerance * size, _SIGNIFICANT * np.sqrt(variance))
        return residuals, noise, missing


def _check(spectrum: Spectrum, tolerance: float, elements: int | None) -> KramersKronigResult:
    order = np.argsort(spectrum.frequency, kind="stable")
    s, z = 2j * np.pi * spectrum.frequency[order], spectrum.impedance[order]
    scale = np.abs(z) if spectrum.sigma is None else np.broadcast_to(spectrum.sigma, z.shape)[order]
    points = _Points(s, z, scale if np.iscomplexobj(scale) else scale * (1 + 1j), spectrum.sigma is not None)
    most = points.most()
    if elements is not None and not (isinstance(elements, int | np.integer) and 1 <= elements <= most):
        raise ValueError(f"elements must be a whole number from 1 to {most} here, got {elements!r}.")
    sparse = elements is None and most <= int(_DENSEST * points.decades())
    if sparse and (coarseness := 1.5 * _coarseness(s, most)) > tolerance:
        tolerance = coarseness
        warnings.warn(
            f"With so few frequencies, only residuals above {100 * tolerance:.2g} % can be told from a valid "
            "spectrum. Measure at least four points a decade.",
            stacklevel=3,
        )
    count = int(elements or points.best_count())
    residuals, noise, suspect = points.judge(count, tolerance)
    grade = "good"
    if suspect.any():
        culprits = _culprits(points, count, elements is None, tolerance)
        suspect = suspect if culprits is None else culprits
        slow = suspect[s.imag < _TAIL**0.5 * s[0].imag].sum() > 1 or suspect[0]
        minor = suspect.mean() <= _FEW and np.abs(residuals).max() <= max(_SMALL, tolerance) and not slow
        grade = "invalid" if culprits is None else "fair" if minor else "poor"
    back, nearest = np.argsort(order), z - residuals * np.abs(z)
    return KramersKronigResult(
        spectrum,
        nearest[back],
        residuals[back],
        suspect[back],
        float(np.median(noise)),
        count,
        tolerance,
        grade,
    )


def _culprits(points: _Points, count: int, adapt: bool, tolerance: float) -> np.ndarray | None:
    """The points without which the rest passes, if a third of them will do.

    A misfit spreads far beyond its cause. So the worst point is dropped and the chain fitted again, until
    none misses. A drift spoils the whole tail, so there the lowest goes first, unless that costs many more.
    """

    def peel(tail: float, limit: int) -> np.ndarray | None:
        kept = np.ones(len(points.s), bool)
        for _ in range(limit + 1):
            rest = points.only(kept)
            # An outlier makes a short chain look best, which would then miss sound points as well.
            size = int(_DENSEST * rest.decades()) + 1 if adapt else count
            residuals, _, missing = rest.judge(min(size, rest.most()), tolerance)
            if adapt and not missing.any():  # The verdict must be the one that the rest would get by itself.
                residuals, _, missing = rest.judge(rest.best_count(), tolerance)
            if not missing.any():
                return ~kept
            near = np.convolve(missing, np.ones(3), "same") > 0
            worst = np.argmax(np.abs(residuals) * near)
            kept[np.flatnonzero(kept)[0 if rest.s[worst].imag < tail * rest.s[0].imag else worst]] = False
        return None

    limit = min(int(_MOST_DROPPED * len(points.s)), np.unique(points.s).size - FEWEST_POINTS)
    cut = peel(_TAIL, limit)
    picked = peel(0.0, limit // 2 if cut is None else int(cut.sum()) // 3)
    return cut if picked is None else picked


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
