"""Sorting measurements into the groups that share a value."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._data.labels import labels_and_history
from ..._data.measurements import RestVoltage, Spectrum, TimeSeries

Measurement: TypeAlias = Spectrum | TimeSeries | RestVoltage
Data: TypeAlias = Measurement | Iterable[Measurement]
Key: TypeAlias = dict[str, Any]
"""What the measurements of one group have in common, as in `{"cell": "A", "soc": 0.5}`."""
ASSUMED_LIMITS = {"assumed": "limits"}
"""The labels of the rest voltages by which `auto_fit` holds a model on its voltage limits."""


def is_measured(measurement: Measurement) -> bool:
    """False for the rest voltages that `auto_fit` assumes."""
    return measurement.labels.get("assumed") != ASSUMED_LIMITS["assumed"]


def nominal_temperature(measurement: Measurement) -> float:
    """The temperature by which a measurement is grouped: if it varies, the first ambient one or its own."""
    ambient = getattr(measurement, "ambient_temperature", None)
    varies = np.ndim(measurement.temperature) and ambient is not None
    return float(np.ravel(ambient if varies else measurement.temperature)[0])  # type: ignore[arg-type]


def key_of(measurement: Measurement, position: int | None, per: Sequence[str], path: str) -> Key | None:
    """The group of the measurement at `position` in the data.

    One with an array of states of charge, as rest voltages have, is in no group by `soc` or by `spectrum`.
    """
    if isinstance(measurement.soc, np.ndarray) and {"soc", "spectrum"} & set(per):
        return None
    known = {**labels_and_history(measurement), "spectrum": position, "measurement": position}
    known["temperature"] = nominal_temperature(measurement)
    if measurement.soc is not None:
        known["soc"] = measurement.soc
    for name in per:
        if name not in known:
            raise ValueError(
                f"{path} has one value for each {name!r}, but {measurement!r} has no such label. "
                f"Give it one, or choose from {list(known)}."
            )
        if not isinstance(known[name], str | int | float | None) or known[name] != known[name]:
            raise ValueError(
                f"The label {name!r} must be text or a number to group {path} by it, got {known[name]!r:.80}."
            )
    # Numbers are rounded, so that 0.1 + 0.2 and 0.3 count as the same state of charge.
    return {name: float(f"{v:.12g}") if isinstance(v := known[name], float) else v for name in per}


def group(
    data: Sequence[Measurement], per: Sequence[str], path: str, order: Mapping[str, Sequence[Any] | None]
) -> tuple[tuple[Key, ...], np.ndarray]:
    """The groups, sorted by each name in turn, and the index of each measurement's group (-1 for none).

    `order` names the labels whose order matters, each with its values from first to last unless they are
    numbers. Other text keeps the order in which it first appears.
    """
    keys = [key_of(measurement, position, per, path) for position, measurement in enumerate(data)]
    distinct = {tuple(key.values()): key for key in keys if key is not None}
    if not distinct:
        raise ValueError(
            f"{path} has one value for each of {list(per)}, but the data holds only rest voltages."
        )
    ranks = [_ranks(name, [key[name] for key in distinct.values()], order, path) for name in per]
    ordered = sorted(distinct, key=lambda values: [rank[v] for rank, v in zip(ranks, values, strict=True)])
    index = {values: position for position, values in enumerate(ordered)}
    members = np.array([-1 if key is None else index[tuple(key.values())] for key in keys])
    return tuple(distinct[values] for values in ordered), members


def _ranks(
    name: str, values: list[Any], order: Mapping[str, Sequence[Any] | None], path: str
) -> dict[Any, int]:
    values = list(dict.fromkeys(values))
    if (given := order.get(name)) is not None:
        if missing := [value for value in values if value not in list(given)]:
            raise ValueError(f"The order of {name!r} for {path} lacks {missing}. List all its values.")
        values = list(given)
    elif all(isinstance(value, int | float) for value in values):
        values.sort()
    elif name in order:
        raise ValueError(
            f"{path} is ordered along {name!r}, whose values {values} are not numbers. "
            "List them from first to last in jaxbatt.Free(..., order=[...])."
        )
    return {value: rank for rank, value in enumerate(values)}


def lines(keys: Sequence[Key], along: str) -> list[list[int]]:
    """The indices of the groups that differ only by `along`, in order."""
    found: dict[tuple[Any, ...], list[int]] = {}
    for index, key in enumerate(keys):
        found.setdefault(tuple(value for name, value in key.items() if name != along), []).append(index)
    return list(found.values())


def describe(key: Key) -> str:
    """A group as it appears in a parameter's name."""
    parts = [f"{name}={v:.12g}" if isinstance(v, float) else f"{name}={v}" for name, v in key.items()]
    return f"[{', '.join(parts)}]" if parts else ""
