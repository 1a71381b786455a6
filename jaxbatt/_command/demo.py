"""Fit a model to the spectra of an LG M50, with no files of your own."""

import argparse

from .._report import Origin
from . import folder

SUMMARY = "see a fit at work, with no files of your own"
EXAMPLES = """\
examples:
  jaxbatt demo
  jaxbatt demo --measured --out lg-m50lt"""
_FILES = "report.html", "fit.json", "nyquist.png", "bode.png", "residuals.png"
_OF_MEASURED = "cross_validation.png", "drive_cycle.png"


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--measured",
        action="store_true",
        help="fit the measured LG M50LT (a download of 4 MB) and predict its drive cycle",
    )


def run(given: argparse.Namespace, origin: Origin) -> None:
    from .._demo import measured, simulated

    folder.prepare(given.out, _FILES, origin)
    folder.make_room(given.out, _FILES + _OF_MEASURED * given.measured)
    (measured if given.measured else simulated).run(given.out)
