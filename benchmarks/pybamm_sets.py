"""Every lithium-ion and sodium-ion set of PyBaMM, converted, against PyBaMM on a fine mesh.

Run `python -m benchmarks.pybamm_sets [--cache FOLDER] [NAME ...]`. Nothing here is timed.
"""

import argparse
import warnings
from pathlib import Path

import jax
import numpy as np

import jaxbatt as jb

from .references import finite_volumes

FREQUENCY = np.logspace(-3, 3, 13)
SOCS = (0.2, 0.5, 0.9)
SPECTRUM_MESH, DISCHARGE_MESH = (120, 30, 120, 100), (40, 20, 40, 100)


def reference(name, spectrum_mesh=SPECTRUM_MESH, discharge_mesh=DISCHARGE_MESH):
    """PyBaMM's spectra, and its 1C discharge from SOC 1, at the set's ambient temperature."""
    import pybamm

    values = pybamm.ParameterValues(name)
    half = "Negative particle radius [m]" not in values
    options = {"working electrode": "positive"} if half else {}
    values["Current function [A]"] = values["Nominal cell capacity [A.h]"]
    for side in ("Negative", "Positive"):
        if (layer := f"{side} electrode double-layer capacity [F.m-2]") not in values:
            values[layer] = 0.2

    def at(soc):
        return values.set_initial_state(soc, options=options, inplace=False)

    spectra = []
    for soc in SOCS:
        model = pybamm.lithium_ion.DFN(options | {"surface form": "differential"})
        settings = finite_volumes(model, spectrum_mesh, graded=True)
        spectra.append(pybamm.EISSimulation(model, at(soc), **settings).solve(FREQUENCY).impedance)
    model = pybamm.lithium_ion.DFN(options)
    solver = pybamm.IDAKLUSolver(rtol=1e-7, atol=1e-8)
    settings = finite_volumes(model, discharge_mesh, graded=True)
    simulation = pybamm.Simulation(model, parameter_values=at(1.0), solver=solver, **settings)
    solution = simulation.solve([0, 9000], t_interp=np.arange(0, 9000, 10.0))
    return {"impedance": np.array(spectra), "time": solution.t, "voltage": solution["Voltage [V]"].entries}


def errors(cell, theirs):
    """The largest relative error of the spectra, and the discharge's RMS and largest error in volts."""
    kind = jb.HalfCell if isinstance(cell.negative, jb.LithiumMetal) else jb.DFN
    kelvin = float(cell.ambient_temperature)
    spectra = jb.impedance(kind(cell), FREQUENCY, np.array(SOCS), kelvin)
    # PyBaMM's default DFN, which gave the discharge, has no double layers.
    bare = jb.replace(cell, {f"{side}.double_layer_capacitance": 0.0 for side in ("negative", "positive")})
    current = -float(cell.nominal_capacity_ah)
    run = jb.simulate(kind(bare), theirs["time"][:-1], current, soc=1.0, temperature=kelvin, limits=False)
    miss = np.asarray(run.voltage) - theirs["voltage"][:-1]
    return np.abs(spectra / theirs["impedance"] - 1).max(), np.sqrt(np.mean(miss**2)), np.abs(miss).max()


def row(name, cache):
    try:
        cell = jb.cells.from_pybamm(name)
    except ValueError as error:
        return f"| {name} | refused: {error} | | |"
    if cache and (path := cache / f"{name}.npz").exists():
        theirs = np.load(path)
    else:
        theirs = reference(name)
        if cache:
            cache.mkdir(parents=True, exist_ok=True)
            np.savez(path, **theirs)
    spectrum, rms, largest = errors(cell, theirs)
    return f"| {name} | {100 * spectrum:.3f} % | {1e3 * rms:.2f} mV | {1e3 * largest:.2f} mV |"


def main():
    import pybamm

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: all sets")
    parser.add_argument("--cache", type=Path, help="a folder that keeps PyBaMM's results")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    sets = pybamm.parameter_sets
    print("| Set | Spectra, at most | 1C discharge, RMS | at most |\n|---|---|---|---|")
    for name in options.names or [name for name in sets if sets[name]["chemistry"].endswith("_ion")]:
        print(row(name, options.cache), flush=True)


if __name__ == "__main__":
    main()
