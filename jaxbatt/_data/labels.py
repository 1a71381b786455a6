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


def labels_and_history(measurement: Any) -> dict[str, Any]:
    """A measurement's labels, and how its state was reached, which tells it from others as a label does."""
    history = {} if measurement.reached_by is None else {"reached_by": measurement.reached_by}
    return {**measurement.labels, **history}
