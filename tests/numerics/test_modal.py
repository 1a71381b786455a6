import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

from jaxbatt._numerics import grids, modal
from jaxbatt._numerics.batching import map_chunks
from jaxbatt._numerics.modal import mode_sums, reciprocal, transfer_function

MODES = grids.slab(7).even


def network(s, p):
    (single,) = mode_sums(MODES, s[None] * p["times"])
    plain, by_rate = mode_sums(MODES, s + p["gain"], s * p["gain"])
    return reciprocal(1 + single.sum(0)) + plain * by_rate


@pytest.mark.parametrize("terms", [3, 64])
def test_values_and_the_derivative_rule_match_the_plain_formula(terms, monkeypatch):
    monkeypatch.setattr(modal, "_MOST_TERMS", terms)

    def plain(omega, p):
        s, rates, weights = 1j * omega[None], MODES.rates[:, None], MODES.weights[:, None]
        single = sum(jnp.sum(weights / (rates + s * time), 0) for time in p["times"])
        terms = weights / (rates**2 + (s + p["gain"]) * rates + s * p["gain"])
        return 1 / (1 + single) + terms.sum(0) * (rates * terms).sum(0)

    def ruled(omega, p):
        return transfer_function(network, 1j * omega, p)

    def everything(function):
        def loss(*arguments):
            return jnp.sum(jnp.abs(function(*arguments)) ** 2)

        transforms = jax.jacfwd(function, (0, 1)), jax.grad(loss, (0, 1)), jax.hessian(loss, 1)
        return jax.jit(lambda *arguments: [f(*arguments) for f in (function, *transforms)])

    point = jnp.array([0.3, 2.0, 40.0]), {"times": jnp.array([0.5, 3.0]), "gain": jnp.array(1.7)}
    for ours, theirs in zip(*(jax.tree.leaves(everything(f)(*point)) for f in (ruled, plain)), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-15)


def test_reciprocal_survives_the_range_of_float32():
    z = jnp.array([3e30 + 4e30j, 3e-30 - 4e-30j], dtype=jnp.complex64)
    np.testing.assert_allclose(reciprocal(z), 1 / np.asarray(z, dtype=complex), rtol=1e-6)
    check_grads(reciprocal, (jnp.array(0.3 + 2j),), order=2)


def test_chunks_that_do_not_divide_the_batch_lose_nothing():
    x = jnp.arange(22.0).reshape(11, 2)
    np.testing.assert_array_equal(map_chunks(lambda row: row[::-1] * 2, x, 4), 2 * np.asarray(x)[:, ::-1])
