"""The checks behind the figures in docs/fitting.md and docs/uncertainty.md.

    python benchmarks/fitting_checks.py [first] [many] [recovery] [measured] [coverage] [time] [methods]

All use the grouped SPMe with the 18 free parameters and the bounds of table 3 in Hallemans et al. (2025,
doi:10.1149/1945-7111/add41b). The model that is fitted starts from the middle of the bounds. `measured`
fetches the LG M50LT data on first use.
"""

import argparse
import time

import jax
import numpy as np

import jaxbatt as jb
from jaxbatt._demo.hallemans import FREQUENCY, PAPER_MESH, SOC, TABLE_3_BOUNDS, published_lg_m50lt, table_3

jax.config.update("jax_enable_x64", True)

# The bounds that the authors used for the measured cell.
MEASURED_BOUNDS = {
    "positive.diffusion_time": (5e2, 1e4),
    "negative.diffusion_time": (5e2, 1e4),
    "positive.electrolyte_time": (1e2, 1e3),
    "negative.electrolyte_time": (1e2, 1e3),
    "separator_electrolyte_time": (1e2, 1e3),
    "positive.relative_porosity": (0.5, 1.7),
    "negative.relative_porosity": (0.5, 1.7),
    "electrolyte_capacity": (5e2, 2e3),
    "transference_number": (0.2, 0.7),
    "positive.charge_transfer_time": (10, 5e3),
    "negative.charge_transfer_time": (10, 5e3),
    "positive.capacitance": (0, 2),
    "negative.capacitance": (0, 2),
    "positive.stoichiometry_empty": (0.982, 0.984),
    "negative.stoichiometry_empty": (0.0014, 0.0015),
    "positive.stoichiometry_full": (0.1897, 0.1899),
    "negative.stoichiometry_full": (0.8862, 0.8864),
    "series_resistance": (0.0125, 0.016),
}
BOUNDS = {path: TABLE_3_BOUNDS[path] for path in MEASURED_BOUNDS}
ELECTROLYTE = {
    path for path in BOUNDS if any(word in path for word in ("electrolyte", "porosity", "transfere"))
}


def blind(model, bounds=BOUNDS):
    """The model with every free value in the middle of its bounds."""
    return jb.replace(model, {path: np.mean(pair) for path, pair in bounds.items()})


def other_truth(seed):
    """Values anywhere inside the bounds: evenly spread, or for odd seeds evenly in the logarithm."""
    random = np.random.default_rng(seed)
    values = {
        path: np.exp(random.uniform(*np.log(pair))) if seed % 2 and pair[0] else random.uniform(*pair)
        for path, pair in BOUNDS.items()
    }
    return jb.replace(table_3(), values)


def relative_errors(result, truth):
    true = jb.parameters(truth)
    return {path: abs(value / float(true[path]) - 1) for path, value in result.parameters.items()}


def fit_measured():
    """The paper's fit: its bounds and mesh, SOC 0.2 to 0.8 and unit weights."""
    cell = jb.datasets.lg_m50lt()
    model = blind(published_lg_m50lt(cell, PAPER_MESH), MEASURED_BOUNDS)
    return jb.fit(model, cell.spectra[1:8], MEASURED_BOUNDS, "unit")


def voltage_record(model):
    """Section 6.2: from SOC 0.9 rest 7 min, -5 A for 53 min, rest, 5 A for 20 min, rest; every 10 s."""
    seconds = 10.0 * np.arange(720)
    current = np.select([seconds < 420, seconds < 3600, seconds < 4800, seconds < 6000], [0.0, -5, 0, 5], 0.0)
    voltage = jb.simulate(model, seconds, current, soc=0.9).voltage
    return jb.TimeSeries(seconds, current, np.asarray(voltage), soc=0.9)


def noisy_repeats(repeats, starts=None):
    """For 0.1 % noise: how often each 95 % interval holds the truth, and how often each is undetermined."""
    truth = table_3()
    true = jb.parameters(truth)
    held, flagged = dict.fromkeys(BOUNDS, 0), dict.fromkeys(BOUNDS, 0)
    for seed in range(repeats):
        spectra = jb.synthetic_spectra(truth, FREQUENCY, SOC, noise=1e-3, seed=seed)
        result = jb.fit(blind(truth), spectra, BOUNDS, starts=starts, seed=seed)
        for path, (low, high) in result.confidence_intervals().items():
            held[path] += bool(low <= float(true[path]) <= high)
            flagged[path] += path in result.undetermined
    return {path: held[path] / repeats for path in BOUNDS}, {path: flagged[path] / repeats for path in BOUNDS}


