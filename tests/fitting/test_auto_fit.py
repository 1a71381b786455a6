import dataclasses

import jax
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._fitting.unknowns.usual import observe
from jaxbatt._parameters.scaled import Trend
from jaxbatt._recipes.auto import parts, selection, verb

CELL, MESH = jb.cells.chen2020(), jb.Mesh(4, 2, 4, 8)
GROUPED = jb.replace(jb.GroupedSPMe.from_cell(CELL, MESH), {"series_resistance": 0.01})
FREQUENCY, SOC = np.geomspace(3e3, 1e-3, 24), np.linspace(0.1, 0.9, 5)
NOISE = 0.003
NOISE_ALONE = NOISE * np.sqrt(np.pi / 2)
FILM = jb.SEIModel(series_resistance=0.02, cpe_coefficient=0.3)


def measure(model, seed=0, frequency=FREQUENCY, soc=SOC):
    return jb.synthetic_spectra(model, frequency, soc, noise=NOISE, seed=seed)


def kept(result):
    return [trial["part"] for trial in result.validation.trials[1:] if trial["verdict"] == "kept"]


def sloping_film():
    conductivity = Trend(2e-6, [0.5], [0.1, 0.9])
    return measure(jb.replace(FILM, {"conductivity": conductivity}), frequency=np.geomspace(1e4, 10, 24))


def test_a_trend_is_a_legendre_series_that_levels_off():
    trend = Trend(2.0, [0.3, -0.2, 0.1], [0.8, 0.2], [1e4, 0.0], 300.0)
    x = np.array([0.8, 0.6, 0.5, 0.2])
    u = np.tanh(0.8 * (0.5 - x) / 0.3) / np.tanh(0.8)
    slopes = [0, 0.3 + 1e4 * (1 / 280 - 1 / 300) / 8.314462618, -0.2, 0.1]
    np.testing.assert_allclose(trend(x, 280.0), 2 * np.exp(np.polynomial.legendre.legval(u, slopes)))
    assert trend(50.0, 300.0) == trend(500.0, 300.0)


def test_a_series_resistance_that_follows_the_soc_adds_its_ohms_to_the_voltage_and_the_spectrum():
    sloping = jb.replace(GROUPED, {"series_resistance": jb.Curve([0.0, 1.0], [0.02, 0.01])})
    kelvin, rest = np.float64(298.15), jax.jit(lambda soc: GROUPED.rest_state(soc, 298.15))(0.25)
    volts = jax.jit(lambda: [model.voltage(rest, 2.0, kelvin) for model in (sloping, GROUPED)])()
    assert volts[0] - volts[1] == pytest.approx(2.0 * 0.0075)
    more = jb.impedance(sloping, FREQUENCY, SOC) - jb.impedance(GROUPED, FREQUENCY, SOC)
    np.testing.assert_allclose(more, np.outer(0.01 * (1 - SOC), np.ones(24)), atol=1e-12)


@pytest.mark.slow
def test_it_finds_a_trend_tells_of_it_and_hands_back_its_recipe(tmp_path, capsys):
    result = jb.auto_fit(jb.SEIModel(), sloping_film(), progress=True)
    assert kept(result) == ["trend of the conductivity in SOC"]
    assert "left out: trend of the conductivity in SOC, kept" in capsys.readouterr().err
    assert result.parameters["conductivity.slopes"] == pytest.approx([0.5], abs=0.02)
    assert result.validation.errors.mean() < 1.2 * NOISE_ALONE
    jb.save(result, tmp_path / "fit.json")
    loaded = jb.load(tmp_path / "fit.json")
    assert loaded.summary() == result.summary()
    assert "fits no better" in loaded.summary() and "stopped because what is left" in loaded.summary()
    np.testing.assert_allclose(jb.cross_validate(loaded).errors, result.validation.errors, rtol=1e-4)
    assert jb.fit(**loaded.recipe).cost == pytest.approx(result.cost, rel=1e-6)
    assert jb.plot.cross_validation(result).axes[0].get_xlabel() == "SOC (%)"


