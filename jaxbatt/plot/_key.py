"""Colours and markers that tell many measurements apart, and the legend or colour bar that explains them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_LONGEST_LEGEND = 12
_MARKERS = "os^vD<>P"
_TITLES = {"soc": "SOC (%)", "temperature": "Temperature (°C)"}
_GREY = "0.35"


class Key:
    """A style for each measurement.

    A few get a legend entry each. Many are coloured by one condition, `by`, and shaped by a second.
    """

    def __init__(self, measurements: Sequence[Any], by: str | None, ax: Any) -> None:
        import matplotlib as mpl

        self.count = count = len(measurements)
        self.crowded = count > _LONGEST_LEGEND
        self.conditions = _conditions(measurements)
        if by is not None and by not in self.conditions:
            raise ValueError(f"by must be one of {list(self.conditions)}, got {by!r}.")
        self.names = _telling(self.conditions, by)
        self.scale: Any = None
        self.markers = ["o"] * count
        self.legend: list[tuple[str, dict[str, Any]]] = []
        shades = mpl.colors.ListedColormap(mpl.colormaps["viridis"](np.linspace(0, 0.88, 256)))
        if not self.crowded and by is None:
            values = self.conditions[self.names[0]] if len(self.names) == 1 else []
            if count > 3 and _numeric(values) and len(set(values)) == count:
                self.colours: list[Any] = list(shades(np.argsort(np.argsort(values)) / (count - 1)))
            else:
                used = {str(line.get_color()) for line in ax.lines} - {_GREY}
                self.colours = [_colour(len(used) + index) for index in range(count)]
            self.legend = [(self._describe(i), {"color": self.colours[i]}) for i in range(count)]
            return
        if not self.names:
            self.names, self.conditions = ["index"], {"index": list(range(count))}
        name, values = self.names[0], self.conditions[self.names[0]]
        kinds = _distinct(values)
        if len(kinds) <= _LONGEST_LEGEND // 2 or (len(kinds) <= _LONGEST_LEGEND and not _numeric(values)):
            ordered = _numeric(values) and len(kinds) > 1
            palette = [shades(i / (len(kinds) - 1)) if ordered else _colour(i) for i in range(len(kinds))]
            self.colours = [palette[kinds.index(value)] for value in values]
            self.legend = [(_text(name, k), {"color": c}) for k, c in zip(kinds, palette, strict=True)]
        else:
            numbers = values if _numeric(values) else [kinds.index(value) for value in values]
            self.title = _TITLES.get(name, name) if _numeric(values) else f"{name} (number in order)"
            self.scale = mpl.cm.ScalarMappable(mpl.colors.Normalize(min(numbers), max(numbers)), shades)
            self.colours = list(self.scale.to_rgba(np.array(numbers, dtype=float)))
        for name in self.names[1:]:
            if len(kinds := _distinct(self.conditions[name])) <= len(_MARKERS):
                self.markers = [_MARKERS[kinds.index(value)] for value in self.conditions[name]]
                self.legend += [
                    (_text(name, k), {"marker": m}) for k, m in zip(kinds, _MARKERS, strict=False)
                ]
                break

    def _describe(self, index: int) -> str:
        parts = [_text(name, self.conditions[name][index]) for name in self.names]
        return ", ".join(parts) or (f"number {index}" if self.count > 1 else "")

    def points(self, index: int, *, joined: bool) -> dict[str, Any]:
        """How to draw measured points."""
        style = _point_style(self.colours[index], self.markers[index], 2.8 if self.crowded else 4.0)
        return style | ({"linestyle": "-", "linewidth": 0.6} if joined else {})

    def line(self, index: int) -> dict[str, Any]:
        """How to draw a model's line."""
        return {"color": self.colours[index], "linewidth": 0.8 if self.crowded else 1.3}

    def explain(self, axes: list[Any], *, points: bool, lines: bool, label: str | None = None) -> None:
        """Add the legend and the colour bar. Entries of earlier plots on the same axes stay."""
        ax = axes[0]
        entries = [(", ".join(filter(None, [label, text])), style) for text, style in self.legend]
        for text, style in entries or [(label or "", {})]:
            colour, marker = style.get("color", _GREY), style.get("marker", "o")
            look = _point_style(colour, marker, 5.0) if points else {"color": colour}
            if text and (points or "marker" not in style):
                ax.plot([], [], label=text, **look)
        if points and lines and "model" not in ax.get_legend_handles_labels()[1]:
            ax.plot([], [], label="measured", **_point_style(_GREY, "o", 5.0))
            ax.plot([], [], label="model", color=_GREY)
        if self.scale is not None:
            ax.figure.colorbar(self.scale, ax=axes, label=self.title, aspect=30)
        if count := len(ax.get_legend_handles_labels()[1]):
            beside = count > 7 and self.scale is None
            place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1.0)} if beside else {"loc": "best"}
            legend = ax.legend(fontsize="small", ncols=1 if beside or count <= 4 else 2, **place)
            for entry in legend.get_texts():
                entry.set_parse_math(False)  # A label may hold dollar signs.


def _point_style(colour: Any, marker: str, size: float) -> dict[str, Any]:
    hollow = {"markerfacecolor": "none", "markeredgewidth": size / 5, "linestyle": "none"}
    return {"color": colour, "marker": marker, "markersize": size, **hollow}


def _colour(index: int) -> str:
    return f"C{index}" if index < 10 else ("black", "goldenrod")[index % 2]


def _conditions(measurements: Sequence[Any]) -> dict[str, list[Any]]:
    """Each condition's value for each measurement, in the unit in which it is shown."""
    conditions = {
        "soc": [None if each.soc is None else round(100 * each.soc, 6) for each in measurements],
        "temperature": [round(each.temperature - 273.15, 6) for each in measurements],
    }
    for name in dict.fromkeys(name for each in measurements for name in each.labels):
        values = [each.labels.get(name) for each in measurements]
        conditions.setdefault(name, [v if isinstance(v, int | float | None) else str(v) for v in values])
    return conditions


def _telling(conditions: dict[str, list[Any]], first: str | None) -> list[str]:
    """Up to three conditions, each of which tells apart measurements that those before it do not."""
    names = [] if first is None else [first]

    def groups(names: list[str]) -> int:
        return max(1, len(set(zip(*(conditions[name] for name in names), strict=True))))

    for name in conditions:
        if len(names) < 3 and groups([*names, name]) > groups(names):
            names.append(name)
    return names or (["soc"] if len(conditions["soc"]) == 1 and conditions["soc"][0] is not None else [])


def _numeric(values: list[Any]) -> bool:
    return bool(values) and all(type(value) in (int, float) and np.isfinite(value) for value in values)


def _distinct(values: list[Any]) -> list[Any]:
    return sorted(set(values)) if _numeric(values) else list(dict.fromkeys(values))


def _text(name: str, value: Any) -> str:
    if value is None:
        return f"no {name}"
    if name in _TITLES:
        return f"SOC {value:.3g} %" if name == "soc" else f"{value:.3g} °C"
    text = f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
    return (text if len(text) <= 30 else f"{text[:12]}…{text[-17:]}").lstrip("_")
