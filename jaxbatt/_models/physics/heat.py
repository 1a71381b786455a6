"""The heat that a cell gives off, in watts, by its source.

The terms follow from the flows of the other laws, and balance the first law on any mesh: the electrical power
less their sum is the rate at which the particles' enthalpy and the double layers' energy rise.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from .cell import AbstractEquations, CellState

SOURCES = "ohmic", "reaction", "reversible", "mixing", "hysteresis"


def heat(
    equations: Callable[[Scalar], AbstractEquations], state: CellState, current: Scalar, temperature: Scalar
) -> dict[str, Scalar]:
    """`equations` gives the cell at any temperature, for the entropy is a slope by temperature."""
    cell = equations(temperature)
    rates, terms = cell.rates(state, current), dict.fromkeys(SOURCES, jnp.zeros(()))
    terms["ohmic"] = current * cell.voltage(state, current)
    for side, (interface, flows) in enumerate(zip(cell.interfaces, cell.flows(state), strict=True)):
        electrode, share = state[side], cell.shares()[side]

        def potentials(x: Array, side: int = side) -> tuple[Array, Array]:
            """U, and T dU/dT."""
            return jax.jvp(
                lambda at: equations(at).interfaces[side].material.equilibrium(x),
                (temperature,),
                (temperature,),
            )

        # Of the electrical power, what reaches no site is lost in the electrolyte, the solids and the
        # contacts. That includes the work of moving salt up its gradient, which is later lost as it mixes.
        terms["ohmic"] -= jnp.sum(electrode.potential * (rates[side].potential + share * flows.current))

        for index, part in enumerate(interface.parts):
            passing = flows.densities[index + 1], flows.densities[index]
            for source, density in jax.vmap(part.heat)(
                electrode.parts[index], flows.sites[index], *passing
            ).items():
                if source not in terms:
                    raise ValueError(
                        f"{type(part).__name__}.heat gave {source!r}, which is not in {SOURCES}."
                    )
                terms[source] += interface.area * jnp.sum(share * density)

        if interface.lagging is not None:
            # A branch loses the drop over its resistance. Without a film its whole power is still counted.
            across = interface.layer_potential(electrode)
            drop = (
                -electrode.double_layer if interface.film is None else across[None] - electrode.double_layer
            )
            power = drop * interface.lagging.currents(across, electrode.double_layer)
            terms["ohmic"] += interface.area * jnp.sum(share[None] * power)

        # The reaction dissipates its overpotential and any departure of the OCP from equilibrium, and
        # exchanges T ΔS with its surroundings.
        reaction = share[None] * interface.areas[:, None] * flows.reaction
        ocp, entropic = potentials(interface.surface(electrode))
        still = ocp
        if electrode.hysteresis is not None:
            still = interface.material.potential(interface.surface(electrode), electrode.hysteresis)
            terms["hysteresis"] += jnp.sum(reaction * (still - ocp))
        terms["reaction"] += jnp.sum(reaction * (flows.sites[-1].potential[None] - still))
        terms["reversible"] += jnp.sum(reaction * entropic)

        # Lithium that diffuses from the surface to a shell releases the difference in the enthalpy potential
        # U − T dU/dT (Thomas and Newman 2003, doi:10.1149/1.1531194).
        if (particles := interface.particles) is not None:
            stored = particles.capacity * particles.volumes[None, :, None] * rates[side].particles
            inner_ocp, inner_entropic = potentials(electrode.particles)
            fall = inner_ocp - inner_entropic - (ocp - entropic)[None]
            terms["mixing"] += jnp.sum(share[None, None] * stored * fall)
    return terms
