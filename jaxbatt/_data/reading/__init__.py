"""The readers, in three stages. Each imports only those that are listed below it.

spectra, timeseries, ocp    build measurements from quantities, and check that they make sense
formats/                    turns a file, a data frame or arrays into tables of cells
columns/                    says what a table is, and finds the quantities in one, in our units
"""

from .ocp import read_ocp
from .spectra import read_spectra
from .timeseries import read_timeseries

__all__ = ["read_ocp", "read_spectra", "read_timeseries"]
