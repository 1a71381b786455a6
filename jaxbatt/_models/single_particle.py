"""The single-particle model with double layers, without and with an electrolyte.

The equations are those of Hallemans et al. (2025, doi:10.1149/1945-7111/add41b), appendix C.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Scalar

from .._numerics import ladder, linearised, small
from .._numerics.grids import Modes, Slab
from .._numerics.modal import mode_sums, reciprocal, transfer_function
from . import at_rest
from .contract import Laplace
from .electrolyte import Cells, Faces, Stack, middle, net_inflow
from .equations import AbstractEquations, CellState
from .interface import Drive, ElectrodeState, Interface, Sites, reacting_potential


def _charged(rates: ElectrodeState, arriving: Scalar) -> ElectrodeState:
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
            _charged(self.negative.flows(state.negative, Drive(jnp.ones(1)))[1], -current),
            _charged(self.positive.flows(state.positive, Drive(jnp.ones(1)))[1], current),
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


class _Coupling(NamedTuple):
    """A linearised electrode between the means of the profiles and the weights of the salt's source."""

    weights: Float[Array, "2"]
    solve: Callable[[ElectrodeState], ElectrodeState]
    """With the means held."""
    to_weights: Callable[[ElectrodeState], Array]
    by_mean: ElectrodeState
    """The response to each of the means, stacked."""
    gain: Inexact[Array, "2 3"]
    """The weights' response to the means."""


