"""Published parameter sets."""

from ._chen2020 import chen2020
from ._marquis2019 import marquis2019
from ._mele2024 import mele2024

__all__ = ["chen2020", "marquis2019", "mele2024"]
