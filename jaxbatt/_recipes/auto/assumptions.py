"""What the data did not tell an automatic fit, in words for its summary."""

from collections.abc import Collection, Iterator

import numpy as np

from ..._data.measurements import RestVoltage, TimeSeries
from ..._fitting import FitResult
from ..._fitting.unknowns.groups import is_measured
from ..._fitting.unknowns.usual import observe
from ..._models.guides.cells import AbstractElectrodeGuide, places_windows
from ..._models.guides.reduced import LumpedGuide
from ..._models.guides.scales import Scales
from .parts import DECAY, guides

_POOR_REST = 0.01  # V


def assumptions(result: FitResult, chosen: Collection[str]) -> Iterator[str]:
    """Sentences for the fit of the `chosen` parts."""
    given = list(filter(is_measured, result.data))  # Those that were assumed come last.
    seen, found = observe(given), [guide for _, guide in guides(result.model._guide())]
    if seen is None or not found:
        return
    if isinstance(found[0], AbstractElectrodeGuide) and not places_windows(seen):
        yield (
            f"There are {'too few' if seen.rest.size else 'no'} rest voltages, so the capacity, the voltage "
            "limits and the level of both OCPs are assumed to be those of the model that you passed. If its "
            "OCPs are not your cell's, spectra are still predicted as stated, but the rest voltage and long "
            "runs are not, and how the arcs and the tail divide between the electrodes says nothing of your "
            "materials."
        )
    elif isinstance(found[0], AbstractElectrodeGuide):
        yield (
            "The OCPs are assumed to be your cell's. If they are borrowed, as from a built-in cell, the "
            "electrodes' values describe the whole cell and not your materials."
        )
    pairs = zip(given, result.predictions, strict=False)
    misses = [np.ravel(volts - each.voltage) for each, volts in pairs if isinstance(each, RestVoltage)]
    if misses and (miss := np.sqrt(np.mean(np.concatenate(misses) ** 2))) > _POOR_REST:
        yield (
            f"The rest voltages are missed by {1e3 * miss:.0f} mV RMS, and parts are chosen by the spectra "
            "alone. Check the OCPs and the states of charge before you trust a run in time."
        )
    sided = [name for name in ("film", "hysteresis") if any(part.endswith(name) for part in chosen)]
    if sided and isinstance(found[0], AbstractElectrodeGuide) and not found[0].is_half_cell:
        yield f"Spectra of a full cell seldom tell which electrode has the {' or the '.join(sided)}."
    if any(name.endswith("hysteresis") for name in chosen) and not seen.reverses:
        yield (
            f"Spectra tell only gap × decay of a hysteresis, so its decay is assumed to be {DECAY:g}. Rest "
            "voltages that were reached_by charge and by discharge would tell both."
        )
    if not Scales(seen, found[0].reference).warms:
        yield "All data is at one temperature, so the activation energies are assumed, not fitted."
    if any(isinstance(each, TimeSeries) for each in given):
        yield "The parts were chosen and cross-validated without the time series, which the last fit saw."
    elif isinstance(found[0], AbstractElectrodeGuide | LumpedGuide):
        yield (
            f"The spectra end at {seen.frequency[0]:.2g} Hz, so anything much slower than "
            f"{1 / seen.frequency[0]:.0f} s is assumed. Check a long run against a measured one."
        )
