"""The adaptive loop, which finds the steps. No derivative passes through it.

A step never crosses a sample at which the control bends. Where the error demands it, the way to the next
sample is divided. Where the control runs straight and the signal is smooth, a step strides over samples and
lands on a later one, and those between are interpolated afterwards.

A system may put a stop on trial. The run then goes on for a while as if nothing had happened. If all margins
recover in that time, the stop was a transient and is forgotten. Otherwise the run returns to it.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..linearised import Tree
from ..routines import as_loop
from .crossings import Bracket, Watch, dips
from .sizes import LONG, History, blind_steps, next_bends, next_step, step_error
from .system import (
    COMPLETED,
    EXHAUSTED,
    FINEST,
    INVALID,
    MARGIN_TOLERANCE,
    RUNNING,
    STALLED,
    STOPPED,
    AbstractSystem,
    Grid,
    advance,
    in_any_lane,
    pick,
    put,
    select,
)

_BRIEFEST_DIP = 1e-6
"""The seconds below which no step is shortened to look for a dip, which may be a margin's discontinuity."""


class Progress(NamedTuple):
    """Where a run stands."""

    y: Tree
    sample: Array
    """The last sample that was reached."""
    fraction: Array
    """Of the way from there to the next."""
    step: Array
    """The size to try next: seconds, or in a jump a fraction of it."""
    margins: Array
    bracket: Bracket
    history: History
    watch: Watch
    outcome: Array
    attempts: Array
    accepted: Array


class Plan(NamedTuple):
    """Where each accepted step ended: at a fraction of the way to a target sample. Row 0 is the start."""

    target: Array
    fraction: Array
    checkpoints: Tree
    """The state at the start, and after every `checkpoint_spacing` steps."""


def checkpoint_spacing(plan: Plan) -> int:
    """There are about as many checkpoints as steps between them, which takes the least memory."""
    return math.isqrt(len(plan.target))


class Found(NamedTuple):
    """The result of the loop."""

    end: Progress
    visited: Array
    outputs: Tree
    """At the visited samples."""
    plan: Plan | None


class _Rules(NamedTuple):
    """What stays the same throughout a run."""

    system: AbstractSystem
    grid: Grid
    tolerance: Scalar
    max_steps: int
    bends: Array | None
    divided: Array | None
    last: Array | int


def search(
    system: AbstractSystem,
    y: Tree,
    grid: Grid,
    tolerance: Scalar,
    valid: Array,
    *,
    max_steps: int,
    stride: bool,
    divided: Array | None,
    plan: bool,
    skip_repeats: bool,
) -> Found:
    """Step from the first sample to the last, or to a stop.

    `divided` marks the intervals of the grid that take several steps even if the error does not ask for it.
    With `skip_repeats`, the run is complete where only copies of one sample remain, which may be padding.
    """
    size = len(grid.time)
    last = _last_new_sample(grid) if skip_repeats else size - 1
    rules = _Rules(system, grid, tolerance, max_steps, next_bends(grid) if stride else None, divided, last)

    def body(carry: tuple[Found, Progress | None]) -> tuple[Found, Progress | None]:
        (old, visited, record, steps), stop = carry
        on_trial = jnp.asarray(False) if stop is None else stop.outcome == STOPPED
        new, target, fraction, outputs = _attempt(rules, old, on_trial)
        # What is not kept goes to a spare row, so that every buffer is updated in place.
        slot = jnp.where(new.sample > old.sample, target, 0)
        if steps is not None:
            steps = _planned(steps, old, new, target, fraction)
        if stop is not None:
            new, stop = _judge(rules, old, new, stop)
        return Found(new, put(visited, slot, jnp.asarray(True)), put(record, slot, outputs), steps), stop

    def loop() -> Found:
        start, record = _start(system, y, grid, valid), blank_outputs(system, y, grid.control_at(0), size)
        found = Found(start, jnp.zeros(size, bool), record, _blank_plan(y, max_steps) if plan else None)
        carry = found, start if system.tries_stops else None
        return jax.lax.while_loop(lambda carry: in_any_lane(carry[0].end.outcome == RUNNING), body, carry)[0]

    return as_loop(loop)


def _last_new_sample(grid: Grid) -> Array:
    changes = jnp.stack([column[1:] != column[:-1] for column in jax.tree.leaves(grid)]).any(axis=0)
    return jnp.where(changes, jnp.arange(1, len(grid.time), dtype=jnp.int32), 1).max()


