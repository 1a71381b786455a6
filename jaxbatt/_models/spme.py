"""The single-particle model with electrolyte, in physical parameters."""

from collections.abc import Iterator

from jaxtyping import Scalar

from .._parameters.cell import Cell, full_cell_requirement
from .._parameters.fields import Requirement, part
from . import grouping
from .electrolyte import Layer
from .mesh import Mesh, layer_grid
from .single_particle import ElectrolyteEquations


class SPMe(grouping.AbstractCellModel):
    """The single-particle model with electrolyte and double layers, of Hallemans et al. (2025).

    Salt diffuses across the cell. The ohmic resistances of the electrolyte and the solids are those of an
    evenly reacting electrode at the rest concentration. `GroupedSPMe` has the same equations.

    Example:
        >>> z = jb.impedance(jb.SPMe(jb.cells.chen2020()), 1.0, soc=0.5)
        >>> print(f"{1e3 * z.real:.1f} mΩ")
        30.7 mΩ
    """

    cell: Cell = part(Cell)
    mesh: Mesh = part(Mesh, default=Mesh(), static=True)

    def requirements(self) -> Iterator[Requirement]:
        yield full_cell_requirement(self)

    def layers(self, temperature: Scalar) -> list[Layer]:
        cell, mesh = self.cell, self.mesh
        regions = (
            (cell.negative, mesh.negative),
            (cell.separator, mesh.separator),
            (cell.positive, mesh.positive),
        )
        return [
            grouping.layer(cell, region, layer_grid(mesh, count), temperature) for region, count in regions
        ]

    def equations(self, temperature: Scalar) -> ElectrolyteEquations:
        cell, layers = self.cell, self.layers(temperature)
        return ElectrolyteEquations(
            negative=grouping.interface(cell, cell.negative, self.mesh, temperature),
            positive=grouping.interface(cell, cell.positive, self.mesh, temperature),
            windows=(grouping.window(cell.negative), grouping.window(cell.positive)),
            electrolyte=grouping.stack(cell, layers, temperature),
            series_resistance=cell.series_resistance + sum(grouping.ohmic_resistances(cell, layers)),
        )
