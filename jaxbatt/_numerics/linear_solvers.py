"""Solving `(shift * mass - J) x = b` through lineax, for a model that knows only its equations."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from .linearised import Solver, Tree, flatten, full_mass, on_complex


def factorise(
    rates: Callable[[Tree], Tree], mass: Tree, state: Tree, shift: Scalar, solver: Any = None
) -> Solver:
    """A function that solves with any lineax `solver`, by default LU. Where that fails it gives NaN.

    The derivative of `lineax.linear_solve` holds a host callback, which would rule out the compilation cache
    and the export for GPUs. So only the solver's own methods are called, and derivatives come from the
    equations and one more solve.
    """
    import lineax  # Only users' own models need it.

    solver = lineax.LU() if solver is None else solver
    if not isinstance(solver, lineax.AbstractLinearSolver):
        raise TypeError(
            f"linear_solver must be a solver of lineax, such as lineax.Tridiagonal(), got {solver!r:.80}."
        )
    if isinstance(solver, lineax.GMRES) and jax.sharding.get_abstract_mesh().manual_axes:
        raise TypeError(
            "lineax.GMRES cannot run inside shard_map, by which sweep and fit use several devices. "
            "Choose lineax.BiCGStab as the linear_solver."
        )
    x, unflatten = flatten(state)
    jacobian = jax.linearize(lambda x: flatten(rates(unflatten(x)))[0].astype(x.dtype), x)[1]
    diagonal = shift * flatten(full_mass(mass, state))[0]

    def matrix(v: Array) -> Array:
        return diagonal * v - (on_complex(jacobian) if jnp.iscomplexobj(v) else jacobian)(v)

    # The Jacobian is real and the same at every shift, so all frequencies of a spectrum share it.
    suits: Any = True
    if isinstance(solver, lineax.Tridiagonal | lineax.Diagonal):
        (middle, below, above), suits = _bands(jacobian, x, isinstance(solver, lineax.Tridiagonal))
        bands = diagonal - middle, -below.astype(diagonal.dtype), -above.astype(diagonal.dtype)
        operator: Any = _on_any_mesh(lineax.TridiagonalLinearOperator)(*bands)
        if isinstance(solver, lineax.Diagonal):
            operator = lineax.DiagonalLinearOperator(bands[0])
    elif isinstance(solver, lineax.LU | lineax.QR | lineax.SVD | lineax.AutoLinearSolver):
        dense = jax.vmap(jacobian, out_axes=1)(jnp.eye(len(x), dtype=x.dtype))
        operator = _on_any_mesh(lineax.MatrixLinearOperator)(jnp.diag(diagonal) - dense)
    else:
        operator = lineax.FunctionLinearOperator(matrix, _vector_like(diagonal))
    arrays, rest = eqx.partition(operator, eqx.is_array)
    factors = solver.init(eqx.combine(jax.lax.stop_gradient(arrays), rest), {})

    def compute(b: Array, transposed: bool) -> Array:
        # An iterative solver has an absolute tolerance, which means something only for a `b` of order one.
        scale = jnp.maximum(jnp.abs(b).max(), np.sqrt(jnp.finfo(x.dtype).tiny))
        used, options = solver.transpose(factors, {}) if transposed else (factors, {})
        found, outcome, _ = solver.compute(used, b / scale, options)
        found = jnp.where(outcome == lineax.RESULTS.successful, scale * found, jnp.nan)
        # A derivative may bring a `b` of zeros, for which BiCGStab divides zero by zero.
        return jnp.where(suits, jnp.where((b == 0).all(), 0, found), jnp.nan)

    def solve(b: Tree) -> Tree:
        vector = flatten(b)[0].astype(diagonal.dtype)
        return unflatten(
            jax.lax.custom_linear_solve(
                matrix, vector, lambda _, b: compute(b, False), lambda _, b: compute(b, True)
            )
        )

    return solve


def _vector_like(vector: Any) -> jax.ShapeDtypeStruct:
    """The type that such a vector has here. Inside `shard_map` that names the mesh."""
    return jax.eval_shape(lambda: 2 * jnp.zeros(vector.shape, vector.dtype))


@functools.cache
def _on_any_mesh(kind: Any) -> Any:
    """A square operator of lineax. Its own omit the mesh from their types, and refuse every vector."""

    class Operator(kind):
        def in_structure(self) -> jax.ShapeDtypeStruct:
            return _vector_like(kind.in_structure(self))

        def out_structure(self) -> jax.ShapeDtypeStruct:
            return self.in_structure()

    return Operator


def _bands(jacobian: Callable[[Array], Array], x: Array, three: bool) -> tuple[tuple[Array, ...], Array]:
    """The diagonal and its two neighbours, from three products, and whether the Jacobian holds no more."""
    index = np.arange(len(x))
    probe = np.random.default_rng(0).uniform(1, 2, len(x))
    # Columns that lie three apart share no row, so one product gives them all.
    seeds = np.stack([index % 3 == 0, index % 3 == 1, index % 3 == 2, probe]).astype(x.dtype)
    products = jax.vmap(jacobian)(jnp.asarray(seeds))
    below, middle, above = (
        sum((jnp.where((index + offset) % 3 == k, products[k], 0.0) for k in range(3)), jnp.zeros_like(x))
        * (three or offset == 0)
        for offset in (-1, 0, 1)
    )
    below, above = below[1:], above[:-1]
    terms = middle * seeds[3], jnp.pad(below * seeds[3, :-1], (1, 0)), jnp.pad(above * seeds[3, 1:], (0, 1))
    size, rounding = sum(map(jnp.abs, terms)), jnp.finfo(x.dtype).eps
    suits = jnp.abs(products[3] - sum(terms)) <= np.sqrt(rounding) * size + rounding * jnp.max(size)
    return (middle, below, above), suits.all()
