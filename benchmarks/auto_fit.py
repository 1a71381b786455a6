"""`auto_fit` on the nine measured spectra of the LG M50LT, in a process that has compiled nothing.

Run it alone, as `python -m benchmarks auto_fit`. The times are those of the processor, over all its threads.
"""

import time

import jaxbatt as jb
from jaxbatt._demo.hallemans import FREQUENCY, SOC

from .references import pybop_spectra
from .timing import duration, table


def seconds(function):
    start = time.process_time()
    value = function()
    return time.process_time() - start, value


def main():
    data = jb.datasets.lg_m50lt()
    known = {
        "negative.ocp": jb.smooth_ocp(data.ocp_negative),
        "positive.ocp": jb.smooth_ocp(data.ocp_positive),
    }
    model = jb.replace(
        jb.GroupedSPMe.from_cell(jb.cells.chen2020()), known | {"capacity_ah": data.capacity_ah}
    )
    ours, result = seconds(lambda: jb.auto_fit(model, [*data.spectra, data.rest_voltages]))
    print(result.summary(), flush=True)
    reference = pybop_spectra(FREQUENCY, SOC)
    theirs = min(seconds(reference)[0] for _ in range(3))
    header = "Time", "In PyBOP evaluations", "Fitted", "Left out, SOC 0.2 to 0.8"
    errors = (f"{100 * each.mean():.2f} %" for each in (result.errors, result.validation.errors[1:-1]))
    row = duration(ours), f"{ours / theirs:.0f} of {duration(theirs)}", *errors
    table("auto_fit on nine spectra, compilation included", header, [row])
