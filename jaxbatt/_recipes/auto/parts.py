"""The physics that can be added to a model. Each part is added in a state in which it changes nothing."""

import dataclasses
import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._models.contract import AbstractGuide, AbstractModel, Observations
from ..._models.grouped_spme import GroupedFilm
from ..._models.guide import JointGuide
from ..._models.guides.cells import ENDS, AbstractElectrodeGuide, GroupedGuide
from ..._models.guides.reduced import LumpedGuide, SEIGuide
from ..._models.guides.scales import Scales
from ..._models.guides.spans import AbstractSpanGuide
from ..._parameters.cell import Film
from ..._parameters.hysteresis import Hysteresis
from ..._parameters.ocp import CorrectedOCP
from ..._parameters.paths import lookup, replace
from ..._parameters.scaled import Trend
from ..._parameters.sizes import LogNormalSizes

DECAY = 40.0
"""Of a hysteresis, unless rest voltages of both directions tell it. Graphite and silicon have 10 to 100."""
WINDOWS, CORRECTION = "stoichiometry windows", "correction to the positive OCP"
_SIZES = 5
_NOTHING = 1e-7  # A resistance or a reactance of this share of |Z| stands for none.
_LUMPED = (
    "series_resistance",
    "charge_transfer_resistance",
    "charge_transfer_time",
    "electrolyte_resistance",
    "electrolyte_time",
    "diffusion_gain",
    "diffusion_time",
)


class Part(NamedTuple):
    """One piece of physics."""

    name: str
    fields: tuple[str, ...]
    """The paths that it changes."""
    add: Callable[[Any], Any]
    """From the value of each to one that holds the part. `remove` is its inverse, for any values."""
    remove: Callable[[Any], Any]
    numbers: tuple[str, ...]
    """What the names of its free numbers begin with."""
    needs: str = ""
    """The name of a part that must be there first."""


def extended(model: AbstractModel, parts: Sequence[Part]) -> tuple[AbstractModel, list[Part]]:
    """The model with all the parts that it can hold, and those parts."""
    held: list[Part] = []
    for part in parts:
        if part.needs and part.needs not in [other.name for other in held]:
            continue
        try:
            model = replace(model, {path: part.add(lookup(model, path)[0]) for path in part.fields})
        except ValueError:  # A reduced model refuses what it cannot represent.
            continue
        held.append(part)
    return model, held


def without(model: AbstractModel, parts: Sequence[Part]) -> AbstractModel:
    """An extended model less some of its parts."""
    for part in reversed(parts):
        model = replace(model, {path: part.remove(lookup(model, path)[0]) for path in part.fields})
    return model


def guides(guide: AbstractGuide | None, prefix: str = "") -> Iterator[tuple[str, AbstractSpanGuide]]:
    """The guide of each model with fields, be it inside another, with the prefix of its paths."""
    if isinstance(guide, AbstractSpanGuide):
        yield prefix, guide
    elif isinstance(guide, JointGuide):
        for at, inner in guide.guides.items():
            yield from guides(inner, prefix + at)


def on_offer(model: AbstractModel, seen: Observations, soc: np.ndarray, taken: Collection[str]) -> list[Part]:
    """The parts that the model lacks. `soc` holds the distinct states of charge of the spectra."""
    parts = []
    for prefix, guide in guides(model._guide()):
        for part in _Catalogue(guide, seen, soc).parts():
            fields, numbers = (
                tuple(prefix + path for path in paths) for paths in (part.fields, part.numbers)
            )
            if not any(path.startswith(fields + numbers) for path in taken):
                parts.append(part._replace(fields=fields, numbers=numbers))
    return list({part.name: part for part in reversed(parts)}.values())[::-1]


