"""Threads: one for LAPACK while it factorises many small matrices, and one for each core for long loops."""

import collections
import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax

from .._checks import default_float


def ahead(launch: Callable[..., Any], calls: Iterable[tuple[Any, ...]], threads: int) -> Iterator[Any]:
    """`launch(*call)` for each call in order, with the next ones begun before a result is handed over.

    JAX runs the calls of one thread in turn, and those of several threads at once. The first call is made
    here, so that it compiles only once.
    """
    precise = default_float().itemsize == 8

    def finish(*call: Any) -> Any:
        with jax.enable_x64(precise):  # Each thread has its own setting.
            return jax.block_until_ready(launch(*call))

    pending: collections.deque[Future[Any]] = collections.deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for number, call in enumerate(calls):
            if number and threads > 1:
                pending.append(pool.submit(finish, *call))
            else:
                pending.append(Future())
                pending[-1].set_result(launch(*call))
            if len(pending) >= 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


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
