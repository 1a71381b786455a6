"""From lines of text to tables: the headings, the separator and the cells."""

import collections
import csv
import itertools
import re
from collections.abc import Iterator

import numpy as np

from .cells import NUMBER
from .headings import DIMENSIONS, match
from .request import Request
from .table import MAX_CELLS, TEXT, Table, check_size
from .units import find_unit

_SEPARATORS = ("\t", ";", ",", "|", " ")  # the last stands for any run of white space
_LOOKS_LIKE_DATA = re.compile(r'^[\s",;]*[-+−]?[.,]?\d|[,;\s|"][-+−]?\.?\d.*?[,;\s|"][-+−]?\.?\d', re.S)
_COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A)|//|%|~)')
_TOP = 300  # lines at the top of a file that may be headings even if they hold numbers
_PATIENCE = 3000  # lines of other text after which no more headings are sought
_CHUNK = 20_000  # lines split at a time
_SAMPLE = 200


def text_tables(lines: list[str], origin: str, request: Request) -> list[Table]:
    """The tables that have the wanted headings, or else the one that the text seems to hold."""
    is_data = np.fromiter((_LOOKS_LIKE_DATA.search(line) is not None for line in lines), bool, len(lines))
    text = _Text(lines, is_data, origin)
    headers = list(text.headers(request)) if request.headings is None else []
    ends = [start for start, _, _ in headers[1:]] + [len(lines)]
    tables, above = [], 0
    for (start, headings, separator), end in zip(headers, ends, strict=False):
        if table := text.table(start, end, headings, separator):
            table.preamble = "\n".join(lines[max(above, start - _TOP) : start])
            tables.append(table)
            above = end
    if headers and not tables:
        raise ValueError(
            f"{origin} has headings on line {headers[0][0] + 1}, but no rows of numbers below them."
        )
    return tables or text.any_table()


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _heading_splits(line: str) -> Iterator[tuple[list[str], str]]:
    """Each way to read a line as headings, with its separator."""
    line = re.sub(r'^ *("?)(?:[#%~]+|//)', r"\1", line)
    for separator in _SEPARATORS[:-1]:
        if separator in line and (separator != "|" or not re.search(r"\|[Zz]\|", line)):
            yield _trimmed(split(line, separator)), separator
    if re.fullmatch(r'\s*"[^"]*"\s*', line):  # ZPlot quotes the whole line
        line = line.strip()[1:-1]
    if not re.search(r'(^|\s)"\S', line):
        yield re.split(r"\s{2,}", line.strip()), " "
    words: list[str] = []
    for word in split(line, " "):
        unclosed = words and sum(map(words[-1].count, "([")) > sum(map(words[-1].count, ")]"))
        if words and (unclosed or word.startswith(("(", "[", "/")) or words[-1].endswith("/")):
            words[-1] += " " + word
        else:
            words.append(word)
    yield words, " "


def _count_units(headings: list[str]) -> int:
    return sum(any((m := match(text, q)) and m.unit for q in DIMENSIONS) for text in headings)


