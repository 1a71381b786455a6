"""What all adapters have in common."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Array, Float

from ...._models.contract import AbstractModel
from ...._parameters.hysteresis import direction_of
from ..weights import Weights


@dataclasses.dataclass(frozen=True)
class AbstractAdapter(abc.ABC):
    """A measurement as a fit sees it. The methods that are not abstract serve for a voltage."""

    measurement: Any
    kind: ClassVar[str]
    """Its name in `FitResult.noise`."""
    shown: ClassVar[tuple[float, str]] = 1e3, "mV RMS"
    """The factor and the unit with which a summary shows the misfit."""
    costly: ClassVar[bool] = False
    """Whether a prediction takes about a hundred times as long as that of a spectrum."""
    scouts: ClassVar[bool] = False
    """Whether this kind tells enough for a search to begin without the costly ones."""

    @abc.abstractmethod
    def inputs(self) -> dict[str, Any]:
        """The keyword arguments of `predict`. Each is one number, or an array with one for each point."""

    @classmethod
    @abc.abstractmethod
    def predict(cls, model: Any, **inputs: Array) -> Float[Array, "parts points"]:
        """The model's prediction. It is traceable, and NaN where the model fails."""

    def conditions(self) -> dict[str, Any]:
        """The keyword arguments of `respond`: the inputs, and how the state was reached if that is known."""
        direction = direction_of(self.measurement.reached_by)
        return self.inputs() | ({} if direction is None else {"reached_by": direction})

    @classmethod
    def respond(cls, model: Any, reached_by: Array | None = None, **inputs: Array) -> Array:
        """`predict`, for the model in the state that the measurement's history leaves."""
        return cls.predict(model.reached_by(reached_by), **inputs)

    def for_fit(self, model: AbstractModel, weights: Weights) -> "AbstractAdapter":
        """The adapter for what counts of the measurement, once it is known that this model can predict it."""
        return self

    @property
    def measured(self) -> np.ndarray:
        """The values that were measured, as the user holds them."""
        return self.measurement.voltage

    def observed(self) -> np.ndarray:
        """All that is fitted, of shape (parts, points)."""
        return self.parts(self.measured)

    def parts(self, values: np.ndarray) -> np.ndarray:
        """Measured or predicted values in the shape (parts, points)."""
        return np.reshape(values, (1, -1))

    def joined(self, parts: np.ndarray) -> np.ndarray:
        """The inverse of `parts`. Any further axes are kept."""
        return parts[0]

    def temperature(self, parts: np.ndarray) -> np.ndarray | None:
        """The cell's own temperature in a prediction, if it holds one."""
        return None

    def second_harmonic(self, parts: np.ndarray) -> np.ndarray | None:
        """Z₂ in a prediction, if it holds one."""
        return None

    def unknown_noise(self) -> np.ndarray:
        """For each part, the name under which its noise is estimated, or "" if its sigma is stated."""
        return np.array([self.kind if self.measurement.sigma is None else ""])

    @abc.abstractmethod
    def abscissa(self) -> np.ndarray:
        """The place of each point on the line along which a model's misfit is smooth."""

    def emphasis(self, weights: Weights) -> np.ndarray:
        """The factor on each squared residual, of shape (parts, points)."""
        return np.ones((1, len(self.measurement)))

    def sigma(self, noise: Mapping[str, float], typical: float | None) -> np.ndarray:
        """The noise of each point, of shape (parts, points). A stated sigma overrides that of the kind."""
        stated = self.measurement.sigma
        return np.broadcast_to(noise[self.kind] if stated is None else stated, (1, len(self.measurement)))

    def error(self, prediction: np.ndarray) -> float:
        """The misfit in one number: here the root mean square in volts."""
        return np.sqrt(np.mean((prediction - self.measured) ** 2))

    def error_text(self, prediction: np.ndarray) -> str:
        return f"{self.shown[0] * self.error(prediction):.3g} {self.shown[1]}"
