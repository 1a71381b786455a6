import ast
import io
import os
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import jaxbatt as jb
from jaxbatt._data.reading.formats import limits

F = np.logspace(3, -1, 9)
SMALL = "f,Zre,Zim\n100,2,-1\n10,3,-2\n1,4,-1\n"


def battery(f):
    return 0.015 + 0.02 / (1 + 1j * np.asarray(f) / 30)


def lengths(frequency, **columns):
    return [len(s) for s in jb.read_spectra({"f": frequency, "z": battery(frequency), **columns})]


def test_sweeps_are_told_apart_by_their_frequencies():
    rng = np.random.default_rng(0)
    assert lengths(np.r_[F, F, F[:2]]) == [9, 9, 2]
    assert lengths(np.r_[F, F[::-1]]) == [9, 9]
    assert lengths(np.r_[F, F[1:] * 1.3]) == [9, 8]
    assert lengths(np.r_[F[:3], F[:3]]) == [3, 3]
    assert lengths(np.r_[rng.permutation(F), rng.permutation(F)]) == [9, 9]


def test_one_sweep_stays_whole_in_any_order():
    rng = np.random.default_rng(0)
    dense = np.logspace(3, -1, 20)
    for frequency in (
        *(rng.permutation(grid) for grid in (F, dense) for _ in range(50)),
        np.r_[dense[::2], dense[1::2]],
        np.r_[dense[10:], dense[:10]],
        np.r_[F, F[4]],
        np.repeat(F, 2),
    ):
        assert lengths(frequency) == [len(frequency)]


def test_readings_that_drift_do_not_split_a_sweep():
    flicker = 25 + np.arange(18) % 2 / 10
    assert lengths(np.r_[F, F], temperature=flicker, range=np.tile(F > 10, 2)) == [9, 9]
    assert lengths(F, soc=np.linspace(0.5, 0.49, 9), cell=["A"] * 8 + ["a"]) == [9]


def test_interleaved_sweeps_are_told_apart_by_any_column():
    frequency = np.repeat(F, 2)
    assert lengths(frequency, age=[0, 500] * 9) == [9, 9]
    assert lengths(F[:8], soc=[0.1, 0.2] * 4) == [4, 4]
    with pytest.warns(UserWarning, match="add a column 'spectrum'"):
        assert lengths(np.random.default_rng(1).permutation(np.repeat(F, 3))) == [27]


def test_tables_under_repeated_headings(write):
    first, second = jb.read_spectra(write(f"SOC 10\n{SMALL}\nSOC 20\nZim (mohm);Zre (mohm);f\n-1;2;100\n"))
    assert (len(first), second.impedance.tolist()) == (3, [0.002 - 0.001j])


def test_spectra_side_by_side(write):
    text = "Fresh,,,,,Aged,,,\nsoc,f,Zre,Zim,,soc,f,Zre,Zim\n0.1,10,2,-1,,0.2,20,3,-2\n0.1,1,4,-1,,,,,\n"
    expected = [jb.Spectrum([10, 1], [2 - 1j, 4 - 1j], 0.1), jb.Spectrum([20], [3 - 2j], 0.2)]
    assert jb.read_spectra(write(text)) == expected


def test_a_pattern_reads_files_in_the_order_of_their_numbers(write, tmp_path):
    names = ["soc_0.25.csv", "soc_0.5.csv", "soc_2.csv", "soc_10.csv"]
    for name in names:
        write(SMALL, name)
    for source in tmp_path / "*.csv", tmp_path.glob("*.csv"), [tmp_path / name for name in names]:
        spectra = jb.read_spectra(source, soc=[0.1, 0.2, 0.3, 0.4])
        assert [s.labels["file"] for s in spectra] == names
        assert [s.soc for s in spectra] == [0.1, 0.2, 0.3, 0.4]
    with pytest.raises(FileNotFoundError, match="No file matches"):
        jb.read_spectra(tmp_path / "*.dta")
    with pytest.raises(IsADirectoryError, match="with a pattern"):
        jb.read_spectra(tmp_path)


