import re

import jax
import jax.numpy as jnp
import numpy as np

import jaxbatt as jb

TIME = np.linspace(0, 3600, 61)


def central(function, x, step=1e-6):
    return np.array([(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]).T


def test_reverse_mode_agrees_with_differences_in_a_batch_that_stops_apart(interface, rough_record):
    time, current = rough_record(3)
    current = current + 0.1 * np.sin(np.arange(61))

    def loss(x, low):
        model = interface(exchange=x[0], capacitance=x[1], curvature=x[2])
        solution = jb.simulate(
            model, x[3] * time, x[4] * current - 0.5, state=(x[5], x[6]), limits=(low, None)
        )
        return jnp.mean((solution.voltage - 3.5) ** 2) + solution.final_state[0] + solution.time[-1] / 1e4

    x, lows = np.array([0.5, 20.0, 0.3, 1.0, 1.0, 0.5, 0.01]), np.array([0.0, 3.45])
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(loss), (None, 0)))(x, lows)
    assert abs(values[0] - values[1]) > 0.01
    loss = jax.jit(loss)
    for low, value, gradient in zip(lows, values, gradients, strict=True):
        np.testing.assert_allclose(value, loss(x, low), rtol=1e-9)
        np.testing.assert_allclose(gradient, central(lambda x, low=low: loss(x, low), x, 1e-5), 1e-4, 1e-9)


def test_each_sample_of_a_constant_current_has_its_own_derivative(circuit):
    model, time = circuit(), TIME / 60
    jacobian = jax.jit(jax.jacfwd(lambda i: jb.simulate(model, time, i, soc=0.5).voltage))(np.full(61, -1.0))
    expected = np.array([model.exact(time, unit, 0.5) - 3.5 for unit in np.eye(61)]).T
    np.testing.assert_allclose(jacobian, expected, atol=1e-6)


def test_the_moment_of_a_stop_has_a_hessian(circuit):
    def exact(x):
        return x[0] * (0.4 - (0.01 + x[1]) * x[2]) / x[2]

    def moment(x):
        return jb.simulate(circuit(capacity=x[0], resistance=x[1]), TIME, -x[2], soc=0.5).status.time

    x = np.array([3600.0, 0.02, 0.9])
    np.testing.assert_allclose(jax.jit(jax.hessian(moment))(x), jax.hessian(exact)(x), rtol=1e-4, atol=1e-3)


def test_a_gradient_exports_for_cuda_without_callbacks(circuit):
    def loss(soc):
        return jb.simulate(circuit(), TIME, -1.0, soc=soc).voltage.sum()

    for function in loss, jax.grad(loss):
        module = jax.export.export(jax.jit(function), platforms=["cuda"])(0.5).mlir_module()
        assert "stablehlo.while" in module
        assert not re.search(r"custom_call @\w*callback", module)
