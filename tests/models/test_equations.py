"""The structured solves and their derivatives against the nonlinear equations themselves."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import jaxbatt as jb

EXTENDED = jb.replace(
    jb.cells.chen2020(),
    {
        "negative.film": jb.Film(5e-3, 0.02, 1e4),
        "negative.diffusivity": jb.Formula("3e-14 * (1 + x)"),
        "positive.sizes": jb.LogNormalSizes(0.3, 2),
        "positive.carbon": jb.CarbonBlack(1e5, 0.05),
        "positive.rate_constant": jb.Curve([0.0, 0.5, 1.0], [2e-6, 4e-6, 3e-6], log=True),
        "electrolyte.transference_number": jb.Formula("0.2 + 5e-5 * x"),
        "electrolyte.diffusion_activation_energy": 1.7e4,
        "electrolyte.conduction_activation_energy": 1.2e4,
        "series_resistance": 0.01,
        "series_inductance": 1e-7,
    },
)
GRADED, EQUAL = jb.Mesh(4, 3, 5, 4), jb.Mesh(3, 2, 1, 3, graded=False)
MODELS = {
    "SPM": jb.SPM(EXTENDED, EQUAL),
    "SPMe": jb.SPMe(EXTENDED, GRADED),
    "GroupedSPMe": jb.GroupedSPMe.from_cell(EXTENDED, EQUAL),
    "DFN": jb.DFN(EXTENDED, GRADED),
    "HalfCell": jb.HalfCell(jb.replace(jb.cells.mele2024(), {"positive.sizes.count": 2}), EQUAL),
}
FREQUENCY, TEMPERATURE = np.geomspace(1e-3, 1e4, 8), 288.0
QUICK = "GroupedSPMe", "DFN"  # One for each set of equations.
every_model = pytest.mark.parametrize(
    "model",
    [
        pytest.param(m, id=name, marks=[] if name in QUICK else [pytest.mark.slow])
        for name, m in MODELS.items()
    ],
)


@every_model
def test_structured_solves_equal_the_dense_linearisation_and_conserve_lithium(model):
    rest, unravel = ravel_pytree(jax.jit(lambda: model.rest_state(jnp.asarray(0.3), TEMPERATURE))())

    @jax.jit
    def dense(x, current):
        def equations(x, current):
            state = unravel(x)
            rates = ravel_pytree(model.rates(state, current, TEMPERATURE))[0]
            totals = model.variables(state, current, TEMPERATURE)
            values = rates, model.voltage(state, current, TEMPERATURE), totals
            return values, values

        mass = jax.tree.map(lambda m, leaf: jnp.broadcast_to(m, leaf.shape), model.mass(), unravel(x))
        return ravel_pytree(mass)[0], jax.jacfwd(equations, (0, 1), has_aux=True)(x, current)

    def spectrum(x, current):
        mass, (((a, b), (c, d), _), _) = jax.device_get(dense(x, current))
        laplace = 2j * np.pi * FREQUENCY
        return [c @ np.linalg.solve(s * np.diag(mass) - a, b) + d + s * model.inductance() for s in laplace]

    np.testing.assert_allclose(dense(rest, 0.0)[1][1][0], 0, atol=1e-11)
    np.testing.assert_allclose(
        jb.impedance(model, FREQUENCY, 0.3, TEMPERATURE), spectrum(rest, 0.0), rtol=1e-8
    )

    current = 1e-4 if isinstance(model, jb.HalfCell) else 3.0
    disturbed = rest * (1 + 0.01 * np.random.default_rng(0).uniform(-1, 1, len(rest)))
    operando = jb.impedance(
        model, FREQUENCY, temperature=TEMPERATURE, state=unravel(disturbed), current=current
    )
    np.testing.assert_allclose(operando, spectrum(disturbed, current), rtol=1e-8)

    # The positive electrode takes up exactly the current, in its particles and its double layers.
    mass, ((_, _, slopes), (rates, _, _)) = jax.device_get(dense(disturbed, current))
    speed = np.divide(rates, mass, out=np.zeros_like(rates), where=mass != 0)
    stored = slopes["positive_double_layer_charge"][0] - slopes["positive_lithium"][0]
    assert stored @ speed == pytest.approx(current, rel=1e-8)


@every_model
def test_gradients_of_every_parameter_in_both_modes(model):
    leaves, structure = jax.tree.flatten(jax.device_get(model))
    start, ends = np.hstack(leaves), np.cumsum([leaf.size for leaf in leaves])[:-1]
    weights = np.random.default_rng(1).normal(size=(2, 3, 8))

    def unflatten(x):
        return structure.unflatten(
            [p.reshape(leaf.shape) for p, leaf in zip(np.split(x, ends), leaves, strict=True)]
        )

    def loss(model, frequency, soc):
        z = jnp.log(jb.impedance(model, frequency, soc=soc, temperature=TEMPERATURE))
        return jnp.sum(weights[0] * z.real + weights[1] * z.imag)

    reverse = jax.jit(jax.value_and_grad(loss))
    forward = jax.jit(
        lambda tangent, model, *point: jax.jvp(lambda m: loss(m, *point), (model,), (tangent,))[1]
    )
    # Parameters at zero are activation energies, entropic coefficients, a knot and an inductance.
    scale = np.where(start == 0, np.array([_scale(path) for path in _paths(model)]), np.abs(start))

    def both_modes(*point):
        gradient = scale * np.hstack(jax.tree.leaves(reverse(unflatten(start), *point)[1]))
        return np.array(
            [gradient, [forward(unflatten(row), unflatten(start), *point) for row in np.diag(scale)]]
        )

    point = FREQUENCY, np.array([0.15, 0.45, 0.8])
    values = np.array(
        [[reverse(unflatten(start + h * row), *point)[0] for row in np.diag(scale)] for h in (2e-6, -2e-6)]
    )
    for derivative in both_modes(*point):
        np.testing.assert_allclose(derivative, (values[0] - values[1]) / 4e-6, rtol=1e-5, atol=3e-8)
    assert np.isfinite(both_modes(np.geomspace(1e-6, 1e6, 8), np.array([0.0, 0.5, 1.0]))).all()


def _paths(model):
    return [path for path, value in jb.parameters(model).items() for _ in range(value.size)]


def _scale(path):
    return {"energy": 1e4, "coefficient": 1e-4, "inductance": 1e-7}.get(path.rpartition("_")[2], 1.0)


def test_an_empty_particle_and_no_double_layer_stay_finite():
    changes = {"negative.stoichiometry_empty": 0.0, "positive.double_layer_capacitance": 0.0}
    model = jb.SPM(jb.replace(jb.cells.chen2020(), changes))
    frequency = np.geomspace(1e-6, 1e6, 8)
    gradient = jax.jit(jax.grad(lambda m: jnp.abs(jb.impedance(m, frequency, soc=0.0)).sum()))(model)
    assert np.isfinite(ravel_pytree(gradient)[0]).all()
