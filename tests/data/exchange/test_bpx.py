import copy
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import yaml

import jaxbatt as jb

GRAPHITE = {
    "Thickness [m]": 6e-5,
    "Porosity": 0.25,
    "Transport efficiency": 0.0625,
    "Conductivity [S.m-1]": 5,
    "Particle radius [m]": 6e-6,
    "Surface area per unit volume [m-1]": 3e5,
    "Maximum concentration [mol.m-3]": 30000,
    "Minimum stoichiometry": 0.02,
    "Maximum stoichiometry": 0.8,
    "Diffusivity [m2.s-1]": "2e-14 * (1 + x)",
    "Diffusivity activation energy [J.mol-1]": 31000,
    "OCP [V]": "0.1 + 0.9 * exp(-40 * x) - 0.02 * x**2",
    "Reaction rate constant [mol.m-2.s-1]": 5e-6,
    "Reaction rate constant activation energy [J.mol-1]": 52000,
}
OXIDE = GRAPHITE | {
    "OCP [V]": {"x": [1, 0.5, 0], "y": [3.4, 3.8, 4.4]},
    "Entropic change coefficient [V.K-1]": -1e-4,
}
VERSION_1 = {
    "Header": {"BPX": "1.0.0", "Model": "DFN", "Title": "Zelle für 25 °C"},
    "Parameterisation": {
        "Cell": {
            "Electrode area [m2]": 0.02,
            "Number of electrode pairs connected in parallel to make a cell": 10,
            "Lower voltage cut-off [V]": 2.8,
            "Upper voltage cut-off [V]": 4.3,
            "Nominal cell capacity [A.h]": 4,
            "Reference temperature [K]": 296.0,
        },
        "Electrolyte": {
            "Cation transference number": 0.3,
            "Diffusivity [m2.s-1]": 2e-10,
            "Diffusivity activation energy [J.mol-1]": 17000,
            "Conductivity [S.m-1]": {"x": [0, 1000, 2000], "y": [0, 1, 0.8]},
            "Conductivity activation energy [J.mol-1]": 12000,
        },
        "Negative electrode": GRAPHITE,
        "Positive electrode": OXIDE,
        "Separator": {"Thickness [m]": 2e-5, "Porosity": 0.5, "Transport efficiency": 0.125},
    },
    "State": {"Initial conditions": {"Initial electrolyte concentration [mol.m-3]": 1200}},
}
NEGATIVE = "Parameterisation/Negative electrode/"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cell.json"


@pytest.fixture
def read(path):
    """Reads the sample with some entries changed. None removes one."""

    def read(changes=None, encoding="utf-8", **options):
        document = copy.deepcopy(VERSION_1)
        for place, value in (changes or {}).items():
            *sections, name = place.split("/")
            section = document
            for each in sections:
                section = section.setdefault(each, {})
            section[name] = value
        path.write_text(json.dumps(document, ensure_ascii=False), encoding=encoding)
        return jb.read_bpx(path, **options)

    return read


def assert_same(cell, other):
    values, others = jb.parameters(cell), jb.parameters(other)
    assert list(values) == list(others)
    for name, value in values.items():
        np.testing.assert_allclose(others[name], value, rtol=1e-14, err_msg=name)


def test_every_entry_arrives_with_its_meaning(read):
    cell = read()
    expected = {
        "area": 0.2,
        "min_voltage": 2.8,
        "reference_temperature": 296,
        "negative.bruggeman": 2,
        "separator.bruggeman": 3,
        "negative.porosity": 0.25,
        "negative.active_fraction": 0.6,
        "negative.conductivity": 5,
        "negative.double_layer_capacitance": 0.2,
        "negative.stoichiometry_full": 0.8,
        "positive.stoichiometry_full": 0.02,
        "positive.entropic_coefficient": -1e-4,
        "positive.diffusion_activation_energy": 31000,
        "positive.reaction_activation_energy": 52000,
        "electrolyte.concentration": 1200,
        "electrolyte.diffusion_activation_energy": 17000,
        "electrolyte.conduction_activation_energy": 12000,
    }
    assert {name: float(jb.parameters(cell)[name]) for name in expected} == pytest.approx(expected)
    # Half full and at the initial concentration, BPX's exchange current density is F K / 2.
    assert cell.negative.rate_constant * np.sqrt(1200) * 15000 == pytest.approx(96485.332 * 5e-6 / 2)
    assert cell.negative.diffusivity(0.5) * 1e14 == pytest.approx(3)
    assert cell.positive.ocp(0.25) == pytest.approx(4.1)
    assert cell.electrolyte.conductivity(500) == pytest.approx(0.5)


