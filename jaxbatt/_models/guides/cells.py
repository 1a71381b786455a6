"""The guides of the models with two electrodes, in physical or in grouped parameters."""

import abc
import dataclasses
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._parameters.constants import FARADAY, SECONDS_PER_HOUR
from ..._parameters.ocp import CorrectedOCP
from ..._parameters.paths import replace
from ..._parameters.properties import evaluate
from ..._parameters.sizes import LogNormalSizes, NormalSizes
from ..contract import AbstractStateModel
from ..guide import Observations, Pair, Proportion, Usual
from .scales import Scales
from .spans import (
    EXPONENT,
    REACTION_ENERGY,
    RESISTANCE_ENERGY,
    TRANSPORT_ENERGY,
    AbstractSpanGuide,
    Span,
    Spans,
    capacitance,
    resistance,
)
from .windows import MARGIN, Potentials, potentials

# In seconds. Spectra hardly object to a trend towards very slow diffusion, which would ruin a long run.
_DIFFUSION_TIME = Span((3.0, 3e5), (5e2, 2e4), trend=0.6)
_MOBILITY_TIME = Span((3.0, 3e7), (5e2, 5e5), trend=0.6)  # Before the potential's gradient speeds it up.
_WINDOWS = {"negative": ((MARGIN, 0.4), (0.42, 1 - MARGIN)), "positive": ((0.62, 1 - MARGIN), (MARGIN, 0.6))}
_DOUBT = np.array([[0.03, 0.12], [0.015, 0.015]])  # In each end of the windows that rest voltages give.
_OFF_LIMIT = 5e-3  # V. A window that misses its limit by more is moved onto it.
_FAR_OFF = 0.25, 0.05  # V. Misses when empty and when full that are worth a caution.
_AT_AN_END = 0.005  # A state of charge this close to 0 or 1 counts as that.
_FARTHEST = 0.3  # A limit that takes a larger move in stoichiometry does not belong to these electrodes.
_THIN_FILM = 0.03  # A half cell may hold so much less than a cell of the same impedance.
_FLAT = 0.05  # V for a unit of stoichiometry.
ENDS = "stoichiometry_empty", "stoichiometry_full"


class _Rates(NamedTuple):
    """How an electrode's fields follow from its diffusion and charge-transfer times and its ohms."""

    diffusion: tuple[str, float, int]
    """The name of a field, which is a factor times the time to a power."""
    reaction: tuple[str, float, int]
    double_layer: str
    surface: float
    """What its capacitances are given for, in the units of their fields."""


