"""A measured second harmonic in a spectrum, in files and in tables."""

import pickle

import numpy as np
import pytest

import jaxbatt as jb

Z = {"frequency": [100.0, 1.0, 0.01], "z_real": [0.01, 0.02, 0.03], "z_imag": [-0.001, -0.002, -0.003]}
Z2 = np.array([np.nan, 1e-4 - 2e-4j, -3e-4 + 4e-4j])


def spectrum(**more):
    return jb.Spectrum(Z["frequency"], np.array(Z["z_real"]) + 1j * np.array(Z["z_imag"]), 0.5, **more)


@pytest.mark.parametrize("sigma", [None, 1e-6, [1e-6, 2e-6, 3e-6]])
def test_it_survives_files_and_copies_with_its_gaps(tmp_path, sigma):
    given = spectrum(second_harmonic=Z2, second_harmonic_sigma=sigma)
    jb.save(given, tmp_path / "saved.json")
    assert jb.load(tmp_path / "saved.json") == given == pickle.loads(pickle.dumps(given)) != spectrum()
    for name in "table.csv", "table.xlsx":
        jb.write_table([given, spectrum()], tmp_path / name)
        assert jb.read_spectra(tmp_path / name) == [given, spectrum()]


def test_a_window_keeps_its_part_of_it():
    given = spectrum(second_harmonic=Z2, second_harmonic_sigma=[1.0, 2.0, 3.0])
    assert given.between(0.1).second_harmonic[1] == Z2[1]
    assert given.between(0, 10).second_harmonic_sigma.tolist() == [2.0, 3.0]
    assert given.between(10).second_harmonic is None


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"z2_real_ohm_per_a": Z2.real, "z2_imag_ohm_per_a": Z2.imag}, {}),
        ({"Re(Z2)/(mOhm/A)": 1e3 * Z2.real, "-Im(Z2)/(mOhm/A)": -1e3 * Z2.imag}, {}),
        ({"Z₂' (Ω/A)": Z2.real, "Z₂'' (Ω/A)": Z2.imag}, {}),
        ({"second_harmonic": Z2}, {}),
        ({"Z2r (Ohm/mA)": Z2.real / 1e3, "Z2i (Ohm/mA)": Z2.imag / 1e3}, {}),
        ({"2nd harmonic real": Z2.real, "2nd harmonic imag": Z2.imag}, {}),
        ({"Z2 real (mOhm/A)": 1e3 * Z2.real, "Z2 imag": 1e3 * Z2.imag}, {"units": {"z2": "mohm/A"}}),
        (
            {"a": 1e3 * Z2.real, "b": 1e3 * Z2.imag},
            {"columns": {"z2_real": "a", "z2_imag": "b"}, "units": {"z2": "mohm/A"}},
        ),
    ],
)
def test_it_is_read_under_its_usual_headings(columns, options):
    (read,) = jb.read_spectra(Z | columns, **options)
    np.testing.assert_allclose(read.second_harmonic, Z2)
    np.testing.assert_array_equal(read.impedance, spectrum().impedance)


def test_the_impedance_of_a_second_channel_is_not_taken_for_it():
    (read,) = jb.read_spectra(Z | {"Re(Z2)/Ohm": Z["z_real"], "-Im(Z2)/Ohm": Z["z_imag"]})
    assert read.second_harmonic is None


@pytest.mark.parametrize(
    ("headings", "message"),
    [
        (("z_real", "z_imag", "Z2 real (mOhm/A)", "Z2 imag"), "'Z2 imag' gives no unit"),
        (("Re Z (mOhm)", "Im Z (mOhm)", "Z2 real", "Z2 imag"), "'Z2 real' gives no unit"),
        (("z_real", "z_imag", "|Z2| (Ohm/A)", "Phase(Z2) (deg)"), "may hold a second harmonic"),
    ],
)
def test_one_that_cannot_be_read_for_sure_is_left_out_with_a_warning(headings, message):
    first = spectrum()
    columns = first.impedance.real, first.impedance.imag, Z2.real, Z2.imag
    with pytest.warns(UserWarning, match=message):
        (read,) = jb.read_spectra({"frequency": first.frequency} | dict(zip(headings, columns, strict=True)))
    assert read.second_harmonic is None


def test_faults_name_their_cause():
    with pytest.warns(UserWarning, match="not the other part of the second harmonic"):
        jb.read_spectra(Z | {"z2_real": Z2.real})
    with pytest.warns(UserWarning, match="holds no plain number"):
        jb.read_spectra(Z | {"z2_real": ["0.1", "(0.2)", ""], "z2_imag": [1, 2, 3]})
    with pytest.raises(ValueError, match="one second_harmonic for each frequency"):
        spectrum(second_harmonic=Z2[:2])
    with pytest.raises(ValueError, match="second_harmonic must be finite"):
        spectrum(second_harmonic=[np.inf, 0, 0])
    with pytest.raises(ValueError, match="which is missing"):
        spectrum(second_harmonic_sigma=1.0)


def test_a_measured_table(data_dir):
    spectra = jb.read_spectra(data_dir / "nmc_fresh_aged" / "second_harmonic.csv", temperature=298.15)
    assert len(spectra) == 30 and spectra[0].labels == {"state": "fresh", "replicate": 1}
    assert spectra[0].second_harmonic[0] == -0.001193988 + 0.0004680501j
