"""A model that repeats a record as the cycler made it: at its current, but in a hold at its voltage."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Scalar

from ..._checks import all_finite
from ..._models.contract import AbstractStateModel, as_state
from ..._numerics.stepping.integrate import integrate
from ..._parameters.fields import is_valid
from ..._parameters.properties import prepare
from .arguments import TOLERANCE, step_budget
from .driven import Driven, Recording
from .regulated import AbstractRegulator, Regulated

_GIVE = 1e-3
"""A hold acts through this share of the cell's resistance, so that a step draws a finite current."""


class Recorded(NamedTuple):
    """What a record imposes. It extends a `Control`, and like one it is linear between samples."""

    drive: Array
    """The measured current."""
    temperature: Array | None
    voltage: Array
    holding: Array
    """1 where the voltage is imposed, and 0 where the current is."""


class Repeater(AbstractRegulator):
    """The current is the measured one, plus in a hold whatever brings the voltage to its level."""

    resistance: Scalar
    """About the cell's. It is the rate of exchange between an error in the current and one in the voltage."""

    def regulated(self, current: Scalar, voltage: Scalar, control: Any) -> Scalar:
        give = self.resistance * (1 - (1 - _GIVE) * control.holding)
        return current + control.holding * (voltage - control.voltage) / give

    def sets_power(self) -> bool:
        return False

    def signal(self, y: Regulated, control: Any) -> Scalar:
        """The voltage, corrected for the part of the measured current that the model does not draw."""
        return self.voltage(y, control) + self.resistance * (control.drive - y.current)

    def margins(self, y: Regulated, control: Any) -> Array:
        return self.cell.margins(y.cell, y.control(control))

    def outputs(self, y: Regulated, control: Any) -> Array:
        variables = self.cell.outputs(y.cell, y.control(control))["variables"]
        return jnp.stack([self.signal(y, control), *variables.values()])


def follow_holds(
    model: AbstractStateModel,
    time: Float[Array, " samples"],
    current: Float[Array, " samples"],
    soc: Scalar,
    temperature: Scalar | Float[Array, " samples"],
    level: Float[Array, " samples"],
    holding: Float[Array, " samples"],
    resistance: Scalar,
    variables: tuple[str, ...],
) -> tuple[Float[Array, "rows samples"], Bool[Array, " samples"]]:
    """The voltage and then each of the variables, and whether the run reached each sample. It is traceable.

    Where `holding` is 1 the model is held at the voltage `level`. Its voltage would then say nothing, so the
    result is the level plus `resistance` times the measured current less the model's. The first sample of a
    hold gets the level alone, for its current depends on how fast the cycler switched.
    """
    valid, model = is_valid(model), prepare(model)
    first, zero = jnp.ravel(temperature)[0], jnp.zeros(())
    state = as_state(model.rest_state(soc, first))
    recording = Recording(variables or False, validity=False)
    cell = Driven(model, first, recording=recording, typical_current=jnp.abs(current).max())
    run = integrate(
        Repeater(cell, idle_voltage=level[0], resistance=resistance),
        Regulated(state, zero, zero),
        time,
        Recorded(current, temperature if jnp.ndim(temperature) else None, level, holding),
        jnp.asarray(TOLERANCE),
        valid & all_finite(state),
        max_steps=step_budget(None, len(time)),
        stride="for fixed samples",
    )
    begins = jnp.diff(holding, prepend=0.0) > 0
    return run.outputs.T.at[0].set(jnp.where(begins, level, run.outputs[:, 0])), run.reached
