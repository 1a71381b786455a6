"""Small files of our own in each instrument's layout, and then real ones."""

import numpy as np
import pytest

import jaxbatt as jb

F = [1000, 10, 0.1]
Z = [0.015 + 0.001j, 0.02 - 0.003j, 0.03 - 0.004j]


def rows(pattern, scale=1):
    return "".join(
        pattern.format(n=n, f=f, re=scale * z.real, im=scale * z.imag, minus=-scale * z.imag) + "\n"
        for n, (f, z) in enumerate(zip(F, Z, strict=True))
    )


GAMRY = (
    "EXPLAIN\nTAG\tEISPOT\nNOTES\tNOTES\t2\t&Notes...\n\tfreq zreal zimag\n\t1 2 3\n"
    "OCVCURVE\tTABLE\t2\n\tPt\tT\tVf\n\t#\ts\tV vs. Ref.\n\t0\t0.25\t3.7\n\t1\t0.5\t3.7\n"
    "EOC\tQUANT\t3.7\tOpen Circuit (V)\nZCURVE\tTABLE\n"
    "\tPt\tTime\tFreq\tZreal\tZimag\tZsig\tZphz\tZrealDrCor\tTemp\n\t#\ts\tHz\tohm\tohm\tV\t°\tohm\tdeg C\n"
    + rows("\t{n}\t{n}\t{f}\t{re}\t{im}\t1\t{n}\t{n}\t-327.67")
    + "EXPERIMENTABORTED\tTOGGLE\tT\tExperiment Aborted\nFRACURVE\tTABLE\t1\n\tPt\tT\tV\tI\n\t0\t1\t2\t3\n"
)
BIOLOGIC = (
    "EC-Lab ASCII FILE\nNb header lines : 7\n\nlim1_type   Time   Ewe   I\nlim1_value  10.0   4.2   0.1\n\n"
    "Phase(Y)/deg\tfreq/Hz\tRe(Zce)/Ohm\tRe(Z)/Ohm\t-Im(Z)/Ohm\ttime/s\t<Ewe>/V\t<I>/mA\t|I|/A\tCs/µF\t\n"
    "0\t0.0E+000\t0\t0\t0\t0\t3.7\t0\t0\t0\n"
    + rows("5\t{f:.7E}\t9\t{re:.7E}\t{minus:.7E}\t1{n}\t3.6\t-2\t1\t7")
)
DIGATRON = (
    "\nMeasurement ID;1\nNominal Voltage; 3.7\n\n"
    "Time Stamp;Status;SetFreq;Status;Zreal1;Zimg1;ActFreq;ChamberT;\n"
    ";;[EIS];[EIS];[EIS];[EIS];[EIS];[ChamberT];\n4/27/2017 8:52:50 AM;PAU;;;;;;25.0;\n"
    + rows("4/27/2017 8:53:0{n} AM;EIS;6000;16;{re};{im};{f};25.0;", 1000)
    + "4/27/2017 8:54:00 AM;PAU;6000;16;30;-4;0.1;25.0;\n"
)
ZPLOT_HEADINGS = "Freq(Hz) Ampl Bias Time(Sec) Z'(a) Z''(b) GD Err Range".replace(" ", "\t")
FORMATS = {
    "Gamry": GAMRY,
    "Gamry, decimal commas": GAMRY.replace(".", ","),
    "Gamry, trailing spaces": GAMRY.replace("\n", "  \n"),
    "BioLogic": BIOLOGIC,
    "BioLogic, decimal commas": BIOLOGIC.replace(".", ","),
    "BioLogic, no settings": BIOLOGIC[BIOLOGIC.index("Phase(Y)") :],
    "Digatron": DIGATRON,
    "Digatron, decimal commas": DIGATRON.replace(".", ","),
    "Digatron, stated units": DIGATRON.replace("[EIS];[EIS];[EIS];[Ch", "[mOhm];[mOhm];[Hz];[Ch"),
    "ZPlot": f"ZPLOT2 ASCII\n  Data Points:  3\n  {ZPLOT_HEADINGS}\nEnd Comments\n"
    + rows("{f}\t0.01\t0\t{n}\t{re}\t{im}\t0\t0\t3"),
    "ZPlotW": f'"ZPlotW Data File"\n0,3,0,1,1000,0.1\n3\n"  {ZPLOT_HEADINGS.expandtabs()}"\n'
    + rows("{f}, 0.01, 0, {n}, {re}, {im}, 0, 0, 3"),
    "Autolab": f'"Z60W Data File"\n""\n0,2,0,1,0.1,1000\n3\n'
    f'" {ZPLOT_HEADINGS.replace("(Hz", " (Hz").expandtabs()}"\n' + rows("{f},0,0,0,{re},{im},0,0,0"),
    "NOVA": "Index;Frequency (Hz);Z' (Ω);-Z'' (Ω);Z (Ω);-Phase (°)\n" + rows("{n};{f};{re};{minus};1;2"),
    "FRA": "Procedure : A\nt = 7 s\n f/Hz  \t Z'/Ohm \t -Z''/Ohm \t\n 3 \n" + rows(" {f}\t {re}\t {minus}\t"),
    "CH Instruments": "A.C. Impedance\nHigh Frequency (Hz) = 1e+3\n\n"
    "Freq/Hz, Z'/ohm, Z\"/ohm, Z/ohm, Phase/deg\n\n" + rows("{f}, {re}, {im}, 1, 2"),
    "VersaStudio": "<Application>\nName=VersaStudio\n</Application>\n<Segment1>\nType=2\n"
    "Definition=Segment #, Frequency(Hz), E Real, I Imag, Z Real, Z Imag, Z2 Real, Z2 Imag, "
    "0\n0,0,0,0,0,0,0,0\n" + rows("1,{f},1,2,{re},{im},0,0") + "</Segment1>\n<Graph1>\n1,2,3,4,5,6,7,8\n",
    "Parstat": "Potential (V)\tFrequency (Hz)\tZre (ohms)\tZim (ohms)\t\n3.5\t0\t0\t0\t\n"
    + rows("3.5\t{f}\t{re}\t{im}\t"),
    "PowerSuite": ("Frequency\t Zre\t Zimg\n" + rows("{f}\t {re}\t {im}")).replace("\n", "\r\r\n"),
    "impedance.py": "# freq,Re(Z),Im(Z)\n" + rows("{f},{re},{im}"),
    "no headings": rows("{f},{re},{im}"),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_layout(write, name):
    (spectrum,) = jb.read_spectra(write(FORMATS[name]))
    assert (spectrum.frequency.tolist(), spectrum.impedance.tolist()) == (F, Z)
    assert (spectrum.soc, spectrum.temperature, spectrum.sigma) == (None, 298.15, None)


def test_a_gamry_sensor_is_read_when_it_is_attached(write):
    assert jb.read_spectra(write(GAMRY.replace("-327.67", "10.0")))[0].temperature == 283.15
    for zero in "0", "0.00":
        assert jb.read_spectra(write(GAMRY.replace("-327.67", zero)))[0].temperature == 298.15


def test_time_series_from_potentiostats(write):
    series = jb.read_timeseries(write(BIOLOGIC))
    assert series.time.tolist() == [0, 10, 11, 12]
    assert (series.current[-1], series.voltage[-1]) == (-0.002, 3.6)
    gamry = "EXPLAIN\n" + "".join(
        f"CURVE{n}\tTABLE\t1\n\tPt\tT\tVf\tIm\tVu\n\t#\ts\tV vs. Ref.\tA\tV\n\t0\t{n}\t3.{n}\t{n}\t0\n"
        for n in (1, 2)
    )
    series = jb.read_timeseries(write(gamry))
    assert np.array_equal([series.time, series.current, series.voltage], [[1, 2], [1, 2], [3.1, 3.2]])


@pytest.mark.parametrize("name", FORMATS)
def test_truncated_and_garbled_files_give_data_or_a_clear_error(write, name, recwarn):
    data = FORMATS[name].encode()
    rng = np.random.default_rng(len(data))
    damaged = [data[:end] for end in rng.integers(len(data), size=25)]
    for _ in range(40):
        at, length = rng.integers(len(data)), rng.integers(3)
        noise = rng.choice(list(b'\0\xff\t\n\r ",;#-.:e9(/'), rng.integers(4)).astype(np.uint8).tobytes()
        damaged.append(data[:at] + noise + data[at + length :])
    path, outcomes = write(b""), set()
    for content in damaged:
        path.write_bytes(content)
        for read in jb.read_spectra, jb.read_timeseries:
            try:
                read(path)
                outcomes.add("read")
            except ValueError as error:
                assert str(path) in str(error), content
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}
    assert all(warning.category is UserWarning for warning in recwarn)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bytes(range(256)) * 4, "binary file.*export it as text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"Save it as \.xlsx"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"MATLAB 5.0 MAT-file" + bytes(200), "cannot be read as a MATLAB file"),
        (b"PK\x03\x04 and no more", r"cannot be read as an \.xlsx"),
    ],
)
def test_other_binary_files_say_how_to_export(write, content, message):
    with pytest.raises((ValueError, ImportError), match=message):
        jb.read_spectra(write(content))


