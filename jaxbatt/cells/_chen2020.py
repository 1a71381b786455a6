"""The LG M50 of Chen et al. (2020)."""

from .._parameters.cell import Cell, Electrode, Electrolyte, Separator
from .._parameters.formula import Formula

# The potentials in volts, which other sets borrow.
GRAPHITE_OCP = (
    "1.9793 * exp(-39.3631 * x) + 0.2482 - 0.0909 * tanh(29.8538 * (x - 0.1234))"
    " - 0.04478 * tanh(14.9159 * (x - 0.2769)) - 0.0205 * tanh(30.4444 * (x - 0.6103))"
)
NMC811_OCP = (
    "4.4875 - 0.8090 * x - 0.0428 * tanh(18.5138 * (x - 0.5542))"
    " - 17.7326 * tanh(15.7890 * (x - 0.3117)) + 17.5842 * tanh(15.9308 * (x - 0.3120))"
)


def chen2020() -> Cell:
    """The LG M50, a 5 A h cell of graphite-silicon and NMC811.

    The values are those of Chen et al. (2020, doi:10.1149/1945-7111/ab9050) as PyBaMM's set of the same name
    has them, with its double layers of 0.2 F/m² and the electrolyte fits of Nyman et al. (2008). The
    stoichiometry limits are those at which the cell rests at 2.5 and 4.2 V.

    Example:
        >>> float(jb.cells.chen2020().positive.thickness)
        7.56e-05
    """
    negative = Electrode(
        thickness=85.2e-6,
        porosity=0.25,
        active_fraction=0.75,
        bruggeman=1.5,
        conductivity=215.0,
        radius=5.86e-6,
        diffusivity=3.3e-14,
        max_concentration=33133.0,
        rate_constant=6.48e-7,
        double_layer_capacitance=0.2,
        ocp=Formula(GRAPHITE_OCP),
        stoichiometry_empty=0.02634579027064577,
        stoichiometry_full=0.9106180466524094,
        reaction_activation_energy=35000.0,
    )
    positive = Electrode(
        thickness=75.6e-6,
        porosity=0.335,
        active_fraction=0.665,
        bruggeman=1.5,
        conductivity=0.18,
        radius=5.22e-6,
        diffusivity=4e-15,
        max_concentration=63104.0,
        rate_constant=3.42e-6,
        double_layer_capacitance=0.2,
        ocp=Formula(NMC811_OCP),
        stoichiometry_empty=0.853974674630047,
        stoichiometry_full=0.2638452245913298,
        reaction_activation_energy=17800.0,
    )
    electrolyte = Electrolyte(
        concentration=1000.0,
        diffusivity=Formula("8.794e-11 * (x / 1000)**2 - 3.972e-10 * (x / 1000) + 4.862e-10"),
        conductivity=Formula("0.1297 * (x / 1000)**3 - 2.51 * (x / 1000)**1.5 + 3.329 * (x / 1000)"),
        transference_number=0.2594,
    )
    separator = Separator(thickness=12e-6, porosity=0.47, bruggeman=1.5)
    return Cell(
        negative, separator, positive, electrolyte, area=0.065 * 1.58, min_voltage=2.5, max_voltage=4.2
    )