@dataclasses.dataclass(frozen=True)
class ElectrolyteEquations(AbstractEquations):
    """The same particles in an electrolyte whose concentration varies across the cell."""

    electrolyte: Stack

    def shares(self) -> tuple[Sites, Sites]:
        return jnp.ones(1), jnp.ones(1)

    def _mean(self, values: Float[Array, "*rows cells"], side: int) -> Float[Array, "*rows"]:
        own = values[..., self.electrolyte.slices[2 * side]]
        return jnp.sum(
            np.broadcast_to(self.electrolyte.layers[2 * side].grid.widths, own.shape) * own, axis=-1
        )

    def _diffusion_voltage(self) -> Scalar:
        return self.electrolyte.diffusion_voltage(jnp.ones(()))

    def _sides(self) -> np.ndarray:
        """The part of each electrode that each cell holds."""
        return self.electrolyte.shares()[::2]

    def _steepness(self) -> Scalar:
        """κ: the electrolyte's potential moves the overpotential by `2 V_T κ (mean(log c) - log c)` (C.7)."""
        return self._diffusion_voltage() / (2 * self.negative.thermal_voltage)

    def _profiles(self, concentration: Cells) -> Float[Array, "3 cells"]:
        """How the anodic and the cathodic reaction vary across an electrode, c^(1/2 ∓ κ), and log c.

        The particles feel only the means of these, and the salt's source is a sum of the first two.
        """
        log = jnp.log(concentration)[None]
        return jnp.concatenate([jnp.exp((0.5 - np.array([[1], [-1]]) * self._steepness()) * log), log])

    def _redistribution(self, interface: Interface, state: ElectrodeState) -> Scalar:
        odd, volts = Drive(jnp.zeros(1), jnp.ones(1)), 2 * interface.thermal_voltage
        slope = interface.total(interface.reaction(interface.surface(state), reacting_potential(state), odd))
        return volts * _behind_film(interface, slope[0] / volts)

    def _electrode(
        self, side: int, state: ElectrodeState, means: Float[Array, "3"]
    ) -> tuple[Drive, ElectrodeState, Float[Array, "2"]]:
        """An electrode's drive, its rates before the current arrives, and the weights of the salt's source.

        That is C.9, with the local reaction of C.4 written as its mean and a part that averages to zero.
        """
        interface = (self.negative, self.positive)[side]
        growth = jnp.exp(np.array([1, -1]) * self._steepness() * means[2]) / 2
        anodic, cathodic = growth[:1] * means[:1], growth[1:] * means[1:2]
        drive = Drive(anodic + cathodic, anodic - cathodic)
        through, rates = interface.flows(state, drive)
        odd = self._redistribution(interface, state)
        return drive, rates, growth * ((through - odd * drive.odd) / drive.even + np.array([1, -1]) * odd)

    def _salt_flow(self, left: Faces, right: Faces, current: Scalar) -> Faces:
        """C.10: the current in the electrolyte rises and falls linearly across the electrodes."""
        shares = self.electrolyte.shares()
        resistance, _ = self.electrolyte.face_resistances(left, right)
        return self.electrolyte.salt_flow(
            left, right, resistance, np.cumsum(shares[2] - shares[0])[:-1] * current
        )

    def _salt_source(self, weights: Float[Array, "2 2"], profiles: Float[Array, "3 cells"]) -> Cells:
        local = small.product(weights.T, self._sides())
        return local[0] * profiles[0] + local[1] * profiles[1]

    def rates(self, state: CellState, current: Scalar) -> CellState:
        c, profiles = state.electrolyte, self._profiles(state.electrolyte)
        means = [self._mean(profiles, side) for side in (0, 1)]
        _, rates, weights = zip(
            *(self._electrode(side, state[side], means[side]) for side in (0, 1)), strict=True
        )
        salt = net_inflow(self._salt_flow(c[:-1], c[1:], current)) + self._salt_source(
            jnp.stack(weights), profiles
        )
        return CellState(_charged(rates[0], -current), _charged(rates[1], current), salt)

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
        # From the electrode's mean to its face, an even reaction crosses a third of its electrolyte.
        ohmic = current * self.electrolyte.layers[0].resistance(jnp.ones(())) / 3
        rise = beta * (beside_separator - self._mean(log, 0)) + ohmic
        return super().variables(state, current) | {
            "electrolyte_overpotential": beta * (self._mean(log, 1) - self._mean(log, 0)),
            "anode_potential": state.negative.potential[0] - rise,
        }

    def factorise(self, state: CellState, current: Scalar, shift: Scalar) -> Callable[[CellState], CellState]:
        # The electrodes and the salt are three chains that meet only through the means of the profiles and
        # the four weights of the source. Woodbury's identity closes that loop.
        c, sides, one = state.electrolyte, self._sides(), jnp.ones_like(state.electrolyte)
        profiles, slopes = jax.jvp(self._profiles, (c,), (one,))
        electrodes = [self._coupling(side, state[side], self._mean(profiles, side), shift) for side in (0, 1)]

        _, flow = jax.linearize(lambda left, right: -self._salt_flow(left, right, current), c[:-1], c[1:])
        shunt = shift * self.electrolyte.mass() - self._salt_source(
            jnp.stack([e.weights for e in electrodes]), slopes
        )
        chain = ladder.factorise(((shunt,),), ((flow(0 * one[1:], one[1:]),),), ((flow(one[1:], one[1:]),),))
        by_weight = jax.vmap(lambda b: chain((b,))[0], 1, 1)(
            (sides.T[:, :, None] * profiles.T[:, None, :2]).reshape(-1, 4)
        )

        def averaged(salt: Cells) -> Array:
            return jnp.concatenate([self._mean(slopes * salt[None], side) for side in (0, 1)])

        loop = jax.vmap(averaged, 1, 1)(by_weight)
        gain = jax.scipy.linalg.block_diag(*(electrode.gain for electrode in electrodes))
        closure = small.inverse(jnp.eye(4) - small.product(gain, loop))

        def solve(b: CellState) -> CellState:
            assert b.electrolyte is not None
            held, (salt,) = [electrodes[side].solve(b[side]) for side in (0, 1)], chain((b.electrolyte,))
            means = averaged(salt)
            free = jnp.concatenate([electrodes[side].to_weights(held[side]) for side in (0, 1)])
            weights = small.product(closure, free + small.product(gain, means))
            means = (means + small.product(loop, weights)).reshape(2, 3)
            negative, positive = (
                jax.tree.map(lambda x, by, m=m: x + small.product(m, by), x, electrode.by_mean)
                for x, electrode, m in zip(held, electrodes, means, strict=True)
            )
            return CellState(negative, positive, salt + small.product(by_weight, weights))

        return solve

    def _coupling(
        self, side: int, state: ElectrodeState, means: Float[Array, "3"], shift: Scalar
    ) -> _Coupling:
        drive, _, weights = self._electrode(side, state, means)
        solve = _electrode_solver((self.negative, self.positive)[side], state, drive, shift)
        _, to_weights = jax.linearize(lambda state: self._electrode(side, state, means)[2], state)
        to_weights = linearised.on_complex(to_weights) if jnp.iscomplexobj(shift) else to_weights

        def respond(change: Array) -> tuple[ElectrodeState, Array]:
            _, rates, weights = jax.jvp(
                lambda means: self._electrode(side, state, means), (means,), (change,)
            )[1]
            response = solve(rates)
            return response, weights + to_weights(response)

        return _Coupling(weights, solve, to_weights, *jax.vmap(respond, out_axes=(0, 1))(jnp.eye(3)))

    def impedance(self, s: Laplace, soc: Scalar) -> Laplace:
        interfaces = self.negative, self.positive
        spheres = [at_rest.sphere_modes(interface) for interface in interfaces]
        grids = [layer.grid for layer in self.electrolyte.layers]
        shift = self._diffusion_voltage()
        electrodes = []
        for interface, x in zip(interfaces, self.stoichiometries(soc), strict=True):
            slopes = at_rest.interface_slopes(interface, x)
            electrodes.append((slopes, shift * _behind_film(interface, jnp.sum(slopes.conductance))))

        def network(s: Laplace, slopes: Any) -> Laplace:
            electrodes, salt = slopes
            negative, positive = (
                _termination(s, electrodes[side], spheres[side], grids[2 * side], salt.layers[2 * side], salt)
                for side in (0, 1)
            )
            return at_rest.join(s, negative, positive, grids[1:2], salt)

        return transfer_function(network, s, (electrodes, at_rest.salt_slopes(self.electrolyte)))


def _termination(
    s: Laplace,
    electrode: tuple[at_rest.InterfaceSlopes, Array],
    sphere: Modes | None,
    grid: Slab,
    layer: at_rest.LayerSlopes,
    salt: at_rest.SaltSlopes,
) -> at_rest.Termination:
    """An electrode at rest. The reaction evens out differences in concentration, but leaves their mean."""
    interface, relaxation = electrode
    through, whole = at_rest.admittances(s, interface, sphere)
    impedance, storage = reciprocal(whole), reciprocal(s * layer.capacity)
    uneven = Modes(*(np.concatenate([even[1:], odd]) for even, odd in zip(grid.even, grid.odd, strict=True)))
    (response,) = mode_sums(uneven, (s * layer.capacity + relaxation) * layer.diffusion_resistance)
    spreading = layer.diffusion_resistance * (response + grid.margin)
    source = through * impedance - salt.transference_number
    return at_rest.Termination(
        source * storage, storage + spreading, impedance, salt.diffusion_voltage * spreading
    )
