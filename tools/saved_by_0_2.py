"""One of each kind of thing that release 0.2.0 can save and 0.1.0 could not, for `record_promises.py`."""

import dataclasses

import cases
import numpy as np

import jaxbatt as jb
from jaxbatt._models.guide import Proportion


def models():
    cell, plain = jb.cells.chen2020(), cases.model("SPM")
    ocp = jb.Formula("0.55 - 0.5 * x")
    silicon = jb.Material(
        fraction=0.02, radius=1.5e-6, diffusivity=2e-14, max_concentration=278e3, rate_constant=7e-8, ocp=ocp
    )
    laws = {
        "negative.hysteresis": jb.Hysteresis(gap=0.02, decay=30.0, state=0.5),
        "positive.double_layer_exponent": 0.8,
        "positive.ocp_gradient_exponent": 0.5,
        "positive.stoichiometry_exponent": 0.7,
        "positive.transfer_coefficient": 0.4,
        "inductance_exponent": 0.9,
    }
    grouped = laws | {"negative.blend": [jb.GroupedMaterial(0.15, ocp, 100.0, 6e4)]}
    foil = {
        "cell.negative.concentration_exponent": 0.6,
        "cell.negative.transfer_coefficient": 0.4,
        "cell.negative.double_layer_exponent": 0.9,
        "cell.negative.double_layer_time": 0.01,
    }
    lossy = {"series_inductance": 1e-7, "inductance_exponent": 0.9}
    return {
        "HalfCell with laws": jb.replace(cases.model("HalfCell"), foil),
        "SPMe with an even potential": jb.SPMe(cell, cases.MESH, even_potential=True),
        "ElectrolyteModel with losses": jb.replace(cases.model("ElectrolyteModel"), lossy),
        "Circuit": jb.Circuit("L0-R0-p(R1,CPE1)-Wo1", [1e-7, 0.015, 0.01, 2.0, 0.8, 0.03, 100.0]),
        "Series": jb.Series(plain, jb.Circuit("L0-R0", [2e-7, 0.005])),
        "Thermal": jb.Thermal(plain, heat_capacity=70.0, cooling=0.05),
        "Aged": jb.Aged(plain, lithium_loss=0.1, negative_loss=0.05),
        "SPM with laws": jb.SPM(jb.replace(cell, laws | {"negative.blend": [silicon]}), cases.MESH),
        "GroupedSPMe with laws": jb.replace(cases.model("GroupedSPMe"), grouped),
    }


def balance():
    negative, positive = jb.cells.chen2020().negative.ocp, jb.cells.chen2020().positive.ocp

    def charge(lithium):
        ah = np.linspace(0.2, lithium - 2.4, 60)
        return jb.TimeSeries(3600 * ah / 0.2, 0.2, positive((lithium - ah) / 8.7) - negative(ah / 5.8) + 0.01)

    return jb.fit_balance(negative, positive, [charge(7.5), charge(6.75)])


def results():
    frequency, soc = np.geomspace(1e4, 10, 12), np.linspace(0.1, 0.9, 3)
    film = jb.SEIModel(
        series_resistance=0.02, cpe_coefficient=0.3, conductivity=jb.Curve([0, 1], [1e-6, 3e-6], log=True)
    )
    arc = jb.Circuit("R0-p(R1,C1)", [0.01, 0.02, 0.1])
    (spectrum,) = jb.synthetic_spectra(arc, frequency, noise=0.003)
    lumped, spm = cases.model("LumpedECM"), cases.model("SPM")
    steps = [jb.ConstantPower(-15.0, duration=2.0), jb.Rest(2.0)]
    cycled = jb.TimeSeries([0, 1], -1, [4, 3.9], 0.8, [298, 299], ambient_temperature=298, cycle=1, step=2)
    sloping = jb.synthetic_spectra(spm, frequency, soc, noise=0.003)
    scaled = jb.replace(spm, {"cell.positive.rate_constant": jb.Formula("3e-6 * (1 + x)")})
    return {
        "auto_fit": jb.auto_fit(jb.SEIModel(), jb.synthetic_spectra(film, frequency, soc, noise=0.003)),
        "usual fit": jb.fit(scaled, sloping, starts=1),
        "ties": {"R1": Proportion(2.0, "R0", "R2", -1)},
        "free": [jb.Free(0, 1, below="R1"), jb.Free(0, 1, above="R0")],
        "weights": jb.Weights(temperature_noise=0.2, correlated=False, rest_voltages=4.0),
        "check": jb.kramers_kronig(spectrum),
        "circuit fit": jb.fit(jb.Circuit("R0-p(R1,C1)"), spectrum),
        "drt": jb.drt(spectrum),
        "design": jb.design_experiment(arc, ["R0", "R1", "C1"], duration=30, frequency=frequency),
        "balance": balance(),
        "sine": jb.virtual_eis(lumped, [1.0], 0.5, amplitude=0.1),
        "discrete": lumped.discretise(1.0),
        "steps": steps,
        "measurements": [
            dataclasses.replace(spectrum, second_harmonic=1e-3 * spectrum.impedance, reached_by="charge"),
            jb.RestVoltage([0.2, 0.8], [3.5, 4.0], reached_by="discharge"),
            cycled,
        ],
    }


def content():
    found = models()
    spectra = {name: jb.impedance(each, cases.FREQUENCY, cases.SOC) for name, each in found.items()}
    tables = {name: jb.parameters(each) for name, each in found.items()}
    return {"models": found, "spectra": spectra, "parameters": tables, "results": results()}
