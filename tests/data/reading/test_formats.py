"""The formats that are not a table of text: small files of our own, and real ones against other readers."""

import datetime
import gzip
import io
import json
import struct
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

import jaxbatt as jb

F, Z = np.array([1000, 10, 0.125]), np.array([0.015 - 0.001j, 0.02 - 0.003j, 0.03 - 0.006j])
SPECTRUM = jb.Spectrum(F, Z)
RECORD = {
    "Time": np.array([0.0, 10, 20]),
    "Current": np.array([0.0, -2, -2]),
    "Voltage": np.array([4.1, 4, 3.9]),
}


def xls(sheets):
    """An old workbook. A cell may be a pair of its value and its format."""
    xlwt = pytest.importorskip("xlwt")
    pytest.importorskip("xlrd")
    book, file = xlwt.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                value, style = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.write(i, j, value, xlwt.easyxf(num_format_str=style))
    book.save(file)
    return file.getvalue()


def test_old_workbooks(write):
    bare = np.c_[F, Z.real, Z.imag].tolist()
    assert jb.read_spectra(write(xls({"Sheet1": bare}))) == [SPECTRUM]
    named = [["f", "Zre", "Zim", "SOC", "cell"]] + [[*row, (0.5, "0%"), 7] for row in bare]
    path = write(xls({"Notes": [["by", "us"]], "EIS": named}))
    assert (
        jb.read_spectra(path)
        == jb.read_spectra(path, sheet=1)
        == [jb.Spectrum(F, Z, 0.5, labels={"cell": 7})]
    )


def test_durations_past_a_day_and_dates_in_both_kinds_of_workbook(write):
    days, book, file = [0, 0.5, 1.25, 70], openpyxl.Workbook(), io.BytesIO()
    for row in [["Total Time", "I"], *([day, 0] for day in days)]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "h:mm:ss"
    book.save(file)
    start = datetime.datetime(2024, 3, 14, 9)
    dates = [[(start + datetime.timedelta(day), "M/D/YY h:mm"), 0] for day in days]
    old = [xls({"a": [["Time", "I"], *rows]}) for rows in (dates, [[(day, "h:mm:ss"), 0] for day in days])]
    for content in file.getvalue(), *old:
        assert jb.read_timeseries(write(content)).time.tolist() == [86400 * day for day in days]


def test_parquet_and_gzip(write):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(RECORD).assign(cell="A")
    expected = jb.TimeSeries(*RECORD.values(), labels={"cell": "A"})
    for content in frame.set_index("Time").to_parquet(), gzip.compress(frame.to_csv(index=False).encode()):
        assert jb.read_timeseries(write(content)) == expected


def matlab_7_3(path, fill):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:

        def store(name, array, kind="double"):
            dataset = file.create_dataset(name, data=np.atleast_2d(array).T)
            if kind:
                dataset.attrs["MATLAB_class"] = np.bytes_(kind)
            return dataset.ref

        fill(file, store, h5py)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path


def test_matlab_7_3_with_a_complex_matrix_and_text(tmp_path):
    def fill(file, store, h5py):
        store("eis/f", F)
        store("eis/Z", np.rec.fromarrays([[Z.real, 2 * Z.real], [Z.imag, 2 * Z.imag]], names="real,imag"))
        store("eis/cell", np.array([ord("A"), ord("1")], "u2"), "char")

    spectra = jb.read_spectra(matlab_7_3(tmp_path / "eis.mat", fill))
    assert spectra == [jb.Spectrum(F, n * Z, labels={"cell": "A1"}) for n in (1, 2)]


def test_a_cycle_is_chosen_from_an_array_of_structs_in_either_version(tmp_path):
    def fill(file, store, h5py):
        for name, column in RECORD.items():
            parts = [store(f"#refs#/{name}{n}", n * column) for n in (1, 2)]
            store(f"cycle/{name}", np.array(parts, h5py.ref_dtype), None)

    cycles = np.array(
        [tuple(n * v for v in RECORD.values()) for n in (1, 2)], [(name, object) for name in RECORD]
    )
    scipy.io.savemat(tmp_path / "old.mat", {"cycle": cycles})
    for path in tmp_path / "old.mat", matlab_7_3(tmp_path / "new.mat", fill):
        with pytest.raises(ValueError, match=r"2 different time series.*sheet='cycle\(1\)'"):
            jb.read_timeseries(path)
        assert jb.read_timeseries(path, sheet="cycle(1)") == jb.TimeSeries(*RECORD.values())
        assert jb.read_timeseries(path, sheet=1).time.tolist() == [0, 20, 40]
        with pytest.raises(ValueError, match="from 0 to 1"):
            jb.read_timeseries(path, sheet=2)


