"""What models declare about their fields, and what is assumed of a user's fields that declare nothing."""

import equinox as eqx
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._parameters.roles import mirrors, potentials

LINE = jb.Curve([0.0, 1.0], [4.0, 3.0])


class Undeclared(jb.AbstractClosedFormModel):
    r_negative: float = 1.0
    r_positive: float = 2.0
    negative_stoichiometry: float = 0.1
    positive_stoichiometry: float = 0.9
    ocv: jb.Curve = LINE

    def impedance(self, s, soc, temperature):
        return self.r_negative + self.r_positive


class Declared(jb.AbstractClosedFormModel):
    anode: dict = eqx.field(metadata={"mirror": "cathode"})
    cathode: dict
    rest_curve: jb.Curve = eqx.field(metadata={"role": "potential"})
    ocv: jb.Curve = eqx.field(metadata={"role": ""})

    def impedance(self, s, soc, temperature):
        return self.anode["r"] + self.cathode["r"]


def exchangeable(model):
    numbers = jb.parameters(model)
    return {path: image for path, image in mirrors(model).items() if path in numbers and image in numbers}


@pytest.mark.parametrize("build", [jb.DFN, jb.FractionalECM, jb.GroupedSPMe.from_cell])
def test_the_electrodes_mirror_each_other_but_for_their_windows(build):
    model = build(jb.cells.chen2020())
    pairs, numbers = exchangeable(model), jb.parameters(model)
    for path in numbers:
        image = path.replace("negative.", "positive.")
        if image != path and image in numbers:
            assert (pairs.get(path), pairs.get(image)) == (
                (None, None) if "stoich" in path else (image, path)
            )
    assert len(pairs) > 10 and all("tive." in path for path in pairs)
    assert [path.split(".")[-2:] for path in potentials(model)] == [["negative", "ocp"], ["positive", "ocp"]]


def test_the_electrolyte_model_is_symmetric_in_what_it_declares():
    model = jb.ElectrolyteModel(10.0, 200.0, 300.0, negative_transport=0.5, positive_concentration=1.2)
    pairs, values = exchangeable(model), jb.parameters(model)
    swapped = jb.replace(model, {path: values[image] for path, image in pairs.items()})
    frequency = np.logspace(-3, 1, 5)
    assert len(pairs) == 6
    np.testing.assert_allclose(jb.impedance(swapped, frequency), jb.impedance(model, frequency), rtol=1e-10)


def test_a_users_fields_are_judged_by_name_unless_they_declare_themselves():
    assert exchangeable(Undeclared()) == {"r_negative": "r_positive", "r_positive": "r_negative"}
    assert list(potentials(Undeclared())) == ["ocv"]
    model = Declared({"r": 1.0}, {"r": 2.0}, LINE, LINE)
    assert exchangeable(model) == {"anode.r": "cathode.r", "cathode.r": "anode.r"}
    assert list(potentials({"inner": model})) == ["inner.rest_curve"]
