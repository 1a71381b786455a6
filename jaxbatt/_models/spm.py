"""The single-particle model."""

from collections.abc import Iterator

from jaxtyping import Scalar

from .._parameters.cell import Cell, full_cell_requirement
from .._parameters.fields import Requirement, part
from . import grouping
from .mesh import Mesh
from .single_particle import SingleParticleEquations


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

    def requirements(self) -> Iterator[Requirement]:
        yield full_cell_requirement(self)

    def equations(self, temperature: Scalar) -> SingleParticleEquations:
        cell = self.cell
        return SingleParticleEquations(
            negative=grouping.interface(cell, cell.negative, self.mesh, temperature),
            positive=grouping.interface(cell, cell.positive, self.mesh, temperature),
            windows=(grouping.window(cell.negative), grouping.window(cell.positive)),
            electrolyte=None,
            series_resistance=cell.series_resistance,
        )
