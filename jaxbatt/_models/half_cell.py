"""A porous cathode against lithium metal."""

from collections.abc import Iterator

import jax.numpy as jnp
from jaxtyping import Scalar

from .._numerics.grids import slab
from .._parameters.cell import Cell, LithiumMetal
from .._parameters.constants import arrhenius, thermal_voltage
from .._parameters.fields import Requirement, part
from . import grouping
from .electrolyte import Layer
from .interface import Interface
from .mesh import Mesh, foil_grid, porous_grid
from .porous import PorousEquations


class HalfCell(grouping.AbstractCellModel):
    """The half cell of Mele et al. (2024, doi:10.1149/1945-7111/ad6eb9), for a cell with a `LithiumMetal`.

    From left to right: a lithium foil with its own kinetics and double layer, a porous SEI, the separator,
    and a porous cathode as in `DFN`. The cell says which extensions there are: `negative.sei`,
    `positive.sizes`, `positive.carbon` and `positive.chemical_potential` may each be None. `mesh.negative`
    counts the cells across the SEI.

    Example:
        >>> z = jb.impedance(jb.HalfCell(jb.cells.mele2024()), 1e3, soc=0.5)
        >>> print(f"{z.real:.0f} Ω")
        20 Ω
    """

    cell: Cell = part(Cell)
    mesh: Mesh = part(Mesh, default=Mesh(negative=24, separator=24, positive=16, particle=16), static=True)

    def requirements(self) -> Iterator[Requirement]:
        yield Requirement(
            isinstance(self.cell.negative, LithiumMetal),
            "HalfCell needs a cell whose negative electrode is lithium metal. Use jaxbatt.DFN, or "
            'jaxbatt.replace(cell, {{"negative": jaxbatt.LithiumMetal(...)}}).',
        )

    def equations(self, temperature: Scalar) -> PorousEquations:
        cell, mesh, zero = self.cell, self.mesh, jnp.zeros(())
        foil = cell.negative
        warming = arrhenius(foil.reaction_activation_energy, temperature, cell.reference_temperature)
        lithium = Interface(
            particles=None,
            ocp=jnp.zeros_like,
            exchange_current=lambda x: cell.area * foil.exchange_current_density * warming,
            thermal_voltage=thermal_voltage(temperature),
            capacitance=cell.area * foil.double_layer_capacitance,
        )
        # The foil's surface is a cell without volume, so the concentration there obeys an algebraic equation.
        layers = [Layer(slab(1), zero, lambda c: zero, lambda c: zero)]
        if foil.sei is not None:
            grid = foil_grid(mesh, mesh.negative)
            layers.append(grouping.layer(cell, foil.sei, grid, temperature, foil.sei.diffusivity))
        layers.append(grouping.layer(cell, cell.separator, foil_grid(mesh, mesh.separator), temperature))
        layers.append(grouping.layer(cell, cell.positive, porous_grid(mesh, mesh.positive), temperature))
        return PorousEquations(
            negative=lithium,
            positive=grouping.interface(cell, cell.positive, mesh, temperature),
            windows=((zero, zero), grouping.window(cell.positive)),
            electrolyte=grouping.stack(cell, layers, temperature),
            series_resistance=cell.series_resistance,
            solid_resistances=(zero, grouping.solid_resistance(cell, cell.positive)),
            double_layers_exchange_lithium=True,  # equations 1 and 21
        )
