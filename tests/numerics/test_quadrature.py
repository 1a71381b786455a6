import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import erf

from jaxbatt._numerics.quadrature import integral

START, STOP = np.random.default_rng(0).uniform(0, 1, (2, 500))


def peaked(x, height=100.0):
    return 1 + height * jnp.exp(-(((x - 0.6) / 0.03) ** 2))


def area_of_peak(start, stop):
    return 0.03 * np.sqrt(np.pi) / 2 * (erf((stop - 0.6) / 0.03) - erf((start - 0.6) / 0.03))


def test_a_narrow_peak_is_not_missed_and_its_height_has_the_right_derivative():
    def both(height):
        return jax.jvp(lambda h: integral(lambda x: peaked(x, h), START, STOP), (height,), (1.0,))

    value, by_height = jax.jit(both)(100.0)
    np.testing.assert_allclose(value, STOP - START + 100 * area_of_peak(START, STOP), rtol=0.02)
    np.testing.assert_allclose(by_height, area_of_peak(START, STOP), atol=1e-4)


def test_it_rises_with_the_upper_limit_and_has_the_exact_slope_at_equal_limits():
    @jax.jit
    def slope(start, stop):
        return jax.jvp(lambda stop: integral(peaked, start, stop), (stop,), (jnp.ones_like(stop),))[1]

    assert (slope(START, STOP) > 0).all() and (slope(START, START + STOP / 50) > 0).all()
    np.testing.assert_allclose(slope(START, START), peaked(START), rtol=1e-13)


def test_a_function_that_is_undefined_elsewhere_and_limits_beyond_the_interval():
    root = jax.jit(lambda: integral(lambda x: jnp.sqrt(x - 0.2), jnp.asarray(0.45), jnp.asarray(0.84)))()
    assert root == pytest.approx(2 / 3 * (0.8**3 - 0.5**3), rel=1e-5)
    level = jax.jit(lambda: integral(jnp.ones_like, jnp.asarray(-0.1), jnp.asarray(1.2)))()
    assert level == pytest.approx(1.3, rel=1e-12)


def test_a_function_that_is_undefined_elsewhere_has_a_gradient():
    def area(scale):
        return integral(lambda x: scale * jnp.sqrt(x - 0.2), jnp.asarray(0.45), jnp.asarray(0.84))

    assert jax.jit(jax.grad(area))(3.0) == pytest.approx(2 / 3 * (0.8**3 - 0.5**3), rel=1e-5)
