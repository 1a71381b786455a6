"""One state of charge or temperature for a measurement, from a column of them."""

from typing import Any

import numpy as np

from ..._checks import check_soc, check_temperature
from .selection import Selection


def condition(selection: Selection, name: str, indices: Any, check: bool = True) -> float | None:
    """The mean of "soc" or "temperature" over these rows, or None if they have none."""
    values = selection.values[name][indices] if name in selection.values else np.empty(0)
    values = values[~np.isnan(values)]
    if not values.size:
        return None
    if check:
        try:
            (check_soc if name == "soc" else check_temperature)(values)
        except ValueError:
            unit = " K" if name == "temperature" else ""
            raise ValueError(
                f"{selection.table.origin}, {selection.table.name(selection.columns[name])} gives a {name} "
                f"from {values.min():g} to {values.max():g}{unit}, which cannot be. Give its unit with "
                f'units={{"{name}": ...}}, or the right value with {name}=.'
            ) from None
    return float(values[0] if np.ptp(values) == 0 else values.mean())
