"""`jaxbatt fit` and `jaxbatt check`."""

import hashlib
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxbatt as jb

CIRCUIT = "--circuit R0-p(R1,C1)"


def test_a_folder_with_a_file_that_cannot_be_read(command, arc, read_page):
    odd = "b&amp;$x_{$" if os.name == "nt" else "<b>&amp;$x_{$"
    ohms = {"cell_soc5.csv": 0.03, "cell_soc50.csv": 0.01, f"cell_soc100{odd}.csv": 0.02}
    for name, value in ohms.items():
        arc(f"eis/{name}", value)
    Path(f"eis/{odd}.txt").write_text("Remember the glovebox.")
    Path("eis/.DS_Store").write_bytes(b"\0")
    run = command(f"fit eis {CIRCUIT} --out out")
    assert run.status == 0 and len(run.errors) == 1 and f"{odd}.txt" in run.errors[0]
    results, table = jb.load("out/fit.json"), pd.read_csv("out/spectra.csv")
    assert [each.data[0].soc for each in results] == table["soc"].tolist() == [0.05, 0.5, 1]
    assert table["file"].tolist() == list(ohms)
    np.testing.assert_allclose(table["R1"], list(ohms.values()), rtol=0.005)
    times = pd.read_csv("out/parameters.csv").query("parameter == 'R1.time_constant' and quote == 'yes'")
    np.testing.assert_allclose(times["value"], [0.06, 0.02, 0.04], rtol=0.01)
    points = pd.read_csv("out/points.csv")
    np.testing.assert_allclose(points["model_real_ohm"], points["z_real_ohm"], rtol=0.005)
    page = read_page(Path("out/report.html"))
    assert "b" not in dict(page.tags) and len(page.pictures()) == 5
    digest = hashlib.sha256(Path("eis/cell_soc5.csv").read_bytes()).hexdigest()
    for text in (
        f"{odd}.txt",
        *ohms,
        "Quote in all 3 fits: R0, R1 and C1",
        "jaxbatt fit eis --circuit",
        digest,
    ):
        assert text in page.text


def test_one_spectrum_gives_one_result_and_the_flags_reach_the_reader_and_the_fit(command, arc, no_figures):
    spectrum = arc()
    z = 1e3 * spectrum.impedance
    pd.DataFrame({"a": spectrum.frequency, "b": z.real, "c": -z.imag}).to_csv("eis.txt", index=False)
    assert "--column frequency=..." in command(f"fit eis.txt {CIRCUIT}").errors[0]
    flags = "--column frequency=a --column z_real=1 --column z_imag=c --unit impedance=mohm --imag-sign -1"
    run = command(f"fit eis.txt {CIRCUIT} {flags} --fix R0=0.02 --frequencies 100mHz 1kHz --temperature -10C")
    assert (run.status, run.errors) == (0, []) and "A good fit" in run.out
    result = jb.load("jaxbatt-fit/fit.json")
    assert dict(result.parameters) == pytest.approx({"R1": 0.01, "C1": 2.0}, rel=0.01)
    assert result.data[0].frequency.min() > 0.1 and result.data[0].temperature == pytest.approx(263.15)


def test_a_folder_that_exists_loses_nothing(command, arc, no_figures):
    def contents(folder):
        return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}

    arc("eis.csv"), Path("out").mkdir()
    Path("out/notes.txt").write_text("mine"), Path("out/parameters.csv").write_text("mine too")
    assert "Moved the earlier parameters.csv" in command(f"fit eis.csv {CIRCUIT} --out out").out
    first = contents("out")
    assert command("fit eis.csv --circuit R0-p(R1 --out out").status == 1 and contents("out") == first
    assert command("fit eis.csv --circuit R0-p(R1,CPE1) --out out").status == 0
    assert contents("out/earlier-1") == {"parameters.csv": b"mine too"}
    assert contents("out/earlier-2") | {"notes.txt": contents("out")["notes.txt"]} == first
    table = pd.read_csv("out/parameters.csv", index_col="parameter", keep_default_na=False)
    assert table.loc["CPE1_1", ["unit", "quote"]].tolist() == ["", "yes"] and table["reason"]["R0"] == ""


def test_no_odd_file_keeps_the_others_from_suggesting_a_circuit(command, arc, no_figures):
    arc("eis/wide.csv")
    frequency = np.geomspace(10, 50, 12)
    jb.write_table(jb.Spectrum(frequency, 0.02 + 0.01 / (1 + 0.05j * frequency)), "eis/narrow.csv")
    if os.name != "nt":
        Path("eis/loop.csv").symlink_to("loop.csv")
    assert command("fit eis --circuit auto").status == 0
    assert pd.read_csv("jaxbatt-fit/spectra.csv")["file"].tolist() == ["narrow.csv", "wide.csv"]


