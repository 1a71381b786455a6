"""Plots of distributions of relaxation times."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._data.drt import DRTResult
from .._data.drt import drt as _analyse
from .._data.measurements import Spectrum
from ._axes import NOTE, AxesLike, label_axis, plain_log_scale, titled_panels, with_prefix
from ._conditions import conditions_of, describe, distinct, is_numeric, require, split, telling, title_of
from ._inputs import of_kind
from ._key import Key

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Distributions = DRTResult | Spectrum | Iterable[DRTResult] | Iterable[Spectrum]

_MOST_BANDS = 4  # More would hide each other.
_NAME = "γ for a unit of ln τ"


def drt(
    data: Distributions,
    *,
    by: str | None = None,
    label: str | None = None,
    panels: str | bool | None = None,
    ax: AxesLike = None,
) -> "Figure":
    """The distribution of relaxation times against τ, with its 95 % band. One alone has its peaks named.

    Time constants beyond the measured frequencies are shaded, and do not set the scale. `data` is what
    `jaxbatt.drt` returned, or spectra to analyse with its defaults. The other arguments are as for
    `nyquist`.

    Example:
        >>> frequency = np.logspace(4, -2, 61)
        >>> z = 0.01 + 0.02 / (1 + (2j * np.pi * frequency * 0.1) ** 0.8)
        >>> jb.plot.drt(jb.Spectrum(frequency, z)).axes[0].get_xlabel()
        'Time constant τ (s)'
    """
    results = _results(data)
    spectra = [result.spectrum for result in results]
    groups = split(spectra, panels)
    figure, axes = titled_panels(ax, [title for title, _ in groups], (7.0, 4.2), (3.6, 2.7))
    key = Key(spectra, by, axes[0], panels)
    for panel, (_, members) in zip(axes, groups, strict=True):
        is_new = not panel.lines
        tallest = max(results[index].distribution[results[index].measured].max() for index in members)
        unit = label_axis(panel.yaxis, _NAME, "Ω", [tallest])
        for index in members:
            result = results[index]
            times, (values, lower, upper) = _smooth(result, [result.distribution, result.lower, result.upper])
            panel.plot(times, values / unit, **key.line(index))
            if len(members) <= _MOST_BANDS:
                band = {"color": key.colours[index], "alpha": 0.2, "linewidth": 0}
                panel.fill_between(times, lower / unit, upper / unit, **band)
        top = (1.35 if len(members) == 1 else 1.15) * tallest / unit
        panel.set_ylim(0, top if is_new else max(top, panel.get_ylim()[1]))
        if is_new:
            _time_axis(panel, [results[index] for index in members], with_frequency=len(groups) == 1)
            for outer, inner in zip(panel.get_xlim(), _reach([results[i] for i in members]), strict=True):
                panel.axvspan(outer, inner, color="0.5", alpha=0.12, linewidth=0)
            if len(members) == 1:
                _name_peaks(panel, results[members[0]], unit)
    key.explain(axes, points=False, lines=True, label=label, outside=ax is None and len(axes) > 1)
    return figure


def drt_map(
    data: Distributions, *, by: str | None = None, panels: str | None = None, ax: AxesLike = None
) -> "Figure":
    """Many distributions of relaxation times as colours, against τ and a condition such as SOC or age.

    The colours are logarithmic, and dots mark the peaks. Only the measured range of each spectrum is shown.

    Args:
        data: what `jaxbatt.drt` returned for a list, or spectra to analyse with its defaults.
        by: the condition on the vertical axis: `"soc"`, `"temperature"` or the name of a label. It may be
            left out if only one differs.
        panels: a second condition, each of whose values gets a panel. All share one scale of colours.
        ax: the matplotlib axes to draw on, or one for each panel.

    Example:
        >>> frequency = np.logspace(4, -2, 61)
        >>> arcs = {age: 0.02 / (1 + (1j * frequency * age) ** 0.8) for age in (1, 2, 3)}
        >>> spectra = [jb.Spectrum(frequency, 0.01 + z, labels={"age": age}) for age, z in arcs.items()]
        >>> jb.plot.drt_map(spectra).axes[0].get_ylabel()
        'age'
    """
    import matplotlib as mpl

    results = _results(data)
    spectra = [result.spectrum for result in results]
    groups, conditions = split(spectra, panels), conditions_of(spectra)
    by = _vertical(conditions, by, panels, [members for _, members in groups])
    figure, axes = titled_panels(ax, [title for title, _ in groups], (7.0, 4.6), (3.6, 2.9))
    shown = np.concatenate([result.distribution[result.measured] for result in results])
    top = shown.max()
    colours: Any = mpl.cm.ScalarMappable(cmap="magma")
    bar = figure.colorbar(colours, ax=axes, aspect=30)
    unit = label_axis(bar.ax.yaxis, _NAME, "Ω", [top])
    colours.set_norm(
        mpl.colors.LogNorm(np.clip(np.quantile(shown, 0.02), top / 1e3, top / 10) / unit, top / unit)
    )
    plain_log_scale(bar.ax)
    for panel, (_, members) in zip(axes, groups, strict=True):
        values = [conditions[by][index] for index in members]
        kinds = distinct(values)
        heights = np.array(kinds if is_numeric(values) else range(len(kinds)), dtype=float)
        rows = [results[members[values.index(kind)]] for kind in kinds]
        times = np.geomspace(*_reach(rows), 241)
        table = [_within_reach(row, np.sqrt(times[1:] * times[:-1])) / unit for row in rows]
        panel.pcolormesh(times, _edges(heights), table, cmap=colours.cmap, norm=colours.norm, rasterized=True)
        dots = [(peak.time_constant, y) for row, y in zip(rows, heights, strict=True) for peak in row.peaks]
        across, up = np.reshape(dots, (-1, 2)).T
        size = 14 if len(rows) < 30 else 5
        panel.scatter(across, up, s=size, c="white", edgecolors="black", linewidths=size / 35)
        _time_axis(panel, rows, with_frequency=len(groups) == 1)
        panel.set(xlim=(times[0], times[-1]), ylabel=title_of(by))
        panel.grid(False)
        if not is_numeric(values):
            ticks = range(0, len(kinds), -(-len(kinds) // 20))
            panel.set_yticks(ticks, [f"{kinds[i]!s:.30}" for i in ticks], parse_math=False)
        elif all(isinstance(value, int) for value in values):
            panel.locator_params(axis="y", integer=True)
    return figure


def _results(data: Distributions) -> list[DRTResult]:
    members: list[Any] = list(data) if isinstance(data, Iterable) else [data]
    if members and all(isinstance(each, DRTResult) for each in members):
        return members
    if not all(isinstance(each, Spectrum) for each in members):
        raise TypeError(f"Pass what jaxbatt.drt returned, or spectra, got {data!r:.80}.")
    return _analyse(of_kind(members, Spectrum))


def _vertical(conditions: dict[str, list[Any]], by: str | None, panels: Any, groups: list[list[int]]) -> str:
    """The condition of a map's rows, checked to give each spectrum a row of its own."""
    if min(map(len, groups)) < 2 and (len(groups) == 1 or panels is True):
        raise ValueError("A map needs at least two spectra. For one, use jaxbatt.plot.drt.")
    if by is None:
        by = next(iter(telling(conditions, known=panels or None)), "number")
        conditions.setdefault("number", list(range(len(conditions["soc"]))))
    require("by", by, conditions)
    for members in groups:
        values = [conditions[by][index] for index in members]
        if len(set(values)) < len(values):
            repeated = next(value for value in values if values.count(value) > 1)
            others = telling(conditions, by, known=panels or None)[1:]
            hint = f" They differ in {' and '.join(map(repr, others))}." if others else ""
            raise ValueError(
                f"A map has one row for each value of {by!r}, but {values.count(repeated)} spectra share "
                f"{describe(by, repeated)}.{hint} Pass fewer spectra, another by=, or panels=."
            )
    return by


