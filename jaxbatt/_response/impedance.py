"""Impedance spectra of any model, batched over operating points."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float
from numpy.typing import ArrayLike

from .._checks import (
    ROOM_TEMPERATURE,
    all_finite,
    check_frequency,
    check_soc,
    check_temperature,
    real_array,
)
from .._models.contract import AbstractModel, AbstractStateModel, State, as_state, needs_soc, uses_soc
from .._numerics.batching import map_points
from .._numerics.compile import is_staging, jit
from .._numerics.linearised import same_structure
from .._numerics.padding import Padding, size_class
from .._numerics.sharding import checked_in_place
from .._numerics.short_calls import jit_of_short_call
from .._parameters.fields import check_all, is_valid
from .._parameters.hysteresis import History
from .._parameters.properties import prepare

Model = TypeVar("Model", bound=AbstractModel)
_UNSUITED = (
    "fails if it does not converge, or if the Jacobian lacks the structure that it assumes. "
    "Try the model without it."
)


class ImpedanceShares(NamedTuple):
    """The parts of an impedance, in ohms. They add up to the whole."""

    negative: Array
    """Between the negative current collector and a reference electrode in the middle of the separator."""
    positive: Array
    """Between that reference and the positive current collector."""
    series: Array
    """The series resistance and inductance, which belong to neither electrode."""


def impedance(
    model: AbstractModel,
    frequency: ArrayLike,
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    state: State | None = None,
    current: ArrayLike | None = None,
    reached_by: History = None,
) -> Complex[Array, "*points frequencies"]:
    """The small-signal impedance dV/dI in ohms. A capacitive point has a negative imaginary part.

    It is a pure function: use it under `jit`, `vmap`, `grad`, `jacfwd` and `hessian`.

    Args:
        model: any model.
        frequency: in hertz.
        soc: states of charge from 0 to 1, at which the cell is at rest. A model that does not depend on it
            needs none.
        temperature: in kelvin. It broadcasts with `soc`.
        state: in place of `soc`, any state of a simulation, or several stacked on leading axes. It
            remembers neither its temperature nor its current, so pass those too.
        current: the current in amperes that flows in that state, positive on charge. The default is 0.
        reached_by: how the state of rest was reached, for a model with hysteresis: "charge", "discharge" or a
            number from 1 to −1. None takes the model's own state.

    Returns:
        A complex array. The shape of the operating points comes first, and that of `frequency` last.

    Example:
        >>> model = jb.SPM(jb.cells.chen2020())
        >>> jb.impedance(model, np.logspace(-3, 3, 60), soc=[0.2, 0.5, 0.8]).shape
        (3, 60)
    """
    model = with_history(model, reached_by, state)
    return _respond(model, frequency, soc, temperature, state, current, shares=False)


def impedance_shares(
    model: AbstractStateModel,
    frequency: ArrayLike,
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    state: State | None = None,
    current: ArrayLike | None = None,
    reached_by: History = None,
) -> ImpedanceShares:
    """Each electrode's share of `impedance`, as a three-electrode cell measures it, for the same arguments.

    Example:
        >>> shares = jb.impedance_shares(jb.SPM(jb.cells.chen2020()), 1.0, soc=0.5)
        >>> bool(shares.negative.real > shares.positive.real)
        True
    """
    model = with_history(model, reached_by, state)
    return _respond(model, frequency, soc, temperature, state, current, shares=True)


def second_harmonic(
    model: AbstractModel,
    frequency: ArrayLike,
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    reached_by: History = None,
) -> Complex[Array, "*points frequencies"]:
    """The second-harmonic impedance Z₂ at rest, in Ω/A: V(2ω) = Z₂ I(ω)², in peak phasors.

    Under a small current I cos ωt, the voltage holds the real part of Z₂ I² exp(2jωt). Charging one electrode
    discharges the other, so the two add in the impedance and subtract in Z₂. The arguments and the shape are
    those of `impedance`, and it is a pure function too. Z₂ sees the curvature of the open-circuit potentials,
    so pass measured tables through `smooth_ocp`.

    Example:
        >>> z2 = jb.second_harmonic(jb.SPM(jb.cells.chen2020()), [0.001, 0.1], soc=[0.2, 0.5, 0.8])
        >>> z2.shape
        (3, 2)
    """
    model = with_history(model, reached_by)
    return _checked(model, *_harmonics(model, check_frequency(frequency), *_conditions(soc, temperature)))


def open_circuit_voltage(
    model: AbstractModel,
    soc: ArrayLike,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    reached_by: History = None,
) -> Array:
    """The voltage at rest, in volts. `soc` (from 0 to 1) and `temperature` (in kelvin) broadcast together.

    `reached_by` is as for `impedance`.

    Example:
        >>> print(f"{jb.open_circuit_voltage(jb.SPM(jb.cells.chen2020()), 1.0):.3f}")
        4.200
    """
    model = with_history(model, reached_by)
    return _checked(model, *_rest_voltages(model, *_conditions(soc, temperature, required=True)))


def check_model(model: Any) -> None:
    """Refuse what is not a model."""
    if not isinstance(model, AbstractModel):
        remedy = " Wrap a cell in one, as in jaxbatt.DFN(cell)." if hasattr(model, "electrolyte") else ""
        remedy = " Pass its .model." if isinstance(getattr(model, "model", None), AbstractModel) else remedy
        raise TypeError(f"Expected a model, got {type(model).__name__}.{remedy}")


def with_history(model: Model, reached_by: History, state: State | None = None) -> Model:
    """The model for a verb's argument `reached_by`, once it is known to be one."""
    check_model(model)
    if reached_by is not None and state is not None:
        raise ValueError("A state holds its own hysteresis, so pass reached_by only with soc.")
    return type(model).reached_by(model, reached_by)  # Binding a module's method is slow.


