"""Fit a model to the spectra of an LG M50, with no files of your own."""

import argparse

from .._report import Origin

SUMMARY = "see a fit at work, with no files of your own"
EXAMPLES = """\
examples:
  jaxbatt demo
  jaxbatt demo --measured --out lg-m50lt"""


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--measured",
        action="store_true",
        help="fit the measured LG M50LT (a download of 4 MB) and predict its drive cycle",
    )


def run(options: argparse.Namespace, origin: Origin) -> None:
    from .._demo import measured, simulated

    options.out.mkdir(parents=True, exist_ok=True)
    (measured if options.measured else simulated).run(options.out)
