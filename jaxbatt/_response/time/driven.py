"""A model as a system for the integrator, with its limits and what it records."""

import difflib
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from ..._models.contract import AbstractStateModel, State, as_state
from ..._numerics import soft
from ..._numerics.compile import jit
from ..._numerics.linearised import check_like, full_mass
from ..._numerics.stepping import system
from ..._numerics.stepping.system import AbstractSystem
from .solution import COMPLETE, FAILURES

_VOLTAGE_LIMITS = "lower voltage limit", "upper voltage limit"
SLACK = 1e-7
"""The volts by which a limit may be passed, so that a step may end at it or hold the voltage there."""
FAR = 1e30
"""The margin of a condition that does not apply."""


class Recording(NamedTuple):
    """What is kept at each sample besides the current and the voltage."""

    variables: bool | tuple[str, ...] = False
    states: bool = False
    validity: bool = True
    """Whether to note when the run leaves the model's range."""


class Limits(NamedTuple):
    """The voltages at which to stop. All are numbers, so that changing them does not recompile."""

    from_model: np.bool_ | Array = np.False_
    low: float | Scalar = -np.inf
    high: float | Scalar = np.inf

    def of(self, model: AbstractStateModel) -> tuple[Scalar, Scalar]:
        low, high = model.voltage_limits()
        return jnp.where(self.from_model, low, self.low), jnp.where(self.from_model, high, self.high)


class Control(NamedTuple):
    """What is imposed on a cell, and may change from sample to sample."""

    drive: Array
    """The current, or whatever else the system sets."""
    temperature: Array | None = None
    """None if it is the same throughout, so that what depends on it alone is computed once for a run."""


class Driven(AbstractSystem):
    """A model whose current is the control, or a function of it."""

    model: AbstractStateModel
    temperature: Scalar
    voltage_limits: tuple[Scalar | float, Scalar | float] = (-jnp.inf, jnp.inf)
    recording: Recording = eqx.field(default=Recording(), static=True)
    waveform: Callable[[Scalar], Scalar] = lambda control: control
    typical_current: Scalar | float = 1.0
    """In amperes. A current counts as none if it is ten orders of magnitude smaller."""

    def point(self, control: Control) -> tuple[Scalar, Scalar]:
        """The current and the temperature."""
        temperature = self.temperature if control.temperature is None else control.temperature
        return self.waveform(control.drive), temperature

    def mass(self, y: State) -> State:
        return full_mass(self.model.mass(), y)

    def rates(self, y: State, control: Control) -> State:
        rates = as_state(self.model.rates(y, *self.point(control)))
        check_like("The model's rates", rates, y)
        return rates

    def factorise(self, y: State, control: Control, shift: Scalar) -> Callable[[State], State]:
        return self.model.factorise(y, *self.point(control), shift)

    def forcing(self, y: State, control: Control) -> State:
        """The derivative of the rates by the drive."""
        return jax.jvp(lambda x: self.rates(y, control._replace(drive=x)), (control.drive,), (jnp.ones(()),))[
            1
        ]

    def resistance(self, y: State, control: Control, shift: Scalar) -> Scalar:
        """The small-signal impedance at a real `shift`, which is the resistance over `1 / shift` seconds."""
        response = self.factorise(y, control, shift)(self.forcing(y, control))
        point, change = (y, control.drive), (response, jnp.ones(()))
        return jax.jvp(lambda y, x: self.signal(y, control._replace(drive=x)), point, change)[1]

    def signal(self, y: State, control: Control) -> Scalar:
        return _voltage(self.model, y, *self.point(control))

    def margins(self, y: State, control: Control) -> Array:
        return self.margins_at(y, self.point(control)[0], self.signal(y, control))

    def margins_at(self, y: State, current: Scalar, voltage: Scalar) -> Array:
        """Those of the two voltage limits, and then the model's own.

        A voltage limit holds only against a current that drives towards it, so a cell may rest beyond it.
        """
        (low, high), push = self.voltage_limits, 1e3 * current / self.typical_current
        room, away = jnp.stack([voltage - low, high - voltage]), jnp.minimum(jnp.stack([push, -push]), 0.0)
        own = [soft.least(jnp.asarray(margin, dtype=float)) for margin in self.model.margins(y).values()]
        # The derivative of `maximum` has the flaw that `least` avoids.
        margins = jnp.stack([*(jnp.where(room < away, away, room) + SLACK), *own])
        return jnp.where(margins > FAR, FAR, margins)

    def watched(self, y: State, control: Control, elapsed: Scalar) -> Array:
        numbers = self.model.validity(y, *self.point(control)) if self.recording.validity else {}
        return jnp.array([jnp.min(jnp.asarray(number, dtype=float)) for number in numbers.values()], float)

    def warnings(self, y: State) -> list[str]:
        """The sentence for each of the watched numbers."""
        sentences: list[str] = []
        if self.recording.validity:
            jax.eval_shape(lambda: sentences.extend(self.model.validity(y, jnp.zeros(()), self.temperature)))
        return sentences

    def outputs(self, y: State, control: Control) -> dict[str, Any]:
        (current, temperature), wanted = self.point(control), self.recording.variables
        variables = as_state(self.model.variables(y, current, temperature)) if wanted else {}
        if not isinstance(wanted, bool):
            variables = {name: _variable(self.model, variables, name) for name in wanted}
        states = y if self.recording.states else None
        return {
            "current": current,
            "voltage": self.signal(y, control),
            "variables": variables,
            "states": states,
        }

    def reasons(self, y: State) -> tuple[str, ...]:
        """The words for each code of a status."""
        names: list[str] = []
        jax.eval_shape(lambda: names.extend(self.model.margins(y)))
        return COMPLETE, *FAILURES, *_VOLTAGE_LIMITS, *names


@jit  # A step asks for it many times, and so it is traced once.
def _voltage(model: AbstractStateModel, y: State, current: Scalar, temperature: Scalar) -> Scalar:
    voltage = jnp.asarray(model.voltage(y, current, temperature), dtype=float)
    if voltage.shape:
        raise ValueError(f"The model's voltage must be a single number, got shape {voltage.shape}.")
    return voltage


def failure_code(reason: str) -> int:
    """The code of a status for one of the failures."""
    return 1 + list(FAILURES).index(reason)


def limit_code(upper: Array | bool) -> Array:
    """The code of a status for the lower or the upper voltage limit."""
    return 1 + len(FAILURES) + jnp.asarray(upper, dtype=int)


def status_code(outcome: Array, margins: Array) -> Array:
    """The code of a status, for an outcome of the integrator with these margins of a `Driven`."""
    outcomes: dict[int, Any] = {
        system.STOPPED: 1 + len(FAILURES) + jnp.argmin(margins),
        system.STALLED: failure_code("solver stalled"),
        system.EXHAUSTED: failure_code("too many steps"),
        system.INVALID: failure_code("invalid input"),
    }
    return jnp.select([outcome == each for each in outcomes], list(outcomes.values()), 0)


def _variable(model: AbstractStateModel, variables: dict[str, Array], name: str) -> Array:
    if name not in variables:
        near = "".join(f" Did you mean {match!r}?" for match in difflib.get_close_matches(name, variables, 1))
        raise ValueError(f"{type(model).__name__} has no variable {name!r}.{near} It has {list(variables)}.")
    return variables[name]
