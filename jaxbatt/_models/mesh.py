"""How finely a model is divided."""

import dataclasses

from .._checks import check_count
from .._numerics import grids

_ELECTRODE_STRETCH = 2.4
_LAYER_STRETCH = 1.0
_FOIL_STRETCH = 3.2
# From this many graded shells on, a particle's spectrum is converged to 0.04 %. A run in time can then have
# other shells than a spectrum, and the two still describe the same cell.
_CONVERGED_SHELLS = 16


@dataclasses.dataclass(frozen=True)
class Mesh:
    """The number of finite volumes across each part of a cell. Changing it recompiles.

    Args:
        negative: cells across the negative electrode, or across the SEI of a half cell.
        separator: cells across the separator.
        positive: cells across the positive electrode.
        particle: shells in a particle. With 16 or more graded ones, a particle whose diffusivity is a
            function has twice as many in a simulation, to follow the fronts that form inside it.
        graded: draw the volumes towards the particles' surface and the faces of each layer. That is far
            more accurate than equal volumes.

    Example:
        >>> model = jb.DFN(jb.cells.chen2020(), mesh=jb.Mesh(100, 20, 100, 100, graded=False))
    """

    negative: int = 20
    separator: int = 4
    positive: int = 20
    particle: int = 16
    graded: bool = True

    def __post_init__(self) -> None:
        for name, least in (("negative", 1), ("separator", 1), ("positive", 1), ("particle", 2)):
            object.__setattr__(self, name, check_count(f"Mesh.{name}", getattr(self, name), least))
        if not isinstance(self.graded, bool):
            raise TypeError(f"Mesh.graded must be True or False, got {self.graded!r}.")

    def refined(self) -> "Mesh":
        """The mesh with twice as many volumes everywhere."""
        return Mesh(2 * self.negative, 2 * self.separator, 2 * self.positive, 2 * self.particle, self.graded)


def shells(mesh: Mesh, varying: bool = False) -> grids.Sphere:
    """The grid of a particle, whose diffusivity may be `varying` with stoichiometry."""
    if varying and mesh.graded and mesh.particle >= _CONVERGED_SHELLS:
        return grids.deep_sphere(mesh.particle)
    return grids.sphere(mesh.particle, mesh.graded)


def porous_grid(mesh: Mesh, count: int) -> grids.Slab:
    """The grid of an electrode whose reaction crowds towards its faces at high frequency."""
    return grids.slab(count, _ELECTRODE_STRETCH, True) if mesh.graded else grids.slab(count)


def layer_grid(mesh: Mesh, count: int) -> grids.Slab:
    """The grid of a layer in which only the salt's diffusion needs resolving."""
    return grids.slab(count, _LAYER_STRETCH if mesh.graded else 0.0)


def foil_grid(mesh: Mesh, count: int) -> grids.Slab:
    """The grid of a layer into which a flat electrode feeds salt, in a skin that thins with frequency."""
    return grids.slab(count, _FOIL_STRETCH if mesh.graded else 0.0)
