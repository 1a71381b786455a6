"""What a circuit tells a fit: bounds and starts from the data, the order of its blocks, and its arcs.

Bounds and starts are built from sizes and frequencies of the data, so they follow any change of its scale.
"""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from ..._parameters.paths import Parameters
from ..guide import AbstractGuide, HostForm, Observations, Usual
from .blocks import arcs, has_corner, neighbouring_arcs, processes, relabelling
from .network import Network
from .notation import Leaf, Node, in_series
from .slopes import host_form

_SIZES = 1e6  # An element may be this many times smaller or larger than the data, and so vanish from it.
_FREQUENCIES = 1e5  # How far outside the measured band its corner may lie.
_EXPONENTS = 0.1, 1.0
_EXTREME = 1e150  # The square of a value must not overflow.


@dataclasses.dataclass(frozen=True)
class CircuitGuide(AbstractGuide):
    """The guide of a circuit with these values."""

    network: Network
    values: Mapping[str, Any]
    ordered: bool

    def bounds(self, seen: Observations) -> dict[str, tuple[float, float]]:
        modulus, omega = np.abs(seen.impedance), 2 * np.pi * seen.frequency
        corners = np.meshgrid(
            [modulus.min() / _SIZES, modulus.max() * _SIZES],
            [omega[0] / _FREQUENCIES, omega[-1] * _FREQUENCIES],
            _EXPONENTS,
        )
        bounds = {}
        for leaf in self.network.leaves:
            kind = self.network.kinds[leaf.kind]
            with np.errstate(all="ignore"):
                ranges = np.clip(np.broadcast_arrays(*kind.typical(*corners)), 1 / _EXTREME, _EXTREME)
            stated = dict(enumerate(kind.bounds))
            for index, (name, values) in enumerate(zip(self.network.names(leaf), ranges, strict=True)):
                bounds[name] = stated.get(index) or (float(values.min()), float(values.max()))
        return bounds

    def usual(self, seen: Observations) -> Usual:
        return Usual(list(self.network.specs), {}, {})

    def starts(self, seen: Observations, count: int, random: np.random.Generator) -> dict[str, np.ndarray]:
        return dict(_Sketch(self.network, seen, count, random).whole())

    def parts(self) -> list[list[str]]:
        return [self.network.names(node) for node in processes(self.network.tree)]

    def placeholders(self) -> list[str]:
        return [name for name, value in self.values.items() if value == self.network.placeholders[name]]

    def is_placeholder(self) -> bool:
        return len(self.placeholders()) == len(self.values)

    def relabelling(self, values: Mapping[str, float], alike: Callable[[str, str], bool]) -> dict[str, str]:
        return relabelling(self.network, values, alike)

    def derived(self, values: Mapping[str, Any]) -> Parameters:
        derived = Parameters()
        with np.errstate(all="ignore"):
            for name, arc in arcs(self.network, self.network.tree, values):
                for field, unit in (("time_constant", "s"), ("capacitance", "F")):
                    derived[f"{name}.{field}"], derived.units[f"{name}.{field}"] = getattr(arc, field), unit
        return derived

    def cautions(self, values: Mapping[str, Any], rested: Collection[float] = ()) -> list[str]:
        remedy = (
            "The search found no minimum" if self.ordered else "Circuit(text, ordered=True) looks for a fit"
        )
        return [
            f"The arc of {a} is slower than that of {b}, which is written after it. Their blocks are not "
            f"interchangeable in this fit, so they keep their names. {remedy} in the order written."
            for (a, first), (b, second) in neighbouring_arcs(self.network, values)
            if first.time_constant > second.time_constant
        ]

    def host_form(self) -> HostForm:
        return host_form(self.network)._replace(preferred=self._in_written_order if self.ordered else None)

    def _in_written_order(self, rows: np.ndarray) -> np.ndarray:
        holds = np.ones(len(rows), bool)
        values = dict(zip(self.network.specs, rows.T, strict=True))
        for (_, first), (_, second) in neighbouring_arcs(self.network, values):
            holds &= first.time_constant <= second.time_constant
        return holds


class _Sketch:
    """Random circuits that resemble a spectrum: each process gets a frequency, and the data's size there."""

    def __init__(self, network: Network, seen: Observations, count: int, random: np.random.Generator) -> None:
        self.network, self.count, self.random = network, count, random
        self.z, self.log_omega = seen.impedance, np.log(2 * np.pi * seen.frequency)
        self.slowest, self.fastest = self.log_omega[0], self.log_omega[-1]
        capacitive = self.log_omega[self.z.imag < 0]
        self.top = capacitive[-1] if len(capacitive) > 1 else self.fastest
        # Where the reactance changes sign, it says nothing of the size of a process.
        self.heights = np.log(np.maximum(np.abs(self.z.imag), 0.02 * np.abs(self.z)))

    def whole(self) -> Iterator[tuple[str, np.ndarray]]:
        parts = in_series(self.network.tree)
        for part, share in zip(parts, self._shares(parts), strict=True):
            kind = part.kind if isinstance(part, Leaf) else ""
            if kind == "R":
                size = np.abs(self.z).min() * self.random.uniform(0.5, 1.0, self.count)
                yield from self._block(part, size, self.fastest)
            elif kind in ("L", "La") or _is_inductive(part):
                at = self.fastest + (0.0 if kind else self.random.uniform(-2, 2, self.count))
                yield from self._block(part, self._size(at), at)
            elif kind in ("C", "CPE", "W"):
                yield from self._block(part, self._size(self.slowest) / 2, self.slowest)
            else:
                at = self.top + 1 + share * (self.slowest - self.top - 2)
                yield from self._block(part, 2 * self._size(at), at)

    def _shares(self, parts: tuple[Node, ...]) -> np.ndarray:
        """How far down the band each part lies. Half of the starts have them in the order written."""
        strata = self.random.permuted(np.tile(np.arange(self.count), (len(parts), 1)), axis=1)
        shares = (strata + self.random.random(strata.shape)) / max(self.count, 1)
        placed = [index for index, part in enumerate(parts) if has_corner(part)]
        shares[placed, ::2] = np.sort(shares[placed, ::2], axis=0)
        return shares

    def _size(self, at: float | np.ndarray) -> np.ndarray:
        return np.exp(np.interp(at, self.log_omega, self.heights) + self.random.normal(0, 0.4, self.count))

    def _block(
        self, node: Node, size: np.ndarray, at: float | np.ndarray
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Values that give a node about this size in ohms, and its corner where ln ω is `at`."""
        if isinstance(node, Leaf):
            exponent = self.random.uniform(0.55, 1.0, self.count)
            values = self.network.kinds[node.kind].typical(size, np.exp(at), exponent)
            yield from zip(self.network.names(node), np.broadcast_arrays(*values), strict=True)
            return
        for part in node.parts:
            if isinstance(part, Leaf) and (node.parallel or part.kind in ("R", "L", "La")):
                yield from self._block(part, size * np.exp(self.random.normal(0, 0.3, self.count)), at)
            elif not node.parallel:  # What lies behind the resistor of an arc is slower than the arc.
                later = self.slowest - 2 + self.random.random(self.count) ** 2 * (at - self.slowest + 2)
                yield from self._block(part, self._size(later), later)
            else:
                yield from self._block(part, size, at)


def _is_inductive(node: Node) -> bool:
    """Whether a block is an inductor with a loss across it."""
    if isinstance(node, Leaf):
        return False
    kinds = {part.kind if isinstance(part, Leaf) else "" for part in node.parts}
    return kinds <= {"R", "L", "La"} and kinds != {"R"}
