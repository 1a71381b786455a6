"""The active materials of a BPX electrode: one or a blend, with or without hysteresis."""

import re
from typing import Any

import numpy as np

from ..._parameters.curve import Curve
from ..._parameters.formula import Formula
from ..._parameters.hysteresis import Hysteresis
from ..._parameters.materials import Material
from ..._parameters.properties import Property, evaluate
from . import bpx_names as names
from .bpx_functions import scaled
from .bpx_section import Section

_DECAY = 100.0  # For branches without one. The potential changes sides within a few per cent of the capacity.
_PHYSICS = re.compile(
    r"(?<![\w-])(de-?)?lithiation OCP|OCP \((de-?)?lithiation|hysteresis (decay|switch)|pre-multiplier", re.I
)
_WHOLE = 1.01  # What pores and particles may fill together. The files' figures are rounded.


def read_materials(
    section: Section, side: str, own: Section, state: Section, concentration: float, notes: list[str]
) -> dict[str, Any]:
    """The fields of an `Electrode` that describe what reacts. `section` keeps only its layer's entries."""
    title, layer = f"{side.capitalize()} electrode", (*names.ELECTRODE_LAYER, names.EFFICIENCY)
    if "Particle" in section:
        listed = section.section("Particle")
        del section.entries["Particle"]
        particles = {
            name: Section(f"{name!r:.80} of {section.title}", listed.get(name)) for name in listed.entries
        }
        if not particles:
            raise ValueError(f"'Particle' in {section.title} lists no material.")
    else:
        section.allow(layer, names.PARTICLE_ENTRIES)
        particles = {"": Section(section.title, {k: v for k, v in section.entries.items() if k not in layer})}
        section.entries = {name: value for name, value in section.entries.items() if name in layer}
    section.allow(layer)
    materials, volumes, windows = [], [], []
    for index, (name, particle) in enumerate(particles.items()):
        particle.allow(names.PARTICLE_ENTRIES)
        prefixes = sorted({f"{name}: ", f"{names.phase(index)}: ", *[""] * (len(particles) == 1)})
        multiplier = next(iter(_take(own, prefixes, f"{title} {names.MULTIPLIER}")), None)
        fields = _material(particle, multiplier, concentration)
        initial = _initial_state(state, names.HYSTERESIS_STATE + title, name, list(particles))
        materials.append(fields | _hysteresis(particle, own, prefixes, title, fields, initial, notes))
        volumes.append(particle.number(names.SURFACE, above=0) * fields["radius"] / 3)
        windows.append(_window(particle, blended=len(particles) > 1))
    if len(volumes) > 1 and (filled := sum(volumes) + section.number("Porosity", 0.0)) > _WHOLE:
        raise ValueError(
            f"The volume fractions of the blend in {section.title} do not add up: with the porosity they "
            f"come to {filled:.3g}. Each is a third of {names.SURFACE!r} times the radius."
        )
    if len(exponents := {fields.pop("concentration_exponent") for fields in materials}) > 1:
        raise ValueError(
            f"Either all materials of {section.title} need a pre-multiplier, or none may have one."
        )
    capacities = np.multiply(volumes, [fields["max_concentration"] for fields in materials])
    low, high = capacities / capacities.sum() @ np.array(windows)
    others = zip(list(particles.values())[1:], materials[1:], volumes[1:], strict=True)
    return materials[0] | {
        "active_fraction": sum(volumes),
        "concentration_exponent": exponents.pop(),
        "stoichiometry_empty": low if side == "negative" else high,
        "stoichiometry_full": high if side == "negative" else low,
        "blend": [each.build(Material, fraction=v / sum(volumes), **fields) for each, fields, v in others],
    }


def refuse_unplaced(own: Section) -> None:
    """Refuse user-defined physics that no material has taken."""
    if found := [name for name in own.entries if _PHYSICS.search(name)]:
        raise ValueError(
            f"jaxbatt cannot tell to which material or law of hysteresis {found[0]!r:.120} belongs. Give a "
            f"material the entries {[*names.BRANCHES, names.DECAY]}, or remove it."
        )


