"""Recompute the published figures of the reduced models. It needs SciPy, and PyBaMM for `table3`.

    python benchmarks/paper_checks.py [table3] [zarcs] [branches] [valleys]

`table3` also runs US06 if `$JAXBATT_DATA/drive_cycles/US06.csv` exists (PyBaMM's file of that name).
"""

import argparse
import os
from pathlib import Path

import jax
import numpy as np
from scipy.optimize import least_squares

import jaxbatt as jb
from jaxbatt._models.circuits.zarc import rc_branches

# Each row of Table 3 of Rodríguez-Iturriaga et al.: PyBaMM's name, the unit and its factor.
ROWS = {
    "voltage": ("Voltage [V]", "mV", 1e3),
    "positive_surface_stoichiometry": ("X-averaged positive particle surface stoichiometry", "%", 100),
    "negative_surface_stoichiometry": ("X-averaged negative particle surface stoichiometry", "%", 100),
    "positive_electrolyte_concentration": (
        "X-averaged positive electrolyte concentration [mol.m-3]",
        "mol/m³",
        1,
    ),
    "negative_electrolyte_concentration": (
        "X-averaged negative electrolyte concentration [mol.m-3]",
        "mol/m³",
        1,
    ),
    "positive_overpotential": ("X-averaged positive electrode reaction overpotential [V]", "mV", 1e3),
    "negative_overpotential": ("X-averaged negative electrode reaction overpotential [V]", "mV", 1e3),
}
ONE_C = 0.680616  # A


def discharge(rate):
    """3400 s over the C-rate at constant current, then 30 minutes of rest, each as (time, current)."""
    end = 3400 / rate
    time = np.linspace(0, end, round(end) + 1), end + np.arange(1801.0)
    return [(time[0], np.full(len(time[0]), -rate * ONE_C)), (time[1], np.zeros(1801))]


def pybamm_spme(segments, shells=20):
    """The rows from PyBaMM's SPMe with the paper's Table 2, by default on its 20 shells a particle."""
    os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
    import pybamm

    values = pybamm.ParameterValues("Marquis2019")
    values.update(
        {
            "Electrolyte diffusivity [m2.s-1]": 5.34e-10,
            "Electrolyte conductivity [S.m-1]": 1.1,
            "Negative electrode Bruggeman coefficient (electrode)": 0,
            "Positive electrode Bruggeman coefficient (electrode)": 0,
            "Lower voltage cut-off [V]": 2.0,
            "Upper voltage cut-off [V]": 5.0,
        }
    )
    # PyBaMM's interpolant needs distinct times, so each segment starts a microsecond after the last one ends.
    time = np.concatenate([t + 1e-6 * k for k, (t, _) in enumerate(segments)])
    current = np.concatenate([i for _, i in segments])
    bends = np.r_[True, (np.diff(current)[1:] != 0) | (np.diff(current)[:-1] != 0), True]
    values["Current function [A]"] = pybamm.Interpolant(time[bends], -current[bends], pybamm.t)
    model, particles = pybamm.lithium_ion.SPMe(), ("negative particle", "positive particle")
    simulation = pybamm.Simulation(
        model,
        parameter_values=values,
        var_pts={**model.default_var_pts, "r_n": shells, "r_p": shells},
        submesh_types={**model.default_submesh_types, **dict.fromkeys(particles, pybamm.Uniform1DSubMesh)},
        spatial_methods={
            **model.default_spatial_methods,
            **{name: pybamm.FiniteVolume() for name in particles},
        },
        solver=pybamm.IDAKLUSolver(rtol=1e-8, atol=1e-8),
    )
    solution = simulation.solve(time[bends], t_interp=time)
    return {row: np.interp(time, solution.t, solution[name].entries) for row, (name, _, _) in ROWS.items()}


