"""Time-domain simulation against PyBaMM: `python -m benchmarks.time_domain`.

Both simulate Chen2020 with double layers. PyBaMM gets the fastest of several settings that stays within
0.5 mV RMS of its own converged solution. jaxbatt runs with its defaults, and as coarsely as PyBaMM.
Errors are RMS from converged PyBaMM, whose SPMe differs slightly in its equations.
"""

import os
import shutil
import time
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")

import jax
import numpy as np

import jaxbatt as jb
from jaxbatt._demo.hallemans import published_lg_m50lt

ALLOWED = 5e-4  # V RMS


class Record(NamedTuple):
    time: np.ndarray
    current: np.ndarray
    soc: float

    def first(self, count):
        return Record(self.time[:count], self.current[:count], self.soc)


class Settings(NamedTuple):
    """PyBaMM's cells in an electrode, points in a particle and tolerances."""

    cells: int
    points: int
    rtol: float
    atol: float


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
    import pybamm

    values, cell = pybamm.ParameterValues("Chen2020"), jb.cells.chen2020()
    for side in "negative", "positive":
        electrode = getattr(cell, side)
        x = np.interp(record.soc, [0, 1], [electrode.stoichiometry_empty, electrode.stoichiometry_full])
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = x * float(
            electrode.max_concentration
        )
    constant = np.ptp(record.current) == 0
    values["Current function [A]"] = (
        -record.current[0] if constant else pybamm.Interpolant(record.time, -record.current, pybamm.t)
    )
    values.update({"Lower voltage cut-off [V]": 1.5, "Upper voltage cut-off [V]": 4.6})
    model = getattr(pybamm.lithium_ion, kind)({"surface form": "differential"})
    cells, points, rtol, atol = settings
    mesh = {"x_n": cells, "x_s": max(cells // 4, 3), "x_p": cells, "r_n": points, "r_p": points}
    solver = pybamm.IDAKLUSolver(rtol=rtol, atol=atol, output_variables=["Voltage [V]"], options=options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The default particle discretisation")
        simulation = pybamm.Simulation(
            model, parameter_values=values, var_pts=model.default_var_pts | mesh, solver=solver
        )
    stops = record.time[[0, -1]] if constant else record.time
    return lambda: simulation.solve(stops, t_interp=record.time)["Voltage [V]"].entries


def measure(function, repeats=3):
    """The result, the seconds of the best warm call, and those that the first call took beyond that."""
    seconds = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        result = jax.block_until_ready(function())
        seconds.append(time.perf_counter() - start)
    return result, min(seconds[1:]), max(seconds[0] - min(seconds[1:]), 0.0)


def rms(error):
    return float(np.sqrt(np.mean(np.square(error))))


def compare(kind, case, folder):
    """Print one comparison, and return PyBaMM's seconds."""
    model, record = getattr(jb, kind)(jb.cells.chen2020()), load(case, folder)
    solution, ours, compiling = measure(lambda: jb.simulate(model, *record), 10)
    record = record.first(int(solution.reached.sum()))
    reference, accurate = pybamm_run(kind, record, CONVERGED)(), []
    for settings in CANDIDATES[case]:
        voltage, seconds, _ = measure(pybamm_run(kind, record, settings), 2)
        if rms(voltage - reference) < ALLOWED:
            accurate.append((seconds, rms(voltage - reference), settings))
    theirs, error, settings = min(accurate)
    print(f"{kind} {case}\n  PyBaMM {1e3 * theirs:.0f} ms, {1e3 * error:.2f} mV, {settings}")
    runs = {"defaults": (solution, ours, compiling)}
    if case == "US06":
        if shutil.which("cc"):
            _, seconds, compiling = measure(pybamm_run(kind, record, settings, compile=True), 2)
            print(f"  PyBaMM compiled to C {1e3 * seconds:.0f} ms, compiling {compiling:.1f} s")
            theirs = min(theirs, seconds)
        coarse = getattr(jb, kind)(model.cell, jb.Mesh(8, 2, 8, 10))
        runs["coarse"] = measure(lambda: jb.simulate(coarse, *record, tolerance=2e-3), 10)
    for name, (solution, ours, compiling) in runs.items():
        error = rms(solution.voltage[: len(reference)] - reference)
        print(
            f"  jaxbatt, {name}: {theirs / ours:.1f} times as fast as the best. "
            f"{1e3 * ours:.1f} ms, {1e3 * error:.2f} mV, compiling {compiling:.1f} s"
        )
    return theirs


def batch(kind, record, pybamm_seconds):
    model = getattr(jb, kind)(jb.cells.chen2020())
    radii = model.cell.negative.radius * np.linspace(0.8, 1.2, 64)

    def one(radius):
        return jb.simulate(jb.replace(model, {"cell.negative.radius": radius}), *record).voltage

    run = jax.jit(jax.vmap(one))
    _, ours, compiling = measure(lambda: run(radii), 1)
    theirs = 64 * pybamm_seconds / os.cpu_count()
    print(
        f"{kind} US06, 64 cells: {theirs / ours:.1f} times as fast\n"
        f"  jaxbatt {ours:.2f} s, compiling {compiling:.1f} s\n"
        f"  PyBaMM {theirs:.1f} s, if its single run spreads perfectly over {os.cpu_count()} cores"
    )


def long_record(folder):
    model, record, measured = lg_m50lt(folder)
    _, short, _ = measure(lambda: jb.simulate(model, *record.first(len(measured) // 10)), 2)
    solution, whole, _ = measure(lambda: jb.simulate(model, *record), 1)
    print(
        f"GroupedSPMe, {len(measured)} samples: {whole:.2f} s, {whole / short:.1f} times a tenth of them\n"
        f"  {1e3 * rms(solution.voltage - measured):.2f} mV RMS from the measurement"
    )


def main():
    jax.config.update("jax_enable_x64", True)
    folder = Path(os.environ.get("JAXBATT_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        raise SystemExit("This benchmark needs the drive cycles: set JAXBATT_DATA to the data's folder.")
    for kind in "SPMe", "DFN":
        seconds = compare(kind, "US06", folder)
        compare(kind, "1C", folder)
        batch(kind, load("US06", folder), seconds)
    long_record(folder)


if __name__ == "__main__":
    main()
