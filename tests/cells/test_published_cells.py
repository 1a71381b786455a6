import equinox as eqx
import jax
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._parameters.constants import arrhenius
from jaxbatt._parameters.properties import evaluate

NEW = ["ecker2015", "prada2013", "oregan2022"]
ELECTRODE = ("ocp", "entropic_coefficient", "diffusivity", "rate_constant")
ELECTROLYTE = ("diffusivity", "conductivity", "transference_number", "thermodynamic_factor")


@pytest.mark.parametrize("name", NEW)
def test_a_cell_is_balanced_finite_beyond_its_range_and_saved_whole(name, tmp_path):
    cell = getattr(jb.cells, name)()

    @jax.jit
    def probe(cell):
        x, salt = np.array([-0.01, 0.0, 1.0, 1.01]), np.array([-1.0, 0.0, 1.0, 3000.0])
        laws = [(getattr(side, field), x) for side in (cell.negative, cell.positive) for field in ELECTRODE]
        laws += [(getattr(cell.electrolyte, field), salt) for field in ELECTROLYTE]
        edges = [jax.jvp(lambda x, f=f: evaluate(f, x, 253.15), (x,), (np.ones(4),)) for f, x in laws]
        negative, positive = (
            side.ocp(jax.numpy.stack([side.stoichiometry_empty, side.stoichiometry_full]))
            for side in (cell.negative, cell.positive)
        )
        return edges, positive - negative

    edges, voltages = probe(cell)
    assert all(np.isfinite(each).all() for each in jax.tree.leaves(edges))
    np.testing.assert_allclose(voltages, [cell.min_voltage, cell.max_voltage], atol=1e-5)
    negative, positive = (
        side.areal_capacity * (side.stoichiometry_full - side.stoichiometry_empty)
        for side in (cell.negative, cell.positive)
    )
    np.testing.assert_allclose(negative, -positive, rtol=1e-9)
    jb.save(cell, tmp_path / "cell.json")
    assert eqx.tree_equal(jb.load(tmp_path / "cell.json"), cell)


@jax.jit
def our_laws(cell, x, salt, kelvin):
    """The properties by PyBaMM's names, with their Arrhenius factors."""

    def warm(prop, x, energy=0.0):
        return evaluate(prop, x, kelvin) * arrhenius(energy, kelvin, cell.reference_temperature)

    liquid = cell.electrolyte
    laws = {
        "Electrolyte diffusivity [m2.s-1]": warm(
            liquid.diffusivity, salt, liquid.diffusion_activation_energy
        ),
        "Electrolyte conductivity [S.m-1]": warm(
            liquid.conductivity, salt, liquid.conduction_activation_energy
        ),
        "Cation transference number": warm(liquid.transference_number, salt),
        "Thermodynamic factor": warm(liquid.thermodynamic_factor, salt),
    }
    for name, side in ("Negative", cell.negative), ("Positive", cell.positive):
        power = 0.5 if side.concentration_exponent is None else side.concentration_exponent
        sites = side.max_concentration * (liquid.concentration * x * (1 - x)) ** 0.5
        rate = warm(side.rate_constant, x, side.reaction_activation_energy)
        laws |= {
            f"{name} electrode OCP [V]": warm(side.ocp, x),
            f"{name} electrode OCP entropic change [V.K-1]": warm(side.entropic_coefficient, x),
            f"{name} particle diffusivity [m2.s-1]": warm(
                side.diffusivity, x, side.diffusion_activation_energy
            ),
            f"{name} electrode conductivity [S.m-1]": warm(
                side.conductivity, x, side.conduction_activation_energy
            ),
            f"{name} electrode exchange-current density [A.m-2]": (
                rate * sites * (salt / liquid.concentration) ** power
            ),
        }
    return laws


def their_law(pybamm, values, name, x, salt, kelvin):
    side, x, salt, kelvin = name.split()[0], pybamm.Vector(x), pybamm.Vector(salt), pybamm.Scalar(kelvin)
    arguments = [x, kelvin] if side in ("Negative", "Positive") else [salt, kelvin]
    if "OCP" in name:
        arguments = [x]
    elif "exchange" in name:
        most = pybamm.Parameter(f"Maximum concentration in {side.lower()} electrode [mol.m-3]")
        arguments = [salt, most * x, most, kelvin]
    symbol = pybamm.FunctionParameter(name, {str(index): each for index, each in enumerate(arguments)})
    if "electrode conductivity" in name:
        solid = 1 - values[f"{side} electrode porosity"]
        symbol *= solid ** values[f"{side} electrode Bruggeman coefficient (electrode)"]
    return np.ravel(values.process_symbol(symbol).evaluate())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Not all of the set")
@pytest.mark.parametrize("name", ["Chen2020", "Marquis2019", "Ecker2015", "Prada2013", "ORegan2022"])
def test_a_cell_and_its_conversion_have_pybamms_numbers_from_minus_20_to_45_celsius(name):
    pybamm = pytest.importorskip("pybamm")
    values = pybamm.ParameterValues(name)
    ours, converted = getattr(jb.cells, name.lower())(), jb.cells.from_pybamm(values)
    x, salt = np.linspace(0.01, 0.99, 50), np.linspace(20, 3000, 50)
    for kelvin in (253.15, 273.15, 298.15, 318.15):
        mine, carried = (our_laws(cell, x, salt, kelvin) for cell in (ours, converted))
        for law in mine:
            theirs = their_law(pybamm, values, law, x, salt, kelvin)
            floor = 1e-10 * np.abs(theirs).max() * ("entropic" in law or "factor" in law or "number" in law)
            np.testing.assert_allclose(
                carried[law], theirs * np.ones_like(carried[law]), 1e-9, floor, err_msg=law
            )
            if name == "Marquis2019" and "entropic" in law:
                floor = 1e-9  # V/K. PyBaMM writes 19.854 here, and 19.8543 in the potential.
            # marquis2019() follows a paper whose conductivities and salt diffusivity are plain constants.
            if name != "Marquis2019" or not ("conductivity" in law or "Electrolyte" in law):
                np.testing.assert_allclose(mine[law], carried[law], 1e-9, floor, err_msg=law)
    numbers, others = jb.parameters(ours), jb.parameters(converted)
    compared = (
        "coefficients",
        "conductivity",
        "diffusivity",
        "rate_constant",
        "energy",
        "reference_temperature",
    )
    for path in numbers:
        if not path.endswith(compared):
            np.testing.assert_allclose(numbers[path], others[path], rtol=1e-7, err_msg=path)
