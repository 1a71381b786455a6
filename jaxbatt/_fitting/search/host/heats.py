"""The race for the global minimum on the host, for many fits at once.

No lane's path depends on any other fit, so a fit ends the same whether it runs alone or among others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .descent import Lanes, Targets, descend, enter, values_at

CHALLENGES = 4
TOLERANCE = 1e-10  # The share of the cost that a step gains once the winner has converged.
_ROUGH = 1e-4  # The same for the others, which need only be ranked.
_SAME_COST = 1e-3
_EXACT = 1e-16  # A cost below this is rounding error.
_FINALISTS, _MOST_MINIMA = 4, 5
# Half of the descents from a drawn start end within 25 steps, and after 7 their rank still says nothing.
_FIRST_STEPS, _SECOND_STEPS, _FINAL_STEPS, _MOST_STEPS = 13, 10, 40, 500


class Entrants(NamedTuple):
    """The points from which one fit starts, in the coordinates of the search."""

    starts: np.ndarray
    spares: np.ndarray
    """Of shape (CHALLENGES, challengers, values). A challenger is the best point so far, with these values in
    place of its own where they are not NaN."""


class Tally(NamedTuple):
    """For each fit, its numbers of starts, of those that failed, and of steps."""

    starts: np.ndarray
    failed: np.ndarray
    steps: np.ndarray


def race(targets: Targets, sample: Targets, entrants: Sequence[Entrants]) -> tuple[list[Lanes], Tally]:
    """The distinct minima of each fit, best first. `sample` has just enough of the points to rank the starts.

    The best point is challenged by copies of itself with one process drawn afresh, for as long as one wins.
    """
    fits, tally = np.arange(len(entrants)), Tally(*np.zeros((3, len(entrants)), int))
    lanes = _heat(targets, sample, fits, [each.starts for each in entrants], tally)
    for turn in range(CHALLENGES):
        best = _best(targets, lanes)
        spares = [entrants[int(fit)].spares[turn] for fit in fits]
        if not sum(map(len, spares)):
            break
        points = [
            np.where(np.isnan(new), lanes.x[best[fit]], new) for fit, new in zip(fits, spares, strict=True)
        ]
        lanes += _heat(targets, sample, fits, points, tally)
        new = lanes.cost[_best(targets, lanes)]
        fits = np.flatnonzero(~np.isclose(new, lanes.cost[best], rtol=5 * _SAME_COST, atol=_EXACT))
    # On its way a winner may cease to be of the preferred kind, and then the next one has its turn.
    finished = np.zeros(len(lanes.x), bool)
    while len(winners := (best := _best(targets, lanes))[~finished[best]]):
        descend(targets, lanes, winners, _MOST_STEPS, TOLERANCE)
        finished[winners] = True
    np.add.at(tally.steps, lanes.owner, lanes.steps)
    rows = _leading(targets, lanes, np.arange(len(lanes.x)), np.full(len(entrants), _MOST_MINIMA))
    return [lanes[own] for own in np.split(rows, np.flatnonzero(np.diff(lanes.owner[rows])) + 1)], tally


def _heat(
    targets: Targets, sample: Targets, fits: np.ndarray, points: list[np.ndarray], tally: Tally
) -> Lanes:
    """The best few of each fit's descents from these points, roughly converged."""
    counts = np.zeros_like(tally.starts)
    counts[fits] = [len(each) for each in points]
    owner, x = np.repeat(fits, counts[fits]), np.concatenate(points)
    # The first start is the user's own, if there is one, so it is not judged on a part of the data.
    direct = (counts[owner] <= _FINALISTS) | ((np.diff(owner, prepend=-1) > 0) & (tally.starts[owner] == 0))
    scouts = enter(sample, owner[~direct], x[~direct])
    rows = np.arange(len(scouts.x))
    descend(sample, scouts, rows, _FIRST_STEPS, _ROUGH)
    rows = _leading(sample, scouts, rows, np.maximum(counts // 2, _FINALISTS))
    descend(sample, scouts, rows, _SECOND_STEPS, _ROUGH)
    rows = _leading(sample, scouts, rows, np.minimum(counts // 4, _FINALISTS))
    lanes = enter(
        targets, np.append(owner[direct], scouts.owner[rows]), np.vstack([x[direct], scouts.x[rows]])
    )
    descend(targets, lanes, np.arange(len(lanes.x)), _FINAL_STEPS, _ROUGH)

    tally.starts[:] += counts
    np.add.at(tally.failed, scouts.owner, np.isinf(scouts.cost))
    np.add.at(tally.steps, scouts.owner, scouts.steps)
    return lanes


def _leading(targets: Targets, lanes: Lanes, rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The best `counts` of each fit's rows. One with the cost of a better one has most likely joined it."""
    rows = _ranked(targets, lanes, rows)
    owner, cost = lanes.owner[rows], lanes.cost[rows]
    joined = np.isclose(cost, np.roll(cost, 1), rtol=_SAME_COST, atol=0)
    rows = rows[(np.diff(owner, prepend=-1) > 0) | ~joined]
    owner = lanes.owner[rows]
    return rows[np.arange(len(rows)) - np.searchsorted(owner, owner) < counts[owner]]


def _best(targets: Targets, lanes: Lanes) -> np.ndarray:
    """The row of each fit's best lane."""
    rows = _ranked(targets, lanes, np.arange(len(lanes.x)))
    return rows[np.unique(lanes.owner[rows], return_index=True)[1]]


def _ranked(targets: Targets, lanes: Lanes, rows: np.ndarray) -> np.ndarray:
    """These rows by their fit, and within it from the best to the worst."""
    form, cost = targets.form, lanes.cost[rows]
    unwanted = np.isinf(cost)
    if form.preferred is not None:
        unwanted |= ~form.preferred(values_at(form, lanes.x[rows]))
    return rows[np.lexsort((cost, unwanted, lanes.owner[rows]))]
