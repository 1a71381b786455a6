import jax
import numpy as np

from jaxbatt._numerics import soft


def test_the_logarithm_is_exact_above_zero_and_a_straight_line_below():
    x = np.array([1e3, 1.0, 0.04, 0.0, -0.0299, -0.0301, -5.0])
    value, slope = jax.jit(jax.vmap(jax.value_and_grad(lambda x: soft.log(x, 1e-3))))(x)
    np.testing.assert_allclose(value[:3], np.log(x[:3]), atol=1e-14)
    np.testing.assert_allclose(slope[:3], 1 / x[:3], rtol=1e-14)
    np.testing.assert_allclose(value[3:], np.log(1e-3) + np.r_[np.log(np.log(2)), 1e3 * x[4:]], rtol=1e-12)
    np.testing.assert_allclose(slope[3:], [500 / np.log(2), 1e3, 1e3, 1e3], rtol=1e-12)
