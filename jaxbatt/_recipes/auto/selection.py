"""Adding parts one at a time, for as long as spectra that are left out are predicted better."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._fitting.search.schedule import Work, complete_all
from .bench import Bench, Fit
from .parts import Part

NOISE = "what is left of the misfit is noise"
PLAIN = "the plain model"
_GAIN = 0.02  # The share by which a part must lower the error of the left-out spectra.
_NEGLIGIBLE = 3e-4  # An error that is this much lower is no better: a mesh changes a spectrum as much.
_COST_GAIN = 0.025  # A part that lowers the cost by less than this share is not worth its folds.
_WHITE = 0.08  # Neighbouring residuals that correlate less than this hold nothing that a part could explain.
_SHARED = 0.5  # Spectra whose residuals correlate by more than this have a misfit in common.
_OUTER = 0.25  # The weight of an extrapolation. Its error is large and erratic, and would decide alone.
_CHALLENGERS, _MOST_ROUNDS = 7, 5
Tell: TypeAlias = Callable[[str, bool], None]
"""It is given a few words on what is going on, and whether they are worth keeping."""


def is_noise(misses: Sequence[np.ndarray]) -> bool:
    """Whether the relative misses of some spectra, each by rising frequency, are white or next to nothing."""
    if _mean(misses) < _NEGLIGIBLE:
        return True
    neighbours = sum(np.vdot(each[1:], each[:-1]).real for each in misses)
    # With few points a decade a misfit may change its sign from each to the next, but in all spectra alike.
    pairs = [(a, b) for a, b in itertools.pairwise(misses) if len(a) == len(b)]
    shared = sum(np.vdot(a, b).real - _SHARED * np.linalg.norm(a) * np.linalg.norm(b) for a, b in pairs)
    return shared <= 0 and neighbours < _WHITE * sum(np.vdot(m, m).real for m in misses)


def _mean(misses: Sequence[np.ndarray], weights: np.ndarray | None = None) -> float:
    """The mean over the spectra of each one's mean. A prediction that fails counts as infinitely wrong."""
    return float(
        np.nan_to_num(np.average([np.abs(each).mean() for each in misses], weights=weights), nan=np.inf)
    )


