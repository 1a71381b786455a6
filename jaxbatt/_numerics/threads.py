"""Keeping LAPACK on one thread while it factorises many small matrices."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS threads spin while they wait for each other, which on a busy machine slows a fit thirtyfold."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  JAX uses SciPy's LAPACK, and only a loaded library can be limited.
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()
