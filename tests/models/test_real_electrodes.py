"""Hysteresis, blends and the further laws of a site, against closed forms, conservation and differences."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from scipy.optimize import brentq

import jaxbatt as jb
from jaxbatt._models.physics import double_layer, materials
from jaxbatt._parameters.constants import thermal_voltage

KELVIN, MESH = 298.15, jb.Mesh(3, 2, 3, 6)
VOLTS = float(thermal_voltage(KELVIN))
FREQUENCY = np.geomspace(1e-4, 1e4, 9)
LINEAR = jb.replace(
    jb.cells.chen2020(),
    {"negative.ocp": jb.Formula("0.3 - 0.2 * x"), "positive.ocp": jb.Formula("4.4 - x")},
)
LOOP = jb.Hysteresis(gap=0.03, decay=40.0)
SILICON = jb.Material(
    0.03,
    2e-6,
    2e-15,
    278e3,
    1e-7,
    jb.Formula("0.2 + 0.04 * log((1 - x) / x)"),
    hysteresis=jb.Hysteresis(gap=jb.Formula("0.2 - 0.1 * x"), decay=15.0),
)
LAWS = {
    "hysteresis": {"negative.hysteresis": LOOP},
    "gradient": {"positive.ocp_gradient_exponent": 1.0},
    "kinetics": {"negative.transfer_coefficient": 0.35, "positive.vacancy_exponent": 2.0},
    "non-ideal": {"negative.double_layer_exponent": 0.75, "negative.double_layer_time": 3.0},
    "inductance": {"series_inductance": 3e-7, "inductance_exponent": 0.8},
    "blend": {"negative.blend": [SILICON]},
}
LAWS["all"] = {path: value for changes in LAWS.values() for path, value in changes.items()}


def by_hand(electrode, x, slope, factor=1.0, sites=None, layer=1.0, extra_slope=0.0):
    """One electrode of the SPM: Randles's circuit, with the exact response of a sphere."""
    s, area = 2j * np.pi * FREQUENCY, float(electrode.surface_area * electrode.thickness * LINEAR.area)
    capacity = float(electrode.areal_capacity * LINEAR.area)
    exchange = float(electrode.rate_constant * electrode.max_concentration) * 1000**0.5 * area
    exchange *= np.sqrt(x * (1 - x)) if sites is None else sites
    time = float(electrode.radius**2 / electrode.diffusivity) / factor
    root = np.sqrt(s * time)
    sphere = time / (3 * capacity) * np.tanh(root) / (root - np.tanh(root))
    faradaic = VOLTS / exchange + slope * sphere + extra_slope / (s * capacity)
    return 1 / (1 / faradaic + s * area * float(electrode.double_layer_capacitance) * layer)


def test_a_spectrum_with_the_laws_of_one_material_equals_its_closed_form():
    changes = {path: value for path, value in LAWS["all"].items() if "blend" not in path}
    cell, s = jb.replace(LINEAR, changes | {"positive.stoichiometry_exponent": 0.2}), 2j * np.pi * FREQUENCY
    x, y = (float(e.stoichiometry_empty + e.stoichiometry_full) / 2 for e in (cell.negative, cell.positive))
    negative = by_hand(cell.negative, x, 0.2, layer=(1 + 3 * s) ** -0.25, extra_slope=40 * 0.03 / 4)
    positive = by_hand(cell.positive, y, 1.0, y * (1 - y) / VOLTS, (2 * y) ** 0.2 * (2 - 2 * y) ** 2 / 2)
    inductor = 3e-7 * 2e3 * np.pi * (1j * FREQUENCY / 1e3) ** 0.8
    z = jb.impedance(jb.SPM(cell), FREQUENCY, soc=0.5)
    np.testing.assert_allclose(z, negative + positive + inductor, rtol=2e-3)


@pytest.mark.parametrize("exponent", [0.3, 0.5, 0.7, 0.9, 0.99, 1.0])
def test_the_branches_of_a_double_layer_follow_its_formula_and_hold_its_whole_capacitance(exponent):
    s = 1j * np.append(0, np.geomspace(1e-4, 5e6, 200))
    prompt, lagging = jax.jit(double_layer.split)(3.0, exponent, 2.0)
    capacitance = prompt + jax.jit(double_layer.Lagging.capacitance)(lagging, s)
    np.testing.assert_allclose(capacitance, 3 * (1 + 2 * s) ** (exponent - 1), rtol=2e-3)
    assert capacitance[0] == pytest.approx(3, rel=1e-14)
    assert prompt > 0


