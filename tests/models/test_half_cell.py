"""The findings of Mele et al. (2024), as numbers."""

import numpy as np
import pytest

import jaxbatt as jb

CELL = jb.cells.mele2024()
FREQUENCY = np.geomspace(1e-3, 1e5, 161)
SOC = (0.95 - np.array([0.338, 0.551, 0.747])) / 0.75


def spectrum(changes=None):
    return np.asarray(jb.impedance(jb.HalfCell(jb.replace(CELL, changes or {})), FREQUENCY, soc=SOC[1]))


def peaks(z):
    """The frequencies of the tops of the arcs."""
    height = -z.imag
    return FREQUENCY[1:-1][(height[1:-1] > height[:-2]) & (height[1:-1] > height[2:])]


def valley(z):
    """The height of the first minimum after the tail."""
    return -z.imag[np.argmax(np.diff(-z.imag) > 0)]


def test_the_slow_tail_adds_up_to_the_voltages_of_table_1():
    """At rest the cell is a capacitor, and ∫ dQ/C between two rows of the table is their step in voltage."""
    area, loading = 2e-4, 55e-5  # m², and kg/m² of NMC
    sites = 96485.33212 * 49000 * loading / 4770 * area  # A s
    carbon = 0.0574 * loading * 75 / 20 * 3e4 * area  # F
    nodes, weights = np.polynomial.legendre.leggauss(6)
    for (low, high), step in ((0.338, 0.551), 4.055 - 3.805), ((0.551, 0.747), 3.805 - 3.665):
        x = (low + high) / 2 + (high - low) / 2 * nodes
        z = np.array([jb.impedance(jb.HalfCell(CELL), 1e-4 * FREQUENCY, soc)[0] for soc in (0.95 - x) / 0.75])
        capacitance = -1 / (2 * np.pi * 1e-4 * FREQUENCY[0] * z.imag) - carbon
        assert sites * (high - low) / 2 * weights @ (1 / capacitance) == pytest.approx(step, rel=3e-4)


def test_the_lithium_arc_goes_with_its_double_layer():
    full, without = spectrum(), spectrum({"negative.double_layer_capacitance": 0.0})
    resistance = 8.314462618 * 298.15 / 96485.33212 / (0.52 * 2e-4)
    assert peaks(full).max() == pytest.approx(1 / (2 * np.pi * resistance * 0.0134 * 2e-4), rel=0.15)
    assert peaks(without).max() < 50
    assert full[-1].real == pytest.approx(3.3, abs=0.1)
    assert without[-1].real - full[-1].real == pytest.approx(resistance, rel=1e-3)


def test_carbon_black_lifts_the_valley_before_the_tail():
    assert valley(spectrum()) > 3 * valley(spectrum({"positive.carbon.surface_area": 0.0})) > 0


def test_the_size_distribution_tilts_the_tail():
    def angle(spread):
        z = spectrum({"positive.sizes.spread": spread})
        return np.degrees(np.angle(np.conj(z[0] - z[5])))

    one, several = angle(0.0), angle(0.3)
    print(f"The tail leans from {one:.0f} to {several:.0f} degrees.")
    assert one > 84 and several < one - 5


def test_slow_diffusion_in_the_sei_adds_an_arc():
    slow, none = spectrum({"negative.sei.diffusivity": 1e-14}), spectrum({"negative.sei.diffusivity": 1e-9})
    # A finite Warburg arc: its width is the steady diffusion resistance, and it peaks at 2.54 D/L².
    effective = 1e-14 * 0.02**1.5
    resistance = 2 * 8.314462618 * 298.15 * 0.64**2 * 20e-9 / (96485.33212**2 * 1000 * 2e-4 * effective)
    assert (slow - none)[0].real == pytest.approx(resistance, rel=1e-3)
    top = FREQUENCY[np.argmax(-(slow - none).imag)]
    assert top == pytest.approx(2.54 * effective / 0.02 / (20e-9) ** 2 / (2 * np.pi), rel=0.07)


def test_slow_particles_are_resolved_by_default_and_a_coarse_mesh_is_reported():
    model = jb.HalfCell(jb.replace(CELL, {"positive.diffusivity": 1e-15}))
    converged = jb.impedance(jb.replace(model, {"mesh": jb.Mesh(96, 96, 64, 64)}), FREQUENCY, SOC[1])
    assert np.abs(jb.impedance(model, FREQUENCY, SOC[1]) / converged - 1).max() < 5e-4
    coarse = jb.replace(model, {"mesh": jb.Mesh(4, 10, 10, 20, graded=False)})
    assert jb.mesh_error(coarse, FREQUENCY, SOC[1])[FREQUENCY < 1].max() > 0.02


def test_an_ideal_chemical_potential_gives_ficks_law():
    np.testing.assert_allclose(
        spectrum({"positive.chemical_potential": jb.Formula("log(x)")}), spectrum(), rtol=1e-12
    )


def test_a_full_cell_is_refused():
    with pytest.raises(ValueError, match=r'\{"negative": jaxbatt.LithiumMetal'):
        jb.HalfCell(jb.cells.chen2020())


@pytest.mark.slow
def test_virtual_eis_agrees_with_the_linearisation():
    model, frequency = jb.HalfCell(CELL), np.geomspace(1e-3, 1e5, 9)
    measured = jb.virtual_eis(model, frequency, amplitude=1e-8, soc=SOC[1])
    error = np.abs(measured.impedance / jb.impedance(model, frequency, SOC[1]) - 1)
    print(f"Virtual EIS is within {error.max():.3%}.")
    assert error.max() < 1e-3


@pytest.mark.slow
def test_a_fit_recovers_kinetics_and_diffusivity_for_each_spectrum():
    model = jb.HalfCell(jb.replace(CELL, {"positive.rate_constant": 7e-6}))
    own = {
        "cell.positive.rate_constant": [7.4e-6, 9.4e-6, 3.4e-6],
        "cell.positive.diffusivity": [2e-14, 1e-14, 2e-15],
    }
    spectra = []
    for index, soc in enumerate(SOC):
        truth = jb.replace(model, {path: values[index] for path, values in own.items()})
        spectra += jb.synthetic_spectra(truth, FREQUENCY[::4], soc=soc, noise=1e-3, seed=index)
    shared = [
        f"cell.negative.{name}"
        for name in ("exchange_current_density", "double_layer_capacitance", "sei.diffusivity")
    ]
    twins = [f"cell.positive.carbon.{name}" for name in ("surface_area", "double_layer_capacitance")]
    values = jb.parameters(model)
    free = {path: (float(values[path]) / 7, float(values[path]) * 20) for path in shared + twins}
    free |= {path: jb.Free(min(known) / 10, max(known) * 10, per="spectrum") for path, known in own.items()}
    result = jb.fit(jb.replace(model, {path: 5 * values[path] for path in free}), spectra, free)
    for path, truth in (own | {path: values[path] for path in shared}).items():
        np.testing.assert_allclose(result.parameters[path], truth, rtol=0.02)
    # The carbon's area and its capacitance for a unit of area act only as their product.
    assert set(result.undetermined) == set(twins)
    product = np.prod([result.parameters[path] / values[path] for path in twins])
    assert product == pytest.approx(1, rel=0.01)
