"""One step of the Rosenbrock method RODAS3 of Sandu et al. (1997, doi:10.1016/S1352-2310(97)83212-8)."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from ..linearised import Solver, Tree

_STAGES = np.array(
    [
        # Each stage solves (2 M/h - J) k = f(t + a h, y) + b h df/dt + M c/h, and then sets
        # y += p c + q k and c = r c + s k. The columns are a, b, p, q, r and s.
        [0, 1 / 2, 0, 0, 0, 4],
        [0, 3 / 2, 1 / 2, 0, 1 / 4, -1],
        [1, 0, 0, 1, 1, -8 / 3],
        [1, 0, 0, 1, 1, 0],
    ]
)


Rates = Callable[[Scalar, Tree], Tree]
"""Of the fraction of the step that has passed, and of the state."""


class Stepped(NamedTuple):
    """The result of a step."""

    y: Tree
    error: Tree
    halfway: Tree
    """A rougher state for the middle of the step."""


def rodas_step(rates: Rates, mass: Tree, solve: Solver, y0: Tree, h: Scalar) -> tuple[Stepped, Tree]:
    """The result of a step of `h` seconds from `y0`, and the solutions of its stages, stacked.

    `mass` is the diagonal of the mass matrix, and `solve` solves `(2 mass / h - d rates/dy) x = b` at `y0`.
    """
    each, one = jax.tree.map, jnp.ones_like(h)
    first, drift = jax.jvp(lambda fraction: rates(fraction, y0), (0 * one,), (one,))

    def stage(carry: tuple[Tree, Tree, Tree], row: Array) -> tuple[tuple[Tree, Tree, Tree], Tree]:
        (y, history, _), (node, slope, *weights) = carry, row
        now = jax.lax.cond(node > 0, lambda: rates(one, y), lambda: first)  # Two stages are at the start.
        k = solve(each(lambda f, d, m, c: f + slope * d + m * c * (1 / h), now, drift, mass, history))
        return (*_after_stage(y, history, k, weights), k), k

    zero = each(jnp.zeros_like, y0)
    (y1, history, last), stages = jax.lax.scan(stage, (y0, zero, zero), jnp.asarray(_STAGES))
    # The history ends as -h y' - h² y'', which gives the middle of the step to second order at no cost.
    return Stepped(y1, last, each(lambda y0, y1, c: (y0 + 3 * y1 + c) / 4, y0, y1, history)), stages


def retraced(
    rates: Rates,
    held_back: Callable[[Scalar], Scalar],
    mass: Tree,
    solve: Solver,
    y0: Tree,
    h: Scalar,
    stages: Tree,
) -> Tree:
    """The end of a step whose `stages` are known, with the derivatives that their equations imply.

    The step is that of `rates(fraction, y) - held_back(fraction) * rates(0, y0)`, with a linear `held_back`.
    Each use of the rates is a large part of a gradient's program, and this form has only two.
    """

    def stage(carry: tuple[Tree, Tree], item: tuple[Array, Tree]) -> tuple[tuple[Tree, Tree], None]:
        (y, history), ((node, slope, *weights), known) = carry, item
        now, back = rates(node, y), held_back(node + slope)

        def equation(k: Tree) -> Tree:
            first, change = jax.jvp(rates, (jnp.zeros_like(h), y0), (slope, k))
            terms = k, history, mass, now, change, first
            return jax.tree.map(
                lambda k, c, m, f, df, f0: m * (2 * k - c) * (1 / h) - f - df + back * f0, *terms
            )

        k = jax.lax.custom_root(equation, known, lambda _, k: k, functools.partial(_solution, solve))
        return _after_stage(y, history, k, weights), None

    start = y0, jax.tree.map(jnp.zeros_like, y0)
    return jax.lax.scan(jax.checkpoint(stage, prevent_cse=False), start, (jnp.asarray(_STAGES), stages))[0][0]


def _after_stage(y: Tree, history: Tree, k: Tree, weights: Sequence[Scalar]) -> tuple[Tree, Tree]:
    y_by_history, y_by_stage, kept, added = weights
    y = jax.tree.map(lambda y, c, k: y + (y_by_history * c + y_by_stage * k), y, history, k)
    return y, jax.tree.map(lambda c, k: kept * c + added * k, history, k)


def differentiable(
    solve: Solver, rates: Callable[[Tree], Tree], mass: Tree, y: Tree, shift: Scalar
) -> Solver:
    """`solve`, with derivatives that come from the equations and not from their factorisation."""

    def matrix(x: Tree) -> Tree:
        slope = jax.jvp(rates, (y,), (x,))[1]
        return jax.tree.map(lambda m, x, jx: shift * m * x - jx, mass, x, slope)

    return functools.partial(_solution, solve, matrix)


def _solution(solve: Solver, matrix: Callable[[Tree], Tree], b: Tree) -> Tree:
    def solve_transposed(_: object, b: Tree) -> Tree:
        return jax.linear_transpose(solve, b)(b)[0]

    return jax.lax.custom_linear_solve(matrix, b, lambda _, b: solve(b), solve_transposed)