def test_the_rest_voltage_follows_how_the_state_was_reached():
    branches = {"lithiation": jb.Formula("4.39 - x"), "delithiation": jb.Formula("4.41 - x")}
    loops = {"negative.hysteresis": LOOP, "positive.hysteresis": jb.Hysteresis(decay=5, state=-1, **branches)}
    model, plain = jb.SPM(jb.replace(LINEAR, loops)), jb.open_circuit_voltage(jb.SPM(LINEAR), 0.4)
    for history, shift in ("charge", 0.025), ("discharge", -0.025), (0.4, 0.01), (None, -0.01):
        voltage = jb.open_circuit_voltage(model, 0.4, reached_by=history)
        assert voltage - plain == pytest.approx(shift, abs=1e-12)
    assert jb.soc_at(model, plain + 0.025, reached_by="charge") == pytest.approx(0.4, abs=1e-10)
    assert jb.SPM(LINEAR).reached_by("charge") == jb.SPM(LINEAR)
    for wrong in "charged", 2.0, [1.0, -1.0]:
        with pytest.raises(ValueError, match='reached_by must be "charge", "discharge" or one number'):
            jb.Spectrum([1.0], [0.1], reached_by=wrong)
    with pytest.raises(ValueError, match="holds its own hysteresis"):
        jb.simulate(model, [0, 1], 1.0, state=model, reached_by="charge")


def test_a_measurement_keeps_its_history_where_it_still_holds(tmp_path):
    record = jb.TimeSeries([0, 1, 2], 1.0, [3.6, 3.7, 3.8], 0.5, reached_by="charge")
    data = [record, jb.RestVoltage(0.5, 3.7, reached_by=-0.5), jb.Spectrum([1, 2], [1, 1], reached_by=1)]
    jb.save(data, tmp_path / "data.json")
    assert jb.load(tmp_path / "data.json") == data
    assert record != dataclasses.replace(record, reached_by="discharge")
    assert [record.between(0, 1).reached_by, record.between(1, 2).reached_by] == ["charge", None]
    assert data[2].between(0, 1).reached_by == 1
    spectra = [dataclasses.replace(data[2], reached_by=way) for way in ("charge", -0.5, None, "discharge")]
    jb.write_table(spectra, tmp_path / "spectra.csv")
    jb.write_table(record, tmp_path / "record.csv")
    assert jb.read_spectra(tmp_path / "spectra.csv") == spectra
    assert jb.read_timeseries(tmp_path / "record.csv") == record


def test_a_column_of_any_name_can_give_the_history():
    def read(ways, **columns):
        table = {"f": [10, 1] * 2, "z": [2 - 1j, 3 - 2j] * 2, "way": ways}
        return [(s.reached_by, dict(s.labels)) for s in jb.read_spectra(table, columns=columns)]

    ways = ["Charging", "Charging", "discharge", "discharge"]
    assert read(ways, reached_by="way") == read(ways, reached_by=2) == [("charge", {}), ("discharge", {})]
    assert read(ways) == [(None, {"way": "Charging"}), (None, {"way": "discharge"})]
    with pytest.warns(UserWarning, match="reached_by is 'up', but must be"):
        assert read(["up", "up", "-0.5", "-0.5"], reached_by="way") == [
            (None, {"reached_by": "up"}),
            (-0.5, {}),
        ]
    with pytest.raises(ValueError, match="no column 'direction' for reached_by"):
        read(ways, reached_by="direction")
    record = {"time": range(4), "current": [0, 1, 1, 1], "voltage": [3.5, 3.6, 3.7, 3.8], "reached_by": ways}
    with pytest.warns(UserWarning, match="reached_by changes within one measurement"):
        assert jb.read_timeseries(record).reached_by is None
    assert jb.read_timeseries(record, columns={"reached_by": None}).reached_by is None


