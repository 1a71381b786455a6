"""Run a fitted model or a known cell through a record of current or the steps of a cycler, or
compute its spectra. It writes simulation.html and simulation.csv. Charging current is positive."""

import argparse
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import jaxbatt as jb

from .._checks import ROOM_TEMPERATURE
from .._report import Origin, page, words
from .._report.misses import GOOD_VOLTS, POOR_VOLTS, grade_of
from .._report.origin import reproduction
from . import console, files, folder, models, options, steps

SUMMARY = "predict a drive cycle, a cycler's steps or spectra"
EXAMPLES = """\
examples:
  jaxbatt simulate cell7/fit.json drive.csv --soc 80%
  jaxbatt simulate chen2020 --step "discharge 1C until 2.5V" --step "rest 30min"
  jaxbatt simulate cell.bpx.json --soc 20% --step "charge 2A until 4.2V" --step "hold 4.2V until C/20"
  jaxbatt simulate cell7/fit.json --frequencies 1mHz 10kHz --soc 25% 75% --temperature 10C"""
_FILES = "simulation.html", "simulation.csv"
_DEFAULT_MODEL = "dfn"
_POINTS_IN_A_DECADE = 10


class _Outcome(NamedTuple):
    verdict: page.Verdict
    table: Any
    drawings: dict[str, Callable[[], Any]]
    failure: str = ""


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cell", metavar="CELL", help=models.CHOICES)
    parser.add_argument(
        "record",
        nargs="?",
        type=Path,
        metavar="RECORD",
        help="a file with time and current. If it has the voltage too, the model is compared with that",
    )
    group = parser.add_argument_group("the run (default: a discharge at 1C)")
    group.add_argument(
        "--step",
        action="append",
        metavar="TEXT",
        help="in place of a record: charge, discharge, hold or rest, as in the examples. Repeat it for "
        "each step",
    )
    group.add_argument(
        "--frequencies",
        nargs=2,
        type=options.hertz,
        metavar=("LOW", "HIGH"),
        help="in place of a run: spectra",
    )
    group.add_argument(
        "--soc",
        **options.all_of(options.states_of_charge),
        help="at the start, as 0.8 or 80%% (default: from the record's first voltage, full before a "
        "discharge, and empty before a charge). Spectra take several",
    )
    group.add_argument(
        "--temperature",
        **options.all_of(options.temperatures),
        metavar="T",
        help="as 25C (default: the record's, or 25C)",
    )
    models.describe(parser.add_argument_group("the cell"), _DEFAULT_MODEL)
    meaning = "1 if charging is positive in the file, -1 if discharging is"
    options.describe_format(parser, "--current-sign", meaning, "current=mA")


def run(given: argparse.Namespace, origin: Origin) -> None:
    if sum(map(bool, (given.record, given.step, given.frequencies))) > 1:
        raise ValueError("Give only one of a record, --step and --frequencies.")
    if not given.frequencies and max(len(given.soc or ()), len(given.temperature or ())) > 1:
        raise ValueError("A run starts from one --soc at one --temperature. Only spectra take several.")
    model = models.build(given.cell, given, origin, _DEFAULT_MODEL)
    predict = _spectra if given.frequencies else _record if given.record else _protocol
    outcome = predict(model, given, origin)
    verdict = outcome.verdict._replace(sections={**outcome.verdict.sections, **origin.warnings()})
    report, table = folder.make_room(given.out, _FILES)
    jb.write_table(outcome.table, table)
    content = page.verdict_box(verdict), page.section("Plots", page.figures(outcome.drawings))
    page.write(
        report, f"A simulation of {given.cell}, by the {type(model).__name__}", content, reproduction(origin)
    )
    console.conclude(verdict, origin)
    folder.announce(given.out, _FILES)
    if outcome.failure:
        raise ValueError(f"The run {outcome.failure}")


def _begin(model: Any, given: argparse.Namespace, origin: Origin) -> None:
    folder.prepare(given.out, _FILES, origin)
    console.say(
        f"Running the {type(model).__name__}. The first run of a kind compiles, and later ones are quicker."
    )


def _spectra(model: Any, given: argparse.Namespace, origin: Origin) -> _Outcome:
    low, high = sorted(given.frequencies)
    frequency = np.geomspace(high, low, round(_POINTS_IN_A_DECADE * np.log10(high / low)) + 1)
    kelvin = np.array(given.temperature or [ROOM_TEMPERATURE])[:, None]
    _begin(model, given, origin)
    made = jb.synthetic_spectra(model, frequency, np.array([given.soc or [0.5]]), kelvin)
    headline = (
        f"Computed {words.spectra_count(len(made))} from {words.number(low)} to {words.number(high)} Hz."
    )
    shown, some = words.drawn(made)
    drawings = {
        f"Nyquist plot.{some}": lambda: jb.plot.nyquist(shown),
        f"Bode plot.{some}": lambda: jb.plot.bode(shown),
    }
    return _Outcome(page.Verdict("good", headline, {}), made, drawings)


