"""A measured record of current and voltage."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import (
    ROOM_TEMPERATURE,
    check_count,
    check_soc,
    real_array,
)
from ..._parameters.hysteresis import History
from ..._records import check_record
from .base import AbstractMeasurement, extent, soc_text, window
from .checks import (
    check_length,
    check_numbering,
    check_sigma,
    check_temperatures,
    one_number,
    refuse_millivolts,
)

_JUMP = 0.02  # Thinning keeps a change in the current of more than this share of its largest size.


@dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False)
class TimeSeries(AbstractMeasurement):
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
        return self._samples(window(self.time, low, high, "s"), soc)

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
        """The record of the samples where the mask `keep` is true."""
        parts: dict[str, Any] = self._parts(keep) | ({} if keep[0] else {"reached_by": None})
        return dataclasses.replace(self, soc=self.soc if soc is None and keep[0] else soc, **parts)

    def __len__(self) -> int:
        return self.time.size

    def __repr__(self) -> str:
        missing = ["no voltage"] if self.voltage is None else []
        return self._describe(extent(self.time, "s"), *missing, soc_text(self.soc))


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
