"""Transport of salt and charge through the electrolyte in a stack of porous layers.

Concentration is relative to that at rest. Lithium is counted as charge, so its flow is in amperes. Flows
are positive from the negative electrode towards the positive one.

Where the salt runs out, its concentration falls exponentially with the local overpotential, far below the
error of a time step. So the unknown of a cell may pass a little below zero. Storage and diffusion use it as
it is, which conserves lithium, while the reaction and the potential use `log_concentration`.
"""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from ..._numerics import soft
from ..._numerics.grids import Slab
from ..._parameters.constants import thermal_voltage

Cells: TypeAlias = Float[Array, " cells"]
Faces: TypeAlias = Float[Array, " cells-1"]
Values = TypeVar("Values", Array, np.ndarray)

DEPLETED = 1e-4  # The relative concentration below which the salt has run out.
_LEAST_LOGARITHM = -100  # Of the concentration over DEPLETED. It stands for some volts of overpotential.
# Fits of transport properties do not reach below about 10 mol/m³, and many vanish or diverge at zero.
# PyBaMM holds them level from the same concentration.
_DILUTE = 0.01


@dataclasses.dataclass(frozen=True)
class Layer:
    """A porous layer. Its resistances are across its whole thickness, at the rest concentration."""

    grid: Slab
    capacity: Scalar
    """The lithium in its pores at rest, in A s."""
    diffusion_resistance: Callable[[Array], Array]
    """The drop in relative concentration for a diffusive flow of 1 A, by concentration."""
    resistance: Callable[[Array], Array]
    """In ohms, by concentration."""


@dataclasses.dataclass(frozen=True)
class Stack:
    """Layers from the negative current collector to the positive one, and the electrolyte that fills them."""

    layers: Sequence[Layer]
    transference_number: Callable[[Array], Array]
    diffusion_voltage: Callable[[Array], Array]
    """2 (1 − t⁺) χ RT/F, with the thermodynamic factor χ, by concentration."""

    @property
    def slices(self) -> list[slice]:
        """The cells of each layer."""
        ends = np.cumsum([0] + [len(layer.grid.widths) for layer in self.layers])
        return [slice(int(start), int(stop)) for start, stop in itertools.pairwise(ends)]

    @property
    def size(self) -> int:
        return self.slices[-1].stop

    def spans(self) -> Float[np.ndarray, "layers faces"]:
        """How much of each layer lies between the two nodes beside each inner face."""
        spans = np.zeros((len(self.layers), self.size + 1))
        for span, layer, cells in zip(spans, self.layers, self.slices, strict=True):
            span[cells.start : cells.stop + 1] = [layer.grid.margin, *layer.grid.distances, layer.grid.margin]
        return spans[:, 1:-1]

    def shares(self) -> Float[np.ndarray, "layers cells"]:
        """The part of each layer that each cell holds."""
        shares = np.zeros((len(self.layers), self.size))
        for share, layer, cells in zip(shares, self.layers, self.slices, strict=True):
            share[cells] = layer.grid.widths
        return shares

    def mass(self) -> Cells:
        return weighted_sum(self.shares(), [layer.capacity for layer in self.layers])

    def face_resistances(self, left: Faces, right: Faces) -> tuple[Faces, Faces]:
        """To diffusion and to current, between the nodes beside each face, which have these concentrations.

        A steady flow is the integral of the diffusivity over concentration, so that is averaged by Gauss's
        two-point rule. Its value in the middle alone would cost millivolts at high current.
        """
        mean, offset = (left + right) / 2, (right - left) / 12**0.5
        low, high = (
            weighted_sum(self.spans(), [layer.diffusion_resistance(_measured(c)) for layer in self.layers])
            for c in (mean - offset, mean + offset)
        )
        ohmic = weighted_sum(self.spans(), [layer.resistance(_measured(mean)) for layer in self.layers])
        return 2 * low * high / (low + high), ohmic

    def salt_flow(self, left: Array, right: Array, diffusion_resistance: Array, current: Array) -> Array:
        """Diffusion and migration of lithium between two points."""
        migration = self.transference_number(_measured((left + right) / 2)) * current
        return (left - right) / diffusion_resistance + migration

    def diffusion_potential(self, left: Array, right: Array) -> Array:
        """The rise in the electrolyte's potential between two points when no current flows."""
        rise = log_concentration(right) - log_concentration(left)
        return self.diffusion_voltage(_measured((left + right) / 2)) * rise


def diffusion_voltage(temperature: Scalar, transference_number: Array, thermodynamic_factor: Array) -> Array:
    """β, the rise in the electrolyte's potential for each factor e in its concentration."""
    return 2 * thermal_voltage(temperature) * (1 - transference_number) * thermodynamic_factor


def dissolved(concentration: Array) -> Array:
    """The concentration for which a cell's unknown stands. It is positive, and from 0.004 up the same."""
    return soft.positive(concentration, DEPLETED)


def log_concentration(concentration: Array) -> Array:
    """The logarithm of `dissolved`."""
    return soft.log(concentration, DEPLETED)


def salt_margin(concentration: Cells) -> Scalar:
    """A number that is positive while the electrolyte can carry the current.

    Where only some cells run out of salt, they stop reacting and the others take over.
    """
    return soft.least(concentration) - _LEAST_LOGARITHM * DEPLETED


def _measured(concentration: Array) -> Array:
    """The concentration at which the transport properties are taken."""
    return _DILUTE + soft.ramp(concentration - _DILUTE, 0.75 * _DILUTE)


def weighted_sum(weights: np.ndarray, values: Sequence[Any]) -> Array:
    """The sum of each row of `weights` times its value."""
    return sum(
        (row * value for row, value in zip(weights[1:], values[1:], strict=True)), weights[0] * values[0]
    )


def net_inflow(flow: Faces) -> Cells:
    """What each cell gains from the flows through the inner faces. The outer faces are closed."""
    return -jnp.diff(jnp.pad(flow, 1))


def middle(values: Values, cells: slice) -> Values:
    """The value in the middle of a layer."""
    return (values[(cells.start + cells.stop - 1) // 2] + values[(cells.start + cells.stop) // 2]) / 2