@dataclasses.dataclass(frozen=True)
class AbstractElectrodeGuide(AbstractSpanGuide):
    """The guide of a model with a negative and a positive electrode."""

    model: AbstractStateModel

    @abc.abstractmethod
    def rates(self, electrode: str) -> _Rates:
        """Those of the electrode at a path."""

    @abc.abstractmethod
    def transport(self, scales: Scales) -> Spans:
        """The electrolyte's fields."""

    @abc.abstractmethod
    def ties(self, paths: Collection[str]) -> dict[str, Proportion]:
        """What must follow when these paths are fitted."""

    @property
    def electrodes(self) -> list[str]:
        """The paths of the porous electrodes."""
        return [path for side in _WINDOWS if hasattr(self.at(path := self.cell + side), "ocp")]

    @property
    def is_half_cell(self) -> bool:
        """Its one window is any stretch of the potential that the user chose, whatever the limits are."""
        return len(self.electrodes) == 1

    @property
    def capacity_ah(self) -> float:
        return float(self.at("cell").capacity_ah if self.cell else self.at("capacity_ah"))

    def fields(self, scales: Scales) -> Spans:
        yield from self.terminals(scales)
        yield from self.transport(scales)
        for electrode in self.electrodes:
            yield from self._intercalation(electrode, scales)
            yield from self._parts(electrode, scales)
            ends = _WINDOWS[electrode.removeprefix(self.cell)]
            own = [self.at(f"{electrode}.{end}") for end in ENDS]
            if not all(low - MARGIN <= x <= high + MARGIN for x, (low, high) in zip(own, ends, strict=True)):
                ends = (MARGIN, 1 - MARGIN), (MARGIN, 1 - MARGIN)
            for end, bounds in zip(ENDS, ends, strict=True):
                yield f"{electrode}.{end}", Span(bounds, bounds, places_windows(scales.seen))

    def likely(self, seen: Observations) -> dict[str, Pair]:
        likely = super().likely(seen)
        if places_windows(seen):
            windows = self._potentials().through(*seen.rest)
            for electrode, ends, doubts in zip(
                self.electrodes[::-1], windows[::-1], _DOUBT[::-1], strict=False
            ):
                for name, end, doubt in zip(ENDS, ends, doubts, strict=True):
                    likely[f"{electrode}.{name}"] = end - doubt, end + doubt
        return likely

    def usual(self, seen: Observations) -> Usual:
        usual = super().usual(seen)
        return usual._replace(ties=self.ties(usual.paths))

    def changes(self, seen: Observations, taken: Collection[str]) -> dict[str, Any]:
        self.check_capacity(seen, self.capacity_ah, _THIN_FILM if self.is_half_cell else 1.0)
        changes = super().changes(seen, taken)
        if self.is_half_cell or places_windows(seen) or any(path.endswith(ENDS) for path in taken):
            return changes
        moved = self._onto_limits()
        model = replace(self.model, moved)
        return (
            changes
            | moved
            | {path: tie(model) for path, tie in self.ties(moved).items() if path not in taken}
        )

    def cautions(self, values: Mapping[str, Any], rested: Collection[float] = ()) -> list[str]:
        if self.is_half_cell:
            return []
        ends, limits = self._end_voltages(), np.array(self.model.voltage_limits())
        # A cell may well rest far from a limit, as one with LFP does. A measured end is not in doubt.
        doubted = [
            str(end)
            for end in (0, 1)
            if abs(ends[end] - limits[end]) > _FAR_OFF[end]
            and all(abs(soc - end) > _AT_AN_END for soc in rested)
        ]
        if not doubted:
            return []
        return [
            f"The model rests at {ends[0]:.2f} V when empty and {ends[1]:.2f} V when full, but its voltage "
            f"limits are {limits[0]:g} and {limits[1]:g} V. If your SOC runs between those, check the "
            f"windows and the OCPs, or fit rest voltages at SOC {' and '.join(doubted)} too."
        ]

    def has_plateau(self, electrode: str) -> bool:
        """Whether its potential is next to flat anywhere in the middle of its window."""
        empty, full = (float(self.at(f"{electrode}.{end}")) for end in ENDS)
        x, curves = empty + (full - empty) * np.linspace(0.1, 0.9, 17), self._potentials()
        return bool(np.abs(np.gradient(curves.of(electrode.removeprefix(self.cell), x), x)).min() < _FLAT)

    def _potentials(self) -> Potentials:
        return potentials(self.model, self.electrodes, self.reference)

    def _windows(self) -> np.ndarray:
        return np.array([[self.at(f"{electrode}.{end}") for end in ENDS] for electrode in self.electrodes])

    def _end_voltages(self) -> np.ndarray:
        return self._potentials().voltage(self._windows(), np.arange(2))

    def _onto_limits(self) -> dict[str, float]:
        """The least moves of the windows with which the cell rests at its limits when empty and when full."""
        curves = self._potentials()
        moved: dict[str, float] = {}
        for name, own, volts, limit in zip(
            ENDS, self._windows().T, self._end_voltages(), self.model.voltage_limits(), strict=True
        ):
            new = curves.nearest(own[0], own[1], float(limit)) if abs(volts - limit) > _OFF_LIMIT else None
            if new is not None and np.abs(new - own).max() < _FARTHEST:
                moved |= {f"{path}.{name}": x for path, x in zip(self.electrodes, new, strict=True)}
        return moved

    def _intercalation(self, at: str, scales: Scales) -> Spans:
        rates, charge = self.rates(at), SECONDS_PER_HOUR * self.capacity_ah
        reaction_time = resistance(scales).times(3 * charge / (2 * self.volts))
        diffusion_time = _DIFFUSION_TIME if self.at(at).ocp_gradient_exponent is None else _MOBILITY_TIME
        for (name, factor, power), span, process, energy in (
            (rates.reaction, reaction_time, "reaction", REACTION_ENERGY),
            (rates.diffusion, diffusion_time.only(scales.sees_diffusion), "diffusion", TRANSPORT_ENERGY),
        ):
            yield f"{at}.{name}", span.times(factor, power)
            path = f"{at}.{process}_activation_energy"
            yield from self.energy(path, energy.only(span.usual), scales, of=f"{at}.{name}")
        yield f"{at}.{rates.double_layer}", capacitance(scales).times(1 / rates.surface)

    def _parts(self, at: str, scales: Scales) -> Spans:
        """The optional physics that the electrode has."""
        electrode, surface, slow = self.at(at), self.rates(at).surface, scales.sees_diffusion
        if electrode.film is not None:
            yield f"{at}.film.resistance", resistance(scales).times(surface).only(scales.sees_arcs)
            farads = capacitance(scales).times(0.3)
            if scales.sees_arcs:  # With its arc far above the band, a film would pass for the contacts.
                farads = farads._replace(bounds=(1 / (scales.fastest * scales.size), farads.bounds[1]))
            yield f"{at}.film.capacitance", farads.times(1 / surface)
            yield from self.energy(
                f"{at}.film.activation_energy", REACTION_ENERGY.only(scales.sees_arcs), scales
            )
        if isinstance(electrode.sizes, LogNormalSizes | NormalSizes):
            widest = 0.8 if isinstance(electrode.sizes, LogNormalSizes) else 1 / 3
            yield f"{at}.sizes.spread", Span((0.01, widest), (0.25 * widest, 0.7 * widest), slow)
        if isinstance(electrode.ocp, CorrectedOCP):
            measured = len(np.unique(scales.seen.rest[0])) > 2
            volts = Span(
                (-0.2, 0.2), (-2e-3, 2e-3), places_windows(scales.seen), (0.0, 0.01 if measured else 0.05)
            )
            yield f"{at}.ocp.correction", volts
        optional = {
            # At 2 the tail of a spectrum no longer follows the slope of the OCP, whose details may be wrong.
            "ocp_gradient_exponent": Span((0.0, 2.5), (0.5, 2.0), slow),
            "stoichiometry_exponent": Span((0.0, 10.0), (0.3, 1.5), prior=(0.5, 1.5)),
            "vacancy_exponent": Span((0.0, 10.0), (0.3, 1.5), prior=(0.5, 1.5)),
            "double_layer_exponent": EXPONENT.only(scales.sees_arcs),
        }
        for name, span in optional.items():
            if getattr(electrode, name) is not None:
                yield f"{at}.{name}", span
        # A spectrum sees only gap × decay. It takes rest voltages of both directions to tell them apart.
        if (hysteresis := electrode.hysteresis) is not None:
            if has_gap := hysteresis.gap is not None:
                yield f"{at}.hysteresis.gap", Span((0.0, 0.3), (0.005, 0.04), slow)
            apart = slow and (scales.seen.reverses or not has_gap)
            yield f"{at}.hysteresis.decay", Span((1.0, 1e3), (10.0, 80.0), apart)