def test_a_given_soc_fills_gaps_and_never_replaces_one_silently(write):
    without, own = write(SMALL), write("soc,f,Zre,Zim\n0.1,1,2,-1\n0.2,1,2,-1\n")
    assert [s.soc for s in jb.read_spectra([without, own], soc=0.9)] == [0.9, 0.1, 0.2]
    with pytest.raises(ValueError, match="different ones of their own"):
        jb.read_spectra(own, soc=0.1)
    with pytest.warns(UserWarning, match=r"has soc 0.1, but 0.3 was given"):
        assert [s.soc for s in jb.read_spectra(own, soc=[0.3, 0.4])] == [0.3, 0.4]
    with pytest.raises(ValueError, match="3 values, but 2 spectra"):
        jb.read_spectra(own, soc=[0.1, 0.2, 0.3])
    with pytest.raises(ValueError, match=r"pass 0\.5"):
        jb.read_spectra(without, soc=50)


AMBIGUOUS = [
    ("a,b,c\n1500,2,-1\n", "columns=", {"columns": {"frequency": "a", "z_real": "B", "z_imag": 2}}),
    ("a,b (mohm),-c (mohm)\n1500,2000,1000\n", "columns=", {"columns": ["f", "z_real", "z_imag"]}),
    ("a,b_mohm,-c/mΩ\n1500,2e3,1e3\n", "columns=", {"columns": {"frequency": 0, "z_real": 1, "z_imag": 2}}),
    ("7,2,1,1.5\n", "columns=", {"columns": [None, "Z'", "-Z''", "f (kHz)"]}),
    ("f,Zre,Zim,Zre\n1500,2,-1,5\n", "columns=", {"columns": {"z_real": 1}}),
    (
        "f,Zre1,Zim1,Zre2,Zim2\n1500,5,-5,2,-1\n",
        "columns=",
        {"columns": {"z_real": "Zre2", "z_imag": "Zim2"}},
    ),
    ("f;Zre;Zim\n1,500;2;-1\n", "decimal=", {"decimal": "."}),
    ("f,Z' (Ω cm²),Z'' (Ω cm²)\n1500,4,-2\n", "units=", {"units": {"impedance": 0.5}}),
    ("f,Zre,Zim\nHz,ohm.cm2,ohm.cm2\n1500,4,-2\n", "units=", {"units": {"impedance": 0.5}}),
    ("f,Zre/1e-3 Ohm,Zim/1e-3 Ohm\n1500,2e3,-1e3\n", "units=", {"units": {"impedance": 1e-3}}),
    ("f,Zre / 10 Ohm,Zim / 10 Ohm\n1500,0.2,-0.1\n", "units=", {"units": {"impedance": 10}}),
    ("f,Zre,Zim\nunit: kHz,,\n1.5,2,-1\n", "units=", {"units": {"frequency": "kHz"}}),
    ("f,Zre (mohm),Zim\n1500,2000,-1000\n", "units=", {"units": {"impedance": "mohm"}}),
    ("All in mOhm\nf,Zre,Zim\n1500,2000,-1000\n", "units=", {"units": {"impedance": "mΩ"}}),
    (f"f,|Z|,phase\n1500,{5**0.5},{np.angle(2 - 1j)}\n", "units=", {"units": {"phase": "rad"}}),
    ("f,Zre,Zim,soc\n1500,2,-1,1.5\n", "units=", {"units": {"soc": "%"}}),
    ("f,Zre,Zim,T (K)\n1500,2,-1,25\n", "temperature=", {"units": {"temperature": "°C"}}),
    (
        "f,Zre,Zim\n10,nan,-1\n1500,2,-1\n",
        "line 2.*'Zre' holds 'nan'.*skip_bad_rows=",
        {"skip_bad_rows": True},
    ),
    ("f,Zre,Zim\n10,2,5,-1\n1500,2,-1\n", "line 2 does not have one cell", {"skip_bad_rows": True}),
]


@pytest.mark.parametrize(("text", "message", "remedy"), AMBIGUOUS)
def test_doubt_is_refused_with_the_argument_that_settles_it(write, text, message, remedy):
    with pytest.raises(ValueError, match=message):
        jb.read_spectra(write(text))
    (spectrum,) = jb.read_spectra(write(text), **remedy)
    assert spectrum.frequency.tolist() == [1500]
    np.testing.assert_allclose(spectrum.impedance, [2 - 1j], rtol=1e-15)


