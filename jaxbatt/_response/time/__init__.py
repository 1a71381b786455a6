"""The time domain: records of current or power, cycler protocols and simulated sine waves."""

# ruff: noqa: F401  The package imports these names from here, and lists them.
from .many import simulate_many
from .protocol import run_protocol
from .simulation import simulate
from .sine import VirtualSpectrum, virtual_eis
from .solution import Solution, Status
from .steps import ConstantCurrent, ConstantPower, ConstantVoltage, Rest
