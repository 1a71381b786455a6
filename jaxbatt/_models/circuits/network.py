"""A parsed circuit: its elements, the names of their parameters, and its impedance."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .custom import Element, as_kind
from .elements import KINDS
from .notation import Leaf, Node, leaves, parse

# Placeholders fall just short of round numbers, so that no value which a user gives is taken for one.
_NEARLY_ONE = 1 - 1e-13


class Network:
    """All that follows from the text of a circuit. Methods take the values by name."""

    def __init__(self, text: str, elements: tuple[Element, ...]) -> None:
        self.kinds = KINDS | {element.name: as_kind(element) for element in elements}
        self.tree = parse(text, self.kinds)
        self.leaves = tuple(leaves(self.tree))
        self.specs = {
            name: spec
            for leaf in self.leaves
            for name, spec in zip(self.names(leaf), self.kinds[leaf.kind].specs, strict=True)
        }
        self.units = {name: spec.unit for name, spec in self.specs.items()}
        typical = [value for leaf in self.leaves for value in self.kinds[leaf.kind].typical(1.0, 1.0, 0.8)]
        typical = [_NEARLY_ONE * (value or 1.0) for value in np.nan_to_num(typical)]
        self.placeholders = dict(zip(self.specs, typical, strict=True))

    def names(self, node: Node) -> list[str]:
        """Those of a node's parameters: `R1` for an element's only one, else `CPE1_0`, `CPE1_1` and so on."""
        if not isinstance(node, Leaf):
            return [name for part in node.parts for name in self.names(part)]
        count = len(self.kinds[node.kind].specs)
        return [node.name] if count == 1 else [f"{node.name}_{index}" for index in range(count)]

    def own(self, leaf: Leaf, values: Mapping[str, Any]) -> list[Any]:
        """The values of one element, in order."""
        return [values[name] for name in self.names(leaf)]

    def impedance(self, node: Node, s: Any, values: Mapping[str, Any]) -> Any:
        """The impedance of a node, which broadcasts against `s`."""
        if isinstance(node, Leaf):
            return self.kinds[node.kind].impedance(s, *self.own(node, values))
        parts = [self.impedance(part, s, values) for part in node.parts]
        return functools.reduce(_side_by_side, parts) if node.parallel else sum(parts)


def _side_by_side(a: Any, b: Any) -> Any:
    """Two impedances in parallel. Either may be zero, and so may both."""
    total = a + b
    return a * (b / (total + ((a == 0) & (b == 0))))


network_of = functools.lru_cache(maxsize=256)(Network)