def _reach(results: list[DRTResult]) -> tuple[float, float]:
    """The shortest and the longest time constant that the measured frequencies reach."""
    frequency = np.concatenate([result.spectrum.frequency for result in results])
    return 1 / (2 * np.pi * frequency.max()), 1 / (2 * np.pi * frequency.min())


def _smooth(result: DRTResult, curves: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Curves on a grid four times as fine. Their logarithms are smooth, so those are interpolated."""
    from scipy.interpolate import Akima1DInterpolator

    coarse = np.log(result.time_constants)
    fine = np.linspace(coarse[0], coarse[-1], 4 * len(coarse) - 3)
    logarithms = np.log(np.maximum(curves, 1e-9 * result.distribution.max()))
    return np.exp(fine), np.exp(Akima1DInterpolator(coarse, logarithms, axis=1)(fine))


def _within_reach(result: DRTResult, times: np.ndarray) -> np.ndarray:
    fine, (values,) = _smooth(result, [result.distribution])
    shortest, longest = _reach([result])
    return np.where((times >= shortest) & (times <= longest), np.interp(times, fine, values), np.nan)


def _edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([2 * centres[:1] - middles[:1], middles, 2 * centres[-1:] - middles[-1:]])


def _time_axis(ax: "Axes", results: list[DRTResult], *, with_frequency: bool) -> None:
    times = np.concatenate([result.time_constants for result in results])
    ax.set(xscale="log", xlabel="Time constant τ (s)", xlim=(times.min(), times.max()))
    if with_frequency:

        def reciprocal(value: Any) -> Any:
            return 1 / (2 * np.pi * np.maximum(value, 1e-300))

        ax.secondary_xaxis("top", functions=(reciprocal, reciprocal)).set_xlabel("Frequency 1/(2π τ) (Hz)")


def _name_peaks(ax: "Axes", result: DRTResult, unit: float) -> None:
    """Write each peak's resistance and time constant above it. Neighbours stand at different heights."""
    (left, right), ceiling = np.log(ax.get_xlim()), ax.get_ylim()[1]
    placed: list[tuple[float, float]] = []
    for peak in result.peaks:
        place = np.log(peak.time_constant)
        height = np.interp(place, np.log(result.time_constants), result.distribution) / unit
        band = result.upper[np.abs(np.log(result.time_constants) - place) < 0.5].max(initial=0) / unit
        if not left < place < right or height > ceiling:
            continue
        x, y = (place - left) / (right - left), min(band / ceiling + 0.04, 0.9)
        for other_x, other_y in sorted(placed, key=lambda other: other[1]):
            if abs(x - other_x) < 0.13 and abs(y - other_y) < 0.12:
                y = other_y + (0.12 if other_y < 0.75 else -0.12)
        placed.append((x, y))
        ax.annotate(
            f"{with_prefix(peak.resistance, 'Ω', 2)}\n{with_prefix(peak.time_constant, 's', 2)}",
            (peak.time_constant, height),
            xytext=(np.clip(x, 0.06, 0.94), y),
            textcoords="axes fraction",
            ha="center",
            **NOTE,
        )