def test_pandas_numbering_does_not_hide_a_second_spectrum():
    with pytest.raises(ValueError, match="several columns"):
        jb.read_spectra(pd.read_csv(io.StringIO("f,Zre,Zim,Zre,Zim\n1,2,-1,3,-2\n")))


def test_bare_columns_are_taken_only_for_frequency_and_the_two_parts():
    z = battery(F)
    assert jb.read_spectra(np.c_[F, z.real, z.imag]) == [jb.Spectrum(F, z)]
    for columns in (F, abs(z), np.angle(z, deg=True)), (F, abs(z), np.angle(z)), (z.real, -z.imag, F):
        with pytest.raises(ValueError, match="without headings"):
            jb.read_spectra(np.column_stack(columns))


def test_a_flipped_sign_is_warned_of():
    table = {"f": F, "Zre": battery(F).real, "Zim": -battery(F).imag}
    with pytest.warns(UserWarning, match="imag_sign=-1") as caught:
        jb.read_spectra(table)
    assert caught[0].filename == __file__
    assert jb.read_spectra(table, imag_sign=-1) == [jb.Spectrum(F, battery(F))]
    assert jb.read_spectra(table, imag_sign=1) == [jb.Spectrum(F, battery(F).conj())]
    inductive = np.array([6000, 4000, 2000])
    assert len(jb.read_spectra((inductive, 0.02 + 1e-6j * inductive))) == 1


@pytest.mark.parametrize("text", ["f,Zre,Zim,T_set/°C\n1,2,-1,40\n", "# Temperature: 40 C\n" + SMALL])
def test_a_temperature_that_is_not_understood_is_not_lost_silently(write, text):
    with pytest.warns(UserWarning, match=r"taken to be 298\.15 K"):
        jb.read_spectra(write(text))
    assert jb.read_spectra(write(text), temperature=313.15)[0].temperature == 313.15


def test_a_frame_with_a_row_of_units():
    frame = pd.read_csv(io.StringIO("f,Zre,Zim,n\nkHz,mOhm,mOhm,\n1,20,-5,\n"))
    assert jb.read_spectra(frame) == [jb.Spectrum([1000], [0.02 - 0.005j])]


def test_milli_and_mega():
    def real(heading):
        return jb.read_spectra({"f": [1], heading: [2], "Zim (ohm)": [-1]})[0].impedance.real.item()

    assert (real("Zre (MOhm)"), real("Z' (MΩ)"), real("zre_mohm")) == (2e6, 2e6, 2e-3)
    with pytest.warns(UserWarning, match="milli, not mega"):
        assert real("Z_REAL_MOHM") == 2e-3


@pytest.mark.parametrize("end", ["0.1,5", "0.1,5,-1e", "0.1,,\n0.01,,\n", "0.1,nan,nan\n"])
def test_an_aborted_run_keeps_its_points(write, end):
    with pytest.warns(UserWarning, match="line 5.*cut short"):
        assert jb.read_spectra(write(SMALL + end)) == jb.read_spectra(write(SMALL))


def test_a_cut_within_the_last_number_is_warned_of(write):
    with pytest.warns(UserWarning, match="line 5: the file stops at '-1.50'"):
        jb.read_spectra(write("f,Zre,Zim\n" + "".join(f"{f},2,-1.50E-03\n" for f in (4, 3, 2)) + "1,2,-1.50"))


@pytest.mark.parametrize(
    "row", ["x,3,-2", "10,3", "10;3;-2", "ab,cd,ef", "1_0,3,-2", "10,3,-inf", "-10,3,-2"]
)
def test_a_damaged_row_is_never_lost_silently(write, row):
    for line, original in (2, "100,2,-1"), (3, "10,3,-2"):
        if (line, row) != (2, "ab,cd,ef"):  # that is a second row of headings
            with pytest.raises(ValueError, match=f"line {line}"):
                jb.read_spectra(write(SMALL.replace(original, row)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"imag": "Zim"}}, "key 'imag'.*z_imag"),
        ({"columns": {"soc": "charge"}}, "no column 'charge'"),
        ({"columns": ["f", "z_real"]}, "3 columns, but columns= names 2"),
        ({"units": {"frequency": "ohm"}}, "such as 'kHz'"),
        ({"imag_sign": 0}, "1 or -1"),
        ({"decimal": ";"}, "decimal must be"),
        ({"encoding": "latin-99"}, "encoding must be"),
    ],
)
def test_bad_arguments(write, options, message):
    with pytest.raises(ValueError, match=message):
        jb.read_spectra(write(SMALL), **options)


