"""The dilute NMC811 half cell of Mele et al. (2024)."""

import numpy as np

from .._parameters.cell import CarbonBlack, Cell, Electrode, Electrolyte, LithiumMetal, PorousSEI, Separator
from .._parameters.curve import Curve
from .._parameters.sizes import NormalSizes


def mele2024() -> Cell:
    """A 2 cm² cathode with 55 µg/cm² of NMC811 in much carbon black, against lithium, for `HalfCell`.

    The values are those in the text of Mele et al. (2024, doi:10.1149/1945-7111/ad6eb9). The others are
    **assumed**, and marked so in the source: this cell shows the paper's features, but is not a fit to its
    measurements. The paper's spectra, at stoichiometries 0.338, 0.551 and 0.747, lie at SOC 0.816, 0.532
    and 0.271.

    Example:
        >>> print(f"{jb.cells.mele2024().positive.ocp(0.551):.3f} V")
        3.805 V
    """
    thickness, loading = 8e-6, 55e-5  # m, and kg/m² of NMC; with carbon and binder it is 20 : 75 : 5 by mass
    max_concentration, salt = 49000.0, 1000.0  # mol/m³, assumed
    x = np.array([0.338, 0.551, 0.747])
    exchange_current_density = np.array([10.91, 14.48, 4.53]) / 2  # A/m²; the text has them to "about" 2
    positive = Electrode(
        thickness=thickness,
        porosity=0.845,
        active_fraction=loading / 4770.0 / thickness,  # density assumed
        bruggeman=1.5,  # assumed
        conductivity=10.0,  # assumed
        radius=3.23e-6,
        diffusivity=1e-14,  # assumed
        max_concentration=max_concentration,
        rate_constant=Curve(
            x,
            exchange_current_density / (max_concentration * np.sqrt(salt * x * (1 - x))),
            method="monotone",
            log=True,
        ),
        double_layer_capacitance=0.2,  # assumed
        ocp=Curve(  # The three middle points are table I; the others are assumed.
            [0.1, 0.2, *x, 0.88, 0.95, 0.99],
            [4.33, 4.2, 4.055, 3.805, 3.665, 3.58, 3.45, 3.0],
            method="monotone",
        ),
        stoichiometry_empty=0.95,  # assumed
        stoichiometry_full=0.2,  # assumed
        sizes=NormalSizes(spread=0.3, count=12),  # spread assumed
        carbon=CarbonBlack(
            surface_area=loading * 75 / 20 * 3e4 / thickness,  # 30 m²/g wetted, assumed
            double_layer_capacitance=0.0574,
        ),
    )
    lithium = LithiumMetal(
        exchange_current_density=0.52,  # assumed, to give the paper's arc from 3 to 250 Ω
        double_layer_capacitance=0.0134,
        sei=PorousSEI(thickness=20e-9, porosity=0.02, diffusivity=1.573e-13),  # Bruggeman's 1.5 assumed
    )
    # All of the electrolyte is assumed.
    electrolyte = Electrolyte(salt, diffusivity=2.5e-10, conductivity=0.9, transference_number=0.36)
    return Cell(
        negative=lithium,
        separator=Separator(thickness=200e-6, porosity=0.88),  # Bruggeman's 1.5 assumed
        positive=positive,
        electrolyte=electrolyte,
        area=2e-4,
        series_resistance=1.6,  # assumed, to give the paper's intercept of 3 Ω
        min_voltage=3.0,  # assumed
        max_voltage=4.3,  # assumed
    )
