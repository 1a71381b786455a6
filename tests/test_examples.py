import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxbatt as jb

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_a_neural_property_is_learned_through_the_impedance():
    assert runpy.run_path(EXAMPLES / "neural_property.py")["main"]() < 0.05


@pytest.mark.exhaustive
def test_a_learned_term_predicts_another_drive_cycle():
    before, after = runpy.run_path(EXAMPLES / "neural_ode.py")["main"]()
    assert after < 10 and before > 10 * after


@pytest.mark.slow
def test_an_encoder_trained_in_float32_starts_a_fit():
    run = subprocess.run(
        [sys.executable, "-W", "error", EXAMPLES / "encoder.py"], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    guessed, fitted = map(float, re.findall(r"([\d.]+) %", run.stdout))
    assert guessed < 5 and fitted < 1


def test_the_cluster_example_runs_on_one_machine(tmp_path):
    runpy.run_path(EXAMPLES / "cluster_sweep.py")["main"](3, tmp_path / "z.npy")
    z = np.load(tmp_path / "z.npy")
    assert z.shape == (3, 60) and (z.imag < 0).all()


def demo(folder, *options):
    command = [sys.executable, "-W", "error", "-m", "jaxbatt", "demo", "--out", folder, *options]
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}  # It has no Ω.
    windows.setdefault("JAX_COMPILATION_CACHE_DIR", jax.config.jax_compilation_cache_dir)
    run = subprocess.run(command, capture_output=True, encoding="cp1252", env=windows)
    assert (run.returncode, run.stderr) == (0, "")
    assert all((folder / f"{name}.png").stat().st_size > 10_000 for name in ("nyquist", "bode", "residuals"))
    assert "What to measure or change next" in (folder / "report.html").read_text(encoding="utf-8")
    return run.stdout, jb.load(folder / "fit.json")


def test_the_demo_recovers_what_the_spectra_determine(tmp_path):
    text, result = demo(tmp_path)
    assert re.search(r"positive.diffusion_time +6812.1 +68\d\d", text)
    assert len(result.undetermined) == 7 and result.errors.max() < 2e-3


@pytest.mark.slow
@pytest.mark.optimised
def test_the_measured_demo_predicts_what_it_has_not_seen(tmp_path, data_dir):
    text, result = demo(tmp_path, "--measured")
    assert len(result.names) <= 30 and len(result.errors) == 9 and result.errors.mean() <= 0.013
    assert not any(isinstance(measurement, jb.TimeSeries) for measurement in result.data)
    assert float(re.search(r"left out, SOC 0.2 to 0.8, % +([\d.]+)", text)[1]) <= 2.0
    assert float(re.search(r"drive cycle, mV RMS +([\d.]+)", text)[1]) <= 4.0


@pytest.mark.slow
@pytest.mark.optimised
def test_ten_lines_give_a_validated_model_of_the_lfp_cell(data_dir, monkeypatch, capsys):
    code = re.search(r"```py\n(.*?)```", (EXAMPLES.parent / "docs" / "lfp.md").read_text("utf-8"), re.DOTALL)[
        1
    ]
    monkeypatch.chdir(data_dir / "lfp_26650_eis")
    exec(code, names := {})
    assert len([line for line in code.splitlines() if line]) <= 10
    result = names["result"]
    assert result.errors.mean() < 0.02 and max(result.voltage_errors) < 6e-3
    assert float(re.search(r"\nmean +[\d.]+ % +([\d.]+) %", capsys.readouterr().out)[1]) < 2.3
    # The mean of the measured gaps from SOC 0.1 to 0.9.
    assert result.parameters["positive.hysteresis.gap"] == pytest.approx(0.0132, abs=1e-3)


@pytest.mark.exhaustive
def test_hysteresis_helps_to_predict_the_lfp_cell(data_dir):
    table = runpy.run_path(EXAMPLES / "lfp_hysteresis.py")["main"](data_dir / "lfp_26650_eis")
    table = table.loc[
        ["spectra, left out, %", "rest voltages, mV RMS", "charge, mV RMS", "discharge, mV RMS"]
    ]
    assert (table["with hysteresis"] < table["without"]).all()
    assert (table["with hysteresis"] < [2.3, 5, 15, 15]).all()
