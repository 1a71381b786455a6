"""Circuits in time, alone and in series with a cell."""

import functools

import jax
import numpy as np
import pytest
from scipy.special import erf, erfcx, gamma

import jaxbatt as jb
from jaxbatt._models.circuits.elements import KINDS

TIME = np.array([0.0, 0.01, 0.1, 1.0, 10.0, 100.0])
FREQUENCY = np.logspace(-3, 3, 13)
CELL = jb.SPM(jb.cells.chen2020())
FIXTURE = jb.Circuit("L0-R0-p(R1,C1)", [1e-7, 0.005, 0.01, 100.0])


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        *[("CPE", [2.0, exponent]) for exponent in (0.0, 0.3, 0.8, 0.999, 1.0)],
        *[(kind, [0.3, 0.1]) for kind in ("Wo", "Ws", "G", "K")],
        ("W", [0.3]),
        ("Gs", [0.3, 0.1, 0.7]),
    ],
)
def test_an_rc_network_has_the_impedance_of_its_element(kind, values):
    s = 2j * np.pi * np.logspace(-5, 3, 41)
    resistance, elastances, rates = map(np.asarray, KINDS[kind].relaxations(*values))
    z = resistance + (elastances / (s[:, None] + rates)).sum(axis=1)
    np.testing.assert_allclose(z, KINDS[kind].impedance(s, *values), rtol=1e-3)


def test_a_step_of_current_gives_the_closed_form():
    circuit = jb.Circuit("R0-p(R1,C1,C2)-p(R3,L3)-C4", [0.01, 0.02, 20.0, 30.0, 0.03, 0.003, 1e3])
    expected = 0.01 + 0.02 * (1 - np.exp(-TIME)) + 0.03 * np.exp(-10 * TIME) + TIME / 1e3
    solution = jb.simulate(circuit, TIME, -2.0, tolerance=1e-7)
    np.testing.assert_allclose(solution.voltage, -2 * expected, rtol=1e-4)


@pytest.mark.slow
def test_fractional_elements_give_their_closed_forms():
    values = [0.02, 50.0, 0.5, 0.03, 4.0, 0.5, 500.0, 0.8, 0.01, 2.0]
    expected = 0.02 * (1 - erfcx(np.sqrt(TIME))) + 0.03 * (1 - erfcx(np.sqrt(TIME / 4)))
    expected += TIME**0.8 / (500 * gamma(1.8)) + 0.01 * erf(np.sqrt(TIME / 2))
    solution = jb.simulate(jb.Circuit("p(R1,CPE1)-Zarc2-CPE3-G4", values), TIME, 1.0, tolerance=1e-6)
    np.testing.assert_allclose(solution.voltage[1:], expected[1:], rtol=1e-3)


@pytest.mark.slow
def test_a_resistor_alone_runs():
    np.testing.assert_allclose(jb.simulate(jb.Circuit("R0", [0.5]), TIME, 2.0).voltage, 1.0)


class Lead(jb.AbstractClosedFormModel):
    resistance: float

    def impedance(self, s, soc, temperature):
        return self.resistance * soc


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (jb.Circuit("La0-R0"), "La0 has an impedance but no equations in time"),
        (jb.Circuit("p(L1,R2-L2)"), "an inductor in every branch"),
        (jb.Series(CELL, jb.Circuit("TLMQ1")), "TLMQ1 has an impedance but no equations"),
        (jb.Series(CELL, Lead(0.1)), "Lead is a closed form"),
    ],
)
def test_what_cannot_run_in_time_says_why(model, cause):
    with pytest.raises(TypeError, match=cause):
        jb.simulate(model, TIME, 1.0, soc=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "other", [jb.Circuit("La0-L1-p(R1,CPE1)", [1e-7, 0.9, 1e-7, 0.01, 3.0, 0.7]), Lead(0.1)]
)
def test_the_other_model_adds_to_the_series_share_alone(other):
    own, extra = jb.impedance_shares(CELL, FREQUENCY, 0.5), jb.impedance(other, FREQUENCY, 0.5)
    both = jb.impedance_shares(jb.Series(CELL, other), FREQUENCY, 0.5)
    np.testing.assert_allclose(both, [own.negative, own.positive, own.series + extra], rtol=1e-9)
    assert jb.open_circuit_voltage(jb.Series(CELL, other), 0.5) == jb.open_circuit_voltage(CELL, 0.5)


@pytest.mark.slow
def test_voltages_add_in_time_and_the_limit_holds_for_their_sum():
    both = jb.simulate(jb.Series(CELL, FIXTURE), TIME, -5.0, soc=0.5, tolerance=1e-6)
    own = jb.simulate(CELL, TIME, -5.0, soc=0.5, tolerance=1e-6)
    np.testing.assert_allclose(both.voltage - own.voltage, -5 * (0.015 - 0.01 * np.exp(-TIME)), atol=2e-5)
    stopped = jb.simulate(jb.Series(CELL, FIXTURE), 100 * TIME, -5.0, soc=0.5, tolerance=1e-6)
    assert stopped.voltage[-1] == pytest.approx(2.5, abs=1e-5)


def test_a_series_solves_no_matrix_larger_than_its_circuit():
    series = jb.Series(CELL, FIXTURE)

    def solve(series):
        state = series.rest_state(0.5, 298.15)
        return series.factorise(state, 0.0, 298.15, 1.0)(state)

    factorised = [line for line in str(jax.make_jaxpr(solve)(series)).splitlines() if "= lu " in line]
    assert factorised
    assert all("[4,4]" in line for line in factorised)


class Wary(jb.Circuit):
    def margins(self, state):
        return {"it is spent": self.R0}

    def validity(self, state, current, temperature):
        return {"It is strained.": self.R0}


def test_a_series_of_several_loses_no_margin_warning_or_variable():
    pack = functools.reduce(jb.Series, [Wary("R0", [r]) for r in (1.0, 2.0, 3.0, 4.0)])
    state = pack.rest_state(0.5, 298.15)
    assert list(pack.margins(state).values()) == [1, 2, 3, 4]
    assert list(pack.validity(state, 1.0, 298.15).values()) == [1, 2, 3, 4]
    drops = {"model.model.other.voltage": 2, "model.other.voltage": 3, "other.voltage": 4}
    assert pack.variables(state, 1.0, 298.15) == drops


def test_a_series_is_saved_and_refined(tmp_path):
    series = jb.Series(CELL, FIXTURE)
    jb.save(series, tmp_path / "series.json")
    loaded = jb.load(tmp_path / "series.json")
    assert jb.parameters(loaded)["other.C1"] == 100.0
    assert loaded.refined().model.mesh == CELL.refined().mesh
    assert jb.Series(FIXTURE, FIXTURE).refined() is None
    with pytest.raises(TypeError, match="other must be"):
        jb.Series(CELL, "R0")
