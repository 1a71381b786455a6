"""Records with temperatures, with holds and to the end of the capacity. SciPy gives the truth."""

import dataclasses

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxbatt as jb
from tests.fitting.circuits import Thevenin

TIME = np.linspace(0, 600, 31)
CURRENT = np.interp(TIME, [0, 300, 320, 600], [-3, -3, 0, 0])


class Tank(Thevenin):
    """Its series resistance falls as it warms, and it can run empty."""

    capacity: float = 3600.0
    softening: float = 0.02

    def mass(self):
        return {"soc": self.capacity, "polarisation": self.capacitance}

    def voltage(self, state, current, temperature):
        drop = self.series * self.softening * (temperature - 298.15) * current
        return super().voltage(state, current, temperature) - drop

    def margins(self, state):
        return {"the tank is empty": state["soc"]}


class Warming(Tank):
    heat_capacity: float = 10.0
    cooling: float = 0.05

    def rest_state(self, soc, temperature):
        return super().rest_state(soc, temperature) | {"kelvin": temperature}

    def mass(self):
        return super().mass() | {"kelvin": self.heat_capacity}

    def rates(self, state, current, temperature):
        heat = self.series * current**2 - self.cooling * (state["kelvin"] - temperature)
        return super().rates(state, current, temperature) | {"kelvin": heat}

    def voltage(self, state, current, temperature):
        return super().voltage(state, current, state["kelvin"])

    def variables(self, state, current, temperature):
        return {"temperature": state["kelvin"]}


def warming_record(ambient=290.0, first=290.0, soc=0.8, **options):
    def rates(t, y):
        i = np.interp(t, TIME, CURRENT)
        return [i / 3600, (i - y[1] / 0.02) / 500, (0.01 * i**2 - 0.05 * (y[2] - ambient)) / 10]

    level, slow, kelvin = solve_ivp(rates, (0, 600), [soc, 0, first], t_eval=TIME, rtol=1e-11, atol=1e-12).y
    voltage = 3.3 + 0.8 * level + slow + 0.01 * (1 - 0.02 * (kelvin - 298.15)) * CURRENT
    return jb.TimeSeries(TIME, CURRENT, voltage, soc, kelvin, **options)


TANK = {"softening": (0, 0.05), "capacity": (1000, 10000)}
HEAT = {"heat_capacity": (1, 100), "cooling": (0.005, 0.5)}


def test_an_isothermal_model_follows_the_measured_temperature():
    result = jb.fit(Tank(softening=0.0), warming_record(), TANK, starts=1)
    assert result.parameters == pytest.approx({"softening": 0.02, "capacity": 3600}, rel=2e-3)
    assert result.temperatures == (None,) and not len(result.temperature_errors)


def test_a_start_that_runs_empty_is_led_to_values_that_finish_the_record():
    # The record ends with 0.4 % of the capacity left, and the start has less than half of it.
    record = warming_record(soc=0.2625)
    result = jb.fit(Tank(capacity=1500.0), record, TANK, starts=1)
    assert result.converged and result.search["failed"] == 1
    assert result.parameters["capacity"] == pytest.approx(3600, rel=1e-3)
    with pytest.raises(RuntimeError, match="could not follow a time series to its end"):
        jb.fit(Tank(capacity=1500.0), record, TANK | {"capacity": (1000, 3000)}, starts=1)


def test_a_thermal_model_is_fitted_to_the_temperature(tmp_path):
    record, start = warming_record(), Warming(heat_capacity=50.0, cooling=0.2)
    noise = 0.02 * np.random.default_rng(0).normal(size=len(TIME)) * (TIME > 0)
    noisy = dataclasses.replace(record, temperature=record.temperature + noise, sigma=1e-3)
    result = jb.fit(start, noisy, HEAT, starts=1)
    for path, truth in ("heat_capacity", 10), ("cooling", 0.05):
        assert abs(result.parameters[path] - truth) < 3 * result.standard_errors[path] < 0.1 * truth
    np.testing.assert_allclose(result.temperatures[0], record.temperature, atol=0.03)
    np.testing.assert_allclose(result.predictions[0], record.voltage, atol=1e-4)
    assert result.noise == pytest.approx({"temperatures": 0.02}, rel=0.3)
    assert result.temperature_errors == pytest.approx([noise.std()], rel=0.2)
    assert result.degrees_of_freedom == 2 * len(TIME) - 2
    assert f"mV RMS, {result.temperature_errors[0]:.2g} K RMS" in result.summary()
    jb.save(result, tmp_path / "fit.json")
    assert jb.load(tmp_path / "fit.json", template=start).summary() == result.summary()

    # A wrong thermometer does no harm once its noise is infinite.
    wrong = dataclasses.replace(record, temperature=290 + 2 * (record.temperature - 290))
    result = jb.fit(start, wrong, HEAT, jb.Weights(temperature_noise=np.inf), starts=1)
    assert result.parameters == pytest.approx({"heat_capacity": 10, "cooling": 0.05}, rel=0.03)
    assert set(result.noise) == {"time_series"}


def test_a_cell_that_starts_warmer_than_its_surroundings():
    record = warming_record(first=300.0, ambient_temperature=290.0)
    result = jb.fit(Warming(heat_capacity=50.0), record, HEAT, starts=1)
    assert result.parameters == pytest.approx({"heat_capacity": 10, "cooling": 0.05}, rel=0.01)


def test_a_noise_of_zero_kelvin_is_refused():
    with pytest.raises(ValueError, match="temperature_noise must be positive, in kelvin"):
        jb.Weights(temperature_noise=0)
