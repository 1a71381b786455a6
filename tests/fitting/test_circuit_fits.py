"""Fitting a circuit with no bounds and no guess."""

import jax
import numpy as np
import pytest

import jaxbatt as jb
from benchmarks.circuits import ARCS, COINS, IDEAL, peer_cost, read, sample
from jaxbatt._fitting.objective.study import make_study
from jaxbatt._fitting.search.symmetry import in_order
from jaxbatt._models.circuits.elements import KINDS
from tests.fitting.circuits import Arc

FREQUENCY = np.logspace(-2, 4, 48)
TEXT = "La0-R0-p(R1,CPE1)-p(R2,CPE2)-W1"
TRUTH = jb.Circuit(TEXT, [5e-8, 0.9, 0.02, 0.01, 0.2, 0.85, 0.03, 4.0, 0.75, 0.002])
TWO_ARCS = jb.Circuit("R0-p(R1,C1)-p(R2,C2)", [0.02, 0.01, 0.1, 0.03, 10.0])


def impedance(circuit, frequency=FREQUENCY):
    """In NumPy, so that nothing is compiled."""
    return circuit._network.impedance(circuit._network.tree, 2j * np.pi * frequency, circuit.values)


def measure(circuit, noise=0.0, seed=0, frequency=FREQUENCY, **conditions):
    errors = np.random.default_rng(seed).normal(0, noise, (2, len(frequency)))
    return jb.Spectrum(
        frequency, impedance(circuit, frequency) * (1 + errors[0] + 1j * errors[1]), **conditions
    )


def values(model):
    return np.array(list(model.values.values()))


@pytest.fixture(scope="module")
def noisy():
    return jb.fit(jb.Circuit(TEXT), measure(TRUTH, 0.002))


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        (TEXT, values(TRUTH)),
        ("L0-R0-p(R1,CPE1)-p(R2-Wo1,CPE2)", [2e-7, 0.02, 0.01, 0.2, 0.85, 0.03, 0.05, 20.0, 4.0, 0.9]),
        ("R0-p(C1,R1-p(R2,CPE2))", [50.0, 2e-9, 1e5, 3e7, 1e-7, 0.8]),
        ("p(L0,R3)-R0-K1-Zarc2-Ws3-C4", [1e-6, 0.05, 0.02, 0.01, 1e-3, 0.02, 0.03, 0.8, 0.03, 4.0, 2e3]),
        ("R0-TLMQ1", [5.0, 40.0, 1e-3, 0.92]),
        ("R0-G1", [0.1, 0.5, 0.02]),
    ],
)
def test_the_truth_is_found_without_a_guess(text, truth):
    result = jb.fit(jb.Circuit(text), measure(jb.Circuit(text, truth)))
    assert result.converged
    np.testing.assert_allclose(values(result.model), truth, rtol=1e-7)


def test_a_fit_and_its_summary_compile_nothing(caplog):
    with jax.log_compiles():
        jb.fit(jb.Circuit("R7-p(R8,C8)"), measure(TWO_ARCS, frequency=FREQUENCY[:37])).summary()
    assert not caplog.records


@pytest.mark.parametrize("scale", [1e-4, 1e8])
def test_the_scale_of_the_impedance_does_not_matter(noisy, scale):
    scaled = jb.fit(jb.Circuit(TEXT), jb.Spectrum(FREQUENCY, scale * noisy.data[0].impedance))
    assert scaled.cost == pytest.approx(noisy.cost, rel=1e-8)
    for name, arc in noisy.model.arcs().items():
        assert scaled.model.arcs()[name] == pytest.approx(np.multiply(arc, [scale, 1, 1 / scale]), rel=1e-4)


def test_slopes_on_the_host_are_those_of_differences():
    kinds = [kind for kind in KINDS if KINDS[kind].slopes]
    circuit = jb.Circuit(f"p({'-'.join(kinds[:6])},p({kinds[6]},{kinds[7]})-{'-'.join(kinds[8:])})")
    form, omega = circuit._guide().host_form(), np.logspace(-3, 3, 13)[None]
    point = values(circuit) * np.random.default_rng(0).uniform(0.6, 1.1, len(form.paths))
    steps = np.diag(1e-5 * np.where(form.linear, 1.0, point))
    differences = (form.linearise(point + steps, omega)[0] - form.linearise(point - steps, omega)[0]) / 2e-5
    np.testing.assert_allclose(form.linearise(point[None], omega)[1][0], differences, rtol=1e-5, atol=1e-9)


