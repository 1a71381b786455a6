"""Solves for a cell with one site for each electrode, without and with an electrolyte."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Scalar

from ..._numerics import ladder, linearised, small
from ..._numerics.grids import Modes
from ..._numerics.linearised import Solver
from ..._numerics.modal import mode_sums, reciprocal, transfer_function
from ..contract import Laplace
from ..physics.cell import AbstractEquations, CellState
from ..physics.electrolyte import Cells
from ..physics.interface import ElectrodeState, Interface
from . import at_rest, site

if TYPE_CHECKING:
    from ..spme import ElectrolyteEquations


def _electrode_solver(interface: Interface, response: site.Response, shift: Scalar) -> Solver:
    """For one electrode, with the electrolyte held."""
    impedance = reciprocal(shift * interface.capacitance + response.by_potential)

    def solve(b: ElectrodeState) -> ElectrodeState:
        free, complete = response.reduce(b)
        return complete(impedance * (b.potential - free), jnp.zeros(1))

    return solve


def factorise(cell: AbstractEquations, state: CellState, current: Scalar, shift: Scalar) -> Solver:
    """Without an electrolyte the two electrodes do not meet."""
    negative, positive = (
        _electrode_solver(interface, site.linearise(interface, state[side], jnp.ones(1), shift), shift)
        for side, interface in enumerate(cell.interfaces)
    )
    return lambda b: CellState(negative(b.negative), positive(b.positive), None)


def impedance(cell: AbstractEquations, s: Laplace, soc: Scalar) -> Laplace:
    def network(s: Laplace, slopes: Any) -> Laplace:
        negative, positive = (at_rest.admittances(s, cell.interfaces[i], slopes[i]) for i in (0, 1))
        return reciprocal(negative[0] + negative[1]) + reciprocal(positive[0] + positive[1])

    electrodes = map(at_rest.resting, cell.interfaces, cell.stoichiometries(soc))
    return transfer_function(network, s, [at_rest.interface_slopes(*each) for each in electrodes])


class _Coupling(NamedTuple):
    """A linearised electrode between the means of the profiles and the weights of the salt's source."""

    weights: Float[Array, "2"]
    solve: Solver
    """With the means held."""
    to_weights: Solver
    by_mean: ElectrodeState
    """The response to each of the means, stacked."""
    gain: Inexact[Array, "2 3"]
    """The weights' response to the means."""


def _coupling(
    cell: "ElectrolyteEquations", side: int, state: ElectrodeState, means: Float[Array, "3"], shift: Scalar
) -> _Coupling:
    interface, (concentration, drive) = cell.interfaces[side], cell.surroundings(side, means)
    solve = _electrode_solver(interface, site.linearise(interface, state, concentration, shift, drive), shift)
    weights, to_weights = jax.linearize(lambda state: cell.source_weights(side, state, means), state)
    to_weights = linearised.on_complex(to_weights) if jnp.iscomplexobj(shift) else to_weights

    def electrode(means: Array) -> tuple[ElectrodeState, Array]:
        flows = interface.flows(state, *cell.surroundings(side, means))
        return interface.rates(state, flows, -flows.current), cell.source_weights(side, state, means)

    def respond(change: Array) -> tuple[ElectrodeState, Array]:
        rates, weights = jax.jvp(electrode, (means,), (change,))[1]
        response = solve(rates)
        return response, weights + to_weights(response)

    return _Coupling(weights, solve, to_weights, *jax.vmap(respond, out_axes=(0, 1))(jnp.eye(3)))


