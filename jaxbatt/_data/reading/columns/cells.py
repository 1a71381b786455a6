"""From the text of cells to numbers and labels."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from .table import TEXT
from .units import plain

_MISSING = re.compile(r"\A(|nan|na|#?n/a|null|none|--?|<na>|nat)\Z", re.I)
_CHUNK = 2048  # One odd cell sends only so many cells down the slow path.
_SAMPLE = 400

NUMBER = re.compile(r"[-+−]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][-+−]?\d+)?")
_GROUPED = {mark: rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+" for mark, other in (".,", ",.")}
_CELL = {
    mark: re.compile(
        rf"'?([-+]?(?:(?:{whole}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+))(?:[eEdD]([-+]?\d+))?\s*(\D*)"
    )
    for mark, whole in _GROUPED.items()
}


def is_text(cells: np.ndarray) -> bool:
    return cells.dtype.kind in "TS"


def packed(cells: list[str]) -> np.ndarray:
    """A column of text. `TEXT` takes 16 bytes for even the shortest cell, so plain cells become bytes."""
    text, width = "".join(cells), max(map(len, cells), default=0)
    if text.isascii() and "\0" not in text and (width - 16) * len(cells) <= len(text):
        return np.array(cells, dtype=f"S{max(width, 1)}")
    return np.array(cells, dtype=TEXT)


def unpacked(cells: np.ndarray) -> np.ndarray:
    """The cells with any text as `TEXT`. Take a part of a long column first."""
    return cells.astype(TEXT) if cells.dtype.kind == "S" else cells


class GrowingColumn:
    """A column that comes in parts. It grows in one buffer for as long as its cells can stay packed."""

    def __init__(self) -> None:
        self._buffer, self._width, self._size, self._needed = bytearray(), 1, 0, 0
        self._others: list[np.ndarray] = []

    def add(self, part: np.ndarray) -> None:
        self._size, self._needed = self._size + len(part), self._needed + part.nbytes
        if self._others or part.dtype.kind != "S" or (part.itemsize - 16) * self._size > self._needed:
            self._others.append(unpacked(part))
            return
        if part.itemsize > self._width:
            self._buffer = bytearray(self._packed().astype(part.dtype).view(np.uint8).data)
            self._width = part.itemsize
        self._buffer += part.astype(f"S{self._width}").tobytes()

    def _packed(self) -> np.ndarray:
        return np.frombuffer(self._buffer, f"S{self._width}")

    def whole(self) -> np.ndarray:
        return np.concatenate([unpacked(self._packed()), *self._others]) if self._others else self._packed()


def joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    """One column of text from its parts."""
    column = GrowingColumn()
    for part in parts:
        column.add(part)
    return column.whole()


def cell_at(cells: np.ndarray, row: int) -> Any:
    return cells[row].decode() if cells.dtype.kind == "S" else cells[row]


def sample_of(cells: np.ndarray, count: int) -> list[str]:
    """About so many cells of text, from all over the column."""
    return unpacked(cells[:: 1 + len(cells) // count]).tolist()


def cells_like(cells: np.ndarray, pattern: re.Pattern) -> np.ndarray:
    """Which cells the pattern is found in, for a column that has few different ones."""
    found = np.zeros(len(cells), dtype=bool)
    for start in range(0, len(cells), _CHUNK):
        texts = unpacked(cells[start : start + _CHUNK]).tolist()
        if like := {text for text in set(texts) if pattern.search(text)}:
            found[start : start + _CHUNK] = [text in like for text in texts]
    return found


def is_missing(cells: np.ndarray) -> np.ndarray:
    if is_text(cells):
        return cells_like(cells, _MISSING)
    return np.isnan(cells)


def decimal_mark(columns: Iterable[np.ndarray]) -> str | None:
    """The decimal mark that most of these cells need, if any needs one: 1,234 could have either."""
    votes = dict.fromkeys(_CELL, 0)
    for cells in filter(is_text, columns):
        for cell in map(plain, sample_of(cells, _SAMPLE)):
            marks = [
                mark for mark, pattern in _CELL.items() if (m := pattern.fullmatch(cell)) and mark in m[1]
            ]
            if len(marks) == 1 and not _CELL[",."[".,".index(marks[0])]].fullmatch(cell):
                votes[marks[0]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_numbers(cells: np.ndarray, mark: str) -> tuple[np.ndarray, dict[str, list[int]]]:
    """Each cell's number, or NaN, and the rows in which a text such as "mV" follows it."""
    if cells.dtype.kind in "Mm":
        return np.full(len(cells), np.nan), {}
    if not is_text(cells):
        with np.errstate(invalid="ignore"):  # A binary file may hold a signalling NaN.
            real = np.where(cells.imag == 0, cells.real, np.nan) if cells.dtype.kind == "c" else cells
            return real.astype(np.float64), {}
    values = np.full(len(cells), np.nan)
    suffixes: dict[str, list[int]] = {}
    for start in range(0, len(cells), _CHUNK):
        chunk = unpacked(cells[start : start + _CHUNK])
        if (plain_numbers := _plain_numbers(chunk, mark)) is not None:
            values[start : start + len(chunk)] = plain_numbers
            continue
        for row, cell in enumerate(chunk.tolist(), start):
            if parts := _CELL[mark].fullmatch(cell if cell.isascii() else plain(cell)):
                digits = re.sub(rf"[^-+\d{mark}]", "", parts[1]).replace(",", ".")
                values[row] = float(f"{digits}e{parts[2] or 0}")
                if parts[3]:
                    suffixes.setdefault(parts[3], []).append(row)
    return values, suffixes


