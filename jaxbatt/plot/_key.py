"""Colours, markers and dashes that tell measurements apart, and the legend that explains them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._data.measurements import Spectrum, TimeSeries
from ._conditions import conditions_of, describe, distinct, is_numeric, require, telling, title_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_LEGEND = 12
_MARKERS = "os^Dv*PX<p>d"
_DASHES = "-", "--", ":", "-.", (0, (8, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)), (0, (1, 3)), (0, (3, 4))
GREY = "0.35"


class Key:
    """A style for each measurement.

    A few get a legend entry each. Many are coloured by one condition, `by`, and a second one sets the shape
    of their points and the dashes of their lines.

    Args:
        measurements: what is drawn.
        by: the condition that the colours show, or None to choose one.
        ax: the first axes, whose colours and markers so far are not used again.
        panels: a condition that the panels show already, or True if each measurement has a panel.
        always: a condition to name even if all measurements share it.
    """

    def __init__(
        self,
        measurements: Sequence[Spectrum | TimeSeries],
        by: str | None,
        ax: "Axes",
        panels: str | bool | None = None,
        always: str | None = None,
    ) -> None:
        self.count = len(measurements)
        self.crowded = self.count > _LONGEST_LEGEND and not panels
        self.conditions = conditions_of(measurements)
        if by is not None:
            require("by", by, self.conditions)
        self.names = [by] if by else []
        if panels is not True:
            self.names = telling(self.conditions, by, known=panels or None)
        self.scale: Any = None
        self.colours: list[Any] = [_colour(0)] * self.count
        self.markers: list[str] = ["o"] * self.count
        self.dashes: list[Any] = ["-"] * self.count
        self.legend: list[tuple[str, dict[str, Any]]] = []
        if self.count <= _LONGEST_LEGEND and by is None and not panels:
            self._one_entry_each(ax, always)
        elif self.names or not panels:
            self._by_conditions()

    def _one_entry_each(self, ax: "Axes", always: str | None) -> None:
        used = len({str(line.get_color()) for line in ax.lines} - {GREY})
        values = self.conditions[self.names[0]] if len(self.names) == 1 else []
        if self.count > 3 and is_numeric(values) and len(set(values)) == self.count:
            self.colours = list(_shades()(np.argsort(np.argsort(values)) / (self.count - 1)))
        else:
            self.colours = [_colour(used + index) for index in range(self.count)]
        self.markers = [_MARKERS[(used + index) % len(_MARKERS)] for index in range(self.count)]
        names = dict.fromkeys([*self.names, *filter(None, [always])])
        for index, (colour, marker) in enumerate(zip(self.colours, self.markers, strict=True)):
            parts = [f"number {index}"] if self.count > 1 and not self.names else []
            text = ", ".join(parts + [describe(name, self.conditions[name][index]) for name in names])
            self.legend.append((text, {"color": colour, "marker": marker}))

    def _by_conditions(self) -> None:
        import matplotlib as mpl

        if not self.names:
            self.names, self.conditions = ["index"], {"index": list(range(self.count))}
        name, values = self.names[0], self.conditions[self.names[0]]
        kinds, numeric = distinct(values), is_numeric(values)
        shaped = [other for other in self.names[1:] if len(distinct(self.conditions[other])) <= len(_DASHES)]
        if len(kinds) <= _LONGEST_LEGEND // 2 or (len(kinds) <= _LONGEST_LEGEND and not numeric):
            for index, kind in enumerate(kinds):
                colour = _shades()(index / (len(kinds) - 1)) if numeric and len(kinds) > 1 else _colour(index)
                self.legend.append((describe(name, kind), {"color": colour}))
                if not shaped:
                    self.legend[-1][1]["marker"] = _MARKERS[index]
            self.colours = [self.legend[kinds.index(value)][1]["color"] for value in values]
            self.markers = [_MARKERS[kinds.index(value)] for value in values]
        else:
            numbers = values if numeric else [kinds.index(value) for value in values]
            self.title = title_of(name) if numeric else f"{name} (number in order)"
            self.scale = mpl.cm.ScalarMappable(mpl.colors.Normalize(min(numbers), max(numbers)), _shades())
            self.colours = list(self.scale.to_rgba(np.array(numbers, dtype=float)))
        for name in shaped[:1]:
            kinds = distinct(self.conditions[name])
            self.markers = [_MARKERS[kinds.index(value)] for value in self.conditions[name]]
            self.dashes = [_DASHES[kinds.index(value)] for value in self.conditions[name]]
            for kind, marker, dashes in zip(kinds, _MARKERS, _DASHES, strict=False):
                self.legend.append((describe(name, kind), {"marker": marker, "linestyle": dashes}))

    def points(self, index: int, *, joined: bool) -> dict[str, Any]:
        """How to draw measured points."""
        size = 2.8 if self.count > _LONGEST_LEGEND else 4.0
        style = _point_style(self.colours[index], self.markers[index], size)
        return style | ({"linestyle": "-", "linewidth": 0.6} if joined else {})

    def line(self, index: int) -> dict[str, Any]:
        """How to draw a model's line."""
        width = 0.9 if self.count > _LONGEST_LEGEND else 1.3
        return {"color": self.colours[index], "linestyle": self.dashes[index], "linewidth": width}

    def explain(
        self,
        axes: list["Axes"],
        *,
        points: bool,
        lines: bool,
        label: str | None = None,
        outside: bool = False,
    ) -> None:
        """Add the legend and the colour bar. Entries of earlier plots on the same axes stay.

        With `outside` the legend belongs to the figure, as suits one that serves several panels.
        """
        ax = axes[0]
        entries = [(", ".join(filter(None, [label, text])), style) for text, style in self.legend]
        for text, style in entries or [(label or "", {})]:
            if text:
                ax.plot([], [], label=text, **_sample(style, points, lines))
        if points and lines and "model" not in ax.get_legend_handles_labels()[1]:
            ax.plot([], [], ".", label="measured", color=GREY)
            ax.plot([], [], label="model", color=GREY)
        if self.scale is not None:
            ax.figure.colorbar(self.scale, ax=axes, aspect=30).set_label(self.title, parse_math=False)
        if not (handles := ax.get_legend_handles_labels()[0]):
            return
        count, look = len(handles), {"handles": handles, "fontsize": "small", "handlelength": 2.6}
        if outside:
            columns = min(count, max(2, int(ax.figure.bbox.width / ax.figure.dpi / 1.3)))
            legend = ax.figure.legend(loc="outside lower center", ncols=columns, frameon=False, **look)
        elif count > 7 and self.scale is None:
            legend = ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1.0), **look)
        else:
            legend = ax.legend(loc="best", ncols=1 if count <= 4 else 2, **look)
        for entry in legend.get_texts():
            entry.set_parse_math(False)  # A label may hold dollar signs.


def _sample(style: dict[str, Any], points: bool, lines: bool) -> dict[str, Any]:
    """How a style looks in the legend."""
    colour = style.get("color", GREY)
    if style and "marker" not in style:  # A colour that goes with any marker is shown as a swatch.
        return {"color": colour, "linewidth": 6, "solid_capstyle": "butt"}
    look = _point_style(colour, style.get("marker", "o"), 5.0) if points else {"color": colour}
    if lines and ("linestyle" in style or not points):
        look |= {"linestyle": style.get("linestyle", "-"), "linewidth": 1.1}
    return look


def _point_style(colour: Any, marker: str, size: float) -> dict[str, Any]:
    hollow = {"markerfacecolor": "none", "markeredgewidth": size / 5, "linestyle": "none"}
    return {"color": colour, "marker": marker, "markersize": size, **hollow}


def _colour(index: int) -> str:
    return f"C{index}" if index < 10 else ("black", "goldenrod")[index % 2]


def _shades() -> Any:
    """Viridis without its last yellows, which are hard to see on white."""
    import matplotlib as mpl

    return mpl.colors.ListedColormap(mpl.colormaps["viridis"](np.linspace(0, 0.88, 256)))
