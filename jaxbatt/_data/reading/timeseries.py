"""Reading records of current and voltage."""

import re
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import COLDEST, HOTTEST
from ..measurements import TimeSeries
from .columns.conditions import assume_temperature, condition, numbering, split_history, temperatures
from .columns.headings import OWN_HEADINGS
from .columns.request import Columns, Request, Units
from .columns.selection import Selection, select
from .columns.sensors import is_unplugged
from .columns.table import warn
from .cycling.direction import looks_flipped, modes_of, signed_by_mode
from .cycling.joining import one_record
from .cycling.scale import settle_units
from .cycling.timeline import running_time
from .formats.limits import within_memory
from .formats.patterns import stated
from .formats.sources import Source, load_tables, only_source

_ORDERED = (("time", "current"), ("time", "current", "voltage"))
_OPTIONAL = ("voltage", "soc", "temperature", "sigma_voltage")
_EXTRAS = ("ambient_temperature", "cycle", "step")
_LIKE_VOLTAGE = re.compile(r"volt|potential|[(\[/_]m?v[)\]]?$", re.I)


@within_memory
def read_timeseries(
    path: Source,
    soc: float | None = None,
    temperature: ArrayLike | Literal["column"] | None = None,
    *,
    columns: Columns = None,
    units: Units = None,
    current_sign: int | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
) -> TimeSeries:
    """Read time, current and (if it is there) voltage, as seconds, amperes and volts. Charging is positive.

    Clock times and dates become seconds from the first row. Other constant columns become labels. The time is
    checked against the file's clock, step time and counted charge, which also settle an unstated unit.
    Cycle and step numbers are kept for `TimeSeries.select`.

    Args:
        path: a path, an open file, a data frame, a mapping of columns, a tuple (time, current, voltage), or
            an array with those columns. A pattern that names parts of the file's name gives conditions and
            labels, as in `read_spectra`.
        soc: the state of charge at the start, from 0 to 1. By default the first value of a column, if any.
        temperature: kelvin. By default the mean of a column, or else 298.15. "column" keeps that column,
            with one value for each sample, and likewise that of the ambient temperature.
        columns: as in `read_spectra`, with the keys time, current, voltage, soc, temperature,
            ambient_temperature, cycle, step, sigma_voltage and reached_by.
        units: as in `read_spectra`: {"current": "mA", "time": "h"}.
        current_sign: 1 if charging is positive in the file, and -1 if discharging is, as in PyBaMM.
        sheet, decimal, encoding, skip_bad_rows: as in `read_spectra`.

    >>> table = {"Time": ["10:00:00", "10:00:30"], "I/mA": [0, -500], "U/V": [4.1, 4.08]}
    >>> series = jb.read_timeseries(table, soc=0.9)
    >>> series.time.tolist(), series.current.tolist()
    ([0.0, 30.0], [0.0, -0.5])
    """
    if isinstance(temperature, str) and temperature != "column":
        raise ValueError(f'temperature must be in kelvin, or "column", got {temperature!r:.80}.')
    options = columns, units, current_sign, sheet, decimal, encoding, skip_bad_rows
    request = Request("time series", _ORDERED[:1], _ORDERED, _OPTIONAL, *options, _EXTRAS)
    source = only_source(path, "read_timeseries")
    named = stated(source.fields, request)
    named_soc, named_temperature = named.pop("soc", None), named.pop("temperature", None)
    soc = named_soc if soc is None else soc
    temperature = named_temperature if temperature is None else temperature
    with np.errstate(all="ignore"):
        selection = select(one_record(load_tables(source.content, request), request), request, _guess_columns)
        fields = _fields(selection, soc, temperature)
    del selection  # The table is let go before the record copies its arrays.
    return TimeSeries(**fields | split_history(fields["labels"] | named))


