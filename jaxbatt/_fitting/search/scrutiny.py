"""What is done to the winner of a search before it is believed."""

import numpy as np

from ..objective.study import Study
from .methods.lanes import CONVERGED, AbstractMethod
from .race import Descents
from .scales import deep_knees, finer_knees, with_knees
from .schedule import Job, Work
from .starts import draw, exchanged

# A point is short of its minimum if χ², at the noise that the residuals show, can fall by more than this.
_NEGLIGIBLE = 0.25
_PROBES = 12


def finished(stage: Descents, method: AbstractMethod, emphasis: np.ndarray) -> Work[tuple[Descents, bool]]:
    """The best lanes that have come to rest, taken on by `method`, and whether they had stopped short.

    Without the Jacobian, an optimiser cannot tell a minimum from a flat valley or from its own tiny steps.
    """
    last, lanes = Descents(method, stage.problem), [job.lane for job in stage.ranked(most=3)]
    yield from last.run(last.add([lane.x for lane in lanes if lane.status == CONVERGED]))
    end, points = last.best() or lanes[0], np.count_nonzero(emphasis)
    return last, bool(lanes[0].cost - end.cost > max(_NEGLIGIBLE * end.cost / points, 1e-6 * points))


def hidden(
    study: Study, stage: Descents, random: np.random.Generator | None
) -> Work[tuple[dict[str, float], np.ndarray]]:
    """The knees that the best point needs below a bound of zero, and the values from which to go on.

    With `random`, a bad fit is also searched for values far below their upper bounds.
    """
    best, coarse = stage.ranked(most=1)[0].lane, study.layout.coordinates
    values, linearisation = coarse.host_values(best.x), (yield from stage.linearise(best.x))
    knees = finer_knees(study, linearisation)
    if knees or random is None or not (deep := deep_knees(study, values, linearisation)):
        return knees, values
    lowered = with_knees(study, deep)
    box, probe = lowered.layout.coordinates, Descents(stage.method, lowered.problem)
    idle, point = box.knee < coarse.knee, box.point_of(values)
    yield from probe.race(
        probe.add([np.where(idle, new, point) for new in draw(lowered, _PROBES, random)]), 1
    )
    if (end := probe.best()) is None or end.cost > 0.9 * best.cost:
        return {}, values
    # A value that is still far below its knee, though it does little, must not be lost from sight either.
    values = box.host_values(end.x)
    knees = {e.path: float(values[e.indices].max()) for e in study.layout.entries if e.path in deep}
    knees = {path: max(knee, deep[path]) for path, knee in knees.items()}
    return knees | finer_knees(study, (yield from probe.linearise(end.x))), values


def twin_of(study: Study, stage: Descents) -> Work[Job | None]:
    """The minimum reached from the best point with its electrodes exchanged. A better one takes its place."""
    twin = None
    for _ in range(3):
        best = stage.ranked(most=1)[0]
        if not (points := exchanged(stage.problem.model, study.layout, best.lane.x)[:1]):
            break
        if stage.problem.blocks[-1].adapter.costly:  # The spectra alone lead most of the way.
            scout = Descents(stage.method, stage.problem.without_costly_blocks())
            yield from scout.run(scout.add(points))
            points = [scout.jobs[0].lane.x]
        (twin,) = stage.add(points)
        yield from stage.run([twin])
        if not twin.lane.cost < (1 - 1e-6) * best.lane.cost - 1e-16:
            # The twin must not overtake the best point by rounding alone.
            twin.lane = twin.lane._replace(cost=np.maximum(twin.lane.cost, best.lane.cost))
            break
        twin = best
    return twin if twin and np.isfinite(twin.lane.cost) else None
