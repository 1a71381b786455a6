"""Plans of experiments, against closed forms, exhaustive search and repeated fits."""

import itertools

import numpy as np
import pytest

import jaxbatt as jb
from benchmarks import design as hallemans
from jaxbatt._fitting.analysis.allocation import Candidates, allocate
from jaxbatt._parameters.fields import quantity

CIRCUIT = jb.Circuit("R0-p(R1,C1)", [0.01, 0.02, 500.0])
FREQUENCY, HOUR = np.logspace(-3, 1, 9), 3600.0


class Line(jb.AbstractClosedFormModel):
    level: float = 1.0
    slope: float = 0.1
    twin: float = 0.5
    activation_energy: float = quantity("J/mol", default=2e4)

    def impedance(self, s, soc, temperature):
        warmth = 1 + self.activation_energy / 8.314 * (1 / temperature - 1 / 298.15)
        return (self.level + self.twin + self.slope * (soc - 0.5)) * warmth


def test_a_slope_is_measured_at_the_two_ends_with_its_closed_form_error():
    plan = jb.design_experiment(Line(), ["level", "slope"], duration=2.5 * HOUR, frequency=[10.0], repeats=9)
    assert plan.soc.tolist() == [0.9, 0.1]
    assert plan.duration == 2 * (HOUR + 9)
    assert plan.standard_errors["slope"] == pytest.approx(0.01 * np.hypot(1.54, 1.46) / 3 / 0.8)
    assert jb.to_table(plan)["repeats"].tolist() == [9, 9]
    assert jb.design_experiment(Line(), "level", duration=2 * HOUR, frequency=[10.0]).names == ("level",)


def test_an_activation_energy_gets_temperatures_and_a_sum_is_beyond_any_plan(tmp_path):
    free = ["level", "twin", "activation_energy"]
    plan = jb.design_experiment(Line(), free, 2.5 * HOUR, frequency=[10.0], soc=0.5)
    assert plan.temperature == pytest.approx([283.15, 313.15])
    assert (plan.undeterminable, plan.targets) == (("level", "twin"), ("activation_energy",))
    assert "No such experiment can determine level, twin" in plan.summary()
    assert plan.combinations == ("only level + twin is determined",)
    jb.save(plan, tmp_path / "plan.json")
    assert jb.load(tmp_path / "plan.json").summary() == plan.summary()
    with pytest.raises(ValueError, match="any of level, twin"):
        jb.design_experiment(Line(), free, 2.5 * HOUR, frequency=[10.0], soc=0.5, targets=["level", "twin"])


@pytest.mark.parametrize("seed", range(5))
def test_the_allocation_keeps_the_time_and_is_near_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    rows, seconds, duration = random.normal(size=(3, 3, 2, 2)), np.array([1.0, 2.0, 4.0]), 30.0
    found = allocate(Candidates(rows, np.zeros((2, 2)), np.eye(2), seconds, 5.0, 2, 32), duration)
    plans = np.array([found, *np.reshape(list(itertools.product(range(3), repeat=9)), (-1, 3, 3))])
    within = (plans @ seconds).sum(axis=1) + 5 * plans.any(axis=2).sum(axis=1) <= duration
    information = np.einsum("ngp,gpki,gpkj->nij", plans, rows, rows) + 1e-9 * np.eye(2)
    worst = np.sqrt(np.diagonal(np.linalg.inv(information), axis1=1, axis2=2).max(axis=1))
    assert within[0]
    assert worst[0] < 1.1 * worst[within].min()


def test_a_plan_beats_the_plain_sweep_in_its_time_and_the_fits_scatter_as_it_says():
    usual, paths = jb.synthetic_spectra(CIRCUIT, FREQUENCY), list(CIRCUIT.values)
    duration = np.maximum(3 / FREQUENCY, 1).sum()
    plan = jb.design_experiment(CIRCUIT, paths, duration, frequency=FREQUENCY, like=usual)
    assert plan.duration <= plan.reference_duration == pytest.approx(duration)
    assert plan.duration == pytest.approx(np.maximum(3 / plan.frequency[0], 1).sum())
    results = jb.fit_many(CIRCUIT, [plan.simulated(seed) for seed in range(100)], starts=1)
    for path in paths:
        assert plan.standard_errors[path] < 0.75 * plan.reference_errors[path]
        scatter = np.std([result.parameters[path] for result in results])
        assert scatter == pytest.approx(plan.standard_errors[path], rel=0.2)
    again = jb.design_experiment(results[0], duration=duration, frequency=FREQUENCY)
    assert again.noise == results[0].noise["spectra"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": None}, "needs free and duration"),
        ({"duration": 24}, "pass duration=24 \\* 3600"),
        ({"rest": -1}, "rest must be one number"),
        ({"soc": [50]}, "For 50 %"),
        ({"soc": []}, "at least one value"),
        ({"free": {"level": jb.Free(0, 2, per="soc")}}, "has a per="),
        ({"like": [0.5]}, "list of spectra"),
        ({"targets": ["slope"]}, "not one free number"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jb.design_experiment(Line(), **{"free": ["level"], "duration": 1e4, "frequency": [10.0]} | options)


@pytest.mark.slow
def test_half_the_time_of_hallemans_et_al_gives_the_same_errors():
    plan = hallemans.plan(0.5)
    assert plan.duration <= plan.reference_duration / 2
    assert (len(plan.targets), len(plan.undeterminable)) == (11, 7)
    assert hallemans.ratios(plan).max() <= 1
