"""Plots of impedance spectra and their residuals against frequency."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.kramers_kronig import KramersKronigResult
from .._data.kramers_kronig import kramers_kronig as _check
from .._data.measurements import Spectrum
from .._models.contract import AbstractModel
from ._axes import AxesLike, label_axis, panels, plain_log_scale
from ._inputs import Measured, ModelledSpectra, Pair, of_kind, spectrum_pairs
from ._key import GREY, Key

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TALL = (7.0, 5.6)


def bode(
    data: Measured | AbstractModel,
    model: ModelledSpectra | None = None,
    *,
    frequency: ArrayLike | None = None,
    soc: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    by: str | None = None,
    label: str | None = None,
    ax: AxesLike = None,
) -> "Figure":
    """|Z| and minus its phase against frequency. The arguments are as for `nyquist`, with two axes.

    Example:
        >>> figure = jb.plot.bode(jb.Spectrum([100, 10, 1], [20, 25 - 4j, 30 - 2j]))
        >>> [ax.get_ylabel() for ax in figure.axes]
        ['|Z| (Ω)', '−Phase (°)']
    """
    pairs = spectrum_pairs(data, model, frequency, soc, temperature)
    figure, axes = _against_frequency(ax)
    unit = label_axis(axes[0].yaxis, "|Z|", "Ω", [pair.either.impedance for pair in pairs])
    axes[1].set_ylabel("−Phase (°)")
    coordinates = [
        lambda s: (s.frequency, np.abs(s.impedance) / unit),
        lambda s: (s.frequency, -np.angle(s.impedance, deg=True)),
    ]
    _draw(axes, pairs, coordinates, by, label, None if temperature is None else "temperature")
    plain_log_scale(axes[0])
    return figure


def residuals(
    data: Measured,
    model: ModelledSpectra | None = None,
    *,
    by: str | None = None,
    label: str | None = None,
    ax: AxesLike = None,
) -> "Figure":
    """The real and the imaginary part of (measured − model) / |measured| in per cent, against frequency.

    Pass a `FitResult`, or spectra and a model. The other arguments are those of `nyquist`, with two axes.

    Example:
        >>> spectrum = jb.Spectrum([100, 10, 1], [0.01 - 0.005j, 0.025 - 0.004j, 0.03 - 0.002j], soc=0.5)
        >>> figure = jb.plot.residuals(spectrum, jb.SPM(jb.cells.chen2020()))
    """
    pairs = spectrum_pairs(data, model)
    if any(each is None for each in pairs[0]):
        raise ValueError("Residuals need measurements and a model. Pass a FitResult, or spectra and a model.")
    if not all(np.array_equal(measured.frequency, modelled.frequency) for measured, modelled in pairs):
        raise ValueError(
            "Residuals need the modelled spectra at the measured frequencies. Pass the model itself."
        )
    misses = [(a.impedance - b.impedance) / np.abs(a.impedance) for a, b in pairs]
    return _residuals([pair.measured for pair in pairs], misses, by, label, ax)[0]


def kramers_kronig(
    data: KramersKronigResult | Sequence[KramersKronigResult] | Spectrum | Iterable[Spectrum],
    *,
    by: str | None = None,
    label: str | None = None,
    ax: AxesLike = None,
) -> "Figure":
    """The residuals of the Kramers-Kronig check, with its tolerance as a band and suspect points crossed.

    `data` is what `jaxbatt.kramers_kronig` returned, or spectra to check with its defaults. The other
    arguments are those of `nyquist`, with two axes.

    Example:
        >>> frequency = np.logspace(3, -2, 51)
        >>> figure = jb.plot.kramers_kronig(jb.Spectrum(frequency, 0.01 + 0.02 / (1 + 0.3j * frequency)))
        >>> figure.axes[0].get_title()
        'Kramers-Kronig check: passed'
    """
    checks: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    if not checks or not all(isinstance(each, KramersKronigResult) for each in checks):
        checks = _check(of_kind(data, Spectrum))
    figure, axes = _residuals([c.spectrum for c in checks], [c.residuals for c in checks], by, label, ax)
    frequency = np.concatenate([check.spectrum.frequency[check.suspect] for check in checks])
    misses = 100 * np.concatenate([check.residuals[check.suspect] for check in checks])
    crossed = 0 < len(misses) <= 100  # More would bury the curves.
    band = 100 * min(check.tolerance for check in checks)
    for each, part in zip(axes, (misses.real, misses.imag), strict=True):
        each.axhspan(-band, band, color="0.5", alpha=0.15, linewidth=0)
        if crossed:
            each.scatter(frequency, part, marker="x", s=24, c="red", linewidth=0.8, zorder=3)
    passed = sum(check.passed for check in checks)
    verdict = f"{passed} of {len(checks)} passed" if len(checks) > 1 else "passed" if passed else "failed"
    if len(checks) == 1 and checks[0].grade != "good":
        verdict += f", {checks[0].grade}"
    axes[0].set_title(f"Kramers-Kronig check: {verdict}" + (" (× suspect)" if crossed else ""))
    return figure


def _against_frequency(ax: AxesLike) -> tuple["Figure", list[Any]]:
    figure, axes = panels(ax, 2, size=_TALL)
    for each in axes:
        each.set_xscale("log")
    for each in axes[1:] if ax is None else axes:
        each.set_xlabel("Frequency (Hz)")
    return figure, axes


def _draw(
    axes: list[Any],
    pairs: list[Pair],
    coordinates: list[Callable[..., Any]],
    by: str | None,
    label: str | None,
    always: str | None,
) -> None:
    key = Key([pair.either for pair in pairs], by, axes[0], always=always)
    for ax, place in zip(axes, coordinates, strict=True):
        for index, (measured, modelled) in enumerate(pairs):
            if measured is not None:
                joined = modelled is None and key.crowded
                ax.plot(*place(measured), **key.points(index, joined=joined))
            if modelled is not None:
                ax.plot(*place(modelled), **key.line(index))
    key.explain(axes, points=pairs[0].measured is not None, lines=pairs[0].modelled is not None, label=label)


def _residuals(
    spectra: list[Spectrum], misses: list[np.ndarray], by: str | None, label: str | None, ax: AxesLike
) -> tuple["Figure", list[Any]]:
    figure, axes = _against_frequency(ax)
    key = Key(spectra, by, axes[0])
    for each, name, part in zip(axes, ("Re", "Im"), (np.real, np.imag), strict=True):
        for index, (spectrum, miss) in enumerate(zip(spectra, misses, strict=True)):
            order = np.argsort(spectrum.frequency)
            style = key.points(index, joined=True)
            each.plot(spectrum.frequency[order], 100 * part(miss)[order], **style)
        each.axhline(0, color=GREY, linewidth=0.6)
        each.set_ylabel(f"{name} residual (% of |Z|)")
    key.explain(axes, points=True, lines=False, label=label)
    return figure, axes
