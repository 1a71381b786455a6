"""Porous-electrode theory with double layers: the equations of the DFN and of the half cell.

Each cell of the mesh has two unknowns, the salt concentration and the potential φ_s − φ_e. The current in
the electrolyte at a face then follows from its two neighbours, so the equations are ordinary ones.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from .._numerics import ladder
from .._numerics.grids import Modes, Slab
from .._numerics.modal import mode_sums, reciprocal, transfer_function
from . import at_rest
from .contract import Laplace
from .electrolyte import Cells, Faces, Stack, middle, net_inflow, weighted_sum
from .equations import AbstractEquations, CellState
from .interface import Drive, Sites

Pair = tuple[Array, Array]
"""Relative concentration and potential."""


@dataclasses.dataclass(frozen=True)
class PorousEquations(AbstractEquations):
    """Particles in every cell of the first and the last layer."""

    electrolyte: Stack
    solid_resistances: tuple[Scalar, Scalar]
    """Across each electrode, in ohms."""
    double_layers_exchange_lithium: bool
    """Whether the current that charges them takes lithium from the electrolyte, as a reaction does."""

    @property
    def _electrodes(self) -> tuple[slice, slice]:
        return self.electrolyte.slices[0], self.electrolyte.slices[-1]

    def shares(self) -> tuple[Sites, Sites]:
        layers = self.electrolyte.layers
        return jnp.asarray(layers[0].grid.widths), jnp.asarray(layers[-1].grid.widths)

    def _across(self, negative: Sites, positive: Sites, between: float = 0.0) -> Cells:
        gap = jnp.full(self.electrolyte.size - len(negative) - len(positive), between)
        return jnp.concatenate([negative, gap, positive])

    def _unknowns(self, state: CellState) -> tuple[Pair, Pair]:
        """On the left and on the right of each face."""
        c, potential = state.electrolyte, self._across(state.negative.potential, state.positive.potential)
        return (c[:-1], potential[:-1]), (c[1:], potential[1:])

    def _drives(self, state: CellState) -> list[Drive]:
        return [Drive(jnp.sqrt(state.electrolyte[cells])) for cells in self._electrodes]

    def _faces(self, left: Pair, right: Pair, current: Scalar) -> tuple[Faces, Faces, Faces]:
        """The flow of lithium and the current in the electrolyte, and the rise in its potential."""
        stack, (negative, positive) = self.electrolyte, self._electrodes
        diffusion_resistance, resistance = stack.face_resistances(left[0], right[0])
        solid = weighted_sum(stack.spans()[[0, -1]], self.solid_resistances)
        junction = stack.diffusion_potential(left[0], right[0])
        # Ohm's law in both phases, which between them carry −current.
        shared = (right[1] - left[1] + junction - solid * current) / (solid + resistance)
        face = np.arange(stack.size - 1)
        ionic = jnp.where((face < negative.stop - 1) | (face >= positive.start), shared, -current)
        return (
            stack.salt_flow(left[0], right[0], diffusion_resistance, ionic),
            ionic,
            junction - resistance * ionic,
        )

    def _flows(self, left: Pair, right: Pair, current: Scalar) -> tuple[Faces, Faces]:
        """What the two equations of a cell conserve. Charge reaches an interface as the current leaves it."""
        lithium, ionic, _ = self._faces(left, right, current)
        return lithium - ionic if self.double_layers_exchange_lithium else lithium, -ionic

    def rates(self, state: CellState, current: Scalar) -> CellState:
        salt, arriving = map(net_inflow, self._flows(*self._unknowns(state), current))
        electrodes, sources = [], []
        for side, (interface, drive) in enumerate(
            zip((self.negative, self.positive), self._drives(state), strict=True)
        ):
            through, rates = interface.flows(state[side], drive)
            sources.append(self.shares()[side] * through)
            electrodes.append(rates._replace(potential=arriving[self._electrodes[side]] - sources[side]))
        if not self.double_layers_exchange_lithium:
            salt += self._across(sources[0], sources[1])
        return CellState(electrodes[0], electrodes[1], salt)

    def _potential_rise(self, state: CellState, current: Scalar, weights: np.ndarray) -> Scalar:
        """A weighted sum of the electrolyte's potentials, with weights that add up to zero."""
        return jnp.sum(-np.cumsum(weights)[:-1] * self._faces(*self._unknowns(state), current)[2])

    def electrode_voltages(self, state: CellState, current: Scalar) -> tuple[Scalar, Scalar]:
        stack, cell = self.electrolyte, np.eye(self.electrolyte.size)
        reference = middle(cell, stack.slices[-2])
        # The solid carries all of the current between a collector and the node beside it.
        collectors = [
            r * stack.layers[i].grid.margin * current
            for r, i in zip(self.solid_resistances, (0, -1), strict=True)
        ]
        return (
            state.negative.potential[0]
            + self._potential_rise(state, current, cell[0] - reference)
            - collectors[0],
            state.positive.potential[-1]
            + self._potential_rise(state, current, cell[-1] - reference)
            + collectors[1],
        )

    def variables(self, state: CellState, current: Scalar) -> dict[str, Array]:
        shares = self.electrolyte.shares()
        weights, c = shares[-1] - shares[0], state.electrolyte
        junctions = self.electrolyte.diffusion_potential(c[:-1], c[1:])
        return super().variables(state, current) | {
            "electrolyte_overpotential": jnp.sum(-np.cumsum(weights)[:-1] * junctions),
            "electrolyte_voltage": self._potential_rise(state, current, weights),
        }

    def factorise(self, state: CellState, current: Scalar, shift: Scalar) -> Callable[[CellState], CellState]:
        shares, drives, interfaces = self.shares(), self._drives(state), (self.negative, self.positive)
        responses = [interfaces[side].linearise(state[side], drives[side], shift) for side in (0, 1)]
        source = 0.0 if self.double_layers_exchange_lithium else 1.0

        def across(term: Callable[[int], Sites], between: float = 0.0) -> Cells:
            return self._across(shares[0] * term(0), shares[1] * term(1), between)

        by_concentration = across(lambda side: responses[side].by_even / (2 * drives[side].even))
        by_potential = across(lambda side: responses[side].by_potential)
        # Where there is no electrode the potential is a placeholder, with the equation y = 0.
        charging = across(lambda side: shift * interfaces[side].capacitance, between=1.0)
        shunt = (
            (shift * self.electrolyte.mass() - source * by_concentration, -source * by_potential),
            (by_concentration, by_potential + charging),
        )
        _, change = jax.linearize(
            lambda left, right: self._flows(left, right, current), *self._unknowns(state)
        )
        one = jnp.ones(self.electrolyte.size - 1)
        still, units = (0 * one, 0 * one), [(-one, 0 * one), (0 * one, -one)]
        conductance = tuple(zip(*(change(still, unit) for unit in units), strict=True))
        drift = tuple(zip(*(change(unit, unit) for unit in units), strict=True))
        solve_chain = ladder.factorise(shunt, conductance, drift)

        def solve(b: CellState) -> CellState:
            reduced = [responses[side].reduce(b[side]) for side in (0, 1)]
            free = across(lambda side: reduced[side][0])
            load = self._across(b.negative.potential, b.positive.potential) - free
            c, potential = solve_chain((b.electrolyte + source * free, load))
            negative, positive = (
                complete(potential[cells], c[cells] / (2 * drive.even))
                for (_, complete), cells, drive in zip(reduced, self._electrodes, drives, strict=True)
            )
            return CellState(negative, positive, c)

        return solve

    def impedance(self, s: Laplace, soc: Scalar) -> Laplace:
        interfaces, layers = (self.negative, self.positive), self.electrolyte.layers
        spheres, grids = [at_rest.sphere_modes(i) for i in interfaces], [layer.grid for layer in layers]
        resistances = [layer.resistance(jnp.ones(())) for layer in layers]
        electrodes = [
            (at_rest.interface_slopes(interfaces[side], x), resistances[-side], self.solid_resistances[side])
            for side, x in enumerate(self.stoichiometries(soc))
        ]
        exchange = self.double_layers_exchange_lithium

        def network(s: Laplace, slopes: Any) -> Laplace:
            electrodes, salt = slopes
            negative, positive = (
                _termination(
                    s, electrodes[side], spheres[side], grids[-side], salt.layers[-side], salt, exchange
                )
                for side in (0, 1)
            )
            return at_rest.join(s, negative, positive, grids[1:-1], salt)

        return transfer_function(network, s, (electrodes, at_rest.salt_slopes(self.electrolyte))) + sum(
            resistances[1:-1]
        )


