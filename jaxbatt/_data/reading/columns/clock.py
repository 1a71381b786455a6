"""Times written as clocks and dates, turned into seconds."""

import contextlib
import itertools
import re
import warnings

import numpy as np

from .cells import is_text, sample_of, unpacked

EPOCH = 1e9  # More seconds than these count from 1970, and not from the start of a test.
DAY = 86400.0
_CHUNK = 2048  # So many cells are converted at a time.
_CLOCK = re.compile(
    r"(?:(\d+)(?:\s*d(?:ays?)?,?\s*|[.:\s-](?=\d+:\d+:)))?(\d+):(\d\d?)(?::(\d\d?))?([.,]\d+)?\s*([ap]m)?",
    re.I,
)
_MILLISECONDS = re.compile(r"(:\d\d?:\d\d?):(?=\d{3}(?:;|$))")  # They may follow a colon, as in 0:01:30:500.
_PLAIN_CLOCKS = re.compile(r"(?:[0-9]++:[0-9][0-9]?:[0-9][0-9]?(?:\.[0-9]++)?(?:;(?!\Z)|\Z))++")
_DATE = re.compile(
    r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{2,4}(?![\d:])|"
    r"[A-Za-z]{3,9}\.? \d\d?,? \d{4}|\d\d? [A-Za-z]{3,9} \d{4}"
)
_NUMERIC_DATE = re.compile(r"\d\d?([-/.])\d\d?\1(\d{4}|\d\d)(,?\s+)\d+:\d\d(:\d\d)?[.,]?\d*(\s*[ap]m)?", re.I)


def holds_dates(cells: np.ndarray) -> bool:
    """Whether the cells give the day, with or without the time of day."""
    return cells.dtype.kind == "M" or (is_text(cells) and bool(_most(_DATE, _filled(cells))))


def are_serial_dates(numbers: np.ndarray) -> bool:
    """Whether they could be a spreadsheet's count of days, for the years from 1982 to 2091."""
    return bool(numbers.min() > 30_000 and numbers.max() < 70_000)


