"""The arguments that the time-domain verbs share: checks on the host, and their traceable twins."""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar
from numpy.typing import ArrayLike

from ..._checks import (
    check_count,
    check_soc,
    check_temperature,
    first,
    is_traced,
    real_array,
    require_float64,
)
from ..._models.contract import AbstractStateModel, State, as_state, uses_soc
from ..._parameters.fields import check_all
from ..impedance import check_model, state_ranks
from .driven import Limits, Recording, failure_code
from .solution import Status

TOLERANCE = 1e-4

Numbers: TypeAlias = np.ndarray | Array
"""An argument once it is checked: a NumPy array if it is concrete, and a JAX array if it is traced."""
VoltageLimits: TypeAlias = bool | tuple[float | Scalar | None, float | Scalar | None]


def check_start(
    verb: str, model: object, soc: ArrayLike | None, temperature: ArrayLike, state: State | None
) -> tuple[Any, Any]:
    """The state of charge and the temperature, once the model is known to be one that can be simulated."""
    require_float64(verb)
    check_model(model)
    if not isinstance(model, AbstractStateModel):
        raise TypeError(
            f"{type(model).__name__} is a closed form for the impedance, with no equations in time. "
            f"{verb} needs a model with states, such as jaxbatt.SPMe."
        )
    if soc is not None and state is not None:
        raise ValueError("Pass either soc, for a cell that starts at rest, or state, but not both.")
    return None if soc is None else check_soc(soc), check_temperature(temperature)


def single(name: str, value: Any) -> Any:
    """`value`, if it is one number or None."""
    if value is not None and value.ndim:
        raise ValueError(
            f"{name} must be one number for the whole run, got shape {value.shape}. "
            "For several runs, use jax.vmap."
        )
    return value


def per_sample(name: str, value: Numbers, samples: int) -> Numbers:
    """`value`, if it is one number or has one for each sample."""
    if value.shape not in ((), (samples,)):
        raise ValueError(
            f"{name} must be one number for the whole run, or one for each of the {samples} times, got shape "
            f"{value.shape}. For several runs, use jax.vmap."
        )
    return value


def positive(name: str, value: Any, remedy: str) -> Any:
    """Numbers above zero."""
    value = real_array(name, value)
    if isinstance(value, np.ndarray) and (value <= 0).any():
        raise ValueError(f"{name} must be positive, got {first(value, value <= 0)}. {remedy}")
    return value


def check_tolerance(tolerance: Any) -> Any:
    """The error allowed in one step."""
    return single("tolerance", positive("tolerance", tolerance, f"The default is {TOLERANCE:g}."))


def step_budget(max_steps: Any, samples: int) -> int:
    """How many steps a run may try."""
    return 50_000 + 32 * samples if max_steps is None else check_count("max_steps", max_steps, 1)


def check_limits(limits: Any) -> Limits:
    """The lowest and the highest voltage."""
    if isinstance(limits, bool | np.bool_):
        return Limits(np.bool_(limits))
    try:
        low, high = limits
        low, high = -np.inf if low is None else low, np.inf if high is None else high
        low, high = (x if is_traced(x) else float(x) for x in (low, high))
    except (TypeError, ValueError):
        raise TypeError(
            f"limits must be True, False or two voltages (low, high), got {limits!r:.80}."
        ) from None
    if not is_traced((low, high)) and not low < high:
        raise ValueError(f"limits must be (low, high) in volts with low < high, got ({low:g}, {high:g}).")
    return Limits(np.False_, low, high)


def check_recording(variables: Any, states: Any) -> Recording:
    """What to keep at each sample."""
    if isinstance(variables, str):
        variables = [variables]
    if not isinstance(variables, bool):
        names = tuple(variables) if hasattr(variables, "__iter__") else (variables,)
        if not all(isinstance(name, str) for name in names):
            raise TypeError(f"variables must be True, False or a list of names, got {variables!r:.80}.")
        variables = names
    if not isinstance(states, bool):
        raise TypeError(f"states must be True or False, got {states!r:.80}. To start from one, pass state=.")
    return Recording(variables, states)


def initial_state(model: AbstractStateModel, soc: Any, temperature: Scalar, state: State | None) -> State:
    """The one state from which a run starts."""
    if state is not None:
        state = as_state(state)
        if state_ranks(model.rest_state, state) != jax.tree.map(jnp.ndim, state):
            raise ValueError("state holds several states. Pick one with state_at, or use jax.vmap.")
        return state
    if soc is None and uses_soc(lambda soc: model.rest_state(soc, temperature)):
        raise ValueError(
            f"{type(model).__name__} needs to know where to start. Pass soc=, from 0 to 1, for a cell at "
            "rest, or state=, from an earlier run."
        )
    return as_state(model.rest_state(jnp.asarray(0.5) if soc is None else soc, temperature))


def raise_if_invalid(model: AbstractStateModel, status: Status, voltage: Array) -> None:
    """Outside `jit`, name what kept a run from starting. A run that fails later keeps its samples."""
    if is_traced((status, voltage)):
        return
    code = np.asarray(status.code)
    if (code == failure_code("invalid input")).any() or (code.any() and not np.isfinite(voltage).all()):
        check_all(model)
        raise FloatingPointError(
            f"The state or the voltage of {type(model).__name__} is not finite at the start. Check that its "
            "parameters and the state are finite, and that its material properties are defined there."
        )
