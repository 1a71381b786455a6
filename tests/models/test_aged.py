"""A cell described by its lithium and its capacities."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

import jaxbatt as jb

MESH = jb.Mesh(negative=3, separator=2, positive=3, particle=6)
FREQUENCY = np.logspace(-3, 2, 12)
LOSSES = "lithium_loss", "negative_loss", "positive_loss"


@pytest.fixture(scope="module")
def fresh():
    return jb.Aged(jb.SPM(jb.cells.chen2020(), MESH))


def with_losses(model, losses):
    return jb.replace(model, dict(zip(LOSSES, losses, strict=True)))


def test_without_losses_it_is_the_model(fresh):
    before, after = jb.parameters(fresh.model), jb.parameters(fresh.plain())
    for path, value in before.items():
        np.testing.assert_allclose(after[path], value, rtol=1e-4, err_msg=path)


def test_the_windows_hold_the_lithium_and_meet_the_limits(fresh):
    ocps = jax.jit(lambda x, y: fresh.model.cell.positive.ocp(y) - fresh.model.cell.negative.ocp(x))
    for losses in np.random.default_rng(0).uniform([0.1, 0, 0], [0.3, 0.1, 0.1], (4, 3)):
        aged = with_losses(fresh, losses)
        cell = aged.plain().cell
        before = np.array([fresh.lithium_ah, fresh.negative_capacity_ah, fresh.positive_capacity_ah])
        lithium, negative, positive = before * (1 - losses)
        for end, limit in ("empty", 2.5), ("full", 4.2):
            x = brentq(lambda x: ocps(x, (lithium - negative * x) / positive) - limit, 0, 1)  # noqa: B023
            found = (getattr(side, f"stoichiometry_{end}") for side in (cell.negative, cell.positive))
            np.testing.assert_allclose(list(found), [x, (lithium - negative * x) / positive], atol=1e-9)
        assert cell.negative.areal_capacity * cell.area == pytest.approx(3600 * negative)
        assert cell.capacity_ah == pytest.approx(float(aged.capacity_ah))


@pytest.mark.parametrize("losses", [(0.1, 0.05, 0.03), (0.0, 0.25, 0.0)], ids=["limits", "full negative"])
def test_the_capacity_has_the_gradient_of_differences(fresh, losses):
    differences = [
        (with_losses(fresh, losses + step).capacity_ah - with_losses(fresh, losses - step).capacity_ah) / 2e-6
        for step in 1e-6 * np.eye(3)
    ]
    np.testing.assert_allclose(_capacity_slopes(fresh, np.array(losses)), differences, rtol=1e-6, atol=1e-8)


@jax.jit
def _capacity_slopes(model, losses):
    return jax.grad(lambda losses: with_losses(model, losses).capacity_ah)(losses)


def test_an_electrode_that_runs_out_ends_the_window(fresh):
    cell = with_losses(fresh, (0.0, 0.25, 0.0)).plain().cell
    assert cell.negative.stoichiometry_full == pytest.approx(1, abs=2e-6)


def test_impossible_cells_name_their_cause(fresh):
    for changes, message in (
        ({"lithium_loss": 10}, "not per cent"),
        ({"negative_loss": 0.6, "positive_loss": 0.6}, "leaves no room"),
        ({"lithium_loss": 0.99, "model.cell.min_voltage": 4.1}, "rests nowhere"),
        ({"negative_capacity_ah": 20.0}, "do not fit into the negative"),
    ):
        with pytest.raises(ValueError, match=message):
            jb.replace(fresh, changes)
    for wrong in jb.cells.chen2020(), jb.HalfCell(jb.cells.mele2024()), jb.Circuit("R0"), fresh:
        with pytest.raises(TypeError, match="two porous electrodes"):
            jb.Aged(wrong)


def test_it_can_be_saved(fresh, tmp_path):
    jb.save(aged := with_losses(fresh, (0.1, 0.05, 0.03)), tmp_path / "aged.json")
    assert jb.load(tmp_path / "aged.json").capacity_ah == aged.capacity_ah


@pytest.mark.slow
def test_ageing_and_grouping_commute():
    cell = jb.replace(jb.cells.chen2020(), {"negative.film": jb.Film(5e-3, 0.02)})
    grouped = jb.Aged(jb.GroupedSPMe.from_cell(cell, MESH), 0.1, 0.15, 0.05).plain()
    other = jb.parameters(jb.GroupedSPMe.from_cell(jb.Aged(jb.SPM(cell), 0.1, 0.15, 0.05).plain().cell, MESH))
    for path, value in jb.parameters(grouped).items():
        np.testing.assert_allclose(value, other[path], rtol=1e-9, err_msg=path)


@pytest.mark.slow
def test_a_slow_discharge_gives_its_capacity_also_within_other_models(fresh):
    aged = with_losses(fresh, (0.1, 0.05, 0.03))
    run = jb.simulate(jb.Series(aged, jb.Circuit("R0", [1e-3])), np.linspace(0, 2e6, 2001), -0.01, soc=1.0)
    assert 0.01 * np.max(run.time[run.reached]) / 3600 == pytest.approx(float(aged.capacity_ah), rel=2e-3)


@pytest.mark.exhaustive
def test_the_windows_of_a_blend_with_hysteresis_meet_the_limits():
    silicon = jb.Material(0.02, 1.5e-6, 2e-14, 278e3, 7e-8, jb.Formula("0.55 - 0.5 * x"))
    changes = {"negative.blend": [silicon], "positive.hysteresis": jb.Hysteresis(gap=0.02, decay=30.0)}
    aged = jb.Aged(jb.Thermal(jb.SPM(jb.replace(jb.cells.chen2020(), changes), MESH), 70.0, 0.05), 0.1)
    voltage = jb.open_circuit_voltage(aged, [0.0, 1.0], reached_by="charge")
    np.testing.assert_allclose(voltage, [2.51, 4.21], atol=1e-6)


@pytest.mark.exhaustive
def test_a_slow_curve_and_spectra_are_fitted_together(fresh):
    truth = jb.replace(with_losses(fresh, (0.1, 0.05, 0.03)), {"model.cell.series_resistance": 0.01})
    time = np.linspace(0, 60_000, 200)
    curve = jb.TimeSeries(time, -0.25, jb.simulate(truth, time, -0.25, soc=1.0).voltage, soc=1.0)
    spectra = jb.synthetic_spectra(truth, FREQUENCY, [0.3, 0.7])
    free = dict.fromkeys(LOSSES, (0, 0.2)) | {"model.cell.series_resistance": (0, 0.05)}
    result = jb.fit(fresh, [curve, *spectra], free, starts=4)
    np.testing.assert_allclose(list(result.parameters.values()), [0.1, 0.05, 0.03, 0.01], atol=1e-4)


@pytest.mark.exhaustive
def test_its_usual_fit_leaves_the_windows_alone(fresh):
    aged, soc = with_losses(fresh, (0.1, 0.05, 0.03)), np.linspace(0.1, 0.9, 5)
    truth = jb.replace(aged, {"model.cell.positive.diffusivity": 1e-14})
    rest = jb.RestVoltage(soc, jb.open_circuit_voltage(truth, soc))
    result = jb.fit(aged, [*jb.synthetic_spectra(truth, FREQUENCY, soc), rest])
    assert not [path for path in [*result.parameters, *result.fixed] if "stoichiometry" in path]
    assert result.parameters["model.cell.positive.diffusivity"] == pytest.approx(1e-14, rel=1e-3, abs=0)
