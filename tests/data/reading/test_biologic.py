"""BioLogic's binary files: small ones of our own, and real ones against their text exports."""

import struct
import sys

import numpy as np
import pytest

import jaxbatt as jb

pytest.importorskip("galvani")

TIME, WORKING, CURRENT, COUNTER, CHARGE, CONTROL = (
    (4, "f8"),
    (6, "f4"),
    (8, "f4"),
    (9, "f4"),
    (7, "f8"),
    (5, "f4"),
)
SPECTRUM = {(32, "f4"): [1000, 10], (37, "f4"): [0.25, 0.5], (38, "f4"): [0.125, 0.25]}
EXPECTED = [jb.Spectrum([1000, 10], [0.25 - 0.125j, 0.5 - 0.25j])]


def mpr(columns, version=2):
    """A file with these columns, each under its code and type. Version 0 is that of EC-Lab 11.50."""
    rows = np.rec.fromarrays(list(columns.values()), formats=["<" + kind for _, kind in columns])
    codes = np.array([code for code, _ in columns], "<u2").tobytes()
    head = struct.pack("<IH" if version == 0 else "<IB", len(rows), len(columns)) + codes
    data = head.ljust({0: 1007, 2: 405, 3: 406}[version], b"\0") + rows.tobytes()
    sizes = (
        struct.pack("<IIII", 2**32 - 1, len(data), 0, 11)
        if version == 0
        else struct.pack("<II", len(data), version)
    )
    module = b"MODULE" + b"VMP data".ljust(10) + b"VMP data".ljust(25) + sizes + b"03/14/24" + data
    return b"BIO-LOGIC MODULAR FILE\x1a".ljust(48) + bytes(4) + module


@pytest.mark.parametrize("version", [0, 2, 3])
def test_three_electrodes_give_the_cells_voltage(write, version):
    columns = {
        TIME: [0, 10],
        WORKING: [4, 3.75],
        CURRENT: [0, -2],
        COUNTER: [0.125, 0.25],
        (468, "u4"): [1, 2],
    }
    series = jb.read_timeseries(write(mpr(columns, version)))
    assert series == jb.TimeSeries([0, 10], [0, -0.002], [3.875, 3.5])
    assert series.cycle.tolist() == [0, 1]


def test_the_current_follows_from_the_charge_and_not_from_the_control(write):
    columns = {TIME: [0, 36, 72], CHARGE: [0, -0.02, 0.01], CONTROL: [0, -2, 4.2], WORKING: [3.9, 3.8, 4.2]}
    np.testing.assert_allclose(jb.read_timeseries(write(mpr(columns))).current, [0, -0.002, 0.001])


def test_columns_that_no_library_knows_are_passed_over(write, monkeypatch):
    for name in "yadg", "yadg.extractors.eclab.mpr_columns":
        monkeypatch.setitem(sys.modules, name, None)
    first, *rest = SPECTRUM.items()
    unknown = {(900, "f8"): [7, 7], (901, "u2"): [7, 7]}
    assert jb.read_spectra(write(mpr(dict([first]) | unknown | dict(rest)))) == EXPECTED
    with pytest.raises(ImportError, match="pip install yadg"):
        jb.read_spectra(write(mpr({(900, "f8"): [7, 7]} | SPECTRUM | {(901, "u2"): [7, 7]})))


@pytest.mark.slow
def test_yadg_knows_columns_that_galvani_does_not(write):
    pytest.importorskip("yadg")
    (spectrum,) = jb.read_spectra(write(mpr({(215, "f4"): [1, 2]} | SPECTRUM | {(206, "f4"): [10, 10]})))
    assert (spectrum.impedance.tolist(), spectrum.temperature) == (EXPECTED[0].impedance.tolist(), 283.15)


def test_a_damaged_file_is_refused(write):
    for content in mpr(SPECTRUM)[:-12], mpr(SPECTRUM | {(4, "f4"): [1, 2]}):
        with pytest.raises(ValueError, match=r"cannot be read as a BioLogic.*Export it as text"):
            jb.read_spectra(write(content))


@pytest.mark.parametrize("name", ["cp", "gcpl.issue_149", "peis.issue_225.with_ece"])
def test_real_binary_files_equal_their_text_exports(data_dir, name):
    paths = [data_dir / f"instrument_files/yadg/{name}.{ending}" for ending in ("mpr", "mpt")]
    binary, text = map(jb.read_timeseries, paths)
    for field in "time", "current", "voltage", "cycle", "step":
        np.testing.assert_allclose(getattr(binary, field), getattr(text, field), rtol=3e-7, err_msg=field)
    # The export's own numbers, found without the readers.
    lines = paths[1].read_text("latin-1").replace(",", ".").splitlines()
    names, *rows = [line.strip().split("\t") for line in lines[int(lines[1].split(":")[1]) - 1 :]]
    columns = dict(zip(names, np.array(rows, dtype=float).T, strict=False))
    assert np.array_equal(
        [text.time, text.current], [columns["time/s"], columns.get("I/mA", columns.get("<I>/mA")) / 1000]
    )
    if "freq/Hz" in columns:
        for spectrum in jb.read_spectra(paths):
            expected = [columns["freq/Hz"], columns["Re(Z)/Ohm"] - 1j * columns["-Im(Z)/Ohm"]]
            np.testing.assert_allclose([spectrum.frequency, spectrum.impedance], expected, rtol=1e-7)
