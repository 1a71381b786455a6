import dataclasses
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt import plot

FREQUENCY = np.logspace(3, -2, 31)
TIME = np.linspace(0, 900, 31)


class Thevenin(jb.AbstractStateModel):
    resistance: float = 0.02

    def rest_state(self, soc, temperature):
        return {"polarisation": 0.0, "soc": soc}

    def mass(self):
        return {"polarisation": 5.0, "soc": 9000.0}

    def rates(self, state, current, temperature):
        return {"polarisation": current - state["polarisation"] / self.resistance, "soc": current}

    def voltage(self, state, current, temperature):
        return 3.3 + state["soc"] + state["polarisation"] + 0.01 * current

    def voltage_limits(self):
        return 3.5, 4.4


def exact(frequency=FREQUENCY):
    s = 2j * np.pi * frequency
    return 0.01 + 0.02 / (1 + 0.1 * s) + 1 / (9000 * s)


def spectrum(factor=1.0, soc=0.5, **conditions):
    return jb.Spectrum(FREQUENCY, factor * exact(), soc, **conditions)


def drawn(ax, count=None):
    return [line.get_xydata().T for line in ax.lines if len(line.get_xdata()) > 2][:count]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(autouse=True)
def _no_global_change():
    plt.get_backend()
    before = dict(mpl.rcParams)
    yield
    plt.close("all")
    assert dict(mpl.rcParams) == before


def test_importing_the_package_does_not_import_matplotlib():
    code = "import sys, jaxbatt; jaxbatt.plot.nyquist; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(("factor", "unit", "size"), [(1, "mΩ", 1e-3), (1e3, "Ω", 1), (1e8, "MΩ", 1e6)])
def test_nyquist_has_equal_axes_in_a_fitting_unit(factor, unit, size):
    (ax,) = plot.nyquist(spectrum(factor)).axes
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_aspect()) == (f"Re Z ({unit})", f"−Im Z ({unit})", 1)
    z = factor * exact()[::-1] / size
    np.testing.assert_allclose(drawn(ax), [[z.real, -z.imag]])


def test_a_second_plot_on_the_same_axes_keeps_their_unit_and_gets_its_own_colour():
    figure, ax = plt.subplots()
    assert plot.nyquist(spectrum(), ax=ax, label="fresh") is figure
    plot.nyquist(spectrum(100), ax=ax, label="aged $")
    np.testing.assert_allclose(drawn(ax)[1], 100 * drawn(ax)[0])
    assert legend(ax) == ["fresh, SOC 50 %", "aged $, SOC 50 %"]
    assert len({line.get_color() for line in ax.lines}) == 2


def test_bode_draws_the_model_at_the_points_of_spectra_of_any_length():
    top, bottom = plot.bode([spectrum(1.1), spectrum(1.1, 0.2).between(1, 100)], Thevenin()).axes
    for (frequency, size), (_, phase) in zip(drawn(top)[1::2], drawn(bottom)[1::2], strict=True):
        np.testing.assert_allclose(1e-3 * size * np.exp(-1j * np.radians(phase)), exact(frequency))
    assert legend(top) == ["SOC 50 %", "SOC 20 %", "measured", "model"]


def test_a_model_alone_has_a_line_for_each_operating_point():
    (ax,) = plot.nyquist(Thevenin(), frequency=FREQUENCY, soc=0.5, temperature=[273.15, 298.15]).axes
    assert legend(ax) == ["0 °C", "25 °C"]
    np.testing.assert_allclose(drawn(ax)[1][0], 1e3 * exact().real[::-1])


def test_residuals_are_measured_less_model_over_the_measured_modulus():
    real, imaginary = plot.residuals(spectrum(1.25), Thevenin()).axes
    expected = 20 * (exact() / np.abs(exact()))[::-1]
    np.testing.assert_allclose(drawn(real)[0][1] + 1j * drawn(imaginary)[0][1], expected)


@pytest.mark.parametrize("function", [plot.nyquist, plot.bode])
def test_many_spectra_get_a_colour_bar_and_a_short_legend(function):
    spectra = [
        spectrum(1 + soc, soc, temperature=t) for t in (253.15, 298.15) for soc in np.linspace(0, 1, 28)
    ]
    figure = function(spectra)
    figure.draw_without_rendering()
    assert figure.axes[-1].get_ylabel() == "SOC (%)"
    assert legend(figure.axes[0]) == ["-20 °C", "25 °C"]


