"""The one law for a site of an electrode, from which its spectra, time steps and gradients all follow.

    electrolyte ─ potential ─┬─ capacitance of the parts
                             └─ part ─ part ─ ... ─┬─ reaction ─ particles of the first size
                                                   └─ reaction ─ particles of the next size

Each size has its own state of hysteresis, and in a blend it is of one of the materials.

Currents are anodic when positive. They are in amperes for the whole electrode, as if all of it behaved like
the site in question.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from ..._parameters.parts import AbstractPart, PartState, Site
from . import kinetics
from .double_layer import Branches, Lagging
from .electrolyte import dissolved
from .hysteresis import drift
from .materials import ActiveMaterial
from .particles import Particles, Shells, Surfaces
from .parts import Capacitor, FilmedSurface

Sites: TypeAlias = Float[Array, " sites"]
Sizes: TypeAlias = Float[Array, " sizes"]


class ElectrodeState(NamedTuple):
    """The unknowns of an electrode."""

    particles: Shells | Any
    """Stoichiometry. A metal has None."""
    potential: Sites
    """The solid's potential less the electrolyte's, in volts."""
    parts: tuple[PartState, ...]
    """The state of each part, with an entry for each site."""
    hysteresis: Surfaces | Any = None
    """From −1 after lithiation to 1 after delithiation, if the electrode has any."""
    double_layer: Branches | Any = None
    """The potentials of the branches of a non-ideal double layer."""

    @property
    def inner_potential(self) -> Sites | None:
        """The potential beneath a film, if there is one."""
        return next((part["inner_potential"] for part in self.parts if "inner_potential" in part), None)


class Flows(NamedTuple):
    """What happens at a site."""

    current: Array
    """What the site passes to the electrolyte, apart from the current that charges its capacitance."""
    reaction: Array
    """For each size of particle, as if it had the surface of a nominal electrode."""
    rates: tuple[PartState, ...]
    sites: list[Site]
    """As each part meets it, and last as the reaction does."""
    densities: list[Array]
    """The current for a unit of area outside each part, and last that of the reaction."""
    hysteresis: Array | None
    """The rate of that state, for each size."""


def value_of(name: str, terms: Array, summed: bool = True) -> Array:
    return jnp.sum(terms) if summed else terms


@dataclasses.dataclass(frozen=True)
class Interface:
    """An electrode at one temperature."""

    material: ActiveMaterial
    concentration_exponent: Scalar | None
    temperature: Scalar
    area: Scalar
    """The surface for a unit of which the parts are written."""
    parts: tuple[AbstractPart, ...]
    """From the electrolyte inwards."""
    window: tuple[Scalar | float, Scalar | float] = 0.0, 0.0
    """The stoichiometry when the cell is empty, and when it is full."""
    solid_resistance: Scalar | float = 0.0
    """Across the electrode's thickness, in ohms."""
    lagging: Lagging | None = None
    """What is slow of a non-ideal double layer. The rest of it is among the parts."""
    let: Callable[..., Array] = value_of
    """`let(name, terms)` is the sum of the terms over the particle sizes. It also gives that number a name,
    by which a solver can make it an unknown of its own."""

    def law(
        self,
        surface: Sizes,
        hysteresis: Sizes | None,
        states: tuple[PartState, ...],
        potential: Scalar,
        concentration: Scalar,
        drive: tuple[Scalar, Scalar] | None = None,
    ) -> Flows:
        """The flows at one site.

        `drive` holds the electrolyte's factors on the two directions of the reaction, if they are not those
        of this one concentration.
        """
        # The conditions pass inwards, and each part may change them for those beneath it.
        let, drive = self.let, drive or (self.salt_factor(concentration),) * 2
        stoichiometry = let("stoichiometry", self.areas / self.areas.sum() * surface)
        sites = [Site(potential, dissolved(concentration), stoichiometry, self.temperature, *drive)]
        for part, state in zip(self.parts, states, strict=True):
            sites.append(part.inward(state, sites[-1]))

        # Particles of every size react side by side.
        material, inside = self.material, sites[-1]
        overpotential = inside.potential - material.potential(surface, hysteresis)
        overpotential, exchange = (
            let("overpotential", overpotential, False),
            material.exchange_current(surface),
        )
        reaction = kinetics.butler_volmer(exchange, overpotential, inside, material.transfer_coefficient)
        reaction = let("reaction", reaction, summed=False)
        current = let("total", self.areas * reaction)

        # The lithium that leaves each size carries its potential towards the upper branch.
        drifting = None
        if material.loop and self.particles and hysteresis is not None:
            drifting = drift(
                hysteresis, self.particles.outflow(reaction[:, None])[:, 0], material.loop.decay(surface)
            )

        # The current passes outwards, and each part may store some of it or add its own.
        rates: list[PartState] = []
        densities = [current / self.area]
        for index, part in reversed(list(enumerate(self.parts))):
            state, site, beneath = states[index], sites[index], densities[0]
            if (outside := part.current(state, site, beneath)) is not beneath:
                current = let(f"current {index}", self.area * outside)
            densities.insert(0, current / self.area)
            rates.insert(0, _scalars(part.rates, part.rates(state, site, beneath, densities[0]), state))
        return Flows(current, reaction, tuple(rates), sites, densities, drifting)

    def flows(
        self, state: ElectrodeState, concentration: Sites, drive: tuple[Sites, Sites] | None = None
    ) -> Flows:
        """The law at every site."""
        each = jax.vmap(self.law, in_axes=-1, out_axes=-1)
        return each(self.surface(state), state.hysteresis, state.parts, state.potential, concentration, drive)

    def rates(
        self, state: ElectrodeState, flows: Flows, charging: Sites, share: Sites | float = 1.0
    ) -> ElectrodeState:
        """The right-hand sides of the electrode's equations, where `charging` flows into the capacitance."""
        shells = self.particles and self.particles.rates(state.particles, flows.reaction)
        rates = ElectrodeState(shells, charging, flows.rates, flows.hysteresis)
        if self.lagging is None:
            return rates
        potential = self.layer_potential(state)
        drawn = self.lagging.currents(potential, state.double_layer).sum(axis=0)
        return self.drained(rates, drawn, share)._replace(double_layer=potential[None] - state.double_layer)

    def mass(self, share: Sites) -> ElectrodeState:
        """`share` scales the potential's equation to the site's part of the electrode."""
        return ElectrodeState(
            self.particles and self.particles.mass(),
            share * self.capacitance,
            tuple(part.mass() for part in self.parts),
            self.material.loop and 1.0,
            self.lagging and self.lagging.times,
        )

    def rest_state(self, mean: Scalar, sites: int) -> ElectrodeState:
        """The reaction meets the OCP. If parts shift the potential at rest, the outer one makes up for it."""
        x, ocp = self.material.at_rest(mean)
        stoichiometry = jnp.sum(self.areas / self.areas.sum() * x) if self.material.members else x
        potential, one = ocp, jnp.ones(())
        for _ in range(2):
            site, states = Site(potential, one, stoichiometry, self.temperature, one, one), []
            for part in self.parts:
                states.append(_scalars(part.rest_state, part.rest_state(site), part.mass()))
                site = part.inward(states[-1], site)
            if site.potential is potential:
                break
            potential = potential + (ocp - site.potential)
        shells = self.particles and self.particles.uniform(x, sites)
        state = ElectrodeState(
            shells, *jax.tree.map(lambda x: jnp.full(sites, x), (potential, tuple(states)))
        )
        if (loop := self.material.loop) is not None:
            each = jnp.reshape(loop.state(x), (-1, 1))
            state = state._replace(hysteresis=jnp.broadcast_to(each, (len(self.areas), sites)))
        if self.lagging is not None:
            branches = jnp.tile(self.layer_potential(state)[None], (len(self.lagging.times), 1))
            state = state._replace(double_layer=branches)
        return state

    @property
    def film(self) -> int | None:
        """Which part is the film that covers the double layer."""
        return next((index for index, part in enumerate(self.parts) if isinstance(part, FilmedSurface)), None)

    def layer_potential(self, state: ElectrodeState) -> Sites:
        """Across the double layer."""
        return state.potential if self.film is None else state.parts[self.film]["inner_potential"]

    def drained(self, rates: ElectrodeState, density: Sites, share: Sites | float) -> ElectrodeState:
        """The rates, if this current for a unit of area is drawn from the double layer."""
        if self.film is None:
            return rates._replace(potential=rates.potential - share * self.area * density)
        parts = list(rates.parts)
        parts[self.film] = {"inner_potential": self.layer_potential(rates) - density}
        return rates._replace(parts=tuple(parts))

    def ideal_at(self, shift: Scalar) -> "Interface":
        """The interface whose ideal double layer answers like this one's at one Laplace variable."""
        if self.lagging is None:
            return self
        extra = self.lagging.capacitance(jnp.reshape(shift, 1))[0]

        def enlarged(part: AbstractPart) -> AbstractPart:
            if isinstance(part, FilmedSurface):
                return dataclasses.replace(part, double_layer=part.double_layer + extra)
            return Capacitor(part.capacitance() + extra)

        parts = (enlarged(part) if i == (self.film or 0) else part for i, part in enumerate(self.parts))
        return dataclasses.replace(self, parts=tuple(parts), lagging=None)

    @property
    def particles(self) -> Particles | None:
        return self.material.particles

    @property
    def areas(self) -> Sizes:
        return jnp.ones(1) if self.particles is None else self.particles.areas

    @property
    def capacitance(self) -> Scalar:
        """Between the solid and the electrolyte, in farads."""
        return self.area * sum(part.capacitance() for part in self.parts)

    def series_resistance(self, states: tuple[PartState, ...], sites: list[Site]) -> Scalar:
        """Of the parts whose current follows from their own drop in potential, and not from that beneath."""
        total = jnp.zeros(())
        for part, state, site in (each for each in zip(self.parts, states, sites, strict=True) if each[1]):
            by_site, passed = jax.grad(part.current, (1, 2))(state, site, 0.0)
            total += (1 - passed) / jnp.where(by_site.potential == 0, jnp.inf, self.area * by_site.potential)
        return total

    def salt_factor(self, concentration: Array) -> Array:
        return kinetics.salt_factor(concentration, self.concentration_exponent)

    def surface(self, state: ElectrodeState) -> Surfaces:
        if self.particles is None:
            return jnp.zeros_like(state.potential)[None]
        return self.particles.surface(state.particles)

    def margins(self, state: ElectrodeState, name: str) -> dict[str, Scalar]:
        surface = self.surface(state)
        room = {"empty": surface, "full": 1 - surface} if self.particles else {}
        return {f"the {name} particles are {end}": kinetics.reacting_margin(x) for end, x in room.items()}

    def variables(self, state: ElectrodeState, flows: Flows, share: Sites, name: str) -> dict[str, Array]:
        """Averages over the electrode, in which each site has the weight `share`."""
        profiles: dict[str, Sites] = {}
        ocp = self.material.potential(self.surface(state), state.hysteresis)
        ocp = jnp.sum(self.areas[:, None] * ocp, axis=0) / self.areas.sum()
        stored = sum(part.charge(own) for part, own in zip(self.parts, state.parts, strict=True))
        if self.lagging is not None:
            stored += jnp.sum(self.lagging.capacitances * state.double_layer, axis=0)
        profiles["overpotential"] = flows.sites[-1].potential - ocp
        profiles["double_layer_charge"] = self.capacitance * state.potential + self.area * stored
        if self.particles is not None:
            profiles["surface_stoichiometry"] = flows.sites[0].stoichiometry
            profiles["stoichiometry"] = self.particles.average(state.particles)
            profiles["lithium"] = self.particles.capacity * profiles["stoichiometry"]
            by_size = {"stoichiometry": jnp.sum(self.particles.mass() * state.particles, axis=0)}
            if state.hysteresis is not None:
                by_size["hysteresis"] = state.hysteresis
                profiles["hysteresis"] = jnp.sum(self.particles.volumes[:, None] * state.hysteresis, axis=0)
            if self.material.members:
                profiles |= {f"{key}_by_material": self.material.by_member(x) for key, x in by_size.items()}
        for key, value in (entry for own in state.parts for entry in own.items()):
            while key in profiles or key == "voltage":  # No variable may hide another.
                key += "_"
            profiles[key] = value
        resolved = ("overpotential", "surface_stoichiometry") if len(share) > 1 else ()
        averages = {
            f"{name}_{key}": jnp.sum(jnp.broadcast_to(share, value.shape) * value, axis=-1)
            for key, value in profiles.items()
        }
        return averages | {f"{name}_{key}_profile": profiles[key] for key in resolved}


def _scalars(method: Callable[..., object], values: PartState, like: PartState) -> PartState:
    """What a part's method returned, once it is known to hold one number for each state."""
    named = isinstance(values, dict) and isinstance(like, dict) and set(values) == set(like)
    if not named or any(map(jnp.ndim, values.values())):
        raise TypeError(
            f"{method.__qualname__} must return a dict of single numbers, with the same names as the "
            f"part's mass, got {values!r:.120}."
        )
    return {name: jnp.asarray(value, dtype=float) for name, value in values.items()}
