"""The report of a fit, or of several fits of one model, and its short form for notebooks."""

import dataclasses
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import plot
from .._data.measurements import Spectrum, TimeSeries
from .._fitting import FitResult
from .._fitting.results.summary import count
from .._fitting.unknowns.groups import is_measured
from .._models.circuits.circuit import Circuit
from .._parameters.paths import parameters
from ..plot._axes import grid
from ..plot._conditions import conditions_of, is_numeric, title_of
from ..plot._key import GREY
from . import page, values, words
from .advice import Checks
from .checks import checked, graded
from .misses import spectra_of
from .origin import Origin, reproduction
from .verdict import verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOTEBOOK_ROWS = 40
_CALL = """\
import jax
import jaxbatt as jb

jax.config.update("jax_enable_x64", True)
saved = jb.load("fit.json")  # Write it with jb.save(result, "fit.json"). It holds the model and the data.
result = jb.fit(**saved.recipe)
"""
_NUMBERING = (
    "An element with several values numbers them from 0, and the unit tells which is which. For example, "
    "CPE1_0 and CPE1_1 are Q and α in Z = 1 / (Q (jω)^α), and Wo1_0 and Wo1_1 a resistance and a time."
)
_ERRORS = (
    "A standard error allows for the noise, and for a smooth misfit unless the weights say otherwise. It "
    "takes the model and every value that was held as exact."
)


def write_report(
    results: Sequence[FitResult], path: str | os.PathLike, origin: Origin, checks: Checks | None = None
) -> Path:
    """Write the page. The fits must have values."""
    page.checked_path(path)
    spectra = [spectrum for spectrum, _ in spectra_of(results)]
    checks = checked(spectra) if checks is None else checks
    first, single = results[0], len(results) == 1
    numbering = (
        page.aside(_NUMBERING) if isinstance(first.model, Circuit) and "_0" in "".join(first.names) else None
    )
    return page.write(
        path,
        _title(results),
        page.verdict_box(verdict(results, origin, checks)),
        page.section("Plots", page.figures(dict(_drawings(results, origin)))),
        page.section("Parameters", _values(first, origin) if single else _many(results, origin), numbering),
        page.section("Spectra", _spectra(results, checks) if spectra else None),
        page.section("How the model was chosen", _trials(first)),
        page.section("Assumptions and cautions", page.bullets(_cautions(first, origin)) if single else None),
        reproduction(origin, _call(first)),
    )


def short_form(result: FitResult) -> str:
    """The verdict and the values. It draws nothing and compiles nothing."""
    if result.model is None:
        return page.fragment(page.tag("p", result.summary()))
    table = values.table(values.fitted_values(result, Origin()), _NOTEBOOK_ROWS)
    return page.fragment(
        page.aside(_title([result])),
        page.verdict_box(verdict([result], Origin())),
        page.folded("Parameters", table),
        page.aside('report("report.html") adds the plots, the checks of the data and all cautions.'),
    )


def _title(results: Sequence[FitResult]) -> str:
    model, spectra = results[0].model, len(spectra_of(results))
    name = f"The circuit {model.text}" if isinstance(model, Circuit) else type(model).__name__
    data = words.spectra_count(spectra) if spectra else count(len(results[0].data), "measurement")
    return f"{name}, fitted to {'each of ' * (len(results) > 1)}{data}"


def _call(result: FitResult) -> str:
    """A tie by a function and a model of the user's own are code, which no file holds."""
    lines = [_CALL]
    if result.validation is not None:
        lines.append(f"validation = jb.cross_validate(result, by={result.validation.by!r})\n")
    if not type(result.model).__module__.startswith("jaxbatt."):
        lines.append("# Pass your model to jb.load as its template.\n")
    if lost := [path for path, source in result.settings["tied"].items() if source is None]:
        lines.append(f'# Put your functions for {words.listed(lost)} back into recipe["tied"].\n')
    return "".join(lines)


def _drawings(results: Sequence[FitResult], origin: Origin) -> Iterator[tuple[str, Callable[[], "Figure"]]]:
    first, (pairs, some) = results[0], words.drawn(spectra_of(results))
    if pairs:
        spectra = [spectrum for spectrum, _ in pairs]
        lines = [dataclasses.replace(spectrum, impedance=z, sigma=None) for spectrum, z in pairs]
        marked = len(pairs) == 1
        yield (
            f"Nyquist plot. Points are measured, and lines are the model.{some}",
            lambda: plot.nyquist(spectra, lines, frequency_labels=marked),
        )
        if first.validation is not None:
            yield (
                "The error of each spectrum. It is fitted, left out, or interpolated between its neighbours.",
                lambda: plot.cross_validation(first),
            )
        yield f"Bode plot.{some}", lambda: plot.bode(spectra, lines)
        yield (
            "Residuals, measured − model. Noise scatters about zero, and a wave is what the model "
            f"lacks.{some}",
            lambda: plot.residuals(spectra, lines),
        )
        if 1 < len(pairs) <= words.MOST_PANELS:
            yield "Each spectrum on its own.", lambda: plot.nyquist(spectra, lines, panels=True)
    if len(results) > 1:
        yield (
            "The values of each fit, with their standard errors. Hollow ones are to be quoted with care, "
            "and those that cannot be quoted are not drawn.",
            lambda: _trends(results, origin),
        )
        return
    if any(isinstance(each, TimeSeries) for each in first.data):
        yield "The records in time.", lambda: plot.voltage(first)
    if len(first.second_harmonic_errors):
        yield "The second harmonic.", lambda: plot.second_harmonic(first)


