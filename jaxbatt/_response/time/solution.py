"""What a simulation returns."""

import dataclasses
from collections.abc import Iterable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Scalar
from numpy.typing import ArrayLike

from ..._checks import is_traced
from ..._models.contract import State
from ..._numerics.padding import cut
from ..._text import printable

COMPLETE = "completed"
FAILURES = {
    "solver stalled": "The equations have no finite solution beyond this point. Check that the model's "
    "properties are defined there, and the sign and the unit of the current (amperes, positive on charge). "
    "If the model chooses a linear_solver, try it without.",
    "too many steps": "Raise max_steps, or loosen the tolerance.",
    "invalid input": "A parameter is out of its range, a number is not finite, time runs backwards, or a "
    "record of temperature is not in kelvin. Outside jit and vmap the call raises an error that names it.",
    "end condition never met": "Give the step a duration, or a condition that the cell can reach.",
}
"""Why a run can fail, and the remedy. The codes are 0 for completion, these in order, and then the limits."""


class Status(eqx.Module):
    """How and when a run ended. Print it to read that in words.

    Under `vmap` its arrays have the batch's shape, and each member has its own outcome.

    Example:
        >>> model = jb.SPM(jb.cells.chen2020())
        >>> status = jb.simulate(model, np.linspace(0, 7200, 61), -5.0, soc=1.0).status
        >>> status.reason, bool(status.completed), bool(status.failed)
        ('lower voltage limit', False, False)
    """

    code: Int[Array, "*batch"]
    """The index of the outcome in `reasons`. Zero is completion."""
    time: Float[Array, "*batch"]
    """When the run ended, in seconds. The time of a stop at a limit has derivatives."""
    steps: Int[Array, "*batch"]
    """How many steps the solver tried."""
    reasons: tuple[str, ...] = eqx.field(static=True, repr=False)
    """Every outcome that this model can have."""
    warning_flags: dict[str, Bool[Array, "*batch"]] = eqx.field(default_factory=dict, repr=False)
    """For every warning that this run can have, whether it was raised. A warning stops no run."""
    warning_times: dict[str, Float[Array, "*batch"]] = eqx.field(default_factory=dict, repr=False)
    """When each was first raised, in seconds. For one that was not, it is the end of the run."""

    @property
    def completed(self) -> Bool[Array, "*batch"]:
        """Whether the run came to its end."""
        return self.code == 0

    @property
    def failed(self) -> Bool[Array, "*batch"]:
        """Whether the run neither came to its end nor stopped at a limit."""
        return (self.code > 0) & (self.code <= len(FAILURES))

    @property
    def warned(self) -> Bool[Array, "*batch"]:
        """Whether the run has a warning, such as that it left the range in which its model can be trusted."""
        return jnp.stack([jnp.zeros_like(self.completed), *self.warning_flags.values()]).any(axis=0)

    @property
    def warnings(self) -> dict[str, float | np.ndarray]:
        """The warnings that were raised, earliest first, with their first times in seconds. Not under `jit`.

        For a batch each has an array of times, which is infinite for the members without that warning.
        """
        times = {
            sentence: np.where(raised, self.warning_times[sentence], np.inf)
            for sentence, raised in self.warning_flags.items()
            if np.any(raised)
        }
        ordered = sorted(times.items(), key=lambda item: item[1].min())
        return {sentence: time if time.ndim else float(time) for sentence, time in ordered}

    @property
    def reason(self) -> str | np.ndarray:
        """The outcome in a few words: a string, or an array of them for a batch. Not under `jit`."""
        reason = np.asarray(self.reasons)[np.asarray(self.code)]
        return str(reason) if reason.ndim == 0 else reason

    def __repr__(self) -> str:
        if is_traced(self) or not eqx.is_array(self.code):
            return f"Status(code={self.code}, time={self.time})"
        return f"Status({self})"

    def __str__(self) -> str:
        if is_traced(self):
            return repr(self)
        if np.ndim(self.code):
            counts = zip(*np.unique(self.reason, return_counts=True), strict=True)
            lines = [", ".join(f"{count} × {reason}" for reason, count in counts)]
            lines += [
                f"{np.isfinite(t).sum()} × warning: {sentence}" for sentence, t in self.warnings.items()
            ]
            return printable("\n".join(lines))
        reason, when = str(self.reason), f"at {float(self.time):.8g} s"
        if reason in FAILURES:
            lines = [f"failed {when}: {reason}. {FAILURES[reason]}"]
        else:
            lines = [f"{COMPLETE} {when}" if reason == COMPLETE else f"stopped {when}: {reason}"]
        lines += [f"warning from {time:.4g} s: {sentence}" for sentence, time in self.warnings.items()]
        return printable("\n".join(lines))


