"""The Doyle-Fuller-Newman model."""

from collections.abc import Iterator

from jaxtyping import Scalar

from .._parameters.cell import Cell, full_cell_requirement
from .._parameters.fields import Requirement, part
from . import grouping
from .mesh import Mesh, layer_grid, porous_grid
from .porous import PorousEquations


class DFN(grouping.AbstractCellModel):
    """The Doyle-Fuller-Newman model with double layers: particles at every depth of both electrodes.

    Example:
        >>> z = jb.impedance(jb.DFN(jb.cells.chen2020()), 1.0, soc=0.5)
        >>> print(f"{1e3 * z.real:.1f} mΩ")
        30.7 mΩ
    """

    cell: Cell = part(Cell)
    mesh: Mesh = part(Mesh, default=Mesh(), static=True)

    def requirements(self) -> Iterator[Requirement]:
        yield full_cell_requirement(self)

    def equations(self, temperature: Scalar) -> PorousEquations:
        cell, mesh = self.cell, self.mesh
        layers = [
            grouping.layer(cell, cell.negative, porous_grid(mesh, mesh.negative), temperature),
            grouping.layer(cell, cell.separator, layer_grid(mesh, mesh.separator), temperature),
            grouping.layer(cell, cell.positive, porous_grid(mesh, mesh.positive), temperature),
        ]
        return PorousEquations(
            negative=grouping.interface(cell, cell.negative, mesh, temperature),
            positive=grouping.interface(cell, cell.positive, mesh, temperature),
            windows=(grouping.window(cell.negative), grouping.window(cell.positive)),
            electrolyte=grouping.stack(cell, layers, temperature),
            series_resistance=cell.series_resistance,
            solid_resistances=(
                grouping.solid_resistance(cell, cell.negative),
                grouping.solid_resistance(cell, cell.positive),
            ),
            double_layers_exchange_lithium=False,
        )
