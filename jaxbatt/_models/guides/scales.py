"""What can be read off the data before any model is fitted."""

import functools

import numpy as np

from ..guide import Observations, Sweep

_SAME_TEMPERATURE = 3.0  # K. A smaller spread tells no activation energy.
_FAINT = 3e-3  # A feature of less than this share of |Z| is not worth a parameter.


class Scales:
    """The sizes of the data. Medians over the spectra keep one bad spectrum from deciding any of them."""

    def __init__(self, seen: Observations, reference_temperature: float) -> None:
        self.seen = seen
        distance = np.abs([spectrum.temperature - reference_temperature for spectrum in seen.spectra])
        nearest = [
            s for s, d in zip(seen.spectra, distance, strict=True) if d <= distance.min() + _SAME_TEMPERATURE
        ]
        self.size = float(np.median([np.median(np.abs(spectrum.impedance)) for spectrum in nearest]))
        """The typical |Z| in ohms. Like the next two it is from the spectra nearest to the reference."""
        self.series = max(float(np.median([s.impedance.real.min() for s in nearest])), 1e-3 * self.size)
        self.polarisation = max(
            float(np.median([np.ptp(s.impedance.real) for s in nearest])), 0.1 * self.size
        )
        self.slowest, self.fastest = 2 * np.pi * seen.frequency[[0, -1]]
        """Angular frequencies."""
        self.warms = bool(np.ptp(seen.temperatures) > _SAME_TEMPERATURE)
        self.sees_diffusion = bool(seen.frequency[0] <= 0.5)
        self.sees_arcs = bool(seen.frequency[-1] >= 2.0)

    @functools.cached_property
    def inductive(self) -> bool:
        """Whether the top of the spectra holds an inductance, even if it stays below the real axis.

        For any network of resistors and capacitors, −ω Im Z never falls as the frequency rises.
        """
        return self._stands_out([_inductive_excess(spectrum) for spectrum in self.seen.spectra], 1.0)

    @functools.cached_property
    def lossy(self) -> bool:
        """Whether Re Z rises again towards the top, which an ideal inductance cannot explain."""
        rises = [(z.real[-1] - z.real.min()) / abs(z[-1]) for z in map(_rising, self.seen.spectra)]
        return self.inductive and self._stands_out(rises, 2.0)

    def _stands_out(self, shares: list[float], bias: float) -> bool:
        """Whether these shares of |Z| exceed the noise. An extreme of noisy points is `bias` times it off."""
        noise = np.median([_noise(_rising(spectrum)) for spectrum in self.seen.spectra])
        return bool(np.median(shares) > max(_FAINT, noise * (bias + 3 / np.sqrt(len(shares)))))


def _rising(spectrum: Sweep) -> np.ndarray:
    return spectrum.impedance[np.argsort(spectrum.frequency)]


def _inductive_excess(spectrum: Sweep) -> float:
    z, share = _rising(spectrum), np.sort(spectrum.frequency) / spectrum.frequency.max()
    return float(z[-1].imag + np.max((-share * z.imag)[share < 0.5], initial=0.0)) / abs(z[-1])


def _noise(z: np.ndarray) -> float:
    """The noise of each part as a share of |Z|. Third differences remove the trend and amplify it by √20."""
    return float(np.median(np.abs(np.diff(z, 3) / z[3:]))) / np.sqrt(40 * np.log(2)) if len(z) > 8 else 0.0
