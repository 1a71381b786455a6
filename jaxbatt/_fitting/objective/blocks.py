"""Measurements of one kind as rectangular arrays, so that one compiled call predicts them all."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.padding import size_class
from .adapters import AbstractAdapter

_LEAST_WIDTH = 16


class Block(eqx.Module):
    """One row for each measurement. Short rows repeat their last point, which then has no weight.

    Nor have rows that repeat the last measurement, to fill a class of sizes.
    """

    adapter: type[AbstractAdapter] = eqx.field(static=True)
    parts: int = eqx.field(static=True)
    """How many real numbers a point has."""
    members: Any
    """The position of each row's measurement in the data."""
    vectors: dict[str, Any]
    """Inputs with one entry for each point. One that all rows share has no row axis, which saves work."""
    scalars: dict[str, Any]
    """Inputs with one entry for each row, or one for all."""

    @property
    def width(self) -> int:
        return next(iter(self.vectors.values())).shape[-1]

    def map(self, function: Callable[["Block"], Any]) -> Any:
        """`function` of the block, whose results have the rows first. A CPU takes costly rows in turn.

        Side by side, runs in time would all wait for the one with the most steps, and JAX takes several times
        as long to trace the derivative of their nested loops.
        """
        count = len(self.members)
        if not self.adapter.costly or count == 1 or jax.default_backend() != "cpu":
            return function(self)
        vectors = {name: jnp.broadcast_to(x, (count, self.width)) for name, x in self.vectors.items()}
        scalars = {name: jnp.broadcast_to(x, (count,)) for name, x in self.scalars.items()}
        return jax.lax.map(function, dataclasses.replace(self, vectors=vectors, scalars=scalars))


def padded(rows: Sequence[np.ndarray], width: int, mode: Any = "edge") -> np.ndarray:
    """Arrays stacked once their last axes have this length."""
    return np.stack([np.pad(r, [(0, 0)] * (r.ndim - 1) + [(0, width - r.shape[-1])], mode) for r in rows])


def make_blocks(adapters: Sequence[AbstractAdapter], in_classes: bool) -> Iterator[Block]:
    """The data in blocks whose rows take the same inputs. The costly ones come last.

    With `in_classes` they are padded, so that data of about the same size compile nothing new.
    """
    inputs, lengths = [each.conditions() for each in adapters], [len(each.measurement) for each in adapters]
    forms: dict[tuple[Any, ...], list[int]] = {}
    for position, (each, own) in enumerate(zip(adapters, inputs, strict=True)):
        forms.setdefault((type(each), *((k, np.ndim(v)) for k, v in own.items())), []).append(position)
    for kind, *ranks in sorted(forms, key=lambda form: (form[0].costly, not form[0].scouts)):
        for members in _by_length(forms[kind, *ranks], lengths):
            width = max(lengths[member] for member in members)
            if in_classes:
                width = size_class(width, _LEAST_WIDTH)
                members += members[-1:] * (0 if kind.costly else size_class(len(members)) - len(members))
            rows = [inputs[position] for position in members]
            vectors = {
                name: _common(padded([row[name] for row in rows], width)) for name, rank in ranks if rank
            }
            scalars = {name: _scalars(name, rows) for name, rank in ranks if not rank}
            yield Block(kind, len(adapters[members[0]].observed()), np.array(members), vectors, scalars)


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
    values = np.array([0.5 if row[name] is None else row[name] for row in rows])
    # States of charge stay a column even where they are equal, so that other ones compile nothing new.
    return values if name == "soc" and len(rows) > 1 else _common(values)
