"""Readers. `sources` turns any input into tables, `selection` finds the quantities in a table, and
`spectra`, `timeseries` and `ocp` build measurements from those."""

from .ocp import read_ocp
from .spectra import read_spectra
from .timeseries import read_timeseries

__all__ = ["read_ocp", "read_spectra", "read_timeseries"]
