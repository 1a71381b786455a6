"""The Doyle-Fuller-Newman model: its equations, and the model that fills them from a `Cell`.

x is the stoichiometry, c the salt's concentration, φ = φ_s − φ_e, j the anodic current of the reaction in a
unit of volume, and I the charging current for a unit of area.

    particles       ∂x/∂t = ∇·(D ∇x), and j leaves through the surface
    reaction        j = 2 i₀(x) √c sinh(η / 2V_T), with η = φ − U(x)
    solid           i_s = −σ ∂φ_s/∂z
    electrolyte     i_e = −κ (∂φ_e/∂z − 2 (1 − t⁺) χ V_T ∂(log c)/∂z), and i_e + i_s = −I
    charge          C ∂φ/∂t = ∂i_e/∂z − j
    salt            ε F ∂c/∂t = −∂N/∂z + j, with the flow N = −F D_e ∂c/∂z + t⁺ i_e
    collectors      i_e = 0 and N = 0
    voltage         V = φ_s at the positive collector − φ_s at the negative one + R I

The first two lines are the law of a site, which all models share (`physics/interface.py`). Each cell of the
mesh has the unknowns c and φ. The current in the electrolyte at a face follows from its two neighbours, so
the equations are ordinary ones.
"""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from .._parameters.cell import Cell
from .._parameters.fields import part
from . import grouping
from .mesh import Mesh, porous_grid
from .physics.cell import AbstractEquations, CellState
from .physics.electrolyte import DEPLETED, Cells, Faces, Stack, middle, net_inflow, weighted_sum
from .physics.interface import Flows, Sites
from .solvers import porous

Pair = tuple[Array, Array]
"""Relative concentration and potential."""