def with_warnings(status: Status, sentences: Iterable[str], times: Iterable[Scalar]) -> Status:
    """The status with these warnings, each of which was first raised at its time unless that is infinite."""
    first = dict(zip(sentences, jax.lax.stop_gradient(list(times)), strict=True))
    return dataclasses.replace(
        status,
        warning_flags={sentence: jnp.isfinite(time) for sentence, time in first.items()},
        warning_times={sentence: jnp.minimum(time, status.time) for sentence, time in first.items()},
    )


class Solution(eqx.Module):
    """A simulated run. Every array has one row for each sample, whether or not the run stopped early.

    After a stop, the remaining rows all repeat the moment of the stop: its time, current, voltage and
    variables. So they are true and finite, and the last row is always the end of the run. `reached` marks the
    rows before them, and `trimmed()` drops the repeats.

    Example:
        >>> model = jb.SPM(jb.cells.chen2020())
        >>> solution = jb.simulate(model, np.linspace(0, 7200, 61), -5.0, soc=1.0)
        >>> print(f"{solution.voltage[-1]:.3f} V after {-solution.charge[-1] / 3600:.1f} A h")
        2.500 V after 5.0 A h
        >>> list(solution.to_columns())
        ['time_s', 'current_a', 'voltage_v', 'charge_as']
    """

    time: Float[Array, " samples"]
    """In seconds."""
    current: Float[Array, " samples"]
    """In amperes, positive on charge."""
    voltage: Float[Array, " samples"]
    """In volts, without the drop over the series inductance."""
    charge: Float[Array, " samples"]
    """The integral of the current since the first sample, in ampere seconds."""
    reached: Bool[Array, " samples"]
    """Whether the run came to this sample."""
    final_state: State
    """Pass it as `state=` to go on from here, or to `impedance`."""
    status: Status
    variables: dict[str, Array]
    """The internal variables that were asked for, by name."""
    states: State | None = None
    """The state at every sample, stacked on a leading axis, if that was asked for."""
    step: Int[Array, " samples"] | None = None
    """In a protocol, the index of the step to which each sample belongs."""

    @property
    def power(self) -> Float[Array, " samples"]:
        """In watts, positive on charge."""
        return self.current * self.voltage

    def state_at(self, index: ArrayLike | slice) -> State:
        """The state at the sample `index`, or the states at an array of indices. It needs `states=True`."""
        if self.states is None:
            raise ValueError("This run kept only its final_state. To keep all, run it with states=True.")
        self._check_single("state_at")
        rows = index if is_traced(index) else np.arange(len(self.time))[index]  # type: ignore[index]
        return jax.tree.map(lambda leaf: leaf[rows], self.states)

    def trimmed(self) -> "Solution":
        """The samples that were reached and the moment of the stop, once. Not available under `jit`."""
        self._check_single("trimmed")
        count = int(np.sum(self.reached))
        count += count == 0 or bool(self.time[-1] > self.time[count - 1])
        return first_rows(self, count)

    def to_columns(self) -> dict[str, np.ndarray]:
        """The trimmed run as columns of equal length, as `pandas.DataFrame` takes them.

        A variable with several entries gives a column for each, named as in `name[3]`.
        """
        self._check_single("to_columns")
        run = self.trimmed()
        columns = {
            "time_s": run.time,
            "current_a": run.current,
            "voltage_v": run.voltage,
            "charge_as": run.charge,
        }
        if run.step is not None:
            columns["step"] = run.step
        table = {name: np.asarray(column) for name, column in columns.items()}
        for name, variable in run.variables.items():
            values = np.asarray(variable)
            for index in np.ndindex(values.shape[1:]):
                table[f"{name}{list(index) or ''}"] = values[:, *index]
        return table

    def _check_single(self, method: str) -> None:
        if self.time.ndim != 1:
            raise ValueError(
                f"{method} takes one run, got a batch of shape {self.time.shape[:-1]}. "
                "Pick one with jax.tree.map(lambda x: x[0], solution)."
            )


def first_rows(solution: Solution, count: int, batched: bool = False) -> Solution:
    """The solution, or each of a batch, cut to `count` samples."""
    names = "time", "current", "voltage", "charge", "reached", "variables", "states", "step"
    rows = {name: getattr(solution, name) for name in names}
    if solution.time.shape[batched] == count:
        return solution
    rows = jax.tree.map(lambda leaf: leaf[:, :count], rows) if batched else cut(rows, slice(count))
    return dataclasses.replace(solution, **rows)