def test_interchangeable_blocks_come_out_fastest_first():
    random = np.random.default_rng(1)
    for _ in range(6):
        times = 10.0 ** (random.permutation([-3.5, -1.5, 0.3]) + random.uniform(-0.3, 0.3, 3))
        r = random.uniform(0.01, 0.03, 3)
        given = [r[0], times[0] / r[0], times[1] / r[1], r[1], 0.02, r[2], times[2] / r[2]]
        truth = jb.Circuit("p(R1,C1)-p(C2,R2)-R0-p(R3,C3)", given)
        arcs = jb.fit(truth, measure(truth), starts=1).model.arcs()
        np.testing.assert_allclose([arcs[name].time_constant for name in ("R1", "R2", "R3")], np.sort(times))


def test_blocks_that_the_user_tells_apart_keep_their_names():
    spectrum = measure(TWO_ARCS)
    held = jb.fit(jb.Circuit(TWO_ARCS.text), spectrum, fixed={"C1": 10.0})
    bounded = jb.fit(TWO_ARCS, spectrum, dict.fromkeys(TWO_ARCS.values) | {"C1": (1, 100)})
    for result in (held, bounded):
        np.testing.assert_allclose(values(result.model), [0.02, 0.03, 10.0, 0.01, 0.1], rtol=1e-8)
        assert "The arc of R1 is slower than that of R2" in result.summary()
    assert held.names == ("R0", "R1", "R2", "C2")


def test_arcs_are_in_order_when_a_value_lies_on_a_bound():
    # One arc is a bare capacitor, so its resistance runs into the upper bound.
    spectra = [measure(jb.Circuit("R0-p(R1,C1)-C2", [0.02, 0.01, 0.1, 500.0]), 0.002, n) for n in range(12)]
    results = jb.fit_many(jb.Circuit(TWO_ARCS.text), spectra)
    assert any("R2" in result.at_bounds for result in results)
    np.testing.assert_allclose([result.model.C2 for result in results], 500, rtol=0.01)


