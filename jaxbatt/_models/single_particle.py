"""The single-particle model with double layers, without and with an electrolyte.

The equations are those of Hallemans et al. (2025, doi:10.1149/1945-7111/add41b), appendix C.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from .._numerics import ladder, linearised
from .._numerics.grids import Modes, Slab
from .._numerics.modal import mode_sums, reciprocal, transfer_function
from . import at_rest
from .contract import Laplace
from .electrolyte import Cells, Faces, Stack, middle, net_inflow
from .equations import AbstractEquations, CellState
from .interface import Drive, ElectrodeState, Interface, Sites, reacting_potential

_SIGNS = (-1, 1)  # Charging is cathodic at the negative electrode and anodic at the positive one.


def _electrode_rates(
    interface: Interface, state: ElectrodeState, drive: Drive, arriving: Scalar
) -> ElectrodeState:
    _, rates = interface.flows(state, drive)
    return rates._replace(potential=arriving + rates.potential)  # C.8


def _behind_film(interface: Interface, conductance: Scalar) -> Scalar:
    return conductance if interface.film is None else conductance / (1 + interface.film[0] * conductance)


def _electrode_solver(
    interface: Interface, state: ElectrodeState, drive: Drive, shift: Scalar
) -> Callable[[ElectrodeState], ElectrodeState]:
    response = interface.linearise(state, drive, shift)
    impedance = reciprocal(shift * interface.capacitance + response.by_potential)

    def solve(b: ElectrodeState) -> ElectrodeState:
        free, complete = response.reduce(b)
        return complete(impedance * (b.potential - free), jnp.zeros(1))

    return solve


@dataclasses.dataclass(frozen=True)
class SingleParticleEquations(AbstractEquations):
    """One particle of each size for each electrode, in an electrolyte that stays at rest."""

    def shares(self) -> tuple[Sites, Sites]:
        return jnp.ones(1), jnp.ones(1)

    def rates(self, state: CellState, current: Scalar) -> CellState:
        return CellState(
            _electrode_rates(self.negative, state.negative, Drive(jnp.ones(1)), -current),
            _electrode_rates(self.positive, state.positive, Drive(jnp.ones(1)), current),
            None,
        )

    def electrode_voltages(self, state: CellState, current: Scalar) -> tuple[Scalar, Scalar]:
        return state.negative.potential[0], state.positive.potential[0]

    def factorise(self, state: CellState, current: Scalar, shift: Scalar) -> Callable[[CellState], CellState]:
        negative = _electrode_solver(self.negative, state.negative, Drive(jnp.ones(1)), shift)
        positive = _electrode_solver(self.positive, state.positive, Drive(jnp.ones(1)), shift)
        return lambda b: CellState(negative(b.negative), positive(b.positive), None)

    def impedance(self, s: Laplace, soc: Scalar) -> Laplace:
        interfaces = self.negative, self.positive
        spheres = [at_rest.sphere_modes(interface) for interface in interfaces]

        def network(s: Laplace, slopes: Any) -> Laplace:
            negative, positive = (
                at_rest.admittances(s, *pair)[1] for pair in zip(slopes, spheres, strict=True)
            )
            return reciprocal(negative) + reciprocal(positive)

        return transfer_function(
            network, s, list(map(at_rest.interface_slopes, interfaces, self.stoichiometries(soc)))
        )


class _Averages(NamedTuple):
    """All that passes between one electrode's particles and the electrolyte."""

    log_concentration: Scalar
    even: Scalar
    odd: Scalar
    current: Scalar
    """Through the interface."""
    redistribution: Scalar
    """The slope of that current with the odd part of the drive."""


