"""`fit` with `free` left out, for the models that have fields."""

import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._fitting.objective.study import make_study

CELL, MESH = jb.cells.chen2020(), jb.Mesh(4, 2, 4, 8)
GROUPED = jb.GroupedSPMe.from_cell(CELL, MESH)
OCV = jb.Curve([0.0, 0.5, 1.0], [3.2, 3.7, 4.2])
FREQUENCY, SOC = np.geomspace(1e4, 2e-3, 25), [0.2, 0.5, 0.8]
NOISE = 0.002
NOISE_ALONE = NOISE * np.sqrt(np.pi / 2)  # The mean modulus of a complex normal number.
WINDOWS = {f"{side}.stoichiometry_{end}" for side in ("negative", "positive") for end in ("empty", "full")}


def arc(soc=0.5, kelvin=298.15, henries=0.0, frequency=FREQUENCY, seed=0):
    """A spectrum like that of a 5 A h cell, for which nothing compiles."""
    s = 2j * np.pi * frequency
    z = 0.01 + s * henries + 0.015 / (1 + 0.01 * s) + 0.003 / np.sqrt(s)
    noise = np.random.default_rng(seed).normal(0, 0.005, (len(z), 2)) @ [1, 1j]
    return jb.Spectrum(frequency, z * (1 + noise), soc, kelvin)


def usual(model, data, **arguments):
    return make_study("fit", model, data, None, "modulus", arguments.get("tied"), arguments.get("fixed"))


def freed(model, data, **arguments):
    return {entry.path for entry in usual(model, data, **arguments).layout.entries}


def test_what_is_freed_is_what_the_data_can_inform():
    plain = [arc(soc, seed=seed) for seed, soc in enumerate(SOC)]
    base = freed(GROUPED, plain)
    assert len(base) == 9 and "positive.diffusion_time" in base
    warm = freed(GROUPED, [*plain, arc(kelvin=313.15)]) - base
    assert len(warm) == 6 and all(path.endswith("activation_energy") for path in warm)
    assert freed(GROUPED, [*plain, jb.RestVoltage(SOC, [3.5, 3.7, 4.0])]) - base == WINDOWS
    assert freed(GROUPED, [*plain, jb.RestVoltage(0.5, 3.7)]) == base
    assert freed(GROUPED, [arc(soc, henries=1e-7) for soc in SOC]) - base == {"series_inductance"}
    below_the_axis = [arc(henries=3e-8, frequency=np.geomspace(1e3, 2e-3, 25), seed=k) for k in range(9)]
    assert np.mean([spectrum.impedance[0].imag for spectrum in below_the_axis]) < 0
    assert "series_inductance" in freed(GROUPED, below_the_axis)
    assert not [
        path for path in freed(GROUPED, arc().between(10)) if "diffusion" in path or "electrolyte" in path
    ]
    filmed = jb.replace(GROUPED, {"negative.film": jb.GroupedFilm(1e-3, 0.1)})
    assert freed(filmed, plain) - base == {"negative.film.resistance", "negative.film.capacitance"}
    held = {"fixed": {"series_resistance": 0.01}, "tied": {"negative.capacitance": "positive.capacitance"}}
    assert base - freed(GROUPED, plain, **held) == {"series_resistance", "negative.capacitance"}


def test_noise_is_seldom_taken_for_an_inductance():
    sets = [[arc(soc, seed=3 * run + at) for at, soc in enumerate(SOC)] for run in range(20)]
    assert sum("series_inductance" in freed(jb.SEIModel(), spectra) for spectra in sets) <= 1


def test_without_rest_voltages_the_windows_move_onto_the_voltage_limits_and_the_capacity_stays():
    cell = jb.replace(CELL, {"min_voltage": 3.0, "max_voltage": 4.1})
    model = jb.SPM(cell, MESH)
    assert "rests at 2.50 V when empty and 4.20 V when full" in model._guide().cautions({})[0]
    assert "at SOC 0 too" in model._guide().cautions({}, [0.5, 1.0])[0]
    assert not model._guide().cautions({}, [0.0, 1.0])
    placed = usual(model, arc()).problem.model
    np.testing.assert_allclose(jb.open_circuit_voltage(placed, np.array([0.0, 1.0])), [3.0, 4.1], atol=1e-4)
    assert placed.cell.capacity_ah == pytest.approx(float(cell.capacity_ah), rel=1e-9)
    assert not placed._guide().cautions({})
    held = usual(model, arc(), fixed={"cell.positive.stoichiometry_full": 0.27}).problem.model
    assert held.cell.negative.stoichiometry_empty == CELL.negative.stoichiometry_empty


@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_a_capacity_in_the_wrong_unit_is_refused_with_the_remedy(factor):
    for model in (jb.replace(GROUPED, {"capacity_ah": 5 * factor}), jb.LumpedECM(OCV, 5 * factor)):
        with pytest.raises(ValueError, match=r"does not suit an impedance.*in A h.*set capacity_ah"):
            jb.fit(model, arc())
    with pytest.raises(ValueError, match=r"set cell\.area"):
        jb.fit(jb.DFN(jb.replace(CELL, {"area": CELL.area * factor})), arc())


def test_a_record_alone_gives_bounds_and_a_measured_temperature_frees_the_heat_balance():
    time = np.arange(100.0) * 10
    current = np.where(time < 500, 0.0, -5.0)
    record = jb.TimeSeries(time, current, 3.8 + 0.03 * current, 0.5)
    entries = {entry.path: entry.free for entry in usual(GROUPED, record).layout.entries}
    assert entries["series_resistance"].high == pytest.approx(0.06) and "negative.capacitance" not in entries
    thermal = jb.Thermal(GROUPED, 70.0, 0.1)
    warming = jb.TimeSeries(time, current, record.voltage, 0.5, 298 + time / 500)
    assert freed(thermal, warming) - freed(thermal, record) == {"heat_capacity", "cooling"}
    with pytest.raises(ValueError, match="a spectrum or a record under load"):
        jb.fit(GROUPED, jb.RestVoltage(0.5, 3.7))


