"""What `drt` returns."""

import dataclasses
from typing import Any

import numpy as np

from ..._models.circuits.circuit import Circuit
from ..._text import printable
from ..measurements import Spectrum

_NOTICEABLE = 0.005  # Of |Z|. A smooth misfit above this is mentioned in the summary.


@dataclasses.dataclass(frozen=True)
class DRTPeak:
    """One process in a distribution of relaxation times: the depressed arc R / (1 + (s τ)ⁿ) that makes it."""

    time_constant: float
    """τ, in seconds."""
    resistance: float
    """R, in ohms: the area of the peak, with the parts of its flanks that lie under its neighbours."""
    exponent: float
    """n. It is 1 for an ideal arc, and less for a broad peak."""
    time_constant_error: float
    """The standard error, in seconds."""
    resistance_error: float
    """The standard error, in ohms."""

    @property
    def frequency(self) -> float:
        """1 / (2π τ) in hertz, where the arc has its top."""
        return 1 / (2 * np.pi * self.time_constant)

    @property
    def capacitance(self) -> float:
        """The effective capacitance τ / R, in farads."""
        return self.time_constant / self.resistance


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class DRTResult:
    """A spectrum's distribution of relaxation times. `drt` makes it, and has an example. It can be saved."""

    spectrum: Spectrum
    time_constants: np.ndarray
    """In seconds, rising, ten to a decade. They reach a little beyond the measured 1 / (2π frequency)."""
    distribution: np.ndarray
    """γ at each time constant, in ohms for a unit of ln τ. It is never negative."""
    lower: np.ndarray
    """The lower edge of the 95 % band of γ."""
    upper: np.ndarray
    """The upper edge."""
    impedance: np.ndarray
    """Of the distribution and the series elements, in ohms, at the spectrum's frequencies."""
    peaks: tuple[DRTPeak, ...]
    """From fast to slow. Each is an arc R / (1 + (s τ)ⁿ), with its `time_constant` (s) and `resistance` (Ω),
    their standard errors `time_constant_error` and `resistance_error`, its `exponent`, its `frequency` (Hz)
    and its effective `capacitance` (F). A tail that still rises at the lowest frequency is not a peak."""
    series_resistance: float
    """In ohms."""
    series_inductance: float
    """In henries."""
    series_capacitance: float
    """In farads. It is infinite if the spectrum shows none."""
    noise: float
    """The standard deviation of the real and of the imaginary residuals, as a fraction of |Z|."""
    regularisation: float
    """The weight of the penalty on the curvature of ln γ."""
    background: dict[str, tuple[float, ...]]
    """The values of those elements of `circuit()` that make no peak, by name."""

    @property
    def measured(self) -> np.ndarray:
        """Whether the spectrum's frequencies reach each time constant. Elsewhere γ is extrapolated."""
        frequency, reached = 1 / (2 * np.pi * self.time_constants), self.spectrum.frequency
        return (frequency >= reached.min()) & (frequency <= reached.max())

    @property
    def polarisation(self) -> float:
        """The area under the `measured` part of the distribution, in ohms."""
        step = np.log(self.time_constants[1] / self.time_constants[0])
        return float(step * self.distribution[self.measured].sum())

    @property
    def residuals(self) -> np.ndarray:
        """(measured − `impedance`) / |measured|: complex fractions."""
        return (self.spectrum.impedance - self.impedance) / np.abs(self.spectrum.impedance)

    def circuit(self) -> Circuit:
        """A circuit with values, to start a fit from: `L0-R0-p(R1,CPE1)-p(R2,CPE2)-CPE0-C0` for two peaks.

        `CPE0` is a diffusion tail. It, `C0` and `L0` are there only if the spectrum needs them, and an
        inductance with losses is `La0`.
        """
        blocks = [(name, values) for name, values in self.background.items() if name[0] in "LR"]
        for number, peak in enumerate(self.peaks, 1):
            coefficient = peak.time_constant**peak.exponent / peak.resistance
            blocks.append((f"p(R{number},CPE{number})", (peak.resistance, coefficient, peak.exponent)))
        blocks += [(name, values) for name, values in self.background.items() if name[0] == "C"]
        return Circuit("-".join(text for text, _ in blocks), [v for _, values in blocks for v in values])

    def to_columns(self) -> dict[str, Any]:
        """A table with one row for each time constant, beside the spectrum's conditions and labels."""
        columns = {
            "time_constant_s": self.time_constants,
            "distribution_ohm": self.distribution,
            "lower_ohm": self.lower,
            "upper_ohm": self.upper,
        }
        soc = np.nan if self.spectrum.soc is None else self.spectrum.soc
        conditions = {**self.spectrum.labels, "soc": soc, "temperature_k": self.spectrum.temperature}
        return {name: [value] * len(self.time_constants) for name, value in conditions.items()} | columns

    def summary(self) -> str:
        """The peaks with their errors, the series elements, and any reason to distrust them."""
        frequency = self.spectrum.frequency
        lines = [
            f"Relaxation times of {self.spectrum!r}",
            f"Noise {100 * self.noise:.2g} % of |Z|, regularisation {self.regularisation:.2g}",
            f"In series: {self.series_resistance:.4g} Ω, {self.series_inductance:.3g} H, "
            + (f"{self.series_capacitance:.3g} F" if self.series_capacitance < np.inf else "no capacitance"),
            "",
            f"{'peak':<6}{'τ (s)':<22}{'R (Ω)':<22}{'n':<7}{'f (Hz)':<11}C (F)"
            if self.peaks
            else "No peaks.",
        ]
        for number, peak in enumerate(self.peaks, 1):
            time = f"{peak.time_constant:.3g} ± {peak.time_constant_error:.2g}"
            resistance = f"{peak.resistance:.3g} ± {peak.resistance_error:.2g}"
            outside = "" if frequency.min() <= peak.frequency <= frequency.max() else "  (not measured there)"
            lines.append(
                f"{number:<6}{time:<22}{resistance:<22}{peak.exponent:<7.2f}{peak.frequency:<11.3g}"
                f"{peak.capacitance:.3g}{outside}"
            )
        if "CPE0" in self.background:
            lines.append(
                f"A tail with the exponent {self.background['CPE0'][1]:.2f} goes on to longer times."
            )
        if (misfit := smooth_misfit(self)) > _NOTICEABLE:
            lines.append(
                f"The residuals are not noise: they run smoothly, at {100 * misfit:.2g} % of |Z|. The cell "
                "may have drifted (see jaxbatt.kramers_kronig), or the spectrum has an inductive loop."
            )
        return printable("\n".join(lines))

    def __repr__(self) -> str:
        peaks = ", ".join(f"{peak.resistance:.3g} Ω at {peak.time_constant:.3g} s" for peak in self.peaks)
        return printable(f"DRTResult({peaks or 'no peaks'}; noise {100 * self.noise:.2g} %)")


def smooth_misfit(result: DRTResult) -> float:
    """The size of the part of the residuals that neighbouring points share, as a fraction of |Z|."""
    residuals = result.residuals[np.argsort(result.spectrum.frequency)]
    shared = np.mean((residuals[1:] * residuals[:-1].conj()).real)
    return float(np.sqrt(shared)) if shared > 0.3 * np.mean(np.abs(residuals) ** 2) else 0.0
