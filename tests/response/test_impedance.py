import subprocess
import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb

MODEL = jb.SPM(jb.cells.chen2020())
FREQUENCY = np.geomspace(1e-3, 1e3, 7)


class Randles(jb.AbstractStateModel):
    """The current through the resistor is an algebraic unknown."""

    resistance: float
    capacitance: float

    def rest_state(self, soc, temperature):
        return {"voltage": 0.0, "leak": jnp.zeros(1)}

    def mass(self):
        return {"voltage": self.capacitance, "leak": 0.0}

    def rates(self, state, current, temperature):
        return {
            "voltage": current - state["leak"][0],
            "leak": state["voltage"] - self.resistance * state["leak"],
        }

    def voltage(self, state, current, temperature):
        return state["voltage"] + 0.1 * current


def test_a_users_algebraic_model_has_its_closed_form_and_gradient():
    s = 2j * np.pi * FREQUENCY
    np.testing.assert_allclose(jb.impedance(Randles(2.0, 0.5), FREQUENCY), 0.1 + 2 / (1 + s), rtol=1e-13)
    gradient = jax.grad(lambda model: jb.impedance(model, FREQUENCY).real.sum())(Randles(2.0, 0.5))
    assert gradient.resistance == pytest.approx(np.sum(1 / (1 + s) ** 2).real, rel=1e-12)


def test_rates_of_the_wrong_shape_are_named():
    class Wrong(Randles):
        def rates(self, state, current, temperature):
            return {"voltage": current}

    with pytest.raises(ValueError, match="rates must be shaped like the state"):
        jb.impedance(Wrong(2.0, 0.5), FREQUENCY)


def test_operating_points_broadcast_and_large_batches_agree_with_single_calls():
    soc, temperature = np.linspace(0, 1, 301)[:, None], np.array([273.15, 298.15, 320.0])
    z = jb.impedance(MODEL, FREQUENCY, soc=soc, temperature=temperature)
    assert z.shape == (301, 3, 7)
    for i, j in [(0, 0), (150, 2), (300, 1)]:
        np.testing.assert_allclose(
            z[i, j], jb.impedance(MODEL, FREQUENCY, soc[i, 0], temperature[j]), rtol=1e-12
        )
    assert jb.impedance(MODEL, 1.0, soc=0.5).shape == ()


def test_one_bad_parameter_set_spoils_no_other():
    def spectrum(radius):
        return jb.impedance(jb.replace(MODEL, {"cell.negative.radius": radius}), FREQUENCY, soc=0.5)

    z = jax.vmap(spectrum)(jnp.array([4e-6, jnp.nan]))
    np.testing.assert_allclose(z[0], spectrum(4e-6), rtol=1e-12)
    assert np.isnan(z[1]).all()


def test_the_hessian_is_the_slope_of_the_gradient():
    def loss(p):
        model = jb.replace(
            MODEL, {"cell.positive.radius": 1e-6 * p[0], "cell.positive.stoichiometry_full": p[1]}
        )
        return jnp.sum(jnp.abs(jb.impedance(model, FREQUENCY, soc=0.5)) ** 2)

    p, gradient = np.array([5.0, 0.26]), jax.jit(jax.grad(loss))
    differences = [(gradient(p + step) - gradient(p - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(jax.jit(jax.hessian(loss))(p), differences, rtol=1e-6)


def test_new_numbers_do_not_recompile():
    traces = []

    class Counted(jb.AbstractClosedFormModel):
        resistance: float

        def impedance(self, s, soc, temperature):
            traces.append(1)
            return self.resistance * soc

    jb.impedance(Counted(1.0), FREQUENCY, soc=0.5)
    z = jb.impedance(jb.replace(Counted(2.0), {"resistance": np.float32(3)}), list(2 * FREQUENCY), 1, 300)
    assert len(traces) == 1 and np.all(z == 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"soc": 50}, "got 50. For 50 %, pass 0.5"),
        ({"soc": [0.5, np.nan]}, "nan at index 1"),
        ({"soc": None}, "Pass soc="),
        ({"temperature": 25}, "For 25 °C, pass 298.15"),
        ({"frequency": [1.0, 0.0]}, "positive, in hertz, got 0 at index 1"),
        ({"frequency": -2.0}, "got -2"),
        ({"soc": [0.1, 0.2], "temperature": [290, 300, 310]}, r"soc of shape \(2,\) and temperature"),
        ({"current": 1.0}, "needs the state"),
        ({"soc": None, "state": {"x": 1.0}}, "does not belong"),
        ({"model": eqx.tree_at(lambda m: m.cell.negative.radius, MODEL, jnp.array(-1e-6))}, "radius must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        jb.impedance(**({"model": MODEL, "frequency": FREQUENCY, "soc": 0.5} | arguments))


def test_a_cell_is_not_a_model():
    with pytest.raises(TypeError, match=r"DFN\(cell\)"):
        jb.impedance(MODEL.cell, FREQUENCY, soc=0.5)


def test_a_property_that_is_undefined_gives_an_error_not_a_nan():
    model = jb.replace(MODEL, {"cell.negative.diffusivity": jb.Formula("sqrt(x - 2)")})
    with pytest.raises(FloatingPointError, match="material properties"):
        jb.impedance(model, FREQUENCY, soc=0.5)


FLOAT32 = """
import sys
import jax, numpy as np, jaxbatt as jb
assert not jax.config.jax_enable_x64 and not {"matplotlib", "pandas", "pybamm"} & set(sys.modules)
def spectra():
    cell = jb.cells.chen2020()
    models = jb.SPMe(cell), jb.DFN(cell), jb.DFN(cell, jb.Mesh(100, 20, 100, 100, False))
    models += (jb.HalfCell(jb.cells.mele2024()),)
    return np.array([jb.impedance(m, frequency, np.linspace(0, 1, 11)) for m in models])
frequency, dfn = np.geomspace(1e-6, 1e6, 60), lambda: jb.DFN(jb.cells.chen2020())
single = spectra()
kept = jax.jit(lambda model: (jb.impedance(model, frequency, soc=0.5), model.mass()))
kept(dfn())
jax.config.update("jax_enable_x64", True)
assert all(leaf.dtype == np.float64 for leaf in jax.tree.leaves(kept(dfn())[1]))
print(single.dtype, np.abs(single / spectra() - 1).max())
"""


def test_float32_is_within_a_thousandth_and_importing_changes_nothing():
    run = subprocess.run([sys.executable, "-W", "error", "-c", FLOAT32], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    dtype, error = run.stdout.split()
    assert dtype == "complex64" and float(error) < 1e-3
