"""A least-squares problem as arrays: pure, traceable, and ready to be mapped over many fits."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from ..._models.contract import Proportion
from ..._numerics.batching import map_points
from ..._parameters.fields import children, is_valid
from ..._parameters.paths import replace
from ..._parameters.properties import AbstractProperty, prepare
from ..unknowns.coordinates import Coordinates
from ..unknowns.fixed import Ties, tie
from ..unknowns.penalties import Penalties
from .blocks import Block
from .weights import discounted

Slots = tuple[tuple[str, tuple[int, ...]], ...]
"""Paths, each with the shape of its value."""


class Linearisation(NamedTuple):
    """The predictions of all blocks, flattened, and their derivatives with respect to the values."""

    prediction: Any
    slopes: Any
    """Of shape (points, free numbers)."""


class Problem(eqx.Module):
    """The residuals of a fit as a function of a point `x` of the unit box.

    Only paths and shapes are static. A point at which the model is invalid or fails gives NaN.
    """

    model: Any
    blocks: tuple[Block, ...]
    observed: Any
    weight: Any
    """One over the noise of each point, with any emphasis. Zero for padding."""
    coordinates: Coordinates
    penalties: Penalties
    threshold: Any
    shared: Any
    """The positions of the values that all measurements share."""
    own: Any
    """For each measurement, the positions of its own values."""
    fixed: dict[str, Any]
    """Values that are not free but differ between measurements, which are on the first axis."""
    shared_slots: Slots = eqx.field(static=True)
    own_slots: Slots = eqx.field(static=True)
    ties: Ties = eqx.field(static=True)
    loss: str = eqx.field(static=True)
    shortfall: Any = np.nan
    """The residual of a sample that a run in time does not reach. NaN rejects such a run. A number lets the
    samples that it does reach show the way to values at which it completes."""

    @property
    def size(self) -> int:
        """How many numbers are free."""
        return self.coordinates.low.shape[-1]

    def prepared(self) -> "Problem":
        """The same problem with the splines of the tables that never change worked out, once for a loop."""
        paths = [*dict(self.shared_slots), *dict(self.own_slots), *self.fixed]
        for path, source in self.ties:
            if not isinstance(source, str | Proportion):
                return self  # A function may read the knots of any table, which a prepared one no longer has.
            paths += [path, source] if isinstance(source, str) else [path, source.path, source.less]
        constant = {path: prepare(part) for path, part in _constant_properties(self.model, paths)}
        return dataclasses.replace(self, model=replace(self.model, constant))

    def without_costly_blocks(self) -> "Problem":
        """The problem of the measurements that are quick to predict. Their blocks come first."""
        blocks = tuple(block for block in self.blocks if not block.adapter.costly)
        end = len(self.observed) - sum(len(b.members) * b.parts * b.width for b in self.blocks[len(blocks) :])
        return dataclasses.replace(
            self, blocks=blocks, observed=self.observed[:end], weight=self.weight[:end]
        )

    def residuals(self, x: Float[Array, " n"]) -> Float[Array, " residuals"]:
        """The residuals of the data in units of its noise, then those of the penalties."""
        values = self.coordinates.values(x)
        return self.weigh(values, self.predict(values))[0]

    def cost(self, x: Float[Array, " n"]) -> Scalar:
        """The sum of the squared residuals, or infinity where the model fails."""
        return self.cost_of(self.coordinates.values(x))

    def cost_of(self, values: Float[Array, " n"]) -> Scalar:
        """`cost` for these values of the free parameters."""
        cost = jnp.sum(self.weigh(values, self.predict(values))[0] ** 2)
        return jnp.where(jnp.isfinite(cost), cost, jnp.inf)

    def predict(self, values: Float[Array, " n"]) -> Float[Array, " points"]:
        """The predictions for these values of the free parameters."""
        parts = [block.map(lambda rows: self._predict(rows, values, self._no_shift)) for block in self.blocks]
        return jnp.concatenate([part.ravel() for part in parts])

    def linearise(self, values: Any) -> Linearisation:
        """The predictions and their slopes.

        A measurement depends only on its own values, so all measurements take one tangent for each path
        together, however many values a path has.
        """

        def twice(shift: Array, rows: Block) -> tuple[Array, Array]:
            return (part := self._predict(rows, values, shift)), part

        differentiate = functools.partial(jax.jacfwd(twice, has_aux=True), self._no_shift)
        local, parts = map(list, zip(*(block.map(differentiate) for block in self.blocks), strict=True))
        if self.own_slots:
            shared = jnp.broadcast_to(self.shared, (len(self.own), len(self.shared)))
            spread = jax.nn.one_hot(jnp.hstack([shared, self.own]), self.size)
            local = [
                jnp.einsum("rpwk,rkn->rpwn", slopes, spread[block.members])
                for block, slopes in zip(self.blocks, local, strict=True)
            ]
        slopes = jnp.concatenate([part.reshape(-1, self.size) for part in local])
        return Linearisation(jnp.concatenate([part.ravel() for part in parts]), slopes)

    def weigh(self, values: Any, prediction: Any, slopes: Any = None, xp: Any = jnp) -> tuple[Any, Any]:
        """The residuals for these predictions and, given their slopes, the Jacobian in the values."""
        plain = self.weight * (prediction - self.observed)
        if self.blocks[-1].adapter.costly:
            missing = xp.isnan(prediction)
            plain = xp.where(missing, self.shortfall, plain)
            slopes = None if slopes is None else xp.where(missing[:, None], 0.0, slopes)
        residuals, factor = discounted(plain, self.loss, self.threshold, xp)
        jacobian = None if slopes is None else (factor * self.weight)[:, None] * slopes
        if len(self.penalties.targets):
            residuals = xp.concatenate([residuals, self.penalties.residuals(values, xp)])
            jacobian = None if slopes is None else xp.vstack([jacobian, self.penalties.jacobian(values, xp)])
        return residuals, jacobian

    @property
    def _no_shift(self) -> Array:
        return jnp.zeros(len(self.shared) + self.own.shape[1])

    def _predict(self, block: Block, values: Array, shift: Array) -> Array:
        """A block's predictions. `shift` is added to the shared values, and then to each row's own."""
        count = len(self.shared)
        model = replace(self.model, _by_path(self.shared_slots, values[self.shared] + shift[:count]))
        own = values[self.own] + shift[None, count:] if self.own_slots else None

        def row(own: Any, fixed: Any, vectors: Any, scalars: Any) -> Array:
            changes = fixed | _by_path(self.own_slots, own)
            mine = tie(replace(model, changes) if changes else model, self.ties)
            return block.adapter.respond(mine, **vectors, **scalars) + jnp.where(is_valid(mine), 0.0, jnp.nan)

        own, fixed = jax.tree.map(lambda rows: jnp.asarray(rows)[block.members], (own, self.fixed))
        arguments = {
            "own": (own, 1),
            "fixed": (fixed, jax.tree.map(lambda rows: rows.ndim - 1, self.fixed)),
            "vectors": (block.vectors, 1),
            "scalars": (block.scalars, 0),
        }
        rows = map_points(row, arguments, block.width, budgeted=False)
        return jnp.broadcast_to(rows, (*jnp.shape(block.members), *rows.shape[-2:]))


def _constant_properties(
    node: Any, moving: list[str], prefix: str = ""
) -> Iterator[tuple[str, AbstractProperty]]:
    """The outermost material properties inside `node` that hold none of the `moving` paths."""
    for name, child in children(node):
        inside = f"{prefix}{name}."
        if isinstance(child, AbstractProperty) and not any(path.startswith(inside) for path in moving):
            yield prefix + name, child
        else:
            yield from _constant_properties(child, moving, inside)


def _by_path(slots: Slots, vector: Any) -> dict[str, Array]:
    values, start = {}, 0
    for path, shape in slots:
        stop = start + int(np.prod(shape))
        values[path] = vector[start:stop].reshape(shape)
        start = stop
    return values
