"""The one law for a site of an electrode, from which its spectra, time steps and gradients all follow.

    electrolyte ─ potential ─┬─ capacitance of the parts
                             └─ part ─ part ─ ... ─┬─ reaction ─ particles of the first size
                                                   └─ reaction ─ particles of the next size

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
from .electrolyte import dissolved
from .particles import Particles, Shells, Surfaces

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


def value_of(name: str, terms: Array, summed: bool = True) -> Array:
    return jnp.sum(terms) if summed else terms


@dataclasses.dataclass(frozen=True)
class Interface:
    """An electrode at one temperature."""

    particles: Particles | None
    ocp: Callable[[Array], Array]
    exchange_current: Callable[[Array], Array]
    """In amperes for the nominal surface at the electrolyte's rest concentration, by stoichiometry."""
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
    let: Callable[..., Array] = value_of
    """`let(name, terms)` is the sum of the terms over the particle sizes. It also gives that number a name,
    by which a solver can make it an unknown of its own."""

    def law(
        self,
        surface: Sizes,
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
        overpotential = let("overpotential", sites[-1].potential - self.ocp(surface), summed=False)
        reaction = kinetics.butler_volmer(self.exchange_current(surface), overpotential, sites[-1])
        reaction = let("reaction", reaction, summed=False)
        current = let("total", self.areas * reaction)

        # The current passes outwards, and each part may store some of it or add its own.
        rates: list[PartState] = []
        densities = [current / self.area]
        for index, part in reversed(list(enumerate(self.parts))):
            state, site, beneath = states[index], sites[index], densities[0]
            if (outside := part.current(state, site, beneath)) is not beneath:
                current = let(f"current {index}", self.area * outside)
            densities.insert(0, current / self.area)
            rates.insert(0, _scalars(part.rates, part.rates(state, site, beneath, densities[0]), state))
        return Flows(current, reaction, tuple(rates), sites, densities)

    def flows(
        self, state: ElectrodeState, concentration: Sites, drive: tuple[Sites, Sites] | None = None
    ) -> Flows:
        """The law at every site."""
        each = jax.vmap(self.law, in_axes=-1, out_axes=-1)
        return each(self.surface(state), state.parts, state.potential, concentration, drive)

    def rates(self, state: ElectrodeState, flows: Flows, charging: Sites) -> ElectrodeState:
        """The right-hand sides of the electrode's equations, where `charging` flows into the capacitance."""
        shells = self.particles and self.particles.rates(state.particles, flows.reaction)
        return ElectrodeState(shells, charging, flows.rates)

    def mass(self, share: Sites) -> ElectrodeState:
        """`share` scales the potential's equation to the site's part of the electrode."""
        parts = tuple(part.mass() for part in self.parts)
        return ElectrodeState(self.particles and self.particles.mass(), share * self.capacitance, parts)

    def rest_state(self, stoichiometry: Scalar, sites: int) -> ElectrodeState:
        """The reaction meets the OCP. If parts shift the potential at rest, the outer one makes up for it."""
        potential = ocp = self.ocp(stoichiometry)
        one = jnp.ones(())
        for _ in range(2):
            site, states = Site(potential, one, stoichiometry, self.temperature, one, one), []
            for part in self.parts:
                states.append(_scalars(part.rest_state, part.rest_state(site), part.mass()))
                site = part.inward(states[-1], site)
            if site.potential is potential:
                break
            potential = potential + (ocp - site.potential)
        shells = self.particles and self.particles.uniform(stoichiometry, sites)
        return ElectrodeState(shells, *jax.tree.map(lambda x: jnp.full(sites, x), (potential, tuple(states))))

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
        ocp = jnp.sum(self.areas[:, None] * self.ocp(self.surface(state)), axis=0) / self.areas.sum()
        stored = sum(part.charge(own) for part, own in zip(self.parts, state.parts, strict=True))
        profiles["overpotential"] = flows.sites[-1].potential - ocp
        profiles["double_layer_charge"] = self.capacitance * state.potential + self.area * stored
        if self.particles is not None:
            profiles["surface_stoichiometry"] = flows.sites[0].stoichiometry
            profiles["stoichiometry"] = self.particles.average(state.particles)
            profiles["lithium"] = self.particles.capacity * profiles["stoichiometry"]
        for key, value in (entry for own in state.parts for entry in own.items()):
            while key in profiles or key == "voltage":  # No variable may hide another.
                key += "_"
            profiles[key] = value
        resolved = ("overpotential", "surface_stoichiometry") if len(share) > 1 else ()
        averages = {f"{name}_{key}": jnp.sum(share * value) for key, value in profiles.items()}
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