def test_version_0_gives_the_same_cell(read):
    old = {
        "Header/BPX": 0.1,
        "State": None,
        "Parameterisation/Electrolyte/Initial concentration [mol.m-3]": 1200,
        "Parameterisation/Cell/Ambient temperature [K]": 300,
    }
    assert_same(read(old), read({"State/Thermal environment/Ambient temperature [K]": 300}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_gives_the_same_cell(read, encoding):
    assert_same(read(encoding=encoding), read())


def test_numbers_in_quotes_are_numbers(read):
    quoted = {
        NEGATIVE + "Thickness [m]": "6e-5",
        "Parameterisation/Positive electrode/OCP [V]/x": ["1", "0.5", "0"],
    }
    assert_same(read(quoted), read())


def test_a_blend_of_one_material_is_that_material(read):
    layer = ("Thickness [m]", "Porosity", "Transport efficiency", "Conductivity [S.m-1]")
    particle = {name: value for name, value in GRAPHITE.items() if name not in layer}
    electrode = {name: GRAPHITE[name] for name in layer} | {"Particle": {"Graphite": particle}}
    assert_same(read({NEGATIVE[:-1]: electrode}), read())


def test_the_double_layer_comes_from_the_argument_before_the_file(read):
    stored = {"Parameterisation/User-defined/Positive electrode double-layer capacity [F.m-2]": 0.5}
    for given, expected in [(None, (0.2, 0.5)), (0.0, (0, 0)), ((0.1, 0.3), (0.1, 0.3))]:
        cell = read(stored, double_layer_capacitance=given)
        assert (cell.negative.double_layer_capacitance, cell.positive.double_layer_capacitance) == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Parameterisation/User-defined/Swelling": 1}, "not used: 'Swelling'"),
        ({"Parameterisation/User-defined/Degree of prelithiation": 0.1}, "not used: 'Degree of prelith"),
        ({"Parameterisation/User-defined/Pre-lithiation OCP [V]": 0.1}, "not used: 'Pre-lithiation"),
        ({"Parameterisation/Cell/Specific heat capacity [J.K-1.kg-1]": 900}, "without 'Density"),
        ({"Parameterisation/User-defined/Thermal conductivity [W.m-1.K-1]": "2 * x"}, "not one number"),
        ({"State": None}, "taken as 1000"),
        ({"Parameterisation/Cell/Reference temperature [K]": None}, "taken as 298.15"),
    ],
)
def test_what_is_assumed_or_left_out_is_reported(read, changes, message):
    with pytest.warns(UserWarning, match=message):
        read(changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Header/BPX": "2.0"}, "reads 0.x and 1.x"),
        ({NEGATIVE + "Particle": {"Graphite": {}, "Silicon": {}}}, "has 'Particle radius"),
        ({NEGATIVE + "OCP (lithiation) [V]": 0.1}, "hysteresis"),
        ({"Parameterisation/User-defined/Negative electrode lithiation OCP [V]": 0.1}, "hysteresis"),
        ({"State/Degradation/LLI": 0.1}, "degradation.*LLI"),
        ({"State/Initial conditions/Initial state of charge": 0.5}, "Did you mean 'Initial state-of-charge'"),
        ({"State/Thermal enviroment/Ambient temperature [K]": 300}, "Did you mean 'Thermal environment'"),
        ({"State/Initial conditions/Initial state-of-charge": 50}, "initial_soc must be between 0 and 1"),
        ({"State/Initial conditions/Initial temperature [K]": 25}, "initial_temperature must be in kelvin"),
        ({NEGATIVE + "Diffusivity [m2.s-1]": "1e-16 * T"}, "but not T"),
        ({NEGATIVE + "Diffusivity activation energy [J mol-1]": 1}, "Did you mean"),
        ({NEGATIVE + "Porosity": None}, "'Porosity' is missing from 'Negative electrode'"),
        ({NEGATIVE + "Porosity": 25}, "fractions between 0 and 1"),
        ({NEGATIVE + "Thickness [m]": -1}, "Negative electrode.*thickness must be positive"),
        ({NEGATIVE + "Thickness [m]": "6,0e-5"}, "must be a finite number"),
        ({NEGATIVE + "Minimum stoichiometry": 0.9}, "must rise"),
        ({NEGATIVE + "OCP [V]": "__import__('math').pi"}, "OCP.*may not hold"),
        ({NEGATIVE + "OCP [V]": "exp(" * 500 + "x" + ")" * 500}, "levels deep"),
        ({NEGATIVE + "OCP [V]": {"x": [0, 1], "y": [1]}}, "one length"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(read, changes, message):
    with pytest.raises(ValueError, match=message):
        read(changes)


def test_terms_that_cancel_are_reported_in_single_precision(read):
    jax.config.update("jax_enable_x64", False)
    try:
        with pytest.warns(UserWarning, match="float32 cannot resolve"):
            read({NEGATIVE + "OCP [V]": "20000.1 - 20000 * tanh(5 + x)"})
    finally:
        jax.config.update("jax_enable_x64", True)


def places(section, prefix=""):
    for name, value in section.items():
        yield prefix + name
        if isinstance(value, dict):
            yield from places(value, f"{prefix}{name}/")


@pytest.mark.filterwarnings("ignore:.*so it is taken as")
@pytest.mark.parametrize("junk", [None, [], {}, "", True, 0, -1, 10**400, float("nan"), [[1], 2]])
def test_junk_anywhere_gives_a_finite_cell_or_an_error_that_names_the_file(read, junk):
    for place in places(VERSION_1):
        try:
            cell = read({place: junk})
        except ValueError as error:
            assert "cell.json" in str(error)
        else:
            assert all(np.isfinite(value).all() for value in jb.parameters(cell).values())


def test_a_written_cell_reads_back(read, path):
    changes = {
        "series_resistance": 0.01,
        "series_inductance": 1e-7,
        "electrolyte.thermodynamic_factor": 2.0,
        "positive.double_layer_capacitance": 0.7,
    }
    for cell in (read(), jb.replace(jb.cells.chen2020(), changes)):
        jb.write_bpx(jb.DFN(cell), path)
        assert_same(jb.read_bpx(path), cell)


@pytest.mark.parametrize(
    "ocp",
    [
        jb.Formula("0.1 - 0.03 * log(x / (1 - x))"),
        jb.CorrectedOCP(jb.cells.chen2020().negative.ocp, jb.Curve([0, 0.5, 1], [0.01, 0, -0.02])),
        lambda x: 0.1 + jnp.exp(-30 * x) - 0.05 * x,
    ],
)
def test_a_function_that_bpx_lacks_becomes_a_table_with_its_slope(path, ocp):
    diffusivity = jb.Curve([0, 0.5, 1], [1e-15, 1e-13, 1e-14], log=True)
    cell = jb.replace(jb.cells.chen2020(), {"negative.ocp": ocp, "negative.diffusivity": diffusivity})
    jb.write_bpx(cell, path)
    table = json.loads(path.read_text())["Parameterisation"]["Negative electrode"]
    x = np.linspace(0.02, 0.98, 301)
    volts, slopes = jax.jit(jax.vmap(jax.value_and_grad(lambda x: cell.negative.ocp(x))))(x)
    rows, values = table["OCP [V]"].values()
    np.testing.assert_allclose(np.interp(x, rows, values), volts, atol=2e-6)
    secants = (np.diff(values) / np.diff(rows))[np.searchsorted(rows, x) - 1]
    np.testing.assert_allclose(secants, slopes, rtol=3e-3)
    np.testing.assert_allclose(
        np.interp(x, *table["Diffusivity [m2.s-1]"].values()), diffusivity(x), rtol=1e-3
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"negative.film": jb.Film(1e-3, 0.1)}, r"surface film \(negative.film\)"),
        ({"positive.sizes": jb.LogNormalSizes(0.3)}, "size distribution"),
        ({"positive.carbon": jb.CarbonBlack(1e6, 0.1)}, "carbon black"),
        ({"positive.chemical_potential": jb.Formula("log(x)")}, "chemical potential"),
        ({"negative": jb.LithiumMetal(10.0, 0.1)}, "lithium metal"),
        ({"positive.rate_constant": jb.Formula("1e-6 * x")}, "varying positive.rate_constant"),
        ({"electrolyte.transference_number": jb.Formula("1e-4 * x")}, "transference_number"),
        ({"positive.concentration_exponent": 0.3}, "positive.concentration_exponent"),
        ({"positive.conduction_activation_energy": 3e3}, "positive.conduction_activation_energy"),
        ({"positive.ocp": jb.Formula("4 - x + 1e-4 * T")}, "positive.ocp that holds T"),
        ({"positive.ocp": jb.Formula("4 + sqrt(0.5 - x)")}, "positive.ocp is nan"),
    ],
)
def test_what_bpx_lacks_is_refused_by_name_and_nothing_is_written(path, changes, message):
    with pytest.raises(ValueError, match=message):
        jb.write_bpx(jb.replace(jb.cells.chen2020(), changes), path)
    assert not path.exists()


