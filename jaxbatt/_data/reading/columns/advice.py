"""What to tell a caller whose table lacks the wanted columns."""

import itertools
import re
from collections.abc import Callable

import numpy as np

from .cells import parse_numbers
from .quantities import Converter

# It names columns of numbers in their order, or gives None if they do not look the part.
Guess = Callable[[list[np.ndarray]], tuple[str, ...] | None]

_WIDEST = 8  # Only so many columns are tried in every order.


def bare_numbers(converter: Converter, rows: slice = slice(None)) -> list[np.ndarray]:
    """The numbers of the first columns, in the table's own units."""
    mark, columns = converter.table_mark or ".", converter.table.columns[:_WIDEST]
    return [c[rows] if c.dtype.kind == "c" else parse_numbers(c[rows], mark)[0] for c in columns]


def what_is_missing(converter: Converter, found: dict[str, list[int]], guess: Guess) -> str:
    table, request = converter.table, converter.request
    above = re.split("[\t;,]", table.preamble.strip().rpartition("\n")[2])
    if not any(table.headings) and (named := request.find(above)):
        lacks = " or ".join(quantity for quantity in request.layouts[0] if quantity not in named)
        cause = f"{len(above)} headings, none of them for {lacks}," if lacks else f"{len(above)} headings"
        return (
            f"{table.origin} holds no usable {request.what}: it has {cause} above {len(table.columns)} "
            "columns. Export it again, or name every column, in order, with columns=[...]."
        )
    if not any(table.headings) and not request.chosen:
        return (
            f"{table.origin} has {len(table.columns)} columns without headings, and what they hold is in "
            f"doubt. {_names_to_try(converter, guess)}"
        )
    nearest = max(request.layouts, key=lambda layout: sum(quantity in found for quantity in layout))
    missing = [f"{name!r}" for q, name in request.chosen.items() if name is not None and q not in found]
    missing = missing or [f"for {quantity}" for quantity in nearest if quantity not in found]
    missing = missing or [f"for {quantity}" for quantity in request.quantities if quantity not in found][:1]
    return (
        f"{table.origin} holds no {request.what}: it has no column {' or '.join(missing)}. Its columns are "
        f"{table.headings!r:.1000}. If they go by other names, pass columns={request.example()}."
    )


def _names_to_try(converter: Converter, guess: Guess) -> str:
    """A list for columns= if some order of the columns looks the part, and else the names to choose from."""
    request, width = converter.request, len(converter.table.columns)
    stride = 1 + converter.table.size // 2000
    numbers = bare_numbers(converter, slice(None, None, stride))
    # A column that counts the rows can pass for a time or a frequency, so it is tried last.
    with np.errstate(all="ignore"):
        places = sorted(range(len(numbers)), key=lambda i: bool((np.diff(numbers[i]) == stride).all()))
    for size in sorted(map(len, request.ordered), reverse=True):
        for order in itertools.permutations(places, size):
            with np.errstate(all="ignore"):
                names = guess([numbers[i] for i in order])
            if names:
                columns = [names[order.index(i)] if i in order else None for i in range(width)]
                return f"They look like columns={columns}. Pass that if it is right, with any units."
    names = tuple(dict.fromkeys(name for layout in (*request.ordered, *request.layouts) for name in layout))
    return f"Name all {width} in order with columns=[...], each with any unit, from {names} or None."
