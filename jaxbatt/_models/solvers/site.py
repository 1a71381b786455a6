"""The law of a site, linearised, with everything beneath its potential eliminated.

The unknowns are the states and the numbers that the law names with `let`. Their slopes come from automatic
differentiation, so nothing here knows what the parts are. The particles close the system with one number
for each size: how far its surface falls for a unit of reaction.

The currents stay unknowns of their own, and the elimination runs from the inside outwards. A part in series
then divides the admittance beneath it, where a Schur complement of the states alone would subtract two
nearly equal numbers, and lose its digits in float32.
"""

import collections
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from ..._numerics import ladder, sparse
from ..._numerics.sparse import Values
from ..physics.interface import ElectrodeState, Interface, Sites
from ..physics.particles import Particles, Shells

_BY_SIZE = "surface", "hysteresis", "overpotential", "reaction"


class Slopes(NamedTuple):
    """A linearised site. Each array has the particle sizes or one entry first, and then the sites."""

    rows: collections.OrderedDict[str, Values]
    """For each unknown in the order of elimination, and last for the site's current."""
    masses: Values


class Response(NamedTuple):
    """How the current of each site changes, and how to solve for what lies beneath."""

    by_potential: Sites
    by_concentration: Sites
    reduce: Callable[[ElectrodeState], tuple[Sites, Callable[[Sites, Sites], ElectrodeState]]]
    """From a right-hand side: the current that it causes, and a function that completes the solution once
    the changes of potential and of concentration are known."""


def _named(parts: tuple[Values, ...]) -> Values:
    return {f"{index} {key}": value for index, part in enumerate(parts) for key, value in part.items()}


def _states(parts: tuple[Values, ...], hysteresis: Any) -> Values:
    """The site's own states, or anything that is arranged like them, by the names of their unknowns."""
    return _named(parts) | ({} if hysteresis is None else {"hysteresis": hysteresis})


def _by_part(values: Values, like: tuple[Values, ...]) -> tuple[Values, ...]:
    return tuple({key: values[f"{index} {key}"] for key in part} for index, part in enumerate(like))


def tangent(function: Callable[[Array], Array], at: Array) -> Callable[[Array], Array]:
    """A function's tangent, element by element. It has the same slope, and is far cheaper to trace again."""
    value, slope = jax.jvp(function, (at,), (jnp.ones_like(at),))
    return lambda x: value + slope * (x - at)


def slopes(interface: Interface, state: ElectrodeState, salt: Sites, drive: tuple | None = None) -> Slopes:
    """The derivatives of the law at every site. Those that vanish whatever the values are left out."""

    def one(point: Values, drive: tuple | None) -> dict[str, Values]:
        material, near = interface.material, functools.partial(tangent, at=point["surface"])
        loop = material.loop and material.loop._replace(
            half_gap=near(material.loop.half_gap), decay=near(material.loop.decay)
        )
        material = dataclasses.replace(
            material, ocp=near(material.ocp), exchange_current=near(material.exchange_current), loop=loop
        )
        factor = tangent(interface.salt_factor, point["salt"])

        def relations(name: str, value: Array) -> Values:
            values, defined = point | {name: value}, {}

            def let(name: str, terms: Array, summed: bool = True) -> Array:
                defined[name] = terms
                if name not in point:  # The first pass finds the value at which the later ones hold it.
                    point[name] = interface.let(name, terms, summed)
                return values[name] if name in values else point[name]

            outside = values["potential"], values["salt"], drive or (factor(values["salt"]),) * 2
            law = dataclasses.replace(interface, let=let, material=material).law
            flows = law(values["surface"], values.get("hysteresis"), _by_part(values, state.parts), *outside)
            return defined | _states(flows.rates, flows.hysteresis) | {"current": flows.current}

        rows: dict[str, Values] = {name: {} for name in relations("salt", point["salt"])}
        for name, value in point.items():
            _, column = eqx.filter_jvp(functools.partial(relations, name), (value,), (jnp.ones_like(value),))
            for row in (row for row in rows if column[row] is not None):
                rows[row][name] = column[row].reshape(-1)
        return rows

    point = {"surface": interface.surface(state), "potential": state.potential, "salt": salt}
    rows = jax.vmap(one, in_axes=-1, out_axes=-1)(point | _states(state.parts, state.hysteresis), drive)
    rows, _ = sparse.eliminate(rows, {"overpotential": 1.0}, _BY_SIZE)  # No frequency enters this one.
    order = ["hysteresis", "reaction", "total"]
    if any("stoichiometry" in row for row in rows.values()):
        order.insert(2, "stoichiometry")
    for index, part in reversed(list(enumerate(state.parts))):
        order += [*(f"{index} {key}" for key in part), f"current {index}"]
    ordered = collections.OrderedDict((name, rows[name]) for name in [*order, "current"] if name in rows)
    masses = _states(tuple(part.mass() for part in interface.parts), interface.material.loop and 1.0)
    return Slopes(ordered, {name: jnp.ones((1, 1)) * mass for name, mass in masses.items()})


