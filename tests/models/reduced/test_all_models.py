"""What every reduced model promises: right gradients, and single precision, from 1 µHz to 1 MHz."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb

FREQUENCY = np.logspace(-6, 6, 25)
POINTS = {"soc": np.array([0.0, 0.4, 1.0]), "temperature": np.array([298.15, 273.15, 318.15])}
MODELS = {
    "sei": lambda: jb.SEIModel(diffusivity=1e-20, series_resistance=0.01, series_inductance=1e-8),
    "electrolyte": lambda: jb.ElectrolyteModel.from_cell(jb.cells.marquis2019(), negative_concentration=2.0),
    "bare electrolyte": lambda: jb.ElectrolyteModel(331.55, 379.0, 568.5),
    "lumped": lambda: jb.LumpedECM(jb.Curve([-0.1, 0.3, 0.7, 1.1], [3.0, 3.6, 3.9, 4.2]), 2.9),
    "fractional": lambda: jb.FractionalECM(jb.cells.marquis2019()),
}


@jax.jit
@functools.partial(jax.value_and_grad, has_aux=True)
def total(model, frequency, points):
    """A sum in which each point of the spectra counts alike, and those spectra."""
    z = jb.impedance(model, frequency, **points)
    return jnp.sum(jnp.log(z).real + jnp.log(z).imag), z


@pytest.mark.parametrize("name", MODELS)
def test_gradients_and_single_precision(name):
    model = MODELS[name]()
    (_, z), gradient = total(model, FREQUENCY, POINTS)
    values, slopes = (jax.tree.map(np.asarray, jb.parameters(tree)) for tree in (model, gradient))
    structure, leaves = jax.tree.structure(model), list(values.values())
    for index, (path, value) in enumerate(values.items()):
        scale = np.where(value == 0, 1e3 if "energy" in path else 1e-3 * np.abs(z).min() / 1e6, value)
        moved = ([*leaves[:index], value + h * scale, *leaves[index + 1 :]] for h in (1e-6, -1e-6))
        up, down = (float(total(structure.unflatten(each), FREQUENCY, POINTS)[0][0]) for each in moved)
        assert np.sum(slopes[path] * scale) == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-6), path

    with jax.enable_x64(False):
        arguments = jax.tree.map(np.float32, (model, FREQUENCY, POINTS))
        (_, single), single_gradient = total(*arguments)
    assert single.dtype == np.complex64
    np.testing.assert_allclose(single, z, rtol=1e-3)
    for path, slope in jb.parameters(single_gradient).items():
        size = 1 + np.abs(slopes[path] * values[path]).max()
        assert np.all(np.abs((np.asarray(slope) - slopes[path]) * values[path]) <= 1e-3 * size), path
