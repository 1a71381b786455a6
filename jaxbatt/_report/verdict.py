"""The verdict on a fit, or on several fits of one model: how well it predicts, and what can be quoted."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._data.measurements import RestVoltage, TimeSeries
from .._fitting import FitResult
from .._models.circuits.circuit import Circuit
from .._text import band
from . import values, words
from .advice import Checks, next_steps
from .misses import (
    GOOD,
    GOOD_VOLTS,
    POOR,
    POOR_VOLTS,
    grade_of,
    is_white,
    spectra_of,
    voltage_misses,
    worst_band,
)
from .origin import Origin
from .page import Verdict
from .words import per_cent


def verdict(results: Sequence[FitResult], origin: Origin, checks: Checks = ()) -> Verdict:
    """It compiles nothing."""
    fits = [values.fitted_values(result, origin) for result in results]
    quoting = list(values.sentences(fits[0]) if len(fits) == 1 else values.sentences_of_many(fits))
    if (validation := results[0].validation) and any(
        each["verdict"] == "kept" for each in validation.trials[1:]
    ):
        quoting.append("Quote a value together with the model's parts, as other parts give it other values.")
    sections = {
        "How well it predicts": list(_prediction(results)),
        "Which values can be quoted": quoting,
        "What to measure or change next": list(next_steps(results, origin, checks))
        or ["Nothing stands out. A repeat of the measurement would test the errors."],
    }
    return Verdict(*_headline(results), sections | origin.warnings())


def _headline(results: Sequence[FitResult]) -> tuple[str, str]:
    first, errors = results[0], np.concatenate([result.errors for result in results])
    subject = "circuit" if isinstance(first.model, Circuit) else "model"
    if not len(errors):
        error, limits = max(result.voltage_errors.max() for result in results), (GOOD_VOLTS, POOR_VOLTS)
        claim = f"follows the measured voltage to {words.number(1e3 * error, 2)} mV RMS"
    elif first.validation is not None:
        error, limits = first.validation.errors.mean(), (GOOD, POOR)
        claim = f"predicts spectra that were left out of its fit to {per_cent(error) or 'no finite error'}"
    else:
        error, limits = errors.mean(), (GOOD, POOR)
        data = "spectrum" if len(errors) == 1 else f"{len(errors)} spectra"
        claim = f"follows the {data} to {per_cent(error)}"
    grade = grade_of(error, *limits)
    if grade == "poor":
        claim = claim.replace(" to ", " only to ")
    if stopped := sum(not result.converged for result in results):
        if len(results) == 1:
            return (
                "poor",
                f"An unfinished fit, as it {first.search['outcome']}: so far the {subject} {claim}.",
            )
        claim += f", but {stopped} of the fits did not converge"
        grade = "fair" if grade == "good" else grade
    return grade, f"A {grade} fit: the {subject} {claim}."


def _prediction(results: Sequence[FitResult]) -> Iterator[str]:
    pairs, validation = spectra_of(results), results[0].validation
    if pairs:
        names, errors = words.names_of([s for s, _ in pairs]), np.concatenate([r.errors for r in results])
        worst = f", and at worst {per_cent(errors.max())}, for {names[errors.argmax()]}" * (len(pairs) > 1)
        yield f"Fitted, the mean of |ΔZ| / |Z| is {per_cent(errors.mean())}{worst}."
        if validation is not None:
            left_out, plain = validation.errors, validation.interpolation_errors
            yield (
                f"Left out in turn, it is {per_cent(left_out.mean())}, and at worst "
                f"{per_cent(left_out.max())}, for {names[left_out.argmax()]}. Quote this mean, not the "
                "fitted one."
                + " The model's parts were chosen by it, so it flatters a little."
                * (len(validation.trials) > 1)
            )
            if (inner := np.isfinite(plain)).any():
                ours, theirs = left_out[inner].mean(), plain[inner].mean()
                yield (
                    f"Between measured neighbours the model {'beats' if ours < theirs else 'does not beat'} "
                    f"plain interpolation: {per_cent(ours)} against {per_cent(theirs)}."
                )
        else:
            yield (
                "It was tested on no spectrum outside its fit, so this tells how well it describes the data, "
                "not how well it predicts."
            )
        if is_white(pairs):
            yield "The residuals look like noise."
        else:
            yield f"The residuals are not noise: they follow a pattern, and peak {band(*worst_band(pairs))}."
    for kind, name in (RestVoltage, "rest voltages"), (TimeSeries, "records in time"):
        if misses := voltage_misses(results, kind):
            yield (
                f"The {name} are fitted to {words.number(1e3 * max(misses), 2)} mV "
                f"RMS{' or better' * (len(misses) > 1)}."
            )
