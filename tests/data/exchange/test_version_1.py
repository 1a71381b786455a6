"""Files of format version 1 must open in every release. Never rewrite them: mend the loader."""

import datetime
from pathlib import Path

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb

FOLDER = Path(__file__).with_name("version_1")
AT_100_MILLIHERTZ = {
    "SPM": 0.025816 - 0.00092721j,
    "SPMe": 0.031067 - 0.001287j,
    "DFN": 0.030794 - 0.0013385j,
    "GroupedSPMe": 0.03103 - 0.0013316j,
    "HalfCell": 0.15762 - 0.00183j,
    "FractionalECM": 0.030451 - 0.00089889j,
    "LumpedECM": 0.0304 - 0.0019699j,
    "SEIModel": 0.0049947 - 9.8284e-06j,
    "ElectrolyteModel": -2.65e-06 - 0.00020863j,
}


def test_every_model_loads_and_saves_again(tmp_path):
    models = jb.load(FOLDER / "models.json")
    assert [type(model) for model in models.values()] == [getattr(jb, name) for name in AT_100_MILLIHERTZ]
    negative = models["DFN"].cell.negative
    assert (negative.radius, negative.sizes.count, negative.diffusivity.log) == (5.86e-6, 3, True)
    assert str(negative.ocp) == "0.1 + 0.9 * exp(-40.0 * x) - 0.02 * x ** 2"
    assert models["DFN"].mesh == jb.Mesh(4, 2, 4, 8)
    jb.save(models, tmp_path / "again.json")
    assert eqx.tree_equal(jb.load(tmp_path / "again.json"), models)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "impedance"), AT_100_MILLIHERTZ.items())
def test_a_saved_model_means_what_it_meant_when_it_was_saved(name, impedance):
    model = jb.load(FOLDER / "models.json")[name]
    assert complex(jb.impedance(model, 0.1, soc=0.5)) == pytest.approx(impedance, rel=0.01)


def test_a_fit_loads_and_answers():
    result = jb.load(FOLDER / "fit.json")
    np.testing.assert_allclose(result.parameters["series_resistance"], [0.02, 0.03], atol=1e-4)
    low, high = result.confidence_intervals()["series_resistance"]
    assert low[1] < result.model_for(result.data[1]).series_resistance < high[1]
    assert result.errors.max() < 0.01
    assert "series_resistance" in result.summary()
    assert len(result.to_columns()["value"]) == 4


def test_measurements_and_a_users_code_load():
    class Arc(jb.AbstractClosedFormModel):
        resistance: float
        time: float

        def impedance(self, s, soc, temperature):
            return self.resistance / (1 + s * self.time)

    template = {"own": Arc(1.0, 1.0), "function": jb.CorrectedOCP(jnp.tanh, 1.0)}
    loaded = jb.load(FOLDER / "others.json", template)
    labels = {
        "when": datetime.datetime(2024, 2, 29, 12, 30),
        "day": datetime.date(2024, 2, 29),
        "at": datetime.time(12, 30),
        "file": Path("a/b.csv"),
        "other": {1: (1 - 2j, -np.inf)},
    }
    assert loaded["series"] == jb.TimeSeries([0, 1], -1.0, [4.0, 3.9], soc=0.8, labels=labels)
    assert (loaded["own"].resistance, loaded["own"].time) == (0.02, 0.01)
    assert loaded["function"](0.5) == pytest.approx(np.tanh(0.5))