def at_rest(
    model: AbstractModel,
    frequency: Float[Array, "*#points frequencies"],
    soc: Array,
    temperature: Array,
    *,
    second: bool = False,
) -> Complex[Array, "*points frequencies"]:
    """The traceable core of `impedance`, without checks. Each operating point may have its own frequencies.

    Work that depends only on an argument without batch axes is shared, so pass a common temperature as a
    scalar and common frequencies as a vector. With `second` it is the core of `second_harmonic`.
    """
    model = prepare(model)
    response = model.second_harmonic if second else model.impedance

    def one(frequency: Array, soc: Array, temperature: Array) -> Array:
        s = _laplace(frequency)
        return jnp.broadcast_to(response(s, soc, temperature), s.shape).astype(s.dtype)

    points = {"frequency": (frequency, 1), "soc": (soc, 0), "temperature": (temperature, 0)}
    return map_points(one, points, frequency.shape[-1])


def _conditions(soc: Any, temperature: Any, required: bool = False) -> tuple[Any, Any]:
    soc = None if soc is None and not required else checked_in_place(check_soc, soc)
    return soc, checked_in_place(check_temperature, temperature)


def _laplace(frequency: Array) -> Array:
    return jax.lax.complex(jnp.zeros_like(frequency), 2 * np.pi * frequency)


def _respond(
    model: Any, frequency: Any, soc: Any, temperature: Any, state: Any, current: Any, shares: bool
) -> Any:
    if (shares or state is not None) and not isinstance(model, AbstractStateModel):
        raise TypeError(
            f"{type(model).__name__} is a closed form, with neither states nor separate electrodes."
        )
    if state is not None and soc is not None:
        raise ValueError("Pass either soc, for a cell at rest, or state, but not both.")
    if state is None and current is not None:
        raise ValueError("current= needs the state in which it flows. Pass state=, from a simulation.")
    soc, temperature = _conditions(soc, temperature)
    current = None if current is None else real_array("current", current)
    point = check_frequency(frequency), soc, temperature
    # Only arrays on the host are padded, and none whose sizes a caller's `jit` fixes.
    shapes = [x.shape if isinstance(x, np.ndarray) else () if x is None else None for x in point]
    if state is not None or (padding := _padding(*shapes)) is None or is_staging():
        return _checked(model, *checked_spectra(model, *point, state, current, shares))
    return _checked(model, *checked_spectra(model, *padding.add(point), None, None, shares), padding)


@functools.lru_cache(256)
def _padding(frequency: Any, soc: Any, temperature: Any) -> Padding | None:
    """What brings arguments of these shapes to classes of sizes, if they are vectors that need it."""
    shapes, points = (frequency, soc, temperature), {soc, temperature} - {()}
    if len(points) > 1 or any(shape is None or len(shape) > 1 or 0 in shape for shape in shapes):
        return None
    lengths = [
        size_class(shape[0], least) if shape else 0 for shape, least in zip(shapes, (16, 1, 1), strict=True)
    ]
    if lengths == [sum(shape) for shape in shapes]:
        return None
    return Padding(lengths, kept=sum(points, ()) + frequency)


