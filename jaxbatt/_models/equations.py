"""What the physics-based models share: their state, and the link from their equations to the contract."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Scalar

from .._checks import ROOM_TEMPERATURE
from .._parameters.paths import replace
from .contract import AbstractStateModel, Laplace
from .electrolyte import DEPLETED, Stack
from .interface import ElectrodeState, Interface, Sites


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
    windows: tuple[tuple[Scalar, Scalar], tuple[Scalar, Scalar]]
    """Each electrode's stoichiometry when the cell is empty and when it is full."""
    electrolyte: Stack | None
    series_resistance: Scalar

    @abc.abstractmethod
    def shares(self) -> tuple[Sites, Sites]:
        """The part of its electrode that each site stands for."""

    @abc.abstractmethod
    def rates(self, state: CellState, current: Scalar) -> CellState: ...

    @abc.abstractmethod
    def electrode_voltages(self, state: CellState, current: Scalar) -> tuple[Scalar, Scalar]: ...

    @abc.abstractmethod
    def factorise(
        self, state: CellState, current: Scalar, shift: Scalar
    ) -> Callable[[CellState], CellState]: ...

    @abc.abstractmethod
    def impedance(self, s: Laplace, soc: Scalar) -> Laplace:
        """At rest, and without the series resistance."""

    def stoichiometries(self, soc: Scalar) -> list[Scalar]:
        return [empty + soc * (full - empty) for empty, full in self.windows]

    def rest_state(self, soc: Scalar) -> CellState:
        stoichiometries, shares = self.stoichiometries(soc), self.shares()
        return CellState(
            self.negative.rest_state(stoichiometries[0], len(shares[0])),
            self.positive.rest_state(stoichiometries[1], len(shares[1])),
            None if self.electrolyte is None else jnp.ones(self.electrolyte.size),
        )

    def mass(self) -> CellState:
        salt, shares = None if self.electrolyte is None else self.electrolyte.mass(), self.shares()
        return CellState(self.negative.mass(shares[0]), self.positive.mass(shares[1]), salt)

    def voltage(self, state: CellState, current: Scalar) -> Scalar:
        negative, positive = self.electrode_voltages(state, current)
        return positive - negative + self.series_resistance * current

    def variables(self, state: CellState, current: Scalar) -> dict[str, Array]:
        shares = self.shares()
        variables = self.negative.variables(state.negative, shares[0], "negative")
        variables |= self.positive.variables(state.positive, shares[1], "positive")
        voltages = self.electrode_voltages(state, current)
        variables |= {"negative_voltage": voltages[0], "positive_voltage": voltages[1]}
        variables["anode_potential"] = state.negative.potential[-1]
        if self.electrolyte is not None and state.electrolyte is not None:
            variables["relative_electrolyte_concentration"] = state.electrolyte
            variables["electrolyte_lithium"] = jnp.sum(self.electrolyte.mass() * state.electrolyte)
        return variables


class AbstractPhysicsModel(AbstractStateModel):
    """A model that turns its parameters into one of the shared sets of equations. It has a field `mesh`."""

    @abc.abstractmethod
    def equations(self, temperature: Scalar) -> AbstractEquations:
        """The model's equations at a temperature."""

    def _structure(self) -> AbstractEquations:
        """The equations, for what does not depend on temperature."""
        return self.equations(jnp.asarray(ROOM_TEMPERATURE))

    def rest_state(self, soc: Scalar, temperature: Scalar) -> CellState:
        return self.equations(temperature).rest_state(soc)

    def mass(self) -> CellState:
        return self._structure().mass()

    def rates(self, state: CellState, current: Scalar, temperature: Scalar) -> CellState:
        return self.equations(temperature).rates(state, current)

    def voltage(self, state: CellState, current: Scalar, temperature: Scalar) -> Scalar:
        return self.equations(temperature).voltage(state, current)

    def electrode_voltages(
        self, state: CellState, current: Scalar, temperature: Scalar
    ) -> tuple[Scalar, Scalar]:
        return self.equations(temperature).electrode_voltages(state, current)

    def factorise(
        self, state: CellState, current: Scalar, temperature: Scalar, shift: Scalar
    ) -> Callable[[CellState], CellState]:
        return self.equations(temperature).factorise(state, current, shift)

    def impedance(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        equations = self.equations(temperature)
        return equations.impedance(s, soc) + equations.series_resistance + s * self.inductance()

    def open_circuit_voltage(self, soc: Scalar, temperature: Scalar) -> Scalar:
        equations = self.equations(temperature)
        negative, positive = equations.stoichiometries(soc)
        return equations.positive.ocp(positive) - equations.negative.ocp(negative)

    def margins(self, state: CellState) -> dict[str, Scalar]:
        equations = self._structure()
        margins = equations.negative.margins(state.negative, "negative")
        margins |= equations.positive.margins(state.positive, "positive")
        if state.electrolyte is not None:
            margins["the electrolyte is depleted"] = jnp.min(state.electrolyte) - DEPLETED
        return margins

    def variables(self, state: CellState, current: Scalar, temperature: Scalar) -> dict[str, Array]:
        return self.equations(temperature).variables(state, current)

    def refined(self) -> Self:
        return replace(self, {"mesh": self.mesh.refined()})  # type: ignore[attr-defined]
