"""Making PyBaMM's state of charge agree with a cell's.

Here an SOC puts each electrode at that share of its own window. PyBaMM keeps the lithium that the cell holds
when full, and moves it between the electrodes. The two agree only if the windows hold the same charge.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from ..._models.grouping import interface
from ..._models.mesh import Mesh
from ..._numerics.compile import jit
from ..._parameters.cell import Cell, Electrode, window_capacity
from ..._parameters.constants import SECONDS_PER_HOUR
from ..._parameters.paths import replace
from ..._parameters.properties import evaluate

_NOTICEABLE = 1e-3  # V


def balanced(cell: Cell, soc: float) -> Cell:
    """The cell with its larger window narrowed about `soc`, until both hold the cell's capacity."""
    charges = {side: float(window_capacity(getattr(cell, side))) for side in ("negative", "positive")}
    side = max(charges, key=charges.__getitem__)
    electrode = getattr(cell, side)
    empty, full = float(electrode.stoichiometry_empty), float(electrode.stoichiometry_full)
    excess = (full - empty) * (1 - min(charges.values()) / charges[side])
    limits = {"stoichiometry_empty": empty + soc * excess, "stoichiometry_full": full - (1 - soc) * excess}
    return replace(cell, {f"{side}.{name}": value for name, value in limits.items()})


def rest_voltages(cell: Cell) -> np.ndarray:
    """At 21 states of charge from empty to full, at the reference temperature and without hysteresis."""

    def potentials(electrode: Electrode) -> Array:
        x = np.linspace(float(electrode.stoichiometry_empty), float(electrode.stoichiometry_full), 21)
        if not electrode.blend:
            return evaluate(electrode.ocp, x)
        paths = ["hysteresis", *(f"blend.{index}.hysteresis" for index in range(len(electrode.blend)))]
        return at_rest(cell, replace(electrode, dict.fromkeys(paths)), x)[1]

    return np.broadcast_to(potentials(cell.positive) - potentials(cell.negative), 21)


@jit
def at_rest(cell: Cell, electrode: Electrode, means: ArrayLike) -> tuple[Array, Array]:
    """For each mean stoichiometry of a blend without sizes, that of each material, and their potential."""
    material = interface(cell, electrode, Mesh(), cell.reference_temperature).material
    return jax.vmap(material.at_rest)(jnp.asarray(means))


def disagreement(cell: Cell, theirs: np.ndarray) -> str | None:
    """A warning, if PyBaMM's rest voltages differ noticeably from the cell's."""
    gaps = np.nan_to_num(np.abs(theirs - rest_voltages(cell)), posinf=0.0)
    if gaps.max() < _NOTICEABLE:
        return None
    negative, positive = (
        float(window_capacity(each) * cell.area) / SECONDS_PER_HOUR for each in (cell.negative, cell.positive)
    )
    return (
        f"The electrodes' windows hold {negative:.4g} and {positive:.4g} A h, but PyBaMM's SOC moves the "
        "same charge in both. A run from the full cell agrees. At another SOC PyBaMM starts from another "
        f"state: {1e3 * gaps[10]:.1f} mV off at 0.5, and at most {1e3 * gaps.max():.1f} mV. "
        "Pass soc= for a file that agrees at that SOC."
    )