def places_windows(seen: Observations) -> bool:
    """Whether the rest voltages tell the windows: at three states of charge, or empty and full."""
    soc = np.unique(seen.rest[0])
    return len(soc) > 2 or (len(soc) == 2 and np.ptp(soc) == 1)


class GroupedGuide(AbstractElectrodeGuide):
    """The guide of `GroupedSPMe`."""

    def rates(self, electrode: str) -> _Rates:
        return _Rates(("diffusion_time", 1.0, 1), ("charge_transfer_time", 1.0, 1), "capacitance", 1.0)

    def transport(self, scales: Scales) -> Spans:
        slow, charge = scales.sees_diffusion, SECONDS_PER_HOUR * self.capacity_ah
        yield "electrolyte_capacity", Span((2e-3, 5.0), (0.02, 0.2), slow).times(charge)
        yield "separator_electrolyte_time", Span((1.0, 1e4), (30.0, 600.0), slow)
        for electrode in self.electrodes:
            yield f"{electrode}.electrolyte_time", Span((1.0, 3e4), (50.0, 1e3), usual=False)
        yield from self.energy("electrolyte_activation_energy", TRANSPORT_ENERGY.only(slow), scales)
        yield from self.energy("resistance_activation_energy", RESISTANCE_ENERGY, scales)

    def ties(self, paths: Collection[str]) -> dict[str, Proportion]:
        """Spectra tell one time of the electrolyte, so its three layers keep their ratios."""
        source = "separator_electrolyte_time"
        followers = [f"{electrode}.electrolyte_time" for electrode in self.electrodes if source in paths]
        return {
            path: Proportion(float(f"{self.at(path) / self.at(source):.12g}"), source) for path in followers
        }


