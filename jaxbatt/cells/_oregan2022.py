"""The LG M50 of O'Regan et al. (2022)."""

import math

from .._parameters.cell import Cell, Electrode, Electrolyte, Separator
from .._parameters.constants import GAS_CONSTANT
from .._parameters.formula import Formula
from ._chen2020 import GRAPHITE_OCP, NMC811_OCP
from ._walls import wall

_SALT = 1000.0  # mol/m³
_MOLAR = "(x / 1000)"  # The electrolyte's fits take mol/l.


def _peaks(*peaks: tuple[float, float, float]) -> str:
    """Signed terms height × exp(−(x − centre)²/width)."""
    return "".join(f" {height:+} * exp(-(x - {centre})**2 / {width})" for height, centre, width in peaks)


def _rate_constant(current_density: float, alpha: float, max_concentration: float) -> Formula:
    """For the exchange current density i x^α (1 − x)^(1−α) at rest, of which the models hold √(x (1 − x))."""
    scale = current_density / (max_concentration * math.sqrt(_SALT))
    return Formula(f"{scale} * (max(x, 1e-6) / max(1 - x, 1e-6))**{alpha - 0.5:.3f}")


def _polynomial(*coefficients: float) -> Formula:
    """The form in which Landesfeind and Gasteiger give two of their properties."""
    terms = "", "* {c}", "* T", "* {c}**2", "* {c} * T", "* T**2", "* {c}**3", "* {c}**2 * T", "* {c} * T**2"
    text = " ".join(f"{number:+} {term}" for number, term in zip(coefficients, terms, strict=True))
    return Formula(text.format(c=_MOLAR).removeprefix("+"))


def oregan2022() -> Cell:
    """The LG M50, with properties measured over temperature and stoichiometry, and with thermal data.

    The values are those of O'Regan et al. (2022, doi:10.1016/j.electacta.2022.140700) as PyBaMM's set of the
    same name has them, with its double layers of 0.2 F/m², the potentials of Chen et al. (2020) and the
    electrolyte of Landesfeind and Gasteiger (2019, doi:10.1149/2.0571912jes), fitted from −10 to 50 °C. The
    heat capacity is that at 25 °C.

    As in PyBaMM, SOC runs from 2.5 to **4.4 V**, where the graphite is full and its potential ends in a wall.
    The maker's limit of 4.2 V lies at SOC 0.984.

    Example:
        >>> cell = jb.cells.oregan2022()
        >>> print(f"{cell.electrolyte.conductivity(1000.0, 273.15):.3f} S/m")
        0.554 S/m
    """
    graphite = _peaks(
        (-1.553, 0.2031, 0.0006091),
        (-6.136, 0.5375, 0.06438),
        (-9.725, 0.9144, 0.0578),
        (1.85, 0.5953, 0.001356),
    )
    negative = Electrode(
        thickness=85.2e-6,
        porosity=0.25,
        active_fraction=0.75,
        bruggeman=1.5,
        conductivity=215.0,
        radius=5.86e-6,
        diffusivity=Formula(f"3.0321 * 10**(11.17 * x - 15.11{graphite})"),
        max_concentration=29583.0,
        rate_constant=_rate_constant(2.668, 0.792, 29583.0),
        concentration_exponent=0.208,
        double_layer_capacitance=0.2,
        ocp=Formula(GRAPHITE_OCP + wall(1)),
        stoichiometry_empty=0.029562386863883246,
        stoichiometry_full=0.9997377757915596,
        diffusion_activation_energy=2092 * GAS_CONSTANT,
        reaction_activation_energy=40000.0,
        entropic_coefficient=Formula(f"(0.02914 - 0.1112 * x{_peaks((0.3561, 0.08309, 0.004616))}) / 1000"),
    )
    oxide = _peaks((-0.9231, 0.3216, 0.002534), (-0.4066, 0.4532, 0.003926), (-0.993, 0.8098, 0.09924))
    oxide_entropy = _peaks((0.04006, 0.2828, 0.0009855), (-0.06656, 0.8032, 0.02179))
    positive = Electrode(
        thickness=75.6e-6,
        porosity=0.335,
        active_fraction=0.665,
        bruggeman=1.5,
        conductivity=0.8473,
        radius=5.22e-6,
        diffusivity=Formula(f"2.7 * 10**(-13.96{oxide})"),
        max_concentration=51765.0,
        rate_constant=_rate_constant(5.028, 0.43, 51765.0),
        concentration_exponent=0.57,
        double_layer_capacitance=0.2,
        ocp=Formula(NMC811_OCP),
        stoichiometry_empty=0.9572705997333883,
        stoichiometry_full=0.25255535587040595,
        diffusion_activation_energy=1449 * GAS_CONSTANT,
        reaction_activation_energy=24010.0,
        conduction_activation_energy=3500.0,
        entropic_coefficient=Formula(f"({oxide_entropy}) / 1000"),
    )
    c = _MOLAR
    electrolyte = Electrolyte(  # LiPF₆ in EC and EMC, 3 : 7 by mass
        concentration=_SALT,
        diffusivity=Formula(f"1.01e-7 * exp(1.01 * {c} - (1560 + 487 * {c}) / T)"),
        conductivity=Formula(
            f"0.0521 * (T - 227) * ({c} - 1.06 * abs({c})**1.5"
            f" + 0.353 * (1 - 0.00359 * exp(1000 / T)) * {c}**2) / (1 + 0.00148 * exp(1000 / T) * {c}**4)"
        ),
        transference_number=_polynomial(
            -12.8, -6.12, 0.0821, 0.904, 0.0318, -1.27e-4, 0.0175, -0.00312, -3.96e-5
        ),
        thermodynamic_factor=_polynomial(
            25.7, -45.1, -0.177, 1.94, 0.295, 3.08e-4, 0.259, -0.00946, -4.54e-4
        ),
    )
    return Cell(
        negative,
        Separator(thickness=12e-6, porosity=0.47, bruggeman=1.5),
        positive,
        electrolyte,
        area=0.065 * 1.58,
        min_voltage=2.5,
        max_voltage=4.4,
        heat_capacity=60.57806621645372,
        cooling=10.0 * 0.00531,  # 10 W/(m² K) on the whole can
        nominal_capacity_ah=5.0,
        volume=2.42e-5,
        cooling_area=0.00531,
    )
