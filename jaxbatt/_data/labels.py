"""The labels of a measurement."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._text import printable


class Labels(Mapping[str, Any]):
    """A read-only mapping from names to whatever tells one measurement from another."""

    def __init__(self, labels: Mapping[str, Any] | None) -> None:
        labels = {} if labels is None else labels
        if not isinstance(labels, Mapping) or not all(isinstance(name, str) for name in labels):
            raise TypeError(f'labels must map names to values, as in {{"cell": "A1"}}, got {labels!r:.80}.')
        self._values = {k: v.item() if isinstance(v, np.generic) else v for k, v in labels.items()}

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise KeyError(f"no label {name!r}; the labels are {list(self._values)}")
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __or__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**self, **other}

    def __repr__(self) -> str:
        return printable(repr(self._values))


def with_history(labels: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments `labels` and `reached_by` of a measurement, from the labels that a file gives it."""
    history = labels.get("reached_by")
    if history in ("charge", "discharge") or (isinstance(history, int | float) and abs(history) <= 1):
        return {"labels": {k: v for k, v in labels.items() if k != "reached_by"}, "reached_by": history}
    return {"labels": labels}
