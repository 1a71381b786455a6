"""The Nyquist plot, with its panels, its crop and its frequency labels."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_frequency
from .._data.measurements import Spectrum
from .._models.contract import AbstractModel
from ._axes import NOTE, AxesLike, label_axis, titled_panels, with_prefix
from ._conditions import split
from ._inputs import Measured, ModelledSpectra, spectrum_pairs
from ._key import Key

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHAPES = 0.45, 0.9  # The least and the greatest height of a framed plot, over its width.
_PANEL = 0.65  # The same for one of several panels.
_APART = 0.36  # The least distance between automatic marks, in inches.
_LABEL = 0.42 + 0.13j  # The width and the height of a frequency's label, in inches.


class _Trace(NamedTuple):
    """Points in the plane of the plot, as Re Z − j Im Z, in the order of rising frequency."""

    frequency: np.ndarray
    place: np.ndarray

    def at(self, frequency: np.ndarray) -> np.ndarray:
        return np.interp(np.log(frequency), np.log(self.frequency), self.place)

    def covered(self, frequency: np.ndarray) -> np.ndarray:
        """Those of the frequencies that it reaches. An instrument's 1 kHz may be 998 Hz."""
        return frequency[(frequency >= self.frequency[0] / 1.02) & (frequency <= self.frequency[-1] * 1.02)]


def nyquist(
    data: Measured | AbstractModel,
    model: ModelledSpectra | None = None,
    *,
    frequency: ArrayLike | None = None,
    soc: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    by: str | None = None,
    label: str | None = None,
    panels: str | bool | None = None,
    crop: bool | tuple[float, float] = False,
    frequency_labels: bool | ArrayLike = False,
    ax: AxesLike = None,
) -> "Figure":
    """−Im Z against Re Z on equal axes. Measurements are points and models are lines.

    Args:
        data: a `Spectrum`, a list of them, a `FitResult`, or a model alone.
        model: a model to evaluate at the points of `data`, or one modelled `Spectrum` for each.
        frequency: for a model alone, as in `impedance`. The default runs from 1 mHz to 10 kHz.
        soc: for a model alone.
        temperature: for a model alone.
        by: what the colours show: `"soc"`, `"temperature"` or the name of a label.
        label: a name for the legend, to tell this plot from others on the same axes.
        panels: a condition, as for `by`, each of whose values gets a panel with its own scale. True gives
            each spectrum a panel.
        crop: True shows only the capacitive part, without the inductive tail. `(low, high)` shows only that
            part between those frequencies, in hertz.
        frequency_labels: the frequencies to mark, in hertz, or True for the decades that there is room for.
        ax: the matplotlib axes to draw on, or one for each panel. Axes that already have a unit keep it.

    Example:
        >>> model = jb.SPM(jb.cells.chen2020())
        >>> jb.plot.nyquist(model, soc=[0.2, 0.8]).axes[0].get_xlabel()
        'Re Z (mΩ)'
        >>> figure = jb.plot.nyquist(model, soc=[0.2, 0.8], panels=True, crop=True, frequency_labels=True)
        >>> [ax.get_title() for ax in figure.axes]
        ['SOC 20 %', 'SOC 80 %']
    """
    pairs, window = spectrum_pairs(data, model, frequency, soc, temperature), _window(crop)
    marked = None if isinstance(frequency_labels, bool) else np.ravel(check_frequency(frequency_labels))
    spectra = [pair.either for pair in pairs]
    groups = split(spectra, panels)
    figure, axes = titled_panels(ax, [title for title, _ in groups], (7.0, 4.8), (3.4, 2.6))
    key = Key(spectra, by, axes[0], panels, always=None if temperature is None else "temperature")
    for panel, (_, members) in zip(axes, groups, strict=True):
        shown = {
            (index, is_line): _trace(spectrum, window, is_line)
            for index in members
            for is_line, spectrum in enumerate(pairs[index])
            if spectrum is not None
        }
        if not (shown := {name: trace for name, trace in shown.items() if trace.place.size}):
            raise ValueError(
                f"crop={crop!r} leaves no point of {spectra[members[0]]!r}. It keeps the points whose Im Z "
                "is negative: check the sign, and the range of frequencies."
            )
        unit = label_axis(panel.xaxis, "Re Z", "Ω", [trace.place for trace in shown.values()])
        label_axis(panel.yaxis, "−Im Z", "Ω", [unit])
        shown = {name: trace._replace(place=trace.place / unit) for name, trace in shown.items()}
        for (index, is_line), trace in shown.items():
            joined = pairs[index].modelled is None and (key.crowded or len(groups) > 1)
            style = key.line(index) if is_line else key.points(index, joined=joined)
            panel.plot(trace.place.real, trace.place.imag, **style)
        if window or len(groups) > 1:
            _frame(panel, _SHAPES if len(groups) == 1 else (_PANEL, _PANEL), from_zero=window is not None)
        else:
            panel.set_aspect("equal", adjustable="box" if _shares_both(panel) else "datalim")
        if frequency_labels is not False:
            # The marks go on the measured points of a pair, which come first.
            first = {index: trace for (index, _), trace in reversed(shown.items())}
            _mark(panel, list(first.values()), [key.colours[index] for index in first], marked)
    points, lines = (each is not None for each in pairs[0])
    key.explain(axes, points=points, lines=lines, label=label, outside=ax is None and len(axes) > 1)
    return figure


