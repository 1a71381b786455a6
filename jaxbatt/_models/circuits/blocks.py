"""What the shape of a circuit means: its arcs, and the blocks that could change places."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from .network import Network
from .notation import Group, Leaf, Node, in_series


class Arc(NamedTuple):
    """A resistance with a capacitor or a constant-phase element across it."""

    resistance: float | np.ndarray | Array
    """In ohms."""
    time_constant: float | np.ndarray | Array
    """In seconds: (R Q)^(1/α), which is one over the angular frequency at the top of the arc."""
    capacitance: float | np.ndarray | Array
    """In farads: that of the ideal arc with the same top (Hsu and Mansfeld 2001, doi:10.5006/1.3280607)."""


def arcs(network: Network, node: Node, values: Mapping[str, Any]) -> Iterator[tuple[str, Arc]]:
    """The arcs in a node, outermost first, each by the name of the element that holds its resistance."""
    if isinstance(node, Leaf):
        if node.kind in ("K", "Zarc"):
            resistance, time = network.own(node, values)[:2]
            yield node.name, Arc(resistance, time, time / resistance)
        return
    if node.parallel and len(node.parts) == 2:
        for across, branch in (node.parts, node.parts[::-1]):
            # The resistor may have more behind it, as it has the diffusion in a Randles circuit.
            resistors = [
                part.name for part in in_series(branch) if isinstance(part, Leaf) and part.kind == "R"
            ]
            if isinstance(across, Leaf) and across.kind in ("C", "CPE") and len(resistors) == 1:
                resistance = values[resistors[0]]
                time = _charging_time(resistance, *network.own(across, values))
                yield resistors[0], Arc(resistance, time, time / resistance)
    for part in node.parts:
        yield from arcs(network, part, values)


def neighbouring_arcs(
    network: Network, values: Mapping[str, Any]
) -> list[tuple[tuple[str, Arc], tuple[str, Arc]]]:
    """Each pair of arcs that follow each other along the circuit's main chain, with their names."""
    with np.errstate(all="ignore"):
        outermost = [next(arcs(network, part, values), None) for part in in_series(network.tree)]
    return list(itertools.pairwise(filter(None, outermost)))


def processes(node: Node) -> Iterator[Node]:
    """Each parallel block, and each element in series that is more than a resistor."""
    for part in in_series(node):
        if isinstance(part, Group) or part.kind != "R":
            yield part
        if isinstance(part, Group):
            yield from (
                inner for branch in part.parts if isinstance(branch, Group) for inner in processes(branch)
            )


def has_corner(node: Node) -> bool:
    """Whether a node has a frequency of its own, unlike an element that is a plain power of the frequency."""
    return isinstance(node, Group) or node.kind not in ("R", "L", "La", "C", "CPE", "W")


def _charging_time(resistance: Any, q: Any, exponent: Any = 1.0) -> Any:
    return (resistance * q) ** (1 / exponent)


def _time_constant(network: Network, node: Node, values: Mapping[str, Any]) -> float | None:
    """That of a block's first arc, or else of whatever in it has one."""
    if isinstance(node, Leaf):
        own, index = network.own(node, values), network.kinds[node.kind].time
        return _charging_time(*own) if node.kind == "TLMQ" else None if index is None else own[index]
    for _, arc in arcs(network, node, values):
        return float(arc.time_constant)
    own_of = {part.kind: network.own(part, values) for part in node.parts if isinstance(part, Leaf)}
    if "R" in own_of:
        (resistance,) = own_of["R"]
        for kind, time in _TIMES_WITH_A_RESISTOR.items():
            if kind in own_of:
                return time(resistance, *own_of[kind])
    times = (_time_constant(network, part, values) for part in sorted(node.parts, key=shape))
    return next((time for time in times if time is not None), None)


_TIMES_WITH_A_RESISTOR: dict[str, Callable[..., Any]] = {
    "C": _charging_time,
    "CPE": _charging_time,
    "L": lambda resistance, inductance: inductance / resistance,
    "La": lambda resistance, inductance, exponent: inductance / resistance ** (1 / exponent),
    "W": lambda resistance, coefficient: (resistance / coefficient) ** 2 / 2,
}


def shape(node: Node) -> str:
    """The same text for blocks that differ only in their names and in the order of their parts."""
    if isinstance(node, Leaf):
        return node.kind
    return f"{'p' if node.parallel else 's'}({','.join(sorted(map(shape, node.parts)))})"


def _names_by_role(network: Network, node: Node) -> list[str]:
    """A block's parameters in an order in which those of two blocks of one shape correspond."""
    if isinstance(node, Leaf):
        return network.names(node)
    return [name for part in sorted(node.parts, key=shape) for name in _names_by_role(network, part)]


def relabelling(
    network: Network, values: Mapping[str, float], alike: Callable[[str, str], bool]
) -> dict[str, str]:
    """Which parameter takes the value of which, for interchangeable blocks to stand fastest first."""
    source = {name: name for name in network.specs}

    def sort(node: Node) -> None:
        if isinstance(node, Leaf):
            return
        sets: list[list[Node]] = []
        for part in node.parts:
            sort(part)
            names = _names_by_role(network, part)
            for members in sets:
                first = members[0]
                if shape(first) == shape(part) and all(map(alike, _names_by_role(network, first), names)):
                    members.append(part)
                    break
            else:
                sets.append([part])
        for members in (members for members in sets if len(members) > 1):
            present = {name: np.float64(values[origin]) for name, origin in source.items()}
            times = [_time_constant(network, part, present) or 0.0 for part in members]
            roles, before = [_names_by_role(network, part) for part in members], dict(source)
            for place, index in enumerate(np.argsort(times, kind="stable")):
                source.update(zip(roles[place], map(before.__getitem__, roles[index]), strict=True))

    with np.errstate(all="ignore"):
        sort(network.tree)
    return {name: origin for name, origin in source.items() if name != origin}
