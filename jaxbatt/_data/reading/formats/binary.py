"""Tables from the binary formats: Excel workbooks, MATLAB files and BioLogic's own."""

import datetime
import io
import zipfile
from typing import Any

from ..columns.cells import protect
from ..columns.request import Request
from ..columns.table import MAX_BYTES, MAX_CELLS, Refusal, Table, check_size, other_library
from .delimited import text_tables
from .instruments import only_tables
from .matlab import matlab_tables

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old Excel file, or a protected one. Save it as .xlsx or .csv, with no password",
    b"MATLAB 7.3": "a MATLAB 7.3 file. Save it again with save(name, '-v7')",
    b"\x89HDF": "an HDF5 file. Load it with h5py or pandas, and pass the arrays or the data frame",
    b"PAR1": "a Parquet file. Pass pandas.read_parquet(path)",
    b"\x93NUMPY": "a NumPy file. Pass numpy.load(path)",
    b"\x1f\x8b": "compressed. Unpack it, or pass gzip.open(path)",
    b"%PDF": "a PDF document. Export the data as text (ASCII or CSV)",
}
_MAX_SHEET_ROWS = 1_048_576  # Excel's own limit


def binary_tables(data: bytes, origin: str, request: Request) -> list[Table] | None:
    """The tables of a file in a known binary format. None for any other file."""
    for signature, advice in _REFUSED.items():
        if data.startswith(signature):
            raise ValueError(f"{origin} is {advice}.")
    return next(
        (read(data, origin, request) for start, read in _READERS.items() if data.startswith(start)), None
    )


def _workbook(data: bytes, origin: str, request: Request) -> list[Table]:
    import openpyxl

    remedy = "If it is another kind of archive, unpack it or export the data as text (ASCII or CSV)."
    with other_library(origin, "an .xlsx workbook", remedy), zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_size(origin, unpacked, MAX_BYTES, "bytes once unpacked")
    with other_library(origin, "an .xlsx workbook", remedy):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {
            sheet.title: _sheet_lines(sheet, origin) for sheet in _chosen_sheets(book, origin, request.sheet)
        }
    tables, errors = [], []
    for title, lines in sheets.items():
        try:
            found = text_tables(only_tables(lines), f"{origin}, sheet {title!r}", request)
        except ValueError as error:
            if "no rows of numbers" not in str(error):
                raise
            found = []
            errors.append(error)
        for table in found:
            table.sheet = title
        tables += found
    if errors and not tables:
        raise errors[0]
    return tables


def _chosen_sheets(book: Any, origin: str, chosen: str | int | None) -> list[Any]:
    if chosen is None:
        return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if sheets := [sheet for i, sheet in enumerate(book.worksheets) if chosen in (i, sheet.title)]:
        return sheets
    raise Refusal(f"{origin} has no sheet {chosen!r}. Its sheets are {book.sheetnames}.")


def _sheet_lines(sheet: Any, origin: str) -> list[str]:
    """A sheet as tab-separated lines, so that it is read just as text is."""
    sheet.reset_dimensions()  # The size that a sheet states is often wrong.
    lines, cells = [], 0
    for row in sheet.iter_rows():
        lines.append([_cell_text(cell) for cell in row])
        cells += len(row)
        if cells > MAX_CELLS or len(lines) > _MAX_SHEET_ROWS:
            raise Refusal(
                f"{origin} has more than {MAX_CELLS:,} cells or {_MAX_SHEET_ROWS:,} rows in a sheet."
            )
    width = max(map(len, lines), default=0)
    if width * len(lines) > MAX_CELLS:
        raise Refusal(f"{origin} has a sheet that spans more than {MAX_CELLS:,} cells.")
    return ["\t".join(row) + "\t" * (width - len(row)) for row in lines] + [""]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, str):
        text = protect(value) if cell.style_array.quotePrefix else value
        return '"' + text.replace('"', '""') + '"' if set(text) & set('\t\n\r"') else text
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, int | float) and "%" in cell.number_format.replace('"%"', "").replace("\\%", ""):
        return f"{value * 100:.15g}%"
    return "" if value is None else str(value)


def _biologic(data: bytes, origin: str, request: Request) -> list[Table]:
    export = "Export it as text in EC-Lab (Experiment > Export as Text)"
    try:
        from galvani import BioLogic
    except ImportError:
        raise ImportError(
            f"{origin} is a BioLogic .mpr file, which needs the package galvani (GPL). {export}, "
            "or run: pip install galvani"
        ) from None
    with other_library(origin, "a BioLogic .mpr file", f"{export}."):
        records = BioLogic.MPRfile(io.BytesIO(data)).data
    if not records.size:
        raise ValueError(f"{origin} holds no points.")
    return [Table(origin, list(records.dtype.names), [records[name] for name in records.dtype.names])]


# Each format is known by the bytes that its files start with.
_READERS = {b"PK\x03\x04": _workbook, b"MATLAB 5": matlab_tables, b"BIO-LOGIC MODULAR FILE": _biologic}
