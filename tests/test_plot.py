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
from tests.fitting.circuits import Thevenin

FREQUENCY = np.logspace(3, -2, 31)
TIME = np.linspace(0, 900, 31)


class Limited(Thevenin):
    capacitance: float = 5.0
    slope: float = 1.0

    def mass(self):
        return super().mass() | {"soc": 9000.0}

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


@pytest.mark.slow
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
    top, bottom = plot.bode([spectrum(1.1), spectrum(1.1, 0.2).between(1, 100)], Limited()).axes
    for (frequency, size), (_, phase) in zip(drawn(top)[1::2], drawn(bottom)[1::2], strict=True):
        np.testing.assert_allclose(1e-3 * size * np.exp(-1j * np.radians(phase)), exact(frequency))
    assert legend(top) == ["SOC 50 %", "SOC 20 %", "measured", "model"]


def test_a_model_alone_has_a_line_for_each_operating_point():
    (ax,) = plot.nyquist(Limited(), frequency=FREQUENCY, soc=0.5, temperature=[273.15, 298.15]).axes
    assert legend(ax) == ["0 °C", "25 °C"]
    np.testing.assert_allclose(drawn(ax)[1][0], 1e3 * exact().real[::-1])


def test_residuals_are_measured_less_model_over_the_measured_modulus():
    real, imaginary = plot.residuals(spectrum(1.25), Limited()).axes
    expected = 20 * (exact() / np.abs(exact()))[::-1]
    np.testing.assert_allclose(drawn(real)[0][1] + 1j * drawn(imaginary)[0][1], expected)


@pytest.mark.parametrize("function", [plot.nyquist, plot.bode])
def test_many_spectra_get_a_colour_bar_and_a_short_legend(function):
    spectra = [
        spectrum(1 + soc, soc, temperature=t) for t in (253.15, 298.15) for soc in np.linspace(0, 1, 7)
    ]
    figure = function(spectra)
    assert figure.axes[-1].get_ylabel() == "SOC (%)"
    assert legend(figure.axes[0]) == ["-20 °C", "25 °C"]


@pytest.mark.parametrize("count", [1, 12, 13])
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
    stopped = jb.simulate(Limited(), TIME, -5.0, soc=0.8)
    for model, last in [(stopped, 13.5), (Limited(), 15)]:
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
        (lambda: plot.nyquist(spectrum(), panels="age"), "panels must be one of"),
        (lambda: plot.nyquist([spectrum()] * 37, panels=True), "37 panels"),
        (lambda: plot.nyquist(spectrum(), crop=(10, 1)), "the lowest and the highest"),
        (lambda: plot.nyquist(jb.Spectrum(FREQUENCY, exact().conj()), crop=True), "leaves no point"),
        (lambda: plot.nyquist(spectrum(), frequency_labels=[0]), "must be positive"),
        (lambda: plot.drt(Limited()), "what jaxbatt.drt returned"),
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
    solution = jb.simulate(Limited(), TIME, -1.0, soc=0.8)
    window = jb.TimeSeries(TIME, -1.0, solution.voltage).between(300, 600)
    measured, modelled = jb.plot.voltage(window, solution).axes[0].lines
    np.testing.assert_array_equal(modelled.get_xydata(), measured.get_xydata())


def test_records_with_a_temperature_for_each_sample_go_by_their_first():
    records = [
        jb.TimeSeries(TIME, -1.0, 4 - TIME / 1800, 0.8, start + TIME / 100) for start in (273.0, 298.3)
    ]
    assert legend(plot.voltage(records).axes[0]) == ["0 °C", "25 °C"]


@pytest.mark.slow
def test_a_model_follows_a_records_temperature_unless_it_has_its_own():
    class Thermometer(Limited):
        def voltage(self, state, current, temperature):
            return temperature / 100

    class SelfHeating(Thermometer):
        def variables(self, state, current, temperature):
            return {"temperature": temperature + state["polarisation"]}

    warming = 300 + TIME / 100
    record = jb.TimeSeries(TIME, -1.0, None, 0.8, warming, ambient_temperature=300.0)
    for model, kelvin in [(Thermometer(), warming), (SelfHeating(), 300)]:
        np.testing.assert_allclose(drawn(plot.voltage(record, model).axes[0])[0][1], kelvin / 100, atol=1e-3)


def fifteen():
    return [
        spectrum((1 + soc) * 300 / kelvin, soc, temperature=kelvin)
        for kelvin in (273.15, 283.15, 298.15)
        for soc in (0.1, 0.3, 0.5, 0.7, 0.9)
    ]


def looks(handles):
    return [(str(h.get_color()), h.get_marker(), h.get_linestyle(), h.get_linewidth()) for h in handles]


@pytest.mark.parametrize("spectra", [fifteen(), fifteen()[:12]], ids=["crowded", "an entry each"])
def test_no_two_markers_in_a_legend_are_alike(spectra):
    handles = plot.nyquist(spectra, spectra).axes[0].get_legend_handles_labels()[0]
    markers = [handle.get_marker() for handle in handles if handle.get_marker() != "None"]
    assert len(set(markers)) == len(markers) > 3
    assert len(set(looks(handles))) == len(handles)


