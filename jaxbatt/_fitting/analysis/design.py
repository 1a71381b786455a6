"""Planning an experiment: where and at which frequencies to measure in a given time."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import (
    ROOM_TEMPERATURE,
    check_count,
    check_frequency,
    check_soc,
    check_temperature,
    real_array,
)
from ..._data.measurements import Spectrum
from ..._data.screening import FEWEST_POINTS
from ..._models.contract import needs_soc
from ..._numerics.threads import one_blas_thread
from ..._parameters.paths import Parameters
from ..._response.impedance import check_model
from ..._text import band, printable
from ..objective.problem import Linearisation
from ..objective.study import Study
from ..results import summary
from ..results.findings import undetermined_cautions
from ..results.result import FitResult
from ..results.uncertainty import Information, analyse
from ..search.race import linearise_at
from ..unknowns import FreePaths, Tied
from ..unknowns.layout import number_at
from .allocation import Candidates, allocate
from .arguments import ModelOrResult, read_study
from .identifiability import identifiability
from .synthetic import synthetic_spectra

_SHORTEST = 1.0  # An instrument spends at least so many seconds on a point.
_WORST = 32  # The exponent of a mean that is close to the largest term.
_SPREAD = 15.0  # Activation energies are offered temperatures so many kelvin to each side.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A planned experiment and the errors to expect. `design_experiment` makes it, and it can be saved.

    Its `names`, `parameters`, `standard_errors`, `correlations` and `undetermined` mean what those of a
    `FitResult` do.
    """

    spectra: tuple[Spectrum, ...]
    """The model's own, from full to empty at each temperature. A repeated frequency is measured again."""
    seconds: np.ndarray
    """That each spectrum takes, without the rest before it."""
    rest: float
    noise: float
    names: tuple[str, ...]
    parameters: Parameters
    standard_errors: Parameters
    correlations: np.ndarray
    undetermined: tuple[str, ...]
    undeterminable: tuple[str, ...]
    """The names that stay undetermined if every candidate point is measured, however long that takes."""
    combinations: tuple[str, ...]
    """The directions that then stay undetermined, in words."""
    targets: tuple[str, ...]
    """The names whose errors the plan makes small."""
    reference_errors: Parameters
    """The standard errors of the experiment `like`, or else of measuring every candidate point."""
    reference_duration: float

    @property
    def soc(self) -> np.ndarray:
        """That of each spectrum, or NaN for a model that has none."""
        return np.array([spectrum.soc for spectrum in self.spectra], float)

    @property
    def temperature(self) -> np.ndarray:
        """That of each spectrum, in kelvin."""
        return np.array([spectrum.temperature for spectrum in self.spectra])

    @property
    def frequency(self) -> tuple[np.ndarray, ...]:
        """Those of each spectrum, in hertz, from high to low."""
        return tuple(spectrum.frequency for spectrum in self.spectra)

    @property
    def duration(self) -> float:
        """Of the whole experiment with its rests, in seconds."""
        return float(np.sum(self.seconds + self.rest))

    def simulated(self, seed: int = 0) -> list[Spectrum]:
        """The spectra with the noise that the plan assumes, for a trial fit."""
        random = np.random.default_rng(seed)
        draws = [random.normal(size=(len(each), 2)) @ [1, 1j] for each in self.spectra]
        return [
            dataclasses.replace(each, impedance=each.impedance + self.noise * np.abs(each.impedance) * draw)
            for each, draw in zip(self.spectra, draws, strict=True)
        ]

    def to_columns(self) -> dict[str, Any]:
        """A table with one row for each frequency of each spectrum, and how often it is measured."""
        rows = [
            (soc, kelvin, hertz, count)
            for soc, kelvin, frequency in zip(self.soc, self.temperature, self.frequency, strict=True)
            for hertz, count in np.transpose(np.unique(frequency, return_counts=True))[::-1]
        ]
        soc, kelvin, hertz, counts = np.transpose(rows)
        return {"soc": soc, "temperature_k": kelvin, "frequency_hz": hertz, "repeats": counts.astype(int)}

    def summary(self) -> str:
        """What to measure, the errors to expect, and what cannot be determined."""
        head = (
            f"{summary.count(len(self.spectra), 'sweep')} in {_hours(self.duration)}, with a rest of "
            f"{_hours(self.rest)} before each and {100 * self.noise:.2g} % of noise."
        )
        rows = [
            (
                "" if np.isnan(soc) else f"{soc:.3g}",
                f"{kelvin:g} K",
                str(len(f)),
                band(f.min(), f.max()),
                _hours(s),
            )
            for soc, kelvin, f, s in zip(
                self.soc, self.temperature, self.frequency, self.seconds, strict=True
            )
        ]
        plan = summary.table([("SOC", "temperature", "points", "frequencies", "time"), *rows], "<>><>")
        columns = summary.value_columns(self.names, self.parameters, self.standard_errors)
        values = summary.value_table(columns | {"determined": ~np.isin(self.names, self.undetermined)})
        return printable("\n\n".join([head, plan, values, summary.bullets(list(self._findings()))]))

    def _findings(self) -> Iterator[str]:
        aimed = np.isin(self.names, self.targets)
        own, other = summary.flat(self.standard_errors)[aimed], summary.flat(self.reference_errors)[aimed]
        yield (
            f"The errors of the {summary.count(len(own), 'target')} are {np.min(own / other):.3g} to "
            f"{np.max(own / other):.3g} times those of the reference, which takes "
            f"{_hours(self.reference_duration)}."
        )
        if later := [name for name in self.undetermined if name not in self.undeterminable]:
            yield f"A longer experiment, or another aim, could determine {', '.join(later)}."
        if self.undeterminable:
            yield f"No such experiment can determine {', '.join(self.undeterminable)} at this noise."
        yield from undetermined_cautions(self.combinations)
        if min(len(set(each)) for each in self.frequency) < FEWEST_POINTS:
            yield "A spectrum has too few frequencies to be checked. Add some quick ones."

    def __repr__(self) -> str:
        return (
            f"Design({summary.count(len(self.spectra), 'sweep')} in {_hours(self.duration)}; see summary())"
        )


