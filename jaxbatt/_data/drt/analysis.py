"""The function `drt`: it checks the spectra, solves them in batches, and puts the units back."""

import os
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import overload

import numpy as np

from ..._checks import real_array
from ..._numerics.threads import one_blas_thread
from ..measurements import Spectrum
from ..screening import spectra_to_analyse
from . import distribution, peaks
from .batch import Batch
from .result import DRTPeak, DRTResult, smooth_misfit

_DECADES = 1, 20  # The narrowest and the widest range of frequencies.
_POINTS_IN_A_BATCH = 2000  # Enough to hide the cost of a NumPy call, and few enough to stay in the cache.
_UNFIT = 0.2, 0.02  # The smooth misfit, over |Z|, that gets a warning; and the same where Im Z is positive.
_BAND = 1.96  # Standard deviations, for 95 %.


@overload
def drt(spectrum: Spectrum, *, regularisation: float | None = ...) -> DRTResult: ...
@overload
def drt(spectrum: Iterable[Spectrum], *, regularisation: float | None = ...) -> list[DRTResult]: ...
def drt(
    spectrum: Spectrum | Iterable[Spectrum], *, regularisation: float | None = None
) -> DRTResult | list[DRTResult]:
    """The distribution of relaxation times γ, in which each process of a cell is a peak.

        Z = R + s L + 1/(s C) + ∫ γ(τ) / (1 + s τ) d ln τ,   γ ≥ 0.

    It needs no settings, compiles nothing, and does not depend on the scale of Z. A spectrum's `sigma` weighs
    its points against each other; without one, the noise is taken to be in proportion to |Z|.

    Args:
        spectrum: one spectrum, or a list of them with any frequencies, which gives a list of results. For a
            model, pass its `synthetic_spectra`.
        regularisation: the weight of the penalty on the curvature of ln γ, from about 0.01 (sharp) to 100
            (smooth). By default each spectrum gets the weight that makes it most probable.

    Example:
        >>> circuit = jb.Circuit("R0-Zarc1-Zarc2-C0", [0.015, 0.01, 1e-3, 0.9, 0.02, 0.1, 0.8, 2000.0])
        >>> (spectrum,) = jb.synthetic_spectra(circuit, np.logspace(4, -2, 61), noise=0.001)
        >>> result = jb.drt(spectrum)
        >>> [f"{peak.resistance:.3f} Ω at {peak.time_constant:.1g} s" for peak in result.peaks]
        ['0.010 Ω at 0.001 s', '0.020 Ω at 0.1 s']
        >>> result.circuit().text
        'R0-p(R1,CPE1)-p(R2,CPE2)-C0'
    """
    if regularisation is not None:
        if np.ndim(regularisation) or not 1e-6 <= real_array("regularisation", regularisation) <= 1e6:
            raise ValueError(
                f"regularisation must be one number from 1e-6 to 1e6, got {regularisation!r:.80}. "
                "Leave it out to have it chosen from the data."
            )
        regularisation = float(regularisation)
    spectra = spectra_to_analyse("drt", spectrum, _check_range)

    # Spectra of like size share a batch, so that little of it is padding.
    order = sorted(range(len(spectra)), key=lambda i: (len(spectra[i]), _decades(spectra[i])))
    groups: list[list[Spectrum]] = []
    for index in order:
        if not groups or (len(groups[-1]) + 1) * len(spectra[index]) > _POINTS_IN_A_BATCH:
            groups.append([])
        groups[-1].append(spectra[index])
    with one_blas_thread(), ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        solved = [each for part in pool.map(lambda g: _analyse(g, regularisation), groups) for each in part]
    results = [solved[place] for place in np.argsort(order)]

    if unfit := [index for index, result in enumerate(results) if _is_unfit(result)]:
        which = (
            "the spectrum" if len(results) == 1 else f"{len(unfit)} of the spectra, first number {unfit[0]}"
        )
        warnings.warn(
            f"No distribution that is non-negative follows {which}: it misses by "
            f"{100 * smooth_misfit(results[unfit[0]]):.0f} % of |Z|. Check that Im Z is negative where the "
            "cell is capacitive, and cut off any inductive loop or drift with spectrum.between(low).",
            stacklevel=2,
        )
    return results[0] if isinstance(spectrum, Spectrum) else results


