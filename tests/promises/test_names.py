"""Every name that a program written for a release could use means the same. More may be added."""

import dataclasses
import operator

import jax
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt import _command
from jaxbatt.__main__ import main
from tests.promises import cases
from tests.promises.signatures import breaks, describe, flags

LATER_RELEASES = ["0.2.0"]
NAMES = ["names", *(f"names_{release}" for release in LATER_RELEASES)]


def exists(name):
    owner, _, member = name.rpartition(".")
    if not owner:
        return name in jb.__all__ and hasattr(jb, name)
    thing = operator.attrgetter(owner)(jb) if exists(owner) else None
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    return hasattr(thing, member) or member in [field.name for field in fields]


@pytest.mark.parametrize("names", NAMES)
def test_public_names_and_members(recorded, names):
    assert [name for name in recorded[names] if not exists(name)] == []


@pytest.mark.parametrize("names", NAMES)
def test_old_calls_still_suit_the_arguments(recorded, names):
    found = {
        name: breaks(arguments, describe(operator.attrgetter(name)(jb)))
        for name, arguments in recorded[names].items()
        if arguments is not None and exists(name)
    }
    assert {name: faults for name, faults in found.items() if faults} == {}


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        (lambda a=0, b=1, d=3, c=2, *, e=4: 0, []),
        (lambda a, d=3, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, *, b=1, c=2: 0, ["b has moved"]),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, b=2, *, c=2: 0, ["the default of b was 1 and is 2"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is new and has no default"]),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(new, faults):
    assert breaks(describe(lambda a, b=1, *, c=2: 0), describe(new)) == faults


def test_the_commands_flags(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["demo", "--measured", "--out", "folder", "--help"])
    assert stop.value.code == 0
    assert {"--measured", "--out", "jaxbatt-demo"} <= {
        word.strip("()") for word in capsys.readouterr().out.split()
    }


@pytest.mark.parametrize("release", LATER_RELEASES)
def test_the_flags_of_every_verb(recorded, release):
    now = flags(_command._parser())
    old = recorded[f"flags_{release}"]
    assert [(verb, flag) for verb in old for flag in old[verb] if flag not in now[verb]] == []


@pytest.mark.parametrize("name", [*cases.ALL, "chen2020", "marquis2019", "mele2024"])
def test_parameter_paths_units_and_values(recorded, name):
    table = jb.parameters(cases.model(name) if name in cases.ALL else getattr(jb.cells, name)())
    assert [path for path in recorded["parameters"][name] if path not in table] == []
    for path, (unit, value) in recorded["parameters"][name].items():
        assert table.units[path] == unit, path
        np.testing.assert_allclose(table[path], value, rtol=1e-10, err_msg=path)


@pytest.mark.parametrize("name", cases.PLAIN + cases.WITH_PARTS + cases.CIRCUITS)
def test_the_attributes_and_shapes_of_states(recorded, name):
    state = jax.eval_shape(lambda: cases.rest_state(name))
    found = {path: list(eval(path, {"state": state}).shape) for path in recorded["states"][name]}
    assert found == recorded["states"][name]


@pytest.mark.parametrize("name", cases.WITH_PARTS + cases.CIRCUITS)
def test_the_names_of_variables_and_of_stops(recorded, name):
    model, run = cases.model(name), recorded["runs"][name]

    def inspect():
        state = cases.rest_state(name)
        return model.variables(state, *jax.numpy.array([0.0, 298.15])), model.margins(state)

    variables, margins = jax.eval_shape(inspect)
    assert {key: np.shape(value) for key, value in run["last values"].items()}.items() <= {
        key: value.shape for key, value in variables.items()
    }.items()
    # The reasons that every model has are held where a simulation is run, in test_results.py.
    shared = set.intersection(*(set(other["reasons"]) for other in recorded["runs"].values()))
    assert set(run["reasons"]) - shared <= set(margins)
