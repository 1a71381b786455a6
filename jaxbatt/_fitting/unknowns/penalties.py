"""Priors and smoothness, as residuals beside those of the data."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._checks import first
from ..._parameters.paths import lookup
from .free import fill
from .layout import Entry, Layout

_Row = tuple[Any, Any, float, bool]


class Penalties(NamedTuple):
    """Each residual is a weighted sum of three values, or of their logarithms, less a target."""

    indices: Any
    weights: Any
    targets: Any
    logarithmic: Any

    def residuals(self, values: Float[Array, " n"], xp: Any = jnp) -> Float[Array, " penalties"]:
        terms, logarithmic = values[self.indices], self.logarithmic[:, None]
        terms = xp.where(logarithmic, xp.log(xp.where(logarithmic, terms, 1.0)), terms)
        return (self.weights * terms).sum(axis=1) - self.targets

    def jacobian(self, values: Float[Array, " n"], xp: Any = jnp) -> Float[Array, "penalties n"]:
        slopes = self.weights / xp.where(self.logarithmic[:, None], values[self.indices], 1.0)
        chosen = self.indices[..., None] == xp.arange(len(values))[None, None]
        return (slopes[..., None] * chosen).sum(axis=1)


def make_penalties(model: Any, layout: Layout) -> Penalties:
    """The penalties that the entries of the layout ask for."""
    rows: list[_Row] = []
    for entry in layout.entries:
        rows += _priors(entry, layout.coordinates.low)
        if entry.free.smoothness:
            rows += _bends(model, entry, layout)
    indices, weights, targets, logarithmic = zip(*rows, strict=True) if rows else ((), (), (), ())
    return Penalties(
        np.array(indices, int).reshape(-1, 3),
        np.array(weights, float).reshape(-1, 3),
        np.array(targets, float),
        np.array(logarithmic, bool),
    )


def _priors(entry: Entry, low: np.ndarray) -> Iterator[_Row]:
    logarithmic = entry.free.log_prior is not None
    given = entry.free.log_prior if logarithmic else entry.free.prior
    if given is None:
        return
    name = f"The {'log_prior' if logarithmic else 'prior'} of {entry.path}"
    wanted = "(median, factor above 1)" if logarithmic else "(mean, positive standard deviation)"
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise TypeError(f"{name} must be {wanted}, got {given!r:.80}.")
    centre, spread = (fill(name, part, entry.indices.shape) for part in given)
    if (wrong := spread <= float(logarithmic)).any():
        raise ValueError(f"{name} must be {wanted}, got a spread of {first(spread, wrong)}.")
    if logarithmic:
        if (centre <= 0).any() or (low[entry.indices] <= 0).any():
            raise ValueError(f"{name} needs a positive median and positive bounds. Otherwise use prior=.")
        centre, spread = np.log(centre), np.log(spread)
    for index, mean, deviation in zip(entry.indices.flat, centre.flat, spread.flat, strict=True):
        yield [index] * 3, [1 / deviation, 0, 0], mean / deviation, logarithmic


def _bends(model: Any, entry: Entry, layout: Layout) -> Iterator[_Row]:
    """Second divided differences, weighted so that their squares add up to the integral."""
    x, series = _abscissa(model, entry)
    steps = np.diff(x) / (x[-1] - x[0])
    left, right = steps[:-1], steps[1:]
    stencil = np.stack([1 / left, -1 / left - 1 / right, 1 / right], axis=1)
    stencil *= np.sqrt(entry.free.smoothness * 2 / (left + right))[:, None]
    low, high = layout.coordinates.low[entry.indices], layout.coordinates.high[entry.indices]
    logarithmic = bool((low > 0).all() and np.all(np.asarray(entry.free.low) > 0))
    if not logarithmic:
        stencil /= (high - low).mean()
    for indices in series:
        for middle, weights in enumerate(stencil, start=1):
            yield indices[middle - 1 : middle + 2], weights, 0.0, logarithmic


def _abscissa(model: Any, entry: Entry) -> tuple[np.ndarray, np.ndarray]:
    """The positions along which the values are to be smooth, and the rows of indices that lie on them."""
    x: Any = []
    series = entry.indices
    if entry.present.ndim == 1:
        owner, _, field = entry.path.rpartition(".")
        curve = lookup(model, owner)[0] if owner else model
        x = curve.x if field == "y" and hasattr(curve, "x") else np.arange(entry.present.size)
    elif entry.present.ndim == 0 and len(entry.free.per) == 1:
        x, series = [key[entry.free.per[0]] for key in entry.keys], series[None]
    if len(x) < 3 or np.asarray(x).dtype.kind not in "fi":
        raise ValueError(
            f"Smoothness needs at least three values in a row, which {entry.path} does not have. "
            "Use it on a Curve's y, or with one numeric name in per, such as per='soc'."
        )
    return np.asarray(x, dtype=float), series
