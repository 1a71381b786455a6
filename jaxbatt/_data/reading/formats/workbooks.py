"""Tables from Excel's workbooks. A sheet becomes tab-separated lines, and is then read just as text is."""

import datetime
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from ..columns.cells import protect
from ..columns.request import Request
from ..columns.rows import NoRows
from ..columns.table import Table
from . import limits
from .instruments import only_tables
from .libraries import Refusal, optional_package, other_library
from .limits import check_archive
from .text.delimited import text_tables
from .text.lines import Lines

_MAX_SHEET_ROWS = 1_048_576  # This is Excel's own limit.
_DAY_ZERO = datetime.datetime(1899, 12, 31)  # Excel shows a long duration as a date just after this one.

# A sheet's title, whether it is visible, and a function that gives the text of the cells in each of its rows.
Sheet = tuple[str, bool, Callable[[], Iterable[list[str]]]]


def xlsx_tables(data: bytes, origin: str, request: Request) -> list[Table]:
    import openpyxl

    kind = "an .xlsx workbook"
    remedy = "If it is another kind of archive, unpack it or export the data as text (ASCII or CSV)."
    check_archive(data, origin, kind, remedy)

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # The size that a sheet states is often wrong.
        return ([_xlsx_cell(cell) for cell in row] for row in sheet.iter_rows())

    with other_library(origin, kind, remedy):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets: list[Sheet] = [
            (s.title, s.sheet_state == "visible", partial(rows, s)) for s in book.worksheets
        ]
        texts = _chosen_sheets(sheets, origin, request.sheet)
    return _tables(texts, origin, request)


def xls_tables(data: bytes, origin: str, request: Request) -> list[Table]:
    kind, remedy = "an old Excel file", "Save it as .xlsx or .csv"
    xlrd = optional_package("xlrd", origin, kind, other=remedy)

    def cell_text(cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            value, style = cell.value, style.format_str if style else ""
            if cell.ctype == xlrd.XL_CELL_NUMBER:
                return _text(int(value) if value.is_integer() and abs(value) < 1e15 else value, style)
            if value < 366 or "[h" in style.lower():
                return _text(datetime.timedelta(days=value))
            return _text(xlrd.xldate_as_datetime(value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return _text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def rows(sheet: Any) -> Iterator[list[str]]:
        return ([cell_text(cell) for cell in row] for row in sheet.get_rows())

    with other_library(origin, kind, f"{remedy}, with no password."):
        # Instruments write workbooks that break the container's rules, and Excel opens those too.
        options = {"formatting_info": True, "ragged_rows": True, "ignore_workbook_corruption": True}
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), **options)
        sheets: list[Sheet] = [(s.name, not s.visibility, partial(rows, s)) for s in book.sheets()]
        texts = _chosen_sheets(sheets, origin, request.sheet)
    return _tables(texts, origin, request)


def _chosen_sheets(sheets: list[Sheet], origin: str, chosen: str | int | None) -> dict[str, Lines]:
    wanted = [
        (title, rows)
        for i, (title, is_visible, rows) in enumerate(sheets)
        if (is_visible if chosen is None else chosen in (i, title))
    ]
    if chosen is not None and not wanted:
        raise Refusal(f"{origin} has no sheet {chosen!r}. Its sheets are {[sheet[0] for sheet in sheets]}.")
    return {title: _lines(rows(), origin) for title, rows in wanted}


def _lines(rows: Iterable[list[str]], origin: str) -> Lines:
    widths: list[int] = []
    widest = 0

    def unpadded() -> Iterator[str]:
        nonlocal widest
        for row in rows:
            widths.append(max(len(row), 1))
            widest = max(widest, len(row))
            if widest * len(widths) > limits.MAX_CELLS or len(widths) > _MAX_SHEET_ROWS:
                raise Refusal(
                    f"{origin} has a sheet that spans more than {limits.MAX_CELLS:,} cells or "
                    f"{_MAX_SHEET_ROWS:,} rows."
                )
            yield "\t".join(row)

    lines = Lines(unpadded())
    padded = (line + "\t" * (widest - width) for line, width in zip(lines, widths, strict=True))
    return Lines(itertools.chain(padded, [""]))


def _tables(sheets: dict[str, Lines], origin: str, request: Request) -> list[Table]:
    tables, errors = [], []
    for title in list(sheets):
        try:
            found = text_tables(only_tables(sheets.pop(title)), f"{origin}, sheet {title!r}", request)
        except NoRows as error:
            found = []
            errors.append(error)
        for table in found:
            table.sheet = title
        tables += found
    if errors and not tables:
        raise errors[0]
    return tables


def _xlsx_cell(cell: Any) -> str:
    value = cell.value
    if isinstance(value, str):
        return _text(protect(value) if cell.style_array.quotePrefix else value)
    return _text(value, cell.number_format if isinstance(value, int | float) else "")


def _text(value: Any, style: str = "") -> str:
    """A cell as it would stand in a text file."""
    if isinstance(value, str):
        value = re.sub("\r\n?", "\n", value)
        return '"' + value.replace('"', '""') + '"' if set(value) & set('\t\n"') else value
    if isinstance(value, datetime.datetime) and value.year <= 1900:
        # Excel counts a 29 February 1900 that never was.
        value = value - _DAY_ZERO + datetime.timedelta(days=value.month > 2 and value.year == 1900)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if "%" in style.replace('"%"', "").replace("\\%", ""):
        return f"{value * 100:.15g}%"
    return "" if value is None else str(value)
