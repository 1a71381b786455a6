"""A second pass over known steps, which can be differentiated in either mode and to any order.

First derivatives have quicker passes of their own, in `slopes.py`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.extend import core
from jaxtyping import Array, Scalar

from .. import soft
from ..linearised import Tree
from ..simplify import simplified
from .search import Plan
from .system import AbstractSystem, Grid, Move, advance_smoothly, in_any_lane, pick, select

_PROBES = 3

Carry = tuple[Tree, Scalar]
"""The state, and by what fraction of its interval a stop is delayed. That is zero, but has derivatives."""


class Course(NamedTuple):
    """The steps that a search has found."""

    plan: Plan
    accepted: Array
    gain: Scalar
    """The derivative of the last step's fraction by the margin at which it stops, or zero."""

    def rows(self, probes: int) -> Array:
        """How many steps a second pass takes.

        The moment of a stop moves with the system. Before the last step is taken, it is tried `probes` times,
        and each try corrects its length by Newton's method. That changes no value, but makes one more order
        of derivative right.
        """
        return self.accepted + jnp.where(self.gain != 0, probes, 0)

    def row(self, row: Array, used: Array, probes: int) -> "Row":
        """The step of this number, counted from 1."""
        index = jnp.clip(row, 1, jnp.maximum(self.accepted, 1))
        start, stop = pick(self.plan.fraction, index - 1), pick(self.plan.fraction, index)
        origin = pick(self.plan.target, index - 1) - (start != 1)
        target = pick(self.plan.target, index)
        slot = jnp.where(used & (row <= self.accepted) & (stop == 1), target, 0)
        is_probe = used & (row >= self.accepted) & (row < self.rows(probes))
        return Row(origin, target, jnp.where(start == 1, 0.0, start), stop, used, is_probe, self.gain, slot)


class Row(NamedTuple):
    """One step of a second pass."""

    origin: Array
    target: Array
    start: Scalar
    stop: Scalar
    used: Array
    is_probe: Array
    gain: Scalar
    slot: Array
    """The sample on which it lands, or 0, which is spare."""

    def ends(self, grid: Grid) -> tuple[Grid, Grid]:
        """The two samples between which it lies."""
        first, last = (jax.tree.map(lambda x, at=at: pick(x, at), grid) for at in (self.origin, self.target))
        return first, last


Step = Callable[[list[Array], Carry, tuple[Grid, Grid], Row], tuple[Carry, Tree]]
"""From the system's numbers, the carry, the ends of a step and its row: the new carry, and the outputs."""


def trace_step(system: AbstractSystem, y: Tree, grid: Grid, course: Course) -> tuple[Step, list[Array]]:
    """A step that closes over nothing, and its numbers: first the system's arrays, then any others."""
    arrays, static = eqx.partition(system, eqx.is_array)

    def take(arrays: AbstractSystem, carry: Carry, ends: tuple[Grid, Grid], row: Row) -> tuple[Carry, Tree]:
        system, (y, delay), (first, last) = eqx.combine(arrays, static), carry, ends
        move = Move(first.control, last.control, last.time - first.time, row.start, row.stop + delay)
        # A member of a batch that has finished takes steps that go nowhere, and so stay finite.
        resting = move.control(move.stop)
        move = select(row.used, move, Move(resting, resting, *jnp.array([0.0, 0.0, 1e-12])))
        new = advance_smoothly(system, y, move)
        control = move.control(move.stop)
        margins, outputs = simplified(lambda: (system.margins(new, control), system.outputs(new, control)))
        margin = jnp.where(row.is_probe, soft.least(margins), 0.0)
        delay -= row.gain * (margin - jax.lax.stop_gradient(margin))
        return (select(row.used & ~row.is_probe, new, y), delay), outputs

    row = jax.eval_shape(lambda: course.row(jnp.int32(1), jnp.asarray(True), 1))
    example = arrays, (y, jnp.zeros(())), jax.eval_shape(Row.ends, row, grid), row
    closed, shapes = jax.make_jaxpr(take, return_shape=True)(*example)
    program, own = closed.jaxpr, len(jax.tree.leaves(arrays))

    def step(numbers: list[Array], *others: Tree) -> tuple[Carry, Tree]:
        function = core.jaxpr_as_fun(core.ClosedJaxpr(program, numbers[own:]))
        return jax.tree.unflatten(
            jax.tree.structure(shapes), function(*numbers[:own], *jax.tree.leaves(others))
        )

    return step, [*jax.tree.leaves(arrays), *closed.consts]


def replay(step: Step, numbers: list[Array], y: Tree, grid: Grid, course: Course, outputs: Tree) -> Tree:
    """What the last step leaves, and the outputs at visited samples. `outputs` gives only their shapes.

    The steps run in chunks, and reverse mode keeps one state for each chunk and for each step of one chunk,
    so memory grows with the square root of the number of steps. Unused steps are skipped.
    """
    total, rows = course.rows(_PROBES), len(course.plan.target) + _PROBES
    size = math.isqrt(rows)

    def blank(*rows: int) -> Tree:
        return jax.tree.map(lambda leaf: jnp.zeros((*rows, *leaf.shape[1:]), leaf.dtype), outputs)

    def chunk(carry: Carry, rows: Row) -> tuple[Carry, Tree]:
        one = _unless_idle(lambda carry, item: step(numbers, carry, *item), blank())
        return jax.lax.scan(one, carry, (rows.used, (rows.ends(grid), rows)))

    def collect(carry: tuple[Carry, Tree], first: Array) -> tuple[Tree, None]:
        state, buffers = carry
        rows = jax.vmap(lambda row: course.row(row, row <= total, _PROBES))(
            first + jnp.arange(size, dtype="i4")
        )
        state, new = _unless_idle(chunk, blank(size))(state, (first <= total, rows))
        return (state, jax.tree.map(lambda buffer, new: buffer.at[rows.slot].add(new), buffers, new)), None

    start = (y, jnp.zeros(())), blank(len(grid.time))
    # A loop is traced again whenever one more part of its carry turns out to have a derivative or a batch
    # axis, and these loops are nested. A zero that depends on every input settles all of that at once.
    inputs = jax.tree.leaves(eqx.filter((numbers, y, grid), eqx.is_inexact_array))
    zero = 0.0 * sum(jnp.sum(jnp.where(jnp.isfinite(x), x, 0.0)) for x in inputs)
    start = jax.tree.map(lambda leaf: leaf + zero, start)
    return jax.lax.scan(collect, start, jnp.arange(1, rows, size, dtype=jnp.int32))[0]


def _unless_idle(body: Tree, blank: Tree) -> Tree:
    """A checkpointed body for `scan` that takes a flag with each item, and is skipped where that is false."""

    def skipping(carry: Tree, item: tuple[Array, Tree]) -> Tree:
        return jax.lax.cond(in_any_lane(item[0]), body, lambda carry, _: (carry, blank), carry, item[1])

    return jax.checkpoint(skipping, prevent_cse=False)
