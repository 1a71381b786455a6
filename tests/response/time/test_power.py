import numpy as np
import pytest

import jaxbatt as jb


def test_a_constant_power_follows_the_closed_form(circuit):
    # Without resistance the energy of the linear cell is its capacity times half the square of its voltage.
    model = circuit(series=0.0, resistance=1e-12, capacitance=0.0)
    steps = [
        jb.ConstantPower(-5.0, until_voltage=3.2),
        jb.ConstantPower(2.0, until_charge=720),
        jb.ConstantPower(1.0, 60),
    ]
    solution = jb.run_protocol(model, steps, soc=0.5, tolerance=1e-7)
    assert solution.status.completed and not solution.status.warnings.keys() - {"Nearly empty."}
    np.testing.assert_allclose(solution.power, np.repeat([-5.0, 2.0, 1.0], 101), rtol=1e-6)
    seconds = 1800 * (3.5**2 - 3.2**2) / 5, 1800 * (3.4**2 - 3.2**2) / 2, 60
    np.testing.assert_allclose(solution.time[100::101], np.cumsum(seconds), rtol=1e-6)


@pytest.mark.parametrize("capacitance", [0.0, 500.0])
@pytest.mark.parametrize("limits", [True, False])
@pytest.mark.parametrize("power", [-200.0, -400.0, -1e9])
def test_a_power_that_the_cell_cannot_give_is_named(circuit, capacitance, limits, power):
    steps = [jb.Rest(10), jb.ConstantPower(power, 600), jb.Rest(10)]
    solution = jb.run_protocol(circuit(capacitance=capacitance), steps, soc=0.5, limits=limits)
    status = solution.status
    assert not status.completed and not status.failed and status.steps < 1000
    assert "this power" in str(status)
    assert np.isfinite(solution.current).all() and solution.voltage.min() > 1


def test_a_power_needs_an_end():
    with pytest.raises(ValueError, match="ConstantPower would never end"):
        jb.ConstantPower(-5.0)
