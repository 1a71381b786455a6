"""The second harmonic beside a spectrum. A fault in it gets a warning, and never refuses the spectrum."""

import numpy as np

from .columns.cells import is_missing
from .columns.headings import describe
from .columns.names import DIMENSIONS
from .columns.selection import Selection
from .columns.table import warn
from .columns.units import Unit, find_unit

HARMONIC = ("z2_real", "z2_imag", "z2", "sigma_z2")
_NAME_BOTH = 'Name its real and imaginary part, as in columns={"z2_real": ..., "z2_imag": ...}.'


def second_harmonic(selection: Selection) -> dict[str, np.ndarray]:
    """Z₂ and its noise as arguments of a `Spectrum`, if the table has them. They then make no labels."""
    table = selection.table
    found = {name: first for name in HARMONIC if (first := next(selection.extras(name), None))}
    if "z2_real" in found and "z2_imag" in found:
        values, parts = found["z2_real"][1] + 1j * found["z2_imag"][1], ["z2_real", "z2_imag"]
    elif "z2" in found and np.nan_to_num(found["z2"][1].imag).any():
        values, parts = found["z2"][1], ["z2"]
    else:
        _warn_if_passed_over(selection, [name for name in HARMONIC[:2] if name in found])
        return {}
    used = {name: found[name][0] for name in [*parts, "sigma_z2"] if name in found}
    bare = [column for column in used.values() if column in selection.converter.assumed]
    if bare and (unit := _scaled_unit(selection, used)):
        warn(
            f"{table.origin}, {table.name(bare[0])} gives no unit, but its neighbour is in {unit!r}, so the "
            'second harmonic is left out. Give the unit, as in units={"z2": "mohm/A"}.'
        )
        return {}
    for name, column in used.items():
        selection.others.pop(table.headings[column], None)
        if (garbled := np.isnan(found[name][1]) & ~is_missing(table.columns[column])).any():
            warn(
                f"{selection.place(int(garbled.argmax()))}: {table.name(column)} holds no plain number, here "
                f"and in {garbled.sum() - 1} more rows, so those have no second harmonic. Mend them."
            )
    noise = {"second_harmonic_sigma": found["sigma_z2"][1]} if "sigma_z2" in found else {}
    return {"second_harmonic": values} | noise


def _scaled_unit(selection: Selection, used: dict[str, int]) -> str | None:
    """A unit with a prefix, such as mΩ, in the heading of a part of either harmonic."""
    first = {name: column for name, column in selection.columns.items() if DIMENSIONS[name] == "impedance"}
    for name, column in (used | first).items():
        unit = describe(selection.table.headings[column], name).unit
        if find_unit(unit, DIMENSIONS[name]) not in (None, Unit()):
            return unit.strip(" _/()[]")
    return None


def _warn_if_passed_over(selection: Selection, parts: list[str]) -> None:
    """Name one part without the other, or a column of another name that is in Ω/A."""
    table = selection.table
    if parts:
        warn(
            f"{table.origin} has {parts[0]} but not the other part of the second harmonic, which is left "
            f"out. {_NAME_BOTH}"
        )
    elif not selection.converter.request.chosen.keys() & set(HARMONIC):
        for heading, cells in selection.others.items():
            unit = describe(heading.replace("|", " "), "z2").unit
            if find_unit(unit, "second harmonic") and not is_missing(cells).all():
                warn(f"{table.origin}: {heading!r} may hold a second harmonic, but is left out. {_NAME_BOTH}")
                return
