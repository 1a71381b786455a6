"""pyimpspec's side of `benchmarks.drt`, run as a script by an interpreter that has it. JSON in, JSON out."""

import json
import sys
import time

import numpy as np
import pyimpspec

# Neither method has a series capacitance, so both get the real part, which a capacitance leaves alone.
METHODS = {
    "TR-NNLS": {"method": "tr-nnls", "mode": "real"},
    "TR-RBF": {"method": "tr-rbf", "mode": "real", "num_procs": 1},
}


def analyse(frequency, real, imaginary, options):
    data = pyimpspec.DataSet(np.array(frequency), np.array(real) + 1j * np.array(imaginary))
    start = time.perf_counter()
    times, values = pyimpspec.calculate_drt(data, **options).get_drt_data()
    return times.tolist(), values.tolist(), time.perf_counter() - start


if __name__ == "__main__":
    work = json.load(sys.stdin)
    json.dump({name: [analyse(*each, METHODS[name]) for each in work[name]] for name in work}, sys.stdout)
