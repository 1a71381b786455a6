"""Fit spectra, and write report.html, fit.json and tables.

With --circuit, each spectrum gets its own fit of that circuit, in seconds. Without it, all spectra
get one physical model of the cell, whose parts are chosen by how well they predict spectra that
are left out. That needs three or more states of charge, and takes some minutes."""

import argparse
import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import jaxbatt as jb

from .._data.drt.analysis import can_analyse
from .._fitting.analysis.folds import SAME, levels
from .._fitting.unknowns.usual import usual_arguments
from .._parameters.paths import UnknownPathError
from .._report import Origin, checks, values, words, write_report
from .._report.misses import GOOD, spectra_of
from .._report.verdict import verdict
from . import console, folder, models, options, rests, spectra, tables

SUMMARY = "fit a circuit or a physical model to spectra, and write a report"
EXAMPLES = """\
examples:
  jaxbatt fit cell.mpt --circuit "R0-p(R1,CPE1)-Wo1" --out arcs
  jaxbatt fit eis/ --circuit auto
  jaxbatt fit eis/ --cell lfp --capacity 2.5 --out cell7
  jaxbatt fit low.DTA half.DTA high.DTA --soc 20% 50% 80% --capacity 3
  jaxbatt fit "eis/cell7_{soc}_{temperature}C.csv" --cell nmc --capacity 3
  jaxbatt fit eis.csv --capacity 4.9 --rest-voltages ocv.csv --negative-ocp n.csv --positive-ocp p.csv"""
_FILES = "report.html", "fit.json", "parameters.csv", "spectra.csv", "points.csv"
_DEFAULT_CELL, _DEFAULT_MODEL = "nmc", "grouped"
_SAMPLE = 5  # So many spectra suggest a circuit.
_OF_A_CELL = "cell model capacity voltage_limits negative_ocp positive_ocp rest_voltages reached_by plain"


def describe(parser: argparse.ArgumentParser) -> None:
    spectra.describe(parser)
    group = parser.add_argument_group("a circuit")
    group.add_argument(
        "--circuit",
        metavar="TEXT",
        help='in the notation of impedance.py, such as "R0-p(R1,CPE1)-Wo1", or auto for the one that the '
        "relaxation times suggest",
    )
    group.add_argument(
        "--ordered", action="store_true", help="keep its arcs in the order written, fastest first"
    )
    group = parser.add_argument_group("or a physical model")
    group.add_argument(
        "--cell",
        metavar="NAME_OR_FILE",
        help=f"what to start from: {models.CHOICES} (default: {_DEFAULT_CELL})",
    )
    models.describe(group, "grouped, the SPMe in the parameters that spectra can tell")
    group.add_argument(
        "--rest-voltages",
        **options.all_of(rests.paths_or_volts),
        metavar="V",
        help="the voltage at rest before each spectrum, or a file with the columns SOC and voltage",
    )
    group.add_argument(
        "--reached-by", choices=("charge", "discharge"), help="how the states of charge were reached"
    )
    group.add_argument(
        "--plain", action="store_true", help="try no films, hysteresis or other parts, which is quicker"
    )
    group = parser.add_argument_group("the fit")
    group.add_argument("--fix", **options.assignments("NAME=VALUE"), help="hold a parameter, in SI units")
    group.add_argument(
        "--drop-suspect", action="store_true", help="leave out the points that fail Kramers-Kronig"
    )
    group.add_argument("--seed", type=options.whole_number, default=0, help="of the search (default: 0)")
    spectra.describe_format(parser)


def run(given: argparse.Namespace, origin: Origin) -> None:
    model = _circuit(given) if given.circuit is not None else _cell(given, origin)
    settings = {"fixed": {name: _number(name, text) for name, text in given.fix}, "seed": given.seed}
    besides = [
        given.negative_ocp,
        given.positive_ocp,
        given.cell and Path(given.cell),
        *(given.rest_voltages or ()),
    ]
    read = spectra.gather(given, origin, [path for path in besides if isinstance(path, Path)])
    if given.circuit is None:
        read = _placed(read, given, origin)
    voltages = rests.gather(given, read, origin)
    if given.drop_suspect:
        read = _cleaned(read, origin)
    if model is None:
        model = _suggested(read, given.ordered)
    # A wrong name to fix, and a capacity that cannot be right, are refused before anything is written.
    _check_fixed(model, settings["fixed"])
    if given.circuit is None:
        usual_arguments(model, [*read, *voltages], list(settings["fixed"]))
    folder.prepare(given.out, _FILES, origin)
    spectra.announce(read)
    if given.circuit is None:
        results = [_fit_cell(model, read, voltages, given, settings, origin)]
    else:
        results = _fit_circuit(model, read, settings, origin)
    _write(results, given.out, origin, as_list=given.circuit is not None and len(read) > 1)


