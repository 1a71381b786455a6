"""Distributions of particle size."""

import abc
from collections.abc import Iterator

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .fields import NON_NEGATIVE, POSITIVE, AbstractChecked, Range, Requirement, quantity
from .properties import Number

Bins = tuple[Float[Array, " sizes"], Float[Array, " sizes"]]


class AbstractSizes(AbstractChecked):
    """Particles of several sizes, which share an electrode's active material."""

    @abc.abstractmethod
    def bins(self) -> Bins:
        """Each size's radius, relative to the electrode's `radius`, and its share of the volume."""


def _count_requirement(count: int) -> Requirement:
    return Requirement(
        isinstance(count, int | np.integer) and 1 <= count <= 100,
        "count, the number of particle sizes, must be a whole number from 1 to 100, got {!r}.",
        (count,),
    )


class LogNormalSizes(AbstractSizes):
    """Radii whose logarithm is normally distributed.

    The electrode's `radius` is the mean weighted by surface area, so the area, and with it the
    charge-transfer arc, does not change with the spread.

    Args:
        spread: the standard deviation of the natural logarithm of the radius.
        count: the number of sizes, which are placed by Gauss-Hermite quadrature.

    Example:
        >>> cell = jb.replace(jb.cells.chen2020(), {"positive.sizes": jb.LogNormalSizes(0.4)})
    """

    spread: Number = quantity("", NON_NEGATIVE)
    count: int = eqx.field(default=7, static=True)

    def requirements(self) -> Iterator[Requirement]:
        yield _count_requirement(self.count)

    def bins(self) -> Bins:
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.count)
        radius, volume = jnp.exp(self.spread * nodes), jnp.asarray(weights / weights.sum())
        return radius * jnp.sum(volume / radius), volume


class NormalSizes(AbstractSizes):
    """Radii that are normally distributed by number around the electrode's `radius`.

    Args:
        spread: the standard deviation over the mean, at most 1/3.
        count: the number of sizes, in equal bins that span three standard deviations each way.

    Example:
        >>> cell = jb.replace(jb.cells.chen2020(), {"positive.sizes": jb.NormalSizes(0.25, count=12)})
    """

    spread: Number = quantity(
        "", Range(0.0, 1 / 3, (True, True), "between 0 and 1/3 (or use LogNormalSizes)")
    )
    count: int = eqx.field(default=12, static=True)

    def requirements(self) -> Iterator[Requirement]:
        yield _count_requirement(self.count)

    def bins(self) -> Bins:
        nodes = 3 * ((2 * np.arange(self.count) + 1) / self.count - 1)
        radius = 1 + self.spread * nodes
        volume = np.exp(-(nodes**2) / 2) * radius**3
        return radius, volume / volume.sum()


class DiscreteSizes(AbstractSizes):
    """Sizes from a measured histogram, or a bimodal blend.

    Args:
        relative_radii: each radius over the electrode's `radius`.
        volumes: the volume of each size, in any unit.

    Example:
        >>> sizes = jb.DiscreteSizes([0.4, 1.5], [30, 70])
        >>> cell = jb.replace(jb.cells.chen2020(), {"negative.sizes": sizes})
    """

    relative_radii: Number = quantity("", POSITIVE, ndim=1)
    volumes: Number = quantity("", POSITIVE, ndim=1)

    def requirements(self) -> Iterator[Requirement]:
        counts = len(self.relative_radii), len(self.volumes)
        message = "DiscreteSizes needs one volume for each radius, got {} radii and {} volumes."
        yield Requirement(counts[0] == counts[1] > 0, message, counts)

    def bins(self) -> Bins:
        return self.relative_radii, self.volumes / self.volumes.sum()
