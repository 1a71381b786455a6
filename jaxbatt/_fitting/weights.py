"""How much each measured point counts."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from .._checks import first
from .._data.measurements import RestVoltage, Spectrum, TimeSeries
from .groups import Measurement

KINDS = {Spectrum: "spectra", TimeSeries: "time_series", RestVoltage: "rest_voltages"}
DEFAULT_NOISE = {"spectra": 0.01, "time_series": 1e-3, "rest_voltages": 1e-3}
"""The noise of a measurement without a sigma: a share of the modulus for spectra, and volts otherwise."""

# Each loss ρ(z) of z = (residual / threshold)² is given as √(ρ / z), the factor that shrinks a residual.
_SHRINK = {
    "huber": lambda z, xp: xp.sqrt((2 * xp.sqrt(far := xp.where(z > 1, z, 1.0)) - 1) / far),
    "soft_l1": lambda z, xp: xp.sqrt(2 / (1 + xp.sqrt(1 + z))),
    "cauchy": lambda z, xp: xp.sqrt(xp.log1p(z + 1e-30) / (z + 1e-30)),
}


@dataclasses.dataclass(frozen=True)
class Weights:
    """How much each point counts in a fit. `weights="unit"` means `Weights("unit")`.

    Every residual is divided by its noise. That is the measurement's own `sigma` if it has one. Otherwise
    it is 1 mV for a voltage, and 1 % of the size that `scale` names for an impedance.

    Args:
        scale: `"modulus"` takes each point's own |Z|, so relative errors count. `"unit"` takes the root
            mean square of all |Z|, so the fit minimises the plain sum of squares.
        real: multiplies the squared residuals of the real parts.
        imaginary: multiplies those of the imaginary parts.
        bands: triples `(low, high, factor)`. The factor multiplies the squared residuals from `low` to
            `high` hertz.
        window: `(low, high)` in hertz. Points outside it are dropped.
        loss: `"squares"`, or `"huber"`, `"soft_l1"` or `"cauchy"` to discount outliers, in all the data.
        threshold: the residual, in units of the noise, from which a robust loss discounts.

    Example:
        >>> weights = jb.Weights("unit", imaginary=2, bands=[(3e3, np.inf, 10)], window=(10, 1e4))
    """

    scale: Literal["modulus", "unit"] = "modulus"
    _: dataclasses.KW_ONLY
    real: float = 1.0
    imaginary: float = 1.0
    bands: Sequence[tuple[float, float, float]] = ()
    window: tuple[float, float] = (0.0, math.inf)
    loss: Literal["squares", "huber", "soft_l1", "cauchy"] = "squares"
    threshold: float = 2.0

    def __post_init__(self) -> None:
        if not isinstance(self.scale, str) or self.scale not in ("modulus", "unit"):
            raise ValueError(
                f"weights must be 'modulus', 'unit' or a jaxbatt.Weights, got {self.scale!r:.80}. "
                "For a weight on each point, give each measurement a sigma."
            )
        if self.loss not in (losses := ["squares", *_SHRINK]):
            raise ValueError(f"loss must be one of {losses}, got {self.loss!r}.")
        if not (0 <= self.real < math.inf and 0 <= self.imaginary < math.inf and self.real + self.imaginary):
            raise ValueError(
                "real and imaginary must be finite, not negative and not both zero, "
                f"got {self.real} and {self.imaginary}."
            )
        if not 0 < self.threshold < math.inf:
            raise ValueError(f"threshold must be positive, in units of the noise, got {self.threshold}.")
        if np.shape(self.window) != (2,) or not self.window[0] <= self.window[1]:
            raise ValueError(f"window must be (low, high) in hertz, the lower first, got {self.window!r}.")
        for band in self.bands:
            if np.shape(band) != (3,) or not (band[0] <= band[1] and 0 <= band[2] < math.inf):
                raise ValueError(
                    f"Each band must be (low, high, factor), as in bands=[(1e3, 1e4, 10)], got {band!r}."
                )

    def emphasis(self, measurement: Measurement) -> np.ndarray:
        """The factor on each squared residual, of shape (parts, points)."""
        if not isinstance(measurement, Spectrum):
            return np.ones((1, len(measurement)))
        factor = np.ones(len(measurement))
        for low, high, more in self.bands:
            factor[(measurement.frequency >= low) & (measurement.frequency <= high)] *= more
        return np.outer([self.real, self.imaginary], factor)

    def sigmas(self, data: Sequence[Measurement], noise: dict[str, float]) -> list[np.ndarray]:
        """The noise of each measurement's points, of shape (parts, points)."""
        squares = [np.abs(m.impedance) ** 2 for m in data if isinstance(m, Spectrum)]
        typical = np.sqrt(np.concatenate(squares).mean()) if squares else 1.0
        return [self._sigma(measurement, noise, typical) for measurement in data]

    def _sigma(self, measurement: Measurement, noise: dict[str, float], typical: float) -> np.ndarray:
        sigma: Any = noise[KINDS[type(measurement)]] if measurement.sigma is None else measurement.sigma
        if not isinstance(measurement, Spectrum):
            return np.broadcast_to(sigma, (1, len(measurement)))
        modulus = np.abs(measurement.impedance)
        if (wrong := modulus == 0).any():
            raise ValueError(
                f"{measurement!r} has an impedance of {first(modulus, wrong)}, which has no relative error. "
                "Remove that point."
            )
        if measurement.sigma is None:
            sigma = sigma * (modulus if self.scale == "modulus" else typical)
        parts = (sigma.real, sigma.imag) if np.iscomplexobj(sigma) else (sigma, sigma)
        return np.stack([np.broadcast_to(part, modulus.shape) for part in parts])


def discounted(residuals: Any, loss: str, threshold: Any, xp: Any) -> tuple[Any, Any]:
    """Residuals whose squares add up to the loss, and their slopes with respect to the plain ones."""
    if loss == "squares":
        return residuals, 1.0
    z = (residuals / threshold) ** 2
    shrink = _SHRINK[loss](z, xp)
    slope = {"huber": 1 / xp.sqrt(xp.maximum(z, 1)), "soft_l1": 1 / xp.sqrt(1 + z), "cauchy": 1 / (1 + z)}[
        loss
    ]
    return residuals * shrink, slope / shrink
