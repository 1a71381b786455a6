"""A model under a cycler, which sets the current, the voltage or the power until an end condition is met."""

import dataclasses
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from ..._numerics.stepping.system import JUMP_TIME, MARGIN_TOLERANCE, held
from .driven import FAR, SLACK, Control, Driven
from .regulated import FIRST_SECOND, AbstractRegulator, Regulated
from .steps import Setting

RISE_TIME = 1e-3
"""The seconds in which a cycler comes to a new voltage. What the current does before that is not reported."""

UNTIL_VOLTAGE, UNTIL_CURRENT, UNTIL_CHARGE, LOWER_LIMIT, UPPER_LIMIT = range(5)
"""The first of a cycler's margins. The model's own follow, and then that of the power."""

_LEAST_RESISTANCE = 1e-6
"""A cell with less than this part of its resistance in series is lent as much during a hold. A step in
voltage would otherwise draw an infinite current."""
_VOLTS_FOR_EACH_E_FOLD = 0.1
"""Under voltage control the tolerance bounds the relative error of the current, times this."""
_NEGLIGIBLE_VOLTS = 3e-6
"""Of a current that causes less than this, the tolerance bounds the absolute error instead."""


class Cycler(AbstractRegulator):
    """One step of a protocol. The control is its setpoint.

    Every current is judged against the cell's own resistance, so that nothing depends on the cell's size.
    """

    tries_stops: ClassVar[bool] = True

    setting: Setting
    start_current: Scalar
    start_voltage: Scalar
    resistance: Scalar
    """The cell's, over about a second."""
    lent_resistance: Scalar
    """It acts on the change of the current since the step began."""

    @classmethod
    def starting(cls, cell: Driven, setting: Setting, y: Regulated) -> Self:
        """The system for a step that begins in the state `y`."""
        fixed, state, control = held((cell, y.cell, Control(y.current)))
        shifts = np.array([1 / FIRST_SECOND, 1 / JUMP_TIME])
        resistance, in_series = jnp.abs(
            jax.vmap(lambda shift: fixed.resistance(state, control, shift))(shifts)
        )
        resistance = jnp.where(jnp.isfinite(resistance) & (resistance > 0), resistance, 1.0)
        least = _LEAST_RESISTANCE * resistance
        idle, loaded = jax.vmap(lambda i: fixed.signal(state, Control(i)))(np.array([0, 1]) * control.drive)
        return cls(
            dataclasses.replace(cell, typical_current=0.1 / resistance),
            idle,
            setting,
            y.current,
            loaded,
            resistance,
            jnp.where(in_series < least, least, 0.0),
        )

    def beyond(self, low: Scalar | float, high: Scalar | float) -> tuple[Array, Array]:
        """Whether the step is a hold that takes the cell further below `low`, and further above `high`."""
        holds, voltage = self.setting.holds_voltage, self.setting.setpoint
        return (
            holds & (voltage < jnp.minimum(low, self.start_voltage) - SLACK),
            holds & (voltage > jnp.maximum(high, self.start_voltage) + SLACK),
        )

    def disturbance(self) -> Scalar:
        """About how many volts the cell is from rest, before the step or in it."""
        setting = self.setting
        current = setting.setpoint / jnp.where(setting.holds_power, self.idle_voltage, 1.0)
        volts = jnp.where(
            setting.holds_voltage, setting.setpoint - self.start_voltage, current * self.resistance
        )
        return jnp.abs(volts) + jnp.abs(self.start_current) * self.resistance

    def regulated(self, current: Scalar, voltage: Scalar, control: Control) -> Scalar:
        behind_lent = voltage + self.lent_resistance * (current - self.start_current)
        flow = jnp.where(self.setting.holds_power, current * voltage, current)
        return jnp.where(self.setting.holds_voltage, behind_lent, flow)

    def sets_power(self) -> Array:
        return self.setting.holds_power

    def signal(self, y: Regulated, control: Control) -> Scalar:
        until = self.setting.until_current
        small = jnp.where(until > 0, until, _NEGLIGIBLE_VOLTS / self.resistance)
        size = _VOLTS_FOR_EACH_E_FOLD * jnp.arcsinh(y.current / small)
        return jnp.where(self.setting.holds_voltage, size, self.voltage(y, control))

    def margins(self, y: Regulated, control: Control) -> Array:
        setting = self.setting

        def relative(value: Scalar, bound: Scalar, sign: int) -> Scalar:
            return jnp.where(bound > 0, sign * (jnp.abs(value) / jnp.where(bound > 0, bound, 1.0) - 1), FAR)

        voltage = jnp.where(setting.holds_voltage, control.drive, self.voltage(y, control))
        # A rest may approach its end from either side, and any other step drives the voltage one way.
        rising = jnp.where(
            setting.setpoint == 0, setting.until_voltage - self.start_voltage, setting.setpoint
        )
        ends = [
            jnp.where(setting.has_until_voltage, jnp.sign(rising) * (setting.until_voltage - voltage), FAR),
            relative(y.current, setting.until_current, 1),
            relative(y.charge, setting.until_charge, -1),
        ]
        power = jnp.where(setting.holds_power, self.power_margin(y, control), FAR)
        return jnp.concatenate(
            [jnp.stack(ends), self.cell.margins_at(y.cell, y.current, voltage), power[None]]
        )

    def patience(self, margins: Array, since: Scalar) -> Scalar:
        """Two kinds of stop may be the work of a transient.

        A current that is small may be on its way through zero, and then grows again within a few times the
        time that it took to get there. And a voltage that is out of bounds as the step begins may be left
        over from the step before, on double layers that have yet to follow the new current.
        """
        final = jnp.minimum(margins[UNTIL_CHARGE], margins[UPPER_LIMIT + 1 :].min()) <= MARGIN_TOLERANCE
        for_voltage = jnp.where(since < RISE_TIME, FIRST_SECOND, 0.0)
        seconds = jnp.where(
            margins[UNTIL_CURRENT] <= MARGIN_TOLERANCE, FIRST_SECOND + 10 * since, for_voltage
        )
        return jnp.where(final, 0.0, seconds)

    def watched(self, y: Regulated, control: Control, elapsed: Scalar) -> Array:
        rising = self.setting.holds_voltage & (elapsed < RISE_TIME)
        return jnp.where(rising, FAR, self.cell.watched(y.cell, y.control(control), elapsed))

    def outputs(self, y: Regulated, control: Control) -> dict[str, Any]:
        current = jnp.where(self.setting.holds_voltage | self.setting.holds_power, y.current, control.drive)
        return {**self.cell.outputs(y.cell, Control(current)), "charge": y.charge}
