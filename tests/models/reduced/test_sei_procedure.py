import dataclasses

import numpy as np
import pytest

import jaxbatt as jb

FREQUENCY = np.logspace(1, 4, 31)
SOC = [0.2, 0.8]
LABELS = {"age": "state", "order": ["fresh", "aged"]}
FRESH = jb.SEIModel(
    40e-9, jb.Curve([0.0, 1.0], [1e-6, 2e-6]), 1e-12, series_resistance=0.015, series_inductance=1e-7
)


def spectra(scale=1.0, **changes):
    """A fresh cell and an aged one, the aged first, so that only `order` tells which is older."""
    made = []
    for state, model in ("aged", jb.replace(FRESH, changes)), ("fresh", FRESH):
        for soc, z in zip(SOC, jb.impedance(model, FREQUENCY, SOC), strict=True):
            made.append(jb.Spectrum(FREQUENCY, scale * z, soc, labels={"state": state}))
    return made


@pytest.mark.slow
@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("scale", [1.0, 1e3], ids=["cylinder", "coin"])
def test_recovers_what_is_identifiable_and_names_the_rest(joint, scale):
    data = spectra(scale, thickness=90e-9, series_resistance=0.018)
    result = jb.fit_sei(jb.SEIModel(), data, joint=joint, **LABELS)
    assert result.converged and result.errors.max() < 1e-6
    np.testing.assert_allclose(
        result.parameters["series_resistance"], scale * np.array([0.015, 0.018]), rtol=1e-4
    )
    for spectrum, model in zip(data, result.models, strict=True):
        thickness = 40e-9 if spectrum.labels["state"] == "fresh" else 90e-9
        np.testing.assert_allclose(model.diffusion_time(), thickness**2 / 1e-12, rtol=1e-3)
        np.testing.assert_allclose(
            model.film_resistance(), scale * thickness / (2.5e-6 * (1 + spectrum.soc)), rtol=1e-3
        )
    assert {name.split("[")[0] for name in result.undetermined} == {
        "thickness",
        "conductivity",
        "diffusivity",
    }
    assert np.isinf(result.standard_errors["thickness"]).all()


@pytest.mark.slow
def test_a_tail_that_rises_is_fitted_as_a_lossy_inductance():
    truth = jb.replace(FRESH, {"series_inductance": 4e-7, "inductance_exponent": 0.8, "conductivity": 5e-6})
    result = jb.fit_sei(jb.SEIModel(), jb.synthetic_spectra(truth, FREQUENCY, 0.5, noise=0.0), joint=True)
    found = [result.model.inductance_exponent, result.model.series_inductance, result.model.film_resistance()]
    np.testing.assert_allclose(found, [0.8, 4e-7, 3.2e-3], rtol=1e-4)


@pytest.mark.slow
def test_a_held_diffusivity_determines_the_thickness_and_its_order_holds_against_the_data():
    known = jb.SEIModel(diffusivity=1e-12, series_inductance=1e-7)
    options = {"bounds": {"diffusivity": None, "series_inductance": None}, "joint": True, **LABELS}
    grown = jb.fit_sei(known, spectra(thickness=90e-9), **options)
    np.testing.assert_allclose(grown.parameters["thickness"], [40e-9, 90e-9], rtol=1e-4)
    assert not grown.undetermined
    shrunk = jb.fit_sei(known, spectra(thickness=30e-9, series_resistance=0.014), **options)
    for path in "thickness", "series_resistance":
        fresh, aged = shrunk.parameters[path]
        assert aged >= fresh


@pytest.mark.slow
@pytest.mark.parametrize("joint", [False, True])
def test_measured_cells_are_fitted_as_well_as_the_poster_fits_its_own(data_dir, joint):
    data = jb.read_spectra(data_dir / "nmc_fresh_aged" / "eis.csv")
    result = jb.fit_sei(jb.SEIModel(), data, cell="replicate", joint=joint, **LABELS)
    assert len(result.errors) == 30 and result.errors.mean() <= 0.0177
    assert all((s.frequency.min(), s.frequency.max()) == (10, 1e4) for s in result.data)
    for path in "thickness", "series_resistance":
        assert [key["state"] for key in result.groups[path]] == ["fresh", "aged"] * 3
        assert np.all(np.diff(np.reshape(result.parameters[path], (3, 2))) >= 0)
    assert {"thickness", "conductivity", "diffusivity"} <= {
        name.split("[")[0] for name in result.undetermined
    }


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, ValueError, r"Spectra 0 and 2 .* differ in \['state'\]"),
        ({"age": "state"}, ValueError, "not numbers"),
        ({"age": "cycles"}, ValueError, "no such label"),
        ({"order": ["fresh", "aged"]}, ValueError, "Pass age="),
        ({"bounds": {"thicknes": (1e-9, 1e-7)}, **LABELS}, ValueError, "Did you mean 'thickness'"),
        ({"bounds": {"thicknes": None}, **LABELS}, ValueError, "Did you mean 'thickness'"),
        ({"bounds": {"thickness": 1e-8}, **LABELS}, TypeError, "or None to hold"),
        ({"model": jb.ElectrolyteModel(300.0, 400.0)}, TypeError, "needs an SEIModel"),
        ({"data": [jb.RestVoltage(0.5, 3.7)]}, TypeError, "only an impedance"),
        ({"data": jb.Spectrum([0.1, 1.0], [0.03, 0.02])}, ValueError, "No point lies from 10"),
    ],
)
def test_bad_input_is_named(options, error, message):
    with pytest.raises(error, match=message):
        jb.fit_sei(**{"model": jb.SEIModel(), "data": spectra(), **options})


def test_spectra_at_two_temperatures_are_not_pooled():
    warm = spectra()[0]
    with pytest.raises(ValueError, match=r"differ in \['temperature'\]"):
        jb.fit_sei(jb.SEIModel(), [warm, dataclasses.replace(warm, temperature=273.15)])
