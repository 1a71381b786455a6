"""Properties of the electrolyte in concentration and temperature, as About:Energy puts them into BPX.

BPX has no functions of temperature. So the section "User-defined" has an entry "<property> func_type <form>",
and one more for each of the form's numbers, which replace the standard entry. The named forms are those of
Landesfeind and Gasteiger (2019, doi:10.1149/2.0571912jes), in SI units.
"""

import re
from typing import Any

import numpy as np

from ..._parameters.formula import Formula
from ..._parameters.paths import replace
from .bpx_section import Section

PROPERTIES = {
    "Cation transference number": "transference_number",
    "Electrolyte diffusivity [m2.s-1]": "diffusivity",
    "Electrolyte conductivity [S.m-1]": "conductivity",
    "Thermodynamic factor": "thermodynamic_factor",
}
_MARK = " func_type "
_POLYNOMIAL = "crosspoly"
_FORMS = {
    "Landesfeind2019_diff": "{p1} * exp(x / 1000 * ({p2} + {p4} / T) + {p3} / T)",
    "Landesfeind2019_cond": (
        "{p1} * (1 + T - {p2}) * x / 1000 * (1 + {p3} * sqrt(x / 1000) + {p4} * x / 1000 * "
        "(1 + {p5} * exp(1000 / T))) / (1 + {p6} * (x / 1000) ** 4 * exp(1000 / T))"
    ),
}
_TERM = re.compile(r"c\d+ \* x \*\* (\d+) \* T \*\* (\d+)")


def read_forms(section: Section) -> dict[str, Formula]:
    """The electrolyte's fields that the section gives in this way. Their entries are taken out of it."""
    found = {}
    for entry in [name for name in section.entries if _MARK in name]:
        name, _, form = entry.partition(_MARK)
        if name not in PROPERTIES or form not in (*_FORMS, _POLYNOMIAL):
            raise ValueError(
                f"jaxbatt does not know the function {entry!r:.120}. It knows the forms "
                f"{[*_FORMS, _POLYNOMIAL]} for {list(PROPERTIES)}."
            )
        del section.entries[entry]
        found[PROPERTIES[name]] = _formula(section, name, form)
        section.entries.pop(name, None)  # It stands in for the function in programs that lack these forms.
    return found


def _formula(section: Section, name: str, form: str) -> Formula:
    def take(key: str) -> float:
        number = section.number(f"{name} {key}")
        del section.entries[f"{name} {key}"]
        return number

    if form in _FORMS:
        blank, places = _blank(form)
        return replace(blank, {f"coefficients[{place}]": take(key) for key, place in places.items()})
    rows: list[list[float]] = []
    while not rows or f"{name} poly.poly{len(rows)}.a" in section:
        rows.append([take(f"poly.poly{len(rows)}.{key}") for key in "amn"])
    blank = Formula(" + ".join(f"1 * x ** {m:.17g} * T ** {n:.17g}" for _, m, n in rows))
    return replace(blank, {"coefficients": [a for a, _, _ in rows]})


def _blank(form: str) -> tuple[Formula, dict[str, int]]:
    """A form with marks in place of its numbers, and where each of them lies among the coefficients."""
    marks = {key: index + 0.5 for index, key in enumerate(re.findall(r"\{(\w+)\}", _FORMS[form]))}
    blank = Formula(_FORMS[form].format(**marks))
    return blank, {key: np.asarray(blank.coefficients).tolist().index(mark) for key, mark in marks.items()}


def form_entries(name: str, value: Any) -> dict[str, float]:
    """The entries for a property that has one of the forms, and otherwise none."""
    if not isinstance(value, Formula):
        return {}
    numbers = np.asarray(value.coefficients).tolist()
    terms = [_TERM.fullmatch(term) for term in value.template.split(" + ")]
    if all(terms):
        rows = [(a, *map(float, term.groups())) for a, term in zip(numbers, filter(None, terms), strict=True)]
        own = {f"poly.poly{i}.{k}": v for i, row in enumerate(rows) for k, v in zip("amn", row, strict=True)}
        return {name + _MARK + _POLYNOMIAL: 0.0} | {f"{name} {key}": number for key, number in own.items()}
    for form in _FORMS:
        blank, places = _blank(form)
        if blank.template != value.template:
            continue
        ours, theirs = (
            np.delete(np.asarray(each.coefficients), list(places.values())) for each in (blank, value)
        )
        if np.array_equal(ours, theirs):
            return {name + _MARK + form: 0.0} | {f"{name} {key}": numbers[at] for key, at in places.items()}
    return {}
