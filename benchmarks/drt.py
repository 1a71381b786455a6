"""Accuracy and speed of `drt`, beside pyimpspec: `python -m benchmarks.drt`.

pyimpspec asks for its own version of NumPy, so install it with cvxopt in another environment, and set
PYIMPSPEC_PYTHON to that environment's interpreter. Without it, only jaxbatt is measured.
"""

import itertools
import json
import os
import subprocess
from pathlib import Path

import numpy as np

import jaxbatt as jb

from .timing import duration, first_and_warm, once, table

FREQUENCY = np.logspace(4, -2, 61)
SEEDS = 200
PEER_SEEDS = {"TR-NNLS": 10, "TR-RBF": 2}
PAIRS = {  # The resistance, time constant and exponent of each ZARC.
    "two decades apart": [(0.01, 1e-3, 0.85), (0.02, 0.1, 0.8)],
    "one decade apart": [(0.01, 1e-3, 0.9), (0.015, 1e-2, 0.9)],
    "broad and sharp": [(0.008, 3e-4, 0.7), (0.02, 3e-2, 0.95)],
    "large and small": [(0.02, 1e-3, 0.9), (0.008, 0.3, 0.8)],
    "broad, one decade apart": [(0.01, 1e-3, 0.7), (0.02, 1e-2, 0.7)],
}


def spectrum(arcs, seed, frequency=FREQUENCY):
    s = 2j * np.pi * frequency
    z = 0.015 + 2e-7 * s + 1 / (2000 * s) + sum(r / (1 + (s * t) ** n) for r, t, n in arcs)
    noise = np.random.default_rng(seed).normal(0, 0.002, (len(z), 2)) @ [1, 1j]
    return jb.Spectrum(frequency, z + np.abs(z) * noise)


def between_valleys(times, values):
    """The area and the place of each maximum, which is how a distribution alone is read."""
    logs, inner = np.log(times), values[1:-1]
    tops = 1 + np.flatnonzero((inner > values[:-2]) & (inner >= values[2:]))
    valleys = [left + values[left:right].argmin() for left, right in itertools.pairwise(tops)]
    edges, peaks = [0, *valleys, len(values) - 1], []
    for top, left, right in zip(tops, edges, edges[1:], strict=False):
        bend, slope, _ = np.polyfit(logs[top - 1 : top + 2] - logs[top], values[top - 1 : top + 2], 2)
        area = np.trapezoid(values[left : right + 1], logs[left : right + 1])
        peaks.append((area, np.exp(logs[top] - slope / (2 * bend))))
    return peaks


def score(arcs, times, values, peaks):
    """The relative errors of τ, of R and of γ, and the largest false peak over the polarisation."""
    truth, peaks = np.array(arcs), np.reshape(peaks, (-1, 2))
    # Each arc is matched to the largest peak on its side of the middle between the two.
    sides = peaks[:, 1] > np.sqrt(truth[:, 1].prod())
    matched = [np.argmax(np.where(sides == side, peaks[:, 0], -1)) for side in (False, True)]
    resistance, time = np.abs(peaks[matched] / truth[:, :2] - 1).max(axis=0)
    exact = sum(
        r / (2 * np.pi) * np.sin(n * np.pi) / (np.cosh(n * np.log(times / t)) + np.cos(n * np.pi))
        for r, t, n in arcs
    )
    false = np.delete(peaks[:, 0], matched).max(initial=0) / truth[:, 0].sum()
    return time, resistance, false, np.linalg.norm(values - exact) / np.linalg.norm(exact)


def row(pair, method, scores):
    time, resistance, false, shape = np.transpose(scores)
    met = np.sum((time <= 0.1) & (resistance <= 0.1) & (false <= 0.03))
    worst = (f"{100 * each.max():.1f} %" for each in (time, resistance, false))
    return pair, method, f"{met} of {len(time)}", *worst, f"{100 * np.median(shape):.0f} %"


def peer():
    """For each of pyimpspec's methods and each pair, a list of (times, values, seconds)."""
    if not (python := os.environ.get("PYIMPSPEC_PYTHON")):
        print("PYIMPSPEC_PYTHON is not set, so pyimpspec is left out.")
        return {}
    work = {
        method: [
            [FREQUENCY.tolist(), z.real.tolist(), z.imag.tolist()]
            for arcs in PAIRS.values()
            for z in (spectrum(arcs, seed).impedance for seed in range(seeds))
        ]
        for method, seeds in PEER_SEEDS.items()
    }
    command = [python, "-P", Path(__file__).with_name("drt_peer.py")]
    done = subprocess.run(command, input=json.dumps(work), stdout=subprocess.PIPE, text=True, check=True)
    return {
        method: {pair: runs[i * PEER_SEEDS[method] :][: PEER_SEEDS[method]] for i, pair in enumerate(PAIRS)}
        for method, runs in json.loads(done.stdout).items()
    }


def accuracy(others):
    for pair, arcs in PAIRS.items():
        results = jb.drt([spectrum(arcs, seed) for seed in range(SEEDS)])
        curves = [(result.time_constants, result.distribution) for result in results]
        peaks = [[(peak.resistance, peak.time_constant) for peak in result.peaks] for result in results]
        yield row(pair, "jaxbatt", [score(arcs, *c, p) for c, p in zip(curves, peaks, strict=True)])
        methods = {"jaxbatt, between valleys": curves}
        for method, runs in others.items():
            tables = [np.array(run[:2]) for run in runs[pair]]
            methods[f"pyimpspec {method}"] = [each[:, np.argsort(each[0])] for each in tables]
        for method, curves in methods.items():
            yield row("", method, [score(arcs, *each, between_valleys(*each)) for each in curves])


def speed(others):
    arcs, generator = PAIRS["two decades apart"], np.random.default_rng(0)
    yield "jaxbatt, one spectrum", duration(first_and_warm(jb.drt, spectrum(arcs, 0))[1])
    for count in (100, 1000):
        ranges = zip(generator.uniform(3.5, 4.5, count), generator.integers(50, 72, count), strict=True)
        spectra = [spectrum(arcs, seed, np.logspace(top, -2, n)) for seed, (top, n) in enumerate(ranges)]
        yield (
            f"jaxbatt, {count} spectra with differing frequencies",
            duration(once(jb.drt, spectra)[0] / count),
        )
    for method, runs in others.items():
        seconds = np.median([run[2] for each in runs.values() for run in each])
        yield f"pyimpspec {method}, without peaks or bands", duration(seconds)


def main():
    others = peer()
    header = "Arcs", "Method", "Within the limits", "Worst τ", "Worst R", "Largest false peak", "Error of γ"
    table("Two ZARCs with an inductance, a capacitance and 0.2 % noise", header, accuracy(others))
    table("Time for each spectrum", ("Method", "Time"), speed(others))


if __name__ == "__main__":
    main()