def test_the_dashes_of_a_models_lines_show_their_temperature():
    ax = plot.nyquist(fifteen(), fifteen()).axes[0]
    dashes = {
        text: handle.get_linestyle() for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    expected = [dashes[text] for text in ("0 °C", "10 °C", "25 °C") for _ in range(5)]
    assert [line.get_linestyle() for line in ax.lines[1:30:2]] == expected
    assert len(set(expected)) == 3
    alone = plot.nyquist(Limited(), frequency=FREQUENCY, soc=0.5, temperature=[273.15, 273.15]).axes[0]
    assert all("0 °C" in text for text in legend(alone))


def test_panels_hold_their_own_spectra_in_colours_that_all_share():
    figure = plot.nyquist(fifteen()[::-1], panels="temperature")
    assert [ax.get_title() for ax in figure.axes] == ["0 °C", "10 °C", "25 °C"]
    np.testing.assert_allclose(drawn(figure.axes[1])[0][0], 1e3 * fifteen()[9].impedance.real[::-1])
    assert looks(figure.axes[0].lines[:5]) == looks(figure.axes[2].lines[:5])
    assert [text.get_text() for text in figure.legends[0].get_texts()][::4] == ["SOC 10 %", "SOC 90 %"]
    each = plot.nyquist(fifteen()[4:6], panels=True)
    assert [(ax.get_title(), len(drawn(ax))) for ax in each.axes] == [("SOC 90 %", 1), ("SOC 10 %", 1)]


def test_the_crop_drops_the_inductive_tail_and_keeps_a_slow_loop():
    z = exact() + 2j * np.pi * FREQUENCY * 1e-5
    z[-3] = z[-3].real + 1e-4j
    wound = jb.Spectrum(FREQUENCY, z)
    points, line = drawn(plot.nyquist(wound, wound, crop=True).axes[0])
    np.testing.assert_allclose(points[1], -1e3 * z.imag[(z.imag < 0) | (FREQUENCY < 1)][::-1])
    assert line[1][-1] == 0 and len(line[1]) == len(points[1]) + 1
    (ax,) = plot.nyquist(wound, crop=(0.099, 10.1)).axes
    assert (len(drawn(ax)[0][0]), ax.get_ylim()[0], ax.get_aspect()) == (13, 0, 1)


def test_frequency_labels_point_at_their_frequencies():
    (ax,) = plot.nyquist(spectrum(), frequency_labels=[0.01, 10, 1e6]).axes
    assert [note.get_text() for note in ax.texts] == ["10 mHz", "10 Hz"]
    z = 1e3 * exact(np.array([0.01, 10]))
    np.testing.assert_allclose([note.xy for note in ax.texts], np.transpose([z.real, -z.imag]))
    automatic = plot.nyquist(spectrum(), crop=True, frequency_labels=True).axes[0]
    assert [note.get_text() for note in automatic.texts] == ["1 kHz", "10 Hz", "1 Hz", "100 mHz"]


@pytest.fixture(scope="module")
def ageing():
    arcs = {age: 0.02 / (1 + (2j * np.pi * FREQUENCY * 0.01 * age) ** 0.8) for age in (4, 1, 10)}
    return jb.drt([jb.Spectrum(FREQUENCY, 0.01 + z, labels={"age": age}) for age, z in arcs.items()])


def test_a_distribution_is_drawn_with_its_band_and_its_peaks(ageing):
    figure = plot.drt(ageing[1])
    ((times, values),) = drawn(ax := figure.axes[0])
    np.testing.assert_allclose(
        [times[::4], values[::4]], [ageing[1].time_constants, 1e3 * ageing[1].distribution]
    )
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() >= 1e3 * ageing[1].upper.max() * (1 - 1e-9)
    assert [note.get_text() for note in ax.texts] == ["20 mΩ\n10 ms"]
    figure.draw_without_rendering()


def test_a_map_has_each_distribution_in_the_row_of_its_condition(ageing):
    ax = plot.drt_map(ageing).axes[0]
    mesh, dots = ax.collections
    corners = mesh.get_coordinates()
    np.testing.assert_allclose(corners[0, mesh.get_array().argmax(axis=1), 0], [0.01, 0.04, 0.1], rtol=0.1)
    np.testing.assert_allclose(corners[:, 0, 1], [-0.5, 2.5, 7, 13])
    np.testing.assert_allclose(dots.get_offsets(), [[0.01, 1], [0.04, 4], [0.1, 10]], rtol=0.01)
    with pytest.raises(ValueError, match=r"3 spectra share no soc\. They differ in 'age'"):
        plot.drt_map(ageing, by="soc")
    with pytest.raises(ValueError, match="at least two spectra"):
        plot.drt_map(ageing[0])


def test_a_modelled_second_harmonic_heeds_how_the_state_was_reached():
    class Remembering(jb.AbstractClosedFormModel):
        loop: jb.Hysteresis

        def impedance(self, s, soc, temperature):
            return 1 + 0 * s

        def second_harmonic(self, s, soc, temperature):
            return self.loop.state + 0 * s

    spectrum = jb.Spectrum([1.0, 2.0], [1.0, 1.0], second_harmonic=[2.0, 2.0], reached_by="discharge")
    figure = jb.plot.second_harmonic(spectrum, Remembering(jb.Hysteresis(gap=0.01, decay=10.0)))
    np.testing.assert_allclose(figure.axes[0].lines[1].get_xdata(), -1.0)


def test_the_titles_of_panels_lie_within_the_figure():
    frequency = np.logspace(3, -2, 20)
    spectra = [jb.Spectrum(frequency, 0.015 + 0.02 / (1 + 0.3j * frequency), soc) for soc in (0.2, 0.5, 0.8)]
    figure = jb.plot.nyquist(spectra, spectra, panels=True)
    figure.draw_without_rendering()
    assert figure.get_tightbbox().y1 <= figure.get_figheight()
