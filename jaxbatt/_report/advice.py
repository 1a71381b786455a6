"""What to measure or change after a fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._data import KramersKronigResult
from .._data.measurements import RestVoltage, Spectrum, TimeSeries
from .._fitting import FitResult
from .._fitting.unknowns.groups import is_measured
from .._models.circuits.circuit import Circuit
from .._text import band
from . import values, words
from .misses import (
    CLOSE_AT_REST,
    GOOD,
    is_white,
    misses_its_data,
    spectra_of,
    voltage_misses,
    worst_band,
)
from .origin import Origin

Checks = Sequence[KramersKronigResult | None]
"""For each spectrum, its Kramers-Kronig check, if it has one."""

_STANDS_OUT = 2.0  # A spectrum that is missed by so many times the median is worth a word.
_SPREAD = 5.0  # K. Temperatures that lie closer tell no activation energy.


def next_steps(results: Sequence[FitResult], origin: Origin, checks: Checks) -> Iterator[str]:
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
    if pairs and not is_white(pairs) and np.mean([result.errors.mean() for result in results]) > GOOD / 4:
        (low, high), (spectrum, z) = worst_band(pairs), pairs[0]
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
            f"{'In some of the fits the' if len(results) > 1 else 'The'} data does not settle "
            f"{words.listed(loose)}. Measure a wider range of frequencies, take an element out, or hold a "
            "value that you know with " + origin.either("fixed=.", "--fix.")
        )


def _for_a_model(results: Sequence[FitResult], origin: Origin) -> Iterator[str]:
    first, pairs = results[0], spectra_of(results)
    spectra = [spectrum for spectrum, _ in pairs]
    electrodes = any(map(values.is_of_an_electrode, first.names))
    searched = first.validation is not None and bool(first.validation.stopped)
    if misses_its_data(first):
        yield (
            "Check the units of the data, the states of charge, the capacity and the chemistry of the model."
        )
    if len(first.errors) >= 3 and not searched and not is_white(pairs) and first.model._guide() is not None:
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
    if max(voltage_misses([first], RestVoltage), default=0) > CLOSE_AT_REST:
        yield (
            "The rest voltages are missed. Check the OCPs and the states of charge, and rest the cell for "
            "longer."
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