OTHER = {"series_resistance": 0.01, "negative.rate_constant": 3e-6, "positive.diffusivity": 2e-14}
IN_CELL = {f"cell.{path}": value for path, value in OTHER.items()}
MODELS = {
    "LumpedECM": (jb.LumpedECM(OCV, 3.0), {"series_resistance": 0.03, "charge_transfer_time": 0.05}),
    "SEIModel": (jb.SEIModel(), {"conductivity": 1e-6, "series_resistance": 0.02, "series_inductance": 1e-7}),
    "ElectrolyteModel": (
        jb.ElectrolyteModel(10.0, 10.0),
        {"diffusion_time": 30.0, "series_resistance": 5e-3},
    ),
    "FractionalECM": (jb.FractionalECM(CELL), IN_CELL),
    "SPM": (jb.SPM(CELL, MESH), IN_CELL),
    "SPMe": (jb.SPMe(jb.cells.ecker2015(), MESH), {"cell.series_resistance": 0.1}),
    "DFN": (jb.DFN(CELL, MESH), IN_CELL),
    "HalfCell": (jb.HalfCell(jb.cells.mele2024(), MESH), {"cell.negative.exchange_current_density": 3.0}),
    "Thermal": (jb.Thermal(GROUPED, 70.0, 0.1), {"model.negative.charge_transfer_time": 4e3}),
    "Series": (jb.Series(GROUPED, jb.Circuit("L0", [1e-8])), {"model.positive.diffusion_time": 2e3}),
}
QUICK = ("LumpedECM", "SEIModel")


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.exhaustive) for name in MODELS]
)
def test_every_model_reaches_the_noise_with_nothing_said(name):
    model, truth = MODELS[name]
    spectra = jb.synthetic_spectra(jb.replace(model, truth), FREQUENCY, SOC, noise=NOISE)
    result = jb.fit(model, spectra)
    assert result.converged and result.errors.mean() < 1.1 * NOISE_ALONE
    for path, value in truth.items():
        assert result.parameters[path] == pytest.approx(value, rel=0.1, abs=0)


def test_a_tail_that_is_steeper_than_the_ocv_does_not_become_a_huge_slow_resistance():
    truth, frequency = jb.LumpedECM(OCV, 3.0), FREQUENCY / 5
    # Under a small current, hysteresis adds to the slope of the OCV. Here it doubles that.
    steep = 1 / (2j * np.pi * frequency * 3 * 3600)
    spectra = [
        jb.Spectrum(frequency, z + steep, soc)
        for soc, z in zip(SOC, np.asarray(jb.impedance(truth, frequency, SOC)), strict=True)
    ]
    result = jb.fit(truth, spectra)
    ohms = result.model.electrolyte_resistance + result.model.diffusion_gain  # The OCV's slope is 1 V.
    assert ohms < 0.035 + 500 / (3 * 3600) * 2  # The cell's own, and twice a capacitor that leaks in 500 s.
    assert "steeper than the slope of ocv" in " ".join(result.summary().split())


@pytest.mark.slow
def test_windows_and_energies_are_recovered_and_a_loaded_result_keeps_its_ties(tmp_path):
    changes = {"positive.stoichiometry_full": 0.3, "negative.reaction_activation_energy": 6e4}
    truth = jb.replace(CELL, OTHER | changes)
    truth = jb.replace(
        truth, {"positive.thickness": CELL.positive.thickness * CELL.capacity_ah / truth.capacity_ah}
    )
    cell = jb.SPM(truth, MESH)
    spectra = jb.synthetic_spectra(cell, FREQUENCY, SOC, np.array([[283.15], [308.15]]), noise=NOISE)
    rest = jb.RestVoltage(SOC, jb.open_circuit_voltage(cell, np.array(SOC)))
    result = jb.fit(jb.SPM(CELL, MESH), [*spectra, rest])
    for path in [*OTHER, *changes, "positive.thickness"]:
        assert jb.parameters(result.model.cell)[path] == pytest.approx(
            float(jb.parameters(truth)[path]), rel=0.05, abs=0
        )
    assert result.model.cell.capacity_ah == pytest.approx(float(CELL.capacity_ah), rel=1e-9)
    jb.save(result, tmp_path / "fit.json")
    validation = jb.cross_validate(jb.load(tmp_path / "fit.json"))
    assert validation.errors[validation.folds == 1].mean() < 1.2 * NOISE_ALONE


def test_a_formula_is_scaled_and_can_still_be_saved_and_written(tmp_path):
    model = usual(jb.SPMe(CELL, MESH), arc()).problem.model
    doubled = jb.replace(model, {"cell.electrolyte.diffusivity.factor": 2.0})
    expected = 2 * float(CELL.electrolyte.diffusivity(800.0))
    jb.save(doubled, tmp_path / "model.json")
    assert jb.load(tmp_path / "model.json").cell.electrolyte.diffusivity(800.0) == pytest.approx(
        expected, rel=1e-12, abs=0
    )
    jb.write_bpx(doubled.cell, tmp_path / "cell.json")
    assert jb.read_bpx(tmp_path / "cell.json").electrolyte.diffusivity(800.0) == pytest.approx(
        expected, rel=1e-3, abs=0
    )