@dataclasses.dataclass(frozen=True)
class ElectrolyteEquations(AbstractEquations):
    """The same particles in an electrolyte whose concentration varies across the cell."""

    electrolyte: Stack

    def shares(self) -> tuple[Sites, Sites]:
        return jnp.ones(1), jnp.ones(1)

    def _mean(self, values: Cells, side: int) -> Scalar:
        return jnp.sum(self.electrolyte.shares()[2 * side] * values)

    def _diffusion_voltage(self) -> Scalar:
        return self.electrolyte.diffusion_voltage(jnp.ones(()))

    def _drive(self, concentration: Cells, mean_log: Cells | Scalar) -> Drive:
        """The electrolyte's potential shifts the overpotential from its mean by `2 V_T offset` (C.7)."""
        offset = (
            self._diffusion_voltage()
            / (2 * self.negative.thermal_voltage)
            * (mean_log - jnp.log(concentration))
        )
        growth, root = jnp.exp(offset), jnp.sqrt(concentration)
        return Drive(root * (growth + 1 / growth) / 2, root * (growth - 1 / growth) / 2)

    def _redistribution(self, interface: Interface, state: ElectrodeState) -> Scalar:
        odd, volts = Drive(jnp.zeros(1), jnp.ones(1)), 2 * interface.thermal_voltage
        slope = interface.total(interface.reaction(interface.surface(state), reacting_potential(state), odd))
        return volts * _behind_film(interface, slope[0] / volts)

    def _averages(self, state: CellState) -> list[_Averages]:
        logs = [self._mean(jnp.log(state.electrolyte), side) for side in (0, 1)]
        local = self._drive(state.electrolyte, self._spread(logs))
        averages = []
        for side, interface in enumerate((self.negative, self.positive)):
            even, odd = self._mean(local.even, side), self._mean(local.odd, side)
            through, _ = interface.flows(state[side], Drive(even[None], odd[None]))
            averages.append(
                _Averages(logs[side], even, odd, through[0], self._redistribution(interface, state[side]))
            )
        return averages

    def _spread(self, values: list[Scalar]) -> Cells:
        """The negative electrode's value in its cells, and the positive's in the others."""
        return jnp.where(np.arange(self.electrolyte.size) < self.electrolyte.slices[0].stop, *values)

    def _salt_flow(self, left: Faces, right: Faces, current: Scalar) -> Faces:
        """C.10: the current in the electrolyte rises and falls linearly across the electrodes."""
        shares = self.electrolyte.shares()
        resistance, _ = self.electrolyte.face_resistances((left + right) / 2)
        return self.electrolyte.salt_flow(
            left, right, resistance, np.cumsum(shares[2] - shares[0])[:-1] * current
        )

    def _salt_source(self, concentration: Cells, averages: list[_Averages]) -> Cells:
        """C.9, with the local reaction of C.4 written as its mean and a part that averages to zero."""
        mean = _Averages(*(self._spread(list(pair)) for pair in zip(*averages, strict=True)))
        local = self._drive(concentration, mean.log_concentration)
        weight = local.even / mean.even
        shares = self.electrolyte.shares()
        return (shares[0] + shares[2]) * (
            mean.current * weight + mean.redistribution * (local.odd - mean.odd * weight)
        )

    def _rates(self, state: CellState, averages: list[_Averages], current: Scalar) -> CellState:
        negative, positive = (
            _electrode_rates(interface, own, Drive(mean.even[None], mean.odd[None]), sign * current)
            for interface, own, mean, sign in zip(
                (self.negative, self.positive), state, averages, _SIGNS, strict=False
            )
        )
        c = state.electrolyte
        salt = net_inflow(self._salt_flow(c[:-1], c[1:], current)) + self._salt_source(c, averages)
        return CellState(negative, positive, salt)

    def rates(self, state: CellState, current: Scalar) -> CellState:
        return self._rates(state, self._averages(state), current)

    def electrode_voltages(self, state: CellState, current: Scalar) -> tuple[Scalar, Scalar]:
        log = jnp.log(state.electrolyte)
        log -= middle(log, self.electrolyte.slices[1])
        return (  # C.14 and C.15
            state.negative.potential[0] + self._diffusion_voltage() * self._mean(log, 0),
            state.positive.potential[0] + self._diffusion_voltage() * self._mean(log, 1),
        )

    def variables(self, state: CellState, current: Scalar) -> dict[str, Array]:
        log, beta = jnp.log(state.electrolyte), self._diffusion_voltage()
        beside_separator = log[self.electrolyte.slices[0].stop - 1]
        return super().variables(state, current) | {
            "electrolyte_overpotential": beta * (self._mean(log, 1) - self._mean(log, 0)),
            "anode_potential": state.negative.potential[0] + beta * (self._mean(log, 0) - beside_separator),
        }

    def factorise(self, state: CellState, current: Scalar, shift: Scalar) -> Callable[[CellState], CellState]:
        # With the averages held, the electrodes and the electrolyte are three separate chains.
        averages, c = self._averages(state), state.electrolyte
        negative, positive = (
            _electrode_solver(interface, own, Drive(mean.even[None], mean.odd[None]), shift)
            for interface, own, mean in zip((self.negative, self.positive), state, averages, strict=False)
        )
        one = jnp.ones_like(c)
        _, flow = jax.linearize(lambda left, right: -self._salt_flow(left, right, current), c[:-1], c[1:])
        shunt = (
            shift * self.electrolyte.mass()
            - jax.jvp(lambda c: self._salt_source(c, averages), (c,), (one,))[1]
        )
        salt = ladder.factorise(((shunt,),), ((flow(0 * one[1:], one[1:]),),), ((flow(one[1:], one[1:]),),))

        def separately(b: CellState) -> CellState:
            assert b.electrolyte is not None
            return CellState(negative(b.negative), positive(b.positive), salt((b.electrolyte,))[0])

        return linearised.bordered_solver(
            separately, lambda averages: self._rates(state, averages, current), self._averages, state, shift
        )

    def impedance(self, s: Laplace, soc: Scalar) -> Laplace:
        interfaces = self.negative, self.positive
        spheres = [at_rest.sphere_modes(interface) for interface in interfaces]
        grids = [layer.grid for layer in self.electrolyte.layers]
        shift = -jax.jacfwd(self._drive)(1.0, 0.0).odd * 2 * self.negative.thermal_voltage
        electrodes = []
        for interface, x in zip(interfaces, self.stoichiometries(soc), strict=True):
            slopes = at_rest.interface_slopes(interface, x)
            electrodes.append((slopes, shift * _behind_film(interface, jnp.sum(slopes.conductance))))

        def network(s: Laplace, slopes: Any) -> Laplace:
            electrodes, salt = slopes
            negative, positive = (
                _termination(
                    s, *electrodes[side], spheres[side], grids[2 * side], salt.layers[2 * side], salt
                )
                for side in (0, 1)
            )
            return at_rest.join(s, negative, positive, grids[1:2], salt)

        return transfer_function(network, s, (electrodes, at_rest.salt_slopes(self.electrolyte)))


def _termination(
    s: Laplace,
    interface: at_rest.InterfaceSlopes,
    relaxation: Array,
    sphere: Modes | None,
    grid: Slab,
    layer: at_rest.LayerSlopes,
    salt: at_rest.SaltSlopes,
) -> at_rest.Termination:
    """An electrode at rest. The reaction evens out differences in concentration, but leaves their mean."""
    through, whole = at_rest.admittances(s, interface, sphere)
    impedance, storage = reciprocal(whole), reciprocal(s * layer.capacity)
    uneven = Modes(*(np.concatenate([even[1:], odd]) for even, odd in zip(grid.even, grid.odd, strict=True)))
    (response,) = mode_sums(uneven, (s * layer.capacity + relaxation) * layer.diffusion_resistance)
    spreading = layer.diffusion_resistance * (response + grid.margin)
    source = through * impedance - salt.transference_number
    return at_rest.Termination(
        source * storage, storage + spreading, impedance, salt.diffusion_voltage * spreading
    )
