"""How often the 95 % intervals hold the truth, and how they compare with a jackknife (docs/uncertainty.md).

    python -m benchmarks.intervals [circuit] [cell] [record] [jackknife]

The errors are white noise and a smooth random function, independent for each part of each measurement.
`jackknife` fetches the LG M50LT data on first use.
"""

import argparse

import jax
import numpy as np

import jaxbatt as jb

from . import fitting_checks

jax.config.update("jax_enable_x64", True)

CIRCUIT = jb.Circuit("R0-p(R1,C1)-p(R2,CPE2)-W1", [0.015, 0.008, 0.05, 0.012, 8.0, 0.85, 0.002])
# The white noise and the smooth error, in per cent of |Z| or in millivolts, and the length of the latter, in
# decades or in twentieths of the record.
CASES = [
    (1, 0, 1),
    (0, 1, 0.2),
    (0, 1, 0.5),
    (0, 1, 1),
    (0, 1, 2),
    (0.3, 3, 1),
    (1, 1, 0.5),
    (1, 1, 1.5),
    (1, 0.3, 1),
]


def error(random, points, white, smooth, length):
    """At even steps. The smooth part correlates as exp(−d² / 2 length²), with d and `length` in steps."""
    window = np.exp(-((np.arange(-int(4 * length) - 1, int(4 * length) + 2) / length) ** 2))
    waves = np.convolve(random.normal(size=points + len(window) - 1), window, "valid")
    return white * random.normal(size=points) + smooth * waves / np.linalg.norm(window)


def disturbed(measurement, random, white, smooth, length):
    points = len(measurement)
    if isinstance(measurement, jb.TimeSeries):
        volts = measurement.voltage + 1e-3 * error(random, points, white, smooth, length * points / 20)
        return jb.TimeSeries(measurement.time, measurement.current, volts, soc=measurement.soc)
    steps = length * (points - 1) / np.ptp(np.log10(measurement.frequency))
    real, imaginary = (error(random, points, white, smooth, steps) for _ in range(2))
    z = measurement.impedance + 0.01 * np.abs(measurement.impedance) * (real + 1j * imaginary)
    return jb.Spectrum(measurement.frequency, z, measurement.soc)


def coverage(truth, data, free, case, repeats):
    """For each free number: how often its interval holds the truth, how often that of independent noise does,
    and its mean inflation."""
    random = np.random.default_rng(0)
    sets = [[disturbed(each, random, *case) for each in data] for _ in range(repeats)]
    rows = []
    for result in jb.fit_many(truth, sets, free, starts=1):
        table, factors = result.to_columns(), np.array(list(result.inflation.values()))
        true = np.array([jb.parameters(truth)[name] for name in result.names])
        ends = np.array([table["low_95"], table["high_95"]])
        narrow = table["value"] + (ends - table["value"]) / factors
        rows.append([*((low <= true) & (true <= high) for low, high in (ends, narrow)), factors])
    return np.mean(rows, axis=0)


def one_circuit():
    return CIRCUIT, jb.synthetic_spectra(CIRCUIT, np.logspace(-2, 4, 61)), None


def one_cell():
    truth, bounds = fitting_checks.table_3(), fitting_checks.BOUNDS
    free = {
        path: bounds[path]
        for path in bounds
        if path not in fitting_checks.ELECTROLYTE and "stoich" not in path
    }
    return truth, jb.synthetic_spectra(truth, fitting_checks.FREQUENCY, fitting_checks.SOC), free


def one_record():
    truth, time = jb.Circuit("R0-p(R1,C1)-C2", [0.02, 0.015, 2e3, 2e4]), np.arange(1500.0)
    current = np.repeat(np.random.default_rng(0).normal(0, 3, 30), 50)
    record = jb.TimeSeries(time, current, np.asarray(jb.simulate(truth, time, current).voltage))
    return truth, [record], {path: (value / 10, value * 10) for path, value in truth.values.items()}


def jackknife(result, model, free, weights):
    """The standard errors from fitting again with each spectrum left out."""
    rest = [each for each in result.data if not isinstance(each, jb.Spectrum)]
    spectra = [each for each in result.data if isinstance(each, jb.Spectrum)]
    sets = [[each for each in spectra if each is not left] + rest for left in spectra]
    values = [each.to_columns()["value"] for each in jb.fit_many(model, sets, free, weights, starts=[result])]
    return np.sqrt(len(spectra) - 1) * np.std(values, axis=0)


def measured_ratios(weights="modulus"):
    """On the LG M50LT, for each value off its bounds: its error over the jackknife's, and its inflation."""
    cell = jb.datasets.lg_m50lt()
    model, free = fitting_checks.published_lg_m50lt(cell), fitting_checks.MEASURED_BOUNDS
    free = {
        path: free[path] for path in free if path not in fitting_checks.ELECTROLYTE and "stoich" not in path
    }
    free = {path: (low / 10, high * 10) for path, (low, high) in free.items()}
    result = jb.fit(model, cell.spectra, free, weights, starts=8)
    spread = jackknife(result, model, free, weights)
    return {
        name: (result.standard_errors[name] / own, result.inflation[name])
        for name, own in zip(result.names, spread, strict=True)
        if name not in result.at_bounds
    }


if __name__ == "__main__":
    studies = {"circuit": one_circuit, "cell": one_cell, "record": one_record}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checks", nargs="*", help="by default all")
    parser.add_argument("--repeats", type=int, default=200)
    arguments = parser.parse_args()
    for name in arguments.checks or [*studies, "jackknife"]:
        if name == "jackknife":
            for weights in ("modulus", "unit"):
                for path, (ratio, factor) in measured_ratios(weights).items():
                    print(
                        f"{weights:8}{path:32}{ratio:5.2f} of the jackknife's ({ratio / factor:.2f} if white)"
                    )
            continue
        study = studies[name]()
        for case in CASES:
            held, plain, factors = coverage(*study, case, arguments.repeats)
            print(
                f"{name}, white {case[0]}, smooth {case[1]}, length {case[2]}: {held.mean():.1%} "
                f"({held.min():.1%} to {held.max():.1%}), {plain.mean():.1%} if independent, "
                f"{factors.mean():.2f} times as wide",
                flush=True,
            )
