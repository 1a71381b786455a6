"""Which rows and columns of a table make one spectrum."""

import dataclasses
import itertools
import re

import numpy as np

from .headings import squash
from .request import Request
from .selection import Selection
from .table import SPECTRUM_INDEX, Table, warn

# Columns that tell spectra apart by their meaning. Any other might be a reading that drifts, or a range.
_IDENTIFIER = re.compile(
    "(spectrum|sweep|scan|loop|z?cycle|file|cell|sample|replicate|run|model|label|name|reachedby)"
    "(id|name|number|no|index)?"
)
_STEPS = {"soc": 0.005, "temperature": 3.0}  # Smaller changes than these are drift within a sweep.
_LONG = 5  # So many points in one direction are unlikely to be chance.


def side_by_side(table: Table, request: Request) -> list[Table]:
    """The blocks of a table that repeats all its headings for each spectrum, as spreadsheets often do."""
    starts = request.find(table.headings).get("frequency", [])
    if (
        len(starts) < 2
        or request.headings is not None
        or any(isinstance(c, int) for c in request.chosen.values())
    ):
        return [table]
    width = starts[1] - starts[0]
    blocks = [
        dataclasses.replace(
            table, headings=table.headings[i : i + width], columns=table.columns[i : i + width]
        )
        for i in range(0, len(table.headings), width)
    ]
    blocks = [block for block in blocks if any(block.headings)]
    same = len({tuple(filter(None, block.headings)) for block in blocks}) == 1
    return blocks if same and request.accepts(blocks[0].headings) else [table]


def split_sweeps(selection: Selection) -> list[np.ndarray]:
    """The indices of each sweep, in the order in which the sweeps begin."""
    frequency = selection.values["frequency"]
    groups = [np.arange(len(frequency))]
    if SPECTRUM_INDEX in selection.others:
        return sorted(_by_value(groups[0], selection.others[SPECTRUM_INDEX]), key=lambda sweep: sweep[0])
    conditions = [(selection.values[q], step) for q, step in _STEPS.items() if q in selection.values]
    for values, step in conditions:
        if not np.isnan(values).any():
            groups = [part for group in groups for part in _by_gaps(group, values, step)]
    for heading, cells in selection.others.items():
        if _IDENTIFIER.fullmatch(squash(heading)):
            splits = [(group, _by_value(group, cells)) for group in groups]
            groups = [p for group, parts in splits for p in (parts if min(map(len, parts)) > 1 else [group])]
    columns = [values for values, _ in conditions] + list(selection.others.values())
    sweeps = [sweep for group in groups for sweep in _split(group, selection, columns)]
    return sorted(sweeps, key=lambda sweep: sweep[0])


def _parts(group: np.ndarray, codes: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(codes, kind="stable")
    return np.split(group[order], 1 + np.flatnonzero(np.diff(codes[order])))


def _by_value(group: np.ndarray, cells: np.ndarray) -> list[np.ndarray]:
    return _parts(group, np.unique(cells[group], return_inverse=True)[1])


def _by_gaps(group: np.ndarray, values: np.ndarray, step: float) -> list[np.ndarray]:
    distinct, codes = np.unique(values[group], return_inverse=True)
    return _parts(group, np.cumsum(np.diff(distinct, prepend=distinct[0]) > step)[codes])


def _split(group: np.ndarray, selection: Selection, columns: list[np.ndarray]) -> list[np.ndarray]:
    frequency = selection.values["frequency"][group]
    runs = _runs(frequency)
    in_long_runs = sum(len(run) for run in runs if len(run) >= _LONG)
    if in_long_runs >= 0.7 * len(group) and np.mean(np.diff(frequency) == 0) < 0.25:
        return [group[sweep] for sweep in _join_runs(runs, np.log(frequency))]
    distinct = len(np.unique(frequency))
    if distinct == len(group):
        return [group]
    # The rows are shuffled or interleaved. A column tells sweeps apart if each of its values has most
    # frequencies, and fewer of them twice.
    for i, cells in enumerate(columns):
        parts = _by_value(group, cells)
        sizes = [len(np.unique(selection.values["frequency"][part])) for part in parts]
        if sum(sizes) > distinct and np.median(sizes) >= max(2, 0.75 * distinct):
            return [sweep for part in parts for sweep in _split(part, selection, columns[i + 1 :])]
    if np.count_nonzero(np.diff(frequency)) == distinct - 1:  # Each frequency is measured again at once.
        return [group]
    starts = [0]
    seen: set[float] = set()
    for i, value in enumerate(frequency.tolist()):
        if value in seen:
            starts.append(i)
            seen.clear()
        seen.add(value)
    if np.diff(starts).min() >= 0.75 * distinct:
        return np.split(group, starts[1:])
    warn(
        f"{selection.table.origin} repeats frequencies in no order, so its rows were kept as one spectrum. "
        "If they are several, add a column 'spectrum' that names each."
    )
    return [group]


def _runs(frequency: np.ndarray) -> list[np.ndarray]:
    """The stretches in which the frequency keeps one direction."""
    starts, direction = [0], 0
    steps = np.sign(np.diff(frequency)).tolist()
    for i, step in enumerate(steps, 1):
        if step * direction < 0:
            # A sweep that turns back measures the turning point twice, once for each direction.
            turns = steps[i - 2] == 0 and steps[i : i + 1] == [step]
            starts.append(i - turns)
            direction = step if turns else 0
        elif step:
            direction = step
    return np.split(np.arange(len(frequency)), starts[1:])


def _join_runs(runs: list[np.ndarray], position: np.ndarray) -> list[np.ndarray]:
    """Runs are sweeps, except for one that extends the range of the last, or a few points out of place."""
    sweeps = [[runs[0]]]
    low, high = position[runs[0]].min(), position[runs[0]].max()
    for run in runs[1:]:
        values = position[run]
        restarts = abs(values[0] - position[sweeps[-1][0][0]]) < 0.02
        overlaps = np.mean((values >= low) & (values <= high)) > 0.3 or (
            values.min() <= low and high <= values.max()
        )
        if restarts or (
            overlaps
            and len(run) >= _LONG
            and sum(map(len, sweeps[-1])) >= _LONG
            and not _fills_gaps(sweeps[-1], run, position)
        ):
            sweeps.append([run])
            low, high = values.min(), values.max()
        else:
            sweeps[-1].append(run)
            low, high = min(low, values.min()), max(high, values.max())
    return [np.concatenate(sweep) for sweep in sweeps]


def _fills_gaps(sweep: list[np.ndarray], run: np.ndarray, position: np.ndarray) -> bool:
    """Whether the two together make one evenly spaced grid, as interlaced passes of one sweep do."""
    steps = np.diff(np.sort(position[list(itertools.chain(*sweep, run))]))
    return bool(steps.min() > 0.8 * steps.max())
