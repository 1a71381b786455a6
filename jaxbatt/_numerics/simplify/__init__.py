"""Rewrite a traced program as a shorter one that computes the same.

The equations are written to be read: each asks for what it needs, so the same property is evaluated many
times, and some arrays have only two or three entries. XLA merges few of these repeats, since their shapes
differ or a loop lies between them, and none once reverse mode has given each a derivative of its own.

Results can differ by rounding and by the sign of a zero. With a constant zero, `0 * x` and `0 / x` are zero
whatever `x` is. Entries that tie for a maximum or a minimum may share its derivative unequally.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax.extend import core
from jaxtyping import Array

from ..kernels import fits_a_kernel
from .reading import read
from .writing import write

R = TypeVar("R")


def simplified(function: Callable[[], R], *, final: bool = False) -> R:
    """`function()`, by a shorter program if all of its operations are plain and it is on no mesh.

    A `final` program will not be transformed again. Its loops and branches are rewritten too, and rules for
    derivatives are dropped.
    """
    closed, shapes = jax.make_jaxpr(function, return_shape=True)()
    meshes = [jax.sharding.get_abstract_mesh(), *(jax.typeof(x).sharding.mesh for x in closed.consts)]
    if closed.effects or not all(mesh.empty for mesh in meshes) or not fits_a_kernel(closed.jaxpr):
        results = core.jaxpr_as_fun(closed)()
    else:
        region, arrays = read(closed, final)
        squeezed = write(region, {}, [x.squeeze() for x in arrays])
        results = [_restored(x, like) for x, like in zip(squeezed, closed.out_avals, strict=True)]
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _restored(x: Array, like: Any) -> Array:
    """A graph knows neither axes of length one nor weak types."""
    x = jax.lax.reshape(x, like.shape)
    if jax.typeof(x).weak_type == like.weak_type:
        return x
    return jax.lax.convert_element_type_p.bind(x, new_dtype=x.dtype, weak_type=like.weak_type, sharding=None)
