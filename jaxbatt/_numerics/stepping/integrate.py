"""The integrator's entry: the adaptive loop for values, and a second pass over its steps for derivatives."""

from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Scalar

from ..linearised import Tree
from .replay import Course, trace_step
from .search import Found, search
from .slopes import Inputs, tangents
from .system import COMPLETED, STOPPED, AbstractSystem, Grid, held, pick, select


class Run(NamedTuple):
    """The result of `integrate`. The samples after a stop repeat the moment of the stop."""

    time: Array
    outputs: Tree
    reached: Array
    """Whether the run came to each sample."""
    final: Tree
    margins: Array
    """The system's margins at the end. They have no derivatives."""
    outcome: Array
    steps: Array
    """How many were tried."""
    noted: Array
    """The seconds from the start until each watched number first fell to zero, or infinity."""


class Blind(NamedTuple):
    """The intervals between samples in which a derivative may have a transient that the solution lacks.

    The error control sees only the solution. A cell at rest has no error at all, while its derivative by the
    current charges the double layers. Under such a derivative these intervals take several steps each.
    """

    by_control: Array | None = None
    by_start: Array | None = None


class _Pass(NamedTuple):
    final: Tree
    fraction: Scalar
    outputs: Tree
    visited: Array
    sample: Array
    margins: Array
    outcome: Array
    steps: Array
    noted: Array


def integrate(
    system: AbstractSystem,
    y: Tree,
    time: Array,
    control: Tree,
    tolerance: Scalar,
    valid: Array,
    *,
    max_steps: int,
    stride: Literal["never", "always", "for fixed samples"],
    blind: Blind = Blind(),  # noqa: B008
) -> Run:
    """Follow `system` from `y` along a control that is linear between samples.

    Args:
        system: the equations.
        y: the state at `time[0]`. Its algebraic part is only a guess.
        time: never decreasing. A repeated time is a jump in the control.
        control: a pytree of arrays, with one value for each time.
        tolerance: of each step, absolute in the signal and relative to `sqrt(1 + y²)` in the state.
        valid: if false, no step is taken.
        max_steps: how many steps may be tried.
        stride: whether a step may pass over samples where the control runs straight. A derivative by a single
            sample needs a step to it, so "for fixed samples" does not stride under a derivative by the time
            or the control.
        blind: where a derivative by the control or by `y` needs more steps than the solution.
    """
    grid = jax.tree.map(lambda column: jnp.concatenate([column[:1], column]), Grid(time, control))
    numbers, static = eqx.partition((system, y, grid, tolerance, valid, blind), eqx.is_array)

    def find(numbers: Any, moves: Any = None) -> Found:
        *problem, blind = eqx.combine(numbers, static)
        parts = (moves[1], *moves[2]) if moves else ((),) * 3
        by_start, by_time, by_control = (any(jax.tree.leaves(part)) for part in parts)
        masks = [
            mask for mask, by in zip(blind, (by_control, by_start), strict=True) if by and mask is not None
        ]
        fixed = not (by_time or by_control)
        return search(
            *problem,
            max_steps=max_steps,
            stride=stride == "always" or (stride != "never" and fixed),
            divided=jnp.pad(jnp.stack(masks).any(axis=0), (1, 0)) if masks else None,
            plan=moves is not None,
            skip_repeats=fixed,
        )

    def summary(found: Found) -> _Pass:
        end = found.end
        how = end.margins, end.outcome, end.attempts, end.watch.first
        return _Pass(end.y, end.fraction, found.outputs, found.visited, end.sample, *how)

    @jax.custom_jvp
    def run(numbers: Any) -> _Pass:
        return summary(find(numbers))

    @jax.custom_jvp
    def along(numbers: Any, found: Found) -> _Pass:
        """The same values once the steps are known, so that higher derivatives take the same steps."""
        return summary(found)

    def run_jvp(primals: Any, changes: Any) -> tuple[_Pass, _Pass]:
        (numbers, *known), change = primals, changes[0]
        moves = jax.tree.map(
            lambda x, t: eqx.is_inexact_array(x) and type(t) is not SymbolicZero, numbers, change
        )
        found: Any = known[0] if known else find(held(numbers), moves)
        done, (system, y, grid, *_) = along(numbers, found), eqx.combine(numbers, static)
        slopes = jax.tree.map(lambda x: SymbolicZero(jax.typeof(x).to_tangent_aval()), done)
        if not any(jax.tree.leaves(moves[:3])):
            return done, slopes

        end = found.end
        course = Course(found.plan, end.accepted, jnp.where(end.outcome == STOPPED, end.bracket.gain, 0.0))
        step, constants = trace_step(system, y, grid, course)
        by_system = [
            t if m else None for t, m in zip(*map(jax.tree.leaves, (change[0], moves[0])), strict=True)
        ]
        by_system += [None] * (len(constants) - len(by_system))
        moving = Inputs(by_system, *eqx.filter(change[1:3], moves[1:3]))
        like = (done.final, done.fraction), done.outputs
        (final, fraction), outputs = tangents(step, Inputs(constants, y, grid), course, moving, like)
        return done, slopes._replace(final=final, fraction=fraction, outputs=outputs)

    run.defjvp(run_jvp, symbolic_zeros=True)
    along.defjvp(run_jvp, symbolic_zeros=True)
    return _at_samples(system, grid, run(numbers), stride != "never")


def _at_samples(system: AbstractSystem, grid: Grid, done: _Pass, strided: bool) -> Run:
    following = jnp.minimum(done.sample + 1, len(grid.time) - 1)
    move = grid.move(done.sample, following, done.fraction, done.fraction)
    control = select(done.fraction > 0, move.control(done.fraction), move.first)
    end = grid.time[done.sample] + done.fraction * move.length
    time, reached = grid.time[1:], jnp.arange(1, len(grid.time)) <= done.sample
    outputs = jax.tree.map(lambda leaf: leaf[1:], done.outputs)
    if strided:
        outputs = _interpolate(time, outputs, done.visited[1:] | ~reached)
    last = system.outputs(done.final, control)
    outputs = jax.tree.map(lambda leaf, x: jnp.where(_rows(reached, leaf), leaf, x[None]), outputs, last)
    time = jnp.where(reached, time, end)
    reached |= done.outcome == COMPLETED  # Copies of the last sample are skipped.
    return Run(time, outputs, reached, done.final, done.margins, done.outcome, done.steps, done.noted)


def _interpolate(time: Array, values: Tree, known: Array) -> Tree:
    """Fill each gap with the cubic through the three known samples before it and the one after it."""
    before = jnp.cumsum(known, dtype=jnp.int32)
    index = jnp.arange(len(time), dtype=jnp.int32)
    order = jnp.zeros_like(index).at[jnp.where(known, before - 1, len(time))].set(index, mode="drop")
    nodes = pick(order, jnp.clip(before[None] + np.arange(-3, 1, dtype=np.int32)[:, None], 0, len(time) - 1))
    gaps = jnp.where(known[None], np.arange(1.0, 5.0)[:, None], time[None] - pick(time, nodes))
    a, b, c = (other / (other - gaps) for other in (jnp.roll(gaps, k, axis=0) for k in (1, 2, 3)))
    weights = a * b * c

    def fill(leaf: Array) -> Array:
        near = pick(leaf, nodes)
        cubic = sum(_rows(weights[k], leaf) * near[k] for k in range(4))
        return jnp.where(_rows(known, leaf), leaf, cubic)

    return jax.tree.map(fill, values)


def _rows(column: Array, like: Array) -> Array:
    return column.reshape(-1, *(1,) * (like.ndim - 1))
