"""Records with temperatures, with holds and to the end of the capacity. SciPy gives the truth."""

import dataclasses

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxbatt as jb
from jaxbatt._fitting.objective.holds import find_holds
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


@pytest.mark.slow
def test_a_cell_that_starts_warmer_than_its_surroundings():
    record = warming_record(first=300.0, ambient_temperature=290.0)
    result = jb.fit(Warming(heat_capacity=50.0), record, HEAT, starts=1)
    assert result.parameters == pytest.approx({"heat_capacity": 10, "cooling": 0.05}, rel=0.01)


def test_a_noise_of_zero_kelvin_is_refused():
    with pytest.raises(ValueError, match="temperature_noise must be positive, in kelvin"):
        jb.Weights(temperature_noise=0)


def cycler_record(steps, spacing, soc=0.3):
    """Each step is (seconds, amperes, volts), with None for the one that follows from the other."""
    y, start, rows = [soc, 0.0], 0.0, []
    for seconds, amperes, volts in steps:

        def current(y, amperes=amperes, volts=volts):
            return amperes + 0 * y[0] if volts is None else (volts - 3.3 - 0.8 * y[0] - y[1]) / 0.01

        time = np.linspace(0, seconds, round(seconds / spacing) + 1)
        path = solve_ivp(
            lambda _, y: [current(y) / 3600, (current(y) - y[1] / 0.02) / 500],
            (0, seconds),
            y,
            t_eval=time,
            rtol=1e-11,
            atol=1e-12,
        ).y
        rows.append([start + time, current(path), 3.3 + 0.8 * path[0] + path[1] + 0.01 * current(path)])
        y, start = path[:, -1], start + seconds
    return jb.TimeSeries(*np.hstack(rows), soc)


# After 600 s at 2 A the tank is at 3.3 + 0.8 (0.3 + 1/3) + 2 × 0.03 volts.
CC_CV = [(600, 2.0, None), (480, None, 3.36 + 0.8 * (0.3 + 1 / 3)), (240, 0.0, None)]
VOLTAGE_STEP = [(240, -1.0, None), (600, None, 3.7), (480, 0.0, None)]


def test_holds_that_are_sampled_coarsely_give_the_true_values():
    records = [cycler_record(steps, spacing=60) for steps in (CC_CV, VOLTAGE_STEP)]
    for record in records:  # The current alone would not do: its straight lines pass too much charge.
        passed = np.trapezoid(record.current, record.time)
        assert 0.8 * passed / 3600 - (record.voltage[-1] - 3.3 - 0.8 * record.soc) > 5e-4
    free = {
        "capacity": jb.Free(1000, 10000, per="measurement"),
        "series": (1e-3, 0.1),
        "resistance": (1e-3, 0.1),
    }
    result = jb.fit(Tank(0.03, 0.005, capacity=6000.0), records, free, starts=1)
    for model in result.models:
        assert [model.capacity, model.series, model.resistance] == pytest.approx([3600, 0.01, 0.02], rel=5e-3)
    assert result.voltage_errors.max() < 1e-4
    assert result.degrees_of_freedom == sum(map(len, records)) - 2 - 4


@pytest.mark.parametrize("seed", range(8))
def test_holds_are_found_at_any_size_sampling_and_noise_and_nowhere_else(seed):
    random = np.random.default_rng(seed)
    size, noise, spacing = 10 ** random.uniform(-6, 3), seed % 2 * 5e-4, random.choice([2, 10, 30])

    def holds(steps):
        record = cycler_record(steps, spacing)
        voltage = record.voltage + noise * random.normal(size=len(record))
        return record, find_holds(dataclasses.replace(record, current=size * record.current, voltage=voltage))

    for steps in CC_CV, VOLTAGE_STEP:
        record, found = holds(steps)
        begins, (seconds, _, volts) = steps[0][0], steps[1]
        times = record.time[found.holding == 1]
        assert begins - spacing <= times[0] <= begins + spacing and times[-1] == begins + seconds
        np.testing.assert_allclose(found.level, volts, atol=1e-9 + 2 * noise)
        assert 0.005 < found.resistance * size < 0.05
    assert holds([(60, amperes, None) for amperes in random.uniform(-2, 2, 12)])[1] is None
    assert holds([(600, 0.01, None), (600, 0.0, None)])[1] is None


def test_every_measured_charge_has_its_hold(data_dir, monkeypatch):
    monkeypatch.setenv("JAXBATT_DATA", str(data_dir))
    for record in jb.datasets.lg_m50_rate_tests().records:
        found = find_holds(record)
        tapering = (
            (record.voltage > 4.199) & (record.current > 0) & (record.current < 0.9 * record.current.max())
        )
        assert found.holding[tapering].all(), record
        np.testing.assert_allclose(record.voltage[found.holding == 1], 4.2, atol=2e-3)
    assert find_holds(jb.datasets.lg_m50lt().drive_cycle) is None
