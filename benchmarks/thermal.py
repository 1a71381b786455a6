"""How right `Thermal` is: against PyBaMM's lumped model, and over a closed cycle."""

import numpy as np
from scipy.integrate import simpson

import jaxbatt as jb
from jaxbatt._models.physics.heat import heat

from .references import WINDOWS, finite_volumes
from .timing import table

HEAT_CAPACITY, COOLING = 70.0, 0.1
# The entropic coefficients of the negative and the positive electrode, as a + b x in V/K.
ENTROPY = {"constant": ((1e-4, 0.0), (-1e-4, 0.0)), "varying": ((2e-4, -3e-4), (1e-4, -3e-4))}


def cell_with(entropy):
    pairs = zip(WINDOWS, ENTROPY[entropy], strict=True)
    changes = {f"{side}.entropic_coefficient": jb.Formula(f"{a} + {b} * x") for side, (a, b) in pairs}
    return jb.replace(jb.cells.chen2020(), changes)


def with_free_energy(kind):
    """The model with PyBaMM's heat of mixing, which takes U in place of the enthalpy potential."""

    class Variant(kind):
        def heat(self, state, current, temperature):
            frozen = heat(lambda _: self.equations(temperature), state, current, temperature)
            return super().heat(state, current, temperature) | {"mixing": frozen["mixing"]}

    return Variant


def against_pybamm(name, entropy, kind=None):
    """Chen2020 at 2C: the largest differences in kelvin and in volts, and the rise in temperature."""
    import pybamm

    model, values = (
        getattr(pybamm.lithium_ion, name)({"thermal": "lumped", "heat of mixing": "true"}),
        pybamm.ParameterValues("Chen2020"),
    )
    for (side, (_, full)), (a, b) in zip(WINDOWS.items(), ENTROPY[entropy], strict=True):
        most = values[f"Maximum concentration in {side} electrode [mol.m-3]"]
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = full * most
        values[f"{side.capitalize()} electrode OCP entropic change [V.K-1]"] = lambda x, a=a, b=b: a + b * x
    values["Current function [A]"] = 10.0
    values["Total heat transfer coefficient [W.m-2.K-1]"] = COOLING / values["Cell cooling surface area [m2]"]
    by_volume = values.evaluate(model.param.rho_c_p_eff(pybamm.Scalar(298.15)))
    values["Cell volume [m3]"] = HEAT_CAPACITY / by_volume
    time = np.linspace(0, 1700, 86)
    settings = finite_volumes(model, (40, 10, 40, 60), graded=True)
    theirs = pybamm.Simulation(model, parameter_values=values, **settings).solve(time[[0, -1]], t_interp=time)
    ours = jb.Thermal((kind or getattr(jb, name))(cell_with(entropy)), HEAT_CAPACITY, COOLING)
    run = jb.simulate(ours, time, -10.0, soc=1.0, variables="temperature")
    kelvin = np.asarray(run.variables["temperature"])
    # At the first sample our double layers have yet to charge.
    volts = np.abs(run.voltage - theirs["Voltage [V]"].entries)[1:].max()
    return (
        np.abs(kelvin - theirs["Volume-averaged cell temperature [K]"].entries).max(),
        volts,
        np.ptp(kelvin),
    )


def closed_cycle(model):
    """The joules that reach the surroundings and the electrical work, for 2C out, 1C back and a long rest."""
    corners = [(0, 900, -10.0), (900, 2700, 5.0), (2700, 40_000, 0.0)]
    spacing = np.concatenate([[0], np.geomspace(1e-7, 1, 600)])
    time = np.concatenate([start + (end - start) * spacing for start, end, _ in corners])
    current = np.repeat([amperes for _, _, amperes in corners], len(spacing))
    run = jb.simulate(model, time, current, soc=0.75, limits=False, variables="temperature", tolerance=1e-6)
    given_off = model.cooling * (run.variables["temperature"] - 298.15)
    each = np.reshape([given_off, run.voltage * current], (2, len(corners), -1))
    given_off, work = (float(simpson(x, x=time.reshape(x.shape)).sum()) for x in each)
    return given_off, work


def row(name, entropy, mixing="U − T dU/dT"):
    kind = with_free_energy(getattr(jb, name)) if mixing == "U" else getattr(jb, name)
    kelvin, volts, rise = against_pybamm(name, entropy, kind)
    given_off, work = closed_cycle(jb.Thermal(kind(cell_with(entropy)), HEAT_CAPACITY, COOLING))
    errors = f"{kelvin:.3f} K", f"{1e3 * volts:.2f} mV", f"{given_off / work - 1:.3%}"
    return name, entropy, mixing, f"{rise:.0f} K", *errors


def main():
    cases = ("DFN", "constant"), ("SPM", "varying"), ("SPM", "varying", "U")
    header = "Model", "dU/dT", "Mixing by", "Rise at 2C", "From PyBaMM", "In voltage", "Heat against work"
    table("Thermal", header, (row(*case) for case in cases))