def _take(own: Section, prefixes: list[str], *entries: str) -> list[Any]:
    """The values of those user-defined entries that the section has. They are taken out of it."""
    found = [name for entry in entries for prefix in prefixes if (name := prefix + entry) in own]
    values = [own.function(name) for name in found]
    own.entries = {name: value for name, value in own.entries.items() if name not in found}
    return values


def _material(particle: Section, multiplier: Property | None, concentration: float) -> dict[str, Any]:
    fields = particle.fields(names.MATERIAL, ("diffusivity", "ocp", "entropic_coefficient"))
    capacity = particle.number("Maximum concentration [mol.m-3]", above=0)
    particle.number("Particle radius [m]", above=0)
    rate = particle.number(names.RATE, above=0) * names.rate_factor(capacity, concentration)
    if multiplier is None:
        return fields | {"rate_constant": rate, "concentration_exponent": None}
    # The exchange current is then F K times this function alone. Without its powers of x ours is halved.
    return fields | {"rate_constant": scaled(multiplier, 2 * rate)} | dict.fromkeys(names.EXPONENTS, 0.0)


def _window(particle: Section, blended: bool) -> tuple[float, float]:
    low, high = map(particle.number, names.WINDOW)
    if not 0 <= low <= high <= 1 or (low == high and not blended):
        raise ValueError(
            f"The minimum and maximum stoichiometry in {particle.title} must rise within 0 to 1, "
            f"got {low:g} and {high:g}."
        )
    return low, high


def _initial_state(state: Section, entry: str, name: str, materials: list[str]) -> float:
    if not isinstance(state.entries.get(entry), dict):
        return state.number(entry, 0.0)
    each = state.section(entry)
    each.allow(materials)
    return each.number(name, 0.0)


def _hysteresis(
    particle: Section,
    own: Section,
    prefixes: list[str],
    title: str,
    fields: dict[str, Any],
    initial: float,
    notes: list[str],
) -> dict[str, Any]:
    """The material's `hysteresis`, and its `ocp` if the file has only a stand-in for that."""
    ways, side = ("lithiation", "delithiation"), title.split()[0]
    standard = [particle.function(name) for name in names.BRANCHES if name in particle]
    older = _take(own, prefixes, *(f"{title} {way} OCP [V]" for way in ways))
    decays = [particle.number(names.DECAY)] if names.DECAY in particle else []
    rates = (f"{side} particle {way}hysteresis decay rate" for way in ("", "lithiation ", "delithiation "))
    decays += _take(own, prefixes, *rates)
    if not (branches := standard + older):
        return {}
    if len(branches) != 2 or len(standard) == 1:
        raise ValueError(
            f"For hysteresis, {particle.title} needs one branch of lithiation and one of delithiation, as "
            f"{' and '.join(map(repr, names.BRANCHES))}."
        )
    if len({repr(decay) for decay in decays}) > 1:
        raise ValueError(
            f"jaxbatt's hysteresis has one decay for both ways, but {particle.title} has several."
        )
    if not decays:
        notes.append(
            f"{particle.title} has two branches but no {names.DECAY!r}, so {_DECAY:g} stands in for it. "
            "That steepens the slope which a spectrum sees: set or fit hysteresis.decay."
        )
    x = np.linspace(*_window(particle, True), 201)[10:-10]
    gap = np.asarray(evaluate(branches[1], x) - evaluate(branches[0], x))
    if older and gap.max() <= 0 and gap.min() < 0:  # As in the standard's own example.
        branches.reverse()
        notes.append(
            f"The user-defined branch of delithiation of {particle.title} lies below that of lithiation "
            "throughout, which would give energy in each cycle. They are read the other way round."
        )
    given = dict(zip(ways, branches, strict=True))
    loop = {"hysteresis": particle.build(Hysteresis, decay=(*decays, _DECAY)[0], state=initial, **given)}
    return loop if callable(fields["ocp"]) or fields["ocp"] else loop | {"ocp": _middle(*branches)}


def _middle(lower: Property, upper: Property) -> Property:
    tables = [np.asarray(branch.x) for branch in (lower, upper) if isinstance(branch, Curve)]
    if not tables:
        return Formula(f"(({lower}) + ({upper})) / 2")
    x = np.unique(np.concatenate(tables))
    return Curve(x, (evaluate(lower, x) + evaluate(upper, x)) / 2, method="linear")
