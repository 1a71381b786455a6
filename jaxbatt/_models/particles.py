"""Diffusion of lithium in spherical particles of several sizes."""

import dataclasses
from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from .._numerics import ladder
from .._numerics.grids import Sphere

Shells: TypeAlias = Float[Array, "shells sizes sites"]
"""Stoichiometry. A site is a cell of the electrode's mesh, or the whole electrode."""
Surfaces: TypeAlias = Float[Array, "sizes sites"]


@dataclasses.dataclass(frozen=True)
class Particles:
    """The active material of an electrode, at one temperature."""

    grid: Sphere
    capacity: Scalar
    """The charge between stoichiometries 0 and 1, in A s."""
    diffusion_rate: Callable[[Array], Array]
    """D/R² at the nominal radius R, in 1/s, by stoichiometry."""
    radii: Float[Array, " sizes"]
    """Relative to the nominal radius."""
    volumes: Float[Array, " sizes"]

    @property
    def areas(self) -> Float[Array, " sizes"]:
        """The surface of each size, relative to that of an electrode of the nominal radius."""
        return self.volumes / self.radii

    def mass(self) -> Shells:
        return jnp.asarray(self.grid.volumes)[:, None, None]

    def surface(self, x: Shells) -> Surfaces:
        return x[-1] + self.grid.extrapolation * (x[-1] - x[-2]) if self.grid.extrapolation else x[-1]

    def average(self, x: Shells) -> Float[Array, " sites"]:
        return jnp.sum(self.mass() * self.volumes[None, :, None] * x, axis=(0, 1))

    def _inflow(self, inner: Shells, outer: Shells) -> Shells:
        """Fick's law at each face between shells."""
        conductance = self.grid.conductances[:, None, None] / self.radii[None, :, None] ** 2
        return conductance * self.diffusion_rate((inner + outer) / 2) * (outer - inner)

    def _outflow(self, reaction: Surfaces) -> Surfaces:
        return reaction / (self.capacity * self.radii[:, None])

    def rates(self, x: Shells, reaction: Surfaces) -> Shells:
        """`reaction` takes lithium out. It is in amperes for the surface of a nominal electrode."""
        inflow = self._inflow(x[:-1], x[1:])
        return jnp.diff(
            jnp.concatenate([jnp.zeros_like(x[:1]), inflow, -self._outflow(reaction)[None]]), axis=0
        )

    def factorise(self, x: Shells, shift: Scalar) -> tuple[Callable[[Shells], Shells], Shells]:
        """A solver for the linearised particles without reaction, and their fall for a unit of reaction."""
        one = jnp.ones_like(x[1:])
        _, change = jax.linearize(self._inflow, x[:-1], x[1:])
        shunt = jnp.broadcast_to(shift * self.mass(), x.shape)
        solve = ladder.factorise(((shunt,),), ((change(0 * one, one),),), ((change(one, one),),))
        unit = jnp.zeros_like(x).at[-1].set(self._outflow(jnp.ones_like(x[-1])))
        return lambda b: solve((b,))[0], solve((unit,))[0]
