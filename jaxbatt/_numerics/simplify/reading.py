"""From a jaxpr to a graph, with calls replaced by their contents and every scan by a plain loop."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.extend import core
from jaxtyping import Array

from . import operations
from .graph import SHORT, Graph
from .nodes import Node, Region, squeezed

_CONTENTS = {
    "jit": "jaxpr",
    "remat2": "jaxpr",
    "closed_call": "call_jaxpr",
    "eval_jaxpr": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vmap_call": "call",
}
"""Which parameter of a primitive holds the program that it calls."""

_Inside = Callable[["_Reader", list[Node]], Sequence[Node]]
"""The results of a region, from its own reader and its arguments."""


def read(closed: Any, final: bool) -> tuple[Region, list[Array]]:
    """The graph of a program without arguments, and what it closes over that is not made a constant."""
    reader, given = _Reader(Graph(final), 0, {}, []), {}
    constants = []
    for value, variable in zip(closed.consts, closed.jaxpr.constvars, strict=True):
        is_key = jax.dtypes.issubdtype(variable.aval.dtype, jax.dtypes.prng_key)
        if isinstance(value, jax.core.Tracer) or is_key or variable.aval.size > operations.LARGEST_CONSTANT:
            constants.append(reader.given(variable.aval))
            given[constants[-1]] = value
        else:
            constants.append(reader.graph.constant(value, variable.aval.dtype))
    return Region(list(given), reader.jaxpr(closed.jaxpr, constants), 0), list(given.values())


@dataclasses.dataclass(frozen=True)
class _Reader:
    graph: Graph
    depth: int
    calls: dict[tuple[Any, ...], list[Node]]
    """The results of the programs that have been read, by their arguments."""
    pins: list[Node]
    """A program that adds to these is read anew wherever it is called."""

    def given(self, like: Any) -> Node:
        return Node("given", squeezed(like.shape), like.dtype, (), None, self.depth)

    def pinned(self, x: Node) -> Node:
        """`x`, such that the work on it stays at this depth."""
        self.pins.append(Node("call", (), None, (x,), lambda x: [x], self.depth))
        return self.graph.node("result", x.shape, x.dtype, self.pins[-1:], 0)

    def program(self, closed: Any, xs: Sequence[Node]) -> list[Node]:
        jaxpr, values = getattr(closed, "jaxpr", closed), getattr(closed, "consts", ())
        constants = [
            self.graph.constant(x, v.aval.dtype) for x, v in zip(values, jaxpr.constvars, strict=True)
        ]
        if (key := (jaxpr, *constants, *xs)) in self.calls:
            return self.calls[key]
        pins, results = len(self.pins), self.jaxpr(jaxpr, key[1:])
        if len(self.pins) == pins:
            self.calls[key] = results
        return results

    def jaxpr(self, jaxpr: Any, xs: Sequence[Node]) -> list[Node]:
        nodes = dict(zip([*jaxpr.constvars, *jaxpr.invars], xs, strict=True))

        def node(atom: Any) -> Node:
            is_literal = isinstance(atom, core.Literal)
            return self.graph.constant(atom.val, atom.aval.dtype) if is_literal else nodes[atom]

        for equation in jaxpr.eqns:
            results = self.equation(equation, [node(atom) for atom in equation.invars])
            nodes.update(zip(equation.outvars, results, strict=True))
        return [node(atom) for atom in jaxpr.outvars]

    def equation(self, equation: Any, xs: list[Node]) -> list[Node]:
        name, parameters = equation.primitive.name, equation.params
        if name != "jit" and not self.graph.final:
            return operations.results(self.graph, equation, xs)
        if name in _CONTENTS:
            return self.program(parameters[_CONTENTS[name]], xs)
        if name == "stop_gradient":
            return xs
        if name == "custom_linear_solve":
            counts = parameters["const_lengths"]
            own = xs[counts.matvec + counts.vecmat :][: counts.solve]
            return self.program(parameters["jaxprs"].solve, own + xs[sum(counts) :])
        if name == "routine":
            types = [jax.ShapeDtypeStruct(x.aval.shape, x.aval.dtype) for x in equation.invars]
            return self.program(parameters["routine"].traced(types, parameters["batches"]), xs)
        if name == "while":
            xs = [*xs[:-1], *map(self.pinned, xs[-1:])]  # It may never end if it leaves a guard around it.
            if not parameters["cond_jaxpr"].out_avals[0].shape:
                return self.while_loop(parameters, xs)
        if name == "scan" and parameters["length"]:
            return self.scan(equation, xs)
        if name == "cond":
            return self.branch(parameters["branches"], *xs)
        return operations.results(self.graph, equation, xs)

    def region(self, like: Sequence[Node], inside: _Inside) -> Region:
        inner = dataclasses.replace(self, depth=self.depth + 1)
        given = [inner.given(x) for x in like]
        return Region(given, inside(inner, given), inner.depth)

    def loop(self, start: Sequence[Node], goes_on: _Inside, turn: _Inside) -> list[Node]:
        return self.graph.nested("loop", start, [self.region(start, goes_on), self.region(start, turn)])

    def while_loop(self, parameters: dict[str, Any], xs: list[Node]) -> list[Node]:
        first, second = parameters["cond_nconsts"], parameters["cond_nconsts"] + parameters["body_nconsts"]
        return self.loop(
            xs[second:],
            lambda inner, carry: inner.program(parameters["cond_jaxpr"], xs[:first] + carry),
            lambda inner, carry: inner.program(parameters["body_jaxpr"], xs[first:second] + carry),
        )

    def scan(self, equation: Any, xs: list[Node]) -> list[Node]:
        graph, body, length = self.graph, equation.params["jaxpr"], equation.params["length"]
        # Releases of JAX name a scan's parts in different ways, but only those it runs along lose an axis.
        whole, carried = (
            sum(x.aval.shape == part.shape for x, part in zip(outer, inner, strict=True))
            for outer, inner in ((equation.invars, body.in_avals), (equation.outvars, body.out_avals))
        )
        fixed, start, columns = xs[: whole - carried], xs[whole - carried : whole], xs[whole:]
        if length == 1:
            return self.program(body, xs)
        if length <= SHORT and not carried:
            rows = [self.program(body, fixed + [graph.part(x, 0, i) for x in columns]) for i in range(length)]
            return [graph.stacked(column) for column in zip(*rows, strict=True)]
        order = range(length)[:: -1 if equation.params["reverse"] else 1]
        first, step, stop = (graph.constant(x, np.int32) for x in (order.start, order.step, order.stop))

        def goes_on(_: _Reader, carry: list[Node]) -> list[Node]:
            return [graph.each(lax.ne_p, np.dtype(bool), carry[0], stop)]

        def turn(inner: _Reader, carry: list[Node]) -> list[Node]:
            index, state, buffers = carry[0], carry[1 : 1 + carried], carry[1 + carried :]
            new = inner.program(body, fixed + state + [operations.row(graph, x, index) for x in columns])
            pairs = zip(buffers, new[carried:], strict=True)
            filled = [graph.call(_put, [buffer, row, index], [buffer])[0] for buffer, row in pairs]
            return [graph.each(lax.add_p, index.dtype, index, step), *new[:carried], *filled]

        blank = [graph.full(x.aval.shape, 0, x.aval.dtype) for x in equation.outvars[carried:]]
        return self.loop([first, *start, *blank], goes_on, turn)[1:]

    def branch(self, programs: Sequence[Any], index: Node, *xs: Node) -> list[Node]:
        """What is known only at this depth is passed in, so that the work on it stays inside its case."""
        own = [x for x in dict.fromkeys(xs) if x.depth == self.depth and x.base.kind != "constant"]

        def case(program: Any, inner: _Reader, given: list[Node]) -> list[Node]:
            inside = dict(zip(own, given, strict=True))
            return inner.program(program, [inside.get(x, x) for x in xs])

        regions = [self.region(own, functools.partial(case, program)) for program in programs]
        return self.graph.nested("branch", [index, *own], regions)


def _put(buffer: Array, row: Array, index: Array) -> list[Array]:
    return [lax.dynamic_update_index_in_dim(buffer, row, index, 0, allow_negative_indices=False)]
