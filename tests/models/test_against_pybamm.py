import numpy as np
import pytest

import jaxbatt as jb
from benchmarks.references import WINDOWS, finite_volumes, pybamm_spectra

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

FREQUENCY, SOC = np.geomspace(2e-4, 1e3, 15), np.array([0.1, 0.6])
NAMES = {
    "negative.radius": "Negative particle radius [m]",
    "positive.radius": "Positive particle radius [m]",
    "negative.thickness": "Negative electrode thickness [m]",
    "positive.thickness": "Positive electrode thickness [m]",
    "separator.thickness": "Separator thickness [m]",
}
OTHER_CELLS = [
    ((3e-6, 9e-6, 120e-6, 100e-6, 25e-6), 0.5, 278.15),
    ((9e-6, 2.5e-6, 50e-6, 45e-6, 10e-6), 3.0, 318.15),
]


@pytest.fixture(autouse=True)
def pybamm():
    return pytest.importorskip("pybamm")


@pytest.mark.parametrize(("lengths", "width", "temperature"), OTHER_CELLS)
@pytest.mark.parametrize(("name", "tolerance"), [("SPM", 1.5e-3), ("SPMe", 1.2e-2), ("DFN", 1.5e-3)])
def test_other_radii_thicknesses_areas_and_temperatures(name, tolerance, lengths, width, temperature):
    cell = jb.replace(jb.cells.chen2020(), dict(zip(NAMES, lengths, strict=True)) | {"area": 0.065 * width})
    changes = dict(zip(NAMES.values(), lengths, strict=True)) | {"Electrode width [m]": width}
    changes |= {"Ambient temperature [K]": temperature, "Initial temperature [K]": temperature}
    theirs = pybamm_spectra(name, (120, 10, 120, 100), changes, graded=True)(FREQUENCY, SOC)
    error = np.max(np.abs(jb.impedance(getattr(jb, name)(cell), FREQUENCY, SOC, temperature) / theirs - 1))
    print(name, error)
    assert error < tolerance


def half_cell():
    """Chen2020's cathode against a foil."""
    changes = {
        "Exchange-current density for lithium metal electrode [A.m-2]": lambda c, c_lithium, T: (
            20 * (c / 1000) ** 0.5
        ),
        "Lithium metal partial molar volume [m3.mol-1]": 1.3e-5,
        "Negative electrode OCP [V]": 0.0,
        "Negative electrode conductivity [S.m-1]": 1e9,
        "Negative electrode double-layer capacity [F.m-2]": 0.2,
        "Separator thickness [m]": 25e-6,
        "Lower voltage cut-off [V]": 3.0,
        "Upper voltage cut-off [V]": 4.4,
    }
    ours = {"negative": jb.LithiumMetal(20.0, 0.2), "separator.thickness": 25e-6, "max_voltage": 4.4}
    return jb.HalfCell(jb.replace(jb.cells.chen2020(), ours)), changes, {"working electrode": "positive"}


def test_half_cell_impedance():
    model, changes, options = half_cell()
    windows = {"positive": WINDOWS["positive"]}
    theirs = pybamm_spectra("DFN", (10, 40, 120, 100), changes, True, options, windows)(FREQUENCY, SOC)
    error = np.abs(jb.impedance(model, FREQUENCY, SOC) / theirs - 1)
    print(error)
    assert error.max() < 3e-3


def test_half_cell_discharge(pybamm):
    model, changes, options = half_cell()
    theirs = pybamm.lithium_ion.DFN({"surface form": "differential"} | options)
    values = pybamm.ParameterValues("Chen2020")
    values.update(
        changes | {"Initial concentration in positive electrode [mol.m-3]": 63104 * WINDOWS["positive"][1]}
    )
    time = np.linspace(0, 3500, 351)
    simulation = pybamm.Simulation(
        theirs, parameter_values=values, **finite_volumes(theirs, (10, 20, 40, 40), True)
    )
    voltage = simulation.solve([0, 3500], t_interp=time)["Voltage [V]"].entries
    error = np.sqrt(np.mean((jb.simulate(model, time, np.full(351, -5.0), soc=1.0).voltage - voltage) ** 2))
    print(error)
    assert error < 1e-3
