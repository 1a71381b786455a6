"""Fit the SEI model to fresh and aged cells, in stages and in one step, and see what the data determines.

    python examples/sei_ageing.py [FILE]

FILE is a table of spectra with the labels `state` (fresh or aged) and `replicate`, such as the NMC cells of
doi:10.5281/zenodo.10050482. Without it the spectra are simulated.
"""

import argparse
import dataclasses
import time

import jax
import numpy as np

import jaxbatt as jb


def simulated():
    """One cell whose film doubles in thickness."""
    conductivity = jb.Curve([0.0, 1.0], [1.5e-6, 2.5e-6])
    spectra = []
    for seed, (state, thickness, resistance) in enumerate([("fresh", 40e-9, 0.015), ("aged", 80e-9, 0.017)]):
        model = jb.SEIModel(
            thickness, conductivity, 1e-12, series_resistance=resistance, series_inductance=1e-7
        )
        made = jb.synthetic_spectra(model, np.logspace(1, 4, 31), soc=[0.2, 0.5, 0.8], noise=1e-3, seed=seed)
        spectra += [dataclasses.replace(one, labels={"state": state, "replicate": 1}) for one in made]
    return spectra


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", nargs="?")
    file = parser.parse_args().file
    jax.config.update("jax_enable_x64", True)
    spectra = jb.read_spectra(file) if file else simulated()
    labels = {"age": "state", "order": ["fresh", "aged"], "cell": "replicate"}
    for joint in False, True:
        seconds = []
        for _ in range(2):  # The second fit compiles nothing.
            began = time.process_time()
            result = jb.fit_sei(jb.SEIModel(), spectra, joint=joint, **labels)
            seconds.append(time.process_time() - began)
        print(
            f"{'Joint' if joint else 'Staged'}: mean error {result.errors.mean():.2%}, "
            f"worst {result.errors.max():.2%}; "
            f"{seconds[0]:.1f} s of CPU at first and {seconds[1]:.1f} s once compiled"
        )
    ideal = jb.fit_sei(jb.SEIModel(), spectra, bounds={"inductance_exponent": None}, **labels)
    print(f"Staged, ideal inductance: mean error {ideal.errors.mean():.2%}, worst {ideal.errors.max():.2%}")
    poster = jb.SEIModel(series_inductance=107.78e-9)
    held = jb.fit_sei(poster, spectra, bounds={"series_inductance": None}, **labels)
    print(f"Staged, with the poster's inductance: mean error {held.errors.mean():.2%}")

    print("\nAt the highest state of charge:")
    print(f"{'replicate':>9} {'state':>6} {'R₀ (mΩ)':>9} {'L (nH)':>8} {'film (mΩ)':>10} {'L²/D (ms)':>10}")
    highest = max(spectrum.soc for spectrum in spectra)
    for spectrum, model in zip(result.data, result.models, strict=True):
        if spectrum.soc == highest:
            print(
                f"{spectrum.labels['replicate']:>9} {spectrum.labels['state']:>6} "
                f"{1e3 * model.series_resistance:9.2f} {1e9 * model.series_inductance:8.0f} "
                f"{1e3 * model.film_resistance():10.2f} {1e3 * model.diffusion_time():10.2f}"
            )
    print("\nUndetermined:", ", ".join(dict.fromkeys(name.split("[")[0] for name in result.undetermined)))


if __name__ == "__main__":
    main()