@pytest.mark.slow
def test_an_interruption_gives_the_best_model_so_far(monkeypatch):
    def interrupt(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(selection.Selection, "_revise", interrupt)
    with pytest.warns(UserWarning, match="interrupted"):
        result = jb.auto_fit(jb.SEIModel(), sloping_film())
    assert result.validation.stopped == "it was interrupted" and result.errors.mean() < 1.2 * NOISE_ALONE


def test_an_interruption_after_the_trials_loses_nothing(monkeypatch):
    calls = []

    def interrupted_once(*arguments, **settings):
        calls.append(None)
        if len(calls) == 1:
            raise KeyboardInterrupt
        return jb.cross_validate(*arguments, **settings)

    monkeypatch.setattr(verb, "cross_validate", interrupted_once)
    spectra = [jb.Spectrum([1.0, 10.0, 100.0], [ohms] * 3, soc) for soc, ohms in [(0, 9), (0.5, 10), (1, 9)]]
    assert jb.auto_fit(jb.Circuit("R0"), spectra, weights="unit").validation.errors[1] == pytest.approx(0.1)


def test_a_misfit_that_all_spectra_share_is_no_noise_though_its_neighbours_do_not_correlate():
    for seed in range(20):
        noise = NOISE * np.random.default_rng(seed).normal(size=(9, 60, 2)) @ [1, 1j]
        assert selection.is_noise(list(np.diff(noise)))
        assert not selection.is_noise(list(noise + 0.01 * 1j ** np.arange(60)))


def test_a_circuit_is_fitted_and_validated_as_it_is():
    spectra = [jb.Spectrum([1.0, 10.0, 100.0], [ohms] * 3, soc) for soc, ohms in [(0, 9), (0.5, 10), (1, 9)]]
    result = jb.auto_fit(jb.Circuit("R0"), spectra, weights="unit")
    assert result.validation.errors[1] == pytest.approx(0.1) and "no part" in result.validation.stopped
    assert jb.fit(**result.recipe).parameters["R0"] == pytest.approx(28 / 3)


def test_data_that_cannot_choose_a_model_is_refused_with_what_to_do():
    spectra = [jb.Spectrum([1.0, 10.0], [0.03, 0.02], soc) for soc in SOC]
    for model, data, message in [
        (GROUPED, spectra[0], r"at least three.*got 1.*jaxbatt\.fit\(model, data\)"),
        (GROUPED, [dataclasses.replace(s, soc=None) for s in spectra], "state of charge.*Pass soc="),
        (GROUPED, spectra[:2] * 2, "repeat one or two"),
        (jb.replace(GROUPED, {"capacity_ah": 5000.0}), spectra, "in A h .not mA h"),
    ]:
        with pytest.raises(ValueError, match=message):
            jb.auto_fit(model, data)


MODELS = {
    "grouped": GROUPED,
    "DFN": jb.DFN(CELL, MESH),
    "half cell": jb.HalfCell(jb.cells.mele2024(), MESH),
    "fractional": jb.FractionalECM(CELL),
    "thermal": jb.Thermal(jb.SPM(CELL, MESH), 70.0, 0.1),
    "aged": jb.Aged(GROUPED, lithium_loss=0.1, negative_loss=0.05),
    "lumped": jb.LumpedECM(jb.Curve([0.0, 0.5, 1.0], [3.2, 3.7, 4.2]), 3.0),
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=pytest.mark.slow if n == "grouped" else pytest.mark.exhaustive) for n in MODELS],
)
def test_the_parts_change_nothing_until_they_are_fitted_and_can_be_taken_out_again(name):
    model, kelvin = MODELS[name], np.array([[283.15], [298.15]])
    seen = observe(spectra := jb.synthetic_spectra(model, FREQUENCY, SOC, kelvin))
    whole, held = parts.extended(model, parts.on_offer(model, seen, SOC, []))
    assert len(held) > 10
    z = jb.impedance(whole, FREQUENCY, SOC, kelvin).reshape(len(spectra), -1)
    # Even a film without resistance moves a spectrum by 1e-4. A part must gain 3e-4 to be kept.
    np.testing.assert_allclose(z, [spectrum.impedance for spectrum in spectra], rtol=3e-4)
    assert list(jb.parameters(parts.without(whole, held))) == list(jb.parameters(model))


@pytest.mark.slow
def test_a_plain_cell_gets_no_part():
    guess = jb.replace(GROUPED, {"series_resistance": 0.03, "positive.diffusion_time": 500.0})
    for seed in range(3):
        result = jb.auto_fit(guess, measure(GROUPED, seed))
        assert not kept(result) and result.errors.mean() < 1.1 * NOISE_ALONE
    assert "There are no rest voltages" in result.validation.summary()


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("word", "changes"),
    [
        ("film", {"negative.film": jb.GroupedFilm(4e-3, 0.05)}),
        ("hysteresis", {"negative.hysteresis": jb.Hysteresis(gap=0.03, decay=30.0)}),
    ],
)
def test_a_part_that_the_cell_has_is_found(word, changes):
    result = jb.auto_fit(GROUPED, measure(jb.replace(GROUPED, changes)))
    assert [name for name in kept(result) if word in name]
    assert result.validation.errors.mean() < 1.3 * NOISE_ALONE


@pytest.mark.exhaustive
def test_an_aged_model_gets_its_part_and_keeps_its_losses():
    model = MODELS["aged"]
    truth = jb.replace(model, {"model.negative.film": jb.GroupedFilm(4e-3, 0.05)})
    result = jb.auto_fit(model, measure(truth, frequency=np.geomspace(3e3, 1e-3, 16), soc=[0.2, 0.5, 0.8]))
    assert [name for name in kept(result) if "film" in name]
    assert result.errors.mean() < 1.1 * NOISE_ALONE
    assert (result.model.lithium_loss, result.model.negative_loss) == (0.1, 0.05)