def _number(name: str, text: str) -> float:
    if not isinstance(value := options.number_or_text(text), float):
        raise ValueError(f"--fix {name} takes a plain number in SI units, got {text!r}.")
    return value


def _check_fixed(model: Any, fixed: dict[str, float]) -> None:
    names = list(jb.parameters(model))
    try:
        jb.replace(model, fixed)
    except UnknownPathError as error:
        choice = "" if "Did you mean" in str(error) else f"It has {words.listed(names, 60)}."
        raise ValueError(f"--fix: {console.cause(error)}{choice}") from None
    if fixed.keys() >= set(names):
        raise ValueError("--fix holds every value, so nothing is left to fit.")


def _circuit(given: argparse.Namespace) -> jb.Circuit | None:
    """None if the spectra are to suggest it."""
    if idle := [name for name in _OF_A_CELL.split() if getattr(given, name)]:
        raise ValueError(
            f"--{idle[0].replace('_', '-')} is for a physical model. Leave out either it or --circuit."
        )
    return None if given.circuit.lower() == "auto" else jb.Circuit(given.circuit, ordered=given.ordered)


def _cell(given: argparse.Namespace, origin: Origin) -> Any:
    if given.ordered:
        raise ValueError("--ordered is for a circuit. Give one with --circuit.")
    model = models.build(given.cell or _DEFAULT_CELL, given, origin, _DEFAULT_MODEL)
    if isinstance(model, jb.Circuit):
        raise ValueError(f'{given.cell} holds a circuit. Fit it with --circuit "{model.text}".')
    has_own = given.positive_ocp and (given.negative_ocp or isinstance(model, jb.HalfCell))
    if (name := models.built_in(given.cell or _DEFAULT_CELL)) and not has_own:
        origin.borrowed = f"the built-in cell {name}"
    return model


def _placed(read: list[jb.Spectrum], given: argparse.Namespace, origin: Origin) -> list[jb.Spectrum]:
    """The spectra that have a state of charge."""
    if all(spectrum.soc is None for spectrum in read):
        raise ValueError(
            f"A physical model needs states of charge, and {read[0].labels['file']} gives none. Give them "
            'with --soc, or by a pattern such as "eis_{soc}.csv". Or fit a circuit, with --circuit auto.'
        )

    def place(spectrum: jb.Spectrum) -> jb.Spectrum:
        if spectrum.soc is None:
            raise ValueError("It has no state of charge. Give them all with --soc.")
        return dataclasses.replace(spectrum, reached_by=given.reached_by or spectrum.reached_by)

    return spectra.each_of(read, place, origin)


def _cleaned(read: list[jb.Spectrum], origin: Origin) -> list[jb.Spectrum]:
    dropped: list[int] = []

    def clean(spectrum: jb.Spectrum) -> jb.Spectrum:
        (check,) = checks.checked([spectrum])
        if check and check.grade == "invalid":
            raise ValueError("It fails the Kramers-Kronig check, and dropping points does not mend it.")
        dropped.append(int(check.suspect.sum()) if check else 0)
        return check.cleaned() if check else spectrum

    kept = spectra.each_of(read, clean, origin)
    if any(dropped):
        of = words.spectra_count(sum(map(bool, dropped)))
        console.note(origin, f"--drop-suspect left out {sum(dropped)} of the points of {of}.")
    return kept


def _suggested(read: list[jb.Spectrum], ordered: bool) -> jb.Circuit:
    """The circuit of the relaxation times, with fewer arcs if more of the values can then be quoted."""
    usable = [each for each in read if can_analyse(each)] or read[:1]
    sample = [usable[at] for at in np.unique(np.linspace(0, len(usable) - 1, _SAMPLE).round().astype(int))]
    texts = [checks.usual_circuit([jb.drt(each) for each in sample])]
    for number in range(texts[0].count("p("), 1, -1):
        texts.append(texts[-1].replace(f"-p(R{number},CPE{number})", ""))
    shares = {}
    for text in texts if len(texts) > 1 else ():
        results = jb.fit_many(jb.Circuit(text, ordered=ordered), sample)
        if not np.median([result.errors for result in results]) <= GOOD / 2:
            break
        judged = [each for result in results for each in values.fitted_values(result, Origin())]
        shares[text] = np.mean([each.quote == "yes" for each in judged])
    return jb.Circuit(max(shares, key=shares.__getitem__, default=texts[0]), ordered=ordered)


