"""Values that a bound hides or moves, and the minimum with the electrodes swapped."""

import numpy as np
import pytest

import jaxbatt as jb
from benchmarks import fitting_checks as checks
from tests.fitting.circuits import ARC_BOUNDS, FREQUENCY, WRONG, Arc, arc_spectra, flat


@pytest.mark.parametrize("seed", range(8))
def test_a_lower_bound_of_zero_hides_no_value(seed):
    random = np.random.default_rng(seed)
    ohms = 10 ** random.uniform(-3, 9)
    truth = {"series": 0.3 * ohms, "resistance": ohms, "capacitance": 0.02 / ohms}
    free = {path: (0, value * 10 ** random.uniform(1, 10)) for path, value in truth.items()}
    result = jb.fit(Arc(), arc_spectra(Arc(**truth)), free, seed=seed)
    assert result.parameters == pytest.approx(truth, rel=1e-6, abs=0)
    assert (result.converged, result.at_bounds, result.undetermined) == (True, (), ())


def test_the_analyses_and_the_circuits_see_a_hidden_value_too():
    spectra = arc_spectra(Arc(3e8, 1e9, 2e-11), noise=1e-3)
    result = jb.fit(Arc(), spectra, {"series": (0, 1e9), "resistance": (0, 1e12), "capacitance": (0, 1)})
    low, high = jb.profile_likelihood(result, names="capacitance").confidence_intervals()["capacitance"]
    assert high - low == pytest.approx(2 * 1.96 * result.standard_errors["capacitance"], rel=0.02, abs=0)
    circuit = jb.fit(jb.Circuit("R0-p(R1,C1)"), spectra, {"R0": (0, 1e9), "R1": (0, 1e12), "C1": (0, 1)})
    assert (circuit.cost, circuit.at_bounds) == (pytest.approx(result.cost), ())


def test_a_start_outside_its_bounds_is_named():
    for start in ({"capacitance": -1.0}, Arc(capacitance=-1.0)):
        with pytest.warns(UserWarning, match="capacitance = -1 is not from 0.01 to 100") as caught:
            jb.fit(WRONG, arc_spectra(), ARC_BOUNDS, starts=[start])
        assert caught[0].filename == __file__
    only, one_of_many = (jb.fit(Arc(0.5), arc_spectra(), ARC_BOUNDS, starts=n).summary() for n in (1, 4))
    assert "series = 0.5 is not from 0 to 0.1" in only
    assert "moved" not in one_of_many


def test_a_value_that_an_order_holds_on_a_bound_gets_no_advice_to_widen_it():
    """The first is pulled beyond the bound and takes the second along, which would rather be lower."""
    spectra = [flat(value, labels={"age": age}, sigma=0.01) for age, value in enumerate([5.0, 1.5])]
    result = jb.fit(Arc(1.0, 0.0), spectra, {"series": jb.Free(0.5, 2, increasing="age")})
    assert (result.at_bounds, result.held) == (("series[age=0]", "series[age=1]"), ("series[age=1]",))
    assert "The data pulls series[age=0] further" in result.summary()
    assert "held by the order" in result.summary()
    level = jb.fit(Arc(1.0, 0.0), spectra, {"series": jb.Free(0, 1e6, increasing="age")})
    assert level.held == ("series[age=1]",)
    assert "widen" not in level.summary()


class Electrodes(jb.AbstractClosedFormModel):
    """Only the positive one's arc is depressed, by `skew`."""

    negative: Arc
    positive: Arc
    skew: float = 0.0

    def impedance(self, s, soc, temperature):
        return self.negative.impedance(s, soc, 0) + self.positive.impedance(s ** (1 - self.skew), soc, 0)


@pytest.mark.parametrize(
    ("skew", "words"), [(0.0, "nearly as well with the electrodes swapped"), (0.1, "the fit is worse")]
)
def test_the_swapped_minimum_is_reported_whatever_the_seed(skew, words):
    truth = Electrodes(Arc(0.0, 0.02, 0.1), Arc(0.0, 0.01, 20.0), skew)
    free = {f"{side}.{p}": ARC_BOUNDS[p] for side in ("negative", "positive") for p in list(ARC_BOUNDS)[1:]}
    spectra = jb.synthetic_spectra(truth, FREQUENCY, noise=1e-3)
    exchanged = jb.fit(Electrodes(truth.positive, truth.negative, skew), spectra, free, starts=1)
    assert exchanged.swapped is None
    for seed in range(4):
        result = jb.fit(truth, spectra, free, starts=4, seed=seed)
        assert result.swapped["cost"] == pytest.approx(exchanged.cost)
        assert len(result.swapped["differs"]) == 4
        assert words in result.summary()


@pytest.mark.slow
def test_the_swapped_minimum_of_a_cell_does_not_depend_on_the_seed():
    spectra = jb.synthetic_spectra(checks.table_3(), checks.FREQUENCY, checks.SOC, noise=1e-3)
    twins = [jb.fit(checks.blind(checks.table_3()), spectra, checks.BOUNDS, seed=s).swapped for s in range(2)]
    assert twins[0]["cost"] == pytest.approx(twins[1]["cost"], rel=1e-3)
    assert "negative.capacitance" in twins[0]["differs"]