def can_analyse(spectrum: Spectrum) -> bool:
    """Whether `drt` takes the spectrum."""
    try:
        return bool(spectra_to_analyse("drt", spectrum, _check_range))
    except ValueError:
        return False


def _is_unfit(result: DRTResult) -> bool:
    spectrum = result.spectrum
    slow = spectrum.impedance[spectrum.frequency <= np.median(spectrum.frequency)]
    return smooth_misfit(result) > _UNFIT[bool(np.median(slow.imag) > 0)]


def _decades(spectrum: Spectrum) -> float:
    return float(np.ptp(np.log10(spectrum.frequency)))


def _check_range(spectrum: Spectrum) -> None:
    if not _DECADES[0] - 1e-9 <= _decades(spectrum) <= _DECADES[1]:
        raise ValueError(
            f"The frequencies must span from {_DECADES[0]} to {_DECADES[1]} decades, got "
            f"{spectrum.frequency.min():g} to {spectrum.frequency.max():g} Hz."
        )


def _analyse(spectra: Sequence[Spectrum], regularisation: float | None) -> list[DRTResult]:
    batch = Batch.of(spectra)
    found = distribution.solve(batch, regularisation)
    circuits = peaks.find(batch, found)
    results = []
    for row, (spectrum, ohms) in enumerate(zip(spectra, batch.scale.tolist(), strict=True)):
        count, elastance = found.length[row], ohms * float(found.elastance[row])
        values, spread = ohms * found.values[row, :count], _BAND * found.spread[row, :count]
        elements, errors = (each[row] * [ohms, 1, 1] for each in (circuits.values, circuits.errors))
        result = DRTResult(
            spectrum,
            time_constants=np.exp(found.log_times[row, :count]),
            distribution=values,
            # The data limits γ itself from above, and not its logarithm, so that edge is taken linearly.
            lower=values * np.exp(-spread),
            upper=values * (1 + spread),
            impedance=ohms * found.impedance[row, : len(spectrum)],
            peaks=_peaks(elements[peaks.FIRST_ARC :], errors[peaks.FIRST_ARC :]),
            series_resistance=ohms * float(found.resistance[row]),
            series_inductance=ohms * float(found.inductance[row]),
            series_capacitance=1 / elastance if elastance else np.inf,
            noise=float(found.noise[row]),
            regularisation=float(found.regularisation[row]),
            background=_background(elements, errors),
        )
        results.append(result)
    return results


def _peaks(arcs: np.ndarray, errors: np.ndarray) -> tuple[DRTPeak, ...]:
    found = [
        DRTPeak(*map(float, (np.exp(log_time), size, exponent, np.exp(log_time) * time_error, size_error)))
        for (size, log_time, exponent), (size_error, time_error, _) in zip(arcs, errors, strict=True)
        if size > 0
    ]
    return tuple(sorted(found, key=lambda peak: peak.time_constant))


def _background(elements: np.ndarray, errors: np.ndarray) -> dict[str, tuple[float, ...]]:
    """The elements a / (s τ)ⁿ in the notation and the units of `Circuit`."""
    size, time, exponent = (
        elements[:, peaks.SIZE],
        np.exp(elements[:, peaks.LOG_TIME]),
        elements[:, peaks.EXPONENT],
    )
    values = {}
    if size[i := peaks.INDUCTOR]:
        if exponent[i] + 1 <= 3 * errors[i, peaks.EXPONENT]:
            values["L0"] = [size[i] * time[i]]
        else:
            values["La0"] = [size[i] ** (-1 / exponent[i]) * time[i], -exponent[i]]
    values["R0"] = [size[peaks.RESISTOR]]
    if size[i := peaks.TAIL]:
        values["CPE0"] = [time[i] ** exponent[i] / size[i], exponent[i]]
    if size[i := peaks.CAPACITOR]:
        values["C0"] = [time[i] / size[i]]
    return {name: tuple(map(float, numbers)) for name, numbers in values.items()}
