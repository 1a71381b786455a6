"""The readers, in stages. Each imports only those that are listed below it.

- `spectra`, `timeseries` and `ocp` build measurements from quantities.
- `harmonic` finds a second harmonic beside a spectrum.
- `cycling/` checks a record's time and current against the rest of its table.
- `formats/` turns a file, a data frame or arrays into tables of cells.
- `columns/` says what a table is, and finds the quantities in one, in our units.
"""

# ruff: noqa: F401  The package imports these names from here, and lists them.
from .ocp import read_ocp
from .spectra import read_spectra
from .timeseries import read_timeseries
