"""Host-side checks of the arguments that many functions share. Traced values pass unchecked."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

ROOM_TEMPERATURE = 298.15  # K
COLDEST, HOTTEST = 150.0, 1000.0  # K; any cell temperature in °C or °F lies below this range


def is_traced(value: Any) -> bool:
    """Whether any part of `value` is being traced, so that its numbers cannot be read."""
    if isinstance(value, float | int | np.ndarray):
        return False
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def default_float() -> np.dtype:
    """The precision that JAX is set to."""
    return np.dtype(np.float64 if jax.config.read("jax_enable_x64") else np.float32)


def require_float64(what: str) -> None:
    """Refuse to run `what` in single precision."""
    if default_float() != np.float64:
        raise RuntimeError(
            f"{what} needs float64, but JAX is set to float32. Before building the model, run\n"
            '    jax.config.update("jax_enable_x64", True)'
        )


def real_array(name: str, value: Any) -> np.ndarray | Array:
    """`value` as real numbers: a finite float64 NumPy array if it is concrete, else a JAX array."""
    if is_traced(value):
        return jnp.asarray(value, dtype=default_float())
    try:
        array = np.asarray(value)
        if value is None or array.dtype.kind not in "fiuO":
            raise TypeError
        array = array.astype(np.float64, copy=False).view()
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a real number or an array of them, got {value!r:.80}.") from None
    if not np.isfinite(array).all():
        raise ValueError(
            f"{name} must be finite, got {first(array, ~np.isfinite(array))}. Remove or mend it."
        )
    return array


def first(array: np.ndarray, wrong: np.ndarray) -> str:
    """The first wrong entry of an array, with its index if it has one, for an error message."""
    index = tuple(int(i) for i in np.argwhere(wrong)[0])
    where = f" at index {index[0] if len(index) == 1 else index}" if array.size > 1 else ""
    return f"{array[index]:g}{where}"


def check_soc(soc: Any) -> np.ndarray | Array:
    """States of charge, between 0 and 1."""
    soc = real_array("soc", soc)
    # Sums such as 0.1 + 9 * 0.1 may miss the limits by rounding.
    if isinstance(soc, np.ndarray) and (wrong := (soc < -1e-9) | (soc > 1 + 1e-9)).any():
        value = soc[wrong].flat[0]
        remedy = (
            f"For {value:g} %, pass {value / 100:g}." if 1 < value <= 100 else "0 is empty and 1 is full."
        )
        raise ValueError(f"soc must lie between 0 and 1, got {first(soc, wrong)}. {remedy}")
    return soc


def check_temperature(temperature: Any, name: str = "temperature") -> np.ndarray | Array:
    """Temperatures in kelvin."""
    kelvin = real_array(name, temperature)
    if isinstance(kelvin, np.ndarray) and (wrong := (kelvin < COLDEST) | (kelvin > HOTTEST)).any():
        value = kelvin[wrong].flat[0]
        remedy = f" For {value:g} °C, pass {value + 273.15:g}." if COLDEST - 273.15 < value < COLDEST else ""
        raise ValueError(
            f"{name} is in kelvin and must lie between {COLDEST:g} and {HOTTEST:g}, "
            f"got {first(kelvin, wrong)}.{remedy}"
        )
    return kelvin


def check_frequency(frequency: Any) -> np.ndarray | Array:
    """Frequencies in hertz, above zero."""
    frequency = real_array("frequency", frequency)
    if isinstance(frequency, np.ndarray) and (wrong := frequency <= 0).any():
        raise ValueError(
            f"frequency must be positive, in hertz, got {first(frequency, wrong)}. A battery has no finite "
            "impedance at 0 Hz: drop the point, or pass a small frequency such as 1e-6."
        )
    return frequency


def check_count(name: str, value: Any, least: int = 1) -> int:
    """A whole number of at least `least`. It fixes a size, so it cannot be traced."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise CountError(f"{name} must be a whole number of at least {least}, got {value!r:.80}.")
    if value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value}.")
    return int(value)


class CountError(TypeError, ValueError):
    """A count that is not a whole number."""


def all_finite(tree: Any) -> Array:
    """Whether every number in `tree` is finite."""
    return jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(tree)]).all()
