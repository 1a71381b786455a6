"""What a laboratory measures: spectra, time series and rest voltages. All are immutable."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import ROOM_TEMPERATURE, check_frequency, check_soc, check_temperature, first, real_array
from .._records import check_record

_MILLIVOLTS = 2000, 5500  # No pack reaches so many volts, but a cell reads so many millivolts.


class Labels(Mapping[str, Any]):
    """A read-only mapping from names to whatever tells one measurement from another."""

    def __init__(self, labels: Mapping[str, Any] | None) -> None:
        labels = {} if labels is None else labels
        if not isinstance(labels, Mapping) or not all(isinstance(name, str) for name in labels):
            raise TypeError(f'labels must map names to values, as in {{"cell": "A1"}}, got {labels!r:.80}.')
        self._values = {k: v.item() if isinstance(v, np.generic) else v for k, v in labels.items()}

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise KeyError(f"no label {name!r}; the labels are {list(self._values)}")
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __or__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**self, **other}

    def __repr__(self) -> str:
        return repr(self._values)


class _Measurement:
    """Storage, comparison and copying, which are the same for every kind of measurement."""

    temperature: float
    labels: Mapping[str, Any]

    def _store(self, temperature: Any, labels: Any, **values: Any) -> None:
        object.__setattr__(self, "temperature", _single("temperature", check_temperature(temperature)))
        object.__setattr__(self, "labels", Labels(labels))
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value = value.copy()
                value.flags.writeable = False
            elif not isinstance(value, float | None):
                raise TypeError(
                    f"{name} is being traced by JAX, but a {type(self).__name__} holds plain numbers. "
                    "Build it outside jit, grad and vmap."
                )
            object.__setattr__(self, name, value)

    def _fields(self) -> tuple[Any, ...]:
        return tuple(getattr(self, field.name) for field in dataclasses.fields(self))  # type: ignore[arg-type]

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # Pickling forgets that an array is read-only, so a copy goes through the constructor.
        return type(self), tuple(dict(v) if isinstance(v, Labels) else v for v in self._fields())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        return all(
            a == b if isinstance(a, Labels) else np.array_equal(a, b)
            for a, b in zip(self._fields(), other._fields(), strict=True)
        )

    def __hash__(self) -> int:
        return hash((type(self), self._fields()[0].shape, self.temperature))

    def _describe(self, *parts: str) -> str:
        labels = [f"labels={self.labels!r:.120}"] if self.labels else []
        return f"{type(self).__name__}({', '.join([*parts, f'temperature={self.temperature:g}', *labels])})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False)
class Spectrum(_Measurement):
    """An impedance spectrum at one state of charge and temperature.

    Args:
        frequency: hertz, shape (n,), in any order.
        impedance: complex ohms, shape (n,). A capacitive point has a negative imaginary part.
        soc: state of charge from 0 to 1, or None if it is unknown.
        temperature: kelvin.
        labels: anything else that tells this spectrum from others, by name.
        sigma: standard deviation of the noise in ohms, a scalar or shape (n,). A real one holds for the
            real and the imaginary part alike; a complex one gives each part its own.

    >>> spectrum = jb.Spectrum([1000, 10, 0.1], [0.014, 0.02 - 0.003j, 0.03 - 0.004j], soc=0.5)
    >>> spectrum.between(0.1, 100)
    Spectrum(2 points, 0.1 to 10 Hz, soc=0.5, temperature=298.15)
    """

    frequency: np.ndarray
    impedance: np.ndarray
    soc: float | None
    temperature: float
    labels: Mapping[str, Any]
    sigma: np.ndarray | None

    def __init__(
        self,
        frequency: ArrayLike,
        impedance: ArrayLike,
        soc: ArrayLike | None = None,
        temperature: ArrayLike = ROOM_TEMPERATURE,
        labels: Mapping[str, Any] | None = None,
        sigma: ArrayLike | None = None,
    ) -> None:
        frequency = check_frequency(frequency)
        if frequency.ndim != 1 or frequency.size == 0:
            raise ValueError(
                f"frequency must be a 1-D array with at least one entry, got shape {frequency.shape}. "
                "Make one Spectrum for each sweep."
            )
        impedance = _complex_array("impedance", impedance)
        _check_length("frequency", frequency, "impedance", impedance)
        self._store(
            temperature,
            labels,
            frequency=frequency,
            impedance=impedance,
            soc=None if soc is None else _single("soc", check_soc(soc)),
            sigma=_check_sigma(sigma, "impedance", impedance),
        )

    def between(self, low: float = 0.0, high: float = np.inf) -> Self:
        """The points from `low` to `high` hertz, both included."""
        keep = _window(self.frequency, low, high, "Hz")
        return dataclasses.replace(
            self,
            frequency=self.frequency[keep],
            impedance=self.impedance[keep],
            sigma=_part(self.sigma, keep),
        )

    def __len__(self) -> int:
        return self.frequency.size

    def __repr__(self) -> str:
        return self._describe(_extent(self.frequency, "Hz"), _soc_text(self.soc))


@dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False)
class TimeSeries(_Measurement):
    """Current and voltage against time, from a cell that starts at rest.

    Args:
        time: seconds, shape (n,), never decreasing. A repeated time marks a jump in the current.
        current: amperes, shape (n,) or a scalar. Charging is positive.
        voltage: volts, shape (n,), or None for a current profile alone.
        soc: state of charge at the first sample, from 0 to 1, or None if it is unknown.
        temperature: kelvin, one for the whole record.
        labels: anything else that tells this record from others, by name.
        sigma: standard deviation of the voltage's noise in volts, a scalar or shape (n,).

    >>> jb.TimeSeries([0, 1, 1, 2], [0, 0, -5, -5], [4.0, 4.0, 3.9, 3.89], soc=0.8)
    TimeSeries(4 points, 0 to 2 s, soc=0.8, temperature=298.15)
    """

    time: np.ndarray
    current: np.ndarray
    voltage: np.ndarray | None
    soc: float | None
    temperature: float
    labels: Mapping[str, Any]
    sigma: np.ndarray | None

    def __init__(
        self,
        time: ArrayLike,
        current: ArrayLike,
        voltage: ArrayLike | None = None,
        soc: ArrayLike | None = None,
        temperature: ArrayLike = ROOM_TEMPERATURE,
        labels: Mapping[str, Any] | None = None,
        sigma: ArrayLike | None = None,
    ) -> None:
        time, current = check_record(time, current)
        if voltage is not None:
            voltage = real_array("voltage", voltage)
            _check_length("time", time, "voltage", voltage)
            _refuse_millivolts(voltage)
        self._store(
            temperature,
            labels,
            time=time,
            current=current,
            voltage=voltage,
            soc=None if soc is None else _single("soc", check_soc(soc)),
            sigma=_check_sigma(sigma, "time", time),
        )

    def between(self, low: float = -np.inf, high: float = np.inf, *, soc: float | None = None) -> Self:
        """The samples from `low` to `high` seconds, both included, with their times unchanged.

        A window that leaves out the first sample starts at another state of charge. Give it as `soc`, or it
        is unknown.
        """
        keep = _window(self.time, low, high, "s")
        return dataclasses.replace(
            self,
            time=self.time[keep],
            current=self.current[keep],
            voltage=_part(self.voltage, keep),
            soc=self.soc if soc is None and keep[0] else soc,
            sigma=_part(self.sigma, keep),
        )

    def __len__(self) -> int:
        return self.time.size

    def __repr__(self) -> str:
        missing = ["no voltage"] if self.voltage is None else []
        return self._describe(_extent(self.time, "s"), *missing, _soc_text(self.soc))


@dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False)
class RestVoltage(_Measurement):
    """The voltage of a cell at rest, at one state of charge or several.

    Args:
        soc: state of charge from 0 to 1, a scalar or shape (n,).
        voltage: volts, of the same shape.
        temperature: kelvin.
        labels: anything else that tells these voltages from others, by name.
        sigma: standard deviation of the noise in volts, a scalar or of the same shape.

    >>> jb.RestVoltage([0.2, 0.5, 0.8], [3.50, 3.73, 4.04])
    RestVoltage(3 points, 3.5 to 4.04 V, temperature=298.15)
    """

    soc: np.ndarray
    voltage: np.ndarray
    temperature: float
    labels: Mapping[str, Any]
    sigma: np.ndarray | None

    def __init__(
        self,
        soc: ArrayLike,
        voltage: ArrayLike,
        temperature: ArrayLike = ROOM_TEMPERATURE,
        labels: Mapping[str, Any] | None = None,
        sigma: ArrayLike | None = None,
    ) -> None:
        soc, voltage = check_soc(soc), real_array("voltage", voltage)
        if soc.ndim > 1 or soc.size == 0:
            raise ValueError(f"soc must be a number or a 1-D array of them, got shape {soc.shape}.")
        _check_length("soc", soc, "voltage", voltage)
        _refuse_millivolts(voltage)
        self._store(temperature, labels, soc=soc, voltage=voltage, sigma=_check_sigma(sigma, "soc", soc))

    def __len__(self) -> int:
        return self.soc.size

    def __repr__(self) -> str:
        return self._describe(_extent(self.voltage, "V"))


def _single(name: str, value: Any) -> float:
    if value.size != 1:
        raise ValueError(
            f"{name} must be one number for the whole measurement, got shape {value.shape}. "
            f"Make one measurement for each {name}."
        )
    return float(value.reshape(()))


def _complex_array(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
        if value is None or array.dtype.kind not in "cfiuO":
            raise TypeError
        array = array.astype(np.complex128, copy=False)
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be plain complex numbers, as in z_real + 1j * z_imag, got {value!r:.80}."
        ) from None
    if (wrong := ~np.isfinite(array)).any():
        raise ValueError(f"{name} must be finite, got {first(array, wrong)}. Remove or mend that point.")
    return array


def _refuse_millivolts(voltage: Any) -> None:
    highest = np.max(voltage, initial=0.0)
    if _MILLIVOLTS[0] <= highest <= _MILLIVOLTS[1]:
        raise ValueError(
            f"voltage is in volts, but reaches {highest:g}, which looks like millivolts. Divide it by 1000."
        )


def _check_length(name: str, array: Any, other_name: str, other: Any) -> None:
    if array.shape != other.shape:
        raise ValueError(
            f"{name} has shape {array.shape} but {other_name} has shape {other.shape}. "
            f"Pass one {other_name} for each {name}."
        )


def _check_sigma(sigma: Any, name: str, points: Any) -> np.ndarray | None:
    if sigma is None:
        return None
    if np.iscomplexobj(points) and np.iscomplexobj(sigma):
        array = _complex_array("sigma", sigma)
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
        _check_length(name, points, "sigma", array)
    return array


def _window(axis: np.ndarray, low: float, high: float, unit: str) -> np.ndarray:
    keep = (axis >= low) & (axis <= high)
    if not keep.any():
        remedy = "Give the lower limit first." if low > high else "Widen the window."
        raise ValueError(
            f"No point lies from {low:g} to {high:g} {unit}: there are {_extent(axis, unit)}. {remedy}"
        )
    return keep


def _part(values: np.ndarray | None, keep: np.ndarray) -> np.ndarray | None:
    return values if values is None or values.ndim == 0 else values[keep]


def _extent(values: np.ndarray, unit: str) -> str:
    if values.size == 1:
        return f"1 point, {values.item():g} {unit}"
    return f"{values.size} points, {values.min():g} to {values.max():g} {unit}"


def _soc_text(soc: float | None) -> str:
    return "soc=None" if soc is None else f"soc={soc:g}"