def _termination(
    s: Laplace,
    electrode: tuple[at_rest.InterfaceSlopes, Array, Array],
    sphere: Modes | None,
    grid: Slab,
    layer: at_rest.LayerSlopes,
    salt: at_rest.SaltSlopes,
    exchange: bool,
) -> at_rest.Termination:
    """A porous electrode at rest. In the mode of rate λ its concentration c and potential φ obey

        (m + λ) c − θ φ = −n R_d        at the separator's end
        β λ c + (a + λ) φ = R_ionic     at the separator's end, and R_solid at the collector's,

    with storage m, salt source θ, admittance a and diffusion voltage β.
    """
    interface, ionic, solid = electrode
    through, whole = at_rest.admittances(s, interface, sphere)
    if sphere is None:  # A metal foil: a surface without pores.
        salt_flow = (1 if exchange else through * reciprocal(whole)) - salt.transference_number
        return at_rest.Termination(
            salt_flow, jnp.ones(()), reciprocal(whole), jnp.zeros(()), stores_salt=False
        )
    diffusion, beta, total, skew = (
        layer.diffusion_resistance,
        salt.diffusion_voltage,
        ionic + solid,
        ionic - solid,
    )
    m, a = s * (layer.capacity * diffusion), whole * total
    theta = ((whole if exchange else through) - salt.transference_number * whole) * diffusion
    even, even_rate = mode_sums(grid.even, m + a + beta * theta, m * a)
    odd, odd_rate = mode_sums(grid.odd, m + a + beta * theta, m * a)
    # The solid's drop follows from the rise of φ + β c across the electrode, which only odd modes have.
    rise, rise_by_flow = 2 * skew * ((m + beta * theta) * odd + odd_rate), -2 * beta * diffusion * a * odd
    part = solid * reciprocal(total)
    potential = total * (m * even + even_rate) + skew * (m * odd + odd_rate)
    return at_rest.Termination(
        concentration=theta * (total * even + skew * odd),
        impedance=diffusion * (a * (even + odd) + even_rate + odd_rate + grid.margin),
        voltage=potential + part * (ionic * (1 - 2 * grid.margin) - rise) + grid.margin * total,
        voltage_by_flow=beta * diffusion * (even_rate + odd_rate + grid.margin) - part * rise_by_flow,
    )
