import base64
import dataclasses
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._report import Origin, values, words

CIRCUIT = jb.Circuit("R0-p(R1,C1)")
MARKUP = '<script>alert(1)</script><img src=x onerror="a"> & $\\frac{$ 電池'


def quotes(result, origin=None):
    return {each.name: each.reason or each.quote for each in values.fitted_values(result, origin or Origin())}


def test_a_report_is_one_file_that_opens_with_its_verdict_and_keeps_labels_as_text(arc, tmp_path, read_page):
    spectra = [arc(soc=soc, labels={MARKUP: f"{soc}{MARKUP}"}) for soc in (0.2, 0.5, 0.5, 0.8)]
    spectra[2] = arc(soc=0.5, labels={MARKUP: "other", "file": f"{MARKUP}.csv"})
    result, figures = jb.fit(CIRCUIT, spectra), plt.get_fignums()
    result = dataclasses.replace(result, validation=jb.cross_validate(result, MARKUP))
    page = read_page(result.report(tmp_path / "report.html"))
    assert plt.get_fignums() == figures
    assert f"{MARKUP}.csv" in page.text
    assert not {"script", "link", "a", "iframe"} & {tag for tag, _ in page.tags}
    assert len(page.pictures()) == 5
    for source in page.pictures():
        assert base64.b64decode(source.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")
    order = [
        "A good fit: the circuit predicts spectra that were left out of its fit to "
        f"{100 * result.errors[0]:.2g} %",
        "How well it predicts",
        "Quote 3 of the 3: R0 = 0.0",
        "What to measure or change next",
        "Nyquist plot",
        "value ± standard error",
        "jb.fit(**saved.recipe)",
        f"jaxbatt {jb.__version__}",
    ]
    places = [page.text.index(each) for each in order]
    assert places == sorted(places)


def test_a_colour_bar_takes_any_label(arc):
    figure = jb.plot.nyquist([arc(labels={"$_$": age}) for age in range(13)])
    figure.draw_without_rendering()
    assert figure.axes[-1].get_ylabel() == "$_$"
    plt.close(figure)


def test_the_call_in_a_report_gives_the_same_fit(arc, tmp_path, monkeypatch, no_figures):
    monkeypatch.chdir(tmp_path)
    result = jb.fit(CIRCUIT, arc(), weights="unit", fixed={"R0": 0.0201})
    jb.save(result, "fit.json")
    exec(re.search("<pre>(.*)</pre>", result.report().read_text("utf-8"), re.S)[1], names := {})
    assert dict(names["result"].model.values) == pytest.approx(dict(result.model.values), rel=1e-6)


def test_the_short_form_has_the_verdict_and_draws_nothing(arc, read_page):
    spectra = [arc(labels={"file": name}) for name in (MARKUP, MARKUP + "2")]
    page = read_page(jb.fit(CIRCUIT, spectra)._repr_html_())
    assert "A good fit" in page.text and "not how well it predicts" in page.text and MARKUP in page.text
    assert not {"script", "img", "body"} & {tag for tag, _ in page.tags}


def test_each_reason_not_to_quote_a_value(arc):
    good = jb.fit(CIRCUIT, arc())
    assert set(quotes(good).values()) == {"yes"}
    assert quotes(jb.fit(jb.Circuit("R0-R2-p(R1,C1)"), arc()))["R2"] != "yes"  # Only the sum shows.
    bounded = jb.fit(CIRCUIT, arc(), {"R0": None, "R1": None, "C1": (2.05, 3)})
    assert quotes(bounded)["C1"] == "it lies on a bound"
    assert quotes(jb.fit(jb.Circuit("R0"), arc())) == {"R0": "the model misses the data"}
    assert set(quotes(dataclasses.replace(good, converged=False)).values()) == {"the fit did not converge"}
    rival = dataclasses.replace(good, alternatives=({"differs": {"R1": 1.0}},))
    assert "another fit" in quotes(rival)["R1"] and quotes(rival)["R0"] == "yes"
    free = good.settings["free"] | {
        "C1": good.settings["free"]["C1"] | {"prior": (2, good.standard_errors["C1"])}
    }
    assert "prior" in quotes(dataclasses.replace(good, settings=good.settings | {"free": free}))["C1"]


def test_an_electrodes_values_need_its_own_potential_a_close_fit_and_the_rest_voltages(arc):
    names = "series_resistance", "negative.capacitance", "negative.stoichiometry_full"
    good = dataclasses.replace(jb.fit(CIRCUIT, arc()), names=names)

    def doubted(result, origin=None):
        return tuple(name for name, word in quotes(result, origin).items() if word != "yes")

    assert doubted(good) == () and doubted(good, Origin(borrowed="another cell")) == names[1:]
    (z,), rest = good.predictions, jb.RestVoltage([0.2, 0.8], [3.5, 4.0])
    assert doubted(dataclasses.replace(good, predictions=(1.03 * z,))) == names[1:]
    for volts, expected in (0.002, ()), (0.01, names[2:]):
        both = dataclasses.replace(good, data=(*good.data, rest), predictions=(z, rest.voltage + volts))
        assert doubted(both) == expected


def test_the_advice_names_what_the_circuit_lacks_and_the_spectrum_that_drifted(arc, tmp_path, no_figures):
    plain = arc()
    s = 2j * np.pi * plain.frequency
    for z, advice in [
        (plain.impedance + s * 1e-6, "Try an inductance"),
        (plain.impedance + 2e-3 / np.sqrt(s), "Try an element for diffusion"),
        (plain.impedance * np.linspace(1, 1.2, len(s)), "The Kramers-Kronig check fails"),
    ]:
        result = jb.fit(CIRCUIT, jb.Spectrum(plain.frequency, z))
        assert advice in result.report(tmp_path / "report.html").read_text("utf-8")


def test_a_report_replaces_no_other_kind_of_file_and_needs_values(arc, tmp_path):
    with pytest.warns(UserWarning, match="fits failed"):
        good, failed = jb.fit_many(CIRCUIT, [arc(), []])
    for path, error in ("fit.json", ValueError), (".", IsADirectoryError), ("no/a.html", FileNotFoundError):
        with pytest.raises(error):
            good.report(tmp_path / path)
    with pytest.raises(ValueError, match="nothing to report"):
        failed.report(tmp_path / "report.html")
    assert "no values" in failed._repr_html_() and not list(tmp_path.iterdir())


def test_a_value_has_the_digits_of_its_error():
    assert words.with_error(0.0094179, 0.004) == "0.0094 ± 0.0040"
    assert words.with_error(0.01425, 4.2e-5) == "0.014250 ± 0.000042"
    assert words.with_error(6812.1, 340) == "6810 ± 340"
    assert words.with_error(1.0, np.inf) == "1 ± ∞"
    rng = np.random.default_rng(0)
    for value, share in zip(10 ** rng.uniform(-15, 15, 300), 10 ** rng.uniform(-4, 0, 300), strict=True):
        shown, error = map(float, words.with_error(-value, share * value).split("±"))
        assert abs(shown + value) <= 0.051 * share * value and error == pytest.approx(share * value, rel=0.05)


@pytest.mark.slow
def test_a_fit_of_voltages_alone_has_a_report(tmp_path, read_page):
    time = np.linspace(0, 1, 40)
    record = jb.TimeSeries(time, 2.0, 0.04 + 0.02 * (1 - np.exp(-time / 0.2)), soc=0.5)
    result = jb.fit(jb.Circuit("R0-p(R1,C1)", [0.02, 0.015, 20.0]), record, {"R1": (1e-3, 1)}, starts=1)
    page = read_page(result.report(tmp_path / "report.html"))
    assert "A good fit: the circuit follows the measured voltage" in page.text and len(page.pictures()) == 1
