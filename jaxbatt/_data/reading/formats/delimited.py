"""Finding the tables in a text: their headings, their separator, and where their rows begin and end."""

import itertools
import re

import numpy as np

from ..columns.cells import NUMBER
from ..columns.headings import has_unit, is_unit_row
from ..columns.request import Request
from ..columns.table import MAX_CELLS, Table, check_size
from .splitting import add_unit_line, best_separator, heading_splits, mode, split, split_columns, trimmed

_LOOKS_LIKE_DATA = re.compile(r'^[\s",;]*[-+−]?[.,]?\d|[,;\s|"][-+−]?\.?\d.*?[,;\s|"][-+−]?\.?\d', re.S)
_COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A)|//|%|~)')
_TOP = 300  # So many lines at the top of a file may be headings even if they hold numbers.
_PATIENCE = 3000  # After so many lines of other text, no more headings are sought.
_SAMPLE = 200


def text_tables(lines: list[str], origin: str, request: Request) -> list[Table]:
    """The tables that have the wanted headings, or else the one that the text seems to hold."""
    is_data = np.array([line[:1].isdecimal() or bool(_LOOKS_LIKE_DATA.search(line)) for line in lines])
    text = _Text(lines, is_data, origin)
    headers = list(text.headers(request)) if request.headings is None else []
    ends = [start for start, _, _ in headers[1:]] + [len(lines)]
    tables, above = [], 0
    for (start, headings, separator), end in zip(headers, ends, strict=False):
        if table := text.table(start, end, headings, separator):
            table.preamble += "\n".join(lines[max(above, start - _TOP) : start])
            tables.append(table)
            above = end
    if headers and not tables:
        raise ValueError(
            f"{origin} has headings on line {headers[0][0] + 1}, but no rows of numbers below them."
        )
    return tables or text.any_table()


class _Text:
    def __init__(self, lines: list[str], is_data: np.ndarray, origin: str) -> None:
        self.lines, self.is_data, self.origin = lines, is_data, origin

    def headers(self, request: Request) -> list[tuple[int, list[str], str]]:
        """The line, headings and separator of each table that the request accepts."""
        seen: dict[str, tuple[list[str], str] | None] = {}
        found: list[tuple[int, list[str], str]] = []
        misses = 0
        for i in np.flatnonzero(~self.is_data | (np.arange(len(self.lines)) < _TOP)).tolist():
            line = self.lines[i]
            if line not in seen and misses < _PATIENCE and re.search(r"[^\W\d_eE]", line):
                readings = (r for r in heading_splits(line) if len(r[0]) > 1 and request.accepts(r[0]))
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

    def _is_row(self, i: int) -> bool:
        words = re.split(r"[,;\s]+", self.lines[i][:2000])
        return 2 * sum(NUMBER.fullmatch(word) is not None for word in words) > len(words)

    def _sample(self, start: int, end: int) -> list[str]:
        rows = start + np.flatnonzero(self.is_data[start:end])
        return [self.lines[i] for i in rows[:: 1 + len(rows) // _SAMPLE]]

    def any_table(self) -> list[Table]:
        """The table of numbers, under whatever headings it has."""
        sample = self._sample(0, len(self.lines))
        if not sample or not (separator := best_separator(sample)):
            return []
        width = mode([len(trimmed(split(line, separator))) for line in sample])
        for start in np.flatnonzero(self.is_data).tolist():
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
            table.preamble += "\n".join(self.lines[max(0, header - _TOP) : header + 1])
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
        for i in np.flatnonzero(~self.is_data[start:end]).tolist():
            line = self.lines[start + i]
            cells = split(line, separator)
            is_comment = _COMMENT.match(line) or not any(letter.isalnum() for letter in line)
            keep[i] = not is_comment and len(cells) == usual and sum(bool(c.strip()) for c in cells) > 1
            if not keep[i] and not is_comment:
                remarks.append(start + i + 1)
        if not keep.any():
            return None
        check_size(self.origin, int(keep.sum()) * len(headings), MAX_CELLS, "cells")
        rows = list(itertools.compress(self.lines[start:end], keep.tolist()))
        columns, ragged = split_columns(rows, separator, len(headings), usual)
        numbers = start + 1 + np.flatnonzero(keep)
        if (comments := _commented_rows(columns[0], ragged)).any():
            columns, numbers, ragged = [c[~comments] for c in columns], numbers[~comments], ragged[~comments]
        if not numbers.size:
            return None
        unfinished = bool(numbers[-1] == len(self.lines))
        between = "".join(line + "\n" for line in self.lines[header + 1 : start][:_TOP])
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
    marked = np.strings.startswith(first, "#")
    if marked.any():
        marked[marked] = [_COMMENT.match(cell) is not None for cell in first[marked].tolist()]
    others = first[~marked][:1].tolist() if marked.any() else []
    return marked if others and _LOOKS_LIKE_DATA.match(others[0]) else marked & ragged
