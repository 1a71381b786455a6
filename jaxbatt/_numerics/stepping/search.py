"""The adaptive loop, which finds the steps. No derivative passes through it.

A step never crosses a sample at which the control bends. Where the error demands it, the way to the next
sample is divided. Where the control runs straight and the signal is smooth, a step strides over samples and
lands on a later one, and those between are interpolated afterwards.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..linearised import Tree
from .system import (
    COMPLETED,
    EXHAUSTED,
    INVALID,
    MARGIN_TOLERANCE,
    RUNNING,
    STALLED,
    STOPPED,
    AbstractSystem,
    Grid,
    Move,
    advance,
    in_any_lane,
    pick,
    select,
)

_LONG = 1e30  # s; a step that nothing but the samples limits
_SHORTEST = 1e-14  # of the way between two samples


class Bracket(NamedTuple):
    """The search for the fraction of an interval at which a margin vanishes."""

    tries: Array
    """Zero while there is no search."""
    low: Array
    high: Array
    fraction: Array
    """The last point tried, or outside a search the start of the step."""
    margin: Array
    """The smallest margin there."""
    guess: Array
    gain: Array
    """The derivative of the fraction by the margin, once the zero is found."""


class History(NamedTuple):
    """The last three samples that were landed on, oldest first, since the control last bent."""

    known: Array
    times: tuple[Array, ...]
    signals: tuple[Array, ...]
    reach: Array
    """The seconds over which the signal can be interpolated."""


class Progress(NamedTuple):
    """Where a run stands."""

    y: Tree
    sample: Array
    """The last sample that was reached."""
    fraction: Array
    """Of the way from there to the next."""
    step: Array
    """The size to try next: seconds, or in a jump a fraction of it."""
    bracket: Bracket
    history: History
    outcome: Array
    attempts: Array
    accepted: Array


class Plan(NamedTuple):
    """Where each accepted step ended: at a fraction of the way to a target sample. Row 0 is the start."""

    target: Array
    fraction: Array


class Found(NamedTuple):
    """The result of the loop. `record` is the `Plan`, or else the outputs at the visited samples."""

    end: Progress
    visited: Array
    record: Tree


def search(
    system: AbstractSystem,
    y: Tree,
    grid: Grid,
    tolerance: Scalar,
    valid: Array,
    *,
    max_steps: int,
    stride: bool,
    plan: bool,
) -> Found:
    """Step from the first sample to the last, or to a stop."""
    size = len(grid.time)
    bends = _next_bends(grid) if stride else None

    def body(found: Found) -> Found:
        old = found.end
        new, target, stop, outputs = _attempt(system, grid, bends, tolerance, old, max_steps)
        # What is not kept goes to a spare row, so that every buffer is updated in place.
        slot = jnp.where(new.sample > old.sample, target, 0)
        if plan:
            row = jnp.where(new.accepted > old.accepted, new.accepted, max_steps + 1)
            record = _put(found.record, row, Plan(target, stop))
        else:
            record = _put(found.record, slot, outputs)
        return Found(new, _put(found.visited, slot, jnp.asarray(True)), record)

    zero, none = jnp.zeros(()), jnp.zeros((), jnp.int32)
    bracket = Bracket(none, zero, zero, zero, zero, zero, zero)
    history = History(none, (zero,) * 3, (zero,) * 3, zero)
    outcome = jnp.where(valid, none + RUNNING, INVALID)
    start = Progress(y, none, zero, zero + _LONG, bracket, history, outcome, none, none)
    if plan:
        record = Plan(jnp.zeros(max_steps + 2, jnp.int32), jnp.ones(max_steps + 2))
    else:
        record = blank_outputs(system, y, grid, size)
    found = Found(start, jnp.zeros(size, bool), record)
    return jax.lax.while_loop(lambda found: in_any_lane(found.end.outcome == RUNNING), body, found)


def blank_outputs(system: AbstractSystem, y: Tree, grid: Grid, rows: int) -> Tree:
    """Zeros for the outputs at `rows` samples."""
    shapes = jax.eval_shape(lambda: system.outputs(y, grid.control_at(0)))
    return jax.tree.map(lambda leaf: jnp.zeros((rows, *leaf.shape), leaf.dtype), shapes)


def _put(buffers: Tree, row: Array, values: Tree) -> Tree:
    def one(buffer: Array, value: Array) -> Array:
        return jax.lax.dynamic_update_index_in_dim(buffer, value, row, 0, allow_negative_indices=False)

    return jax.tree.map(one, buffers, values)


def _next_bends(grid: Grid) -> Array:
    """For each sample, the first later one at which the control bends or jumps, beyond rounding."""
    time, lengths = grid.time, jnp.diff(grid.time)
    straight = (time[2:] > time[1:-1]) & (time[1:-1] > time[:-2])
    for control in jax.tree.leaves(grid.control):
        changes = jnp.diff(control)
        bend = changes[1:] * lengths[:-1] - changes[:-1] * lengths[1:]
        rounding = jnp.abs(control[1:-1]) * (lengths[1:] + lengths[:-1])
        rounding += jnp.abs(time[1:-1]) * (jnp.abs(changes[1:]) + jnp.abs(changes[:-1]))
        straight &= jnp.abs(bend) <= 1e-15 * rounding
    last = len(time) - 1
    index = jnp.where(straight, last, jnp.arange(1, last, dtype=jnp.int32))
    return jax.lax.cummin(jnp.append(index, jnp.full(2, last, jnp.int32)), reverse=True)


def _attempt(
    system: AbstractSystem, grid: Grid, bends: Array | None, tolerance: Scalar, old: Progress, max_steps: int
) -> tuple[Progress, Array, Array, Tree]:
    """Try one step. Returns the progress, where the step was to end, and the outputs there."""
    last = len(grid.time) - 1
    running, searching = old.outcome == RUNNING, old.bracket.tries > 0
    origin = jnp.minimum(old.sample, last - 1)
    spacing = pick(grid.time, origin + 1) - pick(grid.time, origin)
    jump = spacing <= 0
    spacing = jnp.where(jump, 1.0, spacing)

    target = origin + 1
    if bends is not None:
        samples = jnp.clip(jnp.minimum(old.step, old.history.reach) / spacing, 1, last).astype(jnp.int32)
        may_stride = (old.fraction == 0) & ~searching
        target = jnp.where(may_stride, jnp.minimum(origin + samples, pick(bends, origin)), target)
    strides = target > origin + 1
    pieces = jnp.ceil((1 - old.fraction) * spacing / old.step - 1e-6)
    stop = jnp.where(pieces <= 1, 1.0, old.fraction + (1 - old.fraction) / pieces)
    stop = jnp.where(searching, old.bracket.guess, stop)
    move = grid.move(origin, target, old.fraction, stop)

    y, y_error = advance(system, old.y, move)
    control = move.control(stop)
    signal, signal_error = jax.jvp(lambda y: system.signal(y, control), (y,), (y_error,))
    margin = system.margins(y, control).min()
    error = _error(system.controlled(y), system.controlled(y_error), signal_error) / tolerance
    error = jnp.where(jnp.isfinite(signal + error) & ~jnp.isnan(margin), error, jnp.inf)
    time = pick(grid.time, target)
    roughness = _interpolation_error(old.history, time, signal) / tolerance
    crossed = margin < -MARGIN_TOLERANCE
    accurate = (error <= 1) & ~(strides & (crossed | ~(roughness <= 1)))

    locating = accurate & ~jump & (crossed | searching)
    narrowed, located = _narrow(old.bracket, move, margin)
    accept = running & accurate & (~locating | located)
    lands = accept & (stop == 1)
    sample = jnp.where(lands, target, old.sample)
    fraction = jnp.where(accept, jnp.where(lands, 0.0, stop), old.fraction)

    taken = (stop - old.fraction) * jnp.where(jump, 1.0, move.length)
    step = _next_step(old.step, taken, error, lands)
    next_is_jump = pick(grid.time, jnp.minimum(target + 1, last)) <= time
    step = jnp.where(lands & (jump | next_is_jump), _LONG, step)

    history = old.history
    if bends is not None:
        remembered = _remember(history, time, signal, roughness, pick(bends, origin) == target)
        shorter = jnp.where(strides, 0.5 * (target - origin) * spacing, history.reach)
        history = select(lands, remembered, history._replace(reach=shorter))

    idle = old.bracket._replace(
        tries=jnp.zeros_like(old.bracket.tries),
        fraction=fraction,
        margin=jnp.where(accept, margin, jnp.where(searching, jnp.inf, old.bracket.margin)),
    )
    bracket = select(running, select(locating, narrowed, idle), old.bracket)

    stalled = (
        ~accurate
        & ~strides
        & (step < _SHORTEST * jnp.maximum(old.fraction * spacing, jnp.minimum(spacing, 1)))
    )
    outcome = jnp.where(old.attempts + 1 >= max_steps, EXHAUSTED, old.outcome)
    outcome = jnp.where(stalled, STALLED, outcome)
    outcome = jnp.where(sample == last, COMPLETED, outcome)
    outcome = jnp.where((accept & locating) | (lands & crossed), STOPPED, outcome)
    outcome = jnp.where(running, outcome, old.outcome)
    counts = old.attempts + running, old.accepted + accept
    new = Progress(select(accept, y, old.y), sample, fraction, step, bracket, history, outcome, *counts)
    return new, target, stop, system.outputs(y, control)


def _error(y: Tree, y_error: Tree, signal_error: Scalar) -> Scalar:
    """The largest of the signal's error and the root mean square error of each part of the state."""
    squares = signal_error**2
    for value, error in zip(jax.tree.leaves(y), jax.tree.leaves(y_error), strict=True):
        if value.size:
            squares = jnp.maximum(squares, jnp.mean(error**2 / (1 + value**2)))
    return jnp.sqrt(squares)


