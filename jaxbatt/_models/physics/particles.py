"""Diffusion of lithium in spherical particles of several sizes."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from ..._numerics import quadrature, soft
from ..._numerics.grids import Sphere

Shells: TypeAlias = Float[Array, "shells sizes sites"]
"""Stoichiometry. A site is a cell of the electrode's mesh, or the whole electrode."""
Surfaces: TypeAlias = Float[Array, "sizes sites"]

_SECANT = 0.004  # Half the step in log(x / (1 − x)) over which a potential's slope is taken.
_LEAST_FACTOR = 0.01


def varies(rate: Callable[[Array], Array]) -> bool:
    """Whether a function of stoichiometry is more than a constant, which gives a scalar for any array."""
    return jnp.ndim(rate(jnp.full(1, 0.5))) > 0


def thermodynamic_factor(ocp: Callable[[Array], Array], x: Array, thermal_voltage: Scalar) -> Array:
    """x (1 − x) (−dU/dx) / V_T, by which diffusion down the gradient of U outruns that of an ideal solution.

    The slope is that of a short secant, which is continuous for a table of straight lines too. Where the
    potential is flat or runs backwards, the factor levels off at 0.01, so that lithium still moves.
    """
    step = _SECANT * x * (1 - x)
    factor = (ocp(x - step) - ocp(x + step)) / (2 * _SECANT * thermal_voltage)
    return _LEAST_FACTOR + soft.positive(jnp.broadcast_to(factor, x.shape) - _LEAST_FACTOR, _LEAST_FACTOR / 5)


@dataclasses.dataclass(frozen=True)
class ByMaterial:
    """A function of stoichiometry that differs between the materials of a blend.

    It takes `Shells`, `Surfaces` or one value for each size.
    """

    functions: Sequence[Callable[[Array], Array]]
    counts: Sequence[int]
    """How many particle sizes each material has."""

    @property
    def slices(self) -> list[slice]:
        return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(self.counts)])]

    def map(self, action: Callable[..., Array], *arrays: Array) -> Array:
        """`action(function, *arrays)` for each material's function and its own part of the arrays."""
        axis, results = max(arrays[0].ndim - 2, 0), []
        for function, sizes in zip(self.functions, self.slices, strict=True):
            own = [array[(slice(None),) * axis + (sizes,)] for array in arrays]
            results.append(jnp.broadcast_to(action(function, *own), own[0].shape))
        return jnp.concatenate(results, axis)

    def __call__(self, x: Array) -> Array:
        return self.map(lambda function, own: function(own), x)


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

    def uniform(self, stoichiometry: Array, sites: int) -> Shells:
        """For one stoichiometry, or one for each size."""
        shape = len(self.grid.volumes), len(self.radii), sites
        return jnp.broadcast_to(jnp.reshape(stoichiometry, (1, -1, 1)), shape)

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

        def integral(rate: Callable[[Array], Array], inner: Shells, outer: Shells) -> Shells:
            if self.fronts and varies(rate):
                return quadrature.integral(rate, inner, outer)
            return rate((inner + outer) / 2) * (outer - inner)

        if isinstance(self.diffusion_rate, ByMaterial):
            return conductance * self.diffusion_rate.map(integral, inner, outer)
        return conductance * integral(self.diffusion_rate, inner, outer)

    def outflow(self, reaction: Surfaces) -> Surfaces:
        """What leaves the particles. `reaction` is in amperes for the surface of a nominal electrode."""
        return reaction / (self.capacity * self.radii[:, None])

    def rates(self, x: Shells, reaction: Surfaces) -> Shells:
        """Each shell gains what flows in through its outer face, less what flows on through its inner one."""
        centre, surface = jnp.zeros_like(x[:1]), -self.outflow(reaction)[None]
        return jnp.diff(jnp.concatenate([centre, self.inflow(x[:-1], x[1:]), surface]), axis=0)
