"""The adapters of a spectrum, with and without its second harmonic."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...._checks import first
from ...._models.contract import AbstractModel, has_second_harmonic
from ...._response.impedance import at_rest
from ..weights import Weights
from .base import AbstractAdapter


class SpectrumAdapter(AbstractAdapter):
    kind, shown, scouts = "spectra", (100, "%"), True

    def inputs(self) -> dict[str, Any]:
        return {name: getattr(self.measurement, name) for name in ("frequency", "soc", "temperature")}

    @classmethod
    def predict(cls, model: Any, **inputs: Array) -> Float[Array, "2 points"]:
        z = at_rest(model, **inputs, second=False)
        return jnp.stack([z.real, z.imag])

    def for_fit(self, model: AbstractModel, weights: Weights) -> AbstractAdapter:
        spectrum = self.measurement.between(*weights.window)
        nonlinear = spectrum.second_harmonic is not None and has_second_harmonic(model)
        return (HarmonicAdapter if nonlinear else SpectrumAdapter)(spectrum)

    @property
    def measured(self) -> np.ndarray:
        return self.measurement.impedance

    def parts(self, values: np.ndarray) -> np.ndarray:
        return np.stack([values.real, values.imag])

    def joined(self, parts: np.ndarray) -> np.ndarray:
        return parts[0] + 1j * parts[1]

    def abscissa(self) -> np.ndarray:
        return np.log(self.measurement.frequency)

    def emphasis(self, weights: Weights) -> np.ndarray:
        frequency, factor = self.measurement.frequency, np.ones(len(self.measurement))
        for low, high, more in weights.bands:
            factor[(frequency >= low) & (frequency <= high)] *= more
        return np.outer([weights.real, weights.imaginary], factor)

    def sigma(self, noise: Mapping[str, float], typical: float | None) -> np.ndarray:
        """The noise is a share of the `typical` modulus, or of each point's own if that is None."""
        modulus, sigma = np.abs(self.measured), self.measurement.sigma
        if (wrong := modulus == 0).any():
            raise ValueError(
                f"{self.measurement!r} has an impedance of {first(modulus, wrong)}, which has no relative "
                "error. Remove that point."
            )
        sigma = noise[self.kind] * (typical or modulus) if sigma is None else sigma
        sigma = np.broadcast_to(sigma, modulus.shape)
        return self.parts(sigma) if np.iscomplexobj(sigma) else np.stack([sigma, sigma])

    def error(self, prediction: np.ndarray) -> float:
        """The mean of |ΔZ| / |Z|."""
        return np.mean(np.abs(prediction / self.measured - 1))


class HarmonicAdapter(SpectrumAdapter):
    """A spectrum with a second harmonic, whose real and imaginary part are fitted as two more parts."""

    @classmethod
    def predict(cls, model: Any, **inputs: Any) -> Float[Array, "4 points"]:
        z2 = at_rest(model, **inputs, second=True)
        return jnp.concatenate([super().predict(model, **inputs), jnp.stack([z2.real, z2.imag])])

    def observed(self) -> np.ndarray:
        return np.vstack([super().observed(), np.nan_to_num(self.parts(self.measurement.second_harmonic))])

    def second_harmonic(self, parts: np.ndarray) -> np.ndarray:
        return self.joined(parts[2:])

    def unknown_noise(self) -> np.ndarray:
        stated = self.measurement.second_harmonic_sigma is not None
        return np.repeat([*super().unknown_noise(), "" if stated else "second_harmonics"], 2)

    def emphasis(self, weights: Weights) -> np.ndarray:
        first = super().emphasis(weights)
        return np.vstack([first, np.where(np.isnan(self.measurement.second_harmonic), 0.0, first)])

    def sigma(self, noise: Mapping[str, float], typical: float | None) -> np.ndarray:
        """Z₂ spans decades and passes through zero, so its size is its modulus with the median as a floor."""
        modulus, sigma = np.abs(self.measurement.second_harmonic), self.measurement.second_harmonic_sigma
        if sigma is None:
            if not (modulus > 0).any():
                raise ValueError(
                    f"The second harmonic of {self.measurement!r} is zero throughout, which gives its noise "
                    "no scale. Give it a second_harmonic_sigma, or leave it out."
                )
            size = np.hypot(np.nan_to_num(modulus), np.median(modulus[modulus > 0]))
            sigma = noise["second_harmonics"] * size
        return np.vstack([super().sigma(noise, typical), np.broadcast_to(sigma, (2, len(modulus)))])
