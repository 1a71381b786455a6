"""Check spectra before a fit: whether they obey the Kramers-Kronig relations, and which
processes their distribution of relaxation times (DRT) shows. It writes check.html and tables."""

import argparse
import warnings
from typing import Any

import numpy as np

from .._data import KramersKronigResult, Spectrum, kramers_kronig
from .._data.drt import DRTResult, drt
from .._numerics.progress import progress_bar
from .._report import Origin, checks, words
from . import console, folder, spectra, tables

SUMMARY = "check spectra by Kramers-Kronig, and find their relaxation times"
EXAMPLES = """\
examples:
  jaxbatt check cell.DTA
  jaxbatt check eis/ --out checked
  jaxbatt check eis.csv --only cell=A --frequencies 10mHz 5kHz"""
_FILES = "check.html", "kramers_kronig.csv", "residuals.csv", "drt.csv", "peaks.csv"
_PEAKS = {
    "time_constant_s": "time_constant",
    "time_constant_error_s": "time_constant_error",
    "resistance_ohm": "resistance",
    "resistance_error_ohm": "resistance_error",
    "exponent": "exponent",
    "peak_frequency_hz": "frequency",
    "capacitance_f": "capacitance",
}
_DISTRIBUTION = {
    "time_constant_s": "time_constants",
    "distribution_ohm": "distribution",
    "lower_ohm": "lower",
    "upper_ohm": "upper",
    "measured": "measured",
}


def describe(parser: argparse.ArgumentParser) -> None:
    spectra.describe(parser)
    spectra.describe_format(parser)


def run(given: argparse.Namespace, origin: Origin) -> None:
    read = spectra.gather(given, origin)
    with progress_bar(None, total=len(read), desc="Checking", unit=" spectra") as bar:

        def analyse(spectrum: Spectrum) -> tuple[KramersKronigResult, DRTResult | None]:
            bar.update()
            return kramers_kronig(spectrum), distribution_of(spectrum)

        found, distributions = zip(*spectra.each_of(read, analyse, origin), strict=True)
    folder.prepare(given.out, _FILES, origin)
    spectra.announce(kept := [check.spectrum for check in found])
    for name, check in zip(words.names_of(kept)[: spectra.MOST_LISTED], found, strict=False):
        console.say(f"{name}: {checks.graded(check).text}")
    report, *paths = folder.make_room(given.out, _FILES)
    for path, columns in zip(paths, (_grade, _residuals, _distribution, _peaks), strict=True):
        tables.write(path, kept, list(map(columns, found, distributions)))
    checks.write_report(found, distributions, report, origin)
    console.conclude(checks.verdict(found, distributions, origin), origin)
    folder.announce(given.out, _FILES)


def distribution_of(spectrum: Spectrum) -> DRTResult | None:
    try:
        return drt(spectrum)
    except ValueError as error:
        warnings.warn(f"It has no distribution of relaxation times. {error}", stacklevel=1)
        return None


def _grade(check: KramersKronigResult, distribution: DRTResult | None) -> dict[str, Any]:
    return {
        "grade": check.grade,
        "passed": check.passed,
        "suspect_points": int(check.suspect.sum()),
        "largest_residual": np.abs(check.residuals).max(),
        "noise": check.noise,
        "series_resistance_ohm": distribution and distribution.series_resistance,
        "circuit": distribution and distribution.circuit().text,
    }


def _residuals(check: KramersKronigResult, _: object) -> dict[str, Any]:
    return tables.points(check.spectrum, "nearest", check.impedance) | {"suspect": check.suspect}


def _distribution(_: object, distribution: DRTResult | None) -> dict[str, Any]:
    return {heading: getattr(distribution, field, []) for heading, field in _DISTRIBUTION.items()}


def _peaks(_: object, distribution: DRTResult | None) -> dict[str, Any]:
    peaks = distribution.peaks if distribution else ()
    return {heading: [getattr(peak, field) for peak in peaks] for heading, field in _PEAKS.items()}
