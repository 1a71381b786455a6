"""From lines to cells."""

import collections
import csv
import itertools
import re
from collections.abc import Iterator

import numpy as np

from ...columns.cells import NUMBER, GrowingColumn, packed
from ...columns.headings import is_unit_row, with_units

_SEPARATORS = ("\t", ";", ",", "|", " ")  # The last stands for any run of white space.
_CHUNK = 30_000  # So many cells are split at a time.


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def heading_splits(line: str) -> Iterator[tuple[list[str], str]]:
    """Each way to read a line as headings, with its separator."""
    line = re.sub(r'^ *("?)(?:[#%~]+|//)', r"\1", line)
    for separator in _SEPARATORS[:-1]:
        if separator in line and (separator != "|" or not re.search(r"\|[Zz]\|", line)):
            yield trimmed(split(line, separator)), separator
    if re.fullmatch(r'\s*"[^"]*"\s*', line):  # Some programs put the whole line in quotes.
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


def best_separator(sample: list[str], width: int | None = None) -> str | None:
    """The separator that gives the most numbers and the least else, among those that give `width` cells."""
    scores = {}
    for separator in _SEPARATORS:
        rows = [trimmed(split(line, separator)) for line in sample[:: 1 + len(sample) // 20]]
        usual = mode([len(row) for row in rows])
        if usual == width or (width is None and usual > 1):
            scores[separator] = sum(
                1 if NUMBER.fullmatch(cell) else -1 for row in rows for cell in row if cell
            )
    return max(scores, key=scores.__getitem__, default=None)


def mode(counts: list[int]) -> int:
    return collections.Counter(counts).most_common(1)[0][0]


def add_unit_line(headings: list[str], line: str, separator: str) -> list[str]:
    """The headings, with the units added if this line below them gives some."""
    line = re.sub(r"^ *[#%~]+ +(?=\S)", "", line)
    is_bare = separator == " " and '"' not in line
    cells = re.findall(r"[(\[].*?[)\]]|\S+", line) if is_bare else trimmed(split(line, separator))
    if not is_unit_row(cells) and not any(re.fullmatch(r"[(\[].+[)\]]", cell) for cell in cells):
        return headings
    if len(cells) > len(headings) or (separator == " " and len(cells) < len(headings)):
        # The units cannot be told apart, so each column gets them all, and is refused for its unit.
        cells = [line.strip()] * len(headings)
    return with_units(headings, cells)


def split_columns(
    rows: Iterator[str], separator: str, width: int, usual: int
) -> tuple[list[np.ndarray], np.ndarray]:
    """The first `width` columns, and which rows lack cells or have filled ones beyond them."""
    columns = [GrowingColumn() for _ in range(width)]
    ragged = []
    while chunk := list(itertools.islice(rows, 1 + _CHUNK // max(width, usual))):
        if separator == " ":
            chunk = [" ".join(row.split()) for row in chunk]
        text = separator.join(chunk)
        ragged.append(np.zeros(len(chunk), dtype=bool))
        if '"' in text or usual < width or {row.count(separator) for row in chunk} != {usual - 1}:
            flat = []
            for i, cells in enumerate(_split_all(chunk, separator)):
                ragged[-1][i] = len(cells) < min(usual, width) or bool(trimmed(cells[width:]))
                flat += cells[:width] + [""] * (width - len(cells))
            stride = width
        else:
            flat, stride = text.split(separator), usual
            for extra in range(width, usual):
                ragged[-1] |= np.array([bool(cell.strip()) for cell in flat[extra::stride]])
        is_padded = not text.isascii() or any(space in text for space in set(' \t\n"') - {separator})
        for j, column in enumerate(columns):
            column.add(packed(list(map(str.strip, flat[j::stride])) if is_padded else flat[j::stride]))
    # Each column's parts are let go as soon as they are joined.
    return [columns.pop(0).whole() for _ in range(width)], np.concatenate(ragged)


def _split_all(rows: list[str], separator: str) -> Iterator[list[str]]:
    if any(row.count('"') % 2 or "\n" in row for row in rows):  # A stray quote must not swallow a row.
        return (split(row, separator) for row in rows)
    try:
        cells = list(csv.reader(rows, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = []
    return iter(cells) if len(cells) == len(rows) else (split(row, separator) for row in rows)
