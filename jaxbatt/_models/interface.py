"""The interface between an electrode and the electrolyte: reaction, double layer and film.

Currents are anodic when positive. They are in amperes for the whole electrode, as if all of it behaved like
the site in question. From the electrolyte inwards the circuit is

    potential ─┬─ outer capacitance
               └─ film resistance ─ inner potential ─┬─ double layer
                                                     └─ reaction ─ particles

Without a film the two potentials are one.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from .._numerics.modal import reciprocal
from .particles import Particles, Shells, Surfaces

Sites: TypeAlias = Float[Array, " sites"]

_LEAST_SITE_FRACTION = 1e-6  # Keeps the exchange current and its slope finite in an empty or a full particle.
_OVERSHOOT = 1e-3  # Only overpotentials of volts drive a particle this far beyond empty or full.


class ElectrodeState(NamedTuple):
    """The unknowns of an electrode."""

    particles: Shells | None
    """Stoichiometry. A metal has none."""
    potential: Sites
    """The solid's potential less the electrolyte's, in volts."""
    inner_potential: Sites | None
    """The same beneath a film."""


class Drive(NamedTuple):
    """How the electrolyte enters the kinetics: the reaction is 2 i₀ (even sinh + odd cosh)(η / 2V_T).

    At a point, `even` is the root of the relative concentration and `odd` is zero. An average over a
    varying overpotential has both.
    """

    even: Sites
    odd: Sites | float = 0.0


class Response(NamedTuple):
    """A linearised interface with everything beneath its outer potential eliminated."""

    by_potential: Sites
    """The change of the current through it for a unit change of potential."""
    by_even: Sites
    """The same for the drive's even part."""
    reduce: Callable[[ElectrodeState], tuple[Sites, Callable[[Sites, Sites], ElectrodeState]]]
    """From a right-hand side: the current that it causes, and a function that completes the solution once
    the changes of potential and of the even drive are known."""


