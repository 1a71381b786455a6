"""Reading impedance spectra."""

import dataclasses
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import check_soc, check_temperature
from ..measurements import Spectrum
from .columns.conditions import assume_temperature, condition, split_history
from .columns.request import Columns, Request, Units
from .columns.rows import NoRows
from .columns.selection import Selection, select
from .columns.sweeps import side_by_side, split_sweeps
from .columns.table import SPECTRUM_INDEX, warn
from .formats.limits import within_memory
from .formats.patterns import stated
from .formats.sources import Source, expand, load_tables
from .harmonic import HARMONIC, second_harmonic

_LAYOUTS = (("frequency", "z_real", "z_imag"), ("frequency", "modulus", "phase"), ("frequency", "impedance"))
_OPTIONAL = ("soc", "temperature", "sigma_real", "sigma_imag")
_SAME = {"soc": 0.01, "temperature": 3.0}  # Smaller differences than these are not worth a warning.


@within_memory
def read_spectra(
    paths: Source | Iterable[Source],
    soc: ArrayLike | Mapping[Any, float] | None = None,
    temperature: ArrayLike | Mapping[Any, float] | None = None,
    *,
    columns: Columns = None,
    units: Units = None,
    imag_sign: int | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
) -> list[Spectrum]:
    """Read impedance spectra from instrument exports, tables or arrays. The content tells the format.

    Each sweep becomes one `Spectrum`, in hertz and ohms, with Im Z negative where the cell is capacitive.
    Other columns that are constant in a sweep become its labels. Columns such as "Z2 real (Ohm/A)" and
    "Z2 imag (Ohm/A)" become its second harmonic, which may have gaps.

    Args:
        paths: a path, a pattern such as "eis/*.DTA" (read in the order of the numbers in the names), an open
            file, a data frame, or a list of these. Also a mapping of columns, a tuple (frequency, impedance)
            or (frequency, z_real, z_imag), or an array with those three columns. A pattern may name parts
            of the files' names, as in "Cell{cell}_{temperature}degC_{soc:%}SOC.xls". `soc` and `temperature`
            become the conditions, and any others labels. A unit follows a colon, or stands in the name.
        soc: from 0 to 1: one for all spectra, one for each, one for each file, or a mapping from file names
            to values. It is needed only where the file has none.
        temperature: kelvin, given in the same way. Without it or a column, it is 298.15.
        columns: where to find a quantity, by heading or by position from 0, as in {"z_imag": "X"}; None
            ignores its column. The keys are frequency, z_real, z_imag, modulus, phase, impedance (complex),
            soc, temperature, sigma_real, sigma_imag, z2_real, z2_imag, z2 (complex), sigma_z2 and reached_by.
            Or a list that names every column in order.
        units: units that the file lacks or has wrong, as in {"impedance": "mohm", "phase": "rad"}.
            A number multiplies the column.
        imag_sign: 1 if the file holds Im Z or the phase, and -1 if it holds their negatives, whatever the
            heading says. It holds for Im Z₂ too.
        sheet: the name or position of a workbook's sheet, or of a table in a MATLAB, PalmSens or Ivium file.
            All are read by default.
        decimal: "." or ",", where the numbers leave it in doubt.
        encoding: the text's encoding, where it is neither Unicode nor Western.
        skip_bad_rows: leave out rows with missing or garbled numbers, in place of refusing the file.

    >>> table = {"f (kHz)": [1, 0.01], "Re(Z)/mOhm": [14, 20], "-Im(Z)/mOhm": [0.5, 3], "SOC (%)": 50}
    >>> (spectrum,) = jb.read_spectra(table)
    >>> spectrum
    Spectrum(2 points, 10 to 1000 Hz, soc=0.5, temperature=298.15)
    >>> complex(spectrum.impedance[1])
    (0.02-0.003j)
    """
    found = expand(paths)
    sources = [each.content for each in found]
    soc = None if soc is None else np.asarray(check_soc(_by_file("soc", soc, sources)))
    if temperature is not None:
        temperature = np.asarray(check_temperature(_by_file("temperature", temperature, sources)))
    options = columns, units, imag_sign, sheet, decimal, encoding, skip_bad_rows
    request = Request("spectrum", _LAYOUTS, (_LAYOUTS[0], _LAYOUTS[2]), _OPTIONAL, *options, HARMONIC)
    names = [stated(each.fields, request) for each in found]
    sweeps = [sweep for i, source in enumerate(sources) for sweep in _read_sweeps(source, i, request)]
    socs = _conditions("soc", soc, sweeps, names)
    temperatures = _conditions("temperature", temperature, sweeps, names)
    spectra = []
    for sweep, its_soc, its_temperature in zip(sweeps, socs, temperatures, strict=True):
        source = sources[sweep.source]
        named = len(sources) > 1 and isinstance(source, Path)
        labels = ({"file": source.name} if named else {}) | sweep.labels
        labels |= {name: value for name, value in names[sweep.source].items() if name not in _SAME}
        its_temperature = its_temperature or assume_temperature(sweep.selection, request)
        spectra.append(sweep.spectrum(its_soc, its_temperature, labels))
    flipped = [i for i, spectrum in enumerate(spectra) if imag_sign is None and _looks_flipped(spectrum)]
    if flipped:
        warn(
            f"{sweeps[flipped[0]].selection.table.origin}: Im Z is positive at low frequencies in "
            f"{len(flipped)} of {len(spectra)} spectra, where a battery's is negative, so its sign looks "
            "flipped. Pass imag_sign=-1 if the file holds -Im Z, or imag_sign=1 if it holds Im Z."
        )
    return spectra


