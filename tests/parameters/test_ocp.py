import jax
import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import jaxbatt as jb
from jaxbatt import CorrectedOCP, smooth_ocp

GRID = np.linspace(0, 1, 20001)


def graphite(x):
    return 0.6 * np.exp(-60 * x) + 0.2 - 0.03 * x - 0.04 * np.tanh(30 * (x - 0.5))


def graphite_slope(x):
    return -36 * np.exp(-60 * x) - 0.03 - 1.2 / np.cosh(30 * (x - 0.5)) ** 2


def spline(curve):
    """The same interpolant in SciPy, which compiles nothing for each number of knots."""
    return CubicSpline(curve.x, curve.y)


def slopes(curve):
    return spline(curve)(np.interp(GRID, [0, 1], np.asarray(curve.x)[[0, -1]]), 1)


@pytest.mark.parametrize("seed", range(5))
def test_smoothing_recovers_the_slope_of_a_noisy_uneven_table(seed):
    rng = np.random.default_rng(seed)
    x = np.concatenate([[0, 1], rng.uniform(0, 1, 2000), rng.uniform(0, 0.05, 500)])
    smooth = smooth_ocp((x, graphite(x) + rng.normal(0, 3e-4, x.size)))
    error = np.abs(slopes(smooth) / graphite_slope(GRID) - 1)
    assert len(smooth.x) < 50
    assert np.median(error) < 0.05
    assert error[GRID < 0.05].max() < 0.05
    assert np.abs(spline(smooth)(GRID) - graphite(GRID))[GRID > 0.1].max() < 5e-4


def test_the_curve_has_the_slope_that_was_fitted():
    smooth = smooth_ocp(jb.Curve(GRID[::20], graphite(GRID[::20])))
    np.testing.assert_allclose(jax.vmap(jax.grad(smooth))(GRID), slopes(smooth), rtol=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_any_monotone_table_gives_a_slope_of_one_sign(seed):
    rng = np.random.default_rng(seed)
    count, sign = rng.choice([2, 3, 5, 12, 30]), rng.choice([-1, 1])
    x = np.cumsum(rng.uniform(0.1, 1, count))
    steps = np.append(rng.exponential(0.02, count - 1) * rng.integers(0, 2, count - 1), 0.05)
    volts = 3 + sign * np.cumsum(steps)
    smooth = smooth_ocp((x, volts))
    assert (sign * slopes(smooth) > 0).all()
    np.testing.assert_allclose(spline(smooth)(x), volts, atol=1e-3)


def test_a_larger_tolerance_gives_fewer_knots_and_is_kept():
    fine, coarse = (smooth_ocp((GRID, graphite(GRID)), tolerance=t) for t in (2e-5, 2e-3))
    assert len(coarse.x) < len(fine.x)
    for curve, tolerance in [(fine, 2e-5), (coarse, 2e-3)]:
        allowed = np.hypot(tolerance, 1e-4 * graphite_slope(GRID))
        assert (np.abs(spline(curve)(GRID) - graphite(GRID)) < 2 * allowed).all()


@pytest.mark.parametrize("name", ["negative", "positive"])
def test_measured_tables_keep_their_slope(data_dir, name):
    x, volts = np.loadtxt(data_dir / "lg_m50lt" / f"ocp_{name}.csv", delimiter=",", skiprows=1).T
    smooth = smooth_ocp((x, volts))
    assert len(smooth.x) <= 64
    assert (slopes(smooth) < 0).all()
    rows = np.searchsorted(x, np.arange(0, x[-1], 0.03))
    ratio = np.diff(spline(smooth)(x[rows])) / np.diff(volts[rows])
    np.testing.assert_allclose(ratio, 1, atol=0.15)


def test_a_table_that_turns_back_is_reported():
    with pytest.warns(UserWarning, match="against its trend"):
        smooth_ocp((GRID[::100], 4 - GRID[::100] + 0.1 * (GRID[::100] > 0.5)))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (([0, 1], [3, 3]), {}, "neither rises nor falls"),
        (([0, 0], [3, 4]), {}, "two different x"),
        (([0, 1], [3, np.nan]), {}, "finite"),
        (([0, 1], [3, 4]), {"tolerance": 0}, "positive number of volts"),
        (3.7, {}, "Curve or a pair"),
    ],
)
def test_bad_tables_are_refused(table, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        smooth_ocp(table, **options)


@pytest.mark.parametrize("base", [jb.Formula("4.2 - 0.8 * x"), lambda x: 4.2 - 0.8 * x])
def test_a_correction_starts_at_zero_and_moves_value_and_slope(base):
    ocp = CorrectedOCP.between(base, 0.9, 0.1, knots=3)
    assert ocp(0.3) == pytest.approx(3.96)
    assert jb.parameters(ocp).units["correction.y"] == "V"
    moved = jb.replace(ocp, {"correction.y": [0.0, 0.004, 0.008]})
    assert moved(0.3) == pytest.approx(3.962)
    assert jax.grad(moved)(0.3) == pytest.approx(-0.79)


@pytest.mark.parametrize(
    ("low", "high", "knots"), [(0.2, 0.2, 4), (10, 90, 4), (0.1, 0.9, 1), (0.1, 0.9, 2.5)]
)
def test_a_bad_range_of_correction_is_refused(low, high, knots):
    with pytest.raises(ValueError, match=r"stoichiometries|knots"):
        CorrectedOCP.between(3.7, low, high, knots=knots)


def test_a_fit_to_rest_voltages_finds_the_correction(tmp_path):
    cell, soc, path = jb.cells.chen2020(), np.linspace(0, 1, 9), "cell.positive.ocp.correction.y"
    ocp = CorrectedOCP.between(cell.positive.ocp, 0.26, 0.85, knots=3)
    model = jb.SPM(jb.replace(cell, {"positive.ocp": ocp}))
    truth = [0.004, -0.01, 0.002]
    rests = jb.RestVoltage(soc, jb.open_circuit_voltage(jb.replace(model, {path: truth}), soc))
    jb.save(jb.fit(model, [rests], free={path: (-0.02, 0.02)}, starts=1), tmp_path / "fit.json")
    fitted = jb.load(tmp_path / "fit.json").model.cell.positive.ocp
    np.testing.assert_allclose(fitted.correction.y, truth, atol=1e-7)