@dataclasses.dataclass(frozen=True)
class _Catalogue:
    guide: AbstractSpanGuide
    seen: Observations
    soc: np.ndarray

    def parts(self) -> Iterator[Part]:
        guide = self.guide
        yield from self._inductance()
        if isinstance(guide, AbstractElectrodeGuide):
            for electrode in guide.electrodes:
                yield from self._electrode(guide, electrode)
            yield from self._potentials(guide)
            if isinstance(guide, GroupedGuide):
                yield from self._trend("series resistance", "series_resistance", self.soc[[0, -1]], 2)
        elif isinstance(guide, LumpedGuide | SEIGuide):
            for path in _LUMPED if isinstance(guide, LumpedGuide) else ("conductivity", "cpe_coefficient"):
                yield from self._trend(
                    path.replace("_", " "),
                    path,
                    self.soc[[0, -1]],
                    3,
                    warms=path == "charge_transfer_resistance",
                )

    @property
    def _scales(self) -> Scales:
        return Scales(self.seen, self.guide.reference)

    def _optional(self, name: str, value: Any, *paths: str, needs: str = "") -> Iterator[Part]:
        """A part that fills fields which are None."""
        if all(self.guide.at(path) is None for path in paths):
            yield Part(name, paths, lambda _: value, lambda _: None, paths, needs)

    def _inductance(self) -> Iterator[Part]:
        path, scales, needs = f"{self.guide.cell}series_inductance", self._scales, ""
        if path not in self.guide.usual(self.seen).paths and self.guide.at(path) == 0:
            henries, needs = _NOTHING * scales.size / scales.fastest, "inductance"
            yield Part(needs, (path,), lambda _: henries, lambda _: 0.0, (path,))
        yield from self._optional(
            "loss in the inductance", 1.0, f"{self.guide.cell}inductance_exponent", needs=needs
        )

    def _trend(
        self, what: str, path: str, ends: np.ndarray, degree: int, needs: str = "", warms: bool = False
    ) -> Iterator[Part]:
        """A part for each degree of a trend in SOC, as far as the spectra of one fold outnumber its terms."""
        if not needs and isinstance(self.guide.at(path), Trend):
            return
        for order, shape in enumerate(
            ("trend", "curvature", "wave")[: min(degree, (len(self.soc) - 1) // 2)]
        ):
            name = f"{shape} of the {what} in SOC"
            add = (
                _one_more_slope
                if order
                else functools.partial(_trend, ends=ends, kelvin=self.guide.reference)
            )
            yield Part(name, (path,), add, _one_slope_less, (f"{path}.slopes[{order}]",), needs)
            needs = name
            if warms and order == 0 and self._scales.warms:
                name, energies = f"activation energy of the {what} by SOC", f"{path}.energies"
                yield Part(name, (energies,), lambda _: np.zeros(2), lambda _: None, (energies,), needs)

    def _electrode(self, guide: AbstractElectrodeGuide, at: str) -> Iterator[Part]:
        side, rates, ends = at.removeprefix(guide.cell), guide.rates(at), self._stoichiometries(at)
        film = (Film if guide.cell else GroupedFilm)(_NOTHING * self._scales.size * rates.surface, 0.0)
        yield from self._optional(f"{side} film", film, f"{at}.film")
        yield from self._optional(f"{side} particle sizes", LogNormalSizes(0.0, _SIZES), f"{at}.sizes")
        yield from self._optional(f"{side} non-ideal double layer", 1.0, f"{at}.double_layer_exponent")
        for loop in self._optional(
            f"{side} hysteresis", Hysteresis(gap=0.0, decay=DECAY), f"{at}.hysteresis"
        ):
            yield loop
            yield from self._trend(loop.name, f"{at}.hysteresis.gap", ends, 1, needs=loop.name)
        if len(self.soc) > 2:
            exponents = f"{at}.stoichiometry_exponent", f"{at}.vacancy_exponent"
            yield from self._optional(f"exponents of the {side} exchange current", 0.5, *exponents)
            # On a plateau this law all but stops diffusion. No spectrum objects, but a long run is ruined.
            if not guide.has_plateau(at):
                yield from self._optional(
                    f"{side} diffusion down the OCP", 0.0, f"{at}.ocp_gradient_exponent"
                )
            yield from self._trend(f"{side} diffusion", f"{at}.{rates.diffusion[0]}", ends, 3)
            yield from self._trend(f"{side} reaction", f"{at}.{rates.reaction[0]}", ends, 3, warms=True)

    def _potentials(self, guide: AbstractElectrodeGuide) -> Iterator[Part]:
        """Measured rest voltages place the windows from the start. The voltage limits alone may not."""
        if len(np.unique(self.seen.rest[0])) <= 2:
            windows = tuple(f"{electrode}.{end}" for electrode in guide.electrodes for end in ENDS)
            yield Part(WINDOWS, (), _same, _same, windows)
        at = guide.electrodes[-1]
        if not isinstance(guide.at(f"{at}.ocp"), CorrectedOCP):
            # With a knot for each SOC, the correction would fit the tails one by one and predict none.
            (low, high), knots = self._window(at), int(np.clip(len(self.soc) // 2, 4, 8))

            def add(ocp: Any) -> CorrectedOCP:
                return CorrectedOCP.between(ocp, low, high, knots=knots)

            yield Part(CORRECTION, (f"{at}.ocp",), add, lambda ocp: ocp.base, (f"{at}.ocp.correction",))

    def _window(self, electrode: str) -> np.ndarray:
        return np.array([self.guide.at(f"{electrode}.{end}") for end in ENDS])

    def _stoichiometries(self, electrode: str) -> np.ndarray:
        """Those of the lowest and the highest SOC that was measured."""
        empty, full = self._window(electrode)
        return empty + (full - empty) * self.soc[[0, -1]]


def _same(value: Any) -> Any:
    return value


def _trend(base: Any, ends: np.ndarray, kelvin: float) -> Trend:
    return Trend(base, np.zeros(1), ends, reference_temperature=kelvin)


def _one_more_slope(trend: Trend) -> Trend:
    return replace(trend, {"slopes": np.append(trend.slopes, 0.0)})


def _one_slope_less(trend: Trend) -> Any:
    return replace(trend, {"slopes": np.asarray(trend.slopes)[:-1]}) if len(trend.slopes) > 1 else trend.base
