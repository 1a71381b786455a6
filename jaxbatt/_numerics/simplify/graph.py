"""The rules by which a graph is simplified while it is built."""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from jax import lax
from jax.extend import core

from .nodes import Kind, Node, Region, Shape, places, squeezed, window

SHORT = 4
"""An axis up to this length is taken apart in a small array, since a loop costs more than its work."""
Axes = Sequence[int | None]

_IN_NUMPY: dict[core.Primitive, Callable[..., Any]] = {
    lax.add_p: np.add,
    lax.sub_p: np.subtract,
    lax.mul_p: np.multiply,
    lax.neg_p: np.negative,
    lax.eq_p: np.equal,
    lax.lt_p: np.less,
    lax.gt_p: np.greater,
}


class Graph:
    """Makes nodes, and hands out the old one where a value is asked for again."""

    def __init__(self, final: bool) -> None:
        self.final = final
        """Whether the program will not be differentiated or batched any more."""
        self._known: dict[Hashable, Node] = {}

    def node(
        self, kind: Kind, shape: Shape, dtype: Any, arguments: Sequence[Node], detail: Any, key: Any = None
    ) -> Node:
        """`key` stands for a detail that cannot be compared."""
        commutes = kind == "each" and detail[0] in (lax.add_p, lax.mul_p)
        key = (
            kind,
            shape,
            dtype,
            (frozenset if commutes else tuple)(arguments),
            detail if key is None else key,
        )
        if key not in self._known:
            depth = max((x.depth for x in arguments), default=0)
            self._known[key] = Node(kind, shape, dtype, tuple(arguments), detail, depth)
        return self._known[key]

    def constant(self, value: Any, dtype: Any) -> Node:
        array = np.asarray(value, dtype).squeeze()
        shape, varying = array.shape, list(range(array.ndim))
        for axis in reversed(range(array.ndim)):
            if array.size and array.tobytes() == array.take([0] * shape[axis], axis).tobytes():
                array = np.asarray(array.take(0, axis))
                varying.remove(axis)
        node = self.node("constant", array.shape, array.dtype, (), array, key=array.tobytes())
        return node if node.shape == shape else self.spread(node, shape, varying)

    def full(self, shape: Sequence[int], value: float, dtype: Any) -> Node:
        return self.spread(self.constant(value, dtype), shape)

    def spread(self, x: Node, shape: Sequence[int], axes: Sequence[int] = ()) -> Node:
        """`x` repeated to fill a shape, in which its own axes are these."""
        own = dict(zip(axes, itertools.count()))
        return self._view(x, shape, (0,) * len(x.shape), [own.get(axis) for axis in range(len(shape))])

    def part(self, x: Node, axis: int, start: int, length: int = 1) -> Node:
        every = range(len(x.shape))
        shape = [length if each == axis else x.shape[each] for each in every]
        return self._view(x, shape, [start * (each == axis) for each in every], every)

    def view(self, x: Node, whole: Shape, shape: Sequence[int], start: Sequence[int], axes: Axes) -> Node:
        """The entries of `x` from `start` on. Each axis of the view runs along one of `axes`, or repeats.

        `start` and `axes` refer to `whole`, which is the shape of `x` with any axes of length one.
        """
        if not x.shape and not shape:
            return x
        at = places(whole)
        start = [first for first, place in zip(start, at, strict=True) if place is not None]
        return self._view(x, shape, start, [None if axis is None else at[axis] for axis in axes])

    def _view(self, x: Node, shape: Sequence[int], start: Sequence[int], axes: Axes) -> Node:
        axes = tuple(axis for axis, size in zip(axes, shape, strict=True) if size != 1)
        shape, start = squeezed(shape), list(start)
        if 0 in shape:
            return self.constant(np.zeros(shape), x.dtype)
        if shape == x.shape and axes == tuple(range(len(shape))):
            return x
        if x.kind == "view":
            origin, through = list(x.detail[0]), x.detail[1]
            for axis, offset in zip(through, start, strict=True):
                if axis is not None:
                    origin[axis] += offset
            return self._view(x.base, shape, origin, [None if i is None else through[i] for i in axes])
        lengths = window(len(x.shape), shape, axes)
        if x.kind == "constant" and lengths != x.shape:
            shown = x.detail[tuple(slice(i, i + size) for i, size in zip(start, lengths, strict=True))]
            return self.view(self.constant(shown, x.dtype), lengths, shape, [0] * len(start), axes)
        if x.kind == "joined":
            along, offset = x.detail[0], start[x.detail[0]]
            for part, size in zip(x.arguments, x.detail[1], strict=True):
                if 0 <= offset <= size - lengths[along]:
                    start[along] = offset
                    return self.view(
                        part, (*x.shape[:along], size, *x.shape[along + 1 :]), shape, start, axes
                    )
                offset -= size
        return self.node("view", shape, x.dtype, [x], (tuple(start), axes))

    def joined(self, parts: Sequence[Node], sizes: Sequence[int], shape: Sequence[int], axis: int) -> Node:
        """The parts one after the other along an axis of `shape`, on which they have these sizes."""
        parts, sizes = list(itertools.compress(parts, sizes)), tuple(int(size) for size in sizes if size)
        if len(parts) == 1:
            return parts[0]
        shape, axis = squeezed(shape), len(squeezed(shape[:axis]))
        if set(sizes) == {1} and len(set(parts)) == 1:
            return self.spread(parts[0], shape, _others(shape, axis))
        return self.node("joined", shape, parts[0].dtype, parts, (axis, sizes))

    def stacked(self, parts: Sequence[Node], axis: int = 0) -> Node:
        shape = (*parts[0].shape[:axis], len(parts), *parts[0].shape[axis:])
        return self.joined(parts, [1] * len(parts), shape, axis)

    def call(self, function: Any, xs: Sequence[Node], like: Sequence[Any], key: Any = None) -> list[Node]:
        """The results of any function, which have the shapes and types of `like`."""
        return self._results(self.node("call", (), None, xs, function, key), like)

    def nested(self, kind: Kind, xs: Sequence[Node], regions: Sequence[Region]) -> list[Node]:
        """The results of a loop or a branch."""
        outside = [node for region in regions for node in region.outside]
        return self._results(self.node(kind, (), None, [*xs, *outside], tuple(regions)), regions[-1].results)

    def _results(self, node: Node, like: Sequence[Any]) -> list[Node]:
        return [self.node("result", squeezed(x.shape), x.dtype, [node], i) for i, x in enumerate(like)]

    def each(self, primitive: core.Primitive, dtype: Any, *xs: Node, **parameters: Any) -> Node:
        """A primitive on each element of arguments that have one shape."""
        shape, again = xs[0].shape, functools.partial(self.each, primitive, dtype, **parameters)
        if (same := _unchanged(primitive, xs)) and same.dtype == dtype:
            return same
        for axis in range(len(shape)):
            if all(x.repeats(axis) for x in xs):
                return self.spread(again(*(self.part(x, axis, 0) for x in xs)), shape, _others(shape, axis))
        if cuts := _cuts(primitive, xs):
            axis, sizes = cuts
            pieces = zip(itertools.accumulate([0, *sizes]), sizes, strict=False)
            parts = [again(*(self.part(x, axis, *piece) for x in xs)) for piece in pieces]
            return self.joined(parts, sizes, shape, axis)
        is_known = all(x.base.kind == "constant" and (x is x.base or not x.base.shape) for x in xs)
        if is_known and primitive in _IN_NUMPY:
            with np.errstate(all="ignore"):
                return self.constant(_IN_NUMPY[primitive](*(x.base.detail for x in xs)), dtype)
        # A reciprocal can leave a loop, or be shared along an axis.
        if primitive is lax.div_p and dtype.kind == "f" and not xs[0].is_all(1):
            top, below = xs
            if below.depth < top.depth or any(map(below.repeats, range(len(shape)))):
                return self.each(lax.mul_p, dtype, top, again(self.full(shape, 1, dtype), below))
        if primitive is lax.mul_p:
            parameters = {"out_dtype": None} | parameters
        return self.node("each", shape, dtype, xs, (primitive, tuple(parameters.items())))

    def reduced(self, primitive: core.Primitive, x: Node, axes: tuple[int, ...]) -> Node:
        """A reduction whose terms are combined by this primitive."""
        rest = [axis for axis in range(len(x.shape)) if axis not in axes]
        shape = tuple(x.shape[axis] for axis in rest)
        if not axes or x.is_all(0):
            return self.spread(x.base, shape) if axes else x
        for axis, size in enumerate(x.shape):
            if x.is_stacked(axis) or (size <= SHORT and (axis in axes or math.prod(x.shape) <= SHORT**2)):
                others = tuple(each - (each > axis) for each in axes if each != axis)
                parts = [self.reduced(primitive, self.part(x, axis, index), others) for index in range(size)]
                if axis in rest:
                    return self.stacked(parts, rest.index(axis))
                return functools.reduce(functools.partial(self.each, primitive, x.dtype), parts)
        if primitive is lax.add_p and self.final:
            return self.node("sum", shape, x.dtype, [x], axes)
        reduce = lax.reduce_sum if primitive is lax.add_p else getattr(lax, f"reduce_{primitive.name}")
        like = np.empty(shape, x.dtype)
        return self.call(lambda x: [reduce(x, axes)], [x], [like], key=(primitive, axes))[0]


