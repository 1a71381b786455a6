"""The manual's command lines run as they are written, on the files that they name or on simulated ones."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxbatt as jb

ROOT = Path(__file__).parents[2]
LFP = ROOT / "docs" / "lfp.md"
SHELL = re.compile(r"^```sh\n(.*?)^```", re.DOTALL | re.MULTILINE)
FREQUENCY, SOC, NOISE = np.geomspace(3e3, 1e-2, 24), np.array([0.2, 0.5, 0.8]), 0.003


def command_lines(pages):
    for page in sorted(pages):
        for block in SHELL.findall(page.read_text(encoding="utf-8")):
            yield from re.findall(r"^jaxbatt ([^#\n]*)", block.replace("\\\n", ""), re.MULTILINE)


def simulated(cell, capacity):
    model = jb.replace(jb.GroupedSPMe.from_cell(cell), {"capacity_ah": capacity, "series_resistance": 0.015})
    return model, jb.synthetic_spectra(model, FREQUENCY, SOC, noise=NOISE)


def write_files():
    Path("eis").mkdir()
    for each in simulated(jb.cells.prada2013(), 2.5)[1]:
        columns = {"f": each.frequency, "Zre": each.impedance.real, "Zim": each.impedance.imag}
        jb.write_table(columns, f"eis/cell_soc{100 * each.soc:.0f}.csv")

    model, spectra = simulated(jb.cells.chen2020(), 4.9)
    jb.write_table(spectra, "eis.csv")
    volts, x = np.asarray(jb.open_circuit_voltage(model, SOC)), np.linspace(0.001, 0.999, 500)
    jb.write_table({"soc": SOC, "ocv_v": volts}, "ocv.csv")
    for name, electrode in {"anode.csv": model.negative, "cathode.csv": model.positive}.items():
        jb.write_table({"x": x, "OCP (V)": electrode.ocp(x)}, name)
    time = np.arange(60.0)
    jb.write_table({"time_s": time, "current_a": -2 + 3 * np.sin(time / 5)}, "drive.csv")

    circuit = jb.Circuit("L0-R0-p(R1,CPE1)-Wo1", [1e-7, 0.015, 0.01, 2.0, 0.8, 0.03, 100.0])
    z = jb.synthetic_spectra(circuit, FREQUENCY, noise=NOISE)[0].impedance
    header = "EC-Lab ASCII FILE\nNb header lines : 4\n\nfreq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm"
    np.savetxt("cell.mpt", np.c_[FREQUENCY, z.real, -z.imag], delimiter="\t", header=header, comments="")


@pytest.mark.slow
def test_every_command_line_runs(command, no_figures):
    write_files()
    verbs = set()
    for line in command_lines({*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")} - {LFP}):
        run = command(line)
        assert run.status == 0, (line, run.errors)
        verbs.add(verb := line.split()[0])
        folder = Path(line.partition("--out ")[2].strip() or f"jaxbatt-{verb}")
        if verb == "fit":
            assert "A good fit" in run.out, line
        elif verb == "check":
            assert pd.read_csv(folder / "kramers_kronig.csv")["passed"].all(), line
        elif verb == "simulate":
            table = pd.read_csv(folder / "simulation.csv").select_dtypes("number")
            assert len(table) > 10 and np.isfinite(table).all(axis=None), line
    assert verbs == {"check", "demo", "fit", "simulate"}


@pytest.mark.slow
@pytest.mark.optimised
def test_one_line_gives_a_validated_model_of_the_lfp_cell(command, no_figures, data_dir):
    for name in "eis.csv", "rest_voltages.csv":
        shutil.copyfile(data_dir / "lfp_26650_eis" / name, name)
    (line,) = command_lines([LFP])
    assert "A good fit" in command(line).out
    result = jb.load("jaxbatt-fit/fit.json")
    assert len(result.errors) == 36 and result.validation.errors.mean() < 0.017
    assert [each.reached_by for each in result.data[36:]] == ["charge", "discharge"]
    assert max(result.voltage_errors) < 4e-3
