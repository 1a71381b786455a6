import json
import signal
import subprocess
import sys
import time

import jax
import numpy as np
import pandas as pd
import pytest

import jaxbatt as jb


class Arc(jb.AbstractClosedFormModel):
    resistance: float
    capacitance: float

    def impedance(self, s, soc, temperature):
        return soc * self.resistance / (1 + s * self.resistance * self.capacitance)


FREQUENCY = np.geomspace(1e-2, 1e2, 5)


def exact(resistance):
    resistance = np.asarray(resistance)[:, None]
    return 0.5 * resistance / (1 + 2j * np.pi * FREQUENCY[None] * resistance * 2.0)


def run(resistance, **options):
    return jb.sweep(Arc(1.0, 2.0), {"resistance": resistance}, FREQUENCY, soc=0.5, **options)


@pytest.mark.parametrize("count", [0, 1, 47, 48, 101])
def test_any_number_of_sets_in_memory_and_on_disk(count, tmp_path):
    resistance = np.linspace(1, 2, count)
    for out in (None, tmp_path / "z.npy"):
        np.testing.assert_allclose(run(resistance, chunk_size=3, out=out), exact(resistance), rtol=1e-14)


def test_bad_sets_mark_only_their_own_rows():
    model = jb.replace(
        jb.SPM(jb.cells.chen2020()), {"cell.negative.diffusivity": jb.Curve([0, 1], [1e-14, 2e-14])}
    )
    values = {
        "cell.positive.radius": [4e-6, -4e-6, np.nan, 5e-6],
        "cell.negative.diffusivity.y": np.outer([1, 2, 3, 4], [1e-14, 3e-14]),
    }
    with pytest.warns(
        RuntimeWarning, match="rows are NaN: 1, 2. In row 1, cell.positive.radius must be positive"
    ):
        z = jb.sweep(model, values, FREQUENCY, soc=[0.2, 0.7])
    assert np.isnan(z[1:3]).all()
    for row in (0, 3):
        single = jb.replace(model, {path: column[row] for path, column in values.items()})
        np.testing.assert_allclose(z[row], jb.impedance(single, FREQUENCY, soc=[0.2, 0.7]), rtol=1e-12)


def test_a_sweep_has_gradients_and_takes_a_data_frame():
    gradient = jax.grad(lambda r: run(r, chunk_size=2).real.sum())(np.array([1.0, 2.0, 3.0]))
    differences = (exact(np.arange(1, 4) + 1e-6) - exact(np.arange(1, 4) - 1e-6)).real.sum(1) / 2e-6
    np.testing.assert_allclose(gradient, differences, rtol=1e-7)
    frame = pd.DataFrame({"resistance": [1, 2]})
    np.testing.assert_allclose(jb.sweep(Arc(1.0, 2.0), frame, FREQUENCY, soc=0.5), exact([1, 2]), rtol=1e-14)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "at least one path"),
        ({"resistence": [1.0]}, "Did you mean 'resistance'"),
        ({"resistance": 1.0}, "must have shape"),
        ({"resistance": [1.0], "capacitance": [1.0, 2.0]}, "same number of values"),
    ],
)
def test_bad_values_are_named(values, message):
    with pytest.raises(ValueError, match=message):
        jb.sweep(Arc(1.0, 2.0), values, FREQUENCY, soc=0.5)


def test_a_file_of_other_content_is_never_overwritten(tmp_path):
    out = tmp_path / "z.npy"
    run([1.0, 2.0], out=out)
    with pytest.raises(FileExistsError, match="other values"):
        run([1.0, 3.0], out=out)
    (tmp_path / "z.npy.json").unlink()
    with pytest.raises(FileExistsError, match="missing or damaged"):
        run([1.0, 2.0], out=out)
    np.testing.assert_allclose(np.load(out), exact([1, 2]), rtol=1e-14)


SLOW_SWEEP = """
import sys, time, jax
jax.config.update("jax_enable_x64", True)
import numpy as np, jaxbatt as jb
from jaxbatt._response.sweep_store import DiskStore
append = DiskStore.append
DiskStore.append = lambda *arguments: (append(*arguments), time.sleep(0.3))
radii = np.linspace(2e-6, 8e-6, 20000)
model = jb.SPM(jb.cells.chen2020())
jb.sweep(model, {"cell.positive.radius": radii}, [0.1, 10.0], 0.5, out=sys.argv[1], chunk_size=4)
"""


def test_a_killed_sweep_resumes_to_the_same_result(tmp_path, monkeypatch):
    out, record = tmp_path / "z.npy", tmp_path / "z.npy.json"
    with subprocess.Popen([sys.executable, "-c", SLOW_SWEEP, str(out)]) as process:
        while process.poll() is None and not (record.exists() and json.loads(record.read_text())["done"]):
            time.sleep(0.1)
        time.sleep(0.4)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    done = json.loads(record.read_text())["done"]
    assert 0 < done < 20000
    with pytest.raises(ValueError):
        np.load(out)

    from jaxbatt._response.sweep_store import DiskStore

    written, append = [], DiskStore.append
    monkeypatch.setattr(
        DiskStore, "append", lambda self, *call: (written.append(call[-1].sum()), append(self, *call))
    )
    arguments = (
        jb.SPM(jb.cells.chen2020()),
        {"cell.positive.radius": np.linspace(2e-6, 8e-6, 20000)},
        [0.1, 10.0],
        0.5,
    )
    np.testing.assert_array_equal(
        jb.sweep(*arguments, out=out, chunk_size=4), jb.sweep(*arguments, chunk_size=4)
    )
    assert sum(written) == 20000 - done
