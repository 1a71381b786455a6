"""Every lithium-ion and sodium-ion set of PyBaMM, converted, against PyBaMM on a fine mesh.

Run `python -m benchmarks.pybamm_sets [--cache FOLDER] [NAME ...]`. Nothing here is timed.
"""

import argparse
import sys
import warnings
from pathlib import Path

import jax
import numpy as np

import jaxbatt as jb

from .references import finite_volumes

FREQUENCY = np.logspace(-3, 3, 13)
SOCS = (0.2, 0.5, 0.9)
SPECTRUM_MESH, DISCHARGE_MESH = (80, 20, 80, 60), (30, 15, 30, 60)
# These sets have steep fronts inside their particles, for which PyBaMM needs many more shells.
FRONTS = {"Chayambuka2022": (15, 8, 15, 200), "Prada2013": (30, 15, 30, 200)}
# In these, the double layer draws the current at 1 kHz into a thin skin of the electrode.
SKINS = dict.fromkeys(["Prada2013", "Ramadass2004"], (240, 20, 240, 60))


def prepared(name):
    """PyBaMM's values with 1C and double layers, and the options that the set needs."""
    import pybamm

    values = pybamm.ParameterValues(name)
    values["Current function [A]"] = values["Nominal cell capacity [A.h]"]
    for side in ("Negative", "Positive"):
        if (layer := f"{side} electrode double-layer capacity [F.m-2]") not in values:
            values[layer] = 0.2
    return values, {} if "Negative particle radius [m]" in values else {"working electrode": "positive"}


def their_spectra(name):
    """At each of `SOCS`, as PyBaMM understands them."""
    import pybamm

    values, options = prepared(name)
    sides = ["positive"] if options else ["negative", "positive"]
    names = [f"Initial concentration in {side} electrode [mol.m-3]" for side in sides]
    states = [values.set_initial_state(soc, options=options, inplace=False) for soc in SOCS]
    values.update(dict.fromkeys(names, "[input]"))
    model = pybamm.lithium_ion.DFN(options | {"surface form": "differential"})
    model.convert_to_format = "rust"
    settings = finite_volumes(model, SKINS.get(name, SPECTRUM_MESH), graded=True)
    simulation = pybamm.EISSimulation(model, values, **settings)
    return np.array([simulation.solve(FREQUENCY, {n: each[n] for n in names}).impedance for each in states])


def their_discharge(name):
    """The times and voltages at 1C from SOC 1 to the cut-off."""
    import pybamm

    if name == "ORegan2022":  # PyBaMM's usual flux between shells is tens of millivolts from converged here.
        from . import converged

        case = converged.Case("oregan2022", 25, 1.0, False)
        run = converged.Reference(case.cell, converged.usual(case), False).run(case)
        return {"time": run["voltage_time"], "voltage": run["voltage"]}
    values, options = prepared(name)
    values.set_initial_state(1.0, options=options)
    model = pybamm.lithium_ion.DFN(options)
    model.convert_to_format = "rust"
    model.events = [event for event in model.events if "Maximum voltage" not in event.name]
    solver = pybamm.IDAKLUSolver(rtol=1e-6, atol=1e-8, output_variables=["Voltage [V]"])
    settings = finite_volumes(model, FRONTS.get(name, DISCHARGE_MESH), graded=True)
    if name in FRONTS:
        shells = pybamm.MeshGenerator(pybamm.Exponential1DSubMesh, {"side": "right", "stretch": 4})
        settings["submesh_types"] |= {"negative particle": shells, "positive particle": shells}
    simulation = pybamm.Simulation(model, parameter_values=values, solver=solver, **settings)
    solution = simulation.solve([0, 9000], t_interp=np.arange(0, 9000, 10.0))
    return {"time": solution.t, "voltage": solution["Voltage [V]"].entries}


def reference(name):
    """PyBaMM's results, at the set's ambient temperature."""
    return {"impedance": their_spectra(name), **their_discharge(name)}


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
    if getattr(cell.negative, "blend", ()):
        return f"| {name} | a blend: see benchmarks.real_electrodes | | |"
    if cache and (path := cache / f"{name}.npz").exists():
        theirs = np.load(path)
    else:
        theirs = reference(name)
        if cache:
            cache.mkdir(parents=True, exist_ok=True)
            np.savez(path, **theirs)
    spectrum, rms, largest = errors(cell, theirs)
    return f"| {name} | {100 * spectrum:.3f} % | {1e3 * rms:.2f} mV | {1e3 * largest:.2f} mV |"


def main(arguments=()):
    import pybamm

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: all sets")
    parser.add_argument("--cache", type=Path, help="a folder that keeps PyBaMM's results")
    options = parser.parse_args(arguments)
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    sets = pybamm.parameter_sets
    print("| Set | Spectra, at most | 1C discharge, RMS | at most |\n|---|---|---|---|")
    for name in options.names or [name for name in sets if sets[name]["chemistry"].endswith("_ion")]:
        print(row(name, options.cache), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