CONDITIONS = {
    "Parameterisation/Cell/Volume [m3]": 1e-4,
    "Parameterisation/Cell/Density [kg.m-3]": 2000,
    "Parameterisation/Cell/Specific heat capacity [J.K-1.kg-1]": 900,
    "Parameterisation/Cell/External surface area [m2]": 0.03,
    "Parameterisation/User-defined/Thermal conductivity [W.m-1.K-1]": 2,
    "State/Initial conditions/Initial state-of-charge": 0.3,
    "State/Initial conditions/Initial temperature [K]": 296,
    "State/Thermal environment/Ambient temperature [K]": 280,
    "State/Thermal environment/Heat transfer coefficient [W.m-2.K-1]": 20,
}


def test_the_rating_the_thermal_properties_and_the_initial_state_are_kept(read, path):
    cell = read(CONDITIONS)
    kept = (
        cell.heat_capacity,
        cell.cooling,
        cell.nominal_capacity_ah,
        cell.initial_soc,
        cell.initial_temperature,
    )
    np.testing.assert_allclose(kept, [180, 0.6, 4, 0.3, 296])
    jb.write_bpx(cell, path)
    assert_same(jb.read_bpx(path), cell)
    document = json.loads(path.read_text())
    for place, value in CONDITIONS.items():
        top, section, name = place.split("/")
        assert document[top][section][name] == pytest.approx(value)


