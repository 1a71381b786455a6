"""Finding the tables in a text: their headings, their separator, and where their rows begin and end."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from ...columns.cells import NUMBER, unpacked
from ...columns.headings import has_unit, is_unit_row
from ...columns.request import Request
from ...columns.rows import NoRows
from ...columns.table import Table
from ..limits import MAX_LINE, check_cells
from .lines import Lines
from .splitting import add_unit_line, best_separator, heading_splits, mode, split, split_columns, trimmed

_LOOKS_LIKE_DATA = re.compile(r'^[\s",;]*[-+−]?[.,]?\d|[,;\s|"][-+−]?\.?\d.*?[,;\s|"][-+−]?\.?\d', re.S)
_COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A)|//|%|~)')
_TOP = 300  # So many lines at the top of a file may be headings even if they hold numbers.
_PATIENCE = 3000  # After so many lines of other text, no more headings are sought.
_SAMPLE = 200


def text_tables(lines: Lines, origin: str, request: Request) -> list[Table]:
    """The tables that have the wanted headings, or else the one that the text seems to hold."""
    if lines.longest > MAX_LINE:
        raise ValueError(
            f"{origin} has a line of {lines.longest:,} characters, and the limit is {MAX_LINE:,}. "
            "It is not a table with one row for each point."
        )
    is_data = np.fromiter(
        (line[:1].isdecimal() or bool(_LOOKS_LIKE_DATA.search(line)) for line in lines), bool
    )
    text = _Text(lines, is_data, origin)
    headers = list(text.headers(request)) if request.headings is None else []
    ends = [start for start, _, _ in headers[1:]] + [len(lines)]
    tables, above = [], 0
    for (start, headings, separator), end in zip(headers, ends, strict=False):
        if table := text.table(start, end, headings, separator):
            table.preamble += "\n".join(lines.between(max(above, start - _TOP), start))
            tables.append(table)
            above = end
    if headers and not tables:
        raise NoRows(f"{origin} has headings on line {headers[0][0] + 1}, but no rows of numbers below them.")
    return tables or text.any_table()


class _Text:
    def __init__(self, lines: Lines, is_data: np.ndarray, origin: str) -> None:
        self.lines, self.is_data, self.origin = lines, is_data, origin

    def headers(self, request: Request) -> list[tuple[int, list[str], str]]:
        """The line, headings and separator of each table that the request accepts."""
        seen: dict[str, tuple[list[str], str] | None] = {}
        found: list[tuple[int, list[str], str]] = []
        misses = 0
        later = map(int, _TOP + np.flatnonzero(~self.is_data[_TOP:]))
        for i in itertools.chain(range(min(_TOP, len(self.lines))), later):
            line = self.lines[i]
            if line not in seen and misses < _PATIENCE and re.search(r"[^\W\d_eE]", line):
                readings = (r for r in self._heading_splits(i) if len(r[0]) > 1 and request.accepts(r[0]))
                seen[line] = None if self._is_row(i) else next(readings, None)
                misses += 1 + len(line) // 200
            if header := seen.get(line):
                misses = 0
                # Of two rows of names for the same columns, the one that gives the units counts.
                twin = found and found[-1][0] == i - 1 and len(found[-1][1]) == len(header[0])
                if not (twin and sum(map(has_unit, found[-1][1])) > sum(map(has_unit, header[0]))):
                    found.append((i, *header))
        # Headings with numbers in them look like data, so further down only their exact repeats are found.
        if repeats := {self.lines[i]: (names, separator) for i, names, separator in found if self.is_data[i]}:
            found += [
                (i, *repeats[line]) for i, line in enumerate(self.lines) if i >= _TOP and line in repeats
            ]
        return sorted(found)

    def _heading_splits(self, i: int) -> Iterator[tuple[list[str], str]]:
        """The readings of a line as headings. Spaces part them only if no other sign plainly does."""
        row = next((self.lines[j] for j in range(i + 1, min(i + 4, len(self.lines))) if self.is_data[j]), "")
        is_parted = False
        for names, separator in heading_splits(self.lines[i]):
            if separator != " " or not is_parted or len(names) == len(row.split()):
                yield names, separator
            is_parted |= separator != " " and len(names) == len(trimmed(split(row, separator))) > 1

    def _is_row(self, i: int) -> bool:
        words = re.split(r"[,;\s]+", self.lines[i][:2000])
        return 2 * sum(NUMBER.fullmatch(word) is not None for word in words) > len(words)

    def _sample(self, start: int, end: int) -> list[str]:
        rows = np.flatnonzero(self.is_data[start:end])
        return [self.lines[start + i] for i in rows[:: 1 + len(rows) // _SAMPLE].tolist()]

    def any_table(self) -> list[Table]:
        """The table of numbers, under whatever headings it has."""
        sample = self._sample(0, len(self.lines))
        if not sample or not (separator := best_separator(sample)):
            return []
        width = mode([len(trimmed(split(line, separator))) for line in sample])
        for start in map(int, np.flatnonzero(self.is_data)):
            cells = trimmed(split(self.lines[start], separator))
            numbers = sum(NUMBER.fullmatch(cell) is not None for cell in cells)
            if numbers >= min(2, width - 1) and len(cells) >= width and not _COMMENT.match(self.lines[start]):
                break
        header, headings = start - 1, [""] * width
        for i in [i for i in range(max(start - 10, 0), start) if self.lines[i].strip()][:-3:-1]:
            names = next((cells for cells, _ in heading_splits(self.lines[i]) if len(cells) == width), None)
            if names is None or NUMBER.fullmatch(names[-1]):
                break
            header, headings = i, names
            if not is_unit_row(names):
                break
        if not any(headings):  # Damaged rows above the first sound one belong to the table too.
            while (
                header >= 0
                and self.is_data[header]
                and self._is_row(header)
                and separator in self.lines[header].strip()
            ):
                header -= 1
        table = self.table(header, len(self.lines), headings, separator)
        if table:
            table.preamble += "\n".join(self.lines.between(header - _TOP, header + 1))
        return [table] if table else []

    def table(self, header: int, end: int, headings: list[str], separator: str) -> Table | None:
        """The table from below line `header` up to line `end`, if it has rows."""
        if not (sample := self._sample(header + 1, end)):
            return None
        if separator == " " or 2 * sum(separator in line for line in sample) <= len(sample):
            if not (other := best_separator(sample, len(headings))):
                if self.is_data[header + 1 : end].sum() < 3 and end < len(self.lines):
                    return None  # This was a title that reads like headings.
                raise ValueError(
                    f"{self.origin}: the rows below line {header + 1} do not have one cell for each of the "
                    f"headings {headings}. Name every column, in order, with columns=[...]."
                )
            separator = other
        usual = mode([len(split(line, separator)) for line in sample])
        start = header + 1
        while start < end and not self._starts_rows(start, separator, usual):
            headings = (
                add_unit_line(headings, self.lines[start], separator) if start < header + 6 else headings
            )
            start += 1
        keep = np.ones(end - start, dtype=bool)
        remarks = []
        for i in map(int, np.flatnonzero(~self.is_data[start:end])):
            line = self.lines[start + i]
            cells = split(line, separator)
            is_comment = _COMMENT.match(line) or not any(letter.isalnum() for letter in line)
            keep[i] = not is_comment and len(cells) == usual and sum(bool(c.strip()) for c in cells) > 1
            if not keep[i] and not is_comment:
                remarks.append(start + i + 1)
        if not keep.any():
            return None
        check_cells(self.origin, int(keep.sum()) * len(headings))
        rows = itertools.compress(self.lines.between(start, end), keep.tobytes())
        columns, ragged = split_columns(rows, separator, len(headings), usual)
        numbers = np.arange(start + 1, end + 1, dtype=np.int32)[keep]
        if (comments := _commented_rows(columns[0], ragged)).any():
            columns, numbers, ragged = [c[~comments] for c in columns], numbers[~comments], ragged[~comments]
        if not numbers.size:
            return None
        unfinished = bool(numbers[-1] == len(self.lines))
        between = "".join(
            line + "\n" for line in self.lines.between(header + 1, min(start, header + 1 + _TOP))
        )
        return Table(self.origin, headings, columns, numbers, ragged, between, unfinished, remarks=remarks)

    def _starts_rows(self, i: int, separator: str, usual: int) -> bool:
        cells = split(self.lines[i], separator)
        numbers = sum(NUMBER.fullmatch(cell.strip()) is not None for cell in cells)
        if len(cells) == usual and (self.is_data[i] or numbers):
            return bool(numbers > 1 or not is_unit_row(trimmed(cells)))
        is_count = self.lines[i].strip().isdigit()  # Some instruments state the number of points here.
        return bool(self.is_data[i] and self._is_row(i) and not is_count)


def _commented_rows(first: np.ndarray, ragged: np.ndarray) -> np.ndarray:
    """Rows that start with #, unless that is how a column of names such as "#1" is written."""
    marked = np.strings.startswith(first, b"#" if first.dtype.kind == "S" else "#")
    if marked.any():
        marked[marked] = [_COMMENT.match(cell) is not None for cell in unpacked(first[marked]).tolist()]
    others = unpacked(first[~marked][:1]).tolist() if marked.any() else []
    return marked if others and _LOOKS_LIKE_DATA.match(others[0]) else marked & ragged
