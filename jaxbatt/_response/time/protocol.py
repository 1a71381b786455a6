"""Running a cycler protocol."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar
from numpy.typing import ArrayLike

from ..._checks import ROOM_TEMPERATURE, all_finite, check_count, is_traced
from ..._models.contract import AbstractStateModel, State
from ..._numerics.compile import jit_of_loop
from ..._numerics.stepping.integrate import Blind, Run, integrate
from ..._numerics.stepping.search import blank_outputs
from ..._numerics.stepping.system import COMPLETED, MARGIN_TOLERANCE, STOPPED, select
from ..._parameters.fields import is_valid
from ..._parameters.hysteresis import History
from ..._parameters.properties import prepare
from ..impedance import with_history
from . import arguments
from .arguments import TOLERANCE, VoltageLimits
from .cycler import LOWER_LIMIT, RISE_TIME, UNTIL_VOLTAGE, UPPER_LIMIT, Cycler
from .driven import Control, Driven, Limits, Recording, failure_code, limit_code
from .regulated import FIRST_SECOND, POWER_LIMIT, TOO_MUCH_POWER, Regulated
from .solution import Solution, Status, first_rows, with_warnings
from .steps import OPEN_ENDED, AbstractStep, Setting

Steps: TypeAlias = AbstractStep | Iterable["Steps"]

_HOLD_OUT_OF_RANGE = (
    "A hold asked for a voltage outside the cell's range. Check that it is in volts and for one cell."
)
_IMPULSE_TIME = 2e-5
"""The seconds after which the impulse through a lent resistance has surely passed."""


def run_protocol(
    model: AbstractStateModel,
    steps: Steps,
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    state: State | None = None,
    samples: int = 101,
    limits: VoltageLimits = True,
    variables: bool | Sequence[str] = False,
    states: bool = False,
    tolerance: float = TOLERANCE,
    max_steps: int | None = None,
    reached_by: History = None,
) -> Solution:
    """Run a cell through steps of constant current, voltage or power and of rest, as a cycler does.

    Each step goes on until one of its own end conditions is met. A limit stops the whole protocol. Like
    `simulate` it is a pure function, and the moments at which steps end have derivatives.

    Args:
        model: any model with states.
        steps: a list of `ConstantCurrent`, `ConstantVoltage`, `ConstantPower` and `Rest`. Lists may be
            nested, and `10 * [pulse, rest]` repeats.
        soc: the state of charge at the start, from 0 to 1.
        temperature: in kelvin. For a model with a temperature of its own, it is that of the surroundings.
        state: in place of `soc`, the `final_state` of an earlier run.
        samples: how many samples each step gives, evenly spaced from its start to its end.
        limits: as for `simulate`.
        variables: as for `simulate`.
        states: as for `simulate`.
        tolerance: as for `simulate`.
        max_steps: as for `simulate`, for each step of the protocol.
        reached_by: as for `simulate`.

    Returns:
        A solution of `samples` rows for each step, whose `step` gives each row's step. Time starts at zero.

    Example:
        >>> charge = [jb.ConstantCurrent(2.5, until_voltage=4.2), jb.ConstantVoltage(4.2, until_current=0.25)]
        >>> solution = jb.run_protocol(jb.SPM(jb.cells.chen2020()), charge, soc=0.2)
        >>> print(f"{solution.voltage[-1]:.3f} V, {solution.current[-1]:.3f} A")
        4.200 V, 0.250 A
    """
    soc, temperature = arguments.check_start("run_protocol", model, soc, temperature, state)
    model = with_history(model, reached_by, state)
    settings = [step.setting() for step in _flatten(steps)]
    if not settings:
        raise ValueError("The protocol has no steps. Pass a list such as [jaxbatt.Rest(60)].")
    samples = check_count("samples", samples, 2)
    count, stack = len(settings), jnp.stack if is_traced(settings) else np.stack
    if padded := not is_traced((model, settings, soc, temperature, state)):
        # Unused steps cost next to nothing, and let protocols of many lengths share a compilation.
        settings += settings[-1:] * (max(8, 2 ** (count - 1).bit_length()) - count)
    solution = _run(
        model,
        Setting(*(stack(column) for column in zip(*settings, strict=True))),
        np.arange(len(settings)) < count if padded else None,
        arguments.single("soc", soc),
        arguments.single("temperature", temperature),
        state,
        samples,
        arguments.check_limits(limits),
        arguments.check_recording(variables, states),
        arguments.check_tolerance(tolerance),
        arguments.step_budget(max_steps, samples),
    )
    arguments.raise_if_invalid(model, solution.status, solution.voltage)
    return first_rows(solution, count * samples)


def _flatten(steps: Steps) -> Iterator[AbstractStep]:
    if isinstance(steps, AbstractStep):
        yield steps
    elif isinstance(steps, Iterable) and not isinstance(steps, str) and not hasattr(steps, "shape"):
        for item in steps:
            yield from _flatten(item)
    else:
        raise TypeError(
            f"A protocol is a list of ConstantCurrent, ConstantVoltage, ConstantPower and Rest, "
            f"got {steps!r:.80}. For a record of current against time, use jaxbatt.simulate."
        )


class _Position(NamedTuple):
    """Where a protocol stands between two steps."""

    y: Regulated
    time: Scalar
    charge: Scalar
    code: Array
    attempts: Array
    noted: Array
    """When each warning was first raised, or infinity."""


@jit_of_loop
def _run(
    model: AbstractStateModel,
    settings: Setting,
    used: Any,
    soc: Scalar | None,
    temperature: Scalar,
    state: State | None,
    samples: int,
    limits: Limits,
    recording: Recording,
    tolerance: Scalar,
    max_steps: int,
) -> Solution:
    valid = is_valid(model) & (settings.duration >= 0).all()
    model = prepare(model)
    state = arguments.initial_state(model, soc, temperature, state)
    valid &= all_finite((settings, state, temperature))
    cell = Driven(model, temperature, limits.of(model), recording)
    zero, sentences = jnp.zeros(()), [*cell.warnings(state), _HOLD_OUT_OF_RANGE, TOO_MUCH_POWER]

    def one(at: _Position, setting: Setting) -> tuple[_Position, dict[str, Any]]:
        active = at.code == 0
        run, code = _run_step(
            cell, setting, at.y._replace(charge=zero), active, samples, tolerance, max_steps
        )
        rows = {**run.outputs, "time": at.time + run.time, "reached": jnp.full(samples, active)}
        rows["charge"] += at.charge
        noted = jnp.minimum(at.noted, jax.lax.stop_gradient(at.time + run.noted))
        after = _Position(
            run.final, rows["time"][-1], rows["charge"][-1], code, at.attempts + run.steps, noted
        )
        return select(active, after, at), rows

    def one_if_used(at: _Position, step: tuple[Setting, Array | None]) -> tuple[_Position, dict[str, Any]]:
        setting, used = step
        if used is None:
            return one(at, setting)
        blank = blank_outputs(cell, state, Control(zero), samples)
        blank |= {
            "time": jnp.zeros(samples),
            "charge": jnp.zeros(samples),
            "reached": jnp.zeros(samples, bool),
        }
        return jax.lax.cond(used, one, lambda at, _: (at, blank), at, setting)

    code = jnp.where(valid, 0, failure_code("invalid input")).astype(int)
    never = jnp.full(len(sentences), jnp.inf, float)
    start = _Position(Regulated(state, zero, zero), zero, zero, code, jnp.zeros((), jnp.int32), never)
    end, rows = jax.lax.scan(one_if_used, start, (settings, used))
    rows = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), rows)
    reached = rows.pop("reached")
    index = jnp.minimum(jnp.arange(len(reached)), jnp.maximum(reached.sum() - 1, 0))
    status = Status(end.code, end.time, end.attempts, (*cell.reasons(state), POWER_LIMIT))
    return Solution(
        **jax.tree.map(lambda leaf: leaf[index], rows),
        reached=reached,
        final_state=end.y.cell,
        status=with_warnings(status, sentences, end.noted),
        step=index // samples,
    )


def _run_step(
    cell: Driven,
    setting: Setting,
    y: Regulated,
    active: Array,
    samples: int,
    tolerance: Scalar,
    max_steps: int,
) -> tuple[Run, Array]:
    """One step and its status code.

    A first pass finds the step's end. If that comes early, a second pass takes the samples up to there. Both
    have one more sample, just after the first, by which a hold has come to its voltage.
    """
    system = Cycler.starting(cell, setting, y)
    too_low, too_high = system.beyond(*cell.voltage_limits)
    refused = too_low | too_high
    fractions, control = np.linspace(0, 1, samples), Control(jnp.full(samples + 1, setting.setpoint))
    calm = system.disturbance() < 100 * tolerance

    def one_pass(task: tuple[Scalar, Array], _: None) -> tuple[tuple[Scalar, Array], Run]:
        duration, needed = task
        risen = jnp.where(setting.holds_voltage, jnp.minimum(RISE_TIME, duration * fractions[1] / 2), 0.0)
        run = integrate(
            system,
            y,
            jnp.concatenate([jnp.zeros(1), risen[None], duration * fractions[1:]]),
            control,
            tolerance,
            needed,
            max_steps=max_steps,
            stride="always",
            blind=Blind(by_control=jnp.full(samples, calm & (duration < OPEN_ENDED))),
        )
        return (run.time[-1], needed & (run.outcome != COMPLETED)), run

    timed = setting.duration > 0
    task = jnp.where(timed, setting.duration, OPEN_ENDED), active & ~refused
    _, passes = jax.lax.scan(one_pass, task, length=2)
    first, second = (jax.tree.map(lambda leaf, i=i: leaf[i], passes) for i in (0, 1))
    time, outputs = jax.tree.map(
        lambda a, b: jnp.where(first.outcome == COMPLETED, a, b.at[-1].set(a[-1])),
        (first.time, first.outputs),
        (second.time, second.outputs),
    )

    stopped = first.outcome == STOPPED
    ended = stopped & (first.margins[:LOWER_LIMIT].min() <= MARGIN_TOLERANCE)
    code = jnp.where(ended, 0, system.code(first, first.margins[LOWER_LIMIT:]))
    code = jnp.where((first.outcome == COMPLETED) & ~timed, failure_code("end condition never met"), code)
    code = jnp.where(refused, limit_code(too_high), code)

    out_of_range = refused | ((code != 0) & jnp.logical_or(*system.beyond(*cell.model.voltage_limits())))
    at_voltage = first.margins[np.array([UNTIL_VOLTAGE, LOWER_LIMIT, UPPER_LIMIT])].min() <= MARGIN_TOLERANCE
    too_much = setting.holds_power & stopped & at_voltage & (time[-1] < FIRST_SECOND)
    run = first._replace(
        time=jnp.delete(time, 1),
        outputs=_without_impulse(system, time, outputs),
        steps=passes.steps.sum(dtype=jnp.int32),
        noted=jnp.append(first.noted, jnp.where(jnp.stack([out_of_range, too_much]), 0.0, jnp.inf)),
    )
    return run, code


def _without_impulse(system: Cycler, time: Array, outputs: dict[str, Any]) -> dict[str, Any]:
    """A step's rows, without the extra sample. That takes the place of a first row that shows an impulse.

    A step in voltage charges double layers at once if next to no resistance lies before them. The height of
    that impulse says nothing about the cell, and its charge is in every later row.
    """
    after = jnp.clip(jnp.sum(time < _IMPULSE_TIME), 1, len(time) - 1)
    current = jnp.abs(outputs["current"])
    impulse = system.setting.holds_voltage & (
        (system.lent_resistance > 0) | (current[0] > 10 * current[after])
    )
    rows = jnp.maximum(np.delete(np.arange(len(time)), 1), jnp.where(impulse, after, 0))
    return jax.tree.map(lambda leaf: leaf[rows], outputs)
