import dataclasses

import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import jaxbatt as jb
from tests.fitting.circuits import ARC_BOUNDS, FREQUENCY, WRONG, Arc, arc_spectra, flat

RESISTOR = Arc(resistance=0.0)


class Film(jb.AbstractClosedFormModel):
    thickness: float = 2e-8
    conductivity: float = 1e-6
    diffusivity: float = 1e-14

    def impedance(self, s, soc, temperature):
        return self.thickness / self.conductivity / (1 + s * self.thickness**2 / self.diffusivity)


class WithTable(jb.AbstractClosedFormModel):
    ocp: jb.Curve

    def impedance(self, s, soc, temperature):
        return -jax.grad(self.ocp)(soc) / s


class TwoArcs(jb.AbstractClosedFormModel):
    negative: Arc
    positive: Arc

    def impedance(self, s, soc, temperature):
        return self.negative.impedance(s, soc, temperature) + self.positive.impedance(s, soc, temperature)


def test_the_interval_of_a_mean_is_student_s():
    values = 1 + 0.01 * np.random.default_rng(0).normal(size=len(FREQUENCY))
    result = jb.fit(
        RESISTOR,
        [jb.Spectrum(FREQUENCY, values)],
        {"series": (0, 10)},
        jb.Weights("unit", imaginary=0, correlated=False),
    )
    assert result.standard_errors["series"] == pytest.approx(stats.sem(values))
    expected = stats.t.interval(0.9, len(values) - 1, values.mean(), stats.sem(values))
    assert result.confidence_intervals(0.9)["series"] == pytest.approx(expected)


@pytest.mark.parametrize("weights", ["modulus", jb.Weights(imaginary=4, bands=[(30, np.inf, 30)])])
def test_intervals_hold_the_truth_as_often_as_they_claim(weights):
    held = []
    for seed in range(200):
        result = jb.fit(Arc(), arc_spectra(noise=0.02, seed=seed), ARC_BOUNDS, weights, starts=1)
        held.append(
            [low < getattr(Arc(), path) < high for path, (low, high) in result.confidence_intervals().items()]
        )
    assert np.mean(held, axis=0) == pytest.approx(0.945, abs=0.045)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_of_two_resistances_in_series_only_the_sum_is_determined(noise):
    result = jb.fit(WRONG, arc_spectra(noise=noise), ARC_BOUNDS | {"lead": (0, 0.1)})
    assert result.model.series + result.model.lead == pytest.approx(0.01, rel=1e-3)
    assert result.undetermined == ("series", "lead")
    assert result.standard_errors["series"] == result.standard_errors["lead"] == np.inf
    assert result.confidence_intervals()["lead"] == (-np.inf, np.inf)
    assert result.correlations[0, 3] == pytest.approx(-1)
    assert "only series + lead is determined" in result.summary()
    alone = jb.fit(WRONG, arc_spectra(noise=noise), ARC_BOUNDS)
    assert result.standard_errors["resistance"] == pytest.approx(
        alone.standard_errors["resistance"], rel=1e-3, abs=1e-12
    )


def test_a_tiny_partner_does_not_make_a_value_look_determined():
    report = jb.identifiability(Arc(lead=1e-12), arc_spectra(), ["series", "lead"])
    assert report.standard_errors["series"] == np.inf


def test_a_value_without_effect_and_too_few_points():
    result = jb.fit(RESISTOR, [flat(1.0)], {"capacitance": (1, 2)})
    assert result.combinations == ("capacitance has no effect on the data",)
    assert result.parameters["capacitance"] == pytest.approx(1.5)
    result = jb.fit(WRONG, jb.synthetic_spectra(Arc(), [5.0]), ARC_BOUNDS)
    assert set(result.standard_errors.values()) == {np.inf}
    assert "too few points" in result.summary()


def test_a_null_direction_is_named_as_a_product_of_powers():
    report = jb.identifiability(Film(), arc_spectra(Film()), ["thickness", "conductivity", "diffusivity"])
    assert report.rank == 2
    assert report.combinations == (
        "nothing changes, for any k, with thickness * k, conductivity * k, diffusivity * k^2",
    )
    (direction,) = report.null_directions
    assert [change / getattr(Film(), name) for name, change in direction.items()] == pytest.approx(
        [0.5, 0.5, 1]
    )
    assert "rank 2" in report.summary()


