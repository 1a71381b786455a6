"""The report on spectra before any fit: the Kramers-Kronig check and the relaxation times."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import plot
from .._data import KramersKronigResult, Spectrum, kramers_kronig
from .._data.drt import DRTResult
from .._text import band
from . import page, words
from .origin import Origin, reproduction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TONES = {"good": "good", "fair": "fair", "poor": "poor", "invalid": "poor"}


def checked(spectra: Sequence[Spectrum]) -> list[KramersKronigResult | None]:
    """The check of each spectrum, or None for one with too few points for a sure verdict."""
    checks: list[KramersKronigResult | None] = []
    for spectrum in spectra:
        try:
            with warnings.catch_warnings(action="error", category=UserWarning):
                checks.append(kramers_kronig(spectrum))
        except (ValueError, UserWarning):
            checks.append(None)
    return checks


def graded(check: KramersKronigResult | None) -> page.Graded:
    """The grade, and where the suspect points lie."""
    if check is None:
        return page.Graded("not checked", "")
    if not (bands := check.bands):
        return page.Graded(check.grade, _TONES[check.grade])
    where = [band(*each) for each in (bands if len(bands) < 3 else [(bands[0][0], bands[-1][1])])]
    return page.Graded(
        f"{check.grade}: {check.suspect.sum()} suspect, {' and '.join(where)}", _TONES[check.grade]
    )


def usual_circuit(distributions: Sequence[DRTResult]) -> str:
    """The circuit that most of the spectra suggest, and of several such the simplest."""
    texts = [each.circuit().text for each in distributions]
    return max(dict.fromkeys(texts), key=lambda text: (texts.count(text), -len(text)))


def verdict(
    checks: Sequence[KramersKronigResult], distributions: Sequence[DRTResult | None], origin: Origin
) -> page.Verdict:
    passed, found = sum(check.passed for check in checks), [each for each in distributions if each]
    if len(checks) == 1:
        headline = f"The spectrum {'passes' if passed else 'fails'} the Kramers-Kronig check."
    else:
        headline = f"{passed} of the {len(checks)} spectra pass the Kramers-Kronig check."
    grade = "good" if passed == len(checks) else "fair" if passed else "poor"
    sections = {
        "How good the data is": list(_quality(checks)),
        "What it shows": list(_processes(found)) if found else [],
        "What to measure or change next": list(_next_steps(checks, found)),
    }
    return page.Verdict(grade, headline, sections | origin.warnings())


def _quality(checks: Sequence[KramersKronigResult]) -> Iterator[str]:
    names = words.names_of([check.spectrum for check in checks])
    meanings = {
        "invalid": "Invalid, even without a third of the points",
        "poor": "Valid only without the suspect points",
        "fair": "With a few small glitches, which do a fit little harm",
    }
    for grade, meaning in meanings.items():
        if named := [name for name, check in zip(names, checks, strict=True) if check.grade == grade]:
            yield f"{meaning}: {words.listed(named, 4, '; ')}."
    yield f"The noise is about {words.per_cent(float(np.median([check.noise for check in checks])))} of |Z|."
    if any(check.passed for check in checks):
        yield "A pass does not rule out a drift of a few per cent during the sweep."


def _processes(distributions: Sequence[DRTResult]) -> Iterator[str]:
    def span(numbers: Sequence[float]) -> str:
        return " to ".join(dict.fromkeys(map(words.number, (min(numbers), max(numbers)))))

    peaks = span([len(each.peaks) for each in distributions])
    ohms = span([each.series_resistance for each in distributions])
    yield f"A series resistance of {ohms} Ω, and {peaks} peak{'s' * (peaks != '1')} in the relaxation times."


def _next_steps(checks: Sequence[KramersKronigResult], distributions: Sequence[DRTResult]) -> Iterator[str]:
    poor = [check for check in checks if check.grade == "poor"]
    if any(check.grade == "invalid" for check in checks):
        yield "For an invalid spectrum check the sign of Im Z, then measure again with a smaller amplitude."
    if any(check.bands[0][0] == check.spectrum.frequency.min() for check in poor if check.bands):
        yield "Suspect points at the lowest frequencies mean that the cell drifted. Let it rest for longer."
    if poor:
        yield "Until they are measured again, fit with --drop-suspect."
    if distributions:
        yield f'A circuit to start with: jaxbatt fit FILE... --circuit "{usual_circuit(distributions)}"'


def write_report(
    checks: Sequence[KramersKronigResult],
    distributions: Sequence[DRTResult | None],
    path: str | os.PathLike,
    origin: Origin,
) -> Path:
    names = words.names_of([check.spectrum for check in checks])
    rows: list[Any] = [
        (name, words.per_cent(np.abs(check.residuals).max()), words.per_cent(check.noise), graded(check))
        for name, check in zip(names, checks, strict=True)
    ]
    peaks = [
        (
            name,
            words.with_error(peak.time_constant, peak.time_constant_error),
            words.with_error(peak.resistance, peak.resistance_error),
            *map(words.number, (peak.exponent, peak.frequency, peak.capacitance)),
        )
        for name, found in zip(names, distributions, strict=True)
        for peak in (found.peaks if found else ())
    ]
    headings = ["spectrum", "τ (s)", "R (Ω)", "exponent", "frequency (Hz)", "capacitance (F)"]
    return page.write(
        path,
        f"A check of {words.spectra_count(len(checks))}",
        page.verdict_box(verdict(checks, distributions, origin)),
        page.section(
            "Plots", page.figures(dict(_drawings(checks, [each for each in distributions if each])))
        ),
        page.section(
            "Kramers-Kronig", page.table(["spectrum", "largest residual", "noise", "grade"], rows, "<>><")
        ),
        page.section(
            "Peaks of the relaxation times", page.table(headings, peaks, "<>>>>>") if peaks else None
        ),
        reproduction(origin),
    )


def _drawings(
    checks: Sequence[KramersKronigResult], distributions: Sequence[DRTResult]
) -> Iterator[tuple[str, Callable[[], "Figure"]]]:
    shown, some = words.drawn(checks)
    spectra = [check.spectrum for check in shown]
    yield f"Nyquist plot.{some}", lambda: plot.nyquist(spectra, frequency_labels=len(spectra) == 1)
    if distributions:
        yield (
            f"The distribution of relaxation times. Each peak is a process, and its area a resistance.{some}",
            lambda: plot.drt(words.drawn(distributions)[0]),
        )
    yield f"Bode plot.{some}", lambda: plot.bode(spectra)
    yield (
        f"Kramers-Kronig residuals. They are what no linear, steady cell could have made.{some}",
        lambda: plot.kramers_kronig(shown),
    )
    if 1 < len(spectra) <= words.MOST_PANELS:
        yield "Each spectrum on its own.", lambda: plot.nyquist(spectra, panels=True)
