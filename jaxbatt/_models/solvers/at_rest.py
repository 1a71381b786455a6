"""The linearised cell at rest, solved in the modes of its grids.

At rest every cell of a layer has the same coefficients, so each chain of finite volumes reduces to a sum over
the modes of its unit grid, and the cell to a small network. The result is that of the full linear system. The
coefficients are derivatives of the nonlinear laws, taken by automatic differentiation.

The network carries the diffusive salt flow n and the relative concentration c between the layers. An
electrode is described as if it lay on the left and passed a unit anodic current into the separator.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._numerics.grids import Slab
from ..._numerics.modal import mode_sums, reciprocal
from ..physics.double_layer import Lagging
from ..physics.electrolyte import Layer, Stack
from ..physics.interface import ElectrodeState, Interface, value_of
from . import site


class InterfaceSlopes(NamedTuple):
    """The coefficients of an interface."""

    site: site.Slopes
    """The unknown "surface" is scaled to the response of the unit sphere."""
    capacitance: Array
    diffusion_time: Array | None
    """For each particle size."""
    lagging: tuple[Array, Array] | None
    """The capacitances and the time of a non-ideal double layer's branches."""


def resting(interface: Interface, mean: Scalar) -> tuple[Interface, ElectrodeState]:
    """The interface with what is known of it at rest, and the state of one site.

    The overpotential is zero. So the reaction vanishes, and the exchange current's slope does not matter.
    That spares a gradient the paths that cancel.
    """
    state, material = interface.rest_state(mean, 1), interface.material
    exchange = material.exchange_current(state.particles[-1, :, 0] if material.members else mean)

    def let(name: str, terms: Array, summed: bool = True) -> Array:
        return jnp.zeros_like(terms) if name == "overpotential" else value_of(name, terms, summed)

    material = dataclasses.replace(material, exchange_current=lambda x: exchange)
    return dataclasses.replace(interface, material=material, let=let), state


def interface_slopes(interface: Interface, state: ElectrodeState) -> InterfaceSlopes:
    """For what `resting` gives."""
    slopes, time, lagging = site.slopes(interface, state, jnp.ones(1)), None, None
    if not interface.material.members:
        # At rest all sizes react alike. One slope for all of them makes a gradient's work that much smaller.
        slopes.rows["reaction"] = {name: slope[:1] for name, slope in slopes.rows["reaction"].items()}
    if interface.particles is not None:
        # At rest there are no fronts, and leaving them out saves tabulating the diffusivity.
        x, particles = state.particles[:1], dataclasses.replace(interface.particles, fronts=False)
        flow = jax.jvp(lambda outer: particles.inflow(x, outer), (x,), (jnp.ones_like(x),))[1]
        time = particles.grid.conductances[-1] / flow[-1]
        # A curve can overshoot below zero between or beyond its knots, which must not pass for physics.
        exchange = jnp.reshape(interface.material.exchange_current(x[0]), (-1, 1))
        time = jnp.where((time > 0) & ~jnp.signbit(exchange), time, jnp.nan)
        for row in (row for row in slopes.rows.values() if "surface" in row):
            row["surface"] *= particles.outflow(time)
    if interface.lagging is not None:
        area = interface.area if interface.film is None else 1.0
        lagging = area * interface.lagging.capacitances[:, 0], interface.lagging.time
    # There is one site, and the frequencies take the place of its axis.
    slopes, time = jax.tree.map(lambda x: x[:, 0], (slopes, time))
    return InterfaceSlopes(slopes, interface.capacitance, time, lagging)


def admittances(s: Array, interface: Interface, slopes: InterfaceSlopes) -> tuple[Array, Array, Array]:
    """The admittance past the capacitance, that of the capacitance, and the current's slope by the salt."""
    fall, inside, capacitance = None, slopes.site, slopes.capacitance
    if interface.particles is not None and slopes.diffusion_time is not None:
        (fall,) = mode_sums(interface.particles.grid.modes, s[None] * slopes.diffusion_time)
    if slopes.lagging is not None:
        extra = Lagging(*slopes.lagging).capacitance(s)
        if interface.film is None:
            capacitance += extra
        else:
            inside = site.heavier(inside, interface.film, extra[None])
    through, by_salt, _ = site.eliminate(inside, s[None], fall)
    return through, s * capacitance, by_salt


class LayerSlopes(NamedTuple):
    """The coefficients of a layer."""

    capacity: Array
    diffusion_resistance: Array


class SaltSlopes(NamedTuple):
    """The coefficients of the electrolyte."""

    layers: Sequence[LayerSlopes]
    transference_number: Array
    diffusion_voltage: Array


def salt_slopes(stack: Stack) -> SaltSlopes:
    one, zero = jnp.ones(()), jnp.zeros(())

    conductance = jax.jacfwd(stack.salt_flow)(one, one, one, zero)

    def of_layer(layer: Layer) -> LayerSlopes:
        return LayerSlopes(layer.capacity, layer.diffusion_resistance(one) / conductance)

    return SaltSlopes(
        [of_layer(layer) for layer in stack.layers],
        jax.jacfwd(stack.salt_flow, 3)(one, one, one, zero),
        jax.jacfwd(stack.diffusion_potential, 1)(one, one),
    )


class Termination(NamedTuple):
    """An electrode seen from the separator, for an outflow n of salt.

    The concentration at its face is `concentration - impedance * n`. Its current collector lies
    `voltage + voltage_by_flow * n` above the electrolyte there.
    """

    concentration: Array
    impedance: Array
    voltage: Array
    voltage_by_flow: Array
    voltage_by_salt: Array | None = None
    """Only a foil has this. It stores no salt, so the left-hand side of the first relation is zero, which
    fixes n. Its voltage gains this times the concentration at its face."""


def join(
    s: Array, negative: Termination, positive: Termination, grids: Sequence[Slab], salt: SaltSlopes
) -> Array:
    """The impedance of two electrodes and the layers between them, less those layers' ohmic resistance."""
    # Charging draws a unit cathodic current from the negative electrode.
    source, impedance = -negative.concentration, negative.impedance
    sections, stores = [], negative.voltage_by_salt is None
    for grid, layer in zip(grids, salt.layers[1:-1], strict=True):
        # A symmetric layer is a T: its odd modes make the arms, and its even modes the leg.
        z = s * (layer.capacity * layer.diffusion_resistance)
        even, odd = mode_sums(grid.even, z)[0], mode_sums(grid.odd, z)[0]
        arm = layer.diffusion_resistance * (grid.margin + 2 * odd)
        leg = layer.diffusion_resistance * (even - odd)
        behind = impedance + arm if stores else impedance
        loop = reciprocal(behind + leg if stores else behind)
        sections.append((source * loop, leg * loop if stores else 0.0, arm))
        source, impedance, stores = source * leg * loop, behind * leg * loop + arm, True
    flow = (source - positive.concentration) * reciprocal(impedance + positive.impedance)
    voltage = positive.voltage - positive.voltage_by_flow * flow + negative.voltage
    face, rise = positive.concentration + positive.impedance * flow, jnp.zeros(())
    for free, passed, arm in reversed(sections):
        inflow = free + passed * flow
        rise, flow = rise + arm * (inflow + flow), inflow
    if negative.voltage_by_salt is not None:
        voltage -= negative.voltage_by_salt * (face + rise)
    return voltage - salt.diffusion_voltage * rise - negative.voltage_by_flow * flow
