"""Spectra made by a model, to plan an experiment or to try a fit."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import ROOM_TEMPERATURE
from ..._data.measurements import Spectrum
from ..._models.contract import AbstractModel
from ..._parameters.hysteresis import History
from ..._response.impedance import impedance, with_history
from ..._response.impedance import second_harmonic as harmonic_of


def synthetic_spectra(
    model: AbstractModel,
    frequency: ArrayLike,
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    noise: float = 0.0,
    seed: int = 0,
    labels: Mapping[str, object] | None = None,
    second_harmonic: bool = False,
    reached_by: History = None,
) -> list[Spectrum]:
    """A model's spectrum at each operating point, as if it had been measured.

    Args:
        model: any model.
        frequency: in hertz, shape (n,).
        soc: states of charge from 0 to 1.
        temperature: in kelvin. It broadcasts with `soc`.
        noise: the standard deviation of the normal noise added to each real and imaginary part, as a share
            of |Z|.
        seed: of that noise.
        labels: for every spectrum.
        second_harmonic: whether the spectra carry Z₂, with the same share of |Z₂| as its noise.
        reached_by: as for `impedance`. The spectra keep it.

    Example:
        >>> jb.synthetic_spectra(jb.SPM(jb.cells.chen2020()), np.logspace(-3, 3, 60), [0.2, 0.5, 0.8])[0]
        Spectrum(60 points, 0.001 to 1000 Hz, soc=0.2, temperature=298.15)
    """
    if not 0 <= noise < 1:
        raise ValueError(f"noise is a share of |Z| from 0 to below 1, got {noise}. For 1 %, pass 0.01.")
    model, frequency = with_history(model, reached_by), np.atleast_1d(frequency)
    random = np.random.default_rng(seed)

    def measured(exact: ArrayLike) -> np.ndarray:
        z = np.asarray(exact).reshape(-1, *frequency.shape)
        real, imaginary = random.normal(size=(2, *z.shape))
        return z + noise * np.abs(z) * (real + 1j * imaginary)

    z = measured(impedance(model, frequency, soc, temperature))
    z2 = measured(harmonic_of(model, frequency, soc, temperature)) if second_harmonic else [None] * len(z)
    points = np.broadcast(np.asarray(soc), np.asarray(temperature))
    return [
        Spectrum(frequency, first, at, kelvin, labels, second_harmonic=second, reached_by=reached_by)
        for first, second, (at, kelvin) in zip(z, z2, points, strict=True)
    ]
