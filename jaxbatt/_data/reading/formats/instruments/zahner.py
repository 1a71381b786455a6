"""Zahner's .ism files."""

from ...columns.request import Request
from ...columns.table import Table
from ..libraries import optional_package, other_library
from .declaration import Instrument

_KIND = "a Zahner .ism file"
_EXPORT = "Export it as text in Zahner Analysis"
_POINT = 34  # A point takes so many bytes: frequency, modulus, phase, time and significance.


def _tables(data: bytes, origin: str, request: Request) -> list[Table]:
    """A sweep that starts midway and turns gives its one whole pass, as in Zahner's own programs."""
    library = optional_package("zahner_analysis.file_import.ism_import", origin, _KIND, other=_EXPORT)
    with other_library(origin, _KIND, f"{_EXPORT}."):
        if 12 + _POINT * (1 + int.from_bytes(data[6:12], "big")) > len(data):
            raise ValueError("it is damaged or cut short")
        file = library.IsmImport(data)
        columns = [file.getFrequencyArray(), file.getImpedanceArray(), file.getPhaseArray()]
    return [Table(origin, ["f/Hz", "|Z|/Ohm", "Phase/rad"], columns)]


INSTRUMENT = Instrument(files={rb"\0\0\xff\xff\xff[\xf0-\xff]": _tables})