@dataclasses.dataclass(frozen=True)
class PorousEquations(AbstractEquations):
    """A site in every cell of the first and the last layer."""

    electrolyte: Stack
    double_layers_exchange_lithium: bool = False
    """Whether the current that charges them takes lithium from the electrolyte, as a reaction does."""

    def rates(self, state: CellState, current: Scalar) -> CellState:
        negative, positive = self.flows(state)
        reaction = self.across(self.shares()[0] * negative.current, self.shares()[1] * positive.current)
        salt, arriving = map(net_inflow, self.face_flows(*self.beside_faces(state), current))
        charging = arriving - reaction  # What arrives at a site and does not react charges its double layer.
        return CellState(
            self.negative.rates(state.negative, negative, charging[self.electrodes[0]], self.shares()[0]),
            self.positive.rates(state.positive, positive, charging[self.electrodes[1]], self.shares()[1]),
            salt if self.double_layers_exchange_lithium else salt + reaction,
        )

    def flows(self, state: CellState) -> list[Flows]:
        """The reaction, at each site's own concentration."""
        return [self.interfaces[i].flows(state[i], state.electrolyte[self.electrodes[i]]) for i in (0, 1)]

    def transport(self, left: Pair, right: Pair, current: Scalar) -> tuple[Faces, Faces, Faces]:
        """At each face: the flow of lithium, the current in the electrolyte, and its potential's rise."""
        stack, (negative, positive) = self.electrolyte, self.electrodes
        diffusion_resistance, resistance = stack.face_resistances(left[0], right[0])
        solid = weighted_sum(stack.spans()[[0, -1]], [side.solid_resistance for side in self.interfaces])
        junction = stack.diffusion_potential(left[0], right[0])
        # Within an electrode Ohm's law holds in both phases, which between them carry −current.
        shared = (right[1] - left[1] + junction - solid * current) / (solid + resistance)
        # Between the electrodes the electrolyte carries all of it.
        face = np.arange(stack.size - 1)
        ionic = jnp.where((face < negative.stop - 1) | (face >= positive.start), shared, -current)
        lithium = stack.salt_flow(left[0], right[0], diffusion_resistance, ionic)
        return lithium, ionic, junction - resistance * ionic

    def face_flows(self, left: Pair, right: Pair, current: Scalar) -> tuple[Faces, Faces]:
        """The flows whose balances are those of salt and of charge.

        A site gains the charge that the electrolyte's current carries away from it. If all of that current
        is lithium that enters the electrolyte, the salt's source is the divergence of the current too.
        """
        lithium, ionic, _ = self.transport(left, right, current)
        return lithium - ionic if self.double_layers_exchange_lithium else lithium, -ionic

    def electrode_voltages(self, state: CellState, current: Scalar) -> tuple[Scalar, Scalar]:
        """φ_s at each collector, against the electrolyte in the middle of the separator."""
        stack, cell = self.electrolyte, np.eye(self.electrolyte.size)
        reference = middle(cell, stack.slices[-2])
        rises = self._potential_rise(state, current, cell[[0, -1]] - reference[None])
        # The solid carries all of the current between a collector and the node beside it.
        drops = [self.interfaces[i].solid_resistance * stack.layers[i].grid.margin * current for i in (0, -1)]
        negative, positive = state.negative.potential[0], state.positive.potential[-1]
        return negative + rises[0] - drops[0], positive + rises[1] + drops[1]

    def validity(self, state: CellState) -> dict[str, Scalar]:
        """Past depletion the cell can ride its limiting current, on a front that is thinner than the mesh."""
        message = (
            "the salt has run out in part of the cell, so the moment at which the voltage collapses can "
            "depend on the mesh and the tolerance. Compare with model.refined()"
        )
        return {message: state.electrolyte.min() / DEPLETED - 1}

    def variables(self, state: CellState, current: Scalar) -> dict[str, Array]:
        shares = self.electrolyte.shares()
        weights, c = shares[-1] - shares[0], state.electrolyte
        junctions = self.electrolyte.diffusion_potential(c[:-1], c[1:])
        return super().variables(state, current) | {
            "electrolyte_overpotential": jnp.sum(-np.cumsum(weights)[:-1] * junctions),
            "electrolyte_voltage": self._potential_rise(state, current, weights[None])[0],
        }

    def _potential_rise(self, state: CellState, current: Scalar, weights: np.ndarray) -> Array:
        """A weighted sum of the electrolyte's potentials for each row of weights, which adds up to zero."""
        rises = self.transport(*self.beside_faces(state), current)[2]
        return jnp.sum(-np.cumsum(weights, axis=1)[:, :-1] * rises[None], axis=1)

    @property
    def electrodes(self) -> tuple[slice, slice]:
        """The cells of the mesh that lie in each electrode."""
        return self.electrolyte.slices[0], self.electrolyte.slices[-1]

    def shares(self) -> tuple[Sites, Sites]:
        layers = self.electrolyte.layers
        return jnp.asarray(layers[0].grid.widths), jnp.asarray(layers[-1].grid.widths)

    def across(self, negative: Sites, positive: Sites, between: float = 0.0) -> Cells:
        """Values at the sites of both electrodes, as one for each cell of the mesh."""
        gap = jnp.full(self.electrolyte.size - len(negative) - len(positive), between)
        return jnp.concatenate([negative, gap, positive])

    def beside_faces(self, state: CellState) -> tuple[Pair, Pair]:
        """The unknowns on the left and on the right of each face."""
        c, potential = state.electrolyte, self.across(state.negative.potential, state.positive.potential)
        return (c[:-1], potential[:-1]), (c[1:], potential[1:])

    factorise, impedance = porous.factorise, porous.impedance


class DFN(grouping.AbstractCellModel):
    """The Doyle-Fuller-Newman model with double layers: particles at every depth of both electrodes.

    Example:
        >>> z = jb.impedance(jb.DFN(jb.cells.chen2020()), 1.0, soc=0.5)
        >>> print(f"{1e3 * z.real:.1f} mΩ")
        30.7 mΩ
    """

    cell: Cell = part(Cell)
    mesh: Mesh = part(Mesh, default=Mesh(), static=True)

    def equations(self, temperature: Scalar) -> PorousEquations:
        stack = grouping.stack(self.cell, self._layers(temperature, porous_grid), temperature)
        return PorousEquations(*self._electrodes(temperature), stack, self.cell.series_resistance)
