"""Measurements, and the files that they come in."""

from .kramers_kronig import KramersKronigResult, kramers_kronig
from .measurements import RestVoltage, Spectrum, TimeSeries
from .reading import read_ocp, read_spectra, read_timeseries
from .tables import to_table, write_table

__all__ = [
    "KramersKronigResult",
    "RestVoltage",
    "Spectrum",
    "TimeSeries",
    "kramers_kronig",
    "read_ocp",
    "read_spectra",
    "read_timeseries",
    "to_table",
    "write_table",
]
