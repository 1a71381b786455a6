import numpy as np
import pytest

import jaxbatt as jb

FREQUENCY = np.logspace(1, 4, 13)
MODEL = jb.SEIModel(40e-9, 1.5e-6, 2e-12, 0.7, 0.75, 2.0, 0.015, 107.78e-9)


def test_matches_the_poster():
    s = 2j * np.pi * FREQUENCY
    root = np.sqrt(s / 2e-12)
    film = (40e-9 + (1 - np.cosh(root * 40e-9)) / (root * np.sinh(root * 40e-9))) / (2.0 * 1.5e-6)
    expected = 0.015 + s * 107.78e-9 + 1 / (1 / film + 0.7 * s**0.75)
    np.testing.assert_allclose(jb.impedance(MODEL, FREQUENCY), expected, rtol=1e-12)


def test_the_bare_film_rises_from_half_its_resistance_to_all_of_it():
    bare = jb.SEIModel(thickness=1e-6, diffusivity=1e-15, cpe_coefficient=0)
    z = jb.impedance(bare, np.logspace(-12, 6, 13))
    np.testing.assert_allclose([z[0], z[-1]], np.array([0.5, 1]) * bare.film_resistance(), rtol=2e-5)


def test_a_thicker_film_can_have_the_same_spectrum():
    thicker = jb.replace(MODEL, {"thickness": 120e-9, "conductivity": 4.5e-6, "diffusivity": 18e-12})
    np.testing.assert_allclose(jb.impedance(thicker, FREQUENCY), jb.impedance(MODEL, FREQUENCY), rtol=1e-13)


def test_conductivity_may_follow_the_state_of_charge_and_the_temperature():
    changes = {"conductivity": jb.Curve([0.0, 1.0], [0.5e-6, 1e-6]), "conduction_activation_energy": 3e4}
    model = jb.replace(MODEL, changes)
    twice_as_fast = 1 / (1 / 298.15 - np.log(2) * 8.31446261815324 / 3e4)
    z = jb.impedance(model, FREQUENCY, soc=0.5, temperature=twice_as_fast)
    np.testing.assert_allclose(z, jb.impedance(MODEL, FREQUENCY), rtol=1e-12)
    with pytest.raises(ValueError, match="Pass soc="):
        jb.impedance(model, FREQUENCY)


def test_an_exponent_above_one_is_refused():
    with pytest.raises(ValueError, match="cpe_exponent must be above 0 and at most 1"):
        jb.SEIModel(cpe_exponent=80)