def _next_step(proposed: Scalar, taken: Scalar, error: Scalar, lands: Array) -> Scalar:
    """The next step size, on a ladder of ratio √2.

    The ladder keeps the steps the same under a small change of the system, so that the derivative along
    fixed steps is the derivative of what is computed.
    """
    growth = jnp.clip(-0.2 - jnp.log2(error) / 3, -3.5, jnp.where(error <= 1, 2.5, -0.5))
    step = jnp.exp2(jnp.round(2 * (jnp.log2(taken) + growth)) / 2)
    # A step that a sample cut short says nothing against a longer one.
    return jnp.where(lands & (growth >= 2.5) & (proposed < _LONG), jnp.maximum(step, proposed), step)


def _interpolation_error(history: History, time: Scalar, signal: Scalar) -> Scalar:
    """How far the cubic through four samples lies from the parabola through the last three, in mid-step."""
    times, differences = (*history.times, time), (*history.signals, signal)
    for order in (1, 2, 3):
        differences = tuple(
            (differences[i + 1] - differences[i]) / (times[i + order] - times[i]) for i in range(4 - order)
        )
    half = (time - times[2]) / 2
    return jnp.where(
        history.known >= 3, jnp.abs(differences[0]) * half**2 * (time - half - times[1]), jnp.inf
    )


