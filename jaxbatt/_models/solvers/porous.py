"""Solves for a cell with particles at every depth: a sweep across it in any state, and modes at rest."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._numerics import ladder
from ..._numerics.linearised import Solver
from ..._numerics.modal import mode_sums, reciprocal, transfer_function
from ..contract import Laplace
from ..physics.cell import CellState
from ..physics.electrolyte import Cells
from ..physics.interface import Sites
from . import at_rest, site

if TYPE_CHECKING:
    from ..dfn import PorousEquations


def factorise(cell: "PorousEquations", state: CellState, current: Scalar, shift: Scalar) -> Solver:
    """With its site eliminated, each cell of the mesh has two unknowns: a chain of 2 × 2 blocks."""
    shares, salt = cell.shares(), [state.electrolyte[cells] for cells in cell.electrodes]
    responses = [site.linearise(cell.interfaces[side], state[side], salt[side], shift) for side in (0, 1)]
    source = 0.0 if cell.double_layers_exchange_lithium else 1.0

    def across(term: Callable[[int], Sites], between: float = 0.0) -> Cells:
        return cell.across(shares[0] * term(0), shares[1] * term(1), between)

    by_concentration = across(lambda side: responses[side].by_concentration)
    by_potential = across(lambda side: responses[side].by_potential)
    # Where there is no electrode the potential is a placeholder, with the equation y = 0.
    charging = across(lambda side: shift * cell.interfaces[side].capacitance, between=1.0)
    shunt = (
        (shift * cell.electrolyte.mass() - source * by_concentration, -source * by_potential),
        (by_concentration, by_potential + charging),
    )
    _, change = jax.linearize(lambda a, b: cell.face_flows(a, b, current), *cell.beside_faces(state))
    one = jnp.ones(cell.electrolyte.size - 1)

    def slopes(fall: Array) -> tuple[Array, Array]:
        return change((-fall[0] * one, -fall[1] * one), (-fall[2] * one, -fall[3] * one))

    # Each unknown falls on the right of the faces alone, and then on both sides. A loop compiles this once.
    flows = jax.lax.map(slopes, jnp.array([[0.0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 1, 0], [0, 1, 0, 1]]))
    conductance, drift = (tuple((flow[first], flow[first + 1]) for flow in flows) for first in (0, 2))
    solve_chain = ladder.factorise(shunt, conductance, drift)

    def solve(b: CellState) -> CellState:
        reduced = [responses[side].reduce(b[side]) for side in (0, 1)]
        free = across(lambda side: reduced[side][0])
        load = cell.across(b.negative.potential, b.positive.potential) - free
        c, potential = solve_chain((b.electrolyte + source * free, load))
        negative, positive = (reduced[i][1](potential[at], c[at]) for i, at in enumerate(cell.electrodes))
        return CellState(negative, positive, c)

    return solve


def impedance(cell: "PorousEquations", s: Laplace, soc: Scalar) -> Laplace:
    layers = cell.electrolyte.layers
    resistances = [layer.resistance(jnp.ones(())) for layer in layers]
    electrodes = [
        (
            at_rest.interface_slopes(*at_rest.resting(interface, x)),
            resistances[-side],
            interface.solid_resistance,
        )
        for side, (interface, x) in enumerate(zip(cell.interfaces, cell.stoichiometries(soc), strict=True))
    ]

    def network(s: Laplace, slopes: Any) -> Laplace:
        electrodes, salt = slopes
        negative, positive = (_termination(s, cell, side, electrodes[side], salt) for side in (0, 1))
        return at_rest.join(s, negative, positive, [layer.grid for layer in layers[1:-1]], salt)

    slopes = electrodes, at_rest.salt_slopes(cell.electrolyte)
    return transfer_function(network, s, slopes) + sum(resistances[1:-1])


def _termination(
    s: Laplace, cell: "PorousEquations", side: int, electrode: tuple, salt: at_rest.SaltSlopes
) -> at_rest.Termination:
    """A porous electrode at rest. In the mode of rate λ its concentration c and potential φ obey

        (m + λ) c − θ φ = −n R_d              at the separator's end
        (k + β λ) c + (a + λ) φ = R_ionic     at the separator's end, and R_solid at the collector's,

    with storage m, salt source θ, admittance a, diffusion voltage β, and the current's slope k by c.
    """
    (slopes, ionic, solid), interface = electrode, cell.interfaces[side]
    through, charging, by_salt = at_rest.admittances(s, interface, slopes)
    whole = through + charging
    if interface.particles is None:  # A metal foil: a surface without pores, all of whose current is lithium.
        zero, impedance = jnp.zeros(()), reciprocal(whole)
        return at_rest.Termination(
            1 - salt.transference_number, zero + 1, impedance, zero, -by_salt * impedance
        )
    grid, (capacity, diffusion) = cell.electrolyte.layers[-side].grid, salt.layers[-side]
    beta, total, skew = salt.diffusion_voltage, ionic + solid, ionic - solid
    m = s * (capacity * diffusion) - (1 - salt.transference_number) * diffusion * by_salt
    a, k = whole * total, by_salt * total
    lithium = whole if cell.double_layers_exchange_lithium else through
    theta = (lithium - salt.transference_number * whole) * diffusion
    determinant = m + a + beta * theta, m * a + k * theta
    (even, even_rate), (odd, odd_rate) = (mode_sums(modes, *determinant) for modes in (grid.even, grid.odd))
    # The solid's drop follows from the rise of φ + β c across the electrode, which only odd modes have.
    rise, rise_by_flow = (
        2 * skew * ((m + beta * theta) * odd + odd_rate),
        2 * diffusion * (k - beta * a) * odd,
    )
    part, both, rates = solid * reciprocal(total), even + odd, even_rate + odd_rate + grid.margin
    potential: Array = total * (m * even + even_rate) + skew * (m * odd + odd_rate)
    return at_rest.Termination(
        concentration=theta * (total * even + skew * odd),
        impedance=diffusion * (a * both + rates),
        voltage=potential + part * (ionic * (1 - 2 * grid.margin) - rise) + grid.margin * total,
        voltage_by_flow=diffusion * (k * both + beta * rates) - part * rise_by_flow,
    )
