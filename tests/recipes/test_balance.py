"""Degradation modes from slow curves, against curves whose losses are known and a measured series."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxbatt as jb
from jaxbatt._recipes.balance.curves import slow_curve

X = np.linspace(0, 1, 1501)
# Graphite and NMC811 of Chen et al. (2020), and a silicon-like material.
GRAPHITE = (
    1.9793 * np.exp(-39.3631 * X)
    + 0.2482
    - 0.0909 * np.tanh(29.8538 * (X - 0.1234))
    - 0.04478 * np.tanh(14.9159 * (X - 0.2769))
    - 0.0205 * np.tanh(30.4444 * (X - 0.6103))
)
NMC = (
    4.4875
    - 0.809 * X
    - 0.0428 * np.tanh(18.5138 * (X - 0.5542))
    - 17.7326 * np.tanh(15.789 * (X - 0.3117))
    + 17.5842 * np.tanh(15.9308 * (X - 0.312))
)
SILICON = 0.45 - 0.37 * X + 1.5 * np.exp(-30 * X)
OCPS = (X, GRAPHITE), (X, NMC)
FRESH = np.array([7.6, 5.8, 8.7])
LOSSES = "lithium_loss", "negative_loss", "positive_loss"


def curve(losses=(0, 0, 0), current=0.2, part=(0, 1), noise=5e-4, seed=0, negative=GRAPHITE, error=0.0):
    """Between 2.8 and 4.2 V, with a resistance of 30 mΩ. `error` is a smooth one in volts, of its own."""
    (lithium, below, above), random = FRESH * (1 - np.array(losses)), np.random.default_rng(seed)
    x = np.linspace(0, 1, 20_001)
    y = (lithium - below * x) / above
    volts = np.interp(y, X, NMC) - np.interp(x, X, negative)
    inside = x[(volts > 2.8) & (volts < 4.2) & (y < 1)]
    at = inside[0] + np.ptp(inside) * np.linspace(*part, 400)[:: int(np.sign(current))]
    waves = np.cos(np.outer(at, random.normal(0, 12, 20)) + random.uniform(0, 7, 20)).sum(axis=1) / np.sqrt(
        10
    )
    voltage = np.interp(at, x, volts) + 0.03 * current + random.normal(0, noise, 400) + error * waves
    return jb.TimeSeries(3600 * below * (at - at[0]) / current, current, voltage, labels={"seed": seed})


def losses_of(result):
    return np.transpose([getattr(result, name) for name in LOSSES])


def trial(count, **options):
    """The misses of random losses of up to 20 %, and their sizes in standard errors."""
    random, misses, errors = np.random.default_rng(1), [], []
    for seed, losses in enumerate(random.uniform(0, 0.2, (count, 3))):
        current = random.choice([-0.2, 0.2])
        pair = [
            curve(each, current, seed=2 * seed + i, **options) for i, each in enumerate([(0, 0, 0), losses])
        ]
        result = jb.fit_balance(*OCPS, pair)
        misses.append(losses_of(result)[1] - losses)
        errors.append([result.standard_errors[name][1] for name in LOSSES])
    return np.abs(misses), np.abs(misses) / errors


def test_losses_of_up_to_a_fifth_are_recovered():
    misses, sizes = trial(6)
    assert misses.max() < 0.005 and sizes.max() < 4


@pytest.mark.slow
@pytest.mark.parametrize("error", [0.0, 2e-3], ids=["white", "smooth"])
def test_the_intervals_hold(error):
    misses, sizes = trial(50, error=error)
    assert np.mean(sizes < 1.96) >= 0.9
    assert np.sqrt(np.mean(sizes**2)) > 1 / 3  # They are on the wide side, but not threefold.
    assert error or misses.max() < 0.005


@pytest.fixture(scope="module")
def result():
    return jb.fit_balance(*OCPS, [curve(), curve((0.1, 0.05, 0.03), part=(0.1, 0.85), seed=1)])


def test_a_partial_curve_and_the_amounts_themselves(result):
    np.testing.assert_allclose(losses_of(result), [[0, 0, 0], [0.1, 0.05, 0.03]], atol=0.005)
    amounts = result.lithium_ah[0], result.negative_capacity_ah[0], result.positive_capacity_ah[0]
    np.testing.assert_allclose(amounts, FRESH, rtol=0.003)
    np.testing.assert_allclose(result.overpotential, 0.006, atol=0.002)
    np.testing.assert_allclose(result.voltage_errors, 5e-4, rtol=0.15)


def test_a_blend_an_uneven_electrode_and_a_weight_on_the_slope():
    levels = np.sort(np.append(GRAPHITE, SILICON))

    def blended(share):
        mean = sum(
            w * np.interp(levels, u[::-1], X[::-1]) for w, u in ((1 - share, GRAPHITE), (share, SILICON))
        )
        volts = np.interp(X, mean[::-1], levels[::-1])
        parts = 0.02 * np.random.default_rng(0).normal(size=(2000, 1)).clip(-2.5, 2.5)
        return np.interp(X + 4 * X * (1 - X) * np.vstack([parts, -parts]), X, volts).mean(axis=0)

    curves = [curve(negative=blended(0.2)), curve((0.15, 0.1, 0.05), negative=blended(0.12))]
    result = jb.fit_balance([(X, GRAPHITE), (X, SILICON)], OCPS[1], curves, dvdq_weight=1.0)
    np.testing.assert_allclose(losses_of(result)[1], [0.15, 0.1, 0.05], atol=0.005)
    np.testing.assert_allclose(result.blend, [[0.2, 0], [0.12, 0]], atol=0.01)
    assert f"{100 * result.blend[1, 0]:.1f} %" in result.summary()
    np.testing.assert_allclose(result.unevenness[:, 0], 0.02, atol=0.004)


def test_a_cycle_with_rests_and_a_table_against_state_of_charge():
    down, up = curve(current=-0.2), curve()
    start = down.time[-1]
    time = np.r_[down.time, start, start + 3600, start + 3600 + up.time]
    record = jb.TimeSeries(time, np.r_[down.current, 0, 0, up.current], np.r_[down.voltage, 3, 3, up.voltage])
    result = jb.fit_balance(OCPS[0], (1 - X, NMC), record)
    np.testing.assert_allclose([result.lithium_ah[0], result.positive_capacity_ah[0]], FRESH[::2], rtol=0.002)
    jb.plot.balance(result)
    plt.close("all")


def joined(*records):
    starts = np.cumsum([0, *(each.time[-1] + 1 for each in records)])
    time = np.concatenate([start + each.time for start, each in zip(starts, records, strict=False)])
    return jb.TimeSeries(
        time, *(np.concatenate([getattr(each, name) for each in records]) for name in ("current", "voltage"))
    )


@pytest.mark.parametrize("ending", ["hold", "cut-off", "fast cycle"])
def test_only_the_slow_steps_of_a_check_up_count(ending):
    slow, time = curve(), np.linspace(0, 9000, 300)
    level = curve(noise=0.0).voltage[-1] + np.random.default_rng(0).normal(0, 2e-4, 300)
    others = {
        "hold": [jb.TimeSeries(time, 0.2 * np.exp(-time / 6000), level)],
        "cut-off": [jb.TimeSeries(time, 0.2, level)],
        "fast cycle": [curve(current=-2.5), curve(current=2.5)],
    }[ending]
    result = jb.fit_balance(*OCPS, [slow, joined(slow, *others)])
    np.testing.assert_allclose(losses_of(result), 0, atol=0.002)
    assert result.voltage_errors[1] < 6e-4
    jb.plot.balance(result)
    plt.close("all")


def test_a_plateau_is_not_taken_for_a_hold():
    place = np.linspace(0, 1, 400)
    record = jb.TimeSeries(36_000 * place, 0.1, 3.3 + 0.003 * place - 0.5 * np.exp(-40 * place))
    assert slow_curve(record, "it").span_ah == pytest.approx(1.0)


def test_an_ocp_may_be_written_in_numpy_or_be_a_table_of_two_columns(result):
    for ocps in (
        (lambda x: np.interp(x, X, GRAPHITE), lambda x, temperature: np.interp(x, X, NMC)),
        (np.column_stack([X, GRAPHITE]), pd.DataFrame({"x": X, "volts": NMC})),
    ):
        other = jb.fit_balance(*ocps, result.curves)
        np.testing.assert_allclose(losses_of(other), losses_of(result), atol=2e-4)


def test_the_errors_reach_the_answer_of_other_ocps(result):
    other = OCPS[0], (X, NMC + 0.004 * np.sin(9 * X))
    wider = jb.fit_balance(*OCPS, result.curves, alternatives=[other])
    shift = np.abs(jb.fit_balance(*other, result.curves).positive_loss - result.positive_loss)
    assert shift[1] > 2 * result.standard_errors["positive_loss"][1]
    np.testing.assert_allclose(wider.ocp_errors["positive_loss"], shift, atol=1e-9)


def test_it_is_saved_tabulated_and_plotted(result, tmp_path):
    jb.save(result, tmp_path / "balance.json")
    loaded = jb.load(tmp_path / "balance.json")
    assert loaded.summary() == result.summary()
    assert jb.to_table(loaded)["lithium_loss"].tolist() == result.lithium_loss.tolist()
    line = jb.plot.degradation_modes(loaded, "seed").axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), 100 * result.lithium_loss)
    _, whole, negative, positive = (each.get_ydata() for each in jb.plot.balance(loaded).axes[2].lines)
    np.testing.assert_allclose(negative + positive, whole, rtol=0.02)
    plt.close("all")


@pytest.mark.slow
def test_it_gives_a_model_its_windows(result):
    aged = result.aged(jb.SPM(jb.cells.chen2020()), 1)
    rest = curve((0.1, 0.05, 0.03), noise=0.0)
    soc = jb.soc_at(aged, rest.voltage[[40, -40]] - 0.006)
    assert np.diff(soc) * float(aged.capacity_ah) == pytest.approx(
        np.diff(rest.time[[40, -40]]) * 0.2 / 3600, rel=0.005
    )


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"part": (0.45, 0.55)}, "too short to determine the modes"),
        ({"current": 2.5}, "the rate is too high"),
    ],
)
def test_a_poor_curve_is_warned_of(record, message):
    with pytest.warns(UserWarning, match=message):
        assert message in jb.fit_balance(*OCPS, [curve(), curve(**record)]).cautions[0]


def test_ocps_that_cannot_reach_the_voltage():
    with pytest.raises(ValueError, match=r"cannot reach the voltage of curve 0.*They give"):
        jb.fit_balance(OCPS[0], (X, NMC - 0.8), [curve()])
    with pytest.raises(ValueError, match="Are they swapped"):
        jb.fit_balance(*OCPS[::-1], [curve()])
    with pytest.warns(UserWarning, match="cannot reach the measured voltage"):
        jb.fit_balance(OCPS[0], (X, NMC + 0.25), [curve()])


def test_other_faults_name_their_cause():
    good = curve()
    for record, message in (
        (jb.TimeSeries(good.time, -good.current, good.voltage), "flip the sign"),
        (jb.TimeSeries(good.time, 0.0, good.voltage), "passes no charge"),
        (jb.TimeSeries(good.time, good.current), "has no voltage"),
        (good.select(every=50), "too short"),
    ):
        with pytest.raises(ValueError, match=message):
            jb.fit_balance(*OCPS, [record])
    with pytest.raises(ValueError, match="stoichiometry from 0 to 1"):
        jb.fit_balance((100 * X, GRAPHITE), OCPS[1], good)
    with pytest.raises(TypeError, match="negative_ocp must be a Curve"):
        jb.fit_balance(0.1, OCPS[1], good)
    with pytest.raises(TypeError, match="curves must be a TimeSeries"):
        jb.fit_balance(*OCPS, [])


@pytest.mark.slow
def test_the_molicel_p45b(data_dir, monkeypatch):
    monkeypatch.setenv("JAXBATT_DATA", str(data_dir))
    data = jb.datasets.molicel_p45b()
    for negative in data.ocp_negative, [data.ocp_graphite, data.ocp_silicon]:
        result = jb.fit_balance(negative, data.ocp_positive, data.curves)
        assert (result.voltage_errors[:3] < [3.9e-3, 5.2e-3, 5.5e-3]).all()  # PyDMA's, with a blend
        assert 0.05 < result.lithium_loss[2] < 0.057 and 0.175 < result.lithium_loss[8] < 0.19
    # With four plain numbers for each curve, the choice of table moves the negative electrode's loss.
    one, other = (
        jb.fit_balance(data.ocp_negative, positive, data.curves[:3], overpotential=False, uneven=False)
        for positive in (data.ocp_positive, data.ocp_positive_gitt)
    )
    shift = abs(one.negative_loss[2] - other.negative_loss[2])
    assert 0.01 < shift < 2 * min(each.standard_errors["negative_loss"][2] for each in (one, other))
