import diffrax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxbatt._numerics import small
from jaxbatt._numerics.linearised import dense_solver
from jaxbatt._numerics.rosenbrock import ImplicitTerm, Rodas3

MASS = jnp.array([2.0, 0.0])


def rates(t, y, args):
    """2 x' = 2 cos(t) z with 0 = z³ - x³, so that x = z = exp(sin t)."""
    return jnp.stack([2 * jnp.cos(t) * y[1], y[0] ** 3 - y[1] ** 3])


TERM = ImplicitTerm(rates, MASS, lambda t, y, args, s: dense_solver(lambda y: rates(t, y, args), MASS, y, s))


def error(step, controller):
    solution = diffrax.diffeqsolve(
        TERM, Rodas3(), 0.0, 2.0, step, jnp.ones(2), stepsize_controller=controller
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


def solve(term, t0, t1, steps, y0, **options):
    times = diffrax.StepTo(jnp.linspace(t0, t1, steps + 1))
    return diffrax.diffeqsolve(term, Rodas3(), t0, t1, None, y0, stepsize_controller=times, **options)


@pytest.mark.parametrize(
    "term", [TERM, diffrax.ODETerm(lambda t, y, args: jnp.cos(t) * y)], ids=["DAE", "ODE"]
)
def test_a_backward_solve_and_its_interpolant_have_order_three(term):
    between = jnp.linspace(2.0, 0.0, 301)

    def errors(steps):
        run = solve(
            term, 2.0, 0.0, steps, jnp.full(2, np.exp(np.sin(2.0))), saveat=diffrax.SaveAt(ts=between)
        )
        error = np.abs(run.ys[:, 0] - np.exp(np.sin(between)))
        return np.array([error[-1], error.max()])

    coarse, fine = errors(32), errors(64)
    assert (np.log2(coarse / fine) > 2.7).all() and fine.max() < 2e-4
