"""Settings shared by the tests and the examples in the docstrings."""

import os
from importlib import metadata
from pathlib import Path

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("JAXBATT_QUIET", "1")
# The tests spend most of their time compiling, and XLA does that in under half the time without optimising.
# Set XLA_FLAGS, even to nothing, to test the optimised programs. An unknown flag is fatal, so the second is
# given only to the releases that are known to have it.
os.environ.setdefault(
    "XLA_FLAGS",
    "--xla_backend_optimization_level=0"
    + " --xla_cpu_use_fusion_emitters=false" * metadata.version("jaxlib").startswith("0.10."),
)

import jax
import numpy as np
import pytest

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")

ROOT = Path(__file__).parent
if "JAX_COMPILATION_CACHE_DIR" not in os.environ:  # Many tests compile the same programs.
    jax.config.update("jax_compilation_cache_dir", str(ROOT / ".cache" / "compiled"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
# These modules import PyBaMM, which is optional, and have no examples to collect.
collect_ignore = ["jaxbatt/cells/_pybamm"]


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


def pytest_configure(config):
    config.addinivalue_line("markers", "exhaustive: too long for CI, and run by `make test-exhaustive`")
    config.addinivalue_line("markers", "optimised: a long test that needs XLA's optimisations to run in time")


def pytest_collection_modifyitems(config, items):
    if "exhaustive" not in config.option.markexpr:
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("exhaustive")])
        items[:] = [item for item in items if not item.get_closest_marker("exhaustive")]