def report(title, result, truth):
    errors = relative_errors(result, truth)
    worst = max(errors, key=errors.get)
    print(
        f"{title}: {result.search['seconds']:.2f} s, {result.search['iterations']} iterations, "
        f"{result.search['outcome']}, cost {result.cost:.3g}, worst error {errors[worst]:.1e} ({worst}), "
        f"{sum(error < 1e-3 for error in errors.values())} of {len(errors)} within 0.1 %"
    )


def check_first(_):
    truth = table_3()
    spectra = jb.synthetic_spectra(truth, FREQUENCY, SOC)
    report("First fit, with compilation", jb.fit(blind(truth), spectra, BOUNDS), truth)
    report("Second fit", jb.fit(blind(truth), spectra, BOUNDS, seed=1), truth)


def check_many(repeats):
    jax.clear_caches()  # So that the single fit compiles, whatever ran before.
    truth = table_3()
    cells = [
        jb.synthetic_spectra(truth, FREQUENCY, SOC, noise=1e-3, seed=seed) for seed in range(repeats // 2)
    ]
    clocks = [np.array([time.perf_counter(), time.process_time()])]
    for work in (
        lambda: [jb.fit(blind(truth), cells[0], BOUNDS)],
        lambda: jb.fit_many(blind(truth), cells, BOUNDS),
    ):
        converged = sum(result.converged for result in work())
        clocks.append(np.array([time.perf_counter(), time.process_time()]))
    first, batch = np.diff(clocks, axis=0)
    print(
        f"The first fit alone: {first[0]:.1f} s. Then {len(cells)} fits ({converged} converged): "
        f"{batch[0]:.1f} s, {batch[0] / first[0]:.1f} times as long. "
        f"In CPU time {first[1]:.1f} s and {batch[1]:.1f} s."
    )


def check_recovery(repeats):
    worst, seconds = [], []
    for seed in range(repeats):
        truth = other_truth(seed)
        result = jb.fit(blind(truth), jb.synthetic_spectra(truth, FREQUENCY, SOC), BOUNDS, seed=seed)
        worst.append(max(relative_errors(result, truth).values()))
        seconds.append(result.search["seconds"])
    missed = np.flatnonzero(np.array(worst) > 1e-3).tolist()
    print(
        f"{repeats - len(missed)} of {repeats} other truths recovered to 0.1 % (missed: {missed}), "
        f"worst error {max(worst):.1e}, median {np.median(seconds):.2f} s a fit"
    )


def check_measured(_):
    result = fit_measured()
    print(result.summary())
    print(f"Sum of squares {result.sum_of_squares:.4e} Ω² (the paper: 1.493e-3)")


def check_coverage(repeats):
    held, flagged = noisy_repeats(repeats)
    print(f"{'Over ' + str(repeats) + ' noisy repeats':<32} holds the truth  undetermined")
    for path in BOUNDS:
        print(f"{path:<32} {held[path]:>15.1%} {flagged[path]:>13.1%}")


def check_time(_):
    truth = table_3()
    record = voltage_record(truth)
    free = {path: pair for path, pair in BOUNDS.items() if "stoichiometry" not in path}
    result = jb.fit(blind(truth, free), [record], free)
    report(f"The voltage record alone ({1e3 * result.voltage_errors[0]:.2g} mV RMS)", result, truth)
    spectra = jb.synthetic_spectra(truth, FREQUENCY, SOC)
    report("The record with the spectra", jb.fit(blind(truth), [*spectra, record], BOUNDS), truth)


def check_methods(_):
    import optax

    truth = table_3()
    spectra = jb.synthetic_spectra(truth, FREQUENCY, SOC, noise=1e-3)
    adam = jb.Optax(optax.adam(optax.cosine_decay_schedule(0.03, 3000)))
    for method in (jb.LevenbergMarquardt(), jb.DifferentialEvolution(), jb.LBFGSB(), adam):
        first, result = (jb.fit(blind(truth), spectra, BOUNDS, method=method) for _ in range(2))
        print(
            f"{result.search['method']}: cost {result.cost:.5f}, {result.search['outcome']}, "
            f"{first.search['seconds']:.1f} s at first and {result.search['seconds']:.1f} s warm"
        )


if __name__ == "__main__":
    checks = {name[6:]: check for name, check in list(globals().items()) if name.startswith("check_")}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checks", nargs="*", help=f"any of {', '.join(checks)}; by default all")
    parser.add_argument("--repeats", type=int, default=200)
    arguments = parser.parse_args()
    if unknown := set(arguments.checks) - set(checks):
        parser.error(f"no check is called {unknown.pop()}")
    for name in arguments.checks or checks:
        began = time.process_time()
        checks[name](arguments.repeats)
        print(
            f"({name}: {time.process_time() - began:.0f} s of CPU time, JAX {jax.__version__})\n", flush=True
        )