def _protocol(model: Any, given: argparse.Namespace, origin: Origin) -> _Outcome:
    capacity = models.capacity_of(model)
    if not given.step and (capacity is None or not isinstance(model, jb.AbstractStateModel)):
        raise ValueError(
            f"A {type(model).__name__} has no discharge at 1C. Give a record, --step or --frequencies."
        )
    texts = given.step or [f"discharge 1C until {float(model.voltage_limits()[0])}V"]
    protocol = [steps.parse(text, capacity) for text in texts]
    drives = (getattr(step, "current", getattr(step, "power", None)) for step in protocol)
    first = next((drive for drive in drives if drive is not None), None)
    if not given.soc and first is None:
        raise ValueError("Give the state of charge at the start with --soc.")
    soc = given.soc[0] if given.soc else float(first < 0)  # type: ignore[operator]
    kelvin = (given.temperature or [ROOM_TEMPERATURE])[0]
    _begin(model, given, origin)
    solution = jb.run_protocol(model, protocol, soc, kelvin)
    return _of_a_run(solution, soc, kelvin, lambda: jb.plot.voltage(solution))


def _record(model: Any, given: argparse.Namespace, origin: Origin) -> _Outcome:
    soc, kelvin = ((values or [None])[0] for values in (given.soc, given.temperature))
    path = files.remember(origin, given.record)
    record = jb.read_timeseries(path, soc, kelvin, current_sign=given.sign, **options.format_of(given))
    soc, kelvin = record.soc, float(np.mean(record.temperature))
    if isinstance(model, jb.Circuit):  # It has no voltage at rest, so a cell's is nothing to compare it with.
        record = dataclasses.replace(record, voltage=None)
    elif soc is None:
        if record.voltage is None:
            raise ValueError(f"{path} tells no state of charge at its start. Give it with --soc.")
        try:
            soc = float(jb.soc_at(model, record.voltage[0], kelvin))
        except ValueError:
            raise ValueError(
                f"The model cannot rest at the first voltage of {path}, {record.voltage[0]:g} V. Check the "
                "cell, or give --soc."
            ) from None
        console.note(
            origin, f"The cell is taken to start at rest, so at SOC {100 * soc:.3g} %. Or give --soc."
        )
    _begin(model, given, origin)
    # A measured record is followed to its end, though the model's error may carry it past a limit.
    solution = jb.simulate(model, record.time, record.current, soc, kelvin, limits=record.voltage is None)
    outcome = _of_a_run(solution, soc, kelvin, lambda: jb.plot.voltage(record, solution))
    reached = np.asarray(solution.reached)
    if record.voltage is None or not reached.any():
        return outcome
    miss = (record.voltage - np.asarray(solution.voltage))[reached]
    error = float(np.sqrt(np.mean(miss**2)))
    grade = grade_of(error, GOOD_VOLTS, POOR_VOLTS) if reached.all() else "poor"
    headline = (
        f"A {grade} prediction: the model misses the measured voltage by {words.number(1e3 * error)} mV "
        f"RMS, and by {words.number(1e3 * np.abs(miss).max())} mV at most"
        + ("." if reached.all() else f", over the {reached.sum()} of {len(record)} samples that it reached.")
    )
    sections = {"The run": [outcome.verdict.headline, *outcome.verdict.sections["The run"]]}
    if grade == "poor":
        sections["What to check"] = [
            "The state of charge at the start, the sign of the current, the capacity and the OCPs."
        ]
    measured = np.resize(np.where(reached, record.voltage, np.nan), len(outcome.table["time_s"]))
    table = outcome.table | {"measured_voltage_v": measured}
    return outcome._replace(verdict=page.Verdict(grade, headline, sections), table=table)


def _of_a_run(solution: jb.Solution, soc: float | None, kelvin: float, draw: Callable[[], Any]) -> _Outcome:
    columns, status = solution.to_columns(), solution.status
    ending, *warnings = str(status).splitlines()
    start = "" if soc is None else f" from SOC {100 * soc:.3g} %"
    facts = [
        f"It ran{start} at {kelvin - 273.15:.3g} °C, and the net charge was "
        f"{columns['charge_as'][-1] / 3600:.4g} A h.",
        f"The voltage lay from {columns['voltage_v'].min():.4f} to {columns['voltage_v'].max():.4f} V.",
        *(warning[0].upper() + warning[1:] for warning in warnings),
    ]
    grade = "poor" if status.failed else "good" if status.completed and not warnings else "fair"
    verdict = page.Verdict(grade, f"The run {ending.rstrip('.')}.", {"The run": facts})
    return _Outcome(verdict, columns, {"Voltage and current.": draw}, ending if status.failed else "")
