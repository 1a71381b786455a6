"""One step of the Rosenbrock method RODAS3 of Sandu et al. (1997, doi:10.1016/S1352-2310(97)83212-8)."""

from collections.abc import Callable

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


def rodas_step(
    rates: Callable[[Scalar, Tree], Tree], mass: Tree, solve: Solver, y0: Tree, h: Scalar
) -> tuple[Tree, Tree, Tree]:
    """The state after `h` seconds, an estimate of its error, and a rougher state for the middle of the step.

    Args:
        rates: of the fraction of the step that has passed, and of the state.
        mass: the diagonal of the mass matrix.
        solve: solves `(2 mass / h - d rates/dy) x = b` at the start.
        y0: the state at the start.
        h: the length of the step.
    """
    each, one = jax.tree.map, jnp.ones_like(h)
    first, drift = jax.jvp(lambda fraction: rates(fraction, y0), (0 * one,), (one,))

    def stage(carry: tuple[Tree, Tree, Tree], row: Array) -> tuple[tuple[Tree, Tree, Tree], None]:
        (y, history, _), (node, slope, y_by_history, y_by_stage, kept, added) = carry, row
        now = jax.lax.cond(node > 0, lambda: rates(one, y), lambda: first)  # Two stages are at the start.
        k = solve(each(lambda f, d, m, c: f + slope * d + m * c * (1 / h), now, drift, mass, history))
        y = each(lambda y, c, k: y + (y_by_history * c + y_by_stage * k), y, history, k)
        return (y, each(lambda c, k: kept * c + added * k, history, k), k), None

    zero = each(jnp.zeros_like, y0)
    (y1, history, last), _ = jax.lax.scan(stage, (y0, zero, zero), jnp.asarray(_STAGES))
    # The history ends as -h y' - h² y'', which gives the middle of the step to second order at no cost.
    return y1, last, each(lambda y0, y1, c: (y0 + 3 * y1 + c) / 4, y0, y1, history)


def differentiable(
    solve: Solver, rates: Callable[[Tree], Tree], mass: Tree, y: Tree, shift: Scalar
) -> Solver:
    """`solve`, with derivatives that come from the equations and not from their factorisation."""

    def matrix(x: Tree) -> Tree:
        slope = jax.jvp(rates, (y,), (x,))[1]
        return jax.tree.map(lambda m, x, jx: shift * m * x - jx, mass, x, slope)

    def solve_transposed(_: object, b: Tree) -> Tree:
        return jax.linear_transpose(solve, y)(b)[0]

    return lambda b: jax.lax.custom_linear_solve(matrix, b, lambda _, b: solve(b), solve_transposed)