def _window(crop: bool | tuple[float, float]) -> tuple[float, float] | None:
    if isinstance(crop, bool):
        return (0.0, np.inf) if crop else None
    limits = np.asarray(crop)
    if limits.shape != (2,) or limits.dtype.kind not in "fiu" or not 0 <= limits[0] < limits[1]:
        raise ValueError(f"crop is True, or the lowest and the highest frequency in hertz, got {crop!r:.80}.")
    return limits[0], limits[1]


def _trace(spectrum: Spectrum, window: tuple[float, float] | None, is_line: int) -> _Trace:
    frequency, place = spectrum.frequency, spectrum.impedance.conj()
    if window is None:
        return _Trace(frequency, place)
    inside = (frequency >= window[0]) & (frequency <= window[1])
    frequency, place = frequency[inside], place[inside]
    # Only the inductive tail goes. A loop below the axis at a lower frequency is part of the cell.
    end = np.flatnonzero(place.imag >= 0).max(initial=-1) + 1
    if is_line and 0 < end < len(place):  # A line goes on until it meets the real axis.
        share = place[end - 1].imag / (place[end - 1] - place[end]).imag
        crossing = (place[end - 1] + share * (place[end] - place[end - 1])).real
        hertz = frequency[end - 1] * (frequency[end] / frequency[end - 1]) ** share
        return _Trace(np.append(frequency[:end], hertz), np.append(place[:end], crossing))
    return _Trace(frequency[:end], place[:end])


def _frame(ax: "Axes", shapes: tuple[float, float], *, from_zero: bool) -> None:
    """Equal scales in a box of a limited shape, with the spare room above and to the right of the data."""
    left, bottom, right, top = ax.dataLim.extents
    bottom = min(bottom, 0.0)
    width = max(right - left, (top - bottom) / shapes[1]) or abs(right)
    height = max(top - bottom, shapes[0] * width)
    ax.update_datalim([(left - 0.03 * width, bottom), (left + 1.03 * width, bottom + 1.06 * height)])
    if from_zero:
        ax.lines[-1].sticky_edges.y[:] = [0.0]
    ax.margins(0.03)
    ax.set_aspect("equal", adjustable="box")


def _shares_both(ax: "Axes") -> bool:
    return all(len(group.get_siblings(ax)) > 1 for group in (ax.get_shared_x_axes(), ax.get_shared_y_axes()))


def _mark(ax: "Axes", traces: list[_Trace], colours: Sequence[object], chosen: np.ndarray | None) -> None:
    """A dot at each frequency on every trace, and its value beside the topmost dot."""
    frequency = 10.0 ** np.arange(12, -13, -1) if chosen is None else chosen
    taken: list[tuple[complex, complex]] = []
    inch = max(np.divide(ax.dataLim.size, ax.bbox.size)) * ax.figure.dpi
    for hertz in frequency[:, None]:
        reaching = [index for index, trace in enumerate(traces) if trace.covered(hertz).size]
        if not reaching:
            continue
        places = np.concatenate([traces[index].at(hertz) for index in reaching])
        top = int(places.imag.argmax())
        # The label stands off the curve on its upper left, at a right angle to the way that the curve runs.
        before, after = traces[reaching[top]].at(hertz * [2.0, 0.5])
        angle = np.clip(np.angle(after - before) + np.pi / 2, 0.3 * np.pi, 0.85 * np.pi)
        near_the_edge = places[top].real - ax.dataLim.x0 < 0.4 * inch
        offset = 16j if near_the_edge else 11 * np.exp(1j * angle)  # In points, of which an inch has 72.
        leftwards = offset.real < -5.5
        dot = places[top] / inch
        middle = dot + offset / 72 - leftwards * _LABEL.real / 2
        if chosen is None and any(abs(dot - d) < _APART or _overlap(middle, m) for d, m in taken):
            continue
        taken.append((dot, middle))
        fill = [colours[index] for index in reaching]
        ax.scatter(places.real, places.imag, s=14, color=fill, edgecolors="black", linewidths=0.5, zorder=3)
        ax.annotate(
            with_prefix(hertz[0], "Hz"),
            (places[top].real, places[top].imag),
            xytext=(offset.real, offset.imag),
            textcoords="offset points",
            ha="right" if leftwards else "center",
            **NOTE,
        )


def _overlap(one: complex, other: complex) -> bool:
    """Whether two labels with these middles, in inches, touch."""
    return abs((one - other).real) < _LABEL.real and abs((one - other).imag) < _LABEL.imag