def test_stand_ins_are_not_read_back_unless_they_were_edited(path):
    cell = jb.replace(jb.cells.chen2020(), {"heat_capacity": 70.0, "cooling": 0.1})
    jb.write_bpx(cell, path)
    assert_same(jb.read_bpx(path), cell)
    document = json.loads(path.read_text())
    document["Parameterisation"]["Cell"]["Nominal cell capacity [A.h]"] = 5
    path.write_text(json.dumps(document))
    assert jb.read_bpx(path).nominal_capacity_ah == 5


def test_a_porosity_of_one_has_a_logarithm_and_reads_back(path):
    cell = jb.replace(jb.cells.chen2020(), {"separator.porosity": 1.0})
    jb.write_bpx(cell, path)
    layer = json.loads(path.read_text())["Parameterisation"]["Separator"]
    assert np.log(layer["Transport efficiency"]) / np.log(layer["Porosity"]) == pytest.approx(1.5)
    assert_same(jb.read_bpx(path), cell)


def test_unequal_windows_are_reported_or_narrowed_about_the_given_soc(path):
    cell = jb.replace(jb.cells.chen2020(), {"positive.thickness": 1.2 * 75.6e-6})
    with pytest.warns(UserWarning, match=r"hold 5.153 and 6.184 A h.*mV off at 0.5.*soc="):
        jb.write_bpx(cell, path)
    assert_same(jb.read_bpx(path), cell)
    jb.write_bpx(cell, path, soc=0.25)
    ends = [
        np.array([each.stoichiometry_empty, each.stoichiometry_full])
        for each in (cell.positive, jb.read_bpx(path).positive)
    ]
    assert ends[1] @ [0.75, 0.25] == pytest.approx(ends[0] @ [0.75, 0.25])
    assert 1.2 * np.ptp(ends[1]) == pytest.approx(np.ptp(ends[0]))
    with pytest.raises(ValueError, match="For 50 %"):
        jb.write_bpx(cell, path, soc=50)