def _checked(model: AbstractModel, result: Any, healthy: Array, padding: Padding | None = None) -> Any:
    is_sound = isinstance(healthy, jax.core.Tracer) or np.asarray(healthy)  # This waits for the result.
    result = result if padding is None else padding.remove(result)
    if not is_sound:
        check_all(model)
        bad = sum(int(jnp.sum(~jnp.isfinite(leaf))) for leaf in jax.tree.leaves(result))
        chosen = getattr(model, "linear_solver", None)
        raise FloatingPointError(
            f"{type(model).__name__} gave {bad} values that are not finite. Check that its parameters and "
            "its state are finite, and that its material properties are defined and positive at "
            "these operating points. A Curve with log=True stays positive."
            + (f" Its linear_solver, {type(chosen).__name__}, {_UNSUITED}" if chosen else "")
        )
    return result


@jit
def _rest_voltages(model: AbstractModel, soc: Any, temperature: Any) -> tuple[Array, Array]:
    valid = is_valid(model)
    points = {"soc": (soc, 0), "temperature": (temperature, 0)}
    voltage = map_points(prepare(model).open_circuit_voltage, points, 1)
    return voltage, valid & all_finite(voltage)


@jit
def _harmonics(model: AbstractModel, frequency: Any, soc: Any, temperature: Any) -> tuple[Array, Array]:
    valid = is_valid(model)
    if soc is None:
        if uses_soc(lambda soc: model.second_harmonic(jnp.zeros(1, complex), soc, jnp.zeros(()))):
            raise ValueError(
                f"The second harmonic of {type(model).__name__} depends on the state of charge. Pass soc=."
            )
        soc = jnp.asarray(jnp.nan)
    z2 = at_rest(model, frequency.ravel(), soc, temperature, second=True)
    return z2.reshape(z2.shape[:-1] + frequency.shape), valid & all_finite(z2)


@jit_of_short_call
def checked_spectra(
    model: Any, frequency: Any, soc: Any, temperature: Any, state: Any, current: Any, shares: bool
) -> tuple[Any, Array]:
    """The result of `impedance` or `impedance_shares`, and whether it is finite and the model valid."""
    valid = is_valid(model)
    if soc is None:
        if state is None and needs_soc(model):
            raise ValueError(
                f"The impedance of {type(model).__name__} depends on the state of charge. Pass soc=."
            )
        soc = jnp.asarray(jnp.nan)
    flat = frequency.ravel()
    if state is None and not shares:
        result = at_rest(model, flat, soc, temperature)
    else:
        current = jnp.zeros(()) if current is None else current
        result = _in_state(prepare(model), _laplace(flat), soc, temperature, state, current, shares)
    result = jax.tree.map(lambda z: z.reshape(z.shape[:-1] + frequency.shape), result)
    return result, valid & all_finite(result)


def _in_state(
    model: AbstractStateModel,
    s: Array,
    soc: Any,
    temperature: Array,
    state: Any,
    current: Array,
    shares: bool,
) -> Any:
    def outputs(*point: Any) -> Any:
        return model.voltage(*point), model.electrode_voltages(*point) if shares else None

    def one(soc: Array, temperature: Array, state: State, current: Array) -> Any:
        state = as_state(model.rest_state(soc, temperature)) if state is None else state
        whole, parts = model.transfer(s, state, current, temperature, outputs)
        whole += model.inductive_impedance(s)
        return ImpedanceShares(-parts[0], parts[1], whole - parts[1] + parts[0]) if shares else whole

    state = None if state is None else as_state(state)
    ranks = None if state is None else state_ranks(model.rest_state, state)
    points = {"soc": (soc, 0), "temperature": (temperature, 0), "state": (state, ranks)}
    return map_points(one, points | {"current": (current, 0)}, len(s))


def state_ranks(rest_state: Callable[..., State], state: State) -> Any:
    """The number of axes of each part of one state, once `state` is known to hold such states."""
    one = jax.eval_shape(lambda: as_state(rest_state(jnp.asarray(0.5), jnp.asarray(ROOM_TEMPERATURE))))
    if not same_structure(one, state) or any(
        given.shape[max(given.ndim - wanted.ndim, 0) :] != wanted.shape
        for wanted, given in zip(jax.tree.leaves(one), jax.tree.leaves(state), strict=True)
    ):
        raise ValueError(
            "state does not belong to this model. Take it from a run of the same model and mesh."
        )
    return jax.tree.map(lambda leaf: leaf.ndim, one)
