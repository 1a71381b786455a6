"""The state of charge at which a cell rests at a given voltage."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar
from numpy.typing import ArrayLike

from .._checks import ROOM_TEMPERATURE, check_temperature, first, is_traced, real_array
from .._models.contract import AbstractModel
from .._numerics.batching import map_points
from .._numerics.compile import jit
from .._numerics.roots import unit_root
from .._parameters.fields import check_all, is_valid
from .._parameters.hysteresis import History
from .._parameters.properties import prepare
from .impedance import with_history

_SLACK = 1e-4
"""The volts by which a voltage may miss the range and count as its end. Published limits are rounded."""


def soc_at(
    model: AbstractModel,
    voltage: ArrayLike,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    reached_by: History = None,
) -> Float[Array, "*points"]:
    """The state of charge, from 0 to 1, at which the cell rests at a voltage.

    It is the inverse of `open_circuit_voltage`, and a pure function with derivatives by all its arguments.
    On a plateau a millivolt moves it far. Where the curve turns back, it is one of several that would do.

    Args:
        model: any model with an open-circuit voltage.
        voltage: in volts.
        temperature: in kelvin. It broadcasts with `voltage`.
        reached_by: as for `impedance`.

    Raises:
        ValueError: if the cell cannot rest at a voltage. Under `jit`, `vmap` or `grad`, where values cannot
            be checked, that entry is NaN.

    Example:
        >>> print(f"{jb.soc_at(jb.SPM(jb.cells.chen2020()), 3.75):.2f}")
        0.50
    """
    model = with_history(model, reached_by)
    voltage = real_array("voltage", voltage)
    soc, ends, valid = _invert(model, voltage, check_temperature(temperature))
    if is_traced((soc, valid)):
        return soc
    if not valid:
        check_all(model)
    if (wrong := np.isnan(soc)).any():
        empty, full = np.asarray(ends)[wrong][0]
        name, given = type(model).__name__, first(np.broadcast_to(voltage, wrong.shape), wrong)
        if not np.isfinite(empty + full):
            raise FloatingPointError(
                f"The open-circuit voltage of {name} is {empty:g} V when empty and {full:g} V when full. "
                "Check that its open-circuit potentials are defined at both ends."
            )
        if empty == full:
            raise ValueError(
                f"{name} rests at {full:.4f} V both empty and full, so no voltage tells its SOC."
            )
        raise ValueError(
            f"voltage is outside the range in which this {name} can rest, from {empty:.4f} V (empty) to "
            f"{full:.4f} V (full): got {given}. Pass the voltage of one cell at rest, in volts."
        )
    return soc


@jit
def _invert(model: AbstractModel, voltage: ArrayLike, temperature: ArrayLike) -> tuple[Array, Array, Array]:
    """The states of charge, the voltage of the empty and of the full cell, and whether the model is valid."""
    valid, model = is_valid(model), prepare(model)

    def one(voltage: Scalar, temperature: Scalar) -> tuple[Scalar, Array]:
        def rests_at(soc: Scalar) -> Scalar:
            return jnp.asarray(model.open_circuit_voltage(soc, temperature), dtype=float)

        ends = jax.lax.stop_gradient(jax.vmap(rests_at)(jnp.array([0.0, 1.0])))
        rising = jnp.sign(ends[1] - ends[0])
        soc = unit_root(lambda soc: rising * (rests_at(soc) - voltage))
        within = (voltage >= ends.min() - _SLACK) & (voltage <= ends.max() + _SLACK) & (rising != 0)
        return soc * jnp.where(within, 1.0, jnp.nan), ends

    soc, ends = map_points(one, {"voltage": (voltage, 0), "temperature": (temperature, 0)}, 1)
    return soc, ends, valid