# Each real file: its number of spectra, then as np.loadtxt needs them the lines to skip, the number of rows,
# the separator and the columns of f, Re Z and Im Z, and last the sign of Im Z.
REAL = {
    "gamry_parser/eispot_data.dta": (1, 21, 10, None, (2, 3, 4), 1),
    "gamry_parser/eispot_data_curveaborted.dta": (1, 21, 5, None, (2, 3, 4), 1),
    "hybrid_drt/EISGALV_EISTest3.DTA": (1, 10, None, None, (2, 3, 4), 1),
    "hybrid_drt/PEIS_LPSCl_IonBlocking_-25C.txt": (1, 65, None, None, (0, 1, 2), -1),
    "impedance_py/Circuit1_EIS_1.z": (1, 123, None, None, (0, 4, 5), 1),
    "impedance_py/exampleData.csv": (1, 0, None, ",", (0, 1, 2), 1),
    "impedance_py/exampleDataAutolab.txt": (1, 11, None, ",", (0, 4, 5), 1),
    "impedance_py/exampleDataBioLogic.mpt": (1, 61, None, None, (0, 1, 2), -1),
    "impedance_py/exampleDataCHInstruments.txt": (1, 18, None, ",", (0, 1, 2), 1),
    "impedance_py/exampleDataGamry.DTA": (1, 448, None, None, (2, 3, 4), 1),
    "impedance_py/exampleDataGamryABORT.DTA": (1, 99, 72, None, (2, 3, 4), 1),
    "impedance_py/exampleDataParstat.txt": (1, 782, None, None, (3, 4, 5), 1),
    "impedance_py/exampleDataPowersuite.txt": (1, 1, None, None, (0, 1, 2), 1),
    "impedance_py/exampleDataVersaStudio.par": (1, 116, 61, ",", (9, 14, 15), 1),
    "impedance_py/exampleDataZPlot.z": (1, 123, None, None, (0, 4, 5), 1),
    "impedance_py/exampleDataZPlot_noComments.z": (1, 10, None, ",", (0, 4, 5), 1),
    "pyeis/ex1.mpt": (2, 61, None, None, (0, 1, 2), -1),
}


