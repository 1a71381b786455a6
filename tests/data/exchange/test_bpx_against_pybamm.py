"""PyBaMM reads the same files. Run with -s to see the figures."""

import numpy as np
import pytest

import jaxbatt as jb
from benchmarks import real_electrodes

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

FREQUENCY = np.logspace(-3, 3, 19)
FINE = {"x_n": 60, "x_p": 60, "r_n": 24, "r_p": 24}  # PyBaMM's default particle is 0.7 % off near 1 Hz.


@pytest.fixture(scope="module")
def pybamm():
    pytest.importorskip("bpx")
    return pytest.importorskip("pybamm")


@pytest.fixture
def pouch(data_dir):
    return data_dir / "bpx" / "about_energy" / "nmc_pouch_cell_BPX.json"


def prepared(pybamm, path, soc, temperature=298.15):
    """PyBaMM's model and values for a file, at rest between the file's stoichiometry limits."""
    values = pybamm.ParameterValues.create_from_bpx(path)
    changes = {"Ambient temperature [K]": temperature, "Initial temperature [K]": temperature}
    for side, share in [("Negative", soc), ("Positive", 1 - soc)]:
        low, high = (values[f"{side} electrode {end} stoichiometry"] for end in ("minimum", "maximum"))
        concentration = f"concentration in {side.lower()} electrode [mol.m-3]"
        changes[f"Initial {concentration}"] = (low + share * (high - low)) * values[
            f"Maximum {concentration}"
        ]
        if (layer := f"{side} electrode double-layer capacity [F.m-2]") not in values:
            changes[layer] = 0.2
    contact = str("Contact resistance [Ohm]" in values).lower()
    values.update(changes)
    return pybamm.lithium_ion.DFN({"surface form": "differential", "contact resistance": contact}), values


def impedance_error(pybamm, path, cell):
    errors = []
    for soc, temperature in [(0.2, 298.15), (0.5, 283.15), (0.9, 313.15)]:
        model, values = prepared(pybamm, path, soc, temperature)
        theirs = (
            pybamm.EISSimulation(model, values, var_pts=model.default_var_pts | FINE)
            .solve(FREQUENCY)
            .impedance
        )
        errors.append(np.abs(jb.impedance(jb.DFN(cell), FREQUENCY, soc, temperature) / theirs - 1).max())
    print(f"\nimpedance differs by {100 * max(errors):.2g} % at most")
    return max(errors)


def voltage_error(pybamm, path, cell, time, current):
    model, values = prepared(pybamm, path, 1.0)
    values["Current function [A]"] = pybamm.Interpolant(time, -current, pybamm.t)
    model.events = []
    solver = pybamm.IDAKLUSolver(rtol=1e-6, atol=1e-8, output_variables=["Voltage [V]"])
    run = pybamm.Simulation(model, parameter_values=values, solver=solver)
    solution = run.solve(time, t_interp=time)
    theirs = np.interp(time, solution.t, solution["Voltage [V]"].entries)
    ours = jb.simulate(jb.DFN(cell), time, current, soc=1.0, limits=False)
    assert ours.status.completed
    error = np.sqrt(np.mean((ours.voltage - theirs) ** 2))
    print(f"\nvoltage differs by {1e3 * error:.2g} mV RMS")
    return error


@pytest.mark.parametrize("rewritten", [False, True])
def test_the_nmc_pouch_cell(pybamm, pouch, rewritten, tmp_path):
    cell, path = jb.read_bpx(pouch), pouch
    if rewritten:
        jb.write_bpx(cell, path := tmp_path / "cell.json")
    time, current, _ = np.loadtxt(pouch.with_name("NMC_25degC_DriveCycle.csv"), delimiter=",", skiprows=1).T
    assert impedance_error(pybamm, path, cell) < 0.003
    rows = slice(600 if rewritten else None)  # PyBaMM takes over a minute for the whole cycle.
    assert voltage_error(pybamm, path, cell, time[rows], current[rows]) < 1e-3


def test_pybamm_reads_an_open_separator_and_the_thermal_data(pybamm, tmp_path):
    cell = jb.replace(jb.cells.marquis2019(), {"heat_capacity": 14.0, "cooling": 0.5})
    jb.write_bpx(cell, tmp_path / "cell.yaml")
    values, names = (
        pybamm.ParameterValues.create_from_bpx(tmp_path / "cell.yaml"),
        pybamm.LithiumIonParameters(),
    )
    assert values["Separator Bruggeman coefficient (electrolyte)"] == pytest.approx(1.5)
    assert values.evaluate(names.rho_c_p_eff(pybamm.Scalar(300)) * names.V_cell) == pytest.approx(14)
    assert values.evaluate(names.h_total * names.A_cooling) == pytest.approx(0.5)


@pytest.mark.parametrize("side", ["negative", "positive"])
def test_pybamm_starts_an_unbalanced_cell_in_our_state(pybamm, side, tmp_path):
    cell = jb.replace(jb.cells.chen2020(), {f"{side}.thickness": 100e-6})
    for soc in (0.4, None):
        jb.write_bpx(cell, tmp_path / "cell.json", soc=soc)
        values = pybamm.ParameterValues.create_from_bpx(tmp_path / "cell.json")
        for name in ("negative", "positive"):
            electrode = getattr(cell, name)
            ours = np.interp(soc or 1, [0, 1], [electrode.stoichiometry_empty, electrode.stoichiometry_full])
            theirs = (
                values[f"Initial concentration in {name} electrode [mol.m-3]"] / electrode.max_concentration
            )
            np.testing.assert_allclose(theirs, ours, rtol=1e-6)
        empty, full, _, _ = pybamm.lithium_ion.get_min_max_stoichiometries(values)
        capacity = (full - empty) * cell.negative.areal_capacity * cell.area / 3600
        np.testing.assert_allclose(capacity, cell.capacity_ah, rtol=1e-6)


def test_a_fitted_cell_with_tables_and_user_defined_entries(pybamm, tmp_path):
    cell = jb.cells.chen2020()
    changes = {
        "positive.ocp": jb.CorrectedOCP(cell.positive.ocp, jb.Curve([0.2, 0.5, 0.9], [0.0, 0.01, -0.005])),
        "positive.diffusivity": jb.Curve([0, 0.5, 1], [1e-15, 1e-14, 3e-15], log=True),
        "negative.double_layer_capacitance": 1.5,
        "electrolyte.thermodynamic_factor": 2.0,
        "electrolyte.concentration": 1200.0,
        "series_resistance": 0.01,
    }
    cell = jb.replace(cell, changes)
    jb.write_bpx(cell, tmp_path / "cell.json")
    assert impedance_error(pybamm, tmp_path / "cell.json", cell) < 0.003


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["a blend", "hysteresis", "both", "Molicel P45B"])
def test_blends_and_hysteresis(pybamm, name):
    molicel = name == "Molicel P45B"
    spectrum, record = real_electrodes.molicel_errors() if molicel else real_electrodes.written_errors(name)
    print(f"\n{name}: {100 * spectrum:.2g} % at most, and {1e3 * record:.2g} mV RMS")
    assert spectrum < 0.003 and record < 1e-3