def _hours(seconds: float) -> str:
    return f"{seconds / 3600:.3g} h" if seconds >= 600 else f"{seconds:.3g} s"


def design_experiment(
    model: ModelOrResult,
    free: FreePaths | Sequence[str] | None = None,
    duration: float | None = None,
    *,
    soc: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    frequency: ArrayLike | None = None,
    rest: float | None = None,
    periods: float = 3.0,
    repeats: int = 4,
    noise: float | None = None,
    targets: Sequence[str] | None = None,
    like: Sequence[Spectrum] | None = None,
    tied: Tied | None = None,
) -> Design:
    """The states of charge, temperatures and frequencies that determine the free numbers best in a time.

    Each target's variance is divided by that in a reference experiment. The plan makes the mean of those
    ratios small, or with `like` the largest. It holds near the model's own values, and for independent noise.

    Args:
        model: any model, with the values that you expect. A `FitResult` also supplies `free` and `noise`.
        free: all that the later fit will free, as in `fit`, or just a list of paths.
        duration: the seconds that the whole experiment may take.
        soc: those to choose from. By default 0.1 to 0.9 in steps of 0.05.
        temperature: those to choose from, in kelvin. By default 25 °C, and with a free activation energy also
            10 and 40 °C.
        frequency: those to choose from, in hertz. By default ten a decade from 0.1 mHz to 10 kHz.
        rest: the seconds that it takes to reach each state and to settle there. By default an hour, and none
            for a model without a state of charge.
        periods: how many a point takes, in at least a second.
        repeats: how often one frequency may be measured at one state. A misfit does not average out, so more
            would promise too much.
        noise: of one point, as a share of |Z|. The default is 0.01, or a result's own.
        targets: the paths or names whose errors matter. By default all that the reference determines.
        like: the spectra of a reference experiment, such as your usual one. By default the reference measures
            every candidate point.
        tied: as in `fit`.

    Example:
        >>> circuit = jb.Circuit("R0-p(R1,C1)", [0.01, 0.02, 500.0])
        >>> plan = jb.design_experiment(circuit, ["R0", "R1", "C1"], duration=1800)
        >>> plan.duration <= 1800, plan.undetermined
        (True, ())
    """
    cell = model.model if isinstance(model, FitResult) else model
    check_model(cell)
    if duration is None or (free is None and cell is model):
        raise TypeError("design_experiment needs free and duration, as in (model, paths, duration=86400).")
    check_count("repeats", repeats)
    free = [free] if isinstance(free, str) else free
    stateless = soc is None and not needs_soc(cell)
    rest = _seconds("rest", (0.0 if stateless else 3600.0) if rest is None else rest)
    duration, periods = _seconds("duration", duration), _seconds("periods", periods)
    frequency = np.unique(np.logspace(-4, 4, 81) if frequency is None else check_frequency(frequency))[::-1]
    seconds = np.maximum(periods / frequency, _SHORTEST)
    if not (feasible := seconds <= duration - rest).any():
        raise ValueError(
            f"A duration of {duration:g} s leaves no time for a point after a rest of {rest:g} s. Both are "
            "in seconds: for a day, pass duration=24 * 3600. Or pass a shorter rest=, or higher frequencies."
        )
    if temperature is None:
        paths = model.parameters if free is None and isinstance(model, FitResult) else free or ()
        thermal = any(number_at(cell, path)[1].unit == "J/mol" for path in paths)
        temperature = ROOM_TEMPERATURE + _SPREAD * np.array([-1, 0, 1] if thermal else [0])
    kelvin = np.unique(check_temperature(temperature))[:, None]
    states = (
        None if stateless else np.unique(np.arange(2, 19) / 20 if soc is None else check_soc(soc))[None, ::-1]
    )
    if not kelvin.size or (states is not None and not states.size):
        raise ValueError("soc and temperature must each hold at least one value to choose from.")
    spectra = synthetic_spectra(cell, frequency, states, kelvin)

    study = read_study("design_experiment", model, spectra, free, "modulus", noise, tied, None)
    if grouped := [entry.path for entry in study.layout.entries if entry.free.per]:
        raise ValueError(
            f"A plan needs values that all spectra share, but {grouped[0]} has a per=. Leave that out."
        )
    linearisation = linearise_at(study.problem, study.present())
    everything = _expected(study, linearisation, np.full((len(spectra), len(frequency)), repeats))
    reference: Any = everything
    took = len(spectra) * (rest + repeats * seconds.sum())
    if like is not None:
        like = [like] if isinstance(like, Spectrum) else list(like)
        if not all(isinstance(each, Spectrum) for each in like):
            raise TypeError(
                "like must be a list of spectra. For a plan, make them with jaxbatt.synthetic_spectra."
            )
        exact = [synthetic_spectra(cell, each.frequency, each.soc, each.temperature)[0] for each in like]
        reference = identifiability(model, exact, free, "modulus", noise=study.noise["spectra"], tied=tied)
        took = sum(rest + np.maximum(periods / each.frequency, _SHORTEST).sum() for each in like)

    names, aims = np.array(study.layout.names), summary.flat(reference.standard_errors)
    chosen = _chosen(
        study, targets, ~np.isin(names, reference.undetermined), np.isfinite(aims + everything.errors)
    )
    rows, known, slopes = _whitened(study, linearisation, everything.rank)
    power = 1 if like is None else _WORST
    for _ in range(2):
        with one_blas_thread():
            aimed = slopes[chosen] / aims[chosen, None]
            counts = np.zeros(rows.shape[:2], int)
            candidates = Candidates(rows[:, feasible], known, aimed, seconds[feasible], rest, repeats, power)
            counts[:, feasible] = allocate(candidates, duration)
        information, aimed_at = _expected(study, linearisation, counts), chosen
        # What is out of reach in this time should not take it from the rest.
        chosen = chosen & ~np.isin(names, information.undetermined)
        if targets is not None or like is not None or not chosen.any() or (chosen == aimed_at).all():
            break
    visited = np.flatnonzero(counts.any(axis=1))
    fields = information.fields_of(Design)
    fields.update(combinations=everything.combinations, noise=study.noise["spectra"])
    return Design(
        spectra=tuple(
            spectra[at]._points(np.repeat(np.arange(len(frequency)), counts[at])) for at in visited
        ),
        seconds=counts[visited] @ seconds,
        rest=rest,
        undeterminable=everything.undetermined,
        targets=tuple(names[aimed_at].tolist()),
        reference_errors=reference.standard_errors,
        reference_duration=float(took),
        **fields,
    )


