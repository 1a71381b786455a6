"""The steps of a cycler protocol."""

import abc
from typing import Any, Literal, NamedTuple

import equinox as eqx
import numpy as np

from ..._checks import is_traced, real_array
from .arguments import positive, single

OPEN_ENDED = 1e9
"""The seconds after which a step without a duration gives up."""


class Setting(NamedTuple):
    """Any step, as numbers. A zero stands for an end condition that is not set."""

    holds_voltage: Any
    holds_power: Any
    setpoint: Any
    """In volts or watts if one of those is held, and otherwise in amperes."""
    duration: Any
    until_voltage: Any
    has_until_voltage: Any
    until_current: Any
    until_charge: Any


class AbstractStep(eqx.Module):
    """One step of a protocol. It ends at the first of its end conditions."""

    @abc.abstractmethod
    def setting(self) -> Setting:
        """The step as numbers."""

    def __check_init__(self) -> None:
        ends = {name: value for name, value in vars(self).items() if name.startswith(("duration", "until"))}
        if all(value is None for value in ends.values()):
            raise ValueError(f"{type(self).__name__} would never end. Give it {' or '.join(sorted(ends))}.")


def _number(name: str, remedy: str | None = None, **field: Any) -> Any:
    """A field for one number, which must be positive if there is a remedy for that."""

    def convert(value: Any) -> Any:
        if value is None and "default" in field:
            return None
        value = single(name, real_array(name, value) if remedy is None else positive(name, value, remedy))
        return value if is_traced(value) else float(value)

    return eqx.field(converter=convert, **field)


def _duration() -> Any:
    return _number("duration", "It is in seconds.", default=None)


def _until_voltage() -> Any:
    return _number("until_voltage", default=None, kw_only=True)


def _until_size(name: str, unit: str) -> Any:
    return _number(name, f"It is a size in {unit}, for either direction.", default=None, kw_only=True)


def _setting(setpoint: float, unit: Literal["A", "V", "W"], step: AbstractStep) -> Setting:
    duration, voltage, current, charge = (
        getattr(step, name, None) for name in ("duration", "until_voltage", "until_current", "until_charge")
    )
    duration, until, current, charge = (0.0 if x is None else x for x in (duration, voltage, current, charge))
    holds = np.bool_(unit == "V"), np.bool_(unit == "W")
    return Setting(*holds, setpoint, duration, until, np.bool_(voltage is not None), current, charge)


class ConstantCurrent(AbstractStep):
    """Drive a current until the first of the end conditions is met.

    Args:
        current: in amperes, positive on charge.
        duration: in seconds.
        until_voltage: end once the voltage has risen (on charge) or fallen (on discharge) to this, in volts.
        until_charge: end once this much charge has passed in this step, in ampere seconds, without a sign.

    Example:
        >>> jb.ConstantCurrent(-5.0, until_voltage=2.5)
        ConstantCurrent(current=-5.0, until_voltage=2.5)
    """

    current: float = _number("current")
    duration: float | None = _duration()
    until_voltage: float | None = _until_voltage()
    until_charge: float | None = _until_size("until_charge", "ampere seconds")

    def setting(self) -> Setting:
        return _setting(self.current, "A", self)


class ConstantPower(AbstractStep):
    """Drive a power until the first of the end conditions is met. The current follows from the voltage.

    Args:
        power: in watts, positive on charge.
        duration: in seconds.
        until_voltage: end once the voltage has risen (on charge) or fallen (on discharge) to this, in volts.
        until_charge: end once this much charge has passed in this step, in ampere seconds, without a sign.

    Example:
        >>> step = jb.ConstantPower(-15.0, until_voltage=3.0)
        >>> run = jb.run_protocol(jb.SPM(jb.cells.chen2020()), step, soc=1.0)
        >>> print(f"{run.current[-1]:.3f} A at {run.voltage[-1]:.3f} V")
        -5.000 A at 3.000 V
    """

    power: float = _number("power")
    duration: float | None = _duration()
    until_voltage: float | None = _until_voltage()
    until_charge: float | None = _until_size("until_charge", "ampere seconds")

    def setting(self) -> Setting:
        return _setting(self.power, "W", self)


class ConstantVoltage(AbstractStep):
    """Hold a voltage until the first of the end conditions is met.

    Args:
        voltage: in volts.
        duration: in seconds.
        until_current: end once the size of the current has fallen to this, in amperes, without a sign. A
            current that only passes through zero, and grows again, does not end the step.
        until_charge: end once this much charge has passed in this step, in ampere seconds, without a sign.

    Example:
        >>> jb.ConstantVoltage(4.2, until_current=0.05)
        ConstantVoltage(voltage=4.2, until_current=0.05)
    """

    voltage: float = _number("voltage")
    duration: float | None = _duration()
    until_current: float | None = _until_size("until_current", "amperes")
    until_charge: float | None = _until_size("until_charge", "ampere seconds")

    def setting(self) -> Setting:
        return _setting(self.voltage, "V", self)


class Rest(AbstractStep):
    """Leave the circuit open until the first of the end conditions is met.

    Args:
        duration: in seconds.
        until_voltage: end once the voltage has relaxed to this, in volts, from either side.

    Example:
        >>> jb.Rest(3600)
        Rest(duration=3600.0)
    """

    duration: float | None = _duration()
    until_voltage: float | None = _until_voltage()

    def setting(self) -> Setting:
        return _setting(0.0, "A", self)
