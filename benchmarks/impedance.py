"""Impedance against PyBaMM, the cost of its derivatives, and accuracy against time."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxbatt as jb
from jaxbatt._demo.hallemans import FREQUENCY, PAPER_MESH, SOC, TABLE_3_BOUNDS, table_3

from .references import pybamm_spectra
from .timing import duration, first_and_warm, once, table

CELL = jb.cells.chen2020()


def spectra(model):
    return jb.impedance(model, FREQUENCY, soc=SOC)


def error(z, kind):
    return f"{100 * np.max(np.abs(z / spectra(kind(CELL, jb.Mesh(400, 40, 400, 64))) - 1)):.2g} %"


def pybamm_seconds(name, mesh, backend):
    reference = pybamm_spectra(name, mesh, backend=backend)
    reference(FREQUENCY[:1], SOC[:1])
    return min(once(reference, FREQUENCY, SOC)[0] for _ in range(1 if mesh else 3))


def against_pybamm():
    for kind in (jb.SPMe, jb.DFN):
        for label, ours, theirs in (
            ("default", jb.Mesh(), None),
            ("100/20/100/100", PAPER_MESH, (100, 20, 100, 100)),
        ):
            first, warm = first_and_warm(spectra, kind(CELL, ours))
            slow = min(pybamm_seconds(kind.__name__, theirs, backend) for backend in ("casadi", "rust"))
            yield kind.__name__, label, duration(warm), duration(slow), f"{slow / warm:.0f}", duration(first)


def derivatives():
    physical = [
        path for path, value in jb.parameters(jb.DFN(CELL)).items() if value.ndim == 0 and value != 0
    ][:18]
    for label, model, paths in (
        ("GroupedSPMe", table_3(), list(TABLE_3_BOUNDS)),
        ("GroupedSPMe, 100/20/100/100", table_3(PAPER_MESH), list(TABLE_3_BOUNDS)),
        ("DFN", jb.DFN(CELL), physical),
    ):
        # Frequencies and SOCs are arguments, so that the compiler cannot work anything out beforehand.
        def z(values, frequency, soc, model=model, paths=paths):
            return jb.impedance(jb.replace(model, dict(zip(paths, values, strict=True))), frequency, soc)

        def cost(*arguments, z=z):
            return jnp.sum(jnp.abs(z(*arguments)) ** 2)

        point = (
            jnp.array([jb.parameters(model)[path] for path in paths]),
            jnp.array(FREQUENCY),
            jnp.array(SOC),
        )
        times = [first_and_warm(jax.jit(f), *point) for f in (z, jax.grad(cost), jax.jacfwd(z))]
        (_, value), (_, gradient), (_, jacobian) = times
        firsts = " / ".join(duration(first) for first, _ in times)
        yield label, duration(value), f"{gradient / value:.1f}", f"{jacobian / value:.1f}", firsts


def accuracy():
    meshes = jb.Mesh(10, 2, 10, 8), jb.Mesh(), jb.Mesh(40, 8, 40, 32), jb.Mesh(200, 40, 200, 160), PAPER_MESH
    times = {}
    for mesh in meshes:
        model = jb.DFN(CELL, mesh)
        times[mesh] = first_and_warm(spectra, model)[1]
        name = f"{mesh.negative}/{mesh.separator}/{mesh.positive}/{mesh.particle}" + (
            "" if mesh.graded else ", equal"
        )
        yield name, error(spectra(model), jb.DFN), duration(times[mesh])
    reference = pybamm_spectra("DFN")
    yield (
        "PyBaMM's default",
        error(reference(FREQUENCY, SOC), jb.DFN),
        duration(first_and_warm(reference, FREQUENCY, SOC)[1]),
    )


def main():
    header = "Model", "Mesh on both sides", "jaxbatt", "PyBaMM", "Ratio", "Our first call"
    table("Impedance: 9 SOCs × 60 frequencies", header, against_pybamm())
    header = "Model", "One evaluation under jit", "Gradient", "18-column Jacobian", "First calls"
    table("Derivatives, in evaluations", header, derivatives())
    table("DFN: accuracy against time", ("Mesh", "Largest error", "Time"), accuracy())
