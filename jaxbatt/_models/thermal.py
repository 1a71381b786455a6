"""One temperature for the whole cell:  heat_capacity dT/dt = heat − cooling (T − ambient)."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from .._checks import COLDEST, HOTTEST, ROOM_TEMPERATURE
from .._numerics.linearised import Solver
from .._numerics.modal import reciprocal
from .._parameters.cell import Cell
from .._parameters.fields import NON_NEGATIVE, POSITIVE, part, quantity
from .._parameters.paths import replace
from .._parameters.properties import Number
from .contract import AbstractStateModel, Laplace, State, as_state
from .guide import JointGuide
from .guides.reduced import HeatGuide


class ThermalState(NamedTuple):
    """The unknowns of a cell that warms."""

    cell: State
    warming: Scalar
    """Kelvin above 25 °C. The tolerance is relative to a state's size, so 300 K would be too coarse."""

    @property
    def temperature(self) -> Scalar:
        """In kelvin."""
        return ROOM_TEMPERATURE + self.warming


class Thermal(AbstractStateModel):
    """A model whose own heat warms it, with one temperature for the whole cell.

    The `temperature=` of a verb is then that of the surroundings, at which a cell at rest starts. The cell's
    own is the variable `"temperature"`. The variable `"heat"` is the sum of `"ohmic_heat"`,
    `"reaction_heat"`, `"reversible_heat"`, `"mixing_heat"` and `"hysteresis_heat"`, all in watts. The paths
    of the model's parameters begin with `model.`.

    Args:
        model: an SPM, SPMe, grouped SPMe, DFN or half cell, or a model of your own with a method
            `heat(state, current, temperature)` that gives watts by their source.
        heat_capacity: of the whole cell, in J/K. The default is that of the model's `Cell`.
        cooling: the heat lost for each kelvin above the surroundings, in W/K: the coefficient of heat
            transfer times the cooled area. Zero insulates the cell. The default is that of the `Cell`.

    Example:
        >>> model = jb.Thermal(jb.SPM(jb.cells.chen2020()), heat_capacity=70.0, cooling=0.05)
        >>> run = jb.simulate(model, np.linspace(0, 600, 61), -5.0, soc=0.8, variables="temperature")
        >>> print(f"{run.variables['temperature'][-1] - 273.15:.0f} °C")
        30 °C
    """

    model: AbstractStateModel = part(AbstractStateModel)
    heat_capacity: Number = quantity("J/K", POSITIVE)
    cooling: Number = quantity("W/K", NON_NEGATIVE)

    def __init__(
        self, model: AbstractStateModel, heat_capacity: float | None = None, cooling: float | None = None
    ) -> None:
        if not hasattr(model, "heat"):
            raise TypeError(
                f"Thermal needs a model that knows its heat, such as jaxbatt.SPMe(cell), got a "
                f"{type(model).__name__}. Give your own model a method heat(state, current, temperature), "
                "or for cables use Series(Thermal(model), other)."
            )
        # The cell's own values would be a second pair of parameters, on which nothing depends.
        twins = dict.fromkeys(["cell.heat_capacity", "cell.cooling"])
        self.model = replace(model, twins) if isinstance(getattr(model, "cell", None), Cell) else model
        self.heat_capacity = _given_or_of_cell(model, "heat_capacity", heat_capacity, "J/K")
        self.cooling = _given_or_of_cell(model, "cooling", cooling, "W/K")

    def rest_state(self, soc: Scalar, temperature: Scalar) -> ThermalState:
        return ThermalState(self.model.rest_state(soc, temperature), temperature - ROOM_TEMPERATURE)

    def mass(self) -> ThermalState:
        return ThermalState(self.model.mass(), self.heat_capacity)

    def rates(self, state: ThermalState, current: Scalar, temperature: Scalar) -> ThermalState:
        return ThermalState(
            self.model.rates(state.cell, current, state.temperature),
            sum(self._heat(state, current).values()) - self.cooling * (state.temperature - temperature),
        )

    def voltage(self, state: ThermalState, current: Scalar, temperature: Scalar) -> Scalar:
        return self.model.voltage(state.cell, current, state.temperature)

    def electrode_voltages(
        self, state: ThermalState, current: Scalar, temperature: Scalar
    ) -> tuple[Scalar, Scalar]:
        return self.model.electrode_voltages(state.cell, current, state.temperature)

    def variables(self, state: ThermalState, current: Scalar, temperature: Scalar) -> dict[str, Array]:
        heat = {f"{source}_heat": watts for source, watts in self._heat(state, current).items()}
        own = {"temperature": state.temperature, "heat": sum(heat.values(), jnp.zeros(())), **heat}
        return self.model.variables(state.cell, current, state.temperature) | own

    def factorise(self, state: ThermalState, current: Scalar, temperature: Scalar, shift: Scalar) -> Solver:
        """The temperature borders the model's matrix with a row and a column. One more solve removes them."""
        solve = self.model.factorise(state.cell, current, state.temperature, shift)

        def cell_rates(kelvin: Scalar) -> State:
            return as_state(self.model.rates(state.cell, current, kelvin))

        row = jax.grad(lambda state: self.rates(state, current, temperature).warming)(state)
        column = jax.jvp(cell_rates, (state.temperature,), (jnp.ones(()),))[1]
        by_warming = solve(jax.tree.map(lambda x: x.astype(jnp.result_type(x, shift)), column))

        def heating(change: State) -> Scalar:
            return jax.tree.reduce(jnp.add, jax.tree.map(lambda a, b: jnp.sum(a * b), row.cell, change))

        pivot = reciprocal(shift * self.heat_capacity - row.warming - heating(by_warming))

        def bordered(b: ThermalState) -> ThermalState:
            held = solve(b.cell)
            warming = (b.warming + heating(held)) * pivot
            return ThermalState(jax.tree.map(lambda x, by: x + warming * by, held, by_warming), warming)

        return bordered

    def open_circuit_voltage(self, soc: Scalar, temperature: Scalar) -> Scalar:
        return self.model.open_circuit_voltage(soc, temperature)

    def inductance(self) -> Scalar | float:
        return self.model.inductance()

    def inductive_impedance(self, s: Laplace) -> Laplace:
        return self.model.inductive_impedance(s)

    def voltage_limits(self) -> tuple[Scalar | float, Scalar | float]:
        return self.model.voltage_limits()

    def margins(self, state: ThermalState) -> dict[str, Scalar]:
        room = jnp.minimum(state.temperature / COLDEST - 1, 1 - state.temperature / HOTTEST)
        return self.model.margins(state.cell) | {f"the cell has left {COLDEST:g} to {HOTTEST:g} K": room}

    def validity(self, state: ThermalState, current: Scalar, temperature: Scalar) -> dict[str, Scalar]:
        return self.model.validity(state.cell, current, state.temperature)

    def refined(self) -> Self | None:
        finer = self.model.refined()
        return None if finer is None else replace(self, {"model": finer})

    def _guide(self) -> JointGuide:
        return JointGuide({"model.": self.model._guide(), "": HeatGuide()})

    def _heat(self, state: ThermalState, current: Scalar) -> dict[str, Scalar]:
        return self.model.heat(state.cell, current, state.temperature)  # type: ignore[attr-defined]


def _given_or_of_cell(model: AbstractStateModel, name: str, value: float | None, unit: str) -> float:
    value = getattr(getattr(model, "cell", None), name, None) if value is None else value
    if value is None:
        raise TypeError(f"This {type(model).__name__} does not know its {name}. Pass {name}=, in {unit}.")
    return value
