"""Sharing out a limited time between the points that could be measured. It knows nothing of batteries.

The points come in groups, each of which costs a rest before its first point. For a given set of groups, the
best counts are a convex problem, which the multiplicative method of optimal design solves.
The groups are added one at a time, and then exchanged.
"""

from typing import NamedTuple

import numpy as np

_RIDGE = 1e-9  # Of the information of all points. It keeps a plan that misses a direction comparable.
_ROUGH, _FINE = 25, 300  # Iterations of the multiplicative method.
_SHORTLIST = 10  # So many of the most promising groups are tried at each turn.


class Candidates(NamedTuple):
    """What could be measured, in coordinates in which the information of every point once is near one."""

    rows: np.ndarray
    """The slopes in units of the noise, of shape (groups, points, parts, coordinates)."""
    known: np.ndarray
    """The information from priors."""
    targets: np.ndarray
    """The slopes of the quantities that matter, each over the error that is aimed at."""
    seconds: np.ndarray
    """That each point takes."""
    rest: float
    most: int
    """How often one point may be measured."""
    power: float
    """The criterion is the power mean of the targets' variances. A large exponent makes it the largest."""

    def gains(
        self, groups: list[int], counts: np.ndarray, everywhere: bool = False
    ) -> tuple[float, np.ndarray]:
        """The criterion, and what each point of the groups, or of all, takes off its logarithm."""
        rows = self.rows[groups]
        scaled = (rows * np.sqrt(counts)[..., None, None]).reshape(-1, size := rows.shape[-1])
        response = np.linalg.solve(scaled.T @ scaled + self.known + _RIDGE * np.eye(size), self.targets.T)
        variances = np.sum(self.targets.T * response, axis=0)
        shares = (variances / variances.max()) ** self.power
        asked = self.rows if everywhere else rows
        gains = (asked.reshape(-1, size) @ response) ** 2 @ (shares / shares.sum() / variances)
        return variances.max() * shares.mean() ** (1 / self.power), gains.reshape(asked.shape[:3]).sum(axis=2)

    def relaxed(self, groups: list[int], duration: float, iterations: int) -> tuple[float, np.ndarray]:
        """The least criterion for these groups, and its counts, which need not be whole."""
        budget = duration - self.rest * len(groups)
        counts = self._spend(np.tile(1 / self.seconds, (len(groups), 1)), budget)
        best = np.inf, counts
        for turn in range(iterations):
            value, gains = self.gains(groups, counts)
            best = min(best, (value, counts), key=lambda pair: pair[0])
            # The largest variance changes hands from step to step, so the steps must shrink.
            step = (gains / self.seconds[None] + 1e-300) ** (0.4 / (1 + turn / _ROUGH) ** 0.5)
            counts = self._spend(np.maximum(counts, 1e-9) * step, budget)
        return best

    def _spend(self, wishes: np.ndarray, budget: float) -> np.ndarray:
        """The multiple of the wishes that takes up the budget, with none above the limit."""
        order, seconds = np.argsort(-wishes, axis=None), np.tile(self.seconds, len(wishes))
        capped = self.most * (np.cumsum(seconds[order]) - seconds[order])
        others = np.cumsum((wishes.ravel() * seconds)[order][::-1])[::-1]
        return np.minimum(wishes * np.max((budget - capped) / others), self.most)


def allocate(candidates: Candidates, duration: float) -> np.ndarray:
    """How often to measure each point, of shape (groups, points)."""
    groups = _best_groups(candidates, duration)
    counts = np.floor(candidates.relaxed(groups, duration, _FINE)[1] + 1e-9)
    seconds, left = candidates.seconds[None], duration - candidates.rest * len(groups)
    while (possible := (counts < candidates.most) & (seconds <= left - np.sum(counts * seconds))).any():
        counts.flat[np.argmax(np.where(possible, candidates.gains(groups, counts)[1] / seconds, -1.0))] += 1
    whole = np.zeros(candidates.rows.shape[:2], int)
    whole[groups] = counts
    return whole


def _best_groups(candidates: Candidates, duration: float) -> list[int]:
    def extended(groups: list[int]) -> tuple[float, list[int]]:
        """The best of the plans with one more group."""
        others = [group for group in range(len(candidates.rows)) if group not in groups]
        if groups and len(others) > _SHORTLIST:
            counts = candidates.relaxed(groups, duration, _ROUGH)[1]
            gains = candidates.gains(groups, counts, everywhere=True)[1] @ counts.mean(axis=0)
            others = sorted(others, key=lambda group: -gains[group])[:_SHORTLIST]
        plans = [sorted([*groups, other]) for other in others]
        return min((candidates.relaxed(plan, duration, _ROUGH)[0], plan) for plan in plans)

    def exchanged(value: float, groups: list[int]) -> tuple[float, list[int]]:
        for group in list(groups) if len(groups) > 1 else ():
            value, groups = min((value, groups), extended([other for other in groups if other != group]))
        return value, groups

    most = min(int(duration // (candidates.rest + candidates.seconds.min())), len(candidates.rows))
    plans = [extended([])]
    while len(plans) < most and len(plans) - len(min(plans)[1]) < 2:
        plans.append(extended(plans[-1][1]))
    size = len(min(plans)[1])
    best = min(exchanged(*plan) for plan in plans[max(size - 2, 0) : size + 1])
    return exchanged(*best)[1]
