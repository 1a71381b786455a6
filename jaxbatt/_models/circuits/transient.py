"""A circuit in time: Kirchhoff's laws for the RC networks that stand for its elements.

The state has the voltages of each element's capacitors. For each parallel block it has the voltage across
the block and the current in each branch, which is algebraic unless the branch holds an inductor.
"""

from collections.abc import Mapping

import jax.numpy as jnp
from jaxtyping import Array, Scalar

from . import relaxations
from .network import Network
from .notation import Group, Leaf, Node, in_series, written

# Capacitors side by side would leave their shares of a current undefined. A resistance before each, with
# this time constant, divides the current by their capacitances, as it should be.
_STRAY_TIME = 1e-10  # s


class Transient:
    """The equations of a network with these values."""

    def __init__(self, network: Network, values: Mapping[str, Array]) -> None:
        self.network, self.values = network, values

    def inductance(self, node: Node) -> Scalar | float:
        """That of the inductors through which all of a node's current flows."""
        return sum((self.values[leaf.name] for leaf in _inductors(node)), 0.0)

    def mass(self, node: Node) -> dict[str, Array]:
        """The mass of each state in a node. Elements without equations have no states."""
        if isinstance(node, Leaf):
            known = node.kind == "Zarc" or self.network.kinds[node.kind].relaxations is not None
            count = len(self._relaxations(node).rates) if known else 0
            return {node.name: jnp.ones(count)} if count else {}
        own = {written(node): jnp.array([*map(self.inductance, node.parts), 0.0])} if node.parallel else {}
        return own | {name: mass for part in node.parts for name, mass in self.mass(part).items()}

    def respond(
        self, node: Node, state: dict[str, Array], current: Scalar
    ) -> tuple[Scalar, dict[str, Array]]:
        """The voltage across a node, without that of its `inductance`, and the rates of its states."""
        if isinstance(node, Leaf):
            return self._element(node, state, current)
        if not node.parallel:
            parts = [self.respond(part, state, current) for part in node.parts]
            voltage = sum((drop for drop, _ in parts), jnp.zeros(()))
            return voltage, {name: rate for _, rates in parts for name, rate in rates.items()}
        if all(map(_inductors, node.parts)):
            raise TypeError(
                f"{written(node)} cannot run in time: with an inductor in every branch, its voltage follows "
                "the slope of the current. Give it a branch without one, such as a large resistor."
            )
        currents, voltage = state[written(node)][:-1], state[written(node)][-1]
        parts = [self.respond(part, state, currents[index]) for index, part in enumerate(node.parts)]
        own = jnp.stack([*(voltage - drop for drop, _ in parts), current - currents.sum()])
        return voltage, {written(node): own} | {k: v for _, rates in parts for k, v in rates.items()}

    def _element(
        self, leaf: Leaf, state: dict[str, Array], current: Scalar
    ) -> tuple[Scalar, dict[str, Array]]:
        resistance, elastances, rates = self._relaxations(leaf)
        if not len(rates):
            return resistance * current, {}
        voltages = state[leaf.name]
        resistance += _STRAY_TIME * elastances[-1]
        scale: Scalar | float = 1.0
        if leaf.kind == "Zarc":
            # It is its resistance times an arc of 1 Ω, whose resistor takes a part of the current.
            scale, current = self.values[f"{leaf.name}_0"], (current - voltages.sum()) / (1 + resistance)
        drop = scale * (voltages.sum() + resistance * current)
        return drop, {leaf.name: elastances * current - rates * voltages}

    def _relaxations(self, leaf: Leaf) -> relaxations.Relaxations:
        own = self.network.own(leaf, self.values)
        if leaf.kind == "Zarc":
            return relaxations.constant_phase(own[1] ** own[2], own[2])
        if (build := self.network.kinds[leaf.kind].relaxations) is None:
            remedy = "Use L in its place" if leaf.kind == "La" else "Replace it with other elements"
            raise TypeError(
                f"{leaf.name} has an impedance but no equations in time, so this circuit cannot be simulated "
                f"or fitted to a time series. {remedy}."
            )
        return build(*own)


def _inductors(node: Node) -> list[Leaf]:
    return [part for part in in_series(node) if not isinstance(part, Group) and part.kind == "L"]
