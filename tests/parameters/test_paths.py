import pickle

import equinox as eqx
import jax
import numpy as np
import pytest

import jaxbatt as jb

MODEL = jb.DFN(jb.cells.chen2020())


def test_every_leaf_has_a_path_and_the_table_has_units():
    table = jb.parameters(MODEL)
    assert len(table) == len(jax.tree.leaves(MODEL))
    assert ["cell.negative.radius", "5.86e-06", "m"] in [line.split() for line in str(table).splitlines()]
    assert eqx.tree_equal(jb.replace(MODEL, table), MODEL)
    assert pickle.loads(pickle.dumps(table)).units == table.units


def test_replace_copies_and_can_be_traced():
    assert jb.replace(MODEL, {"cell.area": 1}).cell.area == 1.0 != MODEL.cell.area
    slope = jax.grad(lambda area: jb.replace(MODEL, {"cell.area": area}).cell.capacity_ah)(0.3)
    assert slope == pytest.approx(MODEL.cell.capacity_ah / MODEL.cell.area)


def test_a_curve_takes_the_unit_of_its_place():
    model = jb.replace(MODEL, {"cell.positive.diffusivity": jb.Curve([0, 1], [1e-15, 2e-15])})
    assert jb.parameters(model).units["cell.positive.diffusivity.y"] == "m²/s"
    with pytest.raises(ValueError, match=r"diffusivity\.y must be positive"):
        jb.replace(model, {"cell.positive.diffusivity.y[0]": -1e-15})


def test_related_values_are_checked_once_all_have_changed():
    changes = {"cell.negative.stoichiometry_empty": 0.92, "cell.negative.stoichiometry_full": 0.99}
    assert jb.replace(MODEL, changes).cell.negative.stoichiometry_empty == 0.92


@pytest.mark.parametrize(
    ("path", "value", "error", "message"),
    [
        ("cell.negative.raduis", 1e-6, KeyError, "Did you mean 'cell.negative.radius'"),
        ("negative.radius", 1e-6, ValueError, "Did you mean 'cell.negative.radius'"),
        ("cell.negative.radius", -1e-6, ValueError, "cell.negative.radius must be positive.*-1e-06"),
        ("cell.negative.radius", np.nan, ValueError, "got nan"),
        ("cell.negative.radius", "5e-6", TypeError, "must be a real number"),
        ("cell.negative.radius", [1e-6, 2e-6], ValueError, "single number.*sweep"),
        ("cell.negative.porosity", 25, ValueError, "not per cent"),
        ("cell.positive.stoichiometry_full", 0.9, ValueError, "must lie below"),
        ("cell.positive.ocp.coefficients[40]", 1.0, ValueError, "no index 40"),
        ("cell.separator", 3.0, TypeError, "Separator"),
        ("cell.negative", jb.LithiumMetal(1.0, 0.1), ValueError, "HalfCell"),
        ("cell.reference_temperature", 25, ValueError, "kelvin"),
        ("mesh", (20, 4, 20, 16), TypeError, "Mesh"),
    ],
)
def test_bad_changes_are_named(path, value, error, message):
    with pytest.raises(error, match=message):
        jb.replace(MODEL, {path: value})


def test_tables_that_look_wrong_are_pointed_out():
    anode, cathode = jb.Curve([0, 1], [0.5, 0.1]), jb.Curve([0, 1], [4.3, 3.4])
    jb.replace(MODEL.cell, {"negative.ocp": anode, "positive.ocp": cathode})
    with pytest.warns(UserWarning, match="swapped"):
        jb.replace(MODEL.cell, {"negative.ocp": cathode, "positive.ocp": anode})
    with pytest.warns(UserWarning, match="not state of charge"):
        jb.replace(MODEL.cell, {"positive.ocp": jb.Curve([0, 1], [3.4, 4.3])})
