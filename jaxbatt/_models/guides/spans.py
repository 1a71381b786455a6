"""A guide that is one table: for each number its bounds, where it likely lies, and whether to fit it."""

import abc
import dataclasses
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np

from ..._parameters.constants import FARADAY, GAS_CONSTANT
from ..._parameters.curve import Curve
from ..._parameters.paths import lookup
from ..._parameters.properties import Reciprocal, depends_on_temperature, evaluate
from ..._parameters.scaled import Scaled, Trend
from ..contract import AbstractModel
from ..guide import AbstractGuide, Observations, Pair, Usual
from .scales import Scales

_MOST_KNOTS = 12  # A longer table was measured, and only its size is fitted.
_ENERGY_TREND = 2e4  # The standard deviation of the prior on each energy of a trend, in J/mol.
_OHM_AH = 1e-3, 10.0  # |Z| × capacity is 0.01 to 1 Ω A h, from a coin cell to a large one, warm or cold.


class Span(NamedTuple):
    """What a guide knows of one number."""

    bounds: Pair
    likely: Pair
    usual: bool = True
    """Whether the data can inform it."""
    prior: Pair | None = None
    """A mean and a standard deviation that settle it where the data does not."""
    trend: float = 1.5
    """The standard deviation of the prior on each slope of its trend, in the logarithm."""

    def times(self, factor: float, power: int = 1) -> "Span":
        """The span of `factor` × the number to the `power`."""
        bounds, likely = (sorted(factor * end**power for end in pair) for pair in self[:2])
        return self._replace(bounds=(bounds[0], bounds[1]), likely=(likely[0], likely[1]))

    def only(self, usual: bool) -> "Span":
        """The same span, which is usual only if this holds too."""
        return self._replace(usual=self.usual and usual)


Spans: TypeAlias = Iterator[tuple[str, Span]]
REACTION_ENERGY = Span((0.0, 1.3e5), (3e4, 7e4))
TRANSPORT_ENERGY = Span((0.0, 1.2e5), (1e4, 4e4))
RESISTANCE_ENERGY = Span((-2e4, 6e4), (2e3, 1.2e4))
EXPONENT = Span((0.4, 1.0), (0.7, 0.95))


def resistance(scales: Scales) -> Span:
    """That of one process, in ohms."""
    return Span(
        (3e-4 * scales.size, 30 * scales.size), (0.03 * scales.polarisation, 0.6 * scales.polarisation)
    )


def capacitance(scales: Scales) -> Span:
    """That of an arc, in farads."""
    shortest = min(0.1 / scales.fastest, 1e-5)
    bounds = shortest / scales.size, 30 / scales.size
    return Span(bounds, (3e-4 / scales.polarisation, 0.3 / scales.polarisation), scales.sees_arcs)