def _others(shape: Shape, axis: int) -> list[int]:
    return [each for each in range(len(shape)) if each != axis]


def _cuts(primitive: core.Primitive, xs: Sequence[Node]) -> tuple[int, list[int]] | None:
    """The axis along which an operation is better done in pieces, and their lengths."""
    is_small = math.prod(xs[0].shape) <= SHORT**2
    for axis, size in enumerate(xs[0].shape):
        if size <= SHORT and (is_small or any(x.is_stacked(axis) for x in xs)):
            return axis, [1] * size
    # Reverse mode turns slices into a sum of arrays that are mostly zeros.
    if primitive is lax.add_p and all(x.kind == "joined" and x.detail[0] == xs[0].detail[0] for x in xs):
        ends = sorted({0, *(end for x in xs for end in itertools.accumulate(x.detail[1]))})
        return xs[0].detail[0], [stop - start for start, stop in itertools.pairwise(ends)]
    return None


def _unchanged(primitive: core.Primitive, xs: Sequence[Node]) -> Node | None:
    """The argument that is also the result, if there is one."""
    name, first, last = primitive.name, xs[0], xs[-1]
    if name == "select_n":
        return (
            last
            if len(set(xs[1:])) == 1
            else next((x for i, x in enumerate(xs[1:]) if first.is_all(i)), None)
        )
    if name == "convert_element_type" or (name in ("mul", "div") and (first.is_all(0) or last.is_all(1))):
        return first
    if name in ("add", "sub") and last.is_all(0):
        return first
    if (name == "add" and first.is_all(0)) or (name == "mul" and (first.is_all(1) or last.is_all(0))):
        return last
    return None
