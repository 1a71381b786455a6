"""Gaussian elimination of a few named unknowns, written out element by element.

Each unknown obeys `pivot * unknown = Σ slope * other + b`, and a row holds the slopes by the others' names.
A slope that is known to vanish is left out, and costs nothing. Every value is an array whose last axis holds
independent problems. Its first axis has one entry, or one for each member of a family: a set of unknowns
that meet each other only through sums over all of them. A family is eliminated in one go, so the work is
proportional to its size.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

import jax.numpy as jnp
from jaxtyping import Array

from .modal import reciprocal

Values: TypeAlias = dict[str, Any]
Substitution: TypeAlias = Callable[[Values], tuple[Values, Callable[[Values], Values]]]


def eliminate(
    rows: Mapping[str, Values], pivots: Values, families: Collection[str]
) -> tuple[dict[str, Values], Substitution]:
    """Eliminate the unknowns that have `pivots`, in their order. The families must come first.

    Returns the remaining rows, in terms of the names that have no pivot, and a function of the right-hand
    sides. That gives those of the remaining rows, and a function that completes the solution once the
    names without a pivot have their values.
    """
    remaining, steps = {name: dict(row) for name, row in rows.items()}, []

    def add(values: Values, name: str, term: Array, *owners: str) -> None:
        summed = len(term) > 1 and not any(owner in families for owner in owners)
        term = jnp.sum(term, axis=0, keepdims=True) if summed else term
        values[name] = values[name] + term if name in values else term

    for name, pivot in pivots.items():
        row = remaining.pop(name)
        scale = reciprocal(pivot - row.pop(name) if name in row else pivot)
        row = {other: scale * slope for other, slope in row.items()}
        users = {user: slopes.pop(name) for user, slopes in remaining.items() if name in slopes}
        for user, factor in users.items():
            for other, slope in row.items():
                add(remaining[user], other, factor * slope, user, other)
        steps.append((name, scale, row, users))

    def reduce(b: Values) -> tuple[Values, Callable[[Values], Values]]:
        b = dict(b)
        for name, scale, _, users in (step for step in steps if step[0] in b):
            b[name] = scale * b[name]
            for user, factor in users.items():
                add(b, user, factor * b[name], user)

        def complete(known: Values) -> Values:
            known = dict(known)
            for name, _, row, _ in reversed(steps):
                known[name] = sum((slope * known[other] for other, slope in row.items()), b.get(name, 0.0))
            return known

        return b, complete

    return remaining, reduce
