"""From a graph back to JAX."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from jax import lax
from jaxtyping import Array

from .nodes import Node, Region, window

Values = dict[Node, Any]
_MOST_SUMS = 64
"""After JAX 0.10, XLA fuses nothing into a kernel that has 96 operands."""


def write(region: Region, outside: Values, arguments: Sequence[Array]) -> list[Array]:
    """The results of a region, from the values around it and its arguments."""
    values = outside | dict(zip(region.given, arguments, strict=True))
    for nodes in _in_order(region):
        if nodes[0].kind == "sum":
            for start in range(0, len(nodes), _MOST_SUMS):
                values |= _sums(nodes[start : start + _MOST_SUMS], values)
        else:
            for node in nodes:
                values[node] = _computed(node, values)
    return [_value(node, values) for node in region.results]


def _in_order(region: Region) -> list[list[Node]]:
    """The nodes in lists that can be worked through in turn. A list of sums can be taken in one loop.

    A gradient has a sum for each use of a parameter, and LLVM's time grows with the square of the loops.
    """
    rounds: dict[Node, int] = {}
    lists: dict[tuple[int, Hashable], list[Node]] = {}
    for node in region.nodes:
        bases = [x.base for x in node.arguments if x.base in rounds]
        rounds[node] = max((rounds[x] + (x.kind == "sum") for x in bases), default=0)
        alike = (node.arguments[0].shape, node.detail) if node.kind == "sum" else None
        lists.setdefault((rounds[node], alike), []).append(node)
    return [lists[key] for key in sorted(lists, key=lambda key: (key[0], key[1] is not None))]


def _sums(nodes: Sequence[Node], values: Values) -> Values:
    terms, axes = [_value(node.arguments[0], values) for node in nodes], nodes[0].detail
    if len(nodes) == 1:
        return {nodes[0]: lax.reduce_sum(terms[0], axes)}
    zeros = [np.zeros((), node.dtype) for node in nodes]
    sums = lax.reduce(terms, zeros, lambda a, b: list(map(lax.add, a, b)), axes)
    return dict(zip(nodes, sums, strict=True))


def _value(node: Node, values: Values) -> Any:
    """A view is taken where it is used, so that it needs no memory and no place in a loop's arguments."""
    if node.kind != "view":
        return node.detail if node.kind == "constant" else values[node]
    if node not in values:
        (start, axes), x = node.detail, _value(node.base, values)
        lengths, shown = window(len(start), node.shape, axes), [axis for axis in axes if axis is not None]
        if lengths != x.shape:
            x = lax.slice(x, start, np.add(start, lengths).tolist())
        x = lax.reshape(x, [lengths[axis] for axis in sorted(shown)])
        x = lax.transpose(x, [sorted(shown).index(axis) for axis in shown])
        values[node] = lax.broadcast_in_dim(x, node.shape, [axes.index(axis) for axis in shown])
    return values[node]


def _computed(node: Node, values: Values) -> Any:
    xs = [_value(x, values) for x in node.arguments]
    if node.kind == "each":
        return node.detail[0].bind(*xs, **dict(node.detail[1]))
    if node.kind == "result":
        return xs[0][node.detail]
    if node.kind == "call":
        return node.detail(*xs)
    if node.kind == "joined":
        axis, sizes = node.detail
        shapes = [(*node.shape[:axis], size, *node.shape[axis + 1 :]) for size in sizes]
        return lax.concatenate([lax.reshape(x, shape) for x, shape in zip(xs, shapes, strict=True)], axis)
    around = {x: values[x] for region in node.detail for x in region.outside}
    inside, count = (
        [functools.partial(write, region, around) for region in node.detail],
        len(node.detail[0].given),
    )
    if node.kind == "loop":
        return lax.while_loop(lambda carry: inside[0](carry)[0], inside[1], xs[:count])
    return lax.switch(xs[0], [functools.partial(case, xs[1 : 1 + count]) for case in inside])
