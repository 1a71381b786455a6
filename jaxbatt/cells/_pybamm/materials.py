"""The active materials of an electrode, from a PyBaMM parameter set."""

from typing import Any

import numpy as np

from ..._parameters.formula import Formula
from ..._parameters.hysteresis import Hysteresis
from ..._parameters.materials import Material
from ..._parameters.ocp import CorrectedOCP
from ..._parameters.properties import Property
from .._walls import REACH, wall
from .source import Source

_WAYS = "lithiation", "delithiation"


def phases(source: Source, side: str) -> list[str]:
    """What precedes the names of each material's parameters."""
    return ["Primary: ", "Secondary: "] if f"Secondary: {side} particle radius [m]" in source else [""]


def mean_stoichiometry(source: Source, side: str, values: list[float]) -> float:
    """The mean of one stoichiometry for each material, weighted by capacity."""
    capacities = [
        _volume(source, side, phase) * max_concentration(source, side, phase)
        for phase in phases(source, side)
    ]
    return values[0] if len(values) == 1 else float(np.average(values, weights=capacities))


def max_concentration(source: Source, side: str, phase: str) -> float:
    return source.number(f"{phase}Maximum concentration in {side.lower()} electrode [mol.m-3]")


def has_loop(source: Source, side: str, phase: str) -> bool:
    """Whether the set has all that PyBaMM's one-state hysteresis needs."""
    return all(name in source for name in (*_branches(side, phase), *_decays(side, phase)))


def read(source: Source, side: str) -> list[dict[str, Any]]:
    """The fields of each material, before its potentials get their walls."""
    return [_material(source, side, phase) for phase in phases(source, side)]


def assembled(source: Source, side: str, materials: list[dict[str, Any]], *ends: float) -> dict[str, Any]:
    """The fields of an `Electrode` with these materials, and these limits of its stoichiometry."""
    if len(exponents := {each.pop("concentration_exponent") for each in materials}) > 1:
        raise ValueError(
            f"'Secondary: {side} electrode exchange-current density [A.m-2]' must hold the same power of the "
            "electrolyte's concentration as that of the first material."
        )
    ends = (0.0, 1.0) if materials[1:] else ends  # In a blend either material may empty or fill.
    for each in materials:
        each["ocp"] = _walled(each["ocp"], *ends)
        if loop := each.get("hysteresis"):
            each["hysteresis"] = Hysteresis(**loop | {way: _walled(loop[way], *ends) for way in _WAYS})
    volumes = [_volume(source, side, phase) for phase in phases(source, side)]
    blend = [Material(v / sum(volumes), **each) for v, each in zip(volumes[1:], materials[1:], strict=True)]
    whole = {"active_fraction": sum(volumes), "concentration_exponent": exponents.pop(), "blend": blend}
    return materials[0] | whole


def _volume(source: Source, side: str, phase: str) -> float:
    return source.number(f"{phase}{side} electrode active material volume fraction")


def _branches(side: str, phase: str) -> list[str]:
    return [f"{phase}{side} electrode {way} OCP [V]" for way in _WAYS]


def _decays(side: str, phase: str) -> list[str]:
    return [f"{phase}{side} particle {way} hysteresis decay rate" for way in _WAYS]


def _material(source: Source, side: str, phase: str) -> dict[str, Any]:
    name, notes, capacity = f"{phase}{side} electrode", source.notes, max_concentration(source, side, phase)
    diffusion = source.law(f"{phase}{side} particle diffusivity [m2.s-1]").converted(notes, arrhenius=True)
    rate, reaction, exponent = source.rate_constant(f"{name} exchange-current density [A.m-2]", capacity)
    return {
        "ocp": _potential(source, f"{name} OCP [V]"),
        "entropic_coefficient": _potential(source, f"{name} OCP entropic change [V.K-1]"),
        "radius": source.number(f"{phase}{side} particle radius [m]"),
        "diffusivity": diffusion[0],
        "diffusion_activation_energy": diffusion[1],
        "max_concentration": capacity,
        "rate_constant": rate,
        "reaction_activation_energy": reaction,
        "concentration_exponent": exponent,
        "hysteresis": _loop(source, side, phase),
    }


def _potential(source: Source, name: str) -> Property:
    return source.law(name, temperature=False).converted(source.notes)[0]


def _loop(source: Source, side: str, phase: str) -> dict[str, Any] | None:
    """The fields of the material's `Hysteresis`."""
    branches, decays = _branches(side, phase), _decays(side, phase)
    if len(given := [name for name in branches if name in source]) == 1:
        raise ValueError(f"The set has {given[0]!r}, but hysteresis needs the other branch too.")
    if not has_loop(source, side, phase):
        if given:
            source.notes.append(f"hysteresis is left out, as {decays[0]!r} or its twin is missing")
        return None
    first, second = map(source.law, decays)
    if not np.array_equal(first.at(first.grid), second.at(first.grid)):
        raise ValueError(f"{decays[0]!r} must equal {decays[1]!r}: jaxbatt has one decay for both ways.")
    return {
        "decay": first.converted(source.notes)[0],
        "state": source.number(f"{phase}Initial hysteresis state in {side.lower()} electrode", 0.0),
        **{way: _potential(source, name) for way, name in zip(_WAYS, branches, strict=True)},
    }


def _walled(ocp: Property, *ends: float) -> Property:
    """The potential with PyBaMM's wall at either end that its stoichiometry limits reach."""
    walls = (wall(0) if min(ends) < REACH else "") + (wall(1) if max(ends) > 1 - REACH else "")
    if not walls:
        return ocp
    return Formula(f"{ocp}{walls}") if isinstance(ocp, Formula) else CorrectedOCP(ocp, Formula(walls))
