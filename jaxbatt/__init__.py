"""Differentiable battery models in JAX: from impedance spectra to physical parameters."""

from ._data import *  # noqa: F403
