"""Figures, axes and units. matplotlib is imported when the first plot is drawn."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

AxesLike: TypeAlias = "Axes | Sequence[Axes] | np.ndarray | None"
"""The caller's axes, as `plt.subplots` gives them, or None for a new figure."""

NOTE: dict[str, Any] = {
    "va": "bottom",
    "fontsize": "x-small",
    "bbox": {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.6},
    "arrowprops": {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 2, "color": "0.2"},
}
"""The look of a few words with a line to the point that they name."""

_PREFIXES = {"n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}


def panels(
    ax: AxesLike, rows: int = 1, *, size: tuple[float, float] = (7.0, 4.8), heights: list[float] | None = None
) -> tuple["Figure", list["Axes"]]:
    """The caller's axes and their figure, or a new figure with `rows` axes that share their x axis."""
    import matplotlib.pyplot as plt

    if ax is None:
        figure, axes = plt.subplots(
            rows, sharex=True, squeeze=False, figsize=size, height_ratios=heights, layout="constrained"
        )
        for each in axes.flat:
            each.grid(alpha=0.25)
        return figure, list(axes.flat)
    axes = np.ravel(np.array(ax, dtype=object))
    if len(axes) != rows or not all(isinstance(each, plt.Axes) for each in axes):
        raise ValueError(f"ax must be {rows} matplotlib axes, as from plt.subplots({rows}), got {ax!r:.80}.")
    return axes[0].figure.figure, list(axes)  # The second step leaves a subfigure.


def grid(
    ax: AxesLike,
    count: int,
    columns: int | None = None,
    shared: bool = False,
    each: tuple[float, float] = (2.9, 2.5),
) -> tuple["Figure", list["Axes"]]:
    """The caller's axes, or a new figure with `count` panels in rows, `each` so many inches large."""
    import matplotlib.pyplot as plt

    if ax is not None:
        return panels(ax, count)
    columns = columns or min(count, max(3, math.ceil(math.sqrt(count))))
    rows = -(-count // columns)
    size = each[0] * columns + 1.2, each[1] * rows + 0.3
    figure, table = plt.subplots(
        rows, columns, sharey=shared, squeeze=False, figsize=size, layout="constrained"
    )
    for spare in table.flat[count:]:
        spare.remove()
    for panel in table.flat[:count]:
        panel.grid(alpha=0.25)
    return figure, list(table.flat[:count])


def titled_panels(
    ax: AxesLike, titles: list[str], alone: tuple[float, float], each: tuple[float, float]
) -> tuple["Figure", list["Axes"]]:
    """A panel for each title. The sizes, in inches, are those of a figure with one and of each of several."""
    count = len(titles)
    # Of the tables that are at most twice as wide as high, take the one with the fewest gaps.
    widths = range(math.ceil(math.sqrt(count)), min(count, max(3, int(math.sqrt(2 * count)))) + 1)
    columns = min(widths, key=lambda columns: -count % columns)
    figure, axes = panels(ax, size=alone) if count == 1 else grid(ax, count, columns, each=each)
    if ax is None and count > 1:
        # With equal scales the layout misjudges the panels' height, and would clip the top row's titles.
        figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - 0.08 / figure.get_figheight()))
    for panel, title in zip(axes, titles, strict=True):
        if title:
            panel.set_title(title, fontsize="medium", parse_math=False)
    return figure, axes


def with_prefix(value: float, unit: str, digits: int = 3) -> str:
    """A positive quantity in words such as `10 mHz`."""
    value = float(f"{value:.{digits}g}")
    prefix = next((prefix for prefix, size in reversed(_PREFIXES.items()) if size <= value), "n")
    return f"{value / _PREFIXES[prefix]:g} {prefix}{unit}"


def label_axis(axis: "Axis", name: str, unit: str, values: Iterable[Any]) -> float:
    """Label `axis` with the prefix that suits the largest of `values`, and return that unit's size."""
    largest = max(np.abs(each).max(initial=0.0, where=np.isfinite(each)) for each in values)
    suits = [prefix for prefix, size in _PREFIXES.items() if size <= largest]
    units = {prefix + unit: size for prefix, size in _PREFIXES.items()}
    return label_in(axis, name, units, (suits[-1] if suits else "") + unit)


def label_in(axis: "Axis", name: str, units: dict[str, float], best: str) -> float:
    """Label `axis` in the unit `best`, and return its size. An axis that has one of `units` keeps it."""
    unit = next((unit for unit in units if axis.get_label_text().endswith(f"({unit})")), best)
    axis.set_label_text(f"{name} ({unit})")
    return units[unit]


def plain_log_scale(ax: "Axes") -> None:
    """Make the y axis logarithmic, with plain numbers as labels even if it spans less than a decade."""
    from matplotlib import ticker

    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if high < 300 * low:
        few = ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
        ax.yaxis.set_major_locator(few if high < 8 * low else ticker.LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(ticker.NullFormatter())
