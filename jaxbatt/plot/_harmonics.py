"""The second harmonic in its complex plane."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._data.measurements import Spectrum
from .._fitting import FitResult, synthetic_spectra
from .._models.contract import AbstractModel
from .._response.impedance import second_harmonic as harmonic_of
from ._axes import AxesLike, label_axis, titled_panels
from ._conditions import split
from ._inputs import Measured, fitted, of_kind
from ._key import GREY, Key

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FREQUENCY = np.logspace(-2.5, 2, 91)  # Hz, for a model without data


def second_harmonic(
    data: Measured | AbstractModel,
    model: AbstractModel | None = None,
    *,
    frequency: ArrayLike | None = None,
    soc: ArrayLike | None = None,
    by: str | None = None,
    label: str | None = None,
    panels: str | bool | None = None,
    ax: AxesLike = None,
) -> "Figure":
    """−Im Z₂ against Re Z₂ on equal axes. Measurements are points and models are lines.

    The arguments are as for `nyquist`. Spectra without a second harmonic are passed over.

    Example:
        >>> spectrum = jb.Spectrum([1, 0.1], [0.02, 0.03], second_harmonic=[1e-4j, 2e-4j - 1e-4])
        >>> jb.plot.second_harmonic(spectrum).axes[0].get_xlabel()
        'Re Z₂ (µΩ/A)'
    """
    spectra, points, lines = _curves(data, model, frequency, soc)
    groups = split(spectra, panels)
    figure, axes = titled_panels(ax, [title for title, _ in groups], (7.0, 4.8), (3.4, 2.9))
    key = Key(spectra, by, axes[0], panels)
    for panel, (_, members) in zip(axes, groups, strict=True):
        unit = label_axis(panel.xaxis, "Re Z₂", "Ω/A", [(points or lines)[index] for index in members])
        label_axis(panel.yaxis, "−Im Z₂", "Ω/A", [unit])
        for index in members:
            order = np.argsort(spectra[index].frequency)
            for curves, style in (points, key.points(index, joined=not lines)), (lines, key.line(index)):
                if curves:
                    z2 = curves[index][order] / unit
                    panel.plot(z2.real, -z2.imag, **style)
        for line in panel.axhline, panel.axvline:
            line(0, color=GREY, linewidth=0.6)
        panel.set_aspect("equal", adjustable="datalim" if ax is None else "box")
    outside = ax is None and len(axes) > 1
    key.explain(axes, points=bool(points), lines=bool(lines), label=label, outside=outside)
    return figure


def _curves(
    data: Measured | AbstractModel,
    model: AbstractModel | None,
    frequency: ArrayLike | None,
    soc: ArrayLike | None,
) -> tuple[list[Spectrum], list[np.ndarray], list[np.ndarray]]:
    """The spectra, with the measured and the modelled Z₂ of each. Either of those lists may be empty."""
    if isinstance(data, AbstractModel) and model is None:
        made = synthetic_spectra(
            data, _FREQUENCY if frequency is None else frequency, soc, second_harmonic=True
        )
        return made, [], [np.asarray(each.second_harmonic) for each in made]
    if frequency is not None or soc is not None:
        raise ValueError("frequency and soc are for a model alone. Spectra bring their own.")
    if isinstance(data, FitResult):
        fitted(data, Spectrum, model)
        pairs = zip(data.data, data.second_harmonics, strict=False)
        shown = [(each, z2) for each, z2 in pairs if z2 is not None and isinstance(each, Spectrum)]
        spectra, lines = [each for each, _ in shown], [z2 for _, z2 in shown]
    else:
        spectra = [each for each in of_kind(data, Spectrum) if each.second_harmonic is not None]
        lines = [] if model is None else [_modelled(model, each) for each in spectra]
    if not spectra:
        raise ValueError(
            "None of these spectra has a second harmonic, or none was fitted. Pass second_harmonic= to "
            "Spectrum, and use a model with states."
        )
    return spectra, [np.asarray(each.second_harmonic) for each in spectra], lines


def _modelled(model: AbstractModel, like: Spectrum) -> np.ndarray:
    return np.asarray(
        harmonic_of(model.reached_by(like.reached_by), like.frequency, like.soc, like.temperature)
    )
