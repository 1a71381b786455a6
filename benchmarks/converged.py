"""Discharges and CC-CV charges of the built-in cells by PyBaMM's DFN on a fine mesh, kept on disk.

`python -m benchmarks.converged` computes those that are missing. They go to the folder in the environment
variable JAXBATT_REFERENCES, or else to ~/.cache/jaxbatt/references. JAX must not be running in the process
that computes them, because each run is forked so that it can be ended at a time limit.
"""

import itertools
import multiprocessing
import os
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")

CELLS = {
    "chen2020": "Chen2020",
    "marquis2019": "Marquis2019",
    "ecker2015": "Ecker2015",
    "prada2013": "Prada2013",
    "oregan2022": "ORegan2022",
}
VARYING = "ecker2015", "oregan2022"  # Their particles' diffusivities depend on stoichiometry.
RATES = 0.05, 1.0, 3.0, 5.0
CELSIUS = -20, 25, 45
CUT_OFF = 0.02  # The C-rate at which a hold ends.
SAMPLES = 201
TIME_LIMIT = 15  # CPU seconds for one run
SIDES = "negative", "positive"


class Case(NamedTuple):
    """A discharge from full, or a CC-CV charge from empty."""

    cell: str
    celsius: int
    rate: float
    charge: bool

    def __str__(self):
        return f"{self.cell} {self.celsius} °C {self.rate:g}C {'charge' if self.charge else 'discharge'}"


class Fineness(NamedTuple):
    """The volumes in an electrode and the shells in a particle."""

    cells: int
    shells: int


FINER = Fineness(150, 60)  # `python -m benchmarks.converged finer` adds it where the salt runs out.


def usual(case):
    """The mesh of a case. O'Regan's holds take PyBaMM the most steps by far, and form the mildest fronts."""
    if case.cell == "oregan2022":
        return Fineness(20, 40) if case.charge else Fineness(40, 60)
    return Fineness(40, 80) if case.cell == "ecker2015" else Fineness(60, 80)


def cases(cell):
    return [Case(cell, *rest) for rest in itertools.product(CELSIUS, RATES, (False, True))]


def path(case, fineness):
    folder = Path(os.environ.get("JAXBATT_REFERENCES", Path.home() / ".cache/jaxbatt/references"))
    return folder / ("_".join(map(str, (*case, *fineness))) + ".npz")


def load(case, fineness):
    """The stored run. It is empty if PyBaMM failed, and None if it has not been tried."""
    if not path(case, fineness).exists():
        return None
    with np.load(path(case, fineness)) as stored:
        return dict(stored)


def finest(case):
    """The stored run on the finest mesh on which PyBaMM completed it, if there is one."""
    return load(case, FINER) or load(case, usual(case)) or None


def depleted(reference):
    """Whether the salt fell below 1 % of its concentration at rest anywhere."""
    return bool(reference["least_salt"] < 10)


def parameter_values(cell):
    """PyBaMM's own set, changed only where the built-in cell says that it departs from it."""
    import pybamm

    values = pybamm.ParameterValues(CELLS[cell])
    for side in "Negative", "Positive":
        if (name := f"{side} electrode double-layer capacity [F.m-2]") not in values:
            values.update({name: 0.2})
    if cell == "marquis2019":

        def arrhenius(value, energy):
            return lambda c, T: value * pybamm.exp(energy / pybamm.constants.R * (1 / 298.15 - 1 / T))

        values["Electrolyte diffusivity [m2.s-1]"] = arrhenius(5.34e-10, 37040)
        values["Electrolyte conductivity [S.m-1]"] = arrhenius(1.1, 34700)
        for side in "Negative", "Positive":
            values[f"{side} electrode Bruggeman coefficient (electrode)"] = 0
    return values


