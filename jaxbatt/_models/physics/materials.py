"""An electrode's active material, and a blend of several.

A blend is one material whose particle sizes are those of all its members, one after the other. Only its
functions of stoichiometry tell them apart, so the solvers need not know of it.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from .hysteresis import Loop
from .particles import ByMaterial, Particles

Members = Float[Array, " materials"]

# A member whose potential cannot reach that of the others rests just beyond empty or full, where its reaction
# has faded away. For the search its potential goes on there at this slope in volts, and for this far.
_WALL, _BEYOND = 1e4, 4e-4
_HALVINGS = 40  # For each member.


@dataclasses.dataclass(frozen=True)
class ActiveMaterial:
    """What reacts in an electrode, at one temperature. The functions are of stoichiometry."""

    particles: Particles | None
    """A metal has None."""
    ocp: Callable[[Array], Array]
    """With hysteresis, the middle of the two branches."""
    exchange_current: Callable[[Array], Array]
    """In amperes for the nominal surface, at the electrolyte's rest concentration."""
    transfer_coefficient: Array | None = None
    """Of the anodic direction. None is 1/2."""
    loop: Loop | None = None
    members: tuple["ActiveMaterial", ...] = ()
    """Of a blend, each with the particles' `volumes` that it has in it."""

    def potential(self, x: Array, hysteresis: Array | None) -> Array:
        """The potential at which the reaction stands still."""
        if self.loop is None or hysteresis is None:
            return self.ocp(x)
        return self.ocp(x) + hysteresis * self.loop.half_gap(x)

    def rest_potential(self, x: Array) -> Array:
        return self.potential(x, self.loop and self.loop.state(x))

    def equilibrium(self, x: Array) -> Array:
        return self.ocp(x) if self.loop is None else self.loop.equilibrium(x)

    def at_rest(self, mean: Scalar) -> tuple[Array, Scalar]:
        """The stoichiometry, which in a blend has an entry for each size, and the potential."""
        if not self.members:
            return mean, self.rest_potential(mean)
        volumes = [cast(Particles, member.particles).volumes for member in self.members]
        x, potential = _equalise(self._rest_potentials, jnp.stack([each.sum() for each in volumes]), mean)
        return x[np.repeat(np.arange(len(volumes)), list(map(len, volumes)))], potential

    def by_member(self, values: Float[Array, "sizes sites"]) -> Float[Array, "materials sites"]:
        """The mean over each member's sizes, by volume."""
        volumes = cast(Particles, self.particles).volumes[:, None]
        slices = cast(ByMaterial, self.ocp).slices
        return jnp.stack([jnp.sum(volumes[at] * values[at], axis=0) / volumes[at].sum() for at in slices])

    def _rest_potentials(self, x: Members) -> Members:
        edge = jnp.finfo(x.dtype).eps
        inside = jnp.clip(x, edge, 1 - edge)
        own = [member.rest_potential(inside[index]) for index, member in enumerate(self.members)]
        return jnp.stack(own) + _WALL * (inside - x)


def blend(members: Sequence[ActiveMaterial], fractions: Sequence[Scalar | float]) -> ActiveMaterial:
    """The members are each written for an electrode of their own. The blend has these fractions of those."""
    pure = [cast(Particles, member.particles) for member in members]
    capacity = jnp.stack([part * each.capacity for part, each in zip(fractions, pure, strict=True)]).sum()

    def within(member: ActiveMaterial, own: Particles, fraction: Scalar | float) -> ActiveMaterial:
        """Its reaction is now that of an electrode with the capacity of the blend."""
        relative = own.capacity / capacity
        return dataclasses.replace(
            member,
            particles=dataclasses.replace(own, capacity=capacity, volumes=fraction * relative * own.volumes),
            exchange_current=lambda x: member.exchange_current(x) / relative,
        )

    members = tuple(map(within, members, pure, fractions))
    shared = [cast(Particles, member.particles) for member in members]
    counts = tuple(len(each.radii) for each in shared)
    particles = dataclasses.replace(
        shared[0],
        diffusion_rate=ByMaterial([each.diffusion_rate for each in shared], counts),
        radii=jnp.concatenate([each.radii for each in shared]),
        volumes=jnp.concatenate([each.volumes for each in shared]),
    )
    loop = asymmetry = None
    if any(member.loop for member in members):
        none = jnp.zeros_like
        loops = [member.loop or Loop(none, none, none, member.ocp) for member in members]
        loop = Loop(*(ByMaterial(functions, counts) for functions in zip(*loops, strict=True)))
    given = [member.transfer_coefficient for member in members]
    if any(each is not None for each in given):
        values = [0.5 if each is None else each for each in given]
        asymmetry = jnp.concatenate(list(map(jnp.full, counts, values)))
    ocp = ByMaterial([member.ocp for member in members], counts)
    exchange = ByMaterial([member.exchange_current for member in members], counts)
    return ActiveMaterial(particles, ocp, exchange, asymmetry, loop, members)


def _equalise(
    potentials: Callable[[Members], Members], shares: Members, mean: Scalar
) -> tuple[Members, Scalar]:
    """The stoichiometries that have this mean and one potential, and that potential.

    Each member has a bracket. If the middles hold too little lithium, the member with the highest potential
    must lie above its middle, and otherwise the one with the lowest lies below. So every step halves one
    bracket, whatever the plateaus. Two of Newton's steps then polish the result and give its derivatives.
    """
    first, count = jnp.full(shares.shape, 0.5 + _BEYOND), len(shares)

    def halve(bracket: tuple[Members, Members], _: None) -> tuple[tuple[Members, Members], None]:
        middle, reach = bracket
        way = jnp.where(jnp.sum(shares * middle) < mean, 1.0, -1.0)
        urge = jnp.where(reach > 0.75 * 0.5**_HALVINGS, way * potentials(middle), -jnp.inf)
        move = jnp.where(np.arange(count) == jnp.argmax(urge), reach / 2, 0.0)
        return (middle + way * move, reach - move), None

    x = jax.lax.stop_gradient(jax.lax.scan(halve, (first - _BEYOND, first), length=_HALVINGS * count)[0][0])
    for _ in range(2):
        volts, slopes = jax.jvp(potentials, (x,), (jnp.ones_like(x),))
        yields = 1 / jnp.where(jnp.abs(slopes) < 1e-9, -1e-9, slopes)
        level = volts[jnp.argmax(jnp.abs(yields))]  # The flattest member would magnify any rounding.
        rise = (mean - jnp.sum(shares * (x + yields * (level - volts)))) / jnp.sum(shares * yields)
        step = yields * (level - volts + rise)
        # On a noisy table a slope can point anywhere, so no step may be long.
        x += step / jax.lax.stop_gradient(jnp.maximum(1e4 * jnp.abs(step).max(), 1))
    return x, level + rise
