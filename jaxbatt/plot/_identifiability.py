"""Pictures of what measurements determine."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from .._checks import ROOM_TEMPERATURE
from .._data.measurements import Spectrum
from .._fitting import CostSurface, FitResult, Identifiability, Profiles
from .._fitting.results.summary import captions
from .._fitting.unknowns.layout import number_at
from .._models.contract import AbstractModel
from .._parameters.paths import replace
from .._response.impedance import impedance
from ._axes import AxesLike, grid, label_axis, panels

if TYPE_CHECKING:
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure


def variations(
    model: AbstractModel,
    paths: str | Sequence[str],
    frequency: ArrayLike,
    soc: ArrayLike | None = None,
    temperature: float = ROOM_TEMPERATURE,
    *,
    factor: float = 2.0,
    ax: AxesLike = None,
) -> "Figure":
    """Nyquist plots with one parameter at a time scaled from `1 / factor` (blue) to `factor` (red).

    There is a panel for each path and each state of charge, as in figures 8 and 12 of Hallemans et al.
    (2025). A value that the parameter may not take is left out.

    Example:
        >>> model = jb.SPM(jb.cells.chen2020())
        >>> figure = jb.plot.variations(model, ["cell.positive.radius"], np.logspace(-3, 3, 60), soc=0.5)
    """
    import matplotlib as mpl

    if not 1 < factor < math.inf:
        raise ValueError(f"factor must be above 1, got {factor}. For half to twice the value, pass 2.")
    paths = [paths] if isinstance(paths, str) else list(paths)
    socs = [None] if soc is None else np.atleast_1d(soc).tolist()
    figure, axes = grid(ax, len(paths) * len(socs), len(socs) if len(socs) > 1 < len(paths) else None)
    shades = mpl.cm.ScalarMappable(mpl.colors.LogNorm(1 / factor, factor), "coolwarm")
    cells = iter(axes)
    for path in paths:
        value, curves = number_at(model, path)[0], {}
        for scale in (factor ** np.array([-1, -2 / 3, -1 / 3, 1 / 3, 2 / 3, 1, 0])).tolist():
            try:
                changed = replace(model, {path: scale * value})
            except ValueError:
                continue
            curves[scale] = jax.device_get(impedance(changed, frequency, soc, temperature)).reshape(
                len(socs), -1
            )
        for row, point in enumerate(socs):
            panel, both = next(cells), [np.abs(z[row]) for z in curves.values()]
            across, up = (
                label_axis(panel.xaxis, "Re Z", "Ω", both),
                label_axis(panel.yaxis, "−Im Z", "Ω", both),
            )
            for scale, z in curves.items():
                colour = "black" if scale == 1 else shades.to_rgba(scale)
                panel.plot(z[row].real / across, -z[row].imag / up, color=colour, linewidth=1.2)
            panel.set_aspect("equal", adjustable="datalim")
            panel.set_title(path if point is None else f"{path}\nSOC {point:.3g}", fontsize="small")
    bar = figure.colorbar(shades, ax=axes, label="Factor on the value", fraction=0.03, aspect=30)
    bar.set_ticks([1 / factor, 1, factor], labels=[f"{1 / factor:.2g}", "1", f"{factor:.2g}"])
    bar.minorticks_off()
    return figure


def sensitivities(
    report: Identifiability, names: str | Sequence[str] | None = None, *, ax: AxesLike = None
) -> "Figure":
    """The relative change of Z for a relative change of each number, against frequency, for each spectrum.

    Example:
        >>> model = jb.SPM(jb.cells.chen2020())
        >>> plan = jb.synthetic_spectra(model, np.logspace(-3, 3, 60), soc=[0.2, 0.5, 0.8])
        >>> paths = ["cell.positive.thickness", "cell.positive.active_fraction", "cell.negative.radius"]
        >>> report = jb.identifiability(model, plan, paths)
        >>> figure = jb.plot.sensitivities(report)
        >>> figures = jb.plot.effects(report), jb.plot.directions(report), jb.plot.correlations(report)
    """
    import matplotlib as mpl

    _expect(report, Identifiability, "identifiability")
    names = report.names if names is None else [names] if isinstance(names, str) else names
    if unknown := [name for name in names if name not in report.names]:
        raise ValueError(f"{unknown[0]!r} is not one free number. Choose from {list(report.names)}.")
    spectra = {index: m for index, m in enumerate(report.data) if isinstance(m, Spectrum)}
    if not spectra:
        raise ValueError("The report holds no spectrum. For voltages, use jaxbatt.plot.effects.")
    figure, axes = grid(ax, len(names), shared=True)
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(spectra)))
    labels = captions(list(spectra.values()))
    for name, panel in zip(names, axes, strict=True):
        for (index, spectrum), colour, label in zip(spectra.items(), colours, labels, strict=True):
            order = np.argsort(spectrum.frequency)
            relative = np.maximum(np.abs(report.sensitivities[name][index] / spectrum.impedance), 1e-30)
            panel.loglog(spectrum.frequency[order], relative[order], color=colour, linewidth=1.2, label=label)
        panel.set_title(name, fontsize="small")
        panel.set(xlabel="Frequency (Hz)", ylabel="|∂ ln Z / ∂ ln θ|")
    top = max(3.0, *(np.asarray(line.get_ydata()).max() for panel in axes for line in panel.lines))
    for panel in axes:
        panel.set_ylim(1e-5, top)
    if len(spectra) <= 16:
        place: dict[str, Any] = {"loc": "outside right upper"} if ax is None else {}
        (figure if ax is None else axes[0]).legend(handles=list(axes[0].lines), fontsize="small", **place)
    return figure


def effects(report: Identifiability, *, ax: AxesLike = None) -> "Figure":
    """A table of how much 10 % more of each number changes each measurement, as a root mean square.

    It is the first-order form of table A·II of Mele et al. (2024), in per cent of |Z| or of the voltage.
    `sensitivities` has an example.
    """
    import matplotlib as mpl

    _expect(report, Identifiability, "identifiability")
    measured = [m.impedance if isinstance(m, Spectrum) else np.ravel(m.voltage) for m in report.data]  # type: ignore[arg-type]
    table = np.array(
        [
            [
                10 * np.sqrt(np.mean(np.abs(slope / value) ** 2))
                for slope, value in zip(each, measured, strict=True)
            ]
            for each in report.sensitivities.values()
        ]
    )
    top = max(table.max(), 1e-12)
    scale = mpl.colors.LogNorm(1e-4 * top, top, clip=True)
    label = "Change for +10 % (%)"
    return _matrix(ax, np.maximum(table, 1e-30), report.names, captions(report.data), label, "viridis", scale)


def directions(report: Identifiability, *, ax: AxesLike = None) -> "Figure":
    """The independent combinations of the numbers, from the best determined to the worst, with their errors.

    `sensitivities` has an example.
    """
    import matplotlib as mpl

    _expect(report, Identifiability, "identifiability")
    errors = [f"{float(f'{100 / value:.2g}'):g} %" for value in report.singular_values[: report.rank]]
    errors += ["∞"] * (len(report.names) - report.rank)
    scale = mpl.colors.Normalize(-1, 1)
    label = "Part in the combination"
    return _matrix(ax, report.directions.T, report.names, errors, label, "RdBu_r", scale, "Standard error")


def correlations(report: Identifiability | FitResult, *, ax: AxesLike = None) -> "Figure":
    """The correlations between the free numbers of a fit or a planned one. `sensitivities` has an example."""
    import matplotlib as mpl

    _expect(report, Identifiability | FitResult, "fit or jaxbatt.identifiability")
    scale = mpl.colors.Normalize(-1, 1)
    return _matrix(ax, report.correlations, report.names, report.names, "Correlation", "RdBu_r", scale)


def profiles(result: Profiles, *, level: float = 0.95, ax: AxesLike = None) -> "Figure":
    """Each profile likelihood, with the rise at which a confidence interval of this level ends.

    Example:
        >>> rises = {"resistance": np.array([9.0, 0.0, 9.0])}
        >>> values = {"resistance": np.array([1.0, 2.0, 3.0])}
        >>> figure = jb.plot.profiles(jb.Profiles(values, rises, {"resistance": "Ω"}))
    """
    _expect(result, Profiles, "profile_likelihood")
    figure, axes = grid(ax, len(result.values))
    threshold = result.threshold(level)
    for (name, values), panel in zip(result.values.items(), axes, strict=True):
        panel.plot(values, result.rises[name], marker=".")
        panel.axhline(threshold, color="grey", linestyle="--", linewidth=1)
        panel.set(
            xlabel=_with_unit(name, result.units[name]), ylabel="Rise in χ²", ylim=(-0.3, 3 * threshold)
        )
        panel.xaxis.label.set_fontsize("small")
        panel.set_xscale(_scale(values))
        if _scale(values) == "linear":
            panel.locator_params(axis="x", nbins=3)
            panel.ticklabel_format(axis="x", useOffset=False)
    return figure


def cost_surface(surface: CostSurface, *, ax: AxesLike = None) -> "Figure":
    """The cost over two numbers, with the model's values marked, as in figure 3 of Couto et al. (2022).

    Example:
        >>> grid = np.arange(1.0, 4), np.arange(1.0, 4)
        >>> figure = jb.plot.cost_surface(jb.CostSurface(("a", "b"), ("", ""), grid, np.eye(3), (2.0, 2.0)))
    """
    import matplotlib as mpl

    _expect(surface, CostSurface, "cost_surface")
    figure, (panel,) = panels(ax, size=(6.2, 4.8))
    cost = np.ma.masked_invalid(surface.cost.T)
    if cost.count() == 0:
        raise ValueError(
            "The model fails on the whole surface. Narrow the bounds to values at which it works."
        )
    rise = 1 + cost - cost.min()
    scale = mpl.colors.LogNorm(1, max(rise.max(), 10))
    image = panel.pcolormesh(*surface.values, rise, norm=scale, shading="gouraud", rasterized=True)
    panel.plot(*surface.centre, "o", color="red", markeredgecolor="white", label="Model")
    panel.set(
        xlabel=_with_unit(surface.names[0], surface.units[0]),
        ylabel=_with_unit(surface.names[1], surface.units[1]),
    )
    panel.set(xscale=_scale(surface.values[0]), yscale=_scale(surface.values[1]))
    panel.grid(False)
    panel.legend()
    figure.colorbar(image, ax=panel, label="1 + rise in χ²")
    return figure


def _expect(thing: object, kind: Any, maker: str) -> None:
    if not isinstance(thing, kind):
        raise TypeError(f"Pass the result of jaxbatt.{maker}, got {type(thing).__name__}.")


def _scale(values: np.ndarray) -> str:
    return "log" if values[-1] > 20 * values[0] > 0 else "linear"


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _matrix(
    ax: AxesLike,
    table: np.ndarray,
    rows: Sequence[str],
    columns: Sequence[str],
    label: str,
    colours: str,
    scale: "Normalize",
    below: str = "",
) -> "Figure":
    margins = [0.075 * max(map(len, names)) for names in (rows, columns)]
    size = 2.2 + margins[0] + 0.32 * max(len(columns), 6), 1 + margins[1] + 0.28 * max(len(rows), 6)
    figure, (panel,) = panels(ax, size=size)
    image = panel.imshow(table, cmap=colours, norm=scale, aspect="auto")
    panel.set_xticks(range(len(columns)), columns, rotation=90, fontsize="small")
    panel.set_yticks(range(len(rows)), rows, fontsize="small")
    panel.set_xlabel(below)
    panel.grid(False)
    figure.colorbar(image, ax=panel, label=label)
    return figure