def _fields(selection: Selection, soc: float | None, temperature: Any) -> dict[str, Any]:
    """The arguments of the `TimeSeries` that the selection holds."""
    values, table, request = selection.values, selection.table, selection.converter.request
    settle_units(selection)
    cycle, step = numbering(selection, "cycle"), numbering(selection, "step")
    changes = [marks[1:] != marks[:-1] for marks in (cycle, step, *modes_of(selection)) if marks is not None]
    time = values["time"] = running_time(selection, np.logical_or.reduce(changes) if changes else None)
    voltage = _voltage(selection)
    if request.sign is None:
        values["current"] = signed_by_mode(values["current"], selection)
        if evidence := looks_flipped(time, values["current"], voltage):
            warn(
                f"{table.origin}: {evidence}, so the sign of the current looks flipped. Pass "
                "current_sign=-1 if discharging is positive in the file, or current_sign=1 if charging is."
            )
    is_own = table.headings[selection.columns["time"]] in OWN_HEADINGS and "temperature_k" in table.headings
    labels = {k: v for k, v in selection.labels(slice(None)).items() if not (is_own and k in OWN_HEADINGS)}
    sigma = values.get("sigma_voltage")
    return {
        "time": time,
        "current": values["current"],
        "voltage": voltage,
        "soc": _initial_soc(selection) if soc is None else soc,
        "temperature": _temperature(selection, temperature),
        "labels": labels,
        "sigma": sigma[0] if sigma is not None and (sigma == sigma[0]).all() else sigma,
        "ambient_temperature": _ambient_temperature(selection, as_column=isinstance(temperature, str)),
        "cycle": cycle,
        "step": step,
    }


def _reads_zero(selection: Selection, quantity: str) -> bool:
    """Whether a column that nobody chose stays at zero while a current flows, as an unused input does."""
    values, table = selection.values, selection.table
    if quantity not in values or quantity in selection.converter.request.chosen or table.size < 2:
        return False
    column = selection.columns[quantity]
    if values[quantity].any() or not values["current"].any() or "initial" in table.headings[column].lower():
        return False
    warn(
        f"{table.origin}, {table.name(column)} reads zero throughout, so it was left out. To read it all the "
        f'same, pass columns={{"{quantity}": {table.headings[column]!r}}}.'
    )
    return True


def _initial_soc(selection: Selection) -> float | None:
    return None if _reads_zero(selection, "soc") else condition(selection, "soc", slice(1))


def _voltage(selection: Selection) -> np.ndarray | None:
    unread = [heading for heading in selection.others if _LIKE_VOLTAGE.search(heading)]
    if unread and "voltage" not in {*selection.columns, *selection.converter.request.chosen}:
        warn(
            f"{selection.table.origin}: no voltage was read. If {unread[0]!r} is one, pass "
            f'columns={{"voltage": {unread[0]!r}}}.'
        )
    return None if _reads_zero(selection, "voltage") else selection.values.get("voltage")


def _temperature(selection: Selection, given: Any) -> Any:
    if given is not None and not isinstance(given, str):
        return given
    mean = condition(selection, "temperature", slice(None))
    if given is None:
        return mean or assume_temperature(selection, selection.converter.request)
    if mean is None:
        table = selection.table
        cause = f"has no temperature among {table.headings!r:.1000}"
        if selection.unplugged:
            cause = f"has no temperature, as {table.name(selection.unplugged[0])} reads like a loose sensor"
        raise ValueError(f'{table.origin} {cause}. Name its column with columns={{"temperature": ...}}.')
    return temperatures(selection, "temperature", selection.values["temperature"])


def _ambient_temperature(selection: Selection, as_column: bool) -> Any:
    for column, kelvin in selection.extras("ambient_temperature"):
        is_sure = "ambient_temperature" in selection.converter.request.chosen
        is_sure |= selection.table.headings[column] in OWN_HEADINGS
        if is_sure or (
            COLDEST <= np.nanmin(kelvin) <= np.nanmax(kelvin) <= HOTTEST and not is_unplugged(kelvin)
        ):
            kelvin = temperatures(selection, "ambient_temperature", kelvin)
            return kelvin[0] if np.ptp(kelvin) == 0 else kelvin if as_column else kelvin.mean()
    return None


def _guess_columns(columns: list[np.ndarray]) -> tuple[str, ...] | None:
    """Time, current and voltage, if the first only rises and no other order would do as well."""
    time, *rest = (column[np.isfinite(column)].real for column in columns)
    if not rest or not all(map(len, [time, *rest])) or (np.diff(time) < 0).any():
        return None
    like_voltage = [
        column.min() > 0 and np.ptp(column) < 0.6 * column.max() and np.ptp(column) > 0 for column in rest
    ]
    if like_voltage == [False]:
        return _ORDERED[0]
    return _ORDERED[1] if like_voltage == [False, True] else None
