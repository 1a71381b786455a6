import numpy as np
import pytest

import jaxbatt as jb

FREQUENCY = np.geomspace(2e-4, 1e3, 8)


def test_a_linear_circuit_gives_its_impedance_and_no_harmonics(circuit):
    result = jb.virtual_eis(circuit(coil=1e-6), FREQUENCY, soc=[0.3, 0.6], amplitude=0.1)
    s = 2j * np.pi * FREQUENCY
    expected = 0.01 + 0.02 / (1 + 10 * s) + 1 / (3600 * s) + 1e-6 * s
    np.testing.assert_allclose(result.impedance, [expected, expected], rtol=2e-4)
    assert result.signal_to_distortion.min() > 1e4
    with pytest.raises(ValueError, match=r"at 0\.0002 Hz stopped at .* s: empty"):
        jb.virtual_eis(circuit(), FREQUENCY, soc=[0.3, 0.6], amplitude=2.0)


def test_harmonics_are_those_of_the_nonlinearity(interface):
    frequency, amplitude = np.array([1e-3, 1e-2]), np.array([0.5, 2.0])
    result = jb.virtual_eis(interface(), frequency, soc=0.5, amplitude=amplitude, tolerance=1e-7)
    phase = np.linspace(0, 2 * np.pi, 256, endpoint=False)
    soc = 0.5 + np.outer(amplitude / (2 * np.pi * frequency * 3600), np.sin(phase))
    voltage = soc + 0.3 * soc**2 + 0.05 * np.arcsinh(np.outer(amplitude, np.cos(phase)))
    expected = np.fft.rfft(voltage)[:, 1:4] / 128
    np.testing.assert_allclose(result.harmonics, expected, atol=2e-7)
    np.testing.assert_allclose(result.signal_to_distortion, abs(expected[:, 0] / expected[:, 1]), rtol=1e-2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"amplitude": 0}, "positive"),
        ({"amplitude": [1, 2]}, "each frequency"),
        ({"harmonics": 1}, "at least 2"),
    ],
)
def test_bad_arguments_are_named(circuit, change, message):
    with pytest.raises(ValueError, match=message):
        jb.virtual_eis(circuit(), FREQUENCY, soc=0.5, **{"amplitude": 0.1, **change})


@pytest.mark.slow
@pytest.mark.parametrize("kind", [jb.SPM, jb.SPMe, jb.DFN])
def test_small_amplitudes_agree_with_the_linearisation(kind):
    model, frequency = kind(jb.cells.chen2020()), np.geomspace(2e-4, 1e3, 21)
    measured = jb.virtual_eis(model, frequency, soc=[0.2, 0.5], amplitude=0.01).impedance
    error = np.abs(measured / jb.impedance(model, frequency, soc=[0.2, 0.5]) - 1).max()
    print(f"{kind.__name__}: {100 * error:.3f} %")
    assert error < 1e-3


@pytest.mark.slow
def test_a_wave_on_a_discharge_agrees_with_the_operando_impedance():
    model, frequency = jb.SPM(jb.cells.chen2020()), np.geomspace(3, 1e3, 6)
    state = jb.simulate(model, np.linspace(0, 900, 61), -5.0, soc=0.8).final_state
    measured = jb.virtual_eis(model, frequency, state=state, current=-5.0, amplitude=0.05).impedance
    np.testing.assert_allclose(measured, jb.impedance(model, frequency, state=state, current=-5.0), rtol=1e-3)
