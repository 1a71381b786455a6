"""A property given as a table."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from .._checks import is_traced
from .._numerics import splines
from .._numerics.compile import jit
from .fields import Requirement, quantity
from .properties import AbstractProperty, Number

_SLOPES = {"cubic": splines.cubic_slopes, "monotone": splines.monotone_slopes, "linear": lambda x, y: None}


class Curve(AbstractProperty):
    """A smooth interpolant through the points `(x, y)`, whose `y` can be fitted.

    Beyond its ends it continues in a straight line.

    Args:
        x: strictly increasing. Stoichiometry for a property of an electrode, and concentration in mol/m³
            for one of the electrolyte.
        y: the values, in the unit of the property.
        method: `"cubic"` is a spline with continuous curvature. `"monotone"` never overshoots its
            neighbouring values, and has a continuous slope. `"linear"` joins the points with lines.
        log: interpolate the logarithm of `y`. That keeps a diffusivity or a time scale positive.

    Example:
        >>> curve = jb.Curve([0.0, 0.5, 1.0], [1e-15, 1e-14, 1e-13], log=True)
        >>> print(f"{curve(0.25):.3g}")
        3.16e-15
    """

    x: Number = quantity(ndim=1)
    y: Number = quantity(ndim=1)
    method: Literal["cubic", "monotone", "linear"] = eqx.field(default="cubic", static=True, kw_only=True)
    log: bool = eqx.field(default=False, static=True, kw_only=True)

    tabulates_values: ClassVar[bool] = True

    def requirements(self) -> Iterator[Requirement]:
        if self.method not in _SLOPES:
            raise ValueError(f"A Curve's method must be one of {list(_SLOPES)}, got {self.method!r}.")
        if len(self.x) != len(self.y) or len(self.x) < 2:
            raise ValueError(
                "A Curve needs at least two points and one y for each x, "
                f"got {len(self.x)} x and {len(self.y)} y."
            )
        rising = self.x[1:] > self.x[:-1]
        at = 0 if is_traced(rising) else int(np.argmin(rising))
        yield Requirement(
            rising,
            "A Curve's x must increase strictly, but {:g} at index {} follows {:g}. "
            "Sort the points and merge repeated ones.",
            (self.x[at + 1], at + 1, self.x[at]),
        )
        if self.log:
            yield Requirement(
                self.y > 0, "A Curve with log=True needs positive y, got {:g}.", (self.y.min(),)
            )

    def prepared(self) -> "_Pieces":
        y = jnp.log(self.y) if self.log else self.y
        return _Pieces(self.x, splines.pieces(self.x, y, _SLOPES[self.method](self.x, y)), self.log)

    def __call__(self, x: ArrayLike, temperature: ArrayLike | None = None) -> Array:
        return _call(self, jnp.asarray(x, dtype=float))


class _Pieces(AbstractProperty):
    """A curve with its polynomial coefficients worked out."""

    knots: Array
    table: Array
    log: bool = eqx.field(static=True)

    def __call__(self, x: ArrayLike, temperature: ArrayLike | None = None) -> Array:
        value = splines.interpolate(self.knots, self.table, jnp.asarray(x))
        return jnp.exp(value) if self.log else value


@jit
def _call(curve: Curve, x: Array) -> Array:
    return curve.prepared()(x)