class Reference:
    """One cell's DFN, built once. Temperature, start, current and the kind of control are inputs."""

    def __init__(self, cell, fineness, double_layers):
        import pybamm

        values, given = parameter_values(cell), pybamm.InputParameter
        empty_n, full_n, full_p, empty_p = pybamm.lithium_ion.get_min_max_stoichiometries(values)
        self.windows = np.array([[empty_n, full_n], [empty_p, full_p]], float)
        self.limits = [values[f"{end} voltage cut-off [V]"] for end in ("Lower", "Upper")]
        self.one_c, self.double_layers = values["Nominal cell capacity [A.h]"], double_layers
        for side in SIDES:
            most = values[f"Maximum concentration in {side} electrode [mol.m-3]"]
            values[f"Initial concentration in {side} electrode [mol.m-3]"] = most * given(side)
        values.update({f"{kind} temperature [K]": given("kelvin") for kind in ("Ambient", "Initial")})

        def control(variables):
            held = variables["Voltage [V]"] - self.limits[1]
            driven = variables["Current [A]"] / self.one_c - given("rate")
            return given("hold") * held + (1 - given("hold")) * driven

        options = {"operating mode": control, "surface form": "differential" if double_layers else "false"}
        model = pybamm.lithium_ion.DFN(options)
        model.convert_to_format = "rust"
        if cell in VARYING:
            _integrate_diffusivities(model, values)
        voltage, rate = model.variables["Voltage [V]"], model.variables["Current [A]"] / self.one_c
        to_limit = given("sign") * (voltage - given("limit"))
        model.events = [
            pybamm.Event("end", given("hold") * (-rate - CUT_OFF) + (1 - given("hold")) * to_limit)
        ]
        outputs = ["Voltage [V]", "Current [A]", "Discharge capacity [A.h]"]
        outputs.append("Minimum electrolyte concentration [mol.m-3]")
        model.variables[outputs[-1]] = pybamm.min(model.variables["Electrolyte concentration [mol.m-3]"])
        solver = pybamm.IDAKLUSolver(rtol=1e-6, atol=1e-7, output_variables=outputs)
        self.simulation = pybamm.Simulation(
            model, parameter_values=values, solver=solver, **_mesh(model, values, fineness)
        )
        self.simulation.build(inputs=self._inputs(Case(cell, 25, 1.0, False)))
        self.outputs = outputs
        # A first short step sets up the solver, which the forked runs then inherit.
        self._step(None, 1e-3, self._inputs(Case(cell, 25, 0.05, False)))

    def _inputs(self, case):
        sign = -1.0 if case.charge else 1.0
        inputs = dict(zip(SIDES, self.windows[:, int(not case.charge)], strict=True))
        limit = self.limits[case.charge]
        return (
            inputs
            | {"kelvin": 273.15 + case.celsius, "rate": sign * case.rate, "hold": 0.0}
            | {
                "sign": sign,
                "limit": limit,
            }
        )

    def _step(self, start, seconds, inputs):
        solver, model = self.simulation.solver, self.simulation.built_model
        return solver.step(start, model, seconds, inputs=inputs, save=False)

    def run(self, case):
        """The voltage up to the limit, and the current of the hold, each at evenly spaced times."""
        inputs = self._inputs(case)
        stages = [self._step(None, 2 * 3600 / case.rate, inputs)]
        if case.charge:
            stages[0].termination = "final time"  # Otherwise PyBaMM does not step on from an event.
            stages.append(self._step(stages[0], 3600 / CUT_OFF, inputs | {"hold": 1.0}))
        if not stages[-1].termination.startswith("event"):
            raise RuntimeError(f"The run ended at {stages[-1].termination}.")
        record = {"windows": self.windows, "limits": self.limits, "one_c": self.one_c}
        record["double_layers"] = self.double_layers
        record["least_salt"] = min(stage[self.outputs[3]].entries.min() for stage in stages)
        record["capacity"] = abs(stages[-1][self.outputs[2]].entries[-1])
        for stage, output, name in zip(stages, self.outputs, ("voltage", "current"), strict=False):
            seconds, first = np.unique(stage.t - stage.t[0], return_index=True)
            record[f"{name}_time"] = np.linspace(0, seconds[-1], SAMPLES)
            record[name] = PchipInterpolator(seconds, stage[output].entries[first])(record[f"{name}_time"])
        return record