def test_another_law_of_temperature_becomes_the_nearest_arrhenius_law(path):
    exact = jb.Formula("1e-3 * x * exp(2000 * (1 / 298.15 - 1 / T))")
    with pytest.warns(UserWarning, match="electrolyte.conductivity is exact only at 298.15 K"):
        jb.write_bpx(jb.replace(jb.cells.chen2020(), {"electrolyte.conductivity": exact}), path)
    electrolyte = jb.read_bpx(path).electrolyte
    np.testing.assert_allclose(electrolyte.conductivity(500.0), 0.5)
    np.testing.assert_allclose(electrolyte.conduction_activation_energy, 2000 * 8.314462618)


def test_a_partial_file_takes_the_rest_from_a_base_cell_or_says_so(read):
    whole, base = read(), jb.replace(jb.cells.chen2020(), {"reference_temperature": 296.0})
    partial = {"Header/Model": "Partial"}
    assert_same(read(partial), whole)
    with pytest.warns(UserWarning, match="no 'Separator'.*placeholders"):
        assert_same(read(partial | {"Parameterisation/Separator": None}).electrolyte, whole.electrolyte)
    partial |= {f"Parameterisation/{name}": None for name in ("Cell", "Electrolyte", "Negative electrode")}
    with pytest.raises(ValueError, match=r"no 'Cell' or 'Negative electrode'.*base="):
        read(partial)
    changes = {"positive": whole.positive, "separator": whole.separator, "electrolyte.concentration": 1200.0}
    assert_same(read(partial, base=base), jb.replace(base, changes))


def test_yaml_gives_the_same_cell_both_ways(read, tmp_path):
    path, cell = tmp_path / "cell.YAML", read()
    # YAML 1.1 takes 2e-10, with no point, for a word.
    path.write_text(yaml.safe_dump(VERSION_1).replace(".0e-", "e-"))
    assert_same(jb.read_bpx(path), cell)
    jb.write_bpx(cell, path)
    assert yaml.safe_load(path.read_text())["Parameterisation"]["Separator"]["Thickness [m]"] == 2e-5
    assert_same(jb.read_bpx(path), cell)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("Header: [1,\nState: }", "line 2"),
        ("Header: 1\nHeader: 2", "given twice"),
        ("Header: &loop [*loop]", "nested too deeply"),
        ("[1]: 2", "not text"),
        ("base: &base {BPX: 7}\nHeader: {<<: *base}", "version is '7'"),
        ("".join(f"- &n{i + 1} [{f'*n{i}, ' * 50 if i else 0}]\n" for i in range(9)), "more than 500,000"),
    ],
    ids=range(7),
)
def test_bad_yaml_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "cell.yml").write_text(text)
    with pytest.raises(ValueError, match=message):
        jb.read_bpx(tmp_path / "cell.yml")


def test_the_examples_of_the_standard(data_dir):
    folder = data_dir / "bpx" / "faraday"
    full = jb.read_bpx(folder / "nmc_pouch_cell_BPX.json")
    assert full.capacity_ah == pytest.approx(12.5, rel=0.06)
    assert jb.read_bpx(folder / "lfp_18650_cell_BPX.json").capacity_ah == pytest.approx(2, rel=0.06)
    with pytest.warns(UserWarning, match="placeholders"):
        reduced = jb.read_bpx(folder / "nmc_pouch_cell_BPX_SPM.json")
    np.testing.assert_allclose(*(jb.impedance(jb.SPM(c), [1e-3, 1, 1e3], soc=0.5) for c in (full, reduced)))
