"""The verdict on a fit, or on several fits of one model: how good it is, and what to do next."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._data import KramersKronigResult
from .._data.measurements import RestVoltage, Spectrum, TimeSeries
from .._fitting import FitResult
from .._fitting.results.summary import misfit_band
from .._models.circuits.circuit import Circuit
from .._recipes.auto.selection import is_noise
from .._text import band
from . import values, words
from .origin import Origin
from .page import Verdict
from .values import GOOD, GOOD_VOLTS, POOR, POOR_VOLTS
from .words import per_cent

Checks = Sequence[KramersKronigResult | None]
"""For each spectrum, its Kramers-Kronig check, if it has one."""

_STANDS_OUT = 2.0  # A spectrum that is missed by so many times the median is worth a word.
_SPREAD = 5.0  # K. Temperatures that lie closer tell no activation energy.


def spectra_of(results: Sequence[FitResult]) -> list[tuple[Spectrum, np.ndarray]]:
    """Each spectrum with its prediction."""
    pairs = (pair for result in results for pair in zip(result.data, result.predictions, strict=True))
    return [(measurement, z) for measurement, z in pairs if isinstance(measurement, Spectrum)]


def verdict(results: Sequence[FitResult], origin: Origin, checks: Checks = ()) -> Verdict:
    """It compiles nothing."""
    fits = [values.fitted_values(result, origin) for result in results]
    quoting = values.sentences(fits[0]) if len(fits) == 1 else values.sentences_of_many(fits)
    sections = {
        "How well it predicts": list(_prediction(results)),
        "Which values can be quoted": list(quoting),
        "What to measure or change next": list(_next_steps(results, origin, checks))
        or ["Nothing stands out. A repeat of the measurement would test the errors."],
    }
    return Verdict(*_headline(results), sections | origin.warnings())


def grade_of(error: float, good: float, poor: float) -> str:
    return "good" if error <= good else "fair" if error <= poor else "poor"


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
                f"{per_cent(left_out.max())}, for {names[left_out.argmax()]}. Quote this figure, not the "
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
                "No spectrum was left out, so this tells how well it describes the data, not how well it "
                "predicts."
            )
        if _is_noise(pairs):
            yield "What is left looks like noise."
        else:
            yield f"What is left is not noise: it runs smoothly, and is largest {band(*_misfit(pairs))}."
    others = [each for result in results for each in result.data if not isinstance(each, Spectrum)]
    volts = np.concatenate([result.voltage_errors for result in results])
    for kind, name in (RestVoltage, "rest voltages"), (TimeSeries, "records in time"):
        if misses := [
            v for m, v in zip(others, volts, strict=True) if isinstance(m, kind) and is_measured(m)
        ]:
            yield (
                f"The {name} are fitted to {words.number(1e3 * max(misses), 2)} mV "
                f"RMS{' or better' * (len(misses) > 1)}."
            )


def is_measured(measurement: RestVoltage | TimeSeries | Spectrum) -> bool:
    """False for the rest voltages by which `auto_fit` holds a model on its limits."""
    return measurement.labels.get("assumed") != "limits"


def _is_noise(pairs: Sequence[tuple[Spectrum, np.ndarray]]) -> bool:
    return is_noise([((z - s.impedance) / np.abs(s.impedance))[np.argsort(s.frequency)] for s, z in pairs])


def _misfit(pairs: Sequence[tuple[Spectrum, np.ndarray]]) -> tuple[float, float]:
    frequency = np.concatenate([spectrum.frequency for spectrum, _ in pairs])
    return misfit_band(frequency, np.concatenate([np.abs(z / s.impedance - 1) for s, z in pairs]))


def _next_steps(results: Sequence[FitResult], origin: Origin, checks: Checks) -> Iterator[str]:
    """The most urgent first: the data, then the model, then what more could be measured."""
    first, pairs = results[0], spectra_of(results)
    names = words.names_of([spectrum for spectrum, _ in pairs]) if pairs else []
    if failed := [name for name, check in zip(names, checks, strict=False) if check and not check.passed]:
        yield (
            f"The Kramers-Kronig check fails for {words.listed(failed, 3)}, so no model can follow all the "
            "points. Measure again after a longer rest or with a smaller amplitude, or leave out the "
            "suspect points with "
            + origin.either("jb.kramers_kronig(spectrum).cleaned().", "--drop-suspect.")
        )
    if not all(result.converged for result in results):
        yield "Fit again" + origin.either(" with more starts, or from this result.", " with another --seed.")
    if isinstance(first.model, Circuit):
        yield from _for_a_circuit(results, origin)
    else:
        yield from _for_a_model(results, origin)
    if first.validation is not None:
        errors = first.validation.errors
        if errors.max() > max(_STANDS_OUT * np.median(errors), GOOD):
            yield f"Measure more closely around {names[errors.argmax()]}, which is predicted worst."


def _for_a_circuit(results: Sequence[FitResult], origin: Origin) -> Iterator[str]:
    pairs = spectra_of(results)
    if pairs and not _is_noise(pairs) and np.mean([result.errors.mean() for result in results]) > GOOD / 4:
        (low, high), (spectrum, z) = _misfit(pairs), pairs[0]
        top, bottom = spectrum.frequency.argmax(), spectrum.frequency.min()
        if spectrum.impedance[top].imag > 0 >= z[top].imag:
            element = "an inductance in series, L0, as the spectrum is inductive at its top"
        elif high < 30 * bottom:
            element = "an element for diffusion, such as W1, Wo1 or a CPE in series"
        else:
            element = "another arc, p(R,CPE), or a CPE in place of a capacitor"
        yield f"The circuit lacks something {band(low, high)}. Try {element}. " + origin.either(
            "jb.drt(spectrum).circuit() proposes a circuit.", "--circuit auto proposes a circuit."
        )
    if loose := list(
        dict.fromkeys(n for result in results for n in (*result.undetermined, *result.at_bounds))
    ):
        yield (
            f"The data does not settle {words.listed(loose)}{' in every fit' * (len(results) > 1)}. Measure "
            "a wider range of frequencies, take an element out, or hold a value that you know with "
            + origin.either("fixed=.", "--fix.")
        )


def _for_a_model(results: Sequence[FitResult], origin: Origin) -> Iterator[str]:
    first, pairs = results[0], spectra_of(results)
    spectra = [spectrum for spectrum, _ in pairs]
    electrodes = any({"negative", "positive"} & set(name.split(".")) for name in first.names)
    searched = first.validation is not None and bool(first.validation.stopped)
    if values.misses_its_data(first):
        yield (
            "Check the units of the data, the states of charge, the capacity and the chemistry of the model."
        )
    if len(first.errors) >= 3 and not searched and not _is_noise(pairs) and first.model._guide() is not None:
        yield "Let films, particle sizes, hysteresis and trends be tried: " + origin.either(
            "use jb.auto_fit.", "leave out --plain."
        )
    if first.validation is None and spectra:
        enough = len({(each.soc, each.temperature) for each in first.data if isinstance(each, Spectrum)}) >= 3
        yield (
            "Test its predictions with jb.cross_validate(result)."
            if enough and not origin.command
            else "Measure at three or more states of charge, so that the predictions can be tested."
        )
    if origin.borrowed:
        yield (
            f"The electrodes' open-circuit potentials (OCPs) are borrowed from {origin.borrowed}. For "
            "values that describe your materials, give your own with --negative-ocp and --positive-ocp."
        )
    if electrodes and not any(not isinstance(each, Spectrum) and is_measured(each) for each in first.data):
        yield (
            "Note the voltage at rest before each spectrum, which places the electrodes' windows, and give "
            "it " + (origin.either("as a jb.RestVoltage.", "with --rest-voltages."))
        )
    if pulled := [name for name in first.at_bounds if name not in (*first.held, *first.undetermined)]:
        yield f"The data pulls {words.listed(pulled, 3)} onto a bound. " + origin.either(
            "Widen it, or ask what the model lacks.",
            "Check the capacity and the OCPs, or hold it with --fix.",
        )
    if spectra and (slow := [name for name in first.undetermined if "diffusi" in name and "[" not in name]):
        lowest = min(spectrum.frequency.min() for spectrum in spectra)
        yield (
            f"For {words.listed(slow, 2)}, try frequencies below {words.number(lowest, 2)} Hz, or more "
            "states of charge."
        )
    elif first.undetermined:
        yield (
            "To determine more of the values, hold those that you know from elsewhere with "
            + origin.either("fixed=, or plan a measurement with jb.design_experiment.", "--fix.")
        )
    if electrodes and spectra and np.ptp([spectrum.temperature for spectrum in spectra]) < _SPREAD:
        yield "All spectra are at one temperature. Measure at a second before you use the model at any other."
    if electrodes and not any(isinstance(each, TimeSeries) for each in first.data):
        yield "Before you trust a long run, compare one with a measured record: " + origin.either(
            "jb.plot.voltage(record, result.model).", "jaxbatt simulate fit.json RECORD."
        )