@dataclasses.dataclass(frozen=True)
class CellGuide(AbstractElectrodeGuide):
    """The guide of a model whose parameters are a `Cell`. Its geometry is taken as known."""

    electrolyte: str = "porous"
    """How the model sees it: "none", as a "lumped" resistance, or "porous"."""
    cell = "cell."

    def rates(self, electrode: str) -> _Rates:
        own, salt = self.at(electrode), float(self.at("cell.electrolyte.concentration"))
        radius = float(own.radius)
        surface = 3 * SECONDS_PER_HOUR * self.capacity_ah / (FARADAY * float(own.max_concentration) * radius)
        reaction = "rate_constant", FARADAY * radius / np.sqrt(salt), -1
        return _Rates(("diffusivity", radius**2, -1), reaction, "double_layer_capacitance", surface)

    def transport(self, scales: Scales) -> Spans:
        if self.electrolyte == "none":
            return
        at, slow = "cell.electrolyte", scales.sees_diffusion
        yield f"{at}.diffusivity", Span((3e-12, 3e-8), (1e-10, 6e-10), slow)
        yield f"{at}.thermodynamic_factor", Span((0.03, 30.0), (0.5, 3.0), slow)
        # A lumped resistance differs from that of the contacts only by its change with temperature.
        apart = self.electrolyte == "porous" or scales.warms or self._ohmic() > 0.8 * scales.series
        yield f"{at}.conductivity", Span((0.02, 50.0), (0.4, 2.5), apart)
        for process, name, usual in (
            ("diffusion", "diffusivity", slow),
            ("conduction", "conductivity", True),
        ):
            path = f"{at}.{process}_activation_energy"
            yield from self.energy(path, TRANSPORT_ENERGY.only(usual), scales, of=f"{at}.{name}")

    def fields(self, scales: Scales) -> Spans:
        yield from super().fields(scales)
        if self.is_half_cell:
            area, ohms = float(self.at("cell.area")), resistance(scales)
            yield "cell.negative.exchange_current_density", ohms.times(self.volts / area, -1)
            yield "cell.negative.double_layer_capacitance", capacitance(scales).times(1 / area)
            yield from self.energy("cell.negative.reaction_activation_energy", REACTION_ENERGY, scales)
            if self.at(path := "cell.negative.double_layer_exponent") is not None:
                yield path, EXPONENT.only(scales.sees_arcs)
            if self.at("cell.negative.sei") is not None:
                yield "cell.negative.sei.diffusivity", Span((1e-17, 1e-10), (1e-14, 1e-12))

    def ties(self, paths: Collection[str]) -> dict[str, Proportion]:
        """An electrode keeps its capacity as its window changes, by a change in its thickness."""
        ties = {}
        for electrode in self.electrodes:
            ends = [f"{electrode}.{end}" for end in ENDS]
            if set(ends) & set(paths):
                high, low = sorted(ends, key=lambda end: -self.at(end))
                product = self.at(f"{electrode}.thickness") * (self.at(high) - self.at(low))
                ties[f"{electrode}.thickness"] = Proportion(float(f"{product:.12g}"), high, low, -1)
        return ties

    def _ohmic(self) -> float:
        """About the resistance of the electrolyte in the pores, in ohms."""
        cell = self.at("cell")
        layers = cell.negative, cell.separator, cell.positive
        paths = [float(layer.thickness) / float(layer.porosity) ** float(layer.bruggeman) for layer in layers]
        conductivity = evaluate(cell.electrolyte.conductivity, cell.electrolyte.concentration, self.reference)
        return (paths[0] / 3 + paths[1] + paths[2] / 3) / (float(conductivity) * float(cell.area))
