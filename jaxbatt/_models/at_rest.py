"""The linearised cell at rest, solved in the modes of its grids.

At rest every cell of a layer has the same coefficients, so each chain of finite volumes reduces to a sum over
the modes of its unit grid, and the cell to a small network. The result is that of the full linear system. The
coefficients are derivatives of the nonlinear laws, taken by automatic differentiation.

The network carries the diffusive salt flow n and the relative concentration c between the layers. An
electrode is described as if it lay on the left and passed a unit anodic current into the separator.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from .._numerics.grids import Modes, Slab
from .._numerics.modal import mode_sums, reciprocal
from .electrolyte import Layer, Stack
from .interface import Drive, Interface


class InterfaceSlopes(NamedTuple):
    """The coefficients of an interface. The first three have one entry for each particle size."""

    conductance: Array
    """Of the reaction, in siemens."""
    feedback: Any
    """How strongly a particle's surface opposes the reaction, for a unit response of the unit sphere."""
    diffusion_time: Array | None
    capacitance: Array
    film: tuple[Array, Array] | None


def interface_slopes(interface: Interface, stoichiometry: Scalar) -> InterfaceSlopes:
    # The reaction vanishes at rest, so it changes to first order through the overpotential alone.
    kinetics = functools.partial(interface.kinetics, stoichiometry, drive=Drive(jnp.ones(())))
    conductance = jax.jvp(kinetics, (jnp.zeros(1),), (jnp.ones(1),))[1]
    particles = interface.particles
    if particles is None:
        return InterfaceSlopes(conductance, None, None, interface.capacitance, interface.film)
    ocp_slope = jax.jvp(interface.ocp, (stoichiometry,), (jnp.ones_like(stoichiometry),))[1]
    time = particles.radii**2 / particles.diffusion_rate(stoichiometry)
    # A curve can overshoot below zero between or beyond its knots, which must not pass for physics.
    time = jnp.where((time > 0) & (conductance > 0), time, jnp.nan)
    feedback = -conductance * ocp_slope * time / (particles.capacity * particles.radii)
    return InterfaceSlopes(
        conductance * particles.areas, feedback, time, interface.capacitance, interface.film
    )


def admittances(s: Array, slopes: InterfaceSlopes, sphere: Modes | None) -> tuple[Array, Array]:
    """The admittance past the outer capacitance, and the whole admittance. Sizes add in parallel."""
    through = slopes.conductance
    if sphere is not None and slopes.diffusion_time is not None:
        (response,) = mode_sums(sphere, s[None] * slopes.diffusion_time)
        through = through * reciprocal(1 + slopes.feedback * response)
    through = through[0] if len(through) == 1 else jnp.sum(through, axis=0)
    if slopes.film is not None:
        through = through + s * slopes.film[1]
        through = through * reciprocal(1 + slopes.film[0] * through)
    return through, through + s * slopes.capacitance


def sphere_modes(interface: Interface) -> Modes | None:
    return None if interface.particles is None else interface.particles.grid.modes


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
    stores_salt: bool = True
    """If not, the left-hand side of the first relation is zero, which fixes n."""


def join(
    s: Array, negative: Termination, positive: Termination, grids: Sequence[Slab], salt: SaltSlopes
) -> Array:
    """The impedance of two electrodes and the layers between them, less those layers' ohmic resistance."""
    # Charging draws a unit cathodic current from the negative electrode.
    source, impedance = -negative.concentration, negative.impedance
    sections, stores = [], negative.stores_salt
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
    for free, passed, arm in reversed(sections):
        inflow = free + passed * flow
        voltage -= salt.diffusion_voltage * arm * (inflow + flow)
        flow = inflow
    return voltage - negative.voltage_by_flow * flow
