"""The A123 ANR26650M1 of Prada et al. (2013)."""

from .._parameters.cell import Cell, Electrode, Electrolyte, Separator
from .._parameters.formula import Formula
from ._chen2020 import GRAPHITE_OCP


def prada2013() -> Cell:
    """A 2.3 A h cylindrical cell of graphite and LiFePO₄.

    The values are those of Prada et al. (2013, doi:10.1149/2.053304jes) as PyBaMM's set of the same name has
    them. That set takes the graphite's potential and kinetics from Chen et al. (2020), and the phosphate's
    from Afshar et al. (2017) and Kashkooli et al. (2017). Only the kinetics depend on the temperature, and
    there are no thermal data. The stoichiometry limits are those at which the cell rests at 2.0 and 3.6 V.

    Example:
        >>> print(f"{jb.cells.prada2013().capacity_ah:.3f}")
        2.303
    """
    negative = Electrode(
        thickness=34e-6,
        porosity=0.36,
        active_fraction=0.58,
        bruggeman=1.5,
        conductivity=215.0 * (1 - 0.36) ** 1.5,  # with Bruggeman's correction for the solid
        radius=5e-6,
        diffusivity=3e-15,
        max_concentration=30555.0,
        rate_constant=6.48e-7,
        double_layer_capacitance=0.2,
        ocp=Formula(GRAPHITE_OCP),
        stoichiometry_empty=0.017617931791027226,
        stoichiometry_full=0.8100434952651947,
        reaction_activation_energy=35000.0,
    )
    positive = Electrode(
        thickness=80e-6,
        porosity=0.426,
        active_fraction=0.374,
        bruggeman=1.5,
        conductivity=0.33795074 * (1 - 0.426) ** 1.5,
        radius=50e-9,
        diffusivity=5.9e-18,
        max_concentration=22806.0,
        rate_constant=6e-7,
        double_layer_capacitance=0.2,
        ocp=Formula("3.4077 - 0.020269 * x + 0.5 * exp(-150 * x) - 0.9 * exp(-30 * (1 - x))"),
        stoichiometry_empty=0.7035020209291313,
        stoichiometry_full=0.0037615921079256352,
        reaction_activation_energy=39570.0,
    )
    electrolyte = Electrolyte(
        concentration=1200.0,
        diffusivity=2e-10,
        conductivity=Formula(
            "0.41253 + 5.007 * (x / 1000) - 4.7212 * (x / 1000)**2 + 1.5094 * (x / 1000)**3"
            " - 0.16018 * (x / 1000)**4"
        ),
        transference_number=0.36,
    )
    return Cell(
        negative,
        Separator(thickness=25e-6, porosity=0.45, bruggeman=1.5),
        positive,
        electrolyte,
        area=0.6 * 0.3,
        min_voltage=2.0,
        max_voltage=3.6,
        nominal_capacity_ah=2.3,
    )
