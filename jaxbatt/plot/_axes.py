"""Figures, axes and units. matplotlib is imported when the first plot is drawn."""

from collections.abc import Iterable
from typing import Any

import numpy as np

_PREFIXES = {"n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}


def panels(
    ax: Any, rows: int = 1, *, size: tuple[float, float] = (7.0, 4.8), heights: list[float] | None = None
) -> tuple[Any, list[Any]]:
    """The caller's axes and their figure, or a new figure with `rows` axes that share their x axis."""
    import matplotlib.pyplot as plt

    if ax is None:
        figure, axes = plt.subplots(
            rows, sharex=True, squeeze=False, figsize=size, height_ratios=heights, layout="constrained"
        )
        for each in axes.flat:
            each.grid(alpha=0.25)
        return figure, list(axes.flat)
    axes = np.ravel(ax)
    if len(axes) != rows or not all(isinstance(each, plt.Axes) for each in axes):
        raise ValueError(f"ax must be {rows} matplotlib axes, as from plt.subplots({rows}), got {ax!r:.80}.")
    return axes[0].figure.figure, list(axes)  # The second step leaves a subfigure.


def label_axis(axis: Any, name: str, unit: str, values: Iterable[Any]) -> float:
    """Label `axis` with the prefix that suits the largest of `values`, and return that unit's size."""
    largest = max(np.abs(each).max(initial=0.0, where=np.isfinite(each)) for each in values)
    suits = [prefix for prefix, size in _PREFIXES.items() if size <= largest]
    units = {prefix + unit: size for prefix, size in _PREFIXES.items()}
    return label_in(axis, name, units, (suits[-1] if suits else "") + unit)


def label_in(axis: Any, name: str, units: dict[str, float], best: str) -> float:
    """Label `axis` in the unit `best`, and return its size. An axis that has one of `units` keeps it."""
    unit = next((unit for unit in units if axis.get_label_text().endswith(f"({unit})")), best)
    axis.set_label_text(f"{name} ({unit})")
    return units[unit]


def plain_log_scale(ax: Any) -> None:
    """Make the y axis logarithmic, with plain numbers as labels even if it spans less than a decade."""
    from matplotlib import ticker

    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if high < 300 * low:
        few = ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
        ax.yaxis.set_major_locator(few if high < 8 * low else ticker.LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(ticker.NullFormatter())
