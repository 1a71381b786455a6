"""The first spectrum and the first fit in a new process, against PyBaMM and PyBOP."""

import compileall
import tempfile

import numpy as np

import jaxbatt as jb
from jaxbatt._demo.hallemans import FREQUENCY, PAPER_MESH, SOC, table_3

from . import fresh
from .references import pybop_spectra
from .timing import duration, first_and_warm, table


def first_spectrum(cache):
    fresh.run("first_spectrum", cache)
    cases = ["first_pybamm_spectrum"], ["first_spectrum"], ["first_spectrum", cache]
    theirs, cold, warm = np.median([[fresh.run(*case)[0] for case in cases] for _ in range(5)], axis=0)
    for label, ours in (("none", cold), ("warm", warm)):
        yield label, duration(ours), duration(theirs), f"{ours / theirs:.2f}"


def first_fit(cache):
    reference = pybop_spectra(FREQUENCY, SOC)
    difference = np.max(np.abs(reference() / jb.impedance(table_3(PAPER_MESH), FREQUENCY, SOC) - 1))
    assert difference < 1e-3, "PyBOP is not computing the same spectra"
    _, evaluation = first_and_warm(reference, seconds=3)
    cold = fresh.run("first_fit")[1]
    fresh.run("first_fit", cache)
    cached = fresh.run("first_fit", cache)[1]
    for label, seconds in (
        ("first", cold["first"]),
        ("first, cache warm", cached["first"]),
        ("second", cold["second"]),
    ):
        yield (
            label,
            duration(seconds),
            f"{seconds / evaluation:.1f} of {duration(evaluation)}",
            f"{cold['error']:.0e}",
        )


def main():
    compileall.compile_dir(jb.__path__[0], quiet=1)  # As pip does when it installs, and did for PyBaMM.
    with tempfile.TemporaryDirectory() as cache:
        header = "Compilation cache", "jaxbatt", "PyBaMM", "Ours over theirs"
        table("A first DFN spectrum, from the start of Python", header, first_spectrum(cache))
        header = "Fit", "Time", "In PyBOP evaluations", "Largest parameter error"
        table("18 parameters from nine spectra, compilation included", header, first_fit(cache))
