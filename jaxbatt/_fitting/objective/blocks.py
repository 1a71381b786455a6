"""Measurements of one kind as rectangular arrays, so that one compiled call predicts them all."""

from collections.abc import Iterator, Sequence
from typing import Any

import equinox as eqx
import numpy as np

from .adapters import ADAPTERS, AbstractAdapter


class Block(eqx.Module):
    """One row for each measurement. Short rows repeat their last point, which then has no weight."""

    adapter: type[AbstractAdapter] = eqx.field(static=True)
    members: Any
    """The position of each row's measurement in the data."""
    vectors: dict[str, Any]
    """Inputs with one entry for each point. One that all rows share has no row axis, which saves work."""
    scalars: dict[str, Any]
    """Inputs with one entry for each row, or one for all."""

    @property
    def width(self) -> int:
        return next(iter(self.vectors.values())).shape[-1]


def padded(rows: Sequence[np.ndarray], mode: Any = "edge") -> np.ndarray:
    """Arrays stacked once their last axes have the same length."""
    width = max(row.shape[-1] for row in rows)
    return np.stack([np.pad(r, [(0, 0)] * (r.ndim - 1) + [(0, width - r.shape[-1])], mode) for r in rows])


def make_blocks(adapters: Sequence[AbstractAdapter]) -> Iterator[Block]:
    """The data in blocks, in the order of `ADAPTERS`, which has the costly kinds last."""
    for kind in ADAPTERS.values():
        members = [position for position, each in enumerate(adapters) if type(each) is kind]
        for similar in _by_length(members, [len(each.measurement) for each in adapters]):
            rows = [adapters[position].measurement for position in similar]
            vectors = {
                name: _common(padded([np.ravel(getattr(m, name)) for m in rows])) for name in kind.vectors
            }
            yield Block(
                kind, np.array(similar), vectors, {name: _scalars(name, rows) for name in kind.scalars}
            )


def _by_length(members: list[int], lengths: list[int]) -> list[list[int]]:
    """Each block costs a compilation, so rows are split only where padding would waste much more."""
    if not members:
        return []
    longest = max(lengths[member] for member in members)
    short = [member for member in members if 4 * lengths[member] < longest]
    if len(short) * longest < 5000:
        return [members]
    return [[member for member in members if member not in short], *_by_length(short, lengths)]


def _common(rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows[0]) if (rows == rows[:1]).all() else rows


def _scalars(name: str, rows: Sequence[Any]) -> np.ndarray:
    """A state of charge that is unknown is one that the model does not use, so any value will do."""
    values = np.array([0.5 if (value := getattr(row, name)) is None else value for row in rows])
    # States of charge stay a column even where they are equal, so that other ones compile nothing new.
    return values if name == "soc" and len(rows) > 1 else _common(values)