def _fit_circuit(
    circuit: jb.Circuit, read: list[jb.Spectrum], settings: dict[str, Any], origin: Origin
) -> list[jb.FitResult]:
    console.say(f"Fitting the circuit {circuit.text}" + " to each spectrum" * (len(read) > 1) + ".")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ of \d+ fits failed")  # Each is named below.
        results = jb.fit_many(circuit, read, **settings)
    for name, result in zip(words.names_of(read), results, strict=True):
        if result.model is None:
            console.leave_out(origin, name, f"The fit {result.search['outcome']}.")
    return [result for result in results if result.model is not None]


def _fit_cell(
    model: Any,
    read: list[jb.Spectrum],
    voltages: list[jb.RestVoltage],
    given: argparse.Namespace,
    settings: dict[str, Any],
    origin: Origin,
) -> jb.FitResult:
    groups = {name: levels([getattr(each, name) for each in read], SAME[name]) for name in SAME}
    points = len(set(zip(*groups.values(), strict=True)))
    data: list[jb.Spectrum | jb.RestVoltage] = [*read, *voltages]
    if (name := models.built_in(given.cell or _DEFAULT_CELL)) and not given.capacity:
        capacity = words.number(models.capacity_of(model) or np.nan)
        console.note(
            origin, f"The capacity is taken to be that of {name}, {capacity} A h. Give yours with --capacity."
        )
    if not given.cell and origin.borrowed:
        console.note(origin, "The chemistry is taken to be NMC against graphite. Give another with --cell.")
    if points < len(read):
        console.note(
            origin,
            f"Some of the {len(read)} spectra share a state of charge and a temperature, and are fitted as "
            "repeats on one cell. If they are of other cells or ages, choose with --only.",
        )
    if points >= 3 and not given.plain:
        console.say(
            f"Fitting the {type(model).__name__}, and choosing its parts. That may take some minutes."
        )
        console.say("The first fit of a kind compiles, and later ones are quicker.")
        return jb.auto_fit(model, data, **settings)
    console.say(f"Fitting the {type(model).__name__}. The first fit of a kind compiles.")
    result = jb.fit(model, data, **settings)
    if points < 3:
        return result
    console.say("Leaving out spectra in turn.")
    by = next((name for name, members in groups.items() if members.max() >= 2), "spectrum")
    return dataclasses.replace(result, validation=jb.cross_validate(result, by))


def _write(results: Sequence[jb.FitResult], out: Path, origin: Origin, as_list: bool) -> None:
    """The fit goes first, as it took longest."""
    report, saved, parameters, overview, points = folder.make_room(out, _FILES)
    jb.save(list(results) if as_list else results[0], saved)
    console.say("Writing the report.")
    pairs = spectra_of(results)
    fitted = [spectrum for spectrum, _ in pairs]
    found = checks.checked(fitted)
    rows: list[dict[str, Any]] = [
        {"kramers_kronig": check and check.grade, "fitted_error": error}
        for check, error in zip(found, np.concatenate([result.errors for result in results]), strict=True)
    ]
    if (validation := results[0].validation) is not None:
        for row, left_out, plain in zip(
            rows, validation.errors, validation.interpolation_errors, strict=True
        ):
            row |= {"left_out_error": left_out, "interpolation_error": plain}
    columns = [_parameters(result, origin) for result in results]
    if isinstance(results[0].model, jb.Circuit):
        tables.write(parameters, fitted, columns)
        for row, own in zip(rows, columns, strict=True):
            for name, value, error in zip(own["parameter"], own["value"], own["standard_error"], strict=True):
                row |= {name: value, f"{name}_error": error}
    else:
        jb.write_table(columns[0], parameters)
    tables.write(overview, fitted, rows)
    tables.write(points, fitted, [tables.points(spectrum, "model", z) for spectrum, z in pairs])
    write_report(results, report, origin, found)
    console.conclude(verdict(results, origin, found), origin)
    folder.announce(out, _FILES)


def _parameters(result: jb.FitResult, origin: Origin) -> dict[str, Any]:
    """The free numbers and then the derived ones, with whether each can be quoted."""
    free, derived = result.to_columns(), result.to_columns(derived=True)
    judged = [*values.fitted_values(result, origin), *values.derived_values(result)]
    blank = [None] * len(derived["value"])
    columns = {
        name: [*np.asarray(column).tolist(), *derived.get(name, blank)] for name, column in free.items()
    }
    return columns | {"quote": [each.quote for each in judged], "reason": [each.reason for each in judged]}
