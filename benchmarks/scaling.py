"""Time and memory as sweeps grow."""

import numpy as np

import jaxbatt as jb
from jaxbatt._demo.hallemans import FREQUENCY

from . import fresh
from .timing import duration, first_and_warm, table


def parameter_sets(count):
    rng = np.random.default_rng(0)
    nominal = jb.parameters(jb.SPMe(jb.cells.chen2020()))
    names = "radius", "thickness", "diffusivity", "rate_constant"
    paths = [f"cell.{side}.{name}" for side in ("negative", "positive") for name in names]
    return {path: float(nominal[path]) * 2 ** rng.uniform(-1, 1, count) for path in paths}


def each(model, count):
    values = parameter_sets(count)
    return first_and_warm(lambda: jb.sweep(model, values, FREQUENCY, soc=0.5))[1] / count


def batches():
    models = jb.SPMe(jb.cells.chen2020()), jb.DFN(jb.cells.chen2020())
    yield (
        "one call of `impedance`",
        *(duration(first_and_warm(jb.impedance, m, FREQUENCY, 0.5)[1]) for m in models),
    )
    for count in (10**3, 10**4, 10**5):
        yield f"`sweep` of {count:,}", *(duration(each(model, count)) for model in models)
    finer = [type(model)(model.cell, jb.Mesh(200, 40, 200, 160)) for model in models]
    yield "`sweep` of 10,000 on ten times the mesh", *(duration(each(model, 10**4)) for model in finer)


def main():
    table("Time for each spectrum of 60 frequencies", ("", "SPMe", "DFN"), batches())
    report = fresh.run("million_spectra")[1]
    rows = [(duration(report["seconds"]), f"{report['peak'] / 1e9:.2f} GB")]
    table("A million SPMe spectra, kept in memory", ("Time, with compilation", "Peak memory"), rows)
