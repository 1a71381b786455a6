"""Which fitted values can be quoted."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._data.measurements import RestVoltage
from .._fitting import FitResult
from . import page, words
from .misses import CLOSE_AT_REST, GOOD, is_white, misses_its_data, spectra_of, voltage_misses
from .origin import Origin

PRECISE = 0.1
"""The largest relative standard error of a value that can be quoted as it is."""
_FROM_PRIOR = 0.7  # If the error is more than this share of the prior's, the data has added less than it.
_GRADES = {"yes": "good", "with care": "fair", "no": "poor"}


class Value(NamedTuple):
    """One fitted or derived number."""

    name: str
    value: float
    error: float
    unit: str
    quote: str
    """"yes", "with care" or "no"."""
    reason: str
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.name} = {words.with_error(self.value, self.error)} {self.unit}".rstrip()


def is_of_an_electrode(name: str) -> bool:
    return bool({"negative", "positive"} & set(name.split(".")))


def _spoilt(result: FitResult) -> str:
    """The reason, if there is one, to quote no value at all."""
    if not result.converged:
        return "the fit did not converge"
    if result.noise and result.degrees_of_freedom < 1:
        return "there are too few points"
    return "the model misses the data" if misses_its_data(result) else ""


def _judged(value: float, error: float, objections: Sequence[tuple[str, object, str]]) -> tuple[str, str]:
    """Whether to quote a value, and why not: by the first objection that holds, or else by its error."""
    for quote, holds, reason in objections:
        if holds:
            return quote, reason
    if error <= PRECISE * abs(value):
        return "yes", ""
    return "with care", f"its error is over {words.per_cent(PRECISE)}"


def fitted_values(result: FitResult, origin: Origin) -> list[Value]:
    """The free numbers, each with whether it can be quoted."""
    columns, spoilt = result.to_columns(), _spoilt(result)
    rivals = {name for other in result.alternatives for name in other["differs"]}
    # With such a misfit, other physics would fit as well, and would share the spectra out differently.
    lacking = len(result.errors) and result.errors.mean() > GOOD and not is_white(spectra_of([result]))
    unplaced = max(voltage_misses([result], RestVoltage), default=0) > CLOSE_AT_REST
    values = []
    for index, (name, prior) in enumerate(zip(result.names, _prior_errors(result), strict=True)):
        value, error, low, high = (
            columns[k][index] for k in ("value", "standard_error", "low_95", "high_95")
        )
        of_electrode = is_of_an_electrode(name)
        objections = [
            ("no", spoilt, spoilt),
            ("no", name in result.held, "an order holds it"),
            ("no", name in result.at_bounds, "it lies on a bound"),
            ("no", name in result.undetermined, "the data does not determine it"),
            ("no", error > _FROM_PRIOR * prior, "it comes from its prior"),
            ("with care", name in rivals, "another fit is as good with another value"),
            ("with care", origin.borrowed and of_electrode, "it rests on borrowed OCPs"),
            ("with care", unplaced and ".stoichiometry_" in name, "the rest voltages are missed"),
            ("with care", lacking and of_electrode, "the model lacks something that could change it"),
        ]
        quote, reason = _judged(value, error, objections)
        digits = 3 + int(np.clip(np.log10(abs(value) / error) - 1, 0, 3)) if 0 < error < abs(value) else 3
        interval = f"{words.number(low, digits)} to {words.number(high, digits)}" * (quote != "no")
        values.append(Value(name, value, error, columns["unit"][index], quote, reason, interval))
    return values


def derived_values(result: FitResult) -> list[Value]:
    """Those that follow from the free numbers, such as the time constant of an arc."""
    spoilt, values = _spoilt(result), []
    for name, value, unit, error, determined in zip(*result.to_columns(derived=True).values(), strict=True):
        objections = [
            ("no", spoilt, spoilt),
            ("no", not determined, "the data does not determine it"),
            ("with care", result.alternatives, "another fit is as good"),
            ("with care", result.at_bounds, "a value of the fit lies on a bound"),
        ]
        quote, reason = _judged(value, error, objections)
        values.append(Value(name, value, error, unit, quote, reason))
    return values


def _prior_errors(result: FitResult) -> np.ndarray:
    """The standard deviation of each free number's prior, which is infinite if it has none."""
    parts = []
    for path, value in result.parameters.items():
        choice: dict[str, Any] = result.settings["free"][path]
        spread = np.inf if choice.get("prior") is None else choice["prior"][1]
        if choice.get("log_prior") is not None:
            spread = np.abs(value) * np.log(choice["log_prior"][1])
        parts.append(np.broadcast_to(spread, np.shape(value)).ravel())
    return np.hstack(parts)


def sentences(values: Sequence[Value]) -> Iterator[str]:
    """Of one fit: the values to quote with their errors, and the others with the reason."""
    if quotable := [str(each) for each in values if each.quote == "yes"]:
        yield f"Quote {len(quotable)} of the {len(values)}: {words.listed(quotable, 8, '; ')}."
    elif len({each.reason for each in values}) == 1 and values[0].quote == "no":
        yield f"None, as {values[0].reason}."
        return
    else:
        yield f"None of the {len(values)} can be quoted as it is."
    for quote, opening in ("with care", "Quote with care"), ("no", "Do not quote"):
        for reason in dict.fromkeys(each.reason for each in values if each.quote == quote):
            names = [each.name for each in values if (each.quote, each.reason) == (quote, reason)]
            yield f"{opening} ({reason}): {words.listed(names, 4)}."


def sentences_of_many(fits: Sequence[Sequence[Value]]) -> Iterator[str]:
    """Of several fits of one model: in how many each value can be quoted."""
    counts = {same[0].name: sum(each.quote == "yes" for each in same) for same in zip(*fits, strict=True)}
    if always := [name for name, count in counts.items() if count == len(fits)]:
        yield f"Quote in all {len(fits)} fits: {words.listed(always, 12)}."
    if some := [f"{name} (in {count})" for name, count in counts.items() if 0 < count < len(fits)]:
        yield f"Quote only in the fits that the table marks: {words.listed(some, 12)}."
    if never := [name for name, count in counts.items() if not count]:
        yield f"In no fit precise enough to quote as it is: {words.listed(never, 12)}."


def cell(value: Value) -> page.Graded:
    """A value with its error, marked if it cannot be quoted as it is."""
    text = words.with_error(value.value, value.error).replace(" ", "\N{NO-BREAK SPACE}")
    return page.Graded(
        {"yes": "{}", "with care": "{}*", "no": "({})"}[value.quote].format(text), _GRADES[value.quote]
    )


def table(values: Sequence[Value], most: int = page.MOST_ROWS) -> page.Content:
    rows: list[list[str | page.Graded]] = [
        [
            each.name,
            words.with_error(each.value, each.error),
            each.unit,
            each.interval,
            page.Graded(": ".join(filter(None, [each.quote, each.reason])), _GRADES[each.quote]),
        ]
        for each in values
    ]
    return page.table(
        ["parameter", "value ± standard error", "unit", "95 % interval", "quote?"], rows, "<><><", most
    )