def _seconds(name: str, value: float) -> float:
    if np.ndim(value) or real_array(name, value) < 0:
        raise ValueError(f"{name} must be one number that is not negative, got {value!r:.80}.")
    return float(value)


def _chosen(
    study: Study, targets: Sequence[str] | None, determined: np.ndarray, seen: np.ndarray
) -> np.ndarray:
    """Which numbers the plan aims at. If none is determined, all that the data can see are."""
    layout = study.layout
    if targets is None:
        chosen = determined & seen if (determined & seen).any() else seen
    else:
        by_path, chosen = {entry.path: entry.indices for entry in layout.entries}, np.zeros(len(seen), bool)
        for name in [targets] if isinstance(targets, str) else targets:
            chosen[by_path[name] if name in by_path else layout.index(name)] = True
    if not (chosen & seen).any():
        names = np.array(layout.names)[chosen] if chosen.any() else layout.names
        raise ValueError(
            f"No such experiment can determine any of {', '.join(names)}. jaxbatt.identifiability says which "
            "combinations spectra can see. Free fewer numbers, or offer more SOCs or temperatures."
        )
    return chosen & seen


def _expected(study: Study, linearisation: Linearisation, counts: np.ndarray) -> Information:
    """The errors if each point of each spectrum is measured so many times."""
    times = np.repeat(counts[:, None], 2, axis=1).ravel()
    problem = dataclasses.replace(study.problem, weight=study.problem.weight * np.sqrt(times))
    study = dataclasses.replace(study, problem=problem, emphasis=1.0 * (times > 0))
    return analyse(study, study.present(), linearisation, estimate_noise=False, correlated=False)


def _whitened(study: Study, linearisation: Linearisation, rank: int) -> tuple[np.ndarray, ...]:
    """The points' slopes, the priors' information and the numbers' slopes, along what is seen."""
    jacobian = study.problem.weigh(study.present(), *linearisation, xp=np)[1]
    jacobian = np.where(np.isfinite(jacobian).all(axis=0)[None], jacobian, 0.0)
    # As in the analysis, the columns get one length, unless they are only rounding error.
    scale = study.layout.coordinates.scale(study.present())
    norms = np.linalg.norm(jacobian, axis=0) * scale
    norms = np.where(norms > 1e-13 * norms.max(), norms / scale, np.inf)
    left, singular, right = np.linalg.svd(jacobian / norms[None], full_matrices=False)
    data, priors = np.split(left[:, :rank], [len(study.emphasis)])
    rows = data.reshape(len(study.data), 2, -1, rank).swapaxes(1, 2)
    return rows, priors.T @ priors, right[:rank].T / np.outer(norms, singular[:rank])