class Selection:
    """A forward selection. It can be interrupted, and then still has its best `fit`."""

    def __init__(self, bench: Bench, parts: Sequence[Part], outer: np.ndarray, tell: Tell) -> None:
        """`outer` marks the spectra that are extrapolated when they are left out."""
        self.weights = np.where(outer, _OUTER, 1.0)
        self.bench, self.tell = bench, tell
        self.parts = {part.name: part for part in parts if part.name in bench.owners}
        self.fit = Fit(frozenset(), bench.neutral, np.inf)
        self.error = np.inf
        """That of the left-out spectra, for the `fit`."""
        self.trials: dict[str, dict[str, Any]] = {}
        """The last trial of each part, in their order."""

    def run(self) -> str:
        """Select to the end, and say why that is the end."""
        self.tell("Compiling a model that holds every part", False)
        (plain,) = complete_all([self.bench.fit(frozenset(), [self.bench.neutral, *self.bench.drawn(3)])])
        self._adopt(PLAIN, plain, self._validated(plain))
        for _ in range(_MOST_ROUNDS):
            if not self._add_parts():
                return f"no other part lowers the error of left-out spectra by {100 * _GAIN:g} % of itself"
            self._revise()
            if is_noise(self.bench.misses(self.fit, False)):
                return NOISE
        return f"it has been through all the parts {_MOST_ROUNDS} times"

    def _lineage(self, name: str) -> frozenset[str]:
        """A part and all that it needs."""
        return self._lineage(self.parts[name].needs) | {name} if name else frozenset()

    def _add_parts(self) -> bool:
        """One round through the parts, the most promising first. Whether it kept any.

        `gains` ranks the parts that are still to be judged, and `stale` lists those to be fitted first. Once
        a part is kept, the fits of the others are out of date. But a part seldom gains more than it did
        before, so only the leader is fitted again, and it is judged if it then still leads.
        """
        before = self.fit.chosen
        gains: dict[str, float] = {}
        tried: dict[str, Fit] = {}
        stale = [name for name in self.parts if name not in before]
        while stale or gains:
            self.tell(f"Trying {stale[0] if len(stale) == 1 else 'the parts'}", False)
            fits = complete_all(self._with(name, tried.get(name)) for name in stale)
            for name, fit in zip(stale, fits, strict=True):
                count = np.isin(self.bench.owners, list(fit.chosen - self.fit.chosen)).sum()
                gain = 1 - fit.cost / self.fit.cost
                # By chance alone each number lowers the cost by about one point's share.
                if gain > max(_COST_GAIN, (8 + 2 * count) / self.bench.points):
                    tried[name], gains[name] = fit, gain / np.sqrt(count)
                else:
                    self._record(name, "fits no better", fit, None)
            stale = []
            while gains and not stale:
                del gains[leader := max(gains, key=lambda name: gains[name])]
                if tried[leader].chosen != self.fit.chosen | self._lineage(leader):
                    stale = [leader] if leader not in self.fit.chosen else []
                elif leader not in self.fit.chosen:
                    self._judge(leader, tried[leader])
        return self.fit.chosen != before

    def _with(self, name: str, earlier: Fit | None) -> Work[Fit]:
        """The best fit so far with one more part. That may suit the other electrode's plain values better."""
        bench, values, chosen = self.bench, self.fit.values, self.fit.chosen | self._lineage(name)
        own = np.isin(bench.owners, list(chosen - self.fit.chosen))
        first, second, third = bench.drawn(3)
        pairs = (earlier.values if earlier else first, values), (second, values), (third, bench.twin(values))
        return bench.fit(chosen, [np.where(own, new, others) for new, others in pairs])

    def _judge(self, name: str, fit: Fit) -> None:
        self.tell(f"Cross-validating {name}", False)
        error = self._validated(fit)
        if not error < min((1 - _GAIN) * self.error, self.error - _NEGLIGIBLE):
            self._record(name, "predicts no better", fit, error)
            return
        for needed in [part for part in self.parts if part in fit.chosen - self.fit.chosen - {name}]:
            self.trials.pop(needed, None)
            self.trials[needed] = {"part": needed, "verdict": "kept", "fitted": None, "left_out": None}
        # The new part may have made room for another minimum, say with the arcs given to other processes.
        starts = [self.bench.twin(fit.values), *self.bench.shaken(fit.values, _CHALLENGERS)]
        (other,) = complete_all([self.bench.fit(fit.chosen, starts)])
        if other.cost < (1 - _COST_GAIN / 2) * fit.cost and (its := self._validated(other)) < error:
            fit, error = other, its
        self._adopt(name, fit, error)

    def _revise(self) -> None:
        """Remove each part whose work has been taken over by later ones."""
        for name in reversed([name for name in self.trials if name in self.fit.chosen]):
            if any(self.parts[other].needs == name for other in self.fit.chosen):
                continue
            self.tell(f"Trying without {name}", False)
            (fit,) = complete_all([self.bench.fit(self.fit.chosen - {name}, [self.fit.values])])
            if (
                fit.cost < 1.25 * self.fit.cost
                and (error := self._validated(fit)) < (1 + _GAIN / 3) * self.error
            ):
                self._adopt(name, fit, error, "dropped again")

    def _validated(self, fit: Fit) -> float:
        return _mean(self.bench.misses(fit, True), self.weights)

    def _adopt(self, name: str, fit: Fit, error: float, verdict: str = "kept") -> None:
        self.fit, self.error = fit, error
        self._record(name, verdict, fit, error)
        self.tell(f"{100 * error:6.2f} % left out: {name}, {verdict}", True)

    def _record(self, name: str, verdict: str, fit: Fit, error: float | None) -> None:
        fitted = _mean(self.bench.misses(fit, False), self.weights)
        self.trials.pop(name, None)
        self.trials[name] = {"part": name, "verdict": verdict, "fitted": fitted, "left_out": error}