@dataclasses.dataclass
class _Sweep:
    selection: Selection
    indices: np.ndarray
    source: int
    labels: dict[str, Any]
    harmonic: dict[str, np.ndarray]
    """The arguments of a `Spectrum` for its second harmonic, for all rows of the selection."""

    def spectrum(self, soc: float | None, temperature: float, labels: dict[str, Any]) -> Spectrum:
        values = {quantity: column[self.indices] for quantity, column in self.selection.values.items()}
        if "z_real" in values:
            impedance = values["z_real"] + 1j * values["z_imag"]
        elif "modulus" in values:
            impedance = values["modulus"] * np.exp(1j * values["phase"])
        else:
            impedance = values["impedance"]
        sigma = values.get("sigma_real")
        if sigma is None or np.isnan(sigma).all():
            sigma = None
        else:
            if "sigma_imag" in values and not np.isnan(values["sigma_imag"]).all():
                with np.errstate(invalid="ignore"):
                    sigma = sigma + 1j * values["sigma_imag"]
            sigma = sigma[0] if (sigma == sigma[0]).all() else sigma
        harmonic = {name: column[self.indices] for name, column in self.harmonic.items()}
        if (noise := harmonic.pop("second_harmonic_sigma", None)) is not None and np.isfinite(noise).any():
            unused = np.isnan(harmonic["second_harmonic"]) & np.isnan(noise)
            noise = np.where(unused, np.nanmax(noise), noise)
            harmonic["second_harmonic_sigma"] = noise[0] if (noise == noise[0]).all() else noise
        return Spectrum(
            values["frequency"], impedance, soc, temperature, sigma=sigma, **split_history(labels), **harmonic
        )


def _read_sweeps(source: Any, number: int, request: Request) -> list[_Sweep]:
    selections, empty = [], []
    tables = load_tables(source, request)
    for table in [block for whole in tables for block in side_by_side(whole, request)]:
        try:
            selections.append(select(table, request, _guess_columns))
        except NoRows as error:
            empty.append(str(error))
    if not selections:
        raise ValueError(empty[0])
    sheets = {selection.table.sheet for selection in selections}
    sweeps = []
    for selection in selections:
        for quantity in "frequency", "modulus":
            if (negative := selection.values.get(quantity, np.ones(1)) < 0).any():
                raise ValueError(
                    f"{selection.place(int(negative.argmax()))}: the {quantity} is "
                    f"{selection.values[quantity][negative][0]:g}, but cannot be negative. If the column "
                    "holds a logarithm or something else, convert it or choose another with columns=."
                )
        harmonic = second_harmonic(selection)
        for indices in split_sweeps(selection):
            labels = ({"sheet": selection.table.sheet} if len(sheets) > 1 else {}) | selection.labels(indices)
            labels.pop(SPECTRUM_INDEX, None)
            sweeps.append(_Sweep(selection, indices, number, labels, harmonic))
    return sweeps


def _by_file(name: str, given: Any, sources: list[Any]) -> Any:
    """One value for each file, if a mapping gives them by the files' names or paths."""
    if not isinstance(given, Mapping):
        return given
    values = {Path(str(key)): value for key, value in given.items()}
    chosen = []
    for source in sources:
        keys = (
            [key for key in (source, Path(source.name)) if key in values] if isinstance(source, Path) else []
        )
        if not keys:
            raise ValueError(
                f"{name} has no entry for {source!s:.200}. Its keys must be the names of the files, but are "
                f"{list(map(str, given))!s:.200}."
            )
        chosen.append(values[keys[0]])
    return chosen[0] if len(chosen) == 1 else chosen