def factorise_with_electrolyte(
    cell: "ElectrolyteEquations", state: CellState, current: Scalar, shift: Scalar
) -> Solver:
    """The electrodes and the salt are three chains, which meet only through the means of the profiles and the
    four weights of the source. Woodbury's identity closes that loop."""
    c, one = state.electrolyte, jnp.ones_like(state.electrolyte)
    profiles, slopes = jax.jvp(cell.profiles, (c,), (one,))
    electrodes = [_coupling(cell, side, state[side], cell.mean(profiles, side), shift) for side in (0, 1)]

    _, flow = jax.linearize(lambda left, right: -cell.salt_flow(left, right, current), c[:-1], c[1:])
    shunt = shift * cell.electrolyte.mass() - cell.salt_source([e.weights for e in electrodes], slopes)
    chain = ladder.factorise(((shunt,),), ((flow(0 * one[1:], one[1:]),),), ((flow(one[1:], one[1:]),),))
    units = np.eye(4).reshape(4, 2, 2)
    by_weight = jax.vmap(lambda unit: chain((cell.salt_source(unit, profiles),))[0], 0, 1)(units)

    def averaged(salt: Cells) -> Array:
        return jnp.concatenate([cell.mean(slopes * salt[None], side) for side in (0, 1)])

    loop = jax.vmap(averaged, 1, 1)(by_weight)
    gain = jax.scipy.linalg.block_diag(*(electrode.gain for electrode in electrodes))
    closure = small.inverse(jnp.eye(4) - small.product(gain, loop))

    def solve(b: CellState) -> CellState:
        held, (salt,) = [electrodes[side].solve(b[side]) for side in (0, 1)], chain((b.electrolyte,))
        means = averaged(salt)
        free = jnp.concatenate([electrodes[side].to_weights(held[side]) for side in (0, 1)])
        weights = small.product(closure, free + small.product(gain, means))
        means = (means + small.product(loop, weights)).reshape(2, 3)
        negative, positive = (
            jax.tree.map(lambda x, by, m=m: x + small.product(m, by), x, electrode.by_mean)
            for x, electrode, m in zip(held, electrodes, means, strict=True)
        )
        return CellState(negative, positive, salt + small.product(by_weight, weights))

    return solve


def impedance_with_electrolyte(cell: "ElectrolyteEquations", s: Laplace, soc: Scalar) -> Laplace:
    electrodes = []
    for side, rest in enumerate(map(at_rest.resting, cell.interfaces, cell.stoichiometries(soc))):
        anodic, cathodic = jax.jacfwd(cell.directions, 1)(side, jnp.zeros(()))
        movable = cell.movable(*rest, jnp.ones(1))
        electrodes.append((at_rest.interface_slopes(*rest), movable[0] * (anodic - cathodic) / 2))

    def network(s: Laplace, slopes: Any) -> Laplace:
        electrodes, salt = slopes
        negative, positive = (_termination(s, cell, side, electrodes[side], salt) for side in (0, 1))
        return at_rest.join(s, negative, positive, [cell.electrolyte.layers[1].grid], salt)

    return transfer_function(network, s, (electrodes, at_rest.salt_slopes(cell.electrolyte)))


def _termination(
    s: Laplace, cell: "ElectrolyteEquations", side: int, electrode: tuple, salt: at_rest.SaltSlopes
) -> at_rest.Termination:
    """An electrode at rest. The reaction evens out differences in concentration at the rate `relaxation`."""
    (slopes, relaxation), layer, grid = electrode, salt.layers[-side], cell.electrolyte.layers[-side].grid
    through, charging, by_salt = at_rest.admittances(s, cell.interfaces[side], slopes)
    impedance = reciprocal(through + charging)
    shift = by_salt * impedance  # A unit of mean concentration lowers the potential by this much.
    storage = reciprocal(s * layer.capacity - shift * charging)
    uneven = Modes(*(np.concatenate([even[1:], odd]) for even, odd in zip(grid.even, grid.odd, strict=True)))
    (response,) = mode_sums(uneven, (s * layer.capacity + relaxation) * layer.diffusion_resistance)
    spreading = layer.diffusion_resistance * (response + grid.margin)
    mean = (through * impedance - salt.transference_number) * storage
    by_flow = salt.diffusion_voltage * spreading + shift * storage
    return at_rest.Termination(mean, storage + spreading, impedance - shift * mean, by_flow)