def test_matlab_7_3_is_held_to_the_limit_and_to_its_own_content(tmp_path):
    def huge(file, store, h5py):
        file.create_dataset("f", (10**6, 10**6), "f8", chunks=(10, 10))

    def linked(file, store, h5py):
        store("Time", RECORD["Time"])
        file["Current"] = h5py.ExternalLink(
            matlab_7_3(tmp_path / "other.mat", lambda _, put, __: put("I", F)), "I"
        )

    with pytest.raises(ValueError, match="more than the limit"):
        jb.read_spectra(matlab_7_3(tmp_path / "huge.mat", huge))
    with pytest.raises(ValueError, match=r"its variables are \['Time'\]"):
        jb.read_timeseries(matlab_7_3(tmp_path / "linked.mat", linked))


def test_a_matlab_file_of_one_row(tmp_path):
    scipy.io.savemat(path := tmp_path / "one.mat", {"meas": {name: v[1] for name, v in RECORD.items()}})
    assert jb.read_timeseries(path) == jb.TimeSeries([10], [-2], [4])


def palmsens(arrays):
    values = [
        {
            "ArrayType": kind,
            "Unit": {"Type": f"PalmSens.Units.{unit}"},
            "DataValues": [{"V": v} for v in column],
        }
        for (kind, unit), column in arrays.items()
    ]
    session = {"Type": "PalmSens.DataFiles.SessionFile", "Measurements": [{"DataSet": {"Values": values}}]}
    return (json.dumps(session, separators=",:") + "\ufeff").encode("utf-16")


IVIUM_BLOCK = "primary_data  \r\n3  \r\n3  \r\n" + "".join(
    f"{z.real}  {z.imag}\t{f} \r\n" for f, z in zip(F, Z, strict=True)
)
FRA_POINTS = "".join(f" {f}\n {z.real}\n {-z.imag}\n" + " 0.0\n" * 6 for f, z in zip(F, Z, strict=True))
VENDORS = {
    "Ivium": (
        "\0" * 16 + f"H\0\0\0\r\nMethod=Impedance\r\n{IVIUM_BLOCK}7\r\nosc_data\r\n1\r\n3\r\n1 2 3\r\n"
    ).encode(),
    "Eco Chemie": f"VERSION8.0\n 3\n 1\n{FRA_POINTS}".encode(),
    "PalmSens": palmsens({(0, "Time"): [0], (5, "Hertz"): F, (7, "ZRe"): Z.real, (8, "ZIm"): -Z.imag}),
}


@pytest.mark.parametrize("name", VENDORS)
def test_the_potentiostats_own_files(write, name):
    assert jb.read_spectra(write(VENDORS[name])) == [SPECTRUM]
    with pytest.raises(ValueError, match="Export it as"):
        jb.read_spectra(write(VENDORS[name][:-44]))


def test_an_ivium_file_that_an_editor_saved_again(write):
    for text in "\ufeff" + IVIUM_BLOCK, IVIUM_BLOCK.replace("\n", ""):
        assert jb.read_spectra(write(text)) == [SPECTRUM]


def test_other_methods_of_potentiostats(write):
    arrays = {
        (0, "Time"): RECORD["Time"],
        (1, "Volt"): RECORD["Voltage"],
        (2, "MicroAmpere"): 1e6 * RECORD["Current"],
    }
    assert jb.read_timeseries(write(palmsens(arrays))) == jb.TimeSeries(*RECORD.values())
    transient = write("Method=Transients\nprimary_data\n3\n2\n0 0 4.1\n10 -2 4\n")
    with pytest.raises(ValueError, match=r"look like columns=\['time', 'current', 'voltage'\]"):
        jb.read_timeseries(transient)


def test_zahner(write):
    pytest.importorskip("zahner_analysis")
    # This sweep starts midway, rises, and then passes down over all frequencies.
    f, z = np.r_[F[1], F], np.r_[9, Z]
    numbers = np.r_[f, abs(z), np.angle(z), np.full(4, 1e9)].astype(">f8").tobytes()
    content = b"\0\0\xff\xff\xff\xff" + struct.pack(">HI", 0, 3) + numbers + bytes(8)
    (spectrum,) = jb.read_spectra(write(content))
    np.testing.assert_allclose([spectrum.frequency, spectrum.impedance], [F[::-1], Z[::-1]], rtol=1e-14)
    with pytest.raises(ValueError, match="cut short"):
        jb.read_spectra(write(content[:60]))