def heavier(site: Slopes, part: int, extra: Array) -> Slopes:
    """The site with more mass in the one state of a part."""
    (name,) = (name for name in site.masses if name.startswith(f"{part} "))
    return site._replace(masses=site.masses | {name: site.masses[name] + extra})


def eliminate(site: Slopes, shift: Array, fall: Array | None) -> tuple[Array, Array, sparse.Substitution]:
    """The current's change with potential and with concentration, and the substitution for the rest."""
    rows = {"surface": {} if fall is None else {"reaction": -fall}, **site.rows}
    pivots = {name: shift * site.masses[name] if name in site.masses else 1.0 for name in list(rows)[:-1]}
    remaining, reduce = sparse.eliminate(rows, pivots, _BY_SIZE)
    by_potential, by_salt = (remaining["current"].get(x, np.zeros((1, 1)))[0] for x in ("potential", "salt"))
    return by_potential, by_salt, reduce


def linearise(
    interface: Interface,
    state: ElectrodeState,
    concentration: Sites,
    shift: Scalar,
    drive: tuple | None = None,
) -> Response:
    """Eliminate the particles and the parts from `(shift * mass - Jacobian) x = b`."""
    particles, fall = interface.particles, None
    if particles is not None:
        diffuse = _particle_solver(particles, state.particles, shift)
        x = state.particles
        by_reaction = diffuse(jnp.zeros_like(x).at[-1].set(-particles.outflow(jnp.ones_like(x[-1]))))
        fall = -particles.surface(by_reaction)
    *response, substitute = eliminate(slopes(interface, state, concentration, drive), shift, fall)

    def reduce(b: ElectrodeState) -> tuple[Sites, Callable[[Sites, Sites], ElectrodeState]]:
        drifted: Any = particles and diffuse(b.particles)
        loads = _states(jax.tree.map(lambda load: load[None], b.parts), b.hysteresis)
        free, finish = substitute(loads | ({"surface": particles.surface(drifted)} if particles else {}))

        def complete(potential: Sites, concentration: Sites) -> ElectrodeState:
            known = finish({"potential": potential[None], "salt": concentration[None]})
            parts = jax.tree.map(lambda x: x[0], _by_part(known, state.parts))
            shells = particles and drifted + by_reaction * known["reaction"][None]
            return ElectrodeState(shells, potential, parts, known.get("hysteresis"))

        return free.get("current", jnp.zeros((1, 1)))[0], complete

    return Response(response[0], response[1], reduce)


def _particle_solver(particles: Particles, x: Shells, shift: Scalar) -> Callable[[Shells], Shells]:
    """A solver for the linearised particles without their reaction."""
    one = jnp.ones_like(x[1:])
    _, change = jax.linearize(particles.inflow, x[:-1], x[1:])
    shunt = jnp.broadcast_to(shift * particles.mass(), x.shape)
    solve = ladder.factorise(((shunt,),), ((change(0 * one, one),),), ((change(one, one),),))
    return lambda b: solve((b,))[0]
