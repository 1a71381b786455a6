import jax
import numpy as np

from jaxbatt._numerics import soft


def test_a_ramp_joins_its_two_lines_with_two_derivatives():
    x = np.array([-3.0, -0.5 - 1e-9, -0.5 + 1e-9, 0.5 - 1e-9, 0.5 + 1e-9, 3.0])
    function = jax.tree_util.Partial(soft.ramp, width=0.5)
    for expected in np.maximum(x, 0), x > 0, 0 * x:
        np.testing.assert_allclose(jax.vmap(function)(x), expected, atol=1e-7)
        function = jax.grad(function)


def test_the_least_entry_shares_its_derivative_with_those_that_differ_by_rounding():
    x = np.array([0.3, np.inf, 0.1 + 0.2, 0.31])
    value, slopes = jax.value_and_grad(soft.least)(x)
    assert value == 0.3
    np.testing.assert_array_equal(slopes, [0.5, 0, 0.5, 0])
