"""Blends and hysteresis in BPX files."""

import importlib.util
import json
from pathlib import Path

import numpy as np
import pytest

import jaxbatt as jb
from tests.data.exchange.test_bpx import GRAPHITE, NEGATIVE, path, read  # noqa: F401

LAYER = ("Thickness [m]", "Porosity", "Transport efficiency", "Conductivity [S.m-1]")
CARBON = {name: value for name, value in GRAPHITE.items() if name not in LAYER}
LOOP = {
    "OCP (lithiation) [V]": "0.5 - 0.5 * x",
    "OCP (delithiation) [V]": {"x": [0, 1], "y": [0.9, 0.1]},
    "OCP hysteresis decay constant": 12,
}
SILICON = CARBON | LOOP | {"OCP [V]": "0.7 - 0.65 * x", "Maximum concentration [mol.m-3]": 240000}
SILICON |= {"Surface area per unit volume [m-1]": 1.25e4, "Maximum stoichiometry": 0.96}
STATE, OWN = (
    "State/Initial conditions/Initial hysteresis state: Negative electrode",
    "Parameterisation/User-defined/",
)


def blend(**silicon):
    particles = {"Graphite": CARBON, "Silicon": SILICON | silicon}
    return {NEGATIVE[:-1]: {name: GRAPHITE[name] for name in LAYER} | {"Particle": particles}}


def assert_same_numbers(first, second):
    first, second = jb.parameters(first), jb.parameters(second)
    assert first.keys() == second.keys()
    for name, value in first.items():
        np.testing.assert_allclose(value, second[name], rtol=1e-9, err_msg=name)


@pytest.mark.filterwarnings("ignore:.*windows hold")
def test_a_blend_with_hysteresis_is_read_and_written(read, path):  # noqa: F811
    cell = read(blend() | {STATE: {"Graphite": 1, "Silicon": -0.5}})
    electrode, (silicon,) = cell.negative, cell.negative.blend
    assert [electrode.active_fraction, silicon.fraction] == pytest.approx([0.625, 0.04])
    assert electrode.stoichiometry_full == pytest.approx(0.75 * 0.8 + 0.25 * 0.96)
    assert electrode.hysteresis is None
    loop = silicon.hysteresis
    assert [loop.decay, loop.state, loop.width(0.5)] == pytest.approx([12, -0.5, 0.25])
    jb.write_bpx(cell, path)
    assert_same_numbers(jb.read_bpx(path).negative, electrode)
    written = json.loads(path.read_text())["Parameterisation"]["Negative electrode"]["Particle"]
    x, y = (particle["Maximum stoichiometry"] for particle in written.values())
    assert electrode.ocp(x) == pytest.approx(float(loop.lithiation(y) + loop.width(y) / 4), abs=1e-10)


