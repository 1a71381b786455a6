"""diffrax as a check of the stepping, and a user's model under lineax: `python -m benchmarks libraries`."""

import functools
import os
import time
from pathlib import Path

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numpy as np

import jaxbatt as jb

from .timing import duration, table


def cpu_seconds(function, least=0.2):
    """The processor time of one warm call."""
    jax.block_until_ready(function())
    start, calls = time.process_time(), 0
    while time.process_time() - start < least:
        jax.block_until_ready(function())
        calls += 1
    return (time.process_time() - start) / calls


def agreement(kinds=(jb.SPM, jb.SPMe, jb.DFN)):
    folder = Path(os.environ.get("JAXBATT_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        raise SystemExit("This benchmark needs the drive cycles: set JAXBATT_DATA to the data's folder.")
    seconds, discharge = np.loadtxt(folder / "drive_cycles" / "US06.csv", delimiter=",").T
    for kind in kinds:
        run = functools.partial(jb.simulate, kind(jb.cells.chen2020()), seconds, -discharge, 0.8)
        other, *own = run(solver=diffrax.Kvaerno5()), run(), run(tolerance=1e-5), run(tolerance=1e-7)
        assert all(each.status.completed for each in (other, *own))
        gaps = [1e3 * np.abs(each.voltage - other.voltage) for each in own]
        cells = [f"{gap.max():.4f} ({np.sqrt(np.mean(gap**2)):.4f})" for gap in gaps]
        yield kind.__name__, *cells, f"{other.status.steps} and {own[0].status.steps}"


class Slab(jb.AbstractStateModel):
    """Nonlinear diffusion into a slab of equal volumes."""

    diffusion_time: float
    size: int
    linear_solver = lineax.Tridiagonal()

    def rest_state(self, soc, temperature):
        return jnp.full(self.size, soc)

    def mass(self):
        return 1 / self.size

    def rates(self, state, current, temperature):
        flow = -(1 + state[1:] + state[:-1]) * jnp.diff(state) * self.size / self.diffusion_time
        return jnp.concatenate([current[None] / 18000, flow]) - jnp.append(flow, 0.0)

    def voltage(self, state, current, temperature):
        return 3.2 + state[0]


def growth(sizes=(500, 2000, 8000)):
    frequency, seconds = np.geomspace(1e-4, 1e2, 60), np.arange(601.0)
    current = -5 * np.sin(seconds / 3) ** 2
    for size in sizes:
        model = Slab(5000.0, size)
        steps = int(jb.simulate(model, seconds, current, 0.8).status.steps)
        spectrum = cpu_seconds(lambda model=model: jb.impedance(model, frequency, 0.5))
        run = cpu_seconds(lambda model=model: jb.simulate(model, seconds, current, 0.8))
        each = (f"{1e9 * time / size:.0f} ns" for time in (spectrum / len(frequency), run / steps))
        yield size, duration(spectrum), duration(run), steps, *each


def main():
    header = "", "By default", "At tolerance 1e-5", "At 1e-7", "Steps of Kvaerno5 and by default"
    table("Largest (and RMS) gap of the own stepping from Kvaerno5 on US06, in mV", header, agreement())
    header = "States", "60 frequencies", "600 s", "Steps", "A state and frequency", "A state and step"
    table("A user's tridiagonal model, in processor time", header, growth())
