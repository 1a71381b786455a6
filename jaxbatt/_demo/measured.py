"""Fit the measured LG M50LT, and predict a drive cycle that the fit has not seen."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

import jaxbatt as jb

from . import output
from .hallemans import PAPER_MESH, published_lg_m50lt

FREE = {
    "series_resistance": (0.01, 0.016),
    "series_inductance": (0, 5e-7),
    "electrolyte_capacity": (200, 1e4),
    "separator_electrolyte_time": (10, 2e3),
    "negative.film.resistance": (1e-4, 5e-3),
    "negative.film.capacitance": (0.01, 5),
    "negative.stoichiometry_empty": (0, 0.06),
    "negative.stoichiometry_full": (0.8, 0.93),
    "positive.stoichiometry_empty": (0.9, 1),
    "positive.stoichiometry_full": (0.17, 0.25),
    "positive.ocp.correction.y": (-0.03, 0.03),
}
for _side in ("negative", "positive"):
    FREE |= {
        f"{_side}.charge_transfer_time.y": (50, 2e4),
        f"{_side}.capacitance": (0.05, 50),
        # Spectra down to 0.4 mHz cannot rule out slower particles, which would dominate a long discharge.
        f"{_side}.diffusion_time.y": (1e2, 1e4),
        f"{_side}.sizes.spread": (0.01, 0.4),
    }
TIED = {f"{side}.electrolyte_time": "separator_electrolyte_time" for side in ("negative", "positive")}
WEIGHTS = jb.Weights(loss="soft_l1", threshold=1.0)  # The model misses the last points of each tail.
REST_SIGMA = 1e-4  # V; nine voltages stand against 585 impedances whose errors are far from independent.
LEFT_OUT = 0.3, 0.5, 0.7


def starting_model(data: Any) -> jb.GroupedSPMe:
    """The paper's model with smooth potentials, a film, particle sizes, and time scales that vary."""
    paper = published_lg_m50lt(data)

    def measured_range(electrode: jb.GroupedElectrode) -> np.ndarray:
        empty, full = float(electrode.stoichiometry_empty), float(electrode.stoichiometry_full)
        return np.sort(empty + np.array([0.1, 0.9]) * (full - empty))

    def curve(electrode: jb.GroupedElectrode, knots: int, value: float) -> jb.Curve:
        low, high = measured_range(electrode)
        return jb.Curve(np.linspace(low, high, knots), np.full(knots, value), method="monotone", log=True)

    low, high = measured_range(paper.positive)
    changes = {
        "negative.ocp": jb.smooth_ocp(data.ocp_negative),
        "positive.ocp": jb.CorrectedOCP.between(jb.smooth_ocp(data.ocp_positive), low, high, knots=9),
        "negative.diffusion_time": curve(paper.negative, 2, 5e3),
        "positive.diffusion_time": curve(paper.positive, 6, 5e3),
        "negative.charge_transfer_time": curve(paper.negative, 3, 1e3),
        "positive.charge_transfer_time": curve(paper.positive, 5, 1e3),
        "negative.sizes": jb.LogNormalSizes(0.4, count=5),
        "positive.sizes": jb.LogNormalSizes(0.4, count=5),
        "negative.film": jb.GroupedFilm(1e-3, 0.2),
        # Spectra cannot determine these; they are near those of the LG M50.
        "transference_number": 0.26,
        "negative.relative_porosity": 0.6,
        "positive.relative_porosity": 0.7,
    }
    return jb.replace(paper, changes)


def fit(data: Any, left_out: float | None = None, seed: int = 0) -> jb.FitResult:
    """Fit the spectra and rest voltages, without those at one SOC if asked."""
    kept = np.array([left_out is None or abs(spectrum.soc - left_out) > 1e-6 for spectrum in data.spectra])
    rest = data.rest_voltages
    rest = dataclasses.replace(rest, soc=rest.soc[kept], voltage=rest.voltage[kept], sigma=REST_SIGMA)
    spectra = [spectrum for spectrum, keep in zip(data.spectra, kept, strict=True) if keep]
    return jb.fit(starting_model(data), [*spectra, rest], FREE, WEIGHTS, seed=seed, tied=TIED)


def spectrum_errors(model: jb.GroupedSPMe, data: Any) -> np.ndarray:
    """The mean of |ΔZ|/|Z| at each SOC, in per cent."""
    z = jb.impedance(model, data.spectra[0].frequency, soc=[spectrum.soc for spectrum in data.spectra])
    return 100 * np.mean(
        np.abs(np.asarray(z) / [spectrum.impedance for spectrum in data.spectra] - 1), axis=1
    )


def run(folder: Path) -> None:
    data = jb.datasets.lg_m50lt()
    print("Fitting nine spectra and rest voltages of an LG M50LT (Hallemans et al., 2025).\n", flush=True)
    result = fit(data)
    print(result.summary(), flush=True)

    cycle, models = data.drive_cycle, (result.model, published_lg_m50lt(data, PAPER_MESH))
    errors = [spectrum_errors(model, data) for model in models]
    runs = [jb.simulate(model, cycle.time, cycle.current, soc=cycle.soc, limits=False) for model in models]
    misses = [1e3 * (np.asarray(run.voltage) - cycle.voltage) for run in runs]
    rows = {f"SOC {s.soc:.1f}, %": [error[i] for error in errors] for i, s in enumerate(data.spectra)}
    rows["mean of all nine, %"] = [error.mean() for error in errors]
    rows["mean of 0.2 to 0.8, %"] = [error[1:8].mean() for error in errors]
    rows["drive cycle, mV RMS"] = [np.sqrt(np.mean(miss**2)) for miss in misses]
    rows["drive cycle, mV at most"] = [np.abs(miss).max() for miss in misses]
    print(f"\n{'error':<26}{'this fit':>10}{'published parameters':>23}")
    for name, (ours, theirs) in rows.items():
        print(f"{name:<26}{ours:>10.2f}{theirs:>23.2f}")
    print("The paper fitted SOC 0.2 to 0.8, and reports 5.3 mV RMS on the drive cycle.\n", flush=True)

    for soc in LEFT_OUT:
        index = round(10 * soc) - 1
        unseen = spectrum_errors(fit(data, left_out=soc).model, data)[index]
        print(
            f"SOC {soc} left out of the fit: {unseen:.2f} % there, against {errors[0][index]:.2f} % with it.",
            flush=True,
        )
    output.write(result, folder, drive_cycle=jb.plot.voltage(cycle, runs[0]))