def test_synthetic_spectra_keep_the_history_that_shaped_them():
    loop = jb.Hysteresis(gap=jb.Formula("0.1 * x"), decay=0.0)
    model = jb.SPM(jb.replace(LINEAR, {"negative.hysteresis": loop}), MESH)
    (spectrum,) = jb.synthetic_spectra(model, FREQUENCY, 0.5, reached_by="charge")
    branch = jb.replace(model, {"cell.negative.ocp": jb.Formula("0.3 - 0.25 * x")})
    np.testing.assert_allclose(spectrum.impedance, jb.impedance(branch, FREQUENCY, 0.5), rtol=1e-12)
    assert spectrum.reached_by == "charge"


@pytest.mark.parametrize(
    "model",
    [
        jb.ElectrolyteModel(331.55, 379.0, 568.5),
        jb.LumpedECM(jb.Formula("3 + x"), 2.9),
        jb.FractionalECM(LINEAR),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_reduced_models_have_the_lossy_inductance(model):
    at = "cell." * hasattr(model, "cell")
    models = [
        jb.replace(model, {f"{at}series_inductance": henries, f"{at}inductance_exponent": 0.8})
        for henries in (0.0, 3e-7)
    ]
    bare, wired = (jb.impedance(each, FREQUENCY[4:], 0.5) for each in models)
    np.testing.assert_allclose(wired - bare, 3e-7 * 2e3 * np.pi * (1j * FREQUENCY[4:] / 1e3) ** 0.8, 1e-8)


def test_what_cannot_be_is_refused_with_its_cause():
    upper, lower = jb.Curve([0, 1], [0.33, 0.1]), jb.Curve([0, 1], [0.3, 0.12])
    crossed = jb.Hysteresis(lithiation=lower, delithiation=upper, decay=10.0)
    for changes, cause in [
        ({"negative.hysteresis": crossed}, r"negative\.hysteresis are crossed: at stoichiometry 0\.91"),
        (
            {"negative.blend": jb.replace(SILICON, {"hysteresis": crossed})},
            r"blend\.0\.hysteresis are crossed",
        ),
        ({"negative.hysteresis": LOOP, "negative.hysteresis.gap": -0.01}, "gap must be zero or positive"),
        ({"negative.hysteresis": LOOP, "negative.hysteresis.lithiation": 0.1}, "either gap, or both"),
        ({"negative.blend": 2 * [jb.replace(SILICON, {"fraction": 0.6})]}, r"blend add up to 1\.2"),
        ({"negative.blend": SILICON, "negative.blend.0.fraction": 5}, "a fraction, not per cent"),
        ({"positive.ocp_gradient_exponent": 1, "positive.chemical_potential": jnp.log}, "Set only one"),
    ]:
        with pytest.raises(ValueError, match=cause):
            jb.replace(LINEAR, changes)
    for law in "hysteresis", "kinetics", "non-ideal", "blend":
        with pytest.raises(ValueError, match=f"cannot represent cell.{next(iter(LAWS[law]))}"):
            jb.FractionalECM(jb.replace(LINEAR, LAWS[law]))


def test_the_members_of_a_blend_find_one_potential_and_keep_their_lithium():
    """Seeded potentials, with plateaus, steps, and ranges that do not overlap."""

    @jax.jit
    def settle(top, slope, step, shares, mean):
        def member(index):
            def ocp(x):
                return top[index] - slope[index] * x - step[index] * jnp.tanh(50 * (x - 0.4))

            return materials.ActiveMaterial(None, ocp, ocp)

        mixture = materials.ActiveMaterial(None, abs, abs, members=tuple(map(member, range(3))))
        x, potential = materials._equalise(mixture._rest_potentials, shares, mean)
        return x, mixture._rest_potentials(x) - potential

    random = np.random.default_rng(0)
    for _ in range(200):
        shares, mean = random.dirichlet(np.ones(3)), random.uniform(0.01, 0.99)
        shape = random.uniform(3.4, 4.2, 3), 10 ** random.uniform(-7, 0, 3), random.uniform(0, 0.1, 3)
        x, miss = jax.device_get(settle(*shape, shares, mean))
        assert shares @ x == pytest.approx(mean, abs=1e-13)
        assert np.abs(miss).max() < 1e-10


def twin(electrode, fraction):
    names = [field.name for field in dataclasses.fields(jb.Material)][1:]
    return jb.Material(fraction, **{name: getattr(electrode, name) for name in names})


@pytest.mark.parametrize(
    "kind", [pytest.param(jb.SPM, marks=pytest.mark.slow), pytest.param(jb.DFN, marks=pytest.mark.exhaustive)]
)
def test_a_blend_of_two_equal_materials_is_the_single_one(kind):
    single = jb.replace(jb.cells.chen2020(), {"negative.hysteresis": LOOP})
    double = jb.replace(single, {"negative.blend": twin(single.negative, 0.3)})
    spectra = [jb.impedance(kind(cell, MESH), FREQUENCY, [0.1, 0.5, 0.9]) for cell in (single, double)]
    np.testing.assert_allclose(*spectra, rtol=1e-10)
    if kind is jb.DFN:
        time, current = np.linspace(0, 900, 10), np.tile([-8.0, 4.0], 5)
        runs = [jb.simulate(kind(c, MESH), time, current, 0.6) for c in (single, double)]
        assert runs[0].status.completed
        np.testing.assert_allclose(runs[0].voltage, runs[1].voltage, rtol=1e-10)


@pytest.mark.slow
def test_a_blend_rests_where_its_potentials_meet_and_groups_exactly():
    cell = jb.replace(LINEAR, {"negative.blend": jb.replace(SILICON, {"sizes": jb.LogNormalSizes(0.3, 2)})})
    share = 0.03 * 278e3 / (0.03 * 278e3 + 0.97 * float(cell.negative.max_concentration))
    mean, y = (
        float(e.stoichiometry_empty + e.stoichiometry_full) / 2 for e in (cell.negative, cell.positive)
    )

    def graphite(x):
        return 0.3 - 0.2 * (mean - share * x) / (1 - share)

    x = brentq(lambda x: 0.2 + 0.04 * np.log((1 - x) / x) - (0.1 - 0.05 * x) - graphite(x), 1e-6, 0.999)
    voltage = jb.open_circuit_voltage(jb.SPM(cell), 0.5, reached_by="charge")
    assert voltage == pytest.approx(4.4 - y - graphite(x), abs=1e-11)
    models = jb.SPMe(cell, MESH), jb.GroupedSPMe.from_cell(cell, MESH)
    np.testing.assert_allclose(*(jb.impedance(model, FREQUENCY, 0.5) for model in models), rtol=1e-10)


@pytest.mark.slow
def test_asymmetric_kinetics_and_the_loop_follow_their_closed_forms_in_time():
    cell = jb.replace(LINEAR, LAWS["hysteresis"] | {"negative.transfer_coefficient": 0.3})
    time, electrode = np.linspace(0, 400, 5), cell.negative
    run = jb.simulate(jb.SPM(cell, MESH), time, -8.0, 0.7, reached_by="charge", variables=True)
    x, surface, h, eta = (
        np.asarray(run.variables[f"negative_{name}"])
        for name in ("stoichiometry", "surface_stoichiometry", "hysteresis", "overpotential")
    )
    np.testing.assert_allclose(h, 1 - 2 * np.exp(-20 * (x[0] - x)), atol=1e-4)
    exchange = electrode.rate_constant * electrode.max_concentration * np.sqrt(1e3 * surface * (1 - surface))
    density = exchange * (np.exp(0.3 * eta / VOLTS) - np.exp(-0.7 * eta / VOLTS))
    np.testing.assert_allclose(
        density[1:] * electrode.surface_area * electrode.thickness * cell.area, 8, 1e-3
    )


def energy(model, state):
    """Of the cell with all the laws, from the integrals of its equilibrium potentials."""
    cell, total = model.equations(jnp.asarray(KELVIN)), 0.0

    def anode(x):
        own, other = x[:, :1], x[:, 1:]
        entropy = -other * jnp.log(other) - (1 - other) * jnp.log(1 - other)
        return jnp.concatenate([0.3 * own - 0.1 * own**2, 0.2 * other + 0.04 * entropy], axis=1)

    for side, share, own, integral in zip(
        cell.interfaces, cell.shares(), state, (anode, lambda x: 4.4 * x - x * x / 2), strict=False
    ):
        stored = side.capacitance * own.potential**2
        if side.film is not None:
            stored += side.area * side.parts[side.film].double_layer * own.inner_potential**2
        stored += side.area * jnp.sum(side.lagging.capacitances * own.double_layer**2, axis=0)
        total += share @ (
            stored / 2 - side.particles.capacity * side.particles.average(integral(own.particles))
        )
    return total


@pytest.mark.slow
def test_in_any_state_the_first_law_holds_and_a_loop_gives_heat():
    filmed = {"positive.film": jb.Film(5e-3, 0.02), "positive.double_layer_exponent": 0.8}
    slow = {"negative.double_layer_time": 1e5, "positive.double_layer_time": 1e5}
    model = jb.DFN(jb.replace(LINEAR, LAWS["all"] | filmed | slow), MESH).reached_by("discharge")

    @jax.jit
    def balance(noise):
        x, unravel = ravel_pytree(model.rest_state(jnp.asarray(0.4), jnp.asarray(KELVIN)))
        point = unravel(x + 0.01 * noise[: len(x)]), 10 * noise[-1], jnp.asarray(KELVIN)
        speed = jax.tree.map(jnp.divide, model.rates(*point), model.mass())
        rise = jax.jvp(lambda state: energy(model, state), point[:1], (speed,))[1]
        return point[1] * model.voltage(*point) - rise, model.heat(*point)

    for noise in np.random.default_rng(0).uniform(-1, 1, (10, 1000)):
        lost, heat = jax.device_get(balance(noise))
        assert sum(heat.values()) == pytest.approx(lost, rel=1e-8)
        assert abs(heat["hysteresis"]) > 1e-5 * abs(lost)


def build(kind, law):
    cell = jb.replace(jb.cells.chen2020(), LAWS[law])
    if kind is jb.HalfCell:  # Against lithium, with the graphite as its porous electrode.
        graphite = jb.replace(cell.negative, {"stoichiometry_empty": 0.9, "stoichiometry_full": 0.1})
        others = {path: value for path, value in LAWS[law].items() if path.startswith("positive")}
        foil = jb.LithiumMetal(10.0, 0.1, transfer_coefficient=0.6, double_layer_exponent=0.8)
        cell = jb.replace(cell, {"negative": foil, "positive": graphite, "min_voltage": -1.0} | others)
    return kind.from_cell(cell, MESH) if kind is jb.GroupedSPMe else kind(cell, MESH)


CASES = [
    *(pytest.param(jb.SPM, law, id=f"SPM-{law}") for law in LAWS),
    *(pytest.param(k, "all", id=k.__name__) for k in (jb.SPMe, jb.GroupedSPMe, jb.DFN, jb.HalfCell)),
]


@pytest.mark.exhaustive
@pytest.mark.parametrize(("kind", "law"), CASES)
def test_a_sine_wave_finds_the_spectrum(kind, law):
    model, frequency = build(kind, law), FREQUENCY[1:-1]
    measured = jb.virtual_eis(model, frequency, 0.3, amplitude=2e-3, tolerance=1e-8, reached_by="discharge")
    error = np.abs(measured.impedance / jb.impedance(model, frequency, 0.3, reached_by="discharge") - 1).max()
    print(f"{100 * error:.2g} %")
    assert error < 3e-3


@pytest.mark.exhaustive
@pytest.mark.parametrize(("kind", "law"), CASES)
def test_lithium_and_charge_are_conserved(kind, law):
    time, current = np.linspace(0, 1800, 13), np.resize([-8.0, -8.0, 5.0, 0.0], 13)
    run = jb.simulate(build(kind, law), time, current, 0.6, variables=True)
    assert run.status.completed
    held = {name: np.asarray(x - x[:1]) for name, x in run.variables.items()}
    taken = held["positive_double_layer_charge"] - held["positive_lithium"]
    np.testing.assert_allclose(taken, run.charge, atol=1e-6)
    print(f"{np.abs(taken - run.charge).max():.1g} A s")
    if kind is not jb.HalfCell:
        given = held["negative_lithium"] - held["negative_double_layer_charge"]
        np.testing.assert_allclose(given, run.charge, atol=1e-6)
        lithium = held["negative_lithium"] + held["positive_lithium"] + held.get("electrolyte_lithium", 0)
        assert kind is jb.SPM or np.abs(lithium).max() < 1e-6


PATHS = [
    *(f"negative.hysteresis.{name}" for name in ("gap", "decay", "state")),
    *(f"negative.blend.0.{name}" for name in ("fraction", "radius", "hysteresis.state")),
    *(path for path in LAWS["all"] if not path.endswith(("hysteresis", "blend"))),
]


@pytest.mark.parametrize(
    "domain",
    [pytest.param("rest", marks=pytest.mark.slow), pytest.param("time", marks=pytest.mark.exhaustive)],
)
def test_gradients_agree_with_differences(domain):
    cell = jb.replace(LINEAR, LAWS["all"] | {"negative.hysteresis.state": 0.5})
    cell = jb.replace(cell, {"negative.blend.0.hysteresis.state": -0.5})
    start = np.array([jb.parameters(cell)[path] for path in PATHS])

    def response(factors):
        model = jb.SPM(jb.replace(cell, dict(zip(PATHS, start * factors, strict=True))), MESH)
        if domain == "time":
            return jb.simulate(model, [0, 5, 200, 400], [0, -8, -8, 6], 0.6, tolerance=1e-9).voltage
        return jnp.append(jnp.log(jb.impedance(model, FREQUENCY, 0.4)), jb.open_circuit_voltage(model, 0.4))

    along, one = jax.jit(lambda *point: jax.jvp(response, point[:1], point[1:])), np.ones(len(PATHS))
    for path, unit in zip(PATHS, np.eye(len(PATHS)), strict=True):
        difference = (along(one + 1e-3 * unit, unit)[0] - along(one - 1e-3 * unit, unit)[0]) / 2e-3
        print(path, f"{np.abs(along(one, unit)[1] - difference).max():.1g} of {np.abs(difference).max():.1g}")
        margin = 1e-4 * np.abs(difference).max() + (1e-7 if domain == "time" else 1e-12)
        np.testing.assert_allclose(along(one, unit)[1], difference, atol=margin, rtol=0, err_msg=path)


@pytest.mark.exhaustive
def test_diffusion_down_a_flat_or_noisy_table_is_safe():
    x, time = np.linspace(0, 1, 1001), np.linspace(0, 1200, 7)
    noise = np.random.default_rng(0).normal(0, 3e-4, len(x))
    for volts in 0 * x + 3.8, 4.4 - x + noise, np.round(3.8 - 0.01 * x, 3), 3.8 + noise:
        changes = {"positive.ocp": jb.Curve(x, volts, method="linear"), "positive.diffusivity": 1e-13}
        model = jb.SPM(jb.replace(LINEAR, LAWS["gradient"] | changes))
        assert np.isfinite(jb.impedance(model, FREQUENCY, np.linspace(0, 1, 101))).all()
        run = jb.simulate(model, time, -2.0, 0.7, variables=["positive_lithium"])
        assert run.status.completed
        assert np.ptp(run.variables["positive_lithium"]) == pytest.approx(2400, abs=0.5)


@pytest.mark.slow
def test_a_fit_finds_the_loop_from_both_directions():
    truth, soc = jb.SPM(jb.replace(LINEAR, LAWS["hysteresis"]), MESH), np.array([0.3, 0.7])
    data = [jb.Spectrum(FREQUENCY, jb.impedance(truth, FREQUENCY, 0.5), 0.5, reached_by="charge")]
    for way in "charge", "discharge":
        data.append(jb.RestVoltage(soc, jb.open_circuit_voltage(truth, soc, reached_by=way), reached_by=way))
    free = {"cell.negative.hysteresis.gap": (0.001, 0.1), "cell.negative.hysteresis.decay": (1, 300)}
    result = jb.fit(jb.replace(truth, dict(zip(free, (0.01, 5.0), strict=True))), data, free, starts=1)
    loop = result.model.cell.negative.hysteresis
    assert [loop.gap, loop.decay, loop.state] == pytest.approx([0.03, 40, 0], rel=1e-6)
