"""The response of a model to a record of current or of power."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar
from numpy.typing import ArrayLike

from ..._checks import COLDEST, HOTTEST, ROOM_TEMPERATURE, all_finite, is_traced, real_array
from ..._models.contract import AbstractStateModel, State
from ..._numerics.compile import is_staging, jit_of_loop
from ..._numerics.padding import lengthened, wide_class
from ..._numerics.stepping.integrate import Blind, integrate
from ..._numerics.stepping.sizes import runs_straight
from ..._numerics.stepping.system import Grid, held
from ..._parameters.fields import is_valid
from ..._parameters.hysteresis import History
from ..._parameters.properties import prepare
from ..._records import check_record
from ..impedance import with_history
from . import arguments
from .arguments import TOLERANCE, VoltageLimits
from .driven import Control, Driven, Limits, Recording, limit_code, status_code
from .regulated import FIRST_SECOND, TOO_MUCH_POWER, Powered, Regulated
from .solution import Solution, Status, first_rows, with_warnings
from .solver import check_solver

# Records of up to 1,280 samples share a compilation, unless their rows take much memory.
_LEAST_ROWS, _LEAST_NARROW_ROWS = 80, 1280


def simulate(
    model: AbstractStateModel,
    time: ArrayLike,
    current: ArrayLike | None = None,
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    power: ArrayLike | None = None,
    state: State | None = None,
    limits: VoltageLimits = True,
    variables: bool | Sequence[str] = False,
    states: bool = False,
    tolerance: float = TOLERANCE,
    max_steps: int | None = None,
    reached_by: History = None,
    solver: Any = None,
    adjoint: Any = None,
) -> Solution:
    """The response of a cell to a current or a power that is linear between samples. It needs float64.

    It is a pure function: use it under `jit`, `vmap`, `grad`, `jacfwd` and `hessian`. A run that meets a
    limit stops there, and the solution's `status` says which and when. The status also warns if the
    run left the range in which its model can be trusted.

    Args:
        model: any model with states.
        time: seconds, shape (n,), never decreasing. A repeated time marks a jump in the current.
        current: amperes, shape (n,) or a scalar. Charging is positive.
        soc: the state of charge, from 0 to 1, of a cell that is at rest until the first sample.
        temperature: in kelvin, a scalar or shape (n,), linear between samples like the current. For a model
            with a temperature of its own, it is that of the surroundings.
        power: in place of `current`, watts, shape (n,) or a scalar. Charging is positive.
        state: in place of `soc`, the `final_state` of an earlier run, or any other state. It does not
            remember its temperature, so pass that again.
        limits: the voltages at which to stop. True takes the model's, False sets none, and `(low, high)`
            is in volts. The model's `margins`, such as an empty particle, always stop a run.
        variables: the names of the internal variables to record, or True for all that the model has.
        states: whether to record the whole state at every sample.
        tolerance: the error allowed in one step, in volts and in the state, which is of order one.
        max_steps: how many steps may be tried. The default is 50,000 and 32 more for each sample.
        reached_by: how the state of rest was reached, for a model with hysteresis: "charge", "discharge" or a
            number from 1 to −1. None takes the model's own state.
        solver: any solver of diffrax, such as `diffrax.Kvaerno5()`, to run the model's equations through
            `diffrax.diffeqsolve`. The default, the package's own stepping, is much faster for a cell.
        adjoint: with `solver`, how diffrax differentiates the run. Its default serves `grad`, and
            `diffrax.ForwardMode()` serves `jacfwd`.

    Example:
        >>> model = jb.SPM(jb.cells.chen2020())
        >>> solution = jb.simulate(model, np.linspace(0, 600, 61), -5.0, soc=0.8)
        >>> print(solution.status)
        completed at 600 s
        >>> solution.voltage.shape
        (61,)
    """
    run = time, current, soc, temperature, power, state, limits, variables, states, tolerance, max_steps
    model, checked, samples = checked_run("simulate", model, *run, reached_by, pad=solver is None)
    solution = follow_record(model, *checked, stepper=check_solver(solver, adjoint, model, power is not None))
    arguments.raise_if_invalid(model, solution.status, solution.voltage)
    return first_rows(solution, samples)


def checked_run(
    verb: str,
    model: AbstractStateModel,
    time: Any,
    current: Any,
    soc: Any,
    temperature: Any,
    power: Any,
    state: State | None,
    limits: VoltageLimits,
    variables: bool | Sequence[str],
    states: bool,
    tolerance: float,
    max_steps: int | None,
    reached_by: History,
    *,
    pad: bool = True,
) -> tuple[AbstractStateModel, tuple[Any, ...], int]:
    """The model, the other arguments of `follow_record`, and how many of its samples are not padding."""
    soc, temperature = arguments.check_start(verb, model, soc, temperature, state)
    model = with_history(model, reached_by, state)
    if (current is None) == (power is None):
        raise TypeError(f"{verb} needs either current, in amperes, or power, in watts, but not both.")
    name = "current" if power is None else "power"
    drive = real_array(name, current if power is None else power)
    time = check_record(time, 0.0)[0]
    samples, recording = len(time), arguments.check_recording(variables, states)
    record = check_record(time, drive if power is None else arguments.per_sample(name, drive, samples))[1]
    columns: list[Any] = [time, record, arguments.per_sample("temperature", temperature, samples)]
    if pad and not is_traced(columns) and not is_staging():
        # Copies of the last sample take no step, so they cost only their memory.
        is_narrow = verb == "simulate" and not (
            states or recording.variables or is_traced((model, soc, state))
        )
        length = wide_class(samples, _LEAST_NARROW_ROWS if is_narrow else _LEAST_ROWS)
        columns = [lengthened(column, length) if column.ndim else column for column in columns]
    checked = (
        *columns[:2],
        arguments.single("soc", soc),
        columns[2],
        state,
        arguments.check_limits(limits),
        recording,
        arguments.check_tolerance(tolerance),
        arguments.step_budget(max_steps, len(columns[0])),
        power is not None,
        np.bool_(drive.ndim == 0),
    )
    return model, checked, samples


@jit_of_loop
def follow_record(
    model: AbstractStateModel,
    time: Any,
    drive: Any,
    soc: Scalar | None,
    temperature: Any,
    state: State | None,
    limits: Limits,
    recording: Recording,
    tolerance: Any,
    max_steps: int,
    in_watts: bool = False,
    constant: Any = np.False_,
    *,
    stepper: Any = None,
) -> Solution:
    """The compiled core of `simulate`."""
    # The times are compared, and not subtracted: once fused with the product that made them, the difference
    # of two equal ones need not be zero.
    valid = is_valid(model) & (time[1:] >= time[:-1]).all()
    model = prepare(model)
    control = Control(drive)
    if jnp.ndim(temperature):
        valid &= ((temperature >= COLDEST) & (temperature <= HOTTEST)).all()
        control, temperature = Control(drive, temperature), temperature[0]
    blind = _blind(time, control, constant, state is not None)
    state = arguments.initial_state(model, soc, temperature, state)
    valid &= all_finite((time, drive, state, temperature))

    # A cell has a few volts, so its largest power serves as well as its largest current.
    largest = jax.lax.stop_gradient(jnp.abs(drive).max())
    cell = Driven(model, temperature, limits.of(model), recording, typical_current=largest + (largest == 0))
    system: Driven | Powered = cell
    y, zero = state, jnp.zeros(())
    if in_watts:
        system, y = Powered(cell, held(cell.signal(state, Control(zero)))), Regulated(state, zero, zero)
    run = (integrate if stepper is None else stepper.integrate)(
        system,
        y,
        time,
        control,
        tolerance,
        valid,
        max_steps=max_steps,
        stride="for fixed samples",
        blind=blind,
    )

    outputs, sentences, noted = dict(run.outputs), cell.warnings(state), [*(time[0] + run.noted)]
    if isinstance(system, Powered):
        final, code, reasons = run.final.cell, system.code(run, run.margins), system.reasons(y)
        at_once = ((code == limit_code(False)) | (code == limit_code(True))) & (
            run.time[-1] - time[0] < FIRST_SECOND
        )
        sentences, noted = [*sentences, TOO_MUCH_POWER], [*noted, jnp.where(at_once, time[0], jnp.inf)]
    else:
        final, code, reasons = run.final, status_code(run.outcome, run.margins), cell.reasons(y)
        current = jnp.where(run.reached, drive, outputs["current"])
        passed = jnp.cumsum(jnp.diff(run.time) * (current[1:] + current[:-1]) / 2)
        outputs |= {"current": current, "charge": jnp.concatenate([jnp.zeros(1), passed])}
    status = with_warnings(Status(code, run.time[-1], run.steps, reasons), sentences, noted)
    return Solution(time=run.time, reached=run.reached, final_state=final, status=status, **outputs)


def _blind(time: Array, control: Control, constant: Array, from_state: bool) -> Blind:
    """Where the solution is calmer than its derivative may be.

    A derivative by one sample bends the control, which the solution feels only if the control bends there
    too. A derivative by a constant drive has a single transient, at the start. So has one by a given state,
    which the solution lacks for as long as the cell rests.
    """
    drive = control.drive
    straight = jnp.pad(runs_straight(Grid(time, drive)), 1)[: len(time)]
    calm = straight[1:] | straight[:-1] | (drive[1:] == drive[:-1])
    early = 2 * jnp.diff(time) > time[:-1] - time[0]
    by_control = jnp.where(constant & (control.temperature is None), early, calm)
    return Blind(by_control, (jnp.cumsum(jnp.abs(drive)) == 0)[1:] if from_state else None)
