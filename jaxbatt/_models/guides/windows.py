"""Placing a cell on its two open-circuit potentials, by its rest voltages or by its voltage limits."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.compile import jit
from ..._parameters.paths import replace
from ..._parameters.properties import prepare
from ..contract import AbstractStateModel, as_state

MARGIN = 1e-4
"""How close a stoichiometry comes to 0 or 1, where the exchange current vanishes."""
_GRID = MARGIN + (1 - 2 * MARGIN) * (1 - np.cos(np.linspace(0, np.pi, 2001))) / 2
# The windows of an ordinary cell, and how far one may be from them. They settle what the data leaves open.
_ORDINARY = np.array([[0.03, 0.85], [0.9, 0.25]])
_SPREAD = np.array([[0.05, 0.15], [0.5, 0.5]])
_VOLTS = 5e-3  # How closely two potentials from half cells add up to the voltage of a cell.


class Potentials(NamedTuple):
    """Both electrodes' potentials on a fine grid. Windows are rows (empty, full), the negative one first."""

    negative: np.ndarray
    positive: np.ndarray

    def of(self, side: str, x: np.ndarray) -> np.ndarray:
        """The potential of the "negative" or the "positive" electrode."""
        return np.interp(x, _GRID, getattr(self, side))

    def voltage(self, windows: np.ndarray, soc: np.ndarray) -> np.ndarray:
        """The cell's rest voltage."""
        negative, positive = windows[:, :1] + np.diff(windows) * soc
        return self.of("positive", positive) - self.of("negative", negative)

    def through(self, soc: np.ndarray, voltage: np.ndarray) -> np.ndarray:
        """The windows that come closest to these rest voltages."""
        from scipy.optimize import least_squares

        def residuals(flat: np.ndarray) -> np.ndarray:
            windows = flat.reshape(2, 2)
            return np.append((self.voltage(windows, soc) - voltage) / _VOLTS, (windows - _ORDINARY) / _SPREAD)

        starts = [[0.03, full, *positive] for full in (0.7, 0.9) for positive in ((0.95, 0.2), (0.8, 0.4))]
        fits = (
            least_squares(residuals, start, bounds=(0, 1), diff_step=1e-3, max_nfev=30) for start in starts
        )
        return min(fits, key=lambda found: found.cost).x.reshape(2, 2)

    def nearest(self, negative: float, positive: float, volts: float) -> tuple[float, float] | None:
        """The stoichiometries closest to these at which the cell rests at this voltage, if there are any."""
        pairs = np.hstack(
            [
                [_GRID, _inverse(self.positive, self.negative + volts)],
                [_inverse(self.negative, self.positive - volts), _GRID],
            ]
        )
        distance = np.nan_to_num(np.hypot(pairs[0] - negative, pairs[1] - positive), nan=np.inf)
        best = distance.argmin()
        return (float(pairs[0, best]), float(pairs[1, best])) if np.isfinite(distance[best]) else None


def _inverse(potential: np.ndarray, volts: np.ndarray) -> np.ndarray:
    return np.interp(-volts, -np.minimum.accumulate(potential), _GRID, left=np.nan, right=np.nan)


def potentials(model: AbstractStateModel, electrodes: Sequence[str], kelvin: float) -> Potentials:
    """The potentials at rest of a model, with all that its electrodes hold. A half cell names only one."""
    ends = (0.0, 1.0), (1.0, 0.0)
    whole = {
        f"{electrode}.stoichiometry_{name}": end
        for electrode, pair in zip(electrodes, ends[-len(electrodes) :], strict=True)
        for name, end in zip(("empty", "full"), pair, strict=True)
    }
    negative, positive = jax.device_get(_at_rest(model, whole, _GRID, kelvin))
    return Potentials(np.asarray(negative), np.asarray(positive)[::-1])


@jit
def _at_rest(
    model: AbstractStateModel, windows: dict[str, float], soc: Array, kelvin: Any
) -> tuple[Array, Array]:
    model = prepare(replace(model, windows))  # Traced, so that no check of the whole range can refuse it.
    return jax.vmap(
        lambda soc: model.electrode_voltages(as_state(model.rest_state(soc, kelvin)), jnp.zeros(()), kelvin)
    )(soc)