def circuit_errors(segments, reference, branches=7):
    """The RMS and the largest error of each row, from stoichiometries of 0.8 and 0.6."""
    cell = jb.cells.marquis2019()
    empty, full = cell.negative.stoichiometry_empty, cell.negative.stoichiometry_full
    record = (np.concatenate(part) for part in zip(*segments, strict=True))
    model, soc = jb.FractionalECM(cell, branches=branches), (0.8 - empty) / (full - empty)
    solution = jb.simulate(model, *record, soc=soc, limits=False, variables=True)
    assert solution.status.completed, solution.status
    ours = {"voltage": solution.voltage, **solution.variables}
    errors = {row: factor * (np.asarray(ours[row]) - reference[row]) for row, (_, _, factor) in ROWS.items()}
    return {row: (np.sqrt(np.mean(error**2)), np.abs(error).max()) for row, error in errors.items()}


def table3():
    profiles = {name: discharge(rate) for name, rate in (("2C", 2), ("1C", 1), ("C/2", 0.5), ("C/5", 0.2))}
    us06 = Path(os.environ.get("JAXBATT_DATA", "../shared/data")) / "drive_cycles" / "US06.csv"
    if us06.exists():
        time, current = np.loadtxt(us06, delimiter=",").T
        profiles["US06"] = [(time, -current)]
    for shells in 20, 100:
        references = {name: pybamm_spme(segments, shells) for name, segments in profiles.items()}
        print(
            f"{f'Against the SPMe on {shells} shells: RMS [largest]':46}",
            *(f"{name:>19}" for name in profiles),
        )
        for count in 7, 5, 3:
            errors = [circuit_errors(profiles[name], references[name], count) for name in profiles]
            for row in ROWS if count == 7 else ["voltage"]:
                label = f"{row} ({ROWS[row][1]})" + (f", {count} branches" if row == "voltage" else "")
                print(f"{label:46}", *(f"{'{:.3g} [{:.3g}]'.format(*error[row]):>19}" for error in errors))


def refit_zarc(equation, power):
    """α and β of equation 9 or 28 over the paper's range, with squared errors weighted by |exact|^power."""
    x = 1j * (np.logspace(0, 3, 200) if equation == 9 else np.logspace(-3, 3, 200))
    root = np.sqrt(x)
    if equation == 9:
        exact, integrator, gain = 1 / (root / np.tanh(root) - 1), 3 / x, 1 / 5
    else:
        exact, integrator, gain = (1 - np.tanh(root) / root) / x, 0, 1 / 3
    weight = np.abs(exact) ** (power / 2)

    def residuals(p):
        return ((integrator + gain / (1 + (p[1] * x) ** p[0]) - exact) * weight).view(float)

    return least_squares(residuals, [0.7, 0.1], bounds=([0, 0], [1.5, 10])).x


def zarcs():
    for equation, published in (9, "paper: 0.82, 0.0207"), (28, "paper: 0.9936, 0.3983"):
        for power in -2, 0, 1, 2:
            alpha, beta = refit_zarc(equation, power)
            print(f"equation {equation}, weights |G|^{power:<2}: α {alpha:.4f}, β {beta:.4f} ({published})")


def _branch_error(alpha, shares, times):
    x = 1j * np.logspace(-9, 0, 181)  # The error above τω = 1 mirrors that below.
    return np.abs((shares / (1 + x[:, None] * times)).sum(axis=1) - 1 / (1 + x**alpha))


def derive_branches(count):
    """The cubics in α from which the library builds `count` branches: shares first, then times."""
    fast, alphas = count // 2, np.linspace(0.3, 0.98, 18)

    def residuals(p, alpha):
        shares, times = (1 - alpha) * np.exp(p[:fast]), np.exp(p[fast:] / alpha)
        mirrored = np.r_[shares, 1 - 2 * shares.sum(), shares[::-1]], np.r_[times, 1, 1 / times[::-1]]
        return _branch_error(alpha, *mirrored) / (1 - alpha)

    guess = np.r_[np.log([0.3, 0.6][-fast:]), [-3, -1.2][-fast:]]
    return np.polyfit(alphas, [least_squares(residuals, guess, args=(alpha,)).x for alpha in alphas], 3).T


