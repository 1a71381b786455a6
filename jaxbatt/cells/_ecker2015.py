"""The Kokam SLPB 75106100 of Ecker et al. (2015)."""

import math

from .._parameters.cell import Cell, Electrode, Electrolyte, Separator
from .._parameters.constants import FARADAY, GAS_CONSTANT
from .._parameters.formula import Formula

_REFERENCE = 296.15  # K
_GRAPHITE_ENERGY, _SALT_ENERGY = 30300.0, 17100.0  # J/mol, of transport in each


def _from_296_kelvin(activation_energy: float) -> float:
    """The Arrhenius factor for a value that is given at 296 K, and not at the reference temperature."""
    return math.exp(activation_energy / GAS_CONSTANT * (1 / 296 - 1 / _REFERENCE))


def ecker2015() -> Cell:
    """One of the 48 electrode pairs of a 7.5 A h Kokam pouch cell, of graphite and Li(Ni₀.₄Co₀.₆)O₂.

    The values are those of Ecker et al. (2015, doi:10.1149/2.0551509jes and doi:10.1149/2.0541509jes) as
    PyBaMM's set of the same name has them, with the thermal data of Zhao et al. (2018). The graphite's
    diffusivity falls a hundredfold as it fills. The set has no double layers, so 0.2 F/m² is **assumed**.
    The stoichiometry limits are those at which the cell rests at 2.5 and 4.2 V.

    Example:
        >>> print(f"{jb.cells.ecker2015().capacity_ah:.3f}")
        0.171
    """
    negative = Electrode(
        thickness=74e-6,
        porosity=0.329,
        active_fraction=0.372403,
        bruggeman=1.6372789338386007,
        conductivity=14.0,
        radius=13.7e-6,
        diffusivity=Formula(f"{_from_296_kelvin(_GRAPHITE_ENERGY)} * (8.4e-13 * exp(-11.3 * x) + 8.2e-15)"),
        max_concentration=31920.0,
        rate_constant=FARADAY * 1.11e-10,
        double_layer_capacitance=0.2,  # assumed
        ocp=Formula(
            "0.140031 + 0.716502 * exp(-369.028 * x) + 0.12193 * exp(-35.6478 * (x - 0.0530947))"
            " - 0.0189193 * tanh(21.1967 * (x - 0.196176)) - 0.0169644 * tanh(27.1365 * (x - 0.312832))"
            " - 0.0199313 * tanh(28.5697 * (x - 0.614221)) - 0.931153 * exp(36.328 * (x - 1.10743))"
        ),
        stoichiometry_empty=0.0035503693634746686,
        stoichiometry_full=0.8484233446212602,
        diffusion_activation_energy=_GRAPHITE_ENERGY,
        reaction_activation_energy=53400.0,
    )
    positive = Electrode(
        thickness=54e-6,
        porosity=0.296,
        active_fraction=0.40832,
        bruggeman=1.5442267190786427,
        conductivity=68.1,
        radius=6.5e-6,
        diffusivity=Formula("3.7e-13 - 3.4e-13 * exp(-12 * (x - 0.62)**2)"),
        max_concentration=48580.0,
        rate_constant=FARADAY * 3.01e-11,
        double_layer_capacitance=0.2,  # assumed
        ocp=Formula(
            "4.23285 - 2.35211 * x - 0.0747061 * tanh(31.886 * (x - 0.0219921))"
            " + 6.34984 * tanh(2.66395 * (x - 0.174352)) - 3.82383 * tanh(4.12167 * (x - 0.176187))"
            " - 0.640243 * tanh(5.48623 * (x - 0.439245)) - 0.0542123 * tanh(18.2919 * (x - 0.762272))"
        ),
        stoichiometry_empty=0.9290808291589756,
        stoichiometry_full=0.23526010328230693,
        diffusion_activation_energy=80600.0,
        reaction_activation_energy=43600.0,
    )
    # The product κT, in S K/m, follows Arrhenius's law. The diffusivity is Nernst and Einstein's, RκT/(F²c),
    # which has a pole at zero: as in PyBaMM, it keeps its value below 10 mol/m³.
    product = (
        f"{296 * _from_296_kelvin(_SALT_ENERGY)}"
        " * (0.1726 + 1.7919e-3 * {c} - 1.2983e-6 * {c}**2 + 0.2667e-9 * {c}**3)"
    )
    electrolyte = Electrolyte(
        concentration=1000.0,
        diffusivity=Formula(f"{GAS_CONSTANT / FARADAY**2} * {product.format(c='max(x, 10)')} / max(x, 10)"),
        conductivity=Formula(f"{product.format(c='x')} / T"),
        transference_number=0.26,
        diffusion_activation_energy=_SALT_ENERGY,
        conduction_activation_energy=_SALT_ENERGY,
    )
    return Cell(
        negative,
        Separator(thickness=20e-6, porosity=0.508, bruggeman=1.9804586773134945),
        positive,
        electrolyte,
        area=0.101 * 0.085,
        min_voltage=2.5,
        max_voltage=4.2,
        reference_temperature=_REFERENCE,
        heat_capacity=4.198245753672317,
        cooling=10.0 * 0.0172,  # 10 W/(m² K) on both faces
        nominal_capacity_ah=7.5 / 48,
        volume=1.52e-6,
        cooling_area=0.0172,
    )
