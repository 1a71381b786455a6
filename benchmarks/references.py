"""The same spectra from PyBaMM and PyBOP. Each model is built once, so that only evaluations are timed."""

import os

import numpy as np

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")

# The stoichiometries of Chen2020 at 2.5 and 4.2 V.
WINDOWS = {
    "negative": (0.02634579027064577, 0.9106180466524094),
    "positive": (0.853974674630047, 0.2638452245913298),
}


def pybamm_spectra(name, mesh=None, changes=None, graded=False, options=None, windows=WINDOWS):
    """A function of frequency and SOCs. `mesh` is (negative, separator, positive, particle) or None."""
    import pybamm

    model = getattr(pybamm.lithium_ion, name)({"surface form": "differential"} | (options or {}))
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
