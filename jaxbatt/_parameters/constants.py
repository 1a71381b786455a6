"""Physical constants (exact in the SI) and the laws of temperature that all models share."""

import jax.numpy as jnp
from jaxtyping import Scalar

FARADAY = 96485.33212331001  # C/mol
GAS_CONSTANT = 8.31446261815324  # J/(mol K)
SECONDS_PER_HOUR = 3600.0


def thermal_voltage(temperature: Scalar) -> Scalar:
    """RT/F, in volts."""
    return GAS_CONSTANT / FARADAY * temperature


def arrhenius(activation_energy: Scalar, temperature: Scalar, reference: Scalar) -> Scalar:
    """The factor by which a process is faster than at the reference temperature."""
    return jnp.exp(activation_energy / GAS_CONSTANT * (1 / reference - 1 / temperature))
