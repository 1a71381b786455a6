"""Elimination along a chain of cells, each with one or two unknowns.

The system is `shunt[i] y[i] - flow[i] + flow[i-1] = b[i]`, with `flow[i] = conductance[i] (y[i+1] - y[i]) +
drift[i] y[i]` through each inner face. The sweep carries the admittance of the cells behind it, and never
forms the diagonal `shunt + conductances`: in a stiff chain that sum would round the shunt away.

A CPU takes the cells in turn. On a GPU each turn would be the launch of a kernel, so there neighbouring
stretches of the chain are joined in pairs, and the depth grows with the logarithm of its length.

A block is a tuple of rows and a vector a tuple of entries. Each entry is an array with the cells or faces on
its first axis and independent problems on the others, so all of the algebra is element by element.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .modal import reciprocal
from .routines import by_platform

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
    pivots = by_platform(_pivots_in_turn, _pivots_in_pairs, (shunt, conductance, outward))
    forward, backward = _product(outward, pivots), _product(pivots, conductance)

    def solve(b: Vector) -> Vector:
        loads = _sweep(forward, tuple(entry.astype(dtype) for entry in b), backwards=False)
        return _sweep(backward, _apply(pivots, loads), backwards=True)

    return solve


def _pivots_in_turn(chain: tuple[Block, Block, Block]) -> Block:
    def eliminate(behind: Block, cell: tuple[Block, Block, Block]) -> tuple[Block, Block]:
        shunt, conductance, outward = cell
        admittance = _add(behind, shunt)
        pivot = _inverse(_add(admittance, outward))
        return _product(admittance, _product(pivot, conductance)), pivot

    return jax.lax.scan(eliminate, jax.tree.map(lambda entry: jnp.zeros_like(entry[0]), chain[0]), chain)[1]


def _pivots_in_pairs(chain: tuple[Block, Block, Block]) -> Block:
    """A stretch of the chain acts like a single face with a shunt at each end (the star-mesh transform)."""

    def join(left: tuple[Block, ...], right: tuple[Block, ...]) -> tuple[Block, ...]:
        (first, conductance, outward, inner), (shunt, next_conductance, next_outward, last) = left, right
        shunt = _add(inner, shunt)
        pivot = _inverse(_add(shunt, _add(conductance, next_outward)))
        from_left, from_right = _product(pivot, outward), _product(pivot, next_conductance)
        return (
            _add(first, _product(shunt, from_left)),
            _product(conductance, from_right),
            _product(next_outward, from_left),
            _add(last, _product(shunt, from_right)),
        )

    shunt, _, outward = chain
    faces = jax.tree.map(
        lambda x: x[:-1].astype(shunt[0][0].dtype), (*chain, jax.tree.map(jnp.zeros_like, shunt))
    )
    first, conductance, onward, last = jax.lax.associative_scan(join, faces)
    behind = _add(last, _product(first, _product(_inverse(_add(first, onward)), conductance)))
    behind = jax.tree.map(lambda x, like: jnp.concatenate([jnp.zeros_like(like[:1]), x]), behind, shunt)
    return _inverse(_add(_add(behind, shunt), outward))


def _sweep(factors: Block, b: Vector, backwards: bool) -> Vector:
    """Solve `x[i+1] = b[i+1] + factors[i] x[i]`, or backwards `x[i] = b[i] + factors[i] x[i+1]`."""

    def transposed(factors: Block, b: Vector) -> Vector:
        return _sweep(tuple(zip(*factors, strict=True)), b, not backwards)

    on_cpu, on_gpu = (functools.partial(f, backwards=backwards) for f in (_sweep_in_turn, _sweep_in_pairs))
    return by_platform(on_cpu, on_gpu, factors, b, transposed)


def _sweep_in_turn(factors: Block, b: Vector, backwards: bool) -> Vector:
    def push(behind: Vector, cell: tuple[Vector, Block]) -> tuple[Vector, Vector]:
        x = _add(behind, cell[0])
        return _apply(cell[1], x), x

    def pull(ahead: Vector, cell: tuple[Vector, Block]) -> tuple[Vector, Vector]:
        x = _add(cell[0], _apply(cell[1], ahead))
        return x, x

    zero = tuple(jnp.zeros_like(entry[0]) for entry in _apply(factors, b))
    return jax.lax.scan(pull if backwards else push, zero, (b, factors), reverse=backwards)[1]


def _sweep_in_pairs(factors: Block, b: Vector, backwards: bool) -> Vector:
    def join(earlier: tuple[Block, Vector], later: tuple[Block, Vector]) -> tuple[Block, Vector]:
        return _product(later[0], earlier[0]), _add(later[1], _apply(later[0], earlier[1]))

    if not backwards:  # The last face is closed, so its factor of zero serves the first cell.
        factors = jax.tree.map(lambda entry: jnp.roll(entry, 1, axis=0), factors)
    b = tuple(jnp.broadcast_to(entry, like.shape) for entry, like in zip(b, _apply(factors, b), strict=True))
    return jax.lax.associative_scan(join, (factors, b), reverse=backwards)[1]
