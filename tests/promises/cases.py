"""The programs whose results a release promises to keep. They use nothing but what release 0.1.0 offered.

`tools/record_promises.py` runs them with the release, and the tests beside this file run them again.
"""

import dataclasses
import functools
import re
import zlib

import jax
import jax.numpy as jnp
import numpy as np

import jaxbatt as jb

FREQUENCY = np.logspace(-4, 5, 10)
SOC = np.array([0.15, 0.7])
TEMPERATURE = 288.15  # Away from the cells' reference, so that the activation energies count.
TIME = np.array([0, 1, 10, 30, 60, 60, 61, 90, 90, 120.0])
C_RATE = np.array([-1, -1, -1, -1, -1, 0, 0, 0, 0.5, 0.5])

# Equal volumes are fixed by their counts alone, whereas the placing of graded ones may be improved.
MESH = jb.Mesh(3, 2, 4, 5, graded=False)

PLAIN = ["SPM", "SPMe", "GroupedSPMe", "DFN", "HalfCell"]
WITH_PARTS = [f"{name} with parts" for name in PLAIN]
CIRCUITS = ["FractionalECM", "LumpedECM"]
CLOSED_FORMS = ["SEIModel", "ElectrolyteModel"]
ALL = PLAIN + WITH_PARTS + CIRCUITS + CLOSED_FORMS
_VARYING = r"positive\.diffusi(vity|on_time)\.y$"


@functools.cache
def model(name, mesh=MESH):
    """The model of one of the names in `ALL`. A mesh of None stands for the model's default."""
    kind, _, parts = name.partition(" ")
    meshes = () if mesh is None else (mesh,)
    cell = jb.replace(jb.cells.chen2020(), {"series_resistance": 2e-3, "series_inductance": 1e-8})
    if kind == "FractionalECM":
        return jb.FractionalECM(jb.cells.marquis2019())
    if kind == "LumpedECM":
        return jb.LumpedECM(jb.Curve([0.0, 0.5, 1.0], [3.2, 3.7, 4.2]), 5.0, reaction_activation_energy=4e4)
    if kind == "SEIModel":
        return jb.SEIModel(series_resistance=0.01, series_inductance=1e-7, conduction_activation_energy=3e4)
    if kind == "ElectrolyteModel":
        return jb.ElectrolyteModel.from_cell(cell)
    film = jb.Film(5e-3, 0.02, activation_energy=3e4)
    if kind == "HalfCell":
        bare = dict.fromkeys(["negative.sei", "positive.sizes", "positive.carbon"])
        added = {"positive.film": film, "positive.sizes": jb.NormalSizes(0.25, count=3)}
        return jb.HalfCell(jb.replace(jb.cells.mele2024(), added if parts else bare), *meshes)
    if parts:
        changes = {
            "negative.film": film,
            "negative.sizes": jb.LogNormalSizes(0.3, count=3),
            "positive.carbon": jb.CarbonBlack(5e6, 0.06),
            "positive.diffusivity": jb.Curve([0.0, 0.5, 1.0], [8e-15, 3e-15, 5e-15], log=True),
        }
        if kind == "SPM":
            changes["negative.carbon"] = jb.CarbonBlack(1e6, 0.1)
            changes["positive.sizes"] = jb.DiscreteSizes([0.4, 1.5], [30, 70])
        cell = jb.replace(cell, changes)
    if kind == "GroupedSPMe":
        return jb.GroupedSPMe.from_cell(cell, *meshes)
    return getattr(jb, kind)(cell, *meshes)


def one_c(name):
    """The current of about 1C, in amperes."""
    return {"HalfCell": 2e-5, "FractionalECM": 0.68}.get(name.partition(" ")[0], 5.0)


def spectra(name):
    return jb.impedance(model(name), FREQUENCY, SOC, TEMPERATURE)


def default_mesh_spectra(name):
    """Over the frequencies for which the manual states the default mesh's accuracy."""
    return jb.impedance(model(name, None), np.geomspace(2e-4, 1e3, FREQUENCY.size), SOC, TEMPERATURE)


def shares(name):
    result = jb.impedance_shares(model(name), FREQUENCY, SOC, TEMPERATURE)
    return np.stack([result.negative, result.positive, result.series])


def operando(name):
    """The spectrum at an uneven state, which is made without the time stepper so that it is exact."""

    def disturb(path, values):
        # An array goes by the attribute that reaches it, wherever the state keeps it.
        name = re.sub(r"\.parts\[\d+\]\['(\w+)'\]", r".\1", jax.tree_util.keystr(path))
        phase = zlib.crc32(name.encode()) % 7
        return values + 0.01 * np.sin(phase + np.arange(np.size(values))).reshape(np.shape(values))

    state = jax.tree_util.tree_map_with_path(disturb, rest_state(name))
    # Between uneven shells the release took a varying diffusivity midway, which was wrong, so make it even.
    varying = [path.removesuffix(".y") for path in jb.parameters(model(name)) if re.search(_VARYING, path)]
    even = jb.replace(model(name), {path: jb.parameters(model(name))[f"{path}.y"][1] for path in varying})
    return jb.impedance(even, FREQUENCY, temperature=TEMPERATURE, state=state, current=-one_c(name))


def gradient(name, paths):
    """θ dL/dθ for each path, where L sums the logarithm of |Z| and the phase over the spectra."""
    start = jb.parameters(model(name))

    def loss(scales):
        changed = jb.replace(model(name), {path: start[path] * scales[i] for i, path in enumerate(paths)})
        logarithm = jnp.log(jb.impedance(changed, FREQUENCY, SOC, TEMPERATURE))
        return jnp.sum(logarithm.real + logarithm.imag)

    return jax.jit(jax.grad(loss))(np.ones(len(paths)))


def run(name, tolerance):
    """A discharge, a rest and a charge."""
    current = one_c(name) * C_RATE
    return jb.simulate(model(name), TIME, current, 0.7, TEMPERATURE, variables=True, tolerance=tolerance)


def rest_state(name):
    return jax.jit(model(name).rest_state.__func__)(model(name), jnp.asarray(0.5), jnp.asarray(TEMPERATURE))


def sweep(swept, out):
    """A sweep that is streamed to the file `out`."""
    path = {"SPM": "cell.positive.radius", "SEIModel": "thickness"}[type(swept).__name__]
    values = {path: jb.parameters(swept)[path] * np.array([0.5, 1.0, 1.5, 2.0])}
    return jb.sweep(swept, values, [0.01, 1.0, 100.0], soc=0.5, out=out)


def shapes(node, path="state"):
    """The shape of each array in a state, by the expression that reaches it."""
    if node is None:
        return {}
    if hasattr(node, "shape") or np.isscalar(node):
        return {path: list(np.shape(node))}
    if dataclasses.is_dataclass(node) or hasattr(node, "_fields"):
        names = getattr(node, "_fields", None) or [field.name for field in dataclasses.fields(node)]
        children = {f"{path}.{name}": getattr(node, name) for name in names}
    else:
        items = node.items() if isinstance(node, dict) else enumerate(node)
        children = {f"{path}[{key!r}]": child for key, child in items}
    return {key: shape for inner, child in children.items() for key, shape in shapes(child, inner).items()}
