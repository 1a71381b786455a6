"""Making PyBaMM's state of charge agree with a cell's.

Here an SOC puts each electrode at that share of its own window. PyBaMM keeps the lithium that the cell holds
when full, and moves it between the electrodes. The two agree only if the windows hold the same charge.
"""

import numpy as np

from ..._parameters.cell import Cell, window_capacity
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
    """At 21 states of charge from empty to full, and at the reference temperature."""
    negative, positive = (
        evaluate(each.ocp, np.linspace(float(each.stoichiometry_empty), float(each.stoichiometry_full), 21))
        for each in (cell.negative, cell.positive)
    )
    return np.broadcast_to(positive - negative, 21)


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
