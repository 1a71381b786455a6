"""What a simulation returns."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..._checks import is_traced
from ..._models.contract import State

COMPLETE = "completed"
FAILURES = {
    "solver stalled": "The equations have no finite solution beyond this point. Check that the model's "
    "properties are defined there, and the sign and the unit of the current (amperes, positive on charge).",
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

    @property
    def completed(self) -> Bool[Array, "*batch"]:
        """Whether the run came to its end."""
        return self.code == 0

    @property
    def failed(self) -> Bool[Array, "*batch"]:
        """Whether the run neither came to its end nor stopped at a limit."""
        return (self.code > 0) & (self.code <= len(FAILURES))

    @property
    def reason(self) -> Any:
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
            return ", ".join(f"{count} × {reason}" for reason, count in counts)
        when = f"at {float(self.time):.8g} s"
        if self.reason in FAILURES:
            return f"failed {when}: {self.reason}. {FAILURES[self.reason]}"
        return f"{COMPLETE} {when}" if self.reason == COMPLETE else f"stopped {when}: {self.reason}"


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

    def state_at(self, index: Any) -> State:
        """The state at the sample `index`, or the states at an array of indices. It needs `states=True`."""
        if self.states is None:
            raise ValueError("This run kept only its final_state. To keep all, run it with states=True.")
        self._check_single("state_at")
        index = index if is_traced(index) else np.arange(len(self.time))[index]
        return jax.tree.map(lambda leaf: leaf[index], self.states)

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


def first_rows(solution: Solution, count: int) -> Solution:
    """The solution cut to `count` samples."""

    def cut(leaf: Array) -> Array:
        # Slicing on the device would compile for each new length.
        return leaf[:count] if is_traced(leaf) else jax.device_put(np.asarray(leaf)[:count])

    names = "time", "current", "voltage", "charge", "reached", "variables", "states", "step"
    return dataclasses.replace(
        solution, **jax.tree.map(cut, {name: getattr(solution, name) for name in names})
    )
