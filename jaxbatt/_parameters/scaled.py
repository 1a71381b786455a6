"""Properties that give a fit a handle on another property: its size, or a smooth trend."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from .._checks import ROOM_TEMPERATURE
from .constants import GAS_CONSTANT
from .fields import POSITIVE, Requirement, material_property, quantity
from .properties import AbstractProperty, Number, OptionalNumber, Property, evaluate, required_temperature

_BEND = 0.8  # Beyond its ends the variable of a trend levels off, at 1 / tanh of this.


class Scaled(AbstractProperty):
    """`factor × base(x)`: a formula or a long table whose shape is kept, and whose size can be fitted."""

    base: Property = material_property("", role="value")
    factor: Number = quantity("", POSITIVE, default=1.0)

    def __call__(self, x: ArrayLike, temperature: ArrayLike | None = None) -> Array:
        return self.factor * evaluate(self.base, x, temperature)


class Trend(AbstractProperty):
    """`base × exp(Σ slopes[k] P_(k+1)(u))`, with Legendre's polynomials P.

    u runs from −1 to 1 between the two `ends` of x and levels off beyond them, so that the property stays
    within bounds where nothing was measured. With `energies` each slope follows the temperature, by
    energy × (1/T − 1/T₀) / R, as if the activation energy had a trend too.
    """

    base: Property = material_property("", role="value")
    slopes: Number = quantity(ndim=1)
    ends: Number = quantity(ndim=1)
    energies: OptionalNumber = quantity("J/mol", ndim=1, default=None)
    reference_temperature: Number = quantity("K", POSITIVE, default=ROOM_TEMPERATURE)

    @property
    def uses_temperature(self) -> bool:
        return self.energies is not None

    def requirements(self) -> Iterator[Requirement]:
        if len(self.ends) != 2:
            raise ValueError(f"A Trend needs two ends, got {len(self.ends)}.")
        yield Requirement(self.ends[0] != self.ends[1], "The two ends of a Trend must differ.")

    def __call__(self, x: ArrayLike, temperature: ArrayLike | None = None) -> Array:
        first, last = self.ends
        u = jnp.tanh(_BEND * (2 * jnp.asarray(x) - first - last) / (last - first)) / np.tanh(_BEND)
        exponent = _legendre(self.slopes, u)
        if self.energies is not None:
            cooling = 1 / required_temperature(temperature, "Trend") - 1 / self.reference_temperature
            exponent = exponent + _legendre(self.energies, u) * cooling / GAS_CONSTANT
        return evaluate(self.base, x, temperature) * jnp.exp(exponent)


def _legendre(coefficients: Array, u: Array) -> Array:
    """A series that begins with the first degree."""
    total, previous, present = jnp.zeros_like(u), jnp.ones_like(u), u
    for degree, coefficient in enumerate(coefficients, start=1):
        total += coefficient * present
        previous, present = present, ((2 * degree + 1) * u * present - degree * previous) / (degree + 1)
    return total
