"""The branches of non-ideal double layers, eliminated. They leave a capacitance that varies with s."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._numerics.linearised import Solver
from ..._numerics.modal import reciprocal
from ..physics.cell import AbstractEquations, CellState


def factorise(cell: AbstractEquations, state: CellState, current: Scalar, shift: Scalar) -> Solver:
    """`cell.factorise`, which knows only ideal double layers, for a cell with any."""
    if not any(interface.lagging for interface in cell.interfaces):
        return cell.factorise(state, current, shift)

    def without_branches(x: CellState) -> CellState:
        return CellState(x.negative._replace(double_layer=None), x.positive._replace(double_layer=None), x[2])

    negative, positive = (interface.ideal_at(shift) for interface in cell.interfaces)
    ideal = dataclasses.replace(cell, negative=negative, positive=positive)
    solve_ideal = ideal.factorise(without_branches(state), current, shift)
    lagging = [(side, each, each.lagging) for side, each in enumerate(cell.interfaces) if each.lagging]

    def solve(b: CellState) -> CellState:
        def branches(side: int, times: Array, potential: Array) -> Array:
            return (b[side].double_layer + potential[None]) * reciprocal(1 + shift * times)

        loads = list(without_branches(b))
        for side, interface, layer in lagging:
            held = jnp.zeros_like(b[side].potential)
            drawn = layer.currents(held, branches(side, layer.times, held)).sum(axis=0)
            loads[side] = interface.drained(loads[side], drawn, cell.shares()[side])
        x = list(solve_ideal(CellState(*loads)))
        for side, interface, layer in lagging:
            own = branches(side, layer.times, interface.layer_potential(x[side]))
            x[side] = x[side]._replace(double_layer=own)
        return CellState(*x)

    return solve
