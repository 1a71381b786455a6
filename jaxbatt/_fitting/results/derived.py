"""What follows from the free numbers: each measurement's model, and quantities with their errors."""

import abc
import contextlib
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._parameters.paths import Parameters, lookup, parameters, replace
from ..objective.adapters import adapt
from ..objective.weights import Weights
from ..unknowns.fixed import AbstractStage, Tied, ordered_ties, tie
from ..unknowns.groups import Key, Measurement, describe, key_of, nominal_temperature
from .summary import count

# The step of a difference is this share of the standard error, but within these shares of the value's size.
_STEP, _SHORTEST, _LONGEST = 0.01, 1e-6, 1e-4
# A quantity sees a direction without effect unless its changes along it cancel to this share.
_CANCELLED = 1e-3


class Estimate(NamedTuple):
    """A derived quantity. For a complex one, the error holds those of the real and the imaginary part."""

    value: float | complex | np.ndarray
    standard_error: float | complex | np.ndarray


class AbstractDeriving(AbstractStage):
    """The part of a `FitResult` that derives models and quantities. That class describes the fields."""

    data: tuple[Measurement, ...]
    names: tuple[str, ...]
    parameters: Parameters
    fixed: Parameters
    correlations: np.ndarray
    settings: dict[str, Any]
    null_directions: tuple[dict[str, float], ...]
    seen_covariance: np.ndarray | None

    @abc.abstractmethod
    def to_columns(self) -> dict[str, Any]:
        """The table of the free numbers."""

    def model_for(self, measurement: Measurement) -> Any:
        """The model with the values that belong to a measurement's labels. It need not have been fitted."""
        changes = {path: self._value_for(path, measurement) for path in self.groups}
        return replace(self.model, changes) if changes else self.model

    def derived(
        self,
        function: Callable[..., ArrayLike],
        *of: Measurement | Mapping[str, object] | int,
        tied: Tied | None = None,
    ) -> Estimate:
        """The `value` and the linearised `standard_error` of `function(model)`, as a named pair.

        The error allows for all correlations. So a sum can be well determined though its terms are not.

        Args:
            function: gives a number or an array, real or complex, from a model. JAX need not trace it.
            of: where values differ between measurements, whose models the function gets, one for each of its
                arguments: a measurement, its position in `data`, or its labels, as in `{"cell": "A"}`. By
                default it gets `model`.
            tied: the fit's ties by a function, which a result does not keep, if the quantity needs them.

        Example:
            >>> cells = [jb.Spectrum([1.0], [r], labels={"r": r}, sigma=0.003) for r in (0.02, 0.03)]
            >>> result = jb.fit(jb.Circuit("R0"), cells, {"R0": jb.Free(0, 1, per="r")})
            >>> value, error = result.derived(lambda a, b: b.values["R0"] - a.values["R0"], 0, 1)
            >>> print(f"{value:.4f} ± {error:.4f}")
            0.0100 ± 0.0042
        """
        if not callable(function):
            raise TypeError(f"derived takes a function of the model, got {function!r:.80}.")
        if self.model is None:
            raise ValueError(f"The fit has no values, as it {self.search['outcome']}.")
        measurements = [self._measurement(each) for each in of or (0,)]
        models = [self.model_for(measurement) for measurement in measurements]
        value = np.asarray(function(*models))
        if value.dtype.kind not in "fciu":
            raise TypeError(f"The function must return a number or an array, got {value!r:.80}.")
        if not np.isfinite(value).all():
            raise ValueError(f"The function is not finite at the fitted values: it gives {value!r:.80}.")
        sources = {**self.settings["tied"], **(tied or {})}
        for path in (path for path, source in sources.items() if source is None):
            nudged = (replace(each, {path: np.multiply(lookup(each, path)[0], 1 - 1e-6)}) for each in models)
            if not np.array_equal(function(*nudged), value):
                raise ValueError(
                    f"The quantity depends on {path}, which was tied by a function that a result does not "
                    "keep. Pass tied= again."
                )
        ties = ordered_ties(self.model, {path: each for path, each in sources.items() if each is not None})
        fitted = self.to_columns()["value"]
        indices = [self._indices(measurement) for measurement in measurements]

        def evaluate(values: np.ndarray) -> ArrayLike:
            changes = [
                {p: values[at] for p, at in own.items() if (values != fitted)[at].any()} for own in indices
            ]
            return function(*(tie(replace(*pair), ties) for pair in zip(models, changes, strict=True)))

        return self._estimate(evaluate, indices)

    def _estimate(
        self, function: Callable[[np.ndarray], ArrayLike], indices: Sequence[Mapping[str, np.ndarray]]
    ) -> Estimate:
        """That of a function of all free numbers, which depends only on those at the `indices`."""
        columns, moving = self.to_columns(), {i for own in indices for at in own.values() for i in at.flat}
        unseen = [np.array([each.get(name, 0.0) for name in self.names]) for each in self.null_directions]
        if (covariance := self.seen_covariance) is None:  # The file of an earlier release has only these.
            errors = np.nan_to_num(columns["standard_error"], posinf=0.0)
            covariance = self.correlations * np.outer(errors, errors)
            unseen = list(np.eye(len(errors))[np.isinf(columns["standard_error"])])
        value, slopes = _linearise(function, columns, moving)
        error = _propagate(slopes, covariance, unseen)
        return Estimate(*(each if each.ndim else each.item() for each in (value, error)))

    def _indices(self, measurement: Measurement) -> dict[str, np.ndarray]:
        """For each free path, where the measurement's own values stand in `names`."""
        indices, start = {}, 0
        for path, value in self.parameters.items():
            indices[path] = start + np.arange(np.size(value)).reshape(np.shape(value))
            if path in self.groups:
                indices[path] = np.asarray(
                    indices[path][self.groups[path].index(self._key(path, measurement))]
                )
            start += np.size(value)
        return indices

    def _value_for(self, path: str, measurement: Measurement, required: bool = True) -> Any:
        keys, values = list(self.groups[path]), {**self.fixed, **self.parameters}[path]
        position = self._position(measurement) if {"spectrum", "measurement"} & set(keys[0]) else None
        try:
            key = key_of(measurement, position, list(keys[0]), path)
        except ValueError:
            if required:
                raise
            return None
        if key is None:
            return values[0]
        if key not in keys and required:
            raise ValueError(
                f"The fit has no value of {path} for {measurement!r}, only for "
                f"{', '.join(map(describe, keys)):.200}. In a new stage, make it free or fix it."
            )
        return values[keys.index(key)] if key in keys else None

    def _position(self, measurement: Measurement) -> int | None:
        if same := [position for position, fitted in enumerate(self.data) if fitted is measurement]:
            return same[0]
        # The result holds only the part of a measurement that the weights left, if they left any.
        with contextlib.suppress(ValueError, TypeError):
            weights = Weights(**self.settings["weights"])
            measurement = adapt(measurement)[0].for_fit(self.model, weights).measurement
        return self.data.index(measurement) if measurement in self.data else None

    def _key(self, path: str, measurement: Measurement) -> Key:
        first = self.groups[path][0]
        return key_of(measurement, self._position(measurement), list(first), path) or first

    def _measurement(self, which: Measurement | Mapping[str, object] | int) -> Measurement:
        if isinstance(which, Measurement):
            return which
        if isinstance(which, int | np.integer) and -len(self.data) <= which < len(self.data):
            return self.data[which]
        if isinstance(which, Mapping):
            for each in self.data:
                facts: Any = {**each.labels, "soc": each.soc, "temperature": nominal_temperature(each)}
                if all(np.array_equal(facts.get(name), np.asarray(which[name])) for name in which):
                    return each
        raise ValueError(
            f"{which!r:.80} is none of the fit's {count(len(self.data), 'measurement')}. Pass one of them, "
            "its position, or its labels, as in {'cell': 'A'}."
        )

    def _derived(self) -> list[tuple[str, float, str, float, bool]]:
        """The derived quantities, once for each group of measurements that has a model of its own."""
        if (
            self.model is None
            or (guide := self.model._guide()) is None
            or not guide.derived(parameters(self.model))
        ):
            return []

        def evaluate(known: dict[str, Any], indices: dict[str, np.ndarray], values: np.ndarray) -> ArrayLike:
            known = known | {path: values[at] for path, at in indices.items()}
            for path, source in self.settings["tied"].items():
                if isinstance(source, str) and source in known:
                    known[path] = known[source]
            with np.errstate(all="ignore"):
                return list(guide.derived(known).values())

        rows, seen = [], set()
        for measurement in self.data:
            label = describe({k: v for path in self.groups for k, v in self._key(path, measurement).items()})
            if label in seen:
                continue
            seen.add(label)
            named = guide.derived(known := dict(parameters(self.model_for(measurement))))
            indices = self._indices(measurement)
            own = self._estimate(functools.partial(evaluate, known, indices), [indices])
            for name, value, error in zip(named, *(np.ravel(each).tolist() for each in own), strict=True):
                rows.append((name + label, value, named.units[name], error, error <= abs(value) / 2))
        return rows


