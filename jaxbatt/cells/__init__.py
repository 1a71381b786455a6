"""Published parameter sets."""

from ._chen2020 import chen2020
from ._ecker2015 import ecker2015
from ._marquis2019 import marquis2019
from ._mele2024 import mele2024
from ._oregan2022 import oregan2022
from ._prada2013 import prada2013
from ._pybamm import from_pybamm

__all__ = ["chen2020", "ecker2015", "from_pybamm", "marquis2019", "mele2024", "oregan2022", "prada2013"]
