"""The checks of the arrays that a measurement is built from."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import check_temperature, first, real_array

_MILLIVOLTS = 2000, 5500  # No pack reaches so many volts, but a cell reads so many millivolts.


def one_number(name: str, value: Any) -> float:
    if value.size != 1:
        raise ValueError(
            f"{name} must be one number for the whole measurement, got shape {value.shape}. "
            f"Make one measurement for each {name}."
        )
    return float(value.reshape(()))


def complex_array(name: str, value: Any, gaps: bool = False) -> np.ndarray:
    """Finite complex numbers. With `gaps`, NaN may stand for one that was not measured."""
    try:
        array = np.asarray(value)
        if value is None or array.dtype.kind not in "cfiuO":
            raise TypeError
        array = array.astype(np.complex128, copy=False)
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be plain complex numbers, as in z_real + 1j * z_imag, got {value!r:.80}."
        ) from None
    if (wrong := np.isinf(array) if gaps else ~np.isfinite(array)).any():
        raise ValueError(f"{name} must be finite, got {first(array, wrong)}. Remove or mend that point.")
    return array


def refuse_millivolts(voltage: Any) -> None:
    highest = np.max(voltage, initial=0.0)
    if _MILLIVOLTS[0] <= highest <= _MILLIVOLTS[1]:
        raise ValueError(
            f"voltage is in volts, but reaches {highest:g}, which looks like millivolts. Divide it by 1000."
        )


def check_length(name: str, array: Any, other_name: str, other: Any) -> None:
    if array.shape != other.shape:
        raise ValueError(
            f"{name} has shape {array.shape} but {other_name} has shape {other.shape}. "
            f"Pass one {other_name} for each {name}."
        )


def check_sigma(sigma: Any, name: str, points: Any) -> np.ndarray | None:
    if sigma is None:
        return None
    if np.iscomplexobj(points) and np.iscomplexobj(sigma):
        array = complex_array("sigma", sigma)
        wrong = (array.real <= 0) | (array.imag <= 0)
    else:
        array = np.asarray(real_array("sigma", sigma))
        wrong = array <= 0
    if wrong.any():
        raise ValueError(
            f"sigma is a standard deviation and must be positive, got {first(array, wrong)}. "
            "Leave it out if the noise is unknown."
        )
    if array.ndim:
        check_length(name, points, "sigma", array)
    return array


def check_second_harmonic(
    values: ArrayLike | None, sigma: ArrayLike | None, frequency: Any
) -> dict[str, np.ndarray | None]:
    """A spectrum's fields for Z₂. One that was measured nowhere is none."""
    if values is None:
        if sigma is not None:
            raise ValueError("second_harmonic_sigma is the noise of second_harmonic, which is missing.")
        return {"second_harmonic": None, "second_harmonic_sigma": None}
    array = complex_array("second_harmonic", values, gaps=True)
    check_length("frequency", frequency, "second_harmonic", array)
    if (gaps := np.isnan(array)).all():
        return check_second_harmonic(None, None, frequency)
    return {
        "second_harmonic": np.where(gaps, complex(np.nan, np.nan), array),
        "second_harmonic_sigma": check_sigma(
            None if sigma is None else real_array("second_harmonic_sigma", sigma), "frequency", frequency
        ),
    }


def check_temperatures(name: str, value: ArrayLike, time: Any) -> Any:
    """Kelvin, as one float or as one value for each sample."""
    kelvin = check_temperature(value, name)
    if kelvin.size == 1:
        return one_number(name, kelvin)
    check_length("time", time, name, kelvin)
    return kelvin


def check_numbering(name: str, value: ArrayLike | None, time: Any) -> np.ndarray | None:
    """One whole number for each sample."""
    if value is None:
        return None
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iu":
        numbers = np.asarray(real_array(name, value))
    if (wrong := (numbers % 1 != 0) | (np.abs(numbers, dtype=float) >= 2**31)).any():
        raise ValueError(f"{name} must be whole numbers below 2**31, got {first(numbers, wrong)}.")
    if numbers.ndim:
        check_length("time", time, name, numbers)
    return np.broadcast_to(numbers.astype(np.int32, copy=False), time.shape)
