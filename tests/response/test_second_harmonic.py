"""Z₂ against closed forms, a simulated sine wave and differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb

THERMAL_VOLTAGE = 0.025693
FREQUENCY = np.logspace(-3, 2, 6)
SMALL = jb.Mesh(negative=4, separator=3, positive=4, particle=8)


class Randles(jb.AbstractStateModel):
    """Skewed kinetics beside a double layer, in series with a store whose voltage is curved."""

    resistance: float = 0.02
    capacitance: float = 3.0
    anodic: float = 0.6
    slope: float = 1e-4
    curvature: float = 2e-7
    quadratic: float = 1e-4

    def rest_state(self, soc, temperature):
        return {"overpotential": 0.0, "charge": 0.0}

    def mass(self):
        return {"overpotential": self.capacitance, "charge": 1.0}

    def rates(self, state, current, temperature):
        drive = state["overpotential"] / THERMAL_VOLTAGE
        reaction = jnp.exp(self.anodic * drive) - jnp.exp((self.anodic - 1) * drive)
        return {"overpotential": current - THERMAL_VOLTAGE / self.resistance * reaction, "charge": current}

    def voltage(self, state, current, temperature):
        stored = self.slope * state["charge"] + self.curvature * state["charge"] ** 2 / 2
        return 3.7 + stored + state["overpotential"] + self.quadratic * current**2


def closed_form(model, frequency):
    s = 2j * np.pi * frequency
    first, second = (1 + k * s * model.resistance * model.capacitance for k in (1, 2))
    kinetic = -(model.anodic - 0.5) * model.resistance**2 / (2 * THERMAL_VOLTAGE * first**2 * second)
    return kinetic + model.curvature / (4 * s**2) + model.quadratic / 2


def test_it_equals_the_closed_form_for_any_values():
    for factors in np.random.default_rng(0).uniform(0.3, 1.5, (5, 6)):
        model = Randles(*(factors * jax.tree.leaves(Randles())).tolist())
        np.testing.assert_allclose(jb.second_harmonic(model, FREQUENCY), closed_form(model, FREQUENCY), 1e-11)


def test_models_in_series_add_and_a_circuit_adds_nothing():
    one, other = Randles(), Randles(resistance=0.05, anodic=0.3)
    model = jb.Series(jb.Series(one, other), jb.Circuit("L0-p(R1,CPE1)", [1e-7, 0.01, 2.0, 0.8]))
    expected = closed_form(one, FREQUENCY) + closed_form(other, FREQUENCY)
    np.testing.assert_allclose(jb.second_harmonic(model, FREQUENCY), expected, 1e-11)


def test_it_is_shaped_like_an_impedance():
    z2 = jb.second_harmonic(Randles(), FREQUENCY.reshape(2, 3), [[0.2], [0.5]], [280.0, 290.0, 300.0, 310.0])
    assert z2.shape == (2, 4, 2, 3)


def test_bad_arguments_name_their_cause():
    class Resistor(jb.AbstractClosedFormModel):
        def impedance(self, s, soc, temperature):
            return 1.0

    with pytest.raises(TypeError, match="says nothing of a second harmonic"):
        jb.second_harmonic(Resistor(), 1.0)
    with pytest.raises(ValueError, match="frequency must be positive"):
        jb.second_harmonic(Randles(), 0.0)
    with pytest.raises(ValueError, match="Pass soc="):
        jb.second_harmonic(jb.SPM(jb.cells.chen2020(), SMALL), 1.0)


def cell_model(name):
    if name == "HalfCell":
        return jb.HalfCell(jb.cells.mele2024(), SMALL)
    if name == "Thermal":
        return jb.Thermal(cell_model("SPM"), heat_capacity=5.0, cooling=1.0)
    return getattr(jb, name)(jb.cells.chen2020(), SMALL)


def sine_wave_error(model):
    # The voltage swings by 1 mV. At 100 Hz the double layers take many periods to settle.
    amplitude = 1e-3 / np.abs(jb.impedance(model, FREQUENCY, 0.4))
    wave = jb.virtual_eis(model, FREQUENCY, 0.4, amplitude=amplitude, settling_periods=24, tolerance=1e-9)
    return np.abs(wave.harmonics[:, 1] / amplitude**2 / jb.second_harmonic(model, FREQUENCY, 0.4) - 1)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("SPM", marks=pytest.mark.slow),
        *(
            pytest.param(name, marks=pytest.mark.exhaustive)
            for name in ("SPMe", "DFN", "HalfCell", "Thermal")
        ),
    ],
)
def test_it_agrees_with_a_simulated_sine_wave(name):
    assert sine_wave_error(cell_model(name)).max() < 0.005


@pytest.mark.parametrize(
    "name", [pytest.param("SPM", marks=pytest.mark.slow), pytest.param("DFN", marks=pytest.mark.exhaustive)]
)
def test_its_gradients_agree_with_differences(name):
    model = cell_model(name)
    paths = ["cell.negative.rate_constant", "cell.positive.diffusivity", "cell.positive.stoichiometry_full"]
    values = [jb.parameters(model)[path] for path in paths]

    @jax.jit
    def size(x):
        changed = jb.replace(
            model, {path: value * x[i] for i, (path, value) in enumerate(zip(paths, values, strict=True))}
        )
        return jnp.sum(jnp.log(jnp.abs(jb.second_harmonic(changed, FREQUENCY, 0.4 * x[3]))))

    differences = [(size(1 + step) - size(1 - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    np.testing.assert_allclose(jax.jit(jax.grad(size))(np.ones(4)), differences, rtol=1e-5)


@pytest.mark.exhaustive
def test_a_loop_of_hysteresis_adds_a_term_that_is_linear_in_the_amplitude():
    """It is the second harmonic of |cos|, 4 / 3π, through dh/dt = −γ h |r| / 2, and vanishes for h = 0."""
    gap, decay, frequency, amplitude = 0.02, 30.0, 1e-2, np.array([0.02, 0.04])
    model = jb.replace(cell_model("SPM"), {"cell.positive.hysteresis": jb.Hysteresis(gap=gap, decay=decay)})
    capacity = model.cell.positive.areal_capacity * model.cell.area
    for state in 0.0, 1.0:
        own = model.reached_by(state)
        wave = jb.virtual_eis(own, [frequency] * 2, 0.4, amplitude=amplitude, tolerance=1e-9)
        loop = -gap * decay * state / (3 * np.pi * capacity) / (4j * np.pi * frequency)
        expected = jb.second_harmonic(own, frequency, 0.4) * amplitude**2 + loop * amplitude
        np.testing.assert_allclose(wave.harmonics[:, 1], expected, rtol=0.02)
