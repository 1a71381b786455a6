"""Running a cycler protocol."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar
from numpy.typing import ArrayLike

from ..._checks import ROOM_TEMPERATURE, all_finite, check_count, is_traced
from ..._models.contract import AbstractStateModel, State
from ..._numerics.compile import jit
from ..._numerics.stepping.integrate import Run, integrate
from ..._numerics.stepping.system import COMPLETED, MARGIN_TOLERANCE, STOPPED, select
from ..._parameters.fields import is_valid
from ..._parameters.properties import prepare
from . import arguments
from .arguments import TOLERANCE
from .cycler import Cycled, Cycler
from .driven import Control, Driven, Limits, Recording, failure_code, status_code
from .solution import Solution, Status, first_rows
from .steps import OPEN_ENDED, AbstractStep, Setting


def run_protocol(
    model: AbstractStateModel,
    steps: AbstractStep | Iterable[Any],
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    state: State | None = None,
    samples: int = 101,
    limits: bool | tuple[Any, Any] = True,
    variables: bool | Sequence[str] = False,
    states: bool = False,
    tolerance: float = TOLERANCE,
    max_steps: int | None = None,
) -> Solution:
    """Run a cell through steps of constant current, constant voltage and rest, as a cycler does.

    Each step goes on until one of its own end conditions is met. A limit stops the whole protocol. Like
    `simulate` it is a pure function, and the moments at which steps end have derivatives.

    Args:
        model: any model with states.
        steps: a list of `ConstantCurrent`, `ConstantVoltage` and `Rest`. Lists may be nested, and
            `10 * [pulse, rest]` repeats.
        soc: the state of charge at the start, from 0 to 1.
        temperature: in kelvin.
        state: in place of `soc`, the `final_state` of an earlier run.
        samples: how many samples each step gives, evenly spaced from its start to its end.
        limits: as for `simulate`.
        variables: as for `simulate`.
        states: as for `simulate`.
        tolerance: as for `simulate`.
        max_steps: as for `simulate`, for each step of the protocol.

    Returns:
        A solution of `samples` rows for each step, whose `step` gives each row's step. Time starts at zero.

    Example:
        >>> charge = [jb.ConstantCurrent(2.5, until_voltage=4.2), jb.ConstantVoltage(4.2, until_current=0.25)]
        >>> solution = jb.run_protocol(jb.SPM(jb.cells.chen2020()), charge, soc=0.2)
        >>> print(f"{solution.voltage[-1]:.3f} V, {solution.current[-1]:.3f} A")
        4.200 V, 0.250 A
    """
    soc, temperature = arguments.check_start("run_protocol", model, soc, temperature, state)
    settings = [step.setting() for step in _flatten(steps)]
    if not settings:
        raise ValueError("The protocol has no steps. Pass a list such as [jaxbatt.Rest(60)].")
    samples = check_count("samples", samples, 2)
    count, stack = len(settings), jnp.stack if is_traced(settings) else np.stack
    if not is_traced((model, settings, soc, temperature, state)):
        # Unused steps cost next to nothing, and let protocols of many lengths share a compilation.
        settings += settings[-1:] * (max(8, 2 ** (count - 1).bit_length()) - count)
    solution = _run(
        model,
        Setting(*(stack(column) for column in zip(*settings, strict=True))),
        np.arange(len(settings)) < count,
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


def _flatten(steps: Any) -> Iterator[AbstractStep]:
    if isinstance(steps, AbstractStep):
        yield steps
    elif isinstance(steps, Iterable) and not isinstance(steps, str) and not hasattr(steps, "shape"):
        for item in steps:
            yield from _flatten(item)
    else:
        raise TypeError(
            f"A protocol is a list of ConstantCurrent, ConstantVoltage and Rest, got {steps!r:.80}. "
            "For a record of current against time, use jaxbatt.simulate."
        )


class _Position(NamedTuple):
    """Where a protocol stands between two steps."""

    y: Cycled
    time: Scalar
    charge: Scalar
    code: Array
    attempts: Array


@jit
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
    zero = jnp.zeros(())

    def one(at: _Position, step: tuple[Setting, Array]) -> tuple[_Position, dict[str, Any]]:
        setting, active = step[0], step[1] & (at.code == 0)
        run, code = _run_step(
            cell, setting, at.y._replace(charge=zero), active, samples, tolerance, max_steps
        )
        rows = {**run.outputs, "time": at.time + run.time, "reached": jnp.full(samples, active)}
        rows["charge"] += at.charge
        after = _Position(run.final, rows["time"][-1], rows["charge"][-1], code, at.attempts + run.steps)
        return select(active, after, at), rows

    code = jnp.where(valid, 0, failure_code("invalid input")).astype(int)
    start = _Position(Cycled(state, zero, zero), zero, zero, code, jnp.zeros((), jnp.int32))
    end, rows = jax.lax.scan(one, start, (settings, used))
    rows = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), rows)
    reached = rows.pop("reached")
    index = jnp.minimum(jnp.arange(len(reached)), jnp.maximum(reached.sum() - 1, 0))
    return Solution(
        **jax.tree.map(lambda leaf: leaf[index], rows),
        reached=reached,
        final_state=end.y.cell,
        status=Status(end.code, end.time, end.attempts, cell.reasons(state)),
        step=index // samples,
    )


def _run_step(
    cell: Driven, setting: Setting, y: Cycled, active: Array, samples: int, tolerance: Scalar, max_steps: int
) -> tuple[Run, Array]:
    """One step and its status code. A first pass finds its end, and a second takes samples up to there."""
    system = Cycler.starting(cell, setting, y)
    fractions, control = np.linspace(0, 1, samples), Control(jnp.full(samples, setting.setpoint))

    def one_pass(duration: Scalar, _: None) -> tuple[Scalar, Run]:
        time = duration * fractions
        run = integrate(system, y, time, control, tolerance, active, max_steps=max_steps, stride="always")
        return run.time[-1], run

    timed = setting.duration > 0
    _, passes = jax.lax.scan(one_pass, jnp.where(timed, setting.duration, OPEN_ENDED), length=2)
    first, second = (jax.tree.map(lambda leaf, i=i: leaf[i], passes) for i in (0, 1))
    outputs = jax.tree.map(lambda a, b: b.at[-1].set(a[-1]), first.outputs, second.outputs)
    time = second.time.at[-1].set(first.time[-1])

    ended = (first.outcome == STOPPED) & (first.margins[0] <= MARGIN_TOLERANCE)
    code = jnp.where(ended, 0, status_code(first, first.margins[1:]))
    code = jnp.where((first.outcome == COMPLETED) & ~timed, failure_code("end condition never met"), code)
    return first._replace(time=time, outputs=outputs, steps=passes.steps.sum(dtype=jnp.int32)), code
