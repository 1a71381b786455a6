"""What the analyses that need no model ask of a spectrum."""

from collections.abc import Callable, Iterable

import numpy as np

from .._models.contract import AbstractModel
from .measurements import Spectrum

FEWEST_POINTS = 8


def spectra_to_analyse(
    verb: str, given: Spectrum | Iterable[Spectrum], check: Callable[[Spectrum], None] | None = None
) -> list[Spectrum]:
    """The spectra as a list. All are checked before any work, and an error says which is at fault."""
    spectra = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(each, Spectrum) for each in spectra):
        remedy = (
            "For a model, pass jaxbatt.synthetic_spectra(model, frequency, soc)."
            if isinstance(given, AbstractModel)
            else "Wrap arrays as jaxbatt.Spectrum(frequency, impedance)."
        )
        raise TypeError(f"{verb} takes a Spectrum or a list of them, got {given!r:.80}. {remedy}")
    for index, spectrum in enumerate(spectra):
        try:
            if (points := np.unique(spectrum.frequency).size) < FEWEST_POINTS:
                raise ValueError(
                    f"{verb} needs at least {FEWEST_POINTS} different frequencies, got {points}."
                )
            if (zero := spectrum.impedance == 0).any():
                raise ValueError(
                    f"The impedance is 0 at {spectrum.frequency[zero][0]:g} Hz. Drop that point."
                )
            if check is not None:
                check(spectrum)
        except ValueError as error:
            place = "" if spectrum is given else f"Spectrum number {index} of the list: "
            raise ValueError(f"{place}{error}") from None
    return spectra
