from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxbatt as jb
from jaxbatt._command.steps import parse


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("discharge 1C until 2.5V", jb.ConstantCurrent(-4.0, until_voltage=2.5)),
        ("Charge at 500 mA for 2 hours or until 4.2 V", jb.ConstantCurrent(0.5, 7200, until_voltage=4.2)),
        ("discharge 10W until 500mAh", jb.ConstantPower(-10.0, until_charge=1800)),
        ("hold 4.2V until C/20", jb.ConstantVoltage(4.2, until_current=0.2)),
        ("rest 30min", jb.Rest(1800)),
    ],
)
def test_steps_in_words(text, step):
    assert parse(text, 4.0) == step


@pytest.mark.parametrize(
    "text",
    [
        *[
            "",
            "jump 1A for 1s",
            "charge 1A",
            "charge -1A for 1s",
            "charge for 1s",
            "charge 1A for 1 fortnight",
        ],
        *["hold 1A for 1s", "rest 1A", "charge 1A for 1s for 2s", "charge C/0 for 1s", "charge 1,5A for 1s"],
    ],
)
def test_other_words_are_refused(text):
    with pytest.raises(ValueError, match="Write it like"):
        parse(text, 4.0)


def test_the_spectra_of_a_saved_circuit_read_back(command, no_figures):
    jb.save(jb.Circuit("R0-p(R1,C1)", [0.02, 0.01, 2.0]), "circuit.json")
    assert command("simulate circuit.json --frequencies 1 1kHz --soc 20 80 --temperature 0C 25C").status == 0
    spectra = jb.read_spectra("jaxbatt-simulate/simulation.csv")
    assert {(s.soc, s.temperature) for s in spectra} == {(a, b) for a in (0.2, 0.8) for b in (273.15, 298.15)}
    frequency = spectra[0].frequency
    np.testing.assert_allclose(spectra[0].impedance, 0.02 + 0.01 / (1 + 0.04j * np.pi * frequency))


@pytest.mark.slow
def test_a_record_is_compared_with_its_voltage_and_steps_pass_their_charge(command, read_page):
    model = jb.SPM(jb.cells.chen2020(), jb.Mesh(4, 2, 4, 8))
    jb.save(model, "model.json")
    time, current = np.arange(0.0, 600, 10), np.r_[0.0, np.full(59, -5.0)]
    volts = np.asarray(jb.simulate(model, time, current, 0.7).voltage) + np.r_[0, np.full(59, 0.003)]
    jb.write_table({"Time (s)": time, "Current (A)": -current, "Voltage (V)": volts}, "drive.csv")
    run = command("simulate model.json drive.csv --current-sign -1")
    assert "at SOC 70 %" in run.errors[0] and "by 2.97 mV RMS, and by 3 mV at most" in run.out
    table = pd.read_csv("jaxbatt-simulate/simulation.csv")
    np.testing.assert_allclose((table["measured_voltage_v"] - table["voltage_v"])[1:], 0.003, atol=1e-6)
    assert len(read_page(Path("jaxbatt-simulate/simulation.html")).pictures()) == 1

    run = command("simulate model.json --capacity 2 --step 'discharge C/2 for 1h' --step 'rest 1h'")
    last = pd.read_csv("jaxbatt-simulate/simulation.csv").iloc[-1]
    assert run.status == 0 and last["charge_as"] == pytest.approx(-3600)
    assert last["voltage_v"] == pytest.approx(float(jb.open_circuit_voltage(model, 0.5)), abs=1e-3)