def _best_separator(sample: list[str], width: int | None = None) -> str | None:
    """The separator that gives the most numbers and the least else, among those that give `width` cells."""
    scores = {}
    for separator in _SEPARATORS:
        rows = [_trimmed(split(line, separator)) for line in sample[:: 1 + len(sample) // 20]]
        usual = _mode([len(row) for row in rows])
        if usual == width or (width is None and usual > 1):
            scores[separator] = sum(
                1 if NUMBER.fullmatch(cell) else -1 for row in rows for cell in row if cell
            )
    return max(scores, key=scores.__getitem__, default=None)


def _mode(counts: list[int]) -> int:
    return collections.Counter(counts).most_common(1)[0][0]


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
                readings = (r for r in _heading_splits(line) if len(r[0]) > 1 and request.accepts(r[0]))
                seen[line] = None if self._is_row(i) else next(readings, None)
                misses += 1 + len(line) // 200
            if header := seen.get(line):
                misses = 0
                # Of two rows of names for the same columns, the one that gives the units counts.
                twin = found and found[-1][0] == i - 1 and len(found[-1][1]) == len(header[0])
                if not (twin and _count_units(found[-1][1]) > _count_units(header[0])):
                    found.append((i, *header))
        repeats = {self.lines[i]: header for i, *header in found if self.is_data[i]}
        if repeats:
            found += [
                (i, *repeats[line]) for i, line in enumerate(self.lines) if i >= _TOP and line in repeats
            ]  # type: ignore[misc]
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
        if not sample or not (separator := _best_separator(sample)):
            return []
        width = _mode([len(_trimmed(split(line, separator))) for line in sample])
        for start in np.flatnonzero(self.is_data).tolist():
            cells = _trimmed(split(self.lines[start], separator))
            numbers = sum(NUMBER.fullmatch(cell) is not None for cell in cells)
            if numbers >= min(2, width - 1) and len(cells) >= width and not _COMMENT.match(self.lines[start]):
                break
        header, headings = start - 1, [""] * width
        for i in [i for i in range(max(start - 10, 0), start) if self.lines[i].strip()][:-3:-1]:
            names = next((cells for cells, _ in _heading_splits(self.lines[i]) if len(cells) == width), None)
            if names is None or NUMBER.fullmatch(names[-1]):
                break
            header, headings = i, names
            if not _is_unit_row(names):
                break
        if not any(headings):  # rows that are damaged are still rows
            while (
                header >= 0
                and self.is_data[header]
                and self._is_row(header)
                and separator in self.lines[header].strip()
            ):
                header -= 1
        table = self.table(header, len(self.lines), headings, separator)
        if table:
            table.preamble = "\n".join(self.lines[max(0, header - _TOP) : header + 1])
        return [table] if table else []

    def table(self, header: int, end: int, headings: list[str], separator: str) -> Table | None:
        """The table from below line `header` up to line `end`, if it has rows."""
        if not (sample := self._sample(header + 1, end)):
            return None
        if separator == " " or 2 * sum(separator in line for line in sample) <= len(sample):
            if not (other := _best_separator(sample, len(headings))):
                if self.is_data[header + 1 : end].sum() < 3 and end < len(self.lines):
                    return None  # a title that reads like headings
                raise ValueError(
                    f"{self.origin}: the rows below line {header + 1} do not have one cell for each of the "
                    f"headings {headings}. Name every column, in order, with columns=[...]."
                )
            separator = other
        usual = _mode([len(split(line, separator)) for line in sample])
        start = header + 1
        while start < end and not self._starts_rows(start, separator, usual):
            headings = _with_units(headings, self.lines[start], separator) if start < header + 6 else headings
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
        columns, ragged = _cells(rows, separator, len(headings), usual)
        numbers = start + 1 + np.flatnonzero(keep)
        if (comments := _commented_rows(columns[0], ragged)).any():
            columns, numbers, ragged = [c[~comments] for c in columns], numbers[~comments], ragged[~comments]
        if not numbers.size:
            return None
        unfinished = bool(numbers[-1] == len(self.lines))
        return Table(self.origin, headings, columns, numbers, ragged, unfinished=unfinished, remarks=remarks)

    def _starts_rows(self, i: int, separator: str, usual: int) -> bool:
        cells = split(self.lines[i], separator)
        numbers = sum(NUMBER.fullmatch(cell.strip()) is not None for cell in cells)
        if len(cells) == usual and (self.is_data[i] or numbers):
            return bool(numbers > 1 or not _is_unit_row(_trimmed(cells)))
        is_count = self.lines[i].strip().isdigit()  # some instruments state the number of points here
        return bool(self.is_data[i] and self._is_row(i) and not is_count)


def _is_unit_row(cells: list[str]) -> bool:
    return any(find_unit(cell, d) for cell in cells if not cell.isdigit() for d in set(DIMENSIONS.values()))


def _with_units(headings: list[str], line: str, separator: str) -> list[str]:
    """The headings, with the units added if this line below them gives some."""
    line = re.sub(r"^ *[#%~]+ +(?=\S)", "", line)
    is_bare = separator == " " and '"' not in line
    cells = re.findall(r"[(\[].*?[)\]]|\S+", line) if is_bare else _trimmed(split(line, separator))
    bracketed = any(re.fullmatch(r"[(\[].+[)\]]", cell) for cell in cells)
    if not (bracketed or _is_unit_row(cells)):
        return headings
    if len(cells) > len(headings) or (separator == " " and len(cells) < len(headings)):
        # The units cannot be told apart, so each column gets them all, and is refused for its unit.
        cells = [line.strip()] * len(headings)
    units = [cell[1:-1] if re.fullmatch(r"[(\[].*[)\]]", cell) else cell for cell in cells]
    return [
        f"{text} [{unit}]" if unit.strip("#- ") and not _count_units([text]) else text
        for text, unit in itertools.zip_longest(headings, units, fillvalue="")
    ]


def _commented_rows(first: np.ndarray, ragged: np.ndarray) -> np.ndarray:
    """Rows that start with #, unless that is how a column of names such as "#1" is written."""
    marked = np.strings.startswith(first, "#")
    if marked.any():
        marked[marked] = [_COMMENT.match(cell) is not None for cell in first[marked].tolist()]
    others = first[~marked][:1].tolist() if marked.any() else []
    return marked if others and _LOOKS_LIKE_DATA.match(others[0]) else marked & ragged


def _cells(rows: list[str], separator: str, width: int, usual: int) -> tuple[list[np.ndarray], np.ndarray]:
    """The first `width` columns, and which rows lack cells or have filled ones beyond them."""
    columns = [np.empty(len(rows), dtype=TEXT) for _ in range(width)]
    ragged = np.zeros(len(rows), dtype=bool)
    for start in range(0, len(rows), _CHUNK):
        chunk = rows[start : start + _CHUNK]
        part = slice(start, start + len(chunk))
        if separator == " ":
            chunk = [" ".join(row.split()) for row in chunk]
        joined = separator.join(chunk)
        if '"' in joined or {row.count(separator) for row in chunk} != {usual - 1}:
            flat = []
            for i, cells in enumerate(_split_all(chunk, separator), start):
                ragged[i] = len(cells) < min(usual, width) or (
                    len(cells) > width and bool(_trimmed(cells[width:]))
                )
                flat += cells[:width] + [""] * (width - len(cells))
            stride = width
        else:
            flat, stride = joined.split(separator), usual
            for extra in range(width, usual):
                ragged[part] |= np.array([bool(cell.strip()) for cell in flat[extra::stride]])
        for j in range(min(width, stride)):
            columns[j][part] = list(map(str.strip, flat[j::stride]))
    return columns, ragged


def _split_all(rows: list[str], separator: str) -> Iterator[list[str]]:
    if any(row.count('"') % 2 or "\n" in row for row in rows):  # a stray quote must not swallow the next row
        return (split(row, separator) for row in rows)
    try:
        cells = list(csv.reader(rows, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = []
    return iter(cells) if len(cells) == len(rows) else (split(row, separator) for row in rows)