def _remember(history: History, time: Scalar, signal: Scalar, roughness: Scalar, bends: Array) -> History:
    count = jnp.where(bends, 1, history.known + 1)
    growth = jnp.clip(jnp.round(-0.8 - jnp.log2(roughness) * (2 / 3)) / 2, -2, 1.5)
    reach = jnp.where(count > 3, (time - history.times[2]) * jnp.exp2(growth), 0.0)
    return History(count, (*history.times[1:], time), (*history.signals[1:], signal), reach)


def _narrow(bracket: Bracket, move: Move, margin: Scalar) -> tuple[Bracket, Array]:
    """One turn of the secant method with bisection as its safeguard, and whether the zero is found."""
    low = jnp.where(margin > 0, move.stop, jnp.where(bracket.tries > 0, bracket.low, move.start))
    high = jnp.where(margin > 0, bracket.high, move.stop)
    gain = (move.stop - bracket.fraction) / (margin - bracket.margin)
    secant = move.stop - gain * margin
    trusted = (secant > low) & (secant < high) & ((bracket.tries < 10) | (bracket.tries % 2 == 0))
    guess = jnp.where(trusted, secant, (low + high) / 2)
    vanishes = jnp.abs(margin) <= MARGIN_TOLERANCE
    collapsed = (margin < 0) & ((high - low < _SHORTEST) | (bracket.tries > 120))
    guess = jnp.where(high - low < _SHORTEST, high, guess)
    gain = jnp.where(vanishes & jnp.isfinite(gain), gain, 0.0)
    return Bracket(bracket.tries + 1, low, high, move.stop, margin, guess, gain), vanishes | collapsed
