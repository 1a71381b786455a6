"""What the equations of every cell model have in common: two electrodes, and an electrolyte between them."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._numerics.linearised import Solver
from ..contract import Laplace
from .electrolyte import Stack, dissolved
from .interface import ElectrodeState, Flows, Interface, Sites


class CellState(NamedTuple):
    """The unknowns of a cell."""

    negative: ElectrodeState
    positive: ElectrodeState
    electrolyte: Any
    """The concentration relative to that at rest. The single-particle model has none."""


@dataclasses.dataclass(frozen=True)
class AbstractEquations(abc.ABC):
    """A model's equations at one temperature, in terms of amperes, volts and seconds alone."""

    negative: Interface
    positive: Interface
    electrolyte: Stack | None
    series_resistance: Scalar | Callable[[Scalar], Scalar]
    """A number, or a function of the state of charge."""

    @abc.abstractmethod
    def flows(self, state: CellState) -> list[Flows]:
        """What happens at the sites of the negative and of the positive electrode."""

    @abc.abstractmethod
    def rates(self, state: CellState, current: Scalar) -> CellState: ...

    @abc.abstractmethod
    def electrode_voltages(self, state: CellState, current: Scalar) -> tuple[Scalar, Scalar]: ...

    @abc.abstractmethod
    def factorise(self, state: CellState, current: Scalar, shift: Scalar) -> Solver: ...

    @abc.abstractmethod
    def impedance(self, s: Laplace, soc: Scalar) -> Laplace:
        """At rest, and without the series resistance."""

    @property
    def interfaces(self) -> tuple[Interface, Interface]:
        return self.negative, self.positive

    def shares(self) -> tuple[Sites, Sites]:
        """The part of its electrode that each site stands for. By default one stands for all of it."""
        return jnp.ones(1), jnp.ones(1)

    def stoichiometries(self, soc: Scalar) -> list[Scalar]:
        return [empty + soc * (full - empty) for empty, full in (side.window for side in self.interfaces)]

    def rest_state(self, soc: Scalar) -> CellState:
        sites = map(len, self.shares())
        negative, positive = map(Interface.rest_state, self.interfaces, self.stoichiometries(soc), sites)
        return CellState(negative, positive, self.electrolyte and jnp.ones(self.electrolyte.size))

    def mass(self) -> CellState:
        salt, shares = None if self.electrolyte is None else self.electrolyte.mass(), self.shares()
        return CellState(self.negative.mass(shares[0]), self.positive.mass(shares[1]), salt)

    def voltage(self, state: CellState, current: Scalar) -> Scalar:
        negative, positive = self.electrode_voltages(state, current)
        ohms = self.series_resistance
        return positive - negative + (ohms(self.state_of_charge(state)) if callable(ohms) else ohms) * current

    def state_of_charge(self, state: CellState) -> Scalar:
        """By the lithium in the positive electrode."""
        assert self.positive.particles is not None
        empty, full = self.positive.window
        mean = jnp.sum(self.shares()[1] * self.positive.particles.average(state.positive.particles))
        return (mean - empty) / (full - empty)

    def validity(self, state: CellState) -> dict[str, Scalar]:
        """Numbers that are positive while the model's simplifications hold."""
        return {}

    def variables(self, state: CellState, current: Scalar) -> dict[str, Array]:
        shares, flows = self.shares(), self.flows(state)
        variables = self.negative.variables(state.negative, flows[0], shares[0], "negative")
        variables |= self.positive.variables(state.positive, flows[1], shares[1], "positive")
        voltages = self.electrode_voltages(state, current)
        variables |= {"negative_voltage": voltages[0], "positive_voltage": voltages[1]}
        variables["anode_potential"] = state.negative.potential[-1]
        if self.electrolyte is not None and state.electrolyte is not None:
            variables["relative_electrolyte_concentration"] = dissolved(state.electrolyte)
            variables["electrolyte_lithium"] = jnp.sum(self.electrolyte.mass() * state.electrolyte)
        return variables
