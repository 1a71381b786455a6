"""Differentiable battery models in JAX: from impedance spectra to physical parameters."""

from . import cells, datasets, plot
from ._data import (
    KramersKronigResult,
    RestVoltage,
    Spectrum,
    TimeSeries,
    kramers_kronig,
    read_ocp,
    read_spectra,
    read_timeseries,
    to_table,
    write_table,
)
from ._data.drt import DRTResult, drt
from ._data.exchange import load, read_bpx, save, write_bpx
from ._fitting import (
    LBFGSB,
    CostSurface,
    CrossValidation,
    Design,
    DifferentialEvolution,
    FitResult,
    Free,
    Identifiability,
    LevenbergMarquardt,
    LogDensity,
    Optax,
    Profiles,
    Weights,
    cost_surface,
    cross_validate,
    design_experiment,
    fit,
    fit_many,
    identifiability,
    log_density,
    profile_likelihood,
    synthetic_spectra,
)
from ._models.aged import Aged
from ._models.circuits.chains import DiscreteCircuit
from ._models.circuits.circuit import Circuit
from ._models.circuits.custom import Element
from ._models.circuits.fractional_ecm import FractionalECM
from ._models.circuits.lumped_ecm import LumpedECM
from ._models.closed_forms.electrolyte import ElectrolyteModel
from ._models.closed_forms.sei import SEIModel
from ._models.contract import AbstractClosedFormModel, AbstractStateModel
from ._models.dfn import DFN
from ._models.grouped_spme import GroupedElectrode, GroupedFilm, GroupedMaterial, GroupedSPMe
from ._models.half_cell import HalfCell
from ._models.mesh import Mesh
from ._models.series import Series
from ._models.spm import SPM
from ._models.spme import SPMe
from ._models.thermal import Thermal
from ._numerics.compile import use_compilation_cache
from ._parameters.cell import (
    CarbonBlack,
    Cell,
    Electrode,
    Electrolyte,
    Film,
    LithiumMetal,
    PorousSEI,
    Separator,
)
from ._parameters.curve import Curve
from ._parameters.formula import Formula
from ._parameters.hysteresis import Hysteresis
from ._parameters.materials import Material
from ._parameters.ocp import CorrectedOCP, smooth_ocp
from ._parameters.parts import AbstractPart
from ._parameters.paths import Parameters, parameters, replace
from ._parameters.sizes import DiscreteSizes, LogNormalSizes, NormalSizes
from ._recipes.auto.verb import auto_fit
from ._recipes.balance import BalanceResult, fit_balance
from ._recipes.sei.procedure import fit_sei
from ._response.impedance import (
    ImpedanceShares,
    impedance,
    impedance_shares,
    open_circuit_voltage,
    second_harmonic,
)
from ._response.mesh_error import mesh_error
from ._response.state_of_charge import soc_at
from ._response.sweep import sweep
from ._response.time import (
    ConstantCurrent,
    ConstantPower,
    ConstantVoltage,
    Rest,
    Solution,
    Status,
    VirtualSpectrum,
    run_protocol,
    simulate,
    simulate_many,
    virtual_eis,
)

__version__ = "0.2.0"

__all__ = [
    "DFN",
    "LBFGSB",
    "SPM",
    "AbstractClosedFormModel",
    "AbstractPart",
    "AbstractStateModel",
    "Aged",
    "BalanceResult",
    "CarbonBlack",
    "Cell",
    "Circuit",
    "ConstantCurrent",
    "ConstantPower",
    "ConstantVoltage",
    "CorrectedOCP",
    "CostSurface",
    "CrossValidation",
    "Curve",
    "DRTResult",
    "Design",
    "DifferentialEvolution",
    "DiscreteCircuit",
    "DiscreteSizes",
    "Electrode",
    "Electrolyte",
    "ElectrolyteModel",
    "Element",
    "Film",
    "FitResult",
    "Formula",
    "FractionalECM",
    "Free",
    "GroupedElectrode",
    "GroupedFilm",
    "GroupedMaterial",
    "GroupedSPMe",
    "HalfCell",
    "Hysteresis",
    "Identifiability",
    "ImpedanceShares",
    "KramersKronigResult",
    "LevenbergMarquardt",
    "LithiumMetal",
    "LogDensity",
    "LogNormalSizes",
    "LumpedECM",
    "Material",
    "Mesh",
    "NormalSizes",
    "Optax",
    "Parameters",
    "PorousSEI",
    "Profiles",
    "Rest",
    "RestVoltage",
    "SEIModel",
    "SPMe",
    "Separator",
    "Series",
    "Solution",
    "Spectrum",
    "Status",
    "Thermal",
    "TimeSeries",
    "VirtualSpectrum",
    "Weights",
    "auto_fit",
    "cells",
    "cost_surface",
    "cross_validate",
    "datasets",
    "design_experiment",
    "drt",
    "fit",
    "fit_balance",
    "fit_many",
    "fit_sei",
    "identifiability",
    "impedance",
    "impedance_shares",
    "kramers_kronig",
    "load",
    "log_density",
    "mesh_error",
    "open_circuit_voltage",
    "parameters",
    "plot",
    "profile_likelihood",
    "read_bpx",
    "read_ocp",
    "read_spectra",
    "read_timeseries",
    "replace",
    "run_protocol",
    "save",
    "second_harmonic",
    "simulate",
    "simulate_many",
    "smooth_ocp",
    "soc_at",
    "sweep",
    "synthetic_spectra",
    "to_table",
    "use_compilation_cache",
    "virtual_eis",
    "write_bpx",
    "write_table",
]
