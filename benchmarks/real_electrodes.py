"""Blends and hysteresis against PyBaMM on the same BPX files, and what the laws cost in time.

python -m benchmarks.real_electrodes [accuracy | speed]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import jax
import numpy as np

import jaxbatt as jb

from .references import pybamm_spectra
from .timing import first_and_warm

FREQUENCY = np.logspace(-3, 3, 13)
# A quarter of an hour at 1C in each direction, with a rest and two short pulses.
TIME = np.array([0, 1, 900, 901, 1200, 1201, 1260, 1261, 1320, 1321, 2200, 2201, 2500.0])
C_RATE = np.array([0, -1, -1, 0, 0, 1.5, 1.5, -2, -2, 1, 1, 0, 0])
SAMPLES = np.union1d(TIME, np.arange(0, 2500, 10.0))


def silicon(hysteresis=None):
    """A made-up material, with the capacity and roughly the potential of silicon."""
    ocp = jb.Formula("0.45 - 0.4 * x + 0.6 * exp(-15 * x) - 0.2 * exp(40 * (x - 1))")
    return jb.Material(0.02, 1.5e-6, 2e-15, 278e3, 1e-7, ocp, 3e4, 3.5e4, hysteresis=hysteresis)


def cells():
    loop = jb.Hysteresis(gap=0.02, decay=40.0, state=0.5)
    wide = jb.Hysteresis(gap=0.12, decay=15.0, state=-0.6)
    changes = {
        "a blend": {"negative.blend": silicon()},
        "hysteresis": {"negative.hysteresis": loop, "positive.hysteresis": loop},
        "both": {"negative.blend": silicon(wide), "positive.hysteresis": loop},
    }
    return {name: jb.replace(jb.cells.chen2020(), each) for name, each in changes.items()}


def in_pybamm(values, cell, soc, shells):
    """PyBaMM's DFN and its values, with the lithium where `cell` has it at rest."""
    import pybamm

    values, state = values.copy(), jb.SPM(cell).rest_state(soc, 298.15)
    phases, potentials = [], []
    for side in "negative", "positive":
        electrode = getattr(cell, side)
        materials = [electrode, *electrode.blend]
        prefixes = ["Primary: ", "Secondary: "] if electrode.blend else [""]
        for prefix, x in zip(prefixes, getattr(state, side).particles[0, :, 0].tolist(), strict=True):
            name = f"concentration in {side} electrode [mol.m-3]"
            values[f"{prefix}Initial {name}"] = x * values[f"{prefix}Maximum {name}"]
        values[f"{side.capitalize()} electrode double-layer capacity [F.m-2]"] = 0.2
        laws = tuple("single" if each.hysteresis is None else "one-state hysteresis" for each in materials)
        phases.append(str(len(materials)))
        potentials.append(laws if electrode.blend else laws[0])
    options = {
        "particle phases": tuple(phases),
        "open-circuit potential": tuple(potentials),
        "surface form": "differential",
        "contact resistance": str("Contact resistance [Ohm]" in values).lower(),
    }
    model = pybamm.lithium_ion.DFN(options)
    # Its default particles are 0.5 % from converged, so these are graded finite volumes.
    crowded = pybamm.MeshGenerator(pybamm.Exponential1DSubMesh, {"side": "right", "stretch": 6})
    particles = [domain for domain in model.default_submesh_types if domain.endswith("particle")]
    points = {name: shells for name in model.default_var_pts if name.startswith("r_")}
    mesh = {
        "submesh_types": model.default_submesh_types | dict.fromkeys(particles, crowded),
        "spatial_methods": model.default_spatial_methods
        | {name: pybamm.FiniteVolume() for name in particles},
        "var_pts": model.default_var_pts | points | {"x_n": shells, "x_p": shells},
    }
    return model, values, mesh


def errors(path, values=None):
    """The largest relative difference of two spectra, and the RMS difference on the record in volts."""
    import pybamm

    cell, values = jb.read_bpx(path), values or pybamm.ParameterValues.create_from_bpx(path)
    # PyBaMM's law holds the sign of the reaction, which at rest is that of a rounding error. It drops out
    # of the spectrum only midway between the branches.
    midway, spectra = values.copy(), []
    midway.update({name: 0.0 for name in values.keys() if "Initial hysteresis state" in name})  # noqa: SIM118
    model = jb.DFN(cell).reached_by(0)
    for soc in 0.2, 0.7:
        dfn, start, mesh = in_pybamm(midway, model.cell, soc, 60)
        theirs = pybamm.EISSimulation(dfn, start, **mesh).solve(FREQUENCY).impedance
        spectra.append(np.abs(jb.impedance(model, FREQUENCY, soc) / theirs - 1).max())
    model, start, mesh = in_pybamm(values, cell, 0.45, 30)
    current = np.interp(SAMPLES, TIME, C_RATE * float(cell.capacity_ah))
    start["Current function [A]"] = pybamm.Interpolant(SAMPLES, -current, pybamm.t)
    model.events = []
    solver = pybamm.IDAKLUSolver(rtol=1e-6, atol=1e-8, output_variables=["Voltage [V]"])
    run = pybamm.Simulation(model, parameter_values=start, solver=solver, **mesh)
    solution = run.solve(TIME, t_interp=SAMPLES)
    theirs = np.interp(SAMPLES, solution.t, solution["Voltage [V]"].entries)
    ours = jb.simulate(jb.DFN(cell), SAMPLES, current, soc=0.45, limits=False)
    assert ours.status.completed
    return max(spectra), float(np.sqrt(np.mean((ours.voltage - theirs) ** 2)))


def written_errors(name):
    with tempfile.TemporaryDirectory() as folder:
        jb.write_bpx(cells()[name], path := Path(folder, "cell.json"))
        return errors(path)


def molicel_errors():
    import pybamm
    from pybamm.input.parameters.lithium_ion.MolicelP45B_AboutEnergy2026 import BPX_PATH

    return errors(BPX_PATH, pybamm.ParameterValues("MolicelP45B_AboutEnergy2026"))


def accuracy():
    for name in (*cells(), "Molicel P45B"):
        spectrum, record = written_errors(name) if name in cells() else molicel_errors()
        print(f"| {name} | {100 * spectrum:.2g} % | {1e3 * record:.2g} mV |", flush=True)


def speed():
    """Nine spectra of 60 frequencies, beside PyBaMM's DFN without any of the laws."""
    frequency, soc = np.logspace(-3, 3, 60), np.linspace(0.1, 0.9, 9)
    every = {
        "inductance_exponent": 0.9,
        "series_inductance": 1e-7,
        "negative.hysteresis": jb.Hysteresis(gap=0.02, decay=40.0),
    }
    for side in "negative", "positive":
        laws = {
            "ocp_gradient_exponent": 1,
            "transfer_coefficient": 0.4,
            "vacancy_exponent": 1,
            "double_layer_exponent": 0.8,
        }
        every |= {f"{side}.{name}": value for name, value in laws.items()}
    models = {"plain": jb.DFN(jb.cells.chen2020()), "all laws": jb.DFN(jb.replace(cells()["both"], every))}
    reference = pybamm_spectra("DFN")
    theirs = first_and_warm(reference, frequency, soc, seconds=2)[1]
    for name, model in models.items():
        ours = first_and_warm(jb.impedance, model, frequency, soc)[1]
        print(f"| {name} | {1e3 * ours:.2g} ms | {1e3 * theirs:.0f} ms | {theirs / ours:.0f} |", flush=True)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    for section in sys.argv[1:] or ("accuracy", "speed"):
        {"accuracy": accuracy, "speed": speed}[section]()
