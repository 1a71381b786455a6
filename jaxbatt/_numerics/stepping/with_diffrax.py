"""The integrator's other entry: the same run from `diffrax.diffeqsolve`, with any solver and adjoint.

This module imports diffrax, which takes a second, so import it where it is first needed.
"""

from typing import Any, get_origin

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import optimistix
from jaxtyping import Array, Scalar

from .. import soft
from ..linearised import Tree, flatten
from .as_ode import Equations, SampledTerm, StageSolver, locate
from .integrate import Run
from .system import COMPLETED, EXHAUSTED, INVALID, MARGIN_TOLERANCE, STALLED, STOPPED, AbstractSystem, held

# diffrax controls only the state, and relative to its size: a potential of 4 V may err by five times as much.
# With this factor, a run is about as accurate as one of `integrate` at the same tolerance.
_STRICTER = 50
_FIRST_STEP, _SHORTEST_STEP = 1e-3, 1e-14  # As fractions of the way between two samples.


class Diffrax(eqx.Module):
    """A solver and an adjoint of diffrax, which stand in for `integrate`."""

    solver: diffrax.AbstractSolver
    adjoint: diffrax.AbstractAdjoint
    algebraic: bool | None = eqx.field(static=True)
    """Whether any mass of the system is zero, if that is known."""

    def __init__(self, solver: Any, adjoint: Any, algebraic: bool | None) -> None:
        if not isinstance(solver, diffrax.AbstractSolver):
            raise TypeError(f"solver must be one of diffrax, such as diffrax.Kvaerno5(), got {solver!r:.80}.")
        adjoint = diffrax.RecursiveCheckpointAdjoint() if adjoint is None else adjoint
        if not isinstance(adjoint, diffrax.AbstractAdjoint):
            raise TypeError(
                f"adjoint must be one of diffrax, such as diffrax.ForwardMode(), got {adjoint!r:.80}."
            )
        if isinstance(adjoint, diffrax.ImplicitAdjoint):
            raise ValueError("ImplicitAdjoint is for steady states. For a run in time, leave adjoint= out.")
        self.solver, self.adjoint, self.algebraic = solver, adjoint, algebraic

    def integrate(
        self,
        system: AbstractSystem,
        y: Tree,
        time: Array,
        control: Tree,
        tolerance: Scalar,
        valid: Array,
        *,
        max_steps: int,
        **hints: Any,
    ) -> Run:
        """As `integrate`. It steps to every sample, so it needs no `hints` on how to pass over them."""
        samples = len(time)
        if samples == 1:
            time, control = jax.tree.map(lambda column: jnp.repeat(column, 2), (time, control))
        equations, first = Equations.of(system, y, control, self.algebraic), flatten(y)[0]
        starts = valid & (_margin(0.0, first, held(equations)) > 0)
        problem = equations, first, time, held(tolerance / _STRICTER), max_steps
        farthest = jnp.where(starts, len(time) - 1.0, 0.0)
        if isinstance(self.adjoint, diffrax.BacksolveAdjoint):
            # It cannot meet an event. So a run without derivatives finds the stop, and a second goes there.
            scout = self._solve(*held(problem), last=farthest, adjoint=diffrax.RecursiveCheckpointAdjoint())
            result, stop = scout.result, held(_end(scout, first)[0])
            solution = self._solve(*problem, last=stop, adjoint=self.adjoint)
            position, final = _with_slopes(
                *_end(solution, first), equations, time, result == diffrax.RESULTS.event_occurred
            )
        else:
            solution = self._solve(*problem, last=farthest, adjoint=self.adjoint)
            result, (position, final) = solution.result, _end(solution, first)

        outcomes: dict[int, Any] = {
            INVALID: ~valid,
            STOPPED: ~starts | (result == diffrax.RESULTS.event_occurred),
            COMPLETED: result == diffrax.RESULTS.successful,
            EXHAUSTED: result == diffrax.RESULTS.max_steps_reached,
        }
        outcome = jnp.select(list(outcomes.values()), list(outcomes), STALLED)
        reached = starts & (jnp.arange(samples) <= position)
        return _run(
            equations,
            time,
            solution.ys[:samples],
            reached,
            position,
            final,
            outcome,
            solution.stats["num_steps"],
        )

    def _solve(
        self,
        equations: Equations,
        first: Array,
        time: Array,
        tolerance: Scalar,
        max_steps: int,
        *,
        last: Scalar,
        adjoint: diffrax.AbstractAdjoint,
    ) -> Any:
        solver, backwards = self.solver, isinstance(adjoint, diffrax.BacksolveAdjoint)
        if _has_default_stages(solver) and not backwards:
            solver = eqx.tree_at(lambda s: s.root_finder, solver, StageSolver(tolerance, tolerance))
        term: diffrax.AbstractTerm = SampledTerm(time)
        if (
            get_origin(solver.term_structure) is diffrax.MultiTerm
        ):  # It wants an explicit and an implicit part.
            term = diffrax.MultiTerm(diffrax.ODETerm(_no_slope), term)
        if not isinstance(solver, diffrax.AbstractAdaptiveSolver):
            solver = diffrax.HalfSolver(solver)
        positions = jnp.arange(len(time), dtype=float)
        controller = diffrax.PIDController(
            tolerance, tolerance, norm=optimistix.max_norm, dtmin=_SHORTEST_STEP, force_dtmin=False
        )
        bisection: Any = optimistix.Bisection(1e-13, MARGIN_TOLERANCE, flip=True)  # type: ignore[call-arg]
        return diffrax.diffeqsolve(
            term,
            solver,
            0.0,
            last,
            _FIRST_STEP,
            first,
            equations,
            saveat=diffrax.SaveAt(ts=jnp.minimum(positions, last), t1=not backwards),
            stepsize_controller=diffrax.ClipStepSizeController(controller, step_ts=positions),
            adjoint=adjoint,
            event=None if backwards else diffrax.Event(_margin, bisection),
            max_steps=max_steps,
            throw=False,
        )


