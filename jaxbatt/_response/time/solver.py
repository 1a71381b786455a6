"""The choice between the package's own time stepping and a solver of diffrax."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._checks import is_traced
from ..._models.contract import AbstractStateModel
from ..._numerics.compile import jit
from ..._parameters.properties import prepare

if TYPE_CHECKING:
    from ..._numerics.stepping.with_diffrax import Diffrax


def check_solver(solver: Any, adjoint: Any, model: AbstractStateModel, in_watts: bool) -> "Diffrax | None":
    """What takes the steps of a run, or None for the package's own stepping."""
    if solver is None:
        if adjoint is not None:
            raise ValueError(
                "adjoint= belongs to a solver of diffrax. Pass one, as in solver=diffrax.Tsit5()."
            )
        return None
    from ..._numerics.stepping.with_diffrax import Diffrax

    # Under a set power the current is an algebraic unknown. Knowing that there is none saves compilation.
    algebraic = in_watts or _has_zero_mass(model)
    return Diffrax(solver, adjoint, None if is_traced(algebraic) else bool(algebraic))


@jit
def _has_zero_mass(model: AbstractStateModel) -> Array:
    return jnp.array([jnp.any(mass == 0) for mass in jax.tree.leaves(prepare(model).mass())]).any()
