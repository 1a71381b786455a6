"""Measurements, and the files that they come in."""

# ruff: noqa: F401  The package imports these names from here, and lists them.
from .kramers_kronig import KramersKronigResult, kramers_kronig
from .measurements import RestVoltage, Spectrum, TimeSeries
from .reading import read_ocp, read_spectra, read_timeseries
from .tables import to_table, write_table