def test_the_circuit_can_be_left_to_the_data_and_a_glitch_dropped(command, arc, no_figures):
    arc("eis.csv", factor=np.where(np.arange(28) == 9, 1.1, 1))
    run = command("fit eis.csv --circuit auto --drop-suspect")
    result = jb.load("jaxbatt-fit/fit.json")
    assert "left out 1 of the points" in run.errors[0] and len(result.data[0]) == 27
    assert result.model.arcs()["R1"].time_constant == pytest.approx(0.02, rel=0.02)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--soc 0.1 0.9", [0.1, 0.9]),  # One for each file that can be read.
        ("--soc 10,50,90", [0.1, 0.9]),  # One for each file.
        ("--soc 1% 50 90", [0.01, 0.9]),
        ("--soc 0.3", [0.3, 0.3]),
        ("--soc 0.1 0.9 --only soc=90%", [0.9]),
    ],
)
def test_a_broken_file_shifts_no_state_of_charge(command, arc, no_figures, flags, expected):
    arc("eis/9.csv"), arc("eis/11.csv"), Path("eis/10.csv").write_text("")
    assert command(f"fit eis {CIRCUIT} {flags}").status == 0
    assert pd.read_csv("jaxbatt-fit/spectra.csv")["soc"].tolist() == expected


def test_a_list_is_not_silently_matched_to_files_in_the_order_of_a_shell(command, arc, no_figures):
    arc("eis_10.csv"), arc("eis_5.csv")
    assert "not that of their numbers" in command(f"fit eis_10.csv eis_5.csv {CIRCUIT} --soc 5 10").errors[0]
    assert not command(f"fit eis_*.csv {CIRCUIT} --soc 5 10").errors
    assert not command(f"fit eis_{{soc}}.csv {CIRCUIT} --out named").errors
    for folder in "jaxbatt-fit", "named":
        table = pd.read_csv(f"{folder}/spectra.csv")
        assert dict(zip(table["file"], table["soc"], strict=True)) == {"eis_5.csv": 0.05, "eis_10.csv": 0.1}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_name_that_is_no_unicode_or_a_formula_or_steers_a_terminal(command, arc, no_figures):
    arc("eis/=1+1 caf\udce9\x1b[31m.csv")
    run = command(f"fit eis {CIRCUIT}")
    assert run.status == 0 and "\x1b" not in run.out
    assert pd.read_csv("jaxbatt-fit/spectra.csv")["file"][0] == "'=1+1 caf\ufffd\x1b[31m.csv"


def test_a_column_goes_before_a_name_and_chooses_spectra(command, arc, no_figures):
    spectra = [arc(soc=soc, labels={"cell": cell}) for cell in "AB" for soc in (0.2, 0.8)]
    jb.write_table(spectra, "from_soc20.csv")
    assert command(f"fit from_soc20.csv {CIRCUIT} --only cell=B").status == 0
    assert pd.read_csv("jaxbatt-fit/spectra.csv")[["cell", "soc"]].values.tolist() == [["B", 0.2], ["B", 0.8]]


def test_check_grades_each_spectrum_and_finds_its_arc(command, arc, read_page):
    arc("eis/a_25degC.csv"), arc("eis/b_m10degC.csv", factor=np.linspace(1, 1.2, 28))
    Path("eis/c.csv").write_text("f,Zre,Zim\n100,0.02,-0.001\n1,0.03,-0.004\n")
    run = command("check eis")
    assert run.status == 0 and "1 of the 2 spectra pass" in run.out
    assert any("c.csv" in line and "at least 8" in line for line in run.errors)
    grades, peaks = (pd.read_csv(f"jaxbatt-check/{name}.csv") for name in ("kramers_kronig", "peaks"))
    assert grades["passed"].tolist() == [True, False]
    assert grades["temperature_k"].tolist() == pytest.approx([298.15, 263.15])
    (peak,) = peaks.query("spectrum == 1").itertuples()
    assert (peak.resistance_ohm, peak.time_constant_s) == pytest.approx((0.01, 0.02), rel=0.03)
    gamma = pd.read_csv("jaxbatt-check/drt.csv").query("spectrum == 1")
    area = np.trapezoid(gamma["distribution_ohm"], np.log(gamma["time_constant_s"]))
    assert area == pytest.approx(0.01, rel=0.05)
    assert len(read_page(Path("jaxbatt-check/check.html")).pictures()) == 5


