import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb

MODEL = jb.SPM(jb.cells.chen2020())


class Curved(jb.AbstractClosedFormModel):
    slope: float = 1.0

    def impedance(self, s, soc, temperature):
        return 1 / s

    def open_circuit_voltage(self, soc, temperature):
        return 3 + self.slope * (1 + soc) ** 2 * temperature / 300


def test_it_inverts_the_open_circuit_voltage_up_to_both_ends():
    soc = np.linspace(0, 1, 41)
    voltage = np.array(jb.open_circuit_voltage(MODEL, soc))
    voltage[[0, -1]] = 2.5, 4.2
    np.testing.assert_allclose(jb.soc_at(MODEL, voltage), soc, atol=1e-7)


@pytest.mark.parametrize("slope", [0.3, -0.3])
def test_it_broadcasts_on_a_rising_or_a_falling_curve(slope):
    voltage, temperature = 3 + slope * np.array([[1.5], [2.0], [3.0]]), np.array([270.0, 330.0])
    expected = np.sqrt((voltage - 3) / slope * 300 / temperature) - 1
    np.testing.assert_allclose(jb.soc_at(Curved(slope), voltage, temperature), expected, atol=1e-14)


def test_its_first_and_second_derivatives_are_those_of_the_inverse():
    def soc(x):
        return jb.soc_at(Curved(x[0]), x[1], x[2])

    def exact(x):
        return jnp.sqrt((x[1] - 3) / x[0] * 300 / x[2]) - 1

    x = np.array([0.3, 3.7, 310.0])
    for derivative in jax.grad, jax.hessian:
        np.testing.assert_allclose(jax.jit(derivative(soc))(x), jax.jit(derivative(exact))(x), rtol=1e-10)


def test_a_voltage_at_which_the_cell_cannot_rest_is_named():
    voltage = np.where(np.arange(41) == 7, 4.25, 3.7)
    with pytest.raises(ValueError, match=r"outside the range .* 2.5000 V .* 4.2000 V .* 4.25 at index 7"):
        jb.soc_at(MODEL, voltage)
    with pytest.raises(ValueError, match="both empty and full"):
        jb.soc_at(Curved(0.0), 3.0)
    with pytest.raises(ValueError, match="kelvin"):
        jb.soc_at(MODEL, 3.7, 25)
    batch = jax.vmap(lambda voltage: jb.soc_at(Curved(), voltage, 300.0))(np.array([3.0, 5.25]))
    np.testing.assert_allclose(batch, [np.nan, 0.5])
