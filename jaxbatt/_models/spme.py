"""The single-particle model with electrolyte: its equations, and the model that fills them from a `Cell`.

They are those of Hallemans et al. (2025, doi:10.1149/1945-7111/add41b), appendix C, whose numbers they carry.
Each electrode is one site. A bar marks a mean over its thickness, c is the salt's concentration relative to
rest, and β = 2 (1 − t⁺) χ V_T.

    C.1, C.2    particles       ∂x/∂t = ∇·(D ∇x), and the mean reaction j̄ leaves through the surface
    C.4 to C.6  reaction        j = i₀(x) √c (exp(α η/V_T) − exp((α − 1) η/V_T)), with η = φ − U(x)
    C.7         potential       φ = φ̄ + β (mean(log c) − log c)
    C.8         double layer    C dφ̄/dt = ±I − j̄
    C.9, C.10   salt            ∂c/∂t = −∂N/∂z + j, with the flow N = −D_e ∂c/∂z + t⁺ i_e and a linear i_e
    C.14, C.15  voltage         V = φ̄₊ − φ̄₋ + β (mean₊(log c) − mean₋(log c)) + R₀ I

The first two lines are the law of a site, which all models share (`physics/interface.py`). The paper has
α = 1/2.
"""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from .._parameters.cell import Cell
from .._parameters.constants import thermal_voltage
from .._parameters.fields import part
from . import grouping
from .guides.cells import CellGuide
from .mesh import Mesh, layer_grid
from .physics import kinetics
from .physics.cell import AbstractEquations, CellState
from .physics.electrolyte import Cells, Faces, Layer, Stack, log_concentration, middle, net_inflow
from .physics.interface import ElectrodeState, Flows, Interface, Sites
from .solvers import single_particle

Means = Float[Array, "3"]
"""The means of the three profiles over one electrode."""

_WIDEST_RATIO = 3


