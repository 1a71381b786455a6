import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import jaxbatt as jb
from jaxbatt._parameters.properties import (
    ChemicalDiffusivity,
    Reciprocal,
    depends_on_temperature,
    evaluate,
    prepare,
)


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
    formula = jb.Formula("-2 * (x - 3)**2 + exp(−x / 4) – 2**x")
    assert formula(1.0) == pytest.approx(-8 + np.exp(-0.25) - 2)
    changed = jb.replace(formula, {"coefficients[1]": -3.0})
    assert jb.Formula(str(changed))(1.0) == pytest.approx(-32 + np.exp(-0.25) - 2)
    gradient = jax.grad(lambda f: f(1.0))(formula).coefficients
    np.testing.assert_allclose(gradient, [-4, -8, np.exp(-0.25) / 16, -1])


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "y",
        "x ^ 2",
        "exp(x, 2)",
        "max(x)",
        "1e999",
        "x +",
        "[x]",
        "-" * 500 + "x",
    ],
)
def test_a_formula_holds_arithmetic_alone(text):
    with pytest.raises(ValueError, match="formula"):
        jb.Formula(text)


@pytest.mark.parametrize("text", ["1e40 * x", "x**1e40", "x**-1e40"])
def test_a_number_beyond_float32_is_refused_in_float32(text):
    assert "1e+40" in str(jb.Formula(text))
    with jax.enable_x64(False), pytest.raises(ValueError, match="too large for float32"):
        jb.Formula(text)


@pytest.mark.parametrize("terms", [0, 101])
def test_a_formula_with_any_count_of_numbers_can_be_closed_over(terms):
    formula = jb.Formula("x" + " + 2 * x" * terms)
    assert jax.jit(lambda x: formula(x))(0.5) == 0.5 + terms


def test_any_scalar_function_is_a_property():
    network = eqx.nn.MLP("scalar", "scalar", 4, 1, key=jax.random.key(0))
    x = jnp.array([[0.1, 0.2], [0.3, 0.4]])
    assert evaluate(network, x)[1, 0] == pytest.approx(network(x[1, 0]))
    cell = jb.replace(jb.cells.chen2020(), {"negative.diffusivity": lambda x: 1e-14 * (1 + x)})
    np.testing.assert_allclose(evaluate(cell.negative.diffusivity, x), 1e-14 * (1 + x))


@pytest.mark.parametrize("warm", [jb.Formula("x * T"), lambda x, kelvin: x * kelvin])
def test_the_temperature_reaches_every_part_of_a_property(warm):
    x = np.array([0.25, 0.5])
    nested = [
        (warm, 300 * x),
        (Reciprocal(6.0, warm), 0.02 / x),
        (ChemicalDiffusivity(warm, warm), 300**2 * x**2),
        (jb.CorrectedOCP(warm, jb.Curve([0, 1], [0, 1])), 301 * x),
    ]
    for prop, expected in nested:
        assert depends_on_temperature(prop)
        np.testing.assert_allclose(evaluate(prepare(prop), x, 300.0), expected)
        with pytest.raises(TypeError, match="depends on the temperature, and got none"):
            evaluate(prop, x)
    assert jax.grad(lambda kelvin: evaluate(warm, 0.5, kelvin))(300.0) == 0.5
    np.testing.assert_allclose(evaluate(warm, 0.5, np.array([200.0, 300.0])), [100, 150])


@pytest.mark.parametrize("prop", [2.0, jb.Formula("2"), jb.Curve([0, 1], [2, 2]), lambda x, scale=2.0: scale])
def test_other_properties_pass_over_the_temperature(prop):
    assert not depends_on_temperature(prop)
    assert evaluate(prop, 0.5, 300.0) == evaluate(prop, 0.5) == 2


def test_a_floor_keeps_a_power_and_its_slopes_finite():
    formula = jb.Formula("min(max(x, 0.04)**-0.5, 7)")
    assert jax.value_and_grad(formula)(-1.0) == pytest.approx((5, 0))
    assert jax.value_and_grad(formula)(0.25) == pytest.approx((2, -4))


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
