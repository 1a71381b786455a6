"""Circuit fits without a guess, beside impedance.py's from a good one. The spectra are in $JAXBATT_DATA.

python -m benchmarks.circuits              the speed, in about a minute and a half
python -m benchmarks.circuits costs [N]    the costs, on N spectra of each data set; 5 by default
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

ARCS = "La0-R0-p(R1,CPE1)-p(R2,CPE2)-W1"
RANDLES = "L0-R0-p(R1,CPE1)-p(R2-Wo1,CPE2)"
IDEAL = "R0-p(R1,C1)-p(R2-Wo1,C2)"
COINS = "lco_coin_ageing_eis"
# The columns that tell the spectra of each data set apart.
SETS = {
    COINS: ["cell", "cycle"],
    "lg_m50lt": ["soc"],
    "nmc_fresh_aged": ["state", "replicate", "soc"],
    "panasonic_18650pf": ["file"],
    "lfp_26650_eis": ["direction", "amplitude_a", "soc"],
}
FOLDER = Path(os.environ.get("JAXBATT_DATA") or Path(__file__).parents[2] / "shared" / "data")


def read(name, folder=FOLDER):
    """The frequencies and impedances of each spectrum of a data set."""
    import pandas as pd

    groups = pd.read_csv(folder / name / "eis.csv").groupby(SETS[name])
    return [(g.frequency_hz.to_numpy(), (g.z_real_ohm + 1j * g.z_imag_ohm).to_numpy()) for _, g in groups]


def sample(spectra, count):
    return [spectra[index] for index in np.random.default_rng(0).permutation(len(spectra))[:count]]


def good_guess(text, frequency, z):
    """What a practised user reads off a Nyquist plot: the intercept, the arcs' width, and both tails."""
    omega, top, bottom = 2 * np.pi * frequency, np.argmax(frequency), np.argmin(frequency)
    series = z.real.min()
    tail, lead = max(-z[bottom].imag, 0.01 * series), max(z[top].imag, 0.02 * series)
    width = z[bottom].real - series
    arc = max(width - tail, 0.2 * width) / 2
    fast, slow = ([time**0.8 / arc, 0.8] for time in (1e-3, 3e-2))
    diffusion = [2 * tail, 2 / omega[bottom]]
    guesses = {
        ARCS: [
            lead ** (1 / 0.9) / omega[top],
            0.9,
            series,
            arc,
            *fast,
            arc,
            *slow,
            tail * omega[bottom] ** 0.5,
        ],
        RANDLES: [lead / omega[top], series, arc, *fast, arc, *diffusion, *slow],
        IDEAL: [series, arc, 1e-3 / arc, arc, *diffusion, 3e-2 / arc],
    }
    return [float(value) for value in guesses[text]]


def peer_cost(text, frequency, z, **limits):
    """impedance.py's cost, in the units of `FitResult.cost`."""
    from impedance.models.circuits import CustomCircuit

    circuit = CustomCircuit(text, initial_guess=good_guess(text, frequency, z))
    circuit.fit(frequency, z, weight_by_modulus=True, **limits)
    return np.sum(np.abs(circuit.predict(frequency) / z - 1) ** 2) / 0.01**2


def own_fits(text, spectra, scale=1.0):
    import jax

    jax.config.update("jax_enable_x64", True)
    import jaxbatt as jb

    return jb.fit_many(jb.Circuit(text), [jb.Spectrum(f, scale * z) for f, z in spectra], progress=False)


def in_new_process(library, spectrum):
    """The seconds from the start of Python to one fit, with the imports."""
    text = " ".join(map(str, np.ravel([spectrum[0], spectrum[1].real, spectrum[1].imag])))
    command, start = [sys.executable, "-m", "benchmarks.circuits", library], time.perf_counter()
    subprocess.run(command, input=text, text=True, check=True)
    return time.perf_counter() - start


def main():
    from .timing import duration, once, table

    if not (FOLDER / COINS).is_dir():
        return print("\nThe circuits need the measured data: set JAXBATT_DATA to its folder.")
    coins = read(COINS)
    whole, results = once(own_fits, ARCS, coins)
    tenth, _ = once(own_fits, ARCS, coins[5::10])
    peer = np.median([once(peer_cost, ARCS, *spectrum)[0] for spectrum in sample(coins, 15)])
    fresh = [
        [in_new_process(name, each) for name in ("jaxbatt", "impedance.py")] for each in sample(coins, 3)
    ]
    own, other = np.median(fresh, axis=0)
    each, converged = whole / len(coins), sum(result.converged for result in results)
    rows = [
        [f"Each of {len(coins)}; median of 15", duration(each), duration(peer), f"1/{peer / each:.0f}"],
        ["All, and a tenth of them", f"{duration(whole)}, {duration(tenth)}", "", f"{whole / tenth:.1f}"],
        ["One in a new process; median of 3", duration(own), duration(other), f"{own / other:.2f}"],
    ]
    title = f"Fitting {ARCS} to coin cells, from a cold start ({converged} converged)"
    table(title, ["Spectra", "jaxbatt, no guess", "impedance.py, good guess", "Ratio"], rows)


def costs(count):
    """How often the fit is as good as impedance.py's, which is given up after 500 steps."""
    from .timing import table

    spectra = [spectrum for name in SETS for spectrum in sample(read(name), count)]

    def limited(text, spectrum):
        try:
            return peer_cost(text, *spectrum, maxfev=500)
        except RuntimeError:
            return np.nan

    def rows():
        for text in (ARCS, RANDLES, IDEAL):
            peer = np.array([limited(text, spectrum) for spectrum in spectra])
            for scale in (1.0, 1e-4, 1e8):
                ratio = np.array([result.cost for result in own_fits(text, spectra, scale)]) / peer
                yield (
                    text,
                    f"{scale:g}",
                    np.isfinite(ratio).sum(),
                    (ratio <= 1.01).sum(),
                    (ratio < 0.99).sum(),
                )

    header = ["Circuit", "Z times", "Fitted by impedance.py", "Within 1 % or better", "Better by 1 %"]
    table(f"The costs of {len(spectra)} spectra", header, rows())


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["costs", *count]:
            costs(int(count[0]) if count else 5)
        case ["jaxbatt" | "impedance.py" as library]:
            frequency, real, imaginary = np.array(sys.stdin.read().split(), float).reshape(3, -1)
            if library == "jaxbatt":
                own_fits(ARCS, [(frequency, real + 1j * imaginary)])[0].summary()
            else:
                peer_cost(ARCS, frequency, real + 1j * imaginary)
        case _:
            main()
