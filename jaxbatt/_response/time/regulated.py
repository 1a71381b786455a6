"""A model whose current is one more unknown, which follows from the voltage or the power that is set."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._models.contract import State
from ..._numerics.stepping.integrate import Run
from ..._numerics.stepping.system import STALLED, STOPPED, AbstractSystem
from .driven import Control, Driven, status_code

FIRST_SECOND = 1.0
"""The seconds in which the double layers settle, and after which a cycler would take its first reading."""

POWER_LIMIT = "the cell cannot give this power"
TOO_MUCH_POWER = (
    "The cell cannot give or take this power for a second without passing the voltage at which it must stop. "
    "Lower the power, which is in watts."
)
_LEAST_GAIN = 0.01
"""A run stops where one more ampere gives only this part of the power that the first one gave."""


class Regulated(NamedTuple):
    """The unknowns of a cell and of the instrument that drives it."""

    cell: State
    current: Scalar
    charge: Scalar
    """The integral of the current, in ampere seconds."""

    def control(self, control: Control) -> Control:
        """What the cell itself sees."""
        return control._replace(drive=self.current)


class AbstractRegulator(AbstractSystem):
    """The model's equations, and one more that makes the current bring some quantity to the control."""

    cell: Driven
    idle_voltage: Scalar
    """The voltage in the first state without a current."""

    @abc.abstractmethod
    def regulated(self, current: Scalar, voltage: Scalar, control: Control) -> Scalar:
        """The quantity that the control sets."""

    @abc.abstractmethod
    def sets_power(self) -> Array | bool:
        """Whether that quantity is the power."""

    def voltage(self, y: Regulated, control: Control) -> Scalar:
        return self.cell.signal(y.cell, y.control(control))

    def mass(self, y: Regulated) -> Regulated:
        return Regulated(self.cell.mass(y.cell), jnp.zeros(()), jnp.ones(()))

    def rates(self, y: Regulated, control: Control) -> Regulated:
        missing = control.drive - self.regulated(y.current, self.voltage(y, control), control)
        return Regulated(self.cell.rates(y.cell, y.control(control)), missing, y.current)

    def factorise(self, y: Regulated, control: Control, shift: Scalar) -> Callable[[Regulated], Regulated]:
        # The current borders the model's matrix, and one more solve eliminates it.
        def regulated(state: State, current: Scalar) -> Scalar:
            return self.regulated(current, self.cell.signal(state, control._replace(drive=current)), control)

        solve = self.cell.factorise(y.cell, y.control(control), shift)
        response = solve(self.cell.forcing(y.cell, y.control(control)))
        observe = jax.linearize(regulated, y.cell, y.current)[1]
        pivot = observe(response, jnp.ones(()))
        # Under a set power the pivot is the gain of power with current. Past the greatest power there is no
        # solution, and a step from there must fail outright, or the run would creep on in tiny steps.
        pivot = jnp.where(self.sets_power() & (pivot / self.idle_voltage < _LEAST_GAIN / 2), jnp.nan, pivot)

        def bordered(b: Regulated) -> Regulated:
            x = solve(b.cell)
            current = (b.current - observe(x, jnp.zeros(()))) / pivot
            x = jax.tree.map(lambda x, r: x + current * r, x, response)
            return Regulated(x, current, (b.charge + current) / shift)

        return bordered

    def controlled(self, y: Regulated) -> State:
        return y.cell

    def power_margin(self, y: Regulated, control: Control) -> Scalar:
        """It falls to zero at the cell's greatest power, beyond which more current gives less."""

        def power(current: Scalar) -> Scalar:
            return current * self.voltage(y._replace(current=current), control)

        gain = jax.jvp(power, (y.current,), (jnp.ones(()),))[1]
        return jnp.where(self.idle_voltage == 0, 0.0, gain / self.idle_voltage) - _LEAST_GAIN

    def reasons(self, y: Regulated) -> tuple[str, ...]:
        """The words for each code of a status. The margins end with the cell's and then that of the power."""
        return *self.cell.reasons(y.cell), POWER_LIMIT

    def code(self, run: Run, margins: Array) -> Array:
        """The code of a status, for a run that ended with these margins of the cell and the power."""
        # The margin does not see a resistance that lies in algebraic states. The run then stalls at the
        # greatest power, where the voltage has about halved.
        collapsed = (run.outcome == STALLED) & (margins[-1] < 0.75)
        outcome = jnp.where(collapsed, STOPPED, run.outcome)
        return status_code(outcome, margins.at[-1].set(jnp.where(collapsed, -jnp.inf, margins[-1])))


class Powered(AbstractRegulator):
    """A model whose power is the control."""

    def regulated(self, current: Scalar, voltage: Scalar, control: Control) -> Scalar:
        return current * voltage

    def sets_power(self) -> bool:
        return True

    def signal(self, y: Regulated, control: Control) -> Scalar:
        return self.voltage(y, control)

    def margins(self, y: Regulated, control: Control) -> Array:
        return jnp.append(self.cell.margins(y.cell, y.control(control)), self.power_margin(y, control))

    def watched(self, y: Regulated, control: Control, elapsed: Scalar) -> Array:
        return self.cell.watched(y.cell, y.control(control), elapsed)

    def outputs(self, y: Regulated, control: Control) -> dict[str, Any]:
        return {**self.cell.outputs(y.cell, y.control(control)), "charge": y.charge}