def _has_default_stages(solver: Any) -> bool:
    """Whether it is an implicit Runge-Kutta method for which the user has chosen no root finder."""
    implicit = isinstance(solver, diffrax.AbstractRungeKutta) and isinstance(
        solver, diffrax.AbstractImplicitSolver
    )
    default: Any = jax.tree.structure(diffrax.Kvaerno5().root_finder)
    return implicit and default == jax.tree.structure(solver.root_finder)


def _no_slope(position: Any, y: Array, equations: Equations) -> Array:
    return jnp.zeros_like(y)


def _margin(t: Any, y: Array, args: Equations, **unused: Any) -> Scalar:
    """Positive for as long as the run may go on. diffrax passes these arguments by name."""
    margin = soft.least(args.system.margins(*args.point(t, y))) + MARGIN_TOLERANCE
    return jnp.where(jnp.isnan(margin), -1.0, margin)


def _end(solution: Any, first: Array) -> tuple[Scalar, Array]:
    """The position and the state at which a run ended. diffrax fills the rows after it with infinities."""
    count = jnp.isfinite(solution.ts).sum()
    return jnp.where(count > 0, solution.ts[count - 1], 0.0), jnp.where(
        count > 0, solution.ys[count - 1], first
    )


def _with_slopes(position: Scalar, y: Array, equations: Equations, time: Array, stopped: Array) -> Any:
    """The same end, with the derivatives that keep its margin at zero if it is a stop."""
    sample, _ = locate(position := held(position), len(time))
    slope = held(equations.slope(position, y) * (time[sample + 1] - time[sample]))
    fall = jax.jvp(lambda t, y: _margin(t, y, held(equations)), held((position, y)), (1.0, slope))[1]
    margin = _margin(position, y, equations)
    move = jnp.where(stopped, (held(margin) - margin) / jnp.where(stopped, fall, 1.0), 0.0)
    return position + move, y + move * slope


def _run(
    equations: Equations,
    time: Array,
    ys: Array,
    reached: Array,
    position: Scalar,
    y: Array,
    outcome: Array,
    steps: Array,
) -> Run:
    system, (sample, fraction) = equations.system, locate(position, len(time))
    length = time[sample + 1] - time[sample]
    # The control takes its new value at once in a jump, so a stop there has that value.
    position = jnp.where((length == 0) & (fraction > 0), sample + 1.0, position)
    times = jnp.where(reached, time[: len(ys)], time[sample] + fraction * length)
    final, control = equations.point(position, y)

    def record(position: Scalar, y: Array, when: Scalar) -> tuple[Tree, Array]:
        point = equations.point(position, y)
        return system.outputs(*point), jnp.where(system.watched(*point, when) <= 0, when, jnp.inf)

    positions = jnp.where(reached, jnp.arange(len(ys), dtype=float), position)
    outputs, noted = jax.vmap(record)(positions, jnp.where(reached[:, None], ys, y[None]), times - time[0])
    return Run(
        times,
        outputs,
        reached,
        final,
        held(system.margins(final, control)),
        outcome,
        steps,
        noted.min(axis=0),
    )