def _conditions(
    name: str, given: np.ndarray | None, sweeps: list[_Sweep], names: list[dict[str, Any]]
) -> list[float | None]:
    """Each sweep's SOC or temperature, from the caller, or else from its file's name, or else its rows."""
    named, files = [names[sweep.source].get(name) for sweep in sweeps], len(names)

    def of_file(check: bool) -> list[float | None]:
        return [
            condition(sweep.selection, name, sweep.indices, check) if value is None else value
            for sweep, value in zip(sweeps, named, strict=True)
        ]

    own = of_file(check=given is None)
    if given is None:
        _warn_of_drift(name, [sweep for sweep, value in zip(sweeps, named, strict=True) if value is None])
        if any(value is not None for value in named):
            logged = [condition(sweep.selection, name, sweep.indices, check=False) for sweep in sweeps]
            _warn_of_conflict(name, sweeps, logged, own)
        return own
    lacking = own.count(None)
    if given.ndim == 0:
        if lacking:
            return [float(given) if value is None else value for value in of_file(check=True)]
        if np.ptp(np.array(own, dtype=float)) > _SAME[name]:
            raise ValueError(
                f"{name}={given:g} was given, but the spectra have different ones of their own. Leave it out "
                f'and pick from the list, or ignore the column with columns={{"{name}": None}}.'
            )
        values = [float(given)] * len(sweeps)
    elif given.shape == (len(sweeps),):
        values = given.tolist()
    elif given.shape == (files,) and files > 1:
        values = [float(given[sweep.source]) for sweep in sweeps]
    elif given.shape == (lacking,):
        rest = iter(given.tolist())
        values = [next(rest) if value is None else value for value in own]
    else:
        raise ValueError(
            f"{name} has {given.size} values, but {len(sweeps)} spectra were read from {files} source(s). "
            "Pass one for each spectrum, one for each file, or one for all."
        )
    _warn_of_conflict(name, sweeps, own, values)
    return list(values)


def _warn_of_conflict(name: str, sweeps: list[_Sweep], own: list[Any], used: list[Any]) -> None:
    for sweep, old, new in zip(sweeps, own, used, strict=True):
        if old is not None and abs(old - new) > _SAME[name]:
            warn(
                f"{sweep.selection.place(sweep.indices[0])} has {name} {old:g}, but {new:g} was given and is "
                "used."
            )
            return


def _warn_of_drift(name: str, sweeps: list[_Sweep]) -> None:
    for sweep in (sweep for sweep in sweeps if name in sweep.selection.values):
        values, table = sweep.selection.values[name][sweep.indices], sweep.selection.table
        if np.fmax.reduce(values) - np.fmin.reduce(values) > 3 * _SAME[name]:
            warn(
                f"{table.origin}, {table.name(sweep.selection.columns[name])}: the {name} moves from "
                f"{np.nanmin(values):g} to {np.nanmax(values):g} within one sweep, and its mean is used. If "
                f'that is wrong, pass columns={{"{name}": None}} and give {name}=.'
            )
            return


def _looks_flipped(spectrum: Spectrum) -> bool:
    order = np.argsort(spectrum.frequency)
    imaginary = spectrum.impedance.imag[order]
    if spectrum.frequency.min() > 100 and imaginary.argmax() == len(order) - 1:
        # Such a sweep shows only the inductance of the cables.
        return False
    return bool(np.mean(imaginary[: (len(order) + 1) // 2] > 0) > 0.75)


def _guess_columns(columns: list[np.ndarray]) -> tuple[str, ...] | None:
    """Frequency and the two parts of Z, or its modulus and phase, if the first column spans the most."""
    if len(columns) == 2:
        return _LAYOUTS[2] if np.iscomplexobj(columns[1]) and columns[1].imag.any() else None
    if len(columns) != 3 or any(map(np.iscomplexobj, columns)):
        return None
    table = np.array(columns)
    table = table[:, np.isfinite(table).all(axis=0) & (table[0] != 0) & (table[1] != 0)]
    if table.shape[1] < 2 or table[0].min() < 0 or np.median(table[1]) < 0:
        return None
    position, first = np.unique(np.log(table[0]), return_index=True)
    second, third = table[1:, first]
    if np.ptp(position) <= np.ptp(np.log(np.abs(second))):
        return None

    def mismatch(modulus: np.ndarray, phase: np.ndarray) -> float:
        # Bode's relation: the phase is near π/2 times the slope of log |Z| against log f.
        expected = np.pi / 2 * np.diff(np.log(modulus)) / np.diff(position)
        return min(float(np.abs(sign * (phase[1:] + phase[:-1]) / 2 - expected).mean()) for sign in (1, -1))

    cartesian = mismatch(np.hypot(second, third), np.arctan2(third, second))
    polar = min(mismatch(np.abs(second), third), mismatch(np.abs(second), np.radians(third)))
    if cartesian <= max(0.5, 2 * polar):
        return _LAYOUTS[0]
    return _LAYOUTS[1] if polar < 0.5 else None
