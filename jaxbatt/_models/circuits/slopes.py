"""A circuit's impedance with its slopes, in NumPy, for many sets of values at once."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from ..guide import HostForm
from .blocks import has_corner, processes, shape
from .elements import Kind
from .network import Network
from .notation import Leaf, Node

_ROWS_IN_A_CALL = 32  # For a formula that JAX differentiates. A fixed number compiles once.


@functools.lru_cache(maxsize=64)
def host_form(network: Network) -> HostForm:
    """The form in which a fit can use the network without compiling it."""
    paths = tuple(network.specs)
    columns = {leaf: [paths.index(name) for name in network.names(leaf)] for leaf in network.leaves}

    def linearise(values: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        s = 1j * omega
        slopes = np.empty((len(values), len(paths), omega.shape[1]), complex)

        def visit(node: Node) -> tuple[Any, slice]:
            """A node's impedance, and its columns, which then hold the slopes of that impedance."""
            if isinstance(node, Leaf):
                own = slice(columns[node][0], columns[node][-1] + 1)
                return _element(network.kinds[node.kind], s, values[:, own], slopes[:, own]), own
            parts = [visit(part) for part in node.parts]
            if node.parallel:
                admittances = [1 / z for z, _ in parts]
                total = 1 / sum(admittances)
                for admittance, (_, own) in zip(admittances, parts, strict=True):
                    slopes[:, own] *= np.square(total * admittance)[:, None]
            else:
                total = sum(z for z, _ in parts)
            return total, slice(parts[0][1].start, parts[-1][1].stop)

        return np.broadcast_to(visit(network.tree)[0], slopes[:, 0].shape), slopes

    linear = np.concatenate([_linear(network.kinds[leaf.kind]) for leaf in network.leaves])
    powers = tuple((columns[leaf][0], columns[leaf][1]) for leaf in network.leaves if leaf.kind == "La")
    return HostForm(paths, linear, powers, _effort(network), linearise)


def _effort(network: Network) -> int:
    """Each process that may lie anywhere adds minima, and more so if it cannot change places with another."""
    shapes = [shape(node) for node in processes(network.tree) if has_corner(node)]
    return min(max(5 * len(shapes) + 7 * len(set(shapes)), 8), 100)


def _linear(kind: Kind) -> np.ndarray:
    """Which values are searched as they are: exponents, those of either sign, and pure numbers from 0."""
    linear = np.arange(len(kind.specs)) == kind.exponent
    for index, pair in enumerate(kind.bounds):
        if pair is not None:
            linear[index] = pair[0] < 0 or (pair[0] == 0 and not kind.specs[index].unit)
    return linear


def _element(kind: Kind, s: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The impedance of one element. Its slopes are written into `slopes`."""
    if kind.slopes is not None:
        own = values.T[..., None]
        z = kind.impedance(s, *own)
        for index, slope in enumerate(kind.slopes(s, z, *own)):
            np.multiply(z, slope, out=slopes[:, index])
        return z
    s, z = np.broadcast_to(s, slopes[:, 0].shape), np.empty_like(slopes[:, 0])
    for first in range(0, len(values), _ROWS_IN_A_CALL):
        rows = np.minimum(first + np.arange(_ROWS_IN_A_CALL), len(values) - 1)
        slopes[rows], z[rows] = _differentiated(kind.impedance)(s[rows], values[rows])
    slopes *= np.where(_linear(kind), 1.0, values)[..., None]
    return z


@functools.lru_cache(maxsize=64)
def _differentiated(impedance: Callable[..., Any]) -> Callable[..., Any]:
    def one(s: Any, values: Any) -> tuple[Any, Any]:
        slopes, z = jax.jacfwd(lambda values: (impedance(s, *values),) * 2, has_aux=True)(values)
        return slopes.T, z

    return jax.jit(jax.vmap(one))