def _trends(results: Sequence[FitResult], origin: Origin) -> "Figure":
    """Each value against the condition in which the spectra differ most."""
    conditions = conditions_of([spectrum for spectrum, _ in spectra_of(results)])
    numeric = {name: x for name, x in conditions.items() if is_numeric(x) and len(set(x)) > 1}
    known = [name for name in ("soc", "temperature") if name in numeric] or numeric
    by = max(known, key=lambda name: len(set(numeric[name])), default=None)
    x = np.array(numeric[by]) if by else np.arange(1, len(results) + 1)
    fits = [values.fitted_values(result, origin) for result in results]
    figure, axes = grid(None, len(fits[0]), min(4, len(fits[0])), each=(2.7, 2.1))
    for ax, same in zip(axes, zip(*fits, strict=True), strict=True):
        y, error = np.array([(each.value, each.error) for each in same]).T
        for quote, face in ("yes", "C0"), ("with care", "white"):
            at = np.array([each.quote == quote for each in same])
            ax.errorbar(x[at], y[at], error[at], fmt="o", color="C0", mfc=face, ms=4, elinewidth=0.8)
        if all(each.quote == "no" for each in same):
            ax.text(0.5, 0.5, "none to quote", ha="center", color=GREY, transform=ax.transAxes)
            ax.set_yticks([])
        ax.update_datalim(np.array([(x.min(), 0), (x.max(), 0)]), updatey=False)
        ax.set_title(same[0].name + f" ({same[0].unit})" * bool(same[0].unit), fontsize="medium")
        ax.set_xlabel(title_of(by) if by else "Spectrum", parse_math=False)
    return figure


def _values(result: FitResult, origin: Origin) -> page.Content:
    table = parameters(result.model)
    held = [
        (path, words.number(float(value), 6), table.units[path], "tied" * (path in result.settings["tied"]))
        for path, value in table.items()
        if path not in result.parameters and not np.ndim(value)
    ]
    columns = result.to_columns()
    bounds = [
        (name, words.number(low), words.number(high))
        for name, low, high in zip(result.names, columns["lower_bound"], columns["upper_bound"], strict=True)
    ]
    weights = ", ".join(f"{name}={value!r}" for name, value in result.settings["weights"].items())
    search = f"{result.search['method']}: {result.search['outcome']} in {result.search['seconds']:.1f} s."
    return [
        values.table([*values.fitted_values(result, origin), *values.derived_values(result)]),
        page.aside(_ERRORS),
        page.folded(
            "The values that were not fitted", page.table(["parameter", "value", "unit", ""], held, "<><<")
        )
        if held
        else None,
        page.folded(
            "Bounds, weights and search",
            page.table(["parameter", "lower bound", "upper bound"], bounds, "<>>"),
            page.aside(f"Weights: {weights}. {search}"),
        ),
    ]


def _many(results: Sequence[FitResult], origin: Origin) -> page.Content:
    fits = [values.fitted_values(result, origin) for result in results]
    headings = [each.name + f" ({each.unit})" * bool(each.unit) for each in fits[0]]
    names = words.names_of([spectrum for spectrum, _ in spectra_of(results)])
    rows: list[Any] = [[name, *map(values.cell, fit)] for name, fit in zip(names, fits, strict=True)]
    return [
        page.table(["spectrum", *headings], rows, "<" + ">" * len(headings)),
        page.aside(f"Quote a value with a star with care, and one in brackets not at all. {_ERRORS}"),
    ]


def _spectra(results: Sequence[FitResult], checks: Checks) -> page.Content:
    spectra, validation = [spectrum for spectrum, _ in spectra_of(results)], results[0].validation
    errors = {"fitted": np.concatenate([result.errors for result in results])}
    if validation is not None:
        errors |= {"left out": validation.errors, "interpolated": validation.interpolation_errors}
    rows: list[Any] = [
        [name, _extent(spectrum), *map(words.per_cent, own), graded(check)]
        for name, spectrum, check, *own in zip(
            words.names_of(spectra), spectra, checks, *errors.values(), strict=True
        )
    ]
    return page.table(["spectrum", "points", *errors, "Kramers-Kronig"], rows, f"<<{'>' * len(errors)}<")


def _extent(spectrum: Spectrum) -> str:
    low, high = (words.number(each) for each in (spectrum.frequency.min(), spectrum.frequency.max()))
    return f"{len(spectrum)}, from {low} to {high} Hz, at {spectrum.temperature - 273.15:.3g} °C"


def _trials(result: FitResult) -> page.Content:
    if result.validation is None or not result.validation.stopped:
        return None

    def table(kept: bool) -> page.Content:
        rows = [
            (
                each["part"],
                *(words.per_cent(each[k] or np.nan) for k in ("fitted", "left_out")),
                each["verdict"],
            )
            for each in trials
            if (each["verdict"] == "kept" or each is trials[0]) == kept
        ]
        return page.table(["part", "fitted", "left out", ""], rows, "<>><")

    trials = result.validation.trials
    stopped = page.tag("p", f"The search for parts stopped because {result.validation.stopped}.")
    if not trials:
        return stopped
    caution = (
        "The errors are those of the trials, on a sample of the points. A part that is kept predicts "
        "better, but need not be true: spectra of a full cell seldom tell which electrode has a film or a "
        "hysteresis."
    )
    return (
        stopped,
        table(True),
        page.aside(caution),
        page.folded("The parts that were not kept", table(False)),
    )


def _cautions(result: FitResult, origin: Origin) -> Iterator[str]:
    assumed = result.validation.assumed if result.validation else ()
    yield from map(origin.reworded, [*assumed, *result._cautions()])
    if not all(map(is_measured, result.data)):
        yield "Two assumed rest voltages hold the model on its voltage limits when it is empty and full."
