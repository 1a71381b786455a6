"""The best resistor is a weighted mean, which makes each weight visible."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import jaxbatt as jb
from jaxbatt._fitting.objective.weights import discounted
from tests.fitting.circuits import ARC_BOUNDS, FREQUENCY, WRONG, Arc, arc_spectra

RESISTOR, FREE = Arc(resistance=0.0), {"series": (0, 10)}
VALUES = np.random.default_rng(0).uniform(1, 2, len(FREQUENCY))
SPECTRUM = jb.Spectrum(FREQUENCY, VALUES)


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ("unit", np.ones_like(VALUES)),
        ("modulus", VALUES**-2),
        (jb.Weights("unit", bands=[(100, np.inf, 10)]), np.where(FREQUENCY >= 100, 10, 1)),
        (jb.Weights(bands=[(0, 1, 0)]), (FREQUENCY > 1) * VALUES**-2),
    ],
)
def test_weighted_means(weights, expected):
    result = jb.fit(RESISTOR, [SPECTRUM], FREE, weights)
    assert result.parameters["series"] == pytest.approx(np.average(VALUES, weights=expected))


def test_a_sigma_for_each_point_and_part():
    sigma = np.linspace(0.1, 1, len(VALUES))
    result = jb.fit(
        RESISTOR, [jb.Spectrum(FREQUENCY, VALUES, sigma=sigma + 5j)], FREE, jb.Weights(correlated=False)
    )
    assert result.parameters["series"] == pytest.approx(np.average(VALUES, weights=sigma**-2))
    assert result.standard_errors["series"] == pytest.approx(np.sum(sigma**-2) ** -0.5)


def test_a_window_drops_points():
    result = jb.fit(
        RESISTOR, [SPECTRUM], {"series": jb.Free(0, 9, per="spectrum")}, jb.Weights("unit", window=(1, 100))
    )
    assert result.data == (SPECTRUM.between(1, 100),)
    assert result.model_for(SPECTRUM).series == pytest.approx(
        VALUES[(FREQUENCY >= 1) & (FREQUENCY <= 100)].mean()
    )


def test_the_cost_of_the_sei_poster():
    (spectrum,) = arc_spectra(noise=0.05)
    result = jb.fit(WRONG, [spectrum], ARC_BOUNDS, jb.Weights("unit", imaginary=2, bands=[(100, np.inf, 10)]))

    def residuals(values):
        error = Arc(*values).impedance(2j * np.pi * FREQUENCY, None, None) - spectrum.impedance
        return (
            np.sqrt(np.outer([1, 2], np.where(FREQUENCY >= 100, 10, 1))) * [error.real, error.imag]
        ).ravel()

    best = least_squares(residuals, [0.01, 0.02, 1.5], xtol=1e-15, ftol=1e-15, gtol=1e-15).x
    assert list(result.parameters.values()) == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_each_robust_loss_has_scipy_s_value_and_gradient(loss):
    plain = np.array([-40.0, -2.5, -0.3, 0.0, 1.9, 7.0])
    residuals, slopes = discounted(plain, loss, 2.0, np)
    # A tolerance this wide makes SciPy stop at its start, and report the loss there.
    start = least_squares(lambda x: x, plain, loss=loss, f_scale=2, gtol=1e9)
    assert residuals @ residuals == pytest.approx(2 * start.cost)
    np.testing.assert_allclose(residuals * slopes, start.grad, atol=1e-7)


def test_a_robust_fit_matches_scipy_and_discounts_an_outlier():
    values = 1 + 0.01 * np.random.default_rng(1).normal(size=len(FREQUENCY))
    values[3] = 5.0
    result = jb.fit(RESISTOR, [jb.Spectrum(FREQUENCY, values, sigma=0.01)], FREE, jb.Weights(loss="huber"))
    best = least_squares(lambda r: (r - values) / 0.01, 1.0, loss="huber", f_scale=2, xtol=1e-15, ftol=1e-15)
    assert result.parameters["series"] == pytest.approx(best.x[0], rel=1e-5)
    assert result.cost == pytest.approx(2 * best.cost)
    assert abs(result.parameters["series"] - 1) < 0.01
    assert result.standard_errors["series"] == pytest.approx(0.01 / np.sqrt(len(values)), rel=0.4)
