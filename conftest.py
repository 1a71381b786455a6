"""Settings shared by the tests and the examples in the docstrings."""

import os
from pathlib import Path

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
os.environ.setdefault("MPLBACKEND", "Agg")

import jax
import numpy as np
import pytest

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")

ROOT = Path(__file__).parent


@pytest.fixture(scope="session")
def data_dir():
    """The folder of other people's measurements, which are not part of the project."""
    folder = Path(os.environ.get("JAXBATT_DATA") or ROOT.parent / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("needs the measured data: set JAXBATT_DATA to its folder")
    return folder


@pytest.fixture(autouse=True, scope="session")
def _doctest_names(doctest_namespace):
    import jaxbatt

    doctest_namespace.update(jb=jaxbatt, jax=jax, jnp=jax.numpy, np=np)