def _plain_numbers(cells: np.ndarray, mark: str) -> np.ndarray | None:
    """All the cells at once, if each is empty or holds a number and no more."""
    # Python would read 1_0 as ten, and beside decimal commas a point marks thousands.
    if any((np.strings.find(cells, sign) >= 0).any() for sign in ("_" if mark == "." else "_.")):
        return None
    if mark == ",":
        cells = np.strings.replace(cells, ",", ".")
    if (empty := cells == "").any():
        cells = np.where(empty, np.array("nan", dtype=TEXT), cells)
    try:
        with np.errstate(over="ignore"):
            return cells.astype(np.float64)
    except ValueError:
        return None


def parse_complex(cells: np.ndarray) -> np.ndarray:
    """Each cell's complex number as Python or MATLAB writes it, or NaN. A real number is not one."""
    if not is_text(cells):
        return cells.astype(np.complex128) if cells.dtype.kind == "c" else np.full(len(cells), complex("nan"))
    values = np.full(len(cells), complex("nan"))
    for row, cell in enumerate(unpacked(cells).tolist()):
        cell = plain(cell).replace(" ", "").replace("+-", "-").replace("i", "j").replace(",", ".")
        try:
            values[row] = complex(cell) if "j" in cell else np.nan
        except ValueError:
            continue
    return values


def as_cells(values: Any) -> np.ndarray:
    """A column from an array or a data frame: numbers and times as they are, and anything else as text."""
    array = np.asarray(values)
    if array.dtype.kind in "fiucMm":
        return array
    texts = ["" if value is None or value != value else str(value) for value in _plain_values(array)]
    return packed([text.strip() for text in texts])


def _plain_values(array: np.ndarray) -> list[Any]:
    # The missing value of pandas refuses to be compared.
    return [None if type(value).__name__ == "NAType" else value for value in array.tolist()]


def parse_label(cell: Any, mark: str = ".") -> Any:
    """A cell as an int, a float, a bool or text. None if it is empty."""
    if not isinstance(cell, str):
        return None if cell != cell else cell
    if cell.startswith("'") and needs_apostrophe(cell[1:].removesuffix("'")):
        return cell[1:].removesuffix("'")
    if re.fullmatch(r"[-+]?(0|[1-9]\d{0,17})", cell):
        return int(cell)
    if re.fullmatch(rf"[-+]?(?!0\d)(?!\d+$)(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?", cell[:50]):
        return float(cell.replace(",", ".")) if len(cell) < 50 else cell
    return {"true": True, "false": False, "": None}.get(cell.lower(), unicodedata.normalize("NFC", cell))


def needs_apostrophe(text: str) -> bool:
    """Whether a spreadsheet would run this text, or `parse_label` would not give it back."""
    return (
        text.startswith(("=", "+", "-", "@", "'", "#")) or text != text.strip() or parse_label(text) != text
    )


def protect(text: str) -> str:
    """`text` as a cell that stays text: after an apostrophe if need be, which `parse_label` removes."""
    if not needs_apostrophe(text):
        return text
    return f"'{text}'" if text.endswith("'") or text != text.rstrip() else f"'{text}"