def test_check_takes_a_spectrum_too_narrow_for_relaxation_times(command, no_figures):
    frequency = np.geomspace(10, 50, 12)
    jb.write_table(jb.Spectrum(frequency, 0.02 + 0.01 / (1 + 0.05j * frequency)), "eis.csv")
    run = command("check eis.csv")
    assert run.status == 0 and "no distribution" in run.errors[0] and "The spectrum passes" in run.out


@pytest.mark.slow
def test_a_cell_from_a_folder_with_its_potentials_and_rest_voltages(command, read_page):
    start = jb.GroupedSPMe.from_cell(jb.cells.chen2020(), jb.Mesh(4, 2, 4, 8))
    truth = jb.replace(start, {"capacity_ah": 3.0, "series_resistance": 0.015})
    soc, x = np.array([0.1, 0.3, 0.5, 0.7, 0.9]), np.linspace(0.001, 0.999, 500)
    Path("eis").mkdir()
    for each in jb.synthetic_spectra(truth, np.geomspace(3e3, 1e-3, 24), soc, noise=0.005):
        columns = {"f": each.frequency, "Zre": each.impedance.real, "Zim": each.impedance.imag}
        jb.write_table(columns, f"eis/{100 * each.soc:.0f}SOC.csv")
    volts = np.asarray(jb.open_circuit_voltage(truth, soc))
    jb.write_table({"SOC (%)": 100 * soc, "OCV (mV)": 1e3 * volts}, "eis/rest.csv")
    jb.write_table({"x": x, "OCP (V)": truth.positive.ocp(x)}, "eis/cathode.csv")
    jb.save(start, "start.json")
    run = command(
        "fit eis --cell start.json --capacity 3000mAh --rest-voltages eis/rest.csv --positive-ocp "
        "eis/cathode.csv"
    )
    assert (run.status, run.errors) == (0, [])
    result = jb.load("jaxbatt-fit/fit.json")
    assert result.model.capacity_ah == pytest.approx(3) and isinstance(result.model.positive.ocp, jb.Curve)
    assert result.model.series_resistance == pytest.approx(0.015, rel=0.02)
    np.testing.assert_allclose(result.data[-1].voltage, volts)
    left_out = pd.read_csv("jaxbatt-fit/spectra.csv")["left_out_error"]
    np.testing.assert_allclose(left_out, result.validation.errors)
    page = read_page(Path("jaxbatt-fit/report.html"))
    assert f"left out of its fit to {100 * left_out.mean():.2g} %" in page.text and left_out.mean() < 0.01
    assert "Note the voltage at rest" not in page.text and "at one temperature" in page.text


@pytest.mark.exhaustive
def test_spectra_alone_borrow_the_potentials_and_say_so(command, no_figures):
    truth = jb.replace(jb.GroupedSPMe.from_cell(jb.cells.chen2020()), {"series_resistance": 0.015})
    jb.write_table(
        jb.synthetic_spectra(truth, np.geomspace(3e3, 1e-3, 24), [0.2, 0.5, 0.8], noise=0.005), "a.csv"
    )
    run = command("fit a.csv --plain")
    assert run.status == 0 and "--capacity" in run.errors[0] and "--cell" in run.errors[1]
    assert "borrowed from the built-in cell chen2020" in run.out and "with --rest-voltages" in run.out
    table = pd.read_csv("jaxbatt-fit/parameters.csv", index_col="parameter")["quote"]
    assert table["series_resistance"] == "yes" and "yes" not in set(table.filter(like="tive."))
    assert "three or more states of charge" in command("fit a.csv --only soc=0.5").out


@pytest.mark.slow
def test_a_real_cell_gets_no_more_arcs_than_its_spectra_settle(command, data_dir, no_figures):
    file = data_dir / "panasonic_18650pf" / "eis.csv"
    command(f"fit '{file}' --only temperature=25 --only soc=0.8 --only soc=0.5 --only soc=0.3 --circuit auto")
    results = jb.load("jaxbatt-fit/fit.json")
    for result in results:
        assert len(result.model.arcs()) < len(jb.drt(result.data[0]).peaks)
    assert len(results) == 3 and np.median([result.errors for result in results]) <= 0.01


def test_a_real_instrument_file(command, data_dir, no_figures):
    file = data_dir / "instrument_files" / "impedance_py" / "Circuit1_EIS_1.z"
    assert command(f"fit '{file}' --circuit L0-R0-p(R1,C1)").status == 0
    result = jb.load("jaxbatt-fit/fit.json")
    z = result.data[0].impedance.real
    assert pytest.approx((z.min(), z.max()), rel=0.01) == (result.model.R0, result.model.R0 + result.model.R1)
