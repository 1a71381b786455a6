"""Two models in series."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from .._parameters.fields import part
from .._parameters.paths import replace
from .circuits.circuit import Circuit
from .contract import AbstractModel, AbstractStateModel, Laplace, State, as_state, has_second_harmonic
from .guide import JointGuide


class _Drop(NamedTuple):
    """Stands for the state of the second model by the voltage across it."""

    voltage: Scalar


class Series(AbstractStateModel):
    """A model with another in series: cables, a fixture or an extra arc. Each is solved as it is alone.

    The paths begin with `model.` and `other.`. Both get the same state of charge and temperature. The
    electrodes are those of `model`, and `other` counts towards the series share of an impedance. A simulation
    stops when the voltage across both reaches the sum of their limits.

    Args:
        model: the cell.
        other: usually a `Circuit`. One without an open-circuit voltage adds none.

    Example:
        >>> cabled = jb.Series(jb.SPM(jb.cells.chen2020()), jb.Circuit("L0-R0", [2e-7, 0.005]))
        >>> extra = jb.impedance(cabled, 1e4, soc=0.5) - jb.impedance(cabled.model, 1e4, soc=0.5)
        >>> print(f"{extra:.4f}", jb.parameters(cabled)["other.R0"])
        0.0050+0.0126j 0.005
    """

    model: AbstractModel = part(AbstractModel)
    other: AbstractModel = part(AbstractModel)

    def impedance(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        return self.model.impedance(s, soc, temperature) + self.other.impedance(s, soc, temperature)

    def second_harmonic(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        """Both carry the same current, so their voltages add at each harmonic."""
        nonlinear = filter(has_second_harmonic, (self.model, self.other))
        return sum((each.second_harmonic(s, soc, temperature) for each in nonlinear), jnp.zeros_like(s))

    def open_circuit_voltage(self, soc: Scalar, temperature: Scalar) -> Scalar:
        voltage = self.model.open_circuit_voltage(soc, temperature)
        if type(self.other).open_circuit_voltage is AbstractModel.open_circuit_voltage:
            return voltage
        return voltage + self.other.open_circuit_voltage(soc, temperature)

    def refined(self) -> Self | None:
        finer = {"model": self.model.refined(), "other": self.other.refined()}
        finer = {name: each for name, each in finer.items() if each is not None}
        return replace(self, finer) if finer else None

    def rest_state(self, soc: Scalar, temperature: Scalar) -> dict[str, State]:
        # A closed form has no state, but its impedance may need the state of charge.
        other = self.other.rest_state(soc, temperature) if isinstance(self.other, AbstractStateModel) else soc
        return {"model": _with_states(self.model).rest_state(soc, temperature), "other": other}

    def mass(self) -> dict[str, State]:
        return {name: each.mass() for name, each in self._both()}

    def rates(self, state: dict[str, State], current: Scalar, temperature: Scalar) -> dict[str, State]:
        return {name: each.rates(state[name], current, temperature) for name, each in self._both()}

    def voltage(self, state: dict[str, State], current: Scalar, temperature: Scalar) -> Scalar:
        if isinstance(drop := state["other"], _Drop):
            return _with_states(self.model).voltage(state["model"], current, temperature) + drop.voltage
        first, second = (each.voltage(state[name], current, temperature) for name, each in self._both())
        return first + second

    def inductance(self) -> Scalar | float:
        return sum(
            each.inductance() for each in (self.model, self.other) if isinstance(each, AbstractStateModel)
        )

    def inductive_impedance(self, s: Laplace) -> Laplace:
        both = (each for each in (self.model, self.other) if isinstance(each, AbstractStateModel))
        return sum((each.inductive_impedance(s) for each in both), jnp.zeros_like(s))

    def voltage_limits(self) -> tuple[Scalar | float, Scalar | float]:
        first, second = (jnp.asarray(each.voltage_limits(), dtype=float) for _, each in self._both())
        low, high = jnp.where(jnp.isinf(first), second, first + jnp.where(jnp.isinf(second), 0.0, second))
        return low, high

    def margins(self, state: dict[str, State]) -> dict[str, Scalar]:
        first, second = (each.margins(state[name]) for name, each in self._both())
        return _joined(first, second, "in the other model, ", "in the first model, ")

    def validity(self, state: dict[str, State], current: Scalar, temperature: Scalar) -> dict[str, Scalar]:
        first, second = (each.validity(state[name], current, temperature) for name, each in self._both())
        return _joined(first, second, "In the other model: ", "In the first model: ")

    def variables(self, state: dict[str, State], current: Scalar, temperature: Scalar) -> dict[str, Array]:
        first, second = (each.variables(state[name], current, temperature) for name, each in self._both())
        second = {**second, "voltage": _with_states(self.other).voltage(state["other"], current, temperature)}
        return _joined(first, second, "other.", "model.")

    def electrode_voltages(
        self, state: dict[str, State], current: Scalar, temperature: Scalar
    ) -> tuple[Scalar, Scalar]:
        return _with_states(self.model).electrode_voltages(state["model"], current, temperature)

    def factorise(
        self, state: dict[str, State], current: Scalar, temperature: Scalar, shift: Scalar
    ) -> Callable[[dict[str, State]], dict[str, State]]:
        # The two share only the current, which is given, so the matrix is block diagonal.
        solvers = {
            name: each.factorise(state[name], current, temperature, shift) for name, each in self._both()
        }
        return lambda right: {name: solve(right[name]) for name, solve in solvers.items()}

    def transfer(
        self, s: Laplace, state: State, current: Scalar, temperature: Scalar, output: Callable[..., Any]
    ) -> Any:
        """That of `model`, plus the output's slope by the other's voltage times the other's impedance.

        So the other needs no equations in time, and its impedance is exact where those are approximate.
        """

        def observed(own: State, current: Scalar, temperature: Scalar, drop: Any = 0.0) -> Any:
            return output({"model": own, "other": _Drop(drop)}, current, temperature)

        point = state["model"], current, temperature
        slopes = jax.jacfwd(lambda drop: observed(*point, drop))(jnp.zeros(()))
        z = _without_inductance(self.other, s, state["other"], current, temperature)
        responses = _with_states(self.model).transfer(s, *point, observed)
        return jax.tree.map(lambda own, slope: own + jnp.tensordot(z, slope, axes=0), responses, slopes)

    def _guide(self) -> JointGuide | None:
        guides = {"model.": self.model._guide(), "other.": self.other._guide()}
        return JointGuide(guides) if any(guides.values()) else None

    def _both(self) -> list[tuple[str, AbstractStateModel]]:
        return [("model", _with_states(self.model)), ("other", _with_states(self.other))]


def _joined(first: dict[str, Array], second: dict[str, Array], prefix: str, inner: str) -> dict[str, Array]:
    """The entries of both models, with `prefix` before those of the second.

    A first model that is itself a Series has such keys already. They get `inner`, so that none is lost.
    """
    own = {inner + key if key.startswith((prefix, inner)) else key: value for key, value in first.items()}
    return own | {prefix + key: value for key, value in second.items()}


def _with_states(model: AbstractModel) -> AbstractStateModel:
    if not isinstance(model, AbstractStateModel):
        raise TypeError(
            f"{type(model).__name__} is a closed form for the impedance, with neither states nor equations "
            "in time, so a Series with it has none either."
        )
    return model


def _without_inductance(
    model: AbstractModel, s: Laplace, state: State, current: Scalar, temperature: Scalar
) -> Laplace:
    """A model's impedance in a state, less that of its `inductance`, which the verbs add."""
    if not isinstance(model, AbstractStateModel):
        return jnp.broadcast_to(model.impedance(s, state, temperature), s.shape)
    if isinstance(model, Circuit):  # It is linear, so its state does not matter.
        return model.impedance(s, jnp.zeros(()), temperature) - s * model.inductance()
    if isinstance(model, Series):
        first = _without_inductance(model.model, s, state["model"], current, temperature)
        return first + _without_inductance(model.other, s, state["other"], current, temperature)
    return model.transfer(s, as_state(state), current, temperature, model.voltage)
