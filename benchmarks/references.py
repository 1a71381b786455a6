"""The same results from PyBaMM and PyBOP. Each model is built once, so that only evaluations are timed."""

import os
import warnings
from typing import NamedTuple

import numpy as np

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")

# The stoichiometries of Chen2020 at 2.5 and 4.2 V.
WINDOWS = {
    "negative": (0.02634579027064577, 0.9106180466524094),
    "positive": (0.853974674630047, 0.2638452245913298),
}


def pybamm_spectra(
    name, mesh=None, changes=None, graded=False, options=None, windows=WINDOWS, backend="casadi"
):
    """A function of frequency and SOCs. `mesh` is (negative, separator, positive, particle) or None."""
    import pybamm

    model = getattr(pybamm.lithium_ion, name)({"surface form": "differential"} | (options or {}))
    model.convert_to_format = backend
    values = pybamm.ParameterValues("Chen2020")
    values.update(changes or {})
    inputs = {side: f"Initial concentration in {side} electrode [mol.m-3]" for side in windows}
    values.update(dict.fromkeys(inputs.values(), "[input]"))
    settings = {} if mesh is None else finite_volumes(model, mesh, graded)
    simulation = pybamm.EISSimulation(model, parameter_values=values, **settings)

    def at(frequency, soc):
        start = {
            inputs[side]: (empty + soc * (full - empty))
            * values[f"Maximum concentration in {side} electrode [mol.m-3]"]
            for side, (empty, full) in windows.items()
        }
        return simulation.solve(frequency, inputs=start).impedance

    return lambda frequency, socs: np.array([at(frequency, soc) for soc in socs])


class Settings(NamedTuple):
    """PyBaMM's cells in an electrode, points in a particle and tolerances."""

    cells: int
    points: int
    rtol: float
    atol: float
    backend: str = "casadi"
    """For IDAKLU, equations in "casadi", in "rust" or compiled to "C"; or Rust's own solver, "diffsol"."""


def pybamm_voltages(name, time, current, soc, settings, threads=None):
    """A function that gives the voltage at each time. With `threads`, it takes the anode's diffusivities."""
    import pybamm

    values, varied = pybamm.ParameterValues("Chen2020"), "Negative particle diffusivity [m2.s-1]"
    for side, (empty, full) in WINDOWS.items():
        most = values[f"Maximum concentration in {side} electrode [mol.m-3]"]
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = (empty + soc * (full - empty)) * most
    constant = np.ptp(current) == 0
    values["Current function [A]"] = -current[0] if constant else pybamm.Interpolant(time, -current, pybamm.t)
    values.update({"Lower voltage cut-off [V]": 1.5, "Upper voltage cut-off [V]": 4.6})
    if threads:
        values[varied] = "[input]"
    cells, points, rtol, atol, backend = settings
    model = getattr(pybamm.lithium_ion, name)({"surface form": "differential"})
    model.convert_to_format = "rust" if backend in ("rust", "diffsol") else "casadi"
    mesh = {"x_n": cells, "x_s": max(cells // 4, 3), "x_p": cells, "r_n": points, "r_p": points}
    options = {"num_threads": threads or 1} | ({"compile": True} if backend == "C" else {})
    kind = pybamm.DiffsolSolver if backend == "diffsol" else pybamm.IDAKLUSolver
    solver = kind(rtol=rtol, atol=atol, output_variables=["Voltage [V]"], options=options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The default particle discretisation")
        simulation = pybamm.Simulation(
            model, parameter_values=values, var_pts=model.default_var_pts | mesh, solver=solver
        )
    stops = time[[0, -1]] if constant else time

    def many(diffusivities):
        solutions = simulation.solve(stops, t_interp=time, inputs=[{varied: each} for each in diffusivities])
        return np.array([each["Voltage [V]"].entries for each in solutions])

    return many if threads else lambda: simulation.solve(stops, t_interp=time)["Voltage [V]"].entries


def finite_volumes(model, mesh, graded):
    """Settings for finite volumes in the particles, in place of PyBaMM's polynomial."""
    import pybamm

    submeshes, methods = dict(model.default_submesh_types), dict(model.default_spatial_methods)
    for domain in ("negative particle", "positive particle"):
        crowded = pybamm.MeshGenerator(pybamm.Exponential1DSubMesh, {"side": "right", "stretch": 6})
        submeshes[domain] = crowded if graded else pybamm.Uniform1DSubMesh
        methods[domain] = pybamm.FiniteVolume()
    points = dict(zip(("x_n", "x_s", "x_p", "r_n", "r_p"), (*mesh, mesh[-1]), strict=True))
    return {"submesh_types": submeshes, "spatial_methods": methods, "var_pts": model.default_var_pts | points}


def pybop_spectra(frequency, socs):
    """A function that evaluates PyBOP's grouped SPMe on the paper's mesh, as one step of its fit does."""
    import pybop

    model = pybop.lithium_ion.GroupedSPMe(
        options={"surface form": "differential", "contact resistance": "true"}
    )
    values = model.default_parameter_values
    values["Series resistance [Ohm]"] = 0.01
    words = (
        "time scale",
        "porosity",
        "capacitance",
        "stoichiometry",
        "transference",
        "Series",
        "electrolyte capacity",
    )
    inputs = {name: float(values[name]) for name in values.keys() if any(word in name for word in words)}  # noqa: SIM118
    assert len(inputs) == 18
    points = {variable: 20 if variable.name == "x_s" else 100 for variable in model.default_var_pts}
    simulators = []
    for soc in socs:
        own = values.copy()
        own.update(
            {name: pybop.Parameter(initial_value=value) for name, value in inputs.items()}
            | {"Initial SoC": soc}
        )
        simulators.append(pybop.pybamm.EISSimulator(model, frequency, parameter_values=own, var_pts=points))
    return lambda: np.array([simulator.solve(inputs)["Impedance"].data for simulator in simulators])
