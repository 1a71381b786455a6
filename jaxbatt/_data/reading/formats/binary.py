"""The formats that are not a table of text, each known by the bytes that its files start with."""

import dataclasses
import io
import re

from ..columns.request import Request
from ..columns.table import Table
from .arrays import memory_table
from .instruments import INSTRUMENTS
from .instruments.declaration import Reader
from .libraries import optional_package, other_library
from .limits import check_bytes, check_cells
from .matlab import hdf5_tables, matlab_tables
from .workbooks import xls_tables, xlsx_tables

_REFUSED = {
    rb"\x89HDF": "an HDF5 file. Load it with h5py or pandas, and pass the arrays or the data frame",
    rb"\x93NUMPY": "a NumPy file. Pass numpy.load(path)",
    rb"%PDF": "a PDF document. Export the data as text (ASCII or CSV)",
    rb"\0\x01\0\0Standard (Jet|ACE) DB": "an Access database, such as a .res file. Export it as CSV or .xlsx",
}


def binary_tables(data: bytes, origin: str, request: Request) -> list[Table] | None:
    """The tables of a file in a known format. None for any other file."""
    for signature, advice in _REFUSED.items():
        if re.match(signature, data):
            raise ValueError(f"{origin} is {advice}.")
    for signature, read in _READERS.items():
        if re.match(signature, data, re.S):
            return read(data, origin, request)
    return None


def _parquet_tables(data: bytes, origin: str, request: Request) -> list[Table]:
    kind, remedy = "a Parquet file", "Export the data as CSV."
    parquet = optional_package("pyarrow.parquet", origin, kind)
    with other_library(origin, kind, remedy):
        file = parquet.ParquetFile(io.BytesIO(data))
        layout = file.metadata
        groups = [layout.row_group(i) for i in range(layout.num_row_groups)]
        cells = max(layout.num_rows, sum(group.num_rows for group in groups)) * layout.num_columns
        unpacked = sum(group.total_byte_size for group in groups)
    check_cells(origin, cells)
    check_bytes(origin, unpacked, "bytes once unpacked")
    with other_library(origin, kind, remedy):
        table = memory_table(file.read(use_threads=False).to_pandas(use_threads=False), request.ordered)
    return [dataclasses.replace(table, origin=origin)]


# The makers' own formats go first, since some are archives, as a workbook is.
_READERS: dict[bytes, Reader] = {key: read for maker in INSTRUMENTS for key, read in maker.files.items()} | {
    rb"PK\x03\x04": xlsx_tables,
    rb"\xd0\xcf\x11\xe0|\x09[\0\x02\x04\x08][\x04-\x10]\0.{2}\x10\0": xls_tables,
    rb"MATLAB 5": matlab_tables,
    rb"MATLAB 7\.3": hdf5_tables,
    rb"PAR1": _parquet_tables,
}
