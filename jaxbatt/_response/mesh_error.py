"""An estimate of how much a model's mesh matters."""

import jax.numpy as jnp
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from .._checks import ROOM_TEMPERATURE
from .._models.contract import AbstractModel
from .impedance import impedance


def mesh_error(
    model: AbstractModel,
    frequency: ArrayLike,
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
) -> Float[Array, "*points frequencies"]:
    """The relative error of `impedance` that is due to the mesh, in the same shape.

    It is the difference from a mesh four times as fine, so it runs a little low for a very coarse one. Above
    about 0.005, refine the mesh, for example with `model.refined()`. A model without a mesh gives zeros.

    Example:
        >>> coarse = jb.SPM(jb.cells.chen2020(), jb.Mesh(particle=20, graded=False))
        >>> print(f"{jb.mesh_error(coarse, np.logspace(-4, 3, 60), soc=0.1).max():.0%}")
        3%
    """
    z = impedance(model, frequency, soc, temperature)
    finer = model.refined()
    if finer is None:
        return jnp.zeros(z.shape)
    finest = finer.refined()
    return jnp.abs(z / impedance(finer if finest is None else finest, frequency, soc, temperature) - 1)