@pytest.mark.parametrize("gap", [0.02, jb.Curve([0, 0.5, 1], [0.05, 0.02, 0.01])], ids=["number", "curve"])
def test_a_gap_is_written_as_two_branches(gap, path):  # noqa: F811
    changes = {"negative.hysteresis": jb.Hysteresis(gap=gap, decay=20, state=1), "inductance_exponent": 0.9}
    cell, x = jb.replace(jb.cells.chen2020(), changes), np.linspace(0.05, 0.9, 50)
    jb.write_bpx(cell, path)
    again = jb.read_bpx(path)
    loop, half = again.negative.hysteresis, cell.negative.hysteresis.width(x) / 2
    np.testing.assert_allclose(loop.delithiation(x), cell.negative.ocp(x) + half, atol=1e-5)
    np.testing.assert_allclose(loop.lithiation(x), cell.negative.ocp(x) - half, atol=1e-5)
    assert [loop.decay, loop.state, again.inductance_exponent] == [20, 1, 0.9]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (blend(**{"OCP (lithiation) [V]": 0.5}), r"negative\.blend\.0\.hysteresis are crossed"),
        (blend(**{"OCP (lithiation) [V]": 1.0}), "crossed.*swapped"),
        (blend(**{"OCP (lithiation) [V]": None}), "'Silicon' of 'Negative electrode' needs one branch"),
        (blend(**{"Surface area per unit volume [m-1]": 1e5}), r"do not add up.* 1\.05"),
        (
            blend(**{"Particle radius [m]": 0}),
            "radius.*in 'Silicon' of 'Negative electrode' must be a positive",
        ),
        (blend() | {STATE: {"Silicone": 1}}, "Did you mean 'Silicon'"),
        (blend() | {STATE: 5}, "state must be between -1"),
        (blend() | {OWN + "Negative electrode lithiation OCP [V]": 0.1}, "cannot tell to which material"),
        (blend() | {OWN + "Silicon: Negative particle lithiation hysteresis decay rate": 3}, "one decay"),
        (
            blend() | {OWN + "Silicon: Negative electrode exchange-current density pre-multiplier": 1},
            "or none",
        ),
        ({OWN + "Thermodynamic factor func_type spline": 0}, "does not know the function"),
        ({OWN + "Thermodynamic factor func_type crosspoly": 0}, r"poly\.poly0\.a' is missing"),
        ({NEGATIVE + "Particle": {}}, "lists no material"),
    ],
)
def test_faults_are_refused_with_their_cause(read, changes, cause):  # noqa: F811
    with pytest.raises(ValueError, match=cause):
        read(changes)


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("negative.blend.0.sizes", jb.LogNormalSizes(0.2)),
        ("negative.blend.0.transfer_coefficient", 0.3),
        ("negative.blend.0.hysteresis.decay", jb.Formula("10 * x")),
        ("positive.vacancy_exponent", 2.0),
        ("positive.double_layer_exponent", 0.8),
        ("positive.ocp_gradient_exponent", 1.0),
    ],
)
def test_what_bpx_lacks_is_refused_by_its_path(read, path, place, value):  # noqa: F811
    with pytest.raises(ValueError, match=f"BPX cannot hold .*{place}"):
        jb.write_bpx(jb.replace(read(blend()), {place: value}), path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*windows hold")
def test_the_standards_examples(data_dir, path):  # noqa: F811
    example = str(data_dir / "bpx" / "faraday" / "nmc_pouch_cell_BPX{}.json").format
    plain, blended = jb.read_bpx(example("")), jb.read_bpx(example("_blended_electrode"))
    assert blended.positive.areal_capacity == pytest.approx(float(plain.positive.areal_capacity), rel=1e-5)
    assert [blended.positive.radius, blended.positive.blend[0].radius] == [8e-6, 1e-6]
    with pytest.warns(UserWarning, match="100 stands in"), pytest.warns(UserWarning, match="other way round"):
        looped = jb.read_bpx(example("_user-defined_hysteresis"))
    voltages = [
        jb.open_circuit_voltage(jb.SPM(looped), 0.1, reached_by=way) for way in ("discharge", "charge")
    ]
    assert voltages[0] + 0.05 < voltages[1]
    assert looped.negative.hysteresis.lithiation(0.1) < looped.negative.ocp(0.1)
    for cell in blended, looped:
        jb.write_bpx(cell, path)
        again = jb.read_bpx(path)
        assert_same_numbers([again.negative, again.positive], [cell.negative, cell.positive])


def molicel():
    """The file that PyBaMM ships, found without importing it."""
    if (package := importlib.util.find_spec("pybamm")) is None:
        pytest.skip("needs PyBaMM")
    found = Path(package.origin).parent.glob("input/parameters/lithium_ion/data/MolicelP45B*.json")
    return next(found, None) or pytest.skip("needs a PyBaMM with the Molicel P45B")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(Programs without|only Arrhenius)")
def test_the_molicel_p45b_is_read_and_written(path):  # noqa: F811
    cell = jb.read_bpx(molicel())
    assert cell.capacity_ah == pytest.approx(4.5, rel=0.03)
    jb.write_bpx(cell, path)
    again, x = jb.read_bpx(path), np.linspace(0, 1, 11)
    assert_same_numbers([again.electrolyte, again.positive], [cell.electrolyte, cell.positive])
    for old, new in (cell.negative, again.negative), (*cell.negative.blend, *again.negative.blend):
        np.testing.assert_allclose(new.rate_constant(x), old.rate_constant(x), rtol=1e-9)
        assert_same_numbers(
            *(jb.replace(each, {"rate_constant": 1.0, **_no_blend(each)}) for each in (old, new))
        )


def _no_blend(material):
    return {"blend": ()} if isinstance(material, jb.Electrode) else {}
