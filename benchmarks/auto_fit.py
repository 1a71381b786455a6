"""How well and how fast `auto_fit` chooses a model. docs/auto-fit.md has the figures.

    python -m benchmarks auto_fit                    the LG M50LT, in a process that has compiled nothing
    python -m benchmarks.auto_fit simulated          cells whose parts are known
    python -m benchmarks.auto_fit panasonic FOLDER   spectra alone: the `eis.csv` of the Panasonic 18650PF

The times are those of the processor, over all its threads.
"""

import sys
import time
from pathlib import Path

import jax
import numpy as np

import jaxbatt as jb
from jaxbatt._demo.hallemans import FREQUENCY, SOC

from .references import pybop_spectra
from .timing import duration, table


def seconds(function):
    start = time.process_time()
    value = function()
    return time.process_time() - start, value


def measured(name, known, data):
    """The time and the result of `auto_fit` for an LG M50 that is given what is known of the cell."""
    model = jb.replace(jb.GroupedSPMe.from_cell(jb.cells.chen2020()), known)
    took, result = seconds(lambda: jb.auto_fit(model, data))
    print(result.summary(), flush=True)
    left_out, inner = result.validation.errors, np.isfinite(result.validation.interpolation_errors)
    errors = (f"{100 * each.mean():.2f} %" for each in (result.errors, left_out, left_out[inner]))
    table(name, ("Time", "Fitted", "Left out", "Left out, between neighbours"), [(duration(took), *errors)])
    return took, result


def main():
    data = jb.datasets.lg_m50lt()
    known = {
        "negative.ocp": jb.smooth_ocp(data.ocp_negative),
        "positive.ocp": jb.smooth_ocp(data.ocp_positive),
        "capacity_ah": data.capacity_ah,
    }
    ours, _ = measured("auto_fit on the LG M50LT", known, [*data.spectra, data.rest_voltages])
    reference = pybop_spectra(FREQUENCY, SOC)
    theirs = min(seconds(reference)[0] for _ in range(3))
    print(f"That is {ours / theirs:.0f} evaluations in PyBOP, of {duration(theirs)} each.", flush=True)


def panasonic(folder):
    """The 36 spectra of examples/panasonic_temperatures.py."""
    spectra = [s for s in jb.read_spectra(Path(folder) / "eis.csv") if s.temperature > 270]
    spectra = [s for s in spectra if s.soc >= 0.1 and not (s.soc == 1 and s.temperature < 275)]
    _, result = measured("auto_fit on the Panasonic 18650PF", {"capacity_ah": 2.9}, spectra)
    kelvin = np.array([spectrum.temperature for spectrum in spectra])
    for level in np.unique(kelvin)[::-1]:
        print(f"{level - 273.15:.0f} °C: {100 * result.errors[kelvin == level].mean():.2f} % fitted")


def simulated():
    """Five spectra of an SPMe with 0.3 % of noise, fitted from other values than its own."""
    guess = jb.SPMe(jb.cells.chen2020(), jb.Mesh(4, 2, 4, 8))
    own = {"series_resistance": 0.01, "negative.rate_constant": 3e-6, "positive.diffusivity": 2e-14}
    cases = [("plain", {})] * 10 + [
        ("film", {"negative.film": jb.Film(1e-2, 0.02)}),
        ("hysteresis", {"negative.hysteresis": jb.Hysteresis(gap=0.03, decay=30.0)}),
    ]
    for seed, (name, part) in enumerate(cases):
        truth = jb.replace(guess, {f"cell.{path}": value for path, value in (own | part).items()})
        spectra = jb.synthetic_spectra(
            truth, np.geomspace(1e4, 1e-3, 29), np.linspace(0.1, 0.9, 5), noise=0.003, seed=seed
        )
        found = jb.auto_fit(guess, spectra, seed=seed).validation
        kept = [trial["part"] for trial in found.trials[1:] if trial["verdict"] == "kept"]
        print(f"{name}, seed {seed}: {100 * found.errors.mean():.2f} % left out, kept {kept}", flush=True)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    {"simulated": simulated, "panasonic": panasonic}[sys.argv[1]](*sys.argv[2:])
