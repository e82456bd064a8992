"""Work on more than one thread."""

import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from undercount.support import memory, threads


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_keeps_one_thread_until_the_last_user_is_done():
    np.ones((2, 2)) @ np.ones(2)
    with threadpool_limits(2):
        first, second = threads.one_blas_thread(), threads.one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)  # as two threads would, and not as nested blocks do
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


def test_what_is_fitted_meanwhile_is_fitted_once_and_a_failure_reaches_whoever_asks(monkeypatch):
    monkeypatch.setattr(threads, "WORKERS", 2)
    cache, started, fitted_on = memory.MemoryCache(10**6), threading.Event(), []

    def fit():
        fitted_on.append(threading.current_thread())
        started.set()
        return 7

    with threads.meanwhile(lambda: cache.get("bad", lambda: 1 / 0), lambda: cache.get("good", fit)):
        assert started.wait(60)
        assert cache.get("good", fit) == 7
        with pytest.raises(ZeroDivisionError):
            cache.get("bad", lambda: 1 / 0)
    assert len(fitted_on) == 1 and fitted_on[0] is not threading.current_thread()
