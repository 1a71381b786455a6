"""The small-signal response of `mass dx/dt = rates(x, u)`, `y = output(x, u)`, for any pytree `x`."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Scalar

from .batching import map_chunks
from .memory import chunk_bytes

Tree = Any
Solver = Callable[[Tree], Tree]


def same_structure(a: Tree, b: Tree) -> bool:
    return len({jax.tree.structure(a), jax.tree.structure(b)}) == 1


def check_like(name: str, tree: Tree, state: Tree, scalars: bool = False) -> None:
    """Refuse a `tree` that is not shaped like the state."""

    def shapes(tree: Tree) -> Any:
        return jax.tree.map(lambda leaf: str(jnp.shape(leaf)), tree)

    if not same_structure(tree, state) or any(
        jnp.shape(a) != jnp.shape(b) and not (scalars and jnp.ndim(a) in (0, jnp.ndim(b)))
        for a, b in zip(jax.tree.leaves(tree), jax.tree.leaves(state), strict=True)
    ):
        raise ValueError(f"{name} must be shaped like the state, {shapes(state)}, got {shapes(tree)}.")


def full_mass(mass: Tree, state: Tree) -> Tree:
    """The mass with one entry for each entry of the state."""
    check_like("The model's mass", mass, state, scalars=True)
    return jax.tree.map(lambda m, x: jnp.broadcast_to(jnp.asarray(m, x.dtype), x.shape), mass, state)


def flatten(tree: Tree) -> tuple[Array, Callable[[Array], Tree]]:
    """One vector of all leaves, and the inverse, which keeps the type of the vector that it is given."""
    return ravel_pytree(jax.tree.map(lambda leaf: leaf.astype(jnp.result_type(*jax.tree.leaves(tree))), tree))


def dense_solver(rates: Callable[[Tree], Tree], mass: Tree, state: Tree, shift: Scalar) -> Solver:
    """A solver for `shift * mass - d rates/d state` by LU factorisation."""
    x, unflatten = flatten(state)
    jacobian = jax.jacfwd(lambda x: flatten(rates(unflatten(x)))[0])(x)
    matrix = shift * jnp.diag(flatten(full_mass(mass, state))[0]) - jacobian
    factors = jax.scipy.linalg.lu_factor(matrix)
    return lambda b: unflatten(jax.scipy.linalg.lu_solve(factors, flatten(b)[0].astype(matrix.dtype)))


def on_complex(linear: Callable[[Tree], Tree]) -> Callable[[Tree], Tree]:
    """A real linear map, extended to complex arguments."""

    def extended(x: Tree) -> Tree:
        parts = jax.vmap(linear)(jax.tree.map(lambda leaf: jnp.stack([leaf.real, leaf.imag]), x))
        return jax.tree.map(lambda leaf: jax.lax.complex(leaf[0], leaf[1]), parts)

    return extended


def transfer(
    rates: Callable[[Tree, Scalar], Tree],
    output: Callable[[Tree, Scalar], Tree],
    factorise: Callable[[Scalar], Solver],
    mass: Tree,
    state: Tree,
    control: Scalar,
    s: Array,
) -> Tree:
    """dy/du at each of the complex frequencies `s`, which become the first axis of every output."""
    forcing, solve = _linear_system(rates, factorise, mass, state, control)
    feedthrough = jax.jvp(lambda u: output(state, u), (control,), (jnp.ones_like(control),))[1]
    observe = on_complex(jax.linearize(lambda x: output(x, control), state)[1])
    return _at_each(
        lambda shift: jax.tree.map(jnp.add, observe(solve(shift, forcing)), feedthrough), s, state
    )


def second_harmonic(
    rates: Callable[[Tree, Scalar], Tree],
    output: Callable[[Tree, Scalar], Scalar],
    factorise: Callable[[Scalar], Solver],
    mass: Tree,
    state: Tree,
    control: Scalar,
    s: Array,
) -> Array:
    """The phasor of the output at 2s, for a unit phasor of the control at each of `s`, about a steady state.

    Let w be the first harmonic of the state and the control together. The term f″[δ, δ] / 2 of the rates,
    with δ = Re(w exp(st)), holds the phasor f″[w, w] / 4 at 2s. That drives the same linear system,

        (2s M − J) x₂ = f″[w, w] / 4,        y₂ = g′ x₂ + g″[w, w] / 4.
    """
    forcing, solve = _linear_system(rates, factorise, mass, state, control)
    observe = on_complex(jax.linearize(lambda x: output(x, control), state)[1])

    def both(point: Tree) -> Tree:
        return rates(*point), output(*point)

    def curvature(a: Tree, b: Tree) -> Tree:
        return jax.jvp(lambda point: jax.jvp(both, (point,), (a,))[1], ((state, control),), (b,))[1]

    def at(shift: Scalar) -> Scalar:
        first = solve(shift, forcing), jnp.ones_like(control, shift.dtype)
        # For w = a + jb, the real part of f″[w, w] is f″[a + b, a − b] and the imaginary part is f″[a, 2b].
        left = jax.tree.map(lambda w: jnp.stack([w.real + w.imag, w.real]), first)
        right = jax.tree.map(lambda w: jnp.stack([w.real - w.imag, 2 * w.imag]), first)
        parts = jax.vmap(curvature)(left, right)
        source, direct = jax.tree.map(lambda leaf: jax.lax.complex(leaf[0], leaf[1]), parts)
        return (observe(solve(2 * shift, source)) + direct) / 4

    return _at_each(at, s, state)


def _at_each(function: Callable[[Scalar], Tree], s: Array, state: Tree) -> Tree:
    """`function` at every frequency. Its bytes are counted only if a few dense matrices could be too many."""
    dense = sum(leaf.size for leaf in jax.tree.leaves(state)) ** 2 * s.dtype.itemsize
    return map_chunks(function, s, max(len(s), 1), budgeted=8 * dense * len(s) > chunk_bytes())


def _linear_system(
    rates: Callable[[Tree, Scalar], Tree],
    factorise: Callable[[Scalar], Solver],
    mass: Tree,
    state: Tree,
    control: Scalar,
) -> tuple[Tree, Callable[[Scalar, Tree], Tree]]:
    """The slope of the rates by the control, and `solve(shift, b)` for `(shift * mass - J) x = b`."""
    forcing = jax.jvp(lambda u: rates(state, u), (control,), (jnp.ones_like(control),))[1]
    check_like("The model's rates", forcing, state)
    jacobian = on_complex(jax.linearize(lambda x: rates(x, control), state)[1])
    mass = full_mass(mass, state)

    def solution(shift: Scalar, right: Tree) -> Tree:
        def matrix(x: Tree) -> Tree:
            return jax.tree.map(lambda m, x, jx: shift * m * x - jx, mass, x, jacobian(x))

        solve = factorise(shift)
        right = jax.tree.map(lambda b: b.astype(shift.dtype), right)

        def solve_transposed(_: Any, b: Tree) -> Tree:
            return jax.linear_transpose(solve, right)(b)[0]

        # Derivatives come from the equations and one more solve; none passes through the factorisation.
        return jax.lax.custom_linear_solve(matrix, right, lambda _, b: solve(b), solve_transposed)

    return forcing, solution
