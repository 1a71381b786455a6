"""The guides of the models without electrodes, and that of a cell's heat balance."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..._parameters.constants import SECONDS_PER_HOUR
from ..guide import AbstractGuide, Observations, Pair, Usual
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

# In seconds: the time constant of a sphere with radius²/diffusivity = 24,000 s. An electrolyte is faster.
_SLOW = 500.0
_RELAXATIONS = "electrolyte_time", "diffusion_time"


class LumpedGuide(AbstractSpanGuide):
    """The guide of `LumpedECM`.

    An element that is much slower than the data is seen as a capacitor. A fit would use it to steepen the
    tail, at the price of a huge resistance that only a long run meets. So no time goes beyond both the data
    and what is ordinary.
    """

    def fields(self, scales: Scales) -> Spans:
        slow, arcs = scales.sees_diffusion, scales.sees_arcs
        longest = max(_SLOW, 1 / scales.slowest)
        yield from self.terminals(scales)
        yield "charge_transfer_resistance", resistance(scales)
        yield "charge_transfer_time", Span((min(0.1 / scales.fastest, 1e-5), 30.0), (1e-3, 0.3), arcs)
        yield "charge_transfer_exponent", Span((0.3, 1.0), EXPONENT.likely, arcs)
        yield "electrolyte_resistance", resistance(scales).only(slow)
        yield "electrolyte_time", Span((1e-3, longest), (0.1, 100.0), slow)
        charge = SECONDS_PER_HOUR * float(self.at("capacity_ah"))
        yield "diffusion_gain", Span((0.1, 1e5), (30.0, 2e3), slow).times(1 / charge)
        yield "diffusion_time", Span((0.1, longest), (10.0, _SLOW), slow)
        yield "diffusion_exponent", Span((0.5, 1.0), (0.55, 0.9), slow)
        yield from self.energy("resistance_activation_energy", RESISTANCE_ENERGY, scales)
        yield from self.energy("reaction_activation_energy", REACTION_ENERGY, scales)
        for process in ("electrolyte", "diffusion"):
            yield from self.energy(f"{process}_activation_energy", TRANSPORT_ENERGY.only(slow), scales)

    def changes(self, seen: Observations, taken: Collection[str]) -> dict[str, Any]:
        self.check_capacity(seen, float(self.at("capacity_ah")))
        return super().changes(seen, taken)

    def cautions(self, values: Mapping[str, Any], rested: Collection[float] = ()) -> list[str]:
        slow = [
            name
            for name in _RELAXATIONS
            if any(np.max(values.get(name + part, 0.0)) >= _SLOW for part in ("", ".y", ".base"))
        ]
        if not slow:
            return []
        return [
            f"The circuit is unusually slow in its {' and '.join(slow)}. That may stand in for a tail which "
            "is steeper than the slope of ocv, as hysteresis makes it, and a wider bound then spoils long "
            "runs. Check ocv, leave out the lowest frequencies, or fit a record too."
        ]


class SEIGuide(AbstractSpanGuide):
    """The guide of `SEIModel`. A spectrum cannot tell the thickness from the other two, so that is held."""

    def fields(self, scales: Scales) -> Spans:
        thickness, area = float(self.at("thickness")), float(self.at("surface_area"))
        yield from self.terminals(scales)
        yield "conductivity", resistance(scales).times(thickness / (4 * area), -1)
        times = Span((0.01 / scales.fastest, 1e3 / scales.slowest), (3 / scales.fastest, 30 / scales.slowest))
        yield "diffusivity", times.times(thickness**2, -1)
        yield "cpe_coefficient", capacitance(scales)._replace(usual=True).times(3.0)
        yield "cpe_exponent", Span((0.3, 1.0), (0.5, 0.95))
        for process in ("conduction", "diffusion"):
            yield from self.energy(f"{process}_activation_energy", REACTION_ENERGY, scales)


class ElectrolyteGuide(AbstractSpanGuide):
    """The guide of `ElectrolyteModel`."""

    def fields(self, scales: Scales) -> Spans:
        yield from self.terminals(scales)
        shortest, longest = 1 / scales.fastest, 1 / scales.slowest
        yield "diffusion_time", Span((shortest, 1e3 * longest), (min(10.0, longest), min(1e3, 30 * longest)))
        # The resistance is about a thermal voltage × a third of the time, over the capacity.
        charge = self.volts / (3 * scales.polarisation)
        capacity = Span((1e-3 * shortest, 1e5 * longest), (3.0, 3e3)).times(charge)
        yield "negative_capacity", capacity
        if self.at("positive_capacity") is not None:
            yield "positive_capacity", capacity
        for process in ("conduction", "diffusion"):
            yield from self.energy(f"{process}_activation_energy", TRANSPORT_ENERGY, scales)


@dataclasses.dataclass(frozen=True)
class HeatGuide(AbstractGuide):
    """The guide of the two numbers that `Thermal` adds. Only a measured temperature informs them."""

    takes_records = True

    def bounds(self, seen: Observations) -> dict[str, Pair]:
        size = 0.1 / Scales(seen, 0.0).size  # Roughly the capacity in A h.
        return {
            "heat_capacity": (0.3 * size, 1e3 * size),
            "cooling": (1e-4 * size ** (2 / 3), 10 * size ** (2 / 3)),
        }

    def usual(self, seen: Observations) -> Usual:
        return Usual(list(self.bounds(seen)) if seen.heats else [], {}, {})