def test_limits(write, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="limit is 100,000"):
        jb.read_spectra(write("1," * 60_000))
    monkeypatch.setattr(limits, "MAX_CELLS", 8)
    with pytest.raises(ValueError, match="9 cells, and the limit is 8"):
        jb.read_spectra(write(SMALL))
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    with zipfile.ZipFile(path := tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 20_000)
    with pytest.raises(ValueError, match="20,000 bytes once unpacked"):
        jb.read_spectra(path)
    monkeypatch.setattr(limits, "MAX_BYTES", 10)
    with pytest.raises(ValueError, match="bytes, and the limit is 10"):
        jb.read_spectra(write(SMALL))


@pytest.fixture
def two_files(tmp_path):
    for name in "low.CSV", "high.CSV":
        (tmp_path / name).write_text("f,Zreal,Zimag\n100,0.01,-0.001\n1,0.02,-0.002\n")
    return tmp_path


def test_conditions_may_be_given_by_file_name_or_path(two_files):
    soc, kelvin = {"low.CSV": 0.2, "high.CSV": 0.8}, {two_files / "low.CSV": 280, "high.CSV": 300}
    spectra = jb.read_spectra(two_files / "*.CSV", soc=soc, temperature=kelvin)
    assert [(s.labels["file"], s.soc, s.temperature) for s in spectra] == [
        ("high.CSV", 0.8, 300),
        ("low.CSV", 0.2, 280),
    ]
    assert jb.read_spectra(two_files / "low.CSV", soc=soc)[0].soc == 0.2
    with pytest.raises(ValueError, match=r"soc has no entry for .*high\.CSV"):
        jb.read_spectra(two_files / "*.CSV", soc={"low.CSV": 0.2})


@pytest.mark.skipif(os.name == "nt", reason="Windows ignores case")
def test_a_pattern_in_the_wrong_case_is_pointed_out(two_files):
    with pytest.raises(FileNotFoundError, match=r"case differ: there is 'high\.CSV'"):
        jb.read_spectra(two_files / "*.csv")


@pytest.mark.parametrize(
    "text",
    [
        "f/Hz\t|Z|/Ohm\tPhase(Z)/deg\tRe(Zce)/Ohm\t-Im(Zce)/Ohm\tPhase(Zce)/deg\n10\t5\t-36.86989765\t1\t2\t-9\n",
        "f,Z'(a),Z''(b),Z-Mag,VMag,IMag\n10,4,-3,5,0.003,0.2\n",
        "Frequency / Hz,Real Impedance / ohm,Imaginary Impedance / ohm\n10,4,-3\n",
    ],
    ids=["the counter electrode", "the size of the current", "Battery Data Format"],
)
def test_other_quantities_are_not_taken_for_the_impedance(write, text):
    for units in None, {"impedance": "ohm"}:
        np.testing.assert_allclose(jb.read_spectra(write(text), units=units)[0].impedance, [4 - 3j])


def test_the_names_that_are_advised_for_bare_columns_give_the_spectrum():
    z = battery(F)
    polar = abs(z), np.angle(z, deg=True)
    for columns in (
        (F, z.real, z.imag, *polar),
        (z.real, z.imag, F),
        (np.arange(9), F, z.real, z.imag),
        (F, *polar),
    ):
        with pytest.raises(ValueError, match="look like columns=") as caught:
            jb.read_spectra(np.column_stack(columns))
        names = ast.literal_eval(re.search(r"columns=(\[.*\])", str(caught.value))[1])
        np.testing.assert_allclose(jb.read_spectra(np.column_stack(columns), columns=names)[0].impedance, z)


def test_a_japanese_label_is_not_garbled_silently(write):
    path = write("f,Zre,Zim,cell\n1,2,-3,試験セル\n", encoding="cp932")
    with pytest.warns(UserWarning, match="encoding="):
        jb.read_spectra(path)
    assert jb.read_spectra(path, encoding="cp932")[0].labels == {"cell": "試験セル"}
