"""Fits to both harmonics."""

import dataclasses

import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxbatt as jb

FREQUENCY = np.logspace(-1.5, 2.5, 25)


class Arcs(jb.AbstractClosedFormModel):
    """Two arcs with the same skew in their kinetics, which add in Z and subtract in Z₂."""

    negative_resistance: float = 0.01
    positive_resistance: float = 0.02
    negative_time: float = 0.01
    positive_time: float = 0.5

    def impedance(self, s, soc, temperature):
        return sum(r / (1 + s * time) for r, time in self.arcs())

    def second_harmonic(self, s, soc, temperature):
        negative, positive = (r**2 / (1 + s * time) ** 2 / (1 + 2 * s * time) for r, time in self.arcs())
        return negative - positive

    def arcs(self):
        return (self.negative_resistance, self.negative_time), (self.positive_resistance, self.positive_time)


TWIN = Arcs(0.02, 0.01, 0.5, 0.01)
FREE = dict.fromkeys(jb.parameters(TWIN), (1e-3, 1.0))


@pytest.fixture(scope="module")
def spectra():
    (made,) = jb.synthetic_spectra(Arcs(), FREQUENCY, noise=0.01, second_harmonic=True)
    return [dataclasses.replace(made, second_harmonic=np.where(FREQUENCY < 30, made.second_harmonic, np.nan))]


@pytest.fixture(scope="module")
def result(spectra):
    return jb.fit(TWIN, spectra, FREE, starts=8)


def test_the_second_harmonic_tells_a_cell_from_its_twin(result):
    np.testing.assert_allclose(jb.impedance(TWIN, FREQUENCY), jb.impedance(Arcs(), FREQUENCY))
    for path, truth in jb.parameters(Arcs()).items():
        assert abs(result.parameters[path] - truth) < 4 * result.standard_errors[path] < 0.05 * truth
    assert not result.alternatives
    assert result.degrees_of_freedom == 2 * 25 + 2 * np.sum(FREQUENCY < 30) - 4
    assert 0.003 < result.noise["second_harmonics"] < 0.015 and result.second_harmonic_errors[0] < 0.03


def test_a_result_keeps_shows_and_plots_it(result, tmp_path):
    jb.save(result, tmp_path / "fit.json")
    loaded = jb.load(tmp_path / "fit.json", template=TWIN)
    np.testing.assert_allclose(loaded.second_harmonics[0], jb.second_harmonic(result.model, FREQUENCY))
    assert "Second harmonics: mean error" in loaded.summary()
    for figure in jb.plot.second_harmonic(loaded), jb.plot.second_harmonic(result.data, result.model):
        points, line = figure.axes[0].lines[:2]
        np.testing.assert_allclose(points.get_xdata(), 1e6 * result.data[0].second_harmonic.real)
        np.testing.assert_allclose(line.get_ydata(), -1e6 * result.second_harmonics[0].imag)
    assert len(jb.plot.second_harmonic(TWIN, frequency=FREQUENCY).axes[0].lines[0].get_xdata()) == 25
    jb.plot.nyquist(result)
    plt.close("all")


def test_a_circuit_fits_the_first_harmonic_alone(spectra):
    result = jb.fit(jb.Circuit("p(R1,C1)-p(R2,C2)"), spectra)
    assert result.second_harmonics == (None,) and result.errors[0] < 0.02
    with pytest.raises(ValueError, match="none was fitted"):
        jb.plot.second_harmonic(result)


def test_a_fit_that_failed_among_many_has_no_second_harmonic_of_another(spectra):
    spoilt = dataclasses.replace(spectra[0], impedance=0 * spectra[0].impedance)
    with pytest.warns(UserWarning, match="1 of 2 fits failed"):
        good, bad = jb.fit_many(TWIN, [spectra, [spoilt]], FREE, starts=8)
    assert good.second_harmonic_errors.size == 1 and bad.second_harmonic_errors.size == 0
