"""First derivatives along known steps: a loop forwards for tangents, and one backwards for a gradient.

To JAX they are a linear operation and its transpose, so it traces and compiles only the one that is used.
Their own derivatives come from `replay`.
"""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..linearised import Tree
from ..routines import Routine, flat
from .replay import Carry, Course, Row, Step, replay
from .search import checkpoint_spacing
from .system import Grid, in_any_lane, pick, put


class Inputs(NamedTuple):
    """What a run depends on, or anything that is arranged like it, with None for what does not move."""

    numbers: list[Any]
    y: Tree
    grid: Grid


Results = tuple[Carry, Tree]
"""What the last step leaves, and the outputs at visited samples."""


def tangents(step: Step, inputs: Inputs, course: Course, changes: Inputs, like: Results) -> Results:
    """How the results change with the inputs. `like` gives only their shapes."""
    moves = jax.tree.map(lambda _, change: change is not None, inputs, changes)
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), like)
    passes, known = _Passes(step, moves, shapes), (inputs, course)

    def routine(fast: Any, smooth: Any, given: Tree, wanted: Tree, transposed: Any) -> Routine:
        structure, types = jax.tree.structure((*known, given)), map(jax.typeof, jax.tree.leaves(wanted))
        return Routine(
            flat(fast, structure),
            [each.update(weak_type=False) for each in types],
            smooth=flat(smooth, structure),
            linear=len(jax.tree.leaves(given)),
            transposed=transposed,
            is_loop=True,
        )

    backward = routine(passes.backward, passes.smooth_backward, like, changes, lambda *x: forward(*x))
    forward: Routine = routine(passes.forward, passes.smooth_forward, changes, like, backward)
    return jax.tree.unflatten(jax.tree.structure(like), forward(*jax.tree.leaves((*known, changes))))


@dataclasses.dataclass(frozen=True)
class _Passes:
    step: Step
    moves: Inputs
    shapes: Results

    def forward(self, inputs: Inputs, course: Course, changes: Inputs) -> Results:
        total, zero = course.rows(1), jnp.zeros(())

        def turn(number: Array, state: tuple[Carry, Carry, Tree]) -> tuple[Carry, Carry, Tree]:
            carry, change, buffers = state
            row = course.row(number, number <= total, 1)
            step, point = self._step_at(inputs, row, carry)
            direction = change, changes.numbers, row.ends(changes.grid)
            (carry, _), (change, outputs) = jax.jvp(step, point, direction)
            return carry, change, put(buffers, row.slot, outputs)

        change = eqx.combine(changes.y, _zeros(inputs.y)), zero
        start = (inputs.y, zero), change, _zeros(self.shapes[1])
        return jax.lax.fori_loop(jnp.int32(1), in_any_lane(total) + 1, turn, start)[1:]

    def backward(self, inputs: Inputs, course: Course, slopes: Results) -> Inputs:
        """From each checkpoint, the last one first, step forwards to keep the states, and then back."""
        size, total, zero = checkpoint_spacing(course.plan), course.rows(1), jnp.zeros(())
        last = (course.accepted - 1) // size
        stretches = in_any_lane(last) + 1

        def stretch(done: Array, state: tuple[Tree, Carry, Tree]) -> tuple[Tree, Carry, Tree]:
            number = stretches - 1 - done
            count = jnp.where(number < last, size, jnp.where(number == last, total - number * size, 0))
            top = in_any_lane(count) - 1

            def turn(turns: Array, state: tuple[Tree, Carry, Tree]) -> tuple[Tree, Carry, Tree]:
                states, by_carry, found = state
                at = top - jnp.abs(turns - top)
                row = course.row(number * size + at + 1, at < count, 1)
                step, point = self._step_at(inputs, row, (jax.tree.map(lambda x: pick(x, at), states), zero))
                ((y, _), _), pull = jax.vjp(step, *point)
                by_outputs = jax.tree.map(lambda x: jnp.where(row.slot > 0, pick(x, row.slot), 0), slopes[1])
                # Both directions share one loop, so that the step compiles once.
                by_carry, by_numbers, by_ends = jax.lax.cond(
                    turns >= top, lambda: pull((by_carry, by_outputs)), lambda: (by_carry, *_zeros(point[1:]))
                )
                # Each end has its own sums, for XLA would copy an array that is updated twice in a turn.
                by_samples = tuple(map(_added, found[1], (row.origin, row.target), by_ends))
                found = jax.tree.map(jnp.add, found[0], by_numbers), by_samples
                return put(states, at + 1, y), by_carry, found

            checkpoint = jnp.clip(number, 0, jnp.maximum(last, 0))
            states = put(state[0], 0, jax.tree.map(lambda x: pick(x, checkpoint), course.plan.checkpoints))
            return jax.lax.fori_loop(jnp.int32(0), 2 * top + 1, turn, (states, *state[1:]))

        states = jax.tree.map(lambda x: jnp.zeros((size + 2, *x.shape), x.dtype), inputs.y)
        blank = _zeros(eqx.filter(inputs, self.moves))
        start = states, slopes[0], (blank.numbers, (blank.grid, blank.grid))
        _, (by_y, _), (by_numbers, by_samples) = jax.lax.fori_loop(jnp.int32(0), stretches, stretch, start)
        return Inputs(by_numbers, eqx.filter(by_y, self.moves.y), jax.tree.map(jnp.add, *by_samples))

    def smooth_forward(self, inputs: Inputs, course: Course, changes: Inputs) -> Results:
        function, moving = self._replay_at(inputs, course)
        return jax.jvp(function, (moving,), (changes,))[1]

    def smooth_backward(self, inputs: Inputs, course: Course, slopes: Results) -> Inputs:
        return jax.vjp(*self._replay_at(inputs, course))[1](slopes)[0]

    def _step_at(self, inputs: Inputs, row: Row, carry: Carry) -> tuple[Any, tuple[Any, ...]]:
        """A step as a function of what moves, and the values of that."""
        whole = carry, inputs.numbers, row.ends(inputs.grid)
        moving, fixed = eqx.partition(whole, (True, self.moves.numbers, (self.moves.grid,) * 2))

        def step(*moving: Any) -> tuple[Carry, Tree]:
            carry, numbers, ends = eqx.combine(moving, fixed)
            return self.step(numbers, carry, ends, row)

        return step, moving

    def _replay_at(self, inputs: Inputs, course: Course) -> tuple[Any, Inputs]:
        moving, fixed = eqx.partition(inputs, self.moves)

        def function(moving: Inputs) -> Results:
            numbers, y, grid = eqx.combine(moving, fixed)
            return replay(self.step, numbers, y, grid, course, self.shapes[1])

        return function, moving


def _added(buffers: Tree, row: Array, values: Tree) -> Tree:
    return put(buffers, row, jax.tree.map(lambda buffer, value: pick(buffer, row) + value, buffers, values))


def _zeros(tree: Tree) -> Tree:
    return jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), tree)
