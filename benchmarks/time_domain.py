"""Time-domain simulation against PyBaMM: `python -m benchmarks.time_domain [PART ...]`.

Both simulate Chen2020 with double layers. PyBaMM gets the fastest of several backends, meshes and tolerances
that stays within 0.5 mV RMS of its own converged solution. jaxbatt runs with its defaults. Errors are RMS
from converged PyBaMM, whose SPMe differs slightly in its equations.
"""

import functools
import os
import shutil
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import jax
import numpy as np

import jaxbatt as jb
from jaxbatt._demo.hallemans import published_lg_m50lt

from . import fresh
from .references import Settings, pybamm_voltages
from .timing import duration, first_and_warm, once, table

ALLOWED = 5e-4  # V RMS
CELLS = 256


class Record(NamedTuple):
    time: np.ndarray
    current: np.ndarray
    soc: float

    def first(self, count):
        return Record(self.time[:count], self.current[:count], self.soc)


CONVERGED = Settings(30, 14, 1e-5, 1e-6)
CANDIDATES = {
    "US06": [Settings(5, 8, 1e-2, 1e-2), Settings(8, 8, 1e-2, 1e-2), Settings(8, 8, 1e-2, 1e-3)],
    "1C": [Settings(10, 6, 1e-3, 1e-4), Settings(14, 6, 1e-3, 1e-4), Settings(20, 6, 1e-4, 1e-6)],
}


def load(case, folder):
    """A drive cycle from a state of charge of 0.8, or a discharge such as "1C" from full to beyond empty."""
    if case.endswith("C"):
        rate = float(case[:-1])
        return Record(np.linspace(0, 3700 / rate, 601), np.full(601, -5.0 * rate), 1.0)
    seconds, discharge = np.loadtxt(folder / "drive_cycles" / f"{case}.csv", delimiter=",").T
    return Record(seconds, -discharge, 0.8)


def lg_m50lt(folder):
    """The published fit of the LG M50LT, its drive cycle and the measured voltage."""
    files = folder / "lg_m50lt"
    curves = {name: jb.read_ocp(files / f"{name}.csv") for name in ("ocp_negative", "ocp_positive")}
    model = published_lg_m50lt(SimpleNamespace(**curves, capacity_ah=17586 / 3600))
    seconds, current, voltage = np.loadtxt(files / "drive_cycle.csv", delimiter=",", skiprows=1).T
    return model, Record(seconds, current, 0.8), voltage


def pybamm_run(kind, record, settings, **options):
    """A function that returns PyBaMM's voltage at the record's samples."""
    return pybamm_voltages(kind, *record, settings, **options)


def rms(error):
    return float(np.sqrt(np.mean(np.square(error))))


def quickest(run):
    return min(once(run)[0] for _ in range(5))


def chen2020(kind):
    return getattr(jb, kind)(jb.cells.chen2020())


@functools.cache
def best_of_pybamm(kind, case, folder):
    """Its seconds, error and settings, and its converged voltage."""
    record = load(case, folder)
    record = record.first(int(jb.simulate(chen2020(kind), *record).reached.sum()))
    reference = pybamm_run(kind, record, CONVERGED._replace(backend="rust"))()

    def accurate(candidates):
        for settings in candidates:
            run = pybamm_run(kind, record, settings)
            if (error := rms(run() - reference)) < ALLOWED:
                yield quickest(run), error, settings

    found = list(
        accurate(each._replace(backend=name) for each in CANDIDATES[case] for name in ("rust", "diffsol"))
    )
    others = ["casadi", "C"] if shutil.which("cc") else ["casadi"]
    found += accurate([min(found)[2]._replace(backend=name) for name in others])
    return *min(found), reference


def with_radius(kind, record):
    """The voltage as a function of one parameter."""
    model = chen2020(kind)
    return lambda radius: jb.simulate(jb.replace(model, {"cell.negative.radius": radius}), *record).voltage