def _linearise(
    function: Callable[[np.ndarray], ArrayLike], columns: Mapping[str, np.ndarray], moving: Iterable[int]
) -> tuple[np.ndarray, np.ndarray]:
    """A function of the free numbers, and its slopes on the last axis, by differences within the bounds.

    Differences serve any function, also one that JAX cannot trace, and compile nothing new.
    """
    values, low, high = (columns[name] for name in ("value", "lower_bound", "upper_bound"))
    size = np.where(values == 0, np.minimum(columns["standard_error"], high - low), np.abs(values))
    size = np.where(low < 0, np.maximum(size, 1e-3 * (high - low)), size)
    steps = np.clip(_STEP * columns["standard_error"], _SHORTEST * size, _LONGEST * size)
    centre = 1.0 * np.asarray(function(values))
    slopes, positions = np.zeros((*centre.shape, len(values)), centre.dtype), np.arange(len(values))
    for index in moving:
        ends = [values[index] + side * steps[index] for side in (-1, 1)]
        ends = [end if low[index] < end < high[index] else values[index] for end in ends]
        below, above = (1.0 * np.asarray(function(np.where(positions == index, end, values))) for end in ends)
        with np.errstate(all="ignore"):
            slopes[..., index] = np.where(above == below, 0.0, (above - below) / (ends[1] - ends[0]))
    return centre, slopes


def _propagate(slopes: np.ndarray, covariance: np.ndarray, unseen: Sequence[np.ndarray]) -> np.ndarray:
    """The standard errors. One is infinite if its quantity changes along a direction that is `unseen`."""
    if np.iscomplexobj(slopes):
        errors = np.array(_propagate(slopes.real, covariance, unseen), complex)
        errors.imag = _propagate(slopes.imag, covariance, unseen)
        return errors
    with np.errstate(all="ignore"):
        variance = np.einsum("...i,ij,...j->...", slopes, covariance, slopes)
        known = np.isfinite(variance)
        for direction in unseen:
            known &= np.abs(slopes @ direction) <= _CANCELLED * (np.abs(slopes) @ np.abs(direction))
    return np.where(known, np.sqrt(np.abs(variance)), np.inf)
