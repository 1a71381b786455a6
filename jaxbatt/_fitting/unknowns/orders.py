"""Orders between the values of two paths: `Free(below=...)` and `Free(above=...)`."""

import graphlib
from collections.abc import Sequence
from typing import Any

import numpy as np


def ordered_pairs(
    entries: Sequence[Any], names: Sequence[str], low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Rows (i, j) for each value i that may not exceed a value j. Those that limit i come before them."""
    by_path = {entry.path: entry for entry in entries}
    smaller: dict[int, set[int]] = {}
    for entry in entries:
        for word, path in (("below", entry.free.below), ("above", entry.free.above)):
            if path is None:
                continue
            if path not in by_path:
                raise ValueError(
                    f"{entry.path} is to lie {word} {path!r}, which is not free. Make it free, or give its "
                    f"value as a bound. The free paths are {list(by_path)}."
                )
            first, second = (entry, by_path[path]) if word == "below" else (by_path[path], entry)
            for each in (first, second):
                if each.present.ndim or each.free.along:
                    raise ValueError(
                        f"below and above order single numbers that have no other order, and {each.path} is "
                        "an array, or is increasing or decreasing."
                    )
            # The two are compared wherever one measurement has them both.
            together = (each.indices[np.maximum(each.members, 0)].tolist() for each in (first, second))
            for i, j in zip(*together, strict=True):
                smaller.setdefault(j, set()).add(i)
    try:
        order = list(graphlib.TopologicalSorter(smaller).static_order())
    except graphlib.CycleError as error:
        circle = " ≤ ".join(names[index] for index in error.args[1])
        raise ValueError(f"The orders form a circle: {circle}. To make values equal, tie them.") from None
    pairs = [(i, j) for j in order for i in sorted(smaller.get(j, ()))]
    least = low.copy()
    for i, j in pairs:
        if least[i] >= high[j]:
            raise ValueError(
                f"{names[j]} is at most {high[j]:g}, so it cannot lie above {names[i]}, which is at least "
                f"{least[i]:g}. Widen the bounds, or reverse the order."
            )
        least[j] = max(least[j], least[i])
    return np.array(pairs, int).reshape(-1, 2)
