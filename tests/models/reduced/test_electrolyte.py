import decimal

import jax
import numpy as np
import pytest
from scipy.linalg import solve_banded

import jaxbatt as jb
from jaxbatt._parameters.constants import FARADAY, GAS_CONSTANT

FREQUENCY = np.geomspace(2e-6, 1.6e5, 23)  # The paper's range.
SLOPE = 2 * GAS_CONSTANT * 298.15 / FARADAY * 0.6


def finite_volumes(cell, frequency, count):
    """The relative terminal concentrations for each ampere, on cells that shrink towards the faces."""
    layers, electrolyte = (cell.negative, cell.separator, cell.positive), cell.electrolyte
    unit = np.diff(1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    width = np.concatenate([unit * float(layer.thickness) for layer in layers])
    porosity = np.repeat([float(layer.porosity) for layer in layers], count)
    bruggeman = np.repeat([float(layer.bruggeman) for layer in layers], count)
    half = width / (2 * float(electrolyte.diffusivity(1000.0)) * porosity**bruggeman)
    face = np.r_[0, 1 / (half[1:] + half[:-1]), 0]
    source = np.r_[-unit, 0 * unit, unit] * (1 - float(electrolyte.transference_number))
    source /= FARADAY * float(cell.area) * 1000
    ends = []
    for f in frequency:
        bands = [-face[:-1], 2j * np.pi * f * porosity * width + face[1:] + face[:-1], -face[1:]]
        ends.append(solve_banded((1, 1), np.array(bands), source + 0j)[[0, -1]])
    return np.array(ends).T


@pytest.mark.parametrize("seed", range(4))
def test_general_form_matches_finite_volumes(seed):
    random = np.random.default_rng(seed)
    ranges = {"thickness": (10e-6, 150e-6), "porosity": (0.15, 0.9), "bruggeman": (1.0, 3.0)}
    changes = {
        f"{layer}.{name}": random.uniform(*limits)
        for layer in ("negative", "separator", "positive")
        for name, limits in ranges.items()
    }
    cell = jb.replace(jb.cells.chen2020(), changes if seed else {})
    coarse, fine = (finite_volumes(cell, FREQUENCY, count) for count in (100, 200))
    response = jb.ElectrolyteModel.from_cell(cell).terminal_response(FREQUENCY)
    np.testing.assert_allclose(response, (4 * fine - coarse) / 3, rtol=1e-6)


class Exact:
    """A complex number of many digits, in which the paper's formulas can be taken as they stand."""

    def __init__(self, real, imag=0):
        self.real, self.imag = decimal.Decimal(real), decimal.Decimal(imag)

    def __add__(self, other):
        return Exact(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other):
        return Exact(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other):
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Exact(a * c - b * d, a * d + b * c)

    def __truediv__(self, other):
        norm = other.real**2 + other.imag**2
        return self * Exact(other.real / norm, -other.imag / norm)

    def sinh(self):
        small, power = self / Exact(2**80), Exact(1)
        power = power + small * (power + small / Exact(2) * (power + small / Exact(3)))
        for _ in range(80):
            power = power * power
        return (power - Exact(1) / power) / Exact(2)


def printed(values, frequency):
    """Equations 20, 21 and 29 without their misprints and their prefactor, for charging positive."""
    time, negative, positive, separator, at_negative, at_positive = values
    one, omega = Exact(1), Exact(2 * np.pi * frequency)
    root = ((time * omega).real / 2).sqrt()
    s, q = Exact(0, omega.real), Exact(root, root)
    near = (one - separator) * negative / (negative + positive)
    far = near + separator
    first = (
        one / negative
        - (((one - near) * q).sinh() / negative + ((one - far) * q).sinh() / positive) / q.sinh()
    )
    last = ((near * q).sinh() / negative + (far * q).sinh() / positive) / q.sinh() - one / positive
    return (first / at_negative - last / at_positive) / s


def test_values_and_gradients_match_the_paper_in_high_precision():
    point = {
        "diffusion_time": 331.55,
        "negative_capacity": 379.0,
        "positive_capacity": 568.5,
        "separator_fraction": 1 / 9,
        "negative_concentration": 10.0,
        "positive_concentration": 0.1,
    }
    model = jb.ElectrolyteModel(**point)
    slopes = jax.jit(jax.jacfwd(lambda values: jb.impedance(jb.replace(model, values), FREQUENCY)))(point)
    slopes = jax.device_get(slopes)
    z = np.asarray(jb.impedance(model, FREQUENCY))
    with decimal.localcontext(prec=90):
        values, step = [Exact(value) for value in point.values()], Exact("1e-20")
        for k, frequency in enumerate(FREQUENCY):
            base = printed(values, frequency)
            assert z[k] == pytest.approx(SLOPE * complex(base.real, base.imag), rel=1e-13, abs=0)
            for index, name in enumerate(point):
                moved = [value + step if i == index else value for i, value in enumerate(values)]
                slope = (printed(moved, frequency) - base) / step
                error = abs(slopes[name][k] - SLOPE * complex(slope.real, slope.imag))
                assert error * point[name] < 1e-11 * abs(z[k]), (name, frequency)


def test_the_three_forms_nest():
    changes = {"negative.porosity": 0.3, "separator.porosity": 0.3, "positive.porosity": 0.3}
    cell = jb.replace(jb.cells.chen2020(), changes | {"positive.thickness": 85.2e-6})
    general = jb.ElectrolyteModel.from_cell(cell)
    length = 2 * 85.2e-6 + 12e-6
    time = length**2 / (float(cell.electrolyte.diffusivity(1000.0)) * 0.3**0.5)  # Equation 17
    capacity = 0.3 * FARADAY * float(cell.area) * 85.2e-6 * 1000 / (1 - 0.2594)  # Equation 10
    resistance = (85.2e-6 + 12e-6) / (float(cell.electrolyte.conductivity(1000.0) * cell.area) * 0.3**1.5)
    known = {
        "separator_fraction": 12e-6 / length,
        "transference_number": 0.2594,
        "series_resistance": resistance,
    }
    for model in (
        jb.ElectrolyteModel(time, capacity, **known),
        jb.ElectrolyteModel(time, capacity, capacity, **known),
    ):
        np.testing.assert_allclose(
            jb.impedance(model, FREQUENCY), jb.impedance(general, FREQUENCY), rtol=1e-12
        )


def test_without_a_separator_a_symmetric_cell_is_two_slabs():
    q = np.sqrt(2j * np.pi * FREQUENCY[4:16] * 400.0) / 2
    negative, positive = jb.ElectrolyteModel(400.0, 500.0, separator_fraction=0.0).terminal_response(
        FREQUENCY[4:16]
    )
    np.testing.assert_allclose(
        positive, (1 - 1 / np.cosh(q)) / (2j * np.pi * FREQUENCY[4:16] * 500.0), rtol=1e-10
    )
    np.testing.assert_allclose(negative, -positive, rtol=1e-12)


def test_temperature_acts_through_the_activation_energies():
    energies = {
        "electrolyte.diffusion_activation_energy": 2e4,
        "electrolyte.conduction_activation_energy": 1e4,
    }
    model = jb.ElectrolyteModel.from_cell(jb.replace(jb.cells.chen2020(), energies))
    faster = np.exp(1e4 / GAS_CONSTANT * (1 / 298.15 - 1 / 273.15))
    cold = {
        "diffusion_time": model.diffusion_time / faster**2,
        "series_resistance": model.series_resistance / faster,
        "reference_temperature": 273.15,
    }
    expected = jb.impedance(jb.replace(model, cold), FREQUENCY, temperature=273.15)
    np.testing.assert_allclose(jb.impedance(model, FREQUENCY, temperature=273.15), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"separator_fraction": 11}, "separator_fraction must be at least 0 and below 1"),
        ({"negative_concentration": 0}, "negative_concentration must be positive"),
    ],
)
def test_bad_values_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        jb.ElectrolyteModel(300.0, 400.0, **changes)
