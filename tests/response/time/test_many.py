import jax
import numpy as np
import pytest

import jaxbatt as jb

TIME = np.linspace(0, 3600, 37)


def test_each_row_is_the_run_of_its_own_set(circuit):
    capacities = np.linspace(900, 20000, 11)
    runs = jb.simulate_many(circuit(), {"capacity": capacities}, TIME, -1.0, soc=0.5)
    assert isinstance(runs.voltage, np.ndarray)
    assert set(runs.status.reason) == {"completed", "lower voltage limit"}
    for row, capacity in enumerate(capacities):
        single = jb.simulate(circuit(capacity=capacity), TIME, -1.0, soc=0.5)
        for name in "time", "voltage", "charge", "reached":
            np.testing.assert_allclose(getattr(runs, name)[row], getattr(single, name), rtol=1e-12)
        assert runs.status.steps[row] == single.status.steps


def test_a_bad_set_has_a_row_of_nan_and_a_warning():
    model, radii = jb.SPM(jb.cells.chen2020()), np.array([5e-6, -5e-6, 4e-6, 6e-6, np.nan])
    with pytest.warns(RuntimeWarning, match=r"2 of the parameter sets failed.*1, 4\. In row 1.*positive"):
        runs = jb.simulate_many(model, {"cell.positive.radius": radii}, np.arange(61), -5.0, soc=0.8)
    good = radii > 0
    assert np.isnan(runs.voltage[~good]).all() and not runs.reached[~good].any()
    assert np.isfinite(runs.voltage[good]).all()
    assert list(runs.status.reason[~good]) == ["invalid input"] * 2
    assert runs.voltage[2, -1] > runs.voltage[0, -1] > runs.voltage[3, -1]  # Small particles polarise less.


def test_wrong_arguments_name_the_verb(circuit):
    with pytest.raises(TypeError, match="simulate_many needs either current"):
        jb.simulate_many(circuit(), {"capacity": [1.0]}, TIME, soc=0.5)


@pytest.mark.slow
def test_many_runs_have_gradients(circuit):
    def ends(capacities):
        runs = jb.simulate_many(circuit(), {"capacity": capacities}, TIME / 60, -1.0, soc=0.5)
        return runs.voltage[:, -1].sum()

    capacities = np.linspace(3000.0, 8000.0, 6)
    np.testing.assert_allclose(jax.grad(ends)(capacities), 60 / capacities**2, rtol=1e-6)