def stacked(spectra):
    return np.hstack([[s.frequency, s.impedance.real, s.impedance.imag] for s in spectra])


@pytest.mark.parametrize("name", REAL)
def test_real_files_against_their_columns_by_position(data_dir, name):
    count, skip, length, separator, columns, sign = REAL[name]
    path = data_dir / "instrument_files" / name
    options = {"skiprows": skip, "max_rows": length, "usecols": columns, "encoding": "latin-1"}
    spectra = jb.read_spectra(path)
    assert len(spectra) == count
    assert np.array_equal(
        stacked(spectra).T, np.loadtxt(path, delimiter=separator, **options) * [[1, 1, sign]]
    )


def test_real_loops_of_modulus_and_phase(data_dir):
    path = data_dir / "instrument_files/hybrid_drt/Sample2_PEIS_AtRest.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    spectra = jb.read_spectra(path)
    assert [s.labels["loop_index"] for s in spectra] == list(range(10))
    impedance = np.concatenate([s.impedance for s in spectra])
    np.testing.assert_allclose(
        np.c_[abs(impedance), np.angle(impedance, deg=True)], table[table[:, 1] > 0, 2:4], 1e-13
    )


def test_real_mpr_equals_its_text_export(data_dir):
    pytest.importorskip("galvani")
    binary, text = jb.read_spectra(data_dir / "instrument_files/hybrid_drt/PEIS_LPSCl_IonBlocking_-25C.*")
    np.testing.assert_allclose(stacked([binary]), stacked([text]), rtol=1e-7)


def test_real_digatron_files_equal_the_tidy_table(data_dir):
    tidy = {s.labels["file"] + ".csv": s for s in jb.read_spectra(data_dir / "panasonic_18650pf/eis.csv")}
    first, seventh = jb.read_spectra(data_dir / "panasonic_18650pf/raw/*.csv", soc=[1, 0.5])
    for raw in first, seventh:
        expected = tidy[raw.labels["file"]]
        np.testing.assert_allclose(stacked([raw]), stacked([expected]), rtol=1e-7)
        assert (raw.soc, raw.temperature) == (expected.soc, expected.temperature)


@pytest.mark.parametrize(
    "name", ["impedance_py/exampleDataBioLogic_MissingFreq.mpt", "gamry_parser/chronoa_de_data.dta"]
)
def test_real_files_without_a_spectrum_are_refused_with_the_cause(data_dir, name):
    with pytest.raises(ValueError, match=r"holds no.*spectrum.*for frequency"):
        jb.read_spectra(data_dir / "instrument_files" / name)


def test_real_spectra_without_headings_are_told_from_modulus_and_phase(data_dir):
    for s in jb.read_spectra(data_dir / "*/eis.csv"):
        f, z = s.frequency, s.impedance
        assert np.array_equal(jb.read_spectra(np.c_[f, z.real, z.imag])[0].impedance, z)
        with pytest.raises(ValueError, match="without headings"):
            jb.read_spectra(np.c_[f, abs(z), np.angle(z, deg=True)])


def test_real_tidy_tables(data_dir):
    lg = jb.read_spectra(data_dir / "lg_m50lt/eis.csv")
    assert [(s.soc, len(s)) for s in lg] == [(n / 10, 65) for n in range(1, 10)]
    original = jb.read_spectra(data_dir / "lg_m50lt/raw/impedance*.mat")
    assert [s.soc for s in original] == [s.soc for s in lg]
    np.testing.assert_allclose(stacked(original), stacked(lg), rtol=1e-12)
    nmc = jb.read_spectra(data_dir / "nmc_fresh_aged/eis.csv")
    assert (len(nmc), nmc[-1].soc, nmc[-1].labels) == (30, 0.6, {"state": "aged", "replicate": 3})
    panasonic = jb.read_spectra(data_dir / "panasonic_18650pf/eis.csv")
    assert len(panasonic) == 57
    assert {round(s.temperature - 273.15, 9) for s in panasonic} == {25, 10, 0, -10, -20}
