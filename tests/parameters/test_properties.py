import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import jaxbatt as jb
from jaxbatt._parameters.properties import evaluate


@pytest.mark.parametrize("count", [2, 3, 4, 150])
def test_a_curve_is_the_not_a_knot_spline(count):
    rng = np.random.default_rng(count)
    x, y = np.cumsum(rng.uniform(0.01, 1, count)), rng.normal(size=count)
    at = np.concatenate([x, np.linspace(x[0], x[-1], 400)])
    np.testing.assert_allclose(jb.Curve(x, y)(at), CubicSpline(x, y)(at), atol=1e-11)


def test_a_curve_continues_in_a_straight_line():
    x = np.linspace(0, 1, 5)
    np.testing.assert_allclose(jb.Curve(x, x**2)(np.array([-1.0, 2.0])), [0.0, 3.0], atol=1e-13)


def test_a_monotone_curve_never_overshoots():
    rng = np.random.default_rng(0)
    for _ in range(20):
        x, y = np.cumsum(rng.uniform(0.01, 1, 8)), np.cumsum(rng.exponential(size=8) * rng.integers(0, 2, 8))
        assert np.diff(jb.Curve(x, y, method="monotone")(np.linspace(x[0], x[-1], 300))).min() > -1e-13


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        ([0, 0.5, 0.5], [1, 2, 3], {}, "0.5 at index 2 follows 0.5"),
        ([0, 1], [1, 2, 3], {}, "2 x and 3 y"),
        ([0, 1], [1, np.nan], {}, "nan at index 1"),
        ([0, 1], [1, -2], {"log": True}, "positive y, got -2"),
        ([0, 1], [1, 2], {"method": "spline"}, "'spline'"),
    ],
)
def test_bad_curves_are_refused(x, y, options, message):
    with pytest.raises(ValueError, match=message):
        jb.Curve(x, y, **options)


def test_a_formula_keeps_its_meaning_in_text_and_has_gradients():
    formula = jb.Formula("-2 * (x - 3)**2 + exp(-x / 4) - 2**x")
    assert formula(1.0) == pytest.approx(-8 + np.exp(-0.25) - 2)
    changed = jb.replace(formula, {"coefficients[1]": -3.0})
    assert jb.Formula(str(changed))(1.0) == pytest.approx(-32 + np.exp(-0.25) - 2)
    gradient = jax.grad(lambda f: f(1.0))(formula).coefficients
    np.testing.assert_allclose(gradient, [-4, -8, np.exp(-0.25) / 16, -1])


@pytest.mark.parametrize(
    "text", ["__import__('os')", "x.real", "y", "x ^ 2", "exp(x, 2)", "1e999", "x +", "[x]", "-" * 500 + "x"]
)
def test_a_formula_holds_arithmetic_alone(text):
    with pytest.raises(ValueError, match="formula"):
        jb.Formula(text)


def test_any_scalar_function_is_a_property():
    network = eqx.nn.MLP("scalar", "scalar", 4, 1, key=jax.random.key(0))
    x = jnp.array([[0.1, 0.2], [0.3, 0.4]])
    assert evaluate(network, x)[1, 0] == pytest.approx(network(x[1, 0]))
    cell = jb.replace(jb.cells.chen2020(), {"negative.diffusivity": lambda x: 1e-14 * (1 + x)})
    np.testing.assert_allclose(evaluate(cell.negative.diffusivity, x), 1e-14 * (1 + x))


def test_sizes_have_the_moments_that_they_claim():
    radii, volumes = map(np.asarray, jb.LogNormalSizes(0.5).bins())
    assert volumes.sum() == pytest.approx(1) == np.sum(volumes / radii)
    assert np.cov(np.log(radii), aweights=volumes, ddof=0) == pytest.approx(0.25)
    radii, volumes = map(np.asarray, jb.NormalSizes(0.2).bins())
    assert np.average(radii, weights=volumes / radii**3) == pytest.approx(1)
    assert np.cov(radii, aweights=volumes / radii**3, ddof=0) ** 0.5 == pytest.approx(0.2, rel=0.02)


@pytest.mark.parametrize("power", [1.5, 2.5, -0.5, 3, 0.3])
def test_powers_and_their_slopes(power):
    formula = jb.Formula(f"x**{power}")
    assert jax.value_and_grad(formula)(2.0) == pytest.approx((2**power, power * 2 ** (power - 1)))
    assert power < 1 or jax.grad(formula)(0.0) == 0
