"""What a laboratory measures: spectra, time series and rest voltages. All are immutable."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    ROOM_TEMPERATURE,
    check_count,
    check_frequency,
    check_soc,
    check_temperature,
    real_array,
)
from .._parameters.hysteresis import History, direction_of
from .._records import check_record
from .checks import (
    check_length,
    check_numbering,
    check_second_harmonic,
    check_sigma,
    check_temperatures,
    complex_array,
    one_number,
    refuse_millivolts,
)
from .labels import Labels

_JUMP = 0.02  # Thinning keeps a change in the current of more than this share of its largest size.


class _Measurement:
    """Storage, comparison and copying, which are the same for every kind of measurement."""

    temperature: float | np.ndarray
    labels: Mapping[str, Any]
    reached_by: str | float | None

    def _store(self, labels: Any, reached_by: History, **values: Any) -> None:
        object.__setattr__(self, "labels", Labels(labels))
        direction = direction_of(reached_by)
        values["reached_by"] = str(reached_by) if isinstance(reached_by, str) else direction
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value = value.copy()
                value.flags.writeable = False
            elif not isinstance(value, float | str | None):
                raise TypeError(
                    f"{name} is being traced by JAX, but a {type(self).__name__} holds plain numbers. "
                    "Build it outside jit, grad and vmap."
                )
            object.__setattr__(self, name, value)

    def _fields(self, compared: bool = False) -> tuple[Any, ...]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return tuple(getattr(self, field.name) for field in fields if field.compare or not compared)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # Pickling forgets that an array is read-only, so a copy goes through the constructor.
        return type(self), tuple(dict(v) if isinstance(v, Labels) else v for v in self._fields())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        return all(
            _same(a, b)
            for a, b in zip(self._fields(compared=True), other._fields(compared=True), strict=True)
        )

    def __hash__(self) -> int:
        return hash((type(self), self._fields()[0].shape, float(np.max(self.temperature))))

    def _describe(self, *parts: str) -> str:
        labels = [f"labels={self.labels!r:.120}"] if self.labels else []
        low, high = np.min(self.temperature), np.max(self.temperature)
        temperature = f"temperature={low:g}" + (f" to {high:g}" if np.ndim(self.temperature) else "")
        history = [] if self.reached_by is None else [f"reached_by={self.reached_by!r}"]
        return f"{type(self).__name__}({', '.join([*parts, temperature, *history, *labels])})"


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
        second_harmonic: Z₂ in complex Ω/A, as `jaxbatt.second_harmonic` defines it, shape (n,). NaN marks a
            frequency at which it was not measured, or is not to be fitted.
        second_harmonic_sigma: standard deviation of the noise of each of its parts in Ω/A, a scalar or
            shape (n,).
        reached_by: how the state of rest was reached, for a model with hysteresis: "charge", "discharge" or a
            number from 1 to −1. None takes the model's own state.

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
    second_harmonic: np.ndarray | None = None
    second_harmonic_sigma: np.ndarray | None = None
    reached_by: str | float | None = None

    def __init__(
        self,
        frequency: ArrayLike,
        impedance: ArrayLike,
        soc: ArrayLike | None = None,
        temperature: ArrayLike = ROOM_TEMPERATURE,
        labels: Mapping[str, Any] | None = None,
        sigma: ArrayLike | None = None,
        second_harmonic: ArrayLike | None = None,
        second_harmonic_sigma: ArrayLike | None = None,
        reached_by: History = None,
    ) -> None:
        frequency = check_frequency(frequency)
        if frequency.ndim != 1 or frequency.size == 0:
            raise ValueError(
                f"frequency must be a 1-D array with at least one entry, got shape {frequency.shape}. "
                "Make one Spectrum for each sweep."
            )
        impedance = complex_array("impedance", impedance)
        check_length("frequency", frequency, "impedance", impedance)
        self._store(
            labels,
            reached_by,
            temperature=one_number("temperature", check_temperature(temperature)),
            frequency=frequency,
            impedance=impedance,
            soc=None if soc is None else one_number("soc", check_soc(soc)),
            sigma=check_sigma(sigma, "impedance", impedance),
            **check_second_harmonic(second_harmonic, second_harmonic_sigma, frequency),
        )

    def between(self, low: float = 0.0, high: float = np.inf) -> Self:
        """The points from `low` to `high` hertz, both included."""
        return self._points(_window(self.frequency, low, high, "Hz"))

    def _points(self, keep: np.ndarray) -> Self:
        """The points that a mask or indices choose, of every field that has one value for each."""
        return dataclasses.replace(self, **_parts(self, keep))

    def __len__(self) -> int:
        return self.frequency.size

    def __repr__(self) -> str:
        harmonic = [] if self.second_harmonic is None else ["with second harmonic"]
        return self._describe(_extent(self.frequency, "Hz"), *harmonic, _soc_text(self.soc))


@dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False)
class TimeSeries(_Measurement):
    """Current and voltage against time, from a cell that starts at rest.

    Args:
        time: seconds, shape (n,), never decreasing. A repeated time marks a jump in the current.
        current: amperes, shape (n,) or a scalar. Charging is positive.
        voltage: volts, shape (n,), or None for a current profile alone.
        soc: state of charge at the first sample, from 0 to 1, or None if it is unknown.
        temperature: the cell's, in kelvin: one number for the whole record, or shape (n,).
        labels: anything else that tells this record from others, by name.
        sigma: standard deviation of the voltage's noise in volts, a scalar or shape (n,).
        ambient_temperature: that of the surroundings, in kelvin: a number, shape (n,), or None if unknown.
        cycle, step: the cycler's numbers for `select`: whole numbers, a scalar or shape (n,), or None.
            They are no part of what was measured, so `==` ignores them.
        reached_by: how the state at the first sample was reached, as for a `Spectrum`.

    >>> jb.TimeSeries([0, 1, 1, 2], [0, 0, -5, -5], [4.0, 4.0, 3.9, 3.89], soc=0.8)
    TimeSeries(4 points, 0 to 2 s, soc=0.8, temperature=298.15)
    """

    time: np.ndarray
    current: np.ndarray
    voltage: np.ndarray | None
    soc: float | None
    temperature: float | np.ndarray
    labels: Mapping[str, Any]
    sigma: np.ndarray | None
    ambient_temperature: float | np.ndarray | None = None
    cycle: np.ndarray | None = dataclasses.field(default=None, compare=False)
    step: np.ndarray | None = dataclasses.field(default=None, compare=False)
    reached_by: str | float | None = None

    def __init__(
        self,
        time: ArrayLike,
        current: ArrayLike,
        voltage: ArrayLike | None = None,
        soc: ArrayLike | None = None,
        temperature: ArrayLike = ROOM_TEMPERATURE,
        labels: Mapping[str, Any] | None = None,
        sigma: ArrayLike | None = None,
        ambient_temperature: ArrayLike | None = None,
        cycle: ArrayLike | None = None,
        step: ArrayLike | None = None,
        reached_by: History = None,
    ) -> None:
        time, current = check_record(time, current)
        ambient = None
        if ambient_temperature is not None:
            ambient = check_temperatures("ambient_temperature", ambient_temperature, time)
        if voltage is not None:
            voltage = real_array("voltage", voltage)
            check_length("time", time, "voltage", voltage)
            refuse_millivolts(voltage)
        self._store(
            labels,
            reached_by,
            temperature=check_temperatures("temperature", temperature, time),
            time=time,
            current=current,
            voltage=voltage,
            soc=None if soc is None else one_number("soc", check_soc(soc)),
            sigma=check_sigma(sigma, "time", time),
            ambient_temperature=ambient,
            cycle=check_numbering("cycle", cycle, time),
            step=check_numbering("step", step, time),
        )

    def between(self, low: float = -np.inf, high: float = np.inf, *, soc: float | None = None) -> Self:
        """The samples from `low` to `high` seconds, both included, with their times unchanged.

        A window that leaves out the first sample starts at another state of charge. Give it as `soc`, or it
        is unknown. So is how that state was reached.
        """
        return self._samples(_window(self.time, low, high, "s"), soc)

    def select(
        self,
        *,
        cycle: int | Iterable[int] | None = None,
        step: int | Iterable[int] | None = None,
        every: int = 1,
        soc: float | None = None,
    ) -> Self:
        """The samples of some cycles and steps, with their times unchanged.

        Args:
            cycle, step: a number or several. Samples that lie between the chosen ones are left out, so
                choose neighbours if the result is to be simulated or fitted.
            every: thin the record to one sample in so many. The last is kept, and so are those on both
                sides of a new step or of a jump in the current by more than 2 % of its largest size.
            soc: as in `between`.

        >>> series = jb.TimeSeries([0, 1, 1, 2, 3], [0, 0, -5, -5, -5], cycle=1, step=[1, 1, 2, 2, 2])
        >>> series.select(step=2, every=2).time.tolist()
        [1.0, 3.0]
        """
        keep = np.ones(len(self), dtype=bool)
        for name, chosen in ("cycle", cycle), ("step", step):
            if chosen is not None:
                keep &= _numbered(name, getattr(self, name), chosen, keep)
        if check_count("every", every) > 1:
            rows = np.flatnonzero(keep)
            current = self.current[rows]
            edges = (np.diff(rows) > 1) | (np.abs(np.diff(current)) > _JUMP * np.abs(current).max())
            if self.step is not None:
                edges |= np.diff(self.step[rows]) != 0
            keep[rows] = np.r_[True, edges] | np.r_[edges, True] | (np.arange(len(rows)) % every == 0)
        return self._samples(keep, soc)

    def _samples(self, keep: np.ndarray, soc: float | None) -> Self:
        """The samples where the mask `keep` is true, of every field that has one value for each."""
        parts: dict[str, Any] = _parts(self, keep) | ({} if keep[0] else {"reached_by": None})
        return dataclasses.replace(self, soc=self.soc if soc is None and keep[0] else soc, **parts)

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
        reached_by: how all these states were reached, as for a `Spectrum`.

    >>> jb.RestVoltage([0.2, 0.5, 0.8], [3.50, 3.73, 4.04])
    RestVoltage(3 points, 3.5 to 4.04 V, temperature=298.15)
    """

    soc: np.ndarray
    voltage: np.ndarray
    temperature: float
    labels: Mapping[str, Any]
    sigma: np.ndarray | None
    reached_by: str | float | None = None

    def __init__(
        self,
        soc: ArrayLike,
        voltage: ArrayLike,
        temperature: ArrayLike = ROOM_TEMPERATURE,
        labels: Mapping[str, Any] | None = None,
        sigma: ArrayLike | None = None,
        reached_by: History = None,
    ) -> None:
        soc, voltage = check_soc(soc), real_array("voltage", voltage)
        if soc.ndim > 1 or soc.size == 0:
            raise ValueError(f"soc must be a number or a 1-D array of them, got shape {soc.shape}.")
        check_length("soc", soc, "voltage", voltage)
        refuse_millivolts(voltage)
        kelvin = one_number("temperature", check_temperature(temperature))
        self._store(
            labels,
            reached_by,
            temperature=kelvin,
            soc=soc,
            voltage=voltage,
            sigma=check_sigma(sigma, "soc", soc),
        )

    def __len__(self) -> int:
        return self.soc.size

    def __repr__(self) -> str:
        return self._describe(_extent(self.voltage, "V"))


