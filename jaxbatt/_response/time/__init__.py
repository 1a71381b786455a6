"""The time domain: records of current or power, cycler protocols and simulated sine waves."""

from .protocol import run_protocol
from .simulation import simulate
from .sine import VirtualSpectrum, virtual_eis
from .solution import Solution, Status
from .steps import ConstantCurrent, ConstantPower, ConstantVoltage, Rest

__all__ = [
    "ConstantCurrent",
    "ConstantPower",
    "ConstantVoltage",
    "Rest",
    "Solution",
    "Status",
    "VirtualSpectrum",
    "run_protocol",
    "simulate",
    "virtual_eis",
]
