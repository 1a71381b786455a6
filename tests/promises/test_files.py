"""Files that a release wrote open whole. Never rewrite them: mend the code that reads them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxbatt as jb
from tests.promises import cases

FOLDER = Path(__file__).parents[1] / "data" / "exchange" / "version_1"
LATER = ["release_0.2.0.json"]


def lost(old, new, place="content"):
    """The places at which `new` lacks something of `old`. Both are JSON, and `new` may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [p for key in old for p in lost(old[key], new.get(key, ...), f"{place}.{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [p for i in range(len(old)) for p in lost(old[i], new[i], f"{place}[{i}]")]
    return [] if old == new else [place]


@pytest.mark.parametrize("name", ["models.json", "parts.json", "fit.json", "records.json", *LATER])
def test_nothing_is_lost_in_loading(name, tmp_path):
    jb.save(jb.load(FOLDER / name), tmp_path / name)
    old, new = (json.loads((folder / name).read_text())["content"] for folder in (FOLDER, tmp_path))
    assert lost(old, new) == []


def test_a_loaded_model_has_the_parameters_that_it_was_built_with(recorded):
    for name, model in jb.load(FOLDER / "parts.json").items():
        table = jb.parameters(model)
        assert model.mesh == cases.MESH
        for path, (_, value) in recorded["parameters"][name].items():
            np.testing.assert_array_equal(table[path], value, err_msg=f"{name}: {path}")


def test_loaded_results_answer():
    records = jb.load(FOLDER / "records.json")
    low, high = records["fit"].confidence_intervals(0.999)["series_resistance"]
    assert low < cases.model("SEIModel").series_resistance < high
    assert "series_resistance" in records["fit"].summary()
    assert "cpe_coefficient" in records["identifiability"].summary()
    assert records["check"].passed


@pytest.mark.parametrize("file", LATER)
def test_a_later_releases_models_keep_their_paths_and_its_results_answer(file):
    saved = jb.load(FOLDER / file)
    for name, old in saved["parameters"].items():
        new = jb.parameters(saved["models"][name])
        for path, value in old.items():
            assert new.units[path] == old.units[path], f"{name}: {path}"
            np.testing.assert_array_equal(new[path], value, err_msg=f"{name}: {path}")
    assert all(each.summary() for each in saved["results"].values() if hasattr(each, "summary"))


@pytest.mark.slow
@pytest.mark.parametrize("file", LATER)
def test_a_later_releases_models_mean_what_they_meant(file):
    saved = jb.load(FOLDER / file)
    for name, model in saved["models"].items():
        z = jb.impedance(model, cases.FREQUENCY, cases.SOC)
        np.testing.assert_allclose(z, saved["spectra"][name], rtol=1e-8, err_msg=name)


def test_a_table_and_a_bpx_file_read_back():
    assert jb.read_spectra(FOLDER / "spectrum.csv") == [jb.load(FOLDER / "records.json")["spectrum"]]
    cell = jb.read_bpx(FOLDER / "chen2020_bpx.json")
    assert cell.negative.radius == 5.86e-6
    assert float(cell.capacity_ah) == pytest.approx(float(jb.cells.chen2020().capacity_ah), rel=1e-9)


@pytest.mark.parametrize("kind", ["SEIModel", "SPM"])
def test_the_same_call_opens_a_finished_sweep(kind, tmp_path):
    """A sweep knows its file by a digest of the model, which a new optional field must not change."""
    for file in FOLDER.glob(f"sweep_{kind}.*"):
        shutil.copy(file, tmp_path)
    name = f"sweep_{kind}.npy"
    np.testing.assert_array_equal(cases.sweep(cases.model(kind), tmp_path / name), np.load(FOLDER / name))


def test_the_same_call_resumes_a_killed_sweep(tmp_path):
    whole, file = FOLDER / "sweep_SEIModel.npy", tmp_path / "sweep.npy"
    rows = np.load(whole)
    file.write_bytes(whole.read_bytes()[: -rows[2:].nbytes])
    record = json.loads(whole.with_suffix(".npy.json").read_text())
    file.with_suffix(".npy.json").write_text(json.dumps(record | {"done": 2}))
    np.testing.assert_allclose(cases.sweep(cases.model("SEIModel"), file), rows, rtol=1e-10)


def test_a_new_field_that_is_used_tells_sweeps_apart(tmp_path):
    for file in FOLDER.glob("sweep_SPM.*"):
        shutil.copy(file, tmp_path)
    other = jb.replace(cases.model("SPM"), {"cell.positive.conduction_activation_energy": 1e4})
    with pytest.raises(FileExistsError, match="another model"):
        cases.sweep(other, tmp_path / "sweep_SPM.npy")
