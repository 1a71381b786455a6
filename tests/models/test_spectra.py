"""The spectra of the physics models against closed forms, converged meshes and stored PyBaMM results."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxbatt as jb
from jaxbatt._demo.hallemans import published_lg_m50lt

CELL = jb.cells.chen2020()
FREQUENCY, SOC = np.geomspace(2e-4, 1e3, 60), np.linspace(0.1, 0.9, 9)
F, R = 96485.33212, 8.314462618


def worst(z, reference):
    return np.max(np.abs(np.asarray(z) / np.asarray(reference) - 1))


def spectra(model, temperature=298.15):
    return jb.impedance(model, FREQUENCY, soc=SOC, temperature=temperature)


@pytest.mark.parametrize(("kind", "tolerance"), [(jb.SPM, 1.5e-3), (jb.SPMe, 1.2e-2), (jb.DFN, 1.5e-3)])
def test_default_mesh_against_pybamm_and_the_converged_spectrum(kind, tolerance):
    table = pd.read_csv(Path(__file__).parents[1] / "reference" / "chen2020_impedance.csv")
    z = spectra(kind(CELL))
    for soc, rows in table[table.model == kind.__name__].groupby("soc"):
        np.testing.assert_allclose(rows.frequency_hz, FREQUENCY, rtol=1e-8)
        error = worst(z[round(10 * soc) - 1], rows.z_real_ohm + 1j * rows.z_imag_ohm)
        print(f"{kind.__name__} at SOC {soc}: {error:.3%}")
        assert error < tolerance
    fine = jb.Mesh(240, 40, 240, 64)
    assert worst(z, spectra(kind(CELL, fine))) < 1e-3
    rng = np.random.default_rng(0)
    paths = [f"{side}.{name}" for side in ("negative", "positive") for name in ("radius", "thickness")]
    for _ in range(10):
        cell = jb.replace(CELL, {path: jb.parameters(CELL)[path] * 2 ** rng.uniform(-1, 1) for path in paths})
        temperature = rng.uniform(263, 323)
        assert worst(spectra(kind(cell), temperature), spectra(kind(cell, fine), temperature)) < 1e-3


def test_spm_with_every_extension_matches_its_closed_form():
    changes = {
        "positive.sizes": jb.DiscreteSizes([0.5, 1.5], [1, 3]),
        "positive.film": jb.Film(4e-3, 0.03, activation_energy=2e4),
        "positive.carbon": jb.CarbonBlack(1e5, 0.05),
        "positive.diffusivity": jb.Curve([0, 1], [1e-15, 1e-14], log=True),
        "positive.rate_constant": jb.Formula("2e-6 * (1 + x)"),
        "positive.chemical_potential": jb.Formula("log(x / (1 - x))"),
        "positive.entropic_coefficient": jb.Formula("1e-3 * x"),
        "positive.diffusion_activation_energy": 3e4,
        "series_resistance": 0.01,
        "series_inductance": 1e-7,
    }
    cell, soc, temperature, s = jb.replace(CELL, changes), 0.4, 283.15, 2j * np.pi * FREQUENCY

    def arrhenius(energy):
        return np.exp(energy / R * (1 / 298.15 - 1 / temperature))

    def particle(e, x, radius, diffusivity, rate, slope):
        """The admittance of a unit of surface."""
        exchange = (
            rate * arrhenius(e.reaction_activation_energy) * e.max_concentration * np.sqrt(1000 * x * (1 - x))
        )
        slope += (e.ocp(x + 1e-6) - e.ocp(x - 1e-6)) / 2e-6
        q = radius * np.sqrt(s / diffusivity)
        warburg = -slope * radius / (F * e.max_concentration * diffusivity) / (q / np.tanh(q) - 1)
        return 1 / (R * temperature / (F * exchange) + warburg) + s * e.double_layer_capacitance

    n, p = cell.negative, cell.positive
    xn, xp = (e.stoichiometry_empty + soc * (e.stoichiometry_full - e.stoichiometry_empty) for e in (n, p))
    negative = (
        3 * n.active_fraction / n.radius * particle(n, xn, n.radius, n.diffusivity, n.rate_constant, 0.0)
    )
    diffusivity = 1e-15 * 10**xp * arrhenius(3e4) / (1 - xp)
    areas = [
        (r * p.radius, 3 * p.active_fraction * v / (r * p.radius)) for r, v in [(0.5, 0.25), (1.5, 0.75)]
    ]
    area = sum(a for _, a in areas)
    inner = sum(a * particle(p, xp, r, diffusivity, 2e-6 * (1 + xp), -15e-3) for r, a in areas)
    positive = 1 / (1 / inner + 4e-3 / arrhenius(2e4) / area) + s * (0.03 * area + 1e5 * 0.05)
    expected = [1 / (y * e.thickness * cell.area) for y, e in ((negative, n), (positive, p))] + [
        0.01 + 1e-7 * s
    ]
    model = jb.SPM(cell, jb.Mesh(particle=24))
    assert worst(jb.impedance(model, FREQUENCY, soc, temperature), sum(expected)) < 1e-5
    assert worst(jb.impedance_shares(model, FREQUENCY, soc, temperature), expected) < 2e-5


def test_grouping_chen2020_gives_table_3_of_hallemans():
    grouped = jb.GroupedSPMe.from_cell(CELL)
    table = {
        "diffusion_time": (6812, 1041),
        "electrolyte_time": (409.2, 634.7),
        "relative_porosity": (0.7128, 0.5319),
        "charge_transfer_time": (4657, 27592),
        "capacitance": (0.5935, 0.6719),
        "stoichiometry_empty": (0.8540, 0.02635),
        "stoichiometry_full": (0.2638, 0.9106),
        "relative_thickness": (0.4375, 0.4931),
    }
    expected = {
        f"{side}.{name}": pair[i]
        for name, pair in table.items()
        for i, side in enumerate(("positive", "negative"))
    }
    expected |= {
        "separator_electrolyte_time": 246.2,
        "electrolyte_capacity": 804.8,
        "transference_number": 0.2594,
    }
    expected |= {"capacity_ah": 18551 / 3600, "series_resistance": 5.4125e-3}
    values = jb.parameters(grouped)
    assert {path: float(values[path]) for path in expected} == pytest.approx(expected, rel=5e-4)


def test_grouping_changes_no_spectrum_even_for_an_unbalanced_cell_with_extensions():
    changes = {
        "negative.thickness": 100e-6,
        "negative.film": jb.Film(4e-3, 0.03, 1e4),
        "negative.carbon": jb.CarbonBlack(1e5, 0.05),
        "positive.carbon": jb.CarbonBlack(1e5, 0.05),
        "positive.sizes": jb.NormalSizes(0.2, 3),
        "positive.diffusivity": jb.Curve([0, 1], [1e-15, 1e-14], log=True),
        "electrolyte.thermodynamic_factor": 2.0,
        "electrolyte.diffusion_activation_energy": 1.7e4,
    }
    cell = jb.replace(CELL, changes)
    assert worst(spectra(jb.GroupedSPMe.from_cell(cell), 280.0), spectra(jb.SPMe(cell), 280.0)) < 1e-12


def test_with_fast_transport_the_dfn_becomes_the_spm():
    fast = {"negative.conductivity": 1e6, "positive.conductivity": 1e6, "electrolyte.conductivity": 1e6}
    cell = jb.replace(CELL, fast | {"electrolyte.diffusivity": 1e-3})
    assert worst(spectra(jb.DFN(cell)), spectra(jb.SPM(CELL))) < 1e-4


def test_the_tail_is_the_slope_of_the_open_circuit_voltage():
    model = jb.DFN(CELL)
    slope = (jb.open_circuit_voltage(model, SOC + 1e-6) - jb.open_circuit_voltage(model, SOC - 1e-6)) / 2e-6
    z = jb.impedance(model, FREQUENCY * 1e-4, soc=SOC)[:, 0]
    np.testing.assert_allclose(-z.imag * 2 * np.pi * 2e-8, slope / (3600 * CELL.capacity_ah), rtol=3e-4)


def test_published_lg_m50lt_parameters_give_the_published_errors(data_dir):
    data = jb.datasets.lg_m50lt()
    model = published_lg_m50lt(data, jb.Mesh(100, 20, 100, 100, graded=False))
    spectra = data.spectra[1:8]
    misfits = [np.abs(jb.impedance(model, s.frequency, s.soc) - s.impedance) for s in spectra]
    errors = [100 * np.mean(misfit / np.abs(s.impedance)) for misfit, s in zip(misfits, spectra, strict=True)]
    np.testing.assert_allclose(errors, [2.57, 1.66, 3.25, 3.58, 2.44, 4.56, 3.09], atol=0.02)
    assert np.sum(np.square(misfits)) == pytest.approx(1.493e-3, rel=2e-3)


def test_the_mesh_error_is_the_distance_from_the_converged_spectrum():
    coarse = jb.SPM(CELL, jb.Mesh(particle=20, graded=False))
    true = np.abs(spectra(coarse) / spectra(jb.SPM(CELL)) - 1)
    assert jb.mesh_error(coarse, FREQUENCY, SOC).max() == pytest.approx(true.max(), rel=0.25)


def test_a_curve_that_turns_negative_is_refused():
    falling = jb.Curve([0.0, 0.4], [8e-15, 1e-15])
    with pytest.raises(FloatingPointError, match="log=True"):
        spectra(jb.SPM(jb.replace(CELL, {"positive.diffusivity": falling})))


@pytest.mark.slow
def test_the_anode_potential_of_the_spme_follows_the_dfn_on_charge():
    def last(kind):
        run = jb.simulate(kind(CELL), [0.0, 60.0], 5.0, soc=0.5, variables=True)
        return np.array(
            [run.variables[name][-1] for name in ("anode_potential", "electrolyte_overpotential")]
        )

    # The anode's ohmic drop is 12 mV, and the DFN's uneven reaction accounts for what remains.
    np.testing.assert_allclose(last(jb.SPMe), last(jb.DFN), atol=4e-3)
