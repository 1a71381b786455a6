"""Values for each label, order, ties, priors, smoothness and stages."""

import numpy as np
import pytest
from scipy.optimize import isotonic_regression

import jaxbatt as jb
from jaxbatt._fitting.unknowns.coordinates import make_coordinates
from tests.fitting.circuits import ARC_BOUNDS, FREQUENCY, WRONG, Arc, Table, Thevenin, arc_spectra, flat

RESISTOR = Arc(resistance=0.0)
POINTS = len(FREQUENCY)


def ageing():
    """Two cells at two ages and two states of charge, in no order."""
    models, spectra = [], []
    for cell, age, soc in [(c, a, s) for s in (0.8, 0.2) for a in ("aged", "fresh") for c in "AB"]:
        models.append(Arc(0.01 + 0.004 * (age == "aged") + 0.001 * (cell == "B"), 0.02 + 0.03 * soc))
        spectra += arc_spectra(models[-1], soc=soc, labels={"cell": cell, "age": age})
    return models, spectra


BY_LABEL = ARC_BOUNDS | {
    "series": jb.Free(0, 0.1, per="cell", increasing="age", order=["fresh", "aged"]),
    "resistance": jb.Free(1e-3, 1, per="soc"),
}


def test_values_for_each_label():
    models, spectra = ageing()
    result = jb.fit(WRONG, spectra, BY_LABEL)
    assert result.groups["resistance"] == ({"soc": 0.2}, {"soc": 0.8})
    assert result.names[:2] == ("series[cell=A, age=fresh]", "series[cell=A, age=aged]")
    np.testing.assert_allclose(result.parameters["series"], [0.010, 0.014, 0.011, 0.015])
    for true, fitted in zip(models, result.models, strict=True):
        assert jb.parameters(fitted) == pytest.approx(jb.parameters(true))
    assert result.standard_errors["series"].shape == result.confidence_intervals()["series"][0].shape == (4,)
    with pytest.raises(ValueError, match=r"no value of resistance.*soc=0\.2"):
        result.model_for(flat(1.0, 0.5, labels={"cell": "A", "age": "aged"}))


def test_a_stage_inherits_each_label_s_values():
    models, spectra = ageing()
    first = jb.fit(WRONG, spectra[:4], BY_LABEL)
    second = jb.fit(first, spectra[4:], {"resistance": jb.Free(1e-3, 1, per="spectrum")})
    np.testing.assert_allclose(second.parameters["resistance"], [0.026] * 4)
    assert list(second.parameters) == ["resistance"]
    for true, fitted in zip(models[4:], second.models, strict=True):
        assert jb.parameters(fitted) == pytest.approx(jb.parameters(true))


