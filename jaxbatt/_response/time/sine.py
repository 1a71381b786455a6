"""Impedance from a simulated sine wave."""

import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Scalar
from numpy.typing import ArrayLike

from ..._checks import ROOM_TEMPERATURE, all_finite, check_count, check_frequency, is_traced, real_array
from ..._models.contract import AbstractStateModel, State
from ..._numerics.batching import map_points
from ..._numerics.compile import jit_of_loop
from ..._numerics.stepping.integrate import integrate
from ..._parameters.fields import is_valid
from ..._parameters.hysteresis import History
from ..._parameters.properties import prepare
from ..impedance import with_history
from . import arguments
from .arguments import TOLERANCE
from .driven import Control, Driven, Recording, status_code
from .solution import Status

_MEASURED_PERIODS = 4


class VirtualSpectrum(eqx.Module):
    """What `virtual_eis` measures. The operating points' axes come first, and then those of the frequency.

    Example:
        >>> result = jb.virtual_eis(jb.SPM(jb.cells.chen2020()), [1e-3, 1.0], soc=0.5, amplitude=0.05)
        >>> result.impedance.shape, result.harmonics.shape
        ((2,), (2, 3))
    """

    frequency: Float[Array, "*frequencies"]
    """In hertz."""
    impedance: Complex[Array, "*points"]
    """The fundamental of the voltage over that of the current, in ohms."""
    harmonics: Complex[Array, "*points harmonics"]
    """Complex amplitudes in volts, the fundamental first. Under the current `amplitude * cos(phase)`, entry
    `k` adds the real part of `harmonics[..., k] * exp(1j * (k + 1) * phase)` to the voltage."""
    status: Status
    """Of each sine wave. Where one did not complete, the results are NaN."""

    @property
    def signal_to_distortion(self) -> Float[Array, "*points"]:
        """The signal-to-nonlinear-distortion ratio |V(ω) / V(2ω)|.

        It is equation 18 of Hallemans et al. (2025, doi:10.1149/1945-7111/add41b).
        """
        return jnp.abs(self.harmonics[..., 0]) / jnp.abs(self.harmonics[..., 1])


def virtual_eis(
    model: AbstractStateModel,
    frequency: ArrayLike,
    soc: ArrayLike | None = None,
    temperature: ArrayLike = ROOM_TEMPERATURE,
    *,
    amplitude: ArrayLike,
    state: State | None = None,
    current: ArrayLike = 0.0,
    harmonics: int = 3,
    settling_periods: int = 2,
    tolerance: float = TOLERANCE,
    reached_by: History = None,
) -> VirtualSpectrum:
    """Measure the impedance as a potentiostat does: drive a sine wave of current, and analyse the voltage.

    Unlike `impedance` it sees the model's nonlinearity, so it tells how large an amplitude a measurement may
    use. Each frequency starts afresh, and is measured over four periods with a window that rejects drift. No
    voltage limit applies. It is a pure function, like `simulate`.

    Args:
        model: any model with states.
        frequency: in hertz.
        soc: states of charge from 0 to 1, about which the cell swings.
        temperature: in kelvin. It broadcasts with `soc`.
        amplitude: the peak current in amperes: one number, or one for each frequency.
        state: in place of `soc`, one state of a simulation to start from.
        current: a direct current in amperes under the sine wave, positive on charge.
        harmonics: how many to return, counting the fundamental.
        settling_periods: how many periods pass before the measurement.
        tolerance, reached_by: as for `simulate`.

    Raises:
        ValueError: if a wave empties or fills the cell. Under `jit` only the result's `status` tells.

    Example:
        >>> model = jb.SPM(jb.cells.chen2020())
        >>> result = jb.virtual_eis(model, [1e-3, 1.0], soc=0.5, amplitude=0.05)
        >>> bool(np.allclose(result.impedance, jb.impedance(model, [1e-3, 1.0], soc=0.5), rtol=1e-3))
        True
    """
    model = with_history(model, reached_by, state)
    soc, temperature = arguments.check_start("virtual_eis", model, soc, temperature, state)
    frequency = check_frequency(frequency)
    amplitude = arguments.positive("amplitude", amplitude, "It is the peak current in amperes.")
    if amplitude.shape not in ((), frequency.shape):
        raise ValueError(
            f"amplitude must be one number or one for each frequency, got shape {amplitude.shape} "
            f"for frequencies of shape {frequency.shape}."
        )
    result = _measure(
        model,
        frequency,
        soc,
        temperature,
        amplitude,
        state,
        arguments.single("current", real_array("current", current)),
        check_count("harmonics", harmonics, 2),
        check_count("settling_periods", settling_periods, 0),
        arguments.check_tolerance(tolerance),
    )
    if not is_traced(result) and np.any(result.status.code):
        arguments.raise_if_invalid(model, result.status, jnp.zeros(()))
        index = tuple(np.argwhere(np.asarray(result.status.code))[0])
        raise ValueError(
            f"The sine wave at {np.broadcast_to(frequency, result.impedance.shape)[index]:g} Hz "
            f"{jax.tree.map(lambda leaf: leaf[index], result.status)}. "
            "Lower the amplitude or the direct current, or leave that frequency out."
        )
    return result


