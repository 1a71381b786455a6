"""Finite-volume grids on the unit sphere and the unit slab, and their modes.

A grid is a chain: volumes that store, joined by conductances. It depends on its size alone, so NumPy
makes each once.
"""

import copy
import functools
from collections.abc import Callable
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")


class Modes(NamedTuple):
    """The response `sum(weights / (rates + z))` of a chain to a unit inflow that varies as exp(zt)."""

    rates: np.ndarray
    weights: np.ndarray


class Sphere(NamedTuple):
    """Shells from the centre outwards."""

    volumes: np.ndarray
    """They add up to 1."""
    conductances: np.ndarray
    """Between neighbours, for unit radius and diffusivity."""
    extrapolation: float
    """The surface value is that of the last shell, plus this times its excess over the one before."""
    modes: Modes


class Slab(NamedTuple):
    """Cells across a layer of unit thickness, symmetric about its middle."""

    widths: np.ndarray
    distances: np.ndarray
    """Between neighbouring nodes."""
    margin: float
    """From the outermost nodes to the faces of the layer."""
    even: Modes
    """The symmetric modes as an outermost node sees them. The first is the uniform one, of rate 0."""
    odd: Modes


def _once(make: Callable[P, R]) -> Callable[P, R]:
    """Cache a grid, but hand out copies: JAX remembers the precision in which it first saw an array."""
    cached: Callable[..., R] = functools.cache(make)
    return functools.wraps(make)(lambda *args, **kwargs: copy.deepcopy(cached(*args, **kwargs)))


@_once
def sphere(count: int, graded: bool) -> Sphere:
    """A sphere in `count` shells.

    Graded shells are the chain whose response at its surface is a multi-point Padé approximant of the
    sphere's. Its error falls exponentially with `count`, where that of a stretched grid falls quadratically.
    """
    if graded:
        volumes, conductances = _sphere_chain(np.geomspace(10, _fastest(count), count - 1))
        extrapolation = 0.0
    else:
        faces = np.linspace(0, 1, count + 1)
        volumes, conductances, extrapolation = np.diff(faces**3), 3 * count * faces[1:-1] ** 2, 0.5
    rates, shapes = _eigenmodes(volumes, conductances, np.eye(count))
    surface = shapes[-1] + extrapolation * (shapes[-1] - shapes[-2])
    return Sphere(volumes, conductances, extrapolation, Modes(rates, surface * shapes[-1]))


@_once
def deep_sphere(count: int) -> Sphere:
    """Twice `count` graded shells, which also resolve the inside of the sphere.

    Those of `sphere` crowd so close to the surface that two of 16 span two thirds of the radius. That is
    exact enough for a constant diffusivity, but one that varies sends steep fronts inwards. This chain is a
    Padé approximant too, with three quarters of its points at low frequency, which spaces the inner shells
    almost evenly. At rest both chains are the same sphere, so this one keeps the fewer modes of the other.
    """
    tail = count // 2
    inner = 2 * count - 1 - tail
    shifts = np.geomspace(10 * inner**2, _fastest(count), tail + 1)[1:]
    volumes, conductances = _sphere_chain(np.concatenate([np.full(inner, 10.0), shifts]))
    return Sphere(volumes, conductances, 0.0, sphere(count, True).modes)


