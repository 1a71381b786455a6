"""Elimination along a chain of cells, each with one or two unknowns.

The system is `shunt[i] y[i] - flow[i] + flow[i-1] = b[i]`, with `flow[i] = conductance[i] (y[i+1] - y[i]) +
drift[i] y[i]` through each inner face. The sweep carries the admittance of the cells behind it, and never
forms the diagonal `shunt + conductances`: in a stiff chain that sum would round the shunt away.

A block is a tuple of rows and a vector a tuple of entries. Each entry is an array with the cells or faces on
its first axis and independent problems on the others, so all of the algebra is element by element.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .modal import reciprocal

Vector = tuple[Array, ...]
Block = tuple[Vector, ...]


def _apply(a: Block, x: Vector) -> Vector:
    return tuple(
        sum((entry * value for entry, value in zip(row[1:], x[1:], strict=True)), row[0] * x[0]) for row in a
    )


def _product(a: Block, b: Block) -> Block:
    return tuple(zip(*(_apply(a, column) for column in zip(*b, strict=True)), strict=True))


def _inverse(a: Block) -> Block:
    if len(a) == 1:
        return ((reciprocal(a[0][0]),),)
    (p, q), (r, s) = a
    scale = reciprocal(p * s - q * r)
    return ((s * scale, -q * scale), (-r * scale, p * scale))


def _add(a: tuple, b: tuple) -> tuple:
    return jax.tree.map(jnp.add, a, b)


def factorise(shunt: Block, conductance: Block, drift: Block) -> Callable[[Vector], Vector]:
    """A solver for the chain. `shunt` has an entry for each cell and the others one for each inner face."""
    dtype = jnp.result_type(*jax.tree.leaves((shunt, conductance)))
    shunt = jax.tree.map(lambda entry: entry.astype(dtype), shunt)
    conductance, drift = jax.tree.map(
        lambda entry: jnp.concatenate([entry, jnp.zeros_like(entry[:1])]), (conductance, drift)
    )
    outward = jax.tree.map(jnp.subtract, conductance, drift)

    def eliminate(behind: Block, cell: tuple[Block, Block, Block]) -> tuple[Block, Block]:
        shunt, conductance, outward = cell
        admittance = _add(behind, shunt)
        pivot = _inverse(_add(admittance, outward))
        return _product(admittance, _product(pivot, conductance)), pivot

    zero = jax.tree.map(lambda entry: jnp.zeros_like(entry[0]), shunt)
    _, pivots = jax.lax.scan(eliminate, zero, (shunt, conductance, outward))
    forward, backward = _product(outward, pivots), _product(pivots, conductance)

    def solve(b: Vector) -> Vector:
        def push(behind: Vector, cell: tuple[Vector, Block]) -> tuple[Vector, Vector]:
            load = _add(behind, cell[0])
            return _apply(cell[1], load), load

        def pull(ahead: Vector, cell: tuple[Vector, Block]) -> tuple[Vector, Vector]:
            y = _add(cell[0], _apply(cell[1], ahead))
            return y, y

        b = tuple(entry.astype(dtype) for entry in b)
        _, loads = jax.lax.scan(push, zero[0], (b, forward))
        return jax.lax.scan(pull, zero[0], (_apply(pivots, loads), backward), reverse=True)[1]

    return solve
