"""Bad input is refused with its value and a remedy, before anything compiles."""

import jax
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._fitting.objective.study import make_study
from tests.fitting.circuits import ARC_BOUNDS, Arc, Table, flat

SPM = jb.SPM(jb.cells.chen2020())
RADIUS = "cell.negative.radius"
TABLE = Table(jb.Curve([0, 0.5, 1], [1, 2, 3]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"free": {"series": (1, 0)}}, "series.*got 1 and 0. Give the lower bound first"),
        ({"free": {"series": (1, 1)}}, "To fix it"),
        ({"free": {"series": (0, np.inf)}}, "upper bound of series must be finite"),
        ({"free": {"series": (np.nan, 1)}}, "lower bound of series must be finite"),
        ({"free": {"series": 0.5}}, r"pair \(low, high\)"),
        ({"free": {"series": np.array(0.5)}}, r"pair \(low, high\)"),
        ({"free": {"series": ([0, 0], 1)}}, "must be one number"),
        ({"free": {"serie": (0, 1)}}, "Did you mean 'series'"),
        ({"free": {}}, "at least one path"),
        ({"free": ["series"]}, "at least one path to its bounds"),
        ({"free": {"series": jb.Free(0, 1, per="age")}}, "no such label"),
        ({"free": {"series": jb.Free(0, 1, increasing="cell")}}, r"not numbers.*order="),
        ({"free": {"series": jb.Free(0, 1, increasing="cell", order=["B"])}}, r"lacks \['A'\]"),
        ({"free": {"series": jb.Free(0, 1, increasing=True)}}, "name the label"),
        ({"free": {"series": jb.Free(0, 1, prior=(1, 0))}}, "positive standard deviation"),
        ({"free": {"series": jb.Free(0, 1, log_prior=(1, 2))}}, "positive bounds"),
        ({"free": {"series": jb.Free(0, 1, smoothness=1)}}, "three values"),
        ({"data": []}, "data is empty"),
        ({"data": "eis.csv"}, "got str.*read_spectra"),
        ({"data": np.ones(3)}, "got ndarray"),
        ({"data": [[flat(1.0)]]}, "flat list"),
        ({"data": [flat(0.0)]}, "impedance of 0"),
        ({"data": [jb.TimeSeries([0, 1], 1.0)]}, "no voltage"),
        ({"data": [jb.TimeSeries([0, 1], 1.0, [3, 3], 0.5)]}, "closed form"),
        ({"weights": "relative"}, "'modulus', 'unit'"),
        ({"weights": np.ones(24)}, "give each measurement a sigma"),
        ({"weights": jb.Weights(window=(1e5, 1e6))}, "Widen the window"),
        ({"method": "lm"}, "LevenbergMarquardt"),
        ({"method": jb.DifferentialEvolution(), "starts": 2}, "population of at least"),
        ({"starts": 0}, "starts must be a whole number"),
        ({"starts": 2.5}, "starts must be a whole number"),
        ({"starts": "many"}, "starts must be a count"),
        ({"starts": {"lead": 1.0}}, "'lead' is not free"),
        ({"seed": -1}, "seed must be"),
        ({"tied": {"series": "lead"}}, "series is named twice"),
        ({"tied": {"lead": "lead"}}, "circle"),
        ({"tied": {"lead": 0.5}}, "fixed="),
        ({"fixed": {"lead": [1, 2]}}, "one for each"),
        ({"model": jb.cells.chen2020()}, "Wrap a cell"),
        ({"model": SPM, "free": {RADIUS: (-1e-6, 1e-5)}}, "positive.*bound -1e-06"),
        ({"model": SPM, "free": {"cell.negative.porosity": (10, 50)}}, "not per cent.*bound 50"),
        ({"model": SPM, "free": {"cell.negative": (0, 1)}}, "Name a number inside it"),
        ({"model": SPM, "free": {RADIUS: (0, 1e-5)}, "data": [flat(1.0)]}, "Pass soc="),
        ({"model": TABLE, "free": {"curve": (0, 1)}}, r"name 'curve\.y'"),
        ({"model": TABLE, "free": {"curve.y[2]": (0, 1), "curve.y[-1]": (0, 1)}}, "same number"),
    ],
)
def test_refusals(changes, message):
    arguments = {"model": Arc(), "data": [flat(1.0, 0.5, labels={"cell": "A"})], "free": ARC_BOUNDS}
    with pytest.raises((TypeError, ValueError), match=message):
        jb.fit(**arguments | changes)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jb.Free(0, 1, per=3), "per must be"),
        (lambda: jb.Free(0, 1, increasing="a", decreasing="a"), "not both"),
        (lambda: jb.Free(0, 1, order=["a"]), "order needs"),
        (lambda: jb.Free(0, 1, smoothness=-1), "smoothness must"),
        (lambda: jb.Weights(loss="l1"), "loss must be one of"),
        (lambda: jb.Weights(imaginary=-1), "not negative"),
        (lambda: jb.Weights(bands=(1, 2, 3)), "Each band"),
        (lambda: jb.Weights(window=(10, 1)), "the lower first"),
        (lambda: jb.LevenbergMarquardt(0), "iterations must"),
        (lambda: jb.LBFGSB(tolerance=2.0), "tolerance must"),
        (lambda: jb.Optax("adam"), "optax optimiser"),
        (lambda: jb.DifferentialEvolution(polish=True), "polish must"),
        (lambda: jb.synthetic_spectra(Arc(), [1.0], noise=1), "pass 0.01"),
        (lambda: jb.identifiability(Arc()), "needs data and free"),
        (lambda: jb.identifiability(Arc(), [flat(1.0)], ["lead"]), "no scale"),
        (lambda: jb.cost_surface(Arc(), [flat(1.0)], ARC_BOUNDS), "names="),
        (lambda: jb.profile_likelihood(Arc(), [flat(1.0)], ARC_BOUNDS, names="lead"), "Choose from"),
    ],
)
def test_refusals_of_options(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


def test_float32_is_refused_with_the_line_that_mends_it():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="jax_enable_x64"):
        jb.fit(Arc(), [flat(1.0)], ARC_BOUNDS)


def test_a_zero_bound_on_a_strictly_positive_parameter_stays_above_zero():
    coordinates = make_study(
        "fit", SPM, [flat(1.0, 0.5)], {RADIUS: (0, 1e-4)}, "unit", None, None
    ).layout.coordinates
    assert 0 < coordinates.host_values(np.zeros(1))[0] < 1e-15
    assert coordinates.host_values(np.ones(1))[0] == 1e-4
