"""Circuits and closed forms."""

from .circuit import DiscreteCircuit
from .electrolyte import ElectrolyteModel
from .fractional_ecm import FractionalECM
from .lumped_ecm import LumpedECM
from .sei import SEIModel

__all__ = ["DiscreteCircuit", "ElectrolyteModel", "FractionalECM", "LumpedECM", "SEIModel"]
