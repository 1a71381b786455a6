"""What the one law of a site costs: beside the hand-derived solves of 0.1.0, and with a user's part."""

import importlib
import io
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxbatt as jb

from .timing import duration, first_and_warm, once, table

ROOT, RELEASE = Path(__file__).parents[1], "84759cb"
FREQUENCY, SOC = np.geomspace(2e-4, 1e3, 60), np.linspace(0.1, 0.9, 9)


def released(folder):
    """The release from this clone's history, as a package of another name."""
    archive = subprocess.check_output(["git", "archive", "--prefix=first/", f"{RELEASE}:jaxbatt"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    sys.path.append(folder)
    return importlib.import_module("first")


def models(library):
    cell = library.cells.chen2020()
    extended = {
        "negative.film": library.Film(5e-3, 0.02),
        "positive.sizes": library.LogNormalSizes(0.3),
        "positive.carbon": library.CarbonBlack(1e5, 0.05),
    }
    return {
        "DFN": library.DFN(cell),
        "grouped SPMe": library.GroupedSPMe.from_cell(cell),
        "SPM": library.SPM(cell),
        "DFN with film, carbon and sizes": library.DFN(library.replace(cell, extended)),
        "half cell": library.HalfCell(library.cells.mele2024()),
    }


def calls(library, model):
    """Nine spectra, and the gradient of their size by every parameter."""
    gradient = jax.jit(jax.grad(lambda model: jnp.abs(library.impedance(model, FREQUENCY, SOC)).sum()))
    return lambda: library.impedance(model, FREQUENCY, SOC), lambda: gradient(model)


def ratio(new, old):
    """Of the median times, taken in turns so that both meet the same machine."""
    times = np.median([[once(new)[0], once(old)[0]] for _ in range(300)], axis=0)
    return f"{times[0] / times[1]:.2f} ({duration(times[0])})"


def beside_the_release(first):
    for (name, model), old_model in zip(models(jb).items(), models(first).values(), strict=True):
        new, old = calls(jb, model), calls(first, old_model)
        z = np.asarray(new[0]())
        with jax.enable_x64(False):
            single = np.asarray(jb.impedance(jax.tree.map(np.float32, model), FREQUENCY, SOC))
        errors = (f"{np.abs(other / z - 1).max():.0e}" for other in (np.asarray(old[0]()), single))
        yield name, *map(ratio, new, old), *errors


def with_a_part():
    """The manual's adsorbate, on a mesh and on one with ten times the cells across the electrodes."""
    page, names = (ROOT / "docs/models/parts.md").read_text(encoding="utf-8"), {"__name__": __name__}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    models = [jb.DFN(names["cell"], jb.Mesh(20 * n, 4 * n, 20 * n)) for n in (1, 10)]
    work = {
        "nine spectra": lambda model: jb.impedance(model, FREQUENCY, SOC),
        "their gradient": jax.jit(jax.grad(lambda model: jnp.abs(jb.impedance(model, FREQUENCY, SOC)).sum())),
        "a 1C discharge": lambda model: jb.simulate(model, np.linspace(0, 3000, 301), -5.0, soc=1.0).voltage,
    }
    for name, function in work.items():
        coarse, fine = (first_and_warm(function, model)[1] for model in models)
        yield name, duration(coarse), duration(fine), f"{fine / coarse:.1f}"


def main():
    with tempfile.TemporaryDirectory() as folder:
        header = "Model", "Spectra, over 0.1.0's time", "Gradient", "Difference", "Error in float32"
        table("One law, beside release 0.1.0", header, beside_the_release(released(folder)))
    table("A DFN with a part of the user's", ("Work", "Default mesh", "Ten times", "Ratio"), with_a_part())