@dataclasses.dataclass(frozen=True)
class ElectrolyteEquations(AbstractEquations):
    """One particle of each size for each electrode, in an electrolyte whose concentration varies."""

    electrolyte: Stack
    even_potential: bool
    """Whether C.7 is left out, so that each electrode has one potential throughout."""

    def rates(self, state: CellState, current: Scalar) -> CellState:
        c, profiles = state.electrolyte, self.profiles(state.electrolyte)
        negative, positive = self.flows(state)
        weights = [self.source_weights(side, state[side], self.mean(profiles, side)) for side in (0, 1)]
        return CellState(
            self.negative.rates(state.negative, negative, -current - negative.current),  # C.1 and C.8
            self.positive.rates(state.positive, positive, current - positive.current),
            net_inflow(self.salt_flow(c[:-1], c[1:], current)) + self.salt_source(weights, profiles),  # C.9
        )

    def flows(self, state: CellState) -> list[Flows]:
        """C.3: the particles feel the mean reaction."""
        means = [self.mean(self.profiles(state.electrolyte), side) for side in (0, 1)]
        return [self.interfaces[i].flows(state[i], *self.surroundings(i, means[i])) for i in (0, 1)]

    def profiles(self, c: Cells) -> Float[Array, "3 cells"]:
        """C.4 to C.7: how the two directions of the reaction vary across the electrodes, and log c."""
        log, negative = log_concentration(c), self.electrolyte.shares()[0] > 0
        salt = jnp.where(negative, self.negative.salt_factor(c), self.positive.salt_factor(c))
        anodic, cathodic = self.directions(0, -log)
        if any(side.material.transfer_coefficient is not None for side in self.interfaces):
            others = self.directions(1, -log)
            anodic, cathodic = (
                jnp.where(negative, anodic, others[0]),
                jnp.where(negative, cathodic, others[1]),
            )
        return jnp.stack([salt * anodic, salt * cathodic, log])

    def surroundings(self, side: int, means: Means) -> tuple[Sites, tuple[Sites, Sites]]:
        """The concentration that a site meets, and the electrolyte's mean factor on each direction."""
        anodic, cathodic = self.directions(side, means[2:])
        return jnp.exp(means[2:]), (anodic * means[:1], cathodic * means[1:2])

    def salt_flow(self, left: Faces, right: Faces, current: Scalar) -> Faces:
        """C.10: the current in the electrolyte rises and falls linearly across the electrodes."""
        shares, (resistance, _) = self.electrolyte.shares(), self.electrolyte.face_resistances(left, right)
        return self.electrolyte.salt_flow(
            left, right, resistance, np.cumsum(shares[2] - shares[0])[:-1] * current
        )

    def salt_source(self, weights: Sequence[Array] | Array, profiles: Float[Array, "3 cells"]) -> Cells:
        """C.9: the local reaction, which in each electrode is a weighted sum of the first two profiles."""
        shares = self.electrolyte.shares()
        anodic, cathodic = (weights[0][i] * shares[0] + weights[1][i] * shares[2] for i in (0, 1))
        return anodic * profiles[0] + cathodic * profiles[1]

    def source_weights(self, side: int, state: ElectrodeState, means: Means) -> Float[Array, "2"]:
        """The weights that give the mean reaction, and move it to where the electrolyte favours it.

        On a bare surface they are the reaction's two directions, as in the paper.
        """
        interface, (concentration, (anodic, cathodic)) = self.interfaces[side], self.surroundings(side, means)
        mean = interface.flows(state, concentration, (anodic, cathodic)).current
        movable = self.movable(interface, state, concentration)
        weights = jnp.concatenate([mean + movable * cathodic, mean - movable * anodic])
        return jnp.stack(self.directions(side, means[2])) * weights / (anodic + cathodic)

    def movable(self, interface: Interface, state: ElectrodeState, concentration: Sites) -> Sites:
        """The sum of the reaction's two directions, which sets how much of it a local potential moves.

        A part in series, such as a film, takes up some of that potential, so that less of the reaction moves.
        """
        # The reaction is the anodic direction less the cathodic one, so the factors 1 and −1 give their sum.
        flows = interface.flows(state, concentration, (jnp.ones(1), -jnp.ones(1)))
        both = jnp.sum(interface.areas[:, None] * flows.reaction, axis=0)
        resistance = jax.vmap(interface.series_resistance)(state.parts, flows.sites[:-1])
        slope = both / 2  # Of the reaction by its overpotential, times V_T.
        if (alpha := interface.material.transfer_coefficient) is not None:
            net = interface.flows(state, concentration, (jnp.ones(1), jnp.ones(1))).reaction
            slope += jnp.sum((interface.areas * (alpha - 0.5))[:, None] * net, axis=0)
        return both / (1 + resistance * slope / thermal_voltage(interface.temperature))

    def electrode_voltages(self, state: CellState, current: Scalar) -> tuple[Scalar, Scalar]:
        """C.14 and C.15, against a reference in the middle of the separator."""
        log = log_concentration(state.electrolyte)
        log -= middle(log, self.electrolyte.slices[1])
        negative, positive = (state[i].potential[0] + self._beta * self.mean(log, i) for i in (0, 1))
        return negative, positive

    def validity(self, state: CellState) -> dict[str, Scalar]:
        """The model is an expansion about an even concentration. docs/models/physics.md has its errors."""
        message = (
            f"the salt's concentration varies by more than a factor of {_WIDEST_RATIO} across the cell, "
            "where the SPMe is several millivolts off and soon far more. Use jaxbatt.DFN"
        )
        return {message: _WIDEST_RATIO * state.electrolyte.min() - state.electrolyte.max()}

    def variables(self, state: CellState, current: Scalar) -> dict[str, Array]:
        log = log_concentration(state.electrolyte)
        beside_separator = log[self.electrolyte.slices[0].stop - 1]
        # From the electrode's mean to its face, an even reaction crosses a third of its electrolyte.
        ohmic = current * self.electrolyte.layers[0].resistance(jnp.ones(())) / 3
        rise = self._beta * (beside_separator - self.mean(log, 0)) + ohmic
        return super().variables(state, current) | {
            "electrolyte_overpotential": self._beta * (self.mean(log, 1) - self.mean(log, 0)),
            "anode_potential": state.negative.potential[0] - rise,
        }

    def mean(self, values: Float[Array, "*rows cells"], side: int) -> Float[Array, "*rows"]:
        own = values[..., self.electrolyte.slices[-side]]
        return jnp.sum(np.broadcast_to(self.electrolyte.layers[-side].grid.widths, own.shape) * own, axis=-1)

    @property
    def _beta(self) -> Scalar:
        return self.electrolyte.diffusion_voltage(jnp.ones(()))

    def directions(self, side: int, log: Array) -> tuple[Array, Array]:
        """C.7: the factors on the two directions of the reaction, for a potential of β times `log`.

        A blend spreads its reaction as its first material does. At rest the choice makes no difference.
        """
        alpha = self.interfaces[side].material.transfer_coefficient
        alpha = None if alpha is None else alpha.ravel()[0]
        potential = jnp.zeros_like(log) if self.even_potential else self._beta * log
        return kinetics.directions(potential, thermal_voltage(self.negative.temperature), alpha)

    factorise = single_particle.factorise_with_electrolyte
    impedance = single_particle.impedance_with_electrolyte


class SPMe(grouping.AbstractCellModel):
    """The single-particle model with electrolyte and double layers, of Hallemans et al. (2025).

    Salt diffuses across the cell. The ohmic resistances of the electrolyte and the solids are those of an
    evenly reacting electrode at the rest concentration. `GroupedSPMe` has the same equations.

    Args:
        cell: a full cell.
        mesh: the finite volumes.
        even_potential: give each electrode one potential, in place of the paper's equation C.7. Under a
            sustained high current that is nearer to the DFN. It moves a spectrum by up to 1 %.

    Example:
        >>> z = jb.impedance(jb.SPMe(jb.cells.chen2020()), 1.0, soc=0.5)
        >>> print(f"{1e3 * z.real:.1f} mΩ")
        30.7 mΩ
    """

    cell: Cell = part(Cell)
    mesh: Mesh = part(Mesh, default=Mesh(), static=True)
    even_potential: bool = part(bool, default=False, static=True, kw_only=True)

    def _guide(self) -> CellGuide:
        return CellGuide(self, "lumped")

    def layers(self, temperature: Scalar) -> list[Layer]:
        return self._layers(temperature, layer_grid)

    def equations(self, temperature: Scalar) -> ElectrolyteEquations:
        (negative, positive), layers = self._electrodes(temperature), self.layers(temperature)
        # Of the resistance of an electrode that reacts evenly, a third counts.
        ionic = [layer.resistance(jnp.ones(())) for layer in layers]
        across = ionic[0] + ionic[2] + negative.solid_resistance + positive.solid_resistance
        resistance = self.cell.series_resistance + ionic[1] + across / 3
        stack = grouping.stack(self.cell, layers, temperature)
        return ElectrolyteEquations(negative, positive, stack, resistance, self.even_potential)