@_once
def slab(count: int, stretch: float = 0.0, nodes_on_faces: bool = False) -> Slab:
    """A slab in `count` cells, which `stretch` draws towards both faces.

    Nodes on the faces let a reaction be confined to a skin thinner than a cell.
    """
    if nodes_on_faces and count > 1:
        nodes = np.linspace(-1, 1, count)
        faces = np.concatenate([[-1.0], (nodes[1:] + nodes[:-1]) / 2, [1.0]])
    else:
        faces = np.linspace(-1, 1, count + 1)
        nodes = (faces[1:] + faces[:-1]) / 2
    if stretch:
        faces, nodes = (np.tanh(stretch * x) / np.tanh(stretch) for x in (faces, nodes))
    widths, distances, margin = np.diff(faces) / 2, np.diff(nodes) / 2, float(nodes[0] - faces[0]) / 2

    def modes(sign: int) -> Modes:
        basis = (np.eye(count) + sign * np.eye(count)[::-1])[:, : (count + (sign > 0)) // 2]
        rates, shapes = _eigenmodes(widths, 1 / distances, basis / np.linalg.norm(basis, axis=0))
        return Modes(rates, shapes[-1] ** 2)

    return Slab(widths, distances, margin, modes(1), modes(-1))


def _fastest(count: int) -> float:
    """The highest rate, in units of D/R², up to which `count` modes can follow a sphere."""
    return 10 ** min(1.8 * count**0.5, 11)


def _sphere_chain(shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The volumes and conductances of the chain that responds as the sphere does at the rates `shifts`."""
    return _chain(_reduced(_sphere_modes(max(400, 4 * (len(shifts) + 1))), shifts))


def _sphere_modes(exact: int) -> Modes:
    """The uniform mode, the first `exact` roots of tan(m) = m, and the rest (π apart) gathered in bands."""
    order = np.pi * np.arange(1, exact + 1)
    roots = order + np.pi / 2
    for _ in range(12):
        roots = order + np.arctan(roots)
    edges = (roots[-1] + np.pi / 2) * 1.004 ** np.arange(3000)
    return Modes(
        np.concatenate([[0.0], roots**2, edges[1:] * edges[:-1]]),
        np.concatenate([[1.0], np.full(exact, 2 / 3), 2 / 3 * np.diff(edges) / np.pi]),
    )


def _reduced(modes: Modes, shifts: np.ndarray) -> Modes:
    """The uniform mode and one for each shift, with the same response at the shifts: rational Krylov."""
    rates, vector = modes.rates, np.sqrt(modes.weights)
    basis = np.zeros((len(shifts) + 1, len(rates)))
    basis[0, 0] = 1
    for row, shift in enumerate(shifts, start=1):
        basis[row] = vector = _orthonormal(vector / (rates + shift), basis[:row])
    _, singular, rotation = np.linalg.svd((basis * np.sqrt(rates)).T, full_matrices=False)
    return Modes(np.append(singular[:-1] ** 2, 0.0), (rotation @ basis @ np.sqrt(modes.weights)) ** 2)


def _chain(modes: Modes) -> tuple[np.ndarray, np.ndarray]:
    """The volumes and conductances of the chain with these modes, of which one has rate 0: Lanczos."""
    count = len(modes.rates)
    basis, couplings = np.zeros((count, count)), np.zeros(count - 1)
    basis[0] = np.sqrt(modes.weights / modes.weights.sum())
    for row in range(1, count):
        basis[row] = _orthonormal(modes.rates * basis[row - 1], basis[:row])
        couplings[row - 1] = basis[row] @ (modes.rates * basis[row - 1])
    volumes = basis[:, np.argmin(modes.rates)] ** 2
    return volumes[::-1] / volumes.sum(), (np.abs(couplings) * np.sqrt(volumes[1:] * volumes[:-1]))[::-1]


def _orthonormal(vector: np.ndarray, basis: np.ndarray) -> np.ndarray:
    for _ in range(2):  # Once leaves rounding errors that grow from row to row.
        vector = vector - (basis @ vector) @ basis
    return vector / np.linalg.norm(vector)


def _eigenmodes(
    volumes: np.ndarray, conductances: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rates, rising, and shapes of a chain's modes within the span of an orthonormal basis."""
    if basis.shape[1] == 0:
        return np.zeros(0), basis
    shapes = basis / np.sqrt(volumes)[:, None]
    # Singular values of the gradient keep the slow rates accurate, where eigenvalues of the Laplacian do not.
    gradient = np.sqrt(conductances)[:, None] * np.diff(shapes, axis=0)
    _, singular, rotation = np.linalg.svd(
        np.vstack([gradient, np.zeros(basis.shape[1])]), full_matrices=False
    )
    return np.where(singular > 1e-4, singular**2, 0.0)[::-1], shapes @ rotation[::-1].T
