import dataclasses

import jax
import numpy as np
import pytest

import jaxbatt as jb
from tests.fitting.circuits import ARC_BOUNDS, FREQUENCY, WRONG, Arc, Table, arc_spectra, flat

SOC = [0.1, 0.3, 0.5, 0.8]
SPECTRA = [
    arc_spectra(
        Arc(resistance=0.02 + 0.01 * soc**2), soc=soc, noise=0.003, seed=at, labels={"cell": "AB"[at % 2]}
    )[0]
    for at, soc in enumerate(SOC)
]
CIRCUIT = jb.Circuit("R0-p(R1,C1)")
RECIPES = {"compiled": (WRONG, ARC_BOUNDS), "on the host": (CIRCUIT, None)}


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_fold_equals_a_fit_without_its_group_also_from_a_file(recipe, tmp_path):
    model, free = RECIPES[recipe]
    result = jb.fit(model, SPECTRA, free)
    jb.save(result, tmp_path / "fit.json")
    validation = jb.cross_validate(jb.load(tmp_path / "fit.json", template=model))
    for at, spectrum in enumerate(SPECTRA):
        alone = jb.fit(model, SPECTRA[:at] + SPECTRA[at + 1 :], free).model
        z = np.asarray(jb.impedance(alone, FREQUENCY))
        assert validation.errors[at] == pytest.approx(np.mean(np.abs(z / spectrum.impedance - 1)), rel=1e-4)
    assert (validation.errors > result.errors).all() and validation.converged.all()
    jb.save(validation, tmp_path / "validation.json")
    assert jb.load(tmp_path / "validation.json").summary() == validation.summary()


@pytest.mark.parametrize("fixed", [None, pytest.param({"lead": 0.001}, marks=pytest.mark.slow)])
def test_folds_profiles_and_data_of_about_the_same_size_compile_nothing_after_the_fit(caplog, fixed):
    result = jb.fit(WRONG, SPECTRA, ARC_BOUNDS, fixed=fixed)
    with jax.log_compiles():
        jb.fit_many(WRONG, [[each.between(0.2) for each in [*SPECTRA, SPECTRA[0]]]], ARC_BOUNDS, fixed=fixed)
        jb.profile_likelihood(result, names="series")
        jb.cross_validate(result, "cell")
        jb.cross_validate(result, "spectrum", fresh=True)
    assert not [record for record in caplog.records if "Compiling" in record.message]


@pytest.mark.parametrize("weights", ["modulus", "unit"])
@pytest.mark.parametrize("recipe", RECIPES)
def test_a_corrupt_spectrum_changes_nothing_that_a_fresh_search_predicts_for_it(recipe, weights):
    model, free = RECIPES[recipe]
    corrupt = list(SPECTRA)
    corrupt[2] = dataclasses.replace(SPECTRA[2], impedance=300 * SPECTRA[2].impedance[::-1])
    clean, spoilt = (
        jb.cross_validate(jb.fit(model, s, free, weights), fresh=True) for s in (SPECTRA, corrupt)
    )
    np.testing.assert_array_equal(spoilt.predictions[2], clean.predictions[2])
    assert not np.allclose(spoilt.predictions[1], clean.predictions[1], rtol=1e-3, atol=0)


def test_interpolation_is_linear_between_neighbours_at_the_same_temperature():
    spectra = [flat(k / 300 + soc**2, soc, temperature=k + soc / 2) for k in (270, 300, 330) for soc in SOC]
    result = jb.fit(jb.Circuit("R0"), spectra)
    by_soc, by_temperature = jb.cross_validate(result), jb.cross_validate(result, "temperature")
    # A chord lies above x² by the product of the distances to its ends.
    expected = [np.nan, 0.2 * 0.2 / 1.09, 0.2 * 0.3 / 1.25, np.nan]
    np.testing.assert_allclose(by_soc.interpolation_errors[4:8], expected)
    np.testing.assert_allclose(
        by_temperature.interpolation_errors, np.repeat([np.nan, 0, np.nan], 4), atol=1e-14
    )
    assert by_temperature.folds.tolist() == [0] * 4 + [1] * 4 + [2] * 4
    assert "does not beat plain interpolation" in by_soc.summary()
    assert list(jb.to_table(by_soc)["left_out_error"]) == list(by_soc.errors)
    points = jb.plot.cross_validation(by_soc).axes[0].lines[2]
    np.testing.assert_allclose(points.get_xydata(), 100 * np.c_[SOC * 3, by_soc.errors])


def test_the_history_tells_spectra_apart_as_a_label_does():
    ways = {"charge": 1.0, "discharge": 2.0}
    spectra = [dataclasses.replace(flat(ways[way] + soc, soc), reached_by=way) for way in ways for soc in SOC]
    result = jb.fit(jb.Circuit("R0"), spectra)
    np.testing.assert_allclose(jb.cross_validate(result).interpolation_errors[[1, 2, 5, 6]], 0, atol=1e-14)
    validation = jb.cross_validate(result, "reached_by")
    assert validation.folds.tolist() == [0] * 4 + [1] * 4
    assert "SOC 0.3 reached_by=discharge" in validation.summary()
    assert list(jb.to_table(validation)["reached_by"]) == [s.reached_by for s in spectra]
    assert [x.get_text() for x in jb.plot.cross_validation(validation).axes[0].get_xticklabels()] == [*ways]


def test_a_knot_that_only_the_left_out_spectrum_informs_does_not_keep_its_value():
    model = Table(jb.Curve([0.0, 0.5, 1.0], [1.0, 1.0, 1.0], method="linear"))
    result = jb.fit(model, [flat(2.0, 0.0), flat(4.0, 0.5), flat(8.0, 1.0)], {"curve.y": (0.1, 10)})
    validation = jb.cross_validate(result)
    np.testing.assert_allclose(validation.errors, [1 / 2, 3 / 4, 7 / 8])
    assert "Only the spectra of one fold inform curve.y[0]" in validation.summary()


def test_what_cannot_be_validated_is_refused_with_the_cause():
    result = jb.fit(CIRCUIT, SPECTRA)
    assert [
        label.get_text()
        for label in jb.plot.cross_validation(jb.cross_validate(result, "cell")).axes[0].get_xticklabels()
    ] == ["A", "B"]
    for fitted, by, message in [
        (result, "temperature", "Too few groups.*at least 3.*form 1"),
        (jb.fit(CIRCUIT, SPECTRA[:2]), "soc", "Too few groups.*form 2"),
        (jb.fit(CIRCUIT, SPECTRA[0]), "spectrum", "Too few groups.*at least 2"),
        (result, "age", r"has none.*\['cell', 'soc', 'spectrum', 'temperature'\]"),
        (jb.fit(CIRCUIT, [flat(1.0)] * 3), "soc", "by 'soc', as Spectrum.* has none"),
        (jb.fit(WRONG, SPECTRA, {"series": jb.Free(0, 1, per="soc")}), "soc", "nothing predicts it"),
    ]:
        with pytest.raises(ValueError, match=message):
            jb.cross_validate(fitted, by)
    with pytest.raises(TypeError, match="takes the result of"):
        jb.cross_validate(CIRCUIT)
