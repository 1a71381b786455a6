"""Differentiable battery models in JAX: from impedance spectra to physical parameters."""

# ruff: noqa: F401, F403
from . import cells, datasets, plot
from ._data import *
from ._data.exchange import *
from ._fitting import *
from ._models.contract import AbstractClosedFormModel, AbstractStateModel
from ._models.dfn import DFN
from ._models.grouped_spme import GroupedElectrode, GroupedFilm, GroupedSPMe
from ._models.half_cell import HalfCell
from ._models.mesh import Mesh
from ._models.reduced import *
from ._models.spm import SPM
from ._models.spme import SPMe
from ._numerics.compile import use_compilation_cache
from ._parameters.cell import CarbonBlack, Cell, Electrode, Electrolyte, Film, LithiumMetal, PorousSEI, Separator
from ._parameters.curve import Curve
from ._parameters.formula import Formula
from ._parameters.ocp import CorrectedOCP, smooth_ocp
from ._parameters.paths import parameters, replace
from ._parameters.sizes import DiscreteSizes, LogNormalSizes, NormalSizes
from ._response.impedance import ImpedanceShares, impedance, impedance_shares, open_circuit_voltage
from ._response.mesh_error import mesh_error
from ._response.sweep import sweep
from ._response.time import *
