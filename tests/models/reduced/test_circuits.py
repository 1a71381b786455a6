import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._models.circuits.zarc import rc_branches
from jaxbatt._numerics import linearised
from jaxbatt._parameters.constants import FARADAY, GAS_CONSTANT

FREQUENCY = np.logspace(-6, 6, 25)
S = 2j * np.pi * FREQUENCY
THERMAL = GAS_CONSTANT * 298.15 / FARADAY
CELL = jb.cells.marquis2019()
LUMPED = jb.LumpedECM(
    jb.Formula("3.2 + 0.6 * x + 0.4 * x**2"),
    2.5,
    series_resistance=0.015,
    charge_transfer_resistance=0.008,
    charge_transfer_time=2e-3,
    charge_transfer_exponent=0.7,
    electrolyte_resistance=0.004,
    electrolyte_time=12.0,
    diffusion_gain=0.057,
    diffusion_time=150.0,
    series_inductance=2e-7,
)
RISING = jb.Formula("exp(2 * x)")
VARYING = [
    jb.FractionalECM(jb.replace(CELL, {"negative.diffusivity": jb.Formula("1e-14 * exp(2 * x)")})),
    jb.replace(
        LUMPED,
        {"diffusion_time": RISING, "electrolyte_time": RISING, "diffusion_gain": jb.Formula("0.1 * x")},
    ),
]


def disturbed(model):
    random = np.random.default_rng(0)
    rest = model.rest_state(jnp.asarray(0.5), 298.15)
    return jax.tree.map(lambda leaf: leaf + 0.01 * random.normal(size=jnp.shape(leaf)), rest)


@pytest.mark.parametrize(
    ("count", "alpha", "limit"),
    [(7, 0.5, 0.007), (7, 0.82, 0.002), (5, 0.5, 0.02), (5, 0.82, 0.0035), (3, 0.5, 0.06), (3, 0.82, 0.015)],
)
def test_branches_follow_a_zarc(count, alpha, limit):
    shares, times = map(np.asarray, rc_branches(count, alpha))
    assert np.abs((shares / (1 + S[:, None] * times)).sum(axis=1) - 1 / (1 + S**alpha)).max() < limit