def test_swapped_electrodes_are_reported_as_another_minimum():
    truth = TwoArcs(Arc(0.0, 0.02, 0.1), Arc(0.0, 0.01, 20.0))
    free = {
        f"{side}.{p}": ARC_BOUNDS[p]
        for side in ("negative", "positive")
        for p in ("resistance", "capacitance")
    }
    result = jb.fit(truth, arc_spectra(truth, noise=1e-3), free, starts=2)
    (other,) = result.alternatives
    assert other["cost"] == pytest.approx(result.cost)
    assert other["parameters"]["positive.capacitance"] == pytest.approx(
        result.parameters["negative.capacitance"], rel=1e-4
    )
    assert "Another minimum" in result.summary()


def test_only_a_wrong_model_is_called_systematic():
    assert "systematic" not in jb.fit(WRONG, arc_spectra(noise=0.01), ARC_BOUNDS).summary()
    two = TwoArcs(Arc(0.0, 0.02, 0.1), Arc(0.01, 0.01, 20.0))
    assert "systematic" in jb.fit(WRONG, arc_spectra(two, noise=0.01), ARC_BOUNDS).summary()


def test_sensitivities_and_errors_of_a_plan_have_their_closed_forms():
    report = jb.identifiability(Arc(), arc_spectra(), ARC_BOUNDS, noise=0.002)
    tau = 2j * np.pi * FREQUENCY * 0.03
    exact = np.array([0.01 + 0 * tau, 0.02 / (1 + tau) ** 2, -0.02 * tau / (1 + tau) ** 2])
    np.testing.assert_allclose([report.sensitivities[name][0] for name in report.names], exact, rtol=1e-10)
    assert report.effects["series"] == pytest.approx([0.01])
    scaled = exact / (0.002 * abs(arc_spectra()[0].impedance))
    covariance = np.linalg.inv((scaled @ scaled.conj().T).real)
    spread = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(list(report.standard_errors.values()), spread * [0.01, 0.02, 1.5])
    np.testing.assert_allclose(report.correlations, covariance / np.outer(spread, spread))
    np.testing.assert_allclose(report.singular_values**-2, np.linalg.eigvalsh(covariance))


def test_profiles_agree_with_standard_errors_where_the_problem_is_linear():
    result = jb.fit(WRONG, arc_spectra(noise=1e-3), ARC_BOUNDS)
    for path, (low, high) in jb.profile_likelihood(result).confidence_intervals().items():
        half = 1.96 * result.standard_errors[path]
        assert [result.parameters[path] - low, high - result.parameters[path]] == pytest.approx(
            [half] * 2, rel=0.01
        )


def test_a_profile_is_flat_until_the_partner_meets_its_bound():
    plan = arc_spectra(Arc(0.006, lead=0.004))
    profiles = jb.profile_likelihood(
        Arc(0.006, lead=0.004), plan, ARC_BOUNDS | {"lead": (0, 0.1)}, names="series"
    )
    assert profiles.rises["series"][profiles.values["series"] < 0.01].max() < 1e-6
    error = jb.identifiability(Arc(), plan, ARC_BOUNDS).standard_errors["series"]
    low, high = profiles.confidence_intervals()["series"]
    assert low == -np.inf
    assert high - 0.01 == pytest.approx(1.96 * error, rel=0.05)


def test_a_profile_keeps_the_order():
    """Lowering the later value drags the earlier one along, which halves the variance on that side."""
    spectra = [flat(1.0, labels={"age": age}, sigma=0.01 * np.sqrt(len(FREQUENCY))) for age in (0, 1)]
    profiles = jb.profile_likelihood(Arc(1.0, 0.0), spectra, {"series": jb.Free(0.5, 3, increasing="age")})
    expected = 1 - 0.0196 / np.sqrt(2), 1.0196
    assert profiles.confidence_intervals()["series[age=1]"] == pytest.approx(expected, abs=1e-5)


def test_a_cost_surface_has_its_closed_form():
    surface = jb.cost_surface(RESISTOR, [flat(1.0)], {"series": (0.1, 2), "lead": (-1, 1)}, points=7)
    series, lead = surface.values
    assert (series[0], series[-1], lead[0], lead[-1]) == (0.1, 2, -1, 1)
    np.testing.assert_allclose(surface.cost, len(FREQUENCY) * ((series[:, None] + lead - 1) / 0.01) ** 2)


