"""Predict a drive cycle from impedance spectra and a slow discharge, with `LumpedECM`.

    python examples/panasonic_circuit.py FOLDER

FOLDER holds `eis.csv`, `c20_25c.csv` and `hwfet_25c.csv`: tidy tables of P. Kollmeyer's measurements of a
Panasonic 18650PF (doi:10.17632/wykht8y7tg.1). The drive cycle takes no part in any fit.
"""

import argparse
import dataclasses
from pathlib import Path

import jax
import numpy as np

import jaxbatt as jb

NOMINAL_AH = 2.9  # The spectra's states of charge count from full in shares of this.
BOUNDS = {
    "series_resistance": (0, 0.05),
    "series_inductance": (0, 1e-6),
    "charge_transfer_resistance": (1e-3, 0.2),
    "charge_transfer_time": (1e-4, 10),
    "charge_transfer_exponent": (0.3, 1),
    "electrolyte_resistance": (1e-4, 0.1),
    "electrolyte_time": (0.1, 100),
    "diffusion_gain": (1e-3, 1),
    "diffusion_time": (10, 1e4),
}
VARYING = "charge_transfer_resistance", "charge_transfer_time", "electrolyte_resistance", "diffusion_gain"


def read_cell(folder):
    """The circuit with the slow discharge as its open-circuit voltage, and the spectra on the same scale."""
    slow = jb.read_timeseries(folder / "c20_25c.csv")
    discharging = slow.current < 0
    removed = np.cumsum(np.diff(slow.time, prepend=slow.time[0]) * -slow.current)[discharging] / 3600
    capacity = removed[-1]
    ocv = jb.smooth_ocp((1 - removed / capacity, slow.voltage[discharging]), tolerance=1e-3)
    spectra = [
        dataclasses.replace(spectrum, soc=1 - (1 - spectrum.soc) * NOMINAL_AH / capacity)
        for spectrum in jb.read_spectra(folder / "eis.csv")
        if abs(spectrum.temperature - 298.15) < 1
    ]
    return jb.LumpedECM(ocv, capacity), spectra


def fits(model, spectra):
    """The paper's fit of one spectrum, one of all spectra, and one whose elements vary with charge."""
    yield (
        "constants, one spectrum at 50 %",
        jb.fit(model, min(spectra, key=lambda s: abs(s.soc - 0.5)), BOUNDS),
    )
    constant = jb.fit(model, spectra, BOUNDS)
    yield "constants, all spectra", constant
    knots = np.array([0.0, 0.15, 0.3, 0.6, 1.0])
    curves = {
        name: jb.Curve(knots, np.full(5, constant.parameters[name]), method="monotone", log=True)
        for name in VARYING
    }
    free = {f"{name}.y" if name in VARYING else name: pair for name, pair in BOUNDS.items()}
    yield "four curves, all spectra", jb.fit(jb.replace(constant.model, curves), spectra, free)


def drive_cycle_errors(model, cycle):
    """The RMS error in volts over the whole record, and while the state of charge is above 0.2."""
    solution = jb.simulate(model, cycle.time, cycle.current, soc=1.0, variables=["soc"])
    if not solution.status.completed:
        raise RuntimeError(f"The simulation ended early: {solution.status}")
    squares = (np.asarray(solution.voltage) - cycle.voltage) ** 2
    return np.sqrt(squares.mean()), np.sqrt(squares[np.asarray(solution.variables["soc"]) > 0.2].mean())


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    jax.config.update("jax_enable_x64", True)
    cycle = jb.read_timeseries(folder / "hwfet_25c.csv")
    print(f"{'fit':34}{'numbers':>8}{'spectra':>9}{'HWFET':>10}{'SOC > 0.2':>11}")
    for name, result in fits(*read_cell(folder)):
        whole, upper = drive_cycle_errors(result.model, cycle)
        print(
            f"{name:34}{len(result.names):8}{result.errors.mean():9.2%}"
            f"{whole * 1e3:7.1f} mV{upper * 1e3:8.1f} mV"
        )


if __name__ == "__main__":
    main()