def parse_times(cells: np.ndarray, unit: str, dates: np.ndarray | None, where: str) -> np.ndarray | None:
    """Seconds from some origin, NaN where a cell holds no time. None if the column holds plain numbers.

    `unit` is the heading's, such as "mm:ss". `dates` is a column of days that goes with times of day.
    """
    if cells.dtype.kind in "Mm":
        known = cells[~np.isnat(cells)]
        origin = known[0] if known.size and cells.dtype.kind == "M" else np.timedelta64(0, "s")
        return (cells - origin) / np.timedelta64(1, "s") if known.size else np.full(len(cells), np.nan)
    if not is_text(cells):
        return None
    sample = _filled(cells)
    if stamps := _most(_DATE, sample):
        return _from_dates(cells, stamps[len(stamps) // 2], where)
    if not (clocks := _most(_CLOCK, sample)):
        return None
    seconds = _from_clocks(cells, clocks, unit, where)
    if dates is None or not is_text(dates) or not (known := seconds[~np.isnan(seconds)]).size:
        return seconds
    days = _most(_DATE, _filled(dates))
    # A clock that starts near zero and never falls is the time since the start, whatever the date does.
    if days and ":" not in days[0] and known.max() < DAY and (known[0] >= 60 or (np.diff(known) < 0).any()):
        space = " " if cells.dtype.kind != "S" or dates.dtype.kind != "S" else b" "
        dates, cells = (unpacked(c) if space == " " else c for c in (dates, cells))
        return _from_dates(
            np.strings.add(np.strings.add(dates, space), cells), f"{days[0]} {clocks[0]}", where
        )
    return seconds


def _filled(cells: np.ndarray) -> list[str]:
    return [cell for cell in sample_of(cells, 50) if cell]


def _most(pattern: re.Pattern, sample: list[str]) -> list[str]:
    matches = [cell for cell in sample if pattern.match(cell)]
    return matches if 2 * len(matches) > len(sample) else []


def _from_clocks(cells: np.ndarray, sample: list[str], unit: str, where: str) -> np.ndarray:
    parts = [m for cell in sample if (m := _CLOCK.fullmatch(cell))]
    in_hours = "h" in unit.lower() or any(m[6] for m in parts)
    if parts and not in_hours and not re.search("m|s", unit.lower()) and not any(m[4] or m[5] for m in parts):
        raise ValueError(
            f"{where}: {sample[-1]!r} could be hours and minutes or minutes and seconds. "
            'Pass units={"time": "hh:mm"} or units={"time": "mm:ss"}.'
        )
    seconds = np.full(len(cells), np.nan)
    for start in range(0, len(cells), _CHUNK):
        chunk = unpacked(cells[start : start + _CHUNK]).tolist()
        joined = _MILLISECONDS.sub(r"\1.", ";".join(chunk).replace(",", "."))
        if _PLAIN_CLOCKS.fullmatch(joined) and joined.count(";") == len(chunk) - 1:
            fields = np.array(joined.replace(";", ":").split(":"), dtype=np.float64)
            seconds[start : start + _CHUNK] = fields[::3] * 3600 + fields[1::3] * 60 + fields[2::3]
        else:
            seconds[start : start + _CHUNK] = [_clock_seconds(cell, in_hours) for cell in chunk]
    return seconds


def _clock_seconds(cell: str, in_hours: bool) -> float:
    if not (m := _CLOCK.fullmatch(_MILLISECONDS.sub(r"\1.", cell))):
        return np.nan
    days, hours, minutes, whole, fraction, half = m.groups()
    if whole is None:
        hours, minutes, whole = (hours, minutes, "0") if in_hours and not fraction else ("0", hours, minutes)
    hour = float(hours) % 12 + 12 * (half.lower() == "pm") if half else float(hours)
    second = float(whole + (fraction or "").replace(",", "."))
    return float(days or 0) * DAY + hour * 3600 + float(minutes) * 60 + second


def _from_dates(cells: np.ndarray, example: str, where: str) -> np.ndarray:
    if not (m := _NUMERIC_DATE.fullmatch(example)):
        return _elapsed(
            cells, ["ISO8601" if re.match(r"\d{4}\D\d\d\D\d\d.\d\d:[^APap]*$", example) else "mixed"]
        )
    year = "%Y" if len(m[2]) == 4 else "%y"
    clock = m[3].replace(",", ".") + ("%I" if m[5] else "%H") + ":%M"
    half = m[5][:-2] + "%p" if m[5] else ""
    readings = [
        _elapsed(cells, [m[1].join([*order, year]) + clock + end + half for end in (":%S", ":%S.%f", "")])
        for order in (("%d", "%m"), ("%m", "%d"))
    ]
    readings.sort(key=_implausibility)
    best, other = map(_implausibility, readings)
    # The wrong order of day and month fails, runs backwards, or makes a month of one night.
    if best[:2] < other[:2] or best[2] < DAY or np.array_equal(readings[0], readings[1], equal_nan=True):
        return readings[0]
    raise ValueError(
        f"{where}: {example!r} could have the day or the month first. Write the dates as 2024-12-31, "
        'or choose a column of elapsed time with columns={"time": ...}.'
    )


def _implausibility(seconds: np.ndarray) -> tuple[int, bool, float]:
    steps = np.diff(seconds[~np.isnan(seconds)])
    return int(np.isnan(seconds).sum()), bool((steps < 0).any()), float(np.abs(steps).max(initial=0))


def _elapsed(cells: np.ndarray, formats: list[str]) -> np.ndarray:
    import pandas as pd

    def parse(texts: list[str], form: str) -> np.ndarray:
        if form != "mixed":
            texts = [text.replace(",", ".") for text in texts]
        parsed = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
        return parsed.tz_localize(None).to_numpy().astype("datetime64[us]")

    stamps = np.full(len(cells), np.datetime64("NaT", "us"))
    # pandas warns of zones that it does not know, and fails on some numbers that are too large for a date.
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError, OverflowError):
        # A format that fails is slow, so the likeliest goes first.
        formats = sorted(formats, key=lambda form: np.isnat(parse(sample_of(cells, 20), form)).sum())
        for start, form in itertools.product(range(0, len(cells), 8 * _CHUNK), formats):
            if (todo := start + np.flatnonzero(np.isnat(stamps[start : start + 8 * _CHUNK]))).size:
                stamps[todo] = parse(unpacked(cells[todo]).tolist(), form)
    return (stamps - stamps[np.isnat(stamps).argmin()]) / np.timedelta64(1, "s")
