"""Runs in which a particle forms a front or fills up, or the salt runs out.

The reference values are from PyBaMM 26.12. `benchmarks/converged.py` gives the method for those of the DFN.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb

CHEN = jb.cells.chen2020()
ECKER_GRAPHITE = jb.replace(
    CHEN,
    {"negative.diffusivity": jb.Formula("8.4e-13 * exp(-11.3 * x) + 8.2e-15"), "negative.radius": 13.7e-6},
)
TIME = np.linspace(0, 2000, 401)
# The SPM of that cell at 10 A from full, with 800 equal shells: volts at 200, 400, ... 1600 s.
FRONT = [3.74926, 3.63606, 3.49337, 3.38199, 3.30316, 3.22501, 3.09474, 2.89513]
FRONT_SAMPLES = slice(40, 321, 40)


def test_the_default_shells_follow_a_diffusivity_that_varies():
    run = jb.simulate(jb.SPM(ECKER_GRAPHITE), TIME, -10.0, soc=1.0)
    np.testing.assert_allclose(run.voltage[FRONT_SAMPLES], FRONT, atol=3e-4)


def test_at_rest_a_diffusivity_that_varies_gives_the_spectrum_of_its_local_value():
    negative, frequency = CHEN.negative, np.geomspace(1e-5, 1e3, 9)
    x = negative.stoichiometry_empty + 0.3 * (negative.stoichiometry_full - negative.stoichiometry_empty)
    local = jb.replace(ECKER_GRAPHITE, {"negative.diffusivity": ECKER_GRAPHITE.negative.diffusivity(x)})
    model = jb.SPM(ECKER_GRAPHITE)
    z = jb.impedance(model, frequency, soc=0.3)
    np.testing.assert_allclose(z, jb.impedance(jb.SPM(local), frequency, soc=0.3), rtol=1e-12)
    rest = jax.jit(lambda: model.rest_state(jnp.asarray(0.3), 298.15))()
    np.testing.assert_allclose(jb.impedance(model, frequency, state=rest), z, rtol=2e-4)


@pytest.mark.slow
def test_the_derivative_by_a_varying_diffusivity_agrees_with_differences():
    @jax.jit
    def voltage(log_values):
        curve = jb.Curve([0.0, 0.5, 1.0], jnp.exp(log_values), log=True)
        model = jb.SPM(jb.replace(CHEN, {"negative.diffusivity": curve}))
        return jb.simulate(model, TIME[:301:50], -10.0, soc=1.0, tolerance=1e-6).voltage.sum()

    both, start = jax.jit(jax.value_and_grad(voltage)), np.log([1e-13, 1e-15, 4e-15])
    differences = [(both(start + h)[0] - both(start - h)[0]) / 2e-4 for h in 1e-4 * np.eye(3)]
    np.testing.assert_allclose(both(start)[1], differences, rtol=2e-3)


@pytest.mark.slow
def test_the_mesh_error_of_a_run_is_its_distance_from_the_converged_one():
    coarse = jb.SPM(ECKER_GRAPHITE, jb.Mesh(particle=8))
    true = np.abs(jb.simulate(coarse, TIME, -10.0, soc=1.0).voltage[FRONT_SAMPLES] - np.array(FRONT))
    estimate = jb.mesh_error(coarse, time=TIME, current=-10.0, soc=1.0)
    assert estimate.shape == TIME.shape and true.max() > 2e-3
    np.testing.assert_allclose(estimate[FRONT_SAMPLES], true, atol=3e-4)


@pytest.mark.parametrize(
    "arguments", [{}, {"time": TIME}, {"current": 1.0}, {"frequency": 1.0, "time": TIME, "current": 1.0}]
)
def test_the_mesh_error_needs_a_spectrum_or_a_run(arguments):
    with pytest.raises(TypeError, match="either frequency, for a spectrum, or both time and current"):
        jb.mesh_error(jb.SPM(CHEN), soc=0.5, **arguments)


def test_a_particle_that_fills_meets_the_voltage_limit_first():
    model = jb.SPM(CHEN)
    assert jb.simulate(model, TIME, -25.0, soc=1.0).status.time == pytest.approx(520.3, rel=2e-3)
    rng = np.random.default_rng(0)
    for current, soc, kelvin in rng.uniform([-150, 0.3, 253], [-20, 1, 320], (12, 3)):
        run = jb.simulate(model, TIME, current, soc=soc, temperature=kelvin)
        assert run.status.reason == "lower voltage limit"
        assert run.voltage[-1] == pytest.approx(2.5, abs=1e-6)
    unlimited = jb.simulate(model, TIME, -25.0, soc=1.0, limits=False)
    assert unlimited.status.reason == "the positive particles are full"


FOIL = {"negative": jb.LithiumMetal(20.0, 0.2), "separator.thickness": 25e-6, "max_voltage": 4.4}


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [jb.SPMe(CHEN), jb.HalfCell(jb.replace(CHEN, FOIL), jb.Mesh(1, 6, 10, 8))], ids=["SPMe", "half"]
)
def test_where_the_salt_runs_out_a_run_goes_on_to_its_limit_and_conserves_lithium(model):
    names = "relative_electrolyte_concentration", "electrolyte_lithium"
    for current in -25.0, -30.0:
        run = jb.simulate(model, TIME, current, soc=1.0, variables=names)
        concentration, lithium = (np.asarray(run.variables[name]) for name in names)
        assert run.status.reason == "lower voltage limit"
        assert 0 < concentration.min() < 0.01
        # The double layers of the SPMe take up no lithium, so their charge stays in the electrolyte.
        np.testing.assert_allclose(lithium, lithium[0], atol=2.0)
    unlimited = jb.simulate(model, TIME, -100.0, soc=1.0, variables=names, limits=False)
    assert unlimited.status.reason == "the electrolyte is depleted"
    assert unlimited.status.warned


# Celsius, amperes, the seconds to the voltage limit, and the volts at 10, 30, ... 90 % of that time.
HARDEST = {
    "chen2020": [
        (25, -15.0, 565.6, [3.6636, 3.3942, 3.2098, 3.0854, 2.9260]),
        (25, -25.0, 62.02, [3.7109, 3.5909, 3.4048, 3.1393, 2.8561]),
        (-20, 25.0, 31.40, [3.5300, 3.7368, 3.8995, 4.0695, 4.1689]),
    ],
    "oregan2022": [
        (25, -5.0, 3374.8, [3.9341, 3.7272, 3.5144, 3.3194, 3.0681]),
    ],
}


def run_to_the_limit(cell, celsius, current):
    """A discharge from full, or a charge from empty with a hold down to C/50."""
    limit = cell.max_voltage if current > 0 else cell.min_voltage
    steps = [jb.ConstantCurrent(current, until_voltage=limit)]
    steps += [jb.ConstantVoltage(limit, until_current=0.1)] * (current > 0)
    run = jb.run_protocol(jb.DFN(cell), steps, soc=float(current < 0), temperature=273.15 + celsius)
    assert run.status.completed
    return run


@pytest.mark.slow
@pytest.mark.parametrize(("name", "case"), [(name, case) for name in HARDEST for case in HARDEST[name]])
def test_the_default_dfn_agrees_with_converged_pybamm_on_the_hardest_runs(name, case):
    celsius, current, seconds, volts = case
    run = run_to_the_limit(getattr(jb.cells, name)(), celsius, current)
    voltage = np.interp(seconds * np.linspace(0.1, 0.9, 5), run.time[:101], run.voltage[:101])
    assert np.sqrt(np.mean((voltage - volts) ** 2)) < 3e-3
    assert run.time[100] == pytest.approx(seconds, rel=0.01)


@pytest.mark.slow
def test_a_fast_charge_goes_on_through_its_hold():
    run = run_to_the_limit(CHEN, 25, 15.0)
    assert run.time[100] == pytest.approx(318.0, rel=0.01)
    assert run.charge[-1] / 3600 == pytest.approx(5.1188, rel=1e-3)