@pytest.mark.parametrize("count", [3, 5, 7])
def test_branches_are_passive_for_every_exponent(count):
    shares, times = jax.jit(jax.vmap(lambda alpha: rc_branches(count, alpha)))(np.linspace(0.3, 1, 71))
    assert np.min(shares) >= 0 and np.min(times) > 0 and np.all(np.diff(times) > 0)
    np.testing.assert_allclose(np.sum(shares, axis=1), 1)
    assert shares[-1, count // 2] == 1  # At α = 1 the ZARC is one RC pair.


def test_lumped_impedance_is_equation_44_with_the_integrator():
    solid = 1 / (2.5 * 3600 * S) + 0.057 / (1 + (150 * S) ** 0.82)
    expected = (
        0.015 + 2e-7 * S + 0.008 / (1 + (2e-3 * S) ** 0.7) + 0.004 / (1 + 12 * S) + (0.6 + 0.8 * 0.3) * solid
    )
    np.testing.assert_allclose(jb.impedance(LUMPED, FREQUENCY, soc=0.3), expected, rtol=1e-12)


def test_fractional_impedance_follows_the_paper_and_splits_between_the_electrodes():
    area, soc = 0.137 * 0.207, 0.4
    expected = []
    for e in CELL.negative, CELL.positive:
        x = e.stoichiometry_empty + soc * (e.stoichiometry_full - e.stoichiometry_empty)
        time = float(1e-10 / e.diffusivity)
        gain = time / float(3 * e.active_fraction * area * FARADAY * 1e-4 * e.max_concentration)
        solid = -float(jax.grad(e.ocp)(x)) * (
            3 * gain / (time * S) + gain / 5 / (1 + (0.0207 * time * S) ** 0.82)
        )
        salt_time = 1e-8 / (0.3**0.5 * 5.34e-10)
        salt_gain = 0.6 * salt_time / (area * FARADAY * 1e-4 * 0.3)
        salt = 2 * THERMAL * 0.6 / 1000 * salt_gain / 3 / (1 + 0.3983 * salt_time * S)
        surface = float(3 * e.active_fraction / 1e-5 * 1e-4 * area)
        exchange = float(e.rate_constant * e.max_concentration * np.sqrt(x * (1 - x) * 1000)) * surface
        ohmic = (1e-4 / (3 * 0.3**1.5) + 25e-6 / 2) / (1.1 * area) + 1e-4 / (3 * area * float(e.conductivity))
        expected.append(solid + salt + 1 / (exchange / THERMAL + S * 0.2 * surface) + ohmic)
    model = jb.FractionalECM(jb.replace(CELL, {"series_resistance": 0.01, "series_inductance": 1e-7}))
    expected.append(0.01 + 1e-7 * S)
    np.testing.assert_allclose(jb.impedance_shares(model, FREQUENCY, soc=soc), expected, rtol=1e-10)
    np.testing.assert_allclose(jb.impedance(model, FREQUENCY, soc=soc), sum(expected), rtol=1e-10)


@pytest.mark.parametrize("model", VARYING, ids=["fractional", "lumped"])
def test_structured_solve_matches_a_dense_one(model):
    @jax.jit
    def solutions(state, shift):
        dense = linearised.dense_solver(lambda x: model.rates(x, 2.0, 310.0), model.mass(), state, shift)
        return [
            linearised.flatten(solve(state))[0]
            for solve in (model.factorise(state, 2.0, 310.0, shift), dense)
        ]

    np.testing.assert_allclose(*solutions(disturbed(model), 0.003 + 0.002j), rtol=1e-10)


@pytest.mark.parametrize("model", VARYING, ids=["fractional", "lumped"])
def test_operando_impedance_matches_the_linearised_time_domain_circuit(model):
    state, slow = disturbed(model), np.logspace(-6, -2, 9)
    point = 2j * np.pi * slow, state, jnp.asarray(-2.0), 298.15
    branched = jax.jit(lambda: jb.AbstractStateModel.transfer(model, *point, model.voltage))()
    np.testing.assert_allclose(jb.impedance(model, slow, state=state, current=-2.0), branched, rtol=3e-3)


@pytest.mark.slow
def test_fractional_impedance_is_close_to_that_of_the_spme():
    carbon = {"positive.carbon": jb.CarbonBlack(surface_area=1e6, double_layer_capacitance=0.05)}
    cell = jb.replace(CELL, carbon | {"negative.chemical_potential": jb.Formula("log(x) + 2 * x")})
    z = [jb.impedance(model(cell), FREQUENCY, [0.2, 0.5, 0.8]) for model in (jb.FractionalECM, jb.SPMe)]
    np.testing.assert_allclose(*z, rtol=0.03)


def test_the_lumped_charge_transfer_resistance_falls_with_current():
    state, scale = LUMPED.rest_state(jnp.asarray(0.5), 298.15), 2 * THERMAL / 0.008
    drop = LUMPED.voltage(state, 20.0, 298.15) - LUMPED.voltage(state, 0.0, 298.15) - 20 * 0.015
    assert drop / 20 == pytest.approx(0.008 * scale / 20 * np.arcsinh(20 / scale))  # Equation 35


def test_temperature_scales_a_fractional_circuit_as_it_scales_the_cell():
    cold, changes = 273.15, {"reference_temperature": 273.15}

    def faster(energy):
        return np.exp(float(energy) / GAS_CONSTANT * (1 / 298.15 - 1 / cold))

    for name in "negative", "positive":
        e = getattr(CELL, name)
        changes[f"{name}.diffusivity"] = e.diffusivity * faster(e.diffusion_activation_energy)
        changes[f"{name}.rate_constant"] = e.rate_constant * faster(e.reaction_activation_energy)
        changes[f"{name}.ocp"] = jb.Formula(f"{e.ocp} - 25 * ({e.entropic_coefficient})")
    changes["electrolyte.diffusivity"] = 5.34e-10 * faster(37040)
    changes["electrolyte.conductivity"] = 1.1 * faster(34700)
    z = [jb.impedance(jb.FractionalECM(c), FREQUENCY, 0.4, cold) for c in (CELL, jb.replace(CELL, changes))]
    np.testing.assert_allclose(*z, rtol=1e-10)


def test_temperature_scales_a_lumped_circuit():
    names = "resistance", "reaction", "electrolyte", "diffusion"
    energies = {f"{name}_activation_energy": 1e4 * (k + 1) for k, name in enumerate(names)}
    slower = np.exp(-1e4 / GAS_CONSTANT * (1 / 298.15 - 1 / 273.15))
    powers = {
        "series_resistance": 1,
        "charge_transfer_resistance": 2,
        "charge_transfer_time": 2 / 0.7,  # The constant-phase element does not change.
        "electrolyte_resistance": 3,
        "electrolyte_time": 3,
        "diffusion_gain": 4,
        "diffusion_time": 4,
    }
    scaled = jb.replace(
        LUMPED, {name: getattr(LUMPED, name) * slower**power for name, power in powers.items()}
    )
    z = jb.impedance(jb.replace(LUMPED, energies), FREQUENCY, 0.3, 273.15)
    np.testing.assert_allclose(z, jb.impedance(scaled, FREQUENCY, 0.3), rtol=1e-12)


@pytest.mark.parametrize(("branches", "full", "lumped"), [(7, 18, 9), (5, 14, 7), (3, 10, 5)])
def test_state_counts(branches, full, lumped):
    for model, count in (
        (jb.FractionalECM(CELL, branches=branches), full),
        (jb.replace(LUMPED, {"branches": branches}), lumped),
    ):
        system = model.discretise(1.0)
        assert system.A.shape == (count, count)
        assert system.B.shape == system.initial_state.shape == (len(system.names),) == (count,)


def test_discrete_matrices_have_the_paper_entries():
    system = jb.FractionalECM(CELL).discretise(2.0)
    a, b = (dict(zip(system.names, np.asarray(v), strict=True)) for v in (np.diag(system.A), system.B))
    assert system.names[0] == "positive.mean" and a["positive.mean"] == 1
    assert b["positive.mean"] == pytest.approx(
        -2.0 / (FARADAY * 0.5 * 1e-4 * 0.137 * 0.207 * 51217.9257309275)
    )
    assert a["negative.branch_4"] == pytest.approx(np.exp(-2.0 / (0.0207 * 1e-10 / 3.9e-14)))
    assert a["negative.electrolyte"] == pytest.approx(np.exp(-2.0 / (0.3983 * 1e-8 / (0.3**0.5 * 5.34e-10))))
    assert b["negative.electrolyte"] == -b["positive.electrolyte"] < 0


def test_validity_ratios_take_the_worse_electrode():
    np.testing.assert_allclose(jb.FractionalECM(CELL).validity_ratios(), [0.034, 0.041], atol=5e-4)
    thin = jb.FractionalECM(jb.replace(CELL, {"positive.thickness": 50e-6}))
    np.testing.assert_allclose(thin.validity_ratios(), [0.25 * 0.3**0.5, 0.5 * 0.3**1.5])


def test_marquis2019_rests_at_its_voltage_limits_and_conserves_lithium():
    np.testing.assert_allclose(
        jb.open_circuit_voltage(jb.FractionalECM(CELL), [0, 1]), [3.105, 4.1], atol=1e-9
    )
    positive, negative = jb.FractionalECM(CELL).rest_state(0.8051, 298.15)
    np.testing.assert_allclose([negative.mean, positive.mean], [0.8, 0.6], atol=2e-5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jb.FractionalECM(CELL, branches=4), "must be 7, 5 or 3, got 4"),
        (
            lambda: jb.FractionalECM(jb.replace(CELL, {"positive.sizes": jb.LogNormalSizes(0.3)})),
            "cell.positive.sizes",
        ),
        (
            lambda: jb.replace(jb.FractionalECM(CELL), {"cell.negative.film": jb.Film(1e-3, 0.1)}),
            "'negative.film': None",
        ),
        (lambda: jb.replace(LUMPED, {"diffusion_exponent": 0.1}), "between 0.3 and 1"),
        (lambda: jb.replace(LUMPED, {"min_voltage": 4.2, "max_voltage": 2.5}), "min_voltage must lie below"),
        (lambda: jb.FractionalECM(jb.cells.mele2024()), "Use jaxbatt.HalfCell"),
        (lambda: jb.ElectrolyteModel.from_cell(jb.cells.mele2024()), "Use jaxbatt.HalfCell"),
        (lambda: LUMPED.discretise(0), "step must be a positive time"),
        (lambda: LUMPED.discretise(1.0, soc=50), "pass 0.5"),
        (lambda: LUMPED.discretise([1.0, 2.0]), "step must be one number"),
        (lambda: LUMPED.discretise(1.0).voltage(np.zeros(18), 0.0), r"one state of shape \(9,\)"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
