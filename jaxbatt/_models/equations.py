"""The link from the equations of a physics-based model to the contract."""

import abc
from typing import Self

import jax.numpy as jnp
from jaxtyping import Array, Scalar

from .._checks import ROOM_TEMPERATURE
from .._numerics.linearised import Solver
from .._parameters.paths import replace
from .contract import AbstractStateModel, Laplace
from .physics.cell import AbstractEquations, CellState
from .physics.electrolyte import salt_margin
from .physics.heat import heat
from .solvers import double_layer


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

    def factorise(self, state: CellState, current: Scalar, temperature: Scalar, shift: Scalar) -> Solver:
        return double_layer.factorise(self.equations(temperature), state, current, shift)

    def impedance(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        equations = self.equations(temperature)
        ohms = equations.series_resistance
        ohms = ohms(soc) if callable(ohms) else ohms
        return equations.impedance(s, soc) + ohms + self.inductive_impedance(s)

    def open_circuit_voltage(self, soc: Scalar, temperature: Scalar) -> Scalar:
        def one(soc: Scalar, temperature: Scalar) -> Scalar:
            negative, positive, _ = self.rest_state(soc, temperature)
            return positive.potential[0] - negative.potential[0]

        return jnp.vectorize(one)(soc, temperature)

    def margins(self, state: CellState) -> dict[str, Scalar]:
        equations = self._structure()
        margins = equations.negative.margins(state.negative, "negative")
        margins |= equations.positive.margins(state.positive, "positive")
        if state.electrolyte is not None:
            margins["the electrolyte is depleted"] = salt_margin(state.electrolyte)
        return margins

    def variables(self, state: CellState, current: Scalar, temperature: Scalar) -> dict[str, Array]:
        return self.equations(temperature).variables(state, current)

    def validity(self, state: CellState, current: Scalar, temperature: Scalar) -> dict[str, Scalar]:
        return self.equations(temperature).validity(state)

    def heat(self, state: CellState, current: Scalar, temperature: Scalar) -> dict[str, Scalar]:
        """The heat that the cell gives off in watts, by its source. `Thermal` feeds it back."""
        return heat(self.equations, state, current, temperature)

    def refined(self) -> Self:
        return replace(self, {"mesh": self.mesh.refined()})  # type: ignore[attr-defined]
