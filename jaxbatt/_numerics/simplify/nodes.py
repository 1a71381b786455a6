"""A program as a graph of values, none of which has an axis of length one."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, Literal

Shape = tuple[int, ...]
Kind = Literal["constant", "given", "view", "joined", "each", "sum", "call", "loop", "branch", "result"]


@dataclasses.dataclass(eq=False, repr=False, slots=True)
class Node:
    """A value. What `detail` holds depends on the kind.

    constant    its array
    given       nothing: it is an argument of the program, of a loop or of a branch
    view        the first entry that it shows, and for each of its axes the argument's, or None to repeat
    joined      the axis along which the arguments follow each other, and the length of each on it
    each        a primitive that works element by element, and its parameters
    sum         the axes over which it runs
    call        a function from the arguments to a list of results
    loop        the regions of its test and of its turn. The first arguments are where it starts
    branch      a region for each case. The first argument chooses, and the next ones are passed in
    result      its place among the results of a call, a loop or a branch
    """

    kind: Kind
    shape: Shape
    dtype: Any
    arguments: tuple["Node", ...]
    detail: Any
    depth: int
    """How many loops and branches it must lie in, which is as few as its arguments allow."""

    @property
    def base(self) -> "Node":
        """What it is a view of, or else itself."""
        return self.arguments[0] if self.kind == "view" else self

    def is_all(self, number: float) -> bool:
        return self.base.kind == "constant" and not self.base.shape and self.base.detail == number

    def is_stacked(self, axis: int) -> bool:
        return self.kind == "joined" and self.detail == (axis, (1,) * self.shape[axis])

    def repeats(self, axis: int) -> bool:
        return self.kind == "view" and self.detail[1][axis] is None


class Region:
    """A program, the test or the turn of a loop, or a case of a branch."""

    def __init__(self, given: Sequence[Node], results: Sequence[Node], depth: int) -> None:
        self.given, self.results = given, results
        self.nodes: list[Node] = []
        """What it must compute, each node after its arguments. Views and constants need no work."""
        self.outside: list[Node] = []
        """What it needs from the regions around it."""
        seen, pending = set(given), [(node.base, False) for node in reversed(results)]
        while pending:
            node, is_ready = pending.pop()
            if is_ready:
                self.nodes.append(node)
            elif node not in seen and node.kind != "constant":
                seen.add(node)
                if node.depth < depth:
                    self.outside.append(node)
                else:
                    pending += [(node, True), *((x.base, False) for x in reversed(node.arguments))]


def squeezed(shape: Sequence[int]) -> Shape:
    return tuple(size for size in shape if size != 1)


def places(shape: Sequence[int]) -> list[int | None]:
    """Where each axis is once the shape is squeezed."""
    counter = itertools.count()
    return [None if size == 1 else next(counter) for size in shape]


def window(rank: int, shape: Shape, axes: Sequence[int | None]) -> Shape:
    """How many entries a view shows along each axis of its argument."""
    return tuple(shape[axes.index(axis)] if axis in axes else 1 for axis in range(rank))
