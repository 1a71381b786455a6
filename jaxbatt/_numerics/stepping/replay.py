"""A second pass over known steps, which can be differentiated in either mode and to any order."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..linearised import Tree
from .search import Found, blank_outputs
from .system import STOPPED, AbstractSystem, Grid, Move, advance, in_any_lane, select

_PROBES = 3


def replay(system: AbstractSystem, y: Tree, grid: Grid, found: Found) -> tuple[Tree, Scalar, Tree]:
    """The final state, the fraction of its interval at which it lies, and the outputs at visited samples.

    The steps run in chunks, and reverse mode keeps one state for each chunk and for each step of one chunk,
    so memory grows with the square root of the number of steps. Unused steps are skipped.

    The moment of a stop moves with the system. Before the last step is taken, it is tried a few times, and
    each try corrects its length by Newton's method. That changes no value, but makes one more order of
    derivative right.
    """
    end, plan = found.end, found.record
    gain = jnp.where(end.outcome == STOPPED, end.bracket.gain, 0.0)
    total = end.accepted + jnp.where(gain != 0, _PROBES, 0)
    rows = len(plan.target) + _PROBES
    size = math.isqrt(rows)
    nothing = jax.tree.map(lambda leaf: leaf[0], blank_outputs(system, y, grid.control_at(0), 1))

    def blank(rows: int) -> Tree:
        return jax.tree.map(lambda leaf: jnp.zeros((rows, *leaf.shape), leaf.dtype), nothing)

    def step(carry: tuple[Tree, Scalar], row: tuple[Move, Array, Array]) -> tuple[tuple[Tree, Scalar], Tree]:
        (y, delay), (move, probes, commits) = carry, row
        move = move._replace(stop=move.stop + delay)
        new = advance(system, y, move, True)[0]
        control = move.control(move.stop)
        margin = jnp.where(probes, system.margins(new, control).min(), 0.0)
        delay -= gain * (margin - jax.lax.stop_gradient(margin))
        return (select(commits, new, y), delay), system.outputs(new, control)

    def chunk(carry: tuple[Tree, Scalar], row: Array) -> tuple[tuple[Tree, Scalar], Tree]:
        used = row <= total
        index = jnp.clip(row, 1, jnp.maximum(end.accepted, 1))
        landed = plan.fraction[index - 1] == 1
        origin = plan.target[index - 1] - jnp.where(landed, 0, 1)
        start = jnp.where(landed, 0.0, plan.fraction[index - 1])
        move = grid.move(origin, plan.target[index], start, plan.fraction[index])
        # A member of a batch that has finished takes steps that go nowhere, and so stay finite.
        resting = move.control(move.stop)
        move = select(used, move, Move(resting, resting, *jnp.array([0.0, 0.0, 1e-12])))
        probes = (row >= end.accepted) & (row < total)
        return jax.lax.scan(_unless_idle(step, nothing), carry, (used, (move, probes, used & ~probes)))

    def collect(carry: tuple[tuple[Tree, Scalar], Tree], first: Array) -> tuple[Tree, None]:
        state, buffers = carry
        row = first + jnp.arange(size, dtype=jnp.int32)
        state, outputs = _unless_idle(chunk, blank(size))(state, (first <= total, row))
        index = jnp.minimum(row, end.accepted)
        slot = jnp.where((row <= end.accepted) & (plan.fraction[index] == 1), plan.target[index], 0)
        return (state, jax.tree.map(lambda buffer, new: buffer.at[slot].add(new), buffers, outputs)), None

    start = (y, jnp.zeros(())), blank(len(grid.time))
    # A loop is traced again whenever one more part of its carry turns out to have a derivative or a batch
    # axis, and these loops are nested. A zero that depends on every input settles all of that at once.
    inputs = jax.tree.leaves(eqx.filter((system, y, grid), eqx.is_inexact_array))
    zero = 0.0 * sum(jnp.sum(jnp.where(jnp.isfinite(x), x, 0.0)) for x in inputs)
    start = jax.tree.map(lambda leaf: leaf + zero if eqx.is_inexact_array(leaf) else leaf, start)
    ((y, delay), outputs), _ = jax.lax.scan(collect, start, jnp.arange(1, rows, size, dtype=jnp.int32))
    return y, end.fraction + delay, outputs


def _unless_idle(body: Tree, blank: Tree) -> Tree:
    """A checkpointed body for `scan` that takes a flag with each item, and is skipped where that is false."""

    def skipping(carry: Tree, item: tuple[Array, Tree]) -> Tree:
        return jax.lax.cond(in_any_lane(item[0]), body, lambda carry, _: (carry, blank), carry, item[1])

    return jax.checkpoint(skipping, prevent_cse=False)
