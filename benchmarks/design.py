"""A planned experiment beside that of Hallemans et al. (docs/uncertainty.md).

    python -m benchmarks.design [--repeats 200]

Theirs has nine SOCs, 65 frequencies from 0.4 mHz to 1 kHz, and rests of 4 h. The model is that of their
table 3 with all 18 parameters free, at 0.1 % of noise. The plan chooses among their frequencies.
"""

import argparse

import jax
import numpy as np

import jaxbatt as jb

from .fitting_checks import BOUNDS, SOC, table_3

jax.config.update("jax_enable_x64", True)

FREQUENCY, REST, PERIODS, NOISE = np.geomspace(4e-4, 1e3, 65), 4 * 3600, 3, 1e-3


def plan(share, soc=None, periods=PERIODS):
    """The plan that takes this share of their time."""
    theirs = jb.synthetic_spectra(table_3(), FREQUENCY, SOC)
    duration = share * len(SOC) * (REST + np.maximum(periods / FREQUENCY, 1).sum())
    options = {"soc": soc, "frequency": FREQUENCY, "rest": REST, "periods": periods, "noise": NOISE}
    return jb.design_experiment(table_3(), BOUNDS, duration, like=theirs, **options)


def ratios(design):
    return np.array([design.standard_errors[name] / design.reference_errors[name] for name in design.targets])


def scatter(sets, names):
    """The root mean square error of each value over the fits of these data sets."""
    results, true = jb.fit_many(table_3(), sets, BOUNDS, starts=1), jb.parameters(table_3())
    return np.sqrt(
        np.mean([[(r.parameters[name] - true[name]) ** 2 for name in names] for r in results], axis=0)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=200)
    repeats = parser.parse_args().repeats
    for arguments in ((0.5, SOC), (0.6, SOC), (0.5, SOC, 1), (0.4, None), (0.5, None, 1)):
        design = plan(*arguments)
        print(f"{design.duration / 3600:.1f} of {design.reference_duration / 3600:.1f} h, SOC {design.soc}:")
        print(f"  {ratios(design).min():.2f} to {ratios(design).max():.2f} times their errors", flush=True)
    print((design := plan(0.5)).summary())
    if repeats:
        ours = scatter([design.simulated(seed) for seed in range(repeats)], design.targets)
        sets = [
            jb.synthetic_spectra(table_3(), FREQUENCY, SOC, noise=NOISE, seed=seed) for seed in range(repeats)
        ]
        for name, own, other in zip(design.targets, ours, scatter(sets, design.targets), strict=True):
            print(
                f"{name:32} {own / other:.2f} of theirs, {own / design.standard_errors[name]:.2f} of forecast"
            )
