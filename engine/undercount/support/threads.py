"""Threads for kernels that release the interpreter lock.

Numba's own `parallel=True` can abort a server when two browser tabs enter it at once, so kernels are compiled
with `nogil=True` and run on this pool.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from threadpoolctl import threadpool_limits

from undercount.support import disk

T = TypeVar("T")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

WORKERS = min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
_PREFIX = "undercount-worker"
_pool = ThreadPoolExecutor(WORKERS, thread_name_prefix=_PREFIX)
_blas_lock = threading.Lock()
_blas_limits: list[threadpool_limits] = []


def _renew_pool() -> None:
    """A forked child inherits the pool but not its threads."""
    global _pool
    _pool = ThreadPoolExecutor(WORKERS, thread_name_prefix=_PREFIX)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_pool)


def kernel(function: F) -> F:
    """Compile with Numba. Sums may be reordered so that they vectorise; NaN keeps its meaning."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    if cache := _cache_for(function):
        compiled._cache = cache  # as `cache=True` would, which fails at import if it finds nowhere to write
    return cast(F, compiled)


def subroutine(function: F) -> F:
    """Part of a kernel, and kept with it. It compiles much sooner, but to call it from Python would crash."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(F, numba.njit(**options)(function))


class _ForgivingCache(FunctionCache):
    def save_overload(self, sig: Any, data: Any) -> None:
        """On a full disk the kernel is simply compiled again next time."""
        with suppress(OSError):
            super().save_overload(sig, data)


def _cache_for(function: Callable[..., Any]) -> FunctionCache | None:
    """Where Numba would keep it: beside the code, or in the user's home. If both are read-only, in our own cache."""
    with suppress(RuntimeError):
        return _ForgivingCache(function)
    vars(numba.config)["CACHE_DIR"] = str(disk.root() / "kernels")
    with suppress(RuntimeError):
        return _ForgivingCache(function)
    return None


def in_parallel(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """`function` of each item, in order. Inside a worker it runs in place, so nesting cannot deadlock."""
    items = list(items)
    if len(items) == 1 or threading.current_thread().name.startswith(_PREFIX):
        return [function(item) for item in items]
    return list(_pool.map(function, items))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For linear algebra that gives the same bits on any number of cores, and is quicker on small matrices.

    The limit is the whole process's, so it is lifted only when the last thread that wants it is done.
    """
    with _blas_lock:
        _blas_limits.append(threadpool_limits(1))
    try:
        yield
    finally:
        with _blas_lock:
            _blas_limits.pop().restore_original_limits()  # all but the first were made under the limit, and keep it


@contextmanager
def meanwhile(*steps: Callable[[], object]) -> Iterator[None]:
    """Fill caches on another core during the block. What a step raises is left to whoever asks for its result."""
    helper = ThreadPoolExecutor(1, thread_name_prefix="undercount-meanwhile")
    try:
        with one_blas_thread():
            for step in steps if WORKERS > 1 else ():
                helper.submit(step)
            yield
    finally:
        helper.shutdown(wait=False, cancel_futures=True)


def shares(count: int) -> list[tuple[int, int]]:
    """Split `range(count)` into two (start, stop) a worker, so that one on a busy core holds the rest up less."""
    parts = max(1, min(2 * WORKERS, count))
    return [(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