@dataclasses.dataclass(frozen=True)
class Interface:
    """An electrode at one temperature."""

    particles: Particles | None
    ocp: Callable[[Array], Array]
    exchange_current: Callable[[Array], Array]
    """In amperes for the nominal surface at the electrolyte's rest concentration, by stoichiometry."""
    thermal_voltage: Scalar
    capacitance: Scalar
    """Of everything that the outer potential charges, in farads."""
    film: tuple[Scalar, Scalar] | None = None
    """Its resistance in ohms, and the double layer beneath it in farads."""

    def rest_state(self, stoichiometry: Scalar, sites: int) -> ElectrodeState:
        potential = jnp.broadcast_to(self.ocp(stoichiometry), (sites,))
        shells = None
        if self.particles is not None:
            shells = jnp.full(
                (len(self.particles.grid.volumes), len(self.particles.radii), sites), stoichiometry
            )
        return ElectrodeState(shells, potential, None if self.film is None else potential)

    def mass(self, share: Sites | float = 1.0) -> ElectrodeState:
        """`share` scales the outer potential's equation to the site's part of the electrode."""
        shells = None if self.particles is None else self.particles.mass()
        return ElectrodeState(shells, share * self.capacitance, None if self.film is None else self.film[1])

    def surface(self, state: ElectrodeState) -> Surfaces:
        if self.particles is None or state.particles is None:
            return jnp.zeros_like(state.potential)[None]
        return self.particles.surface(state.particles)

    def total(self, reaction: Surfaces) -> Sites:
        """The sum over the particle sizes."""
        return (
            reaction[0]
            if self.particles is None
            else jnp.sum(self.particles.areas[:, None] * reaction, axis=0)
        )

    def kinetics(self, surface: Surfaces, overpotential: Surfaces, drive: Drive) -> Surfaces:
        """The symmetric Butler-Volmer law."""
        growth = jnp.exp(overpotential * (0.5 / self.thermal_voltage))
        forward, backward = (drive.even + drive.odd)[None] * growth, (drive.even - drive.odd)[None] / growth
        return self.exchange_current(surface) * (forward - backward)

    def reaction(self, surface: Surfaces, potential: Sites, drive: Drive) -> Surfaces:
        return self.kinetics(surface, potential[None] - self.ocp(surface), drive)

    def flows(self, state: ElectrodeState, drive: Drive) -> tuple[Sites, ElectrodeState]:
        """The current that passes the outer capacitance, and the rates, of which the outer potential's
        still lacks the current that arrives."""
        reaction = self.reaction(self.surface(state), reacting_potential(state), drive)
        through, inner = self.total(reaction), None
        if self.film is not None:
            faradaic, through = through, (state.potential - reacting_potential(state)) / self.film[0]
            inner = through - faradaic
        shells = None
        if self.particles is not None and state.particles is not None:
            shells = self.particles.rates(state.particles, reaction)
        return through, ElectrodeState(shells, -through, inner)

    def slopes(
        self, surface: Surfaces, potential: Sites, drive: Drive
    ) -> tuple[Surfaces, Surfaces, Surfaces]:
        """The reaction's derivatives by surface stoichiometry, potential and even drive."""
        point = surface, potential, drive.even
        _, change = jax.linearize(lambda x, v, even: self.reaction(x, v, Drive(even, drive.odd)), *point)
        by = [change(*(jnp.full_like(x, i == j) for j, x in enumerate(point))) for i in range(3)]
        return by[0], by[1], by[2]

    def linearise(self, state: ElectrodeState, drive: Drive, shift: Scalar) -> Response:
        """Eliminate the particles and the inner potential from `(shift * mass - Jacobian) x = b`."""
        by_surface, by_potential, by_even = self.slopes(self.surface(state), reacting_potential(state), drive)
        particles = self.particles
        if particles is not None and state.particles is not None:
            diffuse, fall = particles.factorise(state.particles, shift)
            gain = reciprocal(1 + by_surface * particles.surface(fall))
            by_surface, by_potential, by_even = gain * by_surface, gain * by_potential, gain * by_even
        admittance, passed = self.total(by_potential), jnp.ones(())
        if self.film is not None:
            admittance += shift * self.film[1]
            passed = reciprocal(1 + self.film[0] * admittance)

        def reduce(b: ElectrodeState) -> tuple[Sites, Callable[[Sites, Sites], ElectrodeState]]:
            drifted, free = None, jnp.zeros_like(by_surface)
            if particles is not None and b.particles is not None:
                drifted = diffuse(b.particles)
                free = by_surface * particles.surface(drifted)
            source = self.total(free) if b.inner_potential is None else self.total(free) - b.inner_potential

            def complete(potential: Sites, even: Sites) -> ElectrodeState:
                inner = None
                if self.film is not None:
                    inner = passed * (potential - self.film[0] * (source + self.total(by_even) * even))
                reaction = (
                    free + by_potential * (potential if inner is None else inner)[None] + by_even * even[None]
                )
                return ElectrodeState(
                    None if drifted is None else drifted - fall * reaction[None], potential, inner
                )

            return passed * source, complete

        return Response(passed * admittance, passed * self.total(by_even), reduce)

    def margins(self, state: ElectrodeState, name: str) -> dict[str, Scalar]:
        if self.particles is None:
            return {}
        # Where only some particles are full, they stop reacting and the others take over. The slack lets a
        # run start from exactly 0 or 1.
        surface = self.surface(state)
        room = {"empty": surface, "full": 1 - surface}
        return {
            f"the {name} particles are {end}": jnp.minimum(
                x.max() + _LEAST_SITE_FRACTION, x.min() + _OVERSHOOT
            )
            for end, x in room.items()
        }

    def variables(self, state: ElectrodeState, share: Sites, name: str) -> dict[str, Array]:
        """Averages over the electrode, in which each site has the weight `share`."""
        surface, inner = self.surface(state), reacting_potential(state)
        area = self.total(jnp.ones_like(surface))
        charge = self.capacitance * state.potential + (0.0 if self.film is None else self.film[1] * inner)
        profiles = {"overpotential": self.total(inner[None] - self.ocp(surface)) / area}
        profiles["double_layer_charge"] = charge
        if self.particles is not None and state.particles is not None:
            profiles["surface_stoichiometry"] = self.total(surface) / area
            profiles["stoichiometry"] = self.particles.average(state.particles)
            profiles["lithium"] = self.particles.capacity * profiles["stoichiometry"]
        averages = {f"{name}_{key}": jnp.sum(share * value) for key, value in profiles.items()}
        if len(share) > 1:
            averages |= {
                f"{name}_{key}_profile": profiles[key] for key in ("overpotential", "surface_stoichiometry")
            }
        return averages


def reacting_potential(state: ElectrodeState) -> Sites:
    """The potential that drives the reaction."""
    return state.potential if state.inner_potential is None else state.inner_potential


def site_factor(stoichiometry: Array) -> Array:
    """√(x (1 − x)), the dependence of an intercalation's exchange current on stoichiometry."""
    sites = stoichiometry * (1 - stoichiometry)
    return jnp.sqrt((sites + jnp.sqrt(sites**2 + _LEAST_SITE_FRACTION**2)) / 2)  # It fades beyond 0 and 1.
