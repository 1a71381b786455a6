"""How much memory a traced program needs, and how much a chunk of a batch may take."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr, Jaxpr, Var
from jaxtyping import Array

from .compile import jit


def chunk_bytes() -> int:
    """The working memory that the problems which a device solves side by side may take together."""
    return 2**28 if jax.default_backend() == "cpu" else 2**31


def size_in_bytes(tree: Any) -> int:
    """The size of all arrays in `tree`, which may be abstract."""
    return sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))


def copies_that_fit(function: Callable[[Any, Any], Any], shared: Any, member: Any) -> int:
    """How many calls like `function(shared, member)` a chunk has room for side by side, but at least one."""
    return _room(function, shared, member).shape[1]


@jit
def _room(function: Callable[[Any, Any], Any], shared: Any, member: Any) -> Array:
    """The answer is the shape of an empty array, so JAX remembers it and computes nothing."""
    return jnp.zeros((0, room_for(jax.make_jaxpr(functools.partial(function, shared))(member))))


def room_for(program: ClosedJaxpr) -> int:
    """How many copies of a program a chunk has room for, but at least one."""
    return max(chunk_bytes() // max(peak_bytes(program), 1), 1)


def peak_bytes(program: ClosedJaxpr) -> int:
    """The most bytes that are alive at once, besides the arguments, if the operations run in their order.

    It needs no compilation. The compiler fuses operations and so mostly needs less.
    """
    return _peak(program.jaxpr, {})


def _peak(jaxpr: Jaxpr, known: dict[Jaxpr, int]) -> int:
    if jaxpr in known:
        return known[jaxpr]
    needed = {v for v in jaxpr.outvars if isinstance(v, Var)}
    given = {*jaxpr.invars, *jaxpr.constvars}
    peak = alive = sum(map(_bytes, needed - given))
    # Walking backwards, a value comes alive at its last use and dies where it is made.
    for equation in reversed(jaxpr.eqns):
        if needed.isdisjoint(equation.outvars):
            continue
        made = sum(_bytes(v) for v in equation.outvars if v in needed)
        last_used = {v for v in equation.invars if isinstance(v, Var)} - needed
        needed |= last_used
        alive += sum(map(_bytes, last_used - given))
        inner = max((_peak(each, known) for each in _programs_in(equation.params)), default=0)
        # A loop holds its last values while it makes the next. Any other call makes its results in place.
        loop = equation.primitive.name in ("while", "scan")
        peak = max(peak, alive + (inner if loop else max(inner - made, 0)))
        alive -= made
    known[jaxpr] = peak
    return peak


def _bytes(variable: Any) -> int:
    return size_in_bytes(variable.aval) if hasattr(variable.aval, "shape") else 0


def _programs_in(parameters: dict[str, Any]) -> list[Jaxpr]:
    values = [each for v in parameters.values() for each in (v if isinstance(v, tuple) else (v,))]
    opened = (v.jaxpr if isinstance(v, ClosedJaxpr) else v for v in values)
    return [v for v in opened if isinstance(v, Jaxpr)]
