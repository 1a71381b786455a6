"""The response of a model to a record of current."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Scalar
from numpy.typing import ArrayLike

from ..._checks import COLDEST, HOTTEST, ROOM_TEMPERATURE, all_finite
from ..._models.contract import AbstractStateModel, State
from ..._numerics.compile import jit
from ..._numerics.stepping.integrate import integrate
from ..._parameters.fields import is_valid
from ..._parameters.properties import prepare
from ..._records import check_record
from . import arguments
from .arguments import TOLERANCE
from .driven import Control, Driven, Limits, Recording, status_code
from .solution import Solution, Status


def simulate(
    model: AbstractStateModel,
    time: ArrayLike,
    current: ArrayLike,
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    state: State | None = None,
    limits: bool | tuple[Any, Any] = True,
    variables: bool | Sequence[str] = False,
    states: bool = False,
    tolerance: float = TOLERANCE,
    max_steps: int | None = None,
) -> Solution:
    """The voltage of a cell under a current that is linear between samples. It needs float64.

    It is a pure function: use it under `jit`, `vmap`, `grad`, `jacfwd` and `hessian`. A run that meets a
    limit stops there, and the solution's `status` says which and when.

    Args:
        model: any model with states.
        time: seconds, shape (n,), never decreasing. A repeated time marks a jump in the current.
        current: amperes, shape (n,) or a scalar. Charging is positive.
        soc: the state of charge, from 0 to 1, of a cell that is at rest until the first sample.
        temperature: in kelvin, a scalar or shape (n,), linear between samples like the current. For a model
            with a temperature of its own, it is that of the surroundings.
        state: in place of `soc`, the `final_state` of an earlier run, or any other state. It does not
            remember its temperature, so pass that again.
        limits: the voltages at which to stop. True takes the model's, False sets none, and `(low, high)`
            is in volts. An empty or full particle and depleted electrolyte always stop a run.
        variables: the names of the internal variables to record, or True for all that the model has.
        states: whether to record the whole state at every sample.
        tolerance: the error allowed in one step, in volts and in the state, which is of order one.
        max_steps: how many steps may be tried. The default is 50,000 and 32 more for each sample.

    Example:
        >>> model = jb.SPM(jb.cells.chen2020())
        >>> solution = jb.simulate(model, np.linspace(0, 600, 61), -5.0, soc=0.8)
        >>> print(solution.status)
        completed at 600 s
        >>> solution.voltage.shape
        (61,)
    """
    soc, temperature = arguments.check_start("simulate", model, soc, temperature, state)
    time, current = check_record(time, current)
    solution = _simulate(
        model,
        time,
        current,
        arguments.single("soc", soc),
        arguments.per_sample("temperature", temperature, len(time)),
        state,
        arguments.check_limits(limits),
        arguments.check_recording(variables, states),
        arguments.check_tolerance(tolerance),
        arguments.step_budget(max_steps, len(time)),
    )
    arguments.raise_if_invalid(model, solution.status, solution.voltage)
    return solution


def follow(
    model: AbstractStateModel,
    time: Float[Array, " samples"],
    current: Float[Array, " samples"],
    soc: Scalar,
    temperature: Scalar | Float[Array, " samples"],
    tolerance: float = TOLERANCE,
    *,
    variables: tuple[str, ...] = (),
) -> tuple[Array, Bool[Array, ""]]:
    """The traceable core of `simulate` for a fit: the voltage without limits, and whether the run completed.

    With `variables`, each of which must be one number at a time, the first result has a row for the voltage
    and then one for each of them. It is finite in any case: after a stop it stays at its last value, or at
    zero if it had none.
    """
    budget = arguments.step_budget(None, len(time))
    start = time, current, soc, temperature, None
    solution = _simulate(model, *start, Limits(), Recording(variables or False), tolerance, budget)
    values = solution.voltage
    if variables:
        values = jnp.stack([values, *(solution.variables[name] for name in variables)])
    return jnp.where(jnp.isfinite(values), values, 0.0), solution.status.completed


@jit
def _simulate(
    model: AbstractStateModel,
    time: Any,
    current: Any,
    soc: Scalar | None,
    temperature: Any,
    state: State | None,
    limits: Limits,
    recording: Recording,
    tolerance: Any,
    max_steps: int,
) -> Solution:
    # Not a difference: fused with a product that made the times, that of two equal ones need not be zero.
    valid = is_valid(model) & (time[1:] >= time[:-1]).all()
    model = prepare(model)
    control = Control(current)
    if jnp.ndim(temperature):
        valid &= ((temperature >= COLDEST) & (temperature <= HOTTEST)).all()
        control, temperature = Control(current, temperature), temperature[0]
    state = arguments.initial_state(model, soc, temperature, state)
    valid &= all_finite((time, current, state, temperature))
    system = Driven(model, temperature, limits.of(model), recording)
    run = integrate(
        system, state, time, control, tolerance, valid, max_steps=max_steps, stride="for fixed samples"
    )
    outputs = dict(run.outputs)
    current = jnp.where(run.reached, current, outputs.pop("current"))
    passed = jnp.cumsum(jnp.diff(run.time) * (current[1:] + current[:-1]) / 2)
    return Solution(
        time=run.time,
        current=current,
        charge=jnp.concatenate([jnp.zeros(1), passed]),
        reached=run.reached,
        final_state=run.final,
        status=Status(status_code(run, run.margins), run.time[-1], run.steps, system.reasons(state)),
        **outputs,
    )
