"""The nodes for the results of one equation of a jaxpr, whose arguments are the nodes `xs`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import lax
from jaxtyping import Array

from ..kernels import BY_ELEMENT
from .graph import Graph
from .nodes import Node, places, squeezed

_COMBINED_BY = {
    "reduce_sum": lax.add_p,
    "reduce_max": lax.max_p,
    "reduce_min": lax.min_p,
    "reduce_and": lax.and_p,
    "reduce_or": lax.or_p,
}
LARGEST_CONSTANT = 4096


def results(graph: Graph, equation: Any, xs: list[Node]) -> list[Node]:
    types = [x.aval for x in equation.outvars]
    if equation.primitive.name in ("empty", "empty2") or all(0 in x.shape for x in types):
        return [graph.full(x.shape, 0, x.dtype) for x in types]
    return _computed(graph, equation, xs) or _moved(graph, equation, xs) or _called(graph, equation, xs)


def row(graph: Graph, x: Node, index: Node) -> Node:
    """`x[index]`, where an index out of range stands for the nearest end."""
    first = graph.part(x, 0, 0)
    return first if x.repeats(0) else graph.call(_pick, [x, index], [first])[0]


def _pick(x: Array, index: Array) -> list[Array]:
    return [lax.dynamic_index_in_dim(x, index, keepdims=False, allow_negative_indices=False)]


def _moved(graph: Graph, equation: Any, xs: list[Node]) -> list[Node] | None:
    """For an equation that only moves numbers, if the graph can say how."""
    name, parameters, shape = equation.primitive.name, equation.params, equation.outvars[0].aval.shape
    before = equation.invars[0].aval.shape if xs else ()
    every, origin = range(len(before)), [0] * len(before)

    def piece(axis: int, start: int, size: int) -> Node:
        sizes = [size if each == axis else before[each] for each in every]
        return graph.view(xs[0], before, sizes, [start * (each == axis) for each in every], every)

    if name in ("copy", "squeeze"):
        return xs
    if name == "reshape" and squeezed(shape) == xs[0].shape and parameters["dimensions"] is None:
        return xs
    if name == "slice" and set(parameters["strides"] or ()) <= {1}:
        return [graph.view(xs[0], before, shape, parameters["start_indices"], every)]
    if name == "transpose":
        return [graph.view(xs[0], before, shape, origin, parameters["permutation"])]
    if name == "broadcast_in_dim":
        own = dict(zip(parameters["broadcast_dimensions"], every, strict=True))
        return [graph.view(xs[0], before, shape, origin, [own.get(axis) for axis in range(len(shape))])]
    if name in ("split", "unstack"):
        axis = parameters["axis"]
        sizes = [int(size) for size in parameters.get("sizes", [1] * before[axis])]
        return [piece(axis, sum(sizes[:index]), size) for index, size in enumerate(sizes)]
    if name == "stack":
        return [graph.joined(xs, [1] * len(xs), shape, parameters["axis"])]
    if name == "concatenate":
        axis = parameters["dimension"]
        return [graph.joined(xs, [x.aval.shape[axis] for x in equation.invars], shape, axis)]
    if name == "pad" and 0 not in before:
        return _padded(graph, xs[0], xs[1], list(before), parameters["padding_config"])
    if name == "dynamic_slice" and before[:1] > (1,) and shape == (1, *before[1:]):
        return [row(graph, *xs[:2])]
    return None


def _padded(graph: Graph, x: Node, filler: Node, shape: list[int], pads: Sequence[Any]) -> list[Node] | None:
    if any(low < 0 or high < 0 or between for low, high, between in pads):
        return None
    for axis, (low, high, _) in enumerate(pads):
        sizes = int(low), shape[axis], int(high)
        first, last = (graph.spread(filler, [*shape[:axis], n, *shape[axis + 1 :]]) for n in sizes[::2])
        shape[axis] = sum(sizes)
        x = graph.joined([first, x, last], sizes, shape, axis)
    return [x]


def _computed(graph: Graph, equation: Any, xs: list[Node]) -> list[Node] | None:
    """For an equation that works element by element, or that reduces."""
    primitive, parameters, result = equation.primitive, equation.params, equation.outvars[0].aval
    name, shape, dtype = primitive.name, result.shape, result.dtype
    if name == "iota" and result.size <= LARGEST_CONSTANT:
        return [graph.constant(np.indices(shape)[parameters["dimension"]], dtype)]
    if name in BY_ELEMENT:
        wholes, every = [x.aval.shape or (1,) * len(shape) for x in equation.invars], range(len(shape))
        xs = [
            x if whole == shape else graph.view(x, whole, shape, [0] * len(shape), every)
            for x, whole in zip(xs, wholes, strict=True)
        ]
        parameters = parameters | ({"weak_type": False} if "weak_type" in parameters else {})
        return [graph.each(lax.add_p if name == "add_any" else primitive, dtype, *xs, **parameters)]
    if name in _COMBINED_BY and equation.invars[0].aval.size:
        at = places(equation.invars[0].aval.shape)
        axes = sorted(place for axis in parameters["axes"] if (place := at[axis]) is not None)
        return [graph.reduced(_COMBINED_BY[name], xs[0], tuple(axes))]
    return None


def _called(graph: Graph, equation: Any, xs: list[Node]) -> list[Node]:
    """For any other equation, which stays as it is."""
    primitive = equation.primitive

    def call(*arrays: Array) -> list[Array]:
        whole = [lax.reshape(x, atom.aval.shape) for x, atom in zip(arrays, equation.invars, strict=True)]
        found = primitive.bind(*whole, **primitive.get_bind_params(equation.params))
        return [lax.reshape(x, squeezed(x.shape)) for x in (found if primitive.multiple_results else [found])]

    return graph.call(call, xs, [x.aval for x in equation.outvars], key=equation)
