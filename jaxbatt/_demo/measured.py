"""Fit the measured LG M50LT, and predict spectra and a drive cycle that the fit has not seen."""

import dataclasses
from pathlib import Path

import numpy as np

import jaxbatt as jb
from jaxbatt.datasets import Dataset

from . import output
from .hallemans import published_lg_m50lt

FREE = {
    "series_resistance": (0.01, 0.016),
    "series_inductance": (0, 5e-7),
    "electrolyte_capacity": (200, 1e4),
    "separator_electrolyte_time": (10, 2e3),
    "negative.stoichiometry_empty": (0, 0.06),
    "negative.stoichiometry_full": (0.8, 0.93),
    "negative.ocp.correction.y": (-0.05, 0.05),
    "negative.hysteresis.gap.y": (1e-3, 0.1),
    "negative.charge_transfer_time": (50, 2e4),
    "negative.capacitance": (0.05, 50),
    # The paper's upper bound. Spectra down to 0.4 mHz cannot vouch for slower particles on a plateau.
    "negative.diffusion_time": (10, 1e4),
    "positive.stoichiometry_empty": (0.92, 1),
    "positive.stoichiometry_full": (0.16, 0.23),
    "positive.film.resistance": (1e-4, 5e-3),
    "positive.film.capacitance": (0.01, 5),
    "positive.charge_transfer_time": (50, 2e4),
    "positive.stoichiometry_exponent": (0, 8),
    "positive.vacancy_exponent": (0, 6),
    "positive.capacitance": (0.05, 50),
    "positive.diffusion_time.y": (1e4, 1e7),
    "positive.ocp_gradient_exponent": (0, 2.5),
    "positive.sizes.spread": (0.01, 0.8),
}
TIED = {f"{side}.electrolyte_time": "separator_electrolyte_time" for side in ("negative", "positive")}
WEIGHTS = jb.Weights(loss="soft_l1", threshold=1.0)  # The model misses the last points of each tail.
REST_SIGMA = 1e-4  # V; nine voltages stand against 585 impedances whose errors are far from independent.


def starting_model(data: Dataset) -> jb.GroupedSPMe:
    """The paper's model with smooth potentials, hysteresis in the anode, and a richer cathode."""
    anode, cathode = (0.09, 0.8), (0.27, 0.9)  # The stoichiometries from SOC 0.1 to 0.9.
    gap = jb.Curve(anode, [0.02, 0.005], log=True)
    changes = {
        "negative.ocp": jb.CorrectedOCP.between(jb.smooth_ocp(data.ocp_negative), *anode, knots=4),
        # Spectra see only the product of the decay and the gap, so the decay is assumed.
        "negative.hysteresis": jb.Hysteresis(gap=gap, decay=100.0),
        "positive.ocp": jb.smooth_ocp(data.ocp_positive),
        "positive.film": jb.GroupedFilm(1e-3, 0.2),
        "positive.stoichiometry_exponent": 0.5,
        "positive.vacancy_exponent": 0.5,
        "positive.ocp_gradient_exponent": 1.0,
        "positive.diffusion_time": jb.Curve(np.linspace(*cathode, 4), np.full(4, 5e4), log=True),
        "positive.sizes": jb.LogNormalSizes(0.3, count=5),
        "mesh": jb.Mesh(10, 2, 10, 12),  # Fine enough at this cell's currents, and quick on a long record.
        # Spectra cannot determine these; they are near those of the LG M50.
        "transference_number": 0.26,
        "negative.relative_porosity": 0.6,
        "positive.relative_porosity": 0.7,
    }
    # The cell was discharged from each SOC to the next.
    return jb.replace(published_lg_m50lt(data), changes).reached_by("discharge")


def fit(data: Dataset, seed: int = 0) -> jb.FitResult:
    """Fit the spectra and the rest voltages."""
    rest = dataclasses.replace(data.rest_voltages, sigma=np.asarray(REST_SIGMA))
    return jb.fit(starting_model(data), [*data.spectra, rest], FREE, WEIGHTS, starts=24, seed=seed, tied=TIED)


def run(folder: Path) -> None:
    data = jb.datasets.lg_m50lt()
    print("Fitting nine spectra and rest voltages of an LG M50LT (Hallemans et al., 2025).\n", flush=True)
    result = fit(data)
    print(result.summary(), end="\n\n", flush=True)
    validation = jb.cross_validate(result)
    print(validation.summary(), end="\n\n", flush=True)

    cycle = data.drive_cycle
    solution = jb.simulate(result.model, cycle.time, cycle.current, soc=cycle.soc, limits=False)
    miss = 1e3 * (np.asarray(solution.voltage) - cycle.voltage)
    rows = {
        "fitted, all nine, %": 100 * result.errors.mean(),
        "left out, SOC 0.2 to 0.8, %": 100 * validation.errors[1:8].mean(),
        "drive cycle, mV RMS": np.sqrt(np.mean(miss**2)),
        "drive cycle, mV at most": np.abs(miss).max(),
    }
    for name, value in rows.items():
        print(f"{name:<30}{value:>6.2f}")
    print("The paper fitted SOC 0.2 to 0.8 to 3.0 %, and reports 5.3 mV RMS on the drive cycle.")
    figures = {"cross_validation": jb.plot.cross_validation(validation)}
    output.write(result, folder, **figures, drive_cycle=jb.plot.voltage(cycle, solution))
