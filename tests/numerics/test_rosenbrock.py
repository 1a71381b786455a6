import diffrax
import jax.numpy as jnp
import numpy as np

from jaxbatt._numerics import small
from jaxbatt._numerics.linearised import dense_solver
from jaxbatt._numerics.rosenbrock import ImplicitTerm, Rodas3

MASS = jnp.array([2.0, 0.0])


def rates(t, y, args):
    """2 x' = 2 cos(t) z with 0 = z³ - x³, so that x = z = exp(sin t)."""
    return jnp.stack([2 * jnp.cos(t) * y[1], y[0] ** 3 - y[1] ** 3])


def error(step, controller):
    term = ImplicitTerm(
        rates, MASS, lambda t, y, args, s: dense_solver(lambda y: rates(t, y, args), MASS, y, s)
    )
    solution = diffrax.diffeqsolve(
        term, Rodas3(), 0.0, 2.0, step, jnp.ones(2), stepsize_controller=controller
    )
    return np.abs(solution.ys[-1] - np.exp(np.sin(2.0))).max()


def test_order_is_three_on_a_nonlinear_algebraic_system_inside_diffeqsolve():
    coarse, fine = (error(jnp.asarray(step), diffrax.ConstantStepSize()) for step in (1 / 64, 1 / 128))
    assert 2.8 < np.log2(coarse / fine) < 3.3


def test_diffrax_controls_its_error():
    assert error(0.5, diffrax.PIDController(rtol=1e-6, atol=1e-6)) < 1e-5


def test_small_algebra_agrees_with_numpy():
    random = np.random.default_rng(0)
    matrix = 4 * np.eye(4) + random.normal(size=(4, 4)) + 1j * random.normal(size=(4, 4))
    np.testing.assert_allclose(small.inverse(jnp.asarray(matrix)), np.linalg.inv(matrix), atol=1e-14)
    for a, b in [
        (matrix, matrix[:, :3]),
        (matrix[0], random.normal(size=(4, 2, 3))),
        (matrix[:2], matrix[0]),
    ]:
        np.testing.assert_allclose(small.product(a, b), np.tensordot(a, b, 1), atol=1e-14)
