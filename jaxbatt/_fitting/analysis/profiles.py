"""Profile likelihoods (Raue et al. 2009, doi:10.1093/bioinformatics/btp358)."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..._numerics.progress import progress_bar
from ..objective.study import Study
from ..objective.weights import Weights
from ..results.uncertainty import analyse, quantile
from ..search.methods.levenberg_marquardt import LevenbergMarquardt
from ..search.race import Descents
from ..search.schedule import Work, complete
from ..unknowns import Data, Fixed, FreePaths, Tied
from .arguments import ModelOrResult, read_study, shows_misfit

# A walk is measured in standard deviations: the square root of the rise in cost.
_STRIDE, _FURTHEST = 0.5, 3.5
_LONGEST_STEP = 1 / 12  # This is a share of the range between the bounds.
_MOST_STEPS = 40


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Profiles:
    """How the cost rises as each number is held away from its best value. `profile_likelihood` makes it."""

    values: dict[str, np.ndarray]
    """For each name, the values at which it was held, in rising order."""
    rises: dict[str, np.ndarray]
    """The rise in χ² at each of them, with all other numbers fitted again. For a result whose residuals
    correlate, it is divided by the square of the number's `inflation`."""
    units: dict[str, str]

    def confidence_intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """`(low, high)` for each name. An end that the data does not close within the bounds is infinite."""
        limit = np.sqrt(self.threshold(level))
        intervals = {}
        for name, values in self.values.items():
            deviations = np.sqrt(self.rises[name])
            inside = np.flatnonzero(deviations <= max(limit, deviations.min()))
            ends = []
            for last, side in ((inside[0], -1), (inside[-1], 1)):
                pair = [last, last + side]
                closed = 0 <= last + side < len(values)
                ends.append(np.interp(limit, deviations[pair], values[pair]) if closed else side * np.inf)
            intervals[name] = float(ends[0]), float(ends[1])
        return intervals

    @staticmethod
    def threshold(level: float = 0.95) -> float:
        """The rise at which an interval of this level ends."""
        return quantile(level) ** 2

    def __repr__(self) -> str:
        ends = [f"{name}: {a:.6g} to {b:.6g}" for name, (a, b) in self.confidence_intervals().items()]
        return f"Profiles({', '.join(ends)})"


def profile_likelihood(
    model: ModelOrResult,
    data: Data | None = None,
    free: FreePaths | Sequence[str] | None = None,
    weights: str | Weights | None = None,
    *,
    names: Sequence[str] | None = None,
    noise: float | None = None,
    tied: Tied | None = None,
    fixed: Fixed | None = None,
    progress: bool | None = None,
) -> Profiles:
    """Hold each free number at other values in turn, and fit all the others again.

    Unlike a standard error, a profile follows a curved valley and respects the bounds. It starts from the
    minimum nearest to the model's values and walks both ways, until the cost has risen by 12 or a bound is
    reached. After a fit of the same data it compiles nothing.

    `names` are the free numbers to profile, by default all. The other arguments are those of
    `identifiability`.

    Example:
        >>> class Resistor(jb.AbstractClosedFormModel):
        ...     resistance: float
        ...
        ...     def impedance(self, s, soc, temperature):
        ...         return self.resistance
        >>> plan = jb.synthetic_spectra(Resistor(1.0), [1.0, 10.0, 100.0, 1000.0])
        >>> profiles = jb.profile_likelihood(Resistor(1.0), plan, ["resistance"], noise=0.02)
        >>> print("{:.4f} to {:.4f}".format(*profiles.confidence_intervals()["resistance"]))
        0.9804 to 1.0196
    """
    study = read_study("profile_likelihood", model, data, free, weights, noise, tied, fixed, in_classes=True)
    layout = study.layout
    names = layout.names if names is None else [names] if isinstance(names, str) else list(names)
    indices = [layout.index(name) for name in names]
    with progress_bar(progress, desc="Profiling", unit=" iterations") as bar:
        descents = Descents(LevenbergMarquardt(), study.problem)
        found, inflation = complete(_walk(study, descents, indices, shows_misfit(model, noise, study)), bar)
    lowest = min(cost for points in found.values() for cost in points.values())
    rows = {layout.names[index]: np.array(sorted(points.items())).T for index, points in found.items()}
    return Profiles(
        {name: row[0] for name, row in rows.items()},
        {name: (row[1] - lowest) / inflation[layout.index(name)] ** 2 for name, row in rows.items()},
        {layout.names[index]: layout.units[index] for index in indices},
    )


@dataclasses.dataclass
class _Walker:
    index: int
    step: float
    """The next step, as a share of the range, with the sign of the way that it goes."""
    shares: np.ndarray
    heading: np.ndarray
    """How all the shares changed with its own over the last step."""
    deviation: float = 0.0


def _walk(
    study: Study, descents: Descents, indices: list[int], correlated: bool
) -> Work[tuple[dict[int, dict[float, float]], np.ndarray]]:
    """The cost at each held value, and each number's inflation. All walkers take each step as one batch."""
    coordinates = study.layout.coordinates
    yield from descents.run(descents.add([coordinates.point_of(study.present())]))
    centre = descents.best()
    if centre is None:
        raise FloatingPointError("The model fails on this data at its own values. Start from a fit's result.")
    values = coordinates.host_values(centre.x)
    information = analyse(study, values, (yield from descents.linearise(centre.x)), False, correlated)
    errors, inflation = information.errors, study.layout.flat(information.inflation)
    steps = np.clip(_STRIDE * errors / coordinates.slopes(values), 1e-12, _LONGEST_STEP)
    found = {index: {float(values[index]): float(centre.cost)} for index in indices}
    shares, axes = coordinates.shares(values), np.eye(len(values))
    walkers = [
        _Walker(index, side * steps[index], shares, axes[index]) for index in indices for side in (-1, 1)
    ]
    for _ in range(_MOST_STEPS):
        walkers = [
            w for w in walkers if w.deviation < _FURTHEST and abs(w.shares[w.index] - (w.step > 0)) > 1e-12
        ]
        trials = []
        for walker in walkers:
            aim = coordinates.at_shares(np.clip(walker.shares + walker.step * walker.heading, 0, 1))
            pinned = coordinates.pinned(walker.index, aim[walker.index])
            trials.append((descents.add([pinned.point_of(aim)], pinned)[0], pinned))
        yield from descents.run([job for job, _ in trials])
        for walker, (job, pinned) in zip(walkers, trials, strict=True):
            lane = job.lane
            reached = pinned.host_values(lane.x)
            deviation = np.sqrt(max(lane.cost - centre.cost, 0)) / inflation[walker.index]
            climb = deviation - walker.deviation
            if climb > 3 * _STRIDE and abs(walker.step) > 1e-3 * steps[walker.index]:
                walker.step /= 4  # The step went too far to interpolate, or the model failed there.
                continue
            walker.deviation = deviation
            if np.isfinite(lane.cost):
                found[walker.index][float(reached[walker.index])] = float(lane.cost)
                change = coordinates.shares(reached) - walker.shares
                walker.shares = walker.shares + change
                walker.heading = change / (change[walker.index] or np.inf)
                walker.heading[walker.index] = 1.0
                step = walker.step * _STRIDE / max(climb, _STRIDE / 2)
                walker.step = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    return found, inflation