class _Wave(eqx.Module):
    """The current at a phase. A cosine passes no charge on average, so the cell swings about its start."""

    mean: Scalar
    amplitude: Scalar

    def __call__(self, phase: Scalar) -> Scalar:
        return self.mean + self.amplitude * jnp.cos(phase)


def _analyser(harmonics: int, settling_periods: int) -> tuple[np.ndarray, np.ndarray]:
    """The phases of the samples, and the matrix that takes the voltages there to the harmonics.

    The window is one period convolved with itself, four in all. It is blind to the other harmonics and to any
    cubic drift.
    """
    each = max(64, 16 * harmonics)
    window = functools.reduce(np.convolve, [np.full(each, 1 / each)] * _MEASURED_PERIODS)
    window = np.concatenate([np.zeros(settling_periods * each + 1), window])
    phase = 2 * np.pi / each * np.arange(len(window))
    return phase, 2 * window[None] * np.exp(-1j * np.outer(np.arange(1, harmonics + 1), phase))


@jit_of_loop
def _measure(
    model: AbstractStateModel,
    frequency: Any,
    soc: Array | None,
    temperature: Array,
    amplitude: Array,
    state: State | None,
    current: Scalar,
    harmonics: int,
    settling_periods: int,
    tolerance: Scalar,
) -> VirtualSpectrum:
    valid = is_valid(model)
    model = prepare(model)
    phase, analyser = _analyser(harmonics, settling_periods)
    budget = arguments.step_budget(None, len(phase))

    def one(frequency: Scalar, amplitude: Scalar, soc: Scalar | None, temperature: Scalar) -> Any:
        start = arguments.initial_state(model, soc, temperature, state)
        system = Driven(
            model, temperature, recording=Recording(validity=False), waveform=_Wave(current, amplitude)
        )
        omega = 2 * np.pi * frequency
        sound = valid & (frequency > 0) & all_finite((start, frequency, amplitude, current))
        run = integrate(
            system,
            start,
            phase / omega,
            Control(jnp.asarray(phase)),
            tolerance,
            sound,
            max_steps=budget,
            stride="never",
        )
        voltage = run.outputs["voltage"]
        inductive = model.inductive_impedance(1j * omega[None])[0]
        parts = (analyser @ (voltage - voltage[-1])).at[0].add(inductive * amplitude)
        status = Status(status_code(run.outcome, run.margins), run.time[-1], run.steps, system.reasons(start))
        parts = jnp.where(status.completed, parts, jnp.nan)
        return parts[0] / amplitude, parts, status

    def before_frequency(points: Array | None) -> Array | None:
        return (
            points
            if points is None or not points.ndim
            else points.reshape(points.shape + (1,) * frequency.ndim)
        )

    points = {
        "frequency": (frequency, 0),
        "amplitude": (amplitude, 0),
        "soc": (before_frequency(soc), 0),
        "temperature": (before_frequency(temperature), 0),
    }
    return VirtualSpectrum(frequency, *map_points(one, points, 256))