def _integrate_diffusivities(model, values):
    """Write the flux D ∇c in the particles as ∇∫D dc, which is the same equation.

    PyBaMM takes the harmonic mean of D between shells. For O'Regan's graphite at 2C that is still some
    20 mV off with 160 shells, and too slow with more.
    """
    import pybamm

    x, kelvin = np.linspace(-0.02, 1.02, 1041), pybamm.InputParameter("kelvin")
    for side in map(str.capitalize, SIDES):
        diffusivity = values[f"{side} particle diffusivity [m2.s-1]"]
        most = values[f"Maximum concentration in {side.lower()} electrode [mol.m-3]"]
        at_room = pybamm.Scalar(298.15)
        table = diffusivity(pybamm.Vector(np.clip(x, 0, 1)), at_room).evaluate().ravel()
        integral = CubicSpline(x, table / table.mean()).antiderivative()(x)
        half = pybamm.Scalar(0.5)
        scale = most * table.mean() * diffusivity(half, kelvin) / diffusivity(half, at_room)
        concentration = model.variables[f"{side} particle concentration [mol.m-3]"]
        potential = pybamm.Interpolant(x, integral, concentration / most, interpolator="cubic")
        reaction = model.variables[f"{side} electrode interfacial current density [A.m-2]"]
        model.rhs[concentration] = scale * pybamm.div(pybamm.grad(potential))
        model.boundary_conditions[potential] = {
            "left": (pybamm.Scalar(0), "Neumann"),
            "right": (-reaction / (pybamm.constants.F * scale), "Neumann"),
        }


def _mesh(model, values, fineness):
    """Finite volumes, with shells that grow smoothly from a thin one at the surface."""
    import pybamm

    submeshes, methods = dict(model.default_submesh_types), dict(model.default_spatial_methods)
    inwards = np.linspace(1, 0, fineness.shells + 1)
    for side in SIDES:
        radius = values[f"{side.capitalize()} particle radius [m]"]
        edges = radius * (1 - 0.02 * inwards - 0.98 * inwards**2)
        edges[0] = 0
        submeshes[f"{side} particle"] = pybamm.MeshGenerator(pybamm.UserSupplied1DSubMesh, {"edges": edges})
        methods[f"{side} particle"] = pybamm.FiniteVolume()
    points = {"x_n": fineness.cells, "x_s": fineness.cells // 4, "x_p": fineness.cells}
    points |= {"r_n": fineness.shells, "r_p": fineness.shells}
    return {"submesh_types": submeshes, "spatial_methods": methods, "var_pts": model.default_var_pts | points}


def _store(reference, case, target):
    import resource

    resource.setrlimit(resource.RLIMIT_CPU, (TIME_LIMIT, TIME_LIMIT))
    try:
        record = reference.run(case)
    except Exception as error:
        print(f"  {case}: {error!s:.150}", flush=True)
    else:
        np.savez(target, **record, seconds=time.process_time())


def compute(wanted, mesh=usual):
    """Store the cases that are missing. One that fails with double layers is tried again without."""
    warnings.simplefilter("ignore")
    built = {}
    for case in wanted:
        fineness = mesh(case)
        target = path(case, fineness)
        target.parent.mkdir(parents=True, exist_ok=True)
        # With double layers PyBaMM hangs once the salt runs out, as it does in the LG M50.
        hangs = case.cell == "oregan2022" or (case.cell == "chen2020" and case.rate >= 3)
        for double_layers in (False,) if hangs else (True, False):
            if target.exists():
                break
            if (key := (case.cell, fineness, double_layers)) not in built:
                built[key] = Reference(*key)
            run = multiprocessing.get_context("fork").Process(target=_store, args=(built[key], case, target))
            run.start()
            run.join()
        if not target.exists():
            np.savez(target)
        print(case, f"{load(case, fineness).get('seconds', np.nan):.1f} s", flush=True)


if __name__ == "__main__":
    for name in CELLS:
        compute(cases(name))
        if sys.argv[1:] == ["finer"]:
            compute(
                [case for case in cases(name) if (run := finest(case)) and depleted(run)], lambda _: FINER
            )
