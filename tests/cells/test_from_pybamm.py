import equinox as eqx
import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator
from scipy.special import erf

import jaxbatt as jb
from benchmarks import pybamm_sets

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Not all of the set")]

DIFFUSIVITY = "Negative particle diffusivity [m2.s-1]"
EXCHANGE = "Positive electrode exchange-current density [A.m-2]"
ROWS = np.linspace(0, 1, 6)


@pytest.fixture(scope="module")
def pybamm():
    return pytest.importorskip("pybamm")


def convert(pybamm, changes):
    values = pybamm.ParameterValues("Prada2013")
    values.update(changes)
    return jb.cells.from_pybamm(values)


@pytest.mark.filterwarnings("ignore")  # One set loads the package bpx, which warns of its own code.
def test_every_set_converts_and_saves_or_is_refused_with_a_parameter(pybamm, tmp_path):
    refused = {}
    for name, entries in pybamm.parameter_sets.items():
        try:
            cell = jb.cells.from_pybamm(name)
        except ValueError as error:
            refused[name] = str(error)
            assert "is missing" in str(error) or any(repr(key) in str(error) for key in entries)
        else:
            jb.save(cell, tmp_path / "cell.json")
            assert eqx.tree_equal(jb.load(tmp_path / "cell.json"), cell)
    for name, cause in refused.items():
        foreign = not pybamm.parameter_sets[name]["chemistry"].endswith("_ion")
        assert foreign or "MSMR" in cause, cause


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore")
def test_a_blend_with_hysteresis_is_the_cell_of_its_bpx_file(pybamm):
    from pybamm.input.parameters.lithium_ion.MolicelP45B_AboutEnergy2026 import BPX_PATH

    models = jb.SPMe(jb.cells.from_pybamm("MolicelP45B_AboutEnergy2026")), jb.SPMe(jb.read_bpx(BPX_PATH))
    voltages = jb.open_circuit_voltage(models[0], 1.0, reached_by="charge"), 4.2
    np.testing.assert_allclose(*voltages, atol=1e-6)
    sides = ("negative", "positive")
    limits = [f"cell.{side}.stoichiometry_{end}" for side in sides for end in ("empty", "full")]
    ours, theirs = ([jb.parameters(model)[path] for path in limits] for model in models)
    np.testing.assert_allclose(ours, theirs, atol=2e-3)
    models = models[0], jb.replace(models[1], dict(zip(limits, ours, strict=True)))
    spectra = (jb.impedance(model, np.logspace(-3, 3, 13), [0.2, 0.5, 0.9], 283.15) for model in models)
    np.testing.assert_allclose(*spectra, rtol=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["Chayambuka2022", "Xu2019"], ids=["sodium in tables", "half cell"])
def test_a_converted_set_has_pybamms_spectra_and_discharge(pybamm, name):
    spectrum, rms, largest = pybamm_sets.errors(jb.cells.from_pybamm(name), pybamm_sets.reference(name))
    assert spectrum < 0.003 and rms < 0.5e-3 and largest < 1e-3


def test_what_is_assumed_or_left_out_is_named_and_the_set_stays_as_it_was(pybamm):
    values = pybamm.ParameterValues("Ecker2015")
    del values["Open-circuit voltage at 0% SOC [V]"]
    before = dict(values.items())
    with pytest.warns(UserWarning, match=r"(?s)double-layer capacity.*missing.*SEI growth.*lithium plating"):
        cell = jb.cells.from_pybamm(values)
    assert dict(values.items()) == before
    assert float(cell.negative.stoichiometry_empty) == pytest.approx(0.00355037)
    assert (cell.negative.reaction_activation_energy, cell.positive.diffusion_activation_energy) == (
        53400,
        80600,
    )


@pytest.mark.parametrize("method", ["linear", "cubic"])
def test_a_table_keeps_its_rows_and_its_arrhenius_factor(pybamm, method):
    def diffusivity(x, T):
        table = pybamm.Interpolant(100 * ROWS, 1 + ROWS**4, 100 * x, interpolator=method)
        return 1e-14 * table * np.exp(2e4 / pybamm.constants.R * (1 / 298 - 1 / T))

    negative = convert(pybamm, {DIFFUSIVITY: diffusivity}).negative
    assert (negative.diffusivity.method, negative.diffusion_activation_energy) == (method, 2e4)
    np.testing.assert_allclose(negative.diffusivity.y, 1e-14 * (1 + ROWS**4))


def test_a_function_that_a_formula_lacks_is_sampled_and_says_so(pybamm):
    def table(x, T):
        return 1e-14 * (1 + x) * pybamm.Interpolant(ROWS[1:], 1 + ROWS[1:] ** 4, x, interpolator="pchip")

    changes = {
        DIFFUSIVITY: lambda x, T: 1e-14 * (2 + pybamm.erf(9 * x - 4)),
        "Positive particle diffusivity [m2.s-1]": table,
    }
    with pytest.warns(UserWarning, match="diffusivity.* is sampled"):
        cell = convert(pybamm, changes)
    x = np.linspace(0, 1, 38)
    np.testing.assert_allclose(cell.negative.diffusivity(x), 1e-14 * (2 + erf(9 * x - 4)), rtol=1e-5)
    expected = 1e-14 * (1 + x) * PchipInterpolator(ROWS[1:], 1 + ROWS[1:] ** 4)(x)
    np.testing.assert_allclose(cell.positive.diffusivity(x), expected, rtol=1e-5)


def test_what_a_cell_cannot_hold_is_refused_by_name(pybamm):
    for name, value in [
        ("Negative electrode porosity", lambda x, y, z: 0.3 + 100 * x),
        ("Separator thickness [m]", "[input]"),
        ("Positive electrode lithiation OCP [V]", 3.4),
        ("Positive electrode conductivity [S.m-1]", lambda x, T: 1 + x),
        (EXCHANGE, lambda salt, c, most, T: salt / (salt + 500)),
        (DIFFUSIVITY, lambda x, T: 1e-16 * T * pybamm.Interpolant(ROWS, 1 + ROWS, x)),
        (DIFFUSIVITY, lambda x, T: pybamm.Parameter("Nowhere")),
        ("Open-circuit voltage at 0% SOC [V]", 9.0),
    ]:
        with pytest.raises(ValueError) as caught:
            convert(pybamm, {name: value})
        assert repr(name) in str(caught.value)
    with pytest.raises(ValueError, match=r"no set 'chen'.*Chen2020"):
        jb.cells.from_pybamm("chen")
    with pytest.raises(TypeError, match="got Cell"):
        jb.cells.from_pybamm(jb.cells.chen2020())