def branches():
    for count in 7, 5, 3:
        errors = {
            a: _branch_error(a, *map(np.asarray, rc_branches(count, a))).max() for a in (0.3, 0.5, 0.82)
        }
        print(
            f"{count} branches, largest error:",
            ", ".join(f"{e:.2%} of R at α = {a}" for a, e in errors.items()),
        )
        if count < 7:
            print("  cubics:", derive_branches(count).round(4).tolist())


# Figure 3 of Couto et al., for a typical current of 1 A.
SYMMETRIC = {"diffusion_time": 331.55, "negative_capacity": 473.75}
ASYMMETRIC = {"diffusion_time": 331.55, "negative_capacity": 379.0, "positive_capacity": 568.5}
PANELS = {
    "a": (SYMMETRIC, "diffusion_time", "negative_capacity"),
    "b": (ASYMMETRIC, "positive_capacity", "negative_capacity"),
    "c": (ASYMMETRIC, "diffusion_time", "negative_capacity"),
    "d": (ASYMMETRIC, "diffusion_time", "positive_capacity"),
}
OPERATING_POINTS = {
    "negative_concentration": np.array([1.0, 10.0]),
    "positive_concentration": np.array([1.0, 0.1]),
}
FREQUENCY = np.geomspace(2e-6, 1.6e5, 110)


@jax.jit
def _spectra(values):
    """One spectrum at each operating point, each scaled to a nominal size of one."""

    def one(point):
        z = jb.impedance(jb.ElectrolyteModel(**values, **point), FREQUENCY)
        return z / (1 / point["negative_concentration"] + 1 / point["positive_concentration"])

    return jax.vmap(one)(OPERATING_POINTS)


@jax.jit
def _slopes(values):
    return {name: slope * values[name] for name, slope in jax.jacfwd(_spectra)(values).items()}


def valley(panel):
    """The shape of the cost around the truth, in the logarithms of a panel's two parameters.

    Returns the slope of the valley's floor at each operating point, and the valley's length over its width
    for the first, the second and both together.
    """
    truth, *names = PANELS[panel]
    slopes = _slopes(truth)
    jacobians = np.stack([np.array(slopes[name]).view(float) for name in names], axis=-1)
    floors = [-(j[:, 0] @ j[:, 1]) / (j[:, 1] @ j[:, 1]) for j in jacobians]
    return floors, [np.linalg.cond(j) for j in (*jacobians, np.vstack(jacobians))]


def valleys():
    print("Figure 3 of Couto et al.: d ln y / d ln x along the floor, and length over width")
    print(f"{'panel: x, y':44}{'floor 1':>9}{'floor 2':>9}{'point 1':>9}{'point 2':>9}{'both':>9}")
    for panel, (_, *names) in PANELS.items():
        floors, ratios = valley(panel)
        print(f"{panel + ': ' + ', '.join(names):44}" + "".join(f"{value:9.3f}" for value in floors + ratios))
    for name, truth in ("symmetric", SYMMETRIC), ("asymmetric", ASYMMETRIC):
        jacobians = np.stack([np.array(slope).view(float) for slope in _slopes(truth).values()], axis=-1)
        one, both = np.linalg.cond(jacobians[0]), np.linalg.cond(np.vstack(jacobians))
        print(f"{name}, all {len(truth)} parameters free: {one:.1f} at point 1, {both:.1f} with both")


CHECKS = {check.__name__: check for check in (table3, zarcs, branches, valleys)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checks", nargs="*", help="by default all")
    chosen = parser.parse_args().checks or list(CHECKS)
    if unknown := [name for name in chosen if name not in CHECKS]:
        parser.error(f"choose from {list(CHECKS)}, got {unknown}")
    jax.config.update("jax_enable_x64", True)
    for name in chosen:
        CHECKS[name]()
        print()
