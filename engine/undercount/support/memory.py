"""Results kept in memory, under one bound for the whole process.

What goes first is what has lain unused longest, weighed by its size. A page's small results thus outlast the large
arrays that they were made from, and coming back to the page computes nothing.
"""

import ctypes
import dataclasses
import itertools
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import TypeVar, cast

import numpy as np
import pandas as pd
import pyarrow
from scipy import sparse

T = TypeVar("T")

LIMIT_BYTES = 400 * 2**20
# Sizes are taken to lie between these, or the smallest results would stay for ever, and the largest go while in use.
_SMALL, _LARGE = 2**16, 2**23
_SLOW = 0.5  # seconds. A step so long has used large arrays, and beside it `give_back` takes no time


def give_back() -> None:
    """Return freed memory to the system. Arrow and Linux's C library would each keep hundreds of megabytes of it."""
    pyarrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def parts_of(value: object) -> Iterator[object]:
    """The value, and all that it holds in dataclasses and plain containers. A view holds its whole array."""
    yield value
    if isinstance(value, np.ndarray):
        inside = [value.base] if isinstance(value.base, np.ndarray) else []
    elif isinstance(value, sparse.csr_array):
        inside = [value.data, value.indices, value.indptr]
    elif dataclasses.is_dataclass(value):
        inside = [getattr(value, field.name) for field in dataclasses.fields(value)]
    elif isinstance(value, dict):
        inside = list(value.values())
    else:
        inside = list(value) if isinstance(value, list | tuple) else []
    for part in inside:
        yield from parts_of(part)


def _bytes(part: object) -> int:
    if isinstance(part, np.ndarray):
        return 128 if isinstance(part.base, np.ndarray) else part.nbytes + 128
    return int(part.memory_usage().sum()) if isinstance(part, pd.DataFrame) else sys.getsizeof(part)


@dataclasses.dataclass
class _Entry:
    value: object
    arrays: dict[int, int]  # bytes, by identity: results share arrays, which are counted once
    other_bytes: int
    weight: int  # the bytes that it brought in
    last_used: int


class MemoryCache:
    """Threads that ask for the same missing key compute it once. Values are shared: never change one."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.used = 0
        self._entries: dict[Hashable, _Entry] = {}
        self._holders: Counter[int] = Counter()  # how many entries hold each array
        self._clock = itertools.count()
        self._pending: dict[Hashable, threading.Event] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        while True:
            with self._lock:
                if entry := self._entries.get(key):
                    entry.last_used = next(self._clock)
                    return cast(T, entry.value)
                pending = self._pending.get(key)
                if pending is None:
                    self._pending[key] = threading.Event()
                    break
            pending.wait()
        try:
            start = time.monotonic()
            value = compute()
            self._keep(key, value)
            if time.monotonic() - start > _SLOW:
                give_back()
            return value
        finally:
            with self._lock:
                self._pending.pop(key).set()

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self._holders.clear()
            self.used = 0

    def _keep(self, key: Hashable, value: object) -> None:
        parts = list(parts_of((key, value)))
        arrays = {id(part): _bytes(part) for part in parts if isinstance(part, np.ndarray)}
        other_bytes = sum(_bytes(part) for part in parts if not isinstance(part, np.ndarray))
        if other_bytes + sum(arrays.values()) > self.limit:
            return
        with self._lock:
            added = other_bytes + sum(size for array, size in arrays.items() if array not in self._holders)
            now = next(self._clock)
            self._entries[key] = _Entry(value, arrays, other_bytes, min(max(added, _SMALL), _LARGE), now)
            self._holders.update(arrays.keys())
            self.used += added
            while self.used > self.limit:
                self._drop(max(self._entries.items(), key=lambda item: (now - item[1].last_used) * item[1].weight)[0])

    def _drop(self, key: Hashable) -> None:
        entry = self._entries.pop(key)
        self.used -= entry.other_bytes
        for array, size in entry.arrays.items():
            self._holders[array] -= 1
            if not self._holders[array]:
                del self._holders[array]
                self.used -= size


results = MemoryCache(LIMIT_BYTES)
