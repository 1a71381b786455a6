"""The default DFN of every built-in full cell against converged PyBaMM: `python -m benchmarks.accuracy`.

It reads the runs that `python -m benchmarks.converged` has stored. Name cells to compare only those.
"""

import sys
from typing import NamedTuple

import jax
import numpy as np
from scipy.interpolate import PchipInterpolator

import jaxbatt as jb

from . import converged

ALLOWED_VOLTAGE, ALLOWED_CAPACITY, ALLOWED_CAPACITY_DEPLETED = 3e-3, 0.01, 0.03


class Errors(NamedTuple):
    """Differences from the reference."""

    voltage: float
    """RMS in volts over the constant current, without its last 1 %, where the curve is a cliff."""
    capacity: float
    """Relative, at the end of the discharge or of the hold."""
    hold: float
    """RMS of the hold's current, relative to its mean."""
    steps: int


def compare(case, reference, model):
    """Run a case as PyBaMM did, from the same stoichiometries."""
    windows = {
        f"cell.{side}.stoichiometry_{end}": reference["windows"][i, j]
        for i, side in enumerate(converged.SIDES)
        for j, end in enumerate(("empty", "full"))
    }
    (low, high), one_c = reference["limits"], float(reference["one_c"])
    model = jb.replace(model, windows | {"cell.min_voltage": low, "cell.max_voltage": high})
    steps = [jb.ConstantCurrent(-case.rate * one_c, until_voltage=low)]
    if case.charge:
        steps = [jb.ConstantCurrent(case.rate * one_c, until_voltage=high)]
        steps.append(jb.ConstantVoltage(high, until_current=converged.CUT_OFF * one_c))
    count = converged.SAMPLES
    run = jb.run_protocol(model, steps, float(not case.charge), 273.15 + case.celsius, samples=count)
    if not run.status.completed:
        raise RuntimeError(f"{case}: {run.status}")
    time, voltage, current, charge = map(np.asarray, (run.time, run.voltage, run.current, run.charge))

    def rms(time, ours, name, sign=1):
        theirs = reference[f"{name}_time"]
        shared = (theirs > 0) & (theirs < 0.99 * min(time[-1], theirs[-1]))
        error = PchipInterpolator(time, ours)(theirs[shared]) - sign * reference[name][shared]
        return np.sqrt(np.mean(error**2))

    hold = 0.0
    if case.charge:
        hold = rms(time[count:] - time[count], current[count:], "current", -1) / -reference["current"].mean()
    capacity = abs(charge[-1]) / 3600 / reference["capacity"] - 1
    return Errors(rms(time[:count], voltage[:count], "voltage"), capacity, hold, int(run.status.steps))


def main(cells=tuple(converged.CELLS), mesh=None):
    for cell in cells:
        model, met, compared = jb.DFN(getattr(jb.cells, cell)(), mesh or jb.Mesh()), 0, 0
        for case in converged.cases(cell):
            if not (reference := converged.finest(case)):
                print(f"{case!s:38} no reference")
                continue
            try:
                errors = compare(case, reference, model)
            except RuntimeError as error:
                print(error)
                compared += 1
                continue
            depleted = converged.depleted(reference)
            allowed = ALLOWED_CAPACITY_DEPLETED if depleted else ALLOWED_CAPACITY
            good = errors.voltage < ALLOWED_VOLTAGE and abs(errors.capacity) < allowed
            met, compared = met + good, compared + 1
            notes = ["depleted"] * depleted + ["no double layers"] * (not reference["double_layers"])
            print(
                f"{case!s:38} {1e3 * errors.voltage:6.2f} mV, capacity {errors.capacity:+.2%}, "
                f"hold {errors.hold:.1%}, {errors.steps:4} steps",
                *notes + ["MISSED"] * (not good),
                sep=", ",
                flush=True,
            )
        print(f"{cell}: {met} of {compared} within the targets\n")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main(sys.argv[1:] or tuple(converged.CELLS))
