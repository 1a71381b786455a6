"""The active materials that share an electrode."""

from collections.abc import Iterator
from typing import Any

from jaxtyping import Scalar

from .fields import (
    NON_NEGATIVE,
    POSITIVE,
    AbstractChecked,
    Range,
    Requirement,
    material_property,
    part,
    quantity,
)
from .hysteresis import Hysteresis, branches_requirement
from .properties import Number, OptionalNumber, Property
from .sizes import AbstractSizes

SHARE = Range(0.0, 1.0, (False, False), "above 0 and below 1 (a fraction, not per cent)")


class Material(AbstractChecked):
    """A further active material, for an electrode's `blend`. Its fields are those of an `Electrode`.

    The electrode's own material takes the fraction that the others leave. At rest all have one potential,
    and the electrode's stoichiometry limits are then those of their mean, weighted by capacity.

    Example:
        >>> silicon = jb.Material(
        ...     fraction=0.02, radius=1.5e-6, diffusivity=2e-14, max_concentration=278e3,
        ...     rate_constant=7e-8, ocp=jb.Formula("0.55 - 0.5 * x"),
        ... )
        >>> cell = jb.replace(jb.cells.chen2020(), {"negative.blend": [silicon]})
        >>> jb.impedance(jb.SPM(cell), [0.1, 10.0], soc=0.5).shape
        (2,)
    """

    fraction: Number = quantity("", SHARE)
    """Its share of the volume of the electrode's active material."""
    radius: Number = quantity("m", POSITIVE)
    diffusivity: Property = material_property("m²/s", POSITIVE)
    max_concentration: Number = quantity("mol/m³", POSITIVE)
    rate_constant: Property = material_property("A m^2.5/mol^1.5", POSITIVE)
    ocp: Property = material_property("V", role="potential")
    diffusion_activation_energy: Number = quantity("J/mol", default=0.0)
    reaction_activation_energy: Number = quantity("J/mol", default=0.0)
    entropic_coefficient: Property = material_property("V/K", default=0.0)
    sizes: AbstractSizes | None = part(AbstractSizes, default=None)
    hysteresis: Hysteresis | None = part(Hysteresis, default=None)
    ocp_gradient_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    stoichiometry_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    vacancy_exponent: OptionalNumber = quantity("", NON_NEGATIVE, default=None)
    transfer_coefficient: OptionalNumber = quantity("", SHARE, default=None)


def materials(electrode: Any) -> list[tuple[Scalar | float, Any]]:
    """Each material of a physical or grouped electrode with its fraction. The first is the electrode."""
    others = [(each.fraction, each) for each in electrode.blend]
    return [(1 - sum(fraction for fraction, _ in others), electrode), *others]


def material_requirements(electrode: Any, name: str, temperature: Scalar) -> Iterator[Requirement]:
    """What holds for the materials of a physical or grouped electrode."""
    total = sum(each.fraction for each in electrode.blend)
    yield Requirement(
        total < 1,
        f"The fractions in {name}.blend add up to {{:g}}, which leaves nothing for the electrode's own "
        "material. That one takes the rest, so list only the others, with a sum below 1.",
        (total,),
    )
    window = electrode.stoichiometry_empty, electrode.stoichiometry_full
    paths = [name, *(f"{name}.blend.{index}" for index in range(len(electrode.blend)))]
    for path, material in zip(paths, (electrode, *electrode.blend), strict=True):
        yield from branches_requirement(material.hysteresis, path, window, temperature)
