"""From PyBaMM's parameter sets to a `Cell`. PyBaMM is imported only when a set is converted."""

import importlib.util
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..._parameters.cell import Cell

if TYPE_CHECKING:
    import pybamm


def from_pybamm(parameter_values: "pybamm.ParameterValues | Mapping[str, Any] | str") -> Cell:
    """The cell that PyBaMM's DFN makes of a lithium-ion or sodium-ion parameter set, or of its name.

    Functions become `Formula`s and tables become `Curve`s, so the cell can be fitted and saved, and needs
    PyBaMM no longer. An Arrhenius factor becomes an activation energy. SOC means what PyBaMM's `initial_soc`
    means. A half cell's set gives a cell for `HalfCell`.

    Blends and one-state hysteresis are carried over. MSMR and graded electrodes are refused with the
    parameter's name. One warning lists whatever else is assumed or left out, such as degradation.

    Example:
        >>> cell = jb.cells.from_pybamm(pybamm.ParameterValues("Mohtat2020"))  # doctest: +SKIP
        >>> z = jb.impedance(jb.DFN(cell), [0.1, 10.0], soc=0.5)  # doctest: +SKIP
    """
    if importlib.util.find_spec("pybamm") is None:
        raise ImportError("from_pybamm needs PyBaMM. Install it with: pip install 'jaxbatt[pybamm]'")
    from .parts import convert

    cell, notes = convert(parameter_values)
    if notes:
        warnings.warn("\n- ".join(["Not all of the set is carried over as it is:", *notes]), stacklevel=2)
    return cell
