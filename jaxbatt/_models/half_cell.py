"""A porous cathode against lithium metal, after Mele et al. (2024, doi:10.1149/1945-7111/ad6eb9).

The numbers are those of the paper's equations, and the symbols those of `dfn.py`, whose `PorousEquations`
compute them. The foil is one more site, without particles, in a cell of the mesh that has no volume.

    1        salt            ε F ∂c/∂t = −∂N/∂z + j + C ∂φ/∂t: here double layers exchange lithium too
    2 to 4   charge          i_e + i_s = −I, with Ohm's law in the solid and in the electrolyte
    5 to 8   particles       ∂x/∂t = ∇·(D x ∇μ/RT) in each size, which for μ = RT log x is Fick's law
    9, 10    cathode         j = 2 i₀(x) √c sinh((φ − U(x)) / 2V_T)
    11, 12   foil            j = 2 i₀ √c sinh(φ / 2V_T)
    13, 14   double layers   C ∂φ/∂t = ∂i_e/∂z − j, where C holds the particles and the carbon black
    15       foil's layer    C dφ/dt = −I − j
    16, 17   porous SEI      salt and charge as in the separator, with the SEI's own diffusivity
    18, 22   collector       N = 0 and i_e = 0
    21       foil's face     N = −I
"""

from collections.abc import Iterator

import jax.numpy as jnp
from jaxtyping import Scalar

from .._numerics.grids import slab
from .._parameters.cell import Cell, LithiumMetal
from .._parameters.constants import arrhenius
from .._parameters.fields import Requirement, part
from . import grouping
from .dfn import PorousEquations
from .mesh import Mesh, foil_grid, porous_grid
from .physics.electrolyte import Layer
from .physics.interface import Interface
from .physics.materials import ActiveMaterial
from .physics.parts import Capacitor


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
        exchange = cell.area * foil.exchange_current_density * warming
        double_layer, lagging = grouping.prompt_and_lagging(foil, foil.double_layer_capacitance)
        lithium = Interface(
            ActiveMaterial(None, jnp.zeros_like, lambda x: exchange, foil.transfer_coefficient),
            concentration_exponent=foil.concentration_exponent,
            temperature=temperature,
            area=cell.area,
            parts=(Capacitor(double_layer),),
            lagging=lagging,
        )
        # The foil's surface is a cell without volume, so the concentration there obeys an algebraic equation.
        layers = [Layer(slab(1), zero, lambda c: zero, lambda c: zero)]
        if foil.sei is not None:
            grid = foil_grid(mesh, mesh.negative)
            layers.append(grouping.layer(cell, foil.sei, grid, temperature, foil.sei.diffusivity))
        layers.append(grouping.layer(cell, cell.separator, foil_grid(mesh, mesh.separator), temperature))
        layers.append(grouping.layer(cell, cell.positive, porous_grid(mesh, mesh.positive), temperature))
        cathode = grouping.interface(cell, cell.positive, mesh, temperature)
        stack, contacts = grouping.stack(cell, layers, temperature), cell.series_resistance
        return PorousEquations(lithium, cathode, stack, contacts, double_layers_exchange_lithium=True)