def moments(density, path):
    """The mean of a value and of its square, by quadrature over the positions."""
    axes = np.meshgrid(*[np.linspace(-14, 14, 401)] * len(density.names))
    grid = np.stack(axes, axis=-1).reshape(-1, len(density.names))
    mass = np.exp((log := jax.vmap(density)(grid)) - log.max())
    values = np.asarray(density.parameters(grid)[path])
    return np.average(values, axis=0, weights=mass), np.average(values**2, axis=0, weights=mass)


def test_the_density_of_a_resistor_is_normal():
    density = jb.log_density(RESISTOR, [flat(1.0, sigma=0.1 * np.sqrt(len(FREQUENCY)))], {"series": (0, 3)})
    assert moments(density, "series") == pytest.approx((1, 1.01), rel=1e-6)
    assert density.parameters(density.position({"series": 0.7}))["series"] == pytest.approx(0.7)
    assert np.isfinite(jax.jit(jax.grad(density))(density.start)).all()


@pytest.mark.parametrize(
    ("free", "mean"),
    [
        ((0, 3), 1.5),
        ((1, 100), 99 / np.log(100)),
        (jb.Free(1, 100, prior=(40, 5)), 40),
        (jb.Free(0.01, 100, log_prior=(2, np.exp(0.5))), 2 * np.exp(0.125)),
        (jb.Free(0, 3, increasing="age"), [1, 2]),
    ],
)
def test_without_information_the_density_is_the_documented_prior(free, mean):
    density = jb.log_density(
        RESISTOR, [flat(1.0, labels={"age": age}) for age in (0, 1)], {"capacitance": free}
    )
    assert moments(density, "capacitance")[0] == pytest.approx(mean, rel=1e-4)


def test_plots_draw_the_numbers():
    report = jb.identifiability(Arc(), arc_spectra(), ARC_BOUNDS)
    figure = jb.plot.sensitivities(report, "series")
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), 0.01 / abs(arc_spectra()[0].impedance))
    np.testing.assert_allclose(
        jb.plot.correlations(report).axes[0].images[0].get_array(), report.correlations
    )
    assert jb.plot.effects(report).axes[0].images[0].get_array().shape == (3, 1)
    assert jb.plot.directions(report).axes[0].get_xticklabels()[0].get_text().endswith("%")
    lines = jb.plot.variations(Arc(), "series", FREQUENCY).axes[0].lines
    assert lines[5].get_xdata() - lines[0].get_xdata() == pytest.approx(15)  # mΩ, from half to twice 10.
    profiles = jb.profile_likelihood(Arc(), arc_spectra(), ARC_BOUNDS)
    np.testing.assert_allclose(
        jb.plot.profiles(profiles).axes[1].lines[0].get_ydata(), profiles.rises["resistance"]
    )
    surface = jb.cost_surface(RESISTOR, [flat(1.0)], {"series": (0.01, 2), "lead": (-1, 1)}, points=7)
    assert jb.plot.cost_surface(surface).axes[0].get_xscale() == "log"
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")
    with pytest.raises(TypeError, match=r"result of jaxbatt\.profile_likelihood"):
        jb.plot.profiles(report)


@pytest.mark.slow
def test_the_nuts_example_agrees_with_the_standard_errors():
    pytest.importorskip("blackjax")
    from examples.nuts import sample

    result = jb.fit(WRONG, arc_spectra(noise=0.01), ARC_BOUNDS)
    draws, diverged = sample(jb.log_density(result))
    assert diverged == 0
    for path, error in result.standard_errors.items():
        assert float(np.mean(draws[path])) == pytest.approx(result.parameters[path], abs=0.2 * error)
        assert float(np.std(draws[path])) == pytest.approx(error, rel=0.15)


def test_wide_bounds_do_not_make_a_value_look_determined():
    plan = arc_spectra(Arc(series=1e-6))
    assert jb.identifiability(Arc(series=1e-6), plan, ARC_BOUNDS | {"series": (0, 1e3)}).undetermined == (
        "series",
    )
    assert (
        jb.identifiability(Arc(series=1e-6), plan, ARC_BOUNDS | {"series": (-0.01, 0.01)}).undetermined == ()
    )


def test_a_noisy_open_circuit_table_is_flagged():
    result = jb.fit(WRONG, arc_spectra(), ARC_BOUNDS)
    x = np.linspace(0, 1, 500)
    for noise in (0, 3e-3):
        table = jb.Curve(x, 4.2 - x + noise * np.random.default_rng(0).normal(size=500))
        summary = dataclasses.replace(result, model=WithTable(table)).summary()
        assert ("ocp is a noisy table" in summary) == bool(noise)