@pytest.mark.parametrize("count", [1, 2, 12, 13, 30])
@pytest.mark.parametrize(
    "label", [lambda i: {}, lambda i: {"file": f"{i}.csv"}, lambda i: {"n": [i] * (i % 2)}]
)
def test_any_labels_leave_the_legend_short(count, label):
    ax = plot.nyquist([spectrum(soc=None, labels=label(i)) for i in range(count)]).axes[0]
    assert len(drawn(ax)) == count
    assert len(ax.get_legend_handles_labels()[1]) <= 12


def test_the_kramers_kronig_plot_crosses_the_suspect_points():
    check = jb.kramers_kronig(spectrum(np.linspace(1, 1.2, 31)))
    ax = plot.kramers_kronig(check).axes[0]
    assert "failed" in ax.get_title()
    np.testing.assert_array_equal(ax.collections[0].get_offsets()[:, 0], FREQUENCY[check.suspect])
    assert "1 of 2 passed" in plot.kramers_kronig([check.spectrum, spectrum()]).axes[0].get_title()


def test_voltage_is_compared_as_far_as_the_solution_came():
    volts = 4.1 - 0.05 - 0.1 * (1 - np.exp(-TIME / 0.1)) - TIME / 1800
    series = jb.TimeSeries(TIME, -5.0, volts + 0.002, soc=0.8)
    stopped = jb.simulate(Thevenin(), TIME, -5.0, soc=0.8)
    for model, last in [(stopped, 13.5), (Thevenin(), 15)]:
        _, error, current = plot.voltage(series, model).axes
        ((minutes, millivolts),) = drawn(error)
        np.testing.assert_allclose(millivolts, 2, atol=0.05)
        assert minutes[-1] == pytest.approx(last, abs=0.5)
        assert ("samples" in error.get_title("right")) == (model is stopped)
        assert (error.get_ylabel(), current.get_xlabel()) == ("Residual (mV)", "Time (min)")
    np.testing.assert_array_equal(drawn(plot.voltage(stopped).axes[0])[0][1], stopped.voltage)


def test_a_fit_is_drawn_from_its_predictions():
    series = jb.TimeSeries(TIME, -5.0, 4 - TIME / 1800, soc=0.8)
    saved = jb.load(Path(__file__).parent / "data" / "exchange" / "version_1" / "fit.json")
    data = (series, spectrum(), jb.RestVoltage(0.5, 3.8))
    result = dataclasses.replace(saved, data=data, predictions=(series.voltage - 0.003, 0.9 * exact(), 3.8))
    measured, modelled = drawn(plot.nyquist(result).axes[0])
    np.testing.assert_allclose(modelled, 0.9 * measured)
    np.testing.assert_allclose(np.hypot(*(drawn(ax)[0][1] for ax in plot.residuals(result).axes)), 10)
    np.testing.assert_allclose(drawn(plot.voltage(result).axes[1])[0][1], 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.nyquist(exact()), "Wrap arrays"),
        (lambda: plot.nyquist([]), "no Spectrum"),
        (lambda: plot.nyquist(spectrum(), soc=0.5), "for a model alone"),
        (lambda: plot.nyquist(spectrum(), by="age"), "by must be one of"),
        (lambda: plot.nyquist([spectrum()] * 2, [spectrum()]), "for each of the 2"),
        (lambda: plot.bode(spectrum(), ax=plt.gca()), "2 matplotlib axes"),
        (lambda: plot.residuals(spectrum()), "measurements and a model"),
        (lambda: plot.voltage(spectrum()), "no TimeSeries"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_slips_in_the_arguments_are_named():
    model = jb.SPM(jb.cells.chen2020())
    with pytest.raises(TypeError, match="got the model first"):
        jb.plot.nyquist(model, jb.Spectrum([1.0], [0.02]))
    with pytest.raises(ValueError, match="Pass soc= when you read"):
        jb.plot.voltage(jb.TimeSeries([0, 1], -1.0), model)


def test_a_window_of_a_record_shows_that_window_of_the_solution():
    solution = jb.simulate(Thevenin(), TIME, -1.0, soc=0.8)
    window = jb.TimeSeries(TIME, -1.0, solution.voltage).between(300, 600)
    measured, modelled = jb.plot.voltage(window, solution).axes[0].lines
    np.testing.assert_array_equal(modelled.get_xydata(), measured.get_xydata())