def first(folder):
    def rows(cache):
        fresh.run("first_pybamm_drive_cycle", folder)  # So that every process finds its files in memory.
        theirs = fresh.run("first_pybamm_drive_cycle", folder)[0]
        yield "PyBaMM with its Rust backend", duration(theirs), "1"
        for label in "jaxbatt", "jaxbatt, cache warm":
            seconds, inside = fresh.run("first_drive_cycle", folder, cache)
            seconds -= inside["afterwards"]
            yield label, duration(seconds), f"{seconds / theirs:.2f} of PyBaMM's"
            if label == "jaxbatt":
                cold, other, warm = seconds, inside["other length"], inside["warm"]
        seconds = fresh.run("first_gradient", folder)[0]
        yield "a gradient by every parameter", duration(seconds), f"{seconds / cold:.2f} first runs"
        yield "then one sample fewer", duration(other), f"{other / warm:.2f} warm runs"

    with tempfile.TemporaryDirectory() as cache:
        table("A first DFN on US06, from the start of Python", ("Run", "Time", "Ratio"), rows(cache))


def warm(folder):
    def rows():
        for case in "US06", "1C":
            for kind in "SPMe", "DFN":
                theirs, error, settings, reference = best_of_pybamm(kind, case, folder)
                run = functools.partial(jb.simulate, chen2020(kind), *load(case, folder))
                ours, own = quickest(run), rms(run().voltage[: len(reference)] - reference)
                errors = f"{1e3 * error:.2f} and {1e3 * own:.2f} mV"
                times = duration(theirs), duration(ours), f"{theirs / ours:.1f}"
                yield f"{kind}, {case}", *times, errors, "/".join(map(str, settings))

    table("Warm runs", ("Run", "PyBaMM", "jaxbatt", "Ratio", "Errors", "PyBaMM's settings"), rows())


def derivatives(folder):
    record = load("US06", folder)

    def rows():
        for kind in "SPMe", "DFN":
            model = chen2020(kind)
            single = first_and_warm(jb.simulate, model, *record)[1]
            gradient = first_and_warm(jax.jit(jax.grad(mean_square)), model, record)[1]
            radii = model.cell.negative.radius * np.linspace(0.8, 1.2, 16)
            batch = first_and_warm(jax.jit(jax.vmap(with_radius(kind, record))), radii)[1] / len(radii)
            yield kind, duration(single), f"{gradient / single:.1f}", f"{batch / single:.2f}"

    table(
        "US06, in single runs", ("Model", "Run", "Gradient by every parameter", "A cell under vmap"), rows()
    )


def mean_square(model, record):
    return (jb.simulate(model, *record).voltage ** 2).mean()


def batches(folder):
    record, cores = load("US06", folder), os.cpu_count()

    def rows():
        for kind in "SPMe", "DFN":
            model, settings = chen2020(kind), best_of_pybamm(kind, "US06", folder)[2]
            values = float(model.cell.negative.diffusivity) * np.geomspace(0.5, 2, CELLS)

            def ours(count, model=model, values=values):
                return jb.simulate_many(model, {"cell.negative.diffusivity": values[:count]}, *record).voltage

            run = pybamm_run(kind, record, settings, threads=cores)
            ours(8), run(values[:cores])
            (mine, voltage), (theirs, reference) = once(ours, CELLS), once(run, values)
            apart = f"{1e3 * rms(voltage - reference):.2f} mV"
            yield kind, duration(theirs), duration(mine), f"{theirs / mine:.1f}", apart

    header = "Model", f"PyBaMM, {cores} threads", "simulate_many", "Ratio", "Apart, RMS"
    table(f"{CELLS} cells on US06", header, rows())


def long_record(folder):
    model, record, measured = lg_m50lt(folder)
    short = first_and_warm(jb.simulate, model, *record.first(len(measured) // 10))[1]
    whole = first_and_warm(jb.simulate, model, *record)[1]
    print(f"\nGroupedSPMe, {len(measured)} samples: {duration(whole)}, {whole / short:.1f} times a tenth")


def main(*parts):
    jax.config.update("jax_enable_x64", True)
    folder = Path(os.environ.get("JAXBATT_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        raise SystemExit("This benchmark needs the drive cycles: set JAXBATT_DATA to the data's folder.")
    for part in first, warm, derivatives, batches, long_record:
        if not parts or part.__name__ in parts:
            part(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
