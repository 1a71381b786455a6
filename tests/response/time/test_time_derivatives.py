import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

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
    time = TIME / 60
    jacobian = jax.jit(jax.jacfwd(lambda i, model: jb.simulate(model, time, i, soc=0.5).voltage))
    for capacitance, atol in (500.0, 1e-6), (20.0, 6e-5), (5.0, 6e-5):
        model = circuit(capacitance=capacitance)
        expected = np.array([model.exact(time, unit, 0.5) - 3.5 for unit in np.eye(61)]).T
        for current in -1.0, 0.0:
            np.testing.assert_allclose(jacobian(np.full(61, current), model), expected, atol=atol)


@pytest.mark.parametrize("by", ["current", "state", pytest.param("setpoint", marks=pytest.mark.slow)])
def test_a_resting_cell_has_the_derivative_of_a_disturbed_one(circuit, by):
    time = np.append(0, np.linspace(1e-3, 60, 60)) if by == "current" else TIME / 60

    def voltage(x, model):
        if by == "setpoint":
            return jb.run_protocol(model, jb.ConstantCurrent(x, 60), soc=0.5, samples=61).voltage
        if by == "state":
            return jb.simulate(model, time, 0.0, state={"soc": 0.5, "polarisation": 0.02 * x}).voltage
        return jb.simulate(model, time, x, soc=0.5).voltage

    slope = jax.jit(lambda x, model: jax.jvp(lambda x: voltage(x, model), (x,), (1.0,))[1])
    for tau in np.geomspace(1e-2, 30, 15):
        model = circuit(capacitance=tau / 0.02)
        expected = 0.02 * np.exp(-time / tau) if by == "state" else model.exact(time, np.ones(61), 0.5) - 3.5
        for x in (0.0,) if by == "state" else (0.0, 1e-4):
            # That is 0.5 % of the RC pair's part. A single step to each sample would miss it by 13 %.
            np.testing.assert_allclose(slope(x, model), expected, atol=1e-4)


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_long_record_has_a_gradient_by_each_sample():
    class Tank(jb.AbstractStateModel):
        def rest_state(self, soc, temperature):
            return 0.0

        def mass(self):
            return 1e4

        def rates(self, state, current, temperature):
            return current

        def voltage(self, state, current, temperature):
            return state

        def factorise(self, state, current, temperature, shift):
            return lambda b: b / (shift * 1e4)

    # The backward pass crosses many checkpoints, and its one result is large enough for XLA's threads.
    time = np.arange(100_000.0)
    slopes = jax.jit(jax.grad(lambda i: jb.simulate(Tank(), time, i).voltage[-1]))(np.sin(time))
    np.testing.assert_allclose(slopes, np.r_[0.5, np.ones(len(time) - 2), 0.5] / 1e4, rtol=1e-9)