def _blank_plan(y: Tree, max_steps: int) -> Plan:
    plan = Plan(jnp.zeros(max_steps + 2, jnp.int32), jnp.ones(max_steps + 2), None)
    count = max_steps // checkpoint_spacing(plan) + 2
    return plan._replace(checkpoints=jax.tree.map(lambda x: jnp.broadcast_to(x, (count, *x.shape)), y))


def _planned(plan: Plan, old: Progress, new: Progress, target: Array, fraction: Array) -> Plan:
    accepted, spacing, spare = new.accepted > old.accepted, checkpoint_spacing(plan), len(plan.target) - 1
    targets, fractions = put(plan[:2], jnp.where(accepted, new.accepted, spare), (target, fraction))
    number, rest = jnp.divmod(new.accepted, spacing)
    row = jnp.where(accepted & (rest == 0), number, (spare - 1) // spacing + 1)
    return Plan(targets, fractions, put(plan.checkpoints, row, new.y))


def blank_outputs(system: AbstractSystem, y: Tree, control: Tree, rows: int) -> Tree:
    """Zeros for the outputs at `rows` samples."""
    shapes = jax.eval_shape(lambda: system.outputs(y, control))
    return jax.tree.map(lambda leaf: jnp.zeros((rows, *leaf.shape), leaf.dtype), shapes)


def _start(system: AbstractSystem, y: Tree, grid: Grid, valid: Array) -> Progress:
    zero, none, control = jnp.zeros(()), jnp.zeros((), jnp.int32), grid.control_at(0)
    margins, watched = jax.eval_shape(lambda: (system.margins(y, control), system.watched(y, control, zero)))
    return Progress(
        y,
        sample=none,
        fraction=zero,
        step=zero + LONG,
        margins=jnp.full(margins.shape, jnp.inf, float),
        bracket=Bracket.idle(zero, zero),
        history=History(none, (zero,) * 3, (zero,) * 3, zero),
        watch=Watch(zero, jnp.ones(watched.shape), jnp.full(watched.shape, jnp.inf, float)),
        outcome=jnp.where(valid, none + RUNNING, INVALID),
        attempts=none,
        accepted=none,
    )


def _attempt(rules: _Rules, old: Progress, on_trial: Array) -> tuple[Progress, Array, Array, Tree]:
    """Try one step. Returns the progress, where the step was to end, and the outputs there."""
    system, grid, tolerance, max_steps, bends, divided, last = rules
    running, searching = old.outcome == RUNNING, old.bracket.tries > 0
    origin = jnp.minimum(old.sample, last - 1)
    spacing = pick(grid.time, origin + 1) - pick(grid.time, origin)
    jump = spacing <= 0
    spacing = jnp.where(jump, 1.0, spacing)

    # Choose where the step ends: on a later sample, or at one of several equal parts of the way to the next.
    size, target = old.step, origin + 1
    if divided is not None:
        size = jnp.minimum(
            size, jnp.where(pick(divided, origin) & ~jump, spacing / blind_steps(tolerance), LONG)
        )
    if bends is not None:
        samples = jnp.clip(jnp.minimum(size, old.history.reach) / spacing, 1, last).astype(jnp.int32)
        may_stride = (old.fraction == 0) & ~searching
        target = jnp.where(may_stride, jnp.minimum(origin + samples, pick(bends, origin)), target)
    strides = target > origin + 1
    pieces = jnp.ceil((1 - old.fraction) * spacing / size - 1e-6)
    stop = jnp.where(pieces <= 1, 1.0, old.fraction + (1 - old.fraction) / pieces)
    stop = jnp.where(searching, old.bracket.guess, stop)
    move = grid.move(origin, target, old.fraction, stop)
    taken = (stop - old.fraction) * jnp.where(jump, 1.0, move.length)

    # Take the step, and judge it. One that may have passed over a stop counts as too long.
    y, y_error, halfway = advance(system, old.y, move)
    control = move.control(stop)
    signal, signal_error = jax.jvp(lambda y: system.signal(y, control), (y,), (y_error,))
    margins_at = jax.jit(lambda y, control: system.margins(y, control))
    margins = margins_at(y, control)
    margin = margins.min()
    error = step_error(system.controlled(y), system.controlled(y_error), signal_error) / tolerance
    error = jnp.where(jnp.isfinite(signal + error) & ~jnp.isnan(margin), error, jnp.inf)
    dipped = dips(
        old.margins, margins_at(halfway, move.control((old.fraction + stop) / 2)), margins, tolerance
    )
    dipped &= ~(jump | searching | on_trial) & (taken > _BRIEFEST_DIP)
    error = jnp.where(dipped, jnp.maximum(error, 4.0), error)
    time = pick(grid.time, target)
    roughness = old.history.roughness(time, signal) / tolerance
    crossed = (margin < -MARGIN_TOLERANCE) & ~on_trial
    accurate = (error <= 1) & ~(strides & (crossed | ~(roughness <= 1)))

    # An accurate step across a stop is taken again and again, until it ends on the stop.
    locating = accurate & ~jump & (crossed | searching)
    narrowed, located = old.bracket.narrowed(move, margin)
    accept = running & accurate & (~locating | located)
    lands = accept & (stop == 1)
    sample = jnp.where(lands, target, old.sample)
    fraction = jnp.where(accept, jnp.where(lands, 0.0, stop), old.fraction)
    margins = jnp.where(accept, margins, old.margins)
    bracket = select(running, select(locating, narrowed, Bracket.idle(fraction, margins.min())), old.bracket)

    step = next_step(old.step, taken, error, lands)
    next_is_jump = pick(grid.time, jnp.minimum(target + 1, last)) <= time
    step = jnp.where(lands & (jump | next_is_jump), LONG, step)

    history, watch = old.history, old.watch
    if bends is not None:
        extended = history.extended(time, signal, roughness, pick(bends, origin) == target)
        shorter = jnp.where(strides, 0.5 * (target - origin) * spacing, history.reach)
        history = select(lands, extended, history._replace(reach=shorter))
    if watch.first.size:
        # Part of the way through a jump, the state is not one that the system ever has.
        elapsed = grid.elapsed(sample, fraction)
        watch = select(
            accept & (lands | ~jump), watch.after(elapsed, system.watched(y, control, elapsed)), watch
        )

    shortest = FINEST * jnp.maximum(old.fraction * spacing, jnp.minimum(spacing, 1))
    outcome = jnp.where(old.attempts + 1 >= max_steps, EXHAUSTED, old.outcome)
    outcome = jnp.where(~accurate & ~strides & (step < shortest), STALLED, outcome)
    outcome = jnp.where(sample == last, COMPLETED, outcome)
    outcome = jnp.where((accept & locating) | (lands & crossed), STOPPED, outcome)
    outcome = jnp.where(running, outcome, old.outcome)
    counts = old.attempts + running, old.accepted + accept
    where = select(accept, y, old.y), sample, fraction
    new = Progress(*where, step, margins, bracket, history, watch, outcome, *counts)
    return new, target, stop, system.outputs(y, control)


def _judge(rules: _Rules, old: Progress, new: Progress, stop: Progress) -> tuple[Progress, Progress]:
    """Open, go on with or close the trial of a stop. Returns the progress, and the stop.

    The outcome of the stop is `STOPPED` for as long as it is on trial.
    """
    grid, was_open = rules.grid, stop.outcome == STOPPED
    opens = (old.outcome == RUNNING) & (new.outcome == STOPPED)
    stop = select(opens, new, stop)
    since = grid.elapsed(stop.sample, stop.fraction)
    patience = rules.system.patience(new.margins, since)
    left = since + patience - grid.elapsed(new.sample, new.fraction)

    is_open = opens | (was_open & ~(new.margins.min() > MARGIN_TOLERANCE))
    cannot_go_on = (was_open & (new.outcome != RUNNING)) | (new.sample == rules.last)
    upheld = is_open & ((left <= 0.01 * patience) | cannot_go_on)
    going_on = new._replace(
        step=jnp.minimum(new.step, left),
        bracket=Bracket.idle(new.fraction, new.margins.min()),
        outcome=jnp.full_like(new.outcome, RUNNING),
    )
    new = select(upheld, stop._replace(attempts=new.attempts), select(is_open, going_on, new))
    return new, stop._replace(outcome=jnp.where(is_open & ~upheld, stop.outcome, RUNNING))
