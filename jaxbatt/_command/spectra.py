"""From the files on a command line to spectra. Each file is read on its own, so that none spoils another."""

import argparse
import contextlib
import dataclasses
import re
import warnings
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from .._checks import ROOM_TEMPERATURE
from .._data import Spectrum, read_spectra
from .._data.reading.formats.sources import Single, natural_order
from .._fitting.results.summary import count, table
from .._report import Origin, words
from . import console, files, options
from .wording import in_flags

T = TypeVar("T")
_CONDITIONS = "soc", "temperature"
_NEAR = {"soc": (options.states_of_charge, 0.005), "temperature": (options.temperatures, 3)}
MOST_LISTED = 20


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help='files, folders, or patterns such as "eis/cell7_{soc}.DTA"'
    )
    group = parser.add_argument_group("the spectra")
    group.add_argument(
        "--soc",
        **options.all_of(options.states_of_charge),
        help="the states of charge, as 0.5 or 50%%: one for all, for each file or for each spectrum. "
        "Without it they come from a column, or from names such as cell_soc50.mpt",
    )
    group.add_argument(
        "--temperature",
        **options.all_of(options.temperatures),
        metavar="T",
        help="as 25C or 298.15K, given in the same way (default: a column, names such as 25degC, or else "
        "25C)",
    )
    group.add_argument(
        "--only",
        **options.assignments("COLUMN=VALUE"),
        help="keep the spectra with this value or in this range, as in cell=A or soc=10%%..90%%",
    )
    group.add_argument(
        "--frequencies",
        nargs=2,
        type=options.hertz,
        metavar=("LOW", "HIGH"),
        help="keep the points between these",
    )


def describe_format(parser: argparse.ArgumentParser) -> None:
    options.describe_format(
        parser, "--imag-sign", "1 if the file holds Im Z, -1 if it holds -Im Z", "impedance=mohm"
    )


class _File(NamedTuple):
    """What came of reading one."""

    source: Single
    spectra: list[Spectrum]
    warnings: list[str]
    error: str = ""


def gather(given: argparse.Namespace, origin: Origin, besides: Collection[Path] = ()) -> list[Spectrum]:
    """All the spectra that can be read, each with the label "file"."""
    sources, settings = files.find(given.files, given.out, besides), options.format_of(given)
    settings["imag_sign"] = given.sign
    paths = [source.content for source in sources]
    stated = {name: values for name in _CONDITIONS if (values := getattr(given, name))}
    named = {name: files.stated_in_names(paths, name) for name in _CONDITIONS if name not in stated}
    common = {name: values[0] for name, values in stated.items() if len(values) == 1}
    found = [_read_named(source, named, settings | common) for source in sources]
    if not any(each.spectra for each in found):
        others = f" Nor can {count(len(found) - 1, 'other file')} be read." * (len(found) > 1)
        raise ValueError(found[0].error + others)
    if lists := {name: _shares(name, values, found) for name, values in stated.items() if len(values) > 1}:
        _warn_of_order(paths, origin)
        found = [
            _read(each.source, settings | common | {name: own[at] for name, own in lists.items()})
            if each.spectra
            else each
            for at, each in enumerate(found)
        ]
    spectra = []
    for each, name in zip(found, files.short_names(paths), strict=True):
        if each.error:
            console.leave_out(origin, str(each.source.content), each.error)
            continue
        files.remember(origin, each.source.content)
        for sentence in each.warnings:
            console.note(origin, sentence)
        for spectrum in each.spectra:
            labels = {key: _as_text(value) for key, value in {"file": name, **spectrum.labels}.items()}
            spectra.append(dataclasses.replace(spectrum, labels=labels))
    return _within(_chosen(spectra, given.only), given.frequencies, origin)


def _as_text(label: Any) -> Any:
    """A file's name may hold bytes that are no Unicode, which no table or plot can take."""
    return re.sub("[\ud800-\udfff]", "\ufffd", label) if isinstance(label, str) else label


def _read(source: Single, settings: dict[str, Any]) -> _File:
    try:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as raised:
            spectra = read_spectra(source, **settings)  # type: ignore[arg-type]
    except Exception as error:  # The readers of vendors' formats raise all kinds.
        return _File(source, [], [], console.naming(str(source.content), console.cause(error)))
    return _File(source, spectra, [in_flags(str(each.message)) for each in raised])


def _read_named(source: Single, named: dict[str, dict[Path, Any]], settings: dict[str, Any]) -> _File:
    """Read a file. Where neither a flag, a pattern nor a column gives a condition, its name may."""
    found = _read(source, settings)
    lacking = {
        "soc": all(spectrum.soc is None for spectrum in found.spectra),
        "temperature": all(spectrum.temperature == ROOM_TEMPERATURE for spectrum in found.spectra),
    }
    for name, fields in named.items():
        if found.spectra and lacking[name] and source.content in fields and name not in source.fields:
            again = _read(
                Single(source.content, found.source.fields | {name: fields[source.content]}), settings
            )
            found = again if again.spectra else found
    return found


