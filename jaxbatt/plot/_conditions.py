"""What tells measurements apart: their state of charge, temperature and labels, and the words for those."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._data.labels import labels_and_history
from .._data.measurements import Spectrum, TimeSeries
from .._fitting.unknowns.groups import nominal_temperature

Conditions = dict[str, list[Any]]

_TITLES = {"soc": "SOC (%)", "temperature": "Temperature (°C)"}
_MOST_PANELS = 36


def conditions_of(measurements: Sequence[Spectrum | TimeSeries]) -> Conditions:
    """Each condition's value for each measurement, in the unit in which it is shown."""
    conditions: Conditions = {
        "soc": [None if each.soc is None else round(100 * each.soc, 6) for each in measurements],
        "temperature": [_celsius(each) for each in measurements],
    }
    labels = [labels_and_history(each) for each in measurements]
    for name in dict.fromkeys(name for own in labels for name in own):
        values = [own.get(name) for own in labels]
        conditions.setdefault(name, [v if isinstance(v, int | float | None) else str(v) for v in values])
    return conditions


def _celsius(measurement: Spectrum | TimeSeries) -> float:
    """A record whose temperature varies goes by the one that groups it in a fit, to a degree."""
    digits = 0 if np.ndim(measurement.temperature) else 6
    return round(nominal_temperature(measurement) - 273.15, digits) + 0.0  # The sum turns −0 into 0.


def require(argument: str, name: str, conditions: Conditions) -> None:
    """Refuse a name that is no condition."""
    if not isinstance(name, str) or name not in conditions:
        raise ValueError(f"{argument} must be one of {list(conditions)}, got {name!r:.80}.")


def telling(conditions: Conditions, first: str | None = None, known: str | None = None) -> list[str]:
    """Up to three conditions, each of which tells apart measurements that `known` and those before do not."""
    names = [] if first is None else [first]

    def groups(names: list[str]) -> int:
        columns = [conditions[name] for name in (names if known is None else [known, *names])]
        return max(1, len(set(zip(*columns, strict=True))))

    for name in conditions:
        if len(names) < 3 and groups([*names, name]) > groups(names):
            names.append(name)
    return names or (["soc"] if len(conditions["soc"]) == 1 and conditions["soc"][0] is not None else [])


def split(measurements: Sequence[Spectrum], panels: str | bool | None) -> list[tuple[str, list[int]]]:
    """The title of each panel, and the indices of its measurements."""
    indices, conditions = range(len(measurements)), conditions_of(measurements)
    if panels is None or panels is False:
        return [("", list(indices))]
    if panels is True:
        names = telling(conditions)
        titles = [", ".join(describe(name, conditions[name][i]) for name in names) for i in indices]
        groups = [(title or f"number {index}", [index]) for index, title in enumerate(titles)]
    else:
        require("panels", panels, conditions)
        values = conditions[panels]
        groups = [(describe(panels, v), [i for i in indices if values[i] == v]) for v in distinct(values)]
    if len(groups) > _MOST_PANELS:
        raise ValueError(
            f"panels={panels!r} makes {len(groups)} panels, and at most {_MOST_PANELS} can be read. "
            "Pass fewer spectra, or a condition with fewer values."
        )
    return groups


def is_numeric(values: list[Any]) -> bool:
    return bool(values) and all(type(value) in (int, float) and np.isfinite(value) for value in values)


def distinct(values: list[Any]) -> list[Any]:
    """Numbers in rising order, and anything else in the order of its first appearance."""
    return sorted(set(values)) if is_numeric(values) else list(dict.fromkeys(values))


def title_of(name: str) -> str:
    """The title of an axis or a colour bar that shows a condition."""
    return _TITLES.get(name, name)


def describe(name: str, value: Any) -> str:
    """One value of a condition, in a few words."""
    if value is None:
        return f"no {name}"
    if name in _TITLES:
        return f"SOC {value:.3g} %" if name == "soc" else f"{value:.3g} °C"
    text = f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
    return (text if len(text) <= 30 else f"{text[:12]}…{text[-17:]}").lstrip("_")
