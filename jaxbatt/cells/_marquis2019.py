"""The graphite and LiCoO₂ cell of Marquis et al. (2019)."""

from typing import Any

from .._parameters.cell import Cell, Electrode, Electrolyte, Separator
from .._parameters.formula import Formula

# The potentials' steps as (height, centre, width), for height × tanh((x − centre)/width), from Dualfoil.
_GRAPHITE_STEPS = (
    (0.0351, 0.286, 0.083),
    (-0.0045, 0.849, 0.119),
    (-0.035, 0.9233, 0.05),
    (-0.0147, 0.5, 0.034),
    (-0.102, 0.194, 0.142),
    (-0.022, 0.9, 0.0164),
    (-0.011, 0.124, 0.0226),
    (0.0155, 0.105, 0.029),
)
_OXIDE_STEPS = (
    (-0.07645, 30.834 / 54.4806, 1 / 54.4806),
    (-2.1581, 52.294 / 50.294, 1 / 50.294),
    (0.14169, 11.0923 / 19.8543, 1 / 19.8543),
    (-0.2051, 1.4684 / 5.4888, 1 / 5.4888),
    (-0.2531, 0.56478, 0.1316),
    (-0.02167, 0.525, 0.006),
)
_STRETCH = 1.062  # The oxide's fit takes this multiple of the stoichiometry.
_GRAPHITE_CONCENTRATION, _OXIDE_CONCENTRATION = 24983.2619938437, 51217.9257309275  # mol/m³


def _sums(steps: tuple[tuple[float, float, float], ...], stretch: float = 1.0) -> tuple[str, str]:
    """The sum of the steps, and its slope by the stretched stoichiometry, as text for a `Formula`."""
    value = slope = ""
    for height, centre, width in steps:
        step = f"tanh((x - {centre / stretch!r}) / {width / stretch!r})"
        value += f" {height:+} * {step}"
        slope += f" {height / width:+} * (1 - {step}**2)"
    return value, slope


def marquis2019() -> Cell:
    """A 0.68 A h pouch cell of graphite and LiCoO₂.

    The values are those of Marquis et al. (2019, doi:10.1149/2.0341915jes) as Table 2 of
    Rodríguez-Iturriaga et al. (2023) lists them: the electrolyte's diffusivity and conductivity are
    constant, and the electrodes' conductivities have no porosity correction. The potentials, entropic
    coefficients, activation energies and double layers are those of PyBaMM's set of the same name.

    The stoichiometry limits are those at which the cell rests at 3.105 and 4.1 V, which lie 0.87 A h apart.
    Both papers start from stoichiometries of 0.8 and 0.6, which is a state of charge of 0.8051.

    Example:
        >>> print(f"{jb.cells.marquis2019().capacity_ah:.3f}")
        0.873
    """
    graphite, graphite_slope = _sums(_GRAPHITE_STEPS)
    oxide, oxide_slope = _sums(_OXIDE_STEPS, _STRETCH)
    shared: dict[str, Any] = {
        "thickness": 100e-6,
        "porosity": 0.3,
        "bruggeman": 1.5,
        "radius": 10e-6,
        "double_layer_capacitance": 0.2,
    }
    negative = Electrode(
        **shared,
        active_fraction=0.6,
        conductivity=100.0,
        diffusivity=3.9e-14,
        max_concentration=_GRAPHITE_CONCENTRATION,
        rate_constant=2e-5,
        ocp=Formula(f"0.194 + 1.5 * exp(-120 * x){graphite}"),
        stoichiometry_empty=0.18322252117811658,
        stoichiometry_full=0.9493209874894212,
        diffusion_activation_energy=42770.0,
        reaction_activation_energy=37480.0,
        entropic_coefficient=Formula(f"(-180 * exp(-120 * x){graphite_slope}) / {_GRAPHITE_CONCENTRATION}"),
    )
    positive = Electrode(
        **shared,
        active_fraction=0.5,
        conductivity=10.0,
        diffusivity=1e-13,
        max_concentration=_OXIDE_CONCENTRATION,
        rate_constant=6e-7,
        ocp=Formula(f"2.16216{oxide}"),
        stoichiometry_empty=0.961024694977169,
        stoichiometry_full=0.5125964131099119,
        diffusion_activation_energy=18550.0,
        reaction_activation_energy=39570.0,
        entropic_coefficient=Formula(f"({oxide_slope}) / {_OXIDE_CONCENTRATION}"),
    )
    electrolyte = Electrolyte(
        concentration=1000.0,
        diffusivity=5.34e-10,
        conductivity=1.1,
        transference_number=0.4,
        diffusion_activation_energy=37040.0,
        conduction_activation_energy=34700.0,
    )
    separator = Separator(thickness=25e-6, porosity=1.0, bruggeman=1.5)
    return Cell(
        negative, separator, positive, electrolyte, area=0.137 * 0.207, min_voltage=3.105, max_voltage=4.1
    )
