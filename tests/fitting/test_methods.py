import re

import jax
import numpy as np
import optax
import pytest
from scipy.optimize import lsq_linear

import jaxbatt as jb
from jaxbatt._fitting.objective.study import make_study
from jaxbatt._fitting.search import schedule
from jaxbatt._fitting.search.methods.levenberg_marquardt import _bounded_step
from jaxbatt._fitting.search.race import Descents
from tests.fitting.circuits import ARC_BOUNDS, WRONG, Arc, Fragile, arc_spectra, flat

ADAM = jb.Optax(optax.adam(optax.cosine_decay_schedule(0.05, 1500)), iterations=1500)
METHODS = {"evolution": jb.DifferentialEvolution(), "lbfgsb": jb.LBFGSB(), "adam": ADAM}


@pytest.mark.parametrize("series", [0.01, -0.001])
@pytest.mark.parametrize("name", METHODS)
def test_every_method_reaches_the_same_minimum_inside_or_on_a_bound(name, series):
    spectra = arc_spectra(Arc(series), noise=0.01)
    reference = jb.fit(WRONG, spectra, ARC_BOUNDS)
    result = jb.fit(WRONG, spectra, ARC_BOUNDS, method=METHODS[name])
    assert result.converged
    assert "finished_from" not in result.search
    assert result.cost == pytest.approx(reference.cost, rel=1e-5)
    assert result.standard_errors == pytest.approx(reference.standard_errors, rel=1e-2)
    assert result.at_bounds == reference.at_bounds


def test_lbfgsb_reaches_the_minimum_from_every_start_by_itself():
    study = make_study("fit", WRONG, arc_spectra(noise=0.01), ARC_BOUNDS, "modulus", None, None)
    descents = Descents(METHODS["lbfgsb"], study.problem)
    schedule.complete(descents.run(descents.add(np.random.default_rng(0).random((20, 3)))))
    least = jb.fit(WRONG, study.data, ARC_BOUNDS).cost
    assert [float(job.lane.cost) for job in descents.jobs] == pytest.approx([least] * 20, rel=1e-5)


def test_no_method_reports_convergence_away_from_a_minimum():
    spectra = arc_spectra(noise=0.01)
    least = jb.fit(WRONG, spectra, ARC_BOUNDS).cost
    # Its steps are too small to gain anything, and its state holds a random key.
    timid = jb.fit(WRONG, spectra, ARC_BOUNDS, method=jb.Optax(optax.noisy_sgd(1e-13, key=0)), starts=1)
    assert (timid.converged, timid.cost) == (True, pytest.approx(least))
    assert "LevenbergMarquardt went on" in timid.summary()
    hasty = jb.fit(WRONG, spectra, ARC_BOUNDS, method=jb.DifferentialEvolution(tolerance=0.9, polish=None))
    assert hasty.cost > 1.1 * least
    assert (hasty.converged, hasty.search["outcome"]) == (False, "stopped short of a minimum")


def test_evolution_alone_comes_close():
    spectra = arc_spectra(noise=0.01)
    result = jb.fit(WRONG, spectra, ARC_BOUNDS, method=jb.DifferentialEvolution(polish=None))
    assert result.cost == pytest.approx(jb.fit(WRONG, spectra, ARC_BOUNDS).cost, rel=2e-3)


@pytest.mark.parametrize("name", METHODS)
def test_every_method_survives_points_that_fail(name):
    # The model's own value fails, as does a third of the box, up to just below the minimum.
    result = jb.fit(Arc(0.001, 0.5, 50.0, floor=0.008), arc_spectra(), ARC_BOUNDS, method=METHODS[name])
    assert result.parameters == pytest.approx(
        {"series": 0.01, "resistance": 0.02, "capacitance": 1.5}, rel=1e-4
    )


def test_an_optax_optimiser_with_a_line_search():
    result = jb.fit(
        Arc(0.02, 0.03, 1.0), arc_spectra(), ARC_BOUNDS, method=jb.Optax(optax.lbfgs(), 300), starts=1
    )
    assert result.parameters["capacitance"] == pytest.approx(1.5, rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_the_bounded_step_descends_and_repeats_to_the_exact_minimum(seed):
    random = np.random.default_rng(seed)
    matrix, target, x = random.normal(size=(6, 6)), 3 * random.normal(size=6), random.random(6)
    costs = [np.sum((matrix @ x - target) ** 2)]
    for _ in range(6):
        x = np.asarray(jax.jit(_bounded_step)(matrix, (matrix @ x - target) @ matrix, 1e-12, x))
        costs.append(np.sum((matrix @ x - target) ** 2))
    assert (np.diff(costs) < 1e-12).all()
    np.testing.assert_allclose(x, lsq_linear(matrix, target, (0, 1), method="bvls").x, atol=1e-8)


def test_the_jacobian_of_values_for_each_label_is_that_of_the_residuals():
    spectra = [arc_spectra(soc=soc, labels={"age": age})[0] for soc in (0.2, 0.8) for age in (1, 0)]
    free = {
        "series": jb.Free(0, 0.1, increasing="age", prior=(0.02, 0.01)),
        "capacitance": jb.Free(0.1, 10, log_prior=(1, 2)),
        "resistance": jb.Free(1e-3, 1, per="soc"),
    }
    problem = make_study("fit", Arc(), spectra, free, jb.Weights(loss="cauchy"), None, None).problem
    values = problem.coordinates.host_values(np.linspace(0.2, 0.6, 5))
    jacobian = jax.jit(lambda v: problem.weigh(v, *problem.linearise(v))[1])(values)
    residuals = jax.jit(lambda v: problem.weigh(v, problem.predict(v))[0])
    for index, step in enumerate(1e-6 * np.diag(values)):
        slope = (residuals(values + step) - residuals(values - step)) / (2 * step[index])
        np.testing.assert_allclose(jacobian[:, index], slope, rtol=1e-5, atol=1e-6)


def test_lanes_side_by_side_as_on_a_gpu_match_those_in_turn_and_fail_alone(monkeypatch):
    arguments = Fragile(), [[flat(1.5)], [flat(1.6)]], {"value": (0, 1.5)}
    in_turn = jb.fit_many(*arguments)
    monkeypatch.setattr(schedule, "side_by_side", lambda: True)
    for one, other in zip(in_turn, jb.fit_many(*arguments), strict=True):
        assert other.parameters == pytest.approx(one.parameters, rel=1e-12)
        assert other.search["failed"] == one.search["failed"] > 0


@pytest.mark.parametrize("name", ["marquardt", *METHODS])
def test_a_step_exports_for_cuda_without_callbacks(name):
    method = METHODS.get(name, jb.LevenbergMarquardt())
    problem = make_study("fit", WRONG, arc_spectra(), ARC_BOUNDS, "modulus", None, None).problem
    lane = method.start(problem, np.full((8, 3) if name == "evolution" else 3, 0.5))
    leaves, structure = jax.tree.flatten((problem, lane))
    step = jax.jit(lambda *leaves: jax.tree.leaves(method.step(*jax.tree.unflatten(structure, leaves))))
    text = jax.export.export(step, platforms=["cuda"])(*leaves).mlir_module()
    assert not re.search(r"custom_call @\w*callback", text)