def test_each_of_many_spectra_finds_its_own_minimum():
    random = np.random.default_rng(0)
    truths = [Arc(random.uniform(0, 0.05), *10 ** random.uniform([-2.5, -1], [-0.5, 1])) for _ in range(8)]
    free = {path: jb.Free(*bounds, per="spectrum") for path, bounds in ARC_BOUNDS.items()}
    result = jb.fit(WRONG, [arc_spectra(truth)[0] for truth in truths], free)
    for path in free:
        np.testing.assert_allclose(result.parameters[path], [getattr(t, path) for t in truths], rtol=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_order_holds_where_the_data_pulls_the_other_way(seed):
    """With unit weights the answer is the isotonic regression of the measured values."""
    random = np.random.default_rng(seed)
    measured, rising = random.uniform(1, 2, 6), seed % 2 == 0
    spectra = [flat(measured[age], labels={"age": age}) for age in random.permutation(6)]
    free = jb.Free(0.5, 3, **{"increasing" if rising else "decreasing": "age"})
    result = jb.fit(RESISTOR, spectra, {"series": free}, "unit", seed=seed)
    values = result.parameters["series"]
    assert (np.diff(values) * (1 if rising else -1) >= 0).all()
    np.testing.assert_allclose(values, isotonic_regression(measured, increasing=rising).x, rtol=1e-5)
    assert "held by the order" in result.summary()


@pytest.mark.parametrize("seed", range(5))
def test_every_point_of_the_box_keeps_bounds_and_order(seed):
    random = np.random.default_rng(seed)
    low, high = (
        np.full(6, [0, 1e-9, -2, -5, 3][seed], float),
        np.full(6, [1, 1e-3, 7, -1, 3.001][seed], float),
    )
    chain = [4, 0, 5, 2]
    coordinates = make_coordinates(low, high, np.zeros(6, bool), [chain])
    for x in np.clip(random.uniform(-0.3, 1.1, (20, 6)), 0, 1):
        values = coordinates.host_values(x)
        np.testing.assert_allclose(coordinates.values(x), values, rtol=1e-12, atol=1e-15)
        again = coordinates.host_values(coordinates.point(coordinates.shares(values)))
        np.testing.assert_allclose(again, values, rtol=1e-9, atol=1e-14)
        pinned = coordinates.pinned(5, middle := (low[0] + high[0]) / 2).host_values(x)
        assert pinned[5] == pytest.approx(middle)
        for each in (values, pinned):
            assert ((low <= each) & (each <= high)).all()
            assert (np.diff(each[chain]) >= -1e-14).all()


def test_ties():
    spectra = arc_spectra(Arc(0.01, 0.02, 1.5, lead=0.01))
    tied = {"lead": "series", "series": lambda model: model.resistance / 2}
    result = jb.fit(WRONG, spectra, {"resistance": (1e-3, 1), "capacitance": (0.1, 10)}, tied=tied)
    assert result.fixed == pytest.approx({"series": 0.01, "lead": 0.01})
    assert result.model.lead == result.model.series == result.model.resistance / 2
    with pytest.raises(ValueError, match="Pass tied= again"):
        jb.identifiability(result)


def test_a_tie_follows_the_groups_of_its_source_and_known_values_differ():
    spectra = [flat(3.0, 0.2, labels={"known": 1.0}), flat(6.0, 0.7, labels={"known": 2.0})]
    free, tied = {"series": jb.Free(0, 9, per="soc")}, {"lead": "series"}
    for fixed in ("known", [1.0, 2.0]):
        result = jb.fit(Arc(capacitance=0.0), spectra, free, tied=tied, fixed={"resistance": fixed})
        found = [[model.series, model.lead, model.resistance] for model in result.models]
        np.testing.assert_allclose(found, [[1, 1, 1], [2, 2, 2]])
        assert result.groups["lead"] == result.groups["series"]


def test_rest_voltages_go_with_values_for_each_state_of_charge():
    spectra = [
        jb.synthetic_spectra(Thevenin(series=soc / 10), np.logspace(1, 3, 5), soc)[0] for soc in (0.2, 0.6)
    ]
    data = [jb.RestVoltage([0.0, 0.5], [3.3, 3.7]), *spectra]
    result = jb.fit(Thevenin(offset=3.0), data, {"series": jb.Free(0, 1, per="soc"), "offset": (2, 4)})
    np.testing.assert_allclose(result.parameters["series"], [0.02, 0.06])
    assert result.models[0].offset == pytest.approx(3.3)


def test_a_prior_gives_the_posterior_of_two_normals():
    data = [flat(1.0, sigma=0.1 * np.sqrt(POINTS))]
    result = jb.fit(RESISTOR, data, {"series": jb.Free(0, 9, prior=(2.0, 0.2))})
    assert result.parameters["series"] == pytest.approx((1 / 0.01 + 2 / 0.04) / (1 / 0.01 + 1 / 0.04))
    assert result.standard_errors["series"] == pytest.approx((1 / 0.01 + 1 / 0.04) ** -0.5)


def test_a_log_prior_alone_sets_a_value_that_the_data_does_not_see():
    result = jb.fit(RESISTOR, [flat(0.01)], {"capacitance": jb.Free(1e-3, 1e3, log_prior=(5.0, 1.2))})
    assert result.parameters["capacitance"] == pytest.approx(5)
    assert result.standard_errors["capacitance"] == pytest.approx(5 * np.log(1.2))


def test_smoothness_fills_a_gap_and_costs_the_integral_of_the_curvature():
    x = np.array([0, 0.1, 0.5, 0.8, 1]) * 0.9
    model = Table(jb.Curve(x, np.ones(5), method="linear"))
    ends = 3 * [flat(1.0, 0.0)] + 2 * [flat(np.e, 0.9)]  # Five spectra compile as the five below do.
    result = jb.fit(model, ends, {"curve.y": jb.Free(0.1, 9, smoothness=1)})
    np.testing.assert_allclose(result.parameters["curve.y"], np.exp(x / 0.9), rtol=1e-6)

    # g = x² has g'' = 2. The three inner points stand for 0.85 of the range.
    exact = [flat(np.exp((soc / 0.9) ** 2), soc, sigma=1e-7) for soc in x]
    result = jb.fit(model, exact, {"curve.y": jb.Free(0.1, 9, smoothness=3)})
    assert result.cost == pytest.approx(3 * 4 * 0.85, rel=1e-6)


def test_an_array_s_elements_in_order():
    x, y = np.linspace(0, 1, 5), np.array([3.0, 2.0, 2.4, 1.8, 1.0])
    spectra = [flat(value, soc) for soc, value in zip(x, y, strict=True)]
    model = Table(jb.Curve(x, np.ones(5), method="linear"))
    result = jb.fit(model, spectra, {"curve.y": jb.Free(0.1, 9, decreasing=True)}, "unit")
    np.testing.assert_allclose(result.parameters["curve.y"], [3, 2.2, 2.2, 1.8, 1], rtol=1e-5)


class Three(jb.AbstractClosedFormModel):
    a: float = 1.0
    b: float = 1.0
    c: float = 1.0

    def impedance(self, s, soc, temperature):
        return self.a + self.b + self.c

    def open_circuit_voltage(self, soc, temperature):
        return self.a + 0 * soc


def test_a_tie_by_a_function_sees_the_copies_and_analyses_keep_ties():
    data = jb.Spectrum([1.0, 2.0], [8.0, 8.0])
    result = jb.fit(Three(), data, {"c": (0.1, 10)}, tied={"a": lambda model: 2 * model.b, "b": "c"})
    assert (result.model.a, result.model.b) == pytest.approx((4, 2))
    result = jb.fit(Three(), data, {"c": (0.1, 10)}, tied={"b": "c"})
    errors = [
        jb.identifiability(result, free=free, noise=0.01).standard_errors["c"] for free in (None, ["c"])
    ]
    assert errors[0] == pytest.approx(errors[1])


def test_each_measurements_model_gives_its_prediction():
    data = [jb.Spectrum([1.0, 2.0], [z, z], soc=soc) for soc, z in ((0.2, 5.0), (0.8, 6.0))]
    result = jb.fit(Three(), [*data, jb.RestVoltage(0.5, 3.0)], {"a": jb.Free(0.1, 10, per="soc")})
    assert result.models[2].a == pytest.approx(result.predictions[2]) == pytest.approx(3)
