"""The names of Battery Parameter eXchange (BPX, https://bpxstandard.com), for reading and writing alike."""

import math
from typing import Any

from ..._parameters.constants import FARADAY

MAX_BYTES = 100_000_000

# Entries that are a field of ours as they stand.
CELL = {
    "Lower voltage cut-off [V]": "min_voltage",
    "Upper voltage cut-off [V]": "max_voltage",
    "Reference temperature [K]": "reference_temperature",
}
ELECTROLYTE = {
    "Cation transference number": "transference_number",
    "Diffusivity [m2.s-1]": "diffusivity",
    "Conductivity [S.m-1]": "conductivity",
    "Diffusivity activation energy [J.mol-1]": "diffusion_activation_energy",
    "Conductivity activation energy [J.mol-1]": "conduction_activation_energy",
}
LAYER = {"Thickness [m]": "thickness", "Porosity": "porosity"}
ELECTRODE_LAYER = LAYER | {"Conductivity [S.m-1]": "conductivity"}
MATERIAL = {
    "Particle radius [m]": "radius",
    "Maximum concentration [mol.m-3]": "max_concentration",
    "Diffusivity [m2.s-1]": "diffusivity",
    "OCP [V]": "ocp",
    "Entropic change coefficient [V.K-1]": "entropic_coefficient",
    "Diffusivity activation energy [J.mol-1]": "diffusion_activation_energy",
    "Reaction rate constant activation energy [J.mol-1]": "reaction_activation_energy",
}
ENERGIES = {"diffusivity": "diffusion_activation_energy", "conductivity": "conduction_activation_energy"}

# Entries that are converted.
AREA = "Electrode area [m2]"
PAIRS = "Number of electrode pairs connected in parallel to make a cell"
EFFICIENCY = "Transport efficiency"
SURFACE = "Surface area per unit volume [m-1]"
RATE = "Reaction rate constant [mol.m-2.s-1]"
WINDOW = ("Minimum stoichiometry", "Maximum stoichiometry")
BRANCHES = ("OCP (lithiation) [V]", "OCP (delithiation) [V]")
DECAY = "OCP hysteresis decay constant"
PARTICLE_ENTRIES = (*MATERIAL, SURFACE, RATE, *WINDOW, *BRANCHES, DECAY)
HYSTERESIS_STATE = "Initial hysteresis state: "
MULTIPLIER = "exchange-current density pre-multiplier"
"""About:Energy's function of stoichiometry, in place of all the powers in the exchange current."""
EXPONENTS = ("stoichiometry_exponent", "vacancy_exponent", "concentration_exponent")
CONCENTRATION = "Initial electrolyte concentration [mol.m-3]"
AMBIENT, INITIAL_TEMPERATURE = "Ambient temperature [K]", "Initial temperature [K]"
OPEN_POROSITY = 1 - 2**-30
"""What stands for a porosity of 1, since PyBaMM divides by the porosity's logarithm."""

# What BPX lacks goes into its section "User-defined", under PyBaMM's name where there is one.
USER_DEFINED = {
    "Negative electrode double-layer capacity [F.m-2]": "negative.double_layer_capacitance",
    "Positive electrode double-layer capacity [F.m-2]": "positive.double_layer_capacitance",
    "Thermodynamic factor": "electrolyte.thermodynamic_factor",
    "Contact resistance [Ohm]": "series_resistance",
    "Series inductance [H]": "series_inductance",
    "Series inductance exponent": "inductance_exponent",
}
REST_VOLTAGES = ("Open-circuit voltage at 0% SOC [V]", "Open-circuit voltage at 100% SOC [V]")


def phase(index: int) -> str:
    """The name of a blend's material. The first two are PyBaMM's."""
    return ("Primary", "Secondary")[index] if index < 2 else f"Material {index + 1}"


def rate_factor(max_concentration: Any, concentration: Any) -> float:
    """Our rate constant over BPX's K, whose exchange current is F K √(c_e/c_e0 · x (1 − x))."""
    return FARADAY / (float(max_concentration) * math.sqrt(concentration))
