"""The single-particle model: its equations, and the model that fills them from a `Cell`.

Each electrode is one site, in an electrolyte that stays at rest. With the cell's current I, and the current j
that the site's law gives (`physics/interface.py`), the potential φ of each electrode obeys

    C dφ/dt = ±I − j,

and the voltage is φ₊ − φ₋ plus the drop over the series resistance.
"""

import jax.numpy as jnp
from jaxtyping import Scalar

from .._parameters.cell import Cell
from .._parameters.fields import part
from . import grouping
from .guides.cells import CellGuide
from .mesh import Mesh
from .physics.cell import AbstractEquations, CellState
from .physics.interface import Flows
from .solvers import single_particle


class SingleParticleEquations(AbstractEquations):
    """One particle of each size for each electrode."""

    def flows(self, state: CellState) -> list[Flows]:
        return [self.interfaces[side].flows(state[side], jnp.ones(1)) for side in (0, 1)]

    def rates(self, state: CellState, current: Scalar) -> CellState:
        negative, positive = self.flows(state)
        return CellState(
            self.negative.rates(state.negative, negative, -current - negative.current),
            self.positive.rates(state.positive, positive, current - positive.current),
            None,
        )

    def electrode_voltages(self, state: CellState, current: Scalar) -> tuple[Scalar, Scalar]:
        return state.negative.potential[0], state.positive.potential[0]

    factorise, impedance = single_particle.factorise, single_particle.impedance


class SPM(grouping.AbstractCellModel):
    """The single-particle model with double layers.

    Each electrode is one particle, or one of each size. The electrolyte stays at rest, and neither it nor
    the solids have resistance. Of the mesh only `particle` and `graded` matter.

    Example:
        >>> z = jb.impedance(jb.SPM(jb.cells.chen2020()), 1.0, soc=0.5)
        >>> print(f"{1e3 * z.real:.1f} mΩ")
        25.3 mΩ
    """

    cell: Cell = part(Cell)
    mesh: Mesh = part(Mesh, default=Mesh(), static=True)

    def _guide(self) -> CellGuide:
        return CellGuide(self, "none")

    def equations(self, temperature: Scalar) -> SingleParticleEquations:
        return SingleParticleEquations(*self._electrodes(temperature), None, self.cell.series_resistance)
