"""Bounds and starts for an `SEIModel`, read off the spectra."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._data.measurements import Spectrum
from ..._fitting.unknowns.layout import make_layout
from ..._models.closed_forms.sei import SEIModel
from ..._models.contract import KILOHERTZ

_RISE = 0.005  # Of the modulus: so much rise in Re Z towards the highest frequency marks a lossy inductance.


def has_lossy_tail(data: Sequence[Spectrum]) -> bool:
    """Whether a quarter of the spectra end inductive with a real part that rises, as no film's can."""
    ends = [(each.impedance[each.frequency.argmax()], each.impedance.real.min()) for each in data]
    return bool(np.mean([z.imag > 0 and z.real - least > _RISE * abs(z) for z, least in ends]) >= 0.25)


def default_bounds(model: SEIModel, data: Sequence[Spectrum]) -> dict[str, tuple[float, float]]:
    """Bounds wide enough for a coin cell or a large one: films of 1 nm to 1 µm, on the scale of the data.

    The model's guide has narrower ones, for one film of known thickness. These leave the thickness free, and
    follow the largest spectrum and not the typical one, because each age has values of its own.
    """
    area = float(model.surface_area)
    size = max(float(np.abs(spectrum.impedance).max()) for spectrum in data)
    fastest = 2 * np.pi * min(float(spectrum.frequency.max()) for spectrum in data)
    bounds = {
        "thickness": (1e-9, 1e-6),
        "conductivity": (1e-9 / (area * 10 * size), 1e-6 / (area * 0.01 * size)),
        "diffusivity": (1e-20, 1e-8),
        "cpe_coefficient": (1e-6 / size, 10 / size),
        "cpe_exponent": (0.3, 1.0),
        "series_resistance": (0.0, size),
        "series_inductance": (0.0, 2 * size / fastest),
    }
    if model.inductance_exponent is None:
        return bounds
    return bounds | {"series_inductance": (0.0, 6 * size / fastest), "inductance_exponent": (0.5, 1.0)}


def guesses(
    model: SEIModel, data: Sequence[Spectrum], free: Mapping[str, Any], count: int, seed: int
) -> list[Mapping[str, Any]]:
    """Starts that lie near the spectra, and differ mostly in their diffusion times.

    A diffusion time shapes the arc only while it falls among the measured periods. On either side of them
    the cost is a wide plateau, on which most starts that are spread over the bounds would stay.
    """
    layout, random = make_layout(model, data, free), np.random.default_rng(seed)
    starts: list[Mapping[str, Any]] = []
    for _ in range(count):
        values = layout.flat({})
        for position, spectrum in enumerate(data):
            guess = _guess(model, spectrum, free, random)
            for entry in layout.entries:
                if entry.path in guess:
                    values[entry.indices[entry.members[position]]] = guess[entry.path]
        starts.append(layout.by_path(values))
    return starts


def _guess(
    model: SEIModel, spectrum: Spectrum, free: Mapping[str, Any], random: np.random.Generator
) -> dict[str, float]:
    z, omega, area = spectrum.impedance, 2 * np.pi * spectrum.frequency, float(model.surface_area)
    series = z.real.min() * random.uniform(0.9, 1.0)
    arc = max(z.real.max() - series, 1e-3 * np.abs(z).max()) * random.uniform(1.0, 1.3)
    exponent = random.uniform(0.5, 0.95)
    time = np.exp(random.uniform(np.log(3 / omega.max()), np.log(30 / omega.min())))
    thickness = float(model.thickness)
    if "thickness" in free and "diffusivity" not in free:
        thickness = np.sqrt(time * float(model.diffusivity))
    elif "thickness" in free and "conductivity" not in free:
        thickness *= 2 * arc / float(model.film_resistance())
    values = {
        "thickness": thickness,
        "conductivity": thickness / (area * 2 * arc),  # At low frequency the film has half its resistance.
        "diffusivity": thickness**2 / time,
        "cpe_coefficient": 1 / (arc * omega[z.imag.argmin()] ** exponent),
        "cpe_exponent": exponent,
        "series_resistance": series,
        "series_inductance": max(z.imag[omega.argmax()], 0.0) / omega.max() * random.uniform(1.0, 1.3),
    }
    if "inductance_exponent" not in free:
        return values
    power = random.uniform(0.6, 1.0)
    inductance = values["series_inductance"] * (omega.max() / KILOHERTZ) ** (1 - power)
    return values | {
        "inductance_exponent": power,
        "series_inductance": inductance / np.sin(power * np.pi / 2),
    }
