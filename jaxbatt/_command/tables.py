"""The tables that the command writes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._data import Spectrum, write_table


def write(path: Path, spectra: Sequence[Spectrum], parts: Sequence[dict[str, Any]]) -> None:
    """Each spectrum's columns or single values, after the columns that say which spectrum it is."""
    import pandas as pd

    frames = []
    for number, (spectrum, part) in enumerate(zip(spectra, parts, strict=True), 1):
        own: dict[str, Any] = {"spectrum": number, "soc": spectrum.soc, "temperature_k": spectrum.temperature}
        for name, value in spectrum.labels.items():
            plain = value if isinstance(value, int | float) else str(value)
            own[f"label_{name}" if name in own or name in part else name] = plain
        rows = max((len(column) for column in part.values() if np.ndim(column)), default=1)
        frames.append(pd.DataFrame(own | part, index=range(rows), dtype=object))
    write_table(pd.concat(frames, ignore_index=True), path)


def points(spectrum: Spectrum, name: str, impedance: np.ndarray) -> dict[str, Any]:
    """The measured points beside those of a model, which is called `name`."""
    return {
        "frequency_hz": spectrum.frequency,
        "z_real_ohm": spectrum.impedance.real,
        "z_imag_ohm": spectrum.impedance.imag,
        f"{name}_real_ohm": impedance.real,
        f"{name}_imag_ohm": impedance.imag,
    }