def _shares(name: str, values: list[float], found: Sequence[_File]) -> list[Any]:
    """Each file's share of a list. It may count the spectra, all the files, or only those that were read."""
    sizes = [len(each.spectra) for each in found]
    ways = []
    for counts in [1] * len(sizes), [min(size, 1) for size in sizes], sizes:
        if sum(counts) == len(values):
            rest = iter(values)
            taken = [[next(rest) for _ in range(number)] for number in counts]
            ways.append(
                [own * size if len(own) == 1 else own for own, size in zip(taken, sizes, strict=True)]
            )
    unread = [str(each.source.content) for each in found if not each.spectra]
    if ways and all(way == ways[0] for way in ways):
        return ways[0]
    read = f"{words.spectra_count(sum(sizes))} came from {count(len(sizes) - len(unread), 'file')}"
    if ways:
        raise ValueError(
            f"--{name} could count the files or the spectra, as {read}, and none from "
            f"{words.listed(unread, 2)}. Name only the files that can be read."
        )
    raise ValueError(
        f"--{name} has {len(values)} values, but "
        f"{read}{f', and none from {words.listed(unread, 2)}' * bool(unread)}. Give one for all, one for "
        "each file, or one for each spectrum."
    )


def _warn_of_order(paths: list[Path], origin: Origin) -> None:
    """A shell puts eis_10 before eis_5, and a list of values hardly does."""
    by_number = sorted(paths, key=natural_order)
    if paths != by_number and sorted(paths, key=lambda path: str(path).lower()) != by_number:
        console.note(
            origin,
            "The values go to the files in the order given, "
            f"{words.listed([path.name for path in paths], 4)}, which is not that of their numbers. For "
            "that order, put the pattern in quotes or name the folder.",
        )


def has_value(own: Any, name: str, wanted: str) -> bool:
    """Whether a label or a condition is what --only asks for: a value, or a range such as 10%..90%."""
    first, dots, last = wanted.partition("..")
    ends = [first, last if dots else first]
    read, slack = _NEAR.get(name, (lambda texts: map(float, texts), 0))
    with contextlib.suppress(ValueError, TypeError, argparse.ArgumentTypeError):
        low, high = sorted(read(ends))
        return low - slack <= float(own) <= high + slack
    return str(own) == wanted


def _chosen(spectra: list[Spectrum], only: Sequence[tuple[str, str]]) -> list[Spectrum]:
    """Several values for one name are alternatives."""
    for name in dict(only):
        wanted = [value for key, value in only if key == name]
        facts = [
            {**{key: getattr(each, key) for key in (*_CONDITIONS, "reached_by")}, **each.labels}
            for each in spectra
        ]
        if name not in (names := list(dict.fromkeys(key for each in facts for key in each))):
            raise ValueError(
                f"--only {name}: the spectra have no such column, only {words.listed(names, 12)}."
            )
        own = [each.get(name) for each in facts]
        spectra = [
            s for s, value in zip(spectra, own, strict=True) if any(has_value(value, name, w) for w in wanted)
        ]
        if not spectra:
            present = words.listed(list(dict.fromkeys(map(str, own))), 12)
            raise ValueError(f"--only {name}={wanted[0]} leaves no spectrum. The values are {present}.")
    return spectra


def _within(spectra: list[Spectrum], window: Sequence[float] | None, origin: Origin) -> list[Spectrum]:
    if window is None:
        return spectra
    low, high = sorted(window)
    return each_of(spectra, lambda spectrum: spectrum.between(low, high), origin)


def each_of(spectra: Sequence[Spectrum], work: Callable[[Spectrum], T], origin: Origin) -> list[T]:
    """Some work on each spectrum. One for which it fails is left out, unless it fails for all."""
    done, failures = [], []
    for name, spectrum in zip(words.names_of(spectra), spectra, strict=True):
        try:
            with console.warnings_as_notes(origin, name):
                done.append(work(spectrum))
        except ValueError as error:
            failures.append((name, console.cause(error)))
    if not done:
        raise ValueError(console.naming(*failures[0]))
    for failure in failures:
        console.leave_out(origin, *failure)
    return done


def announce(spectra: Sequence[Spectrum]) -> None:
    """Show what was read, so that a wrong SOC or unit is seen before a long fit."""
    rows = [
        (
            str(each.labels["file"]),
            "" if each.soc is None else f"{100 * each.soc:.4g} %",
            f"{each.temperature - 273.15:.3g} °C",
            str(len(each)),
            f"{words.number(each.frequency.min())} to {words.number(each.frequency.max())} Hz",
            " to ".join(words.number(float(end(abs(each.impedance)))) for end in (min, max)) + " Ω",
        )
        for each in spectra[:MOST_LISTED]
    ]
    console.say(f"Read {words.spectra_count(len(spectra))}.")
    console.say(table([("file", "SOC", "temperature", "points", "frequency", "|Z|"), *rows], "<>>><<"))
    console.say(f"and {len(spectra) - len(rows)} more\n" * (len(spectra) > len(rows)))