def _window(axis: np.ndarray, low: float, high: float, unit: str) -> np.ndarray:
    keep = (axis >= low) & (axis <= high)
    if not keep.any():
        remedy = "Give the lower limit first." if low > high else "Widen the window."
        raise ValueError(
            f"No point lies from {low:g} to {high:g} {unit}: there are {_extent(axis, unit)}. {remedy}"
        )
    return keep


def _numbered(name: str, numbers: np.ndarray | None, chosen: Any, among: np.ndarray) -> np.ndarray:
    """Which samples have one of the chosen cycle or step numbers, each of which must occur `among` some."""
    if numbers is None:
        raise ValueError(
            f'This record has no {name} numbers. If its file has them, pass columns={{"{name}": ...}}. '
            "Or choose by time, with between()."
        )
    wanted = real_array(name, list(chosen) if np.iterable(chosen) else [chosen])
    present = np.unique(numbers[among])
    if (absent := np.setdiff1d(wanted, present)).size or not wanted.size:
        listed = present.tolist() if len(present) <= 20 else f"from {present[0]} to {present[-1]}"
        lacking = f"{absent[0]:g}" if absent.size else "in an empty list"
        where = "" if among.all() else " in those cycles"
        raise ValueError(f"There is no {name} {lacking}{where}. The {name}s are {listed}.")
    return np.isin(numbers, wanted)


def _parts(measurement: _Measurement, keep: np.ndarray) -> dict[str, Any]:
    return {k: v[keep] for k, v in vars(measurement).items() if isinstance(v, np.ndarray) and v.ndim}


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return np.array_equal(a, b, equal_nan=True)
    return a == b if isinstance(a, Labels) else np.array_equal(a, b)


def _extent(values: np.ndarray, unit: str) -> str:
    if values.size == 1:
        return f"1 point, {values.item():g} {unit}"
    return f"{values.size} points, {values.min():g} to {values.max():g} {unit}"


def _soc_text(soc: float | None) -> str:
    return "soc=None" if soc is None else f"soc={soc:g}"