def ndax():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("data.ndc", bytes(16))
    return file.getvalue()


def test_a_neware_file_of_our_own_and_a_damaged_one(write):
    pytest.importorskip("fastnda")
    # A record of version 29 holds its index, cycle, step, mode, ms, 0.1 mV, 0.1 mA, the date and the range.
    records = b"".join(
        struct.pack(
            "<HIIHBxQii40xHBBBBBxi4x",
            0x55,
            n + 1,
            0,
            1,
            2,
            10_000 * n,
            40_000 - 1000 * n,
            -20_000,
            2024,
            3,
            14,
            9,
            0,
            10 * n,
            5000,
        )
        for n in range(3)
    )
    series = jb.read_timeseries(write((b"NEWARE20240314\x1d").ljust(1024, b"\0") + records))
    np.testing.assert_allclose(
        [series.time, series.current, series.voltage], [[0, 10, 20], [-2] * 3, [4, 3.9, 3.8]], 1e-7
    )
    with pytest.raises(ValueError, match="cannot be read as a Neware file"):
        jb.read_timeseries(write(ndax()))


@pytest.mark.parametrize(
    ("module", "content"),
    [
        ("xlrd", b"\xd0\xcf\x11\xe0"),
        ("pyarrow.parquet", b"PAR1"),
        ("h5py", b"MATLAB 7.3"),
        ("fastnda", b"NEWARE\0"),
        ("fastnda", ndax()),
        ("zahner_analysis.file_import.ism_import", b"\0\0\xff\xff\xff\xff"),
        ("galvani.BioLogic", b"BIO-LOGIC MODULAR FILE\x1a"),
    ],
    ids=["xls", "Parquet", "MATLAB", "nda", "ndax", "ism", "mpr"],
)
def test_a_missing_package_is_named_with_its_install_command(write, monkeypatch, module, content):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.partition('.')[0]} "):
        jb.read_spectra(write(content))


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("name", ["test.nda", "test.ndax"])
def test_real_neware_files_against_another_library(data_dir, name):
    pytest.importorskip("fastnda")
    path = data_dir / "instrument_files/navani" / name
    series, other = jb.read_timeseries(path), pytest.importorskip("NewareNDA").read(str(path))
    np.testing.assert_allclose(
        [series.voltage, 1000 * series.current], [other["Voltage"], other["Current(mA)"]], 2e-7
    )
    assert np.array_equal([series.cycle, series.step], [other["Cycle"], other["Step_Index"]])
    # The other library gives the time of each step and a clock, as Neware's older exports do.
    export = jb.read_timeseries(other.drop(columns="Step"), current_sign=1)
    np.testing.assert_allclose(series.time, export.time, rtol=1e-7)


def test_real_files_of_one_spectrum_from_three_makers_agree(data_dir):
    folder = data_dir / "instrument_files/pyimpspec"
    f, real, minus_imag = np.loadtxt(folder / "data.dfr", skiprows=3, max_rows=29 * 9).reshape(-1, 9).T[:3]
    spectra = jb.read_spectra(folder / "data.*")
    assert [s.labels["file"] for s in spectra] == [
        "data.dfr",
        "data.idf",
        "data.ids",
        "data.ids",
        "data.pssession",
    ]
    for spectrum in spectra:  # Ivium keeps six digits.
        np.testing.assert_allclose(
            [spectrum.frequency, spectrum.impedance], [f, real - 1j * minus_imag], 5e-6
        )


def test_a_real_zahner_file_against_its_bytes(data_dir):
    pytest.importorskip("zahner_analysis")
    path = data_dir / "instrument_files/zahner/li-ion-battery.ism"
    f, modulus, phase = np.frombuffer(path.read_bytes(), ">f8", 3 * 128, 12).reshape(3, -1)
    assert jb.read_spectra(path) == [jb.Spectrum(f, modulus * np.exp(1j * phase))]


def test_a_real_gamry_record_against_its_columns(data_dir):
    path = data_dir / "instrument_files/gamry_parser/chronoa_de_data.dta"
    lines = path.read_text("latin-1").replace(",", ".").splitlines()
    time, voltage, current = np.loadtxt(lines[-10:], usecols=(1, 2, 3), unpack=True)
    assert jb.read_timeseries(path).voltage.tolist() == voltage.tolist()
    assert np.array_equal([jb.read_timeseries(path).time, jb.read_timeseries(path).current], [time, current])
