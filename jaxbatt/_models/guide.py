"""What a model knows about being fitted, so that a user need not say it."""

import abc
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._parameters.paths import Parameters


class Observations(NamedTuple):
    """What a guide may know of the data: the points of all its spectra together, by rising frequency."""

    frequency: np.ndarray
    impedance: np.ndarray


class HostForm(NamedTuple):
    """An impedance with its slopes in NumPy, which a fit can use at once, with nothing to compile."""

    paths: tuple[str, ...]
    """Every number of the model. Values lie along an axis in this order."""
    linear: np.ndarray
    """For each, whether it is searched as it is. The others are positive, and searched by their logarithm."""
    powers: tuple[tuple[int, int], ...]
    """Pairs (i, j) for which the impedance holds (value i × s) to the power of value j."""
    linearise: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    """From values (rows, paths) and angular frequencies (rows or 1, points) to the impedance (rows, points)
    and its slopes (rows, paths, points) by each value or its logarithm."""


class AbstractGuide(abc.ABC):
    """A model's advice to `fit`. Values are given by path. Only `bounds` must be defined."""

    @abc.abstractmethod
    def bounds(self, seen: Observations) -> dict[str, tuple[float, float]]:
        """The parameters that are usually fitted to such data, with bounds that suit it."""

    def starts(self, seen: Observations, count: int, random: np.random.Generator) -> dict[str, np.ndarray]:
        """`count` plausible values for each path that the guide can guess from the data."""
        return {}

    def parts(self) -> list[list[str]]:
        """Groups of paths that describe one process each. A search starts one afresh and keeps the others."""
        return []

    def is_placeholder(self) -> bool:
        """Whether the model's own values say nothing, so that they are not worth a start."""
        return False

    def relabelling(self, values: Mapping[str, float], alike: Callable[[str, str], bool]) -> dict[str, str]:
        """Which path takes the value of which, to put interchangeable parts in their conventional order.

        That changes no prediction. Only paths that are `alike` may exchange their values.
        """
        return {}

    def derived(self, values: Mapping[str, Any]) -> Parameters:
        """Quantities that follow from the values and belong in a summary, by name, with their units."""
        return Parameters()

    def host_form(self) -> HostForm | None:
        """The model in NumPy, if it is cheap enough for that and depends on no operating point."""
        return None
