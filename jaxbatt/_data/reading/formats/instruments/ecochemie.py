"""The .dfr files of Eco Chemie's FRA, the software of older Autolabs."""

from ...columns.cells import packed
from ...columns.request import Request
from ...columns.table import Table
from .declaration import Instrument

_PER_POINT = 9  # A point is so many lines, of which the first are the frequency, Z' and -Z''.


def _dfr_tables(data: bytes, origin: str, request: Request) -> list[Table]:
    _, count, _, *cells = data.decode("latin-1").split()
    if len(cells) < _PER_POINT * int(count) or not int(count):
        raise ValueError(
            f"{origin} is an FRA file that lacks some of its {int(count)} points. Export it as text."
        )
    columns = [packed(cells[i : _PER_POINT * int(count) : _PER_POINT]) for i in range(3)]
    return [Table(origin, ["f/Hz", "Z'/Ohm", "-Z''/Ohm"], columns)]


INSTRUMENT = Instrument(files={rb"VERSION\d+\.\d+\s+\d{1,9}\s+\d+\s": _dfr_tables})
