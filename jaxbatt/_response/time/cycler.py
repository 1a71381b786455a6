"""A model under a cycler, which sets either the current or the voltage."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._models.contract import State
from ..._numerics.stepping.system import AbstractSystem
from .driven import Control, Driven
from .steps import Setting

_LEAST_RESISTANCE = 1e-7
"""Ohms, lent to a cell that has fewer. A step in voltage would otherwise draw an infinite current."""
_VOLTS_FOR_EACH_E_FOLD = 0.1
"""Under voltage control the tolerance bounds the relative error of the current, times this."""


class Cycled(NamedTuple):
    """The unknowns of a cell and its cycler."""

    cell: State
    current: Scalar
    charge: Scalar
    """Since the step began."""


class Cycler(AbstractSystem):
    """The model's equations with the current as one more unknown. The control is the setpoint."""

    cell: Driven
    setting: Setting
    direction: Scalar
    """Whether the voltage is to rise (1) or fall (-1) to its end condition."""
    start_current: Scalar
    source_resistance: Scalar
    """It acts on the change of the current since the step began."""

    @classmethod
    def starting(cls, cell: Driven, setting: Setting, y: Cycled) -> Self:
        """The system for a step that begins in the state `y`."""
        voltage, resistance = jax.jvp(
            lambda i: cell.signal(y.cell, Control(i)), (y.current,), (jnp.ones(()),)
        )
        direction = jnp.sign(
            jnp.where(setting.setpoint == 0, setting.until_voltage - voltage, setting.setpoint)
        )
        lent = jnp.where(jnp.abs(resistance) < _LEAST_RESISTANCE, _LEAST_RESISTANCE, 0.0)
        return cls(cell, setting, direction, y.current, lent)

    def mass(self, y: Cycled) -> Cycled:
        return Cycled(self.cell.mass(y.cell), jnp.zeros(()), jnp.ones(()))

    def rates(self, y: Cycled, control: Control) -> Cycled:
        return Cycled(
            self.cell.rates(y.cell, Control(y.current)),
            control.drive - self._held(y.cell, y.current),
            y.current,
        )

    def factorise(self, y: Cycled, control: Control, shift: Scalar) -> Callable[[Cycled], Cycled]:
        # The current borders the model's matrix, and one more solve eliminates it.
        solve = self.cell.factorise(y.cell, Control(y.current), shift)
        response = solve(
            jax.jvp(lambda i: self.cell.rates(y.cell, Control(i)), (y.current,), (jnp.ones(()),))[1]
        )
        observe = jax.linearize(self._held, y.cell, y.current)[1]
        pivot = observe(response, jnp.ones(()))

        def bordered(b: Cycled) -> Cycled:
            x = solve(b.cell)
            current = (b.current - observe(x, jnp.zeros(()))) / pivot
            return Cycled(
                jax.tree.map(lambda x, r: x + current * r, x, response), current, (b.charge + current) / shift
            )

        return bordered

    def signal(self, y: Cycled, control: Control) -> Scalar:
        small = jnp.where(self.setting.until_current > 0, self.setting.until_current, 1e-4)  # A
        size = _VOLTS_FOR_EACH_E_FOLD * jnp.arcsinh(y.current / small)
        return jnp.where(self.setting.holds_voltage, size, self.cell.signal(y.cell, Control(y.current)))

    def controlled(self, y: Cycled) -> State:
        return y.cell

    def margins(self, y: Cycled, control: Control) -> Array:
        """That of the step's own end conditions, and then the cell's."""
        setting = self.setting

        def relative(value: Scalar, bound: Scalar, sign: int) -> Scalar:
            return jnp.where(bound > 0, sign * (jnp.abs(value) / jnp.where(bound > 0, bound, 1.0) - 1), 1e30)

        voltage = jnp.where(
            setting.holds_voltage, control.drive, self.cell.signal(y.cell, Control(y.current))
        )
        ends = [
            jnp.where(setting.has_until_voltage, self.direction * (setting.until_voltage - voltage), 1e30),
            relative(y.current, setting.until_current, 1),
            relative(y.charge, setting.until_charge, -1),
        ]
        return jnp.concatenate(
            [jnp.stack(ends).min(keepdims=True), self.cell.margins_at(y.cell, y.current, voltage)]
        )

    def outputs(self, y: Cycled, control: Control) -> dict[str, Any]:
        current = jnp.where(self.setting.holds_voltage, y.current, control.drive)
        return {**self.cell.outputs(y.cell, Control(current)), "charge": y.charge}

    def _held(self, state: State, current: Scalar) -> Scalar:
        voltage = self.cell.signal(state, Control(current)) + self.source_resistance * (
            current - self.start_current
        )
        return jnp.where(self.setting.holds_voltage, voltage, current)
