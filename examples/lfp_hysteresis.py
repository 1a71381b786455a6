"""An LFP cell fitted with hysteresis and without, and pulse runs that neither fit has seen.

Usage: python examples/lfp_hysteresis.py FOLDER, where FOLDER holds the tables that docs/lfp.md describes, of
the measurements by Gao and Onori (2025).
"""

import dataclasses
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxbatt as jb

FIRST_SOC = {"charge": 0.1, "discharge": 0.9}


def read_rests_and_spectra(folder):
    spectra = jb.read_spectra(folder / "eis.csv", columns={"reached_by": "direction"})
    # The charges began in a cell that was emptier than SOC 0 of the discharges.
    table = pd.read_csv(folder / "rest_voltages.csv").query("voltage_v > 2.9")
    rests = [jb.RestVoltage(t.soc, t.voltage_v, reached_by=way) for way, t in table.groupby("direction")]
    return rests + [s for s in spectra if 0 < s.soc < 1]


def read_pulses(folder, way):
    """The eight pulses between SOC 0.1 and 0.9, each with its rest."""
    record = jb.read_timeseries(folder / f"pulses_{way}_100ma.csv")
    loaded = np.abs(record.current) > 1
    onsets = record.time[:-1][loaded[1:] & ~loaded[:-1]]  # The first is that of the preparation.
    pulses = record.between(onsets[2], onsets[10], soc=FIRST_SOC[way])
    return dataclasses.replace(pulses, reached_by=way)


def starting_model():
    """Another cell of this type, with a film, a non-ideal double layer and a linear shift of its OCP."""
    model = jb.GroupedSPMe.from_cell(jb.cells.prada2013())
    changes = {
        "capacity_ah": 2.5,
        "negative.film": jb.GroupedFilm(1e-3, 0.5),
        "positive.double_layer_exponent": 0.7,
        "positive.ocp": jb.CorrectedOCP.between(model.positive.ocp, 0, 1, knots=2),
        "positive.hysteresis": jb.Hysteresis(gap=0.01, decay=100.0),
    }
    return jb.replace(model, changes)


def errors(result, runs):
    """In per cent and millivolts. The samples of a run are uneven, so they are weighted by time."""
    validation = jb.cross_validate(result)
    inner = np.isfinite(validation.interpolation_errors)
    rests = [np.ravel(v - m.voltage) for m, v in zip(result.data[:2], result.predictions, strict=False)]
    found = {
        "spectra, fitted, %": 100 * result.errors.mean(),
        "spectra, left out, %": 100 * validation.errors.mean(),
        "the same from SOC 0.2 to 0.8, %": 100 * validation.errors[inner].mean(),
        "interpolated there, %": 100 * validation.interpolation_errors[inner].mean(),
        "rest voltages, mV RMS": 1e3 * np.sqrt(np.mean(np.concatenate(rests) ** 2)),
    }
    for run in runs:
        way, seconds = run.reached_by, np.gradient(run.time)
        solution = jb.simulate(result.model, run.time, run.current, run.soc, limits=False, reached_by=way)
        print(f"Pulses of {way}: {solution.status}")
        squares = (1e3 * (np.asarray(solution.voltage) - run.voltage)) ** 2
        under_load = seconds * (np.abs(run.current) > 1)
        found[f"{way}, mV RMS"] = np.sqrt(np.average(squares, weights=seconds))
        found[f"{way}, under load, mV RMS"] = np.sqrt(np.average(squares, weights=under_load))
        found[f"{way}, mV at most"] = np.sqrt(squares.max())
    return found


def main(folder):
    data, model = read_rests_and_spectra(Path(folder)), starting_model()
    runs = [read_pulses(Path(folder), way) for way in FIRST_SOC]
    models = {"with hysteresis": model, "without": jb.replace(model, {"positive.hysteresis": None})}
    columns = {}
    for name, start in models.items():
        result = jb.fit(start, data)
        print(result.summary())
        columns[name] = errors(result, runs)
    table = pd.DataFrame(columns)
    print(table.round(2))
    return table


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main(sys.argv[1])