@dataclasses.dataclass(frozen=True)
class AbstractSpanGuide(AbstractGuide):
    """The guide of a model with fields. Define `fields`.

    No bound may depend on a value that is fitted: a cross-validation would learn from it what it leaves out.
    """

    model: AbstractModel
    cell = ""
    """What the paths of the cell's own fields begin with."""
    takes_records = True

    @abc.abstractmethod
    def fields(self, scales: Scales) -> Spans:
        """The span of each field, as if it held a number."""

    def at(self, path: str) -> Any:
        """The model's part at a path. A number comes in NumPy, whose arithmetic compiles nothing."""
        value = lookup(self.model, path)[0]
        return np.asarray(value)[()] if isinstance(value, jax.Array) else value

    @property
    def reference(self) -> float:
        """The temperature at which the model's values hold."""
        return float(self.at(f"{self.cell}reference_temperature"))

    @property
    def volts(self) -> float:
        """The thermal voltage at that temperature."""
        return GAS_CONSTANT * self.reference / FARADAY

    def bounds(self, seen: Observations) -> dict[str, Pair]:
        return {path: span.bounds for path, span in self._spans(seen)}

    def likely(self, seen: Observations) -> dict[str, Pair]:
        return {path: span.likely for path, span in self._spans(seen)}

    def usual(self, seen: Observations) -> Usual:
        spans = {path: span for path, span in self._spans(seen) if span.usual}
        return Usual(list(spans), {path: span.prior for path, span in spans.items() if span.prior}, {})

    def changes(self, seen: Observations, taken: Collection[str]) -> dict[str, Any]:
        scales = Scales(seen, self.reference)
        changes: dict[str, Any] = {
            path: Scaled(self.at(path))
            for path, span in self.fields(scales)
            if span.usual
            and not self._handles(path, span)
            and not any(p.startswith(f"{path}.") for p in taken)
        }
        exponent = f"{self.cell}inductance_exponent"
        if scales.lossy and self.at(exponent) is None:
            changes[exponent] = 0.9
        return changes

    def terminals(self, scales: Scales) -> Spans:
        """The resistance and the inductance in series."""
        likely = 0.5 * scales.series, scales.series
        yield f"{self.cell}series_resistance", Span((0.0, 2 * scales.series), likely)
        top = np.median(
            [abs(s.impedance[s.frequency.argmax()]) / s.frequency.max() for s in scales.seen.spectra]
        )
        henries = float(top) / (2 * np.pi)
        usual = scales.inductive or (scales.sees_arcs and self.at(f"{self.cell}series_inductance") > 0)
        yield (
            f"{self.cell}series_inductance",
            Span((0.0, 5 * henries), (0.03 * henries, 0.5 * henries), bool(usual)),
        )
        if self.at(path := f"{self.cell}inductance_exponent") is not None:
            yield path, EXPONENT.only(bool(usual))

    def energy(self, path: str, span: Span, scales: Scales, of: str = "") -> Spans:
        """An activation energy. It may be negative if the property at `of` has a temperature law already."""
        own = self.at(of) if of else 0.0
        if depends_on_temperature(own.base if isinstance(own, Trend) else own):
            span = Span((-6e4, 8e4), (-1e4, 1e4), span.usual)
        yield path, span.only(scales.warms)

    def check_capacity(self, seen: Observations, capacity_ah: float, least: float = 1.0) -> None:
        """Refuse a capacity that no cell of this impedance has. `least` scales the smallest allowed."""
        ohms = Scales(seen, self.reference).size
        if not least * _OHM_AH[0] <= ohms * capacity_ah <= _OHM_AH[1]:
            field = "cell.area, from which it follows" if self.cell else "capacity_ah"
            raise ValueError(
                f"The model's capacity of {capacity_ah:.3g} A h does not suit an impedance of {ohms:.3g} Ω, "
                f"which is that of a cell of roughly {0.01 / ohms:.2g} to {1 / ohms:.2g} A h. Check that the "
                "capacity is in A h (not mA h or A s) and the impedance in Ω (not mΩ), and set "
                f"{field} with jaxbatt.replace. If both are right, pass free with bounds of your own."
            )

    def _spans(self, seen: Observations) -> Spans:
        for path, span in self.fields(Scales(seen, self.reference)):
            yield from self._handles(path, span)

    def _handles(self, path: str, span: Span) -> list[tuple[str, Span]]:
        """The numbers through which a field is fitted, be it a function. There are none for a formula."""
        value = self.at(path)
        if not callable(value):
            return [(path, span)]
        if isinstance(value, Curve) and len(value.y) <= _MOST_KNOTS:
            low, high = span.bounds
            return [
                (
                    f"{path}.y",
                    span._replace(bounds=(max(low, 1e-6 * high) if value.log and low <= 0 else low, high)),
                )
            ]
        if isinstance(value, Trend):
            slopes = Span((-4 * span.trend, 4 * span.trend), (-0.3, 0.3), span.usual, (0.0, span.trend))
            energies = Span((-1e5, 1e5), (-3e3, 3e3), span.usual, (0.0, _ENERGY_TREND))
            warming = [] if value.energies is None else [(f"{path}.energies", energies)]
            return [*self._handles(f"{path}.base", span), (f"{path}.slopes", slopes), *warming]
        if isinstance(value, Scaled):
            return [(f"{path}.factor", span.times(1 / self._typical(path, value.base)))]
        if isinstance(value, Reciprocal):
            return [(f"{path}.numerator", span.times(self._typical(path, value.denominator)))]
        return []

    def _typical(self, path: str, function: Any) -> float:
        """A property's value in the middle of its range."""
        in_salt = path.startswith("cell.electrolyte.")
        return float(
            evaluate(function, self.at("cell.electrolyte.concentration") if in_salt else 0.5, self.reference)
        )
