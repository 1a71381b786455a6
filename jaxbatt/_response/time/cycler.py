"""A model under a cycler, which sets either the current or the voltage."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._models.contract import State
from ..._numerics.stepping.system import JUMP_TIME, AbstractSystem
from .driven import Driven
from .steps import Setting

_SOURCE_RESISTANCE = 1e-7
"""Ohms, felt only in the instant of switching. A cell without resistance would draw an infinite current."""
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

    def mass(self, y: Cycled) -> Cycled:
        inertia = jnp.where(self.setting.holds_voltage, _SOURCE_RESISTANCE * JUMP_TIME, 0.0)
        return Cycled(self.cell.mass(y.cell), inertia, jnp.ones(()))

    def rates(self, y: Cycled, control: Scalar) -> Cycled:
        return Cycled(self.cell.rates(y.cell, y.current), control - self._held(y.cell, y.current), y.current)

    def factorise(self, y: Cycled, control: Scalar, shift: Scalar) -> Callable[[Cycled], Cycled]:
        # The current borders the model's matrix, and one more solve eliminates it.
        solve = self.cell.factorise(y.cell, y.current, shift)
        response = solve(jax.jvp(lambda i: self.cell.rates(y.cell, i), (y.current,), (jnp.ones(()),))[1])
        observe = jax.linearize(self._held, y.cell, y.current)[1]
        pivot = shift * self.mass(y).current + observe(response, jnp.ones(()))

        def bordered(b: Cycled) -> Cycled:
            x = solve(b.cell)
            current = (b.current - observe(x, jnp.zeros(()))) / pivot
            return Cycled(
                jax.tree.map(lambda x, r: x + current * r, x, response), current, (b.charge + current) / shift
            )

        return bordered

    def signal(self, y: Cycled, control: Scalar) -> Scalar:
        small = jnp.where(self.setting.until_current > 0, self.setting.until_current, 1e-4)  # A
        size = _VOLTS_FOR_EACH_E_FOLD * jnp.arcsinh(y.current / small)
        return jnp.where(self.setting.holds_voltage, size, self.cell.signal(y.cell, y.current))

    def controlled(self, y: Cycled) -> State:
        return y.cell

    def margins(self, y: Cycled, control: Scalar) -> Array:
        """That of the step's own end conditions, and then the cell's."""
        setting = self.setting

        def relative(value: Scalar, bound: Scalar, sign: int) -> Scalar:
            return jnp.where(bound > 0, sign * (jnp.abs(value) / jnp.where(bound > 0, bound, 1.0) - 1), 1e30)

        voltage = self.direction * (setting.until_voltage - self.cell.signal(y.cell, y.current))
        ends = [
            jnp.where(setting.has_until_voltage, voltage, 1e30),
            relative(y.current, setting.until_current, 1),
            relative(y.charge, setting.until_charge, -1),
        ]
        return jnp.concatenate([jnp.stack(ends).min(keepdims=True), self.cell.margins(y.cell, y.current)])

    def outputs(self, y: Cycled, control: Scalar) -> dict[str, Any]:
        current = jnp.where(self.setting.holds_voltage, y.current, control)
        return {**self.cell.outputs(y.cell, current), "charge": y.charge}

    def _held(self, state: State, current: Scalar) -> Scalar:
        return jnp.where(self.setting.holds_voltage, self.cell.signal(state, current), current)
