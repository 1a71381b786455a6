"""How much each measured point counts."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

# Each loss is a function ρ(z) of z = (residual / threshold)². It is given here as √(ρ / z), the factor that
# shrinks a residual, and as its slope dρ/dz.
_LOSSES = {
    "huber": lambda z, xp: (xp.sqrt((2 * xp.sqrt(far := xp.where(z > 1, z, 1.0)) - 1) / far), far**-0.5),
    "soft_l1": lambda z, xp: (xp.sqrt(2 / (1 + xp.sqrt(1 + z))), 1 / xp.sqrt(1 + z)),
    "cauchy": lambda z, xp: (xp.sqrt(xp.log1p(z + 1e-30) / (z + 1e-30)), 1 / (1 + z)),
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
        temperature_noise: in kelvin, of a record's temperatures, where the model has one of its own to fit
            to them. The default is what a thermocouple resolves. Infinity fits the voltage alone.
        correlated: whether the standard errors allow for residuals that correlate along a spectrum or a
            record, as a model's misfit does. False assumes independent noise. The values are the same.
        rest_voltages: multiplies their squared residuals, lest hundreds of impedances outvote a few voltages.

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
    temperature_noise: float = 0.1
    correlated: bool = True
    rest_voltages: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.scale, str) or self.scale not in ("modulus", "unit"):
            raise ValueError(
                f"weights must be 'modulus', 'unit' or a jaxbatt.Weights, got {self.scale!r:.80}. "
                "For a weight on each point, give each measurement a sigma."
            )
        if self.loss not in (losses := ["squares", *_LOSSES]):
            raise ValueError(f"loss must be one of {losses}, got {self.loss!r}.")
        if not (0 <= self.real < math.inf and 0 <= self.imaginary < math.inf and self.real + self.imaginary):
            raise ValueError(
                "real and imaginary must be finite, not negative and not both zero, "
                f"got {self.real} and {self.imaginary}."
            )
        if not 0 < self.threshold < math.inf:
            raise ValueError(f"threshold must be positive, in units of the noise, got {self.threshold}.")
        if not isinstance(self.correlated, bool | np.bool_):
            raise TypeError(f"correlated must be True or False, got {self.correlated!r:.80}.")
        if not 0 <= self.rest_voltages < math.inf:
            raise ValueError(
                f"rest_voltages must be a finite factor, not negative, got {self.rest_voltages}."
            )
        if not self.temperature_noise > 0:
            raise ValueError(f"temperature_noise must be positive, in kelvin, got {self.temperature_noise}.")
        if np.shape(self.window) != (2,) or not self.window[0] <= self.window[1]:
            raise ValueError(f"window must be (low, high) in hertz, the lower first, got {self.window!r}.")
        for band in self.bands:
            if np.shape(band) != (3,) or not (band[0] <= band[1] and 0 <= band[2] < math.inf):
                raise ValueError(
                    f"Each band must be (low, high, factor), as in bands=[(1e3, 1e4, 10)], got {band!r}."
                )


def discounted(residuals: Any, loss: str, threshold: Any, xp: Any) -> tuple[Any, Any]:
    """Residuals whose squares add up to the loss, and their slopes with respect to the plain ones."""
    if loss == "squares":
        return residuals, 1.0
    shrink, slope = _LOSSES[loss]((residuals / threshold) ** 2, xp)
    return residuals * shrink, slope / shrink
