"""Diffusion of lithium in spherical particles of several sizes."""

import dataclasses
from collections.abc import Callable
from typing import TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from ..._numerics import quadrature
from ..._numerics.grids import Sphere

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
    fronts: bool = False
    """Whether the diffusivity can differ much between neighbouring shells."""

    @property
    def areas(self) -> Float[Array, " sizes"]:
        """The surface of each size, relative to that of an electrode of the nominal radius."""
        return self.volumes / self.radii

    def mass(self) -> Shells:
        return jnp.asarray(self.grid.volumes)[:, None, None]

    def uniform(self, stoichiometry: Scalar, sites: int) -> Shells:
        return jnp.full((len(self.grid.volumes), len(self.radii), sites), stoichiometry)

    def surface(self, x: Shells) -> Surfaces:
        return x[-1] + self.grid.extrapolation * (x[-1] - x[-2]) if self.grid.extrapolation else x[-1]

    def average(self, x: Shells) -> Float[Array, " sites"]:
        return jnp.sum(self.mass() * self.volumes[None, :, None] * x, axis=(0, 1))

    def inflow(self, inner: Shells, outer: Shells) -> Shells:
        """Fick's law at each face between shells.

        D ∇x is the gradient of ∫ D dx (Kirchhoff's transform), so the flow is that integral between the two
        shells. Across a front, D in the middle alone can be wrong by orders of magnitude.
        """
        conductance = self.grid.conductances[:, None, None] / self.radii[None, :, None] ** 2
        if self.fronts:
            return conductance * quadrature.integral(self.diffusion_rate, inner, outer)
        return conductance * self.diffusion_rate((inner + outer) / 2) * (outer - inner)

    def outflow(self, reaction: Surfaces) -> Surfaces:
        """What leaves the particles. `reaction` is in amperes for the surface of a nominal electrode."""
        return reaction / (self.capacity * self.radii[:, None])

    def rates(self, x: Shells, reaction: Surfaces) -> Shells:
        """Each shell gains what flows in through its outer face, less what flows on through its inner one."""
        centre, surface = jnp.zeros_like(x[:1]), -self.outflow(reaction)[None]
        return jnp.diff(jnp.concatenate([centre, self.inflow(x[:-1], x[1:]), surface]), axis=0)