def test_blocks_of_different_shapes_can_be_held_to_the_order_written():
    text = "R0-p(R1,C1)-p(R2-W2,C2)"
    spectrum = measure(jb.Circuit(text, [0.02, 0.03, 10.0, 0.01, 0.002, 0.1]))
    best, ordered = (jb.fit(jb.Circuit(text, ordered=choice), spectrum) for choice in (False, True))
    assert best.cost < 1e-15 < ordered.cost
    assert "ordered=True" in best.summary()
    assert [arc.time_constant for arc in ordered.model.arcs().values()] == pytest.approx([1e-3, 0.3], rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("text", [ARCS, IDEAL])
def test_measured_cells_are_fitted_as_well_as_impedance_py_does_from_a_good_guess(text, data_dir):
    pytest.importorskip("impedance")
    for spectrum in sample(read(COINS, data_dir), 2):
        assert jb.fit(jb.Circuit(text), jb.Spectrum(*spectrum)).cost <= 1.01 * peer_cost(text, *spectrum)


def test_the_arcs_of_each_spectrum_of_a_joint_fit_are_ordered():
    spectra = [measure(TWO_ARCS, soc=soc) for soc in (0.2, 0.8)]
    crossed = {"R0": 0.02, "R1": [0.01, 0.05], "C1": [0.1, 10.0], "R2": [0.03, 0.02], "C2": [10.0, 0.2]}

    def ordered(**changes):
        free = {"R0": None} | {path: jb.Free(per="soc") for path in ("R1", "C1", "R2", "C2")} | changes
        study = make_study("fit", TWO_ARCS, spectra, free, "modulus", None, None)
        return in_order(study, TWO_ARCS._guide(), study.layout.flat(crossed))[1:].tolist()

    assert ordered() == [0.01, 0.02, 0.1, 0.2, 0.03, 0.05, 10.0, 10.0]
    for choice in (jb.Free(per="soc", prior=(0.01, 0.01)), jb.Free(per="soc", below="R2")):
        assert ordered(R1=choice) == [0.01, 0.05, 0.1, 10.0, 0.03, 0.02, 10.0, 0.2]


def test_a_constant_may_be_none_among_the_values():
    circuit = jb.Circuit(TWO_ARCS.text, [None, 0.005, 0.1, 0.005, None])
    result = jb.fit(circuit, measure(TWO_ARCS), fixed={"R0": 0.02, "C2": 10.0})
    np.testing.assert_allclose(values(result.model), values(TWO_ARCS), rtol=1e-8)


def test_values_of_one_are_not_taken_for_placeholders():
    circuit = jb.Circuit("R0-p(R1,CPE1)", [1, 1, 1, 0.8])
    result = jb.fit(circuit, measure(jb.replace(circuit, {"R0": 2.0})), {"R0": None})
    assert result.parameters["R0"] == pytest.approx(2.0)


def test_a_value_rests_on_a_bound_of_zero():
    spectrum = jb.Spectrum(FREQUENCY, impedance(TWO_ARCS) - 0.021)
    result = jb.fit(TWO_ARCS, spectrum, dict.fromkeys(TWO_ARCS.values) | {"R0": (0, 1)}, weights="unit")
    assert (result.parameters["R0"], result.at_bounds, result.converged) == (0.0, ("R0",), True)
    assert 0 < result.standard_errors["R0"] < 1e-3


def test_the_errors_of_an_arc_are_its_scatter():
    results = jb.fit_many(TRUTH, [measure(TRUTH, 0.002, seed) for seed in range(100)], starts=1)
    tables = [result.to_columns(derived=True) for result in results]
    assert tables[0]["parameter"] == [
        f"R{n}.{name}" for n in (1, 2) for name in ("time_constant", "capacitance")
    ]
    found, errors = (np.array([table[name] for table in tables]) for name in ("value", "standard_error"))
    times = np.array([(0.01 * 0.2) ** (1 / 0.85), (0.03 * 4.0) ** (1 / 0.75)])
    np.testing.assert_allclose(found.mean(axis=0), np.ravel([times, times / [0.01, 0.03]], "F"), rtol=0.005)
    np.testing.assert_allclose(errors.mean(axis=0), found.std(axis=0), rtol=0.25)


def test_a_saved_result_has_the_same_summary(noisy, tmp_path):
    jb.save(noisy, tmp_path / "fit.json")
    assert jb.load(tmp_path / "fit.json").summary() == noisy.summary()
    assert "R2.capacitance" in noisy.summary()


def test_each_of_many_fits_is_the_fit_alone(noisy):
    others = [measure(TRUTH, 0.01, 1, FREQUENCY[3:]), measure(TRUTH, 0.01, 2, FREQUENCY[::2])]
    broken = jb.Spectrum(FREQUENCY, 0 * FREQUENCY)
    with pytest.warns(UserWarning, match="1 of 4 fits failed"):
        results = jb.fit_many(jb.Circuit(TEXT), [*others, noisy.data[0], broken])
    assert results[2].parameters == pytest.approx(dict(noisy.parameters), rel=1e-9)
    assert [result.converged for result in results] == [True, True, True, False]
    assert [len(result.predictions[0]) for result in results[:2]] == [45, 24]


def test_spectra_of_any_lengths_share_one_circuit_and_a_robust_loss():
    glitch = jb.Spectrum(FREQUENCY, impedance(TWO_ARCS) * np.where(np.arange(48) == 20, 2.0, 1.0))
    data = [glitch, measure(TWO_ARCS, frequency=FREQUENCY[::5])]
    result = jb.fit(jb.Circuit(TWO_ARCS.text), data, weights=jb.Weights(loss="cauchy"))
    np.testing.assert_allclose(values(result.model), values(TWO_ARCS), rtol=1e-3)
    np.testing.assert_allclose(result.predictions[1], data[1].impedance, rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "data", "free", "message"),
    [
        (Arc(), None, None, "Arc has no usual parameters"),
        (jb.Series(Arc(), TWO_ARCS), None, None, "Series has no usual parameters"),
        (jb.SPM(jb.cells.chen2020()), None, {"cell.area": None}, "cannot tell the bounds"),
        (TWO_ARCS, None, {"R3": None}, "no parameter 'R3'"),
        (jb.Circuit("R0-p(R1,C1)"), None, {"R0": (0, 1)}, "No value was given for R1, C1,"),
        (jb.Series(TWO_ARCS, jb.Circuit("L0-R0", [None, 1])), None, {"other.R0": None}, "for other.L0,"),
        (TWO_ARCS, jb.TimeSeries([0, 1], 1.0, [0.1, 0.2]), None, "come from a spectrum"),
        (jb.Circuit("X1", elements=[jb.Element("X", lambda s, a: a * s, ["?"])]), None, None, "bounds of X1"),
    ],
)
def test_what_cannot_be_left_out_is_named(model, data, free, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jb.fit(model, data or measure(TWO_ARCS, soc=0.5), free)


@pytest.mark.slow
def test_an_element_of_ones_own_is_fitted_without_a_guess():
    kind = jb.Element(
        "DC", lambda s, r, time, b: r / (1 + s * time) ** b, ["Ω", "s", ""], [None, None, (0, 1)]
    )
    z = 3 + 20 / (1 + 2j * np.pi * FREQUENCY) ** 0.6 + 10 / (1 + 2e-3j * np.pi * FREQUENCY) ** 0.8
    result = jb.fit(jb.Circuit("R0-DC1-DC2", elements=[kind]), jb.Spectrum(FREQUENCY, z))
    np.testing.assert_allclose(values(result.model), [3, 10, 1e-3, 0.8, 20, 1, 0.6], rtol=1e-7)


@pytest.mark.slow
def test_the_compiled_search_agrees_with_the_host(noisy):
    swapped = values(TRUTH)[[0, 1, 2, 6, 7, 8, 3, 4, 5, 9]]
    result = jb.fit(jb.Circuit(TEXT, swapped), noisy.data, method=jb.LevenbergMarquardt(), starts=1)
    assert result.parameters == pytest.approx(dict(noisy.parameters), rel=1e-5)
    assert result.standard_errors == pytest.approx(dict(noisy.standard_errors), rel=1e-3)


@pytest.mark.slow
def test_values_for_each_spectrum_with_a_tie_need_no_guess():
    truths = [jb.replace(TRUTH, {"R2": r, "CPE1_1": 0.75}) for r in (0.03, 0.05, 0.09)]
    spectra = [measure(truth, soc=soc) for truth, soc in zip(truths, (0.8, 0.5, 0.2), strict=True)]
    free = {path: None for path in TRUTH.values if path != "CPE2_1"} | {"R2": jb.Free(per="soc")}
    result = jb.fit(jb.Circuit(TEXT), spectra, free, tied={"CPE2_1": "CPE1_1"})
    np.testing.assert_allclose(list(map(values, result.models)), list(map(values, truths)), rtol=1e-6)
    derived = result.to_columns(derived=True)
    at = derived["parameter"].index("R2.time_constant[soc=0.5]")
    assert derived["value"][at] == pytest.approx(0.2 ** (1 / 0.75))


class Relaxing(jb.AbstractClosedFormModel):
    resistance: float

    def impedance(self, s, soc, temperature):
        return self.resistance * soc / (1 + 5 * s)


@pytest.mark.slow
def test_a_circuit_in_series_with_a_model_needs_no_bounds():
    z = impedance(TWO_ARCS) + 0.02 / (1 + 10j * np.pi * FREQUENCY)
    free = {"model.resistance": (0, 1)} | {f"other.{name}": None for name in TWO_ARCS.values}
    result = jb.fit(jb.Series(Relaxing(1.0), jb.Circuit(TWO_ARCS.text)), jb.Spectrum(FREQUENCY, z, 0.5), free)
    np.testing.assert_allclose(list(result.parameters.values()), [0.04, *values(TWO_ARCS)], rtol=1e-6)
    assert "other.R2.time_constant" in result.summary()
