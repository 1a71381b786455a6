"""Degradation modes beside PyDMA, and the cost of the second harmonic: `python -m benchmarks.ageing`.

Install PyDMA in another environment, and set PYDMA_PYTHON to its interpreter. Without it, only jaxbatt is
measured. Times are those of the CPU. Imports count for neither.
"""

import json
import os
import subprocess
import time
from pathlib import Path

import jax
import numpy as np
import scipy.interpolate
import scipy.optimize  # noqa: F401

import jaxbatt as jb

from .timing import duration, table


def peer(negative, positive, curves):
    """Its seconds, error in volts and lithium loss for each curve."""
    work = {
        # Its blend refuses a table that doubles back.
        "negative": [[ocp.x.tolist(), np.sort(ocp.y)[::-1].tolist()] for ocp in negative],
        "positive": [(1 - positive.x[::-1]).tolist(), positive.y[::-1].tolist()],
        "curves": [
            [(np.cumsum(each.current * np.diff(each.time, prepend=0)) / 3600).tolist(), each.voltage.tolist()]
            for each in curves
        ],
    }
    command = [os.environ["PYDMA_PYTHON"], Path(__file__).with_name("ageing_peer.py")]
    done = subprocess.run(command, input=json.dumps(work), stdout=subprocess.PIPE, text=True, check=True)
    return np.transpose(json.loads(done.stdout))


def row(name, seconds, errors, losses):
    lost = ", ".join(f"{100 * each:.1f}" for each in losses[2::6])
    return name, duration(seconds), ", ".join(f"{1e3 * each:.1f}" for each in errors[:3]), lost


def modes():
    data = jb.datasets.molicel_p45b()
    for name, negative in (
        ("one table", [data.ocp_negative]),
        ("blend", [data.ocp_graphite, data.ocp_silicon]),
    ):
        start = time.process_time()
        result = jb.fit_balance(negative, data.ocp_positive, data.curves)
        yield row(f"jaxbatt, {name}", time.process_time() - start, result.voltage_errors, result.lithium_loss)
        if "PYDMA_PYTHON" in os.environ:
            seconds, *rest = peer(negative, data.ocp_positive, data.curves)
            yield row(f"PyDMA, {name}", seconds.sum(), *rest)


def cpu_seconds(function, *arguments, **options):
    """The median of warm calls."""
    times = []
    for _ in range(30):
        start = time.process_time()
        jax.block_until_ready(function(*arguments, **options))
        times.append(time.process_time() - start)
    return np.median(times)


def harmonics():
    frequency, cell = np.logspace(-3, 2, 60), jb.cells.chen2020()
    for model in jb.SPM(cell), jb.SPMe(cell), jb.DFN(cell), jb.HalfCell(jb.cells.mele2024()):
        state = jax.jit(type(model).rest_state)(model, 0.5, 298.15)
        first = cpu_seconds(jb.impedance, model, frequency, state=state)
        second = cpu_seconds(jb.second_harmonic, model, frequency, 0.5)
        yield type(model).__name__, duration(first), duration(second), f"{second / first:.1f}"


def main():
    header = "Method", "Nine curves, first call", "First three (mV RMS)", "Lithium lost at 3rd, 9th (%)"
    table("Degradation modes of the Molicel P45B", header, modes())
    table("60 frequencies", ("Model", "Operando spectrum", "Second harmonic", "Ratio"), harmonics())


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
