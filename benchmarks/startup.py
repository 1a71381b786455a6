"""The first spectrum and the first fit in a new process, against PyBaMM and PyBOP."""

import tempfile

import numpy as np

import jaxbatt as jb
from jaxbatt._demo.hallemans import FREQUENCY, PAPER_MESH, SOC, table_3

from . import fresh
from .references import pybop_spectra
from .timing import duration, first_and_warm, table


def first_spectrum(cache):
    def median(*case):
        return np.median([fresh.run(*case)[0] for _ in range(3)])

    theirs = median("first_pybamm_spectrum")
    fresh.run("first_spectrum", cache)
    for label, ours in (("none", median("first_spectrum")), ("warm", median("first_spectrum", cache))):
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
    with tempfile.TemporaryDirectory() as cache:
        header = "Compilation cache", "jaxbatt", "PyBaMM", "Ours over theirs"
        table("A first DFN spectrum, from the start of Python", header, first_spectrum(cache))
        header = "Fit", "Time", "In PyBOP evaluations", "Largest parameter error"
        table("18 parameters from nine spectra, compilation included", header, first_fit(cache))
