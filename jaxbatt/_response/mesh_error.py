"""An estimate of how much a model's mesh matters."""

from typing import TypeVar

import jax.numpy as jnp
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from .._checks import ROOM_TEMPERATURE, is_traced
from .._models.contract import AbstractModel
from .impedance import impedance
from .time.simulation import simulate

Model = TypeVar("Model", bound=AbstractModel)

_TOLERANCE = 1e-5  # A tenth of the default, so that the error of the time steps is not taken for the mesh's.


def mesh_error(
    model: AbstractModel,
    frequency: ArrayLike | None = None,
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    time: ArrayLike | None = None,
    current: ArrayLike | None = None,
    limits: bool | tuple[float | None, float | None] = True,
) -> Float[Array, "..."]:
    """The error that is due to the mesh, in a spectrum or in a run in time.

    It is the difference from a mesh four times as fine, so it runs a little low for a very coarse one. Where
    it is too large, use `model.refined()`. A model without a mesh gives zeros.

    Args:
        model: any model.
        frequency: in hertz, for the error of `impedance`.
        soc: the state of charge, from 0 to 1, of the spectrum or at the start of the run.
        temperature: in kelvin.
        time: in place of `frequency`, the seconds of a run, for the error of `simulate`.
        current: the amperes of that run. Charging is positive.
        limits: the voltages at which that run stops, as for `simulate`.

    Returns:
        For a spectrum, the relative error in the shape of the impedance. Refine above about 0.005. For a
        run, the size of the voltage's error at each sample, in volts. It is zero once both meshes have
        stopped at a limit. A run that fails raises an error, or under `jit` and `vmap` gives NaN.

    Example:
        >>> coarse = jb.SPM(jb.cells.chen2020(), jb.Mesh(particle=20, graded=False))
        >>> print(f"{jb.mesh_error(coarse, np.logspace(-4, 3, 60), soc=0.1).max():.0%}")
        3%
        >>> error = jb.mesh_error(coarse, time=np.linspace(0, 600, 61), current=-10.0, soc=0.8)
        >>> print(f"{1e3 * error.max():.0f} mV")
        11 mV
    """
    if frequency is not None and time is None and current is None:
        z, fine = impedance(model, frequency, soc, temperature), finest(model)
        if fine is None:
            return jnp.zeros(z.shape)
        return jnp.abs(z / impedance(fine, frequency, soc, temperature) - 1)
    if frequency is not None or time is None or current is None:
        raise TypeError(
            "mesh_error needs either frequency, for a spectrum, or both time and current, for a run in time."
        )

    def voltage(model: AbstractModel, mesh: str) -> Array:
        # `simulate` itself refuses a model without states.
        run = simulate(model, time, current, soc, temperature, limits=limits, tolerance=_TOLERANCE)  # type: ignore[arg-type]
        if not is_traced(run.status) and run.status.failed:
            raise RuntimeError(f"The run on {mesh} {run.status}")
        return jnp.where(run.status.failed, jnp.nan, run.voltage)

    own, fine = voltage(model, "the model's mesh"), finest(model)
    return jnp.abs(own - (own if fine is None else voltage(fine, "the finer mesh")))


def finest(model: Model) -> Model | None:
    """The model refined twice, or as often as it can be."""
    finer = model.refined()
    twice = None if finer is None else finer.refined()
    return finer if twice is None else twice
