"""What a model knows about being fitted, so that a user need not say it."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias

import equinox as eqx
import numpy as np
from jaxtyping import Scalar

from .._parameters.fields import AbstractChecked
from .._parameters.paths import Parameters, lookup

Pair: TypeAlias = tuple[float, float]


class Sweep(Protocol):
    """What a guide may know of one spectrum."""

    @property
    def frequency(self) -> np.ndarray: ...
    @property
    def impedance(self) -> np.ndarray: ...
    @property
    def temperature(self) -> float: ...


class Observations(NamedTuple):
    """What a guide may know of the data."""

    frequency: np.ndarray
    """Of the points of all spectra together, in rising order."""
    impedance: np.ndarray
    spectra: Sequence[Sweep]
    temperatures: np.ndarray
    """One for each spectrum and each record."""
    rest: np.ndarray
    """Two rows: the state of charge and the volts of each rest voltage."""
    reverses: bool
    """Whether some rest voltages were reached by charge and some by discharge."""
    heats: bool
    """Whether a record holds a measured temperature."""


class Proportion(AbstractChecked):
    """A tie that can be saved: `factor` × (the value at `path`, less that at `less`) to the `power`."""

    factor: float = eqx.field(static=True)
    path: str = eqx.field(static=True)
    less: str = eqx.field(static=True, default="")
    power: int = eqx.field(static=True, default=1)

    def __call__(self, model: Any) -> Scalar:
        value = lookup(model, self.path)[0] - (lookup(model, self.less)[0] if self.less else 0.0)
        return self.factor * value**self.power

    def within(self, prefix: str) -> "Proportion":
        """The same tie in a model that holds this one at a prefix."""
        return Proportion(self.factor, prefix + self.path, self.less and prefix + self.less, self.power)


class Usual(NamedTuple):
    """What is fitted if the user names nothing."""

    paths: list[str]
    priors: dict[str, Pair]
    """The mean and the standard deviation, for those that need them."""
    ties: dict[str, Proportion]


class HostForm(NamedTuple):
    """An impedance with its slopes in NumPy, which a fit can use at once, with nothing to compile."""

    paths: tuple[str, ...]
    """Every number of the model. Values lie along an axis in this order."""
    linear: np.ndarray
    """For each, whether it is searched as it is. The others are positive, and searched by their logarithm."""
    powers: tuple[tuple[int, int], ...]
    """Pairs (i, j) for which the impedance holds (value i × s) to the power of value j."""
    effort: int
    """How many starts a search needs."""
    linearise: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    """From values (rows, paths) and angular frequencies (rows or 1, points) to the impedance (rows, points)
    and its slopes (rows, paths, points) by each value or its logarithm."""
    preferred: Callable[[np.ndarray], np.ndarray] | None = None
    """For rows of values, whether each is of the kind wanted. Any minimum that is beats all that are not."""


class AbstractGuide(abc.ABC):
    """A model's advice to `fit`. Values are given by path. Only `bounds` must be defined."""

    takes_records: ClassVar[bool] = False
    """Whether the rough impedance that a record in time shows will do in place of a spectrum."""

    @abc.abstractmethod
    def bounds(self, seen: Observations) -> dict[str, Pair]:
        """Bounds that suit the data, for each path that the guide can judge. NaN says that it cannot."""

    def changes(self, seen: Observations, taken: Collection[str]) -> dict[str, Any]:
        """What makes the model ready for its usual fit, without touching the paths that are `taken`.

        It raises an error if the model cannot be that of the data.
        """
        return {}

    def usual(self, seen: Observations) -> Usual:
        """What is fitted to such data if the user names nothing, once the `changes` are made."""
        return Usual(list(self.bounds(seen)), {}, {})

    def likely(self, seen: Observations) -> dict[str, Pair]:
        """The part of the guide's own bounds over which starts are spread, for any of the paths."""
        return {}

    def starts(self, seen: Observations, count: int, random: np.random.Generator) -> dict[str, np.ndarray]:
        """`count` plausible values for each path that the guide can guess from the data."""
        return {}

    def parts(self) -> list[list[str]]:
        """Groups of paths that describe one process each. A search starts one afresh and keeps the others."""
        return []

    def placeholders(self) -> list[str]:
        """The paths that were given no value. A fit must find or be told each of them."""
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

    def cautions(self, values: Mapping[str, Any], rested: Collection[float] = ()) -> list[str]:
        """Sentences for a summary, on what a user might misread in these values.

        `rested` holds the states of charge at which a measured rest voltage was fitted.
        """
        return []

    def host_form(self) -> HostForm | None:
        """The model in NumPy, if it is cheap enough for that and depends on no operating point."""
        return None


@dataclasses.dataclass(frozen=True)
class JointGuide(AbstractGuide):
    """The guides of the models that make up another, by the prefix of their paths. Some may have none."""

    guides: Mapping[str, AbstractGuide | None]

    def bounds(self, seen: Observations) -> dict[str, Pair]:
        return {at + path: pair for at, guide in self._known() for path, pair in guide.bounds(seen).items()}

    @property
    def takes_records(self) -> bool:  # type: ignore[override]
        return all(guide.takes_records for _, guide in self._known())

    def changes(self, seen: Observations, taken: Collection[str]) -> dict[str, Any]:
        return {
            at + path: value
            for at, guide in self._known()
            for path, value in guide.changes(seen, _within(at, dict.fromkeys(taken))).items()
        }

    def usual(self, seen: Observations) -> Usual:
        joint = Usual([], {}, {})
        for at, guide in self._known() if all(self.guides.values()) else ():
            paths, priors, ties = guide.usual(seen)
            joint.paths.extend(at + path for path in paths)
            joint.priors.update({at + path: prior for path, prior in priors.items()})
            joint.ties.update({at + path: tie.within(at) for path, tie in ties.items()})
        return joint

    def likely(self, seen: Observations) -> dict[str, Pair]:
        return {at + path: pair for at, guide in self._known() for path, pair in guide.likely(seen).items()}

    def starts(self, seen: Observations, count: int, random: np.random.Generator) -> dict[str, np.ndarray]:
        return {
            at + p: v for at, guide in self._known() for p, v in guide.starts(seen, count, random).items()
        }

    def placeholders(self) -> list[str]:
        return [at + path for at, guide in self._known() for path in guide.placeholders()]

    def relabelling(self, values: Mapping[str, float], alike: Callable[[str, str], bool]) -> dict[str, str]:
        sources: dict[str, str] = {}
        for at, guide in self._known():
            own = guide.relabelling(_within(at, values), functools.partial(_alike_within, alike, at))
            sources |= {at + path: at + source for path, source in own.items()}
        return sources

    def derived(self, values: Mapping[str, Any]) -> Parameters:
        derived = Parameters()
        for at, guide in self._known():
            for name, value in (own := guide.derived(_within(at, values))).items():
                derived[at + name], derived.units[at + name] = value, own.units[name]
        return derived

    def cautions(self, values: Mapping[str, Any], rested: Collection[float] = ()) -> list[str]:
        return [each for at, guide in self._known() for each in guide.cautions(_within(at, values), rested)]

    def _known(self) -> list[tuple[str, AbstractGuide]]:
        return [(at, guide) for at, guide in self.guides.items() if guide is not None]


def _within(prefix: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {path.removeprefix(prefix): value for path, value in values.items() if path.startswith(prefix)}


def _alike_within(alike: Callable[[str, str], bool], prefix: str, a: str, b: str) -> bool:
    return alike(prefix + a, prefix + b)
