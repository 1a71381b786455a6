"""Differentiable battery models in JAX: from impedance spectra to physical parameters."""

# ruff: noqa: F401, F403
from . import cells
from ._data import *
from ._data.exchange import *
from ._fitting import *
from ._models.contract import AbstractClosedFormModel, AbstractStateModel
from ._models.reduced import *
from ._parameters.cell import Cell, Electrode, Electrolyte, Film, Separator
from ._parameters.curve import Curve
from ._parameters.formula import Formula
from ._parameters.paths import parameters, replace
from ._parameters.sizes import DiscreteSizes, LogNormalSizes, NormalSizes
from ._response.impedance import ImpedanceShares, impedance, impedance_shares, open_circuit_voltage
from ._response.time import *
